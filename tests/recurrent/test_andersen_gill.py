"""Censoring weights and the mean function of AndersenGill, against slow formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline

import sksurvdep as sd
from sksurvdep._recurrent.renewal import renewal_function
from tests.cox.helpers import jackknife
from tests.recurrent.data import bladder


def withdrawing(n=50):
    """Return tied events, withdrawal that grows with their number, and a planned end at 12."""
    rng = np.random.default_rng(0)
    X, times, followup = rng.normal(size=(n, 1)), [], []
    for x in X[:, 0]:
        own, rate, t = [], 0.12 * np.exp(0.5 * x) * rng.gamma(2, 0.5), 0
        for t in range(1, 13):
            own += [t] if rng.random() < rate else []
            if rng.random() < 0.03 + 0.04 * len(own):
                break
        times.append(own)
        followup.append(t)
    return X, sd.recurrent_target(times=times, followup=followup, withdrawn=np.less(followup, 12))


def censoring_survival(y, states):
    """Return G_i(t-) on days 1 to 12, from each subject's state at the end of each day."""
    survival = np.ones((len(y), 12))
    for day in range(1, 12):
        for state in np.unique(states[:, day - 1]):
            own = (states[:, day - 1] == state) & (y["followup"] >= day)
            if own.any():
                survival[own, day:] *= 1 - np.mean(y["followup"][own] == day)
    return survival


@pytest.mark.parametrize("stabilize", [True, False])
@pytest.mark.parametrize("timescale", ["total", "gap"])
def test_the_weighted_score_is_zero(timescale, stabilize):
    X, y = withdrawing()
    weighter = sd.EventHistoryWeights(stabilize=stabilize, max_count=1)
    model = sd.AndersenGill(timescale=timescale, censoring=weighter).fit(X, y)
    days = np.arange(1, 13)
    event = (y["times"][:, :, None] == days).any(axis=1)
    weight = 1 / censoring_survival(y, event.cumsum(axis=1) > 0)
    if stabilize:
        weight *= censoring_survival(y, 0 * event)
    weight *= days <= y["followup"][:, None]
    last = np.maximum.accumulate(np.pad(event * days, ((0, 0), (1, 0)))[:, :-1], axis=1)
    clock, x = days - last * (timescale == "gap"), X + 0 * event
    score = 0
    for t in np.unique(clock[event]):
        risk = weight * (clock == t) * np.exp(x * model.coef_)
        score += (weight * event * (clock == t) * (x - (risk * x).sum() / risk.sum())).sum()
    assert abs(score) < 1e-9
    assert abs(model.coef_ - sd.AndersenGill(timescale=timescale).fit(X, y).coef_) > 1e-3

    # Tenths of a day do not add up exactly, and an interval target must give the same.
    long = sd.to_long(X, y, "andersen_gill")
    spans = sd.interval_target(
        subject=long["subject"],
        start=long["start"] * 0.1,
        stop=long["stop"] * 0.1,
        event=long["event"],
        withdrawn=y["withdrawn"][long["subject"]],
    )
    other = make_pipeline(weighter, sd.AndersenGill(timescale=timescale)).fit(long[["x0"]], spans)
    assert_allclose(other[-1].summary(), model.summary(), rtol=1e-8)


@pytest.mark.parametrize(
    "weighter",
    [
        sd.EventHistoryWeights(max_count=1),
        sd.EventHistoryWeights(max_count=1, stabilize=False, clip=0.85),
        sd.CoxCensoringWeights(),
    ],
    ids=repr,
)
@pytest.mark.parametrize("timescale", ["total", "gap"])
def test_robust_covariance_is_the_infinitesimal_jackknife(timescale, weighter):
    X, y = withdrawing(30)
    weight = np.random.default_rng(1).uniform(0.5, 2, len(y))
    model = sd.AndersenGill(timescale=timescale, censoring=weighter)
    covariance = model.fit(X, y, weight).covariance_
    model.set_params(variance="model")
    assert_allclose(covariance, jackknife(lambda w: model.fit(X, y, w).coef_, weight), rtol=1e-5)


def test_limits_of_the_mean_are_the_infinitesimal_jackknife():
    X, y = withdrawing(30)
    model = sd.AndersenGill()
    mean, _, upper = model.fit(X, y).predict_mean_function([[1]], [8], return_interval=True)
    variance = jackknife(
        lambda w: np.log(model.fit(X, y, w).predict_mean_function([[1]], [8])), np.ones(len(y))
    )
    assert_allclose(np.log(upper / mean), 1.959963984540054 * np.sqrt(variance), rtol=1e-6)


@pytest.mark.parametrize("unit", [1, 1 / 12])
def test_the_mean_on_gap_time_solves_the_renewal_equation(unit):
    X, y = bladder()
    y = sd.recurrent_target(times=y["times"] * unit, followup=y["followup"] * unit)
    model, months = sd.AndersenGill(timescale="gap").fit(X, y), np.arange(61)
    cdf = 1 - model.predict_survival_function(X[5:6], (months + 0.5) * unit)[0]
    mean = np.zeros(61)
    for t in months[1:]:
        mean[t] = cdf[t] + np.diff(cdf)[:t] @ mean[:t][::-1]
    found = model.predict_mean_function(X[5:6], np.array([60, -1, 7.5, 0, 24, np.inf]) * unit)[0]
    assert_allclose(found, [mean[60], 0, mean[7], 0, mean[24], cdf[-1] / (1 - cdf[-1])], atol=1e-9)
    with pytest.raises(ValueError, match="Bootstrap"):
        model.predict_mean_function(X, return_interval=True)


def test_the_renewal_function_of_gamma_gaps():
    ends = np.arange(1, 200_001) * 1e-4  # each cell's mass goes to its middle
    jumps, cdf, t = ends - 5e-5, 1 - np.exp(-ends) * (1 + ends), np.array([0.5, 3, 15, 1000])
    exact = t / 2 - (1 - np.exp(-2 * t)) / 4
    assert_allclose(renewal_function(jumps, cdf[None], t)[0], exact, rtol=5e-4)
