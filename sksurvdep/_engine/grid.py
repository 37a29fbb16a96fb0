"""The distinct event times of every stratum, laid end to end."""

from collections.abc import Iterator

import numpy as np

from .arrays import count_not_above, cumulate, distinct
from .typing import Array

_FEW = 8  # strata that are searched one by one; more are searched by a joint key


class Grid:
    """Sorted times within strata.

    Attributes
    ----------
    times : ndarray of shape (size,)
    bounds : ndarray of shape (n_strata + 1,)
        Stratum s has the points ``bounds[s]:bounds[s + 1]``, which may be none.
    """

    def __init__(self, times: Array, stratum: Array, n_strata: int) -> None:
        self.n_strata = n_strata
        if n_strata == 1:
            self.times = distinct(times)
            self.bounds = np.array([0, len(self.times)])
        elif n_strata <= _FEW:
            parts = [distinct(times[rows]) for rows in self._members(stratum)]
            self.times = np.concatenate(parts)
            self.bounds = np.cumsum([0, *map(len, parts)])
        else:
            self._pooled = distinct(times)
            self._keys = distinct(self._key(stratum, times))
            owner, rank = np.divmod(self._keys, len(self._pooled) + 1)
            self.times = self._pooled[rank - 1]
            self.bounds = np.searchsorted(owner, np.arange(n_strata + 1))
        self.size = len(self.times)

    @property
    def stratum(self) -> Array:
        """The stratum of each point."""
        return np.arange(self.n_strata).repeat(self.bounds[1:] - self.bounds[:-1])

    @property
    def pooled(self) -> Array:
        """The distinct times of all strata together."""
        if self.n_strata > _FEW:
            return self._pooled
        return self.times if self.n_strata == 1 else distinct(self.times, "stable")

    def _members(self, stratum: Array) -> Iterator[Array]:
        return (np.flatnonzero(stratum == s) for s in range(self.n_strata))

    def _key(self, stratum: Array, times: Array) -> Array:
        return stratum * (len(self._pooled) + 1) + count_not_above(self._pooled, times)

    def position(self, stratum: Array | int, times: Array) -> Array:
        """Return the index just past the stratum's last point at or before each time."""
        if self.n_strata == 1:
            return count_not_above(self.times, times)
        if np.ndim(stratum) == 0:
            begin, end = self.bounds[stratum], self.bounds[stratum + 1]
            return count_not_above(self.times[begin:end], times) + begin
        if self.n_strata > _FEW:
            return count_not_above(self._keys, self._key(np.asarray(stratum), times))
        position = np.empty(len(times), np.intp)
        for s, rows in enumerate(self._members(np.asarray(stratum))):
            position[rows] = self.position(s, times[rows])
        return position

    def latest(self, stratum: Array | int, times: Array) -> Array:
        """Return the stratum's last point at or before each time, or -1."""
        position = self.position(stratum, times)
        if self.n_strata == 1:
            return position - 1
        return position * (position > self.bounds[stratum]) - 1

    def running_sum(self, steps: Array) -> Array:
        """Return step functions from their jumps, each stratum led by a 0. See `level`."""
        padded = np.zeros((self.size + self.n_strata, *steps.shape[1:]))
        padded[self.padded_points()] = steps
        return cumulate(padded, self.padded_bounds())

    def level(self, stratum: Array, times: Array) -> Array:
        """Return where `running_sum` holds the value at each time; the arguments broadcast."""
        if times.ndim == 1 and stratum.shape in ((), times.shape):
            return self.position(stratum, times + 0.0) + stratum
        stratum, times = np.broadcast_arrays(stratum, times)
        return self.position(stratum.ravel(), times.ravel() + 0.0).reshape(times.shape) + stratum

    def padded_points(self) -> Array:
        """Return where `running_sum` holds each of the grid's own points."""
        return np.arange(1, self.size + 1) + self.stratum

    def padded_bounds(self) -> Array:
        """Return the strata's bounds in `running_sum`."""
        return self.bounds + np.arange(self.n_strata + 1)
