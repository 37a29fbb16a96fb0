"""Weights for failures whose cause was not recorded (Yabes, 2012, chapter 2)."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._engine.arrays import distinct
from .._engine.limits import check_size
from .._engine.notices import warn
from .._engine.typing import Array
from .._input.arguments import check_choice, check_number, check_times
from .._input.messages import listing
from .._input.observed import Observed
from ..exceptions import ExtremeWeightsWarning
from .base import Weighter
from .cause_models import ClassifierModel, Failures, choose_model
from .clipping import quantile_position
from .schemes import describe_weights, effective_size
from .shares import CauseShares, Dependence

_METHODS = ("aipw", "ipw", "complete_case", "extra_category")
_SMALL = 0.02  # a chance of being recorded that deserves a warning


class MissingCauseWeights(Weighter):
    """Weights that make up for failures of unknown cause (Yabes, 2012).

    Let pi be the chance that a failure's cause is recorded (R = 1), and rho the chance that it is
    a given cause (e = 1). Inverse weighting counts the failure ``R e / pi`` times as that cause,
    and augmentation ``R e / pi - (R - pi) rho / pi`` times. Both assume that, given the time and
    X, whether a cause is recorded does not depend on what it is.

    Use it as ``missing_cause=`` of `FineGray`, `CoxPH` or `AalenJohansen`, or as a Pipeline step
    directly before them.

    Parameters
    ----------
    method : {"aipw", "ipw", "complete_case", "extra_category"}, default="aipw"
        "aipw" is consistent if either model is right, and "ipw" if that of pi is. The other two
        drop the unknown failures, or make them a competing cause; both are biased in general.
    observed_model, cause_model : list of terms, classifier, function or float, optional
        The models of pi and of rho. The default is an unpenalised logistic (or multinomial)
        regression on time and every column of X; text columns become indicators. A list such as
        ``["time", "age", "time:age"]`` gives its terms, and ``[]`` leaves the intercept. If X has
        a column "time", the failure time is "failure_time".

        A scikit-learn classifier gets the default terms as a DataFrame. Variances take its
        probabilities as fixed, whereas they allow for the estimation of the built-in models.

        What is known by design is a number, or a function ``f(X, time)`` of the failures' rows and
        times. For rho it gives the chance of the first of two causes, or a column for each cause.
    interactions : bool, default=False
        Add the product of time with each column to the default terms.
    clip : float in (0, 1], optional
        Cap 1 / pi at this quantile of its values among the recorded failures.
    auxiliary : column or list of columns, optional
        Columns of X that these models use and the outcome model does not see.
    cv : "auto", int or None, default="auto"
        The number of folds over which classifiers are cross-fitted, so that no failure's weight
        comes from a fit that has seen it. "auto" is 5, but None for ``LogisticRegression`` and
        ``DummyClassifier``, also at the end of a Pipeline. The folds are not random.

    Attributes
    ----------
    causes_ : ndarray of shape (n_causes,)
        The recorded causes.
    times_ : ndarray of shape (n_times,)
        The distinct failure times.

    Examples
    --------
    >>> import sksurvdep as sd
    >>> X, y = sd.datasets.make_missing_causes(2000, random_state=0)
    >>> weighter = sd.MissingCauseWeights(auxiliary="a", interactions=True)
    >>> list(sd.FineGray(missing_cause=weighter).fit(X, y).summary().index)
    ['z']
    """

    _role = "missing_cause"
    _targets = ("competing_risks",)

    def __init__(
        self,
        *,
        method: str = "aipw",
        observed_model: Any = None,
        cause_model: Any = None,
        interactions: bool = False,
        clip: float | None = None,
        auxiliary: Any = None,
        cv: Any = "auto",
    ) -> None:
        self.method = method
        self.observed_model = observed_model
        self.cause_model = cause_model
        self.interactions = interactions
        self.clip = clip
        self.auxiliary = auxiliary
        self.cv = cv

    def _select(self, data: Observed) -> Observed:
        if self.method != "complete_case" or not data.unknown.any() or not len(data.causes):
            return data
        return data.reweighted(data.weight * ~data.unknown)

    def _fit(self, data: Observed) -> None:
        check_choice(self.method, "method", _METHODS)
        check_choice(self.interactions, "interactions", (False, True))
        if self.clip is not None:
            check_number(self.clip, "clip", 0, 1, closed="right")
        if self.cv not in ("auto", None):
            check_number(self.cv, "cv", 2, integer=True)
        shares, failures = CauseShares.as_recorded(data), Failures.of(data)
        known, weight = ~data.unknown[failures.rows], data.weight[failures.rows]
        self._observed: Any = None
        self._least, self._drops = 0.0, self.method != "extra_category"
        if self.method == "complete_case":
            shares = replace(shares, at_risk=1.0 * ~data.unknown)
        elif self.method != "extra_category" and not known.all():
            shares, features = self._weight_inversely(shares, failures, known, weight)
            if self.method == "aipw":
                shares = self._augment(shares, failures, weight, features)
        self._shares, self._weight = shares, data.weight
        self.causes_, self.times_ = shares.causes, distinct(data.time[failures.rows])

    def _choose(self, argument: str, data: Failures, weight: Array) -> Any:
        return choose_model(
            getattr(self, argument), argument, data, weight, self.interactions, self.cv
        )

    def _weight_inversely(
        self, shares: CauseShares, data: Failures, known: Array, weight: Array
    ) -> tuple[CauseShares, Array]:
        """Give each recorded failure the weight 1 / pi (equation 2.4). Also return pi's terms."""
        self._observed = model = self._choose("observed_model", data, weight)
        features = model.terms.features(data)
        estimate = model.fit(features, np.array([~known, known], float).T, weight)
        pi, design = estimate.probabilities[:, 1], estimate.design
        # A classifier can return 0, but no failure stands in for more than all of them.
        fixed = isinstance(model, ClassifierModel)
        self._least = 1 / len(pi) if fixed else np.finfo(float).tiny
        if self.clip is not None:
            holder = quantile_position(-pi, weight * known, self.clip)
            self._least = max(self._least, pi[holder])
            if estimate.fit is not None:  # the cap moves as the weight of the failure that holds it
                design = np.where((pi < pi[holder])[:, None], design[holder], design)
        lowest, pi = pi.min() if self.clip is None else self._least, np.maximum(pi, self._least)
        if lowest < _SMALL:
            warn(
                f"The chance that a cause is recorded falls to {lowest:.2g}, so a few failures "
                "stand in for many, or none do. The effective sample size is "
                f"{effective_size(weight * known / pi):.1f} of {known.sum()} recorded failures. "
                "Consider clip=, or fewer terms in observed_model.",
                ExtremeWeightsWarning,
            )
        at_risk = shares.at_risk.copy()
        at_risk[data.rows] = known / pi
        by_cause = shares.by_cause * at_risk[:, None]
        slope = by_cause.T.take(data.rows, axis=1).T * (pi - 1)[:, None]
        models = () if estimate.fit is None else (Dependence(estimate, design, [slope]),)
        return CauseShares(
            shares.causes, at_risk, by_cause, data.rows, models, fixed=fixed
        ), features

    def _augment(
        self, inverse: CauseShares, data: Failures, weight: Array, features: Array
    ) -> CauseShares:
        """Share out by rho what each failure's R / pi falls short of 1 (equation 2.6)."""
        model, rows = self._choose("cause_model", data, weight), data.rows
        if model.terms.names != self._observed.terms.names:
            features = model.terms.features(data)
        own, weighted = inverse.at_risk[rows, None], inverse.by_cause.T.take(rows, axis=1).T
        estimate = model.fit(features, 1.0 * (weighted > 0), weight * (own[:, 0] > 0))
        rho, n_causes = estimate.probabilities, len(inverse.causes)
        by_cause, expected = inverse.by_cause.copy(order="F"), np.zeros_like(inverse.by_cause)
        by_cause[rows], expected[rows] = weighted + (1 - own) * rho, rho
        models = [
            replace(pi, slopes=[s - s.sum(axis=1, keepdims=True) * rho for s in pi.slopes])
            for pi in inverse.models
        ]
        if estimate.fit is not None and n_causes > 1:
            unit = np.eye(n_causes)
            slopes = [(1 - own) * rho * (unit[k] - rho[:, k, None]) for k in range(1, n_causes)]
            models.append(Dependence(estimate, estimate.design, slopes))
        ones, fixed = np.ones(len(by_cause)), inverse.fixed or isinstance(model, ClassifierModel)
        return CauseShares(
            inverse.causes, ones, by_cause, rows, tuple(models), inverse, expected, fixed
        )

    def weights(self, X: Any, y: Any, times: ArrayLike | None = None) -> Array:
        """Return R / pi: 0 for a failure of unknown cause, and 1 for the censored.

        With "complete_case" pi is 1; with "extra_category" every weight is. A cross-fitted
        classifier answers with the mean of its folds.

        Parameters
        ----------
        X : array-like of shape (n_subjects, n_columns), or None
            The columns seen in ``fit``.
        y : structured array of shape (n_subjects,)
            The target, of these or of new subjects.
        times : array-like of shape (n_times,), optional
            By default ``times_``. The weights are the same at every time.

        Returns
        -------
        weights : ndarray of shape (n_subjects, n_times)
        """
        data, times = self._read_again(X, y), check_times(times, self.times_)
        check_size(len(y) * len(times), "The table of weights", "Pass one time, as in times=[0].")
        weights, failures = 1.0 - (data.unknown & self._drops), Failures.of(data)
        if self._observed is not None and len(failures.rows):
            if data.table.n_columns != len(self._labels):
                raise ValueError(f"X must have the columns {listing(self._labels)}.")
            pi = self._observed.predict(self._observed.terms.features(failures))[:, 1]
            weights[failures.rows] /= np.maximum(pi, self._least)
        return np.repeat(weights[:, None], len(times), axis=1)

    def summary(self) -> pd.DataFrame:
        """Describe the weights 1 / pi of the recorded failures in the training data.

        Returns
        -------
        summary : DataFrame
            Indexed by cause, with columns ``n_subjects``, ``min``, ``mean``, ``max``,
            ``effective_sample_size`` (Kish's) and ``n_estimated``, the number of failures that the
            method attributes to the cause.
        """
        self._check_fitted()
        inverse = self._shares.inverse or self._shares
        lines = [describe_weights(w[w > 0], self._weight[w > 0]) for w in inverse.by_cause.T]
        table = pd.DataFrame(lines, pd.Index(self.causes_, name="cause"))
        return table.assign(n_estimated=self._weight @ self._shares.by_cause)
