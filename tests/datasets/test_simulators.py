"""The simulators against the properties that their papers state."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sksurvdep.datasets import (
    make_bivariate_exponential,
    make_dependent_censoring,
    make_recurrent_gaps,
)

N = 100_000
SIMULATORS = [make_dependent_censoring, make_bivariate_exponential, make_recurrent_gaps]


@pytest.mark.parametrize("make", SIMULATORS)
def test_a_seed_fixes_the_sample(make):
    first, again, other = (make(30, random_state=seed) for seed in (1, np.random.default_rng(1), 2))
    assert first[0].equals(again[0])
    assert first[1].tobytes() == again[1].tobytes() != other[1].tobytes()


def test_event_times_follow_the_marginal_models():
    X, y = make_dependent_censoring(
        N,
        rates=(1, 2),
        coef=(-0.5, 0.3),
        kendall_tau=0.7,
        withdrawal_rate=0,
        end=1e6,
        treated_share=0.25,
        covariate_coef=[0.4, 0],
        random_state=0,
    )
    assert y["event"].all()
    assert not y["withdrawn"].any()
    assert X["treatment"].mean() == pytest.approx(0.25, abs=0.005)
    unit = y["time"] * [1, 2] * np.exp(X.to_numpy() @ [[-0.5, 0.3], [0.4, 0.4], [0, 0]])
    assert (stats.kstest(unit, "expon").pvalue > 1e-3).all()
    assert stats.kendalltau(*unit.T).statistic == pytest.approx(0.7, abs=0.005)


def test_withdrawal_has_the_intensity_of_equation_3():
    _, y = make_dependent_censoring(
        N, withdrawal_rate=0.5, withdrawal_ratios=(2, 5), random_state=0
    )
    assert (y["withdrawn"] == (y["followup"] < 1)).all()
    first, second = y["time"].T
    exposure = [
        np.minimum(first, second),
        np.maximum(second - first, 0),
        np.maximum(first - second, 0),
        y["followup"] - np.maximum(first, second),
    ]
    counts = np.bincount(y["event"] @ [1, 2], y["withdrawn"])
    expected = np.sum(exposure, axis=1) * 0.5 * [1, 2, 5, 10]
    assert (abs(counts - expected) < 4 * np.sqrt(expected)).all()


@pytest.mark.parametrize(
    ("q", "rates", "withdrawal"),
    [(0.25, (0.762, 1.431), 0.371), (0.5, (1.165, 1.165), 1.063), (0.75, (1.431, 0.759), 1.672)],
)
def test_the_settings_of_wu_and_cooks_table_1(q, rates, withdrawal):
    design = {"rates": rates, "coef": 0, "random_state": 0}
    times = make_dependent_censoring(N, withdrawal_rate=0, end=1e6, **design)[1]["time"]
    assert np.mean(times[:, 0] < times[:, 1]) == pytest.approx(q, abs=0.006)
    assert np.mean(times.min(axis=1) < 1) == pytest.approx(0.8, abs=0.006)
    _, y = make_dependent_censoring(N, withdrawal_rate=withdrawal, **design)
    assert y["event"][:, 0].mean() == pytest.approx(0.4, abs=0.006)


@pytest.mark.parametrize(("limit", "share"), [(None, 0), (3.0, 0.26), (1.2, 0.51)])
def test_the_censoring_of_wei_lin_and_weissfelds_table_3(limit, share):
    _, y = make_bivariate_exponential(N, max_censoring=limit, random_state=0)
    assert_allclose(1 - y["event"].mean(axis=0), share, atol=0.01)


@pytest.mark.parametrize("correlation", [-0.25, 0, 0.25])
def test_gumbels_bivariate_exponential(correlation):
    X, y = make_bivariate_exponential(
        N, correlation=correlation, max_censoring=None, random_state=0
    )
    unit = y["time"] * np.exp(0.5 * X.to_numpy())
    assert_allclose(unit.mean(axis=0), 1, atol=0.013)
    assert np.corrcoef(unit.T)[0, 1] == pytest.approx(correlation, abs=0.013)


@pytest.mark.parametrize(
    ("distribution", "correlation"),
    [("gumbel", 0), ("gumbel", 0.25), ("lawrance_lewis", 0.5), ("lawrance_lewis", 0.8)],
)
def test_gaps_are_exponential_and_correlated(distribution, correlation):
    _, y = make_recurrent_gaps(
        N, distribution=distribution, correlation=correlation, max_censoring=None, random_state=0
    )
    gaps = np.diff(y["times"], prepend=0)
    assert not y["withdrawn"].any()
    assert (stats.kstest(gaps, "expon").pvalue > 1e-3).all()
    assert np.corrcoef(gaps.T)[0, 1] == pytest.approx(correlation, abs=0.013)


def test_the_censoring_of_wei_lin_and_weissfelds_table_4():
    _, y = make_recurrent_gaps(N, random_state=0)
    assert_allclose(np.isnan(y["times"]).mean(axis=0), [0.32, 0.57], atol=0.01)
    assert (y["withdrawn"] == np.isnan(y["times"][:, 1])).all()


@pytest.mark.parametrize(
    ("make", "argument", "value"),
    [
        (make_dependent_censoring, "n_samples", 0),
        (make_dependent_censoring, "rates", (1, -1)),
        (make_dependent_censoring, "coef", (1, 2, 3)),
        (make_dependent_censoring, "kendall_tau", 1),
        (make_dependent_censoring, "withdrawal_rate", -1),
        (make_dependent_censoring, "withdrawal_ratios", (0, 1)),
        (make_dependent_censoring, "end", np.inf),
        (make_dependent_censoring, "treated_share", 1),
        (make_dependent_censoring, "covariate_coef", [np.nan]),
        (make_bivariate_exponential, "correlation", 0.5),
        (make_bivariate_exponential, "max_censoring", 0),
        (make_recurrent_gaps, "distribution", "clayton"),
    ],
)
def test_a_bad_argument_is_named(make, argument, value):
    with pytest.raises(ValueError, match=argument):
        make(**{argument: value})
