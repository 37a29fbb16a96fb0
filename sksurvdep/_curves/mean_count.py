"""The mean number of recurrent events when death ends them (Ghosh and Lin, 2000)."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._base.confidence import LOG, LOG_LOG
from .._base.curve import Curve
from .._base.diagnostics import warn_no_events
from .._base.docs import with_common_entries
from .._base.estimator import afresh
from .._base.grouped import by_row
from .._base.meaning import MEAN, Meaning, prediction
from .._engine.likelihood import Likelihood
from .._engine.notices import muted
from .._engine.typing import Array
from .._input.arguments import check_choice
from .._input.spans import Spans, ending_in_death, lay_out
from .._weighting.base import unpack
from .._weighting.fitted import fit_weighters
from ..exceptions import ExtremeWeightsWarning
from .base import CurveEstimator
from .steps import Amended, CountCurve, HazardCurve, SurvivalCurve


class _AliveAfter(Amended):
    """Survival whose area is the time alive after `start`, in which the events are counted."""

    def __init__(self, survival: Curve, start: float) -> None:
        super().__init__(survival, survival.levels)
        self.start = start

    def durations(self, horizon: float) -> Array:
        if horizon <= self.start:
            raise ValueError(f"The horizon must be after start={self.start:g}; got {horizon:g}.")
        return super().durations(horizon) - super().durations(self.start)

    def area_variances(self, horizon: float) -> Array:
        return self.curve.area_variances(horizon)  # the curve is 1 until the start


@with_common_entries
class MeanCount(CurveEstimator):
    """The expected number of events by each time, where nobody has any after death.

    It is the sum over event times of the chance of being alive just before, times the rate of
    events among the living (Ghosh and Lin, 2000). An event on the day of death counts. Without
    deaths it is the Nelson-Aalen mean. A treatment that kills lowers the count, so show survival
    beside it, or see `while_alive_effect`.

    It takes a recurrent or an interval target, whose ``died`` marks the deaths. With `start`,
    the events and the time alive (``restricted_mean`` in `summary`) both count from then.

    Parameters
    ----------
    by : column or list of columns, optional
        Estimate a curve for each group that these columns of X define.
    %(censoring)s
    variance : {"robust", "fixed_weights"}, default="robust"
        The infinitesimal jackknife, with or without the estimation of the weights.
    %(window)s

    Attributes
    ----------
    times_ : ndarray of shape (n_times,)
        The distinct times of events and deaths.
    horizon_ : float
        The time at which `predict` and `summary` take the count.
    groups_ : list
        The groups' labels; ``[None]`` without `by`.
    censoring_ : weighter or None
        The fitted weighter.

    Examples
    --------
    >>> import sksurvdep as sd
    >>> y = sd.recurrent_target(times=[[1, 3], [], [4]], followup=[5, 2, 5], died=[0, 1, 0])
    >>> sd.MeanCount().fit(None, y).predict_mean_function(None, [2, 5]).round(2)
    array([[0.33, 1.  ]])
    """

    _targets = ("recurrent", "interval")

    def __init__(
        self,
        *,
        by: Any = None,
        censoring: Any = None,
        variance: str = "robust",
        horizon: float | None = None,
        start: float | None = None,
    ) -> None:
        self.by = by
        self.censoring = censoring
        self.variance = variance
        self.horizon = horizon
        self.start = start

    @afresh
    def fit(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> Self:
        """Estimate the curves, and the weights.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_columns), or None
            Only the columns in `by`, and those that the weighter uses, are read.
        y : structured array of shape (n_rows,)
            A recurrent or interval target.
        sample_weight : array-like of shape (n_rows,), optional
            Case weights.

        Returns
        -------
        self
        """
        carrier = unpack(X)
        data = self._read_fit(carrier.X, y, sample_weight)
        check_choice(self.variance, "variance", ("robust", "fixed_weights"))
        self._check_window()
        data, weighting = fit_weighters(self, ("censoring",), carrier, y, data)
        group = self._fit_weighted_groups(data, weighting)
        spans = lay_out(data, "pwp_total", caller=type(self).__name__).after(self.start)
        deaths = replace(spans, event=ending_in_death(spans, data))

        def likelihood(spans: Spans) -> Likelihood:
            return Likelihood(weighting.risk_sets(spans.rows(data, group, len(self._grouping))))

        rate = HazardCurve(likelihood(spans), self.variance)
        with muted(ExtremeWeightsWarning):  # the events' weights have been judged
            survival = SurvivalCurve.product_limit(likelihood(deaths), self.variance)
        self._counts = [CountCurve(rate, survival) if deaths.event.any() else rate]
        self._store([survival], data, group, [deaths], [replace(spans, competing=deaths.event)])
        self.times_ = np.union1d(self.times_, rate.grid.pooled)
        eventless = np.flatnonzero((np.diff(rate.grid.bounds) == 0) & bool(self._by))
        warn_no_events("group", [self._grouping.labels[g] for g in eventless])
        return self

    def _declare(self) -> Meaning:
        return self._meaning(predicts="risk", curve=MEAN, counts_events=True, layout="pwp_total")

    def _main_curves(self) -> dict[str, Any]:
        alive = _AliveAfter(self._survival[0], self.start) if self.start else self._survival[0]
        curves = {"curves": self._counts, "names": None, "alive": alive}
        return {"kind": "count", "returns": prediction(MEAN), **curves}

    def predict(self, X: Any = None) -> Array:
        """Return the mean count at ``horizon_``.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_columns), optional
            Only the columns in `by` are read. None gives one row for each group.

        Returns
        -------
        count : ndarray of shape (n_rows,)
        """
        group = self._groups_of(X)
        every = np.arange(len(self._grouping))
        counts = self._counts[0].at(every, np.array([self.horizon_]))
        return by_row(np.where(self._short, np.nan, counts), group)[:, 0]

    def predict_mean_function(
        self,
        X: Any = None,
        times: ArrayLike | None = None,
        *,
        return_interval: bool = False,
        level: float = 0.95,
    ) -> Any:
        """Return the expected number of events up to each time.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_columns), optional
            Only the columns in `by` are read. None gives one row for each of ``groups_``.
        times : array-like of shape (T,), optional
            In any order. By default ``times_``.
        return_interval : bool, default=False
            Also return pointwise limits, symmetric on the log scale.
        level : float, default=0.95
            Their confidence level.

        Returns
        -------
        count : ndarray of shape (n_rows, T)
            With `return_interval`, a tuple of this, its lower and its upper limit.
        """
        self._check_fitted()
        asked = level if return_interval else None
        return self._by_endpoint(self._read(self._counts, X, times, LOG, asked))

    def predict_survival_function(
        self,
        X: Any = None,
        times: ArrayLike | None = None,
        *,
        return_interval: bool = False,
        level: float = 0.95,
    ) -> Any:
        """Return the chance of being alive, by Kaplan-Meier with the same weights.

        Parameters
        ----------
        X, times, return_interval, level
            As in `predict_mean_function`.

        Returns
        -------
        survival : ndarray of shape (n_rows, T)
            With `return_interval`, a tuple of this, its lower and its upper limit.
        """
        self._check_fitted()
        asked = level if return_interval else None
        return self._by_endpoint(self._read(self._survival, X, times, LOG_LOG, asked))
