"""How much two groups' curves differ: at a time, in area, or in events for the time alive."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._base import unwrap
from .._base.confidence import critical_value, degrees_of_freedom, standard_error, two_sided
from .._base.diagnostics import warn_no_error
from .._base.docs import with_common_entries
from .._base.meaning import Prediction
from .._curves.contrasts import Contrast, area, height, rate_while_alive
from .._curves.reported import Places, Reported
from .._curves.tables import reported
from .._engine.notices import warn
from .._input.arguments import check_choice, check_number, check_times
from .._input.messages import listing
from ..exceptions import NotIdentifiedWarning
from .records import EstimateResult


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class EffectResult(EstimateResult):
    """A difference or a ratio. `groups` has each group's own ``estimate`` and ``se``.

    The test and the limits are Wald's, also after resampling; those of a ratio are made on the log
    scale. They are NaN for curves that have no variance.
    """

    scale: str
    groups: pd.DataFrame

    @property
    def null(self) -> float:
        """The value that means no effect."""
        return float(self.scale == "ratio")

    def conf_int(self, level: float = 0.95) -> tuple[float, float]:
        """Return the lower and upper confidence limits."""
        if self.scale != "ratio":
            return super().conf_int(level)
        factor = np.exp(critical_value(level, self.df) * self.standard_error / self.estimate)
        return float(self.estimate / factor), float(self.estimate * factor)


@with_common_entries
def landmark_effect(
    curves: Any,
    time: float,
    *,
    groups: tuple[Any, Any] | None = None,
    scale: str = "difference",
    event: Any = None,
    cause: Any = None,
) -> EffectResult:
    """Compare two groups' survival, cumulative incidence or mean count at one time.

    Parameters
    ----------
    %(curves)s
    time : float
    %(contrast)s

    Examples
    --------
    >>> import sksurvdep as sd
    >>> X, y = sd.datasets.load_colon(return_X_y=True)
    >>> curves = sd.KaplanMeier(by="levamisole_5fu").fit(X, y)
    >>> round(sd.landmark_effect(curves, 1826, event="death").estimate, 3)
    0.104
    """
    what = {"survival": "survival", "incidence": "cumulative incidence", "count": "the mean count"}
    names = {kind: f"{name} at" for kind, name in what.items()}
    return _effect(curves, height, names, time, groups, scale, event, cause)


@with_common_entries
def restricted_mean_effect(
    curves: Any,
    horizon: float | None = None,
    *,
    groups: tuple[Any, Any] | None = None,
    scale: str = "difference",
    event: Any = None,
    cause: Any = None,
) -> EffectResult:
    """Compare the areas under two groups' curves up to a horizon.

    Under survival that is the restricted mean time, and under cumulative incidence the time lost.

    Parameters
    ----------
    %(curves)s
    horizon : float, optional
        By default the estimator's ``horizon_``.
    %(contrast)s

    Examples
    --------
    >>> import sksurvdep as sd
    >>> X, y = sd.datasets.load_colon(return_X_y=True)
    >>> curves = sd.KaplanMeier(by="levamisole_5fu").fit(X, y)
    >>> round(sd.restricted_mean_effect(curves, 1826, event="death").estimate)
    119
    """
    names = {
        "survival": "the restricted mean time to",
        "incidence": "the time lost up to",
        "count": "the area under the mean count up to",
    }
    return _effect(curves, area, names, horizon, groups, scale, event, cause)


@with_common_entries
def while_alive_effect(
    curves: Any,
    horizon: float | None = None,
    *,
    groups: tuple[Any, Any] | None = None,
    scale: str = "difference",
    event: Any = None,
    cause: Any = None,
) -> EffectResult:
    """Compare two groups' events per unit of time alive (Mao, 2023).

    That is the mean count at the horizon over the restricted mean survival time. Unlike the count
    itself, it does not fall when a treatment shortens life.

    Parameters
    ----------
    curves : fitted `MeanCount` with ``by``
        Also within a Pipeline or `Bootstrap`.
    horizon : float, optional
        By default the estimator's ``horizon_``.
    %(contrast)s

    Examples
    --------
    >>> import sksurvdep as sd
    >>> X, y = sd.datasets.load_bladder1(return_X_y=True)
    >>> curves = sd.MeanCount(by="thiotepa").fit(X, y)
    >>> sd.while_alive_effect(curves, 36, scale="ratio").estimate < 1
    True
    """
    names = {"count": "the rate of events while alive up to"}
    return _effect(curves, rate_while_alive, names, horizon, groups, scale, event, cause)


def _effect(
    model: Any,
    read: Any,
    names: dict[str, str],
    time: Any,
    groups: Any,
    scale: str,
    event: Any,
    cause: Any,
) -> EffectResult:
    check_choice(scale, "scale", ("difference", "ratio"))
    fits = reported(model)
    fit = fits[0]
    if fit.kind not in names:
        raise TypeError("This compares numbers of events, and needs the curves of MeanCount.")
    if np.ndim(time):
        raise ValueError(f"Give one time; got {time!r}.")
    k, pair = _choose_curve(fit, event, cause), _choose_groups(fit, groups)
    time = fit.horizon if time is None else float(check_times(time, fit.curves[k].grid.pooled)[0])
    check_number(time, "The time", 0, closed="neither")
    codes = fit.grouping.codes_of(pair)
    quantity = Contrast(read, Places.of(fit, codes, np.array([k, k])), time, scale == "ratio")
    result = unwrap.estimate(model, quantity, Prediction(), 0.95)
    values, se = np.array(result[0]), np.array(standard_error(result))

    ends = np.min([each.known_until[codes, k] for each in fits], axis=0)
    if (short := time > ends * (1 + 1e-9)).any():
        warn(
            f"The time {time:g} is past the follow-up of group {pair[ends.argmin()]!r}, which ends "
            f"at {ends.min():g}, so the effect is NaN. Take an earlier time.",
            NotIdentifiedWarning,
        )
        values[[*short, True]] = se[[*short, True]] = np.nan
    elif np.isnan(values[2]):
        warn("A group's value is 0 or unknown, so the effect is NaN.", NotIdentifiedWarning)
    elif se[2] == 0 or (np.isnan(se[2]) and fit.has_errors):
        warn_no_error(["the effect"])
        se[2] = np.nan

    df, z = degrees_of_freedom(result), values[2] / se[2]
    df = None if df is None else float(np.ravel(df)[-1])
    estimate = np.exp(values[2]) if scale == "ratio" else values[2]
    of = "" if fit.names is None else f", {fit.axis} {fit.names[k]!r}"
    index = pd.Index(pair, name="group", tupleize_cols=False)
    return EffectResult(
        title=f"{scale.title()} in {names[fit.kind]} {time:g}{of}: {pair[0]!r} against {pair[1]!r}",
        estimate=float(estimate),
        standard_error=float(se[2] * (estimate if scale == "ratio" else 1)),
        statistic=float(z),
        pvalue=float(two_sided(z, df)),
        df=df,
        scale=scale,
        groups=pd.DataFrame({"estimate": values[:2], "se": se[:2]}, index),
    )


def _choose_curve(fit: Reported, event: Any, cause: Any) -> int:
    chosen = cause if event is None else event
    if fit.names is None and chosen is not None:
        raise ValueError(f"There is one curve for each group, so {chosen!r} chooses nothing.")
    if chosen is None and len(fit.curves) == 1:
        return 0
    if fit.names is None or chosen not in fit.names:
        raise ValueError(
            f"Choose one of {listing(fit.names or ())} with {fit.axis}=; got {chosen!r}."
        )
    return fit.names.index(chosen)


def _choose_groups(fit: Reported, groups: Any) -> list[Any]:
    labels = fit.grouping.in_declared_order
    if len(labels) < 2:
        raise ValueError("There is only one group. Fit the curves with by=.")
    if groups is None and len(labels) == 2:
        return labels[::-1]
    pair = list(groups) if np.iterable(groups) and not isinstance(groups, str) else []
    if len(pair) != 2 or pair[0] == pair[1] or not all(label in labels for label in pair):
        raise ValueError(
            f"groups must be (treated, reference), two of {listing(labels)}; got {groups!r}."
        )
    return pair
