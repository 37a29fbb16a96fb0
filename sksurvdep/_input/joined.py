"""From a table of subjects, with a table of events or of visits, to X and y."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._engine.notices import warn
from .._engine.typing import Array
from ..exceptions import AmbiguousInputWarning
from . import columns
from .intervals import interval_target
from .messages import first_row, listing, plain
from .several import padded_times, recurrent_target
from .subjects import survival_target
from .table import label_list, read_frame
from .ties import merge_ties


def from_tables(
    subjects: Any,
    *,
    subject: Hashable,
    followup: Hashable,
    event: Hashable | None = None,
    withdrawn: Hashable | None = None,
    died: Hashable | None = None,
    events: Any = None,
    visits: Any = None,
    time: Hashable = "time",
    features: Sequence[Hashable] | None = None,
    cluster: Hashable | None = None,
) -> tuple[pd.DataFrame, Array]:
    """Join a table of subjects to a table of their events, or of their visits, or to both.

    Parameters
    ----------
    subjects : DataFrame
        One row for each subject.
    subject : column label
        The id, in every table; it may be the index. An id that matches nothing is an error.
    followup : column label
        The time from the origin at which follow-up ended.
    event : column label, optional
        Whether it ended in the event. Give this or `events`.
    withdrawn, died, cluster : column labels, optional
        As in the targets. `died` goes with `events`.
    events : DataFrame, optional
        One row for each of the subjects' successive events.
    visits : DataFrame, optional
        One row for each measurement. Its values hold from its time until the next visit, and
        through any that leaves them missing. Each subject needs one at time 0 or before; those from
        the end of follow-up on play no part.
    time : column label, default="time"
        In `events` and `visits`, the time from the origin.
    features : list of column labels, optional
        The columns of X. By default all of `subjects` and `visits` that have no other role.

    Returns
    -------
    X : DataFrame
        Indexed by subject; with `visits`, it has a row for each span instead.
    y : structured array
        An interval target with `visits`; else a recurrent one with `events`; else a survival one.

    Examples
    --------
    >>> import pandas as pd
    >>> import sksurvdep as sd
    >>> patients = pd.DataFrame({"id": ["a", "b"], "days": [50, 20], "dead": [1, 0]})
    >>> visits = pd.DataFrame({"id": ["a", "a", "b"], "time": [0, 30, 0], "cd4": [410, 280, 530]})
    >>> X, y = sd.from_tables(patients, subject="id", followup="days", event="dead", visits=visits)
    >>> X["cd4"].tolist(), y["stop"].tolist(), y["event"].tolist()
    ([410, 280, 530], [30.0, 50.0, 20.0], [False, True, False])
    """
    if (event is None) == (events is None):
        raise ValueError(
            "Give either event, the column of subjects that says who had the one event, or "
            "events, a table of successive events."
        )
    if died is not None and events is None:
        raise ValueError("died goes with events. If death is the outcome, name it as event.")
    named = {"event": event, "withdrawn": withdrawn, "died": died, "cluster": cluster}
    named = {role: label for role, label in named.items() if label is not None}
    subjects = read_frame(subjects, "subjects", [subject, followup, *named.values()])
    ids = _read_ids(subjects[subject])
    ends = columns.read_times(subjects[followup], "followup")
    facts: dict[str, Any] = {role: subjects[label].to_numpy() for role, label in named.items()}
    fixed = subjects.drop(columns=list({subject, followup, *named.values()}))

    who, when = np.empty(0, np.intp), np.empty(0)
    if events is not None:
        events = read_frame(events, "events", [subject, time])
        who, when = _locate(events, "events", subject, time, ids)
    if visits is None:
        X = _choose(features, fixed, pd.DataFrame(), subjects)[0].set_axis(ids)
        if events is None:
            return X, survival_target(time=ends, **facts)
        times = _event_table(who, when, ends, ids)
        return X, recurrent_target(times=times, followup=ends, **facts)

    visits = read_frame(visits, "visits", [subject, time])
    visitor, visit_time = _locate(visits, "visits", subject, time, ids)
    merge_ties(ends, when, visit_time)
    _event_table(who, when, ends, ids)
    fixed, changing = _choose(features, fixed, visits.drop(columns=[subject, time]), subjects)
    spans = _cut(ids, ends, (visitor, visit_time), (who, when))
    owner, last = spans["owner"].to_numpy(), spans["last"].to_numpy()
    facts = {role: values[owner] for role, values in facts.items()}
    happened = spans["event"].to_numpy()
    if event is not None:
        happened = last & columns.read_flags(subjects[event], "event")[owner]
    if withdrawn is not None:
        left = columns.read_flags(subjects[withdrawn], "withdrawn")
        _warn_if_left_at_visits(left, visitor[visit_time == ends[visitor]])
    y = interval_target(
        subject=ids.to_numpy()[owner],
        start=spans["start"].to_numpy(),
        stop=spans["stop"].to_numpy(),
        **facts | {"event": happened},
    )
    order = np.lexsort([visit_time, visitor])
    held = changing.iloc[order].groupby(visitor[order]).ffill().set_axis(order)
    parts = [fixed.iloc[owner], held.loc[spans["visit"]]]
    X = pd.concat([part.reset_index(drop=True) for part in parts], axis=1)
    return (X if features is None else X[label_list(features)]), y


def _warn_if_left_at_visits(left: Array, seen_at_end: Array) -> None:
    count = int(left[seen_at_end].sum())
    if count >= max(5, left.sum() / 4):
        warn(
            f"{count} of the {left.sum()} subjects who withdrew did so at the time of a visit. "
            "Its values hold only from then on, so no weighter will see them. If they may be why "
            "the subjects left, take a little off the times of all visits, such as half a day.",
            AmbiguousInputWarning,
        )


def _read_ids(column: pd.Series) -> pd.Index:
    columns.read_labels(column, "subject")
    ids = pd.Index(column)
    if ids.has_duplicates:
        raise ValueError(
            f"subjects has more than one row for {listing(ids[ids.duplicated()].unique(), 4)}. "
            "Keep one, and put what changes with time in visits."
        )
    return ids


def _locate(
    table: pd.DataFrame, name: str, subject: Hashable, time: Hashable, ids: pd.Index
) -> tuple[Array, Array]:
    """Return the subject, by position, and the time of each row of a table."""
    own = table[subject]
    who = pd.Index(ids.to_numpy()).get_indexer(own.to_numpy())
    if (bad := who < 0).any():
        raise ValueError(
            f"{bad.sum()} of the {len(own)} rows of {name} have an id that is not in subjects: "
            f"{listing(own[bad].unique(), 4)} (first in row {first_row(bad)}), where subjects has "
            f"{listing(ids, 3)}. Read both with one type, as by read_csv(dtype={{{subject!r}: "
            "str}), or drop the rows of subjects whom you have left out."
        )
    return who, columns.read_times(table[time], f"The time in {name}", negative=name == "visits")


def _choose(
    features: Any, fixed: pd.DataFrame, changing: pd.DataFrame, subjects: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the chosen columns of the subjects, and of the visits."""
    if features is not None:
        features, known = label_list(features), [*subjects.columns, *changing.columns]
        if absent := [label for label in features if label not in known]:
            raise ValueError(f"features names {listing(absent)}, not among {listing(known)}.")
        fixed = subjects[[label for label in features if label in subjects]]
        changing = changing[[label for label in features if label in changing]]
    if both := [label for label in fixed if label in changing]:
        raise ValueError(f"subjects and visits both have {listing(both)}. Drop or rename one.")
    return fixed, changing


