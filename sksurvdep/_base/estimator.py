"""What every estimator does at the start of ``fit``, of ``predict`` and of ``score``."""

import copy
import functools
import weakref
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, TypeVar, cast

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from .._engine.notices import warn
from .._input.messages import listing
from .._input.observed import Observed, observe
from .._input.table import Table
from ..exceptions import AmbiguousInputWarning, UnusedWeightsWarning
from .coefficients import Coefficients, foreign_coefficients
from .meaning import Meaning

Fit = TypeVar("Fit", bound=Callable[..., Any])

# What weighters' transform methods have returned, by id, for as long as it lives.
_UNWEIGHTED: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()


def afresh(fit: Fit) -> Fit:
    """Make a ``fit`` forget any earlier one, and leave nothing fitted behind if it raises."""

    @functools.wraps(fit)
    def wrapper(self: "Estimator", *args: Any, **kwargs: Any) -> Any:
        self._forget()
        try:
            return fit(self, *args, **kwargs)
        except BaseException:
            self._forget()
            raise

    return cast(Fit, wrapper)


class Estimator(BaseEstimator):
    """Base of the estimators, weighters and meta-estimators. `unwrap` reads what they declare."""

    _is_refit = False  # if so, its warnings go unread, and what is not asked for may be left undone

    @classmethod
    @functools.cache
    def _get_param_names(cls) -> list[str]:
        """Read the signature once: doing so in every clone costs a tenth of a small fit."""
        return super()._get_param_names()

    def _declare(self) -> Meaning:
        """Say what the fitted estimator's predictions mean."""
        raise TypeError(f"{type(self).__name__} makes no predictions.")

    def _coefficients(self) -> Coefficients | None:
        """Return the fitted coefficients, if there are any."""
        return foreign_coefficients(self)

    def _adopt(self, full: Meaning) -> None:
        """Take the horizon and the causes of a fit to all the data, of which this is a refit."""

    def _reweighting(self) -> Callable[[Any, bool], Any] | None:
        """Return a quick way to ``coef_`` in a resample, if there is one; see `Reweighting`."""
        return None

    def _drop_data(self, strip: Callable[[Any], Any]) -> None:
        """On a shallow copy, rebind all that tells of subjects. `strip` copies inner fits."""
        raise TypeError(
            f"{type(self).__name__} computes its answers from the subjects' own times, so there is "
            "no copy of it without them."
        )

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags

    def _fitted_names(self) -> list[str]:
        return [name for name in vars(self) if name.endswith("_") and name[0] != "_"]

    def _forget(self) -> None:
        for name in self._fitted_names():
            delattr(self, name)

    def __sklearn_is_fitted__(self) -> bool:
        return bool(self._fitted_names())

    def _check_fitted(self) -> None:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit first.")


