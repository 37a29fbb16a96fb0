"""What the two quantile regressions share: the grid, the fitted path, and prediction from it."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from .._base.coefficients import Coefficients
from .._base.diagnostics import warn_aliased
from .._base.estimator import SurvivalEstimator
from .._base.meaning import Meaning
from .._engine.arrays import row_blocks
from .._engine.concordance import concordance_counts
from .._engine.limits import check_size
from .._engine.notices import warn
from .._engine.typing import Array
from .._input.arguments import check_number, check_times, draw_seed
from .._input.messages import listing
from .._input.observed import Observed
from .._input.table import Table
from ..exceptions import InfiniteCoefficientWarning, NotIdentifiedWarning
from ..metrics._undefined import concordance_from_counts
from .grid import interpolate, make_grid, read_quantiles
from .links import Link
from .rounding import jittered, warn_if_coarse
from .standardized import EVENT, QuantilePath, Standardized


class PathRegressor(SurvivalEstimator):
    """Base of the estimators of a path of regression quantiles."""

    coef_: Array
    quantiles_: Array

    def __init__(
        self,
        *,
        quantile: float = 0.5,
        grid_step: float = 0.01,
        max_quantile: float = 0.95,
        link: Any = "log",
        jitter: float | None = None,
        random_state: Any = None,
    ) -> None:
        self.quantile = quantile
        self.grid_step = grid_step
        self.max_quantile = max_quantile
        self.link = link
        self.jitter = jitter
        self.random_state = random_state

    def _status(self, data: Observed, *, fitting: bool) -> Array:
        """Return CENSORED, EVENT or DEPENDENT for each row."""
        raise NotImplementedError

    def _read_sample(self, X: Any, y: Any, sample_weight: Any) -> Standardized:
        data = self._read_fit(X, y, sample_weight)
        self._grid = make_grid(self.grid_step, self.max_quantile)
        lowest, highest = self._grid[[0, -1]]
        check_number(self.quantile, "quantile", 0, 1, closed="neither")
        if not lowest - 1e-12 <= self.quantile <= highest + 1e-12:
            raise ValueError(
                f"quantile={self.quantile:g} is outside the grid, which runs from {lowest:g} to "
                f"{highest:g}. Change grid_step or max_quantile."
            )
        self._link, self._features = Link.read(self.link), data.table.labels
        if data.enters_late:
            raise ValueError(
                f"{type(self).__name__} does not support delayed entry, but row "
                f"{data.first_row(data.entry > 0)} enters after time 0. Use CoxPH, or leave out "
                "entry if it can be ignored."
            )
        status = self._status(data, fitting=True)
        self.times_ = np.unique(data.time[status == EVENT])
        X = data.table.numeric()
        if self.jitter is None:
            warn_if_coarse(data.time[status == EVENT])
        else:
            check_number(self.jitter, "jitter", 0, closed="neither")
            data, rows = jittered(data, self.jitter, draw_seed(self.random_state))
            X, status = X[rows], status[rows]
        sample = Standardized(X, self._link.of_times(data), status, data.weight)
        self._check_enough(sample, EVENT, "events")
        self._center, self._aliased = sample.center, sample.aliased
        self._tie = 1e-9 * sample.unit
        warn_aliased(self._named(sample.aliased))
        return sample

    def _named(self, columns: Array) -> list[str]:
        return [self._features[j] for j in np.flatnonzero(columns)]

    def _check_enough(self, sample: Standardized, status: int, what: str) -> None:
        count, needed = (sample.status == status).sum(), sample.design.shape[1]
        if count < needed:
            raise ValueError(
                f"Too few {what} for the columns of X: an intercept and {needed - 1} "
                f"coefficient(s) need at least {needed} distinct {what}, but there are {count} "
                f"among n_samples={len(sample.status)} distinct rows. Use fewer columns."
            )

    def _warn_if_infinite(
        self, sample: Standardized, status: int, what: str, empty: bool = True
    ) -> bool:
        """Warn of a column in which the events do not vary, which as a rule leaves no path."""
        flat = sample.without_spread(sample.status == status)
        if flat.any():
            warn(
                f"The coefficient of {listing(self._named(flat))} is infinite: the {what} do not "
                "vary in that column, as when one arm has none. "
                + "No quantile is identified, and all coefficients are NaN. " * empty
                + "Drop the column or merge its levels.",
                InfiniteCoefficientWarning,
            )
        return bool(flat.any()) and empty

    def _store(self, sample: Standardized, path: QuantilePath, prefix: str = "") -> Array:
        """Set the attributes of one time, and return its path as `Standardized.in_units` does."""
        centered = sample.in_units(path)
        coef = centered.copy()
        coef[:, 0] -= coef[:, 1:] @ sample.center
        chosen = interpolate(self._grid, coef, np.array([self.quantile]))[0]
        setattr(self, f"{prefix}quantiles_", self._grid[: len(path)].copy())
        setattr(self, f"{prefix}intercept_path_", coef[:, 0])
        setattr(self, f"{prefix}coef_path_", coef[:, 1:])
        setattr(self, f"{prefix}intercept_", float(chosen[0]))
        setattr(self, f"{prefix}coef_", chosen[1:])
        return centered

    def _finish(self, sample: Standardized, path: QuantilePath, *, explained: bool = False) -> None:
        """Store the event time's path, and warn if it stops short of ``quantile``."""
        self._path = self._store(sample, path)
        self.converged_ = not path.stalled
        if path.stalled:
            warn(
                "The simplex reached its limit on pivots, so the path ends early. Look for nearly "
                "collinear columns or extreme sample weights.",
                ConvergenceWarning,
            )
        elif not (explained or self._warn_if_infinite(sample, EVENT, "events", not len(path))):
            self._warn_unidentified(self._grid[: len(path)], np.array([self.quantile]))

    def _warn_unidentified(self, solved: Array, quantiles: Array) -> None:
        missing = np.isnan(interpolate(self._grid, solved[:, None], quantiles)[:, 0])
        if not missing.any():
            return
        reach = "No quantile is identified: there are too few events for these columns."
        if len(solved):
            reach = f"The largest identified quantile is {solved[-1]:g}."
        if len(solved) == len(self._grid):
            reach += " That is the end of the grid: raise max_quantile to go further."
        if (quantiles[missing] < self._grid[0]).any():
            reach += f" The smallest is grid_step, {self._grid[0]:g}."
        asked = ", ".join(f"{q:g}" for q in quantiles[missing][:5])
        warn(
            f"The quantile {asked}{', ...' * int(missing.sum() > 5)} is not identified, and its "
            f"estimates are NaN. {reach}",
            NotIdentifiedWarning,
        )

    def _coefficients(self) -> Coefficients:
        return Coefficients(self, self.coef_, (self._features, None), aliased=self._aliased)

    def _drop_data(self, strip: Callable[[Any], Any]) -> None:
        """There is nothing to drop: the fit keeps no rows."""

    def _declare(self) -> Meaning:
        return self._meaning(
            predicts="time",
            has_limits=False,
            cause=getattr(self, "cause", None),
            quantile=self.quantile,
            quantiles=self.quantiles_,
            censoring_quantiles=getattr(self, "censoring_quantiles_", None),
            concordance=self.score,
        )

    def _rearranged(self, table: Table, path: Array, width: int) -> Iterator[tuple[slice, Array]]:
        """Yield batches of rows, with their fitted quantiles on the link scale in rising order.

        `width` is the number of results that will be made for each row.
        """
        X = table.numeric()
        for rows in row_blocks(len(X), max(len(self._grid), width)):
            fitted = (X[rows] - self._center) @ path[:, 1:].T + path[:, 0]
            fitted.sort(axis=1)
            yield rows, fitted

    def _linear_quantiles(self, table: Table, path: Array, quantiles: Array) -> Array:
        check_size(table.n_rows * len(quantiles), "The prediction", "Ask for fewer quantiles.")
        result = np.empty((table.n_rows, len(quantiles)))
        for rows, fitted in self._rearranged(table, path, len(quantiles)):
            result[rows] = interpolate(self._grid, fitted.T, quantiles).T
        return result

    def _predict_quantiles(self, table: Table, path: Array, quantiles: Any) -> Array:
        solved = self._grid[: len(path)]
        quantiles = solved if quantiles is None else read_quantiles(quantiles)
        fitted = self._linear_quantiles(table, path, quantiles)
        self._warn_unidentified(solved, quantiles)
        return self._link.to_times(fitted)

    def predict(self, X: ArrayLike) -> Array:
        """Predict the time at ``quantile``.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)

        Returns
        -------
        time : array of shape (n_samples,)
            As `predict_quantiles` gives it; NaN if the quantile is not identified.
        """
        return self._predict_quantiles(self._read_predict(X), self._path, self.quantile)[:, 0]

    def predict_quantiles(self, X: ArrayLike, quantiles: ArrayLike | None = None) -> Array:
        """Predict quantiles of the time, which never cross.

        Each row's fitted values are sorted along the grid, and interpolated linearly between grid
        points on the link scale. Where the fitted planes cross at a row, its prediction therefore
        differs from the one that ``coef_path_`` gives.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        quantiles : float or array-like of shape (n_quantiles,), optional
            By default, ``quantiles_``.

        Returns
        -------
        times : array of shape (n_samples, n_quantiles)
            NaN, with a warning, for quantiles that are not identified.
        """
        return self._predict_quantiles(self._read_predict(X), self._path, quantiles)

    def predict_survival_function(self, X: ArrayLike, times: ArrayLike | None = None) -> Array:
        """Predict survival, by inverting the predicted quantiles.

        The curve falls by ``grid_step`` at each of a row's quantiles. Beyond the last it stays at
        ``1 - quantiles_[-1]``, which is then only an upper bound; that brings a warning if the
        data ended the path before ``max_quantile``.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        times : float or array-like of shape (n_times,), optional
            By default, ``times_``.

        Returns
        -------
        survival : array of shape (n_samples, n_times)
        """
        table = self._read_predict(X)
        times = check_times(times, self.times_)
        check_size(table.n_rows * len(times), "The prediction", "Pass fewer times, or fewer rows.")
        order, levels = np.argsort(times), 1 - np.r_[0.0, self._grid]
        survival, beyond = np.empty((table.n_rows, len(times))), False
        for rows, fitted in self._rearranged(table, self._path, len(times)):
            # Count the quantiles at or before each time, by marking the first time that each is.
            first = np.searchsorted(times[order], self._link.to_times(fitted - self._tie))
            first += (len(times) + 1) * np.arange(len(fitted))[:, None]
            marks = np.bincount(first.ravel(), minlength=len(fitted) * (len(times) + 1))
            passed = marks.reshape(len(fitted), -1)[:, :-1].cumsum(axis=1)
            survival[rows, order] = levels[passed]
            beyond |= bool((passed == len(self._path)).any())
        if not len(self._path):
            self._warn_unidentified(self._grid[:0], self._grid[:1])
            survival[:] = np.nan
        elif beyond and len(self._path) < len(self._grid):
            last = self._grid[len(self._path) - 1]
            warn(
                f"The largest identified quantile is {last:g}, and some times lie beyond it. "
                f"Survival there is given as {1 - last:g}, which is only an upper bound.",
                NotIdentifiedWarning,
            )
        return survival

    def score(self, X: ArrayLike, y: Any, sample_weight: ArrayLike | None = None) -> float:
        """Return Harrell's concordance of the predicted times with the observed ones.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
        y : target, as for ``fit``
            Dependent censoring counts as censoring.
        sample_weight : array-like of shape (n_samples,), optional

        Returns
        -------
        float
            NaN, with a warning, if no pair is comparable or ``quantile`` is not identified.
        """
        data = self._read_score(X, y, sample_weight)
        fitted = self._linear_quantiles(data.table, self._path, np.array([self.quantile]))[:, 0]
        risk = -np.round(fitted / self._tie)  # a slope that is 0 but for rounding orders nobody
        event = self._status(data, fitting=False) == EVENT
        counts = concordance_counts(data.entry, data.time, event, risk, weight=data.weight)
        return concordance_from_counts(*counts)


def padded_paths(model: PathRegressor) -> tuple[Array, Array]:
    """Return the grid, and the coefficients as (time, grid point, 1 + p), NaN if not estimated."""
    prefixes = ("", "censoring_") if hasattr(model, "censoring_coef_") else ("",)
    paths = np.full((len(prefixes), len(model._grid), 1 + len(model._features)), np.nan)
    for padded, prefix in zip(paths, prefixes, strict=True):
        intercept = getattr(model, f"{prefix}intercept_path_")
        padded[: len(intercept), 0] = intercept
        padded[: len(intercept), 1:] = getattr(model, f"{prefix}coef_path_")
    paths[..., 1:][..., model._aliased] = np.nan
    return model._grid, paths
