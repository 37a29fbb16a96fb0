"""Regression on the subdistribution hazard (Fine and Gray, 1999; Yabes, 2012, chapter 2)."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.confidence import incidence_from_hazard
from .._base.diagnostics import warn_no_events
from .._base.docs import with_common_entries
from .._cox.base import CoxModel
from .._cox.design import Cohort, Design, Plan
from .._cox.solution import Solution
from .._engine.baseline import Baseline
from .._engine.cox import CoxFit
from .._engine.gram import gram
from .._engine.influence import Gradient
from .._engine.likelihood import Likelihood
from .._engine.notices import warn
from .._engine.risk_sets import RiskSets
from .._engine.rows import Rows
from .._engine.typing import Array
from .._input.arguments import check_choice
from .._input.observed import Observed
from .._input.spans import as_given
from .._weighting.base import Weighter
from .._weighting.entry import entry_terms, warn_if_entry_depends
from .._weighting.product_limit import KaplanMeierWeights
from .._weighting.split import Split
from .._weighting.terms import Term, apply_terms
from ..exceptions import ExtremeWeightsWarning


@with_common_entries
class FineGray(CoxModel):
    """Regression for the cumulative incidence of one cause among several.

    The model of Fine and Gray (1999) is ``1 - F(t | x) = (1 - F0(t)) ** exp(x @ coef)``. Someone
    who fails from another cause at time s stays in the risk set with the weight G(t-) / G(s-), the
    chance of being still uncensored; or, if the target has ``censoring_time``, until that time.
    If the target says who withdrew, G models that, and the planned ends are a factor of their own.
    Delayed entry adds the weights of Geskus (2011).

    Parameters
    ----------
    cause : label, default=1
        The cause of interest. All others compete with it.
    censoring : weighter, optional
        The model of G: by default ``KaplanMeierWeights()``, unless the target has
        ``censoring_time`` and no ``withdrawn``. Its ``stabilize`` and ``clip`` play no part, as the
        ratio is at most 1.
    missing_cause : MissingCauseWeights, optional
        Needed if some causes are unknown. Either weighter can also be a Pipeline step.
    baseline : {"monotone", "augmented", "ipw"}, default="monotone"
        The baseline hazard under augmented weights (Yabes, 2012). "augmented" (2.7) is doubly
        robust but can fall. "monotone" (2.8) and "ipw" (2.9) count only the recorded failures,
        over the augmented or the inverse-weighted risk set, and need the model of pi to be right.
    %(ties)s
    %(common)s

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        Log subdistribution hazard ratios.
    %(attributes)s
    censoring_, missing_cause_ : weighter or None
        The fitted weighters. ``censoring_`` is None only where ``censoring_time`` took its place.

    Examples
    --------
    >>> import sksurvdep as sd
    >>> X, y = sd.datasets.load_mgus2(return_X_y=True)
    >>> model = sd.FineGray().fit(X, y)
    >>> model.coef_.round(4)
    array([-0.0173, -0.2597])
    >>> model.predict_cumulative_incidence([[70, 1]], times=[120, 240]).round(3)
    array([[0.055, 0.087]])
    """

    _targets = ("competing_risks",)
    _roles = ("censoring", "missing_cause")
    _other_causes = "compete"

    def __init__(
        self,
        *,
        cause: Any = 1,
        censoring: Any = None,
        missing_cause: Any = None,
        baseline: str = "monotone",
        ties: str = "breslow",
        alpha: float = 0.0,
        strata: Any = None,
        variance: str = "robust",
        max_iter: int = 100,
        tol: float = 1e-9,
    ) -> None:
        self.cause = cause
        self.censoring = censoring
        self.missing_cause = missing_cause
        self.baseline = baseline
        self.ties = ties
        self.alpha = alpha
        self.strata = strata
        self.variance = variance
        self.max_iter = max_iter
        self.tol = tol

    def _default_weighters(self, data: Observed) -> dict[str, Weighter]:
        if data.censoring_time is not None and data.planned_end is None:
            return {}  # every subject's censoring is known
        return {"censoring": KaplanMeierWeights()}

    def _plan(self, cohort: Cohort) -> Plan:
        check_choice(self.baseline, "baseline", ("monotone", "augmented", "ipw"))
        plan, data = Plan.for_cause(self, cohort, self.cause), cohort.data
        if data.enters_late and (data.event & ~data.failed_from(self.cause)).any():
            groups, names = _entry_groups(cohort), cohort.columns.names
            warn_if_entry_depends(data.follow_up, groups, cohort.covariates, names)
        return plan

    def _at_risk(self, cohort: Cohort, plan: Plan) -> list[Design]:
        split = cohort.weighting.split(cohort.data, plan.cause)
        return plan.designs(cohort, [_with_tails(cohort, split)])

    def _risk_sets(self, cohort: Cohort, design: Design) -> RiskSets:
        """Weight the tails by G(t-) / G(s-), and by the like ratio for entry."""
        data, rows, censoring = cohort.data, design.rows, cohort.weighting.censoring
        tail = rows.start == data.time.take(rows.source)
        terms: list[Term] = []
        if censoring is not None and tail.any():
            rows, terms = censoring.tail_terms(rows, tail, planned=data.planned_end is None)
        if data.enters_late and tail.any():
            terms += entry_terms(data.follow_up, _entry_groups(cohort), rows, tail)
        return RiskSets(apply_terms(rows, terms) if terms else rows, design.X, self.ties)

    def _solve(self, cohort: Cohort, plan: Plan) -> Solution:
        solution, shares = super()._solve(cohort, plan), cohort.weighting.shares
        if shares is None or shares.inverse is None:
            return solution
        # The weights are augmented, which leaves a choice of baseline and a variance of its own.
        likelihood = solution.fit.likelihoods[0]
        if (likelihood.total <= 0).any():
            warn(
                "The augmented weights of those at risk sum to less than 0 at time "
                f"{likelihood.sets.grid.times[likelihood.total <= 0][0]:g}, where few are left. "
                "Consider clip=, method='ipw', fewer strata, or an earlier end of follow-up.",
                ExtremeWeightsWarning,
            )
        augmented = cohort.weighting.split(cohort.data, plan.cause)
        recorded = Split.of(shares.inverse, augmented.cause)
        if self.baseline != "augmented":
            counts = np.bincount(cohort.stratum, recorded.main)
            unseen = np.flatnonzero((counts == 0) & (np.diff(likelihood.sets.grid.bounds) > 0))
            warn_no_events("stratum", [cohort.strata.labels[s] for s in unseen])
            rows = _recounted(
                cohort, recorded, augmented if self.baseline == "monotone" else recorded
            )
            (design,) = plan.designs(cohort, [rows])
            likelihood = Likelihood(self._risk_sets(cohort, design), solution.fit.coef)
            likelihood.hazard[likelihood.total <= 0] = 0.0
            baselines = [Baseline(likelihood, design.parameters)]
            solution = replace(solution, baselines=baselines, times=likelihood.sets.grid.pooled)
        if self.variance == "fixed_weights" and cohort.data.cluster is None:
            penalty = self.alpha * np.outer(cohort.data.weight, solution.fit.coef)
            reported = _thesis_covariance(solution.fit, likelihood, augmented, recorded, penalty)
            solution = replace(solution, reported=reported)
        return solution

    def predict_cumulative_incidence(
        self,
        X: Any,
        times: ArrayLike | None = None,
        *,
        return_interval: bool = False,
        level: float = 0.95,
    ) -> Any:
        """Return the chance of having failed from `cause` by each time.

        ``predict_survival_function`` is 1 minus this, and so counts those who failed from another
        cause as survivors.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_columns)
            The columns seen in ``fit``.
        times : array-like of shape (T,), optional
            In any order. By default ``times_``.
        return_interval : bool, default=False
            Also return pointwise limits, symmetric in log(-log(1 - F)), with the model's kind of
            `variance`.
        level : float, default=0.95
            Their confidence level.

        Returns
        -------
        incidence : ndarray of shape (n_rows, T)
            With `return_interval`, a tuple of this, its lower and its upper limit.
        """
        hazard = self.predict_cumulative_hazard_function(
            X, times, return_interval=return_interval, level=level
        )
        return incidence_from_hazard(hazard)


def _entry_groups(cohort: Cohort) -> Array:
    """Those who share a model of withdrawal are taken to share one of entry."""
    censoring = cohort.weighting.censoring
    if censoring is None:
        return np.zeros(len(cohort.data), np.intp)
    hazards = censoring.hazards  # which may cut a subject's follow-up into several segments
    return hazards.families()[hazards.segments.bounds[:-1]]


def _with_tails(cohort: Cohort, split: Split) -> Rows:
    """Return rows in which those who fail from another cause stay at risk (2.3, 2.4 or 2.6)."""
    until = cohort.data.censoring_time
    if cohort.weighting.censoring is not None:
        until = cohort.data.planned_end
    if until is None:
        until = np.full(len(cohort.data), np.inf)
    return split.rows(cohort.rows(as_given(cohort.data)), until)


def _recounted(cohort: Cohort, events: Split, at_risk: Split) -> Rows:
    """Return the events of one split among those at risk in another (2.8 and 2.9)."""
    rows = _with_tails(cohort, at_risk)
    if events is at_risk:
        return rows
    failures = events.rows(cohort.rows(as_given(cohort.data)), first=2 * len(cohort.data))
    failed = np.flatnonzero(failures.event)
    parts = [replace(rows, event=np.zeros(len(rows))), failures.take(failed, weight=0.0 * failed)]
    return replace(Rows.stack(parts), adjustments=rows.adjustments + failures.adjustments)


def _thesis_covariance(
    fit: CoxFit, baseline: Likelihood, augmented: Split, recorded: Split, penalty: Array
) -> Array:
    """Return the estimator under Theorem 4, in which the residuals M use the given baseline."""
    likelihood, grid = fit.likelihoods[0], baseline.sets.grid
    hazard = np.zeros(likelihood.sets.grid.size)
    rescale = np.exp((likelihood.sets.centre - baseline.sets.centre) @ fit.coef)[grid.stratum]
    hazard[likelihood.sets.grid.position(grid.stratum, grid.times) - 1] = baseline.hazard * rescale
    gradient = replace(Gradient.of_score(likelihood), step=hazard)
    if_main, if_other = augmented.by_share(gradient, np.arange(len(penalty)))
    inverse, main = recorded.main + recorded.other, recorded.main > 0
    residual = np.where(main[:, None], if_main, if_other) - penalty
    assert augmented.shares is not None and augmented.shares.expected is not None
    surprise = (main - augmented.shares.expected[:, augmented.cause])[:, None] * (
        if_main - if_other
    )
    meat = gram(residual, inverse) + gram(surprise, inverse * (inverse - 1))
    return fit.inverse @ meat @ fit.inverse
