"""What every joint estimator does: groups, grids, look-up, margins and the score."""

from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from .._base.confidence import PLAIN, Interval, check_curves_size, each_part, interval, with_limits
from .._base.diagnostics import warn_no_error
from .._base.estimator import afresh
from .._base.grouped import GroupedEstimator, by_row
from .._base.meaning import Meaning
from .._base.width import warn_if_no_width
from .._engine.arrays import split_by, sum_by
from .._engine.limits import check_size
from .._engine.notices import once_each, warn
from .._engine.typing import Array
from .._input.arguments import check_choice, check_times
from .._input.messages import listing
from .._input.observed import Observed
from ..exceptions import ExtremeWeightsWarning, NoEventsWarning, NotIdentifiedWarning
from ..metrics._undefined import undefined_score
from .brier import joint_brier_score
from .surface import Surface, evaluate, ratio
from .times import BEFORE, MAX_POINTS, CensoredTimes, check_grid, grid_points

_STRAY = 0.05  # how far outside [0, 1] an estimate may lie without a warning
_NOT_FOLLOWED = (
    "The estimate is NaN where nobody is followed to the times asked for, or meets the condition. "
    "Ask for earlier times."
)

# Each quantity is a ratio of two combinations of 1, S1(t1), S2(t2) and S(t1, t2).
_COMBINATIONS = {
    "survival": ([0, 0, 0, 1], [1, 0, 0, 0]),
    "cdf": ([1, -1, -1, 1], [1, 0, 0, 0]),
    "survived": ([0, 0, 0, 1], [0, 1, 0, 0]),
    "failed": ([0, 0, 1, -1], [1, -1, 0, 0]),
}


