"""A table whose columns are read as numbers or as labels when they are asked for."""

import re
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from psa import limits
from psa.arrays import Floats
from psa.errors import Faults, InputError, suggest
from psa.tables import numbers
from psa.tables.frame import frame
from psa.tables.grid import Date, read_grid
from psa.tables.options import AS_FLAG, ReadOptions
from psa.tables.text import loose, read_bytes


class Table:
    """Faults in cells go to `faults`, and their numbers are NaN, so that one pass finds them all.

    `wanted` are names that the header may hold. `option` is how the user gives a reading option here.
    """

    def __init__(self, data: bytes, name: str, options: ReadOptions, wanted: Iterable[str], option: str) -> None:
        self.name, self.options, self.option = name, options, option
        self.faults = Faults()
        self.notes: list[str] = []
        self.keys: dict[str, list[str]] = {}
        self._numbers: dict[int, Floats] = {}
        self._renamed: dict[str, int] = {}
        self._signed: set[int] = set()
        names = {loose(name) for name in (*wanted, *options.columns.values())} - {""}
        lines, self._delimiter = read_grid(data, name, options, names, option)
        header, body, below = frame(lines, name, options, names, option)
        self.header = [str(cell) for cell in header.cells]
        width = len(self.header)
        self.row_numbers = [line.number for line in body]
        self._rows = [line.cells + [""] * (width - len(line.cells)) for line in body]
        for line in body:
            if self._delimiter and any(line.cells[width:]):
                self.faults.add(
                    f"{name}, row {line.number}: {len(line.cells)} cells under a header of {width}. Put quotes "
                    f"round cells that hold the delimiter; if this row is a note, {self._end_advice(line.number)}."
                )
        if below:
            quoted = " ".join(below[0].cells).strip()[:60]
            self.notes.append(
                f'{name}: from row {below[0].number} on ("{quoted}") was read as notes, not data. '
                f"To confirm, give {option.format(f'last_row = {body[-1].number}')}."
            )
        self._renamed = {new: self._position(old) for new, old in options.columns.items()}
        self._percent = {self._position(column) for column in options.percent}

    def __len__(self) -> int:
        return len(self._rows)

    def _end_advice(self, row: int) -> str:
        return "end the table with " + self.option.format(f"last_row = {row - 1}")

    def _candidates(self, column: str) -> list[int]:
        if column in self._renamed:
            return [self._renamed[column]]
        exact = [i for i, name in enumerate(self.header) if name and name == column]
        return exact or [i for i, name in enumerate(self.header) if name and loose(name) == loose(column)]

    def _position(self, column: str) -> int:
        found = self._candidates(column)
        if not found:
            mapping = self.option.format(f'columns = {{ {column} = "its name" }}')
            advice = f"{suggest(column, self.columns)} If it goes by another name, give {mapping}."
            if "" in self.header[1:-1] or any(loose(cell) == loose(column) for cell in self._rows[0]):
                advice += f" The names must all be in one row; point to it with {self.option.format('header_row = N')}."
            raise InputError(f'{self.name} has no column "{column}". {advice}')
        if len(found) > 1:
            places = " and ".join(str(i + 1) for i in found)
            raise InputError(f'{self.name}: columns {places} are both called "{column}". Rename one.')
        return found[0]

    def __contains__(self, column: str) -> bool:
        return bool(self._candidates(column))

    @property
    def columns(self) -> list[str]:
        renamed = {i: new for new, i in self._renamed.items()}
        return [renamed.get(i, name) for i, name in enumerate(self.header) if name]

    def spelling(self, column: str) -> str:
        """A column's name as `columns` has it."""
        position = self._position(column)
        return next((new for new, i in self._renamed.items() if i == position), self.header[position])

    def require(self, columns: Iterable[str]) -> None:
        """Refuse the table now if it lacks any of these."""
        faults = Faults()
        for column in columns:
            with faults.gather():
                self._position(column)
        faults.raise_any()

    def in_file_order(self, columns: Iterable[str]) -> list[str]:
        return sorted(columns, key=self._position)

    def cells(self, column: str) -> list[str]:
        position = self._position(column)
        return [row[position] for row in self._rows]

    def locate(self, row: int, column: str | None = None) -> str:
        labels = ", ".join(f'{key} "{values[row]}"' for key, values in self.keys.items())
        place = f"{self.name}, row {self.row_numbers[row]}" + (f" ({labels})" if labels else "")
        if column is None:
            return place
        return f"{place}, column {self.header[self._position(column)] if column in self else column}"

    def keep(self, rows: list[int]) -> None:
        self._rows, self.row_numbers = [self._rows[i] for i in rows], [self.row_numbers[i] for i in rows]
        self._numbers.clear()

    def merge_headings(self, keys: list[str]) -> None:
        """A label on a row of its own, above rows that leave it blank, moves down to the first of them."""
        if len(keys) > 1:
            first, rows = min(map(self._position, keys)), self._rows
            alone = (i for i in range(len(rows) - 1) if rows[i][first] and not rows[i + 1][first])
            headings = {i for i in alone if sum(map(bool, rows[i])) == 1}
            for i in headings:
                rows[i + 1][first] = rows[i][first]
            self.keep([i for i in range(len(rows)) if i not in headings])

    def rewrite(self, column: str, pattern: str, text: str) -> None:
        """Replace each cell that matches, if the table has this column."""
        for position in self._candidates(column):
            for row in (row for row in self._rows if re.fullmatch(pattern, row[position], re.IGNORECASE)):
                row[position] = text

    def read_as_numbers(self) -> list[str]:
        return [
            name
            for name in self.columns
            if (found := self._candidates(name)) and len(found) == 1 and found[0] in self._numbers
        ]

    def in_percent(self, column: str) -> bool:
        """Whether a column that has been read held percentages."""
        return column in self and self._position(column) in self._signed

    def labels(self, column: str) -> list[str]:
        cells = self.cells(column)
        for row, cell in enumerate(cells):
            if isinstance(cell, Date):
                advice = "Format the column as text and type the label again."
                self.faults.add(f"{self.locate(row, column)}: the workbook made this label a date. {advice}")
        return [str(cell) for cell in cells]

    def is_text(self, column: str) -> bool:
        """Whether the column is labels, rather than numbers with perhaps some missing."""
        return all(numbers.read(cell) is None for cell in set(self.cells(column)))

    @cached_property
    def _marks_proved(self) -> set[str]:
        """The decimal marks that the file's numeric columns prove."""
        marks = set()
        for position in set(range(len(self.header))) - {self._position(key) for key in self.keys}:
            readings = [numbers.read(cell) for cell in {row[position] for row in self._rows[:5000]} - {""}]
            if 2 * readings.count(None) < len(readings):
                marks |= {reading.mark for reading in readings if reading and reading.mark}
        return marks

    def _decimal_mark(self, cells: list[str], readings: list[numbers.Reading | None]) -> str | None:
        if self.options.decimal:
            return self.options.decimal
        marks = {reading.mark for reading in readings if reading and reading.mark}
        if not marks and any(reading and reading.point != reading.comma for reading in readings):
            marks = self._marks_proved
        if not marks and self._delimiter in (",", "\0") and not any("," in cell for cell in cells):
            return "."
        return next(iter(marks)) if len(marks) == 1 else None

    def _complaint(self, row: int, cell: str, reading: numbers.Reading | None, mark: str | None) -> str:
        if reading is None:
            what = f'"{cell[:40]}" is not a number' if cell else "the number is missing"
            advice = "Enter a value (psa never fills one in), or remove the row"
            if not cell and self._delimiter is None:
                advice += "; if the cell is a formula, save the workbook from a spreadsheet program"
            if row and row >= len(self) - 5 and not any(map(numbers.read, self._rows[row][1:])):
                advice += f"; if the row is a note, {self._end_advice(self.row_numbers[row])}"
            return f"{what}. {advice}."
        choice = self.option.format('decimal = "."') + ' (or ",")'
        if mark:
            return f'"{cell}" is not a number with "{mark}" as the decimal mark. Mend the cell, or give {choice}.'
        if reading.mark:
            return f'"{cell}" is in a column that mixes decimal points and commas. Use one, or give {choice}.'
        return f'"{cell}" could be {reading.point:g} or {reading.comma:g}. Say which with {choice}.'

    def _check_percent_signs(self, column: str, readings: list[numbers.Reading | None], values: Floats) -> None:
        marked = np.array([bool(reading and reading.percent) for reading in readings])
        # Among 63.4% and 71%, 0.58 is a fraction. Among 0.4% and 1.3% it could be either.
        surely_fraction = (abs(values) <= 1.5) & (abs(values[marked]) >= 0.05).all()
        for row in np.flatnonzero(~marked & (abs(values) > 0) & ~surely_fraction & marked.any()):
            choice = self.option.format(f'percent = ["{column}"]')
            self.faults.add(
                f"{self.locate(int(row), column)}: {values[row]:g} has no % sign, though others in the column "
                f"do. Add the sign, or give {choice} if all are percentages."
            )
            values[row] = np.nan

    def numbers(self, column: str, blank_allowed: bool = False) -> Floats:
        position = self._position(column)
        if position not in self._numbers:
            cells, percent = self.cells(column), position in self._percent
            if column in self.keys:
                cells = [cell or label for cell, label in zip(cells, self.keys[column], strict=True)]
            stored_percent = self._delimiter is None and numbers.StoredPercent in map(type, cells)
            plain = None if percent or stored_percent or self.options.decimal == "," else numbers.read_plain(cells)
            self._numbers[position] = self._read(column, cells, percent, blank_allowed) if plain is None else plain
        return self._numbers[position]

    def _read(self, column: str, cells: list[str], percent: bool, blank_allowed: bool) -> Floats:
        readings = [numbers.read(cell, percent) for cell in cells]
        mark = self._decimal_mark(cells, readings)
        values = np.full(len(cells), np.nan)
        for row, (cell, reading) in enumerate(zip(cells, readings, strict=True)):
            value = None
            if reading and (mark or reading.point == reading.comma):
                value = reading.comma if mark == "," else reading.point
            if value is not None:
                values[row] = value
            elif cell or not blank_allowed:
                self.faults.add(f"{self.locate(row, column)}: {self._complaint(row, cell, reading, mark)}")
        self._check_percent_signs(column, readings, values)
        if any(reading and reading.percent for reading in readings):
            self._signed.add(self._position(column))
        return values


