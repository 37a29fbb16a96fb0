"""Cox regression for the marginal hazard under random signs censoring (Yabes, 2012, chapter 3)."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._base.docs import with_common_entries
from .._base.removed import REMOVED
from .._cox.base import CoxModel
from .._cox.design import Cohort, Design, Plan
from .._cox.solution import Solution
from .._engine.baseline import Baseline
from .._engine.cox import Block, CoxFit
from .._engine.likelihood import Likelihood
from .._engine.notices import muted, warn
from .._engine.risk_sets import RiskSets
from .._input.arguments import check_choice, check_number
from .._input.observed import Observed
from .._input.spans import as_given
from .._weighting.base import Weighter
from .._weighting.clipping import quantile_position
from .._weighting.product_limit import KaplanMeierWeights
from ..exceptions import BiasedEstimatorWarning, ExtremeWeightsWarning
from .diagnostics import main_failures, unseen_tail, warn_if_few_dominate, warn_if_tail_unseen
from .mixture import Mixture

_METHODS = ("ipcw", "mixture", "complete_case")


@with_common_entries
class RandomSignsCox(CoxModel):
    """Cox regression for the hazard that an event would have if nothing forestalled it.

    Random signs censoring assumes that, given the covariates, whether a competing event comes first
    is independent of when the main event would come. Those whose main event comes first are then a
    fair sample of its times. Follow-up must be long enough to see nearly all first events.
    `random_signs_test` and `NormalizedSubsurvival` check what can be checked.

    Parameters
    ----------
    cause : label, default=1
        The main event. All other causes compete with it.
    method : {"ipcw", "mixture", "complete_case"}, default="ipcw"
        What to do about the censored, of whom it is unknown which event would come first.
        "ipcw" fits the main failures, weighted by the inverse chance of being uncensored (Yabes,
        2012, equation 3.4). "complete_case" fits them unweighted (3.2), which is biased if anyone
        is censored. "mixture" lets the censored count as their probability of a main event. It is
        far better under heavy censoring or short follow-up, but assumes two more models: a logistic
        one for which event comes first, and a Cox one for the competing event's time when it does.
    censoring : weighter, optional
        For "ipcw"; by default ``KaplanMeierWeights()``, which is stabilised. The thesis has
        ``stabilize=False``. The same can be given as the Pipeline step before the model.
    truncate : float in (0, 1), optional
        End the score at the time beyond which this share of the observed main events lie. The
        baseline hazard still covers them all. Not for "mixture".
    auxiliary : column or list of columns, optional
        Columns of X that are not covariates of the main event. The mixture's other two models use
        them; the main event's time must not depend on them, given the covariates.
    %(ties)s The mixture has only Breslow's.
    %(common)s

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        Marginal log hazard ratios.
    %(attributes)s
    censoring_ : weighter or None
        The fitted weighter.
    unseen_tail_ : float
        The estimated share of first events that lie beyond follow-up. Above 0.05, or 0.1 for the
        mixture, ``fit`` warns.
    truncation_time_ : float
        Where the score ends; inf without `truncate`.
    posterior_ : ndarray of shape (n_subjects,)
        Mixture only: each training subject's probability that the main event comes first.
    log_likelihood_ : float
        Mixture only: the log likelihood of all that was observed.

    Notes
    -----
    For the mixture, `max_iter`, `n_iter_` and `converged_` refer to its accelerated EM, and `alpha`
    penalises the slopes of all three models. Its "robust" and "model" variances both allow for the
    unknown types; the limits of its curves are always robust. It does not take delayed entry.

    Examples
    --------
    >>> import sksurvdep as sd
    >>> X, y = sd.datasets.make_random_signs(20_000, coef=1.0, random_state=0)
    >>> for method in ("ipcw", "mixture"):
    ...     model = sd.RandomSignsCox(method=method, auxiliary="a").fit(X, y)
    ...     print(method, model.coef_.round(2), model.standard_error_.round(2))
    ipcw [0.96] [0.03]
    mixture [0.95] [0.02]
    """

    _targets = ("competing_risks",)
    _other_causes = "random_signs"

    def __init__(
        self,
        *,
        cause: Any = 1,
        method: str = "ipcw",
        censoring: Any = None,
        truncate: float | None = None,
        auxiliary: Any = None,
        ties: str = "breslow",
        alpha: float = 0.0,
        strata: Any = None,
        variance: str = "robust",
        max_iter: int = 100,
        tol: float = 1e-9,
    ) -> None:
        self.cause = cause
        self.method = method
        self.censoring = censoring
        self.truncate = truncate
        self.auxiliary = auxiliary
        self.ties = ties
        self.alpha = alpha
        self.strata = strata
        self.variance = variance
        self.max_iter = max_iter
        self.tol = tol

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_choice(self.method, "method", _METHODS)
        if self.truncate is not None:
            check_number(self.truncate, "truncate", 0, 1, closed="neither")
        refused = {
            "truncate": self.truncate is not None,
            "ties": self.ties == "efron",
            "variance": self.variance == "fixed_weights",
        }
        name = next((name for name, given in refused.items() if given), None)
        if self.method == "mixture" and name is not None:
            raise ValueError(
                f"{name}={getattr(self, name)!r} is not defined for method='mixture', which "
                f"maximises a full likelihood. Leave {name} at its default, or use method='ipcw'."
            )

    def _treats_columns_alike(self) -> bool:
        return self.method != "mixture"

    def _drop_data(self, strip: Callable[[Any], Any]) -> None:
        super()._drop_data(strip)
        if hasattr(self, "posterior_"):
            self.posterior_ = REMOVED

    def _default_weighters(self, data: Observed) -> dict[str, Weighter]:
        return {"censoring": KaplanMeierWeights()} if self.method == "ipcw" else {}

    def _plan(self, cohort: Cohort) -> Plan:
        if cohort.weighting.weighters and self.method != "ipcw":
            raise ValueError(
                f"method={self.method!r} uses no censoring weights. Remove the weighter, or use "
                "method='ipcw'."
            )
        main_failures(cohort.data, self.cause)
        return Plan.single(cohort, cause=self.cause)

    def _at_risk(self, cohort: Cohort, plan: Plan) -> list[Design]:
        """The main failures alone make up the risk sets."""
        cohort.data.require_causes("random signs censoring")
        main = cohort.data.failed_from(plan.cause, required=False)
        return plan.designs(cohort, [cohort.rows(as_given(cohort.data).take(main))])

    def _risk_sets(self, cohort: Cohort, design: Design) -> RiskSets:
        return cohort.weighting.risk_sets(design.rows, design.X, self.ties, anchored=True)

    def _solve(self, cohort: Cohort, plan: Plan) -> Solution:
        data = cohort.data
        (design,) = self._at_risk(cohort, plan)
        self.truncation_time_ = np.inf
        if self.method == "mixture":
            solution = self._solve_mixture(cohort, plan)
        elif self.truncate is None:
            solution = super()._solve(cohort, plan)
        else:
            solution = self._solve_truncated(cohort, design, self.truncate)
        censoring = cohort.weighting.censoring
        if censoring is not None and censoring.stabilize:
            warn_if_few_dominate(design.rows, solution.baselines[0].likelihood.sets, "main")
        if self.method == "complete_case" and not data.event.all():
            n_censored = np.count_nonzero(~data.event)
            warn(
                f"method='complete_case' is biased on these data: {n_censored:,} subjects are "
                "censored, and leaving them out leaves out the long times. Use method='ipcw' or "
                "'mixture'.",
                BiasedEstimatorWarning,
            )
        self.unseen_tail_ = unseen_tail(data)
        warn_if_tail_unseen(data, modelled=self.method == "mixture")
        _mark_infinite(solution.fit, cohort, design)
        return solution

    def _solve_truncated(self, cohort: Cohort, design: Design, truncate: float) -> Solution:
        """End the score early, but not the baseline."""
        rows = design.rows
        # The slack, a thousandth of an event, holds the time in place when a weight is nudged.
        share = 1 - truncate - 1e-3 / len(rows)
        self.truncation_time_ = float(rows.stop[quantile_position(rows.stop, rows.weight, share)])
        early = replace(rows, event=rows.event * (rows.stop <= self.truncation_time_))
        sets = self._risk_sets(cohort, replace(design, rows=early))
        fit = self._maximise([Block(sets, design.parameters)], cohort, len(design.parameters))
        with muted(ExtremeWeightsWarning):  # the score's weights have been judged
            sets = self._risk_sets(cohort, design)
        baselines = [Baseline(Likelihood(sets, fit.coef), design.parameters)]
        return replace(Solution.of(fit, self.variance), baselines=baselines, times=sets.grid.pooled)

    def _solve_mixture(self, cohort: Cohort, plan: Plan) -> Solution:
        """Fit the mixture, whose main part is a Cox fit weighted by the posterior."""
        data, p = cohort.data, plan.n_parameters
        if data.enters_late:
            raise ValueError(
                "method='mixture' does not take delayed entry (first in row "
                f"{data.first_row(data.entry > 0)}). Use method='ipcw'."
            )
        common: dict[str, Any] = {"alpha": self.alpha, "subject_weight": data.weight}
        # No steps are needed to see which columns are aliased among the main failures.
        free = ~CoxFit(self._blocks(cohort, plan), p, max_iter=0, **common).aliased
        main = data.failed_from(plan.cause)
        auxiliary = data.table.numeric(data.table.positions(self.auxiliary, "auxiliary"))
        mixture = Mixture(
            cohort, main, free, auxiliary, alpha=self.alpha, max_iter=self.max_iter, tol=self.tol
        )
        self.posterior_ = data.spread(mixture.posterior, np.nan)
        self.log_likelihood_ = mixture.log_likelihood

        rows = cohort.rows(as_given(data, main)).scaled(np.nan_to_num(mixture.posterior))
        rows = replace(rows, tag=rows.source, adjustments=(mixture,))
        blocks = [Block(RiskSets(rows, cohort.covariates * free), np.arange(p))]
        start = np.zeros(p)
        start[free] = mixture.coef
        # Where a coefficient is infinite, Newton's method must see the information collapse.
        fit = CoxFit(blocks, p, start=None if mixture.infinite.any() else start, **common)
        fit.infinite[free] |= mixture.infinite
        fit.converged = bool(fit.converged and mixture.converged and not fit.infinite.any())
        fit.n_iter = mixture.n_iter
        solution = Solution.of(fit, "robust")
        if self.variance != "model":
            return solution
        reported = np.zeros((p, p))  # the main part's own information takes the types as known
        reported[np.ix_(free, free)] = mixture.covariance
        return replace(solution, reported=reported)

    def _log_partial_likelihood(
        self, X: Any, y: Any, sample_weight: Any = None, censoring: Any = None
    ) -> float:
        # Every method is scored with weights, so that a search can compare them.
        censoring = KaplanMeierWeights() if censoring is None else censoring
        return super()._log_partial_likelihood(X, y, sample_weight, censoring)


def _mark_infinite(fit: CoxFit, cohort: Cohort, design: Design) -> None:
    """Call infinite a column that is constant among the main failures, and only among them.

    Those at its other values never fail first from the main event, as in an arm with none.
    """
    if fit.aliased.any() and not fit.ridge:
        within = pd.DataFrame(cohort.covariates).groupby(cohort.stratum)
        varies = (within.max() > within.min()).any().to_numpy()
        rows = design.rows.source
        among_main = pd.DataFrame(cohort.covariates[rows]).groupby(cohort.stratum[rows])
        constant = (among_main.max() == among_main.min()).all().to_numpy()
        fit.infinite = fit.infinite | (fit.aliased & varies & constant)
        fit.converged &= not fit.infinite.any()
