"""One weight for each subject whose outcome at a horizon is known, and its part in a variance."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._engine.influence import Gradient
from .._engine.likelihood import Likelihood
from .._engine.notices import warn
from .._engine.risk_sets import RiskSets
from .._engine.rows import Rows
from .._engine.typing import Array
from .._input.observed import Observed
from ..exceptions import ExtremeWeightsWarning
from .fitted import Weighting, applied_to
from .schemes import FEW_EFFECTIVE, Censoring, effective_size
from .terms import Term, apply_terms


@dataclass(frozen=True, eq=False)
class HorizonWeights:
    """The sample weights of the subjects `known`, over their chances of being seen to `times`."""

    known: Array
    times: Array
    weight: Array
    data: Observed
    fitted: Censoring  # which knows how it was estimated
    applied: Censoring  # which is not stabilised, and is exact at the horizon

    @classmethod
    def of(cls, weighting: Weighting, data: Observed, horizon: float) -> Self:
        """Weight the data to which a weighter was fitted, as its ``subject_weights`` does."""
        applied, reach = applied_to(weighting.weighters["censoring"], data, np.array([horizon]))
        if reach < horizon:
            raise ValueError(
                f"horizon={horizon:g} is past the end of follow-up, which is {reach:g} for all or "
                "in some group of the weighter. Nobody stands in for those censored then, so the "
                "outcome at the horizon is not identified. Take an earlier horizon."
            )
        known = np.flatnonzero(data.event | (data.time >= horizon))
        times = np.minimum(data.time[known], horizon)
        weight = data.weight[known] * applied.weight(known, times)
        before, after = effective_size(data.weight[known]), effective_size(weight)
        if after < FEW_EFFECTIVE * before:
            warn(
                "A few censoring weights dominate: the effective sample size of those whose "
                f"outcome is known is {after:.1f}, against {before:.1f} without weights. Consider "
                "an earlier horizon, or clip=.",
                ExtremeWeightsWarning,
            )
        assert weighting.censoring is not None
        return cls(known, times, weight, data, weighting.censoring, applied)

    def influence(self, scores: Array) -> Array:
        """Return each subject's influence on ``weight @ scores``, through the weights too."""
        subject, times, cap = self.known.copy(), self.times.copy(), self.applied.cap
        capped = self.applied.log_weight(subject, times) > cap.log_weight
        subject[capped], times[capped] = cap.subject, cap.time
        terms = [
            Term(hazards, 1.0, hazards.segments.before(subject, times), times)
            for hazards in (self.fitted.hazards, self.fitted.planned)
            if hazards is not None
        ]
        # To the engine each score is the covariates of an event, all at one time.
        n, ones = len(subject), np.ones(len(subject))
        rows = Rows(
            start=np.full(n, -np.inf),
            stop=ones,
            event=ones,
            weight=ones,
            source=np.arange(n),
            subject=self.known,
            stratum=np.zeros(n, np.intp),
            n_subjects=len(self.data),
        )
        rows = replace(apply_terms(rows, terms), event=self.weight, weight=self.weight)
        sets = RiskSets(rows, scores)
        uncentred = -sets.centre
        return Gradient(Likelihood(sets), True, np.zeros(1), 0 * uncentred, uncentred).influence()
