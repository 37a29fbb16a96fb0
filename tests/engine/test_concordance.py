"""The pair counts against a loop over all pairs."""

import numpy as np
import pytest

from sksurvdep._engine.concordance import concordance_counts


def all_pairs(start, stop, event, risk, weight, event_weight, stratum):
    concordant = comparable = 0.0
    for i in np.flatnonzero(event):
        at_risk = (start < stop[i]) & (stop[i] <= stop) & (stratum == stratum[i])
        pair = event_weight[i] * weight * (at_risk & ~(event & (stop == stop[i])))
        concordant += pair @ ((risk[i] > risk) + (risk[i] == risk) / 2)
        comparable += pair.sum()
    return concordant, comparable


def test_by_hand():
    # The events at 2 are not compared with each other, but each is with the censoring at 2.
    stop, event, risk = np.array([[1, 2, 2, 2, 3], [1, 1, 1, 0, 0], [3, 4, 1, 1, 2]])
    assert concordance_counts(np.full(5, -np.inf), stop, event, risk) == (3 + 2 + 0.5, 8)


def test_random_tied_problems():
    rng = np.random.default_rng(0)
    for _ in range(300):
        n = rng.integers(1, 40)
        stop = rng.integers(0, 8, n).astype(float)
        start = np.where(rng.random(n) < 0.5, -np.inf, stop - rng.integers(1, 4, n))
        event = rng.random(n) < 0.6
        stop[~event & (rng.random(n) < 0.2)] = np.inf
        risk = rng.choice([-np.inf, -1, 0, 0.5, 2, np.inf], n)
        more = {
            "weight": rng.integers(0, 4, n) / 3,
            "event_weight": rng.random(n),
            "stratum": rng.integers(0, 3, n),
        }
        expected = all_pairs(start, stop, event, risk, **more)
        assert concordance_counts(start, stop, event, risk, **more) == pytest.approx(expected)


def test_a_huge_weight_that_has_left_leaves_no_error():
    start, stop = np.array([[0, 0, 5, 5], [1, 9, 7, 6]])
    counts = concordance_counts(
        start,
        stop,
        np.array([1, 0, 0, 1]),
        np.array([2, 1, 1, 0]),
        weight=np.array([1, 0.1, 1e20, 1]),
        event_weight=np.array([1, 0, 0, 0]),
    )
    assert counts == (0.1, 0.1)


def test_risks_tie_up_to_rounding_only():
    rows = np.zeros(2), np.array([1, 2]), np.array([1, 1])
    assert concordance_counts(*rows, np.array([0.1 + 0.2, 0.3])) == (0.5, 1)
    assert concordance_counts(*rows, np.array([2e-30, 1e-30])) == (1, 1)
    assert np.isnan(concordance_counts(*rows, np.array([np.nan, 1]))[0])
