"""The Aalen-Johansen estimator of cumulative incidence, with or without unknown causes."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._base.confidence import (
    COMPLEMENTARY_LOG_LOG,
    LOG_LOG,
    interval,
    standard_error,
    with_limits,
)
from .._base.curve import Curve
from .._base.docs import with_common_entries
from .._base.estimator import afresh
from .._base.meaning import INCIDENCE, Meaning, prediction
from .._engine.arrays import split_by
from .._engine.grid import Grid
from .._engine.incidence import Incidence, Timeline
from .._engine.likelihood import Likelihood
from .._engine.notices import muted
from .._engine.risk_sets import RiskSets
from .._engine.rows import Rows
from .._engine.typing import Array
from .._input.arguments import check_choice
from .._input.spans import as_given
from .._weighting.base import unpack
from .._weighting.fitted import Weighting, fit_weighters
from .._weighting.shares import CauseShares
from .._weighting.split import Split
from ..exceptions import ExtremeWeightsWarning
from .base import CurveEstimator
from .steps import Amended, IncidenceCurve, SurvivalCurve


@with_common_entries
class AalenJohansen(CurveEstimator):
    """The cumulative incidence of each cause, with no model.

    Parameters
    ----------
    %(censoring)s
    missing_cause : MissingCauseWeights, optional
        Needed if some causes are unknown; it can also be the Pipeline step before the estimator.
        Augmented curves can dip slightly. One that would be negative is 0, and the others shrink
        so that all still add up to 1 minus the Kaplan-Meier estimate.
    by : column or list of columns, optional
        Estimate curves for each group that these columns of X define.
    variance : {"robust", "fixed_weights"}, default="robust"
        The infinitesimal jackknife, with or without the estimation of the weights.
    %(window)s

    Attributes
    ----------
    causes_ : ndarray of shape (n_causes,)
        The sorted labels of the recorded causes.
    times_ : ndarray of shape (n_times,)
        The distinct failure times.
    horizon_ : float
        The time up to which `predict` takes the mean time free of any failure.
    groups_ : list
        The groups' labels; ``[None]`` without `by`.
    censoring_, missing_cause_ : weighter or None
        The fitted weighters.

    Examples
    --------
    >>> import sksurvdep as sd
    >>> y = sd.competing_risks_target(time=[1, 2, 3, 4], cause=[1, 0, 2, 0])
    >>> sd.AalenJohansen().fit(None, y).predict_cumulative_incidence(None, [1, 3])
    array([[[0.25 , 0.25 ],
            [0.   , 0.375]]])
    """

    _targets = ("competing_risks",)

    def __init__(
        self,
        *,
        censoring: Any = None,
        missing_cause: Any = None,
        by: Any = None,
        variance: str = "robust",
        horizon: float | None = None,
        start: float | None = None,
    ) -> None:
        self.censoring = censoring
        self.missing_cause = missing_cause
        self.by = by
        self.variance = variance
        self.horizon = horizon
        self.start = start

    @afresh
    def fit(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> Self:
        """Estimate the curves, and the weights.

        Parameters
        ----------
        X : array-like of shape (n_subjects, n_columns), or None
            Only the columns in `by`, and those that the weighter uses, are read.
        y : structured array of shape (n_subjects,)
            A competing-risks target.
        sample_weight : array-like of shape (n_subjects,), optional
            Case weights.

        Returns
        -------
        self
        """
        carrier = unpack(X)
        data = self._read_fit(carrier.X, y, sample_weight)
        check_choice(self.variance, "variance", ("robust", "fixed_weights"))
        self._check_window()
        data, weighting = fit_weighters(self, ("censoring", "missing_cause"), carrier, y, data)
        weighting.require_causes(data, type(self).__name__)
        shares = weighting.shares or CauseShares.as_recorded(data)
        group = self._fit_weighted_groups(data, weighting)
        spans = as_given(data)
        given = spans.rows(data, group, len(self._grouping))
        if self.start is not None:  # every subject keeps its row, as the shares need
            later = given.stop > self.start
            start = np.where(later, np.maximum(given.start, self.start), given.start)
            given, spans = replace(given, start=start).scaled(later), spans.after(self.start)

        any_cause = Split(shares.at_risk * data.event, shares.at_risk * ~data.event, shares)
        likelihood = Likelihood(weighting.risk_sets(any_cause.rows(given)))
        sets, survival = likelihood.sets, SurvivalCurve.product_limit(likelihood, self.variance)
        failed = np.flatnonzero(sets.event)
        subject, point = sets.subject[failed], sets.high[failed] - 1
        per_share = sets.event[failed] / shares.at_risk[subject] / likelihood.total[point]
        curves: list[Curve] = [
            IncidenceCurve(
                survival,
                np.bincount(point, per_share * shares.by_cause[subject, k], sets.grid.size),
                partial(_risk_sets, weighting, Split.of(shares, k), given),
            )
            for k in range(len(shares.causes))
        ]
        levels = [*_admissible(np.array([curve.levels for curve in curves])), survival.levels]
        quick = _QuickVariance(given, shares, sets.grid)
        plain = weighting.censoring is None and data.cluster is None and self.variance == "robust"
        *self._incidence, free = (
            Amended(curve, levels[k], partial(quick, k) if plain else None)
            for k, curve in enumerate([*curves, survival])
        )
        self._augmented = shares.inverse is not None
        self.causes_, self.missing_cause_ = shares.causes, weighting.weighters.get("missing_cause")
        own = [data.failed_from(cause)[spans.row] for cause in shares.causes]
        counted = [replace(spans, event=each, competing=spans.event & ~each) for each in own]
        self._store([free], data, group, [spans], counted or [spans])
        self._warn_if_no_events()
        return self

    def _declare(self) -> Meaning:
        causes = self.causes_.tolist()
        return self._meaning(predicts="time", curve=INCIDENCE, cause=causes, other_causes="compete")

    def _main_curves(self) -> dict[str, Any]:
        curves = {"curves": self._incidence, "names": self.causes_.tolist(), "axis": "cause"}
        return {"kind": "incidence", "returns": prediction(INCIDENCE), **curves}

    def _adopt(self, full: Meaning) -> None:
        super()._adopt(full)
        known = dict(zip(self.causes_.tolist(), self._incidence, strict=True))
        grid = self._survival[0].grid
        never = Curve(grid, np.zeros(grid.size + grid.n_strata))
        never = Amended(never, never.levels, partial(np.zeros_like, dtype=float))
        self._incidence = [known.get(cause, never) for cause in full.cause]
        self.causes_ = np.array(full.cause)

    def predict_cumulative_incidence(
        self,
        X: Any = None,
        times: ArrayLike | None = None,
        *,
        return_interval: bool = False,
        level: float = 0.95,
    ) -> Any:
        """Return the chance of having failed from each cause by each time.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_columns), optional
            Only the columns in `by` are read. None gives one row for each of ``groups_``.
        times : array-like of shape (T,), optional
            In any order. By default ``times_``.
        return_interval : bool, default=False
            Also return pointwise limits, symmetric in log(-log(1 - F)).
        level : float, default=0.95
            Their confidence level.

        Returns
        -------
        incidence : ndarray of shape (n_rows, n_causes, T)
            In the order of ``causes_``. With `return_interval`, a tuple of this, its lower and its
            upper limit.
        """
        self._check_fitted()
        asked = level if return_interval else None
        result = self._read(self._incidence, X, times, COMPLEMENTARY_LOG_LOG, asked)
        if not (return_interval and self._augmented):
            return result
        # Negative weights can cancel an estimate nearly to 0, where its log limit has no bound.
        estimate, lower, se = result[0], result[1], standard_error(result)
        upper = interval(np.clip(se, estimate, 1.0), se, COMPLEMENTARY_LOG_LOG, level)[2]
        return with_limits(estimate, lower, upper, se)

    def predict_survival_function(
        self,
        X: Any = None,
        times: ArrayLike | None = None,
        *,
        return_interval: bool = False,
        level: float = 0.95,
    ) -> Any:
        """Return the chance of not having failed from any cause.

        Parameters
        ----------
        X, times, return_interval, level
            As in `predict_cumulative_incidence`.

        Returns
        -------
        survival : ndarray of shape (n_rows, T)
            With `return_interval`, a tuple of this, its lower and its upper limit.
        """
        self._check_fitted()
        asked = level if return_interval else None
        return self._by_endpoint(self._read(self._survival, X, times, LOG_LOG, asked))


def _risk_sets(weighting: Weighting, split: Split, given: Rows) -> RiskSets:
    with muted(ExtremeWeightsWarning):  # fit has judged the weights
        return weighting.risk_sets(split.rows(given))


def _admissible(causes: Array) -> Array:
    """Raise negative incidences to 0, at the cost of the others."""
    if (causes < 0).any():
        raised = np.maximum(causes, 0.0)
        causes = raised * causes.sum(axis=0) / np.maximum(raised.sum(axis=0), np.finfo(float).tiny)
    return np.clip(causes, 0.0, 1.0)


@dataclass(frozen=True, eq=False)
class _QuickVariance:
    """The sum of the squared influences, in linear time for all times at once."""

    given: Rows
    shares: CauseShares
    grid: Grid

    def __call__(self, cause: int, level: Array) -> Array:
        """Return the variance of a cause's incidence; past the last cause, of any cause's."""
        given, shares, bounds = self.given, self.shares, self.grid.padded_bounds()
        influence, variance = shares.parameter_influence(), np.zeros(bounds[-1])
        covariance, members = influence.T @ influence, split_by(given.stratum, given.n_strata)

        def part(by_cause: Array) -> Array:
            return by_cause[:, cause] if cause < len(shares.causes) else by_cause.sum(axis=1)

        for group in np.unique(np.searchsorted(bounds, level, "right") - 1):
            rows, times = members[group], self.grid.times[slice(*self.grid.bounds[group:][:2])]
            weight, event = given.weight[rows], given.event[rows] != 0
            at_risk = weight * shares.at_risk[rows]
            failing = np.c_[weight[:, None] * shares.by_cause[rows], at_risk * event][:, [cause]]
            timeline = Timeline(times, given.start[rows], given.stop[rows])
            changes = (
                (weight * each.sum(axis=1), weight * part(each)) for each in shares.changes(rows)
            )
            steps = Incidence(timeline, event, at_risk, failing).variance(
                0, influence[rows], covariance, changes
            )
            variance[bounds[group] + 1 : bounds[group + 1]] = steps
        return variance[level]
