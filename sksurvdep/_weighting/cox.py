"""Censoring weights from a Cox model of withdrawal."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from sklearn.exceptions import ConvergenceWarning

from .._base.coefficients import Coefficients
from .._base.docs import with_common_entries
from .._base.tables import coefficient_index, summary_table
from .._engine.arrays import add_rows
from .._engine.notices import warn
from .._engine.typing import Array
from .._input.arguments import check_choice
from .._input.observed import Observed
from .hazards import Hazards
from .regression import RegressionWeights
from .regression_hazards import ProportionalHazards
from .segments import Segments


@with_common_entries
class CoxCensoringWeights(RegressionWeights):
    """Censoring weights from a proportional-hazards model of withdrawal.

    The hazard of withdrawal is a baseline times exp(gamma'x + alpha'N(t)), where N(t) counts the
    subject's events of each type so far (Wu and Cook, 2014, equation 3), and G_i is exp(-cumulative
    hazard). With `by` and `numerator` these are the weights of Robins and Finkelstein (2000).

    With more than 32 distinct hazard ratios in a group, the weights in a model's risk sets are
    interpolated, to a relative error of 1e-9, which takes several times the memory.

    Parameters
    ----------
    %(regression_weights)s
    ties : {"grouped", "breslow"}, default="grouped"
        The likelihood of Prentice and Gloeckler (1978), which is right also when many leave at one
        visit; or Breslow's, as in R's ``coxph`` and ``survfit``, which then leaves bias.
    %(weight_options)s

    Attributes
    ----------
    times_ : ndarray of shape (n_times,)
        The distinct event times.
    groups_ : list
        The groups' labels; ``[None]`` without `by`.
    terms_ : list of str
        The features, and then "after <type>" for each type of event.
    coef_, standard_error_ : ndarray of shape (n_terms,), or (n_groups, n_terms) with `by`
        Log hazard ratios of withdrawal, and their standard errors: model-based, or the sandwich if
        the target has clusters. A term that the data say nothing about has 0 and NaN.
    covariance_ : ndarray
        Of ``coef_.ravel()``.

    Examples
    --------
    >>> import sksurvdep as sd
    >>> X, y = sd.datasets.make_treatment_switching(random_state=0)
    >>> weighter = sd.CoxCensoringWeights(by="arm", auxiliary="marker", history=False).fit(X, y)
    >>> weighter.coefficient_summary().index.tolist()
    [(0, 'age'), (0, 'marker'), (1, 'age'), (1, 'marker')]
    >>> sd.wald_test(weighter, "marker").pvalue < 0.001
    True
    """

    def __init__(
        self,
        *,
        features: Any = None,
        history: bool = True,
        by: Any = None,
        numerator: Any = None,
        ties: str = "grouped",
        stabilize: bool = True,
        clip: float | None = None,
        auxiliary: Any = None,
    ) -> None:
        self.features = features
        self.history = history
        self.by = by
        self.numerator = numerator
        self.ties = ties
        self.stabilize = stabilize
        self.clip = clip
        self.auxiliary = auxiliary

    def _regress(self, data: Observed, segments: Segments, terms: Array, group: Array) -> Hazards:
        check_choice(self.ties, "ties", ("grouped", "breslow"))
        self._model, hazards = ProportionalHazards.fit(
            data.follow_up, segments, terms, group, len(self._grouping), self.ties
        )
        fits = self._model.fits
        # An infinite coefficient is harmless here: it makes a hazard of withdrawal 0.
        if not all(fit.converged or (fit.infinite.any() and not fit.overflows) for fit in fits):
            warn(
                "The Cox model of withdrawal did not converge. Use fewer features, and take out "
                "of them any trend in time that all subjects share.",
                ConvergenceWarning,
            )
        self.coef_ = self._arranged([fit.coef for fit in fits], 0.0)
        self._infinite = self._arranged([fit.infinite for fit in fits], False)
        self._aliased = self._arranged([fit.aliased for fit in fits], True)
        self.covariance_ = self._covariance(data)
        self.standard_error_ = np.sqrt(self.covariance_.diagonal()).reshape(self.coef_.shape)
        return hazards

    def _arranged(self, values: list[Array], fill: Any) -> Array:
        """Return each group's values in the shape of ``coef_``."""
        arranged = np.array(self._grouping.arrange(values, np.full(len(self.terms_), fill)))
        return arranged if self._by else arranged[0]

    def _covariance(self, data: Observed) -> Array:
        p, model = len(self.terms_), self._model
        if data.cluster is None:
            blocks = [fit.inverse for fit in model.fits]
            covariance = block_diag(*self._grouping.arrange(blocks, np.zeros((p, p))))
        else:
            parts = []
            for each in model.groups:
                part = np.zeros((data.n_units, p))
                parts.append(add_rows(part, data.cluster[each.subjects], each.fit.coef_influence))
            influence = np.hstack(self._grouping.arrange(parts, 0 * parts[0]))
            covariance = influence.T @ influence
        unknown = self._aliased.ravel()
        return np.where(unknown | unknown[:, None], np.nan, covariance)

    def _hazards(self, data: Observed, times: Array | None = None) -> Hazards:
        return self._model.hazards(*self._design(data), self._groups_of(data))

    def _coefficients(self) -> Coefficients:
        index = coefficient_index(self.terms_, self.groups_ if self._by else None, "group")
        flaws: dict[str, Any] = {"infinite": self._infinite, "aliased": self._aliased}
        return Coefficients(self, self.coef_, index, hazard_ratio=True, **flaws)

    def coefficient_summary(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate the model of withdrawal. `wald_test` takes this weighter, and these names.

        Parameters
        ----------
        level : float, default=0.95
            The confidence level.

        Returns
        -------
        summary : DataFrame
            Indexed by term, or by (group, term), with the columns of `CoxPH.summary`. Terms that
            the data of no group say anything about are left out.
        """
        self._check_fitted()
        table = summary_table(self._coefficients().index, self.coef_, self.standard_error_, level)
        estimated = ~np.atleast_2d(self._aliased).all(axis=0)
        return table[np.broadcast_to(estimated, self.coef_.shape).ravel()]
