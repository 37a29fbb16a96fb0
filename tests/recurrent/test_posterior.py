"""The sampler of WeibullTrend, against JAGS, quadrature and ArviZ."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.exceptions import ConvergenceWarning

import sksurvdep as sd
from sksurvdep._recurrent.diagnostics import ess_bulk, ess_tail, r_hat
from sksurvdep._recurrent.sampler import sample
from tests.recurrent.data import JAGS, bladder


@pytest.mark.parametrize("run", ["indicator", "duration", "indicator_covariates"])
def test_agrees_with_jags(run):
    X, y = bladder()
    X = X if run.endswith("covariates") else None
    model = sd.WeibullTrend(trend=run.split("_")[0], rate_prior=(0.001, 0.001), random_state=0)
    table = model.fit(X, y).parameter_summary()
    names = ["shape", "rate"] + [f"{part}[{k}]" for part in ("trend", "coef") for k in (1, 2, 3)]
    assert len(table) == len(JAGS[run])
    for name, (_, ours) in zip(names, table.iterrows(), strict=False):
        theirs = JAGS[run][name]
        error = 4 * np.sqrt(1 / theirs["ess"] + 1 / min(ours["ess_bulk"], ours["ess_tail"]))
        assert abs(ours["estimate"] - theirs["mean"]) < error * theirs["sd"]
        assert abs(ours["se"] - theirs["sd"]) < error * theirs["sd"]
        for limit in ("lower", "upper"):  # a 2.5% quantile has 2.7 times the error of a mean
            assert abs(ours[limit] - theirs[limit]) < 2.7 * error * theirs["sd"]
        if "[" in name:
            p = theirs["positive"]
            assert abs(ours["probability_positive"] - p) < error * np.sqrt(p * (1 - p))


def test_agrees_with_quadrature_on_a_small_sample_with_strong_priors():
    y = sd.recurrent_target(times=[[1, 1.5], [2], [], [0.5], [3]], followup=[2, 4, 3, 0.5, 3.5])
    gaps = [(1, 1, 0), (0.5, 1, 1), (2, 1, 0), (2, 0, 1), (3, 0, 0), (0.5, 1, 0), (3, 1, 0)]
    gaps.append((0.5, 0, 1))
    axes = np.linspace(0.01, 5, 70), np.linspace(-7, 2, 70), np.linspace(-6, 4, 70)
    shape, log_rate, trend = np.meshgrid(*axes, sparse=True)
    rate = np.exp(log_rate)
    mass = stats.gamma.pdf(shape, 3, scale=1 / 2) * stats.gamma.pdf(rate, 2, scale=1 / 5) * rate
    mass = mass * stats.norm.pdf(trend, 0.5, 1.5)
    for gap, event, second in gaps:
        own = rate * np.exp(trend * second)
        mass = mass * (shape * own * gap ** (shape - 1)) ** event * np.exp(-own * gap**shape)
    mass /= mass.sum()

    priors = {"shape_prior": (3, 2), "rate_prior": (2, 5), "trend_prior": (0.5, 1.5)}
    model = sd.WeibullTrend(**priors, n_chains=32, n_draws=1000, random_state=0).fit(None, y)
    table = model.parameter_summary()
    error = 4 / np.sqrt(table[["ess_bulk", "ess_tail"]].min(axis=None))
    for value, (_, ours) in zip((shape, rate, trend), table.iterrows(), strict=True):
        mean = (mass * value).sum()
        sd_ = np.sqrt((mass * (value - mean) ** 2).sum())
        assert_allclose(ours[["estimate", "se"]], [mean, sd_], atol=error * sd_, rtol=0)
    predictive = (mass * np.exp(-rate * np.exp(trend) * 4**shape)).sum()
    assert abs(model.predict_survival_function(None, 4)[0, 1, 0] - predictive) < error * 0.3


def test_the_sampler_follows_a_skewed_density():
    # The log of an exponential variable: the posterior of a trend that rests on one event.
    def density(x):
        return (x - np.exp(x)).sum(axis=1), 1 - np.exp(x)

    draws = sample(density, 2, 64, 1000, 200, np.random.default_rng(0)).draws[..., 0]
    p = np.array([0.005, 0.05, 0.5, 0.95, 0.995])
    below = (draws[..., None] < np.log(-np.log1p(-p))).mean(axis=1)  # by chain
    assert (abs(below.mean(axis=0) - p) < 4 * below.std(axis=0) / 8).all()


@pytest.mark.parametrize(
    ("phi", "shift", "expected"),
    [  # from ArviZ 0.23.4: rhat, ess, and ess(method="tail")
        (0, 0, [1.001319060597476, 2024.1045638191079, 1874.7872792042763]),
        (0.9, 0, [1.0623686053652575, 92.66436656638878, 217.83467614829067]),
        (-0.4, 0, [0.9998754340604337, 5084.092561132945, 1939.4382019534728]),
        (0.5, 0.5, [1.1559577618469845, 18.626861583524786, 280.6491167129138]),
    ],
)
def test_diagnostics_agree_with_arviz(phi, shift, expected):
    draws = np.random.RandomState(0).standard_normal((4, 501))
    for i in range(1, 501):
        draws[:, i] += phi * draws[:, i - 1]
    draws += shift * np.arange(4)[:, None]
    assert_allclose([r_hat(draws), ess_bulk(draws), ess_tail(draws)], expected, rtol=1e-10)


def test_short_chains_warn_and_a_seed_repeats():
    X, y = bladder()
    with pytest.warns(ConvergenceWarning, match="effective sample size"):
        first, second = (sd.WeibullTrend(n_draws=30, random_state=1).fit(X, y) for _ in range(2))
    assert not first.converged_
    assert_array_equal(first.draws_["coef"], second.draws_["coef"])


def test_summaries_and_curves_come_from_the_draws():
    X, y = bladder()
    model = sd.WeibullTrend(trend="duration", random_state=0).fit(X, y)
    shape, rate, trend, coef = (np.concatenate(part) for part in model.draws_.values())
    assert_allclose(model.summary(0.8)[["lower", "upper"]], np.quantile(coef, [0.1, 0.9], axis=0).T)
    assert_allclose(model.covariance_, np.cov(coef.T))
    assert_allclose(model.trend_probability_, (trend > 0).mean(axis=0))
    survival = np.exp(-rate * 6**shape * np.exp(trend[:, :2] @ [3, 5] + coef @ X.iloc[60]))
    curves = model.predict_next_gap_survival(X[60:61], [[3, 8]], 6, return_interval=True)
    expected = [survival.mean(), *np.quantile(survival, [0.025, 0.975])]
    assert_allclose(np.ravel(curves), expected, rtol=1e-6)


def test_a_prior_holds_a_trend_with_no_event():
    model = sd.WeibullTrend(n_events=6, trend_prior=(0.2, 1), random_state=0).fit(*bladder())
    assert model.trend_probability_[3] < 0.05  # some subjects waited for a fifth event, in vain
    assert_allclose(model.trend_[4], 0.2, atol=0.08)  # nobody waited for a sixth
    assert_allclose(model.trend_covariance_[4, 4], 1, atol=0.1)
