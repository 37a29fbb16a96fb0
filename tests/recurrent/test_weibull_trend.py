"""WeibullTrend by maximum likelihood, against survreg and the formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning

import sksurvdep as sd
from sksurvdep import exceptions
from tests.recurrent.data import R, bladder, cgd


def mle(**options):
    return sd.WeibullTrend(method="mle", **options)


@pytest.mark.parametrize("variance", ["robust", "model"])
@pytest.mark.parametrize("trend", ["indicator", "duration"])
@pytest.mark.parametrize("data", ["bladder", "bladder_alone", "cgd"])
def test_agrees_with_survreg(data, trend, variance):
    X, y = cgd() if data == "cgd" else bladder()
    X = None if data == "bladder_alone" else X
    model = mle(trend=trend, variance=variance, n_events=4).fit(X, y)
    stored = R[f"weibull/{data}/{trend}"]
    V = np.array(stored[variance])
    ours = [model.shape_, np.log(model.rate_), *model.trend_, *model.coef_]
    assert_allclose(ours, stored["estimate"], rtol=1e-7)
    assert_allclose(model.trend_covariance_, V[2:5, 2:5], rtol=1e-6, atol=1e-12)
    assert_allclose(model.covariance_, V[5:, 5:], rtol=1e-6)
    se = np.sqrt(V.diagonal()) * np.r_[1, model.rate_, np.ones(len(V) - 2)]
    assert_allclose(model.parameter_summary()["se"], se, rtol=1e-6)
    assert_allclose(model.log_likelihood_, stored["log_likelihood"], rtol=1e-10)
    assert_allclose(model.score(X, y), stored["concordance"], rtol=1e-9)


def test_curves_and_limits_follow_from_survreg():
    X, y = bladder()
    model = mle(trend="duration").fit(X, y)
    stored, t = R["weibull/bladder/duration"], 7.0
    row = np.array([np.log(t), 1, 3, 5, 0, *X.iloc[60]])  # events at 3 and 8
    margin = 1.959963984540054 * np.sqrt(row @ stored["robust"] @ row)
    expected = np.exp(-np.exp(row @ stored["estimate"] + np.array([0, margin, -margin])))
    curves = model.predict_next_gap_survival(X.iloc[[60]], [[3, 8]], t, return_interval=True)
    assert_allclose(np.ravel(curves), expected, rtol=1e-6)
    typical = np.nanmean(np.diff(y["times"], prepend=0), axis=0)[:2].cumsum()
    assert_allclose(
        model.predict_survival_function(X.iloc[[60]])[:, 2],
        model.predict_next_gap_survival(X.iloc[[60]], [typical]),
    )


def test_curves_without_covariates_at_any_times():
    model = mle().fit(None, bladder()[1])
    rates = model.rate_ * np.exp(np.r_[0, model.trend_.cumsum()])
    expected = np.exp(-rates[:, None] * np.array([9, 0, 0, 2, np.inf]) ** model.shape_)
    times = [9, 0, -1, 2, np.inf]
    assert_allclose(model.predict_survival_function(None, times), expected[None])
    assert_allclose(model.predict_next_gap_survival(None, [[1], []], times), expected[[1, 0]])
    with pytest.warns(exceptions.NotIdentifiedWarning, match="row 1 awaits event 5"):
        curves = model.predict_next_gap_survival(None, [[1], [1, 2, 3, 4]], [2])
    assert_array_equal(np.isnan(curves[:, 0]), [False, True])


@pytest.mark.parametrize("alpha", [0, 0.1])
def test_robust_covariance_is_the_infinitesimal_jackknife(alpha):
    X, y = (part[::2] for part in bladder())
    weight = np.random.default_rng(0).uniform(0.5, 2, len(y))
    model = mle(alpha=alpha).fit(X, y, weight)
    refit = mle(alpha=alpha, variance="model")
    nudges = 1 + 1e-6 * np.eye(len(y))
    influence = np.array([refit.fit(X, y, weight * n).coef_ - model.coef_ for n in nudges]) / 1e-6
    assert_allclose(model.covariance_, influence.T @ influence, rtol=1e-4)


def test_weights_are_copies():
    X, y = bladder()
    weight = np.arange(len(y)) % 3
    copies = np.repeat(np.arange(len(y)), weight)
    weighted = mle(trend="duration").fit(X, y, weight)
    repeated = mle(trend="duration").fit(X.iloc[copies], y[copies])
    assert_allclose(weighted.predict_survival_function(X), repeated.predict_survival_function(X))


@pytest.mark.parametrize("trend", ["indicator", "duration"])
def test_units_and_origins_do_not_matter(trend):
    X, y = bladder()
    model = mle(trend=trend).fit(X, y)
    moved = X * [1e6, 1, 1] + [0, 1e9, -1e9]
    other = mle(trend=trend).fit(
        moved, sd.recurrent_target(times=y["times"] * 1e7, followup=y["followup"] * 1e7)
    )
    assert_allclose(other.summary()["z"], model.summary()["z"], rtol=1e-6)
    assert_allclose(
        other.predict_survival_function(moved, [5e7], return_interval=True),
        model.predict_survival_function(X, [5], return_interval=True),
        rtol=1e-6,
    )


def test_a_steep_weibull_is_recovered():
    times = (100 * np.random.default_rng(0).weibull(300, (200, 2))).cumsum(axis=1)
    table = mle().fit(None, sd.recurrent_target(times=times, followup=times[:, 1]))
    assert table.shape_ == pytest.approx(300, rel=0.15)


def test_events_that_one_subject_reaches():
    model = mle().fit(*cgd())
    assert model.trend_.shape == (6,)
    assert np.isfinite(model.parameter_summary()["se"]).all()


def test_gaps_that_nobody_completes():
    X, y = bladder()
    with pytest.warns(exceptions.NoEventsWarning, match="more than 4"):
        model = mle(n_events=6).fit(X, y)
    assert_allclose(model.trend_, [*mle().fit(X, y).trend_, 0, 0])
    assert_array_equal(np.isnan(model.trend_covariance_.diagonal()), [0, 0, 0, 1, 1])
    assert_array_equal(np.isnan(model.predict_survival_function(X, 3)[0, :, 0]), [0, 0, 0, 0, 1, 1])


@pytest.mark.parametrize("method", ["mle", "bayes"])
def test_aliased_and_infinite_terms_leave_the_others_alone(method):
    X, y = bladder()
    spared = np.isnan(y["times"][:, 0]) & (np.arange(len(y)) % 3 == 0)
    model = sd.WeibullTrend(method=method, random_state=0)
    expected = model.fit(X[~spared], y[~spared]).summary()
    with (
        pytest.warns(exceptions.AliasedColumnWarning, match="'placebo'"),
        pytest.warns(exceptions.InfiniteCoefficientWarning, match="'spared'"),
    ):
        table = model.fit(X.assign(placebo=1 - X["thiotepa"], spared=spared), y).summary()
    assert table.loc["placebo", "coef"] == 0
    assert table["se"].iloc[3:].isna().all()
    tolerance = 1e-6 if method == "mle" else 0.08  # four Monte Carlo errors of a difference
    assert (abs(table["coef"].iloc[:3] - expected["coef"]) < tolerance * expected["se"]).all()


def test_too_few_iterations():
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        assert not mle(max_iter=1).fit(*bladder()).converged_


def test_refusals():
    with pytest.raises(ValueError, match="row 1 has an event at time 0"):
        mle().fit(None, sd.recurrent_target(times=[[1], [0, 2]], followup=[3, 3]))
    with pytest.raises(ValueError, match="shape has no finite estimate"):
        mle().fit(None, sd.recurrent_target(times=[[2], [2], []], followup=[2, 2, 1]))
    X, y = bladder()
    for name, value in [("trend_prior", (0, [1, 2])), ("coef_prior", (0, 0)), ("rate_prior", 1)]:
        with pytest.raises(ValueError, match=name):
            sd.WeibullTrend(**{name: value}).fit(X, y)
    with pytest.raises(ValueError, match="takes no censoring weights"):
        sd.make_pipeline(sd.KaplanMeierWeights(), mle()).fit(X, y)
    model = mle().fit(X, y)
    with pytest.raises(ValueError, match="X has 86 rows, but event_times has 1"):
        model.predict_next_gap_survival(X, [[1]])
    with pytest.raises(ValueError, match="row 0 must increase"):
        model.predict_next_gap_survival(X[:1], [[5, 3]])
