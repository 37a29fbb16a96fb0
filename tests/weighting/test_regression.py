"""Proportional-hazards models of withdrawal: by group, with a numerator, at visits."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.dummy import DummyClassifier

import sksurvdep as sd
from sksurvdep.exceptions import (
    AmbiguousInputWarning,
    ExtremeWeightsWarning,
    UnusedWeightsWarning,
)
from tests.cox.helpers import jackknife
from tests.estimators import label
from tests.weighting.trials import SPANS, TIMES, R, errors, spans

both_ties = pytest.mark.parametrize("ties", ["breslow", "grouped"])


def by_arm(**options):
    return sd.CoxCensoringWeights(by="arm", auxiliary="marker", history=False, **options)


@both_ties
def test_models_by_arm_with_a_numerator_equal_r(ties):
    weighter = by_arm(numerator=["arm", "age"], ties=ties)
    model = sd.CoxPH(censoring=weighter, variance="fixed_weights").fit(*spans())
    assert_allclose(model.censoring_.coef_, R[ties]["withdrawal"], rtol=1e-6)
    assert_allclose(model.coef_, R[ties]["coef"], rtol=1e-6)
    assert_allclose(model.standard_error_, R[ties]["se"], rtol=1e-6)
    if ties == "breslow":
        assert_allclose(model.censoring_.standard_error_, R[ties]["withdrawal_se"], rtol=1e-6)


@both_ties
def test_weighted_curves_on_spans_equal_r(ties):
    curves = sd.KaplanMeier(by="arm", censoring=by_arm(ties=ties), variance="fixed_weights")
    predict = curves.fit(*spans()).predict_survival_function
    assert_allclose(predict(None, TIMES).ravel(), R[ties]["survival"], rtol=1e-6)
    assert_allclose(errors(predict, None, TIMES), R[ties]["survival_se"], rtol=1e-6)


@pytest.mark.parametrize("weighter", [sd.CoxCensoringWeights, sd.LearnedCensoringWeights])
def test_without_covariates_it_is_kaplan_meier(weighter):
    X, y = spans()
    options = {"estimator": DummyClassifier(), "cv": None}
    options = options if weighter is sd.LearnedCensoringWeights else {}
    ours = weighter(by="arm", features=[], history=False, **options).fit(X, y)
    expected = sd.KaplanMeierWeights(by="arm").fit(X, y)
    assert_allclose(ours.weights(X, y), expected.weights(X, y), rtol=1e-10)


@pytest.mark.parametrize(
    "weighter",
    [
        by_arm(),
        by_arm(numerator="arm", clip=0.9),
        by_arm(numerator=["arm", "age"]),
        by_arm(numerator="age", ties="breslow"),
    ],
    ids=label,
)
def test_the_variance_is_the_jackknife(weighter):
    (X, y), model = spans(40), sd.CoxPH(censoring=weighter, ties="efron")
    weight = np.random.default_rng(0).uniform(0.5, 2, 41)[y["subject"]]

    def statistics(weight):
        model.fit(X, y, weight)
        return np.r_[model.coef_, model.predict_cumulative_hazard_function(X[:1], TIMES)[0]]

    expected = jackknife(statistics, weight, y["subject"], step=1e-3)
    model.fit(X, y, weight)
    ours = np.r_[
        model.standard_error_, errors(model.predict_cumulative_hazard_function, X[:1], TIMES)
    ]
    assert_allclose(ours, np.sqrt(expected.diagonal()), rtol=1e-5)


def test_half_leaving_at_a_visit_doubles_the_weight_of_the_rest():
    raised, leaves = np.repeat([1, 0], 100), np.r_[np.arange(100) < 50, np.arange(100) < 1]
    y = sd.survival_target(time=np.where(leaves, 1, 2), event=~leaves, withdrawn=leaves)
    weighter = sd.CoxCensoringWeights(stabilize=False).fit(raised[:, None], y)
    assert_allclose(weighter.weights(raised[:, None], y, [2])[[99, 199], 0], [2, 1 / 0.99])


def test_certain_withdrawal_is_not_passed_over():
    raised = np.repeat([1, 0], 100)
    leaves = np.arange(200) < 105
    time = np.where(leaves, 1, 2 + np.arange(200))
    y = sd.survival_target(time=time, event=~leaves, withdrawn=leaves)
    with pytest.warns(ExtremeWeightsWarning, match="nobody stands in"):
        sd.KaplanMeier(censoring=sd.CoxCensoringWeights()).fit(raised[:, None], y)


def test_an_arm_where_nobody_withdraws_has_weight_1():
    frame = SPANS.assign(withdrawn=SPANS["withdrawn"] & (SPANS["arm"] == 0))
    X, y = (
        spans()[0],
        sd.interval_target(subject=frame["id"], **frame[["start", "stop", "event", "withdrawn"]]),
    )
    for weighter in (
        by_arm(numerator="arm"),
        sd.LearnedCensoringWeights(by="arm", numerator="arm"),
    ):
        table = sd.CoxPH(censoring=weighter).fit(X, y).censoring_.summary()
        assert (table.loc[1, ["min", "max"]] == 1).all(axis=None)
        assert table.loc[0, "max"].max() > 1.5


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (sd.CoxPH(censoring=sd.CoxCensoringWeights(numerator="marker")), "'marker' varies"),
        (sd.CoxPH(censoring=sd.CoxCensoringWeights(numerator="age", auxiliary="age")), "'age'"),
        (sd.KaplanMeier(by="arm", censoring=by_arm(numerator=["arm", "age"])), "names 'age'"),
        (sd.make_pipeline(by_arm(numerator="arm"), sd.KaplanMeier()), "names 'arm'"),
    ],
    ids=label,
)
def test_a_numerator_that_would_leave_bias_is_refused(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(*spans())


def test_the_coefficients_have_names():
    X, y = spans()
    X = X.assign(arm=X["arm"].map({0: "control", 1: "drug"}))
    weighter = sd.CoxCensoringWeights(by="arm").fit(X, y)
    table = weighter.coefficient_summary()
    assert table.index.names == ["group", "feature"] and len(table) == 4
    one = sd.wald_test(weighter, ("drug", "marker"))
    assert one.pvalue == pytest.approx(table.loc[("drug", "marker"), "p"])
    assert sd.wald_test(weighter, "marker").statistic == pytest.approx(
        (table.xs("marker", level=1)["z"] ** 2).sum()
    )


def test_the_summary_and_the_plot_go_by_group():
    X, y = spans()
    weighter = by_arm().fit(X, y)
    table, first = weighter.summary(TIMES), y["start"] == 0
    weights = weighter.weights(X, y, TIMES)[first & (X["arm"] == 1)]
    assert_allclose(table.loc[1, "max"], weights.max(axis=0))
    assert_allclose(table.loc[1, "n_subjects"], (weights > 0).sum(axis=0))
    assert weighter.summary(TIMES, by_group=False).index.tolist() == TIMES
    display = sd.plotting.WeightsDisplay.from_estimator(weighter, times=TIMES)
    assert_allclose(display.lines_[1].get_ydata(), table.loc[1, "mean"])


@pytest.mark.parametrize("form", ["argument", "step", "array", "curves"])
def test_predicting_needs_no_auxiliary_column(form):
    X, y = spans()
    X = X[["marker", "arm", "age"]]
    model, needed = sd.CoxPH(censoring=by_arm()), X[["arm", "age"]]
    if form == "step":
        model = sd.make_pipeline(by_arm(), sd.CoxPH())
    elif form == "array":
        model = sd.CoxPH(censoring=sd.CoxCensoringWeights(by=1, auxiliary=0))
        X, needed = X.to_numpy(), needed.to_numpy()
    elif form == "curves":
        model, needed = sd.KaplanMeier(by="arm", censoring=by_arm()), X[["arm"]]
    model.fit(X, y)
    assert_allclose(model.predict(needed), model.predict(X))
    assert model.score(needed, y) == model.score(X, y)
    with pytest.raises(ValueError, match="feature"):
        model.predict(X[:, :1] if form == "array" else X[["marker", "age"]])


@pytest.mark.parametrize(
    "use",
    [
        lambda X, y: sd.CoxCensoringWeights().fit(X, y).coef_,
        lambda X, y: sd.LearnedCensoringWeights().fit(X, y).weights(X, y),
        lambda X, y: sd.censoring_dependence_test(y, X).statistic,
    ],
)
def test_planned_ends_must_be_marked_unless_the_study_closed_at_one_time(use):
    with pytest.warns(AmbiguousInputWarning, match="withdrawn="):
        use(*spans(withdrawn=None))
    frame = SPANS[SPANS["start"] < 9]
    columns = {"subject": frame["id"], **frame[["start", "stop", "event"]]}
    left = frame["withdrawn"] & (frame["stop"] < 9)
    X = frame[["arm", "marker"]]
    marked = use(X, sd.interval_target(**columns, withdrawn=left))
    assert_allclose(use(X, sd.interval_target(**columns)), marked)


def test_a_target_in_which_all_who_are_censored_withdrew_can_say_so(tmp_path):
    X, unmarked = spans(withdrawn=None)
    y = sd.interval_target(**{name: unmarked[name] for name in unmarked.dtype.names})
    np.save(tmp_path / "y.npy", y)
    assert y.dtype.names == unmarked.dtype.names
    assert sd.CoxCensoringWeights().fit(X, np.load(tmp_path / "y.npy")).n_withdrawn_ > 0


def test_a_weighter_that_cannot_act_says_so():
    X, y = spans()
    with pytest.warns(UnusedWeightsWarning, match="no history"):
        sd.EventHistoryWeights().fit(X, y)
    with pytest.warns(UnusedWeightsWarning, match="features="):
        sd.CoxCensoringWeights(features=[]).fit(X, y)
    text = X[["arm"]].assign(sex="f")
    with pytest.warns(UnusedWeightsWarning, match="all in a group get the same weight"):
        sd.CoxCensoringWeights(by="arm").fit(text, y)
    sd.CoxCensoringWeights(by="arm", features=[]).fit(text, y)  # as was asked for
    with pytest.warns(UnusedWeightsWarning, match="cluster="):
        sd.KaplanMeierWeights().fit(*spans(subject="family", withdrawn=None))


def test_the_dependence_test_finds_dropout_that_differs_by_arm():
    rng = np.random.default_rng(0)
    arm, first = rng.integers(0, 2, 2000), rng.exponential(size=2000)
    left = np.minimum(rng.exponential(5, 2000), first + rng.exponential(np.where(arm, 0.8, 1e9)))
    end = np.minimum(left, 2)
    times = np.where(first < end, first, np.nan)[:, None]
    y = sd.recurrent_target(times=times, followup=end, withdrawn=left < 2)
    X = pd.DataFrame({"arm": np.where(arm, "drug", "control")})
    terms = sd.censoring_dependence_test(y, X).terms
    assert terms.index.tolist() == ["arm=drug", "after events", "arm=drug x after events"]
    truth = np.log([1, 1, (0.2 + 1.25) / 0.2])
    se = np.log(terms["hazard_ratio"]) / terms["z"]
    assert (abs(np.log(terms["hazard_ratio"]) - truth) < 3 * se).all()
    assert terms["p"].iloc[2] < 1e-10


@pytest.mark.parametrize("weighter", [sd.CoxCensoringWeights, sd.LearnedCensoringWeights])
def test_the_bias_of_switching_is_removed(weighter):
    X, y, truth = sd.datasets.make_treatment_switching(8000, return_truth=True, random_state=0)
    X, weights = X[["arm", "marker"]], weighter(by="arm", auxiliary="marker")
    model, plain = sd.CoxPH(censoring=weights).fit(X, y), sd.CoxPH().fit(X[["arm"]], y)
    assert abs(plain.coef_[0] - truth.coef) > 6 * plain.standard_error_[0]
    assert abs(model.coef_[0] - truth.coef) < 3 * model.standard_error_[0]
    curves = sd.KaplanMeier(by="arm", censoring=weights).fit(X, y)
    estimate, lower, upper = curves.predict_survival_function(None, [12, 24], return_interval=True)
    assert (abs(estimate - truth.survival([12, 24])) < 0.75 * (upper - lower)).all()


def switching_on_progression(hazard_ratio, seed, n=150):
    """Return spans in which progression brings both withdrawal and death on very soon."""
    rng, rows = np.random.default_rng(seed), []
    for i in range(n):
        arm, progression = i % 2, rng.exponential(6)
        death, leaving = rng.exponential(3 * (1 + arm)), rng.exponential(3)
        end, start = min(death, leaving, 4), 0
        if progression < end:
            rows.append((i, 0, progression, False, False, arm, 0))
            leaving = progression + rng.exponential(3 / hazard_ratio)
            death = progression + rng.exponential(0.05)
            end, start = min(death, leaving), progression
        rows.append((i, start, end, end == death, end == leaving, arm, int(start > 0)))
    fields = ["subject", "start", "stop", "event", "withdrawn"]
    table = pd.DataFrame(rows, columns=[*fields, "arm", "progressed"])
    return table[["arm", "progressed"]], sd.interval_target(**table[fields])


@pytest.mark.filterwarnings("ignore:A few censoring weights dominate")  # as they well may here
@pytest.mark.parametrize("seed", range(4))
def test_a_late_span_with_a_vast_hazard_of_withdrawal_keeps_its_weight(seed):
    X, y = switching_on_progression(1200, seed, 2500)
    weighter = sd.CoxCensoringWeights(auxiliary="progressed", history=False)
    model = sd.CoxPH(censoring=weighter).fit(X, y)
    hazards = model.censoring_._censoring.hazards
    assert (hazards.rate * hazards.begin).max() > 800  # exp of which is out of range
    times, arm = np.sort(y["stop"][y["event"]]), X["arm"].to_numpy()
    start, stop = y["start"][:, None], y["stop"][:, None]
    weight = model.censoring_.weights(X, y, times) * ((start < times) & (times <= stop))
    events, risk = weight * (stop == times) * y["event"][:, None], np.exp(model.coef_ * arm)
    score = arm @ events - events.sum(axis=0) * ((arm * risk) @ weight) / (risk @ weight)
    assert abs(score.sum()) < 1e-8


@pytest.mark.filterwarnings("ignore:The Cox model of withdrawal did not converge")
@pytest.mark.parametrize("seed", range(4))
def test_withdrawal_that_is_certain_and_immediate_warns(seed):
    weighter = sd.CoxCensoringWeights(auxiliary="progressed", history=False)
    with pytest.warns(ExtremeWeightsWarning, match="all but certain, and at once"):
        weighter.fit(*switching_on_progression(1e6, seed))


def test_imprecise_weights_are_taken_as_known():
    weighter = sd.CoxCensoringWeights(auxiliary="progressed", history=False, stabilize=False)
    errors = []
    for variance in ("robust", "fixed_weights"):
        with pytest.warns(Warning) as given:
            model = sd.CoxPH(censoring=weighter, variance=variance)
            errors.append(model.fit(*switching_on_progression(1000, 0)).standard_error_)
        assert any("take them as known" in str(each.message) for each in given)
    assert_allclose(*errors)


def marker_at_visits(seed, n=300):
    """Return six visits, at which a wandering marker all but decides who leaves."""
    rng, rows = np.random.default_rng(seed), []
    for i in range(n):
        marker = rng.normal()
        for visit in range(6):
            failed = rng.random() < 0.12
            left = not failed and rng.random() < -np.expm1(-0.15 * np.exp(4 * marker))
            rows.append((i, visit, visit + 1, failed, left, i % 2, np.sin(i), marker))
            if failed or left:
                break
            marker = 0.7 * marker + 0.7 * rng.normal()
    fields = ["subject", "start", "stop", "event", "withdrawn"]
    table = pd.DataFrame(rows, columns=[*fields, "arm", "dose", "marker"])
    return table[["arm", "dose", "marker"]], sd.interval_target(**table[fields])


@pytest.mark.filterwarnings("ignore::sksurvdep.exceptions.ExtremeWeightsWarning")
@pytest.mark.parametrize("seed", range(3))
def test_a_steep_weight_curve_of_one_stratum_does_not_overflow_in_another(seed):
    (X, y), times = marker_at_visits(seed), np.arange(1.0, 7)
    weighter = sd.CoxCensoringWeights(features="marker", auxiliary="marker")
    curves = sd.KaplanMeier(by="arm", censoring=weighter).fit(X, y)
    weight = curves.censoring_.weights(X, y, times) * (y["stop"][:, None] == times)
    model = sd.CoxPH(strata="arm", censoring=weighter).fit(X, y)
    dose, score = X["dose"].to_numpy(), 0.0
    for arm in (0, 1):
        own = weight * (X[["arm"]].to_numpy() == arm)
        table, risk = curves.table(times).loc[arm], np.exp(model.coef_ * dose)
        assert_allclose(table["estimate"], np.cumprod(1 - y["event"] @ own / own.sum(axis=0)))
        assert (table["se"] > 0).all()
        score += (y["event"] @ (own * (dose[:, None] - (dose * risk) @ own / (risk @ own)))).sum()
    assert abs(score) < 1e-7
