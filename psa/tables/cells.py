"""A file's cells and rows, whatever its format."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from psa import limits
from psa.errors import InputError
from psa.tables import numbers
from psa.tables.text import loose

# A header is looked for in this many rows.
HEAD = 200
# Text, or a number that the file holds as a number.
Cell = str | float


class Date(str):
    """A cell that a workbook holds as a date."""


class MergedCell(str):
    """A cell covered by the one above it, whose text it has."""


class Failed(str):
    """A cell that shows an error, such as #N/A."""


class Unsaved(str):
    """A formula whose value the workbook does not hold."""


def text(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell
    return numbers.Stored(int(cell) if abs(cell) < 1e15 and cell == int(cell) else repr(cell))


def is_numeric(cell: Cell) -> bool:
    return not isinstance(cell, str) or numbers.read(cell) is not None or numbers.with_limits(cell) is not None


class Line(NamedTuple):
    """A row that is not empty, numbered as a spreadsheet would number it."""

    number: int
    cells: list[Cell]

    @property
    def filled(self) -> int:
        return len(self.cells) - self.cells.count("")

    @property
    def numeric(self) -> int:
        return sum(map(is_numeric, self.cells))

    @property
    def texts(self) -> list[str]:
        return [text(cell) for cell in self.cells]

    @property
    def first(self) -> str:
        return text(next(cell for cell in self.cells if cell != ""))

    def matches(self, wanted: set[str]) -> int:
        return len(wanted.intersection(map(loose, self.texts)))


class Grid(NamedTuple):
    """`delimiter` is None for a file that is not text."""

    lines: list[Line]
    delimiter: str | None = None
    sheet: str | None = None


def numbered(rows: Iterable[list[Cell]], name: str) -> Iterator[Line]:
    for number, cells in enumerate(rows, 1):
        if number > limits.ROWS + HEAD:
            raise InputError(f"{name} has more than the limit of {limits.ROWS:,} rows. Combine or split them.")
        if len(cells) > limits.COLUMNS:
            if any(cell != "" for cell in cells[limits.COLUMNS :]):
                raise InputError(f"{name}, row {number}: more than the limit of {limits.COLUMNS:,} columns.")
            cells = cells[: limits.COLUMNS]
        if cells.count("") < len(cells):
            yield Line(number, cells)
