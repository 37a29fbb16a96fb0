"""Turn weights given as sums of cumulative hazards into the engine's a * b(t), and back."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._engine.arrays import expand
from .._engine.influence import Gradient
from .._engine.rows import Parts, Rows
from .._engine.running import RunningInfluence
from .._engine.typing import Array
from .hazards import Derivatives, Hazards
from .interpolation import Interpolation, Nodes, interpolate_rates
from .running import add_running
from .segments import just_after


@dataclass(frozen=True)
class Term:
    """One factor exp(sign * H) in the weights of some rows.

    `segment` is each row's segment of `hazards`, and -1 for a row without this factor. H is taken
    at the row's `anchor` time; or, if that is None, it runs with the time of the risk set.
    """

    hazards: Hazards
    sign: float
    segment: Array
    anchor: Array | None = None

    def padded(self, before: int, after: int) -> "Term":
        """Return the term among more rows, which do not have it."""
        segment = np.pad(self.segment, (before, after), constant_values=-1)
        anchor = None if self.anchor is None else np.pad(self.anchor, (before, after))
        return replace(self, segment=segment, anchor=anchor)

    @cached_property
    def rows(self) -> Array:
        """The rows that have this factor."""
        return np.flatnonzero(self.segment >= 0)


def cut_at_segments(rows: Rows, hazards: Hazards) -> tuple[Rows, Array]:
    """Cut rows where their subject's segments meet. Return the pieces, and their segments."""
    segments = hazards.segments
    last = segments.before(rows.subject, rows.stop)
    if not segments.is_cut:
        return rows, last
    first, late = segments.bounds.take(rows.subject), np.flatnonzero(rows.start > -np.inf)
    entered = segments.after(rows.subject[late], just_after(rows.start[late]))
    first[late] = np.minimum(entered, last[late])
    counts = last - first + 1
    owner, rank = expand(counts)
    segment, ends = first.take(owner) + rank, counts.cumsum()
    start, stop, event = segments.start[segment], segments.stop[segment], np.zeros(len(owner))
    start[ends - counts], stop[ends - 1], event[ends - 1] = rows.start, rows.stop, rows.event
    return rows.take(owner, start=start, stop=stop, event=event), segment


@dataclass(frozen=True)
class _Running:
    """The curves that a running term can put in a profile. Choice 0 is none."""

    term: Term
    nodes: Nodes  # the choices after the first
    radix: int  # what a choice is multiplied by in a profile's id
    common: bool  # whether every row has the first curve

    @property
    def n_choices(self) -> int:
        return 1 + len(self.nodes.curve)

    def node(self, profile: Any) -> Any:
        """Return the node of one profile or of many, or -1."""
        return profile // self.radix % self.n_choices - 1

    def differentiate_profiles(self, gradient: Gradient, derivatives: Derivatives) -> None:
        """Collect the derivatives in the values of the term's curves, which are in the profiles."""
        sets, term, hazards = gradient.likelihood.sets, self.term, self.term.hazards
        if self.common:
            level = hazards.level(0, sets.grid.times)
            gradient.add_by_time(level, derivatives.levels, term.sign)
            return
        node = self.node(sets.profile_ids)
        curves = np.where(node < 0, -1, self.nodes.curve[node])
        rate = hazards.rate
        factor = term.sign if rate is None else (term.sign * rate)[term.segment[sets.order]]
        gradient.add_by_curve(curves, factor, hazards.level, derivatives.levels)


@dataclass(frozen=True)
class _Factors:
    """The profiles of weighted rows, and the adjustment for their having been estimated."""

    terms: list[Term]
    running: list[_Running]
    start: Array  # of the rows

    def __len__(self) -> int:
        return self.running[-1].radix * self.running[-1].n_choices

    def values(self, profile: int, times: Array) -> Array:
        return next(self.tabulate([(profile, slice(0, len(times)))], times))

    def tabulate(self, wanted: list[tuple[int, slice]], times: Array) -> Iterator[Array]:
        # Looking up a curve is the slow part, and neighbouring profiles mostly have the same.
        latest = [(-1, slice(0, 0), np.empty(0))] * len(self.running)
        for profile, points in wanted:
            logarithm = np.zeros(points.stop - points.start)
            for k, running in enumerate(self.running):
                if (node := running.node(profile)) < 0:
                    continue
                curve, rate, base = (column[node] for column in running.nodes)
                held, span, values = latest[k]
                if held != curve or points.start < span.start or points.stop > span.stop:
                    span, values = points, running.term.hazards.curves.at(curve, times[points])
                    latest[k] = curve, span, values
                values = values[points.start - span.start : points.stop - span.start]
                logarithm += running.term.sign * rate * (values - base if base else values)
            with np.errstate(over="ignore"):  # the engine reports an overflow
                np.exp(logarithm, out=logarithm)
            yield logarithm

    def add_influence(self, gradient: Gradient, out: Array) -> None:
        # One set of hazards at a time: the derivatives are as large as X.
        for hazards in dict.fromkeys(term.hazards for term in self.terms):
            if hazards.estimation is not None:
                derivatives = hazards.new_derivatives(gradient.width)
                self._differentiate_terms(hazards, gradient, derivatives)
                for running in self.running:
                    if running.term.hazards is hazards:
                        running.differentiate_profiles(gradient, derivatives)
                hazards.add_influence(derivatives, out)
                del derivatives

    def add_running(self, influence: RunningInfluence) -> bool:
        """Add that influence to a running sum's at every time; or say that it cannot be done."""
        for hazards in dict.fromkeys(term.hazards for term in self.terms):
            own = [(t.sign, t.segment, t.anchor) for t in self.terms if t.hazards is hazards]
            if hazards.estimation is not None and not add_running(
                hazards, own, self.start, influence
            ):
                return False
        return True

    def _differentiate_terms(
        self, hazards: Hazards, gradient: Gradient, derivatives: Derivatives
    ) -> None:
        """Collect the derivatives of all in the terms but the curves in the profiles."""
        terms = [term for term in self.terms if term.hazards is hazards]
        if hazards.has_offsets:
            used = [term.segment[gradient.likelihood.sets.order] for term in terms]
            needed, slots = hazards.offsets_behind(used)
            offsets = np.zeros((len(needed), gradient.width))
            for term, segment in zip(terms, used, strict=True) if len(needed) else ():
                gradient.add_sorted(slots[segment], offsets, term.sign)
            hazards.pass_on_offsets(needed, offsets, derivatives)
        for term in terms:
            if term.anchor is not None:
                _differentiate_anchored(term, gradient, derivatives)
            elif derivatives.rates is not None:
                _differentiate_rates(term, gradient, derivatives.rates)


