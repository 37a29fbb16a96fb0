"""The one limit on the size of a dense array, and the notice of a long wait."""

from ..exceptions import SlowComputationWarning
from .notices import warn

MAX_CELLS = 500_000_000  # 4 GB of float64
_A_MINUTE = 2_000_000_000  # influences of one row at one time; a rough figure


def check_size(cells: int, what: str, remedy: str, limit: int = MAX_CELLS) -> None:
    """Refuse, before it is allocated, an array that could exhaust memory."""
    if cells > limit:
        raise ValueError(
            f"{what} would have {cells:,} cells ({cells * 8 / 1e9:.3g} GB); "
            f"the limit is {limit:,}. {remedy}"
        )


def warn_if_slow(n_times: int, n_rows: int) -> None:
    """Say beforehand that limits which take a pass over the rows for each time will be slow."""
    if n_times * n_rows > _A_MINUTE:
        warn(
            f"These limits take a pass over {n_rows:,} rows for each of {n_times:,} times: "
            f"roughly {n_times * n_rows / _A_MINUTE:,.0f} min. Pass fewer times=.",
            SlowComputationWarning,
        )
