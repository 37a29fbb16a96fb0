"""Plots, as Display classes in the manner of scikit-learn. They need the ``plot`` extra."""

from .._exports import lazy_exports

__getattr__, __all__ = lazy_exports(
    globals(),
    {
        "_forest": "ForestDisplay",
        "_curves": "SurvivalCurveDisplay",
        "_censoring": "CensoringIntensityDisplay WeightsDisplay",
        "_sensitivity": "SensitivityDisplay",
        "_recurrent": "EventHistoryDisplay RiskSetDisplay TrendPosteriorDisplay",
        "_incidence": "CumulativeIncidenceDisplay",
        "_subsurvival": "SubsurvivalDisplay",
        "_quantile": "QuantilePathDisplay QuantileSensitivityDisplay",
        "_joint": "ConditionalSurvivalDisplay JointSurvivalDisplay",
    },
)
