"""Simultaneous inference on coefficients: section 2 of Wei, Lin and Weissfeld (1989)."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from .._base.confidence import two_sided
from .._base.diagnostics import warn_unreliable
from .._base.selection import select_coefficients
from .._base.unwrap import coefficients
from .._engine.notices import warn
from .._engine.typing import Array
from .._input.arguments import check_choice
from .._input.messages import listing
from ..exceptions import InfiniteCoefficientWarning
from .normal_maximum import maximum_exceeds
from .records import ChiSquareResult, CombinedResult, FResult


def wald_test(model: Any, features: Any = None, contrast: Any = None) -> ChiSquareResult:
    """Test that some coefficients, or linear combinations of them, are all zero.

    Parameters
    ----------
    model : fitted estimator
        Anything with ``coef_`` and ``covariance_``, also inside a Pipeline, a search or a
        meta-estimator.
    features : label, position, (event, feature) pair, or a list of these, optional
        The coefficients to test; by default all. A feature stands for its coefficients of every
        event type, and a position counts the columns of ``coef_``. A term of a `Formula` stands
        for its columns. "trend" and "trend_1", or "lag" and "lag 1", name those that `WeibullTrend`
        and `MarkovGapCox` add.
    contrast : array-like of shape (n_rows, n_chosen), dict or DataFrame, optional
        Test that ``contrast @ chosen`` is zero instead. The columns follow `features` in the
        order named, or ``coef_.ravel()``. The keys of a dict or Series, and the columns of a
        DataFrame, name their own coefficients.

    Returns
    -------
    result : record with ``statistic``, ``df`` and ``pvalue``
        ``df`` is the rank of what is tested: a shared coefficient counts once, and absent or
        aliased ones not at all. After a jackknife the statistic is F, with ``denominator_df``.

    Examples
    --------
    >>> import sksurvdep as sd
    >>> model = sd.MarginalCox().fit(*sd.datasets.load_bladder(return_X_y=True))
    >>> sd.wald_test(model, "thiotepa")
    Wald test that the coefficients of 'thiotepa' are zero
      statistic  3.9668
      df         4
      pvalue     0.41...
    >>> sd.wald_test(model, contrast={(1, "thiotepa"): 1, (4, "thiotepa"): -1}).df
    1
    """
    labelled = isinstance(contrast, Mapping | pd.Series | pd.DataFrame)
    if labelled:
        if features is not None:
            raise ValueError("A labelled contrast names its own coefficients: leave out features.")
        features = list(contrast.keys())
        contrast = np.transpose([contrast[key] for key in features])
    chosen = _choose(model, features, "contrast" if labelled else "features")
    if contrast is None:
        rows = np.eye(chosen.estimated.sum())
        names = listing(chosen.index.get_level_values(-1).unique(), 4)
        what = "all coefficients" if features is None else f"the coefficients of {names}"
    else:
        rows = _read_contrast(contrast, chosen)[:, chosen.estimated]
        what = "the contrasts"
    estimate = rows @ chosen.coef
    solution, rank = _solve(rows @ chosen.covariance @ rows.T, estimate, abs(rows) @ chosen.se)
    if not rank:
        raise ValueError(
            "The contrast is zero by construction, as between the copies of a shared "
            "coefficient, so there is nothing to test."
        )
    title = f"Wald test that {what} are zero"
    if chosen.df is not None:
        return FResult.from_chi_square(title, float(estimate @ solution), rank, chosen.df)
    return ChiSquareResult.from_statistic(title, float(estimate @ solution), rank)


def combined_effect(model: Any, feature: Any) -> CombinedResult:
    """Average a feature's coefficients over the event types, with the least variance.

    The weights are proportional to the row sums of the inverse covariance, and can be negative.
    The average is a fair summary when the effects point the same way.

    Parameters
    ----------
    model : fitted estimator
        As for `wald_test`.
    feature : label or position, or a list of (event, feature) pairs
        The feature; or the coefficients to average, to leave some event types out.

    Returns
    -------
    result : record
        With ``estimate``, ``standard_error``, ``conf_int(level=0.95)``, the z ``statistic``, its
        two-sided ``pvalue``, and ``weights``: a Series by event type, 0 where the coefficient is
        absent or aliased.

    Examples
    --------
    >>> import sksurvdep as sd
    >>> model = sd.MarginalCox().fit(*sd.datasets.load_bladder(return_X_y=True))
    >>> effect = sd.combined_effect(model, "thiotepa")
    >>> round(effect.estimate, 3), round(effect.standard_error, 3)
    (-0.549, 0.285)
    """
    chosen = _choose(model, [None] if feature is None else feature, "feature")
    names, index = chosen.index.get_level_values(-1).unique(), chosen.index
    if isinstance(index, pd.MultiIndex) and len(names) == 1:
        index = index.droplevel(-1)
    elif len(names) > 1 and not all(isinstance(item, tuple) for item in feature):
        raise ValueError(
            f"feature must name one feature; got {listing(names)}. To average different "
            "features, list them as (event, feature) pairs."
        )
    solution, _ = _solve(chosen.covariance, np.ones(len(chosen.coef)), chosen.se)
    weights = np.zeros(len(index))
    weights[chosen.estimated] = solution / solution.sum()
    return CombinedResult.from_estimate(
        f"Combined effect of {listing(names)}",
        float(weights[chosen.estimated] @ chosen.coef),
        solution.sum() ** -0.5,
        df=chosen.df,
        weights=pd.Series(weights, index, name="weights"),
    )


def step_down_test(model: Any, features: Any, alternative: str = "two-sided") -> pd.DataFrame:
    """Find which coefficients are not zero, controlling the chance of any false claim.

    The most extreme z is compared with the most extreme of all the correlated normal variables,
    the next with those that remain, and so on. This is Holm's procedure, sharpened by the
    correlation. The same input always gives the same probabilities.

    Parameters
    ----------
    model : fitted estimator
        As for `wald_test`.
    features : label, position, (event, feature) pair, or a list of these
        The family of hypotheses; None for all coefficients. Absent and aliased ones are left out.
    alternative : {"two-sided", "less", "greater"}, default="two-sided"
        "less" looks for negative coefficients.

    Returns
    -------
    table : DataFrame
        In testing order, with columns ``z``, ``p_step`` and its running maximum ``p_adjusted``.
        Reject where ``p_adjusted`` is at most your level.

    Examples
    --------
    >>> import sksurvdep as sd
    >>> model = sd.MarginalCox().fit(*sd.datasets.load_bladder(return_X_y=True))
    >>> sd.step_down_test(model, "thiotepa", "less")["p_step"].round(3).tolist()
    [0.115, 0.105, 0.086, 0.092]
    """
    check_choice(alternative, "alternative", ("two-sided", "less", "greater"))
    chosen = _choose(model, features, "features")
    z = chosen.coef / chosen.se
    # A t is judged as the normal variable that is as extreme.
    normal = z if chosen.df is None else -np.sign(z) * special.ndtri(two_sided(z, chosen.df) / 2)
    evidence = {"two-sided": abs(normal), "less": -normal, "greater": normal}[alternative]
    order = np.argsort(-evidence, kind="stable")
    correlation = (chosen.covariance / np.outer(chosen.se, chosen.se))[np.ix_(order, order)]
    p_step = [
        maximum_exceeds(threshold, correlation[k:, k:], absolute=alternative == "two-sided")
        for k, threshold in enumerate(evidence[order])
    ]
    return pd.DataFrame(
        {"z": z[order], "p_step": p_step, "p_adjusted": np.maximum.accumulate(p_step)},
        index=chosen.index[chosen.estimated][order],
    )


class _Chosen(NamedTuple):
    """Some of a model's coefficients. The estimates cover only those that are `estimated`."""

    index: pd.Index
    estimated: Array
    unknown: Array  # aliased or not identified; the rest are absent, and known to be 0
    coef: Array
    se: Array
    covariance: Array
    df: float | None


