"""Evaluate statistics on the refits of a study, and account for those that fail."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._base import unwrap
from .._base.coefficients import Coefficients
from .._base.meaning import Meaning
from .._engine.limits import check_size
from .._engine.notices import warn
from .._engine.typing import Array
from ..exceptions import FailedResampleWarning
from .resampling import Study


@dataclass(frozen=True, eq=False)
class Statistic:
    """A function of a fitted estimator, and its value on all the data."""

    function: Callable[[Any], Any]
    estimate: Array
    index: pd.Index | None  # the labels of estimate.ravel(), if the function gives any
    coefficients: Coefficients | None  # if they are the statistic

    @classmethod
    def of(cls, function: Callable[[Any], Any], fitted: Any, n_resamples: int) -> "Statistic":
        """Evaluate `function` on the fit to all the data."""
        value = function(fitted)
        estimate, index = read_values(value)
        check_size(
            estimate.size * n_resamples,
            "The replicates",
            "Ask for fewer rows or times, or lower n_resamples.",
        )
        # Without its owner, which every worker would otherwise be sent.
        known = (
            replace(value, owner=None, with_added=None) if isinstance(value, Coefficients) else None
        )
        return cls(function, estimate, index, known)

    def evaluate(self, fitted: Any) -> Array:
        """Return the value on a refit, in the shape of the estimate and matched by label."""
        found, known = self.function(fitted), self.coefficients
        alike = known is not None and known.has_labels_of(found)
        value, index = (found.coef, None) if alike else read_values(found)
        if self.index is not None and index is not None and not index.equals(self.index):
            if "feature" in index.names and _features(index) != _features(self.index):
                raise ValueError(
                    "its features differ from those of the full fit, as when a rare level is not "
                    "drawn. Use strata or method='bayesian'."
                )
            matched = pd.Series(value.ravel(), index).reindex(self.index)
            if known is not None and known.parameters is not None:
                # A shared coefficient outlives an event type that was not drawn.
                matched = matched.groupby(known.parameters.ravel()).transform("first")
            value = matched.to_numpy().reshape(self.estimate.shape)
        if value.shape != self.estimate.shape:
            raise ValueError(
                f"the statistic's shape differs from {self.estimate.shape}, that of the full fit. "
                "Evaluate it at fixed times or quantiles."
            )
        return np.where(np.isfinite(value), value, np.nan)


def _features(index: pd.Index) -> set[Any]:
    return set(index.get_level_values("feature"))


def read_values(value: Any) -> tuple[Array, pd.Index | None]:
    """Return what a statistic gave as a new float array, with the labels of its entries if any."""
    index = None
    if isinstance(value, Coefficients):
        value, index = value.coef, value.index
    elif isinstance(value, pd.Series):
        index = value.index
    elif isinstance(value, pd.DataFrame):
        index = value.stack(future_stack=True).index
    value = getattr(value, "estimate", value) if hasattr(value, "conf_int") else value
    try:
        if value is not None:
            return np.array(value, dtype=float), index
    except (TypeError, ValueError):
        pass
    raise TypeError(f"statistic must return a number, an array or a Series; got {value!r:.200}.")


def flaws(fitted: Any) -> set[tuple[str, Any]]:
    """Return (flaw, label) for each coefficient that is infinite or aliased."""
    found = unwrap.find_coefficients(fitted)
    return {
        (flaw, label)
        for flaw in ("infinite", "aliased")
        if found is not None and found.flagged(flaw).any()
        for label in found.index[found.flagged(flaw)]
    }


def _converged(final: Any) -> bool:
    """Say whether the fit ended well. One with an infinite coefficient is judged by that."""
    if np.all(getattr(final, "converged_", True)):
        return True
    found = unwrap.find_coefficients(final)
    return found is not None and bool(found.flagged("infinite").any())


@dataclass(frozen=True, eq=False)
class Refits:
    """What a worker is sent once: the study, and what to compute on each refit."""

    study: Study
    statistics: Sequence[Statistic]
    known_flaws: set[tuple[str, Any]]  # those of the full fit, which were warned about
    axes: list[tuple[Any, Meaning]]  # of the full fit, on which every refit answers
    quick: Callable[[Array, bool], Array | None] | None = None  # if the statistic is its coef_

    def resample(self, task: tuple[str, int]) -> list[Array] | str:
        """Return the statistics on one resample, or the reason why there are none."""
        return self._attempt(self.study.draw(*task), copies=task[0] != "bayesian")

    def leave_out(self, group: int) -> list[Array] | str:
        """Return the statistics without one group of subjects, or the reason why there are none."""
        return self._attempt(1 * (self.study.jackknife_groups() != group), copies=True)

    def _attempt(self, factor: Array, *, copies: bool) -> list[Array] | str:
        try:
            if self.quick is not None and (coef := self.quick(factor, copies)) is not None:
                return [coef]
            fitted = self.study.refit(factor, copies)
            unwrap.adopt(fitted, self.axes)
            if new := flaws(fitted) - self.known_flaws:
                flaw, label = min(new, key=str)
                return f"the coefficient of {label!r} is {flaw}"
            if not all(map(_converged, unwrap.final_estimators(fitted))):
                return "the fit did not converge"
            return [statistic.evaluate(fitted) for statistic in self.statistics]
        except MemoryError:
            raise
        except Exception as error:  # whatever the user's steps raise is this resample's reason
            return f"{type(error).__name__}: {error}"

    def stack(self, outcomes: list[list[Array] | str]) -> list[Array]:
        """Return each statistic's values, with a row of NaN for an outcome that is a reason."""
        stacks = [np.full((len(outcomes), *s.estimate.shape), np.nan) for s in self.statistics]
        for row, outcome in enumerate(outcomes):
            for stack, value in zip(
                stacks, () if isinstance(outcome, str) else outcome, strict=False
            ):
                stack[row] = value
        return stacks


def count_failures(outcomes: list[list[Array] | str], estimate: Array) -> Counter[str]:
    """Count by reason the resamples that lack an entry which the first statistic's estimate has."""
    wanted = np.isfinite(estimate)
    short = "some entries are not identified (NaN); the other entries are kept"
    return Counter(
        outcome if isinstance(outcome, str) else short
        for outcome in outcomes
        if isinstance(outcome, str) or np.isnan(outcome[0][wanted]).any()
    )


def warn_of_failures(failures: Counter[str], n_resamples: int, n_lost: int) -> None:
    """Say how many resamples failed and why, and how many entries are left without an error."""
    if not failures:
        return
    commonest = failures.most_common(3)
    reasons = [f"{count} x {reason.strip()[:300].rstrip('.')}" for reason, count in commonest]
    if others := failures.total() - sum(count for _, count in commonest):
        reasons.append(f"{others} x other reasons")
    outcome = "Standard errors and limits rest on the others, and may be too narrow."
    if n_lost:
        outcome = (
            f"Too few are left for {n_lost} entries, whose standard errors and limits are NaN."
        )
    warn(
        f"{failures.total()} of {n_resamples} resamples failed: {'; '.join(reasons)}. {outcome}",
        FailedResampleWarning,
    )