def as_frame(data: Any) -> pd.DataFrame:
    try:
        return pd.DataFrame(data)
    except (TypeError, ValueError) as error:
        raise InputError(f"Expected a file name, a pandas table or a dict of columns: {error}") from error


def as_csv(table: pd.DataFrame) -> tuple[bytes, dict[str, Any]]:
    """A pandas table as a file, and the options that read it back exactly."""
    if any(name is not None and name not in table for name in table.index.names):
        table = table.reset_index()
    # Whole floats lose their ".0", so that as labels they match 1, 2, 3.
    text = table.to_csv(index=False, float_format=lambda x: repr(float(x)).removesuffix(".0"), lineterminator="\n")
    if table.isna().all(axis=1).any():
        raise InputError("The table has a row in which every value is missing. Drop it, or fill it in.")
    return text.encode(), {
        "encoding": "utf-8",
        "delimiter": ",",
        "decimal": ".",
        "header_row": 1,
        "last_row": len(table) + 1,
    }


def open_table(source: Any, options: ReadOptions, wanted: Iterable[str] = ()) -> tuple[Table, bytes]:
    """A table given on the command line or from Python, and its bytes."""
    if isinstance(source, str | Path):
        name = Path(source).name
        data = read_bytes(Path(source), name, limits.FILE_BYTES)
    else:
        name, (data, exact) = "table", as_csv(as_frame(source))
        options = options.model_copy(update=exact)
    return Table(data, name, options, wanted, AS_FLAG), data
