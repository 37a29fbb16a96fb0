"""Write exp(rate * L), for many rates, as signed mixtures of the curves of a few.

Rates are binned, and interpolated within a bin by Lagrange's formula. A bin's nodes come in an
order in which any first few are well spread, so that each row takes only as many as it needs.
"""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._engine.arrays import split_by
from .._engine.limits import check_size
from .._engine.typing import Array

TOLERANCE = 1e-9
_FEW = 32  # this many distinct rates each get a curve of their own
_RADIUS, _MOST_NODES = 2.0, 18  # of a bin; that many reach the tolerance at that radius
_NEGLIGIBLE = 25.0  # exp(-25) is far below the tolerance
_VAST = 100.0  # the log of a curve; a few such factors stay within floating point
_ROW_COST, _NODE_COST = 5, 4000  # in the time that one node takes at one time
_MANY_ROWS, _ROW_COST_IF_MANY = 200_000, 20  # where the memory of rows matters too


class Nodes(NamedTuple):
    """The shared curves exp(+-rate * (L - base)), where `curve` says which L."""

    curve: Array
    rate: Array
    base: Array


class Interpolation(NamedTuple):
    """The nodes, and the terms of the rows' mixtures."""

    nodes: Nodes
    row: Array
    node: Array  # -1 for a row with no curve
    share: Array
    leads: Array  # true for one term of each row, whose share is not 0

    def rebased(self, begin: Array) -> tuple["Interpolation", Array]:
        """Keep the nodes' curves in range for rows that enter when their L has reached `begin`.

        Terms whose curve is vast by then get copies of their node with a later base. Also returned
        is each term's rate * (begin - base), which the term's own weight must cancel.
        """
        rate, begin = np.append(self.nodes.rate, 0.0)[self.node], begin[self.row]
        on_entry = rate * begin
        far = np.flatnonzero(on_entry > _VAST)
        if not len(far):
            return self, on_entry
        keys = np.column_stack([self.node[far], on_entry[far] // _VAST])
        keys, copy = np.unique(keys, axis=0, return_inverse=True)
        original, base, copy = keys[:, 0].astype(np.intp), np.full(len(keys), np.inf), copy.ravel()
        np.minimum.at(base, copy, begin[far])
        copies = Nodes(self.nodes.curve[original], self.nodes.rate[original], base)
        node = self.node.copy()
        node[far] = len(self.nodes.rate) + copy
        on_entry[far] = rate[far] * (begin[far] - base[copy])
        nodes = Nodes(*(np.concatenate(pair) for pair in zip(self.nodes, copies, strict=True)))
        return self._replace(nodes=nodes, node=node), on_entry


class _Bins(NamedTuple):
    """Bins of rates, and the rows in them."""

    centre: Array
    half_width: Array
    of_row: Array
    place: Array  # of each row in its bin, from -1 to 1
    radius: Array  # the half width times the row's reach


def interpolate_rates(
    curve: Array, rate: Array, reach: Array, n_times: int, *, decaying: bool
) -> Interpolation:
    """Write each row's exp(+-rate * L) as a mixture over nodes of its own curve L; -1 is none.

    For L between 0 and the row's `reach` the error is at most `TOLERANCE`, relative to the value,
    or to 1 where a decaying curve has all but vanished. Each node's curve will be tabulated at up
    to `n_times` times.
    """
    _, *groups = split_by(curve + 1, int(curve.max(initial=0)) + 2)
    row_cost = _ROW_COST if len(rate) < _MANY_ROWS else _ROW_COST_IF_MANY
    nodes: list[Array] = []
    width, first_node = np.ones(len(rate), np.intp), np.full(len(rate), -1)
    place, n_nodes = np.zeros(len(rate)), 0
    for members in groups:
        bins = _bin(rate[members], reach[members], n_times, row_cost, decaying)
        width[members] = own_width = _nodes_needed(bins.place, bins.radius)
        counts = np.zeros(len(bins.centre), np.intp)
        np.maximum.at(counts, bins.of_row, own_width)
        first_node[members] = (n_nodes + counts.cumsum() - counts)[bins.of_row]
        place[members], n_nodes = bins.place, n_nodes + counts.sum()
        every = bins.centre[:, None] + bins.half_width[:, None] * _leja_points()
        nodes.append(every[np.arange(_MOST_NODES) < counts[:, None]])
    check_size(
        16 * int(width.sum()),
        "The expansion of the censoring weights",
        "Group the continuous columns in features= and numerator=, or use EventHistoryWeights.",
    )
    curves = np.repeat(np.arange(len(nodes)), [len(own) for own in nodes])
    every_node = Nodes(curves, np.concatenate(nodes), np.zeros(len(curves)))
    return Interpolation(every_node, *_terms(width, first_node, place))


def _terms(width: Array, first_node: Array, place: Array) -> tuple[Array, Array, Array, Array]:
    """Return the row, the node and the share of each term, and whether it leads."""
    row, node = np.empty((2, width.sum()), np.intp)
    share, leads, end = np.empty(len(row)), np.zeros(len(row), bool), 0
    for count, members in enumerate(split_by(width, _MOST_NODES + 1)):
        if not len(members):
            continue
        points, first = _leja_points()[:count], first_node[members]
        gaps = place[members] - points[:, None]
        for k, point in enumerate(points):
            own, end = slice(end, end + len(members)), end + len(members)
            row[own], node[own], share[own] = members, first + k, 1.0
            for other in (j for j in range(count) if j != k):
                share[own] *= gaps[other] / (point - points[other])
        leads[own] = True  # a row that lay on an earlier node would not have needed this one
    return row, node, share, leads


@functools.cache
def _leja_points() -> Array:
    """Return Leja points of [-1, 1]: 0, and then each as far as can be from those before."""
    candidates, points = np.linspace(-1, 1, 1001), [0.0]
    while len(points) < _MOST_NODES:
        points.append(candidates[np.abs(candidates[:, None] - points).prod(axis=1).argmax()])
    return np.array(points)


def _nodes_needed(place: Array, radius: Array) -> Array:
    """Return how many of the Leja points interpolate each row to the tolerance."""
    needed, rows, error = np.ones(len(place), np.intp), np.arange(len(place)), np.exp(2 * radius)
    for count, point in enumerate(_leja_points(), 1):
        error *= np.abs(place - point) * radius / count  # Lagrange's remainder
        short = np.flatnonzero(error > TOLERANCE)
        if not len(short):
            break
        rows, place, radius, error = rows[short], place[short], radius[short], error[short]
        needed[rows] = count + 1
    return needed


def _bin(rate: Array, reach: Array, n_times: int, row_cost: int, decaying: bool) -> _Bins:
    """Bin rates. Narrow bins give each row fewer nodes but make more in all: take the cheapest."""
    rates, which, copies = np.unique(rate, return_inverse=True, return_counts=True)
    if len(rates) <= _FEW:
        return _Bins(rates, np.zeros(len(rates)), which, np.zeros(len(rate)), np.zeros(len(rate)))
    longest = np.zeros(len(rates))
    np.maximum.at(longest, which, reach)

    centres: list[Array] = []
    half_widths, n_before = [], 0
    index, place, limit = np.zeros(len(rates), np.intp), *np.zeros((2, len(rates)))
    for part, furthest in _stretches(rates, longest, decaying):
        own, half = rates[part], (rates[part.stop - 1] - rates[part.start]) / 2
        usual = float(np.minimum(longest[part], furthest).mean())
        rows_cost = row_cost * int(copies[part].sum())
        n_bins = _cheapest(half * usual, half * furthest, len(own), rows_cost, n_times)
        if n_bins == len(own):  # each rate is its own node
            index[part], centre, half = np.arange(len(own)), own, 0.0
        elif half < 1e-12 * n_bins * own[-1]:  # nodes could not be told apart
            centre, half = own[:1], 0.0
        else:
            half /= n_bins
            centre = own[0] + half * (2 * np.arange(n_bins) + 1)
            index[part] = np.minimum((own - own[0]) / (2 * half), n_bins - 1)
            place[part], limit[part] = (own - centre[index[part]]) / half, furthest
        index[part] += n_before
        n_before += len(centre)
        centres.append(centre)
        half_widths.append(np.full(len(centre), half))
    half_width, of_row = np.concatenate(half_widths), index[which]
    radius = half_width[of_row] * np.minimum(reach, limit[which])
    return _Bins(np.concatenate(centres), half_width, of_row, place[which], radius)


def _stretches(rates: Array, longest: Array, decaying: bool) -> Iterator[tuple[slice, float]]:
    """Cut sorted rates into stretches of at most `_RADIUS`, and yield each with its reach."""
    begin = 0
    while begin < len(rates):
        reach = np.maximum.accumulate(longest[begin:])
        if decaying and rates[begin] > 0:
            reach = np.minimum(reach, _NEGLIGIBLE / rates[begin])
        with np.errstate(over="ignore"):  # an infinite radius only ends the stretch
            radius = (rates[begin:] - rates[begin]) / 2 * reach
        size = int(np.searchsorted(radius, _RADIUS, "right"))
        yield slice(begin, begin + size), float(reach[size - 1])
        begin += size


def _cheapest(usual: float, largest: float, n_rates: int, rows_cost: int, n_times: int) -> int:
    """Return the number of bins that costs least, given the usual and the largest radius in one."""
    node_cost = _NODE_COST + n_times
    costs = {n_rates: rows_cost + n_rates * node_cost}
    for n_bins in (2**k for k in range(8) if 2**k < n_rates):
        per_row, per_bin = _about_needed(usual / n_bins), _about_needed(largest / n_bins)
        costs[n_bins] = per_row * rows_cost + per_bin * n_bins * node_cost
    return min(costs, key=costs.__getitem__)


def _about_needed(radius: float) -> int:
    """Return the Chebyshev nodes that a radius would need; it needs about as many Leja points."""
    count = 1
    while 2 * (radius / 2) ** count * math.exp(2 * radius) > TOLERANCE * math.factorial(count):
        count += 1
    return count
