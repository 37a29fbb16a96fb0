"""Rows sorted once, ready to be summed over risk sets and over time."""

import copy
from collections.abc import Iterator
from typing import Any

import numpy as np

from .arrays import add_rows, expand, first_appearances, stable_order, sum_by, take_centred
from .grid import Grid
from .limits import check_size
from .rows import Parts, Rows
from .sweeps import (
    ENTRY_BEGIN,
    ENTRY_END,
    GROWS,
    POINT_BEGIN,
    POINT_END,
    ROW_BEGIN,
    ROW_END,
    SHIFT,
    sum_over_risk_sets,
    sum_over_time,
)
from .typing import Array

_LARGE = 1e3  # a value of a profile
_ONES, _NOTHING = np.ones((1, 256)), np.empty((0, 0))


def _sorted_rows(
    matters: Array, low: Array, high: Array, late: Array, profile: Array | None, n_points: int
) -> tuple[Array, Array]:
    """Return the rows that matter by profile, `high` and `low`; and how many each profile has."""
    if len(late):
        # Rows that leave together stay in order of entry, so that the sweeps read memory in order.
        late = stable_order(low, n_points, late[matters[late]])
        matters[late] = False
    order = np.concatenate([matters.nonzero()[0], late]) if len(late) else matters.nonzero()[0]
    order = stable_order(high, n_points + 1, order)
    if profile is None:
        return order, np.array([len(order)])
    sizes = np.bincount(profile[order])
    return stable_order(profile, len(sizes), order) if np.count_nonzero(sizes) > 1 else order, sizes


def _sorted_parts(
    parts: Parts, matters: Array, low: Array, high: Array, late: Array, n_points: int
) -> tuple[Array, Array]:
    """Do as `_sorted_rows` does, with the parts of the rows."""
    if len(late):
        is_late = np.zeros(len(low), bool)
        is_late[late] = True
        low, late = low.take(parts.row), np.flatnonzero(is_late.take(parts.row))
    matters, high = matters.take(parts.row), high.take(parts.row)
    return _sorted_rows(matters, low, high, late, parts.profile, n_points)


