"""What the models of one cause among several share: failures split between the causes."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._checks import check_sample_weight
from .._engine.influence import Gradient
from .._engine.rows import Rows
from .._sample import Sample
from .._targets.read import failed_from, target_kind
from .._typing import Array
from .._weighting.base import unpack
from .._weighting.shares import CauseShares, refuse_unknown_causes
from .base import CoxModel


class CauseModel(CoxModel):
    """Base of the Cox-type estimators that take ``cause`` and ``missing_cause``."""

    _roles = ("censoring", "missing_cause")
    missing_cause: Any
    missing_cause_: Any

    def fit(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> Self:
        weighters = [self.missing_cause, *(step[0] for step in unpack(X).steps)]
        if target_kind(y) == "competing_risks" and any(
            getattr(weighter, "method", None) == "complete_case" for weighter in weighters
        ):  # the censoring model and the penalty must not see the dropped failures either
            sample_weight = check_sample_weight(sample_weight, len(y)) * ~y["unknown"]
        return super().fit(X, y, sample_weight)

    fit.__doc__ = CoxModel.fit.__doc__

    def _rows_of_cause(self, sample: Sample, cause: Any, until: Array | None = None) -> Rows:
        """Return who is at risk of a cause; with `until`, competing failures stay so long."""
        y, weighter = sample.y, sample.weighters.get("missing_cause")
        main = failed_from(y, cause, required=sample.training)
        if sample.training and not main @ sample.weight:
            raise ValueError(f"y has no events of cause {cause!r} with a positive sample_weight.")
        if weighter is None:
            if sample.training:
                refuse_unknown_causes(y, sample.weight, type(self).__name__)
            return _copies(sample, main, ~(main | y["unknown"]), until)
        shares = weighter._shares
        if shares.inverse is not None and self._ties() == "efron":
            raise ValueError(
                "Efron's rule is not defined for the fractional events of method='aipw'. "
                "Use ties='breslow', or method='ipw'."
            )
        return shared_rows(sample, shares, position_of(shares, main * sample.weight), until)

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        table = super().summary(level)
        if self.missing_cause_ is not None and self.missing_cause_._is_fixed:
            table.attrs["note"] = table.columns.name = "(classifier weights taken as fixed)"
        return table

    summary.__doc__ = CoxModel.summary.__doc__


def position_of(shares: CauseShares, main: Array) -> int:
    """Return the column of `shares` that belongs to the failures flagged in `main`."""
    return int(shares.by_cause[main.argmax()].argmax())


def shared_rows(
    sample: Sample, shares: CauseShares, cause: int, until: Array | None, first: int = 0
) -> Rows:
    """Split each subject into a copy that fails from the cause and a copy that does not.

    Subject i's copies have the origins ``first + i`` and ``first + n + i``.
    """
    main = shares.by_cause[:, cause]
    rows = _copies(sample, main, shares.at_risk - main, until)
    origin = first + rows.subject
    origin[np.count_nonzero(main) :] += len(main)
    adjustments = (_EstimatedShares(shares, cause, first),) if shares.log_odds else ()
    return replace(rows, origin=origin, adjustments=adjustments)


def _copies(sample: Sample, main: Array, other: Array, until: Array | None) -> Rows:
    """Return the events, then those at risk without one, then any competing failures' tails."""
    y, failing, waiting = sample.y, np.flatnonzero(main), np.flatnonzero(other)
    tails = waiting[:0] if until is None else waiting[y["event"][waiting]]
    source = np.concatenate([failing, waiting, tails])
    rows = sample.rows(y["time"][source], np.arange(len(source)) < len(failing), source=source)
    if until is not None:
        tail = slice(len(source) - len(tails), None)
        rows.start[tail], rows.stop[tail] = rows.stop[tail], until[tails]
    if main.dtype == bool:
        return rows
    return rows.scaled(np.concatenate([main[failing], other[waiting], other[tails]]))


@dataclass(frozen=True)
class _EstimatedShares:
    """The adjustment for the estimation of pi and rho."""

    shares: CauseShares
    cause: int
    first: int

    def add_influence(self, gradient: Gradient, out: Array) -> None:
        shares, origin = self.shares, gradient.at.sets.origin
        assert origin is not None
        n, failures = len(shares.at_risk), shares.failures
        slot = np.full(2 * n + 1, -1)
        slot[np.r_[failures, n + failures]] = np.arange(2 * len(failures))
        own = (self.first <= origin) & (origin < self.first + 2 * n)
        index = slot[np.where(own, origin - self.first, -1)]
        by_log = gradient.add_by(index, np.zeros((2 * len(failures), gradient.width)))
        main = shares.by_cause[failures, self.cause]
        by_share = per_unit(by_log, np.r_[main, shares.at_risk[failures] - main])
        out[failures] += shares.influence(self.cause, *np.split(by_share, 2))


def per_unit(values: Array, weight: Array) -> Array:
    """Divide rows by the weight that they are proportional to, in place. At weight 0 they are 0."""
    values /= np.where(weight == 0, 1.0, weight)[:, None]
    return values
