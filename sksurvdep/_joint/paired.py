"""Estimators of the joint survival of two parallel times (Gomez and others 2004, section 2.2)."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from .._base.docs import with_common_entries
from .._base.estimator import afresh
from .._engine.notices import warn
from .._input.arguments import check_choice, check_number
from .._input.messages import first_row
from .._input.observed import Observed
from .base import JointEstimator
from .hazards import DABROWSKA, PRENTICE_CAI, HazardSurface
from .pair_surfaces import BurkeSurface, LinYingSurface, PathSurface, ReducedSampleSurface
from .self_consistent import SelfConsistentSurface, check_table
from .surface import Surface
from .times import UNSEEN, Pairs, check_discrete, check_grid, read_pairs


class PairedEstimator(JointEstimator):
    """Base of the estimators for two times whose censoring is independent of both."""

    _targets = ("multivariate",)

    def _read(self, data: Observed) -> Pairs:
        return read_pairs(data, type(self).__name__)

    def _names(self, data: Observed) -> list[Any]:
        return list(data.event_types or ())

    def _held_out(self, sample: Pairs) -> Surface:
        return ReducedSampleSurface(sample)


@with_common_entries
class Dabrowska(PairedEstimator):
    """Dabrowska's (1988) product-limit estimator of the joint survival of paired times.

    With a, b and c the hazards of the first, the second and both events in a cell, among the pairs
    at risk of both, each cell multiplies the product of the Kaplan-Meier margins by
    1 - (ab - c) / ((1 - a)(1 - b)). It is the one to try first. Under censoring it puts negative
    mass on some points, and can rise slightly with t1 or t2.

    Parameters
    ----------
    %(joint_by)s
    %(joint_grid)s
    %(monotone)s

    Attributes
    ----------
    %(joint_attributes)s

    Examples
    --------
    >>> import sksurvdep as sd
    >>> X, y = sd.datasets.load_diabetic(return_X_y=True)
    >>> print(sd.Dabrowska().fit(None, y).joint_survival(24, 24).round(3))
    0.558
    """

    def _surface(self, sample: Pairs) -> Surface:
        return HazardSurface(sample, DABROWSKA)


@with_common_entries
class PrenticeCai(PairedEstimator):
    """Prentice and Cai's (1992) estimator of the joint survival of paired times.

    The Kaplan-Meier margins are multiplied by the solution of a Volterra equation in the
    covariance of the two counting-process martingales. It is very close to `Dabrowska`, and can
    likewise put negative mass.

    Parameters
    ----------
    %(joint_by)s
    %(joint_grid)s
    %(monotone)s

    Attributes
    ----------
    %(joint_attributes)s

    Examples
    --------
    >>> import sksurvdep as sd
    >>> X, y = sd.datasets.load_diabetic(return_X_y=True)
    >>> print(sd.PrenticeCai().fit(None, y).joint_survival(24, 24).round(3))
    0.559
    """

    def _surface(self, sample: Pairs) -> Surface:
        return HazardSurface(sample, PRENTICE_CAI)


@with_common_entries
class LinYing(PairedEstimator):
    """Lin and Ying's (1993) estimator for paired times that share one censoring time.

    It is the share of pairs seen beyond (t1, t2), over the chance of being followed beyond the
    later of the two. Data that contradict a common censoring time are refused. The estimate can
    put negative mass, and can exceed 1.

    Parameters
    ----------
    %(joint_by)s
    grid : int or array-like, optional
        Round times up to these points, or to this many quantiles of both times together.
    %(monotone)s

    Attributes
    ----------
    %(joint_attributes)s

    Examples
    --------
    >>> import sksurvdep as sd
    >>> X, y = sd.datasets.load_diabetic(return_X_y=True)
    >>> print(sd.LinYing().fit(None, y).joint_survival(24, 24).round(3))
    0.586
    """

    _pooled_grid = True  # two grids would part the pair's one censoring time

    def _check(self, sample: Pairs, data: Observed) -> None:
        time = sample.time
        bad = (time == UNSEEN) | (~sample.event & (time < time[::-1]))
        if sample.censoring_time is not None:
            bad |= sample.censoring_time[0] != sample.censoring_time[1]
        bad = bad.any(axis=0)
        if not bad.any():
            return
        row = first_row(bad)
        earlier, later = np.sort(time[:, row])
        if earlier == UNSEEN:
            fault = "a time is missing"
        elif earlier < later and not sample.event[time[:, row].argmin(), row]:
            fault = f"one time is censored at {earlier:g} while the other goes on to {later:g}"
        else:
            fault = "censoring_time has two values"
        raise ValueError(
            f"LinYing needs one censoring time common to both times, but in row "
            f"{data.first_row(bad)} {fault}. Use Dabrowska, which lets each time have its own."
        )

    def _surface(self, sample: Pairs) -> Surface:
        return LinYingSurface(sample)


@with_common_entries
class Burke(PairedEstimator):
    """Burke's (1988) estimator of the joint distribution of paired times.

    Each pair with both events gets the mass 1 / (n G), where G is the Campbell-Foldes estimate of
    its chance of escaping censoring. So `joint_cdf` never falls and no mass is negative, though
    the total can exceed 1. `joint_survival` adds the Kaplan-Meier margins, S1 + S2 - 1 + F, and
    need not be monotone.

    Parameters
    ----------
    %(joint_by)s
    %(joint_grid)s
    %(monotone)s

    Attributes
    ----------
    %(joint_attributes)s

    Examples
    --------
    >>> import sksurvdep as sd
    >>> X, y = sd.datasets.load_diabetic(return_X_y=True)
    >>> print(sd.Burke().fit(None, y).joint_survival(24, 24).round(3))
    0.556
    """

    def _surface(self, sample: Pairs) -> Surface:
        return BurkeSurface(sample)


@with_common_entries
class CampbellFoldes(PairedEstimator):
    """Campbell and Foldes's (1982) path-dependent estimators for paired times.

    The survival of one time is multiplied by that of the other among the pairs seen to outlive the
    first. The result depends on which comes first, and can put negative mass.

    Parameters
    ----------
    method : {"product_limit", "hazard"}, default="product_limit"
        Whether both curves are Kaplan-Meier or exp(-Nelson-Aalen).
    path : {1, 2}, default=1
        The time to condition on: 1 gives P(T1 > t1) P(T2 > t2 | T1 > t1).
    %(joint_by)s
    %(joint_grid)s
    %(monotone)s

    Attributes
    ----------
    %(joint_attributes)s

    Examples
    --------
    >>> import sksurvdep as sd
    >>> X, y = sd.datasets.load_diabetic(return_X_y=True)
    >>> print(sd.CampbellFoldes(path=2).fit(None, y).joint_survival(24, 24).round(3))
    0.562
    """

    def __init__(
        self,
        *,
        method: str = "product_limit",
        path: int = 1,
        by: Any = None,
        grid: Any = None,
        monotone: bool = False,
    ) -> None:
        super().__init__(by=by, grid=grid, monotone=monotone)
        self.method = method
        self.path = path

    def _check(self, sample: Pairs, data: Observed) -> None:
        check_choice(self.method, "method", ("product_limit", "hazard"))
        check_choice(self.path, "path", (1, 2))

    def _surface(self, sample: Pairs) -> Surface:
        return PathSurface(sample, self.method == "hazard", self.path == 2)


@with_common_entries
class Campbell(PairedEstimator):
    """Campbell's (1981) two estimators for paired times.

    The reduced-sample estimator is the share of pairs seen beyond (t1, t2), over the joint
    survival G of the censoring times. G is empirical if the target has ``censoring_time``, and
    otherwise Campbell-Foldes. It can put negative mass, and can exceed 1.

    The self-consistent estimator runs EM from a uniform start: a censored pair spreads its mass
    over its half-line or quadrant. It is a proper distribution, but is for discrete or grouped
    times only, so that continuous times need `grid`.

    Parameters
    ----------
    method : {"reduced_sample", "self_consistent"}, default="reduced_sample"
        Which of the two.
    %(joint_by)s
    %(joint_grid)s
    %(monotone)s
    max_iter : int, default=100000
        The most EM iterations.
    tol : float, default=1e-9
        EM stops when no mass changes by more than this.

    Attributes
    ----------
    %(joint_attributes)s
    n_iter_ : int
        EM iterations in the group that took most; 1 for the reduced sample.
    converged_ : bool
        Whether EM converged in every group.

    Examples
    --------
    >>> import sksurvdep as sd
    >>> X, y = sd.datasets.load_diabetic(return_X_y=True)
    >>> model = sd.Campbell(method="self_consistent", grid=range(6, 80, 6))
    >>> print(model.fit(None, y).joint_survival(24, 24).round(3))
    0.56
    """

    def __init__(
        self,
        *,
        method: str = "reduced_sample",
        by: Any = None,
        grid: Any = None,
        monotone: bool = False,
        max_iter: int = 100_000,
        tol: float = 1e-9,
    ) -> None:
        super().__init__(by=by, grid=grid, monotone=monotone)
        self.method = method
        self.max_iter = max_iter
        self.tol = tol

    @afresh
    def fit(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> Self:
        """Estimate the joint distribution in each group. See `Dabrowska.fit`."""
        super().fit(X, y, sample_weight)
        tables = [table for table in self._surfaces if isinstance(table, SelfConsistentSurface)]
        self.n_iter_ = max((table.n_iter for table in tables), default=1)
        self.converged_ = all(table.converged for table in tables)
        if not self.converged_:
            warn(
                f"EM did not converge in {self.max_iter} iterations. Raise max_iter or tol, or "
                "use a coarser grid.",
                ConvergenceWarning,
            )
        return self

    def _check(self, sample: Pairs, data: Observed) -> None:
        check_choice(self.method, "method", ("reduced_sample", "self_consistent"))
        check_number(self.max_iter, "max_iter", 1, integer=True)
        check_number(self.tol, "tol", 0)
        grid = check_grid(self.grid)
        if self.method == "self_consistent" and grid is not None:
            check_table((grid if isinstance(grid, int) else len(grid)) ** 2)

    def _surface(self, sample: Pairs) -> Surface:
        if self.method == "reduced_sample":
            return ReducedSampleSurface(sample)
        for time in sample.time:
            check_discrete(time, "The self-consistent estimator", self.grid is not None)
        return SelfConsistentSurface(sample, self.max_iter, self.tol)
