"""Refit an estimator over the values of an assumption."""

import inspect
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._base import unwrap
from .._base.coefficients import Coefficients, position_index
from .._base.confidence import critical_value
from .._base.estimator import afresh
from .._base.selection import features_of_term
from .._base.unwrap import Sweep
from .._engine.notices import warn
from .._engine.typing import Array
from .._hypothesis.quantile_effects import average_of_fit, path_summary
from .._input.arguments import check_choice, check_number
from .._input.messages import listing, plain
from ..exceptions import NotIdentifiedWarning
from .base import MetaEstimator
from .parallel import run_tasks
from .refits import read_values
from .routing import fit_with, gather
from .withdrawal import sweep_from, swept_assumption, with_fixed_seeds

StatisticFunction = Callable[[Any], Any]


class SensitivityAnalysis(MetaEstimator):
    """Fit an estimator once for each value of a parameter that the data cannot choose.

    ``predict*`` and ``score`` are those of `estimator_`. For all values, use `evaluate`.

    Parameters
    ----------
    estimator : estimator, Pipeline, search or meta-estimator
        Wrap it in a `Bootstrap` if it has no standard errors of its own.
    param_name : str, default="kendall_tau"
        As for ``set_params``. The leading ``step__`` may be left out if that is unambiguous.
    values : sequence
        The values to try. Put the conventional assumption first: `tipping_point` starts there.
        For a grid over the arms of a `WithdrawalImputation`, give dicts, or a ``ParameterGrid``.
    n_jobs : int, optional
        As in joblib. If the values run in parallel, nothing within them does.
    verbose : int, default=0
        Show a progress bar.

    Attributes
    ----------
    values_ : list
    estimators_ : list
        One fit for each of `values_`.
    estimator_ : estimator
        The fit at the value that `estimator` itself has, if that was tried; else the first.
    coef_ : ndarray of shape (n_values, ...)
        The coefficients at each value, if the estimator has any.

    Examples
    --------
    >>> import sksurvdep as sd
    >>> X, y = sd.datasets.load_pbc(return_X_y=True)
    >>> analysis = sd.SensitivityAnalysis(
    ...     sd.CoxPH(cause=1), param_name="alpha", values=[0, 0.01, 0.1]
    ... ).fit(X, y)
    >>> analysis.coef_.shape
    (3, 5)
    >>> analysis.bounds().columns.tolist()
    ['coef_min', 'coef_max', 'lower', 'upper']
    """

    def __init__(
        self,
        estimator: Any,
        *,
        param_name: str = "kendall_tau",
        values: Sequence[Any] | Array,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.param_name = param_name
        self.values = values
        self.n_jobs = n_jobs
        self.verbose = verbose

    @afresh
    def fit(self, X: Any, y: Any, sample_weight: Any = None, **metadata: Any) -> Self:
        """Fit a copy of the estimator for each value. `X` and `y` are whatever it takes."""
        self._check_estimator()
        name = _full_name(self.estimator, self.param_name)
        if isinstance(self.values, str) or not np.iterable(self.values) or not len(self.values):
            raise ValueError(f"values must be a list of at least one value; got {self.values!r}.")
        values = [_plain_value(value) for value in self.values]
        self._labels = pd.Index(_labels(values), name=self.param_name)
        if self._labels.has_duplicates:
            raise ValueError(f"values repeats {listing(self._labels[self._labels.duplicated()])}.")
        shared = (with_fixed_seeds(self.estimator), name, X, y, gather(sample_weight, metadata))
        options: Any = {"n_jobs": self.n_jobs, "verbose": self.verbose, "description": name}
        if (assumption := swept_assumption(self.estimator, name)) is None:
            self.estimators_ = run_tasks(_fit_at, shared, values, **options)
        else:
            self.estimators_ = sweep_from(_fit_at(shared, values[0]), assumption, values, **options)
        self.values_ = values
        own = plain(self.estimator.get_params()[name])
        same = [k for k, v in enumerate(values) if repr(v) == repr(own) or np.array_equal(v, own)]
        self.estimator_ = self.estimators_[same[0] if same else 0]
        return self

    def _drop_data(self, strip: Callable[[Any], Any]) -> None:
        position = [fit is self.estimator_ for fit in self.estimators_].index(True)
        self.estimators_ = [strip(fit) for fit in self.estimators_]
        self.estimator_ = self.estimators_[position]

    def _wrapped(self) -> list[Any]:
        return [self.estimator_, *(fit for fit in self.estimators_ if fit is not self.estimator_)]

    def _answering(self) -> list[Any]:
        return [self.estimator_]

    @property
    def coef_(self) -> Array:
        """The coefficients at each value; flat, if their shape depends on the value."""
        self._check_fitted()
        if unwrap.find_coefficients(self.estimator_) is None:
            raise AttributeError(f"{type(self._final()).__name__} has no coefficients.")
        each = [unwrap.coefficients(fit).coef for fit in self.estimators_]
        if len({coef.shape for coef in each}) > 1:
            return np.concatenate([coef.ravel() for coef in each])
        return np.stack(each)

    def _coefficients(self) -> Coefficients | None:
        if unwrap.find_coefficients(self.estimator_) is None:
            return None
        parts = [unwrap.coefficients(fit) for fit in self.estimators_]
        return Coefficients(
            self,
            self.coef_,
            self._sweep().by_value([pd.DataFrame(index=part.index) for part in parts]).index,
            hazard_ratio=parts[0].hazard_ratio,
            infinite=np.concatenate([part.flagged("infinite") for part in parts]),
            aliased=np.concatenate([part.flagged("aliased") for part in parts]),
        )

    def _sweep(self) -> Sweep:
        return Sweep(self._labels, self.estimators_)

    def evaluate(self, method: str | StatisticFunction, /, *args: Any, **kwargs: Any) -> Any:
        """Stack a prediction over the values, in a new first axis.

        `method` is the name of a method, followed by its arguments, as in
        ``evaluate("predict_quantiles", X, [0.25, 0.5])``; or a function of the fitted estimator.
        If it returns ``(estimate, lower, upper)``, each of the three is stacked.
        """
        self._check_fitted()
        if not callable(method):
            args, kwargs = self._on_shared_axes(method, args, kwargs, self.estimators_)
        each = [
            method(fit, *args, **kwargs)
            if callable(method)
            else unwrap.call(fit, method, *args, **kwargs)
            for fit in self.estimators_
        ]
        if isinstance(each[0], tuple):
            return tuple(np.stack(part) for part in zip(*each, strict=True))
        return np.stack([read_values(value)[0] for value in each])

    def summary(
        self, level: float = 0.95, *, statistic: StatisticFunction | None = None
    ) -> pd.DataFrame:
        """Tabulate the coefficients, or another statistic, at each value.

        Parameters
        ----------
        level : float, default=0.95
        statistic : callable, optional
            A function of each fitted estimator. It returns numbers, a Series, a tuple
            ``(estimate, lower, upper)``, or a test's result with ``estimate`` and ``conf_int``.

        Returns
        -------
        table : DataFrame
            Indexed by value, then as the estimator's own summary. It has at least the columns
            ``coef``, ``lower`` and ``upper``; the limits are NaN where there are none.
        """
        self._check_fitted()
        critical_value(level)
        return self._sweep().by_value([_table(fit, level, statistic) for fit in self.estimators_])

    def path_summary(self, level: float = 0.95, **options: Any) -> pd.DataFrame:
        """Tabulate a quantile regression's whole path at each value, as `Bootstrap` does."""

        return path_summary(self, level, **options)

    def bounds(
        self, level: float = 0.95, *, statistic: StatisticFunction | None = None
    ) -> pd.DataFrame:
        """Return the range of the estimates over the values, and that of their confidence limits.

        The arguments are those of `summary`. The columns are ``coef_min``, ``coef_max``, ``lower``
        (the least lower limit) and ``upper``. A bound is NaN if some value leaves it unidentified.
        """
        table = self.summary(level, statistic=statistic).droplevel(0)
        codes, entries = table.index.factorize()
        columns = {"coef_min": "coef", "coef_max": "coef", "lower": "lower", "upper": "upper"}
        bounds = {}
        for name, column in columns.items():
            least = name in ("coef_min", "lower")
            bounds[name] = np.full(len(entries), np.inf if least else -np.inf)
            with np.errstate(invalid="ignore"):
                (np.minimum if least else np.maximum).at(
                    bounds[name], codes, table[column].to_numpy()
                )
        return pd.DataFrame(bounds, index=entries.set_names(table.index.names))

    def tipping_point(
        self,
        feature: Any,
        *,
        level: float = 0.95,
        criterion: str | None = None,
        null: float = 0.0,
        quantile_range: tuple[float, float] | None = None,
    ) -> Any:
        """Return the first of the values at which the conclusion differs from that at the start.

        Parameters
        ----------
        feature : label, position, (event, feature) or callable
            The coefficient, or a formula's term that has one; or a `statistic`, as in `summary`,
            that gives one number.
        level : float, default=0.95
        criterion : {"interval", "estimate"}, optional
            The conclusion is whether the interval lies above `null`, below it or across it; or on
            which side the estimate lies. By default the interval, if there are limits.
        null : float, default=0.0
            On the scale of the coefficient: for a margin of 1.3 in a hazard ratio, ``log(1.3)``.
            For a ratio from `landmark_effect` and its like, the default stands for 1.
        quantile_range : pair of floats, optional
            For quantile regression, judge the feature's `average_effect` over this range.

        Returns
        -------
        value : one of `values_`, or None if the conclusion holds throughout
            The change lies between this value and the one before: refine `values` to narrow it.
            NaN if no change is seen but some values leave the quantity unidentified.
        """
        tipped, complete = self._first_change(
            self._trace(feature, level, quantile_range), criterion, null
        )
        if tipped is None:
            return None if complete else np.nan
        return self.values_[tipped]

    def _first_change(
        self, table: pd.DataFrame, criterion: str | None, null: float
    ) -> tuple[int | None, bool]:
        """Return the position of the first other conclusion, and whether every value has one."""
        check_choice(criterion, "criterion", (None, "interval", "estimate"))
        check_number(null, "null")
        null = null or table.attrs.get("null", 0.0)
        has_limits = table["lower"].notna().any()
        if criterion == "interval" and not has_limits:
            raise ValueError(
                "There are no confidence limits. Wrap the estimator in Bootstrap, or pass "
                "criterion='estimate'."
            )
        columns = ["lower", "upper"] if has_limits and criterion != "estimate" else ["coef", "coef"]
        lower, upper = table[columns].to_numpy().T
        known = np.flatnonzero(~np.isnan(lower + upper))
        if len(known) < len(table):
            warn(
                f"The estimate or its limits are NaN at {self.param_name} = "
                f"{listing(self._labels.delete(known))}. The tipping point passes over those.",
                NotIdentifiedWarning,
            )
        conclusion = (lower > null).astype(int) - (upper < null)
        changed = (int(k) for k in known if conclusion[k] != conclusion[known[0]])
        return next(changed, None), len(known) == len(table)

    def _trace(self, feature: Any, level: float, quantile_range: Any = None) -> pd.DataFrame:
        """Return the rows of the summary for one quantity, indexed by value."""
        self._check_fitted()
        statistic = feature if callable(feature) else None
        if quantile_range is not None:

            def statistic(fit: Any) -> Any:
                return average_of_fit(fit, feature, quantile_range)

        rows = []
        for fit in self.estimators_:
            table = _table(fit, level, statistic)
            if statistic is None:
                table = table.iloc[_positions(table.index, feature, unwrap.formula_terms(fit))]
            rows.append(table)
            if len(rows[-1]) != 1:
                raise ValueError(
                    f"Name one quantity, but there are {len(rows[-1])}: {listing(rows[-1].index)}."
                )
        traced = pd.concat(rows).set_axis(self._labels)
        if statistic is None and isinstance(plain(feature), int):
            traced.attrs["feature"] = rows[0].index[0]  # a position's name
        return traced


def trace(
    analysis: SensitivityAnalysis, feature: Any, level: float, quantile_range: Any, null: Any
) -> tuple[pd.DataFrame, Any]:
    """Return one quantity by value, and the label of its tipping point; None if there is none."""
    table = analysis._trace(feature, level, quantile_range)
    tipped = None if null is None else analysis._first_change(table, None, null)[0]
    return table, None if tipped is None else table.index[tipped]


def _fit_at(shared: tuple[Any, ...], value: Any) -> Any:
    estimator, name, X, y, metadata = shared
    estimator = clone(estimator).set_params(**{name: clone(value, safe=False)})
    try:
        return fit_with(estimator, X, y, metadata)
    except Exception as error:
        error.add_note(f"This happened at {name}={value!r}.")
        raise


def _full_name(estimator: Any, name: Any) -> str:
    """Return the parameter's name as ``set_params`` wants it."""
    parameters = estimator.get_params()
    if isinstance(name, str) and name in parameters:
        return name
    matches = [full for full in parameters if full.endswith(f"__{name}")]
    if len(matches) > 1:
        raise ValueError(f"param_name={name!r} is ambiguous. Give one of {listing(matches)}.")
    if not matches:
        raise ValueError(
            f"param_name={name!r} is not a parameter of {type(estimator).__name__}, which has "
            f"{listing(parameters, 40)}."
        )
    return matches[0]


def _plain_value(value: Any) -> Any:
    """Return a value, or the entries of a dict, without NumPy's types, which clutter a label."""
    if type(value) is dict:
        return {plain(key): plain(entry) for key, entry in value.items()}
    return plain(value)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _labels(values: list[Any]) -> list[Any]:
    """Return numbers as they are, and anything else as text, which an index can hold."""
    if all(map(_is_number, values)) or all(isinstance(value, bool) for value in values):
        return values
    return [
        value.__name__ if inspect.isfunction(value) and value.__name__ != "<lambda>" else str(value)
        for value in values
    ]


def _positions(index: pd.Index, feature: Any, terms: dict[str, list[str]]) -> list[int]:
    """Return the positions in a summary's index that a label, a position or a term names."""
    features, feature = index.get_level_values(-1), plain(feature)
    if isinstance(feature, int) and feature not in features and 0 <= feature < features.nunique():
        feature = features.unique()[feature]
    found = [k for k, label in enumerate(index) if feature in (label, features[k])]
    if not found and isinstance(feature, str):
        found = np.flatnonzero(features.isin(features_of_term(feature, terms))).tolist()
    if not found:
        raise ValueError(f"feature={feature!r} is not among {listing(index)}.")
    return found


def _table(fit: Any, level: float, statistic: StatisticFunction | None) -> pd.DataFrame:
    """Return one fit's estimates in the column ``coef``, with ``lower`` and ``upper``."""
    limits: Sequence[Any] = (np.nan, np.nan)
    null = 0.0
    if statistic is None:
        value = unwrap.coefficients(fit)
        if value.has_covariance and hasattr(value.owner, "summary"):
            return unwrap.summary(fit, level)
    else:
        value = statistic(fit)
        if hasattr(value, "conf_int"):
            limits, null = value.conf_int(level), getattr(value, "null", 0.0)
        elif isinstance(value, tuple) and len(value) == 3:
            value, *limits = value
    estimate, index = read_values(value)
    lower, upper = (np.broadcast_to(limit, estimate.shape).ravel() for limit in limits)
    index = position_index(estimate.shape) if index is None else index
    table = pd.DataFrame({"coef": estimate.ravel(), "lower": lower, "upper": upper}, index=index)
    table.attrs["null"] = null
    return table
