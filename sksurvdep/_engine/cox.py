"""Fit one or several event types jointly, and give the covariance of their coefficients."""

import copy
import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from .approach import approach
from .influence import Gradient
from .likelihood import Likelihood
from .limits import check_size
from .newton import Maximum, Point, find_aliased, maximize, plain_maximum
from .risk_sets import RiskSets
from .scaling import failures_rank_first
from .threads import release_free_memory, thread_map
from .typing import Array

VARIANCES = ("robust", "fixed_weights", "model")
_CHUNK = 2048  # units whose influences stay in the cache
_VAST = 200.0  # a range of log hazard ratios


class Block:
    """One event type: its risk sets, and the parameter that goes with each column of their X.

    `own` is the parameters as an index: a slice, which is quicker, if they follow one another.
    `square` is the same index for the rows and columns of a matrix.
    """

    def __init__(self, sets: RiskSets, parameters: Array) -> None:
        self.sets, self.parameters = sets, parameters
        listed = parameters.tolist()
        run = range(listed[0], listed[0] + len(listed)) if listed else range(0)
        in_a_run = listed == list(run)
        self.own: Any = slice(run.start, run.stop) if in_a_run else parameters
        self.square: Any = (self.own, self.own) if in_a_run else np.ix_(parameters, parameters)


def are_apart(blocks: Sequence[Block], n_parameters: int) -> bool:
    """Say whether no two blocks share a parameter."""
    return sum(len(block.parameters) for block in blocks) == n_parameters


