"""Targets with several times per subject: parallel endpoints and successive events."""

import functools
import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._engine.arrays import any_in_row, expand
from .._engine.limits import check_size
from .._engine.typing import Array
from . import columns
from .messages import first_row, listing, plain, where
from .subjects import check_censoring_time
from .ties import merge_ties


def multivariate_target(
    *,
    time: ArrayLike,
    event: ArrayLike,
    names: Sequence[Any] | None = None,
    followup: ArrayLike | None = None,
    withdrawn: ArrayLike | None = None,
    censoring_time: ArrayLike | None = None,
    cluster: ArrayLike | None = None,
) -> Array:
    """Build the target for subjects with K parallel, possibly censored, times.

    Parameters
    ----------
    time : array-like of shape (n_subjects, K)
        Time of each event or of its censoring; NaN where an endpoint was not observed for a
        subject. Timedeltas are read as days.
    event : array-like of shape (n_subjects, K)
        True or 1 for an event. It may be missing where `time` is.
    names : sequence of K labels, optional
        Names of the endpoints. By default the columns of `time`, else 1 to K.
    followup : array-like of shape (n_subjects,), optional
        End of follow-up. By default the subject's largest time.
    withdrawn : array-like of shape (n_subjects,), optional
        Whether follow-up ended by withdrawal rather than as planned. Censoring weights model
        withdrawal only. By default, whether some endpoint is censored at `followup`.
    censoring_time : array-like of shape (n_subjects,) or (n_subjects, K), optional
        The times at which the endpoints would have been censored, known also after an event.
    cluster : array-like of shape (n_subjects,), optional
        Labels of the independent units, such as families or centres. Variances, tests, resamples
        and folds go by them.

    Returns
    -------
    y : structured array of shape (n_subjects,)
        Fields ``time`` and ``event`` (each K wide), ``followup``, ``withdrawn`` and, if given,
        ``censoring_time`` (K wide) and ``cluster``.

    Examples
    --------
    >>> import sksurvdep as sd
    >>> y = sd.multivariate_target(time=[[2, 5], [3, 4]], event=[[1, 0], [1, 1]])
    >>> y["followup"], y["withdrawn"]
    (array([5., 4.]), array([ True, False]))
    """
    columns.check_aligned(
        time=time,
        event=event,
        followup=followup,
        withdrawn=withdrawn,
        censoring_time=censoring_time,
        cluster=cluster,
    )
    times = columns.read_times(time, "time", ndim=2, missing=True)
    unobserved = np.isnan(times)
    events = columns.read_flags(_in_order_of(time, event), "event", ndim=2, ignore=unobserved)
    if (bad := events & unobserved).any():
        raise ValueError(
            f"event is true at {where(bad)}, where time is missing. "
            "Give the time, or set the event to 0 to leave this endpoint out for this subject."
        )
    ends = None if followup is None else columns.read_times(followup, "followup")
    planned = None if censoring_time is None else _read_censoring_time(censoring_time, times.shape)
    merge_ties(times, ends, planned)
    if ends is None:
        ends = np.fmax.reduce(times, axis=1, initial=0.0)
    _check_followup(times, ends)
    if planned is not None:
        check_censoring_time(planned, times, events)
    censored = any_in_row(~events & (times == ends[:, None]))
    left = censored if withdrawn is None else columns.read_flags(withdrawn, "withdrawn")
    return columns.assemble(
        {
            (_names_title(names, time, times.shape[1]), "time"): times,
            "event": events,
            "followup": ends,
            **columns.withdrawn_field(withdrawn, left, censored),
            "censoring_time": planned,
            "cluster": columns.read_cluster(cluster),
        }
    )


