"""X, y and sample_weight, read once into the record that everything above works from."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._engine.arrays import any_in_row, expand, sum_by
from .._engine.notices import warn
from .._engine.threads import reuse_free_memory
from .._engine.typing import Array
from ..exceptions import AmbiguousInputWarning
from .arguments import check_sample_weight
from .columns import GIVEN
from .messages import first_row, listing, plain
from .read import ALL_KINDS, check_target, target_kind
from .several import event_names
from .table import Table, warn_if_reordered

SUCCESSIVE = ("recurrent", "interval")  # the kinds of target whose events can be counted in order


@dataclass(frozen=True, eq=False)
class FollowUp:
    """When each subject was under observation, and why that ended. All have shape (n_subjects,).

    It holds no covariate, and shares no memory with the caller's y, so a fitted model may keep it.
    Follow-up ends in withdrawal, in death, as planned, or else in an event.
    """

    entry: Array  # -inf from the origin, so that time 0 counts
    end: Array
    withdrawn: Array
    died: Array
    planned: Array
    weight: Array

    def __len__(self) -> int:
        return len(self.end)

    @property
    def censored(self) -> Array:
        """Whether what came after the end is unknown."""
        return self.withdrawn | self.planned


@dataclass(frozen=True, eq=False)
class History:
    """The events after which follow-up could go on, by subject and time. `kind` indexes `names`."""

    subject: Array
    time: Array
    kind: Array
    names: list[Any]

    def kinds_among(self, names: list[Any]) -> Array:
        """Return the position of each event's type among the types that ``fit`` saw."""
        return kind_positions(self.names, names)[self.kind]


def kind_positions(found: list[Any], fitted: list[Any]) -> Array:
    """Return the positions of some event types among those that ``fit`` saw."""
    if unseen := [name for name in found if name not in fitted]:
        raise ValueError(
            f"y has the event type {listing(unseen)}, which fit never saw. "
            f"It saw {listing(fitted)}."
        )
    return np.array([fitted.index(name) for name in found], np.intp)


