"""Linear-time forms of the array operations that dominate a large fit."""

import functools
from collections.abc import Sequence
from typing import Literal

import numpy as np

from .compiled import kernel
from .row_operations import AHEAD, add_row, prefetch, set_row
from .typing import Array

_SMALL = 512  # queries, for which NumPy is as quick, and needs no compiling
_IN_TURN = np.empty(0, np.intp)


def count_not_above(grid: Array, values: Array) -> Array:
    """Return ``searchsorted(grid, values, "right")`` for a grid with nothing negative in it."""
    if len(values) < max(_SMALL, len(grid) // 8) or not len(grid):
        return grid.searchsorted(values, "right")
    # Floats that are not negative sort as their bits do, and the bits are spread out on a log
    # scale, which keeps the buckets even for skewed times.
    keys, queries = grid.view(np.int64), np.ascontiguousarray(values, grid.dtype).view(np.int64)
    base = int(keys[len(keys) // 256])
    shift = ((int(keys[-1]) - base) // len(keys)).bit_length()
    counts = np.empty(len(values), np.intp)
    _search_buckets(keys, queries, base, shift, np.zeros(len(keys) + 3, np.intp), counts)
    return counts


@kernel
def _search_buckets(
    keys: Array, queries: Array, base: int, shift: int, starts: Array, counts: Array
) -> None:
    top = keys[len(keys) - 1]
    for i in range(len(keys)):
        starts[((keys[i] - base) >> shift if keys[i] > base else 0) + 1] += 1
    for i in range(1, len(starts)):
        starts[i] += starts[i - 1]
    # Two loops, so that the cache misses of the first overlap.
    for i in range(len(queries)):
        query = queries[i] if queries[i] < top else top
        counts[i] = starts[(query - base) >> shift if query > base else 0]
    for i in range(len(queries)):
        prefetch(keys, counts, i + AHEAD)
        query, low, reach = queries[i], counts[i], 1
        while low + reach <= len(keys) and keys[low + reach - 1] <= query:
            low += reach
            reach *= 2
        while reach > 1:
            reach //= 2
            if low + reach <= len(keys) and keys[low + reach - 1] <= query:
                low += reach
        counts[i] = low


def stable_order(codes: Array, n_codes: int, among: Array | None = None) -> Array:
    """Return the positions, all or `among` some, stably sorted by integers in [0, n_codes)."""
    codes, among = (codes, np.arange(len(codes))) if among is None else (codes[among], among)
    if n_codes > 8 * len(among):  # counting would take the longer
        return among[codes.argsort(kind="stable")]
    order = np.empty(len(among), np.intp)
    _counting_sort(codes, np.zeros(n_codes + 1, np.intp), among, order)
    return order


@kernel
def _counting_sort(codes: Array, starts: Array, among: Array, order: Array) -> None:
    for i in range(len(codes)):
        starts[codes[i] + 1] += 1
    for i in range(1, len(starts)):
        starts[i] += starts[i - 1]
    for i in range(len(codes)):
        prefetch(starts, codes, i + AHEAD)
        code = codes[i]
        position = starts[code]
        order[position], starts[code] = among[i], position + 1


def split_by(codes: Array, n_codes: int) -> list[Array]:
    """Return the positions that hold each of the integers in [0, n_codes), in order."""
    if n_codes <= 3:
        return [np.flatnonzero(codes == code) for code in range(n_codes)]
    ends = np.cumsum(np.bincount(codes, minlength=n_codes))
    return np.split(stable_order(codes, n_codes), ends[:-1])


def first_appearances(codes: Array, n_codes: int) -> tuple[Array, Array]:
    """Renumber integers below `n_codes` in order of appearance. Also return where each is first."""
    number, first = np.empty((2, len(codes)), np.intp)
    count = _renumber(codes, np.full(n_codes, -1, np.intp), number, first)
    return number, first[:count]


@kernel
def _renumber(codes: Array, known: Array, number: Array, first: Array) -> int:
    count = 0
    for i in range(len(codes)):
        prefetch(known, codes, i + AHEAD)
        if known[codes[i]] < 0:
            known[codes[i]], first[count] = count, i
            count += 1
        number[i] = known[codes[i]]
    return count


def union(parts: Sequence[Array]) -> Array:
    """Return the sorted distinct values of arrays that are each sorted and distinct."""
    return parts[0] if len(parts) == 1 else distinct(np.concatenate(parts), "stable")


def distinct(values: Array, kind: Literal["stable"] | None = None) -> Array:
    """Return the sorted distinct values."""
    ordered = values.copy()
    ordered.sort(kind=kind)
    repeats = ordered[1:] == ordered[:-1]
    return ordered[np.append(True, ~repeats)] if np.count_nonzero(repeats) else ordered


def any_in_row(flags: Array) -> Array:
    """Return ``flags.any(axis=1)``, which NumPy is slow at if there are few columns."""
    narrow = 0 < flags.shape[1] < 8
    return functools.reduce(np.logical_or, flags.T) if narrow else np.asarray(flags.any(axis=1))


def add_rows(
    out: Array,
    index: Array,
    values: Array,
    scale: Array | float = 1.0,
    source: Array | None = None,
) -> Array:
    """Add ``scale[i] * values[source[i]]`` to ``out[index[i]]``, and return out.

    Negative positions are skipped. By default `source` takes the rows of `values` in turn.
    """
    _add_rows(
        out,
        np.ascontiguousarray(index, np.intp),
        np.ascontiguousarray(values, float),
        np.ascontiguousarray(scale, float),  # a number becomes an array of one
        _IN_TURN if source is None else source,
    )
    return out


@kernel
def _add_rows(out: Array, index: Array, values: Array, scale: Array, source: Array) -> None:
    for i in range(len(index)):
        prefetch(out, index, i + AHEAD)
        prefetch(values, source, i + AHEAD)
        target, row = index[i], source[i] if len(source) else i
        if target >= 0 and row >= 0:
            add_row(out, target, scale[i if len(scale) > 1 else 0], values, row)


def sum_by(codes: Array | None, values: Array) -> Array:
    """Add up the rows of a matrix that have the same code, 0, 1, ...; None leaves each alone."""
    if codes is None:
        return values
    return add_rows(np.zeros((int(codes.max()) + 1, values.shape[1])), codes, values)


def cumulate(
    values: Array, bounds: Array, *, reverse: bool = False, scale: Array | float = 1.0
) -> Array:
    """Turn each run ``values[bounds[s]:bounds[s + 1]]`` into its running sums, in place.

    Each row is first multiplied by its `scale`.
    """
    if len(bounds) == 2 and values.ndim == 1:
        run = (values * scale)[:: -1 if reverse else 1]
        np.cumsum(run, out=values[:: -1 if reverse else 1])
    elif values.size:
        factor = np.ascontiguousarray(scale, float)  # a number becomes an array of one
        _cumulate(values.reshape(len(values), -1), bounds, -1 if reverse else 1, factor)
    return values


@kernel
def _cumulate(values: Array, bounds: Array, step: int, scale: Array) -> None:
    for s in range(len(bounds) - 1):
        i = bounds[s] if step > 0 else bounds[s + 1] - 1
        for k in range(bounds[s + 1] - bounds[s]):
            set_row(values, i, scale[i if len(scale) > 1 else 0], values, i)
            if k:
                add_row(values, i, 1.0, values, i - step)
            i += step


def expand(counts: Array) -> tuple[Array, Array]:
    """Return the owner of each item, and its rank there, when owner i has ``counts[i]`` items."""
    ends = np.cumsum(counts)
    owner = np.bincount(ends)[:-1].cumsum()  # quicker than repeat, for small counts
    return owner, np.arange(len(owner)) - (ends - counts).take(owner)


def row_blocks(n_rows: int, width: int) -> list[slice]:
    """Cut the rows of a table into stretches whose temporary arrays are small."""
    size = max(1, 131_072 // max(width, 1))
    return [slice(begin, begin + size) for begin in range(0, n_rows, size)]


def take_centred(X: Array, source: Array, centre: Array, group: Array) -> Array:
    """Return ``X[source] - centre[group]``."""
    out = np.empty((len(source), X.shape[1]))
    _take_centred(np.ascontiguousarray(X, float), source, centre, group, out)
    return out


@kernel
def _take_centred(X: Array, source: Array, centre: Array, group: Array, out: Array) -> None:
    for i in range(len(source)):
        prefetch(X, source, i + AHEAD)
        set_row(out, i, 1.0, X, source[i])
        add_row(out, i, -1.0, centre, group[i])
