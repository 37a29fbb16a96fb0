"""The public base of the censoring weighters."""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._engine.arrays import distinct, split_by
from .._engine.limits import check_size
from .._engine.notices import warn
from .._engine.threads import thread_map
from .._engine.typing import Array
from .._input.arguments import check_choice, check_number, check_times
from .._input.groups import find_groups
from .._input.observed import Observed
from .._input.read import ALL_KINDS
from ..exceptions import NotIdentifiedWarning, UnusedWeightsWarning
from .base import Weighter
from .given import FunctionCurve, GivenHazards, TabulatedCurves, cumulative_hazard_of
from .hazards import Hazards
from .product_limit_hazards import ProductLimitHazards
from .schemes import BY_SUBJECT, Censoring
from .segments import Segments, just_after


class BaseWeights(Weighter):
    """Base class of the inverse-probability-of-censoring weighters.

    Subject i gets the weight 1 / G_i(t-) at time t, where G_i is its chance of not having withdrawn
    given what is known of it; stabilised, that times the Kaplan-Meier G(t-) of all subjects.

    To add a scheme, subclass this and implement `censoring_survival`, and `fit_censoring` if there
    is something to estimate; `follow_up` reads any target for them. The attributes ``stabilize``,
    ``clip`` and ``auxiliary`` are honoured if the subclass has them. A model treats the G_i of a
    subclass as known: its variance does not allow for their estimation, which `Bootstrap` does.
    Memory grows as subjects times distinct times, unless G is the same for all.

    Parameters
    ----------
    stabilize : bool, default=True
        Multiply by G(t-), which leaves estimates consistent and makes them less variable.
    clip : float in (0, 1], optional
        Cap the weights at this quantile of the subjects' weights at the end of their follow-up
        (or at the last event time, if that is earlier). This trades bias for variance.
    auxiliary : column or list of columns, optional
        Columns of X that the outcome model does not see.

    Attributes
    ----------
    times_ : ndarray of shape (n_times,)
        The distinct event times.
    n_withdrawn_ : int
        How many subjects withdrew.

    Examples
    --------
    >>> import numpy as np
    >>> import sksurvdep as sd
    >>> class ExponentialWeights(sd.BaseWeights):
    ...     def fit_censoring(self, X, y, sample_weight):
    ...         rows = sd.follow_up(y, by_row=True)
    ...         exposure = sample_weight @ (rows["end"] - rows["entry"])
    ...         self.rate_ = sample_weight @ rows["withdrawn"] / exposure
    ...
    ...     def censoring_survival(self, X, y, times):
    ...         return np.exp(-self.rate_ * times)
    >>> y = sd.survival_target(time=[1, 2, 3, 4], event=[1, 0, 1, 0])
    >>> ExponentialWeights(stabilize=False).fit(None, y).weights(None, y, [3]).round(2).ravel()
    array([0.  , 0.  , 1.82, 1.82])
    """

    _role = "censoring"
    _targets = ALL_KINDS
    _reads_numbers = False
    _requires_events = False
    _summarises_by_group: ClassVar[bool] = False

    def __init__(
        self, *, stabilize: bool = True, clip: float | None = None, auxiliary: Any = None
    ) -> None:
        self.stabilize = stabilize
        self.clip = clip
        self.auxiliary = auxiliary

    def fit_censoring(self, X: Any, y: Array, sample_weight: Array) -> None:
        """Fit what `censoring_survival` needs. By default nothing.

        Parameters
        ----------
        X : DataFrame or ndarray of shape (n_rows, n_columns)
            All the columns, auxiliary ones included.
        y : structured array of shape (n_rows,)
            The validated target.
        sample_weight : ndarray of shape (n_rows,)
            Case weights; ones if none were given. Rows of weight 0 have been dropped.
        """

    def censoring_survival(self, X: Any, y: Array, times: ArrayLike) -> Array:
        """Return G_i(t-), each row's chance of not having withdrawn before each time.

        Parameters
        ----------
        X : DataFrame or ndarray of shape (n_rows, n_columns)
            All the columns, auxiliary ones included.
        y : structured array of shape (n_rows,)
            The target, from which the event history may be read.
        times : ndarray of shape (n_times,)
            Increasing times.

        Returns
        -------
        survival : ndarray of shape (n_rows, n_times), or (n_times,) if it is the same for all
            The rows of one subject must be equal; or give one row for each of `follow_up`.
        """
        if type(self)._hazards is BaseWeights._hazards:
            raise NotImplementedError(f"{type(self).__name__} must implement censoring_survival.")
        data, times = self._read_again(X, y), check_times(times, self.times_)
        hazards = self._hazards(data)
        survival = np.exp(-_tabulate(hazards.at, data.subject, times))
        ends = self._censoring.hazards.ends()
        if ends is not None:  # G is 0 from there on, but for one who is seen to stay
            end = np.append(ends, np.inf)[hazards.curve[hazards.segments.bounds[1:] - 1]]
            end = np.maximum(end, just_after(data.follow_up.end))
            survival[times >= end[data.subject, None]] = 0.0
        return survival

    def _fit(self, data: Observed) -> None:
        stabilize, clip = getattr(self, "stabilize", True), getattr(self, "clip", None)
        check_choice(stabilize, "stabilize", (True, False))
        if clip is not None:
            check_number(clip, "clip", 0, 1, closed="right")
        if data.has_overlapping_spans:
            warn(
                "Some subjects have spans that overlap, as when subject= is a cluster. A weighter "
                "takes each subject as one person, who withdraws only when its last span ends, so "
                "it can hardly act. Give each person its own subject, and pass cluster=.",
                UnusedWeightsWarning,
            )
        follow_up = data.follow_up
        tasks: list[Callable[[], Any]] = [lambda: self._fit_hazards(data)]
        if stabilize and self._may_differ(data):
            tasks.append(lambda: ProductLimitHazards.marginal(follow_up))
        (hazards, stabiliser), *marginal = thread_map(lambda task: task(), tasks, len(data))
        stabiliser = stabiliser or next(iter(marginal), None)
        self.n_withdrawn_ = int(np.count_nonzero(follow_up.withdrawn))
        group, self._members = None, None
        if self._by:
            of_row, grouping = find_groups(data.table, self._by, "by")
            group, self._by_groups = of_row[data.subject_row], grouping
            members = split_by(group, len(grouping))
            found = dict(zip(grouping.labels, members, strict=True))
            self._members = {g: found[g] for g in grouping.in_declared_order if g in found}
        self._censoring = Censoring(
            data, hazards, stabiliser, stabilize=stabilize, clip=clip, group=group
        )

    @property
    def times_(self) -> Array:
        """The distinct event times."""
        self._check_fitted()
        return distinct(self._censoring.event_times)

    def _may_differ(self, data: Observed) -> bool:
        """Say whether the stabiliser is likely to be needed, and so worth fitting alongside."""
        return False

    def _fit_hazards(self, data: Observed) -> tuple[Hazards, Hazards | None]:
        """Return the training subjects' hazards, and the stabiliser if that is not Kaplan-Meier."""
        self.fit_censoring(data.table.data, data.target.copy(), data.weight.copy())
        hazards = self._hazards(data)
        return hazards, hazards if hazards.is_common else None

    def _hazards(self, data: Observed, times: Array | None = None) -> Hazards:
        """Return the hazards of any subjects, good at their own times and at `times`."""
        follow_up, source = data.follow_up, f"{type(self).__name__}.censoring_survival"
        entered = just_after(follow_up.entry[follow_up.entry > 0])
        asked = np.empty(0) if times is None else times
        wanted = [follow_up.end, data.history.time, entered, asked]
        grid = distinct(np.maximum(np.concatenate(wanted), 0.0))
        segments, X, y = Segments(follow_up), data.table.data, data.target.copy()
        if np.ndim(self.censoring_survival(X, y, grid[:2])) < 2:
            # A copy, so that a later fit does not change the curve under a model that keeps it.
            curve = FunctionCurve(partial(copy.copy(self).censoring_survival, X, y), source)
            curve.at(0, grid)  # a faulty function fails here, used or not
            return GivenHazards(segments, curve)
        check_size(len(data) * len(grid), f"The result of {source}", "Round the times.")
        shapes: list[tuple[int, ...]] = [
            (n_rows, len(grid)) for n_rows in dict.fromkeys([len(data), data.n_subjects])
        ]
        values = cumulative_hazard_of(self.censoring_survival(X, y, grid), shapes, source)
        values, which = np.unique(values, axis=0, return_inverse=True)
        which = which.ravel()
        if len(which) > data.n_subjects:
            which = data.per_subject(which, source, BY_SUBJECT)
        return GivenHazards(segments, TabulatedCurves(grid, values), which)

    def _stabiliser(self, data: Observed) -> Hazards:
        """Return the numerator's hazards of any subjects."""
        return Hazards(Segments(data.follow_up), self._censoring.marginal.curves)

    def _reach(self) -> float:
        """Return the time beyond which the weights make up for nobody."""
        return self._censoring.reach()

    def _inverse_chance_seen(self, data: Observed, times: Array | None) -> Censoring:
        """Return the weights that make up both for withdrawal and for planned ends."""
        planned, clip = self._censoring.planned, getattr(self, "clip", None)
        hazards, unseen = self._hazards(data, times), None
        if planned is not None:
            group = self._by_groups.locate(data.table, self._by).clip(0) if self._by else None
            own = None if group is None else group[data.subject_row]
            unseen = Hazards(Segments(data.follow_up), planned.curves, own)
        return Censoring(data, hazards, None, stabilize=False, clip=clip, unseen=unseen)

    def subject_weights(self, X: Any, y: Any, horizon: float | None = None) -> Array:
        """Return one weight for each subject, to pass to any estimator as ``sample_weight``.

        A subject whose outcome at the horizon is known gets 1 over its chance of being followed
        until then, or until its follow-up ended in an event or death. The others get 0. The chance
        is G_i times the Kaplan-Meier curve of its group's planned ends, and is never stabilised.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_columns), or None
            The columns seen in ``fit``.
        y : structured array of shape (n_rows,)
            The target, of these or of new subjects, with no delayed entry.
        horizon : float, optional
            By default there is none, and only those who are not censored have weight.

        Returns
        -------
        weights : ndarray of shape (n_subjects,)
            In the order of `follow_up`.

        Examples
        --------
        >>> import sksurvdep as sd
        >>> y = sd.survival_target(time=[1, 2, 3, 5], event=[1, 0, 1, 0])
        >>> sd.KaplanMeierWeights().fit(None, y).subject_weights(None, y, horizon=4)
        array([1. , 0. , 1.5, 1.5])
        """
        data = self._read_again(X, y)
        if data.follow_up.entry.max() > 0:
            raise ValueError(
                "y has delayed entry, for which one weight a subject cannot make up: those who "
                "failed before they could enter are missing. Use a model with censoring=."
            )
        if horizon is not None:
            check_number(horizon, "horizon", 0, closed="neither")
            if (reach := self._reach()) < horizon:
                warn(
                    f"Nobody stands in for those censored at {reach:g}, before the horizon "
                    f"{horizon:g}: follow-up ends there for all, or for all in a group. The "
                    "weights then favour those who fail. Take an earlier horizon.",
                    NotIdentifiedWarning,
                )
        follow_up, limit = data.follow_up, np.inf if horizon is None else float(horizon)
        applied = self._inverse_chance_seen(data, None if horizon is None else np.array([limit]))
        weight = applied.weight(np.arange(len(follow_up)), np.minimum(follow_up.end, limit))
        return np.where(follow_up.censored & (follow_up.end < limit), 0.0, weight)

    def weights(self, X: Any, y: Any, times: ArrayLike | None = None) -> Array:
        """Return the weight of each row's subject at each time; 0 outside its follow-up.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_columns), or None
            The columns seen in ``fit``.
        y : structured array of shape (n_rows,)
            The target, of these or of new subjects.
        times : array-like of shape (n_times,), optional
            By default ``times_``.

        Returns
        -------
        weights : ndarray of shape (n_rows, n_times)
        """
        data = self._read_again(X, y)
        fitted, follow_up, times = self._censoring, data.follow_up, check_times(times, self.times_)
        hazards = marginal = self._hazards(data, times)
        if fitted.stabilize and fitted.marginal is not fitted.hazards:
            marginal = self._stabiliser(data)
        applied = Censoring(data, hazards, marginal, stabilize=fitted.stabilize, clip=None)
        log_weights = _tabulate(applied.log_weight, data.subject, times)
        entry, end = follow_up.entry[data.subject, None], follow_up.end[data.subject, None]
        followed = (entry < times) & (times <= end)
        return np.exp(np.where(followed, np.minimum(log_weights, fitted.cap.log_weight), -np.inf))

    def summary(
        self, times: ArrayLike | None = None, *, by_group: bool | None = None
    ) -> pd.DataFrame:
        """Describe the weights of the training subjects who are under follow-up.

        Parameters
        ----------
        times : array-like of shape (n_times,), optional
            By default the deciles of ``times_``.
        by_group : bool, optional
            Describe each group of ``by`` apart. By default the weighters with a regression do, and
            `KaplanMeierWeights` and `EventHistoryWeights` do not.

        Returns
        -------
        summary : DataFrame
            Indexed by time, or by (group, time), with columns ``n_subjects``, ``min``, ``mean``,
            ``max`` and ``effective_sample_size`` (Kish's).
        """
        self._check_fitted()
        check_choice(by_group, "by_group", (None, True, False))
        fitted = self._censoring
        known = self.times_ if len(self.times_) else fitted.follow_up.end
        deciles = np.quantile(known, np.arange(1, 11) / 10, method="inverted_cdf")
        times = check_times(times, np.unique(deciles))
        by_group = self._summarises_by_group if by_group is None else by_group
        if not by_group or self._members is None:
            return fitted.describe(np.arange(len(fitted.follow_up)), times)
        tables = [fitted.describe(members, times) for members in self._members.values()]
        groups = pd.Index(list(self._members), tupleize_cols=False)
        index = pd.MultiIndex.from_product([groups, times], names=["group", "time"])
        return pd.concat(tables).set_axis(index)


def _tabulate(function: Callable[[Array, Array], Array], subject: Array, times: Array) -> Array:
    """Evaluate a function of (subject, time) for every row of the target at every time."""
    check_size(len(subject) * len(times), "The table of weights", "Pass fewer times=.")
    table = np.empty((len(subject), len(times)))
    width = max(1, 1_000_000 // len(subject))
    for begin in range(0, len(times), width):
        part = times[begin : begin + width]
        values = function(np.repeat(subject, len(part)), np.tile(part, len(subject)))
        table[:, begin : begin + width] = values.reshape(len(subject), -1)
    return table
