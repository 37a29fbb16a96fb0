"""What the imputations share: refitting on completed data, and Rubin's rules."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._base import unwrap
from .._base.coefficients import Coefficients
from .._base.confidence import Interval, interval, standard_error, with_limits
from .._base.diagnostics import warn_unreliable
from .._base.estimator import SurvivalEstimator
from .._base.meaning import SURVIVAL, Prediction, is_scikit_survival, prediction
from .._base.tables import summary_table
from .._base.unwrap import Quantity
from .._curves.tables import curve_summary
from .._engine.notices import once_each
from .._engine.product_limit import step_at
from .._engine.typing import Array
from .._input.arguments import check_number
from .._input.observed import Observed
from .._input.read import check_target
from .base import MetaEstimator
from .parallel import run_tasks
from .routing import Metadata, fit_with, gather, score_with


@dataclass(frozen=True, eq=False)
class Completions:
    """An estimator and its data. `draw` gives the completed target of an imputation, by number."""

    estimator: Any
    X: Any
    metadata: Metadata
    draw: Callable[[int], Array]
    differ: bool = True  # False if there is nothing to impute

    @classmethod
    def unchanged(cls, estimator: Any, X: Any, metadata: Metadata, y: Array) -> Self:
        """Return data in which nothing is imputed."""
        return cls(estimator, X, metadata, partial(_as_given, y), differ=False)

    def fit(self, numbers: Sequence[int], **options: Any) -> list[Any]:
        """Return the fits to some of the imputations. The options are those of `run_tasks`."""
        if not self.differ:
            return [_fit_imputed(self, 0)] * len(numbers)
        return run_tasks(_fit_imputed, self, numbers, description="Imputations", **options)


class Imputation(MetaEstimator):
    """Base of the estimators that complete y at random several times, refit, and pool the fits."""

    n_imputations: int
    auxiliary: Any
    n_jobs: int | None
    estimators_: Sequence[Any]

    def _read(self, X: Any, y: Any, sample_weight: Any, targets: tuple[str, ...]) -> Observed:
        """Validate the shared arguments and the data."""
        self._check_estimator()
        check_number(self.n_imputations, "n_imputations", 2, integer=True)
        y = check_target(y, targets, caller=type(self).__name__)
        self._columns = _Columns()
        return self._columns.read(X, y, sample_weight, self.auxiliary)

    def _fit_imputations(self, completions: Completions) -> Self:
        """Fit to each completed target, and pool the coefficients."""
        numbers, verbose = range(self.n_imputations), getattr(self, "verbose", 0)
        self.estimators_ = fits = completions.fit(numbers, n_jobs=self.n_jobs, verbose=verbose)
        if unwrap.find_coefficients(fits[0]) is not None:
            self._pool([unwrap.coefficients(fit) for fit in fits])
        # So that all take their means to the same horizon.
        self._axes = unwrap.declarations(fits[0])
        if self._axes:
            declared = map(unwrap.declarations, fits)
            self._axes = min(declared, key=lambda each: np.min(each[0][1].horizon))
            for fit in fits:
                unwrap.adopt(fit, self._axes)
        return self

    def _pool(self, parts: list[Coefficients]) -> None:
        if not all(part.has_labels_of(parts[0]) for part in parts):
            raise ValueError(
                "The imputations were fitted with different features, so their coefficients cannot "
                "be pooled. Select the features before the imputation, not within it."
            )
        coef = np.array([part.coef.ravel() for part in parts])
        shape, m = parts[0].coef.shape, len(parts)
        self.coef_ = coef.mean(axis=0).reshape(shape)
        self._pooled = replace(
            parts[0],
            owner=None,
            coef=self.coef_,
            infinite=np.any([part.flagged("infinite") for part in parts], axis=0),
            aliased=np.any([part.flagged("aliased") for part in parts], axis=0),
            with_added=None,
            given_covariance=None,
        )
        if parts[0].has_covariance:
            within = np.mean([part.covariance for part in parts], axis=0)
            between = np.atleast_2d(np.cov(coef - coef[0], rowvar=False))
            self.covariance_ = within + (1 + 1 / m) * between
            total, df, fraction = _rubin(within.diagonal(), between.diagonal(), m)
            self.standard_error_ = np.sqrt(total).reshape(shape)
            self.df_, self.missing_information_ = df.reshape(shape), fraction.reshape(shape)

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate the pooled coefficients, with tests and limits from Student's t.

        One-sample curves get their own summary, of the pooled curves.
        """
        if self._has_curves():
            return curve_summary(self, level)
        pooled = unwrap.coefficients(self)
        warn_unreliable(pooled.caveat)
        se, df = np.sqrt(pooled.covariance.diagonal()), self.df_.ravel()
        table = summary_table(
            pooled.index, pooled.coef, se, level, hazard_ratio=pooled.hazard_ratio, df=df
        )
        return table.assign(df=df, missing_information=self.missing_information_.ravel())

    def score(self, X: Any, y: Any, sample_weight: Any = None, **metadata: Any) -> float:
        """Return the mean score of the imputations' fits: higher is better."""
        self._check_fitted()
        X, y, metadata = self._reaching(X), self._scored(y), gather(sample_weight, metadata)
        return float(np.mean([score_with(fit, X, y, metadata) for fit in self.estimators_]))

    def _scored(self, y: Any) -> Any:
        """Return y as the wrapped estimators' ``score`` takes it."""
        return y

    @property
    def n_features_in_(self) -> int:
        """The number of columns of X in ``fit``, auxiliary ones included."""
        self._check_fitted()
        return self._columns.n_features_in_

    @property
    def feature_names_in_(self) -> Array:
        """The names of the columns of X in ``fit``, if it had any."""
        self._check_fitted()
        return self._columns.feature_names_in_

    def _drop_data(self, strip: Callable[[Any], Any]) -> None:
        self.estimators_ = [strip(fit) for fit in self.estimators_]
        self._columns, self._axes = strip(self._columns), []

    def _wrapped(self) -> Sequence[Any]:
        return self.estimators_

    def _reaching(self, X: Any) -> Any:
        """Return X as the wrapped estimators see it."""
        return self._columns.covariates(X)

    def _coefficients(self) -> Coefficients | None:
        return replace(self._pooled, owner=self) if hasattr(self, "coef_") else None

    def _forward(self, method: str, /, X: Any = None, *args: Any, **kwargs: Any) -> Any:
        args, kwargs = self._on_shared_axes(method, (self._reaching(X), *args), kwargs)
        answers = (unwrap.call(fit, method, *args, **kwargs) for fit in self.estimators_)
        if prediction(method).axis == "times" and is_scikit_survival(self._final()):
            return self._mean_of_steps(answers, start=float(method == SURVIVAL))
        level = kwargs.get("level", 0.95) if kwargs.get("return_interval") else None
        return self._combined(answers, prediction(method), level)

    def _mean_of_steps(self, answers: Iterator[Array], start: float) -> Array:
        """Average scikit-survival's curves, each of which has its own imputation's times."""
        times, total = self.times_, np.zeros(())
        for fit, answer in zip(self.estimators_, answers, strict=True):
            own, as_objects = np.asarray(unwrap.meaning(fit).times), answer.dtype == object
            curves = (step(own) for step in answer) if as_objects else answer
            total = total + np.array([step_at(own, curve, times, start) for curve in curves])
        mean = total / len(self.estimators_)
        return np.array([type(answer[0])(times, curve) for curve in mean]) if as_objects else mean

    def _estimate(self, quantity: Quantity, returns: Prediction, level: float | None) -> Any:
        answers = (unwrap.estimate(fit, quantity, returns, level) for fit in self.estimators_)
        return self._combined(answers, returns, level)

    def _combined(self, answers: Iterator[Any], returns: Prediction, level: float | None) -> Any:
        """Return the mean of the imputations' answers, with pooled limits at a `level`."""
        with once_each():
            if level is None:
                return sum(answers) / len(self.estimators_)
            return _pooled(answers, returns, level)

    @property
    def times_(self) -> Array:
        """The times at which the curve of any imputation steps."""
        name = "unique_times_" if is_scikit_survival(self._final()) else "times_"
        fits = unwrap.final_estimators(self)
        return np.unique(np.concatenate([getattr(fit, name) for fit in fits]))


