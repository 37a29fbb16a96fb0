"""Doubly robust outcomes (Rubin and van der Laan, 2007).

With W(t) = 1 / G(t-) and Q(u) the mean outcome of those who outlive u, the three terms of their
transformation are V W(U) less the integral of Q dW over [0, U). V is the outcome if that was seen,
and else Q(U). Q is taken as a step function, which costs no bias if G is right.
"""

from typing import Any

import numpy as np

from .._base.learners import deal_subjects
from .._cox.cox_ph import CoxPH
from .._engine.notices import held_back, once_each
from .._engine.typing import Array
from .._input.arguments import check_choice, check_number
from .._input.observed import Observed, observe, warn_if_frame_uncensored
from .._input.table import take_rows
from .._weighting.fitted import Weighting, applied_to, fit_censoring, refit
from .._weighting.horizon import HorizonWeights
from .._weighting.product_limit import KaplanMeierWeights
from .._weighting.schemes import Censoring
from .outcome import TARGETS, Outcome
from .outcome_model import OutcomeModel

_N_PIECES = 100  # on which Q is constant; and the even steps in which curves are integrated


def pseudo_outcomes(
    X: Any,
    y: Any,
    horizon: float,
    *,
    kind: str = "risk",
    cause: Any = None,
    censoring: Any = None,
    outcome_model: Any = None,
    cv: int | None = 5,
    random_state: Any = None,
) -> Array:
    """Return a doubly robust outcome for every subject, censored or not, to regress on anything.

    Its mean given X is the true outcome's if either the model of censoring or that of the outcome
    is right (Rubin and van der Laan, 2007). It can lie outside the outcome's range. To
    cross-validate a learner on these, use `RiskRegressor`, which makes them within each fold.

    Parameters
    ----------
    X : array-like of shape (n_subjects, n_columns)
    y : survival or competing-risks target, without delayed entry
    horizon : float
    kind : {"risk", "restricted_mean"}, default="risk"
        Whether the subject fails by the horizon; or the time of failure, cut there.
    cause, censoring, outcome_model, cv, random_state
        As in `RiskRegressor`.

    Returns
    -------
    outcomes : ndarray of shape (n_subjects,)

    Examples
    --------
    >>> import sksurvdep as sd
    >>> X, y = sd.datasets.load_pbc(return_X_y=True)
    >>> risk = sd.pseudo_outcomes(X, y, 1826, cause=2)
    >>> risk.shape == y.shape
    True
    """
    check_choice(kind, "kind", ("risk", "restricted_mean"))
    frame = None if cause is None else "competing_risks"
    data = observe(X, y, None, TARGETS, caller="pseudo_outcomes", frame=frame)
    if cause is None:
        warn_if_frame_uncensored(y, data)
    outcome = Outcome.of(data, kind, horizon, cause, "pseudo_outcomes")
    censoring = KaplanMeierWeights() if censoring is None else censoring
    data, weighting = fit_censoring(censoring, X, y, data)
    HorizonWeights.of(weighting, data, outcome.horizon)  # which checks the horizon
    return doubly_robust(data.table.data, data, outcome, weighting, outcome_model, cv, random_state)


def doubly_robust(
    X: Any,
    data: Observed,
    outcome: Outcome,
    weighting: Weighting,
    estimator: Any,
    cv: int | None,
    random_state: Any,
) -> Array:
    """Return the outcomes, each from models that were fitted without the subject's cluster."""
    fold = np.zeros(len(data), np.intp)
    if cv is not None:
        check_number(cv, "cv", 2, integer=True)
        fold = deal_subjects(data, outcome.main[:, None], cv, random_state)
        if fold.min() == fold.max():
            raise ValueError("Cross-fitting needs at least two subjects or clusters.")
    if outcome.known.all():
        return outcome.value
    if estimator is None:
        labels = [j for j in weighting.withheld(data.table) if not data.table.is_numeric(j)]
        estimator = CoxPH(strata=[data.table.labels[j] for j in labels] or None)

    whole = applied_to(weighting.weighters["censoring"], data, np.array([outcome.horizon]))[0]
    steps, result = _Steps(data, outcome, whole), np.empty(len(data))
    with once_each("In a fold of the doubly robust outcomes: "):
        for k in np.unique(fold):
            held_out = fold == k
            trained_on = held_out if cv is None else ~held_out
            train, test = (data.reweighted(data.weight * part) for part in (trained_on, held_out))
            with held_back([]):  # the fit to all the data has said what is wrong with it
                weighter = refit(weighting.weighters["censoring"], train)
            train_X = take_rows(X, np.flatnonzero(trained_on))
            model = OutcomeModel.fit(estimator, train_X, train, outcome.main[trained_on])
            try:
                censoring = applied_to(weighter, test, steps.edges)[0]
                result[held_out] = steps.transform(X, np.flatnonzero(held_out), model, censoring)
            except ValueError as error:
                error.add_note(
                    "This happened in predicting a held-out fold from the others. If a rare level "
                    "is the cause, merge it with another, or pass cv=None."
                )
                raise
    return result


class _Steps:
    """The time before the horizon, cut so that about as many are censored in each piece."""

    def __init__(self, data: Observed, outcome: Outcome, whole: Censoring) -> None:
        """`whole` is the model of censoring that was fitted to all the data."""
        self.outcome, self.ends = outcome, np.minimum(data.time, outcome.horizon)
        # A fold with a withdrawal or two in some group can give those held out any weight at all.
        self.log_cap = np.log(2 * whole.weight(np.arange(len(data)), self.ends).max())
        parts = np.array_split(np.unique(data.time[~outcome.known]), _N_PIECES)
        parts = [part for part in parts if len(part)]
        self.edges = np.array([0.0, *(part[0] for part in parts[1:]), outcome.horizon])
        middles = np.array([part[len(part) // 2] for part in parts])
        self.times = np.union1d(middles, np.linspace(0, outcome.horizon, _N_PIECES + 1))
        self.middles = np.searchsorted(self.times, middles)

    def transform(self, X: Any, rows: Array, model: OutcomeModel, censoring: Censoring) -> Array:
        """Return the outcomes of some rows of X, which are the subjects of `censoring`."""
        outcome, result, size = self.outcome, [], model.block_size(len(self.times))
        for begin in range(0, len(rows), size):
            block = rows[begin : begin + size]
            curves = model.predict(X, block, self.times)
            expected = outcome.expected(self.times, *curves)[:, self.middles]
            reached = np.minimum(self.edges, self.ends[block, None])
            subject = np.arange(begin, begin + len(block)).repeat(len(self.edges))
            log_weight = censoring.log_weight(subject, reached.ravel()).reshape(reached.shape)
            weight = np.exp(np.minimum(log_weight, min(self.log_cap, censoring.cap.log_weight)))
            weight[:, 0] = 1.0
            piece = np.searchsorted(self.edges[1:-1], self.ends[block], side="right")
            on_leaving = expected[np.arange(len(block)), piece]
            value = np.where(outcome.known[block], outcome.value[block], on_leaving)
            result.append(value * weight[:, -1] - (expected * np.diff(weight)).sum(axis=1))
        return np.concatenate(result)