class Observed:
    """What was observed of the rows of positive weight. Make one with `observe`.

    Attributes
    ----------
    kind : str
        Which of the five targets.
    table : Table
        X.
    target : structured array
        y, to hand on to a user's own code. Its fields are read in this package alone.
    kept : bool array or None
        Which of the rows that were given these are; None if all.
    weight, subject, entry : arrays of shape (n,)
        Subjects are numbered in order of appearance. `entry` is -inf from the origin.
    cluster : array of shape (n_subjects,), or None
        The independent unit that each subject belongs to; None if that is the subject.
    cluster_ids : array or None
        The clusters as the user named them, in order of appearance.
    time, event : arrays of shape (n,); (n, K) for multivariate and recurrent targets
        `time` is NaN for an endpoint that was not observed, or an event that did not come.
    ids : array of shape (n,), or None
        The subjects as the user named them, where a subject can have several rows.
    event_types : list or None
        The endpoints of a multivariate target, or the sorted kinds of an interval target.
    event_type : array of shape (n,), or None
        Each span's position among those kinds.
    cause : array of shape (n,), or None
        The user's labels.
    unknown : bool array of shape (n,)
        The failures whose cause was not recorded.
    censoring_time : array like `time`, or None
    """

    def __init__(
        self, table: Table, target: Array, weight: Array, kept: Array | None = None
    ) -> None:
        self.table, self.target, self.weight, self.kept = table, target, weight, kept
        self.kind = kind = str(target_kind(target))
        self.ids, self.n_subjects = self._field("subject"), len(target)
        self.subject = np.arange(len(target))
        if self.ids is not None:
            self.subject = pd.factorize(self.ids)[0].astype(np.intp, copy=False)
            self.n_subjects = int(self.subject.max()) + 1
        self.cluster: Array | None = None
        self.cluster_ids = self._field("cluster")
        if self.cluster_ids is not None:
            self.cluster, self.cluster_ids = pd.factorize(self.cluster_ids[self.subject_row])

        entry = self._field("start" if kind == "interval" else "entry")
        self.entry = np.full(len(target), -np.inf)
        if entry is not None:
            np.copyto(self.entry, entry, where=entry > 0)
        self.time = target[{"recurrent": "times", "interval": "stop"}.get(kind, "time")]
        self.event = ~np.isnan(self.time) if kind == "recurrent" else target["event"]
        if kind != "recurrent":  # the fields of a packed record are slow to read
            self.time, self.event = self.time.copy("F"), self.event.copy("F")
        self.censoring_time = self._field("censoring_time")
        self.cause: Any = self._field("cause")
        unknown = self._field("unknown")
        self.unknown = np.zeros(len(target), bool) if unknown is None else unknown

        self.event_types: list[Any] | None = event_names(target) if kind == "multivariate" else None
        self.event_type = self._field("kind")
        if self.event_type is not None:
            labels, self.event_type = np.unique(self.event_type, return_inverse=True)
            self.event_types = labels.tolist()

    def _field(self, name: str) -> Array | None:
        return self.target[name] if name in (self.target.dtype.names or ()) else None

    def __len__(self) -> int:
        return len(self.target)

    def take(self, rows: Array) -> "Observed":
        """Return some rows, without X, as data of their own."""
        return Observed(Table(None, len(rows)), self.target[rows], self.weight[rows])

    def reweighted(self, weight: Array) -> "Observed":
        """Return the same data with other weights, less the rows whose weight is 0."""
        if weight.all():
            return Observed(self.table, self.target, weight, self.kept)
        kept = weight > 0
        among_given = kept if self.kept is None else self.spread(kept, False)
        return Observed(self.table.keep(kept), self.target[kept], weight[kept], among_given)

    def spread(self, values: Array, fill: Any) -> Array:
        """Return one value for each row that was given, with `fill` where the weight was 0."""
        if self.kept is None:
            return values
        spread = np.full(len(self.kept), fill, values.dtype)
        spread[self.kept] = values
        return spread

    def first_row(self, flagged: Array) -> int:
        """Return, for a message, where the first of the rows flagged was in the caller's data."""
        return int(self.table.given_row(first_row(flagged)))

    def name_of(self, row: int) -> str:
        """Name a row's subject for a message."""
        return repr(plain(self.table.given_row(row) if self.ids is None else self.ids[row]))

    def check_has_events(self) -> None:
        """Refuse data in which nobody has an event."""
        if not np.count_nonzero(self.event):
            raise ValueError(
                "y has no events: every time is censored (or has sample_weight 0). "
                "Check that the event is coded 1 or True."
            )

    @property
    def enters_late(self) -> bool:
        """Whether some row is not at risk from the origin."""
        return bool(self.entry.max() > -np.inf)

    # Subjects

    @cached_property
    def subject_row(self) -> Array:
        """One row of each subject."""
        row = np.empty(self.n_subjects, np.intp)
        row[self.subject] = np.arange(len(self))
        return row

    @property
    def unit(self) -> Array:
        """Each row's independent unit, 0, 1, ...: its cluster, or else its subject."""
        return self.subject if self.cluster is None else self.cluster[self.subject]

    @property
    def n_units(self) -> int:
        """The number of independent units."""
        return self.n_subjects if self.cluster_ids is None else len(self.cluster_ids)

    @property
    def unit_ids(self) -> Array | None:
        """The user's labels of the independent units, where one can have several rows."""
        if self.cluster_ids is None and self.ids is not None:
            return self.ids[self.subject_row]
        return self.cluster_ids

    @cached_property
    def subject_weight(self) -> Array:
        """Each subject's weight: the largest of its rows'."""
        return self._largest(self.weight)

    def _largest(self, values: Array) -> Array:
        if self.n_subjects == len(self):
            return values.copy()
        largest = values[self.subject_row]
        np.maximum.at(largest, self.subject, values)
        return largest

    def per_subject(self, values: Array, name: str, why: str) -> Array:
        """Return each subject's value of a column that must not vary between its rows."""
        if self.n_subjects == len(self):
            return values
        of_subject = values[self.subject_row]
        varies = of_subject[self.subject] != values
        if varies.any():
            raise ValueError(
                f"{name} varies between the spans of subject {self.name_of(first_row(varies))}. "
                f"{why}, so give all of a subject's spans the same value."
            )
        return of_subject

    def per_cluster(self, values: Array, name: str, why: str) -> Array:
        """Return each cluster's value, from those of its subjects, which must be the same."""
        if self.cluster is None or self.cluster_ids is None:
            return values
        of_cluster = values[np.unique(self.cluster, return_index=True)[1]]
        varies = of_cluster[self.cluster] != values
        if varies.any():
            label = plain(self.cluster_ids[self.cluster[first_row(varies)]])
            raise ValueError(
                f"{name} varies within cluster {label!r}. {why}, so use a column that is the same "
                "for all in a cluster."
            )
        return of_cluster

    def by_cluster(self, influence: Array) -> Array:
        """Add up the subjects' influences, (n_subjects, k), within the independent units."""
        return sum_by(self.cluster, influence)

    @property
    def row_end(self) -> Array:
        """When the part of follow-up that each row covers ends."""
        end = self._field("followup")
        return self.time if end is None else end

    @property
    def has_deaths(self) -> bool:
        """Whether some follow-up is marked as ending in death."""
        died = self._field("died")
        return died is not None and bool(died.any())

    @cached_property
    def row_follow_up(self) -> FollowUp:
        """The part of its subject's follow-up that each row covers, as y records it."""
        end, withdrawn, died = self.row_end.copy(), self._field("withdrawn"), self._field("died")
        withdrawn = ~self.event if withdrawn is None else withdrawn.copy()
        died = np.zeros(len(self), bool) if died is None else died.copy()
        failed = self.event
        if self._events_recur(end):  # so none of them ends follow-up
            failed = np.zeros(len(self), bool)
        elif failed.ndim == 2:
            failed = any_in_row(failed & (self.time == end[:, None]))
        planned = ~(withdrawn | died | failed)
        return FollowUp(self.entry, end, withdrawn, died, planned, self.weight)

    def _events_recur(self, end: Array) -> bool:
        """Say whether follow-up, which ends in each row at `end`, goes on after some event."""
        if self.kind == "recurrent":
            return bool((self.time < end[:, None]).any())
        if self.kind != "interval" or self.event_type is not None:
            return False
        return bool((self.event & (self.time < self._largest(end)[self.subject])).any())

    @cached_property
    def recorded_follow_up(self) -> FollowUp:
        """Each subject's follow-up, as y records it."""
        rows = self.row_follow_up
        if self.n_subjects == len(self):
            return rows
        end = self._largest(rows.end)
        return FollowUp(
            entry=-self._largest(-rows.entry),
            end=end,
            withdrawn=self._largest(rows.withdrawn),
            died=self._largest(rows.died),
            planned=~self._largest(~rows.planned & (rows.end == end[self.subject])),
            weight=self.subject_weight,
        )

    @cached_property
    def follow_up(self) -> FollowUp:
        """Each subject's follow-up. To leave at the very last time is to end as planned."""
        recorded = self.recorded_follow_up
        closing = recorded.withdrawn & (recorded.end == recorded.end.max())
        return replace(
            recorded, withdrawn=recorded.withdrawn & ~closing, planned=recorded.planned | closing
        )

    @property
    def says_who_withdrew(self) -> bool:
        """Whether the target was given ``withdrawn``, or what stands for it."""
        if self.kind in ("survival", "competing_risks"):
            return self._field("withdrawn") is not None
        if GIVEN in (self.target.dtype.fields or ()):
            return True
        recorded, censored = self.recorded_follow_up, np.ones(self.n_subjects, bool)
        if self.kind != "recurrent":
            last = self.time.reshape(len(self), -1) == recorded.end[self.subject, None]
            censored = self._largest(any_in_row(last & ~self.event.reshape(last.shape)))
        return not np.array_equal(recorded.withdrawn, censored & ~recorded.died)

    @property
    def planned_end(self) -> Array | None:
        """When each follow-up was to end, if that is known and is told apart from withdrawal."""
        one_time = self.kind in ("survival", "competing_risks")
        return self.censoring_time if one_time and self.says_who_withdrew else None

    @property
    def has_overlapping_spans(self) -> bool:
        """Whether some subject is at risk of one kind of event for longer than it is followed."""
        if self.n_subjects == len(self):
            return False
        follow_up, key, n_kinds = self.follow_up, self.subject, len(self.event_types or [None])
        if self.event_type is not None:
            key = key * n_kinds + self.event_type
        length = self.time - np.maximum(self.entry, 0.0)
        at_risk = np.bincount(key, length, self.n_subjects * n_kinds).reshape(-1, n_kinds)
        followed = follow_up.end - np.maximum(follow_up.entry, 0.0)
        return bool((at_risk.max(axis=1) > followed * (1 + 1e-6)).any())

    # Events

    @property
    def most_events(self) -> int:
        """The largest number of successive events that any subject had."""
        if self.kind == "recurrent":
            return int(self.event.any(axis=0).sum())
        return int(np.bincount(self.subject, self.event).max())

    def is_of_kind(self, label: Any) -> Array:
        """Flag the spans of an interval target that are at risk of one kind of event."""
        return np.array([kind == label for kind in self.event_types or ()])[self.event_type]

    @property
    def history_names(self) -> list[Any]:
        """The types of event that make up a subject's history."""
        return self.event_types or ["events"] * (self.kind in SUCCESSIVE)

    @cached_property
    def history(self) -> History:
        """The events after which follow-up could go on: none if there is just one time."""
        names = self.history_names
        if self.kind == "multivariate":
            in_order = np.argsort(np.where(self.event, self.time, np.inf), axis=1, kind="stable")
            row, rank = expand(self.event.sum(axis=1))
            kind = in_order[row, rank]
            return History(row, self.time[row, kind], kind, names)
        if self.kind == "recurrent":
            row, rank = np.nonzero(self.event)
            return History(row, self.time[row, rank], np.zeros_like(rank), names)
        row = np.flatnonzero(self.event) if self.kind == "interval" else np.empty(0, np.intp)
        row = row[np.lexsort([self.time[row], self.subject[row]])]
        kind = np.zeros(len(row), np.intp) if self.event_type is None else self.event_type[row]
        return History(self.subject[row], self.time[row], kind, names)

    # Causes

    @cached_property
    def causes(self) -> Array:
        """The sorted labels of the recorded causes."""
        return np.unique(pd.unique(self.cause[self.event & ~self.unknown]).tolist())

    def failed_from(self, cause: Any, *, required: bool = True) -> Array:
        """Flag the failures recorded as `cause`. Unless `required`, there may be none."""
        labels = self.cause
        if labels.dtype.kind == "U":
            match = labels == str(cause)
        else:
            match = labels == (cause if isinstance(cause, int | float | np.number) else np.nan)
        match &= self.event & ~self.unknown
        if required and not match.any():
            weighted = "" if self.kept is None else " with a positive sample_weight"
            raise ValueError(
                f"cause={cause!r} does not occur in y{weighted}. "
                f"The causes present are: {listing(self.causes) or 'none'}."
            )
        return match

    def refuse_cause(self, cause: Any) -> None:
        """Refuse a cause, if one was given, of data that have none."""
        if cause is not None and self.kind != "competing_risks":
            raise ValueError(
                f"cause={cause!r} was given, but y has no causes. Build it with "
                "competing_risks_target, or leave cause=None."
            )

    def require_causes(
        self, caller: str, remedy: str = "Impute them with MultipleImputation"
    ) -> None:
        """Refuse failures of unknown cause."""
        if self.unknown.any():
            raise ValueError(
                f"y has {self.unknown.sum()} failures of unknown cause (first in row "
                f"{self.first_row(self.unknown)}), but {caller} needs every cause. {remedy}."
            )


