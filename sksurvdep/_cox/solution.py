"""A solved Cox-type model: its covariance, its curves, and what is wrong with it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from .._base.confidence import LOG, check_curves_size, interval
from .._base.diagnostics import (
    small_sample,
    warn_aliased,
    warn_infinite,
    warn_no_error,
    warn_no_events,
    warn_not_converged,
    warn_weightless,
)
from .._base.removed import REMOVED
from .._base.width import warn_if_no_width
from .._engine.arrays import distinct, union
from .._engine.baseline import Baseline
from .._engine.cox import CoxFit
from .._engine.typing import Array
from .._input.arguments import check_times
from .._input.observed import Observed
from .design import Cohort, Plan

_VANISHED = 1e-12  # of the model-based variance


@dataclass(frozen=True, eq=False)
class Solution:
    """A solved model, and what its curves are made from.

    Attributes
    ----------
    variance : str
        The kind of variance that the curves' limits have.
    reported : array or None
        The covariance to report, if it is another.
    """

    fit: CoxFit
    baselines: list[Baseline]
    times: Array
    variance: str
    reported: Array | None = None

    @cached_property
    def covariance(self) -> Array:
        """The parameters' covariance, of the kind `variance`."""
        return self.fit.covariance(self.variance)

    @cached_property
    def vanished(self) -> Array:
        """Flag the parameters whose sandwich is 0, as with one cluster or all events at once."""
        fit = self.fit
        if self.variance == "model":
            return np.zeros(len(fit.coef), bool)
        if fit.blocks[0].sets.n_clusters == 1:
            return ~fit.aliased
        # What the variance would be if the model held, whatever the weights' unit and the penalty.
        events = np.abs(np.concatenate([block.sets.event for block in fit.blocks]))
        unit, expected = events.sum() / max(np.count_nonzero(events > 0), 1), fit.inverse.diagonal()
        if fit.ridge:
            expected = expected - fit.ridge * (fit.inverse**2).sum(axis=1)
        return (self.covariance.diagonal() < _VANISHED * unit * expected) & ~fit.infinite

    @classmethod
    def of(cls, fit: CoxFit, variance: str) -> Self:
        """Complete a fit with Breslow's baselines."""
        pairs = zip(fit.likelihoods, fit.blocks, strict=True)
        baselines = [Baseline(likelihood, block.parameters) for likelihood, block in pairs]
        times = union([block.sets.grid.pooled for block in fit.blocks])
        return cls(fit, baselines, times, variance)

    def coefficients(self, parameters: Array) -> Array:
        """Return the coefficients in the shape of `parameters`, where -1 stands for 0."""
        return np.concatenate([self.fit.coef, [0.0]])[parameters]

    def arranged(self, parameters: Array) -> tuple[Array, Array]:
        """Return the standard errors in the shape of `parameters`, and the covariance.

        Parameter -1 has variance 0, and one that is aliased or has no error has NaN.
        """
        size, aliased = len(self.fit.coef), (self.fit.aliased | self.vanished).nonzero()[0]
        covariance = np.zeros((size + 1, size + 1))
        covariance[:size, :size] = self.covariance if self.reported is None else self.reported
        if len(aliased):
            covariance[aliased, :size] = covariance[:size, aliased] = np.nan
        index = parameters.ravel()
        se = np.sqrt(covariance.diagonal())
        return se[parameters], covariance.take(index, axis=0).take(index, axis=1)

    def hazards(
        self, parts: Sequence[tuple[int, Array]], stratum: Array, times: Any, level: float | None
    ) -> Any:
        """Return cumulative hazards (n, len(parts), T), each from a baseline and covariates."""
        times, coef = check_times(times, self.times), self.fit.coef
        check_curves_size((len(stratum), len(parts), len(times)), level is not None)
        weightless, stratum = stratum < 0, np.maximum(stratum, 0)
        hazard = np.empty((len(stratum), len(parts), len(times)))
        for position, (k, X) in enumerate(parts):
            self.baselines[k].predict(coef, X, stratum, times, hazard[:, position])
        np.maximum(hazard, 0.0, out=hazard)  # with negative weights a baseline can start below 0
        hazard[weightless] = np.nan
        if level is None:
            return hazard
        if not isinstance(self.baselines[0], Baseline):
            REMOVED()
        adjust, se = self.variance == "robust", np.empty_like(hazard)
        influence = None if self.variance == "model" else self.fit.influence(adjust=adjust)
        for position, (k, X) in enumerate(parts):
            self.baselines[k].standard_error(
                coef,
                X,
                stratum,
                times,
                se[:, position],
                covariance=self.covariance,
                influence=influence,
                adjust=adjust,
            )
        se[hazard == 0] = 0.0
        if self.vanished.any():
            se[:] = np.nan
        warn_if_no_width(hazard, se, probability=False)
        return interval(hazard, se, LOG, level)

    def without_rows(self) -> "Solution":
        """Return the estimates and the baselines alone.

        Limits of curves cannot be kept: the risk sets' means give away those who leave them.
        """
        fit = self.fit.estimates_alone(REMOVED)
        baselines: Any = [
            each.jumps_at(each.centre.mean(axis=0), fit.coef) for each in self.baselines
        ]
        light = replace(self, fit=fit, baselines=baselines)
        vars(light).update(vanished=self.vanished, covariance=self.covariance)
        return light

    def caveat(self, data: Observed) -> str | None:
        """Say why the sample is too small for the standard errors, if it is."""
        fit, sandwich = self.fit, self.variance != "model"
        n_events = int(np.count_nonzero(data.event))
        if data.kind == "competing_risks":  # only the failures that the model counts
            failing = [block.sets.subject[block.sets.event > 0] for block in fit.blocks]
            n_events = len(distinct(np.concatenate(failing)))
        n_units = fit.blocks[0].sets.n_clusters if sandwich else None
        return small_sample(n_units, n_events, int(np.count_nonzero(~fit.aliased)))

    def warn_of_flaws(self, plan: Plan, cohort: Cohort, model: Any) -> None:
        """Warn of what has no events, of aliased and infinite coefficients, and of a short fit."""
        fit = self.fit
        grids = [block.sets.grid for block in fit.blocks]
        if plan.events is not None and len(plan.events) == len(grids):
            pairs = zip(plan.events, grids, strict=True)
            warn_no_events("event type", [name for name, grid in pairs if not grid.size])
        if cohort.columns.strata:
            counts = sum(np.diff(grid.bounds) for grid in grids)
            empty = [cohort.strata.labels[s] for s in np.flatnonzero(counts == 0)]
            warn_no_events("stratum", empty)
            warn_weightless("stratum", cohort.strata.weightless)
        if np.count_nonzero(fit.aliased | fit.infinite):
            names = plan.parameter_names()
            informed = np.zeros(len(names), bool)  # an empty event type has had its warning
            for block in fit.blocks:
                informed[block.parameters] |= block.sets.grid.size > 0
            warn_aliased([names[i] for i in np.flatnonzero(fit.aliased & informed & ~fit.infinite)])
            warn_infinite([names[i] for i in np.flatnonzero(fit.infinite)])
        if np.count_nonzero(self.vanished):
            names = plan.parameter_names()
            warn_no_error([names[i] for i in np.flatnonzero(self.vanished)])
        if not fit.converged and not fit.infinite.any():
            warn_not_converged(model, fit.n_iter)