def _differentiate_anchored(term: Term, gradient: Gradient, derivatives: Derivatives) -> None:
    hazards, segment, anchor = term.hazards, term.segment, term.anchor
    assert anchor is not None
    factor = term.sign * hazards.rate_of(segment)
    level, curve = np.full(len(segment), -1), hazards.curve[segment[term.rows]]
    level[term.rows] = hazards.level(curve, anchor[term.rows])
    gradient.add_by(level, derivatives.levels, factor)
    if derivatives.rates is not None:
        reached = hazards.curves.at(hazards.curve[segment], anchor)
        gradient.add_by(segment, derivatives.rates, factor * reached)


def _differentiate_rates(term: Term, gradient: Gradient, out: Array) -> None:
    """Add the derivatives in the segments' log rates, of a term that runs with time."""
    hazards, sets = term.hazards, gradient.likelihood.sets
    segment, n_curves = term.segment[sets.order], hazards.curves.n_curves
    factor = term.sign * hazards.rate_of(segment)
    curve = hazards.curve[segment] if n_curves > 1 else None
    for k in range(n_curves):
        own = segment if curve is None else np.where(curve == k, segment, -1)
        gradient.times(hazards.curves.at(k, sets.grid.times)).add_sorted(own, out, factor)


def _as_mixture(rows: Rows, term: Term, row: Array | None) -> tuple[Interpolation, Array | float]:
    """Write a running term with rates as a mixture, and give the log factor on each part.

    That is for the rows, or for the parts that they have already, whose rows are `row`.
    """
    hazards, segment, start, stop = term.hazards, term.segment, rows.start, rows.stop
    if row is not None:
        segment, start, stop = segment.take(row), start.take(row), stop.take(row)
    has, n_times = segment >= 0, int(np.count_nonzero(rows.event != 0))
    assert hazards.rate is not None
    curve = hazards.curve.take(segment)
    begin = np.maximum(hazards.curves.at(curve, start), hazards.begin.take(segment)) * has
    reach = np.maximum(hazards.curves.at(curve, stop) - begin, 0.0)
    mixture = interpolate_rates(
        np.where(has, curve, -1), hazards.rate.take(segment), reach, n_times, decaying=term.sign < 0
    )
    if not (hazards.has_offsets or begin.any()):
        return mixture, 0.0
    mixture, on_entry = mixture.rebased(begin)
    entered = np.where(has, hazards.at_level(segment, begin), 0.0)
    return mixture, term.sign * (entered[mixture.row] - on_entry)


def apply_terms(rows: Rows, terms: list[Term]) -> Rows:
    """Multiply the weights of rows, which each lie within one segment, by all the terms.

    Apply this last: the result must not be reordered.
    """
    logarithm = np.zeros(len(rows))
    for term in terms:
        hazards = term.hazards
        if term.anchor is not None:
            reached = hazards.within(term.segment[term.rows], term.anchor[term.rows])
            logarithm[term.rows] += term.sign * reached
        elif hazards.has_offsets and hazards.rate is None:
            offset = term.sign * (hazards.entered - hazards.begin)
            logarithm += np.append(offset, 0.0).take(term.segment)

    # A term with rates turns each row into parts. Until then `row` is None, and a part is a row.
    row, share, leads = None, np.ones(len(rows)), np.ones(len(rows), bool)
    profile, radix, running = np.zeros(len(rows), np.intp), 1, []
    for term in (term for term in terms if term.anchor is None):
        hazards, n_curves, common = term.hazards, term.hazards.curves.n_curves, False
        if hazards.rate is None:
            nodes = Nodes(np.arange(n_curves), np.ones(n_curves), np.zeros(n_curves))
            choice = (hazards.curve.take(term.segment) + 1) * (term.segment >= 0)
            common = bool((choice == 1).all())
            profile += radix * (choice if row is None else choice.take(row))
        else:
            found, entered = _as_mixture(rows, term, row)
            nodes, owner = found.nodes, found.row
            row = owner if row is None else row.take(owner)
            share, leads = share.take(owner) * found.share, leads.take(owner) & found.leads
            profile = profile.take(owner) + radix * (found.node + 1)
            logarithm = logarithm.take(owner) + entered
        running.append(_Running(term, nodes, radix, common))
        radix *= running[-1].n_choices

    factors = _Factors(terms, running, rows.start)
    with np.errstate(over="ignore", invalid="ignore"):  # the engine reports an overflow
        if logarithm.any():
            share *= np.exp(logarithm, out=logarithm)
        if row is None:
            rows = replace(rows.scaled(share), profile=profile if running else rows.profile)
        else:
            rows = replace(rows, mixture=Parts(row, profile, share, leads))
    if any(term.hazards.estimation is not None for term in terms):
        rows = replace(rows, adjustments=(*rows.adjustments, factors))
    return replace(rows, profiles=factors) if running else rows
