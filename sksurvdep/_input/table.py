"""The one path by which X is read: its columns, as they are or as numbers."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._engine.limits import check_size
from .._engine.notices import warn
from .._engine.typing import Array
from ..exceptions import AmbiguousInputWarning
from .messages import first_row, listing, plain


class Table:
    """X, whatever its container. Columns are validated when they are asked for.

    Attributes
    ----------
    names : list of str or None
        The column labels, if all are text.
    weightless : Table or None
        The rows that `keep` left out.
    """

    def __init__(self, X: Any, n_rows: int = 1) -> None:
        """Wrap `X`. None is a table of `n_rows` rows and no columns."""
        self.names: list[str] | None = None
        self.weightless: Table | None = None
        self._given_row: Array | None = None
        if X is None:
            X = np.empty((n_rows, 0))
        elif sparse.issparse(X):
            raise TypeError(
                "X is sparse, but dense data is required. Use X.toarray(), or "
                "OneHotEncoder(sparse_output=False)."
            )
        X = as_pandas(X)
        self.given_labels: list[Any] | None = None
        if isinstance(X, pd.DataFrame):
            self.given_labels = labels = X.columns.tolist()
            if labels and all(isinstance(label, str) for label in labels):
                self.names = labels
                if len(set(labels)) < len(labels):
                    repeated = listing(X.columns[X.columns.duplicated()])
                    raise ValueError(f"X has more than one column named {repeated}. Rename them.")
        else:
            X = _as_matrix(X)
        self.data: Any = X
        self.n_rows: int = X.shape[0]
        self.n_columns: int = X.shape[1]
        if not self.n_rows:
            raise ValueError(f"X has 0 samples (shape={X.shape}); a minimum of 1 is required.")

    def keep(self, kept: Array) -> "Table":
        """Return the rows flagged. Messages go on numbering them as they were given."""
        data = self.data.iloc if isinstance(self.data, pd.DataFrame) else self.data
        table, rest = Table(data[kept]), data[~kept]
        table._given_row = self.given_row(np.flatnonzero(kept))
        if self.weightless is not None:
            join = pd.concat if isinstance(rest, pd.DataFrame) else np.concatenate
            rest = join([rest, self.weightless.data])
        table.weightless = Table(rest)
        return table

    def given_row(self, rows: Any) -> Any:
        """Return the positions that some rows had in the caller's data."""
        return rows if self._given_row is None else self._given_row[rows]

    @cached_property
    def labels(self) -> list[str]:
        """The column names, or x0, x1, ... where there are none."""
        return self.names or [f"x{j}" for j in range(self.n_columns)]

    def positions(self, columns: Any, argument: str) -> list[int]:
        """Return the positions of the columns, labels or positions, that an argument names."""
        if columns is None:
            return []
        if self.names is not None or self.given_labels is None:
            return column_positions(columns, self.labels, argument)
        given, chosen = self.given_labels, [columns] if np.ndim(columns) == 0 else list(columns)
        chosen = [given.index(c) if isinstance(c, str) and c in given else c for c in chosen]
        positions = column_positions(chosen, self.labels, argument)
        for column in np.ravel(np.array(columns, dtype=object)):
            if type(plain(column)) is int and column in given and given[column] != column:
                warn(
                    f"{argument}={column} is read as a position, which is the column labelled "
                    f"{given[column]!r}, though X also has a column labelled {column}. Give the "
                    "columns text labels, as by X.rename(columns=str), and name them.",
                    AmbiguousInputWarning,
                )
        return positions

    def others(self, *taken: Sequence[int]) -> list[int]:
        """Return the positions of all columns but those `taken`."""
        excluded = {j for group in taken for j in group}
        return [j for j in range(self.n_columns) if j not in excluded]

    def column(self, position: int) -> Any:
        """Return one column as it was given."""
        if isinstance(self.data, pd.DataFrame):
            return self.data.iloc[:, position]
        return self.data[:, position]

    def select(self, positions: Sequence[int]) -> Any:
        """Return some columns as they were given, without a copy if that is all of them."""
        if list(positions) == list(range(self.n_columns)):
            return self.data
        data = self.data.iloc if isinstance(self.data, pd.DataFrame) else self.data
        return data[:, list(positions)]

    def is_numeric(self, position: int) -> bool:
        """Say whether a column can be a covariate as it is."""
        column = self.column(position)
        if column.dtype == object:
            kinds = ("integer", "floating", "mixed-integer-float", "boolean", "decimal", "empty")
            return pd.api.types.infer_dtype(column, skipna=True) in kinds
        return column.dtype.kind in "biuf"

    def numeric(self, positions: Sequence[int] | None = None) -> Array:
        """Return columns as finite float64. This may be the user's own array: never write to it."""
        positions = range(self.n_columns) if positions is None else positions
        block = self.select(positions)
        dtypes = block.dtypes.tolist() if isinstance(block, pd.DataFrame) else [block.dtype]
        if all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in dtypes):
            values = block.to_numpy(float) if isinstance(block, pd.DataFrame) else block
            values = values.astype(np.float64, copy=False)
        else:
            values = np.empty((self.n_rows, len(positions)))
            for k, position in enumerate(positions):
                values[:, k] = self._convert(position)
        finite = np.isfinite(values)
        if np.count_nonzero(finite) < finite.size:
            row, k = np.argwhere(~finite)[0]
            raise ValueError(
                f"X contains {'NaN' if np.isnan(values[row, k]) else 'infinity'} in column "
                f"{self.labels[positions[k]]!r}, row {self.given_row(row)}. Impute it, for "
                "example with SimpleImputer in a Pipeline, or drop the row."
            )
        return values

    def refuse_stray_text(self, position: int, *, factor: bool = False) -> None:
        """Refuse a column of numbers that a few cells of text have turned into text.

        A `factor` may well have a few levels such as "1", "2" and "3+".
        """
        column = pd.Series(self.column(position))
        stray = (pd.to_numeric(column, errors="coerce").isna() & column.notna()).to_numpy()
        if 0 < stray.mean() <= 0.5 and column[stray].nunique() <= 3:
            if column[~stray].nunique() <= 10 and factor:
                return
            raise ValueError(
                f"Column {self.labels[position]!r} of X holds numbers, but row "
                f"{self.given_row(first_row(stray))} is the text {column[stray].iloc[0]!r}. "
                "Correct it; or, if it means a missing value, name it in read_csv(na_values=...) "
                "and impute it. For a factor, use astype('category')."
            )

    def _convert(self, position: int) -> Array:
        column = pd.Series(self.column(position))
        if self.is_numeric(position):
            return column.to_numpy(dtype=float, na_value=np.nan)
        name = f"Column {self.labels[position]!r} of X"
        if column.dtype.kind in "mM":
            raise ValueError(f"{name} holds dates or timedeltas. Convert it to a number of days.")
        if column.dtype.kind == "c":
            raise ValueError(f"Complex data not supported: {name} is complex.")
        if odd := [v for v in column.dropna() if not isinstance(v, str) and np.iterable(v)][:1]:
            raise TypeError(
                f"{name}: the argument must be a string or a real number, not {type(odd[0])}."
            )
        if column.dtype != "category":
            self.refuse_stray_text(position)
            if pd.to_numeric(column.dropna(), errors="coerce").notna().all():
                raise ValueError(
                    f"{name} is text, not numeric, though it spells numbers. Convert it with "
                    "pandas.to_numeric; or, for a factor, use Formula or OneHotEncoder."
                )
        raise ValueError(
            f"{name} is text or categorical, not numeric. Encode it with Formula, or "
            "OneHotEncoder(drop='first', sparse_output=False)."
        )


