"""Any target as a list of single endpoints, each to be scored against one prediction."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from .._base.meaning import Meaning
from .._engine.notices import warn
from .._engine.typing import Array
from .._input.messages import listing
from .._input.observed import SUCCESSIVE, Observed, observe, warn_if_frame_uncensored
from .._input.spans import Spans, as_given, by_event_type, lay_out
from .._weighting.product_limit_hazards import failure_weights
from ..exceptions import AmbiguousInputWarning, NoEventsWarning


@dataclass(frozen=True, eq=False)
class Outcomes:
    """What was observed, and how it is to be read.

    Attributes
    ----------
    weight : ndarray
        What each row counts in the score.
    cause : label, list of labels or None
        For competing risks, the causes of interest. None is failure from any cause.
    cause_specific : bool
        Whether the other causes count as censoring.
    layout : str
        For successive events, who is at risk of the k-th and on what clock; see `to_long`. In any
        but "wlw", an interval target's events are counted in order, whatever their ``kind``.
    kinds : sequence or None
        For an interval target, the ``kind`` of each column of predictions. By default sorted.
    start : float or None
        Only the time at risk after this counts.
    """

    data: Observed
    weight: Array
    cause: Any = None
    cause_specific: bool = False
    layout: str = "wlw"
    kinds: Sequence[Any] | None = None
    start: float | None = None

    @classmethod
    def read(
        cls, caller: str, X: Any, y: Any, sample_weight: Any, cause: Any, cause_specific: bool
    ) -> Self:
        """Validate the arguments of a metric."""
        if cause is not None:
            data = observe(
                X, y, sample_weight, ("competing_risks",), caller=f"{caller} with cause="
            )
            _check_cause(data, cause)
            return cls(data, data.weight, cause, cause_specific)
        data = observe(X, y, sample_weight, caller=caller)
        warn_if_frame_uncensored(y, data)
        return cls(data, data.weight)

    @classmethod
    def of(cls, data: Observed, declared: Meaning) -> Self:
        """Read held-out data as a model's predictions are meant."""
        if data.kind == "multivariate" and data.event_types != declared.event_types:
            warn(
                f"y has the endpoints {listing(data.event_types)}, but fit saw "
                f"{listing(declared.event_types or ())}. They are matched by position.",
                AmbiguousInputWarning,
            )
        if data.kind != "competing_risks":
            kinds = declared.event_types or (None if declared.cause is None else [declared.cause])
            return cls(data, data.weight, layout=declared.layout, kinds=kinds, start=declared.start)
        weight = data.weight
        if declared.other_causes == "random_signs":
            # The marginal time is distributed as it is among the main failures.
            data.require_causes("random signs censoring")
            weight = failure_weights(data) * data.failed_from(declared.cause, required=False)
        return cls(
            data, weight, declared.cause, declared.other_causes != "compete", start=declared.start
        )

    @property
    def is_incidence(self) -> bool:
        """Whether the probability that is scored is a cumulative incidence, not a survival."""
        return self.cause is not None and not self.cause_specific

    @property
    def by_kind(self) -> bool:
        """Whether the endpoints are the kinds of an interval target."""
        return self.data.event_type is not None and self.layout == "wlw"

    def endpoints(self, width: int | None, *, reweigh: bool = True) -> list[Spans]:
        """Return the spans at risk for each of `width` predictions per row; None is one for all.

        Failures of unknown cause are left out. If `reweigh`, the other failures stand in for them.
        """
        data, caller = self.data, "A score for successive events"
        if data.kind == "multivariate":
            found = by_event_type(data, data.event_types or (), caller=caller)
        elif self.by_kind:
            kinds = self.kinds or data.event_types or ()
            found = [as_given(data).take(data.is_of_kind(kind)) for kind in kinds]
        elif data.kind in SUCCESSIVE and width is not None:
            found = by_event_type(data, range(width), self.layout, caller=caller)
        elif data.kind == "recurrent":
            found = [
                lay_out(data, "pwp_total" if self.layout == "wlw" else self.layout, caller=caller)
            ]
        elif self.cause is None:
            found = [as_given(data)]
        else:
            causes = np.array(self.cause, dtype=object, ndmin=1)
            found = [self._of_cause(cause, reweigh) for cause in causes]
        if width is not None and width != len(found):
            raise ValueError(
                f"There are {width} predictions for each row, but y has {len(found)} endpoint(s)."
                + " List the causes of the columns in cause=." * (data.kind == "competing_risks")
            )
        return [spans.after(self.start) for spans in found]

    def _of_cause(self, cause: Any, reweigh: bool) -> Spans:
        data, event = self.data, self.data.failed_from(cause, required=False)
        weight = self.weight * ~data.unknown
        recorded = weight @ data.event
        if reweigh and recorded:
            weight = np.where(data.event, weight * (self.weight @ data.event) / recorded, weight)
        competing = data.event & ~event & (not self.cause_specific)
        return replace(as_given(data, event), competing=competing, weight=weight).take(weight > 0)

    def only_withdrawal_censors(self) -> bool:
        """Say whether censoring weights alone account for everyone who is not observed."""
        single = self.data.kind in ("survival", "competing_risks")
        others_censor = self.cause_specific and self.cause is not None
        late = self.data.enters_late or self.start is not None
        return single and not late and not others_censor


def _check_cause(data: Observed, cause: Any) -> None:
    """Refuse a mistyped cause. Of one that is merely absent, as from a small fold, warn."""
    labels = data.causes
    spelt = [str(label).strip().casefold() for label in labels]
    for each in np.array(cause, dtype=object, ndmin=1) if len(labels) else ():
        mistyped = isinstance(each, str) != (labels.dtype.kind == "U")
        if mistyped or str(each).strip().casefold() in spelt:
            data.failed_from(each)
        elif np.ndim(cause) == 0:
            warn(
                f"cause={each!r} does not occur in y, whose causes are {listing(labels)}.",
                NoEventsWarning,
            )


def read_predictions(values: Any, name: str, data: Observed, tail: tuple[int, ...] = ()) -> Array:
    """Return predictions of shape (n_rows, *tail) or (n_rows, K, *tail). One row serves for all.

    They are given for all the rows of y, and returned for those of positive weight.
    """
    n_rows = len(data if data.kept is None else data.kept)
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must hold numbers. The target y comes first.") from None
    if array.shape == tail:
        array = array[None]
    lead = array.shape[: array.ndim - len(tail)]
    if len(lead) not in (1, 2) or lead[0] not in (1, n_rows) or array.shape[len(lead) :] != tail:
        times = "".join(f", {size}" for size in tail)
        raise ValueError(
            f"{name} must have shape ({n_rows}{times or ','}) or ({n_rows}, n_endpoints{times}); "
            f"got {np.shape(values)}."
        )
    array = np.broadcast_to(array, (n_rows, *array.shape[1:]))
    return array if data.kept is None else array[data.kept]
