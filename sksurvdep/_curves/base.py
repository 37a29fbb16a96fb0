"""What the one-sample estimators share: reading curves, the restricted mean, and the score."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._base.confidence import (
    LOG_LOG,
    LOG_PROBABILITY,
    PLAIN_PROBABILITY,
    Scale,
    check_curves_size,
    each_part,
    interval,
)
from .._base.curve import Curve
from .._base.diagnostics import (
    small_sample,
    warn_emptied,
    warn_no_error,
    warn_no_events,
    warn_past_follow_up,
    warn_unreliable,
)
from .._base.grouped import GroupedEstimator, by_row
from .._base.meaning import MEAN, SURVIVAL, Meaning, prediction
from .._base.width import warn_if_no_width
from .._engine.arrays import union
from .._engine.notices import muted, warn
from .._engine.typing import Array
from .._input.arguments import check_number, check_times
from .._input.groups import Grouping
from .._input.observed import Observed
from .._input.spans import Spans
from .._weighting.fitted import Weighting
from ..exceptions import NotIdentifiedWarning
from ..metrics._counts import count_error, count_times
from ..metrics._losses import brier_of, evaluation_times, time_average
from ..metrics._outcomes import Outcomes
from .reported import Reported
from .steps import Stored
from .tables import curve_quantiles, curve_summary, curve_table
from .tally import Tally

SURVIVAL_SCALES = {"log-log": LOG_LOG, "log": LOG_PROBABILITY, "plain": PLAIN_PROBABILITY}


class CurveEstimator(GroupedEstimator):
    """Base of the estimators of a curve for each group.

    A subclass's ``fit`` makes a survival `Curve` for each endpoint, and hands them to `_store`. If
    its main curves are others, it overrides `_main_curves`.
    """

    _requires_events = False
    horizon: float | None = None  # for the subclasses that do not take these arguments
    start: float | None = None
    times_: Array
    horizon_: float

    def _check_window(self) -> None:
        if self.start is not None:
            check_number(self.start, "start", 0)
        if self.horizon is not None:
            check_number(self.horizon, "horizon", self.start or 0, closed="neither")

    def _fit_weighted_groups(self, data: Observed, weighting: Weighting) -> Array:
        """Set ``groups_`` and ``censoring_``, and return each row's group."""
        weighting.check_conditioned(data.table, data.table.positions(self.by, "by"), self)
        self.censoring_ = weighting.weighters.get("censoring")
        reads_X = weighting.reads_columns
        return self._fit_groups(data.table, weighting.hidden, reads_X)

    def _store(
        self,
        survival: Sequence[Curve],
        data: Observed,
        group: Array,
        endpoints: Sequence[Spans],
        counted: Sequence[Spans] | None = None,
    ) -> None:
        """Keep the survival curves, and what is known of the spans at risk of each.

        `counted` are the spans and events of the main curves, if those are others.
        """
        n_groups = len(self._grouping)
        self._survival, self.times_ = survival, union([curve.grid.pooled for curve in survival])
        self._tallies = [Tally.of(spans, group, n_groups) for spans in counted or endpoints]
        if data.event_types is not None and counted is None:
            self.event_names_ = data.event_types
        self._ends = np.full((n_groups, len(endpoints)), -np.inf)  # of each one's follow-up
        for longest, spans in zip(self._ends.T, endpoints, strict=True):
            np.maximum.at(longest, group[spans.row], spans.stop)
            remedy = "Pass start={start}, to describe those who live to that time."
            warn_emptied(spans.emptied(group), "the curve", remedy)
        final = [curve.levels[curve.grid.padded_bounds()[1:] - 1] for curve in survival]
        self._known_until = np.where(np.transpose(final) == 0, np.inf, self._ends)
        self._set_horizon()

        n_units, shared = data.n_units, data.cluster is not None
        shared |= data.has_overlapping_spans
        robust = shared and getattr(self, "variance", "robust") != "model"
        self._caveat = small_sample(n_units) if robust else None
        self._has_errors = not (robust and n_units == 1)
        if not self._has_errors:
            warn_no_error(["the curves"])

    def _set_horizon(self) -> None:
        """Set ``horizon_``, and flag the groups and endpoints that are not followed that far."""
        ends, followed = self._ends, self._ends > -np.inf
        if not followed.any():
            raise ValueError(f"Nobody is followed beyond start={self.start:g}.")
        if self.horizon is not None:
            self.horizon_ = float(self.horizon)
        else:  # an endpoint whose curve has reached 0 does not hold back the others
            open_ends = np.where(followed, self._known_until, np.inf).min(axis=1)
            self.horizon_ = float(
                np.minimum(open_ends, ends.max(axis=1))[followed.any(axis=1)].min()
            )
        self._short = self._known_until < self.horizon_
        if self._short.any():
            group, endpoint = np.argwhere(self._short)[0]
            label, end = self._grouping.labels[group], ends[group, endpoint]
            warn(
                f"The horizon {self.horizon_:g} is past the follow-up"
                + f" of group {label!r}" * (label is not None)
                + (f", which ends at {end:g}" if end > -np.inf else ", in which nobody is at risk")
                + ". The restricted mean is NaN there.",
                NotIdentifiedWarning,
            )

    def _main_curves(self) -> dict[str, Any]:
        """Return the fields of `Reported` that depend on the kind of curve."""
        returns, names = prediction(SURVIVAL), getattr(self, "event_names_", None)
        scale = SURVIVAL_SCALES[getattr(self, "interval", "log-log")]
        returns = replace(returns, scale=scale)
        return {"kind": "survival", "returns": returns, "curves": self._survival, "names": names}

    def _reported(self) -> Reported:
        self._check_fitted()
        main: dict[str, Any] = {"axis": "event"} | self._main_curves()
        return Reported(
            **main,
            tallies=self._tallies,
            grouping=self._grouping,
            known_until=np.broadcast_to(self._known_until, (len(self._ends), len(main["curves"]))),
            horizon=self.horizon_,
            has_errors=self._has_errors and self._declare().has_limits,
            caveat=self._caveat,
        )

    def _warn_if_no_events(self) -> None:
        counts = np.array([np.diff(curve.grid.bounds) for curve in self._survival])
        names = getattr(self, "event_names_", [])
        empty = [name for name, own in zip(names, counts, strict=False) if not own.any()]
        warn_no_events("endpoint", empty)
        empty = [self._grouping.labels[g] for g in np.flatnonzero(~counts.any(axis=0))]
        warn_no_events("group", empty if self._by else [])

    def _declare(self) -> Meaning:
        return self._meaning(predicts="time")

    def _drop_data(self, strip: Callable[[Any], Any]) -> None:
        has_errors = self._declare().has_limits
        for name, value in list(vars(self).items()):
            if isinstance(value, list) and value and isinstance(value[0], Curve):
                setattr(self, name, [Stored(curve, self.horizon_, has_errors) for curve in value])
            elif name in ("censoring_", "missing_cause_"):
                setattr(self, name, strip(value))
        self._tallies = [tally.shuffled() for tally in self._tallies]

    def _adopt(self, full: Meaning) -> None:
        # A refit often lacks the last few subjects, and is carried on flat over their times.
        self.horizon_, self._short = full.horizon, self._ends == -np.inf

    def _read(
        self, curves: Sequence[Curve], X: Any, times: Any, scale: Scale, level: float | None
    ) -> Any:
        """Return curves for each row's group, (n_rows, len(curves), T), and limits at `level`."""
        group, times = self._groups_of(X), check_times(times, self.times_)
        check_curves_size((len(group), len(curves), len(times)), level is not None)
        present, line = np.unique(np.maximum(group, 0), return_inverse=True)
        ends = self._known_until[group[group >= 0]]
        warn_past_follow_up(times, ends[ends > -np.inf], self.times_, self._ends.max())
        line[group < 0] = -1
        shape = (len(curves), len(present), len(times))
        result: Any = np.reshape([curve.at(present, times) for curve in curves], shape).swapaxes(
            0, 1
        )
        if level is not None:
            warn_unreliable(self._caveat)
            se = np.reshape([curve.standard_error(present, times) for curve in curves], shape)
            se = se.swapaxes(0, 1) * (self._has_errors or np.nan)
            warn_if_no_width(result, se, probability=True)
            result = interval(result, se, scale, level)
        return each_part(result, lambda part: by_row(part, line))

    def _followed_until(self, X: Any) -> Array:
        return self._ends[self._groups_of(X)].clip(0)

    def _by_endpoint(self, result: Any) -> Any:
        """Drop the axis of the endpoints where the target has only one."""
        return (
            result if hasattr(self, "event_names_") else each_part(result, lambda part: part[:, 0])
        )

    def predict(self, X: Any = None) -> Array:
        """Return the restricted mean time: the area under the survival curve up to ``horizon_``.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_columns), optional
            Only the columns in `by` are read. None gives one row for each group.

        Returns
        -------
        mean : ndarray of shape (n_rows,), or (n_rows, K) with K endpoints
        """
        group = self._groups_of(X)
        areas = np.column_stack([curve.areas(self.horizon_) for curve in self._survival])
        return self._by_endpoint(by_row(np.where(self._short, np.nan, areas), group))

    def table(self, times: ArrayLike | None = None, level: float = 0.95) -> pd.DataFrame:
        """Tabulate the curves with their limits and the numbers at risk.

        Parameters
        ----------
        times : array-like, optional
            By default those at which each curve steps.
        level : float, default=0.95
            The confidence level.

        Returns
        -------
        table : DataFrame
            Indexed by (group, time), with a level between for any endpoints or causes. ``at_risk``
            and ``events``, those since the time before, count sample weights but not censoring
            weights. ``estimate``, ``se``, ``lower`` and ``upper`` are NaN past a group's follow-up,
            unless nobody is left to have an event.
        """
        return curve_table(self, times, level)

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate each group's size, events, median and restricted mean.

        Parameters
        ----------
        level : float, default=0.95
            The confidence level.

        Returns
        -------
        summary : DataFrame
            Indexed by group, and by any endpoint or cause. Survival has ``n``, ``events``,
            ``median``, ``median_lower``, ``median_upper``, ``restricted_mean`` and
            ``restricted_mean_se``. In the median's place, cumulative incidence has ``incidence``
            and a count ``mean_count``, both at ``horizon_``; the area under an incidence is
            ``time_lost``.
        """
        return curve_summary(self, level)

    def quantile_table(
        self, quantiles: ArrayLike = (0.25, 0.5, 0.75), level: float = 0.95
    ) -> pd.DataFrame:
        """Tabulate the times by which some shares of each group have had the event.

        Where a curve lies exactly on the level, the quantile is the middle of that stretch. Its
        limits are where the curve's limits cross the level. One that is not reached is NaN.

        Parameters
        ----------
        quantiles : array-like, default=(0.25, 0.5, 0.75)
        level : float, default=0.95
            The confidence level.

        Returns
        -------
        table : DataFrame
            Indexed by (group, quantile), with ``estimate``, ``lower`` and ``upper``.
        """
        return curve_quantiles(self, quantiles, level)

    def score(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> float:
        """Return the negative integrated Brier score, with Kaplan-Meier censoring weights.

        For a mean count, that is the squared error of the number of events.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_columns), or None
            Only the columns in `by` are read.
        y : structured array of shape (n_rows,)
            The target.
        sample_weight : array-like of shape (n_rows,), optional
            Case weights.

        Returns
        -------
        score : float
            Higher is better.
        """
        data, declared = self._read_score(X, y, sample_weight), self._declare()
        outcomes = Outcomes.of(data, declared)
        times = count_times(outcomes) if declared.curve == MEAN else evaluation_times(outcomes)
        with muted(NotIdentifiedWarning):  # a fold may well be followed for longer
            curves = getattr(self, declared.curve)(None, times)
        shown = self._grouping.codes_of(self.groups_)
        curves = by_row(curves[shown >= 0], self._grouping.locate(data.table, self._by))
        if declared.curve == MEAN:
            return -count_error(outcomes, curves, times, None)
        return -time_average(brier_of(outcomes, curves, times, None), times)


def follow_up_ends(model: Any, X: Any) -> Array:
    """Return until when each row's group was followed, by endpoint; inf for a regression."""
    return model._followed_until(X) if isinstance(model, CurveEstimator) else np.array(np.inf)


def reported_grouping(model: CurveEstimator) -> Grouping:
    """Return the groups of a fitted one-sample estimator."""
    return model._reported().grouping
