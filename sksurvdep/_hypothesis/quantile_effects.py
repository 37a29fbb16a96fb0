"""Inference along a path of regression quantiles (Ji, Peng and others, section 2.5)."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._base import unwrap
from .._base.replicates import Replicates
from .._base.tables import summary_table
from .._base.unwrap import Sweep
from .._engine.notices import warn
from .._engine.typing import Array
from .._input.arguments import check_choice, check_number
from .._input.table import column_positions
from .._quantile.base import PathRegressor, padded_paths
from .._quantile.grid import interpolate, read_range
from ..exceptions import FailedResampleWarning, NotIdentifiedWarning
from .records import EstimateResult

INTERCEPT = "(intercept)"
_ENOUGH = 0.9  # the share of resamples below which those left may be a biased selection


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class PathResult(EstimateResult):
    """An integral of a coefficient's path. `n_valid` resamples reach the whole range."""

    n_valid: int


@dataclass(frozen=True)
class _ResampledPath:
    """One time's intercept and slopes on the whole grid, NaN where they were not reached."""

    grid: Array
    labels: list[Any]
    estimate: Array  # (grid, 1 + p)
    values: Array  # (n_resamples, grid, 1 + p)
    boot: Any  # None if there are no resamples

    @classmethod
    def of(cls, model: Any, censoring: bool) -> "_ResampledPath":
        final = unwrap.final_estimator(model)
        if not isinstance(final, PathRegressor):
            raise TypeError(
                f"{type(final).__name__} has no path of quantiles. This needs "
                "CensoredQuantileRegressor or CopulaQuantileRegressor."
            )
        labels = [INTERCEPT, *unwrap.named(model, final, unwrap.coefficients(final).index)]
        layers = list(unwrap.layers(model))
        if any(map(unwrap.sweep, layers)):
            raise TypeError("Put Bootstrap inside SensitivityAnalysis, not around it.")
        grids, each = zip(*map(padded_paths, unwrap.final_estimators(model)), strict=True)
        paths = np.mean(each, axis=0)
        if censoring and len(paths) == 1:
            raise ValueError(
                "censoring=True needs CopulaQuantileRegressor, which models that time."
            )
        boot = next((layer for layer in layers if hasattr(layer, "path_replicates_")), None)
        values = np.empty((0, *paths.shape)) if boot is None else boot.path_replicates_
        which = int(bool(censoring))
        return cls(grids[0], labels, paths[which], values[:, which], boot)

    def column(self, feature: Any) -> int:
        """Return the column of a feature, named by label or by its position in X."""
        if isinstance(feature, str) and feature == INTERCEPT:
            return 0
        found = column_positions(feature, self.labels[1:], "feature")
        if len(found) != 1:
            raise ValueError(f"feature must name one column; got {feature!r}.")
        return found[0] + 1

    def n_reached(self, share: float) -> int:
        """Count the grid points that the estimate, and this share of any resamples, reach."""
        count = np.isfinite(self.values[..., 0]).sum(axis=0)
        enough = count >= share * len(self.values) - 1e-9
        return int((np.isfinite(self.estimate[:, 0]) & enough).sum())

    def largest(self, share: float) -> str:
        """Name the last of those grid points."""
        count = self.n_reached(share)
        return f"{self.grid[count - 1]:g}" if count else "none"

    def integrate(self, column: int, nodes: Array, masses: Array) -> Replicates:
        """Sum the path's mean over each cell between `nodes`, times the cell's mass."""
        paths = np.vstack([self.estimate[:, column], self.values[..., column]])
        at_nodes = interpolate(self.grid, paths.T, nodes)
        totals = masses @ (at_nodes[1:] + at_nodes[:-1]) / 2
        totals[np.isnan(at_nodes).any(axis=0)] = np.nan
        result = Replicates(totals[0], totals[1:], getattr(self.boot, "min_valid", 0.0))
        span = f"The quantiles from {nodes[0]:g} to {nodes[-1]:g}"
        if np.isnan(interpolate(self.grid, self.estimate[:, :1], nodes)).any():
            warn(
                f"{span} are not all identified, so the result is NaN. The grid starts at "
                f"{self.grid[0]:g}, and the largest identified quantile is {self.largest(0)}.",
                NotIdentifiedWarning,
            )
        elif np.isfinite(totals[0]) and result.n_valid < _ENOUGH * len(self.values):
            warn(
                f"{span} are reached by only {result.n_valid} of {len(self.values)} resamples, so "
                f"the standard error {'may be too small' if result.enough else 'is NaN'}. The "
                f"largest quantile that {_ENOUGH:.0%} reach is {self.largest(_ENOUGH)}.",
                FailedResampleWarning,
            )
        return result

    def nodes(self, quantile_range: Any) -> Array:
        """Return the ends and the middle of a range, and the grid points within it."""
        low, high = read_range(quantile_range, "quantile_range")
        inside = self.grid[(self.grid > low) & (self.grid < high)]
        return np.unique(np.r_[low, (low + high) / 2, high, inside].round(14))


