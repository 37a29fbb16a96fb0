"""The ways in which a fitted censoring model weights a model's rows."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._engine.arrays import count_not_above, distinct, expand
from .._engine.limits import check_size
from .._engine.notices import warn
from .._engine.risk_sets import RiskSets
from .._engine.rows import Rows
from .._engine.typing import Array
from .._input.observed import Observed
from ..exceptions import ExtremeWeightsWarning
from .clipping import cap_rows, quantile_position
from .hazards import Hazards
from .product_limit_hazards import ProductLimitHazards
from .segments import just_before
from .terms import Term, apply_terms, cut_at_segments

FEW_EFFECTIVE = 0.25  # of the effective sample size without censoring weights
_STRANDED = 0.02  # of the sample
_REMEDY = "Consider clip=, stabilize=True, fewer groups or states, or an earlier end of follow-up."


BY_SUBJECT = "Censoring weights belong to subjects"


def effective_size(weight: Array) -> float:
    """Return Kish's effective sample size."""
    return float(weight.sum() ** 2 / (weight @ weight)) if weight.any() else 0.0


def describe_weights(weight: Array, sample_weight: Array) -> dict[str, float]:
    """Return one line of a weighter's summary."""
    some = bool(len(weight))
    return {
        "n_subjects": len(weight),
        "min": weight.min() if some else np.nan,
        "mean": np.average(weight, weights=sample_weight) if some else np.nan,
        "max": weight.max() if some else np.nan,
        "effective_sample_size": effective_size(weight * sample_weight),
    }


class Cap(NamedTuple):
    """The largest weight allowed, and whose weight at what time it is."""

    log_weight: float
    subject: int
    time: float


