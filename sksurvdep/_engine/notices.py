"""The one way in which warnings are given."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Notice = tuple[type[Warning], str]

_PACKAGE = __name__.partition(".")[0]
_MUTED: ContextVar[tuple[type[Warning], ...]] = ContextVar("muted", default=())
_HELD: ContextVar[list[Notice] | None] = ContextVar("held", default=None)


def warn(message: str, category: type[Warning]) -> None:
    """Give a warning that points to the caller's own line, however deep it arose."""
    if issubclass(category, _MUTED.get()):
        return
    if (held := _HELD.get()) is not None:
        held.append((category, message))
        return
    frame, depth = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == _PACKAGE:
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, category, depth)


@contextmanager
def muted(*categories: type[Warning]) -> Iterator[None]:
    """Hold back our own warnings of some kinds, in this thread alone and with no filter changed."""
    token = _MUTED.set((*_MUTED.get(), *categories))
    try:
        yield
    finally:
        _MUTED.reset(token)


@contextmanager
def held_back(notices: list[Notice]) -> Iterator[None]:
    """Put our own warnings in a list, likewise, for the caller to repeat or to drop."""
    token = _HELD.set(notices)
    try:
        yield
    finally:
        _HELD.reset(token)


@contextmanager
def once_each(prefix: str = "") -> Iterator[None]:
    """Give only the first warning of each kind, where many fits or groups say much the same."""
    notices: list[Notice] = []
    with held_back(notices):
        yield
    first: dict[type[Warning], str] = {}
    for category, message in notices:
        first.setdefault(category, message)
    for category, message in first.items():
        warn(prefix + message, category)
