"""Follow-up cut into pieces of time, as the rows from which a classifier learns who withdraws.

Let b be the odds of leaving at one time of withdrawal, among all in a group. A row's exposure is
the sum of b over the times that it outlasts. Withdrawals over exposure is then the row's odds of
leaving relative to the group's. That holds both when subjects leave steadily and when they leave at
visits, and one who fails or reaches a planned end within a piece just has less exposure.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._engine.arrays import expand, split_by
from .._engine.grid import Grid
from .._engine.limits import check_size
from .._engine.typing import Array
from .._input.observed import FollowUp
from .hazards import StepCurves
from .product_limit_hazards import ProductLimitHazards
from .segments import Segments, just_after, just_before


@dataclass(frozen=True, eq=False)
class Pieces:
    """The pieces of time of each group. They are numbered as the levels of `edges` are.

    Attributes
    ----------
    odds : StepCurves
        The running sum of b.
    total, n_jumps : ndarray of shape (n_pieces,)
        Each piece's sum of b, and the number of equal jumps that it is most like.
    """

    edges: Grid
    odds: StepCurves
    total: Array
    n_jumps: Array

    @classmethod
    def of(cls, pooled: ProductLimitHazards, follow_up: FollowUp, grid: Any) -> Self:
        """Cut at some times, or into a number of pieces with about equally many withdrawals."""
        times, n_groups = pooled.curves.grid, pooled.curves.n_curves
        withdrawals = pooled.withdrawals
        odds = np.expm1(np.diff(pooled.curves.values)[times.padded_points() - 1])
        if np.ndim(grid):
            cuts = [just_after(grid)] * n_groups
        else:
            weight = follow_up.weight * follow_up.withdrawn
            leaving = np.bincount(withdrawals.last + 1, weight, times.size + 1)[1:]
            cuts = [
                _equal_cuts(times.times[points], leaving[points], grid)
                for points in split_by(times.stratum, n_groups)
            ]
        group = np.repeat(np.arange(n_groups), [len(own) for own in cuts])
        edges = Grid(np.concatenate(cuts), group, n_groups)
        piece, size = edges.level(times.stratum, just_before(times.times)), edges.size + n_groups
        total, squares = (np.bincount(piece, values, size) for values in (odds, odds**2))
        n_jumps = np.divide(total**2, squares, out=np.ones(size), where=squares > 0)
        return cls(edges, StepCurves(times, odds), total, n_jumps)

    def cut(
        self, follow_up: FollowUp, segments: Segments, group: Array
    ) -> tuple[Segments, Array, Array]:
        """Cut segments at the edges. Also return each new one's old segment, and its piece."""
        curve = group[segments.subject]
        first = self.edges.level(curve, segments.start)
        last = np.maximum(self.edges.level(curve, just_before(segments.stop)), first)
        check_size(16 * int((last - first + 1).sum()), "The pieces of follow-up", "Lower grid.")
        parent, rank = expand(last - first + 1)
        piece, subject = first[parent] + rank, segments.subject[parent]
        start, inner = segments.start[parent], np.flatnonzero(rank)
        start[inner] = self.edges.times[piece[inner] - curve[parent[inner]] - 1]
        later = np.flatnonzero(subject[1:] == subject[:-1]) + 1
        return Segments(follow_up, subject[later], start[later]), parent, piece

    def exposure(self, segments: Segments, curve: Array) -> Array:
        """Return the sum of b over the times of withdrawal that each segment outlasts."""
        stop = np.where(segments.withdrawn, just_before(segments.stop), segments.stop)
        return np.maximum(self.odds.at(curve, stop) - self.odds.at(curve, segments.start), 0.0)

    def calibration(self, seen: Array, expected: Array, piece: Array) -> Array:
        """Return for each piece the withdrawals that its segments had over those expected."""
        size = len(self.total)
        seen, expected = np.bincount(piece, seen, size), np.bincount(piece, expected, size)
        return np.divide(seen, expected, out=np.ones(size), where=expected > 1e-200 * seen)

    def rates(self, odds_ratio: Array, piece: Array) -> Array:
        """Return the multiples of the group's hazard that go with some odds ratios."""
        odds = np.maximum(self.total / self.n_jumps, 1e-12)[piece]  # of leaving at one time
        return np.log1p(odds_ratio * odds) / np.log1p(odds)


def _equal_cuts(times: Array, leaving: Array, count: int) -> Array:
    """Cut after each quantile of the withdrawals, and before a time that fills a piece alone."""
    share = leaving / leaving.sum() * count if len(times) else leaving
    filled = np.floor(np.cumsum(share) + 1e-9)
    ends_piece = np.diff(filled, prepend=0.0) > 0
    return times[:-1][ends_piece[:-1] | (share[1:] > 1 - 1e-9)]
