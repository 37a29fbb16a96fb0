"""Small versions of examples/papers/gomez_simulations.py."""

import numpy as np

import sksurvdep as sd


def observed(times, followup, withdrawn=None):
    times = np.where(times <= followup[:, None], times, np.nan)
    return sd.recurrent_target(times=times, followup=followup, withdrawn=withdrawn)


def test_weights_restore_the_mean_when_events_lead_to_withdrawal():
    rng, n = np.random.default_rng(0), 8000
    X = rng.integers(2, size=(n, 1))
    gaps = rng.standard_exponential((n, 50)) / (rng.gamma(1, 1, (n, 1)) * np.exp(-0.7 * X))
    times = (gaps + 1e-7).cumsum(axis=1)
    leave = np.minimum(rng.exponential(10, n), times[:, 1] + rng.exponential(1, n))
    y = observed(times, np.minimum(leave, 2), leave < 2)
    for censoring in (None, sd.EventHistoryWeights(max_count=2)):
        model = sd.AndersenGill(censoring=censoring).fit(X, y)
        _, lower, upper = model.predict_mean_function([[0]], 2, return_interval=True, level=0.999)
        assert (lower < 2 < upper).item() == (censoring is not None)


def test_estimates_and_standard_errors_when_a_gap_depends_on_the_last():
    rng, n, z = np.random.default_rng(0), 150, []
    for _ in range(200):
        first = rng.weibull(1.5, n)
        second = rng.weibull(1.5, n) * np.exp(0.5 * first / 1.5) + 1e-7
        y = observed(np.column_stack([first, first + second]), rng.uniform(2, 4, n))
        markov = sd.MarkovGapCox().fit(None, y)
        trend = sd.WeibullTrend(trend="duration", method="mle").fit(None, y)
        se = [markov.lag_standard_error_[1, 0], np.sqrt(trend.trend_covariance_[0, 0])]
        z.append((np.array([markov.lag_coef_[1, 0], trend.trend_[0]]) + 0.5) / se)
    assert (abs(np.mean(z, axis=0)) < 4 / np.sqrt(200)).all()
    assert (abs(np.std(z, axis=0) - 1) < 4 / np.sqrt(400)).all()
