"""Weighted sums of squares and products."""

import functools
from typing import Literal

import numpy as np

from .compiled import kernel
from .row_operations import LANES, add_products
from .typing import Array

_NARROW = 32  # columns; with more, BLAS is the quicker
_ROWS = 128  # of a narrow matrix, which stay in the nearest cache


def gram(X: Array, weight: Array) -> Array:
    """Return X' diag(weight) X. Weights may be negative."""
    p = X.shape[1]
    if LANES <= p <= _NARROW and X.flags.c_contiguous and X.dtype == float:
        corners, position = _squares(p)
        sums = np.zeros((len(corners), LANES**2))
        _add_squares(X, np.ascontiguousarray(weight, float), corners, sums)
        return sums.take(position)
    total, size = np.zeros((p, p)), max(2048, 40_000 // max(p, 1))
    order: Literal["C", "K"] = "C" if p < LANES else "K"  # NumPy is slow along short rows
    for begin in range(0, len(X), size):  # in blocks that stay in the cache
        block = X[begin : begin + size]
        scaled = np.multiply(block.T, weight[begin : begin + size], order=order)
        total += scaled.dot(block)
    return total


@functools.cache
def _squares(p: int) -> tuple[Array, Array]:
    """Cover half of a symmetric matrix with squares. Return their corners, and each cell's sum."""
    starts = np.minimum(np.arange(0, p, LANES), p - LANES)  # the last two may overlap
    corners = np.array([(a, b) for a in starts for b in starts if b <= a], np.intp)
    position = np.zeros((p, p), np.intp)
    for k, (a, b) in enumerate(corners):
        cells = k * LANES**2 + np.arange(LANES**2).reshape(LANES, LANES)
        position[a : a + LANES, b : b + LANES] = cells
    return corners, np.tril(position) + np.tril(position, -1).T


@kernel
def _add_squares(X: Array, weight: Array, corners: Array, sums: Array) -> None:
    for begin in range(0, len(X), _ROWS):
        rows = begin, begin + _ROWS if begin + _ROWS < len(X) else len(X)
        for k in range(len(corners)):
            add_products(sums, k, X, corners[k, 0], corners[k, 1], weight, rows)
