"""The wording of errors and warnings."""

import sys
from typing import Any

import numpy as np
import pandas as pd

from .._engine.typing import Array


def first_row(bad: Array) -> int:
    """Return the position of the first row with a true entry."""
    return int(np.argwhere(bad)[0, 0])


def where(bad: Array) -> str:
    """Describe the first true entry, as in ``row 3`` or ``row 3, column 1``."""
    position = np.argwhere(bad)[0]
    return ", ".join(f"{axis} {i}" for axis, i in zip(("row", "column"), position, strict=False))


def plain(value: Any) -> Any:
    """Return a NumPy scalar as the Python value, which prints without its type."""
    if isinstance(value, np.datetime64 | np.timedelta64):  # whose item can be a bare integer
        return pd.Timestamp(value) if value.dtype.kind == "M" else pd.Timedelta(value)
    return value.item() if isinstance(value, np.generic) else value


def listing(values: Any, most: int = 12) -> str:
    """Format labels for a message."""
    values = list(values)
    return ", ".join(repr(plain(v)) for v in values[:most]) + (", ..." * (len(values) > most))


def calling_object(package: str) -> Any:
    """Return the nearest caller that is a method of an object from some package, or None."""
    frame = sys._getframe().f_back
    while frame is not None:
        if frame.f_globals.get("__name__", "").startswith(package) and "self" in frame.f_locals:
            return frame.f_locals["self"]
        frame = frame.f_back
    return None
