"""The predicted curves of any final estimator, ours or scikit-survival's, as one array."""

from typing import Any

import numpy as np

from .._engine.notices import muted
from .._engine.product_limit import step_at
from .._engine.typing import Array
from ..exceptions import NotIdentifiedWarning
from .meaning import INCIDENCE, Meaning


def predicted_curves(model: Any, declared: Meaning, X: Any, times: Array) -> Array:
    """Return the declared curves; where one is not identified, its last value that is."""
    predict = getattr(model, declared.curve)
    if declared.step_functions:
        return np.array([step_at(f.x, f.y, times, 1.0) for f in predict(X)])
    with muted(NotIdentifiedWarning):
        curves = predict(X, times)
    if np.isnan(curves).any():
        order = np.argsort(times)
        carry, start = (np.fmax, 0.0) if declared.curve == INCIDENCE else (np.fmin, 1.0)
        curves = carry(carry.accumulate(curves[..., order], axis=-1), start)
        curves = curves[..., np.argsort(order)]
    return curves
