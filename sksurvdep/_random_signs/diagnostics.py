"""The conditions that every analysis under random signs censoring checks."""

from collections.abc import Mapping

import numpy as np

from .._engine.notices import warn
from .._engine.product_limit import kaplan_meier
from .._engine.risk_sets import RiskSets
from .._engine.rows import Rows
from .._engine.typing import Array
from .._input.observed import Observed
from .._weighting.schemes import FEW_EFFECTIVE, effective_size
from ..exceptions import ExtremeWeightsWarning, NotIdentifiedWarning

_ALL = slice(None)
# Shares of the first events. Weights cannot reach past follow-up; a model can extrapolate a little.
_LONG_TAIL, _LONG_MODELLED_TAIL = 0.05, 0.1
_SURE_TAIL = 0.01  # already costs a tenth of an effect, but is often only noise in the last steps


def main_failures(data: Observed, cause: object) -> Array:
    """Flag the failures from `cause`. All others compete with it, so none may be unknown."""
    data.require_causes("random signs censoring")
    return data.failed_from(cause)


def warn_if_few_dominate(plain: Rows, weighted: RiskSets, kind: str) -> None:
    """Warn if 1 / G(X-) leaves some failures a small effective sample size.

    Stabilising hides this at the events, which then all count about 1, but not in the risk sets.
    """
    before = effective_size(plain.weight)
    after = effective_size(np.bincount(weighted.subject, weighted.weight))
    if after < FEW_EFFECTIVE * before:
        warn(
            f"A few censoring weights dominate: the effective sample size of the {kind} failures "
            f"is {after:.1f}, against {before:.1f} without weights. Consider the weighter's clip=, "
            "or RandomSignsCox(method='mixture').",
            ExtremeWeightsWarning,
        )


def unseen_tail(data: Observed, rows: Array | slice = _ALL) -> float:
    """Estimate the share of the first events that lie beyond the end of follow-up.

    The Kaplan-Meier curve is read just before the last time, since a lone failure there takes it to
    0 however much is left. Those who are seen to fail then are not counted.
    """
    time, event, weight = data.time[rows], data.event[rows], data.weight[rows]
    if event.all():
        return 0.0
    curve = kaplan_meier(time, event, weight, data.entry[rows] if data.enters_late else None)
    last = time.max()
    seen = weight[event & (time == last)].sum() / weight.sum()
    return max(float(curve.before(last) - seen), float(curve.at(last)))


def _is_surely_unseen(data: Observed, rows: Array | slice) -> bool:
    """Say whether the share that outlasts the last failure is above 1% beyond doubt."""
    entry = data.entry[rows] if data.enters_late else None
    curve = kaplan_meier(data.time[rows], data.event[rows], None, entry)
    if not len(curve.times) or not curve.survival[-1]:
        return False
    spread = np.sqrt(np.sum(curve.hazard / (curve.at_risk - curve.events)))  # of the log
    return bool(curve.survival[-1] * np.exp(-2 * spread) > _SURE_TAIL)


def warn_if_tail_unseen(
    data: Observed, groups: Mapping[str, Array | slice] | None = None, *, modelled: bool = False
) -> None:
    """Warn if follow-up ends before much of the distribution has been seen.

    `groups` are the rows to judge apart, by the words that name them in the message.
    """
    shares = {where: unseen_tail(data, rows) for where, rows in (groups or {"": _ALL}).items()}
    where = max(shares, key=shares.__getitem__)
    share, rows = shares[where], (groups or {"": _ALL})[where]
    if modelled:
        too_long = share > _LONG_MODELLED_TAIL
    else:
        too_long = share > _LONG_TAIL or (share > _SURE_TAIL and _is_surely_unseen(data, rows))
    if too_long:
        warn(
            f"Follow-up is too short for random signs censoring: about {share:.0%} of the subjects"
            f"{where} would have their first event after the last time, and which event that is "
            "cannot be known. Estimates from weights are then badly biased, and those of "
            "RandomSignsCox(method='mixture') rest on its extra models. Follow subjects for "
            "longer, or see CopulaGraphic and peterson_bounds.",
            NotIdentifiedWarning,
        )