def _choose(model: Any, features: Any, argument: str) -> _Chosen:
    fitted = coefficients(model)
    if fitted.with_added is not None and features is not None:
        try:
            select_coefficients(fitted.index, features, argument, fitted.terms)
        except ValueError:
            fitted = fitted.with_added()
    if not len(fitted.index):
        raise ValueError("The model was fitted without columns of X, so there is nothing to test.")
    positions = select_coefficients(fitted.index, features, argument, fitted.terms)
    warn_unreliable(fitted.caveat)
    index, coef = fitted.index[positions], fitted.coef.ravel()[positions]
    covariance = np.asarray(fitted.covariance, dtype=float)[np.ix_(positions, positions)]
    variance = np.diag(covariance)
    unknown = ~np.isfinite(coef + variance)
    estimated = ~unknown & (variance > 0)
    if not estimated.any():
        raise ValueError(
            f"The model has no estimate with a standard error for {listing(index)}: each is "
            "absent, aliased or not identified. See its summary()."
        )
    bad = fitted.flagged("infinite")[positions] & estimated
    if bad.any():
        warn(
            f"The coefficient of {listing(index[bad])} is infinite, so this result means nothing. "
            "Leave it out, or refit with a small alpha.",
            InfiniteCoefficientWarning,
        )
    covariance = covariance[np.ix_(estimated, estimated)]
    if not np.isfinite(covariance).all():
        raise ValueError(f"The covariance of {listing(index[estimated])} has missing entries.")
    se = np.sqrt(variance[estimated])
    return _Chosen(index, estimated, unknown, coef[estimated], se, covariance, fitted.df)


def _read_contrast(contrast: Any, chosen: _Chosen) -> Array:
    rows = np.atleast_2d(np.asarray(contrast, dtype=float))
    if rows.ndim != 2 or rows.shape[1] != len(chosen.index) or not len(rows):
        raise ValueError(
            f"contrast has shape {rows.shape}, but needs one column for each of these "
            f"{len(chosen.index)} coefficients: {listing(chosen.index)}."
        )
    if not np.isfinite(rows).all():
        raise ValueError("contrast must be finite. Give 0 for a coefficient that a row leaves out.")
    bad = rows.any(axis=0) & chosen.unknown
    if bad.any():
        raise ValueError(
            f"contrast uses {listing(chosen.index[bad])}, which is aliased or not identified."
        )
    return rows


def _solve(covariance: Array, vector: Array, scale: Array) -> tuple[Array, int]:
    """Return a solution x of ``covariance @ x = vector``, and the rank of the covariance.

    Dividing by `scale` first keeps the rank free of the units of X. A singular covariance is
    harmless where the vector obeys the same constraints, as copies of a shared coefficient do.
    """
    scale = np.where(scale > 0, scale, 1.0)
    values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    parts, kept = vectors.T @ (vector / scale), values > 1e-12
    if values[0] < -1e-8 or (abs(parts[~kept]) > 1e-5 * max(1, abs(parts).max())).any():
        raise ValueError(
            "The covariance of these coefficients is singular, as when there are fewer subjects, "
            "clusters or resamples than coefficients. Choose fewer coefficients."
        )
    return vectors[:, kept] @ (parts[kept] / values[kept]) / scale, int(kept.sum())
