"""Read one argument of a target constructor: times, indicators or labels."""

import datetime
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._engine.notices import warn
from .._engine.typing import Array
from ..exceptions import AmbiguousInputWarning
from .messages import listing, plain, where

GIVEN = "given"  # see withdrawn_field
_ALIKE = (
    "The labels {labels} in {name} differ only by case or spaces. "
    "Give them one spelling, for example with .str.strip().str.lower()."
)


def check_aligned(**arguments: Any) -> None:
    """Refuse arguments of different lengths, and pandas arguments with different indexes."""
    given: dict[str, Any] = {name: value for name, value in arguments.items() if np.iterable(value)}
    for name, value in given.items():
        if isinstance(value, str):
            raise TypeError(
                f"{name}={value!r} is a name, but the values are needed: pass frame[{value!r}]."
            )
    lengths = {name: len(value) for name, value in given.items()}
    if len(set(lengths.values())) > 1:
        raise ValueError(f"The arguments must have one entry per row, but have lengths {lengths}.")
    if 0 in lengths.values():
        raise ValueError(f"{next(iter(lengths))} is empty: a target needs at least one row.")
    indexed = [(k, v.index) for k, v in given.items() if isinstance(v, pd.Series | pd.DataFrame)]
    for name, index in indexed[1:]:
        if not index.equals(indexed[0][1]):
            raise ValueError(
                f"{indexed[0][0]} and {name} are not aligned: their pandas indexes differ. "
                "Take both from one frame, or pass .to_numpy() to match them by position."
            )


def _as_array(values: Any, name: str, ndim: int) -> Array:
    if hasattr(values, "to_numpy"):
        values = values.to_numpy()
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"The rows of {name} differ in length; pad them with NaN.") from None
    if array.dtype.kind == "U" and not isinstance(values, np.ndarray):
        array = np.asarray(values, dtype=object)  # keep the numbers and NaN among the text
    if np.ma.isMaskedArray(values):
        array = np.where(np.ma.getmaskarray(values), None, array.astype(object))  # type: ignore[call-overload]
    if ndim == 1 and array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != ndim:
        shape = "one value per row" if ndim == 1 else "shape (n_subjects, n_events)"
        raise ValueError(f"{name} must have {shape}; got shape {array.shape}.")
    return array


def _as_days(array: Array, name: str) -> Array:
    if array.dtype.kind == "m":
        return array / np.timedelta64(1, "D")
    if array.dtype.kind in "iuf":
        return array.astype(np.float64)
    days = np.full(array.shape, np.nan)
    for index in zip(*np.nonzero(~pd.isna(array)), strict=True):
        value = array[index]
        if isinstance(value, datetime.timedelta | np.timedelta64):
            days[index] = pd.Timedelta(value) / pd.Timedelta(days=1)
        elif isinstance(value, datetime.date | np.datetime64):
            raise ValueError(
                f"{name} holds dates (row {index[0]}: {value}), not durations. "
                "Subtract each subject's start date."
            )
        elif hasattr(value, "__float__") and not isinstance(value, str | bool | np.bool_):
            days[index] = float(value)
        else:
            raise ValueError(
                f"{name} must hold numbers or timedeltas, but row {index[0]} is {plain(value)!r}. "
                "Convert it with pandas.to_numeric, or check the order of your columns."
            )
    return days


def read_times(
    values: Any,
    name: str,
    *,
    ndim: int = 1,
    missing: bool = False,
    infinite: bool = False,
    negative: bool = False,
) -> Array:
    """Return durations as a new float array. Timedeltas are read as days."""
    times = _as_days(_as_array(values, name, ndim), name) + 0.0  # -0.0 becomes 0.0
    if not missing and (bad := np.isnan(times)).any():
        raise ValueError(f"{name} is missing (NaN) at {where(bad)}. Fill it in or drop the row.")
    if not negative and (bad := times < 0).any():
        raise ValueError(
            f"{name} is negative at {where(bad)} ({times[bad][0]:g}). "
            "Times are durations from the origin: correct or drop the row."
        )
    if not infinite and (bad := np.isinf(times)).any():
        raise ValueError(
            f"{name} is infinite at {where(bad)}. Give the time at which follow-up ended."
        )
    return times


def read_flags(values: Any, name: str, *, ndim: int = 1, ignore: Array | None = None) -> Array:
    """Return indicators given as bool or 0/1. Entries under `ignore` may be missing."""
    array = _as_array(values, name, ndim)
    if ignore is not None and ignore.shape != array.shape:
        raise ValueError(f"{name} has shape {array.shape}, but time has shape {ignore.shape}.")
    if array.dtype.kind == "b":
        return array.copy()
    absent = pd.isna(array)
    if (bad := absent if ignore is None else absent & ~ignore).any():
        raise ValueError(f"{name} is missing (NaN) at {where(bad)}. Fill it in or drop the row.")
    if array.dtype.kind not in "iuf":
        array = array.astype(object)
    array = np.where(absent, 0, array)
    if (bad := (array != 0) & (array != 1)).any():
        seen = sorted(pd.unique(array[~absent]), key=str)
        example = repr(plain(seen[-1])) if len(seen) <= 2 else "<the event's code>"
        raise ValueError(
            f"{name} must be True/False or 1/0, but holds {listing(seen)} (first at {where(bad)}). "
            f"Compare with the event's label, as in {name}=(status == {example}), "
            "or use competing_risks_target for several causes."
        )
    return array == 1


