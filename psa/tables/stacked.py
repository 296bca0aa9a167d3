"""Finds the tables that are stacked one below another on a sheet, each with a header of its own.

`frame.py` takes everything below the first header for data. This module looks among those rows for further headers.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from psa.tables.cells import Line, cell_text, is_numeric
from psa.tables.frame import FramedColumns
from psa.tables.lazy_cells import factorize

# No more rows than this are taken for one header, or for the titles and notes between two tables.
_MAX_HEADER_ROWS = 4
_MAX_TITLE_ROWS = 12
_MAX_TITLE_CHARACTERS = 150
# A word that could name a column, unlike "x" or "n/a".
_WORD = re.compile(r"[^\W\d_]{3}")


class StackedTable(NamedTuple):
    """One of several tables on a sheet. `first_row` and `last_row` are the numbers of its first and last data."""

    title: str
    header_rows: list[int]
    first_row: int
    last_row: int

    @property
    def options(self) -> dict[str, object]:
        """The reading options that select this table."""
        return {"header_row": self.header_rows, "last_row": self.last_row}


class _RowsBelowHeader:
    """The rows below a sheet's first header, counted from 0, and the tests that tell a header from data."""

    def __init__(self, framed: FramedColumns) -> None:
        self.numbers = framed.row_numbers
        self._columns = framed.columns
        self._header_parts = [header.parts for header in framed.frame.headers]
        self.follows_blank_row = np.diff(self.numbers, prepend=self.numbers[0]) > 1

    def line(self, row: int) -> Line:
        return Line(self.numbers[row], [cells[row] for cells in self._columns])

    def is_title(self, row: int) -> bool:
        line = self.line(row)
        return line.filled == 1 and not line.numeric and any(line.cells[:2])

    def is_header_part(self, row: int) -> bool:
        """Whether a row beside a header is more of that header: it has words above the columns of numbers."""
        line = self.line(row)
        if line.numeric or self.is_title(row):
            return False
        return self._repeated_names(row) > 0 or line.cells[0] == "" or self._has_new_names(row)

    def _repeated_names(self, row: int) -> int:
        return sum(text in parts for text, parts in zip(self.line(row).texts, self._header_parts, strict=True))

    def _has_new_names(self, row: int) -> bool:
        """Whether a row has words where the next rows have numbers, and is not a row of suppressed numbers."""
        line = self.line(row)
        below = [self.line(later) for later in range(row + 1, min(row + _MAX_HEADER_ROWS + 1, len(self.numbers)))]
        data = next((later for later in below if later.numeric), None)
        if line.numeric or data is None:
            return False
        names = [text for text, cell in zip(line.texts, data.cells, strict=True) if is_numeric(cell)]
        words = [name for name in names if _WORD.search(name)]
        # Suppressed cells repeat one word. With only one column of numbers, the word cannot be told from a name.
        return len(set(words)) >= 2

    def repeats_of_header(self) -> list[int]:
        """Return the rows that have most of the first header's names again, each in its own column."""
        named = [position for position, parts in enumerate(self._header_parts) if parts]
        if not named:
            return []
        codes, cells = factorize(self._columns[named[0]])
        has_first_name = np.array([cell_text(cell) in self._header_parts[named[0]] for cell in cells])[codes]
        rows = np.flatnonzero(has_first_name).tolist()
        return [row for row in rows if self._repeated_names(row) >= max(2, len(named) / 2)]

    def new_headers(self) -> list[int]:
        """Return the rows that come after a blank row, and any titles, and look like a header with other names."""
        headers = []
        for start in np.flatnonzero(self.follows_blank_row).tolist():
            following = range(start, min(start + _MAX_TITLE_ROWS, len(self.numbers)))
            row = next((row for row in following if not self.is_title(row)), None)
            if row is None:
                continue
            repeats_first_name = self.line(row).texts[0] in self._header_parts[0]
            if repeats_first_name or self._has_new_names(row):
                headers.append(row)
        return headers


def _header_around(rows: _RowsBelowHeader, row: int, first_free_row: int) -> range:
    """Extend one row of a header to the adjacent rows that belong to it."""
    start, stop = row, row + 1
    while start > max(first_free_row, row - _MAX_HEADER_ROWS):
        if rows.follows_blank_row[start] or not rows.is_header_part(start - 1):
            break
        start -= 1
    while stop < min(len(rows.numbers), row + _MAX_HEADER_ROWS):
        if rows.follows_blank_row[stop] or not rows.is_header_part(stop):
            break
        stop += 1
    return range(start, stop)


def _title(lines: Sequence[Line]) -> str:
    """Join the last run of adjacent lines. Those before it are notes to the table above, or the sheet's own title."""
    start = len(lines) - 1
    while start > 0 and lines[start - 1].number == lines[start].number - 1:
        start -= 1
    return " ".join(" ".join(line.first for line in lines[start:]).split())[:_MAX_TITLE_CHARACTERS]


def stacked_tables(framed: FramedColumns) -> list[StackedTable]:
    """Return each table of a sheet that has several, and otherwise an empty list."""
    frame = framed.frame
    if not frame.header_rows:
        return []
    rows = _RowsBelowHeader(framed)
    tables = []
    title, header_rows, first = _title(frame.above), frame.header_rows, 0
    for row in sorted({*rows.repeats_of_header(), *rows.new_headers()}):
        if row <= first:
            continue
        header = _header_around(rows, row, first + 1)
        if header.stop == len(rows.numbers):
            break
        last = header.start - 1
        while last > first and rows.is_title(last):
            last -= 1
        tables.append(StackedTable(title, header_rows, rows.numbers[first], rows.numbers[last]))
        titles = [rows.line(between) for between in range(last + 1, header.start)]
        title = _title(titles or [rows.line(header.start)])
        header_rows, first = [rows.numbers[part] for part in header], header.stop
    if tables:
        tables.append(StackedTable(title, header_rows, rows.numbers[first], rows.numbers[-1]))
    return tables