def as_pandas(X: Any) -> Any:
    """Return an Arrow table or a polars frame as a pandas frame, and anything else as it is."""
    if isinstance(X, pd.DataFrame) or not hasattr(X, "columns"):
        return X
    if hasattr(X, "column_names"):
        return X.to_pandas()
    frame = pd.DataFrame({name: X[name].to_numpy() for name in X.columns})
    for name in X.columns:
        if type(X[name].dtype).__name__ == "Enum":
            frame[name] = pd.Categorical(frame[name], X[name].dtype.categories.to_list())
    return frame


def label_list(labels: Any) -> list[Any]:
    """Return one name, or several, as a list."""
    return [labels] if isinstance(labels, str) else list(labels)


def dense_for_weighter(X: Any, remedy: str) -> Array:
    """Return a sparse X as the array that a weighter needs."""
    check_size(X.shape[0] * X.shape[1], "The dense copy of X that a weighter reads", remedy)
    return X.toarray()


def column_positions(columns: Any, labels: Sequence[str], argument: str) -> list[int]:
    """Return the positions in `labels` of one column or several, named by label or position."""
    if columns is None:
        return []
    positions = []
    for column in [columns] if isinstance(columns, str) or not np.iterable(columns) else columns:
        if isinstance(column, str) and column in labels:
            positions.append(list(labels).index(column))
        elif type(plain(column)) is int and -len(labels) <= int(column) < len(labels):
            positions.append(int(column) % len(labels))
        else:
            raise ValueError(
                f"{argument} names the column {plain(column)!r}, but the columns are: "
                f"{listing(labels) or 'none'}. In a Pipeline, "
                "set_output(transform='pandas') keeps the names, and Formula(passthrough=) keeps "
                "a column as it is."
            )
    return list(dict.fromkeys(positions))


