"""Models, among the failures, of whether the cause is recorded and of which cause it is."""

from dataclasses import dataclass, field
from functools import reduce
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd

from .._base.learners import deal, final_step, fit_learner, weight_argument
from .._engine.limits import check_size
from .._engine.logistic import Basis, LogisticFit, fit_logistic
from .._engine.notices import warn
from .._engine.typing import Array
from .._input.groups import find_groups
from .._input.messages import listing
from .._input.observed import Observed
from .._input.table import Table, take_rows
from ..exceptions import ExtremeWeightsWarning


@dataclass(frozen=True)
class Failures:
    """The rows of a data set that a model of the failures sees."""

    table: Table
    time: Array  # of every row
    rows: Array

    @classmethod
    def of(cls, data: Observed) -> Self:
        """Pick out the failures."""
        return cls(data.table, data.time, np.flatnonzero(data.event))


class Predictors:
    """The predictors of a model: time, columns of X, and products of them.

    A text or categorical column becomes one indicator for each level but the first.
    """

    def __init__(
        self, data: Failures, weight: Array, terms: Any, interactions: bool, argument: str
    ) -> None:
        table = data.table
        time = "failure_time" if "time" in table.labels else "time"
        self._variables = [time, *table.labels]
        if terms is None:
            self._terms: list[tuple[int, ...]] = [(j,) for j in range(len(self._variables))]
            self._terms += [(0, j) for j in range(1, len(self._variables)) if interactions]
        else:
            self._terms = [self._parse(term, table, argument) for term in terms]
        used = {j for term in self._terms for j in term}
        self._levels = {
            j: find_groups(table, [j - 1], "X")[1]
            for j in used
            if j and not table.is_numeric(j - 1)
        }
        self.names = [
            name for term in self._terms for name in reduce(_cross, map(self._labels, term))
        ]
        check_size(
            (len(data.rows) + 10 * len(self.names)) * len(self.names),
            f"The design of {argument}, with {len(self.names):,} terms,",
            f"Give {argument} a shorter list of terms.",
            limit=200_000_000,
        )
        # With both main effects in the model, centring leaves its fit alone and saves the digits
        # that a product with a column far from 0 would lose.
        self._centred = [
            len(term) == 2 and all((j,) in self._terms for j in term) for term in self._terms
        ]
        centred = {j for term, c in zip(self._terms, self._centred, strict=True) for j in term if c}
        values = self._values(data, centred)[0] if centred else {}
        self._center = {j: values[j] @ weight / weight.sum() for j in centred}

    def _parse(self, term: Any, table: Table, argument: str) -> tuple[int, ...]:
        if not isinstance(term, str):
            return tuple(j + 1 for j in table.positions([term], argument))
        factors = [term] if term in self._variables else term.split(":")
        if not set(factors) <= set(self._variables):
            raise ValueError(
                f"{argument} has the term {term!r}, but a term is one of "
                f"{listing(self._variables)}, or several of them joined by ':'."
            )
        return tuple(map(self._variables.index, factors))

    def _labels(self, j: int) -> list[str]:
        name = self._variables[j]
        return self._levels[j].indicator_names(name) if j in self._levels else [name]

    def _values(self, data: Failures, variables: set[int]) -> tuple[dict[int, Array], Array]:
        """Return each variable's columns, shape (columns, rows); and time with the numeric ones."""
        numeric = sorted(variables - {0, *self._levels})
        columns = np.empty((1 + len(numeric), len(data.rows)))
        columns[0] = data.time[data.rows]
        if numeric:
            matrix = data.table.numeric([j - 1 for j in numeric])
            for begin in range(0, len(data.rows), 4096):  # a transpose that stays in the cache
                columns[1:, begin : begin + 4096] = matrix[data.rows[begin : begin + 4096]].T
        values = dict(zip([0, *numeric], columns[:, None], strict=True))
        for j in variables & set(self._levels):
            codes = self._levels[j].locate(data.table, [j - 1])[data.rows]
            values[j] = self._levels[j].indicators(codes).T
        return values, columns

    def features(self, data: Failures) -> Array:
        """Return the predictors, shape (rows, len(names))."""
        values, columns = self._values(data, {j for term in self._terms for j in term})
        if not self._levels and self._terms == [(j,) for j in values]:
            return columns.T
        blocks = [columns[:0]]
        for term, centred in zip(self._terms, self._centred, strict=True):
            factors = [values[j] - self._center[j][:, None] if centred else values[j] for j in term]
            blocks.append(reduce(_products, factors))
        return np.concatenate(blocks).T


