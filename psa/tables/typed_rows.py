"""Turns a pandas table into cells, whether a user passed it or a library read it from a file such as Parquet."""

import datetime
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from psa.arrays import Ints
from psa.tables.cells import Cell, Date, Line
from psa.tables.lazy_cells import CodedCells, LazyCells, NumberCells
from psa.tables.notes import COMMENT_OR_RULE_OPENINGS
from psa.tables.text import tidy


def with_index_as_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Move a named index into the columns, unless columns of those names exist already."""
    if any(name is not None and name not in table for name in table.index.names):
        return table.reset_index()
    return table


def with_value_labels(column: pd.Series, labels: Mapping[float, str] | Mapping[str, str]) -> pd.Series:
    """Replace each value that has a label with the label. Other values stay as they are."""
    return column.map(labels).astype(object).where(column.isin(list(labels)), column)


def _to_cell(value: object) -> Cell:
    if isinstance(value, bool | np.bool_):
        return str(value).upper()
    if isinstance(value, int | float | np.number):
        # Converting through text keeps a single-precision 0.634 from becoming 0.6340000033.
        return float(str(value)) if np.isfinite(value) else str(value)
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return Date(value.date())
    return Date(value) if hasattr(value, "isoformat") else tidy(str(value))


def _to_cells(column: pd.Series) -> LazyCells:
    is_exact = column.dtype.kind in "iu" or (column.dtype.kind == "f" and column.dtype.itemsize == 8)
    if is_exact:
        values = column.to_numpy(np.float64, na_value=np.nan)
        if not np.isinf(values).any():
            return NumberCells(values)
    try:
        codes, distinct = pd.factorize(column.array)
    except (TypeError, NotImplementedError):  # A cell may hold a list, which cannot be hashed.
        codes, distinct = pd.factorize(column.map(str, na_action="ignore").array)
    # A missing value has the code -1, and so takes the blank cell at the end.
    return CodedCells(codes, [*map(_to_cell, distinct), ""])


class TypedRows:
    """A table whose columns have names and types. The names are row 0. This is a `LongRows` of `long_tables.py`."""

    def __init__(self, table: pd.DataFrame) -> None:
        self._table = with_index_as_columns(table)
        self._names: list[Cell] = [tidy(str(name)) for name in self._table.columns]
        self._columns = [_to_cells(column) for _, column in self._table.items()]
        self.widths = np.full(len(self), len(self._names))

    def __len__(self) -> int:
        return 1 + len(self._table)

    def __iter__(self) -> Iterator[list[Cell]]:
        yield self._names
        yield from map(list, zip(*self._columns, strict=True))

    def line(self, row: int) -> Line:
        return Line(row + 1, [cells[row - 1] for cells in self._columns] if row else self._names)

    def column(self, position: int, rows: Ints) -> Sequence[Cell]:
        if rows[0] == 0:  # The user has said that the names are data.
            return [self._names[position], *self._columns[position].take(rows[1:] - 1)]
        return self._columns[position].take(rows - 1)

    def unusual_rows(self) -> Ints:
        first = self._table.iloc[:, 0]
        if first.dtype.kind in "iuf":
            is_comment = np.zeros(len(first), bool)
            is_unusual = first.isna().to_numpy()
        else:
            codes, distinct = self._columns[0].factorized
            openings = [str(cell)[:1] for cell in distinct]
            is_comment = np.array([opening == "#" for opening in openings])[codes]
            is_unusual = np.array([not opening or opening in COMMENT_OR_RULE_OPENINGS for opening in openings])[codes]
        # A row that has a number is neither empty nor a rule.
        has_number = self._table.select_dtypes("number").notna().any(axis=1).to_numpy()
        return 1 + np.flatnonzero(is_comment | (is_unusual & ~has_number))
