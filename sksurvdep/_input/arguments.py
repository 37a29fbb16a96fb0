"""Read and check the arguments other than X and y."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._engine.typing import Array
from .columns import read_times
from .messages import first_row, listing

_ROUNDING = 8 * np.finfo(float).eps


def check_sample_weight(sample_weight: Any, n_rows: int) -> Array:
    """Return the weights as a new float array; ones if there are none."""
    if sample_weight is None:
        return np.ones(n_rows)
    try:
        weight = np.array(sample_weight, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError("sample_weight must hold numbers, with none missing.") from None
    if weight.ndim == 0:
        weight = np.full(n_rows, weight)
    if weight.shape != (n_rows,):
        raise ValueError(f"sample_weight has shape {weight.shape}, but there are {n_rows} rows.")
    if (bad := ~(np.isfinite(weight) & (weight >= 0))).any():
        raise ValueError(
            f"sample_weight must be finite and not negative, but row {first_row(bad)} is "
            f"{weight[bad][0]:g}."
        )
    if not weight.any():
        raise ValueError("sample_weight is zero for every row: at least one must be positive.")
    return weight


def check_times(times: Any, default: Array, name: str = "times") -> Array:
    """Return the times at which a curve is asked for, in the order given.

    One that differs from one of the sorted `default` only by rounding becomes that.
    """
    if times is None:
        return default
    if np.ndim(times) == 0:
        times = [times]
    array = np.asarray(times)
    if array.dtype.kind in "iuf" and array.ndim == 1 and not np.isnan(array).any():
        array = array.astype(np.float64)  # a time before the origin is a fair question
    else:
        array = read_times(times, name, infinite=True)
    if len(default):
        nearest = default[
            np.searchsorted(default, array * (1 - _ROUNDING)).clip(max=len(default) - 1)
        ]
        np.copyto(array, nearest, where=np.abs(nearest - array) <= _ROUNDING * nearest)
    return array


def check_choice(value: Any, name: str, choices: Collection[Any]) -> None:
    """Refuse a value that is not one of the choices."""
    single = isinstance(value, str | bool) or not np.ndim(value)
    if not single or value not in list(choices):
        raise ValueError(f"{name} must be one of {listing(choices)}; got {value!r}.")


def check_number(
    value: Any,
    name: str,
    low: float = -np.inf,
    high: float = np.inf,
    *,
    closed: str = "both",
    integer: bool = False,
) -> None:
    """Refuse a value outside a range. `closed` is "both", "left", "right" or "neither"."""
    left, right = closed in ("both", "left"), closed in ("both", "right") and high < np.inf
    number: Any = value
    if (
        isinstance(value, bool)
        or not isinstance(value, (int, Integral) if integer else (float, int, Real))
        or not (low <= number if left else low < number)
        or not (number <= high if right else number < high)
    ):
        span = f"{'[' if left else '('}{low:g}, {high:g}{']' if right else ')'}"
        raise ValueError(
            f"{name} must be {'an integer' if integer else 'a number'} in {span}; got {value!r}."
        )


def draw_seed(random_state: Any) -> int:
    """Return one seed. Task k then draws from ``numpy.random.default_rng([seed, k])``."""
    from sklearn.utils import check_random_state  # building a target needs no scikit-learn

    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31 - 1))
    return int(check_random_state(random_state).randint(2**31 - 1))


def per_event(values: Any, name: str, above: float = -np.inf) -> Array:
    """Return one number, or two, as a number for each of two events."""
    pair = list(values) if np.iterable(values) else [values] * 2
    if len(pair) != 2:
        raise ValueError(
            f"{name} must be one number, or one for each of two events; got {values!r}."
        )
    for value in pair:
        check_number(value, name, above, closed="neither")
    return np.array(pair, dtype=float)
