"""Follow-up cut into segments, within each of which the model of withdrawal is the same."""

import numpy as np

from .._engine.arrays import expand
from .._engine.compiled import kernel
from .._engine.typing import Array
from .._input.observed import FollowUp


def just_after(times: Array) -> Array:
    """Return the next float. Withdrawals are put there, after all else at their time."""
    return np.nextafter(times, np.inf)


def just_before(times: Array) -> Array:
    """Return the float before."""
    return np.nextafter(times, -np.inf)


class Segments:
    """Follow-up cut at given times, sorted by subject and time; some may have no length.

    A subject is at risk of withdrawal at u in the segment with start < just_after(u) <= stop.
    So a withdrawal on the day of an event falls in the segment that this event begins.

    Attributes
    ----------
    bounds : ndarray of shape (n_subjects + 1,)
    after_cut : ndarray of shape (n_cuts,)
        The segment that each cut begins.
    """

    def __init__(
        self, follow_up: FollowUp, subject: Array | None = None, time: Array | None = None
    ) -> None:
        n, entry = len(follow_up), follow_up.entry.copy()
        late = np.flatnonzero(entry > -np.inf)
        entry[late] = just_after(entry[late])
        # The next float after a time that is not negative has the next bit pattern.
        end = (follow_up.end.view(np.int64) + follow_up.withdrawn).view(float)
        if subject is None or time is None or not len(time):
            self.bounds, self.after_cut = np.arange(n + 1), np.empty(0, np.intp)
            self.subject, self.withdrawn = self.bounds[:-1], follow_up.withdrawn
            self.start, self.stop = entry, end
            return
        counts = np.bincount(subject, minlength=n) + 1
        self.bounds = np.concatenate([[0], np.cumsum(counts)])
        self.after_cut = np.arange(1, len(time) + 1) + subject
        self.subject = expand(counts)[0]
        first, last = self.bounds[:-1], self.bounds[1:] - 1
        self.start, self.stop = np.empty(len(self.subject)), np.empty(len(self.subject))
        self.start[self.after_cut] = self.stop[self.after_cut - 1] = time
        self.start[first], self.stop[last] = entry, end
        self.withdrawn = np.zeros(len(self.subject), bool)
        self.withdrawn[last] = follow_up.withdrawn

    def __len__(self) -> int:
        return len(self.subject)

    @property
    def is_cut(self) -> bool:
        """Whether some subject has more than one segment."""
        return bool(len(self.after_cut))

    def so_far(self, values: Array) -> Array:
        """Return, for each segment, the sum of whole numbers given at the subject's cuts so far."""
        total = np.zeros((len(self), *values.shape[1:]), np.int64)
        total[self.after_cut] = values
        np.cumsum(total, axis=0, out=total)  # a wrap-around cancels in the difference
        return total - total[self.bounds[:-1]][self.subject]

    def after(self, subject: Array, times: Array) -> Array:
        """Return the segment that each subject is in just after a time; the last has no end."""
        return self._locate(subject, times, True)

    def before(self, subject: Array, times: Array) -> Array:
        """Return the segment that each subject is in just before a time."""
        return self._locate(subject, times, False)

    def _locate(self, subject: Array, times: Array, after: bool) -> Array:
        if not self.is_cut:
            return subject
        segment = np.array(subject, np.intp)
        _bisect_within(
            self.bounds, self.start, np.require(times, float, ["C", "W"]), after, segment
        )
        return segment


@kernel
def _bisect_within(bounds: Array, start: Array, times: Array, after: bool, found: Array) -> None:
    """Replace each subject in `found` by its last segment to start before (or at) the time."""
    for i in range(len(found)):
        low, high = bounds[found[i]], bounds[found[i] + 1]
        while high - low > 1:
            middle = (low + high) // 2
            if start[middle] < times[i] or (after and start[middle] == times[i]):
                low = middle
            else:
                high = middle
        found[i] = low
