"""How the score and the hazard respond to the weights: the infinitesimal jackknife."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .arrays import add_rows, split_by
from .likelihood import Likelihood
from .sweeps import POINT_BEGIN, POINT_END, ROW_BEGIN, ROW_END
from .typing import Array


def _at(factor: Array | float, rows: Array) -> Array | float:
    return factor[rows] if isinstance(factor, np.ndarray) else factor


@dataclass(frozen=True)
class Gradient:
    """The derivative of k statistics in the log weight of each row at each time.

    For a row with covariates x (or 0, unless `with_x`) that is, times the row's b(t),

        event * scale * (x - event_centre) - risk * step * (x - centre),

    and under Efron's rule a row whose event is tied gets ``risk * (tie_step * x - tie_offset)``
    back. Build one with `of_score` or `of_hazard`.
    """

    likelihood: Likelihood
    with_x: bool
    step: Array
    centre: Array
    event_centre: Array
    tie_step: Array | None = None
    tie_offset: Array | None = None
    scale: Array | None = None

    @classmethod
    def of_score(cls, likelihood: Likelihood) -> "Gradient":
        """Return the gradient of the score; summed by row, these are the score residuals."""
        ties = likelihood.ties
        if ties is None:
            return cls(likelihood, True, likelihood.hazard, likelihood.mean, likelihood.mean)
        event_centre = likelihood.mean.copy()
        event_centre[ties.times] = ties.sum(ties.mean) / likelihood.sets.n_tied[ties.times, None]
        spared = ties.fraction * ties.weight / ties.total
        centre = (
            likelihood.hazard_slope()
            / np.where(likelihood.hazard == 0, 1.0, likelihood.hazard)[:, None]
        )
        offset = ties.sum(spared[:, None] * ties.mean)
        return cls(
            likelihood, True, likelihood.hazard, centre, event_centre, ties.sum(spared), offset
        )

    @classmethod
    def of_hazard(cls, likelihood: Likelihood, loadings: Array) -> "Gradient":
        """Return the gradient of ``hazard @ loadings`` at fixed coefficients."""
        ties = likelihood.ties
        if ties is None:
            centre = loadings / -likelihood.total[:, None]
            return cls(likelihood, False, likelihood.hazard, centre, centre)
        per_event = 1 / likelihood.total
        per_event[ties.times] = likelihood.hazard[ties.times] / likelihood.sets.events[ties.times]
        spared = ties.sum(ties.fraction * ties.weight / ties.total**2)
        event_centre, offset = -loadings * per_event[:, None], -loadings[ties.times]
        step = likelihood.hazard_variance()
        return cls(
            likelihood, False, step, -loadings, event_centre, spared, offset * spared[:, None]
        )

    @property
    def width(self) -> int:
        """The number of statistics."""
        return self.centre.shape[1]

    def times(self, scale: Array) -> "Gradient":
        """Return the gradient with each time's term multiplied by a function of time."""
        result = replace(self, step=self.step * scale)
        if self.likelihood.ties is not None:
            tied = scale[self.likelihood.ties.times]
            offset = self.tie_offset * tied[:, None]
            result = replace(result, tie_step=self.tie_step * tied, tie_offset=offset)
        return replace(result, scale=scale if self.scale is None else self.scale * scale)

    def _X(self) -> Array:
        X = self.likelihood.sets.X
        return X if self.with_x else np.empty((len(X), 0))

    def _event(self) -> Array:
        sets = self.likelihood.sets
        return sets.event if self.scale is None else sets.event * self.scale[sets.high - 1]

    def _tie_terms(self) -> Array:
        assert self.tie_step is not None and self.tie_offset is not None
        likelihood, sets = self.likelihood, self.likelihood.sets
        terms = -self.tie_offset[likelihood.tied_time]
        if self.with_x:
            terms += self.tie_step[likelihood.tied_time, None] * sets.X[sets.place[sets.tied]]
        return terms * likelihood.tied_risk[:, None]

    def add_sorted(self, into: Array, out: Array, factor: Array | float = 1.0) -> Array:
        """Sum over time, and add `factor` times each sorted row to ``out[into]``, unless < 0."""
        sets, risk, event = self.likelihood.sets, self.likelihood.risk, self._event()
        if isinstance(factor, np.ndarray) or factor != 1:
            risk, event = risk * factor, event * factor
        sets.integrate(risk, self.step, self.centre, self._X(), event, self.event_centre, into, out)
        if self.likelihood.ties is not None:
            add_rows(out, into[sets.tied], self._tie_terms(), _at(factor, sets.tied))
        return out

    def add_by(self, index: Array, out: Array, factor: Array | float = 1.0) -> Array:
        """As `add_sorted`, where `index` and `factor` follow the rows as the engine got them."""
        order = self.likelihood.sets.order
        return self.add_sorted(index[order], out, _at(factor, order))

    def by_tag(self, n_tags: int) -> Array:
        """Return the derivative in the log of a factor on both weights of each `Rows.tag`."""
        assert self.likelihood.sets.tag is not None
        return self.add_by(self.likelihood.sets.tag, np.zeros((n_tags, self.width)))

    def add_by_time(self, index: Array, out: Array, factor: float) -> None:
        """Add to ``out[index]`` the derivative in the log of a factor on all rows at each time.

        That is the time's own term of the score. A hazard does not depend on such a factor.
        """
        if self.with_x:
            sets, event = self.likelihood.sets, self._event()
            failed = np.flatnonzero(event != 0)
            last, event = sets.high[failed] - 1, factor * event[failed]
            add_rows(out, index[last], sets.X, event, sets.place[failed])
            add_rows(out, index, self.event_centre, -np.bincount(last, event, len(index)))

    def add_by_curve(
        self, curve: Array, factor: Array | float, find: Callable[[int, Array], Array], out: Array
    ) -> None:
        """Add the derivatives in some curves' values to ``out[find(curve, times)]``, unless < 0.

        The log weight of each sorted row holds `factor` times the `curve` of its profile, which is
        one for each of the `profile_ids`, or -1.
        """
        sets, X, layout = self.likelihood.sets, self._X(), self.likelihood.sets.layout
        of_row = curve.repeat(layout[:, ROW_END] - layout[:, ROW_BEGIN])
        risk, event = self.likelihood.risk * factor, self._event() * factor
        n_codes, failures = curve.max(initial=-1) + 2, np.flatnonzero(event != 0)
        lines, events_of = split_by(curve + 1, n_codes), split_by(of_row[failures] + 1, n_codes)
        tie_terms = None if self.likelihood.ties is None else self._tie_terms()
        moment = None
        for k in np.unique(curve[curve >= 0]):
            own, failed = lines[k + 1], failures[events_of[k + 1]]
            points = slice(layout[own, POINT_BEGIN].min(), layout[own, POINT_END].max())
            index, last = find(k, sets.grid.times[points]), sets.high[failed] - 1 - points.start
            total, moment = sets.sum_at_risk(risk, X, own, moment)
            if self.with_x:
                add_rows(out, index, moment[points], -self.step[points])
                add_rows(out, index[last], X, event[failed], sets.place[failed])
            events = np.bincount(last, event[failed], len(index)).astype(float, copy=False)
            exposed = total[points] * self.step[points]
            if self.centre is self.event_centre:
                add_rows(out, index, self.centre[points], exposed - events)
            else:
                add_rows(out, index, self.centre[points], exposed)
                add_rows(out, index, self.event_centre[points], -events)
            if tie_terms is not None:
                tied = np.flatnonzero(of_row[sets.tied] == k)
                rows = sets.tied[tied]
                last = sets.high[rows] - 1 - points.start
                add_rows(out, index[last], tie_terms[tied], _at(factor, rows))

    def influence(self, *, adjust: bool = True, out: Array | None = None) -> Array:
        """Return each subject's influence (n_subjects, k), through its weights too if `adjust`."""
        sets = self.likelihood.sets
        if out is None:
            out = np.zeros((sets.n_subjects, self.width))
        self.add_sorted(sets.subject, out)
        for adjustment in sets.adjustments if adjust else ():
            adjustment.add_influence(self, out)
        return out

    def cluster_influence(self, *, adjust: bool = True) -> Array:
        """Return the influence of each independent unit, (n_clusters, k)."""
        return self.likelihood.sets.by_cluster(self.influence(adjust=adjust))
