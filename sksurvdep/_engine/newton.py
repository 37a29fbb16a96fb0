"""Safeguarded Newton's method, with detection of aliased and of infinite coefficients."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import blas, lapack

from .typing import Array

_ALIASED = 1e-10  # share of a column's information that earlier columns leave unexplained
_FLAT = 1e-11  # gain in log likelihood, per event, below which there is no more to be had
_COLLAPSED = 1e-4  # share of the starting information that is left along a direction to infinity
_STILL_MOVING = 1e-3  # a step as a share of its coefficient; on the way to infinity about 1 / 25
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Point:
    """An objective at some coefficients. `state` is for the caller."""

    value: float
    score: Array
    information: Array
    state: Any

    def is_finite(self) -> bool:
        """Say whether nothing overflowed."""
        return (
            math.isfinite(self.value) and _all_finite(self.score) and _all_finite(self.information)
        )


def _all_finite(values: Array) -> bool:
    return np.count_nonzero(np.isfinite(values)) == values.size  # far quicker than all()


@dataclass(frozen=True)
class Maximum:
    """Where Newton's method ended. `inverse` is that of the information, 0 where aliased."""

    coef: Array
    inverse: Array
    aliased: Array
    infinite: Array
    converged: bool
    n_iter: int
    point: Point
    overflowed: bool  # in the last step


def find_aliased(information: Array, magnitude: Array) -> Array:
    """Flag the columns that earlier ones explain, relative to each column's own `magnitude`."""
    least = _ALIASED * np.abs(magnitude)
    aliased = ~(information.diagonal() > least)
    while len(free := (~aliased).nonzero()[0]):
        own = information if len(free) == len(aliased) else information[np.ix_(free, free)]
        factor, failed = lapack.dpotrf(own, lower=True)
        weak = factor.diagonal() ** 2 <= least[free]
        if failed:
            weak[failed - 1 :] = True
        if not np.count_nonzero(weak):
            break
        aliased[free[weak.argmax()]] = True
    return aliased


def invert_definite(matrix: Array) -> Array | None:
    """Return the inverse, or None if the matrix is not positive definite."""
    factor, failed = lapack.dpotrf(matrix)
    if failed:
        return None
    half = lapack.dtrtri(factor)[0]  # a solver would wake BLAS's threads, however small the matrix
    inverse = blas.dgemm(1.0, half, half, trans_b=True).T
    return inverse if _all_finite(inverse) else None


def invert(information: Array, aliased: Array) -> Array:
    """Invert the information of the free columns; where it is indefinite, its absolute value."""
    if np.count_nonzero(aliased):
        inverse, free = np.zeros_like(information), np.flatnonzero(~aliased)
        if len(free):
            inverse[np.ix_(free, free)] = invert(information[np.ix_(free, free)], aliased[free])
        return inverse
    if not len(information):
        return information
    if (definite := invert_definite(information)) is not None:
        return definite
    unit = np.sqrt(np.abs(information.diagonal()))
    unit[unit == 0] = 1.0
    values, vectors = np.linalg.eigh(information / np.outer(unit, unit))
    vectors = vectors / unit[:, None]
    return vectors / np.maximum(np.abs(values), _ROUNDING) @ vectors.T


def plain_maximum(
    coef: Array, point: Point, magnitude: Array, n_events: float, tol: float
) -> Maximum | None:
    """Return what `maximize` would, if it has no step to take and no column is near to aliased."""
    inverse = invert_definite(point.information) if point.is_finite() else None
    if inverse is None:
        return None
    step = inverse.dot(point.score)
    # One over the inverse's diagonal is what all the other columns leave of a column's information.
    flawed = inverse.diagonal() * np.abs(magnitude) >= 1 / _ALIASED
    if np.count_nonzero(flawed | (step * step * point.information.diagonal() > tol**2 * n_events)):
        return None
    return Maximum(coef + step, inverse, flawed, flawed.copy(), True, 1, point, False)


def maximize(
    objective: Callable[[Array], Point],
    coef: Array,
    point: Point,
    aliased: Array,
    *,
    n_events: float,
    max_iter: int,
    tol: float,
    runaway: Callable[[Array], Array] | None = None,
) -> Maximum:
    """Climb from `coef`, where the objective is `point`; aliased coefficients stay as they are.

    It stops when no step exceeds `tol` in units of the covariate's spread within risk sets. A
    coefficient is infinite when the likelihood has stopped rising but the step has not shrunk,
    because the information along it has vanished; or when the hazard ratios are about to overflow;
    or when `runaway`, given the coefficients, flags it.
    """
    initial = point.information
    spread = np.sqrt(np.abs(initial.diagonal()) / n_events)
    infinite, converged, n_iter = np.zeros(len(coef), bool), False, 0
    was_flat = overflowed = False
    while True:
        inverse = invert(point.information, aliased)
        step = inverse.dot(point.score)
        size = np.abs(step) * spread
        gain, largest = step.dot(point.score), size.max(initial=0.0)
        collapsed = gain < _COLLAPSED * step.dot(initial).dot(step)
        # Nearly collinear columns leave rounding error in the step, but nothing to gain.
        if largest <= tol or (gain <= (1e-2 * tol) ** 2 * n_events and not collapsed):
            coef, converged = coef + step, True
            break
        if collapsed and gain < _FLAT * n_events:
            moving = size.argmax()
            if abs(step[moving]) > _STILL_MOVING * abs(coef[moving]):
                infinite = size > 1e-3 * largest
                break
            if was_flat:  # a vast but finite maximum, where rounding keeps the step above tol
                coef, converged = coef + step, True
                break
            was_flat = True
        if runaway is not None:
            infinite = runaway(coef) & ~aliased
        if infinite.any() or n_iter == max_iter:
            break
        n_iter += 1
        # A first step from far away can overshoot into a region where all is flat.
        length = min(1.0, (5 + (np.abs(coef) * spread).max()) / largest)
        floor = point.value - _ROUNDING * (abs(point.value) + n_events)
        overflowed, accepted = False, None
        while accepted is None and length * largest > tol and length > 1e-10:
            trial = objective(coef + length * step)
            finite = trial.is_finite()
            overflowed |= not finite
            if finite and trial.value >= floor:
                accepted = trial
            else:
                length /= 2
        if accepted is None or (overflowed and length < 1e-2):
            infinite = (size > 0.1 * largest) & overflowed
            break
        coef, point = coef + length * step, accepted
    return Maximum(coef, inverse, aliased, infinite, converged, max(n_iter, 1), point, overflowed)
