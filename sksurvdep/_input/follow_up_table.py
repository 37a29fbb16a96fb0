"""The follow-up of any target, as a table for users."""

from typing import Any

import numpy as np
import pandas as pd

from .observed import observe


def follow_up(y: Any, *, by_row: bool = False) -> pd.DataFrame:
    """Tabulate when each subject was under observation, and why that ended.

    This reads every kind of target alike, so a weighter that is built on it works with them all.

    Parameters
    ----------
    y : target of any kind
    by_row : bool, default=False
        Give each row of `y` its own part of the follow-up, so that the table lines up with X. It
        differs only for an interval target, where a subject can have several rows.

    Returns
    -------
    table : DataFrame
        Columns ``entry``, ``end``, ``withdrawn`` and ``died``. The subjects come in order of
        appearance, indexed by their ids in an interval target and else by position.

    Examples
    --------
    >>> import sksurvdep as sd
    >>> y = sd.interval_target(
    ...     subject=["a", "a", "b"], start=[0, 3, 1], stop=[3, 7, 5], event=[1, 0, 1]
    ... )
    >>> sd.follow_up(y)
             entry  end  withdrawn   died
    subject
    a          0.0  7.0       True  False
    b          1.0  5.0      False  False
    """
    data = observe(None, y, caller="follow_up")
    found = data.row_follow_up if by_row else data.recorded_follow_up
    ids = data.subject if data.ids is None else data.ids
    return pd.DataFrame(
        {
            "entry": np.maximum(found.entry, 0.0),
            "end": found.end,
            "withdrawn": found.withdrawn,
            "died": found.died,
        },
        index=pd.Index(ids if by_row else ids[data.subject_row], name="subject"),
    )
