"""One baseline for all of a subject's events."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.docs import with_common_entries
from .._cox.base import CoxModel
from .._cox.design import Cohort, Design, Plan
from .._engine.notices import warn
from .._input.arguments import check_times
from .._input.spans import lay_out, layout_of
from ..exceptions import BiasedEstimatorWarning
from .renewal import renewal_function


@with_common_entries
class AndersenGill(CoxModel):
    """The model of Andersen and Gill (1982): covariates multiply the rate of all events.

    A subject stays at risk after each event, to the end of follow-up. With the robust variance
    the events of a subject need not be independent, and on total time the hazard ratio is then a
    ratio of mean numbers of events. An interval target carries covariates that vary, late entry
    and breaks in observation; its ``kind`` is not read.

    Parameters
    ----------
    timescale : {"total", "gap"}, default="total"
        The baseline runs on time since the origin, or on time since the subject's last event.
    %(censoring)s
    %(ties)s
    %(common)s

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        Log hazard ratios.
    %(attributes)s
    censoring_ : weighter or None
        The fitted weighter. It runs on total time, whatever the `timescale`.

    Examples
    --------
    >>> import sksurvdep as sd
    >>> X, y = sd.datasets.load_bladder(return_X_y=True)
    >>> sd.AndersenGill().fit(X, y).coef_[0].round(3).item()
    -0.407
    """

    _targets = ("recurrent", "interval")

    def __init__(
        self,
        *,
        timescale: str = "total",
        censoring: Any = None,
        ties: str = "breslow",
        alpha: float = 0.0,
        strata: Any = None,
        variance: str = "robust",
        max_iter: int = 100,
        tol: float = 1e-9,
    ) -> None:
        self.timescale = timescale
        self.censoring = censoring
        self.ties = ties
        self.alpha = alpha
        self.strata = strata
        self.variance = variance
        self.max_iter = max_iter
        self.tol = tol

    def _plan(self, cohort: Cohort) -> Plan:
        return Plan.single(cohort, layout=layout_of(self.timescale))

    def _at_risk(self, cohort: Cohort, plan: Plan) -> list[Design]:
        spans = lay_out(cohort.data, plan.layout, caller=type(self).__name__)
        return plan.designs(cohort, [cohort.rows(spans)])

    def predict_mean_function(
        self,
        X: Any,
        times: ArrayLike | None = None,
        *,
        return_interval: bool = False,
        level: float = 0.95,
    ) -> Any:
        """Return the expected number of events from the origin to each time.

        On total time this is the cumulative hazard. On gap time it is the mean of a process that
        draws each gap independently from `predict_survival_function`.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_columns)
            Covariates, which are taken to stay as they are.
        times : array-like of shape (T,), optional
            From the origin, in any order. By default ``times_``.
        return_interval : bool, default=False
            Also return pointwise limits. On gap time they need `Bootstrap`.
        level : float, default=0.95
            Their confidence level.

        Returns
        -------
        mean : ndarray of shape (n_rows, T)
            With `return_interval`, a tuple of this, its lower and its upper limit.
        """
        self._check_fitted()
        if self._with_deaths:
            warn(
                "Some subjects died, and this model describes those still alive: its count is that "
                "of a subject who cannot die, and is too high for real ones. GhoshLin and "
                "MeanCount allow for death.",
                BiasedEstimatorWarning,
            )
        if self.timescale == "total":
            return self.predict_cumulative_hazard_function(
                X, times, return_interval=return_interval, level=level
            )
        if return_interval:
            raise ValueError(
                "On gap time the mean function has no closed-form limits. Ask "
                "Bootstrap(model).fit(X, y).predict_mean_function(X, times, return_interval=True)."
            )
        cdf = -np.expm1(-self.predict_cumulative_hazard_function(X))
        return renewal_function(self.times_, cdf, check_times(times, self.times_))