class CoxFit:
    """The maximum of the summed partial likelihoods, less a ridge penalty.

    The penalty is ``alpha / 2 * |coef|^2`` for each unit of `subject_weight`.

    Attributes
    ----------
    coef, aliased, infinite : ndarray of shape (n_parameters,)
    inverse : ndarray of shape (n_parameters, n_parameters)
        The inverse information, 0 in the rows and columns of aliased parameters.
    likelihoods : list of Likelihood
        Each block at the solution.
    """

    def __init__(
        self,
        blocks: Sequence[Block],
        n_parameters: int,
        *,
        alpha: float = 0.0,
        subject_weight: Array | None = None,
        start: Array | None = None,
        max_iter: int = 100,
        tol: float = 1e-9,
    ) -> None:
        check_size(
            8 * n_parameters**2,
            f"The information of {n_parameters:,} coefficients, with its work space,",
            "Use fewer columns. With more columns than rows, alpha > 0 and the robust variance "
            "need no such matrix.",
        )
        self.blocks, self._are_apart = blocks, are_apart(blocks, n_parameters)
        self._n_rows = sum(len(block.sets.order) for block in blocks)
        self._n_events = sum(block.sets.n_events for block in blocks) or 1.0
        release_free_memory(self._n_rows)
        self._penalty = alpha * subject_weight if alpha and subject_weight is not None else None
        if self._penalty is not None:  # each unit's share of it
            self._penalty = blocks[0].sets.by_cluster(self._penalty[:, None])[:, 0]
        self.ridge = 0.0 if self._penalty is None else float(self._penalty.sum())
        coef = np.zeros(n_parameters) if start is None else start
        self.likelihoods: list[Likelihood] = []
        solution, n_steps = self._by_approach(coef, max_iter, tol)
        solution = solution or self._by_newton(coef, self._objective(coef), max_iter, tol)
        if solution is None:
            raise ValueError(
                "The partial likelihood cannot be evaluated: the covariates or weights overflow, "
                "or the weights of a risk set sum to 0. Rescale X, or cap the weights with clip."
            )
        if solution.point is not self._latest:  # the last step tried was not taken
            self._objective(solution.point.state[0])
        self.coef, self.inverse = solution.coef, solution.inverse
        self.aliased, self.infinite = solution.aliased, solution.infinite
        self.converged, self.n_iter = solution.converged, n_steps or solution.n_iter
        self.log_likelihood = sum(likelihood.value for likelihood in self.likelihoods)

    def _by_approach(self, start: Array, max_iter: int, tol: float) -> tuple[Maximum | None, int]:
        """Return the maximum and the steps to it, if the blocks are apart and it is a plain one."""
        if not self._are_apart:
            return None, 0
        coef = start.copy()

        def climb(block: Block) -> int:
            own = coef[block.own]
            n_steps = approach(block.sets, own, None, self.ridge, max_iter, tol)
            coef[block.own] = own
            return n_steps

        steps = thread_map(climb, self.blocks, self._n_rows)
        if not all(steps):
            return None, 0
        point = self._objective(coef)
        found = None
        if not self.ridge:
            found = plain_maximum(coef, point, point.state[1], self._n_events, tol)
        if found is None:
            found = self._by_newton(coef, point, 1, tol)
            if found is None or not found.converged or found.aliased.any():
                return None, 0
        return found, max(steps)

    def _by_newton(self, start: Array, point: Point, max_iter: int, tol: float) -> Maximum | None:
        """Return where Newton's method ends; None if the likelihood overflows at the start."""
        if not point.is_finite():
            return None
        magnitude = point.state[1]
        if self.ridge:  # the penalty separates columns that repeat, but not a constant from 0
            own = point.information.diagonal() - self.ridge
            aliased = find_aliased(np.diag(own), magnitude + 1e-5 * self.ridge)
        else:
            aliased = find_aliased(point.information, magnitude)
        return maximize(
            self._objective,
            start,
            point,
            aliased,
            n_events=self._n_events,
            max_iter=max_iter,
            tol=tol,
            runaway=self._runaway,
        )

    def _objective(self, coef: Array) -> Point:
        """Evaluate every block, in the memory of the last evaluation, which this replaces."""

        def evaluate(k: int) -> tuple[Likelihood, Array, Array, Array]:
            block, spare = self.blocks[k], spares[k] if spares else None
            likelihood = Likelihood(block.sets, coef[block.parameters], spare)
            return likelihood, *likelihood.derivatives()

        spares = [likelihood.mean for likelihood in self.likelihoods]
        self.likelihoods = []
        size = len(coef)
        value, score = -self.ridge / 2 * coef.dot(coef), -self.ridge * coef
        information, magnitude = np.zeros((size, size)), np.zeros(size)
        if self.ridge:
            np.fill_diagonal(information, self.ridge)
        parts = thread_map(evaluate, range(len(self.blocks)), self._n_rows)
        with np.errstate(all="ignore"):
            for block, part in zip(self.blocks, parts, strict=True):
                likelihood, own_score, own_information, own_magnitude = part
                value += likelihood.value
                score[block.own] += own_score
                information[block.square] += own_information
                magnitude[block.own] += own_magnitude
                self.likelihoods.append(likelihood)
        self._latest = Point(value, score, information, (coef, magnitude))
        return self._latest

    def _runaway(self, coef: Array) -> Array:
        """Flag the coefficients that are proved infinite, once the hazard ratios are vast.

        Along a direction in which every failure ranks first, the likelihood rises for ever. If the
        margins are narrow, as when the time itself is a covariate, it does so too slowly to see.
        """
        offsets = [each.offset for each in self.likelihoods if each.offset is not None]
        if self.ridge or not any(np.ptp(offset) > _VAST for offset in offsets):
            return np.zeros(len(coef), bool)
        alone = np.array([self._orders_events(direction) for direction in np.diag(np.sign(coef))])
        alone &= coef != 0
        return alone if alone.any() else (coef != 0) & self._orders_events(coef)

    def _orders_events(self, direction: Array) -> bool:
        return all(
            failures_rank_first(block.sets, block.sets.X @ direction[block.parameters])
            for block in self.blocks
            if direction[block.parameters].any()
        )

    def estimates_alone(self, removed: Any) -> "CoxFit":
        """Return a copy with `removed` in the place of all that holds rows."""
        fit = copy.copy(self)
        fit.blocks = fit.likelihoods = fit._latest = fit._penalty = removed
        return fit

    def _score_influences(self, adjust: bool) -> list[Array]:
        release_free_memory(self._n_rows)
        return thread_map(
            lambda likelihood: Gradient.of_score(likelihood).cluster_influence(adjust=adjust),
            self.likelihoods,
            self._n_rows,
        )

    def _influence(self, scores: list[Array], units: slice) -> Array:
        total = np.zeros((len(self.coef), len(scores[0][units])))  # BLAS is quicker this way round
        for block, score in zip(self.blocks, scores, strict=True):
            if self._are_apart and isinstance(block.own, slice):  # the inverse is 0 outside it
                self.inverse[block.square].T.dot(score[units].T, out=total[block.own])
            else:
                total += self.inverse[block.parameters].T.dot(score[units].T)
        total = total.T
        if self._penalty is not None:
            total -= np.outer(self._penalty[units], self.inverse @ self.coef)
        return total

    def influence(self, *, adjust: bool = True) -> Array:
        """Return the derivative of the coefficients in each cluster's log sample weight."""
        return self._influence(self._score_influences(adjust), slice(None))

    def covariance(self, variance: str = "robust") -> Array:
        """Return the "robust", "fixed_weights" or "model" covariance."""
        if variance == "model":
            return (self.inverse + self.inverse.T) / 2
        scores = self._score_influences(variance == "robust")

        def squares(chunks: range) -> Array:
            total = np.zeros(self.inverse.shape)
            for begin in chunks:
                part = self._influence(scores, slice(begin, begin + _CHUNK))
                total += part.T.dot(part)
            return total

        # BLAS gains little from its own threads on narrow products, and they then spin for a while.
        n_parts, chunks = 4 if len(self.coef) <= 100 else 1, range(0, len(scores[0]), _CHUNK)
        shares = [chunks[k::n_parts] for k in range(min(n_parts, len(chunks)))]
        return functools.reduce(np.add, thread_map(squares, shares, self._n_rows))
