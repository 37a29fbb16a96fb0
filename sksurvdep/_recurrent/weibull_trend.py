"""Do the gaps between events grow or shrink? Gomez and others (2004), section 5."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils import check_random_state

from .._base.coefficients import Coefficients
from .._base.confidence import each_part, survival_from_hazard
from .._base.diagnostics import (
    small_sample,
    warn_aliased,
    warn_infinite,
    warn_no_error,
    warn_not_converged,
    warn_unreliable,
)
from .._base.estimator import SurvivalEstimator, afresh
from .._base.meaning import Meaning
from .._base.tables import summary_table
from .._engine.concordance import concordance_counts
from .._engine.limits import check_size
from .._engine.newton import Maximum
from .._engine.notices import warn
from .._engine.typing import Array
from .._input.arguments import check_choice, check_number, check_times
from .._input.observed import Observed
from .._input.spans import Spans, count_events, lay_out
from .._input.table import Table
from .._weighting.base import unpack
from .._weighting.fitted import fit_weighters
from ..exceptions import BiasedEstimatorWarning, NoEventsWarning
from ..metrics._undefined import concordance_from_counts
from .diagnostics import check_mixing, diagnose
from .history import completed_gaps, mean_gaps, read_history
from .weibull_estimate import WeibullEstimate
from .weibull_posterior import Priors, WeibullPosterior


class WeibullTrend(SurvivalEstimator):
    """Weibull model for a trend in the gaps between a subject's successive events.

    At time t since the last event, the hazard of gap k is
    ``shape * rate * t**(shape - 1) * exp(trend[0] u[0] + ... + trend[k-2] u[k-2] + X @ coef)``,
    where u is 1 in the indicator model and the length of each earlier gap in the duration model.
    A positive trend shortens the later gaps. X may be None.

    Parameters
    ----------
    trend : {"indicator", "duration"}, default="indicator"
        Equation 28 or 29 of Gomez and others (2004).
    method : {"bayes", "mle"}, default="bayes"
        Sample the posterior, or maximise the likelihood, which uses no priors.
    n_events : int, optional
        Model the first K gaps. By default K is the most events that any subject had.
    alpha : float, default=0.0
        Ridge penalty ``alpha / 2 * |coef|^2`` for each subject, in the units of X.
    variance : {"robust", "model"}, default="robust"
        For ``"mle"``: the sandwich over subjects, or the inverse information.
    shape_prior : (a, b) or None, default=(0.001, 0.001)
        Gamma prior, of mean a / b. None is flat.
    rate_prior : (a, b), optional
        Gamma prior on the rate at X = 0. By default flat in the log rate, so that the units of
        time and the origin of X do not matter. The paper's is ``(0.001, 0.001)``.
    trend_prior, coef_prior : (mean, sd), optional
        Normal priors; mean and sd are each one number, or one for each term. By default flat.
    n_chains : int, default=4
    n_draws, n_warmup : int, default=2000 and 200
        Iterations kept, and iterations spent on tuning first, in each chain.
    max_iter : int, default=100
    tol : float, default=1e-9
        Limits of the Newton search for the mode.
    random_state : int, RandomState or Generator, optional

    Attributes
    ----------
    coef_, standard_error_ : ndarray of shape (n_features,)
        For ``"bayes"`` all estimates are posterior means, with posterior standard deviations.
    covariance_ : ndarray of shape (n_features, n_features)
    trend_ : ndarray of shape (K - 1,)
    trend_covariance_ : ndarray of shape (K - 1, K - 1)
    shape_, rate_ : float
    trend_probability_ : ndarray of shape (K - 1,)
        ``"bayes"`` only: the posterior probability that each trend is positive.
    draws_ : dict of ndarray
        ``"bayes"`` only: ``shape``, ``rate`` and, if the model has them, ``trend`` and ``coef``,
        each with leading axes (chain, draw), which is how ArviZ reads a posterior.
    diagnostics_ : DataFrame
        ``"bayes"`` only: ``r_hat``, ``ess_bulk`` and ``ess_tail`` of each parameter.
    log_likelihood_ : float
        At the mode.
    times_ : ndarray
        An even grid up to the longest gap.
    converged_ : bool
        False if the mode was not found or the chains mixed poorly.
    n_iter_ : int
        Newton steps taken.

    Examples
    --------
    >>> import sksurvdep as sd
    >>> X, y = sd.datasets.load_bladder(return_X_y=True)
    >>> sd.WeibullTrend(method="mle").fit(None, y).trend_.round(2)
    array([ 0.45,  0.79, -0.13])
    >>> model = sd.WeibullTrend(random_state=0).fit(X, y)
    >>> model.draws_["trend"].shape, model.converged_
    ((4, 2000, 3), True)
    """

    _targets = ("recurrent",)
    _requires_X = False

    def __init__(
        self,
        *,
        trend: str = "indicator",
        method: str = "bayes",
        n_events: int | None = None,
        alpha: float = 0.0,
        variance: str = "robust",
        shape_prior: Any = (0.001, 0.001),
        rate_prior: Any = None,
        trend_prior: Any = None,
        coef_prior: Any = None,
        n_chains: int = 4,
        n_draws: int = 2000,
        n_warmup: int = 200,
        max_iter: int = 100,
        tol: float = 1e-9,
        random_state: Any = None,
    ) -> None:
        self.trend = trend
        self.method = method
        self.n_events = n_events
        self.alpha = alpha
        self.variance = variance
        self.shape_prior = shape_prior
        self.rate_prior = rate_prior
        self.trend_prior = trend_prior
        self.coef_prior = coef_prior
        self.n_chains = n_chains
        self.n_draws = n_draws
        self.n_warmup = n_warmup
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state

    @afresh
    def fit(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> Self:
        """Fit to a `recurrent_target`. A subject's weight multiplies its log likelihood."""
        self._check_parameters()
        carrier = unpack(X)
        data = self._read_fit(carrier.X, y, sample_weight)
        table, weight = data.table, data.weight
        fit_weighters(self, (), carrier, y, data)  # refuses a weighting step before this one
        at_origin = data.time[:, 0] == 0
        if at_origin.any():
            raise ValueError(
                f"The subject in row {data.first_row(at_origin)} has an event at time 0, which no "
                "Weibull distribution allows. Give it a small positive time, or drop the row."
            )
        n_events = count_events(self.n_events, data)
        check_size(len(data) * n_events**2, "The table of trend terms", "Lower n_events.")
        self._features, self._duration = table.labels, self.trend == "duration"
        # The parameters are the shape, the rate, the n_events - 1 trends, and the slopes of X.
        self._trends, self._slopes = slice(2, n_events + 1), slice(n_events + 1, None)
        self._typical_gaps = mean_gaps(data, n_events)
        priors = self._priors(n_events, weight.sum())
        self._n_gaps = self._count_gaps(n_events, data.most_events, priors)
        spans, terms = self._lay_out(data)
        posterior = WeibullPosterior(spans.stop, spans.event, terms, spans.weight, priors)
        mode = posterior.mode(self.max_iter, self.tol)
        if mode is None:
            raise ValueError(
                f"The Weibull shape has no finite estimate (n_samples={len(data)}): there are too "
                "few events, or the model fits their times exactly. Lower n_events, or use "
                "method='bayes' with an informative shape_prior."
            )
        self._warn(mode)
        self.converged_, self.n_iter_ = mode.converged, mode.n_iter
        self.log_likelihood_ = posterior.log_likelihood(mode.coef)
        self.times_ = np.linspace(0, spans.stop.max(), 51)[1:]
        self._unknown, self._caveat = mode.aliased | mode.infinite, None
        self._infinite, self._aliased = mode.infinite[self._slopes], mode.aliased[self._slopes]
        if self.method == "bayes":
            if data.cluster is not None:
                warn(
                    "The posterior takes the subjects of a cluster as independent, so its limits "
                    "may be too narrow. method='mle' allows for the clusters.",
                    BiasedEstimatorWarning,
                )
            self._sample(posterior, mode)
        else:
            covariance = mode.inverse
            if self.variance != "model":
                scores = posterior.scores(mode.coef, spans.row, len(data))
                scores[:, self._slopes] -= self.alpha * np.outer(weight, mode.coef[self._slopes])
                influence = data.by_cluster(scores @ mode.inverse)
                covariance = influence.T @ influence
            n_units = None if self.variance == "model" else data.n_units
            self._caveat = small_sample(n_units, int(spans.event.sum()), len(mode.coef))
            if n_units == 1:
                warn_no_error(self._names().tolist())
                covariance = covariance * np.nan
            self._store(WeibullEstimate(posterior.center, mode.coef[None], covariance), covariance)
        return self

    def _check_parameters(self) -> None:
        check_choice(self.trend, "trend", ("indicator", "duration"))
        check_choice(self.method, "method", ("bayes", "mle"))
        check_choice(self.variance, "variance", ("robust", "fixed_weights", "model"))
        check_number(self.alpha, "alpha", 0)
        check_number(self.tol, "tol", 0, closed="neither")
        for name, least in (("n_chains", 1), ("n_draws", 10), ("n_warmup", 0), ("max_iter", 1)):
            check_number(getattr(self, name), name, least, integer=True)

    def _priors(self, n_events: int, total_weight: float) -> Priors:
        given = (self.shape_prior, self.rate_prior, self.trend_prior, self.coef_prior)
        shape, rate, trend, coef = given if self.method == "bayes" else (None,) * 4
        n_trends, n_slopes = n_events - 1, self.n_features_in_
        priors = Priors.read(
            shape, rate, trend_prior=(trend, n_trends), coef_prior=(coef, n_slopes)
        )
        return priors.with_ridge(np.repeat([0.0, self.alpha * total_weight], [n_trends, n_slopes]))

    def _count_gaps(self, n_events: int, most: int, priors: Priors) -> int:
        """Return how many gaps can be fitted: those with an event, or all if a prior holds them."""
        if n_events <= most or priors.informed[most - 1 : n_events - 1].all():
            return n_events
        warn(
            f"n_events={n_events}, but no subject has more than {most} events. The later trends "
            "are 0 with NaN standard error, and their curves are NaN.",
            NoEventsWarning,
        )
        return most

    def _lay_out(self, data: Observed) -> tuple[Spans, Array]:
        """Return the gaps that count, and their terms."""
        spans = lay_out(data, "pwp_gap", self._n_gaps, caller=type(self).__name__)
        spans = spans.take(spans.stop > 0)
        X, gaps = self._covariates(data.table), completed_gaps(data, len(self._typical_gaps))
        return spans, self._terms(X[spans.row], gaps[spans.row], np.asarray(spans.number))

    def _terms(self, X: Array, gaps: Array, number: Array) -> Array:
        """Return what multiplies (trend, coef) in gaps of these numbers, after these `gaps`."""
        n_trends = len(self._typical_gaps) - 1
        passed = np.arange(1, n_trends + 1) < number[:, None]
        return np.hstack([passed * gaps[:, :n_trends] if self._duration else passed, X])

    def _names(self) -> pd.Index:
        trends = [f"trend_{k}" for k in range(1, len(self._typical_gaps))]
        return pd.Index(["shape", "rate", *trends, *self._features], name="parameter")

    def _warn(self, mode: Maximum) -> None:
        names, aliased = self._names(), mode.aliased.copy()
        aliased[self._n_gaps + 1 : self._slopes.start] = False  # _count_gaps has spoken of these
        warn_aliased(names[aliased].tolist())
        warn_infinite(names[2:][mode.infinite[2:]].tolist())
        if not mode.converged and not mode.infinite.any():
            warn_not_converged(self, mode.n_iter)

    def _sample(self, posterior: WeibullPosterior, mode: Maximum) -> None:
        check_size(self.n_chains * self.n_draws * len(mode.coef), "The draws", "Lower n_draws.")
        rng = self.random_state
        rng = rng if isinstance(rng, np.random.Generator) else check_random_state(rng)
        chains = posterior.sample(mode, self.n_chains, self.n_draws, self.n_warmup, rng)
        flat = np.concatenate(chains.draws)
        self._store(WeibullEstimate(posterior.center, flat, None), np.cov(flat.T))
        draws = self._fitted.natural().reshape(chains.draws.shape)
        parts: dict[str, Any] = {"shape": 0, "rate": 1, "trend": self._trends, "coef": self._slopes}
        self.draws_ = {name: draws[..., at] for name, at in parts.items() if draws[..., at].size}
        positive = np.where(self._unknown, np.nan, (flat > 0).mean(axis=0))
        self.trend_probability_ = positive[self._trends]
        finite = self._fitted.with_log_rate()[0].reshape(draws.shape)  # the rate may overflow
        self.diagnostics_ = diagnose(finite, self._names(), ~self._unknown)
        if mode.converged or mode.infinite.any():
            self.converged_ &= check_mixing(self.diagnostics_, chains.n_divergent / len(flat))

    def _store(self, fitted: WeibullEstimate, covariance: Array) -> None:
        with np.errstate(over="ignore"):
            estimate = fitted.natural().mean(axis=0)
        self._fitted, self._estimate = fitted, estimate
        self.shape_, self.rate_ = float(estimate[0]), float(estimate[1])
        self.trend_, self.coef_ = estimate[self._trends], estimate[self._slopes]
        covariance = np.where(self._unknown | self._unknown[:, None], np.nan, covariance)
        self._covariance, self.cumulative_trend_ = covariance, np.cumsum(self.trend_)
        self.trend_covariance_ = covariance[self._trends, self._trends]
        self.covariance_ = covariance[self._slopes, self._slopes]
        self.standard_error_ = np.sqrt(self.covariance_.diagonal())

    def _drop_data(self, strip: Callable[[Any], Any]) -> None:
        """There is nothing to drop: the fit keeps no rows."""

    def _declare(self) -> Meaning:
        gaps = list(range(1, len(self._typical_gaps) + 1))
        return self._meaning(
            predicts="risk", event_types=gaps, layout="pwp_gap", concordance=self.score
        )

    def _coefficients(self) -> Coefficients:
        flaws: dict[str, Any] = {"infinite": self._infinite, "aliased": self._aliased}
        return Coefficients(
            self,
            self.coef_,
            (self._features, None),
            hazard_ratio=True,
            caveat=self._caveat,
            with_added=self._with_trends,
            **flaws,
        )

    def _with_trends(self) -> Coefficients:
        names = self._names().tolist()
        return Coefficients(
            self,
            self._estimate[2:],
            (names[2:], None),
            caveat=self._caveat,
            terms={"trend": names[self._trends]},
            given_covariance=self._covariance[2:, 2:],
        )

    def trend_summary(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate the cumulative trends: each gap's log hazard ratio against the first gap.

        With ``trend="duration"`` that is for earlier gaps of length 1.

        Returns
        -------
        DataFrame
            Indexed by gap, from 2, with the columns of `summary`. For ``"bayes"`` the limits are
            posterior quantiles, and ``probability_positive`` takes the place of ``z`` and ``p``.
        """
        self._check_fitted()
        warn_unreliable(self._caveat)
        index = pd.RangeIndex(2, len(self.trend_) + 2, name="gap")
        variance = self.trend_covariance_.cumsum(axis=0).cumsum(axis=1).diagonal()
        estimate, se = self.cumulative_trend_, np.sqrt(variance)
        if self.method == "mle":
            return summary_table(index, estimate, se, level)
        draws = self._fitted.natural()[:, self._trends].cumsum(axis=1)
        lower, upper = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0) + 0 * se
        table = summary_table(index, estimate, se, level, limits=(lower, upper))
        positive = (draws > 0).mean(axis=0) + 0 * se
        return table.drop(columns=["z", "p"]).assign(probability_positive=positive)

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate the coefficients of X. See `parameter_summary` for the trends.

        For ``"bayes"`` the limits are posterior quantiles, while z and p treat the posterior as
        normal.
        """
        table = self.parameter_summary(level).iloc[self._slopes]
        limits = table["lower"].to_numpy(), table["upper"].to_numpy()
        index = self._coefficients().index
        return summary_table(index, self.coef_, self.standard_error_, level, limits=limits)

    def parameter_summary(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate the shape, the rate, each trend and each coefficient.

        Returns
        -------
        DataFrame
            Columns ``estimate``, ``se``, ``lower`` and ``upper``. For ``"mle"`` the limits are
            Wald's, on the log scale for shape and rate, and ``p`` tests that a term is 0. For
            ``"bayes"`` they are posterior quantiles, followed by ``probability_positive`` and the
            columns of ``diagnostics_``.
        """
        self._check_fitted()
        warn_unreliable(self._caveat)
        columns = {"estimate": self._estimate, **self._fitted.columns(level)}
        columns |= {k: v.to_numpy() for k, v in getattr(self, "diagnostics_", {}).items()}
        table = pd.DataFrame(columns, self._names())
        table.iloc[self._unknown, 1:] = np.nan
        return table

    def predict(self, X: Any) -> Array:
        """Return the log hazard ratio ``X @ coef_``, shape (n,)."""
        return self._covariates(self._read_predict(X)) @ self.coef_

    def _covariates(self, table: Table) -> Array:
        return table.numeric(range(self.n_features_in_))

    def score(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> float:
        """Return Harrell's concordance over all pairs of gaps, trend terms included."""
        spans, terms = self._lay_out(self._read_score(X, y, sample_weight))
        risk = (terms - self._fitted.center[2:]) @ self._estimate[2:]
        counts = concordance_counts(spans.start, spans.stop, spans.event, risk, weight=spans.weight)
        return concordance_from_counts(*counts)

    def predict_cumulative_hazard_function(
        self, X: Any, times: Any = None, *, return_interval: bool = False, level: float = 0.95
    ) -> Any:
        """Return minus the log of `predict_survival_function`, shape (n, K, n_times)."""
        values = self._covariates(self._read_predict(X))
        n, n_events = len(values), len(self._typical_gaps)
        gaps = np.broadcast_to(self._typical_gaps, (n * n_events, n_events))
        number = np.tile(np.arange(1, n_events + 1), n)
        asked = level if return_interval else None
        curves = self._hazard(np.repeat(values, n_events, axis=0), gaps, number, times, asked)
        return each_part(curves, lambda part: part.reshape(n, n_events, -1))

    def predict_survival_function(
        self, X: Any, times: Any = None, *, return_interval: bool = False, level: float = 0.95
    ) -> Any:
        """Return the probability that each gap lasts longer than `times`, shape (n, K, n_times).

        For ``"bayes"`` this is the posterior predictive curve, with credible limits. In the
        duration model the earlier gaps are at their means; `predict_next_gap_survival` takes a
        subject's own. With `return_interval` the result is ``(estimate, lower, upper)``.
        """
        hazard = self.predict_cumulative_hazard_function(
            X, times, return_interval=return_interval, level=level
        )
        return survival_from_hazard(hazard)

    def predict_next_gap_survival(
        self,
        X: Any,
        event_times: Any,
        times: Any = None,
        *,
        return_interval: bool = False,
        level: float = 0.95,
    ) -> Any:
        """Return the probability that the next event is over `times` after the last one.

        `event_times` holds each subject's events so far, from the origin, as in
        `recurrent_target`; or it is such a target. The shape is (n, n_times).
        """
        values = self._covariates(self._read_predict(X))
        gaps, number, row = read_history(event_times, X is None, len(values), self._n_gaps)
        gaps = np.pad(gaps, ((0, 0), (0, len(self._typical_gaps) - self._n_gaps)))
        curves = self._hazard(values[row], gaps, number, times, level if return_interval else None)
        return survival_from_hazard(curves)

    def _hazard(self, X: Array, gaps: Array, number: Array, times: Any, level: float | None) -> Any:
        terms = self._terms(X, gaps, number)
        curves = self._fitted.cumulative_hazard(terms, check_times(times, self.times_), level)
        beyond = (number > self._n_gaps)[:, None]
        return each_part(curves, lambda part: np.where(beyond, np.nan, part))