def warn_if_reordered(X: Any, **others: Any) -> None:
    """Warn of pandas arguments whose index is that of X in another order."""
    for name, other in others.items():
        if not (isinstance(X, pd.DataFrame) and isinstance(other, pd.DataFrame | pd.Series)):
            continue
        ours, theirs = X.index, other.index
        if len(ours) == len(theirs) and not ours.equals(theirs) and ours.isin(theirs).all():
            warn(
                f"X and {name} have the same index in different orders, but their rows are matched "
                f"by position. To match them by label, pass {name}.loc[X.index].",
                AmbiguousInputWarning,
            )


def read_frame(frame: Any, name: str, needed: Sequence[Any]) -> pd.DataFrame:
    """Return a table as a pandas frame with some columns, any of which may be its index."""
    if not hasattr(frame, "columns"):
        raise TypeError(f"{name} must be a DataFrame; got {type(frame).__name__}.")
    frame = Table(frame).data if len(frame) else pd.DataFrame(columns=list(frame.columns))
    if indexed := [k for k in frame.index.names if k in needed and k not in frame.columns]:
        frame = frame.reset_index(indexed)
    if absent := [label for label in needed if label not in frame.columns]:
        raise ValueError(
            f"{name} has no column {listing(absent)}. It has {listing(frame.columns)}."
        )
    return frame


def take_rows(data: Any, rows: Array) -> Any:
    """Return a copy of some rows of X or y, in the same kind of container."""
    if data is None:
        return None
    if isinstance(data, pd.DataFrame | pd.Series):
        taken = data.take(rows)
        taken.index = pd.RangeIndex(len(rows))
        return taken
    if hasattr(data, "column_names"):
        return data.take(rows)
    if isinstance(data, list | tuple):
        return [data[row] for row in rows]
    if hasattr(data, "tocsr"):
        return data.tocsr()[rows]
    return (data if hasattr(data, "__getitem__") else np.asarray(data))[rows]


def _as_matrix(X: Any) -> Array:
    matrix = np.asarray(X)
    if matrix.dtype.kind == "U" and not isinstance(X, np.ndarray):
        matrix = np.asarray(X, dtype=object)  # keep the numbers among the text
    if np.ma.is_masked(X):
        matrix = np.where(X.mask, np.nan, matrix)
    if matrix.ndim != 2:
        raise ValueError(
            f"X must have shape (n_rows, n_columns); got shape {matrix.shape}. Reshape your data "
            "with X.reshape(-1, 1) for one column, or X.reshape(1, -1) for one row."
        )
    return matrix