class SurvivalEstimator(Estimator):
    """Base of the estimators and weighters: one validation path for X, y and sample_weight."""

    _targets: ClassVar[tuple[str, ...]]  # the kinds of target accepted
    _requires_X: ClassVar[bool] = True
    _requires_events: ClassVar[bool] = True

    def _meaning(self, **declared: Any) -> Meaning:
        """Return a declaration, with what every estimator has in common filled in."""
        common: dict[str, Any] = {
            "needs_X": self._requires_X,
            "targets": self._targets,
            "fitted_to": self._fitted_to,
            "subjects": self._unit_ids,
            "times": getattr(self, "times_", None),
            "horizon": getattr(self, "horizon_", None),
            "start": getattr(self, "start", None),
            "event_types": getattr(self, "event_names_", None),
        }
        return Meaning(**common | declared)

    def _read_fit(self, X: Any, y: Any, sample_weight: Any, frame: str | None = None) -> Observed:
        """Validate the arguments of ``fit``, and remember the columns of X."""
        name = type(self).__name__
        if X is not None and _UNWEIGHTED.get(id(X)) is X:
            warn_of_lost_weights(name)
        data = observe(X, y, sample_weight, self._targets, caller=name, frame=frame)
        if self._requires_X and not data.table.n_columns:
            raise ValueError(
                f"X has 0 feature(s) (shape=({len(y)}, 0)) while a minimum of 1 is required "
                f"by {name}."
            )
        if self._requires_events:
            data.check_has_events()
        labels = data.table.given_labels or ()
        if data.table.names is None and any(isinstance(label, str) for label in labels):
            warn(
                f"The column labels of X are of mixed types ({listing(labels, 6)}), so results "
                "name the columns x0, x1, ... and predictions match them by position. Make all "
                "text, as by X.rename(columns=str).",
                AmbiguousInputWarning,
            )
        self._fitted_to, self._unit_ids = data.kind, data.unit_ids
        self._remember_columns(data.table, range(data.table.n_columns))
        return data

    def _remember_columns(
        self, table: Table, positions: Sequence[int], needed: Sequence[int] | None = None
    ) -> None:
        """Record the columns that ``predict`` is to expect; it can do with only those `needed`."""
        self.n_features_in_, labels = len(positions), table.given_labels
        self._given_labels = None if labels is None else [labels[j] for j in positions]
        wanted = set(positions if needed is None else needed)
        self._optional = [k for k, j in enumerate(positions) if j not in wanted]
        if table.names is not None:
            self.feature_names_in_ = np.array([table.names[j] for j in positions], dtype=object)

    def _completed(self, X: Any) -> Any:
        """Put NaN in the place of any columns that X lacks and only ``fit`` needed."""
        if X is None or not self._optional:
            return X
        table, seen = Table(X), list(getattr(self, "feature_names_in_", ()))
        if seen and table.names is not None:
            absent = [k for k in self._optional if seen[k] not in table.names]
        else:
            absent = self._optional
        present = [k for k in range(self.n_features_in_) if k not in absent]
        if not absent or table.n_columns != len(present):
            return X
        if seen and table.names is not None:
            in_order = table.names == [seen[k] for k in present]
            return table.data.reindex(columns=seen) if in_order else X
        frame = pd.DataFrame(table.data).set_axis(present, axis=1)
        frame = frame.reindex(columns=range(self.n_features_in_))
        return frame if isinstance(table.data, pd.DataFrame) else frame.to_numpy()

    def _read_predict(self, X: Any) -> Table:
        """Check that the estimator is fitted and that X has its columns. None is one row."""
        self._check_fitted()
        table = Table(self._completed(X))
        self._check_columns(table, X is None)
        return table

    def _read_score(self, X: Any, y: Any, sample_weight: Any) -> Observed:
        """Validate held-out data, which need not have any events."""
        self._check_fitted()
        name, X = type(self).__name__, self._completed(X)
        data = observe(X, y, sample_weight, self._targets, caller=name, frame=self._fitted_to)
        self._check_columns(data.table, X is None)
        self._declare().check_scored(data, name)
        return data

    def _uses_columns(self) -> bool:
        """Say whether the fitted estimator reads X at all. If not, any X or None will do."""
        return self.n_features_in_ > 0

    def _check_columns(self, table: Table, absent: bool) -> None:
        if not self._uses_columns() and (absent or not self.n_features_in_):
            return
        seen = list(getattr(self, "feature_names_in_", ()))
        if seen and table.names is not None and table.names != seen:
            raise ValueError(_name_mismatch(seen, table.names))
        if table.n_columns != self.n_features_in_:
            raise ValueError(
                f"X has {table.n_columns} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input."
            )
        fitted, given = self._given_labels, table.given_labels
        if fitted and given and given != fitted and set(given) == set(fitted):
            warn(
                f"X has the columns {listing(given)}, where fit saw {listing(fitted)}. Labels that "
                "are not all text are matched by position: put them in the same order.",
                AmbiguousInputWarning,
            )


def without_weights(X: Any) -> Any:
    """Return X as a new object, on the same memory, that ``fit`` knows to have lost its weights.

    A Pipeline calls ``transform`` both before ``predict`` and, on a frozen step, before ``fit``.
    Only the model that receives the result can tell which.
    """
    if isinstance(X, pd.DataFrame):
        X = X.copy(deep=False)
    else:
        X = X.view() if isinstance(X, np.ndarray) else copy.copy(X)
    _UNWEIGHTED[id(X)] = X
    return X


def warn_of_lost_weights(name: str) -> None:
    """Warn that a model is fitted to what a weighter's ``transform`` gave."""
    warn(
        f"{name} is being fitted without the weights of the step before it. A weighter hands "
        "them on only from fit_transform, which a frozen step never calls. Leave the weighter "
        "unfrozen, or pass it as the model's censoring= or missing_cause=.",
        UnusedWeightsWarning,
    )


def _name_mismatch(seen: list[str], given: list[str]) -> str:
    """Word the mismatch as scikit-learn does, since its checks and its users look for that."""
    message = "The feature names should match those that were passed during fit.\n"
    differences = {
        "unseen at fit time": sorted(set(given) - set(seen)),
        "seen at fit time, yet now missing": sorted(set(seen) - set(given)),
    }
    for what, names in differences.items():
        if names:
            message += f"Feature names {what}:\n" + "".join(f"- {name}\n" for name in names[:5])
    if not any(differences.values()):
        message += "Feature names must be in the same order as they were in fit.\n"
        message += f"Expected {listing(seen)}; got {listing(given)}."
    return message
