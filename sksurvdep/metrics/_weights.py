"""How much each observed outcome counts in a score, standing in for those not observed."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from .._base.diagnostics import warn_emptied
from .._engine.notices import warn
from .._engine.product_limit import product_limit, step_at
from .._engine.risk_sets import RiskSets
from .._engine.rows import Rows
from .._engine.typing import Array
from .._input.spans import Spans
from .._weighting.fitted import applied_to
from .._weighting.schemes import Censoring
from ..exceptions import NotIdentifiedWarning
from ._outcomes import Outcomes


@dataclass(frozen=True)
class InverseWeights:
    """The weights 1 / G_i(t-) of the subjects being scored; all 1 if there is no `model`."""

    outcomes: Outcomes
    model: Censoring | None
    reach: float  # see Censoring.reach

    @classmethod
    def of(cls, censoring: Any, outcomes: Outcomes, times: Array | None = None) -> Self:
        """Apply a weighter to the outcomes. If it is unfitted, first fit a copy to them."""
        if censoring is not None and outcomes.layout == "pwp_gap":
            raise ValueError("Scores on gap time take no censoring weighter.")
        if censoring is None:
            return cls(outcomes, None, np.inf)
        return cls(outcomes, *applied_to(censoring, outcomes.data, times))

    @classmethod
    def up_to(cls, times: Array, censoring: Any, outcomes: Outcomes) -> Self:
        """Do as `of`, and warn if the weights do not reach the last of some times."""
        weights = cls.of(censoring, outcomes, times)
        weights.warn_if_beyond(min(times.max(), outcomes.data.follow_up.end.max()))
        return weights

    def warn_if_beyond(self, time: float) -> None:
        """Warn if the weights are needed at a time that the censoring model does not reach."""
        if time > self.reach:
            warn(
                f"The score needs censoring weights at {time:g}, but the weighter's follow-up ends "
                f"at {self.reach:g}, for all or in some group. Beyond that the score is biased. "
                "Score at earlier times, or with an earlier horizon.",
                NotIdentifiedWarning,
            )

    def at(self, endpoint: Spans, spans: Array, times: Array | float) -> Array:
        """Return the weights of some spans at a time each, sample weights included."""
        weight = endpoint.weight[spans]
        if self.model is None:
            return weight
        return weight * self.model.weight(endpoint.subject[spans], times + np.zeros(len(spans)))

    def pieces(self, endpoint: Spans, event: Array) -> Rows:
        """Return the spans cut into rows whose weights factor; ``source`` is a row's span."""
        rows = replace(endpoint, row=np.arange(len(endpoint)), event=event).rows(self.outcomes.data)
        return rows if self.model is None else self.model.inverse(rows)


@dataclass(frozen=True)
class Known:
    """The spans whose outcome at a time is known, and the share of all that each stands for."""

    spans: Array
    share: Array
    happened: Array
    time: Array  # of the event, or else the time asked for

    def outcome(self, predicts: str | None) -> Array:
        """Return what a prediction of a "risk" or of a "time" is compared with."""
        return self.time if predicts == "time" else self.happened


class Representation:
    """The share of the whole sample that each span of an endpoint stands for.

    Where the weighter accounts for all censoring, that is its weight over the sample size. Else
    the weights at t are rescaled so that those at risk stand for S(t-), the weighted Kaplan-Meier
    survival. This allows for entry, planned ends and whatever else is independent of the outcome,
    and without a weighter it gives the usual weights from the Kaplan-Meier curve of censoring.

    Attributes
    ----------
    failed : ndarray
        The spans that end in a failure, of the event or of a competing cause.
    of_failed : ndarray
        Their shares.
    """

    def __init__(self, endpoint: Spans, weights: InverseWeights) -> None:
        self._endpoint, self._weights = endpoint, weights
        self._rescale = weights.model is None or not weights.outcomes.only_withdrawal_censors()
        self._gap = endpoint.emptied()
        ended = endpoint.event | endpoint.competing
        self.failed = np.flatnonzero(ended)
        self._times = self._survival = factor = np.empty(0)
        if len(self.failed):
            sets = RiskSets(weights.pieces(endpoint, ended))
            at_risk = sets.sum_at_risk(sets.weight, sets.X)[0]
            self._times, self._survival = sets.grid.times, product_limit(sets.events / at_risk)
            factor = self._surviving(self._times) / at_risk
        times = endpoint.stop[self.failed]
        scale = factor[np.searchsorted(self._times, times)] if self._rescale else self._unit()
        self.of_failed = weights.at(endpoint, self.failed, times) * scale

    def _unit(self) -> float:
        return 1 / self._endpoint.weight.sum()

    def _surviving(self, times: Array | float) -> Array:
        return step_at(self._times, self._survival, times, 1.0, left=True)

    def known_at(self, time: float) -> Known | None:
        """Return those who failed earlier or are at risk; None if nobody stands for survivors."""
        if (at_risk := self._at_risk(time)) is None:
            return None
        endpoint = self._endpoint
        earlier = endpoint.stop[self.failed] < time
        spans = np.r_[self.failed[earlier], at_risk[0]]
        happened = endpoint.event[spans] & (endpoint.stop[spans] <= time)
        share = np.r_[self.of_failed[earlier], at_risk[1]]
        return Known(spans, share, happened, np.where(happened, endpoint.stop[spans], time))

    def _at_risk(self, time: float) -> tuple[Array, Array] | None:
        """Return the spans at risk and their shares; None if nobody stands for the survivors."""
        endpoint = self._endpoint
        if self._gap is not None and time > self._gap[0]:
            remedy = "Score those at risk after {start}, giving it as their earliest entry."
            warn_emptied(self._gap, "the score", remedy)
            self._gap = None
        spans = np.flatnonzero((endpoint.start < time) & (time <= endpoint.stop))
        if not len(spans):
            return None if self._surviving(time) > 1e-7 else (spans, np.empty(0))
        weight = self._weights.at(endpoint, spans, time)
        scale = self._surviving(time) / weight.sum() if self._rescale else self._unit()
        return spans, weight * scale
