"""Censoring weights from product-limit estimates: by group, and by event history."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone

from .._engine.limits import check_size
from .._engine.notices import warn
from .._engine.typing import Array
from .._input.arguments import check_choice, check_number, check_times
from .._input.groups import find_groups
from .._input.observed import FollowUp, Observed
from ..exceptions import BiasedEstimatorWarning, UnusedWeightsWarning
from .censoring import BaseWeights
from .hazards import Curves, Hazards
from .product_limit_hazards import ProductLimitHazards
from .schemes import BY_SUBJECT
from .segments import Segments, just_after, just_before

_MOST_KINDS = 62  # a pattern of events is the bits of one integer


class _WithFlatCurve:
    """Some curves, and after them one that never jumps."""

    def __init__(self, curves: Curves) -> None:
        self.curves, self.n_curves = curves, curves.n_curves + 1

    def at(self, curve: Array | int, times: Array) -> Array:
        last = self.curves.n_curves - 1
        return self.curves.at(np.minimum(curve, last), times) * (np.asarray(curve) <= last)


class _ProductLimitWeights(BaseWeights):
    """One product-limit curve for each pair of a group and a state that some subject is in."""

    def _states(self, data: Observed) -> tuple[Segments, Array]:
        """Return the segments of follow-up, and the state in each as a whole number."""
        return Segments(data.follow_up), np.zeros(data.n_subjects, np.int64)

    def _describe(self, state: int) -> Any:
        return None

    def _informative(self, data: Observed) -> FollowUp:
        """Return the follow-up, with the weight that each subject has in the estimate of G."""
        return data.follow_up

    def _fit_hazards(self, data: Observed) -> tuple[Hazards, Hazards | None]:
        group, self._grouping = find_groups(data.table, self._by, "by")
        self.groups_ = self._grouping.shown
        segments, state = self._states(data)
        self._state_codes = state[:1]
        if state.any():
            state, self._state_codes = pd.factorize(state, sort=True)
        curve, self._pairs = state, np.arange(len(self._state_codes))
        if self._by:
            group = data.per_subject(group, "by", BY_SUBJECT)[segments.subject]
            curve, self._pairs = pd.factorize(group * len(self._state_codes) + state, sort=True)
        hazards = ProductLimitHazards(self._informative(data), segments, curve, len(self._pairs))
        return hazards, hazards if len(self._pairs) == 1 else None

    def _hazards(self, data: Observed, times: Array | None = None) -> Hazards:
        group = data.per_subject(self._grouping.locate(data.table, self._by), "by", BY_SUBJECT)
        segments, state = self._states(data)
        state = pd.Index(self._state_codes).get_indexer(state)
        pair = np.where(state < 0, -1, group[segments.subject] * len(self._state_codes) + state)
        curve = pd.Index(self._pairs).get_indexer(pair)
        curves = self._censoring.hazards.curves
        if (curve < 0).any():  # nobody was seen to withdraw from a state that fit never met
            curve[curve < 0], curves = len(self._pairs), _WithFlatCurve(curves)
        return Hazards(segments, curves, curve)

    def cumulative_intensity(self, times: ArrayLike | None = None) -> pd.DataFrame:
        """Return the Nelson-Aalen estimate of withdrawal in each group and history state.

        Parameters
        ----------
        times : array-like of shape (n_times,), optional
            By default the times of withdrawal.

        Returns
        -------
        intensity : DataFrame
            Indexed by time, with a column for each group, state or (group, state) in which
            somebody was at risk of withdrawal.
        """
        self._check_fitted()
        hazards = self._censoring.hazards
        assert isinstance(hazards, ProductLimitHazards)
        grid, segments = hazards.curves.grid, hazards.segments
        times = check_times(times, just_before(grid.pooled))
        curves = np.unique(hazards.curve[segments.stop > segments.start])
        check_size(len(curves) * len(times), "The table of intensities", "Pass fewer times=.")
        level = grid.level(curves, just_after(times)[:, None])
        labels = []
        for group, state in zip(
            *np.divmod(self._pairs[curves], len(self._state_codes)), strict=True
        ):
            parts = (self._grouping.labels[group], self._describe(self._state_codes[state]))
            known = tuple(part for part in parts if part is not None) or ("all",)
            labels.append(known if len(known) > 1 else known[0])
        values = grid.running_sum(hazards.withdrawals.hazard)[level]
        return pd.DataFrame(values, pd.Index(times, name="time"), pd.Index(labels))


class KaplanMeierWeights(_ProductLimitWeights):
    """Censoring weights from the Kaplan-Meier estimate of withdrawal, overall or by group.

    At a tied time events come first: someone who fails at t is not at risk of withdrawal at t.

    Parameters
    ----------
    by : column or list of columns, optional
        Fit G separately in the groups that these columns of X define. A numeric column stays
        a covariate unless it is also in `auxiliary`; a text or categorical one cannot be one.
    stabilize : bool, default=True
        Multiply by the G(t-) of all subjects. Without `by`, a Cox model's weights are then all 1.
    clip : float in (0, 1], optional
        Cap the weights at this quantile; see `BaseWeights`.
    exclude_competing : bool, default=False
        Fit G without the subjects who failed from a competing cause, as the weights W2 of
        Yabes (2012) do. This is inconsistent, and warns.
    cause : label, optional
        The main cause, for `exclude_competing`. By default the model's, else 1.
    auxiliary : column or list of columns, optional
        Columns of X that the outcome model does not see.

    Attributes
    ----------
    times_ : ndarray of shape (n_times,)
        The distinct event times.
    groups_ : list
        The groups' labels; ``[None]`` without `by`.

    Examples
    --------
    >>> import sksurvdep as sd
    >>> y = sd.survival_target(time=[1, 2, 3, 3], event=[1, 0, 1, 0])
    >>> sd.KaplanMeierWeights(stabilize=False).fit(None, y).weights(None, y)
    array([[1. , 0. ],
           [1. , 0. ],
           [1. , 1.5],
           [1. , 1.5]])
    """

    def __init__(
        self,
        *,
        by: Any = None,
        stabilize: bool = True,
        clip: float | None = None,
        exclude_competing: bool = False,
        cause: Any = None,
        auxiliary: Any = None,
    ) -> None:
        self.by = by
        self.stabilize = stabilize
        self.clip = clip
        self.exclude_competing = exclude_competing
        self.cause = cause
        self.auxiliary = auxiliary

    def _for_model(self, model: Any) -> "KaplanMeierWeights":
        if not self.exclude_competing or self.cause is not None:
            return self
        return clone(self).set_params(cause=getattr(model, "cause", None))

    def _informative(self, data: Observed) -> FollowUp:
        check_choice(self.exclude_competing, "exclude_competing", (True, False))
        if not self.exclude_competing:
            return data.follow_up
        if data.kind != "competing_risks":
            raise ValueError("exclude_competing=True needs y from competing_risks_target.")
        warn(
            "exclude_competing=True gives inconsistent estimates, because those who fail from "
            "a competing cause were at risk of censoring too. Use it only to reproduce Yabes "
            "(2012).",
            BiasedEstimatorWarning,
        )
        cause = 1 if self.cause is None else self.cause
        main = data.failed_from(cause, required=self.cause is not None)
        return replace(data.follow_up, weight=data.weight * (main | ~data.event))


class EventHistoryWeights(_ProductLimitWeights):
    """Censoring weights for withdrawal that depends on the events a subject has had.

    Each history state has its own hazard of withdrawal, with no model for how they relate, and
    G_i(t) multiplies 1 - dLambda of whichever state the subject was in at each time (Wu and Cook,
    2014, equation 13). A withdrawal on the day of an event counts in the state that includes it.

    Parameters
    ----------
    by : column or list of columns, optional
        Fit the hazards separately in the groups that these columns of X define. A numeric
        column stays a covariate unless it is also in `auxiliary`; a text or categorical one cannot
        be one.
    stabilize : bool, default=True
        Multiply by the Kaplan-Meier G(t-) of all subjects.
    clip : float in (0, 1], optional
        Cap the weights at this quantile; see `BaseWeights`.
    state : {"auto", "pattern", "count"}, default="auto"
        The state is which types of event have occurred, or how many events. "auto" counts
        recurrent events, and takes the pattern where the target has event types.
    max_count : int, optional
        Pool the states with this many events or more, where the state is the count.
    auxiliary : column or list of columns, optional
        Columns of X that the outcome model does not see.

    Attributes
    ----------
    times_ : ndarray of shape (n_times,)
        The distinct event times.
    groups_ : list
        The groups' labels; ``[None]`` without `by`.

    Examples
    --------
    >>> import sksurvdep as sd
    >>> X, y = sd.datasets.load_colon(return_X_y=True)
    >>> weighter = sd.EventHistoryWeights().fit(X, y)
    >>> weighter.cumulative_intensity([2000]).round(2)
            no event  recurrence
    time
    2000.0      0.12        0.05
    """

    def __init__(
        self,
        *,
        by: Any = None,
        stabilize: bool = True,
        clip: float | None = None,
        state: str = "auto",
        max_count: int | None = None,
        auxiliary: Any = None,
    ) -> None:
        self.by = by
        self.stabilize = stabilize
        self.clip = clip
        self.state = state
        self.max_count = max_count
        self.auxiliary = auxiliary

    def _fit_hazards(self, data: Observed) -> tuple[Hazards, Hazards | None]:
        check_choice(self.state, "state", ("auto", "pattern", "count"))
        self._kinds = data.history_names
        self._counts = self.state == "count" or (self.state == "auto" and len(self._kinds) < 2)
        if self.max_count is not None:
            check_number(self.max_count, "max_count", 1, integer=True)
            if not self._counts:
                raise ValueError("max_count applies to counts of events: set state='count'.")
        if not self._counts and len(self._kinds) > _MOST_KINDS:
            raise ValueError(
                f"{len(self._kinds)} event types make 2**{len(self._kinds)} history states; the "
                f"limit is {_MOST_KINDS} types. Use state='count'."
            )
        hazards, stabiliser = super()._fit_hazards(data)
        segments = hazards.segments
        goes_on = (segments.stop > segments.start)[segments.after_cut].any()
        if not (goes_on or self._by) and data.follow_up.withdrawn.any():
            warn(
                "EventHistoryWeights cannot act: nobody in y is followed after an event, so there "
                "is no history, and all get the same weight. Use a target with several events, or "
                "CoxCensoringWeights for withdrawal that depends on covariates.",
                UnusedWeightsWarning,
            )
        return hazards, stabiliser

    def _may_differ(self, data: Observed) -> bool:
        return bool(data.history_names)

    def _states(self, data: Observed) -> tuple[Segments, Array]:
        history = data.history
        segments = Segments(data.follow_up, history.subject, history.time)
        if self._counts:
            count = segments.so_far(np.ones(len(history.time), np.int64))
            return segments, count if self.max_count is None else np.minimum(count, self.max_count)
        kind = history.kinds_among(self._kinds)
        bits = 1 << kind
        if data.kind != "multivariate":  # a type that recurs changes the pattern only once
            bits[pd.Index(history.subject * len(self._kinds) + kind).duplicated()] = 0
        return segments, segments.so_far(bits)

    def _describe(self, state: int) -> str:
        if not state:
            return "no event"
        if self._counts:
            plural = "+ events" if state == self.max_count else " events" if state > 1 else " event"
            return f"{state}{plural}"
        return " + ".join(str(name) for k, name in enumerate(self._kinds) if state >> k & 1)
