"""Quantile regression under censoring that depends on the event time through a copula."""

import math
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from .._base.docs import with_common_entries
from .._base.estimator import afresh
from .._engine.notices import warn
from .._engine.typing import Array
from .._input.arguments import check_choice, check_number
from .._input.observed import Observed
from ..copulas import get_copula
from ..exceptions import NotIdentifiedWarning
from .aft import AcceleratedFailureTime
from .alternation import PathPair, Solver, alternate
from .base import PathRegressor
from .equations import Equation
from .grid import positions, read_range
from .standardized import CENSORED, DEPENDENT, EVENT, QuantilePath, Standardized

_OTHERS = "failures from other causes (the dependent censoring)"


@with_common_entries
class CopulaQuantileRegressor(PathRegressor):
    """Quantile regression of a time that is censored by another, dependent, time.

    Failure from `cause` is the event, at time T. Failure from any other cause, such as withdrawal,
    is the dependent censoring, at time D. Censoring proper is independent of both. The quantiles
    of T and of D are each linear in the covariates on the link scale, and a copula joins their
    survival functions given the covariates. The estimates describe T as if D never intervened.

    The data cannot identify `kendall_tau`. Vary it with `SensitivityAnalysis`; never tune it by
    cross-validation. For standard errors, wrap the estimator in `Bootstrap`.

    Parameters
    ----------
    quantile : float, default=0.5
        The quantile that ``coef_``, `predict` and `score` refer to.
    grid_step : float, default=0.01
    max_quantile : float, default=0.95
        The spacing and the end of the grid, for both times. Each time is followed only as far as
        the other's path reaches, so a low end also shortens the range that is identified.
    link : {"log", "identity"} or pair of callables, default="log"
        As for `CensoredQuantileRegressor`, and the same for both times.
    cause : label, default=1
    copula : {"clayton", "frank", "gumbel"} or Copula, default="clayton"
        Any family of `sksurvdep.copulas`, or your own. T is its first argument.
    kendall_tau : float, default=0.0
        The assumed dependence. At 0 the result is that of `CensoredQuantileRegressor`.
    censoring_model : {"quantile", "aft"}, default="quantile"
        The model for D: a full quantile regression (Algorithm A), or an accelerated failure time
        model in which only the intercept varies (Algorithm B), which is steadier if D is rare.
    aft_range : pair of float, default=(0.1, 0.4)
        The quantiles of D over which "aft" averages the slopes, as far as they are identified.
        If none is, the slopes come from Gehan's rank equation, weighted for the copula.
    max_iter : int, default=50
        The most rounds, each of which solves both paths.
    tol : float, default=0.01
        Rounds end when neither path's fitted values move by more than this, as a root mean square
        over subjects and a mean over quantiles, in interquartile ranges of the observed times on
        the link scale. If they cycle instead, the paths end at the first quantile where the cycle
        is wider than 10 `tol`; the fit has converged if that is beyond `quantile`.
    %(jitter)s

    Attributes
    ----------
    quantiles_ : array of shape (n_quantiles,)
        The grid points at which the data identify T.
    intercept_path_ : array of shape (n_quantiles,)
    coef_path_ : array of shape (n_quantiles, n_features)
    intercept_ : float
    coef_ : array of shape (n_features,)
        The paths at ``quantile``; NaN, with a warning, if it is not identified.
    censoring_quantiles_, censoring_intercept_path_, censoring_coef_path_ : arrays
    censoring_intercept_, censoring_coef_ : float, array
        The same for D, but NaN without a warning.
    aft_range_ : pair of float or None
        The quantiles of D that "aft" did average over; None if there are none.
    times_ : array
        The distinct event times.
    converged_ : bool
    n_iter_ : int
    n_features_in_ : int
    feature_names_in_ : array of shape (n_features,)

    References
    ----------
    Ji, Peng, Li and Lynn (2014). Analysis of dependently censored data based on quantile
    regression. Statistica Sinica 24, 1411-1432.

    Examples
    --------
    >>> import sksurvdep as sd
    >>> X, y = sd.datasets.make_dependent_quantiles(5000, random_state=0)  # truth: 0.27 and 0
    >>> model = sd.CopulaQuantileRegressor(kendall_tau=0.576).fit(X, y)
    >>> abs(model.coef_).round(1), model.converged_
    (array([0.3, 0. ]), True)
    """

    _targets = ("competing_risks",)

    def __init__(
        self,
        *,
        quantile: float = 0.5,
        grid_step: float = 0.01,
        max_quantile: float = 0.95,
        link: Any = "log",
        cause: Any = 1,
        copula: Any = "clayton",
        kendall_tau: float = 0.0,
        censoring_model: str = "quantile",
        aft_range: tuple[float, float] = (0.1, 0.4),
        max_iter: int = 50,
        tol: float = 0.01,
        jitter: float | None = None,
        random_state: Any = None,
    ) -> None:
        super().__init__(
            quantile=quantile,
            grid_step=grid_step,
            max_quantile=max_quantile,
            link=link,
            jitter=jitter,
            random_state=random_state,
        )
        self.cause = cause
        self.copula = copula
        self.kendall_tau = kendall_tau
        self.censoring_model = censoring_model
        self.aft_range = aft_range
        self.max_iter = max_iter
        self.tol = tol

    @afresh
    def fit(self, X: ArrayLike, y: Any, sample_weight: ArrayLike | None = None) -> Self:
        """Solve the paths of quantiles of both times.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        y : competing-risks target, without delayed entry or unknown causes
        sample_weight : array-like of shape (n_samples,), optional

        Returns
        -------
        self
        """
        check_choice(self.censoring_model, "censoring_model", ("quantile", "aft"))
        check_number(self.max_iter, "max_iter", 1, integer=True)
        check_number(self.tol, "tol", 0)
        copula = get_copula(self.copula, self.kendall_tau)
        sample = self._read_sample(X, y, sample_weight)
        # If D never occurs its survival is 1, and every copula has H(u, 1) = u.
        dependent = self.kendall_tau != 0 and bool((sample.status == DEPENDENT).any())
        event, censoring = (
            Equation(sample, status, self._grid, copula if dependent else None)
            for status in (EVENT, DEPENDENT)
        )
        aft = None
        if self.censoring_model == "aft":
            aft = AcceleratedFailureTime(censoring, self._aft_points())
        solve_censoring: Solver = aft or censoring.solve

        if dependent:
            self._check_enough(sample, DEPENDENT, _OTHERS)
            needed = math.ceil(positions(self._grid, self.quantile)) + 1
            solution = alternate((event.solve, solve_censoring), self.max_iter, self.tol, needed)
        else:
            solution = PathPair(event.solve(), solve_censoring(None))

        # Where the solver cut D's path short, it cut T's range too.
        stalled = solution.event.stalled or solution.censoring.stalled
        path = QuantilePath(solution.event.coef, stalled)
        self._finish(sample, path, explained=not stalled and self._explain_empty(sample, solution))
        self._censoring_path = self._store(sample, solution.censoring, "censoring_")
        self.aft_range_ = None
        if aft is not None and aft.used is not None:
            self.aft_range_ = tuple(self._grid[aft.used][[0, -1]].tolist())
        self._report_convergence(solution)
        return self

    def _status(self, data: Observed, *, fitting: bool) -> Array:
        if fitting:  # in a score, a failure of unknown cause counts as censoring
            data.require_causes("a copula model")
        others = np.where(data.event, DEPENDENT, CENSORED)
        return np.where(data.failed_from(self.cause, required=fitting), EVENT, others)

    def _aft_points(self) -> slice:
        low, high = positions(self._grid, read_range(self.aft_range, "aft_range"))
        points = slice(max(math.ceil(low), 0), min(math.floor(high) + 1, len(self._grid)))
        if points.start >= points.stop:
            raise ValueError(
                f"aft_range={self.aft_range!r} holds no point of the grid, which runs from "
                f"{self._grid[0]:g} to {self._grid[-1]:g}."
            )
        return points

    def _explain_empty(self, sample: Standardized, solution: PathPair) -> bool:
        """Warn if there are no paths because D has no first quantile to start from."""
        if not solution.censoring_unsolved:
            return False
        if not self._warn_if_infinite(sample, DEPENDENT, _OTHERS):
            aft = self.censoring_model == "aft"
            remedy = "a smaller grid_step" if aft else "censoring_model='aft'"
            warn(
                f"No quantile is identified, and all estimates are NaN: the {_OTHERS} are too few, "
                f"or cover too little of X, to reach the quantile {self._grid[0]:g}. Try {remedy}, "
                "or fewer columns.",
                NotIdentifiedWarning,
            )
        return True

    def _report_convergence(self, solution: PathPair) -> None:
        self.n_iter_ = solution.n_iter
        self.converged_ &= solution.converged
        if not solution.converged:
            if solution.cycled:
                how, remedy = "cycle", "a smaller grid_step"
            else:
                how = f"still move after max_iter={self.max_iter} rounds"
                remedy = "a larger max_iter"
            warn(
                f"The paths did not converge: they {how}, with a change of {solution.change:.3g} "
                f"(tol={self.tol:g}). Try {remedy}, censoring_model='aft', or a lower "
                "max_quantile.",
                ConvergenceWarning,
            )

    def predict_censoring_quantiles(
        self, X: ArrayLike, quantiles: ArrayLike | None = None
    ) -> Array:
        """Predict quantiles of the dependent censoring time, as `predict_quantiles` does for T.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        quantiles : float or array-like of shape (n_quantiles,), optional
            By default, ``censoring_quantiles_``.

        Returns
        -------
        times : array of shape (n_samples, n_quantiles)
        """
        return self._predict_quantiles(self._read_predict(X), self._censoring_path, quantiles)
