"""The model from which failure times after withdrawal are drawn (Jackson and others, 2014)."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from .._base.diagnostics import warn_no_events
from .._engine.cox import Block, CoxFit
from .._engine.limits import check_size
from .._engine.notices import warn
from .._engine.risk_sets import RiskSets
from .._engine.typing import Array
from .._input.arguments import check_number
from .._input.derived import with_outcomes
from .._input.groups import Grouping, find_groups
from .._input.messages import listing, plain
from .._input.observed import Observed
from .._input.spans import as_given
from .._input.table import Table
from ..exceptions import AmbiguousInputWarning, InfiniteCoefficientWarning

_MOST_LEVELS = 30  # of a factor in the model
_EVENTS_PER_VISIT = 3  # with this many events at the average event time, they are seen at visits
_AT_ONCE = 1e-4  # of the last time: a failure this soon after withdrawal is a failure on leaving
_NO_ACCIDENT = 1e-6  # a smaller chance than this that a column is constant in a group


@dataclass(frozen=True)
class Assumption:
    """What becomes of those who withdraw from each group: whose hazard they have, and how much."""

    multiplier: Array
    source: Array

    @classmethod
    def read(cls, grouping: Grouping, hazard_ratio: Any, groups: Any, reference: Any) -> Self:
        """Validate the arguments of `WithdrawalImputation` against the groups in the data."""
        by_group, own = isinstance(hazard_ratio, Mapping), np.arange(len(grouping))
        if grouping.labels == [None] and (by_group or groups is not None or reference is not None):
            raise ValueError(
                "groups, reference and a dict of hazard ratios name groups, but there are none. "
                "Pass by=, the column of X that holds the arm."
            )
        if by_group and groups is not None and reference is None:
            raise ValueError("A dict of hazard ratios names its own groups: leave groups=None.")
        chosen = own if groups is None else _codes(grouping, groups, "groups")
        multiplier, source = np.ones(len(own)), own.copy()
        if by_group:
            for label, value in hazard_ratio.items():
                multiplier[_codes(grouping, [label], "hazard_ratio")] = _multiplier(value)
        else:
            multiplier[chosen] = _multiplier(hazard_ratio)
        if reference is not None:
            code = _codes(grouping, [reference], "reference")
            if not len(code):
                raise ValueError(f"Every row of the reference group {reference!r} has weight 0.")
            source[chosen] = code[0]
        return cls(multiplier, source)


def _multiplier(value: Any) -> float:
    if not (isinstance(value, float | np.floating) and value == np.inf):
        check_number(value, "hazard_ratio", 0)
    return float(value)


def _codes(grouping: Grouping, labels: Any, argument: str) -> Array:
    """Return the codes of one label or several, less those of groups that have no weight."""
    one = isinstance(labels, str) or not np.iterable(labels)
    if one or (isinstance(labels, tuple) and labels in grouping.shown):
        labels = [labels]
    labels = [plain(label) for label in labels]
    if unknown := [label for label in labels if label not in grouping.shown]:
        raise ValueError(
            f"{argument} names {listing(unknown)}, but the groups of by are "
            f"{listing(grouping.shown)}."
        )
    codes = grouping.codes_of(labels)
    return codes[codes >= 0]


@dataclass(frozen=True, eq=False)
class _Draw:
    """One imputation's model: coefficients, each group's cumulative hazard, and Exp(1) numbers."""

    coef: Array
    centre: Array  # (n_groups, p): the covariates at which the cumulative hazards hold
    cumulative: list[Array]
    exponential: Array

    def hazard_ratios(self, covariates: Array, group: Array | int) -> Array:
        """Return the factors on the cumulative hazards of some groups."""
        return np.exp(np.clip((covariates - self.centre[group]) @ self.coef, -200, 200))


@dataclass(frozen=True, eq=False)
class WithdrawalModel:
    """The Cox model of each imputation. It is the same whatever is assumed of the withdrawn.

    Attributes
    ----------
    y : structured array
        The target, with its rows of weight 0.
    design : ndarray of shape (n_subjects, p)
        The covariates of everyone, which have the `names`.
    rows, group, left, end, weight, covariates : ndarray
        Of those who withdrew: their rows in `y`, their group, when they left, and when their
        follow-up was to end.
    knots : list of ndarray
        For each group, when it is first at risk, and then its event times.
    tail : ndarray of shape (n_groups,)
        The share of its average rate at which each group's hazard goes on past its last event.
    fixed : ndarray of shape (n_groups, p)
        The value of each covariate that is constant within a group, and else NaN.
    visits : ndarray
        The only times at which events are seen; empty if they can be seen at any time.
    """

    y: Array
    data: Observed
    grouping: Grouping
    stratum: Array
    design: Array
    names: list[str]
    rows: Array
    group: Array
    left: Array
    end: Array
    weight: Array
    covariates: Array
    knots: list[Array]
    tail: Array
    fixed: Array
    visits: Array
    draws: list[_Draw]

    @classmethod
    def fit(cls, y: Array, data: Observed, by: list[int], n_draws: int, seed: int) -> Self:
        """Fit the model under `n_draws` sets of Bayesian-bootstrap weights."""
        stratum, grouping = find_groups(data.table, by, "by")
        covariates, names = _covariates(data.table, data.table.others(by))
        end = data.planned_end
        end = np.full(len(data), data.time.max()) if end is None else end
        # The draws go by the sorted rows, so that the order of the data does not matter.
        order = np.lexsort([data.weight, *covariates.T, stratum, end, data.event, data.time])
        withdrawn = order[(data.recorded_follow_up.withdrawn & (data.time < end))[order]]
        unit = np.empty(len(data), np.intp)
        unit[order] = pd.factorize(data.unit[order])[0]

        rows = as_given(data).rows(data, stratum, len(grouping))
        # Efron's jumps make exp(-H) follow the product-limit curve where many events are tied.
        sets = RiskSets(rows, covariates, "efron")
        grid = sets.grid
        knots = [
            np.r_[max(data.entry[stratum == k].min(), 0.0), grid.times[begin:stop]]
            for k, (begin, stop) in enumerate(zip(grid.bounds, grid.bounds[1:], strict=False))
        ]
        draws, tail, parameters = [], np.ones(len(grouping)), np.arange(len(names))

        if len(withdrawn):
            plain_fit = CoxFit([Block(sets, parameters)], len(names))
            _warn_of_flaws(plain_fit, names, grouping, knots, stratum[withdrawn])
            tail = _tail_shares(_draw(plain_fit, np.empty(0)), data, covariates, stratum, knots)
            start = None if plain_fit.infinite.any() else plain_fit.coef
            for index in range(n_draws):
                rng = np.random.default_rng([seed, index])
                weighted = sets.reweighted(rng.exponential(size=data.n_units)[unit], False)
                fit = CoxFit([Block(weighted, parameters)], len(names), start=start)
                draws.append(_draw(fit, rng.exponential(size=len(withdrawn))))

        spread = pd.DataFrame(covariates).groupby(stratum)
        lowest, highest = spread.min().to_numpy(), spread.max().to_numpy()
        at_visits = np.count_nonzero(data.event) >= _EVENTS_PER_VISIT * len(grid.pooled)
        return cls(
            y=y.copy(),
            data=data.take(np.arange(len(data))),
            grouping=grouping,
            stratum=stratum,
            design=covariates,
            names=names,
            rows=data.table.given_row(withdrawn),
            group=stratum[withdrawn],
            left=data.time[withdrawn],
            end=end[withdrawn],
            weight=data.weight[withdrawn],
            covariates=covariates[withdrawn],
            knots=knots,
            tail=tail,
            fixed=np.where(lowest == highest, lowest, np.nan),
            visits=grid.pooled if at_visits else np.empty(0),
            draws=draws,
        )

    def warn_of_group_terms(self, assumption: Assumption) -> None:
        """Warn of columns that vary in the reference group, and not in one that jumps to it."""
        found = np.zeros(len(self.names), bool)
        for group in np.unique(self.group):
            if (source := assumption.source[group]) != group:
                alike = (self.design[self.stratum == source] == self.fixed[group]).mean(axis=0)
                chance = alike ** np.count_nonzero(self.stratum == group)
                only_there = np.isnan(self.fixed[source]) & ~np.isnan(self.fixed[group])
                found |= only_there & (chance < _NO_ACCIDENT)
        if found.any():
            warn(
                f"Column {listing(np.array(self.names)[found])} varies in the reference group but "
                "is constant in another, as a product with the arm is. Those who jump to reference "
                "keep their own value, and so do not take on its hazard. Make such columns within "
                "estimator, or code the reference as the first category.",
                AmbiguousInputWarning,
            )

    def failure_times(self, assumption: Assumption, index: int) -> Array:
        """Return when each of the withdrawn fails in one imputation, which may be never."""
        draw, times = self.draws[index], np.full(len(self.rows), np.inf)
        for group, (multiplier, source) in enumerate(
            zip(assumption.multiplier, assumption.source, strict=True)
        ):
            own, knots, hazard = self.group == group, self.knots[source], draw.cumulative[source]
            if multiplier == np.inf:
                times[own] = self.left[own]
            elif multiplier > 0 and hazard[-1] > 0:
                # A dose, or a product with the arm, goes with the arm whose hazard is taken on.
                fixed = self.fixed[source]
                covariates = np.where(np.isnan(fixed), self.covariates[own], fixed)
                needed = draw.exponential[own] / (
                    draw.hazard_ratios(covariates, source) * multiplier
                )
                tail = self.tail[source]
                times[own] = _time_to_gather(needed, self.left[own], knots, hazard, tail)
        seen = times
        if len(self.visits):
            following = self.visits[
                np.searchsorted(self.visits, times).clip(max=len(self.visits) - 1)
            ]
            seen = np.maximum(times, following)
        return np.where(times - self.left < _AT_ONCE * self.end.max(), self.left, seen)

    def outcomes(self, assumption: Assumption, index: int) -> tuple[Array, Array]:
        """Return the times and events of the withdrawn in one imputation, up to their ends."""
        if not self.draws:
            return np.empty(0), np.empty(0, bool)
        times = self.failure_times(assumption, index)
        return np.minimum(times, self.end), times <= self.end

    def complete(self, assumption: Assumption, index: int) -> Array:
        """Return a copy of the target in which nobody has withdrawn."""
        return with_outcomes(self.y, self.rows, *self.outcomes(assumption, index))

    def share_extrapolated(self, assumption: Assumption) -> float:
        """Return the share of draws that give a failure after the last one seen in its group."""
        last = np.array([knots[-1] for knots in self.knots])[assumption.source[self.group]]
        each = (self.outcomes(assumption, index) for index in range(len(self.draws)))
        shares = [np.mean(event & (time > last) & (time > self.left)) for time, event in each]
        return float(np.mean(shares)) if shares else 0.0


def _tail_shares(
    fit: _Draw, data: Observed, covariates: Array, stratum: Array, knots: list[Array]
) -> Array:
    """Return the share of each group's average rate that the data allow after its last event.

    Nobody failed among those still followed then, so the rate may give them one event at most.
    The whole average rate would make a curve that has levelled off fall again.
    """
    risk = data.weight * fit.hazard_ratios(covariates, stratum)
    last = np.array([own[-1] for own in knots])
    followed = (data.time - np.maximum(data.entry, last[stratum])).clip(min=0)
    exposure = np.bincount(stratum, risk * followed) / data.weight.mean()
    rate = list(map(_average_rate, knots, fit.cumulative))
    return 1 / np.maximum(rate * exposure, 1)


def _average_rate(knots: Array, hazard: Array) -> float:
    return hazard[-1] / (knots[-1] - knots[0] or np.inf)


def _time_to_gather(needed: Array, start: Array, knots: Array, hazard: Array, tail: float) -> Array:
    """Return when a cumulative hazard has risen by `needed` since `start`.

    It is linear between its knots, and past the last goes on at `tail` times its average rate.
    """
    rate = tail * _average_rate(knots, hazard)
    if knots[-1] == knots[0]:  # every event is at the origin, and there is no hazard afterwards
        return np.full(len(start), np.inf)
    reached = np.interp(start, knots, hazard) + rate * np.maximum(start - knots[-1], 0) + needed
    return np.interp(reached, hazard, knots) + np.maximum(reached - hazard[-1], 0) / rate


def _draw(fit: CoxFit, exponential: Array) -> _Draw:
    likelihood = fit.likelihoods[0]
    jumps, sets = likelihood.hazard, likelihood.sets
    if likelihood.offset is not None:
        jumps = jumps * np.exp(np.clip(-likelihood.offset, -200, 200))
    cumulative = [np.r_[0.0, own.cumsum()] for own in np.split(jumps, sets.grid.bounds[1:-1])]
    return _Draw(fit.coef, sets.centre, cumulative, exponential)


def _covariates(table: Table, positions: list[int]) -> tuple[Array, list[str]]:
    """Return the numeric columns, centred, and indicators of the levels of the others; named.

    A factor that the analysis has and the imputation lacked would lose some of its effect.
    """
    numeric = [j for j in positions if table.is_numeric(j)]
    values = table.numeric(numeric)
    parts, names = [values - np.median(values, axis=0)], [table.labels[j] for j in numeric]
    for j in sorted(set(positions) - set(numeric)):
        column = pd.Series(table.column(j))
        if column.dtype.kind == "c":
            table.numeric([j])  # which says what is wrong
        n_levels = column.astype(str).nunique()
        if column.dtype.kind in "mM" or n_levels == len(column):  # dates and ids
            continue
        if column.dtype != "category":
            table.refuse_stray_text(j, factor=True)
        if n_levels > _MOST_LEVELS:
            warn(
                f"Column {table.labels[j]!r} has {n_levels} levels, too many for the imputation "
                "model, which leaves it out. Encode it as numbers, or drop it.",
                AmbiguousInputWarning,
            )
            continue
        check_size(len(column) * n_levels, "The imputation model", "Merge levels of factors.")
        codes, levels = find_groups(table, [j], "The imputation model's")
        parts.append(levels.indicators(codes))
        names += levels.indicator_names(table.labels[j])
    return np.hstack(parts), names


def _warn_of_flaws(
    fit: CoxFit, names: list[str], grouping: Grouping, knots: list[Array], withdrew_from: Array
) -> None:
    empty = [grouping.labels[k] for k in np.unique(withdrew_from) if len(knots[k]) == 1]
    warn_no_events("the imputation model's group", empty)
    if fit.infinite.any():
        warn(
            "In the imputation model the coefficient of "
            f"{listing(np.array(names)[fit.infinite])} is infinite, as when a level has no events. "
            "No multiplier changes what is drawn for those subjects. Merge levels, or drop the "
            "column.",
            InfiniteCoefficientWarning,
        )
