"""Estimators for successive gaps (Gomez and others 2004, sections 2.3 and 3).

Follow-up C censors the second gap at C - T1, which depends on that gap unless the two gaps are
independent. So neither Kaplan-Meier nor an estimator for parallel times will do.
"""

from typing import Any, ClassVar

import numpy as np

from .._base.docs import with_common_entries
from .._engine.notices import warn
from .._engine.typing import Array
from .._input.observed import Observed
from ..exceptions import NotIdentifiedWarning
from .base import JointEstimator
from .gap_surfaces import BurkeGapSurface, GapSurface, LinSunYingSurface, WangWellsSurface
from .surface import Surface
from .times import BEFORE, Gaps, check_discrete, read_gaps
from .visser import VisserSurface

_TOLERATED = 0.1  # the share of subjects whose later gap may go unseen without a warning


class GapEstimator(JointEstimator):
    """Base of the estimators for two gaps between successive events."""

    _targets = ("recurrent",)
    _scores_cdf = True  # F is identified within follow-up, whereas S involves every first gap
    _cdf_extrapolates: ClassVar[bool] = False

    def _read(self, data: Observed) -> Gaps:
        return read_gaps(data, self._axes()[1] + 1)

    def _names(self, data: Observed) -> list[Any]:
        return [f"gap {axis + 1}" for axis in self._axes()]

    def _held_out(self, sample: Gaps) -> Surface:
        return BurkeGapSurface(sample, self._axes())

    def _surface_on_grid(self, sample: Gaps, grids: list[Array]) -> Surface:
        # A gap rounded up exceeds t when the gap itself exceeds the grid point below t.
        surface = self._surface(sample)
        surface.knots, surface.stepwise = [np.r_[BEFORE, grid] for grid in grids], True
        return surface

    def _warn_if_extrapolating(self, surface: GapSurface, quantity: str, t2: float) -> None:
        direct = quantity in ("cdf", "failed") and self._axes() == (0, 1)
        unseen = surface.unseen(0.0 if direct else t2)
        if (direct and not self._cdf_extrapolates) or unseen <= _TOLERATED:
            return
        when = f"{t2:g} or more before the end of" if t2 and not direct else "within"
        warn(
            f"An estimated {unseen:.0%} of subjects would not start "
            f"{self.event_names_[1]} {when} the longest follow-up, so this result rests on an "
            "assumption about them. For the first two gaps, joint_cdf and conditional_survival("
            "given='failed') of LinSunYing, BurkeGap and Visser need none.",
            NotIdentifiedWarning,
        )


@with_common_entries
class WangWells(GapEstimator):
    """Wang and Wells's (1998) estimator of the joint survival of the first two gaps.

    The Kaplan-Meier survival of the first gap is multiplied by a product-limit curve of the second
    among those with T1 > t1, in which a subject weighs 1 / G(T1 + v) at gap time v. It takes the
    second gaps that follow-up cannot reach to be like those that it can. It can put negative mass.

    Parameters
    ----------
    %(joint_by)s
    %(gap_grid)s
    %(monotone)s

    Attributes
    ----------
    %(joint_attributes)s

    Examples
    --------
    >>> import sksurvdep as sd
    >>> X, y = sd.datasets.make_successive_gaps(500, random_state=0)
    >>> print(sd.WangWells().fit(None, y).marginal_survival(1.0, margin=2).round(3))
    0.391
    """

    _cdf_extrapolates = True

    def _surface(self, sample: Gaps) -> Surface:
        return WangWellsSurface(sample)


@with_common_entries
class LinSunYing(GapEstimator):
    """Lin, Sun and Ying's (1999) estimator of the joint distribution of the first two gaps.

    F(t1, t2) = L(t1, 0) - L(t1, t2), where L is the share of subjects seen to have T1 <= t1 and
    T2 > t2, each weighted by 1 / G(T1 + t2). It can put negative mass. ``return_interval=True``
    gives confidence limits that allow for the estimation of G.

    Parameters
    ----------
    %(joint_by)s
    %(gap_grid)s
    %(monotone)s

    Attributes
    ----------
    %(joint_attributes)s

    Examples
    --------
    >>> import sksurvdep as sd
    >>> X, y = sd.datasets.load_bladder(return_X_y=True)
    >>> print(sd.LinSunYing().fit(None, y).joint_cdf(12, 12).round(3))
    0.199
    """

    _has_variance = True

    def _surface(self, sample: Gaps) -> Surface:
        return LinSunYingSurface(sample)


@with_common_entries
class BurkeGap(GapEstimator):
    """Burke's estimator, as Gomez and others (2004) extend it to the first two gaps.

    Each subject with both events gets the mass 1 / (n G(T1 + T2)). So `joint_cdf` never falls and
    no mass is negative, though the total can exceed 1. `joint_survival` takes those masses from
    the Kaplan-Meier survival of the first gap, and need not be monotone in t1.

    Parameters
    ----------
    %(joint_by)s
    %(gap_grid)s
    %(monotone)s

    Attributes
    ----------
    %(joint_attributes)s

    Examples
    --------
    >>> import sksurvdep as sd
    >>> X, y = sd.datasets.load_bladder(return_X_y=True)
    >>> print(sd.BurkeGap().fit(None, y).joint_cdf(12, 12).round(3))
    0.213
    """

    def _surface(self, sample: Gaps) -> Surface:
        return BurkeGapSurface(sample)


@with_common_entries
class Visser(GapEstimator):
    """Visser's (1996) maximum-likelihood estimator for discrete gaps.

    Each gap has its own Kaplan-Meier curve for every value of the gaps before it, so continuous
    times need `grid`. No mass is negative, and ``return_interval=True`` gives confidence limits.
    The pairs with the third gap are the extension of Gomez and others (2004). Like every estimator
    here it reports P(T > t), where the papers have P(T >= t).

    Parameters
    ----------
    gaps : {(1, 2), (1, 3), (2, 3)}, default=(1, 2)
        The two gaps whose joint distribution is wanted.
    %(joint_by)s
    grid : int or array-like, optional
        Round gaps up to these points, or to this many quantiles of each gap.

    Attributes
    ----------
    %(joint_attributes)s

    Examples
    --------
    >>> import sksurvdep as sd
    >>> X, y = sd.datasets.load_bladder(return_X_y=True)
    >>> print(sd.Visser(grid=range(3, 66, 3)).fit(None, y).joint_cdf(12, 12).round(3))
    0.205
    """

    _has_variance = True

    def __init__(self, *, gaps: tuple[int, int] = (1, 2), by: Any = None, grid: Any = None) -> None:
        self.gaps = gaps
        self.by = by
        self.grid = grid

    def _axes(self) -> tuple[int, int]:
        if np.ndim(self.gaps) != 1 or tuple(self.gaps) not in ((1, 2), (1, 3), (2, 3)):
            raise ValueError(f"gaps must be (1, 2), (1, 3) or (2, 3); got {self.gaps!r}.")
        return int(self.gaps[0]) - 1, int(self.gaps[1]) - 1

    def _surface_on_grid(self, sample: Gaps, grids: list[Array]) -> Surface:
        return self._surface(sample.rounded(grids))

    def _surface(self, sample: Gaps) -> Surface:
        for time in sample.time[:-1]:
            check_discrete(time, "Visser", self.grid is not None)
        return VisserSurface(sample, self._axes())
