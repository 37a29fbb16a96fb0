"""What a prediction means. Estimators declare it; scorers, plots and meta-estimators read it."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from .._engine.notices import warn
from .._engine.typing import Array
from .._input.observed import Observed
from ..exceptions import SplitSubjectWarning
from .confidence import (
    ARCSINE,
    COMPLEMENTARY_LOG_LOG,
    LOG,
    LOG_LOG,
    PLAIN,
    PLAIN_PROBABILITY,
    ROOT,
    Scale,
)

SURVIVAL, INCIDENCE = "predict_survival_function", "predict_cumulative_incidence"
MEAN = "predict_mean_function"
AT_HORIZON = "predict"  # in the place of a curve, for a model of the outcome at one time


@dataclass(frozen=True, kw_only=True, eq=False)
class Meaning:
    """What a fitted estimator predicts, of which event, on which clock, and along which axes.

    Attributes
    ----------
    predicts : {"risk", "time", None}
        What ``predict`` gives. None if another package's estimator does not say.
    curve : str
        The method whose curves are scored; `AT_HORIZON` if there is one number a row.
    has_limits : bool
        Whether the curves take ``return_interval``.
    step_functions : bool
        Whether they come as scikit-survival's objects, and not as an array at given times.
    needs_X : bool
        False if ``X=None`` stands for the groups, or for no covariates.
    targets : tuple of str
        The kinds of target that it can be scored on.
    fitted_to : str
        The kind that ``fit`` saw. A frame y is read as that kind in every fold.
    cause : label, list of labels, or None
        The cause, or the kind of span, that is predicted. A list has a curve for each.
    other_causes : {"censor", "compete", "random_signs"}
        Whether they end the time at risk, rule the event out, or forestall it at random.
    event_types : list or None
        The labels of the second axis of the predictions.
    layout : str
        For successive events, who is at risk of the k-th and on what clock; see `to_long`.
    counts_events : bool
        Whether the cumulative hazard is a mean number of events, which makes no survival curve.
    times, quantiles, censoring_quantiles : ndarray or None
        What ``times=None`` and ``quantiles=None`` stand for.
    quantile : float or None
        The quantile that ``predict`` gives.
    horizon : float, ndarray or None
        Where the mean that ``predict`` gives is cut, or by when its risk is.
    start : float or None
        The curves are those of subjects who are free of the event at this time.
    subjects : ndarray or None
        The ids of the subjects or clusters seen in ``fit``, if one can have several rows.
    concordance, log_likelihood : callable or None
        The estimator's own scores of held-out data, on the risk sets that it compares.
    """

    predicts: Literal["risk", "time"] | None
    curve: str = SURVIVAL
    has_limits: bool = True
    step_functions: bool = False
    needs_X: bool = False
    targets: tuple[str, ...] = ("survival",)
    fitted_to: str = "survival"
    cause: Any = None
    other_causes: Literal["censor", "compete", "random_signs"] = "censor"
    event_types: list[Any] | None = None
    layout: str = "wlw"
    counts_events: bool = False
    times: Array | None = None
    quantiles: Array | None = None
    censoring_quantiles: Array | None = None
    quantile: float | None = None
    horizon: Any = None
    start: float | None = None
    subjects: Array | None = None
    concordance: Callable[..., float] | None = None
    log_likelihood: Callable[..., float] | None = None

    def check_scored(self, data: Observed, name: str) -> None:
        """Refuse held-out data that leave it open which event to score, and warn of a leak."""
        if self.cause is None and data.kind == "competing_risks" != self.fitted_to:
            raise ValueError(
                f"y has causes, but this {name} was fitted to a {self.fitted_to}_target and knows "
                "no cause. Score it on the kind of target that it was fitted to."
            )
        ids = data.unit_ids
        if self.subjects is None or ids is None:
            return
        shared = int(pd.Index(ids).isin(self.subjects).sum())
        if shared and not shared == len(ids) == len(self.subjects):
            unit, part = ("subject", "spans") if data.cluster is None else ("cluster", "rows")
            warn(
                f"{shared} of the {unit}s being scored also have {part} in the training data. If "
                "this is cross-validation, pass cv=sksurvdep.SubjectKFold(), which keeps each "
                f"{unit}'s {part} together.",
                SplitSubjectWarning,
            )


def shared_meaning(meanings: Sequence[Meaning]) -> Meaning:
    """Return the first of several fits' meanings, on axes that serve them all."""
    first, axes = meanings[0], {}
    if len(meanings) == 1:
        return first
    if first.times is not None:
        axes["times"] = np.unique(np.concatenate([np.asarray(each.times) for each in meanings]))
    for name in ("quantiles", "censoring_quantiles"):
        if getattr(first, name) is not None:  # those that every fit reaches
            axes[name] = min((getattr(each, name) for each in meanings), key=len)
    return replace(first, **axes)  # type: ignore[arg-type]


def foreign_meaning(model: Any) -> Meaning:
    """Return what can be told of another package's estimator."""
    predicts: Any = None
    if is_scikit_survival(model):  # whose own score reads the same flag
        predicts = "risk" if getattr(model, "_predict_risk_score", True) else "time"
    curve = getattr(model, SURVIVAL, None)
    return Meaning(
        predicts=predicts,
        step_functions=True,
        has_limits=curve is not None and "return_interval" in inspect.signature(curve).parameters,
        times=getattr(model, "unique_times_", getattr(model, "times_", None)),
    )


def is_scikit_survival(model: Any) -> bool:
    """Say whether an estimator's class is, or derives from, one of scikit-survival's."""
    return any(cls.__module__.startswith("sksurv.") for cls in type(model).__mro__)


@dataclass(frozen=True)
class Prediction:
    """What a method returns.

    `scale` is where Wald's limits are made, and `resampled_scale` where a bootstrap's are. `axis`
    is the field of `Meaning` that its `argument` stands for when it is None. A `surface` is one
    function of all the axes of the result, and anything else a function along the last.
    """

    scale: Scale = PLAIN
    resampled_scale: Scale = PLAIN
    argument: str | None = None
    axis: str | None = None
    surface: bool = False


_SURVIVAL = Prediction(LOG_LOG, ARCSINE, "times", "times")
_COUNT = Prediction(LOG, ROOT, "times", "times")
_AT_POINTS = Prediction(PLAIN_PROBABILITY, ARCSINE)

# Each of these names means the same in every estimator, as predict_proba does in scikit-learn.
PREDICTIONS = {
    "predict": Prediction(),
    SURVIVAL: _SURVIVAL,
    "predict_next_gap_survival": _SURVIVAL,
    "predict_subsurvival": _SURVIVAL,
    INCIDENCE: replace(_SURVIVAL, scale=COMPLEMENTARY_LOG_LOG),
    "predict_cumulative_hazard_function": _COUNT,
    MEAN: _COUNT,
    "predict_quantiles": Prediction(argument="quantiles", axis="quantiles"),
    "predict_censoring_quantiles": Prediction(argument="quantiles", axis="censoring_quantiles"),
    "joint_survival": replace(_AT_POINTS, surface=True),
    "joint_cdf": replace(_AT_POINTS, surface=True),
    "marginal_survival": _AT_POINTS,
    "conditional_survival": _AT_POINTS,
}


def prediction(method: str) -> Prediction:
    """Return what a method returns. Of one that is not ours, nothing is assumed."""
    return PREDICTIONS.get(method, Prediction())


def is_prediction(name: str) -> bool:
    """Say whether wrappers hand a method of this name on to the model, ours or another's."""
    return name.startswith(("predict", "joint_")) or (name.endswith("_survival") and name[0] != "_")
