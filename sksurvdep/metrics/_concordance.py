"""Harrell's and Uno's concordance."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._engine.concordance import concordance_counts
from .._engine.typing import Array
from .._input.arguments import check_number
from .._input.spans import Spans
from ._outcomes import Outcomes, read_predictions
from ._undefined import concordance_from_counts
from ._weights import InverseWeights


def concordance_index(
    y: Any,
    risk: ArrayLike,
    *,
    cause: Any = None,
    cause_specific: bool = False,
    horizon: float | None = None,
    X: Any = None,
    censoring: Any = None,
    sample_weight: ArrayLike | None = None,
) -> float:
    """Return the share of comparable pairs in which the one who fails first has the higher risk.

    An event is compared with everyone then at risk of the same event who does not fail at the same
    time. Tied risks count a half. This is Harrell's index; with `censoring` it is Uno's, a pair
    compared at t weighing 1 / (G_i(t-) G_j(t-)). It takes O(n log n) for each censoring curve.

    Parameters
    ----------
    y : target of any kind
    risk : array-like of shape (n_rows,) or (n_rows, K)
        Higher means an earlier event. K columns go with the endpoints of a multivariate target,
        the sorted kinds of an interval target, or the times from the origin to successive events
        1 to K; pairs are pooled over them. One column serves for every event.
    cause : label, optional
        For competing risks, the cause of interest; by default failure from any cause. Those who
        failed from another cause stay comparable, and failures of unknown cause are left out.
    cause_specific : bool, default=False
        Count the other causes as censoring instead.
    horizon : float, optional
        Ignore events after this time.
    X : array-like of shape (n_rows, n_columns), optional
        The columns that `censoring` needs.
    censoring : weighter, optional
        A fitted one is used as it is; of an unfitted one, a copy is fitted to `X` and `y`.
    sample_weight : array-like of shape (n_rows,), optional
        A pair weighs the product of its two.

    Returns
    -------
    concordance : float
        NaN, with a warning, if no pair is comparable.

    Examples
    --------
    >>> import sksurvdep as sd
    >>> y = sd.survival_target(time=[1, 2, 3, 4], event=[1, 0, 1, 1])
    >>> sd.metrics.concordance_index(y, [4, 3, 1, 2])
    0.75
    >>> round(sd.metrics.concordance_index(y, [4, 3, 1, 2], censoring=sd.KaplanMeierWeights()), 3)
    0.571
    """
    X = None if censoring is None else X
    outcomes = Outcomes.read("concordance_index", X, y, sample_weight, cause, cause_specific)
    return concordance_of(
        outcomes, read_predictions(risk, "risk", outcomes.data), horizon, censoring
    )


def concordance_of(outcomes: Outcomes, risk: Array, horizon: float | None, censoring: Any) -> float:
    """Return the concordance with validated outcomes."""
    if horizon is not None:
        check_number(horizon, "horizon", 0)
    weights = InverseWeights.of(censoring, outcomes)
    width = risk.shape[1] if risk.ndim == 2 else None
    counts = np.zeros(2)
    for k, endpoint in enumerate(outcomes.endpoints(width, reweigh=censoring is not None)):
        own = (risk if width is None else risk[:, k])[endpoint.row]
        counts += _counts(endpoint, own, weights, np.inf if horizon is None else horizon)
    return concordance_from_counts(*counts.tolist())


def _counts(endpoint: Spans, risk: Array, weights: InverseWeights, horizon: float) -> Array:
    cases = np.flatnonzero(endpoint.event & (endpoint.stop <= horizon))
    times, counts = endpoint.stop[cases], np.zeros(2)
    if not len(cases):
        return counts
    if weights.model is None:
        stop = np.where(endpoint.competing, np.inf, endpoint.stop)
        return counts + concordance_counts(
            endpoint.start,
            stop,
            endpoint.event,
            risk,
            weight=endpoint.weight,
            event_weight=endpoint.weight * (stop <= horizon),
        )
    weights.warn_if_beyond(np.quantile(times, 0.95, method="lower"))  # a few late cases do no harm
    case_weight = weights.at(endpoint, cases, times)

    def against(
        span: Array, start: Array, stop: Array, event: Array, weight: Array, curve: Any = None
    ) -> tuple[float, float]:
        """Compare every case with controls that weigh ``weight * curve(t)``."""
        met = np.flatnonzero((start.min() < times) & (times <= stop.max()))
        factor = 1.0 if curve is None else curve(times[met])
        return concordance_counts(
            np.r_[start, np.full(len(met), -np.inf)],
            np.r_[stop, times[met]],
            np.r_[event, np.ones(len(met), bool)],
            risk[np.r_[span, cases[met]]],
            weight=np.r_[weight, np.zeros(len(met))],
            event_weight=np.r_[np.zeros(len(span)), case_weight[met] * factor],
        )

    rows = weights.pieces(endpoint, endpoint.event).in_parts()
    assert rows.profile is not None and rows.profiles is not None
    order = np.argsort(rows.profile, kind="stable")
    for part in np.split(order, np.flatnonzero(np.diff(rows.profile[order])) + 1):
        own, curve = rows.take(part), partial(rows.profiles.values, rows.profile[part[0]])
        counts += against(own.source, own.start, own.stop, own.event != 0, own.weight, curve)
    if len(out := np.flatnonzero(endpoint.competing)):  # their weights stop growing at failure
        ends, never = endpoint.stop[out], np.full(len(out), np.inf)
        counts += against(out, ends, never, never < 0, weights.at(endpoint, out, ends))
    return counts
