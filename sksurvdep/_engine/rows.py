"""Who is at risk, when, and with what weight: what a model hands to the engine."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from .typing import Array


class Profiles(Protocol):
    """The curves b(t) that rows share."""

    def __len__(self) -> int: ...

    def values(self, profile: int, times: Array) -> Array:
        """Return one curve at some times."""

    def tabulate(self, wanted: list[tuple[int, slice]], times: Array) -> Iterator[Array]:
        """Yield some curves, each at a stretch of the same times."""


class Adjustment(Protocol):
    """The part of each subject's influence that acts through estimated weights."""

    def add_influence(self, gradient: Any, out: Array) -> None:
        """Add to `out` (n_subjects, k) the change in a `Gradient`'s statistics per log weight."""


class Parts(NamedTuple):
    """The parts of rows whose b(t) is a sum of profiles, each times a share of either sign."""

    row: Array
    profile: Array
    share: Array
    leads: Array  # true for one part of each row, so that Efron's rule counts its event once


@dataclass(frozen=True)
class Rows:
    """Spans (start, stop], each in the risk set with weight ``weight * b(t)``.

    Attributes
    ----------
    start, stop : ndarray of float
        `start` is -inf for a row at risk from the origin on. `stop` may be inf.
    event : ndarray of float
        The weight of the event at `stop`, which is also multiplied by b(stop); 0 for none.
    weight : ndarray of float
        The row's own factor. Both weights may be negative.
    source : ndarray of intp
        The row of the covariate matrix.
    subject, stratum : ndarray of intp
        Codes below `n_subjects` and `n_strata`. Rows of one `source` are in one stratum.
    cluster : ndarray of intp or None
        For each subject, not each row: the independent unit that it belongs to. None is itself.
    clock : ndarray of float or None
        The time since the subject's origin at which the row's clock reads 0. None is the origin.
    profile : ndarray of intp or None
        Which of `profiles` is the row's b(t). None means b = 1.
    mixture : Parts or None
        In the place of `profile`. Such rows cannot be taken or stacked.
    tag : ndarray of intp or None
        A number that follows a row when it is cut up, by which an adjustment finds its rows.
    adjustments : tuple of Adjustment
        One for each estimated factor of the weights.
    """

    start: Array
    stop: Array
    event: Array
    weight: Array
    source: Array
    subject: Array
    stratum: Array
    n_subjects: int
    n_strata: int = 1
    profile: Array | None = None
    profiles: Profiles | None = None
    mixture: Parts | None = None
    tag: Array | None = None
    adjustments: tuple[Adjustment, ...] = ()
    cluster: Array | None = None
    clock: Array | None = None

    def __len__(self) -> int:
        return len(self.stop)

    def _columns(self) -> dict[str, Any]:
        arrays = {k: v for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        arrays.pop("cluster", None)
        return arrays

    def take(self, index: Array, **changes: Any) -> "Rows":
        """Return the rows at the positions `index`, with some columns replaced by `changes`."""
        kept = {k: v.take(index) for k, v in self._columns().items() if k not in changes}
        return replace(self, **kept, **changes)

    def in_parts(self) -> "Rows":
        """Return a row for each part of the mixture, if there is one."""
        if (parts := self.mixture) is None:
            return self
        return self.take(parts.row, profile=parts.profile, mixture=None).scaled(parts.share)

    def scaled(self, factor: Array | float) -> "Rows":
        """Return the rows with both of their weights multiplied."""
        return replace(self, event=self.event * factor, weight=self.weight * factor)

    @staticmethod
    def stack(parts: Sequence["Rows"]) -> "Rows":
        """Return several sets of rows about the same subjects as one."""
        names = parts[0]._columns()
        columns: dict[str, Any] = {k: np.concatenate([getattr(p, k) for p in parts]) for k in names}
        return replace(parts[0], **columns)
