"""Proportional hazards for times that are heavily tied (Prentice and Gloeckler, 1978).

With a jump a at each time and a hazard ratio r, a row leaves there with the chance 1 - exp(-u),
where u = a r. One that stays adds -u to the log likelihood, and one that leaves log(1 - exp(-u)).
Breslow's likelihood is the same with log(u) - u for the latter. The jumps are profiled out.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from .arrays import add_rows
from .gram import gram
from .newton import Point, find_aliased, maximize
from .risk_sets import RiskSets
from .rows import Rows
from .typing import Array

_MAX_ITER = 100
_CERTAIN = 700.0  # beyond this exp(u) overflows, and the row leaves for sure


class GroupedTimeFit:
    """The maximum likelihood fit to rows of one stratum. Someone must stay at each event time.

    Attributes
    ----------
    coef, aliased, infinite, inverse, converged
        As in `CoxFit`.
    overflows : bool
        Whether the fit stopped because the hazard ratios overflow; `infinite` may then be wrong.
    times, jumps : ndarray of shape (n_times,)
        The baseline hazard, at the covariates `centre`.
    """

    jumps: Array
    _mean: Array
    _latest: Point

    def __init__(self, rows: Rows, X: Array, *, breslow: bool) -> None:
        leaving = np.flatnonzero(rows.event)
        staying = replace(rows, event=np.zeros(len(rows)))
        if not breslow:
            staying = replace(staying, stop=rows.stop.copy())
            staying.stop[leaving] = np.nextafter(rows.stop[leaving], -np.inf)
        # Each event gets a row of its own that is in no risk set.
        events = rows.take(leaving, weight=np.zeros(len(leaving)))
        self.sets = sets = RiskSets(Rows.stack([staying, events]), X)
        self._breslow, self._leaver = breslow, np.flatnonzero(sets.event)
        self._point, self._weight = sets.high[self._leaver] - 1, sets.event[self._leaver]
        self._X = sets.X[sets.place[self._leaver]]

        start = np.zeros(X.shape[1])
        point = self._objective(start)
        if not point.is_finite():
            raise ValueError("The model of withdrawal overflows. Rescale the columns of X.")
        aliased, n_events = find_aliased(point.information, point.state[1]), sets.events.sum()
        found = maximize(
            self._objective,
            start,
            point,
            aliased,
            n_events=n_events or 1.0,
            max_iter=_MAX_ITER,
            tol=1e-9,
        )
        self.coef, self.inverse, self.aliased = found.coef, found.inverse, aliased
        self.infinite, self.converged = found.infinite, found.converged
        if found.point is not self._latest:  # the last step tried was not taken
            self._objective(found.point.state[0])
        # The last step is too small to need an evaluation of its own.
        self.jumps = self.jumps * np.exp(self._mean @ (found.point.state[0] - self.coef))
        self.times, self.centre = sets.grid.times, sets.centre[0]
        self.overflows = found.overflowed

    def _by_time(self, values: Array) -> Array:
        return np.bincount(self._point, self._weight * values, self.sets.grid.size)

    def _solve_jumps(self, ratio: Array, staying: Array) -> Array:
        """Return the jumps at which each time's score is 0, given the leavers' hazard ratios."""
        events = self.sets.events
        if self._breslow:
            return events / staying
        # The start is the root if a time's leavers are alike, and else lies below it. The log of
        # the equation is convex and falls, so Newton's steps rise to the root without passing it.
        leaving = np.maximum(self._by_time(ratio), 1e-200 * staying)
        jumps = np.log1p(leaving / staying) * (events / leaving)
        for _ in range(_MAX_ITER):
            u = jumps[self._point] * ratio
            slope = _slope(u)
            total = self._by_time(slope)
            step = np.log(total / (jumps * staying)) * total / self._by_time(slope * (slope + u))
            jumps *= 1 + step
            if not (np.abs(step) > 1e-10).any():
                break
        return jumps

    def _objective(self, coef: Array) -> Point:
        """Evaluate the profile likelihood, and keep what the influences need of it."""
        sets, point, weight = self.sets, self._point, self._weight
        with np.errstate(all="ignore"):  # an overflow shows in the value, and the step is halved
            ratio = sets.by_row(np.exp(sets.X @ coef))
            self._risk = ratio * sets.weight
            staying, moment = sets.sum_at_risk(self._risk, sets.X)
            self.jumps = jumps = self._solve_jumps(ratio[self._leaver], staying)

            # A leaver's term, and its slope and curvature in log(u).
            u = jumps[point] * ratio[self._leaver]
            if self._breslow:
                term, slope, curvature = np.log(u), np.ones(len(u)), np.zeros(len(u))
            else:
                term, slope = np.log(-np.expm1(-u)), _slope(u)
                curvature = slope * (slope + np.minimum(u, _CERTAIN) - 1)
            self._event = np.zeros(len(ratio))
            self._event[self._leaver] = weight * slope

            # The information about each log jump, and the mean covariates that it is spread over.
            self._information = jumps * staying + self._by_time(curvature)
            moment = add_rows(moment * jumps[:, None], point, self._X, weight * curvature)
            self._mean = moment / self._information[:, None]

            exposure = sets.pool(sets.exposure(self._risk, jumps))
            within = gram(sets.X, exposure) + gram(self._X, weight * curvature)
            self._latest = Point(
                value=float(weight @ term - jumps @ staying),
                score=(weight * slope) @ self._X - exposure @ sets.X,
                information=within - gram(self._mean, self._information),
                state=(coef, within.diagonal()),
            )
        return self._latest

    def _residuals(self, X: Array, centre: Array) -> Array:
        """Return each subject's sum over time of its score in log(u), times (x - centre)."""
        sets, out = self.sets, np.zeros((self.sets.n_subjects, centre.shape[1]))
        sets.integrate(self._risk, self.jumps, centre, X, self._event, centre, sets.subject, out)
        return out

    @cached_property
    def _scores(self) -> Array:
        return self._residuals(self.sets.X, self._mean)

    @property
    def coef_influence(self) -> Array:
        """The derivative of the coefficients in each subject's log weight."""
        return self._scores @ self.inverse

    def influence(self, by_jump: Array, by_coef: Array) -> Array:
        """Return each subject's influence on statistics of the jumps and the coefficients.

        Their derivatives are `by_jump` (n_times, k) and, at fixed jumps, `by_coef` (p, k).
        """
        by_log_jump = by_jump * self.jumps[:, None]
        nothing = np.empty((len(self.sets.X), 0))
        influence = self._residuals(nothing, by_log_jump / -self._information[:, None])
        if len(self.coef):
            influence += self._scores @ (self.inverse @ (by_coef - self._mean.T @ by_log_jump))
        return influence


def _slope(u: Array) -> Array:
    """Return u / (exp(u) - 1), the derivative of log(1 - exp(-u)) in log(u)."""
    u = np.clip(u, 1e-300, _CERTAIN)
    return u / np.expm1(u)
