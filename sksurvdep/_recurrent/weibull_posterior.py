"""Weibull regression with proportional hazards: the likelihood, its priors, mode and draws.

The log cumulative hazard is linear in the parameters (shape, intercept, slopes), with design row
(log t, 1, terms). The log likelihood is that of a Poisson regression on this design, plus
log(shape) for each event. It is concave, and so is the log posterior.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._engine.arrays import add_rows
from .._engine.gram import gram
from .._engine.newton import Maximum, Point, find_aliased, maximize
from .._engine.typing import Array
from .._input.arguments import check_number
from .sampler import Chains, sample

_LARGEST_SHAPE = 1e6


@dataclass(frozen=True)
class Priors:
    """Gamma (shape, rate) priors on the Weibull's shape and rate, and normal ones on the slopes."""

    shape: tuple[float, float]
    rate: tuple[float, float]
    mean: Array
    precision: Array
    informed: Array  # which slopes have a prior of the user's, not only a ridge

    @classmethod
    def read(cls, shape: Any, rate: Any, **normal: tuple[Any, int]) -> "Priors":
        """Validate the user's priors; None is flat. `normal` maps a name to (prior, n_slopes)."""
        mean, precision = np.hstack([_read_normal(*given, name) for name, given in normal.items()])
        shape, rate = _read_gamma(shape, "shape_prior", 1.0), _read_gamma(rate, "rate_prior", 0.0)
        return cls(shape, rate, mean, precision, informed=precision > 0)

    def with_ridge(self, ridge: Array) -> "Priors":
        """Multiply by normal priors about 0 with these precisions."""
        precision = self.precision + ridge
        mean = self.mean * self.precision / np.where(precision > 0, precision, 1)
        return replace(self, mean=mean, precision=precision)


def _read_gamma(prior: Any, name: str, flat: float) -> tuple[float, float]:
    if prior is None:
        return flat, 0.0
    if not isinstance(prior, tuple | list | np.ndarray) or len(prior) != 2:
        raise ValueError(
            f"{name} must be the (shape, rate) of a gamma distribution; got {prior!r}."
        )
    for value in prior:
        check_number(value, f"Each entry of {name}", 0)
    return float(prior[0]), float(prior[1])


def _read_normal(prior: Any, size: int, name: str) -> Array:
    """Return the means and precisions, shape (2, size)."""
    if prior is None:
        return np.zeros((2, size))
    try:
        mean, sd = (np.broadcast_to(np.asarray(part, float), size) for part in prior)
        if np.isfinite(mean).all() and (sd > 0).all():
            return np.array([mean, sd**-2.0])
    except (TypeError, ValueError):
        pass
    raise ValueError(
        f"{name} must be the (mean, sd) of a normal distribution, with sd > 0, each one number or "
        f"{size} of them; got {prior!r}."
    )


