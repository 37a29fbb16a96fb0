"""The curves that follow from estimated hazards, each with its influences."""

from collections.abc import Callable
from functools import cached_property
from typing import Self

import numpy as np

from .._base.curve import Curve
from .._base.removed import REMOVED
from .._engine.arrays import add_rows
from .._engine.gram import gram
from .._engine.hazard_variance import hazard_moments
from .._engine.influence import Gradient
from .._engine.likelihood import Likelihood
from .._engine.product_limit import log_product_limit
from .._engine.risk_sets import RiskSets
from .._engine.typing import Array


class HazardCurve(Curve):
    """The running sum of a hazard's jumps; or of some function of them, with given slopes.

    `variance` is "robust", "fixed_weights", or "model" for Greenwood's or Aalen's formula.
    """

    def __init__(
        self, likelihood: Likelihood, variance: str, jumps: tuple[Array, Array] | None = None
    ) -> None:
        grid = likelihood.sets.grid
        steps, slope = jumps or (likelihood.hazard, np.ones(grid.size))
        self.slope: Array = slope
        super().__init__(grid, grid.running_sum(steps))
        self.likelihood, self.kind = likelihood, variance

    def through_jumps(self, derivatives: Array) -> Array:
        """Return the influence on statistics with these derivatives in the curve's jumps."""
        gradient = Gradient.of_hazard(self.likelihood, derivatives * self.slope[:, None])
        return gradient.cluster_influence(adjust=self.kind == "robust")

    def influence(self, loadings: Array) -> Array:
        return self.through_jumps(self.onward(loadings))

    def covariance(self, loadings: Array) -> Array:
        if self.kind != "model":
            return super().covariance(loadings)
        return gram(self.onward(loadings), self.likelihood.hazard_variance() * self.slope)

    def variance(self, level: Array) -> Array:
        if self.kind == "model":
            return self.grid.running_sum(self.likelihood.hazard_variance() * self.slope)[level]
        adjust = self.kind == "robust"
        variance, _ = hazard_moments(self.likelihood, level, self.slope, None, adjust=adjust)
        return variance * (self.levels[level] > 0)  # before the first event, not even rounding


class SurvivalCurve(Curve):
    """exp(-H) of a `HazardCurve`."""

    def __init__(self, hazard: HazardCurve) -> None:
        super().__init__(hazard.grid, np.exp(-hazard.levels))
        self.hazard = hazard

    @classmethod
    def product_limit(cls, likelihood: Likelihood, variance: str) -> Self:
        """Return the Kaplan-Meier curve of some risk sets."""
        jumps, slope = log_product_limit(likelihood.hazard)
        jumps[slope == 0] = np.inf  # all at risk fail
        return cls(HazardCurve(likelihood, variance, (jumps, slope)))

    def influence(self, loadings: Array) -> Array:
        return self.hazard.influence(-self.levels[:, None] * loadings)

    def covariance(self, loadings: Array) -> Array:
        return self.hazard.covariance(self.levels[:, None] * loadings)

    def variance(self, level: Array) -> Array:
        return self.levels[level] ** 2 * self.hazard.variance(level)


class IncidenceCurve(Curve):
    """The sum of S(u-) dA(u): how many events are expected while a survival S lasts.

    `jumps` are dA on the grid of `survival`. The risk sets of A, whose times are among those, are
    needed only for influences, and `risk_sets` then makes them.
    """

    def __init__(
        self, survival: SurvivalCurve, jumps: Array, risk_sets: Callable[[], RiskSets]
    ) -> None:
        grid = survival.grid
        self.survival, self.jumps, self._risk_sets = survival, jumps, risk_sets
        self._before = survival.levels[grid.padded_points() - 1]
        super().__init__(grid, grid.running_sum(self._before * jumps))

    @cached_property
    def _hazard(self) -> HazardCurve:
        return HazardCurve(Likelihood(self._risk_sets()), self.survival.hazard.kind)

    def influence(self, loadings: Array) -> Array:
        onward, grid = self.onward(loadings), self._hazard.grid
        through_survival = np.zeros(loadings.shape)
        through_survival[self.grid.padded_points() - 1] = onward * self.jumps[:, None]
        own_points = self.grid.latest(grid.stratum, grid.times)
        through_hazard = self._hazard.through_jumps((onward * self._before[:, None])[own_points])
        return self.survival.influence(through_survival) + through_hazard


class CountCurve(Curve):
    """The sum of S(u-) dR(u), for a `rate` R among the living and their `survival` S."""

    def __init__(self, rate: HazardCurve, survival: SurvivalCurve) -> None:
        grid, self.rate, self.survival = rate.grid, rate, survival
        self._before = survival.grid.level(grid.stratum, np.nextafter(grid.times, -np.inf))
        super().__init__(
            grid, grid.running_sum(survival.levels[self._before] * rate.likelihood.hazard)
        )

    def influence(self, loadings: Array) -> Array:
        onward, alive = self.onward(loadings), self.survival.levels
        by_survival = np.zeros((len(alive), loadings.shape[1]))
        add_rows(by_survival, self._before, onward, self.rate.likelihood.hazard)
        through_rate = self.rate.through_jumps(onward * alive[self._before, None])
        return through_rate + self.survival.influence(by_survival)


class Amended(Curve):
    """A curve with other values, or a quicker way to its variance, but the same influences."""

    def __init__(
        self, curve: Curve, levels: Array, variance: Callable[[Array], Array] | None = None
    ) -> None:
        super().__init__(curve.grid, levels)
        self.curve, self._variance = curve, variance or curve.variance

    def influence(self, loadings: Array) -> Array:
        return self.curve.influence(loadings)

    def variance(self, level: Array) -> Array:
        return self._variance(level)


class Stored(Curve):
    """A curve's values, with their variances and those of its areas, and nothing of any subject."""

    def __init__(self, curve: Curve, horizon: float, has_errors: bool) -> None:
        super().__init__(curve.grid, curve.levels)
        self._horizon = horizon
        self._variance = curve.variance(np.arange(len(curve.levels))) if has_errors else REMOVED
        self._area_variances = curve.area_variances(horizon) if has_errors else REMOVED

    def influence(self, loadings: Array) -> Array:
        return REMOVED()

    def variance(self, level: Array) -> Array:
        return self._variance[level]

    def area_variances(self, horizon: float) -> Array:
        return self._area_variances if horizon == self._horizon else REMOVED()
