"""Times that were rounded to a coarse grid (Machado and Santos Silva, 2005)."""

import numpy as np

from .._engine.notices import warn
from .._engine.typing import Array
from .._input.observed import Observed
from ..exceptions import UnreliableErrorWarning

_N_DRAWS = 5
_COARSE = 1.5  # in simulations, 95% limits begin to cover less than 90% at about this


def warn_if_coarse(times: Array) -> None:
    """Warn if the quantiles that one time holds span several standard errors of a quantile."""
    values, counts = np.unique(times, return_counts=True)
    n = len(times)
    tied = counts @ (counts - 1.0) / max(n * (n - 1.0), 1.0)  # the chance that two are equal
    if tied * np.sqrt(n) > _COARSE:
        width = f"{np.median(np.diff(values)):g}" if len(values) > 1 else "..."
        warn(
            f"The {n:,} events fall on {len(values)} distinct times. Coefficients lock to such a "
            "grid, and their limits can cover as little as half of the time. If the times were "
            f"rounded, pass the width, as in jitter={width}.",
            UnreliableErrorWarning,
        )


def jittered(data: Observed, width: float, seed: int) -> tuple[Observed, Array]:
    """Return several copies of each row, their times spread over the width; and the rows."""
    rows = np.tile(np.arange(len(data)), _N_DRAWS)
    copies, rng = data.take(rows), np.random.default_rng(seed)
    # Each copy gets its own fifth of the width, which steadies the result further.
    share = (np.arange(_N_DRAWS).repeat(len(data)) + 1 - rng.random(len(rows))) / _N_DRAWS
    low = np.maximum(copies.time - width / 2, 0.0)
    copies.time = low + share * (copies.time + width / 2 - low)
    return copies, rows
