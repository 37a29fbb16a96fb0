"""The sweeps against sums taken one risk set at a time."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import threadpool_limits

import sksurvdep as sd
from sksurvdep._engine.influence import Gradient
from sksurvdep._engine.likelihood import Likelihood
from sksurvdep._engine.risk_sets import RiskSets
from sksurvdep._engine.rows import Rows


class Waves:
    def __len__(self):
        return 3

    def values(self, profile, times):
        return 1.5 + np.sin(times * (profile + 1))

    def tabulate(self, wanted, times):
        return (self.values(profile, times[points]) for profile, points in wanted)


def random_rows(rng, n, n_strata):
    stop, weight = rng.integers(1, 30, n) * 1.0, rng.uniform(0.5, 2, n)
    start = np.where(rng.random(n) < 0.6, stop - rng.integers(1, 12, n), -np.inf).clip(max=29)
    start[start < 0] = -np.inf
    event = weight * (rng.random(n) < 0.6)
    stratum, profile = rng.integers(0, n_strata, n), rng.integers(0, 3, n)
    index = np.arange(n)
    return Rows(start, stop, event, weight, index, index, stratum, n, n_strata, profile, Waves())


def one_risk_set_at_a_time(rows, X, coef):
    value, information, residuals = 0.0, 0.0, np.zeros(X.shape)
    failed = rows.event != 0
    for stratum, t in set(zip(rows.stratum[failed], rows.stop[failed], strict=True)):
        b = Waves().values(rows.profile, t) * (rows.stratum == stratum)
        event = rows.event * b * (rows.stop == t)
        risk = rows.weight * b * ((rows.start < t) & (t <= rows.stop)) * np.exp(X @ coef)
        centred = X - risk @ X / risk.sum()
        value += event @ X @ coef - event.sum() * np.log(abs(risk.sum()))
        information += event.sum() * centred.T @ (risk[:, None] * centred) / risk.sum()
        residuals += (event - risk * event.sum() / risk.sum())[:, None] * centred
    return value, information, residuals


def check(rows, X, coef, atol):
    value, information, residuals = one_risk_set_at_a_time(rows, X, coef)
    at = Likelihood(RiskSets(rows, X), coef)
    assert_allclose(at.value, value, rtol=1e-10, atol=atol)
    assert_allclose(at.derivatives()[0], residuals.sum(axis=0), rtol=1e-9, atol=atol)
    assert_allclose(at.derivatives()[1], information, rtol=1e-9, atol=atol)
    assert_allclose(Gradient.of_score(at).influence(), residuals, rtol=1e-9, atol=atol)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 60), st.sampled_from([1, 2, 12]))
def test_signed_weights_profiles_strata_and_delayed_entry(seed, n, n_strata):
    rng = np.random.default_rng(seed)
    rows = random_rows(rng, n, n_strata)
    rows = rows.scaled(np.where(rng.random(n) < 0.1, -0.05, 1.0))
    check(rows, rng.normal(size=(n, 2)), np.array([0.3, -0.2]), 1e-8)


@pytest.mark.parametrize("large", [1e8, 1e16, 1e40])
def test_a_large_weight_leaves_no_trace_outside_its_span(large):
    rng = np.random.default_rng(0)
    rows = random_rows(rng, 200, 1)
    rows.start[0], rows.stop[0], rows.event[0], rows.weight[0] = 10.0, 14.0, 0.0, large
    check(rows, rng.normal(size=(200, 2)), np.array([0.3, -0.2]), 1e-8)


def test_a_large_early_hazard_leaves_no_trace_on_later_entrants():
    rng = np.random.default_rng(1)
    rows = random_rows(rng, 200, 1)
    rows = replace(rows, start=np.maximum(rows.start, 0.5))
    rows.start[0], rows.stop[0], rows.event[0], rows.weight[0] = -np.inf, 0.25, 1.0, 1e-20
    check(rows, rng.normal(size=(200, 2)), np.array([0.3, -0.2]), 1e-8)


def test_threads_do_not_change_the_result():
    X, y = sd.datasets.make_dependent_censoring(55_000, random_state=0)
    fits = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            fits.append(sd.MarginalCox(censoring=sd.EventHistoryWeights()).fit(X, y))
    assert_array_equal(fits[0].n_iter_, fits[1].n_iter_)
    assert_allclose(fits[0].coef_, fits[1].coef_, rtol=1e-12)
    assert_allclose(fits[0].covariance_, fits[1].covariance_, rtol=1e-11)
