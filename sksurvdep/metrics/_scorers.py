"""Scorers for scikit-learn's ``scoring=``, which know what each kind of model predicts."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.utils.metadata_routing import MetadataRequest

from .._base.meaning import AT_HORIZON, INCIDENCE, MEAN, SURVIVAL, Meaning
from .._base.predicted import predicted_curves
from .._base.unwrap import answering, meaning
from .._engine.notices import warn
from .._engine.typing import Array
from .._input.arguments import check_choice, check_number, check_sample_weight
from .._input.messages import listing
from .._input.observed import Observed, observe
from .._input.table import Table, dense_for_weighter, take_rows
from ..exceptions import AmbiguousInputWarning
from ._concordance import concordance_of
from ._counts import count_error, count_times
from ._horizon import auc_of, error_at_horizon, warn_if_undefined
from ._losses import (
    brier_of,
    pinball_of,
    read_probabilities,
    read_score_times,
    scored_endpoints,
    time_average,
    times_within,
)
from ._outcomes import Outcomes, read_predictions

_BLOCK = 4_000_000  # cells of predicted curves held at once


@dataclass(frozen=True, eq=False)
class _Scored:
    """A final estimator with its declaration, X as it reaches it, and the held-out data."""

    model: Any
    declared: Meaning
    X: Any
    data: Observed

    def outcomes(self, censoring: Any) -> Outcomes:
        """Return what the model's predictions are to be compared with."""
        name = type(self.model).__name__
        self.declared.check_scored(self.data, name)
        if censoring is not None and self.declared.other_causes == "random_signs":
            raise ValueError(f"{name} weights its own scores: leave censoring=None.")
        return Outcomes.of(self.data, self.declared)

    def curves(self, X: Any, times: Array) -> Array:
        """Return predicted curves; where one is not identified, its last value that is."""
        return predicted_curves(self.model, self.declared, X, times)

    @property
    def at_horizon(self) -> bool:
        """Whether the model predicts the outcome at one time, and no curve."""
        return self.declared.curve == AT_HORIZON

    def own_horizon(self, asked: Any, option: str) -> float:
        """Return the horizon of such a model, which is the only time that it can be scored at."""
        if asked is not None and np.any(read_score_times(asked) != self.declared.horizon):
            raise ValueError(
                f"{type(self.model).__name__} predicts only at its horizon, "
                f"{self.declared.horizon:g}. Leave {option}=None."
            )
        return self.declared.horizon

    def predictions(self) -> Array:
        """Return what ``predict`` gives."""
        return read_predictions(self.model.predict(self.X), "The prediction", self.data)

    def risks(self, predicts: str | None) -> Array:
        """Return the predictions, negated if they are times. `predicts` is the user's word."""
        check_choice(predicts, "predicts", (None, "risk", "time"))
        predicts = self.declared.predicts or predicts
        if predicts is None:
            warn(
                f"{type(self.model).__name__} does not declare what its predict gives. It is "
                "taken as a risk; for a time the score is then 1 - C. Say which with the "
                "scorer's with_options(predicts='risk') or (predicts='time').",
                AmbiguousInputWarning,
            )
        return -self.predictions() if predicts == "time" else self.predictions()

    def default_times(self, outcomes: Outcomes) -> Array:
        """Return evenly spaced times at which every endpoint has someone under follow-up."""
        columns = outcomes.cause if np.ndim(outcomes.cause) else self.declared.event_types
        return times_within(scored_endpoints(outcomes, None if columns is None else len(columns)))

    def quantiles(self, quantile: float) -> Array:
        """Return when each curve has come a share `quantile` of its way, or inf."""
        times = self.declared.times
        if self.declared.quantile is not None:
            return self.model.predict_quantiles(self.X, [quantile])[:, 0]
        if self.at_horizon and self.declared.predicts == "time":
            return self.predictions()
        if times is None or self.declared.curve == MEAN:
            raise TypeError(f"{type(self.model).__name__} predicts neither quantiles nor survival.")
        X = None if self.X is None else Table(self.X).data
        if X is None or len(X) * len(times) <= _BLOCK or self.declared.step_functions:
            return np.append(times, np.inf)[self._first_reached(X, times, quantile)]
        # Find each row's stretch of the times, and then look within that alone.
        size = math.isqrt(len(times))
        ends = np.unique(np.r_[np.arange(size, len(times), size), len(times)])
        stretch = self._first_reached(X, times[ends - 1], quantile)
        found = np.full(stretch.shape, np.inf)
        for k in np.unique(stretch[stretch < len(ends)]):
            rows = np.flatnonzero((stretch == k).reshape(len(X), -1).any(axis=1))
            own = times[k * size : ends[k]]
            first = np.append(own, np.inf)[self._first_reached(take_rows(X, rows), own, quantile)]
            found[rows] = np.where(stretch[rows] == k, first, found[rows])
        return found

    def _first_reached(self, X: Any, times: Array, quantile: float) -> Array:
        """Return the position among `times` at which each curve has come that far."""
        size, found = max(1, _BLOCK // max(len(times), 1)), []
        for block in [None] if X is None else (X[k : k + size] for k in range(0, len(X), size)):
            curves = self.curves(block, times)
            way = curves if self.declared.curve == INCIDENCE else 1 - curves
            found.append((~np.logical_or.accumulate(way >= quantile - 1e-12, axis=-1)).sum(axis=-1))
        return np.concatenate(found)


def _held_out(
    estimator: Any, X: Any, y: Any, sample_weight: Any, censoring: Any
) -> Iterator[_Scored]:
    """Yield each final estimator that has a share in the predictions, with the data."""
    weight = check_sample_weight(sample_weight, len(y))
    if not weight.all():  # such a row need not even be one that the model can predict
        X, y, weight = (take_rows(part, np.flatnonzero(weight)) for part in (X, y, weight))
    seen = None if censoring is None else X  # a weighter sees X before any Pipeline step
    if seen is not None and sparse.issparse(seen):
        seen = dense_for_weighter(seen, "Leave censoring=None.")
    for model, reaching in answering(estimator, X):
        declared, name = meaning(model), type(model).__name__
        data = observe(seen, y, weight, declared.targets, caller=name, frame=declared.fitted_to)
        yield _Scored(model, declared, reaching, data)


def predictions_at_horizon(
    estimator: Any, X: Any, y: Any, sample_weight: Any, horizon: float | None, censoring: Any
) -> tuple[Outcomes, Array, float, str]:
    """Return held-out outcomes, their predictions at a horizon, that, and "risk" or "time"."""
    each, predicts = [], "risk"
    for scored in _held_out(estimator, X, y, sample_weight, censoring):
        if scored.at_horizon:
            horizon, predicts = (
                scored.own_horizon(horizon, "horizon"),
                str(scored.declared.predicts),
            )
            each.append(scored.predictions())
        elif scored.declared.curve == MEAN or not hasattr(scored.model, scored.declared.curve):
            raise TypeError(
                f"{type(scored.model).__name__} predicts neither survival nor the risk by a "
                "horizon. If you have such risks, pass them to from_predictions."
            )
        elif horizon is None:
            raise ValueError(f"{type(scored.model).__name__} predicts curves: give horizon=.")
        else:
            curves = scored.curves(scored.X, read_score_times(horizon))[..., 0]
            risk = curves if scored.declared.curve == INCIDENCE else 1 - curves
            each.append(read_predictions(risk, "risk", scored.data))
    assert horizon is not None
    return scored.outcomes(censoring), np.mean(each, axis=0), horizon, predicts


@dataclass(frozen=True, kw_only=True)
class _Scorer:
    """Base of the scorers. The fields are the options."""

    censoring: Any = None

    def __call__(self, estimator: Any, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the score of a fitted estimator, Pipeline, search or meta-estimator."""
        each = _held_out(estimator, X, y, sample_weight, self.censoring)
        return float(np.mean([self._score(scored) for scored in each]))

    def _score(self, scored: _Scored) -> float:
        raise NotImplementedError

    def with_options(self, **options: Any) -> Self:
        """Return a scorer like this one, with some options set."""
        known = [field.name for field in fields(self)]
        if unknown := [name for name in options if name not in known]:
            raise TypeError(f"This scorer has no option {listing(unknown)}, only {listing(known)}.")
        return replace(self, **options)

    def get_metadata_routing(self) -> Any:
        """Ask for ``sample_weight`` when metadata routing is enabled."""
        request = MetadataRequest(owner=type(self).__name__)
        request.score.add_request(param="sample_weight", alias=True)
        return request

    def _accept_sample_weight(self) -> bool:  # a search asks this of each scorer in a dict
        return True


@dataclass(frozen=True, kw_only=True)
class _ConcordanceScorer(_Scorer):
    """Concordance: see `concordance_index`, whose `censoring` and `horizon` are the options.

    Without options it is a regression's own ``score``. With them, pairs are compared across strata,
    and the dead are no longer at risk of recurrent events.
    The option `predicts`, "risk" or "time", says what the ``predict`` of another package's
    estimator gives. Ours and scikit-survival's declare it. A model that predicts at one horizon is
    by default scored up to that.
    """

    horizon: float | None = None
    predicts: str | None = None

    def _score(self, scored: _Scored) -> float:
        check_choice(self.predicts, "predicts", (None, "risk", "time"))
        declared, data = scored.declared, scored.data
        if declared.concordance is not None and self.censoring is None and self.horizon is None:
            return declared.concordance(scored.X, data.target, data.weight)
        outcomes, risk = scored.outcomes(self.censoring), scored.risks(self.predicts)
        if np.ndim(outcomes.cause) and risk.ndim == 1:  # one time for all causes is that of any
            outcomes = replace(outcomes, cause=None)
        horizon = declared.horizon if scored.at_horizon and self.horizon is None else self.horizon
        return concordance_of(outcomes, risk, horizon, self.censoring)


@dataclass(frozen=True, kw_only=True)
class _AucScorer(_Scorer):
    """The mean of `time_dependent_auc` over `times`; `censoring` and `predicts` are options too.

    The risk at each time is read from the predicted curves, or else is what ``predict`` gives. By
    default `times` are the model's own horizon if it predicts at one; or those of
    `neg_brier_scorer` at which the fold has both cases and controls.
    """

    times: Any = None
    predicts: str | None = None

    def _score(self, scored: _Scored) -> float:
        outcomes, declared = scored.outcomes(self.censoring), scored.declared
        if self.times is not None:
            times = read_score_times(self.times)
        else:
            times = np.r_[declared.horizon] if scored.at_horizon else scored.default_times(outcomes)
        if scored.at_horizon or not hasattr(scored.model, declared.curve):
            risk = scored.risks(self.predicts)[..., None].repeat(len(times), axis=-1)
        else:
            curves = read_predictions(
                scored.curves(scored.X, times), "risk", scored.data, times.shape
            )
            risk = -curves if declared.curve == SURVIVAL else curves
        areas = auc_of(outcomes, risk, times, self.censoring)
        if self.times is None and not np.isnan(areas).all() and not np.isnan(risk).any():
            areas, times = areas[~np.isnan(areas)], times[~np.isnan(areas)]
        return time_average(warn_if_undefined(areas, times), times)


@dataclass(frozen=True, kw_only=True)
class _NegBrierScorer(_Scorer):
    """The negative of `integrated_brier_score`, with the options `censoring` and `times`.

    It scores the predicted cumulative incidence if there is one, else the predicted survival. For
    `GhoshLin` and `MeanCount` it is the squared error of the predicted number of events. By
    default `times` are 50, evenly spaced up to where 90% of the fold's follow-ups have ended. A
    `RiskRegressor` is scored at its horizon, as is a `RestrictedMeanRegressor`, by the squared
    error of its time.
    """

    times: Any = None

    def _score(self, scored: _Scored) -> float:
        outcomes = scored.outcomes(self.censoring)
        if scored.at_horizon:
            scored.own_horizon(self.times, "times")
            return -error_at_horizon(
                outcomes, scored.predictions(), scored.declared, self.censoring
            )
        if scored.declared.curve == MEAN:
            data = scored.data
            times = count_times(outcomes) if self.times is None else read_score_times(self.times)
            counts = read_predictions(scored.curves(scored.X, times), "count", data, times.shape)
            return -count_error(outcomes, counts, times, self.censoring)
        times = (
            scored.default_times(outcomes) if self.times is None else read_score_times(self.times)
        )
        curves = read_probabilities(scored.curves(scored.X, times), outcomes, times)
        return -time_average(brier_of(outcomes, curves, times, self.censoring), times)


@dataclass(frozen=True, kw_only=True)
class _NegPinballScorer(_Scorer):
    """The negative of `pinball_loss`, with the options `quantile`, `horizon` and `censoring`.

    `quantile` is by default a quantile regression's own, else 0.5. For other models it is read
    from the predicted survival. A `RestrictedMeanRegressor`'s time is scored at its own horizon.
    """

    quantile: float | None = None
    horizon: float | None = None

    def _score(self, scored: _Scored) -> float:
        outcomes = scored.outcomes(self.censoring)
        quantile = (scored.declared.quantile or 0.5) if self.quantile is None else self.quantile
        check_number(quantile, "quantile", 0, 1, closed="neither")
        predicted = read_predictions(scored.quantiles(quantile), "predicted", scored.data)
        horizon = scored.own_horizon(self.horizon, "horizon") if scored.at_horizon else self.horizon
        return -pinball_of(outcomes, predicted, quantile, horizon, self.censoring)


@dataclass(frozen=True, kw_only=True)
class _LogPartialLikelihoodScorer(_Scorer):
    """A Cox-type model's log partial likelihood on the held-out data, per subject.

    The risk sets are those of the held-out data. The model's own weighters play no part, so that
    models with different ones are comparable; a copy of the option `censoring` is fitted to the
    held-out columns that reach the model.
    """

    def _score(self, scored: _Scored) -> float:
        if scored.declared.log_likelihood is None:
            raise TypeError(
                f"{type(scored.model).__name__} has no partial likelihood. Use concordance_scorer, "
                "neg_brier_scorer or neg_pinball_scorer."
            )
        data = scored.data
        return scored.declared.log_likelihood(scored.X, data.target, data.weight, self.censoring)


concordance_scorer = _ConcordanceScorer()
auc_scorer = _AucScorer()
neg_brier_scorer = _NegBrierScorer()
neg_pinball_scorer = _NegPinballScorer()
log_partial_likelihood_scorer = _LogPartialLikelihoodScorer()
