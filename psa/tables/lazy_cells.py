"""The cells of a long column, kept in arrays so that a million rows need no Python object for each cell.

A column's cells are any sequence. The functions at the end of this module work on every kind of sequence, and use the
arrays where there are some.
"""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, overload

import numpy as np
import pandas as pd

from psa.arrays import Array, Floats, Ints
from psa.tables.cells import Cell

Rows = Sequence[int] | Ints


class Factorized(NamedTuple):
    """A column in which row `i` holds the cell `distinct[codes[i]]`. Every cell of `distinct` is in some row."""

    codes: Ints
    distinct: list[Cell]


class PlainNumbers(NamedTuple):
    """The cells of a column that are numbers with nothing else, such as "-12.5", read all at once.

    `values` is NaN for every other cell. If these numbers were written with a decimal mark, `examples` has rows that
    carry all their evidence about it, so that the caller can check that the whole column has that mark.
    """

    values: Floats
    examples: list[int]


class LazyCells(Sequence[Cell]):
    """A sequence of cells that makes a Python object for each distinct cell only, and only when it is needed."""

    @abstractmethod
    def take(self, rows: Ints) -> "LazyCells":
        """Return the cells of these rows."""

    @abstractmethod
    def _factorize(self) -> Factorized: ...

    @cached_property
    def factorized(self) -> Factorized:
        return self._factorize()

    def plain_numbers(self) -> PlainNumbers | None:
        """Read the plain numbers, or return None if reading each distinct cell is as quick."""
        return None

    def _cell(self, row: int) -> Cell:
        codes, distinct = self.factorized
        return distinct[codes[row]]

    @overload
    def __getitem__(self, index: int) -> Cell: ...

    @overload
    def __getitem__(self, index: slice) -> "LazyCells": ...

    def __getitem__(self, index: int | slice) -> "Cell | LazyCells":
        if isinstance(index, slice):
            return self.take(np.arange(*index.indices(len(self))))
        return self._cell(index)

    def __iter__(self) -> Iterator[Cell]:
        codes, distinct = self.factorized
        return map(distinct.__getitem__, codes.tolist())


class CodedCells(LazyCells):
    """A column in which row `i` holds `cells[codes[i]]`. The `cells` may repeat, and some may be unused."""

    def __init__(self, codes: Ints, cells: list[Cell]) -> None:
        self._codes = codes
        self._cells = cells

    def __len__(self) -> int:
        return len(self._codes)

    def take(self, rows: Ints) -> "CodedCells":
        return CodedCells(self._codes[rows], self._cells)

    def _cell(self, row: int) -> Cell:
        return self._cells[self._codes[row]]

    def _factorize(self) -> Factorized:
        codes, used = pd.factorize(self._codes)
        merged = factorize([self._cells[code] for code in used.tolist()])
        return Factorized(merged.codes[codes], merged.distinct)


class NumberCells(LazyCells):
    """A column that its file holds as numbers. They are all finite, except that NaN is a blank cell."""

    def __init__(self, values: Floats) -> None:
        self._values = values

    def __len__(self) -> int:
        return len(self._values)

    def take(self, rows: Ints) -> "NumberCells":
        return NumberCells(self._values[rows])

    def _cell(self, row: int) -> Cell:
        value = float(self._values[row])
        return "" if np.isnan(value) else value

    def _factorize(self) -> Factorized:
        codes, values = pd.factorize(self._values, use_na_sentinel=False)
        distinct: list[Cell] = values.tolist()
        for position in np.flatnonzero(np.isnan(values)):
            distinct[position] = ""
        return Factorized(codes, distinct)

    def plain_numbers(self) -> PlainNumbers:
        return PlainNumbers(self._values.copy(), [])


def factorize(cells: Sequence[Cell]) -> Factorized:
    """Number the distinct cells in order of first appearance. A date differs from a text that is written like it."""
    if isinstance(cells, LazyCells):
        return cells.factorized
    code_of: dict[tuple[type, Cell], int] = {}
    codes = [code_of.setdefault(key, len(code_of)) for key in zip(map(type, cells), cells, strict=True)]
    return Factorized(np.array(codes, np.int64), [cell for _, cell in code_of])


def take(cells: Sequence[Cell], rows: Rows) -> Sequence[Cell]:
    """Return the cells of these rows, in this order."""
    if isinstance(cells, LazyCells):
        return cells.take(np.asarray(rows, np.int64))
    return [cells[row] for row in rows]


def is_blank(cells: Sequence[Cell]) -> Array:
    """Return an array that is true for each blank cell."""
    codes, distinct = factorize(cells)
    return np.array([cell == "" for cell in distinct], bool)[codes]
