"""Scores that the data leave undefined."""

import numpy as np

from .._engine.notices import warn
from ..exceptions import UndefinedScoreWarning


def undefined_score(reason: str) -> float:
    """Warn that a score is NaN, and return NaN."""
    warn(f"The score is NaN: {reason}", UndefinedScoreWarning)
    return np.nan


def concordance_from_counts(concordant: float, comparable: float) -> float:
    """Return the share of concordant pairs; NaN with a warning if there is none to compare."""
    if not comparable > 0:
        return undefined_score(
            "no pair of subjects is comparable, because no event occurs while another subject is "
            "at risk. Use fewer folds, or SubjectKFold(balance_events=True)."
        )
    if np.isnan(concordant):
        return undefined_score("some predictions are NaN.")
    return concordant / comparable