def _cross(left: list[str], right: list[str]) -> list[str]:
    return [f"{a}:{b}" for a in left for b in right]


def _products(left: Array, right: Array) -> Array:
    return (left[:, None] * right).reshape(len(left) * len(right), left.shape[1])


@dataclass(frozen=True)
class FailureFit:
    """A model's view of the failures that it was fitted to.

    Attributes
    ----------
    probabilities : array of shape (n, K)
    fit : LogisticFit, or None if the probabilities are taken as fixed
    design, residual : arrays of shape (n, d) and (n, K)
        The residual is the weight times the response less its probability.
    """

    probabilities: Array
    fit: LogisticFit | None = None
    design: Array = field(default_factory=lambda: np.empty((0, 0)))
    residual: Array = field(default_factory=lambda: np.empty((0, 0)))

    def influence(self, slopes: Array | None = None) -> Array:
        """Return each failure's influence on the coefficients, or on statistics of them."""
        assert self.fit is not None
        return self.fit.influence(self.design, self.residual, slopes)


class LogisticModel:
    """The built-in model: unpenalised logistic or multinomial regression."""

    def __init__(self, terms: Predictors, argument: str) -> None:
        self.terms, self._argument = terms, argument

    def fit(self, features: Array, response: Array, weight: Array) -> FailureFit:
        """Fit to the rows of positive weight. `response` is of shape (n, K), one-hot."""
        self.basis = Basis.of(features, weight)
        design, used = self.basis.design(features), weight > 0
        own = design if used.all() else design.T.compress(used, axis=1).T
        self.result = fit_logistic(own, response.compress(used, axis=0), weight[used])
        if self.result.separated:
            warn(
                f"{self._argument} is separated: its terms ({listing(self.terms.names)}) predict "
                "some failures perfectly, and their probabilities are 0 or 1. Use fewer terms, "
                "or merge rare categories.",
                ExtremeWeightsWarning,
            )
        probabilities = self.result.probabilities(design)
        residual = (response - probabilities) * weight[:, None]
        return FailureFit(probabilities, self.result, design, residual)

    def predict(self, features: Array) -> Array:
        """Return the probabilities of new failures."""
        return self.result.probabilities(self.basis.design(features))


class ClassifierModel:
    """A user's classifier. With `n_folds`, no failure is predicted by a fit that has seen it."""

    def __init__(
        self, terms: Predictors, argument: str, classifier: Any, n_folds: int | None
    ) -> None:
        self.terms, self._argument = terms, argument
        self._classifier, self.n_folds = classifier, n_folds

    def fit(self, features: Array, response: Array, weight: Array) -> FailureFit:
        """Fit to the rows of positive weight. `response` is of shape (n, K), one-hot."""
        label, used, self._n_classes = response.argmax(axis=1), weight > 0, response.shape[1]
        if self.n_folds is None:
            self.fits = [self._fit_one(features[used], label[used], weight[used])]
            return FailureFit(self.predict(features))
        fold = deal(np.c_[np.where(used, label, -1), features], self.n_folds)
        probabilities, self.fits = np.empty(response.shape), []
        for k in np.unique(fold):
            train, held_out = used & (fold != k), fold == k
            if not train.any():
                raise ValueError(f"There are too few failures to cross-fit {self._argument}.")
            self.fits.append(self._fit_one(features[train], label[train], weight[train]))
            probabilities[held_out] = self._predict_one(self.fits[-1], features[held_out])
        return FailureFit(probabilities)

    def predict(self, features: Array) -> Array:
        """Return the probabilities of new failures: the mean over the folds' fits."""
        return np.mean([self._predict_one(fit, features) for fit in self.fits], axis=0)

    def _fit_one(self, features: Array, label: Array, weight: Array) -> Any:
        from sklearn.dummy import DummyClassifier

        classifier = self._classifier if np.ptp(label) else DummyClassifier()
        frame = pd.DataFrame(features, columns=self.terms.names)
        if (weight != 1).any() and weight_argument(classifier) is None:
            raise ValueError(
                f"{self._argument} is a {type(final_step(classifier)[0]).__name__}, whose fit has "
                "no sample_weight. Choose a classifier that has, or fit without sample_weight."
            )
        return fit_learner(classifier, frame, label, weight)

    def _predict_one(self, fit: Any, features: Array) -> Array:
        probabilities = np.zeros((len(features), self._n_classes))
        frame = pd.DataFrame(features, columns=self.terms.names)
        probabilities[:, fit.classes_] = fit.predict_proba(frame)
        return probabilities


