"""A subject's earlier gaps, for the models in which the next gap depends on them."""

from typing import Any

import numpy as np

from .._engine.limits import check_size
from .._engine.notices import warn
from .._engine.typing import Array
from .._input.messages import first_row
from .._input.observed import Observed, observe
from .._input.read import target_kind
from .._input.several import recurrent_target
from ..exceptions import NotIdentifiedWarning


def _gaps(data: Observed, width: int) -> Array:
    check_size(len(data) * width, "The table of earlier gaps", "Lower n_events.")
    gaps = np.diff(data.time[:, :width], axis=1, prepend=0.0)
    return np.pad(gaps, ((0, 0), (0, width - gaps.shape[1])), constant_values=np.nan)


def completed_gaps(data: Observed, width: int) -> Array:
    """Return each subject's first `width` gaps that ended in an event, padded with 0."""
    return np.nan_to_num(_gaps(data, width))


def mean_gaps(data: Observed, width: int) -> Array:
    """Return the mean of each completed gap; 0 where there is none."""
    gaps = _gaps(data, width)
    total = data.weight @ ~np.isnan(gaps)
    return data.weight @ np.nan_to_num(gaps) / np.where(total > 0, total, 1)


def read_history(
    event_times: Any, no_X: bool, n_rows: int, n_gaps: int
) -> tuple[Array, Array, Array]:
    """Return the completed gaps, shape (n, n_gaps), the next gap's number, and the row of X.

    With `no_X` all subjects share its one empty row. Warn about any next gap beyond `n_gaps`.
    """
    if target_kind(event_times) == "recurrent":
        event_times = observe(None, event_times, caller="event_times").time
    if target_kind(event_times) or not hasattr(event_times, "__len__"):
        raise ValueError(
            "event_times must hold a list of times for each subject, or be a recurrent_target."
        )
    never = np.full(len(event_times), 1e300)  # only the times are to be checked
    data = observe(None, recurrent_target(times=event_times, followup=never), caller="event_times")
    if not no_X and n_rows != len(data):
        raise ValueError(f"X has {n_rows} rows, but event_times has {len(data)}.")
    number = data.event.sum(axis=1) + 1
    if (beyond := number > n_gaps).any():
        row = first_row(beyond)
        warn(
            f"The subject in row {row} awaits event {number[row]}, but the model has gaps 1 to "
            f"{n_gaps} only. The curves of {beyond.sum()} subject(s) are NaN.",
            NotIdentifiedWarning,
        )
    return completed_gaps(data, n_gaps), number, np.arange(len(data)) % n_rows
