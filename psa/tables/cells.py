"""The types that hold a file's cells and rows, whatever the file's format."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from psa import limits
from psa.errors import InputError
from psa.tables import numbers
from psa.tables.text import normalise_name

# A header is looked for in this many rows.
HEADER_SEARCH_ROWS = 200
# Text, or a number that the file holds as a number.
Cell = str | float


class Date(str):
    """A cell that a workbook holds as a date."""


class MergedCell(str):
    """A cell that is merged with the cell above it. Its text is the text of that cell."""


class ErrorCell(str):
    """A cell that shows an error, such as #N/A."""


class UnsavedFormula(str):
    """A formula whose value the workbook does not hold."""


def cell_text(cell: Cell) -> str:
    """Return a cell's text. A stored number keeps all its digits, and a whole one has no ".0"."""
    if isinstance(cell, str):
        return cell
    is_whole = abs(cell) < 1e15 and cell == int(cell)
    return numbers.StoredNumber(int(cell) if is_whole else repr(cell))


def is_numeric(cell: Cell) -> bool:
    """Whether a cell holds a number, alone or with limits as in "63.4 (61.2-65.5)"."""
    return not isinstance(cell, str) or numbers.parse_number(cell) is not None or numbers.split_limits(cell) is not None


class Line(NamedTuple):
    """A row that is not empty, numbered as a spreadsheet would number it."""

    number: int
    cells: list[Cell]

    @property
    def filled(self) -> int:
        """The count of cells that are not blank."""
        return len(self.cells) - self.cells.count("")

    @property
    def numeric(self) -> int:
        """The count of cells that hold a number."""
        return sum(map(is_numeric, self.cells))

    @property
    def texts(self) -> list[str]:
        return [cell_text(cell) for cell in self.cells]

    @property
    def first(self) -> str:
        """The text of the first cell that is not blank."""
        return cell_text(next(cell for cell in self.cells if cell != ""))

    def matches(self, wanted: set[str]) -> int:
        """Count the `wanted` names that the row holds. They must already have been passed through `normalise_name`."""
        return len(wanted.intersection(map(normalise_name, self.texts)))


class Grid(NamedTuple):
    """A file's rows that are not empty. Only a text file has a `delimiter`, and only a workbook has a `sheet`."""

    lines: list[Line]
    delimiter: str | None = None
    sheet: str | None = None


def numbered_lines(rows: Iterable[list[Cell]], name: str) -> Iterator[Line]:
    """Number the rows from 1 and yield those that are not empty. Refuse a file that exceeds the limits on size."""
    for number, cells in enumerate(rows, 1):
        if number > limits.ROWS + HEADER_SEARCH_ROWS:
            raise InputError(f"{name} has more than the limit of {limits.ROWS:,} rows. Combine or split them.")
        if len(cells) > limits.COLUMNS:
            if any(cell != "" for cell in cells[limits.COLUMNS :]):
                raise InputError(f"{name}, row {number}: more than the limit of {limits.COLUMNS:,} columns.")
            cells = cells[: limits.COLUMNS]
        if cells.count("") < len(cells):
            yield Line(number, cells)
