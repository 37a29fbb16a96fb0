"""The segments of follow-up on which a regression of withdrawal is fitted, and their terms."""

from typing import Any

import numpy as np

from .._engine.notices import warn
from .._engine.rows import Rows
from .._engine.typing import Array
from .._input.messages import first_row
from .._input.observed import FollowUp, Observed
from ..exceptions import AmbiguousInputWarning
from .segments import Segments, just_after

_CLOSING_STRETCH = 2 / 3  # of the last time; see warn_if_unmarked


def withdrawal_rows(follow_up: FollowUp, segments: Segments) -> Rows:
    """Return segments as the rows of an unstratified model of withdrawal."""
    weight, n = follow_up.weight[segments.subject], len(segments)
    return Rows(
        start=segments.start,
        stop=segments.stop,
        event=weight * segments.withdrawn,
        weight=weight,
        source=np.arange(n),
        subject=segments.subject,
        stratum=np.zeros(n, np.intp),
        n_subjects=len(follow_up),
    )


def warn_if_unmarked(data: Observed, caller: str) -> None:
    """Warn that planned ends may pass for withdrawals, unless the study closed at one time.

    It did if more are censored at the very last time than in the last third of follow-up before it.
    """
    follow_up = data.follow_up
    if data.says_who_withdrew or not follow_up.withdrawn.any():
        return
    last, weight = follow_up.end.max(), follow_up.weight
    closing = weight @ (follow_up.planned & (follow_up.end == last))
    if closing <= max(
        weight @ (follow_up.withdrawn & (follow_up.end > _CLOSING_STRETCH * last)), weight.max()
    ):
        warn(
            f"y does not say who withdrew, so {caller} takes all {follow_up.withdrawn.sum():,} who "
            "are censored before the last time as withdrawals. Planned ends among them hide what "
            "withdrawal depends on, and weights then leave much of the bias. Give the target "
            "withdrawn=.",
            AmbiguousInputWarning,
        )


def withdrawal_design(data: Observed, features: Array, kinds: list[Any]) -> tuple[Segments, Array]:
    """Return the segments of follow-up, each with its features and its counts of past events."""
    follow_up, history = data.follow_up, data.history
    subject, time, counted = np.empty(0, np.intp), np.empty(0), np.empty((0, 0), np.int64)
    if kinds:
        subject, time = history.subject, history.time
        counted = np.eye(len(kinds), dtype=np.int64)[history.kinds_among(kinds)]
    if data.kind != "interval" or not features.shape[1]:
        segments = Segments(follow_up, subject, time)
        terms = features.take(data.subject_row[segments.subject], axis=0)
        return segments, np.hstack([terms, segments.so_far(counted)]) if kinds else terms

    spans, owner = _covariate_changes(data, features)
    changes = np.flatnonzero(owner[1:] == owner[:-1]) + 1
    # A span's covariates hold through any withdrawal at its end: those who leave have no others.
    subject = np.r_[subject, owner[changes]]
    time = np.r_[time, just_after(data.entry[spans[changes]])]
    steps = np.zeros((len(time), len(kinds) + 1), np.int64)
    steps[: len(counted), :-1], steps[len(counted) :, -1] = counted, 1
    order = np.lexsort([time, subject])
    segments = Segments(follow_up, subject[order], time[order])
    counts = segments.so_far(steps[order])
    current = spans[np.searchsorted(owner, segments.subject) + counts[:, -1]]
    return segments, np.hstack([features[current], counts[:, :-1]])


def _covariate_changes(data: Observed, features: Array) -> tuple[Array, Array]:
    """Return, sorted, the spans at which a subject's features begin or change, and the subjects."""
    spans = np.lexsort([data.entry, data.subject])
    owner, values = data.subject[spans], features[spans]
    first = np.r_[True, owner[1:] != owner[:-1]]
    new = first | np.r_[True, (values[1:] != values[:-1]).any(axis=1)]
    reached = np.maximum.reduceat(data.time[spans], np.flatnonzero(new))
    spans, owner = spans[new], owner[new]
    if (bad := (owner[1:] == owner[:-1]) & (data.entry[spans[1:]] < reached[:-1])).any():
        raise ValueError(
            f"Subject {data.name_of(spans[first_row(bad)])} has overlapping spans with "
            "different covariates, so its hazard of withdrawal is not defined. If it is a cluster, "
            "pass it as cluster=. Else name in features= only columns that describe it as a whole."
        )
    return spans, owner
