"""Fit any learner to an outcome at a horizon, by weights or by doubly robust outcomes."""

from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import BaseEstimator, is_classifier
from sklearn.utils import get_tags
from sklearn.utils.metaestimators import available_if

from .._base.coefficients import Coefficients
from .._base.diagnostics import (
    small_sample,
    warn_aliased,
    warn_no_error,
    warn_unreliable,
)
from .._base.estimator import SurvivalEstimator, afresh
from .._base.learners import final_step, fit_learner, weight_argument, will_have
from .._base.meaning import AT_HORIZON, Meaning, is_scikit_survival
from .._base.tables import coefficient_index, summary_table
from .._base.unwrap import unfitted_final
from .._engine.notices import warn
from .._engine.typing import Array
from .._input.arguments import check_choice
from .._input.messages import listing
from .._input.observed import Observed, warn_if_frame_uncensored
from .._input.table import dense_for_weighter, take_rows
from .._weighting.base import unpack
from .._weighting.fitted import fit_weighters
from .._weighting.horizon import HorizonWeights
from .._weighting.product_limit import KaplanMeierWeights
from ..exceptions import InfiniteCoefficientWarning
from ..metrics._scorers import neg_brier_scorer
from .linear import LinearFit
from .outcome import TARGETS, Outcome
from .pseudo import doubly_robust


