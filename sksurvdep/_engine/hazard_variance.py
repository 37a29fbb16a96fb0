"""The variance of a cumulative hazard, by the infinitesimal jackknife."""

import numpy as np

from .arrays import add_rows, split_by
from .influence import Gradient
from .likelihood import Likelihood
from .limits import warn_if_slow
from .running import RunningInfluence
from .typing import Array

_CELLS = 8_000_000  # influences held at once
_FEW = 30  # times, for which it is as quick to form every influence
_WIDEST = 1e10  # ratio of risks; beyond it the small are lost in sums from which the large leave


def hazard_moments(
    likelihood: Likelihood, levels: Array, loading: Array, other: Array | None, *, adjust: bool
) -> tuple[Array, Array]:
    """Return the variance of running sums of ``loading * hazard``, at fixed coefficients.

    `levels` are distinct positions from `Grid.level`. Also returned is each sum's covariance
    with the statistics whose influence is `other` (n_clusters, k).
    """
    sets = likelihood.sets
    if other is None:
        other = np.empty((sets.n_clusters, 0))
    single_rows = sets.cluster is None and np.bincount(sets.subject, minlength=1).max() <= 1
    if single_rows and not sets.has_profiles and not (adjust and sets.adjustments):
        variance, covariance = _all_times_at_once(likelihood, loading, other)
        return variance[levels], covariance[levels]

    if len(levels) > _FEW and (found := _running(likelihood, levels, loading, other, adjust)):
        return found

    warn_if_slow(len(levels), max(len(sets.order), sets.n_subjects))
    points, bounds = sets.grid.padded_points()[:, None], sets.grid.padded_bounds()
    origin = bounds[np.searchsorted(bounds, levels, "right") - 1]
    variance, covariance = np.zeros(len(levels)), np.zeros((len(levels), other.shape[1]))
    width = max(1, _CELLS // max(len(sets.order), sets.n_subjects))
    for begin in range(0, len(levels), width):
        part = slice(begin, begin + width)
        loadings = ((origin[part] < points) & (points <= levels[part])) * loading[:, None]
        influence = Gradient.of_hazard(likelihood, loadings).cluster_influence(adjust=adjust)
        variance[part] = np.einsum("ij,ij->j", influence, influence)
        covariance[part] = influence.T @ other
    return variance, covariance


def _running(
    likelihood: Likelihood, levels: Array, loading: Array, other: Array, adjust: bool
) -> tuple[Array, Array] | None:
    """Take linear time for each stratum; or return None if the weights do not allow that."""
    sets, grid, risk = likelihood.sets, likelihood.sets.grid, np.abs(likelihood.risk)
    if risk.max(initial=0.0) > _WIDEST * risk[risk > 0].min(initial=np.inf):
        return None
    gradient = Gradient.of_hazard(likelihood, loading[:, None])
    final = gradient.add_sorted(np.arange(len(sets.order)), np.zeros((len(sets.order), 1)))[:, 0]
    bounds, members = grid.padded_bounds(), split_by(grid.stratum[sets.low], grid.n_strata)
    variance, covariance = np.zeros(bounds[-1]), np.zeros((bounds[-1], other.shape[1]))
    for stratum in np.unique(np.searchsorted(bounds, levels, "right") - 1):
        if not len(members[stratum]):
            continue
        running = RunningInfluence(gradient, final, stratum, members[stratum])
        if running.is_too_varied:
            return None
        for adjustment in sets.adjustments if adjust else ():
            if not (hasattr(adjustment, "add_running") and adjustment.add_running(running)):
                return None
        own = slice(bounds[stratum], bounds[stratum + 1])
        variance[own], covariance[own] = running.moments(sets.cluster, other)
    return variance[levels], covariance[levels]


def _all_times_at_once(likelihood: Likelihood, loading: Array, other: Array) -> tuple[Array, Array]:
    """Take linear time where each subject is one row of constant weight.

    A row that has left has its final influence. One that is still at risk has minus its risk times
    the growth, since it entered, of a curve that all rows share.
    """
    sets, grid = likelihood.sets, likelihood.sets.grid
    gradient = Gradient.of_hazard(likelihood, loading[:, None])
    rows = np.arange(len(sets.order))
    final = gradient.add_sorted(rows, np.zeros((len(rows), 1)))[:, 0]
    partners = other[sets.subject]
    left = np.zeros((grid.size, 1 + other.shape[1]))
    add_rows(left, sets.high - 1, np.column_stack([final, partners]), final)
    left = grid.running_sum(left)
    variance, covariance = left[:, 0], left[:, 1:]

    shared = grid.running_sum(-gradient.step * gradient.centre[:, 0])
    before = np.arange(grid.size) + grid.stratum  # the level just before each point
    now, on_entry = shared[before], shared[before[sets.low]]
    squares, moments = sets.sum_at_risk(
        likelihood.risk**2, np.column_stack([on_entry, on_entry**2])
    )
    variance[before] += now**2 * squares - 2 * now * moments[:, 0] + moments[:, 1]
    covariance[before] -= now[:, None] * sets.sum_at_risk(likelihood.risk, partners)[1]
    covariance[before] += sets.sum_at_risk(likelihood.risk * on_entry, partners)[1]
    return np.maximum(variance, 0.0), covariance
