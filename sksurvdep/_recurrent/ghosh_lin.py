"""Regression for the mean number of recurrent events when death ends them."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.docs import with_common_entries
from .._base.meaning import MEAN, Meaning
from .._cox.base import CoxModel
from .._cox.design import Cohort, Design, Plan
from .._engine.notices import warn
from .._engine.risk_sets import RiskSets
from .._engine.rows import Rows
from .._engine.typing import Array
from .._input.observed import Observed
from .._input.spans import ending_in_death, lay_out
from .._weighting.base import Weighter
from .._weighting.deaths import weigh_living_and_dead
from .._weighting.entry import warn_if_entry_depends
from .._weighting.product_limit import KaplanMeierWeights
from .._weighting.schemes import warn_if_dominated
from ..exceptions import BiasedEstimatorWarning

_BREAKS = 0.01  # of all follow-up


@with_common_entries
class GhoshLin(CoxModel):
    """Proportional mean counts of recurrent events, where nobody has any after death.

    The model of Ghosh and Lin (2002) is ``E N(t) = mu(t) * exp(x @ coef)``. The dead stay in the
    risk sets with no events, weighted by their chance of being still under follow-up had they
    lived. Without deaths this is `AndersenGill`. A treatment that kills lowers the count, so show
    survival beside it.

    It takes a recurrent or an interval target, whose ``died`` marks the deaths. The dead keep the
    covariates of their last span, so a covariate should change only in ways known in advance.

    Parameters
    ----------
    censoring : weighter, optional
        The model of withdrawal; by default ``KaplanMeierWeights()``, which takes it as independent.
        The living count 1 / G_i(t-), and the dead 1 / G_i at their death, times the chance of not
        having reached a planned end since. Planned ends and late entries are taken to be alike
        within the weighter's ``by`` groups, so name there any covariate that they depend on.
    %(ties)s
    %(common)s

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        Log ratios of mean counts. `summary` has the ratios under ``hazard_ratio``.
    %(attributes)s
    censoring_ : weighter or None
        The fitted weighter; None if there was none and nobody died.

    Examples
    --------
    >>> import sksurvdep as sd
    >>> X, y = sd.datasets.load_bladder1(return_X_y=True)
    >>> model = sd.GhoshLin().fit(X, y)
    >>> model.predict_mean_function(X[:2], times=[12, 36]).shape
    (2, 2)
    """

    _targets = ("recurrent", "interval")

    def __init__(
        self,
        *,
        censoring: Any = None,
        ties: str = "breslow",
        alpha: float = 0.0,
        strata: Any = None,
        variance: str = "robust",
        max_iter: int = 100,
        tol: float = 1e-9,
    ) -> None:
        self.censoring = censoring
        self.ties = ties
        self.alpha = alpha
        self.strata = strata
        self.variance = variance
        self.max_iter = max_iter
        self.tol = tol

    def _default_weighters(self, data: Observed) -> dict[str, Weighter]:
        return {"censoring": KaplanMeierWeights()} if data.has_deaths else {}

    def _plan(self, cohort: Cohort) -> Plan:
        data, censoring = cohort.data, cohort.weighting.censoring
        if censoring is not None and data.has_deaths:
            _warn_of_breaks(data)
            _check_entry(cohort, censoring.group)
        return Plan.single(cohort, layout="pwp_total")

    def _at_risk(self, cohort: Cohort, plan: Plan) -> list[Design]:
        spans = lay_out(cohort.data, plan.layout, caller=type(self).__name__)
        living = cohort.rows(spans)
        last = np.flatnonzero(ending_in_death(spans, cohort.data))
        never = np.full(len(last), np.inf)
        dead = living.take(last, start=living.stop[last], stop=never, event=np.zeros(len(last)))
        return plan.designs(cohort, [Rows.stack([living, dead])])

    def _risk_sets(self, cohort: Cohort, design: Design) -> RiskSets:
        censoring, rows = cohort.weighting.censoring, design.rows
        is_dead = np.isinf(rows.stop)
        if censoring is None or not is_dead.any():
            return super()._risk_sets(cohort, design)
        living, dead = rows.take(np.flatnonzero(~is_dead)), rows.take(np.flatnonzero(is_dead))
        sets = RiskSets(weigh_living_and_dead(censoring, living, dead), design.X, self.ties)
        warn_if_dominated(rows, sets)
        return sets

    def _declare(self) -> Meaning:
        return replace(super()._declare(), curve=MEAN, counts_events=True)

    def predict_mean_function(
        self,
        X: Any,
        times: ArrayLike | None = None,
        *,
        return_interval: bool = False,
        level: float = 0.95,
    ) -> Any:
        """Return the expected number of events from the origin to each time.

        Parameters
        ----------
        X, times, return_interval, level
            As in `predict_cumulative_hazard_function`, which gives the same.

        Returns
        -------
        count : ndarray of shape (n_rows, T)
            With `return_interval`, a tuple of this, its lower and its upper limit.
        """
        return self.predict_cumulative_hazard_function(
            X, times, return_interval=return_interval, level=level
        )


def _warn_of_breaks(data: Observed) -> None:
    """Warn if the living are often out of sight, which the dead never are."""
    rows, subjects = data.row_follow_up, data.follow_up
    whole = (subjects.end - subjects.entry.clip(0)).sum()
    unseen = whole - (rows.end - rows.entry.clip(0)).sum()
    if unseen > _BREAKS * whole:
        warn(
            f"Breaks between spans take up {unseen / whole:.0%} of follow-up. The dead have none, "
            "so they count for too much, which biases the model. If no event could happen in a "
            "break, as during a stay in hospital, start each span where the last one stops. If "
            "events went unseen, use MeanCount.",
            BiasedEstimatorWarning,
        )


def _check_entry(cohort: Cohort, group: Array) -> None:
    """Warn if, within the subjects' groups, the time of entry depends on the covariates then."""
    data, names = cohort.data, cohort.columns.names
    if data.follow_up.entry.max() == -np.inf:
        return
    first = np.flatnonzero(data.entry == data.follow_up.entry[data.subject])
    on_entry = np.empty((data.n_subjects, len(names)))
    on_entry[data.subject[first]] = cohort.covariates[first]
    warn_if_entry_depends(data.follow_up, group, on_entry, names)
