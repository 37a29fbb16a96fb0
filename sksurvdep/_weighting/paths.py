"""Each subject's cumulative hazard of withdrawal, H(t) = -log G(t-), and its influence.

Within a segment of follow-up, H(t) = offset + rate * L(t), where L is one of a few curves.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._engine.arrays import add_rows, cumulate
from .._engine.cox import CoxFit
from .._engine.grid import Grid
from .._engine.influence import Gradient
from .._engine.likelihood import Likelihood
from .._engine.rows import Rows
from .._typing import Array
from .follow_up import FollowUp, Segments


class Curves(Protocol):
    """The curves L."""

    n_curves: int

    def at(self, curve: Array | int, times: Array) -> Array:
        """Return L at some times, counting the withdrawals before each."""


class StepCurves:
    """Curves that jump at the points of a grid, one curve for each stratum."""

    def __init__(self, grid: Grid, jumps: Array) -> None:
        self.grid, self.n_curves, self.values = grid, grid.n_strata, grid.running_sum(jumps)

    def at(self, curve: Array | int, times: Array) -> Array:
        """Return L at some times, counting the withdrawals before each."""
        return self.values[self.grid.level(np.asarray(curve), times)]


def withdrawal_rows(follow_up: FollowUp, segments: Segments, curve: Array, n_curves: int) -> Rows:
    """Return the segments as the rows of a model whose event is withdrawal."""
    weight = follow_up.weight[segments.subject]
    return Rows(
        *(segments.start, segments.stop, weight * segments.withdrawn, weight),
        *(np.arange(len(segments)), segments.subject, curve, follow_up.n_subjects, n_curves),
    )


@dataclass(frozen=True)
class Estimation:
    """How the curves' jumps were estimated: as functions, with these slopes, of a hazard."""

    at: Likelihood
    slope: Array
    fit: CoxFit | None = None  # the Cox model that gave the rates
    covariates: Array | None = None  # its centred covariates, by segment


@dataclass(frozen=True)
class Pull:
    """Derivatives of k statistics in the offsets, the curves' values and the log rates."""

    offsets: Array
    levels: Array
    rates: Array | None


class Paths:
    """The cumulative hazard of withdrawal of some subjects.

    Attributes
    ----------
    curve, rate, offset : ndarray of shape (n_segments,)
        `rate` is None if all are 1.
    estimation : Estimation or None
        None if the curves are known, or were estimated from other subjects.
    """

    def __init__(
        self,
        segments: Segments,
        curves: Curves,
        curve: Array | None = None,
        rate: Array | None = None,
        estimation: Estimation | None = None,
    ) -> None:
        self.segments, self.curves, self.rate, self.estimation = segments, curves, rate, estimation
        self.curve = np.zeros(len(segments), np.intp) if curve is None else curve
        self._late = late = np.flatnonzero(segments.start > -np.inf)
        self.offset = np.zeros(len(segments))
        if len(late):
            ended = segments.after_cut - 1
            self.offset[late] -= self._rise(late, segments.start[late])
            self.offset[ended + 1] += self._rise(ended, segments.stop[ended])
            cumulate(self.offset, segments.bounds)

    @property
    def is_common(self) -> bool:
        """Whether everyone at risk has the same hazard."""
        return self.rate is None and self.curve.min() == self.curve.max()

    def rate_of(self, segment: Array) -> Array | float:
        """Return the rates of some segments."""
        return 1.0 if self.rate is None else self.rate[segment]

    def _rise(self, segment: Array, times: Array) -> Array:
        return self.rate_of(segment) * self.curves.at(self.curve[segment], times)

    def within(self, segment: Array, times: Array) -> Array:
        """Return H at times that lie in given segments."""
        return self.offset[segment] + self._rise(segment, times)

    def at(self, subject: Array, times: Array) -> Array:
        """Return H of subjects at times. Before entry it is 0."""
        segment = self.segments.before(subject, times)
        return self.within(segment, np.maximum(times, self.segments.start[segment]))

    def level(self, curve: Array | int, times: Array) -> Array:
        """Return the rows of `Pull.levels` that belong to some times."""
        assert self.estimation is not None
        return self.estimation.at.sets.grid.level(np.asarray(curve), times)

    def new_pull(self, width: int) -> Pull:
        """Return zeros in which to collect derivatives."""
        assert self.estimation is not None
        grid, n = self.estimation.at.sets.grid, len(self.segments)
        return Pull(
            np.zeros((n if len(self._late) else 0, width)),
            np.zeros((grid.size + grid.n_strata, width)),
            None if self.rate is None else np.zeros((n, width)),
        )

    def add_influence(self, pull: Pull, out: Array) -> None:
        """Carry derivatives back to the subjects whose withdrawals made the curves."""
        estimation, segments = self.estimation, self.segments
        assert estimation is not None
        at, grid = estimation.at, estimation.at.sets.grid
        if len(self._late):
            # An offset is the sum of the rises of earlier segments, less the rise at its start.
            onward = cumulate(pull.offsets, segments.bounds, reverse=True)
            cut = segments.after_cut
            for own, segment, times, sign in (
                (self._late, self._late, segments.start, -1.0),
                (cut, cut - 1, segments.stop, 1.0),
            ):
                index, factor = np.full(len(segments), -1), np.zeros(len(segments))
                index[own] = self.level(self.curve[segment], times[segment])
                factor[own] = sign * self.rate_of(segment)
                add_rows(pull.levels, index, onward, factor)
                if pull.rates is not None:
                    index[own], factor[own] = segment, sign * self._rise(segment, times[segment])
                    add_rows(pull.rates, index, onward, factor)
        jumps = cumulate(pull.levels, grid.padded_bounds(), reverse=True)
        jumps = jumps.take(grid.padded_points(), axis=0)
        jumps *= estimation.slope[:, None]
        Gradient.of_hazard(at, jumps).influence(out=out)
        if estimation.fit is not None and estimation.covariates is not None:
            slope = estimation.covariates.T @ pull.rates - at.hazard_slope().T @ jumps
            out += estimation.fit.influence() @ slope
