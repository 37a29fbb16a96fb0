"""Each subject's cumulative hazard of withdrawal, H(t) = -log G(t-), and its influence.

Within a segment of follow-up, H(t) = H(start) + rate * (L(t) - L(start)), where L is one of a few
curves. The part that does not depend on t is the segment's offset.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._engine.arrays import add_rows, cumulate
from .._engine.grid import Grid
from .._engine.influence import Gradient
from .._engine.likelihood import Likelihood
from .._engine.typing import Array
from .segments import Segments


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


class Source(Protocol):
    """Where estimated curves came from."""

    @property
    def grid(self) -> Grid:
        """The times at which they jump."""

    def add_influence(self, jumps: Array, rates: Array | None, out: Array) -> None:
        """Add each subject's influence, from derivatives in the jumps (which it may overwrite)."""


@dataclass(frozen=True)
class Estimation:
    """Curves whose jumps are functions, with these slopes, of the hazard of some risk sets."""

    likelihood: Likelihood
    slope: Array

    @property
    def grid(self) -> Grid:
        """The times at which they jump."""
        return self.likelihood.sets.grid

    def add_influence(self, jumps: Array, rates: Array | None, out: Array) -> None:
        """Add each subject's influence, from derivatives in the jumps."""
        jumps *= self.slope[:, None]
        Gradient.of_hazard(self.likelihood, jumps).influence(out=out)


@dataclass(frozen=True)
class Derivatives:
    """Derivatives of k statistics in the curves' values, and in the segments' log rates."""

    levels: Array
    rates: Array | None


class Hazards:
    """The cumulative hazard of withdrawal of some subjects.

    Attributes
    ----------
    curve, rate : ndarray of shape (n_segments,)
        `rate` is None if all are 1.
    entered, begin : ndarray of shape (n_segments,)
        H and L at the start. Their offset is not formed: with a large rate it would swamp H.
    estimation : Source or None
        None if the curves are known, or were estimated from other subjects.
    overall : Hazards or None
        The Kaplan-Meier curve of all subjects, if it was made along the way.
    """

    overall: "Hazards | None" = None

    def __init__(
        self,
        segments: Segments,
        curves: Curves,
        curve: Array | None = None,
        rate: Array | None = None,
        estimation: Source | None = None,
        levels: tuple[Array, Array] | None = None,
    ) -> None:
        """`levels` are L at the segments' starts and stops, if they are known already."""
        self.segments, self.curves, self.rate, self.estimation = segments, curves, rate, estimation
        self.curve = np.zeros(len(segments), np.intp) if curve is None else curve
        self.entered = self.begin = np.zeros(len(segments))
        self.has_offsets = bool(segments.start.max() > -np.inf)
        if self.has_offsets:
            ends, earlier = (segments.start, segments.stop), segments.after_cut - 1
            self.begin, end = levels or (curves.at(self.curve, times) for times in ends)
            rise = self.rate_of(earlier) * (end[earlier] - self.begin[earlier])
            self.entered[segments.after_cut] = rise
            cumulate(self.entered, segments.bounds)

    @property
    def is_common(self) -> bool:
        """Whether everyone at risk has the same hazard."""
        return self.rate is None and self.curve.min() == self.curve.max()

    def ends(self) -> Array | None:
        """Return when each curve's survival reaches 0 for good, or inf; None if none does."""
        return None

    def stranded(self) -> Array:
        """Flag the segments that end in a withdrawal after which nobody is left to stand in."""
        return np.zeros(len(self.segments), bool)

    def families(self) -> Array:
        """Number the segments so that those with proportional hazards are alike."""
        return self.curve

    def rate_of(self, segment: Array) -> Array | float:
        """Return the rates of some segments."""
        return 1.0 if self.rate is None else self.rate[segment]

    def within(self, segment: Array, times: Array) -> Array:
        """Return H at times that lie in given segments."""
        return self.at_level(segment, self.curves.at(self.curve[segment], times))

    def at_level(self, segment: Array, level: Array) -> Array:
        """Return H where the curves of given segments have reached some levels."""
        return self.entered[segment] + self.rate_of(segment) * (level - self.begin[segment])

    def at(self, subject: Array, times: Array) -> Array:
        """Return H of subjects at times. Before entry it is 0."""
        segment = self.segments.before(subject, times)
        return self.within(segment, np.maximum(times, self.segments.start[segment]))

    def level(self, curve: Array | int, times: Array) -> Array:
        """Return the rows of `Derivatives.levels` that belong to some times; -1 for none."""
        assert self.estimation is not None
        return self.estimation.grid.latest(curve, times)

    def new_derivatives(self, width: int) -> Derivatives:
        """Return zeros in which to collect derivatives."""
        assert self.estimation is not None
        rates = None if self.rate is None else np.zeros((len(self.segments), width))
        return Derivatives(np.zeros((self.estimation.grid.size, width)), rates)

    def offsets_behind(self, used: Iterable[Array]) -> tuple[Array, Array]:
        """Return the segments with an offset up to those `used`, and where each is in that list.

        The second array has -1 for the others, and once more at its end, for segment -1.
        """
        segments = self.segments
        is_used, slots = np.zeros(len(segments) + 1, np.intp), np.full(len(segments) + 1, -1)
        for segment in used:
            is_used[segment] = 1
        n_used_before = is_used.cumsum() - is_used
        late = np.flatnonzero(segments.start > -np.inf)
        subject_end = segments.bounds[segments.subject[late] + 1]
        needed = late.compress(n_used_before[subject_end] > n_used_before[late])
        slots[needed] = np.arange(len(needed))
        return needed, slots

    def pass_on_offsets(self, own: Array, offsets: Array, derivatives: Derivatives) -> None:
        """Pass on the derivatives in the offsets of the segments `own`, which are overwritten.

        An offset is the sum of the rises of earlier segments, less the rise at its own start.
        """
        segments = self.segments
        subject, start = segments.subject[own], segments.start[own]
        runs = np.flatnonzero(np.diff(subject, prepend=-1, append=-1))
        onward = cumulate(offsets, runs, reverse=True)
        earlier = np.where(own > segments.bounds[subject], own - 1, -1)
        for segment, sign in ((own, -1.0), (earlier, 1.0)):
            curve, factor = self.curve[segment], sign * self.rate_of(segment)
            level = np.where(segment < 0, -1, self.level(curve, start))
            add_rows(derivatives.levels, level, onward, factor)
            if derivatives.rates is not None:
                add_rows(derivatives.rates, segment, onward, factor * self.curves.at(curve, start))

    def add_influence(self, derivatives: Derivatives, out: Array) -> None:
        """Carry derivatives back to the subjects whose withdrawals made the curves."""
        assert self.estimation is not None
        jumps = cumulate(derivatives.levels, self.estimation.grid.bounds, reverse=True)
        self.estimation.add_influence(jumps, derivatives.rates, out)