class _Columns(SurvivalEstimator):
    """The columns of X, read as every estimator reads them, and which of them are auxiliary."""

    _targets = ("survival", "competing_risks")
    _requires_X = False

    def read(self, X: Any, y: Any, sample_weight: Any, auxiliary: Any) -> Observed:
        data = self._read_fit(X, y, sample_weight)
        self.kept_ = data.table.others(data.table.positions(auxiliary, "auxiliary"))
        self._remember_columns(data.table, range(data.table.n_columns), self.kept_)
        return data

    def _drop_data(self, strip: Callable[[Any], Any]) -> None:
        """There is nothing to drop: the fit keeps no rows."""

    def covariates(self, X: Any) -> Any:
        if X is None or len(self.kept_) == self.n_features_in_:
            return X
        return self._read_predict(X).select(self.kept_)


def _as_given(y: Array, index: int) -> Array:
    return y


def _fit_imputed(data: Completions, index: int) -> Any:
    return fit_with(clone(data.estimator), data.X, data.draw(index), data.metadata)


def _pooled(answers: Iterator[Any], returns: Prediction, level: float) -> Interval:
    mean = squares = within = np.zeros(())
    lowest, highest, at_end = np.array(np.inf), np.array(-np.inf), np.array(False)
    for count, answer in enumerate(answers, 1):  # one at a time, as curves can be large
        within = within + standard_error(answer) ** 2
        squares = squares + (answer[0] - mean) ** 2 * (count - 1) / count
        mean = mean + (answer[0] - mean) / count
        lowest, highest = np.fmin(lowest, answer[1]), np.fmax(highest, answer[2])
        with np.errstate(all="ignore"):
            at_end = at_end | np.isinf(returns.scale.forth(answer[0]))
    total, df, _ = _rubin(within / count, squares / (count - 1), count)
    se = np.sqrt(total)
    _, lower, upper = interval(mean, se, returns.scale, level, df)
    # Where some imputations have had no event yet, the mean rests on a fraction of one, and limits
    # on a log scale would span the whole range. They go no farther than any imputation's own.
    lower = np.where(at_end, np.maximum(lower, np.minimum(lowest, mean)), lower)
    upper = np.where(at_end, np.minimum(upper, np.maximum(highest, mean)), upper)
    return with_limits(mean, lower, upper, se, df)


def _rubin(within: Array, between: Array, m: int) -> tuple[Array, Array, Array]:
    """Return the total variance, its degrees of freedom and the fraction of missing information."""
    added = (1 + 1 / m) * between
    total = within + added
    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.where(total == 0, 0.0, added / total)
        df = (m - 1) / share**2
    return total, df, share + (1 - share) * 2 / (df + 3)