class RiskSets:
    """The risk sets of one event type.

    Rows that never matter are dropped and the others sorted; `order` holds their positions among
    the rows given, once for each part of a mixture. A row is at risk at the grid points
    ``low <= j < high``.

    Attributes
    ----------
    grid : Grid
        The event times.
    X : ndarray of shape (n_sources, p)
        Covariates less `centre`, near their mean in the stratum. Sorted row i has
        ``X[place[i]]``: the pieces of one subject share theirs, so the work of order p^2 is shared.
    source : ndarray of shape (n_sources,)
        The row of the given covariates that each row of `X` is.
    event : ndarray of shape (n_kept,)
        Event weights, profile included.
    events : ndarray of shape (grid.size,)
        Their total at each time. `n_events` adds up these, whatever their signs.
    """

    def __init__(self, rows: Rows, X: Array | None = None, ties: str = "breslow") -> None:
        self.n_subjects, self.cluster = rows.n_subjects, rows.cluster
        self.n_clusters = rows.n_subjects if rows.cluster is None else int(rows.cluster.max()) + 1
        self.adjustments, self.tag = rows.adjustments, rows.tag
        self.has_profiles = rows.profile is not None or rows.mixture is not None
        failed = rows.event != 0
        at_event = failed.nonzero()[0]
        self.grid = grid = Grid(rows.stop[at_event], rows.stratum[at_event], rows.n_strata)
        self._first = np.zeros(grid.size + 1, bool)
        self._first[grid.bounds] = True

        high, low = grid.position(rows.stratum, rows.stop), grid.bounds[rows.stratum]
        late = (rows.start > -np.inf).nonzero()[0]
        if len(late):
            low[late] = grid.position(rows.stratum[late], rows.start[late])
        matters, parts = (low < high) & (failed | (rows.weight != 0)), rows.mixture
        if parts is None:
            order, sizes = _sorted_rows(matters, low, high, late, rows.profile, grid.size)
        else:
            part, sizes = _sorted_parts(parts, matters, low, high, late, grid.size)
            order = parts.row.take(part)
        self.order, self.high = order, high[order]
        varies = len(late) or grid.n_strata > 1
        self.low = low[order] if varies else np.zeros(len(order), np.intp)
        self.weight, self.event = rows.weight[order], rows.event[order]
        self.subject = rows.subject[order]
        if parts is not None:
            share = parts.share.take(part)
            self.weight *= share
            self.event *= share

        self._profiles = rows.profiles
        if varies or self.has_profiles or not len(order):
            self._lay_out(sizes)
        else:
            self._lay_out_plainly()
        for _, own, _, shift in self.profile_parts() if rows.profiles is not None else ():
            self.event[own] *= self.table[shift - 1 + self.high[own]]
        self._gather(_NOTHING if X is None else X, rows.source, parts is not None)
        self._add_up_events()

        self.tied = np.empty(0, np.intp)  # the rows with a tied event, under Efron's rule
        self._counts: Array | None = None  # how many events that rule takes each row for
        if ties == "efron":
            failed = self.event != 0
            self._find_ties(failed if parts is None else failed & parts.leads[part])

    @property
    def is_weighted(self) -> bool:
        """Whether any weight is other than 1, or has been estimated."""
        return bool(self.adjustments or self.has_profiles or (self.weight != 1).any())

    def _by_time(self, values: Array) -> Array:
        """Add up a number of each sorted row at the last time at which that is at risk."""
        return np.bincount(self.high, values, self.grid.size + 1)[1:].astype(float, copy=False)

    def _add_up_events(self) -> None:
        self.events, self.pooled_event = self._by_time(self.event), self.pool(self.event)
        self.n_events = float(np.abs(self.events).sum())

    def _find_ties(self, counts: Array) -> None:
        self._counts = counts
        self.n_tied = self._by_time(counts).astype(np.intp)
        self.tied = np.flatnonzero((self.event != 0) & (self.n_tied[self.high - 1] > 1))

    def reweighted(self, factor: Array, copies: bool) -> "RiskSets":
        """Return the same rows with each subject's weights multiplied by a factor, which may be 0.

        With `copies` the factors count subjects, whose events are tied with each other.
        """
        sets, own = copy.copy(self), factor.take(self.subject)
        sets.weight, sets.event = self.weight * own, self.event * own
        sets._add_up_events()
        if self._counts is not None:
            sets._find_ties(self._counts * (own if copies else own > 0))
        return sets

    def _lay_out_plainly(self) -> None:
        """Do as `_lay_out` does where all rows are at risk from the first time on, with b = 1."""
        self.profile_ids, self.layout = np.zeros(1, np.intp), np.zeros((1, GROWS + 1), np.intp)
        self.layout[0, ROW_END], self.layout[0, POINT_END] = len(self.order), self.grid.size
        self.table, self._entries = np.ones(self.grid.size), np.empty(0, np.intp)

    def _lay_out(self, sizes: Array) -> None:
        """Tabulate each profile over the times at which its rows are at risk; see `sweeps`."""
        self.profile_ids = np.flatnonzero(sizes)
        sizes = sizes[self.profile_ids]
        ends = np.cumsum(sizes)
        begins = ends - sizes
        self.layout = layout = np.zeros((len(ends), GROWS + 1), np.intp)
        layout[:, ROW_BEGIN], layout[:, ROW_END] = begins, ends
        layout[:, POINT_BEGIN] = np.minimum.reduceat(self.low, begins) if len(ends) else 0
        layout[:, POINT_END] = self.high[ends - 1]
        lengths = layout[:, POINT_END] - layout[:, POINT_BEGIN]
        layout[:, SHIFT] = np.cumsum(lengths) - layout[:, POINT_END]
        check_size(
            int(lengths.sum()),
            f"The table of {len(ends):,} weight curves",
            "Use fewer groups in by=, fewer history states (state='count', max_count=), "
            "fewer features=, or coarser times.",
        )
        self.table = (np.ones if self._profiles is None else np.empty)(lengths.sum())

        entries = self.low[:0]
        if self.low.any():
            entries = np.flatnonzero(~self._first.take(self.low))
        if len(entries):
            overlaps = np.zeros(len(self.low), bool)  # with an earlier row that leaves sooner
            overlaps[1:] = (self.low[1:] < self.high[:-1]) & (self.high[1:] != self.high[:-1])
            overlaps[begins] = False
            layout[:, GROWS] = ~np.logical_or.reduceat(overlaps, begins)
            entries = entries[~layout[:, GROWS].astype(bool).repeat(sizes)[entries]]
        if len(entries):
            owner = np.arange(len(ends)).repeat(sizes)
            counts = np.bincount(owner[entries], minlength=len(ends))
            entries = stable_order(self.low, self.grid.size, entries)
            entries = stable_order(owner, len(ends), entries)
            layout[:, ENTRY_END] = np.cumsum(counts)
            layout[:, ENTRY_BEGIN] = layout[:, ENTRY_END] - counts
        self._entries = entries

        if self._profiles is not None:
            parts = list(self.profile_parts())
            wanted = [(profile, points) for profile, _, points, _ in parts]
            tabulated = self._profiles.tabulate(wanted, self.grid.times)
            for (_, own, points, shift), values in zip(parts, tabulated, strict=True):
                if not values.max() < _LARGE:
                    # Only the weights in use keep a profile in bounds. Where it has no rows, as
                    # between those of two strata, it may overflow, and inf times 0 is not 0.
                    values = np.where(self._count_at_risk(own, points) > 0, values, 0.0)
                self.table[shift + points.start : shift + points.stop] = values

    def _count_at_risk(self, rows: slice, points: slice) -> Array:
        """Return how many of some sorted rows are at risk at each of the points that they span."""
        size = points.stop - points.start + 1
        entering = np.bincount(self.low[rows] - points.start, minlength=size)
        leaving = np.bincount(self.high[rows] - points.start, minlength=size)
        return np.cumsum(entering - leaving)[:-1]

    def cut(self, begins: Array) -> "RiskSets":
        """Return the same risk sets, with no row at risk both before and at any of some points."""
        block = np.searchsorted(begins, np.arange(self.grid.size), "right") - 1
        owner, rank = expand(block[self.high - 1] - block[self.low] + 1)
        own = block[self.low[owner]] + rank
        low = np.maximum(self.low[owner], begins[own])
        high = np.minimum(self.high[owner], np.append(begins, self.grid.size)[own + 1])
        sizes = self.layout[:, ROW_END] - self.layout[:, ROW_BEGIN]
        profile = self.profile_ids.repeat(sizes)[owner]
        order = np.lexsort([low, high, profile]) if len(owner) > len(self.low) else owner
        owner, pieces = owner[order], copy.copy(self)
        for name in ("order", "weight", "subject", "place"):
            setattr(pieces, name, getattr(self, name)[owner])
        pieces.low, pieces.high = low[order], high[order]
        final = pieces.high == self.high[owner]
        pieces.event = self.event[owner] * final
        pieces.tied = np.flatnonzero(final & np.isin(owner, self.tied))
        pieces._first = self._first.copy()
        pieces._first[begins] = True
        pieces._lay_out(np.bincount(profile))
        return pieces

    def profile_parts(self) -> Iterator[tuple[int, slice, slice, int]]:
        """Yield each profile with its sorted rows, its grid points, and its shift in `table`."""
        for profile, line in zip(self.profile_ids.tolist(), self.layout.tolist(), strict=True):
            rows = slice(line[ROW_BEGIN], line[ROW_END])
            yield profile, rows, slice(line[POINT_BEGIN], line[POINT_END]), line[SHIFT]

    def _gather(self, X: Array, source: Array, in_parts: bool) -> None:
        """Copy the covariates, centred, in the order in which the sweeps first meet them."""
        n_strata, p = self.grid.n_strata, X.shape[1]
        if not p or not len(self.order):
            self.place, self.source = np.arange(len(self.order)), source.take(self.order)
            self.X, self.centre = np.empty((len(self.order), p)), np.zeros((n_strata, p))
            return
        if in_parts or np.count_nonzero(source[1:] <= source[:-1]):
            source = source[self.order]
            self.place, first = first_appearances(source, len(X))
            self.source = source = source[first]
        else:  # no two rows share one
            self.place = first = np.arange(len(self.order))
            self.source = source = source[self.order]
        if n_strata == 1:
            stratum = np.zeros(len(source), np.intp)
            some = source[:: 1 + len(source) // _ONES.size]  # any point near the mean will do
            self.centre = _ONES[:, : len(some)].dot(X.take(some, axis=0)) / len(some)
        else:
            stratum, self.centre = self.grid.stratum[self.low[first]], np.zeros((n_strata, p))
            share = 1 / np.bincount(stratum)[stratum]
            add_rows(self.centre, stratum, X, share, source)
        self.X = take_centred(X, source, self.centre, stratum)

    def pool(self, values: Array) -> Array:
        """Add up a number of each sorted row over the rows that share a row of `X`."""
        shared = len(self.X) < len(self.place)
        return np.bincount(self.place, values, len(self.X)) if shared else values

    def by_row(self, values: Array) -> Array:
        """Return for each sorted row the number that belongs to its row of `X`."""
        return values.take(self.place) if len(self.X) < len(self.place) else values

    def by_cluster(self, influence: Array) -> Array:
        """Add up the subjects' influences within the independent units."""
        return sum_by(self.cluster, influence)

    def final_profile(self, rows: Array) -> Array:
        """Return b(t) at the last time at which each of some sorted rows is at risk."""
        owner = np.searchsorted(self.layout[:, ROW_END], rows, "right")
        return self.table[self.layout[owner, SHIFT] + self.high[rows] - 1]

    def sum_at_risk(
        self, risk: Array, X: Array, profiles: Any = slice(None), spare: Array | None = None
    ) -> tuple[Array, Array]:
        """Return, at each time, the sums of b * risk and of b * risk * x over the risk set.

        The second is written over `spare`, if there is one: fresh memory is slow to touch.
        """
        total = np.zeros(self.grid.size)
        moment = np.zeros((self.grid.size, X.shape[1])) if spare is None else spare
        if spare is not None:
            moment.fill(0.0)
        sum_over_risk_sets(
            self.layout[profiles],
            self.table,
            self._first,
            self.low,
            self.high,
            self._entries,
            risk,
            np.ascontiguousarray(X, float),
            self.place,
            total,
            moment,
            np.empty((1, X.shape[1])),
        )
        return total, moment

    def exposure(self, risk: Array, step: Array) -> Array:
        """Return for each row risk times the sum of b * step over its time at risk."""
        return self.integrate(risk, step, _NOTHING, _NOTHING, risk, _NOTHING, self.order, _NOTHING)

    def integrate(
        self,
        risk: Array,
        step: Array,
        centre: Array,
        X: Array,
        event: Array,
        event_centre: Array,
        into: Array,
        out: Array,
    ) -> Array:
        """Run `sweeps.sum_over_time` and return the exposure."""
        exposure, layout = np.empty(len(risk)), self.layout
        if centre.shape[1] and len(layout) > 1:
            layout = layout[np.maximum.reduceat(into, layout[:, ROW_BEGIN]) >= 0]
        sum_over_time(
            layout,
            self.table,
            self._first,
            self.low,
            self.high,
            risk,
            step,
            np.ascontiguousarray(centre, float),
            X,
            self.place,
            event,
            np.ascontiguousarray(event_centre, float),
            into,
            exposure,
            out,
            np.empty(self.grid.size),
            np.empty((self.grid.size, centre.shape[1])),
            np.empty(self.grid.size, np.intp),
        )
        return exposure
