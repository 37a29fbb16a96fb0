"""Product-limit estimates of the censoring survival, one for each group and history state."""

from dataclasses import replace

import numpy as np

from .._engine.arrays import add_rows, cumulate
from .._engine.grid import Grid
from .._engine.product_limit import log_product_limit, weight_at_risk
from .._engine.typing import Array
from .._input.observed import FollowUp, Observed
from .hazards import Hazards, StepCurves
from .segments import Segments, just_after


class Withdrawals:
    """The hazard of withdrawal at each point of a grid, and each subject's part in it.

    Segments stay in the subjects' order: without covariates there is nothing to gain by sorting
    them into `RiskSets`, which would take several times the memory.
    """

    def __init__(self, grid: Grid, segments: Segments, curve: Array, weight: Array) -> None:
        self.grid, self.segments, self.subject_weight = grid, segments, weight
        weight, origin = weight.take(segments.subject), grid.bounds.take(curve)
        low, high = origin, grid.position(curve, segments.stop)
        late = np.flatnonzero(segments.start > -np.inf)
        if len(late):
            low = origin.copy()
            low[late] = grid.position(curve[late], segments.start[late])
        leaving = np.bincount(high, weight * segments.withdrawn, grid.size + 1)[1:]
        staying = weight_at_risk(low, high - (segments.withdrawn & (weight > 0)), weight, grid.size)
        self.emptied = staying == 0
        self.hazard = leaving / (leaving + staying)
        # d(-log(1 - hazard)) is (dN - Y hazard) / staying, for each unit of a subject's weight.
        jumps, slope = log_product_limit(self.hazard, staying / (leaving + staying))
        self.slope = slope / (leaving + staying)
        self.curves = StepCurves(grid, jumps)
        # The last points at or before each segment's ends, or -1. None if all start at the origin.
        self.before = low * (low > origin) - 1 if len(late) else None
        self.last = high * (high > origin) - 1

    def add_influence(self, jumps: Array, rates: Array | None, out: Array) -> None:
        """Add each subject's influence, from derivatives in the jumps, which are overwritten."""
        subject, left = self.segments.subject, np.flatnonzero(self.segments.withdrawn)
        weight, last = self.subject_weight.take(subject), self.last.take(left)
        slope = np.append(self.slope, 0.0)[last]
        add_rows(out, subject.take(left), jumps, weight.take(left) * slope, last)
        cumulate(jumps, self.grid.bounds, scale=self.slope * self.hazard)
        if self.before is not None:
            late = np.flatnonzero(self.before >= 0)
            add_rows(out, subject.take(late), jumps, weight.take(late), self.before.take(late))
        add_rows(out, subject, jumps, np.negative(weight, out=weight), self.last)


class ProductLimitHazards(Hazards):
    """Hazards whose curves are -log of the product of 1 - dLambda (Wu and Cook, equation 13).

    Where everyone in a state withdraws, the curve does not jump. Nobody passes through that time in
    that state, so no weight needs the factor, and later arrivals start afresh.
    """

    curves: StepCurves

    def __init__(
        self, follow_up: FollowUp, segments: Segments, curve: Array, n_curves: int
    ) -> None:
        left = np.flatnonzero(follow_up.withdrawn & (follow_up.weight > 0))
        final = segments.bounds[left + 1] - 1
        grid = Grid(segments.stop[final], curve[final], n_curves)
        self.withdrawals = withdrawals = Withdrawals(grid, segments, curve, follow_up.weight)
        curves = withdrawals.curves
        levels = None
        if withdrawals.before is not None:
            values = np.append(curves.values[grid.padded_points()], 0.0)
            levels = values[withdrawals.before], values[withdrawals.last]
        super().__init__(segments, curves, curve, None, withdrawals, levels)

    @classmethod
    def marginal(cls, follow_up: FollowUp) -> "ProductLimitHazards":
        """Return the one Kaplan-Meier curve of all subjects."""
        return cls(follow_up, Segments(follow_up), np.zeros(len(follow_up), np.intp), 1)

    @classmethod
    def of_planned_ends(
        cls, follow_up: FollowUp, group: Array | None = None
    ) -> "ProductLimitHazards | None":
        """Return the Kaplan-Meier curves of the planned ends; None if all are at the last time."""
        if not (follow_up.planned & (follow_up.end < follow_up.end.max())).any():
            return None
        # One who withdraws at the time of a planned end was still there to have it.
        end = np.where(follow_up.withdrawn, just_after(follow_up.end), follow_up.end)
        ending = replace(follow_up, end=end, withdrawn=follow_up.planned)
        if group is None:
            return cls.marginal(ending)
        return cls(ending, Segments(ending), group, int(group.max()) + 1)

    def stranded(self) -> Array:
        """Flag the segments that end in a withdrawal which empties their state."""
        withdrawals = self.withdrawals
        return self.segments.withdrawn & np.append(withdrawals.emptied, False)[withdrawals.last]

    def ends(self) -> Array | None:
        withdrawals, segments, grid = self.withdrawals, self.segments, self.curves.grid
        last = grid.bounds[1:][grid.bounds[1:] > grid.bounds[:-1]] - 1
        final = last[withdrawals.emptied[last]]
        if not len(final):
            return None
        ends = np.full(grid.n_strata, np.inf)
        ends[grid.stratum[final]] = grid.times[final]
        later = np.flatnonzero(segments.stop > ends.take(self.curve))  # these start afresh
        counts = withdrawals.subject_weight[segments.subject[later]] > 0
        ends[self.curve[later[counts & (segments.stop[later] > segments.start[later])]]] = np.inf
        return ends


def failure_weights(data: Observed) -> Array:
    """Return the weight over the Kaplan-Meier G(X-) for the failures, and 0 for the censored."""
    curves = ProductLimitHazards.marginal(replace(data.follow_up, withdrawn=~data.event)).curves
    return data.weight * data.event * np.exp(curves.at(0, data.time))