def _each_value(model: Any, sweep: Sweep, censoring: bool) -> list[_ResampledPath]:
    """Return the paths at each value of a SensitivityAnalysis, named as `model` names them."""
    each = [_ResampledPath.of(fit, censoring) for fit in sweep.fits]
    features = pd.Index(each[0].labels[1:], name="feature")
    names = unwrap.named(model, unwrap.outermost(model), features)
    return [replace(paths, labels=[INTERCEPT, *names]) for paths in each]


def path_summary(
    model: Any,
    level: float = 0.95,
    *,
    censoring: bool = False,
    simultaneous: bool = False,
    min_share: float = _ENOUGH,
) -> pd.DataFrame:
    """Tabulate a path by (feature, quantile); for a SensitivityAnalysis, by value first.

    The table ends where less than `min_share` of the resamples reach. `simultaneous` limits hold
    along each feature's whole path at once. With no Bootstrap, only ``coef`` is filled.
    """
    check_number(min_share, "min_share", 0, 1)

    def tabulate(paths: _ResampledPath) -> pd.DataFrame:
        count = paths.n_reached(min_share)
        coef, values = paths.estimate[:count].T, paths.values[:, :count].transpose(0, 2, 1)
        se, limits = np.full(coef.shape, np.nan), None
        if paths.boot is not None and count:
            replicates = Replicates(coef, values, min_share)
            se = replicates.standard_error
            if simultaneous:
                limits = replicates.band(level, axis=-1)
            else:  # the jackknife of BCa is not kept along the path: only the bias is corrected
                limits = replicates.limits(level, paths.boot.interval)
        index = pd.MultiIndex(
            [paths.labels, paths.grid[:count]],
            np.indices(coef.shape).reshape(2, -1),
            names=["feature", "quantile"],
        )
        aliased_as_zero = np.nan_to_num(coef)
        return summary_table(index, aliased_as_zero, se, level, hazard_ratio=False, limits=limits)

    sweep = unwrap.sweep(model)
    if sweep is None:
        return tabulate(_ResampledPath.of(model, censoring))
    return sweep.by_value([tabulate(paths) for paths in _each_value(model, sweep, censoring)])


def _evaluate(
    model: Any, censoring: bool, test: Callable[[_ResampledPath], PathResult]
) -> PathResult | pd.DataFrame:
    """Run a test on a Bootstrap, or at each value of a SensitivityAnalysis."""
    sweep = unwrap.sweep(model)
    if sweep is None:
        paths = _ResampledPath.of(model, censoring)
        if paths.boot is None:
            raise TypeError("The path has no resamples. Wrap the estimator in sksurvdep.Bootstrap.")
        return test(paths)
    rows = [
        [r.estimate, r.standard_error, r.statistic, r.pvalue, *r.conf_int(), r.n_valid]
        for r in map(test, _each_value(model, sweep, censoring))
    ]
    columns = ["coef", "se", "z", "p", "lower", "upper", "n_valid"]
    return pd.DataFrame(rows, index=sweep.labels, columns=columns)


def _record(title: str, result: Replicates) -> PathResult:
    se = float(result.standard_error) if result.enough else np.nan
    return PathResult.from_estimate(title, float(result.estimate), se, n_valid=int(result.n_valid))


def _average(paths: _ResampledPath, feature: Any, quantile_range: Any) -> PathResult:
    column, nodes = paths.column(feature), paths.nodes(quantile_range)
    title = f"Average effect of {paths.labels[column]} on quantiles {nodes[0]:g} to {nodes[-1]:g}"
    return _record(title, paths.integrate(column, nodes, np.diff(nodes) / np.ptp(nodes)))


def average_of_fit(fit: Any, feature: Any, quantile_range: Any) -> PathResult:
    """Return `average_effect` for one fit, with NaN standard error if it is no Bootstrap."""
    return _average(_ResampledPath.of(fit, False), feature, quantile_range)


