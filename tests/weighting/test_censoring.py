"""The censoring weighters against their formulas, and as Pipeline steps."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import sksurvdep as sd
from sksurvdep._weighting import interpolation
from sksurvdep._weighting.interpolation import TOLERANCE, interpolate_rates
from sksurvdep.exceptions import BiasedEstimatorWarning, ExtremeWeightsWarning
from tests.cox.helpers import history_survival, slow_score, two_endpoints
from tests.estimators import label, make_data

X, Y = two_endpoints(200)
TIMES = np.unique(Y["time"][Y["event"]])
FOLLOWED = Y["followup"][:, None] >= TIMES
WEIGHT = np.random.default_rng(0).uniform(0.5, 2, 200)
quiet = pytest.mark.filterwarnings("ignore::sksurvdep.exceptions.ExtremeWeightsWarning")


class SiteWeights(sd.BaseWeights):
    def censoring_survival(self, X, y, times):
        return np.exp(-np.outer(0.02 + 0.1 * np.asarray(X)[:, 2], times))


def test_events_come_before_withdrawal_at_a_tied_time():
    y = sd.survival_target(time=[1, 2, 3, 3], event=[1, 0, 1, 0])
    weights = sd.KaplanMeierWeights(stabilize=False).fit(None, y).weights(None, y, y["time"])
    assert_allclose(weights.diagonal() * y["event"], [1, 0, 1.5, 0])


@pytest.mark.parametrize("stabilize", [False, True])
@pytest.mark.parametrize(
    ("arguments", "slow"),
    [
        ({}, {}),
        ({"by": "site"}, {"group": X["site"]}),
        ({"state": "count"}, {"state": sum}),
        ({"state": "count", "max_count": 1}, {"state": any}),
    ],
)
def test_history_weights_follow_equation_13(arguments, slow, stabilize):
    survival = history_survival(Y, TIMES, weight=WEIGHT, **slow)
    marginal = history_survival(Y, TIMES, weight=WEIGHT, state=len) if stabilize else 1.0
    expected = np.divide(marginal, survival, out=np.zeros(survival.shape), where=FOLLOWED)
    weighter = sd.EventHistoryWeights(stabilize=stabilize, **arguments).fit(X, Y, WEIGHT)
    assert_allclose(weighter.weights(X, Y), expected, rtol=1e-12)
    assert_allclose(weighter.weights(X[5:9], Y[5:9], TIMES[::-1]), expected[5:9, ::-1], rtol=1e-12)
    assert_allclose(weighter.censoring_survival(X, Y, TIMES)[FOLLOWED], survival[FOLLOWED])
    at_risk = expected[FOLLOWED[:, 3], 3] * WEIGHT[FOLLOWED[:, 3]]
    size = weighter.summary([TIMES[3]])["effective_sample_size"]
    assert_allclose(size, at_risk.sum() ** 2 / (at_risk**2).sum())


@quiet
@pytest.mark.parametrize("rounded", [True, False])
@pytest.mark.parametrize(
    "weighter",
    [
        sd.KaplanMeierWeights(by="site"),
        sd.EventHistoryWeights(by="arm"),
        sd.EventHistoryWeights(clip=0.7),
        sd.EventHistoryWeights(clip=0.7, stabilize=False),
        sd.CoxCensoringWeights(),
        sd.CoxCensoringWeights(clip=0.9),
        sd.KnownCensoringWeights(survival=lambda t: 1 / (1 + t), stabilize=False),
        SiteWeights(),
        SiteWeights(stabilize=False, clip=0.8),
    ],
    ids=label,
)
def test_the_model_solves_equation_14_with_the_weights_that_it_shows(weighter, rounded):
    data, y = two_endpoints(200, rounded=rounded)
    model = sd.MarginalCox(censoring=weighter).fit(data, y, WEIGHT)
    weights, times = model.censoring_.weights(data, y) * WEIGHT[:, None], model.times_
    for k, coef in enumerate(model.coef_):
        score, jumps = slow_score(data, y["time"][:, k], y["event"][:, k], coef, times, weights)
        assert_allclose(score, 0, atol=1e-7)
        assert_allclose(model.baseline_cumulative_hazard()[k + 1], jumps.cumsum(), rtol=1e-7)


def test_weighted_kaplan_meier_follows_its_formula():
    weights = np.divide(1, history_survival(Y, TIMES), out=np.zeros(FOLLOWED.shape), where=FOLLOWED)
    model = sd.KaplanMeier(censoring=sd.EventHistoryWeights()).fit(None, Y)
    for k in range(2):
        _, jumps = slow_score(X[[]], Y["time"][:, k], Y["event"][:, k], [], TIMES, weights)
        assert_allclose(model.predict_survival_function()[0, k], np.cumprod(1 - jumps))
        assert_allclose(model.predict_cumulative_hazard_function()[0, k], np.cumsum(jumps))


def test_clip_caps_at_a_quantile_of_the_final_weights():
    free = sd.EventHistoryWeights().fit(X, Y)
    final = free.weights(X, Y, np.minimum(Y["followup"], TIMES[-1])).diagonal()
    cap = np.quantile(final, 0.9, method="inverted_cdf")
    capped = sd.EventHistoryWeights(clip=0.9).fit(X, Y).weights(X, Y)
    assert_allclose(capped, np.minimum(free.weights(X, Y), cap))
    assert cap < free.weights(X, Y).max()


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("n_times", [1, 10**6])
def test_interpolation_keeps_its_tolerance(sign, n_times):
    rng = np.random.default_rng(0)
    rate = rng.lognormal(0, 1.5, 3000)
    reach = np.minimum(rng.exponential(1 / rate), 4) if sign > 0 else rng.uniform(0, 4, 3000)
    curve = rng.integers(0, 2, 3000)
    (curves, nodes, _), owner, node, share, leads = interpolate_rates(
        curve, rate, reach, n_times, decaying=sign < 0
    )
    assert (curves[node] == curve[owner]).all()
    assert sorted(owner[leads]) == list(range(3000)) and share[leads].all()
    for fraction in (0.01, 0.3, 1.0):
        exact = np.exp(sign * rate * reach * fraction)
        mixed = np.bincount(owner, share * np.exp(sign * nodes[node] * reach[owner] * fraction))
        assert np.max(np.abs(mixed - exact) / np.maximum(exact, 1e-6)) < TOLERANCE


@pytest.mark.filterwarnings("ignore:y does not say who withdrew")
@pytest.mark.parametrize("seed", range(60, 70))
@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_interpolation_changes_no_estimate_and_no_error(seed, ties, monkeypatch):
    # Many of these spans see no withdrawal, so that one node gives their weight but not its slope.
    X, y = make_data("recurrent", 60, seed)
    weighter = sd.CoxCensoringWeights(by="arm", numerator=["dose", "arm"])
    model = sd.AndersenGill(censoring=weighter, ties=ties)
    found = model.fit(X, y).summary()[["coef", "se"]]
    monkeypatch.setattr(interpolation, "_FEW", 10**6)  # each rate gets a curve of its own
    assert_allclose(found, model.fit(X, y).summary()[["coef", "se"]], atol=1e-9, rtol=0)


def test_a_state_that_empties_starts_afresh_and_warns():
    # Subject 0 is alone after event 1 and withdraws. Subjects 1 and 2 get there later.
    y = sd.multivariate_target(
        time=[[1, 2], [3, 6], [3, 4], [7, 5], [7, 7]],
        event=[[1, 0], [1, 1], [1, 0], [0, 1], [0, 0]],
        followup=[2, 7, 4, 7, 7],
        withdrawn=[1, 0, 1, 0, 0],
    )
    with pytest.warns(ExtremeWeightsWarning, match="reaches 0 at time 2.*effective sample.*clip"):
        model = sd.NelsonAalen(censoring=sd.EventHistoryWeights(stabilize=False)).fit(None, y)
    assert_allclose(model.censoring_.weights(None, y, [5]).ravel(), [0, 2, 0, 1, 1])
    assert_allclose(model.predict_cumulative_hazard_function(None, [6])[0, 1], 1 / 4 + 2 / 3)


def test_dominant_weights_warn():
    weighter = sd.KnownCensoringWeights(survival=lambda t: np.exp(-t), stabilize=False)
    with pytest.warns(ExtremeWeightsWarning, match="effective sample size.*clip"):
        sd.KaplanMeier(censoring=weighter).fit(X, Y)


def test_a_large_sample_weight_leaves_no_trace_on_the_censoring_curve():
    y = sd.survival_target(time=[1, 2, 3, 4, 5], event=[1, 0, 1, 0, 1])
    weighter = sd.KaplanMeierWeights(stabilize=False).fit(None, y, [1e20, 0.1, 0.2, 0.3, 0.4])
    assert_allclose(weighter.weights(None, y, [5])[-1], 1 / 0.9 * 0.7 / 0.4, rtol=1e-13)


@quiet
@pytest.mark.parametrize("model", [sd.MarginalCox(), sd.KaplanMeier(by="arm")], ids=label)
@pytest.mark.parametrize(
    "weighter",
    [
        sd.EventHistoryWeights(by="site", auxiliary="site"),
        sd.CoxCensoringWeights(features=[], auxiliary=["x"]),
        SiteWeights(),
    ],
    ids=label,
)
def test_a_pipeline_step_gives_what_the_argument_gives(weighter, model):
    direct = clone(model).set_params(censoring=weighter).fit(X, Y, WEIGHT)
    pipe = make_pipeline(clone(weighter), clone(model))
    pipe.fit(X, Y, **{f"{pipe.steps[-1][0]}__sample_weight": WEIGHT})
    pipe = pickle.loads(pickle.dumps(pipe))
    assert list(pipe[-1].feature_names_in_) == list(pipe[0].get_feature_names_out())
    assert_allclose(pipe.predict(X), direct.predict(X))
    assert_allclose(
        pipe[-1].predict_survival_function(pipe[0].transform(X[:3]), [5], return_interval=True),
        direct.predict_survival_function(X[:3], [5], return_interval=True),
    )


@quiet
def test_a_text_column_in_by_groups_without_being_a_covariate():
    text = X.assign(site=X["site"].map({0: "north", 1: "south"}))
    model = sd.MarginalCox(censoring=sd.EventHistoryWeights(by="site")).fit(text, Y)
    hidden = sd.EventHistoryWeights(by="site", auxiliary="site")
    assert_allclose(model.coef_, sd.MarginalCox(censoring=hidden).fit(X, Y).coef_)


def test_weights_cannot_be_lost_or_doubled():
    with pytest.raises(TypeError, match="put the weighting step directly before the model"):
        make_pipeline(sd.EventHistoryWeights(), StandardScaler(), sd.MarginalCox()).fit(X, Y)
    twice = sd.MarginalCox(censoring=sd.KaplanMeierWeights())
    with pytest.raises(ValueError, match="censoring weights twice"):
        make_pipeline(sd.EventHistoryWeights(), twice).fit(X, Y)


def test_excluding_competing_failures_warns():
    y = sd.competing_risks_target(time=[1, 2, 3, 4], cause=[0, 2, 1, 1])
    with pytest.warns(BiasedEstimatorWarning, match="inconsistent"):
        weighter = sd.KaplanMeierWeights(exclude_competing=True, stabilize=False).fit(None, y)
    assert_allclose(weighter.weights(None, y, [3])[-1], 3 / 2)


@pytest.mark.parametrize(
    ("weighter", "message"),
    [
        (sd.EventHistoryWeights(clip=95), "clip must be"),
        (sd.EventHistoryWeights(max_count=2), "state='count'"),
        (sd.EventHistoryWeights(by="centre"), "by names the column 'centre'"),
        (sd.KaplanMeierWeights(exclude_competing=True), "competing_risks_target"),
        (sd.KnownCensoringWeights(), "must be a function of time"),
        (sd.KnownCensoringWeights(survival=lambda t: 1 - np.exp(-t)), "rises with time"),
        (sd.KnownCensoringWeights(survival=lambda t: 1 - t), r"in \[0, 1\]"),
    ],
)
def test_bad_arguments(weighter, message):
    with pytest.raises(ValueError, match=message):
        weighter.fit(X, Y)
