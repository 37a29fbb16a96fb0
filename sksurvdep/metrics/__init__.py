"""Scores for censored outcomes, and scorers for scikit-learn's ``scoring=``."""

from .._exports import lazy_exports

__getattr__, __all__ = lazy_exports(
    globals(),
    {
        "_concordance": "concordance_index",
        "_losses": "brier_score integrated_brier_score pinball_loss",
        "_scorers": (
            "concordance_scorer log_partial_likelihood_scorer neg_brier_scorer neg_pinball_scorer"
        ),
    },
)