class Censoring:
    """A censoring model on the subjects that it was fitted to.

    Rows must number their subjects as `follow_up` does. Each method returns the rows with their
    weights, profiles and variance adjustment, to go to the engine as they are.
    """

    def __init__(
        self,
        data: Observed,
        hazards: Hazards,
        marginal: Hazards | None,
        *,
        stabilize: bool,
        clip: float | None,
        unseen: Hazards | None = None,
        group: Array | None = None,
    ) -> None:
        """`unseen` is a hazard of being lost otherwise, for the weights to make up for as well.

        `group` numbers each subject's group of the weighter's ``by``.
        """
        data.per_subject(data.weight, "sample_weight", BY_SUBJECT)
        self.follow_up, self.event_times = data.follow_up, data.time.compress(data.event.ravel())
        self.hazards, self._marginal = hazards, marginal
        self.stabilize, self.clip, self._unseen = stabilize, clip, unseen
        self._marked = data.says_who_withdrew
        self.group = np.zeros(data.n_subjects, np.intp) if group is None else group

    @cached_property
    def marginal(self) -> Hazards:
        """The numerator G(t) of stabilised weights: Kaplan-Meier, ignoring history and groups."""
        return self._marginal or ProductLimitHazards.marginal(self.follow_up)

    @cached_property
    def planned(self) -> Hazards | None:
        """Each group's hazard of a planned end, which methods that need P(seen) add to G's."""
        if not self._marked:
            return None
        return ProductLimitHazards.of_planned_ends(self.follow_up, self.group)

    def factors(self) -> list[tuple[Hazards, float]]:
        """Return the hazards, with signs, whose sum is the log weight; none if it is always 0."""
        if not self.stabilize:
            return [(each, 1.0) for each in (self.hazards, self._unseen) if each is not None]
        return [] if self.marginal is self.hazards else [(self.hazards, 1.0), (self.marginal, -1.0)]

    def log_weight(self, subject: Array, times: Array) -> Array:
        """Return the log of G(t-) / G_i(t-), or of 1 / G_i(t-), before any cap."""
        parts = (sign * hazards.at(subject, times) for hazards, sign in self.factors())
        return sum(parts, np.zeros(len(subject)))

    def weight(self, subject: Array, times: Array) -> Array:
        """Return the weights of some subjects at a time each, capped."""
        return np.exp(np.minimum(self.log_weight(subject, times), self.cap.log_weight))

    @cached_property
    def cap(self) -> Cap:
        """The quantile `clip` of the weights at the end of follow-up, or at the last event."""
        if self.clip is None:
            return Cap(np.inf, 0, 0.0)
        follow_up = self.follow_up
        times = np.minimum(follow_up.end, self.event_times.max(initial=0.0))
        values = self.log_weight(np.arange(len(follow_up)), times)
        subject = quantile_position(values, follow_up.weight * (times > follow_up.entry), self.clip)
        return Cap(float(values[subject]), subject, float(times[subject]))

    def reach(self) -> float:
        """Return the time after which, for all or in some group, nobody stands in for the lost."""
        follow_up, last = self.follow_up, self.follow_up.end.max()
        reach = last if follow_up.censored[follow_up.end == last].any() else np.inf
        for hazards in (self.hazards, self.planned):
            if hazards is not None and (ends := hazards.ends()) is not None:
                reach = min(reach, just_before(ends.min()))
        return float(reach)

    def describe(self, subjects: Array, times: Array) -> pd.DataFrame:
        """Describe the weights of those of some subjects who are under follow-up at each time."""
        entry, end, lines = self.follow_up.entry[subjects], self.follow_up.end[subjects], []
        for time in times:
            followed = subjects[(entry < time) & (time <= end)]
            weight = self.weight(followed, np.full(len(followed), time))
            lines.append(describe_weights(weight, self.follow_up.weight[followed]))
        return pd.DataFrame(lines, pd.Index(times, name="time"))

    def inverse(self, rows: Rows) -> Rows:
        """Weight rows by G(t-) / G_i(t-), or by 1 / G_i(t-) if not stabilised."""
        if not self.factors():
            return rows
        if rows.clock is not None:
            return self._inverse_on_gap_time(rows, rows.clock)
        return apply_terms(*self.inverse_terms(rows))

    def inverse_terms(self, rows: Rows) -> tuple[Rows, list[Term]]:
        """Return the pieces of rows on total time, and their terms for `apply_terms`."""
        if not (factors := self.factors()):
            return rows, []
        rows, segment = cut_at_segments(rows, self.hazards)
        self._warn_if_stranded(rows, segment)
        terms = [
            Term(p, sign, segment if p is self.hazards else rows.subject) for p, sign in factors
        ]
        if self.clip is not None:
            rows, terms = cap_rows(rows, terms, *self.cap)
        return rows, terms

    def _inverse_on_gap_time(self, rows: Rows, origin: Array) -> Rows:
        """Weight as `inverse` does rows whose time t stands for the total time ``origin + t``.

        Such weights do not factor, so each row is cut at every event time.
        """
        times = distinct(rows.stop[rows.event != 0])
        low, high = count_not_above(times, rows.start), count_not_above(times, rows.stop)
        check_size(
            64 * int((high - low).sum()),
            "The gap-time rows, cut at every event time for the censoring weights,",
            "Round the times more coarsely, or use timescale='total'.",
        )
        owner, rank = expand(high - low)
        point = low[owner] + rank
        start = np.where(rank == 0, rows.start[owner], times[point - 1])
        event = rows.event[owner] * (point == high[owner] - 1)
        rows = rows.take(owner, start=start, stop=times[point], event=event)
        # Stay clear of a withdrawal at the same total time, which the sum may overshoot.
        subject, total = rows.subject.copy(), (origin[owner] + rows.stop) * (1 - 1e-11)
        if self.clip is not None:
            capped = self.log_weight(subject, total) > self.cap.log_weight
            subject[capped], total[capped] = self.cap.subject, self.cap.time
        return apply_terms(
            rows,
            [Term(p, sign, p.segments.before(subject, total), total) for p, sign in self.factors()],
        )

    def anchored(self, rows: Rows) -> Rows:
        """Weight each row by 1 / P(seen) just before its own end; if stabilised, times that of all.

        `clip` caps the first factor at its quantile among these rows.
        """
        subject, times = rows.subject.copy(), rows.stop.copy()
        planned = [] if self.planned is None else [self.planned]
        if self.clip is not None and len(rows):
            values = np.sum([each.at(subject, times) for each in (self.hazards, *planned)], axis=0)
            holder = quantile_position(values, np.abs(rows.weight), self.clip)
            capped = values > values[holder]
            subject[capped], times[capped] = subject[holder], times[holder]
        terms = [
            Term(each, 1.0, each.segments.before(subject, times), times)
            for each in (self.hazards, *planned)
        ]
        if self.stabilize:
            if planned and self.group.any():  # the numerator must be the same for all
                planned = [ProductLimitHazards.of_planned_ends(self.follow_up) or planned[0]]
            terms += [Term(each, -1.0, rows.subject) for each in (self.marginal, *planned)]
        return apply_terms(rows, terms)

    def tail_terms(self, rows: Rows, tail: Array, *, planned: bool) -> tuple[Rows, list[Term]]:
        """Return the terms G_i(t-) / G_i(start-) of the rows flagged `tail`, for `apply_terms`.

        These rows begin when their subject's follow-up ends. They stop where G_i reaches 0. With
        `planned`, the curve of the planned ends is a second such factor.
        """
        tails, stop, terms = np.flatnonzero(tail), rows.stop.copy(), []
        for hazards in (self.hazards, self.planned if planned else None):
            if hazards is None:
                continue
            segment, ends = np.full(len(rows), -1), hazards.ends()
            segment[tails] = last = hazards.segments.bounds[rows.subject[tails] + 1] - 1
            if ends is not None:
                stop[tails] = np.minimum(stop[tails], just_before(ends)[hazards.curve[last]])
            terms += [Term(hazards, -1.0, segment), Term(hazards, 1.0, segment, rows.start)]
        return replace(rows, stop=stop), terms

    def _warn_if_stranded(self, rows: Rows, segment: Array) -> None:
        """Warn if all in some state withdrew, so that nobody stands in for them at later events."""
        failed = np.flatnonzero(rows.event != 0)
        lost = np.flatnonzero(self.hazards.stranded()[segment])
        if not len(failed) or not len(lost):
            return
        subject, times = rows.subject[lost], rows.stop[lost]
        counts = (rows.event[lost] == 0) & (times == self.follow_up.end[subject])
        counts &= times < rows.stop[failed].max()
        subject, times = subject[counts], times[counts]
        mass = self.follow_up.weight[subject] * np.exp(self.log_weight(subject, times))
        if mass.sum() > _STRANDED * self.follow_up.weight.sum():
            weight = self.weight(rows.subject[failed], rows.stop[failed])
            size = effective_size(rows.event[failed] * weight)
            warn(
                f"The censoring survival reaches 0 at time {times[mass.argmax()]:g}: all in one "
                "group or history state withdraw, and nobody stands in for them afterwards. The "
                f"effective sample size is {size:.1f} of {len(failed)} events. {_REMEDY}",
                ExtremeWeightsWarning,
            )


def warn_if_dominated(plain: Rows, weighted: RiskSets) -> None:
    """Warn if censoring weights leave the events of `plain` a small effective sample size."""
    before = effective_size(np.bincount(plain.subject, plain.event))
    after = effective_size(np.bincount(weighted.subject, weighted.event))
    if after < FEW_EFFECTIVE * before:
        warn(
            f"A few censoring weights dominate: the effective sample size of the subjects with "
            f"events is {after:.1f}, against {before:.1f} without weights. {_REMEDY}",
            ExtremeWeightsWarning,
        )
