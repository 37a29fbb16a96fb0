import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from sksurvdep._engine.product_limit import censoring_curve, kaplan_meier, step_at

TIME = np.array([1.0, 2, 3, 3])
EVENT = np.array([True, False, True, False])


def test_kaplan_meier_by_hand():
    curve = kaplan_meier(TIME, EVENT)
    assert_allclose(curve.at([0, 1, 2.5, 3, 9]), [1, 0.75, 0.75, 0.375, 0.375])
    assert_allclose(curve.before([1, 3]), [1, 0.75])
    assert_allclose(curve.hazard, [0.25, 0.5])


def test_an_event_is_not_at_risk_of_censoring_at_its_own_time():
    curve = censoring_curve(TIME, ~EVENT)
    assert_allclose(EVENT / curve.before(TIME), [1, 0, 1.5, 0])
    assert curve.at(3) == 0


def test_weights_and_delayed_entry_follow_the_formula():
    rng = np.random.default_rng(0)
    entry = rng.integers(0, 5, 60) * 1.0
    time = entry + rng.integers(1, 6, 60)
    event, weight = rng.random(60) < 0.6, rng.random(60) * (rng.random(60) < 0.8)
    curve = kaplan_meier(time, event, weight, entry)
    hazard = [
        weight[event & (time == t)].sum() / weight[(entry < t) & (t <= time)].sum()
        for t in np.unique(time[event & (weight > 0)])
    ]
    assert_allclose(curve.survival, np.cumprod(1 - np.array(hazard)), atol=1e-14)


def test_a_curve_without_events_stays_at_one():
    assert_array_equal(kaplan_meier(TIME, np.zeros(4, bool)).at([0, 5]), [1, 1])
    assert kaplan_meier(TIME[:0], EVENT[:0]).at(1.0) == 1


def test_step_at_keeps_leading_axes():
    values = np.array([[1.0, 2], [3, 4]])
    assert_array_equal(step_at(TIME[:2], values, [2, 0, 1], 0.0), [[2, 0, 1], [4, 0, 3]])
    assert_array_equal(step_at(TIME[:2], values, [2], 0.0, left=True), [[1], [3]])
