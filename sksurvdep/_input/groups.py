"""Rows in groups: strata, arms, and anything else that columns of X label."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._engine.notices import warn
from .._engine.typing import Array
from ..exceptions import NotIdentifiedWarning
from .columns import label_array, read_labels, warn_of_spelling
from .messages import first_row, listing, plain
from .table import Table


@dataclass(frozen=True, eq=False)
class Grouping:
    """The groups that ``fit`` saw, and where other rows belong among them.

    Attributes
    ----------
    argument : str
        Which argument named the columns, for messages.
    labels : list
        Sorted: the column's values, tuples for several columns, and ``[None]`` for no columns.
    weightless : list
        The labels that only rows of weight 0 had.
    """

    argument: str
    labels: list[Any]
    weightless: list[Any]
    categories: tuple[list[Any] | None, ...] = ()  # of each column, if it declares an order

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def shown(self) -> list[Any]:
        """The labels of results. A group of weight 0 keeps its place there, and is NaN."""
        if not self.weightless:
            return self.labels
        return pd.factorize(pd.Series(self.labels + self.weightless, dtype=object), sort=True)[
            1
        ].tolist()

    @cached_property
    def in_declared_order(self) -> list[Any]:
        """The labels `shown`, as tables and plots list them: categories in their own order."""
        if not any(self.categories):
            return self.shown
        ranks = [{v: k for k, v in enumerate(order or ())} for order in self.categories]

        def key(label: Any) -> list[Any]:
            parts = label if len(ranks) > 1 else (label,)
            return [rank.get(part, part) for rank, part in zip(ranks, parts, strict=True)]

        return sorted(self.shown, key=key)

    def arrange(self, values: Sequence[Any], fill: Any) -> list[Any]:
        """Turn one value for each of `labels` into one for each of `shown`."""
        return [fill if code < 0 else values[code] for code in self.codes_of(self.shown)]

    def locate(self, table: Table, positions: Sequence[int]) -> Array:
        """Return each row's group: -1, with a warning, where that had no weight in ``fit``."""
        codes, found = _factorize(table, positions, self.argument)
        known = self.codes_of(found)
        if (known < 0).any():
            warn(
                f"Every row of the {self.argument} group {found[known.argmin()]!r} had weight 0 in "
                "fit, so nothing was estimated for it.",
                NotIdentifiedWarning,
            )
        return known[codes]

    def indicators(self, codes: Array) -> Array:
        """Return a column for each group but the first, which is 1 in that group's rows."""
        return 1.0 * (codes[:, None] == np.arange(1, len(self)))

    def indicator_names(self, column: str) -> list[str]:
        """Name those columns."""
        return [f"{column}={label}" for label in self.labels[1:]]

    def codes_of(self, labels: Sequence[Any]) -> Array:
        """Return the positions of some labels, or -1 for those that had no weight."""
        known = dict.fromkeys(self.weightless, -1)
        known |= {label: code for code, label in enumerate(self.labels)}
        unseen = [label for label in labels if label not in known]
        if unseen:
            raise ValueError(
                f"{self.argument} has the group {listing(unseen)}, which fit never saw. "
                f"It saw {listing(self.labels)}."
            )
        return np.array([known[label] for label in labels], np.intp)


def find_groups(table: Table, positions: Sequence[int], argument: str) -> tuple[Array, Grouping]:
    """Return each row's group as a code, and the groups."""
    codes, labels = _factorize(table, positions, argument)
    weightless = []
    if positions and table.weightless is not None:
        rest = pd.DataFrame(table.weightless.select(positions)).dropna().drop_duplicates()
        if len(rest):
            found = _factorize(Table(rest), range(len(positions)), argument)[1]
            weightless = list(set(found) - set(labels))
    for k, position in enumerate(positions):
        own = labels if len(positions) == 1 else list(dict.fromkeys(label[k] for label in labels))
        warn_of_spelling(own, f"column {table.labels[position]!r}")
    categories = tuple(declared_order(table.column(position)) for position in positions)
    return codes, Grouping(argument, labels, weightless, categories)


def declared_order(values: Any) -> list[Any] | None:
    """Return the categories of a categorical, or None for anything else."""
    dtype = getattr(values, "dtype", None)
    return dtype.categories.tolist() if isinstance(dtype, pd.CategoricalDtype) else None


def _factorize(table: Table, positions: Sequence[int], argument: str) -> tuple[Array, list[Any]]:
    codes: Array = np.zeros(table.n_rows, np.intp)
    if not positions:
        return codes, [None]
    labels: list[Any] = [()]
    for position in positions:
        column, values = pd.factorize(np.asarray(table.column(position)), sort=True)
        if (column < 0).any():
            raise ValueError(
                f"{argument} column {table.labels[position]!r} is missing (NaN) in row "
                f"{table.given_row(first_row(column < 0))}. Give such rows a label of their own, "
                "or drop them."
            )
        codes, pairs = pd.factorize(codes * len(values) + column, sort=True)
        labels = [(*labels[k // len(values)], plain(values[k % len(values)])) for k in pairs]
    return codes, [label[0] for label in labels] if len(positions) == 1 else labels


def read_groups(values: Any, name: str, n_subjects: int) -> tuple[Array, Array]:
    """Return the codes and labels, sorted or in their declared order, of groups not in X."""
    codes, labels = read_labels(values, name)
    if len(codes) != n_subjects:
        raise ValueError(f"{name} has {len(codes)} entries, but y has {n_subjects} subjects.")
    labels, rank = np.unique(labels, return_inverse=True)
    if (declared := declared_order(values)) is not None:
        seen = set(values)
        present = [label for label in declared if label in seen]
        return pd.Index(present).get_indexer(np.asarray(values)), label_array(present)
    return rank[codes], labels
