"""The partial likelihood of one event type, with its score and information."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas

from .arrays import add_rows, expand
from .compiled import kernel
from .gram import gram
from .risk_sets import RiskSets
from .row_operations import set_row
from .scaling import SAFE, rescale
from .typing import Array


@dataclass(frozen=True)
class TiedEvents:
    """Efron's rule: each of d tied events gets a risk set less l / d of the tied rows.

    All but `times` and `starts` have one entry for each such share.
    """

    times: Array  # the grid points with ties
    starts: Array  # where the shares of each begin
    point: Array
    fraction: Array  # l / d
    weight: Array  # the mean weight of the tied events
    total: Array  # S0
    mean: Array  # S1 / S0

    def sum(self, values: Array) -> Array:
        """Add up the shares of each time."""
        return np.add.reduceat(values, self.starts)


class Likelihood:
    """The risk sets evaluated at some coefficients.

    Attributes
    ----------
    value : float
        The log partial likelihood.
    risk : ndarray of shape (n_kept,)
        Row weight times hazard ratio.
    total, mean : ndarray of shape (grid.size,) and (grid.size, p)
        The risk set's total risk S0, and its mean covariates S1 / S0.
    hazard : ndarray of shape (grid.size,)
        Jumps of the baseline cumulative hazard, at the stratum's centre.
    offset : ndarray of shape (grid.size,), or None
        If the linear predictor ranges too far: what was taken off it at each time, so that `hazard`
        is exp of this too large. `sets` are then cut into blocks; see `scaling`.
    """

    def __init__(
        self, sets: RiskSets, coef: Array | None = None, spare: Array | None = None
    ) -> None:
        """`spare` is the `mean` of an earlier evaluation that is no longer needed."""
        self.ties: TiedEvents | None = None
        self.offset: Array | None = None
        with np.errstate(all="ignore"):  # an overflow shows in the value, and the step is halved
            self.risk, self.value = sets.weight, 0.0
            if coef is not None and np.count_nonzero(coef):
                linear = sets.X.dot(coef)
                self.value = float(sets.pooled_event.dot(linear))
                wide = len(linear) and abs(linear[blas.idamax(linear)]) > SAFE
                scaled = rescale(sets, linear) if wide else None
                if scaled is None:
                    self.risk = sets.by_row(np.exp(linear, out=linear))
                else:
                    sets, self.offset = scaled
                    self.risk = np.exp(sets.by_row(linear) - self.offset[sets.low])
                    self.value -= float(sets.events @ self.offset)
                self.risk *= sets.weight
            self.sets = sets
            self.total, self.mean = sets.sum_at_risk(self.risk, sets.X, spare=spare)
            self.untied = sets.events  # the event weight that sees the whole risk set
            if len(sets.tied):
                self.ties = self._share_ties()
                self.untied = np.where(sets.n_tied > 1, 0.0, sets.events)
            self.hazard = np.empty(sets.grid.size)
            self.value -= _divide_by_total(self.untied, self.total, self.mean, self.hazard)
            if (ties := self.ties) is not None:
                self.hazard[ties.times] = ties.sum(ties.weight / ties.total)
                self.value -= float(ties.weight @ np.log(np.abs(ties.total)))

    def _share_ties(self) -> TiedEvents:
        sets = self.sets
        times = np.flatnonzero(sets.n_tied > 1)
        counts = sets.n_tied[times]
        self.tied_time = np.searchsorted(times, sets.high[sets.tied] - 1)  # of each tied row
        self.tied_risk = self.risk[sets.tied] * sets.final_profile(sets.tied)
        tied_total = np.bincount(self.tied_time, self.tied_risk)
        tied_moment = np.zeros((len(times), sets.X.shape[1]))
        add_rows(tied_moment, self.tied_time, sets.X[sets.place[sets.tied]], self.tied_risk)
        owner, rank = expand(counts)
        point, fraction = times[owner], rank / counts[owner]
        total = self.total[point] - fraction * tied_total[owner]
        mean = (self.mean[point] - fraction[:, None] * tied_moment[owner]) / total[:, None]
        weight = sets.events[point] / counts[owner]
        return TiedEvents(times, np.cumsum(counts) - counts, point, fraction, weight, total, mean)

    def derivatives(self, scale: Array | None = None) -> tuple[Array, Array, Array]:
        """Return the score, the information, and the diagonal of its first Gram product.

        With `scale`, each time's term is multiplied by that function of time.
        """
        sets, ties = self.sets, self.ties
        event, hazard, untied = sets.pooled_event, self.hazard, self.untied
        if scale is not None:
            event = sets.pool(sets.event * scale[sets.high - 1])
            hazard, untied = hazard * scale, untied * scale
        with np.errstate(all="ignore"):
            exposure = sets.exposure(self.risk, hazard)
            between = gram(self.mean, untied)
            if ties is not None:
                weight = ties.weight if scale is None else ties.weight * scale[ties.point]
                spared = ties.sum(ties.fraction * weight / ties.total)
                exposure[sets.tied] -= self.tied_risk * spared[self.tied_time]
                between += gram(ties.mean, weight)
            exposure = sets.pool(exposure)
            within = gram(sets.X, exposure)
            score = np.subtract(event, exposure, out=exposure).dot(sets.X)
            return score, within - between, within.diagonal()

    def expected(self) -> Array:
        """Return the weight of events that each sorted row is expected to have."""
        sets, ties = self.sets, self.ties
        exposure = sets.exposure(self.risk, self.hazard)
        if ties is not None:
            spared = ties.sum(ties.fraction * ties.weight / ties.total)
            exposure[sets.tied] -= self.tied_risk * spared[self.tied_time]
        return exposure

    def hazard_slope(self) -> Array:
        """Return minus the derivative of `hazard` in the coefficients, (grid.size, p)."""
        slope = self.mean * self.hazard[:, None]
        ties = self.ties
        if ties is not None:
            slope[ties.times] = ties.sum(ties.mean * (ties.weight / ties.total)[:, None])
        return slope

    def hazard_variance(self) -> Array:
        """Return the model-based variance of each jump of the hazard."""
        variance = self.hazard / self.total
        ties = self.ties
        if ties is not None:
            variance[ties.times] = ties.sum(ties.weight / ties.total**2)
        return variance


@kernel
def _divide_by_total(events: Array, total: Array, moment: Array, hazard: Array) -> float:
    """Turn `moment` into the mean, set `hazard`, and return the sum of events * log(total)."""
    summed = 0.0
    for j in range(len(events)):
        if total[j] == 0 and events[j] == 0:  # all at risk have weight 0
            total[j] = 1.0
        hazard[j] = events[j] / total[j]
        set_row(moment, j, 1 / total[j], moment, j)
        summed += events[j] * math.log(abs(total[j]))
    return summed
