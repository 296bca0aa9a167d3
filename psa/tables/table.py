"""A table whose columns are read as numbers or as labels when they are asked for."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from psa.arrays import Floats
from psa.errors import ErrorCollector, InputError, listing, suggest
from psa.tables.cells import Date, ErrorCell, Line, UnsavedFormula, cell_text, is_numeric
from psa.tables.column import UNSAVED, Column, ColumnNumbers, read_cells, read_numbers
from psa.tables.delimited import NO_DELIMITER
from psa.tables.lazy_cells import Rows, factorize
from psa.tables.request import ReadRequest
from psa.tables.stacked import StackedTable
from psa.tables.text import normalise_name

# A spreadsheet's errors, as they appear after it has been saved as CSV.
_SPREADSHEET_ERRORS = {"#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!"}


def _label_fault(cell: str) -> str | None:
    """Say why a cell cannot serve as a label, or return None if it can."""
    if isinstance(cell, UnsavedFormula):
        return UNSAVED
    if isinstance(cell, Date):
        return "the workbook made this label a date. Format the column as text and type the label again."
    if isinstance(cell, ErrorCell) or cell in _SPREADSHEET_ERRORS:
        return f"the cell shows the error {cell}. Enter the label."
    return None


@dataclass(eq=False)
class Table:
    """A user's table. Methods count its rows from 0; `row_numbers` has the numbers that the user sees.

    A faulty cell does not raise. It is recorded in `faults` and read as NaN, so that one pass finds every fault.
    """

    file: ReadRequest
    # All the columns, with or without a name. After a join, some come from other files.
    all_columns: list[Column]
    row_numbers: list[int]
    sheet: str | None = None
    # The lines above the header, such as titles.
    above: Sequence[Line] = ()
    header_rows: Sequence[int] = ()
    # Each table of the sheet, if further headers lie among the rows of data.
    stacked: Sequence[StackedTable] = ()
    # The columns that the user has named, as with the `columns` option.
    named: dict[str, Column] = field(default_factory=dict)
    # Each key column's labels, by which messages identify a row.
    keys: dict[str, list[str]] = field(default_factory=dict)
    # The rows that `incomplete_rows` should drop, each with the reason. Reading a column adds to them.
    incomplete: dict[int, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.row_numbers)

    @property
    def name(self) -> str:
        return self.file.name

    @property
    def faults(self) -> ErrorCollector:
        return self.file.faults

    @property
    def notes(self) -> list[str]:
        return self.file.notes

    def select_rows(self, rows: Rows) -> "Table":
        """Return a copy that has only these rows, in this order."""
        rows = np.asarray(rows, np.int64)
        row_numbers = np.array(self.row_numbers)[rows].tolist()
        copies = {
            column: column.select_rows(rows, row_numbers if column.rows is self.row_numbers else None)
            for column in self.all_columns
        }
        return replace(
            self,
            all_columns=list(copies.values()),
            row_numbers=row_numbers,
            named={name: copies[column] for name, column in self.named.items()},
            keys={key: [labels[i] for i in rows.tolist()] for key, labels in self.keys.items()},
            incomplete={},
        )

    def _candidates(self, name: str) -> list[Column]:
        """Return the columns that a name could refer to, by the strictest rule that matches any."""
        if name in self.named:
            return [self.named[name]]
        wanted = normalise_name(name)
        matches = (
            [column for column in self.all_columns if name and column.header.name == name]
            or [column for alias, column in self.named.items() if normalise_name(alias) == wanted]
            or [column for column in self.all_columns if wanted and normalise_name(column.header.name) == wanted]
            or [column for column in self.all_columns if wanted in map(normalise_name, column.header.parts)]
        )
        # "survival_lower" may refer to the lower limits within a column "survival" of cells like 63.4 (61.2-65.5).
        stem, _, side = wanted.rpartition("_")
        if not matches and stem and side in ("lower", "upper"):
            limits = [column.limit(side) for column in self._candidates(stem)]
            return [limit for limit in limits if limit]
        return matches

    def _no_such_column(self, name: str) -> InputError:
        advice = suggest(name, self.columns)
        unnamed = [
            column
            for column in self.all_columns
            if not column.header.name and column not in self.named.values() and any(column.cells)
        ]
        if unnamed:
            examples = []
            for column in unnamed:
                first_text = next(filter(None, column.texts), "")
                example = "" if self.file.holds_records else f' ("{first_text[:20]}")'
                examples.append(f"{column.position}{example}")
            option = self.file.option("columns", {name: unnamed[0].position})
            advice += f" These columns have no name: {listing(examples, 6)}. Name one by its position, as in {option}."
        else:
            advice += f" If it goes by another name, give {self.file.option('columns', {name: 'its name'})}."
        # The name may be in a row that was taken for a title, or for the first row of data.
        nearby_rows = [(line.number, line.texts) for line in self.above]
        nearby_rows.append((self.row_numbers[0], [cell_text(column.cells[0]) for column in self.all_columns]))
        for number, cells in nearby_rows:
            if normalise_name(name) in map(normalise_name, cells):
                option = self.file.option("header_row", sorted({number, *self.header_rows}))
                advice += f" Row {number} has that name; if it is part of the header, give {option}."
        return InputError(f'{self.name} has no column "{name}". {advice}')

    def _ambiguous_column(self, name: str, candidates: list[Column]) -> InputError:
        first, last = candidates[0], candidates[-1]
        if len({column.file.name for column in candidates}) > 1:
            return InputError(
                f'"{name}" is a column of both {first.file.name} and {last.file.name}. Give one a name of '
                f"its own, as in {last.file.option('columns', {'other_name': name})}, and use that."
            )
        positions = " and ".join(str(column.position) for column in candidates)
        both_or_all = "both" if len(candidates) == 2 else "all"
        alias = next(
            (alias for alias, header in self.file.options.columns.items() if header == name), normalise_name(name)
        )
        return InputError(
            f'{self.name}: columns {positions} are {both_or_all} called "{name}". Choose '
            f"one by its position, as in {self.file.option('columns', {alias: last.position})}."
        )

    def column(self, place: str | int) -> Column:
        """Find a column by its name, or by its position counted from 1. Raise unless exactly one matches."""
        if isinstance(place, int):
            for column in self.all_columns:
                if column.position == place and column.file is self.file:
                    return column
            raise InputError(f"{self.name} has no column {place}: it has {len(self.all_columns)}. Count them from 1.")
        candidates = self._candidates(place)
        if not candidates:
            raise self._no_such_column(place)
        if len(candidates) > 1:
            raise self._ambiguous_column(place, candidates)
        return candidates[0]

    def __contains__(self, name: str) -> bool:
        return bool(self._candidates(name))

    def name_of(self, column: Column) -> str:
        """Return the name that the user gave a column, or else its header."""
        return next((name for name, candidate in self.named.items() if candidate is column), column.header.name)

    @property
    def columns(self) -> list[str]:
        """The names of the columns that have one."""
        return [name for name in map(self.name_of, self.all_columns) if name]

    def spelling(self, name: str) -> str:
        """Return a column's name as it is spelt in `columns`, given any spelling that finds the column."""
        return self.name_of(self.column(name))

    def require(self, names: Iterable[str]) -> None:
        """Raise one error that lists each of these columns that is missing or ambiguous."""
        faults = ErrorCollector()
        for name in names:
            with faults.gather():
                self.column(name)
        faults.raise_any()

    def cells(self, name: str) -> list[str]:
        """Return the text of a column's cells, without checking it."""
        return self.column(name).texts

    def describe_row(self, row: int) -> str:
        """Identify a row by its labels, as in: site "Lung", sex "Men"."""
        return ", ".join(f'{key} "{labels[row]}"' for key, labels in self.keys.items())

    def locate(self, row: int, name: str | None = None) -> str:
        """Say where a row is, or its cell in the column `name`, for the start of a message."""
        if name is not None and name in self:
            return self._locate_cell(row, self.column(name))
        place = f"{self.name}, row {self.row_numbers[row]}{self._labels_in_brackets(row)}"
        return f"{place}, column {name}" if name else place

    def _labels_in_brackets(self, row: int) -> str:
        return f" ({self.describe_row(row)})" if self.keys else ""

    def _locate_cell(self, row: int, column: Column) -> str:
        return f"{column.file.name}, row {column.rows[row]}{self._labels_in_brackets(row)}, column {column.title(row)}"

    def labels(self, name: str) -> list[str]:
        """Read a column as labels. Record a fault for each cell that is a date, an error or an unsaved formula."""
        cells = self.cells(name)
        if set(map(type, cells)) == {str} and _SPREADSHEET_ERRORS.isdisjoint(cells):
            return cells
        for row, cell in enumerate(cells):
            if fault := _label_fault(cell):
                self.faults.add(f"{self.locate(row, name)}: {fault}")
        return [str(cell) for cell in cells]

    def is_text(self, name: str) -> bool:
        """Whether the column is labels, rather than numbers with perhaps some missing."""
        return not any(map(is_numeric, factorize(self.column(name).cells).distinct))

    def decimal_mark(self, file: ReadRequest, has_comma: bool) -> str | None:
        """Infer a file's decimal mark from its numeric columns, or return None if they conflict or leave doubt.

        `has_comma` says whether the ambiguous column, for which the mark is needed, has a comma in any cell.
        """
        key_columns = [self.column(key) for key in self.keys]
        proven_marks = set()
        for column in self.all_columns:
            if column.file is not file or column in key_columns:
                continue
            distinct_cells = {cell_text(cell) for cell in column.cells[:5000]} - {""}
            readings = list(read_cells(list(distinct_cells)))
            is_mostly_numeric = 2 * readings.count(None) < len(readings)
            if is_mostly_numeric:
                proven_marks |= {reading.mark for reading in readings if reading and reading.mark}
        # Where the decimal mark is a comma, programs do not separate cells with commas.
        if not proven_marks and file.delimiter in (",", NO_DELIMITER) and not has_comma:
            return "."
        return proven_marks.pop() if len(proven_marks) == 1 else None

    def read_numbers(self, name: str) -> ColumnNumbers:
        """Read a column as numbers, and leave it to the caller to report the cells that have no value."""
        column = self.column(name)
        return read_numbers(column, name, partial(self.decimal_mark, column.file))

    def numbers(self, name: str, blank_allowed: bool = False) -> Floats:
        """Read a column as numbers. A cell without a clear value is NaN.

        The first call for a column records a fault for each such cell, except for blank cells if `blank_allowed`.
        """
        column = self.column(name)
        if column.reading is None:
            column.reading = self.read_numbers(name)
            may_drop_rows = "drop" in (column.file.options.incomplete_rows, self.file.options.incomplete_rows)
            suppressed_rows = set(column.reading.suppressed)
            for row, fault in column.reading.faults.items():
                if blank_allowed and column.cells[row] == "":
                    continue
                if may_drop_rows and row in suppressed_rows:
                    self.incomplete.setdefault(row, f"no number for {name}")
                self.faults.add(f"{self._locate_cell(row, column)}: {fault}{self.footnote_advice(row)}")
        return column.reading.values

    def footnote_advice(self, row: int) -> str:
        """Return a sentence of advice to add to a row's fault if the row may be a footnote, and otherwise "".

        A row may be a footnote if it is among the last five, and from there on only the first column has digits.
        """
        if row == 0 or row < len(self) - 5:
            return ""
        later_cells = (cell for column in self.all_columns[1:] for cell in column.cells[row:])
        if any(re.search("[0-9]", cell_text(cell)) for cell in later_cells):
            return ""
        return f" If the row is a note, end the table with {self.file.option('last_row', self.row_numbers[row - 1])}."

    def numeric_columns_used(self) -> list[str]:
        """Return the names of the columns that have been read as numbers so far."""
        names = [self.name_of(column) for column in self.all_columns if column.reading]
        return [name for name in names if name in self]

    def in_percent(self, name: str) -> bool:
        """Whether a column has been read as numbers and held percentages."""
        if name not in self:
            return False
        column = self.column(name)
        return column.reading is not None and (column.reading.has_percent_signs or column.percent)