def factorize(values: Any, name: str) -> tuple[Array, list[Any]]:
    """Return codes (-1 where missing) and the distinct labels, whole numbers as ``int``."""
    codes, labels = pd.factorize(_as_array(values, name, 1))
    return codes, [int(v) if _is_whole(v) else v for v in map(plain, labels)]


def _is_whole(value: Any) -> bool:
    return isinstance(value, Real) and float(value).is_integer()


def label_array(labels: list[Any]) -> Array:
    """Return labels as numbers if all are, else as text: neither needs pickling."""
    if all(isinstance(label, Real) for label in labels):
        array = np.array(labels)
        if array.dtype.kind in "bi" or not all(isinstance(label, int) for label in labels):
            return array
    return np.array([str(label) for label in labels])


def _check_types(labels: list[Any], name: str) -> None:
    """Refuse a number beside its own text, as 1 and "1", which would be stored as one label."""
    text = {label for label in labels if isinstance(label, str)}
    for label in labels if 0 < len(text) < len(labels) else ():
        if not isinstance(label, str) and str(label) in text:
            pair = [other for other in labels if str(other) == str(label)]
            raise ValueError(
                f"The labels {listing(pair)} in {name} look alike, but one is a number and one is "
                "text. Give them one type, for example with .astype(str)."
            )


def check_spelling(labels: list[Any], name: str) -> None:
    """Refuse labels that are probably one label typed in several ways."""
    _check_types(labels, name)
    if alike := _spelt_alike(labels):
        raise ValueError(_ALIKE.format(labels=listing(alike), name=name))


def _spelt_alike(labels: list[Any]) -> list[str]:
    """Return the texts, if any, that differ only by case or spaces."""
    texts = [label for label in labels if isinstance(label, str)]
    keys = ["".join(text.split()).casefold() for text in texts]
    if len(set(keys)) == len(keys):
        return []
    repeated = np.flatnonzero(pd.Index(keys).duplicated(keep=False))
    return [texts[k] for k in sorted(repeated, key=keys.__getitem__)]


def warn_of_spelling(labels: list[Any], name: str) -> None:
    """Warn of labels that are probably one typed in several ways, or that are probably missing."""
    if alike := _spelt_alike(labels):
        message = _ALIKE.format(labels=listing(alike), name=name)
        warn(f"{message} They are kept apart.", AmbiguousInputWarning)
    if any(isinstance(label, str) and not label.strip() for label in labels):
        warn(
            f"{name} has an empty text, which is taken as a label like any other. If it means that "
            "the value is missing, fill it in or drop those rows; for a cause, list it in unknown= "
            "or censored=.",
            AmbiguousInputWarning,
        )


def read_labels(values: Any, name: str) -> tuple[Array, Array]:
    """Return the codes and distinct labels of a column in which none may be missing."""
    codes, labels = factorize(values, name)
    if (bad := codes < 0).any():
        raise ValueError(f"{name} is missing at {where(bad)}. Fill it in or drop the row.")
    _check_types(labels, name)
    if name != "kind":  # whose spelling is an error
        warn_of_spelling(labels, name)
    return codes, label_array(labels)


def read_cluster(cluster: Any) -> Array | None:
    """Return each row's cluster as it is stored, or None."""
    if cluster is None:
        return None
    codes, labels = read_labels(cluster, "cluster")
    return labels[codes]


def withdrawn_field(given: Any, flags: Array, default: Array) -> dict[Any, Array]:
    """Return the field ``withdrawn``, titled "given" if its values could pass for the default."""
    ambiguous = given is not None and flags.any() and np.array_equal(flags, default)
    return {(GIVEN, "withdrawn") if ambiguous else "withdrawn": flags}


def read_died(died: Any, withdrawn: Array | None) -> Array | None:
    """Return whether follow-up ended in death, which is no withdrawal."""
    if died is None:
        return None
    dead = read_flags(died, "died")
    if withdrawn is not None and (bad := dead & withdrawn).any():
        raise ValueError(
            f"died and withdrawn are both true at {where(bad)}. Say which of the two ended "
            "follow-up: a death after withdrawal is not counted."
        )
    return dead


def assemble(fields: dict[Any, Array | None]) -> Array:
    """Pack columns into a structured array. A key is a field name or ``(title, name)``."""
    given = {key: value for key, value in fields.items() if value is not None}
    dtype = np.dtype([(key, value.dtype, value.shape[1:]) for key, value in given.items()])
    target = np.empty(len(next(iter(given.values()))), dtype)
    for name, value in zip(dtype.names or (), given.values(), strict=True):
        target[name] = value
    return target
