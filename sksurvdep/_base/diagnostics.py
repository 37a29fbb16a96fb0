"""Warnings about the coefficients of a regression."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._engine.notices import warn
from .._engine.typing import Array
from .._input.messages import listing
from ..exceptions import (
    AliasedColumnWarning,
    InfiniteCoefficientWarning,
    NoEventsWarning,
    NotIdentifiedWarning,
    UnreliableErrorWarning,
)

_FEW_UNITS, _EVENTS_EACH = 30, 5
_JACKKNIFE = "Bootstrap(model, method='jackknife') holds its level."


def small_sample(n_units: int | None, n_events: int = 0, n_coefficients: int = 0) -> str | None:
    """Say why Wald's limits are too narrow, if they are. `n_units` counts for a sandwich only."""
    if n_units is not None and n_units < _FEW_UNITS:
        return (
            f"The standard errors rest on {n_units} independent subjects or clusters. With fewer "
            f"than {_FEW_UNITS} they are too small: with 10, 95% limits cover about 85%. "
            f"{_JACKKNIFE}"
        )
    if n_events < _EVENTS_EACH * n_coefficients:
        return (
            f"There are {n_events} events for {n_coefficients} coefficients. With fewer than "
            f"{_EVENTS_EACH} for each, standard errors and p-values are too small. {_JACKKNIFE}"
        )
    return None


def warn_unreliable(caveat: str | None) -> None:
    """Give the reason, if there is one, why errors and limits cannot be trusted."""
    if caveat is not None:
        warn(caveat, UnreliableErrorWarning)


def warn_no_error(names: Sequence[Any]) -> None:
    """Warn about the estimates, if any, whose standard error would be 0."""
    if len(names):
        warn(
            f"The standard error of {listing(names)} is NaN: the data show no variation to "
            "estimate it from, as with one cluster, or with all events at one time.",
            UnreliableErrorWarning,
        )


def warn_past_follow_up(times: Array, ends: Array, steps: Array, longest: float) -> None:
    """Warn of times past the `ends` of some curves, unless just the whole curve was asked for."""
    latest = times.max(initial=-np.inf)
    if not (latest > ends * (1 + 1e-9)).any():
        return
    if latest > longest or len(times) < len(steps) or not np.isin(steps, times).all():
        warn(
            f"The time {latest:g} is past the end of follow-up, which is {ends.min():g} for one of "
            "these curves. It is not identified there, and is carried on flat. Ask for earlier "
            "times.",
            NotIdentifiedWarning,
        )


def warn_emptied(gap: tuple[float, float] | None, what: str, remedy: str) -> None:
    """Warn of a risk set, if any, that empties at one time before others enter at another."""
    if gap is not None:
        warn(
            f"Nobody is left at risk after {gap[0]:g}, though others enter at {gap[1]:g} or later. "
            f"The data say nothing of the time between, so {what} is not identified from there on. "
            f"{remedy.format(start=f'{gap[1]:g}')}",
            NotIdentifiedWarning,
        )


def warn_aliased(names: Sequence[Any]) -> None:
    """Warn about the coefficients, if any, that were left out as aliased."""
    if len(names):
        warn(
            f"Aliased: {listing(names)}. Such a column is constant among those at risk, or a "
            "combination of earlier columns. Its coefficient is 0 with NaN standard error, and "
            "the others are as if it had been dropped.",
            AliasedColumnWarning,
        )


def warn_infinite(names: Sequence[Any]) -> None:
    """Warn about the coefficients, if any, along which the likelihood rises without end."""
    if len(names):
        warn(
            f"The coefficient of {listing(names)} is infinite: the likelihood keeps rising, as "
            "when one arm has no events. Do not trust its value, standard error or p-value. "
            "Merge groups, drop the column, or set alpha > 0.",
            InfiniteCoefficientWarning,
        )


def warn_no_events(what: str, names: Sequence[Any]) -> None:
    """Warn about the event types, strata or groups, if any, that have no events."""
    if len(names):
        warn(
            f"There are no events in {what} {listing(names)}. The others are fitted; the hazard "
            "there is estimated as 0.",
            NoEventsWarning,
        )


def warn_weightless(what: str, names: Sequence[Any]) -> None:
    """Warn about the strata or groups, if any, whose rows all have weight 0."""
    if len(names):
        warn(
            f"Every row in {what} {listing(names)} has weight 0, so its curves are NaN.",
            NoEventsWarning,
        )


def warn_not_converged(model: Any, n_iter: int) -> None:
    """Warn that an iteration stopped early."""
    warn(
        f"{type(model).__name__} did not converge in {n_iter} iterations. Raise max_iter, drop "
        "nearly collinear columns, or set alpha > 0.",
        ConvergenceWarning,
    )
