"""What kernels do to whole rows of C-contiguous matrices of floats.

Each function says here what it means, and `row_instructions` gives numba the same in vector
instructions. A loop over a row's ten or so numbers, written out in a kernel, is slower to run and
much slower to compile. Where two rows differ in length, the first may be the shorter.
"""

import numpy as np

from .typing import Array

AHEAD = 16  # how many rows before its turn a row is prefetched
TILE = 16  # rows; see `as_tiles`
LANES = 4  # sums that are kept apart, to be added to at once
FAR = 25.0  # a linear predictor beyond this may be on its way to infinity


def clear_row(out: Array, i: int) -> None:
    """Set a row to 0."""
    out[i] = 0.0


def set_row(out: Array, i: int, factor: float, X: Array, j: int) -> None:
    """Set a row to a multiple of another."""
    out[i] = factor * X[j, : out.shape[1]]


def add_row(out: Array, i: int, factor: float, X: Array, j: int) -> None:
    """Add to a row a multiple of another."""
    out[i] += factor * X[j, : out.shape[1]]


def set_two_rows(
    out: Array, i: int, a: float, A: Array, j: int, b: float, B: Array, k: int
) -> None:
    """Set a row to the sum of multiples of two others."""
    out[i] = a * A[j, : out.shape[1]] + b * B[k, : out.shape[1]]


def add_two_rows(
    out: Array, i: int, a: float, A: Array, j: int, b: float, B: Array, k: int
) -> None:
    """Add to a row multiples of two others."""
    out[i] += a * A[j, : out.shape[1]] + b * B[k, : out.shape[1]]


def dot_rows(X: Array, i: int, Y: Array, j: int) -> float:
    """Return the inner product of two rows."""
    return float(X[i] @ Y[j, : X.shape[1]])


def add_products(
    out: Array, i: int, X: Array, a: int, b: int, weight: Array, rows: tuple[int, int]
) -> None:
    """Add to a row, flattened, the `LANES` by `LANES` square of X' diag(weight) X at (a, b).

    That is of the rows of X from the first of `rows` to before the second.
    """
    some, own = X[slice(*rows)], weight[slice(*rows)]
    out[i] += ((some[:, a : a + LANES].T * own) @ some[:, b : b + LANES]).ravel()


def as_tiles(X: Array) -> Array:
    """Return X as (n_tiles, p, TILE), padded with 0, to work on many rows at once. Not compiled."""
    (whole, rest), p = divmod(len(X), TILE), X.shape[1]
    tiles = np.empty((whole + 1, p, TILE))
    tiles[whole] = 0.0
    tiles[:whole] = X[: whole * TILE].reshape(whole, TILE, p).transpose(0, 2, 1)
    tiles[whole, :, :rest] = X[whole * TILE :].T
    return tiles


def hazard_ratios(out: Array, tiles: Array, coef: Array, i: int) -> bool:
    """Set `out` to ``exp(X @ coef[i])``. That is right to 1e-12 if none is `FAR`, which it says."""
    linear = (coef[i] @ tiles).ravel()
    out[:] = np.exp(linear)
    return bool((np.abs(linear) < FAR).all())


def add_weighted_tiles(out: Array, weight: Array, tiles: Array) -> None:
    """Add ``X.T @ weight`` to `out` (p, LANES), where the rows of X take the lanes in turn."""
    out += (
        (weight.reshape(-1, 1, TILE) * tiles).sum(axis=0).reshape(len(out), -1, LANES).sum(axis=1)
    )


def prefetch(X: Array, index: Array, i: int) -> None:
    """Start loading ``X[index[i]]``, a row or any number. Neither position need be in bounds.

    A loop that has branches and reads at random otherwise waits for memory at every row.
    """
