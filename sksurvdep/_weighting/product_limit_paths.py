"""Product-limit estimates of the censoring survival, one for each group and history state."""

from functools import cached_property

import numpy as np

from .._engine.likelihood import Likelihood
from .._engine.risk_sets import RiskSets
from .._typing import Array
from .follow_up import FollowUp, Segments
from .paths import Estimation, Paths, StepCurves, withdrawal_rows


class ProductLimitPaths(Paths):
    """Paths whose curves are -log of the product of 1 - dLambda (Wu and Cook, equation 13).

    Where everyone in a state withdraws, the curve does not jump. Nobody passes through that time in
    that state, so no weight needs the factor, and later arrivals start afresh.
    """

    curves: StepCurves

    def __init__(
        self, follow_up: FollowUp, segments: Segments, curve: Array, n_curves: int
    ) -> None:
        # One curve more, which never jumps, serves states that are first met in new data.
        sets = RiskSets(withdrawal_rows(follow_up, segments, curve, n_curves + 1))
        self.likelihood = at = Likelihood(sets)
        self._weighed = follow_up.weight[segments.subject] > 0
        self._emptied = at.hazard > 1 - 1e-10
        hazard = np.where(self._emptied, 0.0, at.hazard)
        curves = StepCurves(sets.grid, -np.log1p(-hazard))
        estimation = Estimation(at, ~self._emptied / (1 - hazard))
        super().__init__(segments, curves, curve, estimation=estimation)

    @classmethod
    def marginal(cls, follow_up: FollowUp) -> "ProductLimitPaths":
        """Return the one Kaplan-Meier curve of all subjects."""
        return cls(follow_up, Segments(follow_up), np.zeros(follow_up.n_subjects, np.intp), 1)

    @cached_property
    def stranded(self) -> Array:
        """Flags the segments that end in a withdrawal which empties their state."""
        sets, flags = self.likelihood.sets, np.zeros(len(self.segments), bool)
        flags[sets.order[self._emptied[sets.high - 1]]] = True
        return flags

    def ends(self) -> Array:
        """Return the time at which each curve's survival reaches 0 for good, or inf."""
        grid = self.curves.grid
        latest = np.full(grid.n_strata, -np.inf)
        present = self._weighed & (self.segments.stop > self.segments.start)
        np.maximum.at(latest, self.curve[present], self.segments.stop[present])
        final = self._emptied & (grid.times >= latest[grid.stratum])
        ends = np.full(grid.n_strata, np.inf)
        ends[grid.stratum[final]] = grid.times[final]
        return ends
