"""Small samples, and slow versions of the formulas that share no code with the package."""

import numpy as np
import pandas as pd

import sksurvdep as sd


def two_endpoints(n=60, seed=0, rounded=True):
    """Return dependent endpoints with withdrawal that follows events, and many ties if rounded."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {"arm": rng.integers(0, 2, n), "x": rng.normal(size=n), "site": rng.integers(0, 2, n)}
    )
    rate = rng.gamma(2, 0.5, (n, 1)) * np.exp(
        0.4 * X[["x"]].to_numpy() - 0.5 * X[["arm"]].to_numpy()
    )
    times = rng.exponential(size=(n, 2)) / rate
    leave = np.minimum(rng.exponential(3, n), times[:, 1] + rng.exponential(1, n))
    if rounded:
        times, leave = np.ceil(times * 8), np.ceil(leave * 8)
    planned = np.quantile(leave, 0.8, method="lower")
    end = np.minimum(leave, planned)
    y = sd.multivariate_target(
        time=np.minimum(times, end[:, None]),
        event=times <= end[:, None],
        followup=end,
        withdrawn=leave < planned,
    )
    return X, y


def as_spans(X, y):
    """Return a multivariate sample as an interval target, with every span cut in two."""
    n, K = y["time"].shape
    subject, kind = np.tile(np.repeat(np.arange(n), K), 2), np.tile(np.arange(1, K + 1), 2 * n)
    time, event = y["time"].ravel(), y["event"].ravel()
    cut = time * np.random.default_rng(0).uniform(0.1, 0.9, n * K)
    target = sd.interval_target(
        subject=subject,
        start=np.r_[np.zeros(n * K), cut],
        stop=np.r_[cut, time],
        event=np.r_[np.zeros(n * K), event],
        kind=kind,
    )
    return X.iloc[subject], target


def jackknife(statistic, weight, subject=None, step=1e-5):
    """Return the covariance of a statistic of the sample weights, by nudging each subject's."""
    subject = np.arange(len(weight)) if subject is None else subject
    influence = []
    for own in np.unique(subject):
        nudge = step * (subject == own)
        up, down = statistic(weight * (1 + nudge)), statistic(weight * (1 - nudge))
        influence.append(np.ravel(up - down) / (2 * step))
    influence = np.array(influence)
    return influence.T @ influence


def history_survival(y, times, group=None, weight=None, state=tuple):
    """Return G_i(t-), (n, T), by equation 13 of Wu and Cook, one withdrawal time at a time."""
    n = len(y)
    group = np.zeros(n) if group is None else np.asarray(group)
    weight = np.ones(n) if weight is None else weight
    survival = np.ones((n, len(times)))
    for u in np.unique(y["followup"][y["withdrawn"]]):
        leaves = y["withdrawn"] & (y["followup"] == u)
        at_risk = leaves | (y["followup"] > u)
        keys = [
            (g, state(row)) for g, row in zip(group, y["event"] & (y["time"] <= u), strict=True)
        ]
        for key in set(keys):
            same = np.array([other == key for other in keys]) & at_risk
            if same.any():
                survival[np.ix_(same, times > u)] *= (
                    1 - weight[same & leaves].sum() / weight[same].sum()
                )
    return survival


def slow_score(X, time, event, coef, times, weights):
    """Return the weighted Breslow score and baseline jumps, given the weights (n, T) at `times`."""
    X, score, jumps = np.asarray(X, float), np.zeros(len(coef)), np.zeros(len(times))
    for j, t in enumerate(times):
        failed = weights[:, j] * (event & (time == t))
        if failed.any():
            risk = weights[:, j] * (time >= t) * np.exp(X @ coef)
            score += failed @ (X - risk @ X / risk.sum())
            jumps[j] = failed.sum() / risk.sum()
    return score, jumps
