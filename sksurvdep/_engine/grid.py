"""The distinct event times of every stratum, laid end to end."""

import numpy as np

from .._typing import Array
from .arrays import count_not_above, cumulate, distinct


class Grid:
    """Sorted times within strata.

    Attributes
    ----------
    times, stratum : ndarray of shape (size,)
    bounds : ndarray of shape (n_strata + 1,)
        Stratum s has the points ``bounds[s]:bounds[s + 1]``, which may be none.
    pooled : ndarray
        The distinct times of all strata together.
    """

    def __init__(self, times: Array, stratum: Array, n_strata: int) -> None:
        self.n_strata = n_strata
        self.times = self.pooled = distinct(times)
        if n_strata == 1:
            self.stratum = np.zeros(len(self.times), np.intp)
        else:
            self._keys = distinct(self._key(stratum, times))
            self.stratum, rank = np.divmod(self._keys, len(self.pooled) + 1)
            self.times = self.pooled[rank - 1]
        self.size = len(self.times)
        self.bounds = np.searchsorted(self.stratum, np.arange(n_strata + 1))

    def _key(self, stratum: Array, times: Array) -> Array:
        return stratum * (len(self.pooled) + 1) + count_not_above(self.pooled, times)

    def position(self, stratum: Array, times: Array) -> Array:
        """Return the index just past the stratum's last point at or before each time."""
        if self.n_strata == 1:
            return count_not_above(self.times, times)
        return count_not_above(self._keys, self._key(stratum, times))

    def running_sum(self, steps: Array) -> Array:
        """Return step functions from their jumps, each stratum led by a 0. See `level`."""
        padded = np.zeros((self.size + self.n_strata, *steps.shape[1:]))
        padded[self.padded_points()] = steps
        return cumulate(padded, self.padded_bounds())

    def level(self, stratum: Array, times: Array) -> Array:
        """Return where `running_sum` holds the value at each time; the arguments broadcast."""
        stratum, times = np.broadcast_arrays(stratum, times)
        return self.position(stratum.ravel(), times.ravel() + 0.0).reshape(times.shape) + stratum

    def padded_points(self) -> Array:
        """Return where `running_sum` holds each of the grid's own points."""
        return np.arange(1, self.size + 1) + self.stratum

    def padded_bounds(self) -> Array:
        """Return the strata's bounds in `running_sum`."""
        return self.bounds + np.arange(self.n_strata + 1)
