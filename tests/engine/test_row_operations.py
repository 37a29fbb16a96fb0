"""Compiled, each operation on rows does what its plain definition does, at every width."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sksurvdep._engine.compiled import kernel
from sksurvdep._engine.row_operations import (
    FAR,
    LANES,
    TILE,
    add_products,
    add_row,
    add_two_rows,
    add_weighted_tiles,
    as_tiles,
    clear_row,
    dot_rows,
    hazard_ratios,
    prefetch,
    set_row,
    set_two_rows,
)


def on_rows(out, X, index):
    for i in range(-20, 20):
        prefetch(X, index, i)
        prefetch(index, index, i)
    clear_row(out, 1)
    set_row(out, 3, 0.3, X, 2)
    add_row(out, 5, -2, X, 1)
    add_row(out, 5, 1.5, out, 5)
    set_two_rows(out, 2, 0.5, X, 0, -3, out, 2)
    add_two_rows(out, 4, 2, X, 1, 0.7, X, 2)
    return dot_rows(out, 0, X, 0), dot_rows(out, 6, X, 2)


def on_tiles(ratios, sums, weight, tiles, coef):
    add_weighted_tiles(sums, weight, tiles)
    return hazard_ratios(ratios, tiles, coef, 1)


compiled_on_rows, compiled_on_tiles = kernel(on_rows), kernel(on_tiles)


@pytest.mark.parametrize("width", range(14))
def test_rows(width):
    rng = np.random.default_rng(width)
    out, X, index = (
        rng.normal(size=(7, width)),
        rng.normal(size=(3, width + 1)),
        np.array([-9, 10**12]),
    )
    expected = out.copy()
    assert_allclose(compiled_on_rows(out, X, index), on_rows(expected, X, index), atol=1e-14)
    assert_array_equal(out, expected)


def on_squares(out, X, weight):
    add_products(out, 1, X, 2, 1, weight, (3, 8))
    add_products(out, 0, X, 0, 0, weight, (4, 4))


def test_products():
    rng = np.random.default_rng(0)
    out, X, weight = np.ones((2, LANES**2)), rng.normal(size=(9, LANES + 2)), rng.normal(size=9)
    expected = out.copy()
    kernel(on_squares)(out, X, weight), on_squares(expected, X, weight)
    assert_allclose(out, expected, atol=1e-14)


def both_ways(X, coef):
    tiles = as_tiles(X)
    weight = np.cos(np.arange(len(tiles) * TILE))
    for function in (on_tiles, compiled_on_tiles):
        ratios, sums = np.empty(len(weight)), np.ones((X.shape[1], LANES))
        near = function(ratios, sums, weight, tiles, np.array([0 * coef, coef]))
        yield near, ratios[: len(X)], sums.sum(axis=1) - LANES, weight[: len(X)]


@pytest.mark.parametrize("n", [1, TILE - 1, TILE, TILE + 1, 1000])
@pytest.mark.parametrize("p", [1, 7])
def test_tiles(n, p):
    rng = np.random.default_rng(n)
    X, coef = rng.uniform(-1, 1, (n, p)), rng.normal(size=p)
    coef *= 0.999 * FAR / np.abs(X @ coef).max()
    for near, ratios, sums, weight in both_ways(X, coef):
        assert near
        assert_allclose(ratios, np.exp(X @ coef), rtol=1e-12)
        assert_allclose(sums, weight @ X, atol=1e-12)


@pytest.mark.parametrize("value", [FAR, -FAR, -600.0, np.nan])
@pytest.mark.parametrize("row", [0, TILE + 5, 49])
def test_a_far_linear_predictor_is_reported(value, row):
    X = np.zeros((50, 1))
    X[row] = value
    assert [near for near, *_ in both_ways(X, np.ones(1))] == [False, False]
