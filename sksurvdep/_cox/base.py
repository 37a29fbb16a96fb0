"""The base of every Cox-type model: fitting, prediction and scoring."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._base.coefficients import Coefficients
from .._base.confidence import each_part, survival_from_hazard
from .._base.diagnostics import warn_aliased, warn_past_follow_up, warn_unreliable
from .._base.estimator import SurvivalEstimator, afresh
from .._base.meaning import INCIDENCE, SURVIVAL, Meaning
from .._base.tables import summary_table
from .._engine.concordance import concordance_counts
from .._engine.cox import VARIANCES, Block, CoxFit
from .._engine.likelihood import Likelihood
from .._engine.notices import muted, warn
from .._engine.risk_sets import RiskSets
from .._engine.threads import thread_map
from .._engine.typing import Array
from .._input.arguments import check_choice, check_number, check_times
from .._input.observed import Observed
from .._weighting.base import Weighter, unpack
from .._weighting.fitted import Weighting, fit_weighters, refit
from ..exceptions import BiasedEstimatorWarning, ExtremeWeightsWarning
from ..metrics._undefined import concordance_from_counts
from .design import Cohort, ColumnRoles, Design, Plan
from .reweighting import Reweighting
from .solution import Solution
from .wide import Rotated, in_row_space


def _linear_predictor(X: Array, coef: Array) -> Array:
    # einsum gives equal rows equal results, which BLAS does not promise and ties depend on.
    return np.einsum("ij,...j->i...", np.ascontiguousarray(X), coef)


class CoxModel(SurvivalEstimator):
    """Base of the Cox-type estimators. A model supplies `_plan` and `_at_risk`.

    If it needs more, it overrides `_default_weighters`, `_risk_sets` or `_solve`. Each of these
    five gets all that it needs as arguments, and returns all that the next one needs.
    """

    _roles: ClassVar[tuple[str, ...]] = ("censoring",)  # the arguments that take weighters
    _other_causes: ClassVar[str] = "censor"  # see Meaning
    ties: str
    alpha: float
    strata: Any
    variance: str
    max_iter: int
    tol: float

    @afresh
    def fit(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the model, and its weighters.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_columns)
            Covariates, with any columns for `strata` and for the weighters.
        y : structured array of shape (n_rows,)
            The target.
        sample_weight : array-like of shape (n_rows,), optional
            Case weights. A subject of weight 2 gives the point estimates of two copies, and is one
            sampling unit in the robust variance.

        Returns
        -------
        self
        """
        self._solution: Solution = None  # type: ignore[assignment]  # the last one's risk sets are large
        carrier = unpack(X)
        frame = None if getattr(self, "cause", None) is None else "competing_risks"
        data = self._read_fit(carrier.X, y, sample_weight, frame)
        self._check_arguments()
        defaults = self._default_weighters(data)
        data, weighting = fit_weighters(self, self._roles, carrier, y, data, defaults)
        auxiliary = getattr(self, "auxiliary", None)
        columns = ColumnRoles.choose(data.table, self.strata, auxiliary, weighting)
        weighting.check_conditioned(data.table, columns.features + columns.strata, self)
        columns.warn_of_selectors(data.table)
        names = columns.names
        if self.alpha and self.variance != "model" and self._treats_columns_alike():
            columns = in_row_space(columns, data.table)
        cohort = Cohort(data, columns, weighting)
        plan = self._plan(cohort)
        solution = self._solve(cohort, plan)
        self._store(cohort, plan, solution, names)
        if not self._is_refit:
            solution.warn_of_flaws(plan, cohort, self)
        if columns.basis is not None and not solution.vanished.any():
            constant = np.isnan(np.atleast_2d(self.standard_error_)).any(axis=0)
            warn_aliased([names[j] for j in np.flatnonzero(constant)])
        return self

    def _check_arguments(self) -> None:
        check_number(self.alpha, "alpha", 0)
        check_number(self.max_iter, "max_iter", 1, integer=True)
        check_number(self.tol, "tol", 0, closed="neither")
        check_choice(self.variance, "variance", VARIANCES)
        check_choice(self.ties, "ties", ("breslow", "efron"))

    def _treats_columns_alike(self) -> bool:
        """Say whether no argument singles out a covariate, so that they may be rotated."""
        alike = isinstance(getattr(self, "shared", False), bool)
        return alike and getattr(self, "features_by_event", None) is None

    def _default_weighters(self, data: Observed) -> dict[str, Weighter]:
        """Return the weighters, by role, that None stands for."""
        return {}

    def _plan(self, cohort: Cohort) -> Plan:
        """Check the model's own arguments against the data, and settle what is modelled."""
        raise NotImplementedError

    def _at_risk(self, cohort: Cohort, plan: Plan) -> list[Design]:
        """Return who is at risk under each baseline, before any censoring weights."""
        raise NotImplementedError

    def _risk_sets(self, cohort: Cohort, design: Design) -> RiskSets:
        """Weight the rows of one baseline, and sort them."""
        return cohort.weighting.risk_sets(design.rows, design.X, self.ties)

    def _solve(self, cohort: Cohort, plan: Plan) -> Solution:
        """Maximise the weighted partial likelihood. An override may also set public attributes."""
        fit = self._maximise(self._blocks(cohort, plan), cohort, plan.n_parameters)
        return Solution.of(fit, self.variance)

    def _maximise(self, blocks: list[Block], cohort: Cohort, n_parameters: int) -> CoxFit:
        weight = cohort.data.subject_weight
        return CoxFit(
            blocks,
            n_parameters,
            alpha=self.alpha,
            subject_weight=weight,
            max_iter=self.max_iter,
            tol=self.tol,
        )

    def _blocks(self, cohort: Cohort, plan: Plan) -> list[Block]:
        def sort(design: Design) -> Block:
            return Block(self._risk_sets(cohort, design), design.parameters)

        designs = self._at_risk(cohort, plan)
        return thread_map(sort, designs, sum(len(design.rows) for design in designs))

    def _store(self, cohort: Cohort, plan: Plan, solution: Solution, names: list[str]) -> None:
        data, weighting, fit = cohort.data, cohort.weighting, solution.fit
        arriving = data.table.others(weighting.hidden)
        self._remember_columns(
            data.table, arriving, cohort.columns.features + cohort.columns.strata
        )
        self._columns, self._strata = cohort.columns.among(arriving), cohort.strata
        self._fitted_plan, self._solution = plan, solution
        self._kept = data.kept
        self._fixed_shares = weighting.shares is not None and weighting.shares.fixed

        self._names, self._caveat = names, solution.caveat(data)
        self._ends = cohort.ends()
        self._counts_events = plan.counts_events(data)
        self._with_deaths = data.has_deaths

        parameters = plan.parameters[:, : len(cohort.columns.names)]
        self._parameters = parameters[0] if plan.events is None else parameters
        self._coef, basis = solution.coefficients(self._parameters), cohort.columns.basis
        if basis is not None:
            self._rotated = Rotated(basis, self._coef, solution.arranged(self._parameters)[1])
            self.coef_, self.standard_error_ = self._rotated.estimates()
        else:
            self.coef_ = self._coef
            if not self._is_refit:
                self.standard_error_, self.covariance_ = solution.arranged(self._parameters)
        self._penalty = self.alpha * data.subject_weight if self.alpha else None
        self.converged_, self.n_iter_ = fit.converged, fit.n_iter
        self.log_partial_likelihood_, self.times_ = fit.log_likelihood, solution.times
        if plan.events is not None:
            self.event_names_ = plan.events
        if cohort.columns.strata:
            self.strata_ = cohort.strata.shown
        for role in self._roles:
            setattr(self, f"{role}_", weighting.weighters.get(role))

    @cached_property
    def covariance_(self) -> Array:
        """The covariance of ``coef_.ravel()``. With more columns than rows, made on request."""
        self._check_fitted()
        if self._columns.basis is None:
            return self._solution.arranged(self._parameters)[1]
        return self._rotated.full_covariance()

    @cached_property
    def standard_error_(self) -> Array:
        """The standard errors, in the shape of ``coef_``. In a refit, made on request."""
        self._check_fitted()
        return self._solution.arranged(self._parameters)[0]

    def _reweighting(self) -> Reweighting | None:
        fit, cls = self._solution.fit, type(self)
        usual = all(
            getattr(cls, k) is getattr(CoxModel, k) for k in ("fit", "_risk_sets", "_solve")
        )
        weighted = any(getattr(self, f"{role}_") is not None for role in self._roles)
        flawed = not fit.converged or fit.aliased.any()
        if not usual or weighted or flawed or self._columns.basis is not None:
            return None
        settings = (self._parameters, self._penalty, self.max_iter, self.tol)
        return Reweighting(list(fit.blocks), fit.coef, fit.inverse, *settings)

    def _drop_data(self, strip: Callable[[Any], Any]) -> None:
        self._solution = self._solution.without_rows()
        self._kept = self._penalty = None
        for role in self._roles:
            setattr(self, f"{role}_", strip(getattr(self, f"{role}_")))

    def _declare(self) -> Meaning:
        return self._meaning(
            predicts="risk",
            curve=INCIDENCE if self._other_causes == "compete" else SURVIVAL,
            cause=self._fitted_plan.cause,
            other_causes=self._other_causes,
            layout=self._fitted_plan.layout,
            counts_events=self._counts_events,
            concordance=self.score,
            log_likelihood=self._log_partial_likelihood,
        )

    def _coefficients(self) -> Coefficients:
        fit, labels = self._solution.fit, (self._names, self._fitted_plan.events)
        found = Coefficients(self, self.coef_, labels, hazard_ratio=True, caveat=self._caveat)
        if self._columns.basis is not None:
            return found
        return replace(
            found,
            infinite=np.append(fit.infinite, False)[self._parameters],
            aliased=np.append(fit.aliased, False)[self._parameters],
            parameters=self._parameters,
        )

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate the coefficients and hazard ratios, with Wald tests and limits.

        Parameters
        ----------
        level : float, default=0.95
            The confidence level.

        Returns
        -------
        summary : DataFrame
            Indexed by feature, or by (event, feature), with columns ``coef``, ``se``, ``z``, ``p``,
            ``lower``, ``upper``, ``hazard_ratio``, ``hazard_ratio_lower``, ``hazard_ratio_upper``.
        """
        self._check_fitted()
        warn_unreliable(self._caveat)
        table = summary_table(self._coefficients().index, self.coef_, self.standard_error_, level)
        if self._fixed_shares:
            table.attrs["note"] = table.columns.name = "(classifier weights taken as fixed)"
        return table

    def _read_covariates(self, X: Any) -> tuple[Array, Array]:
        """Return the covariates and the stratum of each row of X."""
        table = self._read_predict(X)
        stratum = self._strata.locate(table, self._columns.strata)
        return self._columns.read(table), stratum

    def predict(self, X: Any) -> Array:
        """Return the log hazard ratio ``X @ coef_.T``. Higher means earlier events.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_columns)
            The columns seen in ``fit``.

        Returns
        -------
        log_hazard_ratio : ndarray of shape (n_rows,), or (n_rows, K) with K event types
        """
        table = self._read_predict(X)
        return _linear_predictor(self._columns.read(table), self._coef)

    def _hazards(self, covariates: Array, stratum: Array, times: Any, level: float | None) -> Any:
        plan = self._fitted_plan
        parts = [(k, covariates[:, own >= 0]) for k, own in enumerate(plan.parameters)]
        hazards = self._solution.hazards(parts, stratum, times, level)
        return each_part(hazards, lambda part: part[:, 0]) if plan.events is None else hazards

    def _check_curves(self, stratum: Array, times: Any, limits: bool) -> None:
        """Warn of times past follow-up, and of limits that cannot be trusted."""
        if times is not None:
            asked, ends = check_times(times, self.times_), self._ends[stratum[stratum >= 0]]
            warn_past_follow_up(asked, ends, self.times_, self._ends.max())
        if limits:
            warn_unreliable(self._caveat)

    def predict_cumulative_hazard_function(
        self,
        X: Any,
        times: ArrayLike | None = None,
        *,
        return_interval: bool = False,
        level: float = 0.95,
    ) -> Any:
        """Return the cumulative hazard of covariates that stay as they are in X.

        The baseline is Breslow's, with the model's weights and its rule for ties. It is
        right-continuous, and flat after the last event; past the end of follow-up that warns.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_columns)
            The columns seen in ``fit``.
        times : array-like of shape (T,), optional
            In any order. By default ``times_``.
        return_interval : bool, default=False
            Also return pointwise limits, on the log scale and with the model's kind of `variance`.
            With weights that depend on history or covariates they take time in proportion to
            subjects times T.
        level : float, default=0.95
            Their confidence level.

        Returns
        -------
        hazard : ndarray of shape (n_rows, T), or (n_rows, K, T) with K event types
            With `return_interval`, a tuple of this, its lower and its upper limit.
        """
        covariates, stratum = self._read_covariates(X)
        self._check_curves(stratum, times, return_interval)
        return self._hazards(covariates, stratum, times, level if return_interval else None)

    def predict_survival_function(
        self,
        X: Any,
        times: ArrayLike | None = None,
        *,
        return_interval: bool = False,
        level: float = 0.95,
    ) -> Any:
        """Return exp(-cumulative hazard).

        Parameters
        ----------
        X, times, return_interval, level
            As in `predict_cumulative_hazard_function`.

        Returns
        -------
        survival : ndarray of shape (n_rows, T), or (n_rows, K, T) with K event types
            With `return_interval`, a tuple of this, its lower and its upper limit.
        """
        hazard = self.predict_cumulative_hazard_function(
            X, times, return_interval=return_interval, level=level
        )
        if self._counts_events:
            warn(
                "The events recur, so the cumulative hazard is their mean number. exp(-mean) is "
                "the chance of having none only if a subject's events are independent, and is "
                "usually far too low. Use the mean function, or fit CoxPH to the first events.",
                BiasedEstimatorWarning,
            )
        return survival_from_hazard(hazard)

    def baseline_cumulative_hazard(self, times: ArrayLike | None = None) -> pd.DataFrame:
        """Return the cumulative hazard where all covariates are 0.

        Parameters
        ----------
        times : array-like of shape (T,), optional
            By default ``times_``.

        Returns
        -------
        baseline : DataFrame
            Indexed by time, with a column for each event type, stratum or (stratum, event type).
        """
        self._check_fitted()
        times, strata = check_times(times, self.times_), self._strata.codes_of(self._strata.shown)
        zeros = np.zeros((len(strata), len(self._columns.names)))
        hazard = self._hazards(zeros, strata, times, None)
        levels = {"stratum": getattr(self, "strata_", None), "event": self._fitted_plan.events}
        given = {k: pd.Index(v, tupleize_cols=False) for k, v in levels.items() if v is not None}
        columns = pd.MultiIndex.from_product(
            list(given.values()) or [["baseline"]], names=list(given) or None
        )
        if columns.nlevels == 1:
            columns = columns.get_level_values(0)
        values = hazard.reshape(len(columns), len(times)).T
        return pd.DataFrame(values, pd.Index(times, name="time"), columns)

    def score(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> float:
        """Return Harrell's concordance over the pairs that the model itself compares.

        Those are an event and a row then at risk, of the same stratum and event type. Censoring
        weights play no part; `sksurvdep.metrics` has scores that use them.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_columns)
            The columns seen in ``fit``.
        y : structured array of shape (n_rows,)
            The target.
        sample_weight : array-like of shape (n_rows,), optional
            A pair counts as the product of its weights.

        Returns
        -------
        concordance : float
            0.5 is chance, and higher is better. NaN if no pair is comparable.
        """
        cohort = self._unweighted(X, y, sample_weight)
        coef, counts = self._solution.fit.coef, np.zeros(2)
        for design in self._at_risk(cohort, self._fitted_plan):
            rows = design.rows
            risk = _linear_predictor(design.X, coef[design.parameters])[rows.source]
            counts += concordance_counts(
                rows.start,
                rows.stop,
                rows.event != 0,
                risk,
                weight=rows.weight,
                event_weight=rows.event,
                stratum=rows.stratum,
            )
        return concordance_from_counts(*counts.tolist())

    def _unweighted(self, X: Any, y: Any, sample_weight: Any) -> Cohort:
        """Read other data by the fitted columns, with no weighters."""
        return Cohort(self._read_score(X, y, sample_weight), self._columns, Weighting())

    def _log_partial_likelihood(
        self, X: Any, y: Any, sample_weight: Any = None, censoring: Any = None
    ) -> float:
        """Return the log partial likelihood of other data, per subject.

        The model's own weighters are not used, so that models with different ones are comparable:
        only `censoring`, or what the method needs in any case, fitted to these data.
        """
        data = self._read_score(X, y, sample_weight)
        weighters = self._default_weighters(data)
        if censoring is not None:
            weighters["censoring"] = censoring
        weighting = Weighting({role: refit(weighter, data) for role, weighter in weighters.items()})
        with muted(ExtremeWeightsWarning):  # small folds often have them
            blocks = self._blocks(Cohort(data, self._columns, weighting), self._fitted_plan)
        coef = self._solution.fit.coef
        value = sum(Likelihood(block.sets, coef[block.parameters]).value for block in blocks)
        return float(value / data.subject_weight.sum())