class KnownModel:
    """Probabilities that are known: a function of X and the failure time, or constants.

    It stands for its own `terms`, whose features are the probabilities.
    """

    def __init__(self, known: Any, argument: str) -> None:
        self._known, self._argument, self.terms, self.names = known, argument, self, [argument]

    def features(self, data: Failures) -> Array:
        """Return what is known for each failure, (n, 1) or (n, K)."""
        n, known = len(data.rows), self._known
        if callable(known):
            known = known(take_rows(data.table.data, data.rows), data.time[data.rows])
        values = np.asarray(known, dtype=float)
        if values.ndim == 0:
            values = np.full(n, values)
        if values.ndim > 2 or len(values) != n or not ((values >= 0) & (values <= 1)).all():
            raise ValueError(
                f"{self._argument} must give probabilities in [0, 1] for each of the {n} failures; "
                f"got shape {values.shape}, from {values.min():g} to {values.max():g}."
            )
        return values.reshape(n, -1)

    def fit(self, features: Array, response: Array, weight: Array) -> FailureFit:
        """Check the probabilities against what was observed."""
        probabilities = self.predict(features)
        if probabilities.shape != response.shape or not np.allclose(probabilities.sum(axis=1), 1):
            raise ValueError(
                f"{self._argument} must give a column for each of the {response.shape[1]} sorted "
                "causes, which add up to 1."
            )
        if ((probabilities == 0) & (response > 0) & (weight > 0)[:, None]).any():
            raise ValueError(
                f"{self._argument} gives the probability 0 to what was observed of some failure."
            )
        return FailureFit(probabilities)

    def predict(self, features: Array) -> Array:
        """Return all the classes' chances. One column is of being recorded, or the first cause."""
        if features.shape[1] > 1:
            return features
        both = np.hstack([features, 1 - features])
        return both[:, ::-1] if self._argument == "observed_model" else both


def choose_model(
    model: Any, argument: str, data: Failures, weight: Array, interactions: bool, cv: Any
) -> LogisticModel | ClassifierModel | KnownModel:
    """Interpret `observed_model` or `cause_model`: None, terms, a classifier, or what is known."""
    is_number = isinstance(model, Real) and not isinstance(model, bool)
    if is_number or (callable(model) and not isinstance(model, type)):
        return KnownModel(model, argument)
    if model is None or isinstance(model, list | tuple):
        return LogisticModel(Predictors(data, weight, model, interactions, argument), argument)
    if not hasattr(model, "predict_proba") or isinstance(model, type):
        raise TypeError(
            f"{argument} must be None, a list of terms, a probability, a function or a "
            f"scikit-learn classifier with predict_proba; got {model!r}."
        )
    if cv == "auto":
        # Imported here, as they would add a tenth of a second to every first CoxPH fit.
        from sklearn.dummy import DummyClassifier
        from sklearn.linear_model import LogisticRegression

        parametric = type(final_step(model)[0]) in (LogisticRegression, DummyClassifier)
        cv = None if parametric else 5
    return ClassifierModel(
        Predictors(data, weight, None, interactions, argument), argument, model, cv
    )