class WeibullPosterior:
    """The log posterior of gaps with these `terms`. Flat priors make it the log likelihood.

    Attributes
    ----------
    center : ndarray of shape (d,)
        Taken off each design row, which changes only the meaning of the intercept.
    """

    def __init__(
        self, gap: Array, event: Array, terms: Array, weight: Array, priors: Priors
    ) -> None:
        design = np.column_stack([np.log(gap), np.zeros(len(gap)), terms])
        first = design[0].copy()
        design -= first  # makes a constant column exactly 0
        mean = weight @ design / weight.sum()
        design -= mean
        design[:, 1] = 1.0
        self.center = first + mean
        # The design row at t = 1 with all terms 0, whose log cumulative hazard is the log rate.
        self._origin = np.eye(len(mean))[1] - self.center
        self._design, self._event, self._weight = design, event, weight
        self._n_events = float(weight @ event)
        self._priors = priors
        self._precision = np.r_[0.0, 0.0, priors.precision]
        self._mean = np.r_[0.0, 0.0, priors.mean]
        self._power = self._n_events + priors.shape[0] - 1
        self._linear = (weight * event) @ design + priors.rate[0] * self._origin
        self._linear[0] -= priors.shape[1]
        # A gamma prior on the rate is one more row: its events in _linear, its exposure here.
        self._rows, self._exposure = design, weight
        if priors.rate[1]:
            self._rows = np.vstack([design, self._origin])
            self._exposure = np.r_[weight, priors.rate[1]]

    def _evaluate(self, theta: Array) -> tuple[Array, Array, Array]:
        """Return the log density, its gradient and the expected counts, for each row of theta."""
        expected = np.exp(theta @ self._rows.T)
        expected *= self._exposure
        away, shape = theta - self._mean, theta[:, 0]
        pull = away * self._precision
        value = theta @ self._linear - expected.sum(axis=1) + self._power * np.log(shape)
        value -= (away * pull).sum(axis=1) / 2
        gradient = self._linear - expected @ self._rows - pull
        gradient[:, 0] += self._power / shape
        return value, gradient, expected

    def _point(self, theta: Array) -> Point:
        value, gradient, expected = self._evaluate(theta[None])
        information = gram(self._rows, expected[0]) + np.diag(self._precision)
        information[0, 0] += self._power / theta[0] ** 2
        return Point(value[0], gradient[0], information, None)

    def mode(self, max_iter: int, tol: float) -> Maximum | None:
        """Find the maximum; None if it has no finite shape. Aliased terms stay at 0."""
        log_gap, start = self._design[:, 0], np.zeros(len(self.center))
        start[0] = 1 / max(log_gap.std(), abs(log_gap).max() / 10, 1 / _LARGEST_SHAPE)
        start[1] = np.log(self._n_events / (self._weight @ np.exp(start[0] * log_gap)))
        if self._priors.rate[1]:  # begin with that prior's own row at a moderate height
            ceiling = np.log((self._n_events + self._priors.rate[0]) / self._priors.rate[1])
            start[1] -= max(self._origin @ start - ceiling, 0)
        spread = gram(self._design, self._weight)[1:, 1:]
        constant = spread.diagonal() <= self._weight.sum() * (1e-14 * self.center[1:]) ** 2
        constant[1:] &= ~self._priors.informed
        spread += np.diag(self._precision[1:])
        aliased = np.r_[False, find_aliased(spread, spread.diagonal()) | constant]
        limits: dict[str, Any] = {"n_events": self._n_events, "max_iter": max_iter, "tol": tol}
        with np.errstate(all="ignore"):  # a step that overflows is shortened
            point = self._point(start)
            if self._power <= 0 or not point.is_finite():
                return None
            found = maximize(self._point, start, point, aliased, **limits)
        return found if found.coef[0] < _LARGEST_SHAPE and not found.infinite[0] else None

    def log_likelihood(self, theta: Array) -> float:
        """Return the log likelihood of the gaps, with no prior."""
        log_hazard = self._design @ theta
        log_gap = self._design[:, 0] + self.center[0]
        each = self._event * (np.log(theta[0]) + log_hazard - log_gap) - np.exp(log_hazard)
        return float(self._weight @ each)

    def scores(self, theta: Array, subject: Array, n_subjects: int) -> Array:
        """Return each subject's weighted score, shape (n_subjects, d)."""
        residual = self._weight * (self._event - np.exp(self._design @ theta))
        total = add_rows(np.zeros((n_subjects, len(theta))), subject, self._design, residual)
        total[:, 0] += np.bincount(subject, self._weight * self._event, n_subjects) / theta[0]
        return total

    def sample(self, mode: Maximum, n_chains: int, n_draws: int, n_warmup: int, rng: Any) -> Chains:
        """Sample in coordinates that make the curvature at the mode the identity.

        The posterior is improper along a direction in which the mode is infinite. The chains keep
        their place along it, and so sample the other parameters at that limit.
        """
        free = np.flatnonzero(~mode.aliased)
        information = mode.point.information[np.ix_(free, free)]
        unit = np.sqrt((self._weight @ self._design**2 + self._precision)[free])
        unit[0] = np.sqrt(information[0, 0] * self._weight.sum() / self._n_events)
        values, vectors = np.linalg.eigh(information / np.outer(unit, unit))
        keep = values > (1e-8 if mode.infinite.any() else 0) * values[-1]
        scaling = np.zeros((keep.sum(), len(self.center)))
        scaling[:, free] = (vectors[:, keep] / np.sqrt(values[keep])).T / unit

        def density(position: Array) -> tuple[Array, Array]:
            value, gradient, _ = self._evaluate(mode.coef + position @ scaling)
            return value, gradient @ scaling.T

        chains = sample(density, len(scaling), n_chains, n_draws, n_warmup, rng)
        return Chains(mode.coef + chains.draws @ scaling, chains.n_divergent)
