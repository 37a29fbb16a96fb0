"""Each compiled array operation against its plain NumPy twin."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sksurvdep._engine import arrays
from sksurvdep._engine.gram import gram
from sksurvdep._engine.grid import Grid

RNG = np.random.default_rng(0)


@pytest.mark.parametrize(
    "grid",
    [
        np.unique(RNG.exponential(size=5000)),
        np.unique(RNG.lognormal(0, 20, 5000)),
        np.arange(30.0),
        np.array([3.0]),
        np.r_[0.0, 5e-324, 1.7e9 + np.arange(3000.0)],
        np.sort(RNG.integers(0, 500, 4000)),
    ],
)
def test_search(grid):
    values = np.r_[RNG.choice(grid, 3000), RNG.choice(grid, 3000) + 1, -1, 0]
    if grid.dtype == float:
        values = np.r_[values, np.nextafter(values, -np.inf), np.inf, -np.inf]
    assert_array_equal(arrays.count_not_above(grid, values), np.searchsorted(grid, values, "right"))


@pytest.mark.parametrize("n", [100, 5000])
def test_stable_order(n):
    codes, among = RNG.integers(0, 50, n), RNG.permutation(n)[: n // 2]
    assert_array_equal(arrays.stable_order(codes, 50), np.argsort(codes, kind="stable"))
    assert_array_equal(arrays.stable_order(codes, 50, among), sorted(among, key=codes.__getitem__))


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("dtype", [float, int])
def test_any_layout_and_type_of_a_large_matrix(order, dtype):
    X = RNG.integers(-5, 5, (3000, 3)).astype(dtype, order)
    factor, index = RNG.integers(1, 5, 3000).astype(dtype), RNG.integers(-1, 4, 3000)
    scaled, members = factor[:, None] * X, index == np.arange(4)[:, None]
    assert_array_equal(arrays.add_rows(np.zeros((4, 3)), index, X, factor), members @ scaled)
    assert_array_equal(gram(X, factor), X.T @ scaled)
    assert_array_equal(arrays.any_in_row(X > 2), (X > 2).any(axis=1))


@pytest.mark.parametrize("n", [0, 1, 128, 129, 20_000])
@pytest.mark.parametrize("p", [0, 1, 3, 4, 5, 7, 8, 10, 32, 33])
def test_gram_with_signed_weights(n, p):
    X, weight = RNG.normal(size=(n, p)), RNG.normal(size=n)
    assert_allclose(gram(X, weight), X.T @ (weight[:, None] * X), atol=1e-9)


@pytest.mark.parametrize("counts", [[], [0], [3], [0, 2, 0, 0, 1, 3, 0]])
def test_expand(counts):
    pairs = [(owner, rank) for owner, count in enumerate(counts) for rank in range(count)]
    assert list(zip(*arrays.expand(np.array(counts, int)), strict=True)) == pairs


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize("bounds", [[0, 9], [0, 4, 4, 5, 9]])
@pytest.mark.parametrize("shape", [(9,), (9, 5)])
def test_cumulate(reverse, bounds, shape):
    values, scale, way = RNG.normal(size=shape), RNG.normal(size=9), -1 if reverse else 1
    runs = np.split((values.T * scale).T, bounds[1:-1])
    expected = np.concatenate([run[::way].cumsum(axis=0)[::way] for run in runs])
    arrays.cumulate(values, np.array(bounds), reverse=reverse, scale=scale)
    assert_allclose(values, expected)


@pytest.mark.parametrize("n_strata", [1, 3, 40])
def test_grid_positions(n_strata):
    times, stratum = RNG.integers(0, 20, 60) * 1.0, RNG.integers(0, n_strata, 60)
    grid, points = Grid(times, stratum, n_strata), sorted(set(zip(stratum, times, strict=True)))
    assert list(zip(grid.stratum, grid.times, strict=True)) == points
    asked = RNG.integers(0, n_strata, 200), RNG.integers(-1, 22, 200) * 1.0
    expected = [sum(point <= query for point in points) for query in zip(*asked, strict=True)]
    assert_array_equal(grid.position(*asked), expected)