def observe(
    X: Any,
    y: Any,
    sample_weight: Any = None,
    accepted: tuple[str, ...] = ALL_KINDS,
    *,
    caller: str,
    frame: str | None = None,
) -> Observed:
    """Validate X, y and sample_weight, and drop the rows of weight 0. See `check_target`."""
    warn_if_reordered(X, y=y, sample_weight=sample_weight)
    y = check_target(y, accepted, caller=caller, frame=frame)
    reuse_free_memory(len(y))
    table = Table(X, len(y))
    if table.n_rows != len(y):
        raise ValueError(
            f"X and y have inconsistent numbers of samples: {table.n_rows} and {len(y)}."
        )
    weight = check_sample_weight(sample_weight, len(y))
    if sample_weight is None or weight.all():
        return Observed(table, y, weight)
    kept = weight > 0
    return Observed(table.keep(kept), y[kept], weight[kept], kept)


def warn_if_frame_uncensored(y: Any, data: Observed) -> None:
    """Warn of a frame whose codes were read as causes, where no cause was asked for."""
    if data.kind == "competing_risks" and not isinstance(y, np.ndarray) and data.event.all():
        warn(
            f"The column 'event' of y holds {listing(data.causes)} and no 0, so every row is "
            "read as a failure. If one of these codes means censoring, as 1 does in R's 1/2 "
            "coding, build y with survival_target(event=(status == 2), ...).",
            AmbiguousInputWarning,
        )
