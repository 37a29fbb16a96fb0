"""Rank-normalised split R-hat and effective sample sizes, as ArviZ and Stan report them.

The statistics take the draws of one parameter, shape (n_chains, n_draws).
"""

import numpy as np
import pandas as pd
from scipy import special
from sklearn.exceptions import ConvergenceWarning

from .._engine.notices import warn
from .._engine.typing import Array

_LARGEST_R_HAT = 1.01
_LEAST_ESS = 400
_MOST_DIVERGENT = 0.02  # share of the draws


def diagnose(draws: Array, index: pd.Index, sampled: Array) -> pd.DataFrame:
    """Tabulate draws of shape (n_chains, n_draws, d). Parameters not `sampled` get NaN."""
    statistics = (r_hat, ess_bulk, ess_tail)
    table = np.full((len(index), len(statistics)), np.nan)
    for j in np.flatnonzero(sampled):
        table[j] = [statistic(draws[:, :, j]) for statistic in statistics]
    return pd.DataFrame(table, index, [statistic.__name__ for statistic in statistics])


def check_mixing(table: pd.DataFrame, divergent: float) -> bool:
    """Say whether the chains can be trusted, and warn if not."""
    ess = table[["ess_bulk", "ess_tail"]].min(axis=1)
    largest, least = table["r_hat"].max(), ess.min()
    faults = []
    if largest > _LARGEST_R_HAT:
        worst = table["r_hat"].idxmax()
        faults.append(f"R-hat is {largest:.3f} for {worst}, above {_LARGEST_R_HAT}")
    if least < _LEAST_ESS:
        worst = ess.idxmin()
        faults.append(f"the effective sample size is {least:.0f} for {worst}, below {_LEAST_ESS}")
    if divergent > _MOST_DIVERGENT:
        faults.append(f"{divergent:.1%} of the trajectories diverged")
    if faults:
        warn(
            f"The posterior sample is poor: {'; '.join(faults)}. Raise n_draws and n_warmup; for "
            "a trend that rests on few events, lower n_events or set trend_prior.",
            ConvergenceWarning,
        )
    return not faults


def r_hat(draws: Array) -> float:
    """Compare half chains in location and in spread; 1 means that they agree."""
    halves = _split(draws)
    folded = abs(halves - np.median(halves))
    return max(_variance_ratio(_normal_scores(x)) for x in (halves, folded)) ** 0.5


def ess_bulk(draws: Array) -> float:
    """Return the effective sample size for the centre of the posterior."""
    return _effective_size(_normal_scores(_split(draws)))


def ess_tail(draws: Array) -> float:
    """Return the lesser effective sample size of the 5% and 95% quantiles."""
    limits = np.quantile(draws, [0.05, 0.95])
    return min(_effective_size(_split(draws <= limit).astype(float)) for limit in limits)


def _split(draws: Array) -> Array:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: Array) -> Array:
    ranks = pd.Series(draws.ravel()).rank().to_numpy().reshape(draws.shape)
    return special.ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))


def _variances(draws: Array) -> tuple[float, float]:
    """Return the variance within the chains, and the estimate that includes their differences."""
    within = draws.var(axis=1, ddof=1).mean()
    return within, within * (1 - 1 / draws.shape[1]) + draws.mean(axis=1).var(ddof=1)


def _variance_ratio(draws: Array) -> float:
    within, total = _variances(draws)
    return float(total / within) if within > 0 else np.inf


def _effective_size(draws: Array) -> float:
    """Sum the autocorrelations in pairs, while the pairs stay positive and keep falling."""
    n = draws.shape[1]
    within, total = _variances(draws)
    if not within > 0:
        return 0.0
    spectrum = np.fft.rfft(draws - draws.mean(axis=1, keepdims=True), 2 * n)
    covariance = np.fft.irfft(abs(spectrum) ** 2)[:, :n].mean(axis=0) / n
    correlation = 1 - (within - covariance) / total
    correlation[0] = 1
    pairs = correlation[: (n - 1) // 2 * 2].reshape(-1, 2).sum(axis=1)
    end = int(np.argmax(np.r_[pairs[:-1] <= 0, True]))
    time = 2 * np.minimum.accumulate(pairs[:end]).sum() - 1 + max(correlation[2 * end], 0)
    return float(draws.size / max(time, 1 / np.log10(draws.size)))