def average_effect(
    boot: Any, feature: Any, quantile_range: tuple[float, float], *, censoring: bool = False
) -> Any:
    """Average a feature's effect over a range of quantiles, and test whether that is zero.

    Parameters
    ----------
    boot : fitted Bootstrap or SensitivityAnalysis of a quantile regression
        Either may hold a Pipeline, or end one.
    feature : label or position
        ``"(intercept)"`` names the intercept.
    quantile_range : pair of float
        The path is interpolated linearly between grid points.
    censoring : bool, default=False
        Use the path of the dependent censoring time.

    Returns
    -------
    result : record, or DataFrame for a SensitivityAnalysis
        The record has ``estimate``, ``standard_error``, ``statistic`` (z), ``pvalue``,
        ``conf_int()`` and ``n_valid``, the number of resamples that reach the whole range. The
        DataFrame has a row for each value, with ``coef``, ``se``, ``z``, ``p``, the 95% limits
        ``lower`` and ``upper``, and ``n_valid``. A range that is not identified gives NaN.

    Examples
    --------
    >>> import sksurvdep as sd
    >>> X, y = sd.datasets.make_dependent_quantiles(400, random_state=0)
    >>> model = sd.CopulaQuantileRegressor(kendall_tau=0.576)
    >>> boot = sd.Bootstrap(model, n_resamples=20, random_state=0).fit(X, y)
    >>> lower, upper = sd.average_effect(boot, "z1", (0.1, 0.6)).conf_int()
    >>> lower < 0.27 < upper
    True
    """
    return _evaluate(boot, censoring, lambda paths: _average(paths, feature, quantile_range))


def constancy_test(
    boot: Any,
    feature: Any,
    quantile_range: tuple[float, float],
    *,
    weight: Callable[[float], float] | None = None,
    method: str = "wald",
    censoring: bool = False,
) -> Any:
    """Test whether a feature's effect is the same over a range of quantiles.

    The estimate is the mean over the range of ``weight(tau)`` times the effect's departure from its
    own average: the Gamma of Ji and others, without their factor of root n. It is near zero if the
    effect is constant, but also if the effect varies in a way that `weight` does not follow.

    Parameters
    ----------
    boot, feature, quantile_range, censoring
        As for `average_effect`.
    weight : callable, optional
        A function of one quantile, not negative and not constant. By default 1 on the upper half
        of the range and 0 on the lower, so a positive estimate means an effect that rises.
    method : {"wald", "percentile"}, default="wald"
        Refer z to the normal distribution, or the estimate to its centred bootstrap distribution.

    Returns
    -------
    result : record, or DataFrame for a SensitivityAnalysis
        As for `average_effect`. Only the p-value depends on `method`.

    Examples
    --------
    >>> import sksurvdep as sd
    >>> X, y = sd.datasets.make_dependent_quantiles(2000, random_state=0)
    >>> model = sd.CopulaQuantileRegressor(kendall_tau=0.576)
    >>> boot = sd.Bootstrap(model, n_resamples=10, random_state=0).fit(X, y)
    >>> sd.constancy_test(boot, "z2", (0.1, 0.7)).pvalue < 0.05  # z2 widens the distribution
    True
    """
    check_choice(method, "method", ("wald", "percentile"))

    def test(paths: _ResampledPath) -> PathResult:
        column, nodes = paths.column(feature), paths.nodes(quantile_range)
        share, theta = np.diff(nodes) / np.ptp(nodes), _cell_weights(weight, nodes)
        result = paths.integrate(column, nodes, share * (theta - share @ theta))
        rounding = 1e-12 * theta.max() * np.fmax.reduce(abs(paths.estimate[:, column]))
        if np.fmax.reduce(abs(np.r_[result.estimate, result.values])) <= rounding:
            # An accelerated failure time slope is constant by construction: z is 0/0.
            result = replace(result, estimate=result.estimate * 0, values=result.values * 0)
        title = f"Constancy of {paths.labels[column]} on quantiles {nodes[0]:g} to {nodes[-1]:g}"
        record = _record(title, result)
        if method == "wald" or np.isnan(record.pvalue):
            return record
        null = result.values[np.isfinite(result.values)] - result.estimate
        tail = min((null >= result.estimate).sum(), (null <= result.estimate).sum())
        return replace(record, pvalue=min(2 * float(tail + 1) / (len(null) + 1), 1.0))

    return _evaluate(boot, censoring, test)


def _cell_weights(weight: Any, nodes: Array) -> Array:
    """Evaluate the weight function in the middle of each cell."""
    middles = (nodes[1:] + nodes[:-1]) / 2
    if weight is None:
        return (middles > (nodes[0] + nodes[-1]) / 2).astype(float)
    if not callable(weight):
        raise TypeError(f"weight must be a function of the quantile; got {weight!r}.")
    theta = np.array([weight(tau) for tau in middles], dtype=float)
    if theta.ndim != 1 or not (np.isfinite(theta) & (theta >= 0)).all() or not np.ptp(theta):
        raise ValueError(
            "weight must give a finite number that is not negative, and must vary over "
            "quantile_range."
        )
    return theta