class HorizonRegressor(SurvivalEstimator):
    """Base of `RiskRegressor` and `RestrictedMeanRegressor`, which differ in their `_kind`."""

    _targets = TARGETS
    _kind: ClassVar[str]

    def __init__(
        self,
        estimator: Any = None,
        *,
        horizon: float,
        cause: Any = None,
        censoring: Any = None,
        method: str = "ipcw",
        outcome_model: Any = None,
        cv: int | None = 5,
        random_state: Any = None,
    ) -> None:
        self.estimator = estimator
        self.horizon = horizon
        self.cause = cause
        self.censoring = censoring
        self.method = method
        self.outcome_model = outcome_model
        self.cv = cv
        self.random_state = random_state

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        if isinstance(self.estimator, BaseEstimator):
            tags.input_tags = get_tags(self.estimator).input_tags
        return tags

    @afresh
    def fit(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the weights, and then the learner.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_subjects, n_columns)
            Whatever the learner takes, with any columns for the weighter.
        y : structured array of shape (n_subjects,)
            A survival or competing-risks target, without delayed entry.
        sample_weight : array-like of shape (n_subjects,), optional
            Case weights.

        Returns
        -------
        self
        """
        self._check_arguments()
        carrier, frame = unpack(X), None if self.cause is None else "competing_risks"
        is_sparse = sparse.issparse(carrier.X) and self.estimator is not None
        readable = self._for_weighter(carrier.X) if is_sparse else carrier.X
        data = self._read_fit(readable, y, sample_weight, frame)
        self._check_takes(data.weight)
        if self.cause is None:
            warn_if_frame_uncensored(y, data)
        outcome = Outcome.of(data, self._kind, self.horizon, self.cause, type(self).__name__)
        default: Any = {"censoring": KaplanMeierWeights()}
        data, weighting = fit_weighters(self, ("censoring",), carrier, y, data, default)
        weights, table = HorizonWeights.of(weighting, data, outcome.horizon), data.table

        # A learner may take the text that labels a weighter's groups; a linear model cannot.
        hidden = weighting.withheld(table) if self.estimator is None else weighting.auxiliary
        features, arriving = table.others(hidden), table.others(weighting.hidden)
        self._remember_columns(table, arriving, features)
        self._features = [arriving.index(j) for j in features]
        self._names = [table.labels[j] for j in features]
        if is_sparse:
            X = take_rows(carrier.X, table.given_row(np.arange(len(data))))
            self.n_features_in_ = X.shape[1]
            self._features = np.delete(np.arange(X.shape[1]), hidden).tolist()
            covariates = X[:, self._features] if hidden else X
        else:
            X = table.data
            covariates = (
                table.numeric(features) if self.estimator is None else table.select(features)
            )

        if self.method == "ipcw":
            response, weight = outcome.value[weights.known], weights.weight
            self._check_varies(response)
            if not outcome.known.all():
                covariates = take_rows(covariates, weights.known)
        else:
            self._check_varies(outcome.value[weights.known])
            options = (self.outcome_model, self.cv, self.random_state)
            response, weight = doubly_robust(X, data, outcome, weighting, *options), data.weight

        if self.estimator is not None:
            response = response.astype(int) if is_classifier(self.estimator) else response
            self.estimator_ = fit_learner(self.estimator, covariates, response, weight)
        else:

            def influence_of(scores: Array) -> Array:
                if self.method == "ipcw":
                    return data.by_cluster(weights.influence(scores))
                return data.by_cluster(weight[:, None] * scores)

            logistic = self._kind == "risk"
            fit = LinearFit.solve(covariates, response, weight, influence_of, logistic=logistic)
            self._store(fit, data, outcome)
        self.censoring_, self.horizon_ = weighting.weighters["censoring"], outcome.horizon
        self._cause = self.cause
        return self

    def _check_arguments(self) -> None:
        check_choice(self.method, "method", ("ipcw", "doubly_robust"))
        if self.method == "ipcw" and self.outcome_model is not None:
            raise ValueError("outcome_model is used only with method='doubly_robust'.")
        learner = self.estimator
        if learner is None:
            return
        final = unfitted_final(learner)
        of_survival = isinstance(final, SurvivalEstimator) or is_scikit_survival(final)
        if isinstance(final, type) or of_survival or not will_have(learner, "predict"):
            raise TypeError(
                "estimator must be a scikit-learn regressor or classifier, such as "
                f"HistGradientBoostingRegressor(); got {learner!r}."
                + " A model of survival can be the outcome_model."
                * of_survival
            )
        name = type(final_step(learner)[0]).__name__
        if self.method == "ipcw" and weight_argument(learner) is None:
            raise TypeError(
                f"The fit of {name} does not take sample_weight, by which those whose outcome is "
                "known stand in for the censored. Choose another learner, or a regressor with "
                "method='doubly_robust'."
                + " Each of its members must take them, and be no Pipeline."
                * hasattr(final, "estimators")
            )
        if not is_classifier(learner):
            return
        if self._kind != "risk" or self.method != "ipcw":
            what = "A time" if self._kind != "risk" else "A doubly robust outcome"
            raise TypeError(f"{what} is not a class, so it needs a regressor; got {name}.")
        if not will_have(learner, "predict_proba"):
            raise TypeError(f"{name} has no predict_proba, and so gives no risk.")

    def _check_takes(self, case_weight: Array) -> None:
        if self.estimator is None or (case_weight == 1).all():
            return
        if weight_argument(self.estimator) is None:
            raise TypeError(
                f"The fit of {type(final_step(self.estimator)[0]).__name__} does not take "
                "sample_weight, so it cannot be given case weights."
            )

    def _for_weighter(self, X: Any) -> Array:
        """Return what stands for a sparse X: a dense copy, unless no column is to be read."""
        if self.censoring is None:
            return np.zeros((X.shape[0], 1))
        remedy = "Leave censoring=None, or pass the learner a weighter's subject_weights yourself."
        return dense_for_weighter(X, remedy)

    def _check_varies(self, known: Array) -> None:
        if self._kind == "risk" and known.all():
            raise ValueError(
                f"Everyone whose outcome is known has failed by horizon={self.horizon:g}, so there "
                "is just one class. Take an earlier horizon, in the units of y."
            )

    def _store(self, fit: LinearFit, data: Observed, outcome: Outcome) -> None:
        self._linear = fit
        self.coef_, self.intercept_ = fit.coef[:-1], float(fit.coef[-1])
        self.covariance_ = fit.covariance[:-1, :-1]
        self.standard_error_ = np.sqrt(self.covariance_.diagonal())
        happened = np.count_nonzero(outcome.main & (data.time <= outcome.horizon))
        if self._kind == "risk":  # the rarer outcome is what counts
            happened = min(happened, np.count_nonzero(outcome.known) - happened)
        self._caveat = small_sample(data.n_units, int(happened), int((~fit.aliased[:-1]).sum()))
        if fit.has_lone_row and not self._caveat:
            self._caveat = (
                "Some coefficient rests on the outcome of one subject, as that of a rare level "
                "does. Its standard error is far too small. Merge levels, or drop the column."
            )
        names = np.array(self._names, dtype=object)
        warn_aliased(names[(fit.aliased & ~fit.infinite)[:-1]].tolist())
        warn_no_error(self._names * (data.n_units < 2))
        if not fit.converged:
            which = listing(names[fit.infinite[:-1]]) or "some column"
            warn(
                f"The coefficient of {which} is infinite: the covariates tell all who fail from "
                "all who do not, as when one arm has no events by the horizon. Do not trust its "
                "value, standard error or p-value. Merge groups, or pass a penalised learner.",
                InfiniteCoefficientWarning,
            )

    def predict(self, X: Any) -> Array:
        """Return the risk by the horizon, in [0, 1]; or the mean time, in [0, horizon].

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_rows, n_columns)

        Returns
        -------
        prediction : ndarray of shape (n_rows,)
        """
        self._check_fitted()
        if not hasattr(self, "estimator_"):
            mean = self._linear.predict(self._read_predict(X).numeric(self._features))
        elif is_classifier(self.estimator_):
            mean = self.estimator_.predict_proba(self._for_learner(X))[:, 1]
        else:
            mean = self.estimator_.predict(self._for_learner(X))
        return np.clip(np.ravel(mean), 0.0, 1.0 if self._kind == "risk" else self.horizon_)

    def _for_learner(self, X: Any) -> Any:
        if not sparse.issparse(X):
            return self._read_predict(X).select(self._features)
        if X.shape[1] == len(self._features):
            return X
        self._read_predict(np.zeros((1, X.shape[1])))  # which checks the number of columns
        return X.tocsr()[:, self._features]

    def score(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> float:
        """Return the negative mean squared error at the horizon: for a risk, the Brier score.

        Censoring in `y` is taken as independent, so that fits with different weighters are
        comparable. If it is not, use ``neg_brier_scorer.with_options(censoring=...)``.

        Parameters
        ----------
        X, y, sample_weight
            As in `fit`.

        Returns
        -------
        score : float
            Higher is better.
        """
        self._check_fitted()
        return neg_brier_scorer(self, X, y, sample_weight)

    def _is_linear(self) -> bool:
        return self.estimator is None

    @available_if(_is_linear)
    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate the coefficients of the built-in model, with Wald tests and limits.

        Parameters
        ----------
        level : float, default=0.95

        Returns
        -------
        summary : DataFrame
            Indexed by feature, and last ``"intercept"``. The columns are ``coef``, ``se``, ``z``,
            ``p``, ``lower`` and ``upper``; for a risk also ``odds_ratio`` and its limits.
        """
        self._check_fitted()
        warn_unreliable(self._caveat)
        fit, index = self._linear, coefficient_index([*self._names, "intercept"])
        se = np.sqrt(fit.covariance.diagonal())
        table = summary_table(index, fit.coef, se, level, hazard_ratio=fit.logistic)
        return table.rename(columns=lambda name: name.replace("hazard", "odds"))

    def _declare(self) -> Meaning:
        return self._meaning(
            predicts="risk" if self._kind == "risk" else "time",
            curve=AT_HORIZON,
            has_limits=False,
            cause=self._cause,
            other_causes="compete",
        )

    def _coefficients(self) -> Coefficients | None:
        if not hasattr(self, "coef_"):
            return None
        return Coefficients(
            self,
            self.coef_,
            (self._names, None),
            infinite=self._linear.infinite[:-1],
            aliased=self._linear.aliased[:-1],
            caveat=self._caveat,
        )

    def _drop_data(self, strip: Callable[[Any], Any]) -> None:
        self.censoring_ = strip(self.censoring_)