def recurrent_target(
    *,
    times: Any,
    followup: ArrayLike,
    withdrawn: ArrayLike | None = None,
    died: ArrayLike | None = None,
    cluster: ArrayLike | None = None,
) -> Array:
    """Build the target for subjects with successive events.

    Parameters
    ----------
    times : array-like of shape (n_subjects, most_events), or a list of lists
        Each subject's event times from the origin, strictly increasing; padded with NaN, or
        ragged. Timedeltas are read as days.
    followup : array-like of shape (n_subjects,)
        End of follow-up.
    withdrawn : array-like of shape (n_subjects,), optional
        Whether follow-up ended by withdrawal rather than as planned. By default it did for all who
        did not die.
    died : array-like of shape (n_subjects,), optional
        Whether follow-up ended in death, after which there can be no more events.
    cluster : array-like of shape (n_subjects,), optional
        Labels of the independent units, such as families or centres. Variances, tests, resamples
        and folds go by them.

    Returns
    -------
    y : structured array of shape (n_subjects,)
        Fields ``times`` (padded with NaN), ``followup``, ``withdrawn`` and, if given, ``died``
        and ``cluster``.

    Examples
    --------
    >>> import sksurvdep as sd
    >>> sd.recurrent_target(times=[[2, 5], []], followup=[6, 4])["times"]
    array([[ 2.,  5.],
           [nan, nan]])
    """
    columns.check_aligned(
        times=times, followup=followup, withdrawn=withdrawn, died=died, cluster=cluster
    )
    events = _read_ragged(times)
    ends = columns.read_times(followup, "followup")
    merge_ties(events, ends)
    if (bad := np.isnan(events[:, :-1]) & ~np.isnan(events[:, 1:])).any():
        raise ValueError(
            f"times of the subject in row {first_row(bad)} has a missing value before a later "
            "event. Put the NaN padding last."
        )
    if (bad := np.diff(events, axis=1) <= 0).any():
        row = first_row(bad)
        raise ValueError(
            f"times of the subject in row {row} must increase, but are "
            f"{listing(events[row][~np.isnan(events[row])])}. Give sorted times from the origin, "
            "not gaps; count two events at one time once, or move them apart."
        )
    _check_followup(events, ends)
    left = None if withdrawn is None else columns.read_flags(withdrawn, "withdrawn")
    dead = columns.read_died(died, left)
    alive = np.ones(len(ends), bool) if dead is None else ~dead
    return columns.assemble(
        {
            "times": events,
            "followup": ends,
            **columns.withdrawn_field(withdrawn, alive if left is None else left, alive),
            "died": dead,
            "cluster": columns.read_cluster(cluster),
        }
    )


def padded_times(counts: Array, times: Array) -> Array:
    """Return a row for each subject, from their numbers of events and all the times in order."""
    check_size(
        len(counts) * counts.max(), "The padded table of event times", "Use interval_target."
    )
    table = np.full((len(counts), max(counts.max(), 1)), np.nan)
    table[expand(counts)] = times
    return table


def event_names(y: Array) -> list[Any]:
    """Return the names of the endpoints of a multivariate target."""
    field: Any = y.dtype.fields["time"]  # type: ignore[index]
    return list(_names_in(field[2])) if len(field) > 2 else list(range(1, y["time"].shape[1] + 1))


_names_in = functools.lru_cache(json.loads)


def _names_title(names: Sequence[Any] | None, time: Any, count: int) -> str:
    """Encode the names as a field title, which unlike dtype metadata ``numpy.save`` keeps."""
    if names is None:
        names = getattr(time, "columns", None)
    if names is None or isinstance(names, pd.RangeIndex):
        names = range(1, count + 1)
    labels = [names] if isinstance(names, str) else list(map(plain, names))
    if len(labels) != count or len(set(labels)) != count or not count:
        raise ValueError(
            f"names must hold one distinct label for each of the {count} columns of time; "
            f"got {listing(labels)}."
        )
    return json.dumps([v if isinstance(v, int | float) else str(v) for v in labels])


def _in_order_of(time: Any, event: Any) -> Any:
    """Match two frames with the same column labels by label."""
    wanted, given = list(getattr(time, "columns", [])), list(getattr(event, "columns", []))
    return event[wanted] if wanted != given and set(wanted) == set(given) else event


def _read_censoring_time(values: Any, shape: tuple[int, ...]) -> Array:
    ndim = 2 if np.ndim(values) == 2 else 1
    planned = columns.read_times(values, "censoring_time", ndim=ndim, infinite=True)
    planned = planned.reshape(shape[0], -1)
    if planned.shape[1] not in (1, shape[1]):
        raise ValueError(f"censoring_time has shape {planned.shape}, but time has shape {shape}.")
    return np.broadcast_to(planned, shape).copy()


def _read_ragged(times: Any) -> Array:
    if getattr(times, "ndim", None) == 2 or hasattr(times, "columns"):
        events = columns.read_times(times, "times", ndim=2, missing=True)
    else:
        rows = [
            list(row) if np.iterable(row) and not isinstance(row, str) else [row] for row in times
        ]
        width = max(map(len, rows))
        check_size(len(rows) * width, "The padded table of event times", "Use interval_target.")
        numeric = all(isinstance(value, int | float) for row in rows for value in row)
        table = np.full((len(rows), width), np.nan, dtype=float if numeric else object)
        for line, row in zip(table, rows, strict=True):
            line[: len(row)] = row
        events = columns.read_times(table, "times", ndim=2, missing=True)
    return events if events.shape[1] else np.full((len(events), 1), np.nan)


def _check_followup(times: Array, ends: Array) -> None:
    if (bad := times > ends[:, None]).any():
        row = first_row(bad)
        raise ValueError(
            f"The subject in row {row} has time {times[bad][0]:g}, after its followup "
            f"{ends[row]:g}. Follow-up must last at least to the subject's last time."
        )