def _event_table(who: Array, when: Array, ends: Array, ids: pd.Index) -> Array:
    """Return each subject's event times, sorted and padded; or name a subject who is at fault."""
    merge_ties(when, ends)
    order = np.lexsort([when, who])
    who, when = who[order], when[order]
    if (bad := when > ends[who]).any():
        row = first_row(bad)
        raise ValueError(
            f"Subject {plain(ids[who[row]])!r} has an event at {when[row]:g}, after its followup "
            f"{ends[who[row]]:g}. Drop the event, or correct the follow-up."
        )
    _refuse_repeats(who, when, ids, "events")
    return padded_times(np.bincount(who, minlength=len(ids)), when)


def _refuse_repeats(who: Array, when: Array, ids: pd.Index, what: str) -> None:
    if (bad := (np.diff(who) == 0) & (np.diff(when) == 0)).any():
        row = first_row(bad)
        raise ValueError(
            f"Subject {plain(ids[who[row]])!r} has two {what} at time {when[row]:g}. Keep one, or "
            "move them apart."
        )


def _cut(
    ids: pd.Index, ends: Array, visits: tuple[Array, Array], events: tuple[Array, Array]
) -> pd.DataFrame:
    """Cut follow-up at visits and events. Each span gets the row of the visit that holds in it."""
    order = np.lexsort(visits[::-1])
    visitor, visit_time = visits[0][order], visits[1][order]
    _refuse_repeats(visitor, visit_time, ids, "visits")
    faults = {
        "no visit at time 0 or before, so its first values are unknown. Add a row at time 0": (
            np.bincount(visitor, visit_time <= 0, len(ids)) == 0
        ),
        "no follow-up, and a span must have some length. Give it a small time": ends == 0,
        "an event at time 0, which no span can end in. Give it a small time": (
            np.bincount(events[0], events[1] == 0, len(ids)) > 0
        ),
    }
    for fault, bad in faults.items():
        if bad.any():
            raise ValueError(f"Subject {listing(ids[bad], 4)} has {fault}, or drop the subject.")

    measured = pd.DataFrame({"owner": visitor, "start": visit_time.clip(0), "visit": order})
    measured = measured.drop_duplicates(["owner", "start"], keep="last")
    after_event = pd.DataFrame({"owner": events[0], "start": events[1]})
    spans = measured.merge(after_event, how="outer", sort=True)
    spans = spans[spans["start"] < ends[spans["owner"]]]
    last = spans["owner"] != spans["owner"].shift(-1)
    spans = spans.assign(
        visit=spans["visit"].ffill().astype(np.intp),
        stop=np.where(last, ends[spans["owner"]], spans["start"].shift(-1)),
        last=last,
    )
    stops = pd.MultiIndex.from_frame(spans[["owner", "stop"]])
    return spans.assign(event=stops.isin(pd.MultiIndex.from_arrays(events)))