class JointEstimator(GroupedEstimator):
    """Base of the joint estimators. A subclass reads its target and builds one group's surface."""

    _has_variance: ClassVar[bool] = False
    _scores_cdf: ClassVar[bool] = False
    _pooled_grid: ClassVar[bool] = False
    monotone: bool = False  # estimators that are always monotone do not take the parameter

    def __init__(self, *, by: Any = None, grid: Any = None, monotone: bool = False) -> None:
        self.by = by
        self.grid = grid
        self.monotone = monotone

    def _read(self, data: Observed) -> CensoredTimes:
        """Return the target as arrays."""
        raise NotImplementedError

    def _names(self, data: Observed) -> list[Any]:
        """Return the names of the two times."""
        raise NotImplementedError

    def _surface(self, sample: Any) -> Surface:
        """Return the estimate for one group."""
        raise NotImplementedError

    def _held_out(self, sample: Any) -> Surface:
        """Return the censoring-weighted share of outcomes with which `score` compares."""
        raise NotImplementedError

    def _check(self, sample: Any, data: Observed) -> None:
        """Refuse parameters, or data, that the method cannot use."""

    def _warn_if_extrapolating(self, surface: Any, quantity: str, t2: float) -> None:
        """Warn when a quantity that involves the second time rests on unseen subjects."""

    def _surface_on_grid(self, sample: Any, grids: list[Array]) -> Surface:
        """Return the estimate for times that are rounded up to one grid each."""
        return self._surface(sample.rounded(grids))

    def _axes(self) -> tuple[int, int]:
        """Return the positions of the two times among those that `_read` gives."""
        return 0, 1

    @afresh
    def fit(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> Self:
        """Estimate the joint distribution of the two times in each group.

        Parameters
        ----------
        X : array-like of shape (n_subjects, n_features) or None
            Only the columns that `by` names are used.
        y : structured array of shape (n_subjects,)
            From `multivariate_target` for paired times, `recurrent_target` for gaps.
        sample_weight : array-like of shape (n_subjects,), optional
            A weight of 2 gives the estimate of two copies of the subject.

        Returns
        -------
        self
        """
        data = self._read_fit(X, y, sample_weight)
        check_choice(self.monotone, "monotone", (False, True))
        grid, sample = check_grid(self.grid), self._read(data)
        self._check(sample, data)
        members = split_by(self._fit_groups(data.table), len(self._grouping))
        self._surfaces = [self._fit_group(sample.take(rows), grid) for rows in members]
        self.event_names_ = self._names(data)
        knots = [_reported_knots(surface) for surface in self._surfaces]
        self.knots_ = self._grouping.arrange(knots, [np.empty(0)] * 2)
        self.times_ = np.unique(np.concatenate([axis for knots in self.knots_ for axis in knots]))
        longest = [np.minimum(s.time.max(axis=1), s.limits) for s in self._surfaces]
        self.horizon_ = np.min(longest, axis=0).clip(0)
        self._warn_if_no_events()
        return self

    def _declare(self) -> Meaning:
        layout = "pwp_gap" if self._fitted_to == "recurrent" else "wlw"
        return self._meaning(predicts="time", has_limits=self._has_variance, layout=layout)

    def _adopt(self, full: Meaning) -> None:
        self.horizon_ = full.horizon

    def _fit_group(self, sample: CensoredTimes, grid: int | Array | None) -> Surface:
        if grid is None:
            return self._surface(sample)
        grids = grid_points(grid, sample, self._pooled_grid)
        surface = self._surface_on_grid(sample, grids)
        for k, axis in enumerate(self._axes()):
            if surface.time[k].max() > grids[axis][-1]:
                surface.limits[k] = grids[axis][-1]
        return surface

    def _warn_if_no_events(self) -> None:
        groups: dict[str, list[Any]] = {}  # by the times for which they have none
        for label, surface in zip(self._grouping.labels, self._surfaces, strict=True):
            idle = [self.event_names_[axis] for axis in (0, 1) if not surface.event[axis].any()]
            if idle:
                groups.setdefault(listing(idle), []).append(label)
        for names, labels in groups.items():
            where = "" if labels == [None] else f" in group {listing(labels)}"
            warn(
                f"There are no events for {names}{where}, so the estimate does not fall in that "
                "direction.",
                NoEventsWarning,
            )

    def joint_survival(
        self,
        t1: ArrayLike,
        t2: ArrayLike,
        group: Any = None,
        *,
        return_interval: bool = False,
        level: float = 0.95,
    ) -> Any:
        """Return P(T1 > t1, T2 > t2), and NaN where the data do not identify it.

        Parameters
        ----------
        t1, t2 : array-like
            Times, which are broadcast: ``t1[:, None]`` and ``t2`` give a table.
        group : label, optional
            One of `groups_`; needed when `by` is set.
        return_interval : bool, default=False
            Also return pointwise Wald limits, cut to [0, 1]. `Visser` and `LinSunYing` have them;
            for the other estimators use `Bootstrap`.
        level : float, default=0.95
            Their confidence level.

        Returns
        -------
        estimate : float or ndarray
            Or ``(estimate, lower, upper)``.
        """
        return self._answer("survival", t1, t2, group, level if return_interval else None)

    def joint_cdf(
        self,
        t1: ArrayLike,
        t2: ArrayLike,
        group: Any = None,
        *,
        return_interval: bool = False,
        level: float = 0.95,
    ) -> Any:
        """Return P(T1 <= t1, T2 <= t2). The arguments are those of `joint_survival`."""
        return self._answer("cdf", t1, t2, group, level if return_interval else None)

    def marginal_survival(
        self,
        t: ArrayLike,
        margin: int,
        group: Any = None,
        *,
        return_interval: bool = False,
        level: float = 0.95,
    ) -> Any:
        """Return P(T1 > t) for ``margin=1``, or P(T2 > t) for 2. See `joint_survival`."""
        check_choice(margin, "margin", (1, 2))
        t1, t2 = _on_margin(t, margin - 1)
        return self._answer("survival", t1, t2, group, level if return_interval else None)

    def conditional_survival(
        self,
        t1: ArrayLike,
        t2: ArrayLike,
        group: Any = None,
        *,
        given: str = "survived",
        return_interval: bool = False,
        level: float = 0.95,
    ) -> Any:
        """Return P(T2 > t2 | T1 > t1), or with ``given="failed"`` P(T2 > t2 | T1 <= t1).

        It is NaN where the condition has no probability. See `joint_survival`.
        """
        check_choice(given, "given", ("survived", "failed"))
        return self._answer(given, t1, t2, group, level if return_interval else None)

    def predict_survival_function(
        self,
        X: Any = None,
        times: ArrayLike | None = None,
        *,
        return_interval: bool = False,
        level: float = 0.95,
    ) -> Any:
        """Return the two margins for each row's group, in shape (n_rows, 2, n_times).

        ``X=None`` gives one row for each group, and ``times=None`` means `times_`.
        """
        group, times = self._groups_of(X), check_times(times, self.times_)
        check_curves_size((len(group), 2, len(times)), return_interval)
        present, line = np.unique(np.maximum(group, 0), return_inverse=True)
        line[group < 0] = -1
        estimate, se = np.empty((2, len(present), 2, len(times)))
        with once_each():
            for k, axis in np.ndindex(len(present), 2):
                surface, points = self._surfaces[present[k]], _on_margin(times, axis)
                estimate[k, axis], se[k, axis] = self._estimate(
                    "survival", surface, *points, return_interval
                )
            if np.isnan(estimate).any() and not np.array_equal(times, self.times_):
                warn(_NOT_FOLLOWED, NotIdentifiedWarning)
        curves = _with_limits(estimate, se, level) if return_interval else estimate
        return each_part(curves, lambda part: by_row(part, line))

    def predict(self, X: Any = None) -> Array:
        """Return the restricted means of the two times for each row's group, in shape (n_rows, 2).

        Each is the area under its margin, read at the observed times, up to `horizon_`.
        """
        codes = self._groups_of(X)
        means = np.full((len(self._grouping), 2), np.nan)
        for code in np.unique(codes[codes >= 0]):
            means[code] = [self._restricted_mean(self._surfaces[code], axis) for axis in (0, 1)]
        return by_row(means, codes)

    def _restricted_mean(self, surface: Surface, axis: int) -> float:
        starts = np.union1d(surface.knots[axis].clip(0), surface.time[axis].clip(0))
        starts = starts[starts < self.horizon_[axis]]
        margin = self._values("survival", surface, *_on_margin(starts, axis))
        return float(margin @ np.diff(starts, append=self.horizon_[axis]))

    def score(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> float:
        """Return minus the censoring-weighted bivariate Brier score, so that higher is better.

        It is averaged over the 9 x 9 deciles of the times in `y` that lie within their follow-up,
        and over the groups. The outcome is that both times exceed the point; for gaps, that
        neither does. The censoring weights are estimated from `y`.
        """
        data = self._read_score(X, y, sample_weight)
        sample, weight = self._read(data), data.weight
        # The first of these are the rows of groups that had no weight in fit.
        groups = split_by(self._grouping.locate(data.table, self._by) + 1, len(self._grouping) + 1)
        total = count = 0.0
        for model, members in zip(self._surfaces, groups[1:], strict=True):
            if not len(members):
                continue
            held_out = self._held_out(sample.take(members))
            error = joint_brier_score(model, held_out, cdf=self._scores_cdf, monotone=self.monotone)
            if not np.isnan(error):
                total += error * weight[members].sum()
                count += weight[members].sum()
        if not count:
            return undefined_score("no subject in y is followed far enough in both times.")
        return float(-total / count)

    def _surface_of(self, group: Any) -> Surface | None:
        """Return a group's estimate, or None if all its subjects had weight 0."""
        self._check_fitted()
        if group is None and len(self.groups_) == 1:
            return self._surfaces[0]
        if self.groups_ == [None]:
            raise ValueError(f"group={group!r} was given, but the model was fitted without by.")
        if group not in self.groups_:
            raise ValueError(
                f"group must be one that fit saw: {listing(self.groups_)}; got {group!r}."
            )
        (code,) = self._grouping.codes_of([group])
        return None if code < 0 else self._surfaces[code]

    def _answer(self, quantity: str, t1: Any, t2: Any, group: Any, level: float | None) -> Any:
        surface = self._surface_of(group)
        estimate, se = self._estimate(quantity, surface, *read_points(t1, t2), level is not None)
        if surface is not None and estimate.size and np.isnan(estimate).all():
            warn(_NOT_FOLLOWED, NotIdentifiedWarning)  # a table's far corner alone is no surprise
        return estimate[()] if level is None else _with_limits(estimate, se, level)

    def _estimate(
        self, quantity: str, surface: Surface | None, t1: Array, t2: Array, with_error: bool
    ) -> tuple[Array, Array]:
        """Return a quantity at some points, and its standard error if that is wanted."""
        if with_error and not self._has_variance:
            raise ValueError(
                f"{type(self).__name__} has no explicit variance. For intervals use Bootstrap("
                "estimator, statistic=lambda model: model.joint_survival(t1, t2))."
            )
        unknown = np.broadcast_to(np.nan, np.broadcast(t1, t2).shape)
        if surface is None:
            return unknown.copy(), unknown
        values = self._values(quantity, surface, t1, t2)
        reported = np.broadcast_to(t2, values.shape)[~np.isnan(values)]
        if (t2 >= 0).any():
            self._warn_if_extrapolating(surface, quantity, reported.max(initial=0.0))
        if (outside := np.abs(values - 0.5) > 0.5 + _STRAY).any():
            warn(
                f"{type(self).__name__} gives {values[outside][0]:.2f} for a probability: few are "
                "followed that far, and their weights are large. Ask for earlier times.",
                ExtremeWeightsWarning,
            )
        if not with_error:
            return values, unknown
        se = _standard_errors(quantity, surface, t1, t2)
        if surface.sample.cluster is not None and not np.ptp(surface.sample.cluster):
            warn_no_error(["the estimate"])
            return values, unknown
        warn_if_no_width(values, se, probability=True)
        return values, se

    def _values(self, quantity: str, surface: Surface, t1: Array, t2: Array) -> Array:
        cdf = quantity in ("cdf", "failed")
        joint = evaluate(surface, t1, t2, cdf=cdf, monotone=self.monotone)
        if quantity in ("survival", "cdf"):
            return joint
        first = evaluate(surface, t1, np.array(BEFORE), cdf=False, monotone=self.monotone)
        values = 1 - ratio(joint, 1 - first) if cdf else ratio(joint, first)
        return np.asarray(values.clip(0, 1) if self.monotone else values)


def read_points(t1: Any, t2: Any) -> tuple[Array, Array]:
    """Return two arrays of times that broadcast to a table of bearable size."""
    first, second = (
        check_times(np.ravel(t), np.empty(0), name).reshape(np.shape(t))
        for t, name in ((t1, "t1"), (t2, "t2"))
    )
    try:
        size = np.broadcast(first, second).size
    except ValueError:
        raise ValueError(
            f"t1 and t2 have shapes {first.shape} and {second.shape}, which do not broadcast. "
            "For a table of every combination pass t1[:, None] and t2."
        ) from None
    check_size(size, "The table of t1 by t2", "Ask for fewer points at a time.", MAX_POINTS)
    return first, second


def surface_of(model: JointEstimator, group: Any, *, checked: bool = False) -> Surface:
    """Return one group's estimate. If `checked`, warn where it rests on unseen subjects."""
    surface = model._surface_of(group)
    if surface is None:
        raise ValueError(f"Every subject in group {group!r} had sample_weight 0.")
    if checked:
        model._warn_if_extrapolating(surface, "survival", 0.0)
    return surface


def _on_margin(t: Any, axis: int) -> tuple[Array, Array]:
    """Return the points at which the joint survival is that of one time alone."""
    return (t, np.array(BEFORE)) if axis == 0 else (np.array(BEFORE), t)


def _with_limits(estimate: Array, se: Array, level: float) -> Interval:
    """Cut Wald's limits to [0, 1], but not so that they miss an estimate which lies outside."""
    _, lower, upper = interval(estimate, se, PLAIN, level)
    lower = np.maximum(lower, np.minimum(estimate, 0))
    upper = np.minimum(upper, np.maximum(estimate, 1))
    return with_limits(estimate, lower, upper, se)


def _reported_knots(surface: Surface) -> list[Array]:
    return [k[1:][k[1:] <= limit] for k, limit in zip(surface.knots, surface.limits, strict=True)]


def _standard_errors(quantity: str, surface: Surface, t1: Array, t2: Array) -> Array:
    """Return the infinitesimal jackknife, in which each subject, or cluster, is one unit."""
    t1, t2 = np.broadcast_arrays(surface.align(t1, 0), surface.align(t2, 1))
    before = np.array(BEFORE)
    corners = [(before, before), (t1, before), (before, t2), (t1, t2)]
    values = [evaluate(surface, *corner, cdf=False, monotone=False) for corner in corners]
    table = np.stack(np.broadcast_arrays(*values), axis=-1)
    top, bottom = np.array(_COMBINATIONS[quantity])
    estimate = ratio(table @ top, table @ bottom)
    # The ratio's derivative in each of the four corners. The first is 1, and has no influence.
    slopes = ratio(top - estimate[..., None] * bottom, (table @ bottom)[..., None])
    (s, row), (t, column) = surface.locate(t1, 0), surface.locate(t2, 1)
    errors = np.full(t1.shape, np.nan)
    for point in map(tuple, np.argwhere(~np.isnan(estimate))):
        u, v = s[row[point]], t[column[point]]
        terms = zip(slopes[point][1:], ((u, BEFORE), (BEFORE, v), (u, v)), strict=True)
        influence = sum(slope * surface.influence(*corner) for slope, corner in terms if slope)
        errors[point] = np.linalg.norm(
            sum_by(surface.sample.cluster, (influence * surface.weight)[:, None])
        )
    return errors
