"""A table whose columns are read as numbers or as labels when they are asked for."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from psa.arrays import Floats
from psa.errors import ErrorCollector, InputError, listing, suggest
from psa.tables.cells import Date, Failed, Line, Unsaved, is_numeric, text
from psa.tables.column import UNSAVED, Column, read_cells, read_numbers
from psa.tables.delimited import NO_DELIMITER
from psa.tables.request import Request
from psa.tables.text import loose

_ERRORS = {"#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!"}


@dataclass(eq=False)
class Table:
    """Faults in cells go to `faults`, and their numbers are NaN, so that one pass finds them all.

    `named` holds the columns that the user has named, and `keys` the labels that messages give for a row.
    """

    file: Request
    every: list[Column]
    row_numbers: list[int]
    sheet: str | None = None
    above: Sequence[Line] = ()
    header_rows: Sequence[int] = ()
    named: dict[str, Column] = field(default_factory=dict)
    keys: dict[str, list[str]] = field(default_factory=dict)
    # Rows with a suppressed number in a column that has been read and lets them go, and why.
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

    def taken(self, rows: Sequence[int]) -> "Table":
        """These rows, in this order."""
        new = {column: column.taken(rows) for column in self.every}
        return replace(
            self,
            every=list(new.values()),
            row_numbers=[self.row_numbers[i] for i in rows],
            named={name: new[column] for name, column in self.named.items()},
            keys={key: [labels[i] for i in rows] for key, labels in self.keys.items()},
            incomplete={},
        )

    def _candidates(self, name: str) -> list[Column]:
        if name in self.named:
            return [self.named[name]]
        wanted = loose(name)
        found = (
            [column for column in self.every if name and column.header.name == name]
            or [column for other, column in self.named.items() if loose(other) == wanted]
            or [column for column in self.every if wanted and loose(column.header.name) == wanted]
            or [column for column in self.every if wanted in map(loose, column.header.parts)]
        )
        stem, _, side = wanted.rpartition("_")
        if not found and stem and side in ("lower", "upper"):
            return [limit for column in self._candidates(stem) if (limit := column.limit(side))]
        return found

    def _no_such_column(self, name: str) -> InputError:
        advice = suggest(name, self.columns)
        if unnamed := [c for c in self.every if not c.header.name and c not in self.named.values() and any(c.cells)]:
            seen = listing([f'{c.position} ("{next(filter(None, c.texts), "")[:20]}")' for c in unnamed], 6)
            choice = self.file.option("columns", {name: unnamed[0].position})
            advice += f" These columns have no name: {seen}. Name one by its position, as in {choice}."
        else:
            advice += f" If it goes by another name, give {self.file.option('columns', {name: 'its name'})}."
        nearby = [(line.number, line.texts) for line in self.above]
        nearby.append((self.row_numbers[0], [text(column.cells[0]) for column in self.every]))
        for number in (number for number, cells in nearby if loose(name) in map(loose, cells)):
            rows = sorted({number, *self.header_rows})
            advice += f" Row {number} has that name; if it is part of the header, give "
            advice += f"{self.file.option('header_row', rows)}."
        return InputError(f'{self.name} has no column "{name}". {advice}')

    def column(self, place: str | int) -> Column:
        """By its name, or its position from 1."""
        if isinstance(place, int):
            found = [column for column in self.every if column.position == place and column.file is self.file]
            if not found:
                raise InputError(f"{self.name} has no column {place}: it has {len(self.every)}. Count them from 1.")
            return found[0]
        found = self._candidates(place)
        if not found:
            raise self._no_such_column(place)
        if len({column.file.name for column in found}) > 1:
            raise InputError(
                f'"{place}" is a column of both {found[0].file.name} and {found[-1].file.name}. Give one a name of '
                f"its own, as in {found[-1].file.option('columns', {'other_name': place})}, and use that."
            )
        if len(found) > 1:
            places = " and ".join(str(column.position) for column in found)
            alias = next((new for new, old in self.file.options.columns.items() if old == place), loose(place))
            raise InputError(
                f'{self.name}: columns {places} are {"both" if len(found) == 2 else "all"} called "{place}". Choose '
                f"one by its position, as in {self.file.option('columns', {alias: found[-1].position})}."
            )
        return found[0]

    def __contains__(self, name: str) -> bool:
        return bool(self._candidates(name))

    def name_of(self, column: Column) -> str:
        return next((name for name, own in self.named.items() if own is column), column.header.name)

    @property
    def columns(self) -> list[str]:
        return [name for name in map(self.name_of, self.every) if name]

    def spelling(self, name: str) -> str:
        """A column's name as `columns` has it."""
        return self.name_of(self.column(name))

    def require(self, names: Iterable[str]) -> None:
        """Refuse the table now if it lacks any of these."""
        faults = ErrorCollector()
        for name in names:
            with faults.gather():
                self.column(name)
        faults.raise_any()

    def cells(self, name: str) -> list[str]:
        return self.column(name).texts

    def describe_row(self, row: int) -> str:
        return ", ".join(f'{key} "{labels[row]}"' for key, labels in self.keys.items())

    def locate(self, row: int, name: str | None = None) -> str:
        labels = f" ({self.describe_row(row)})" if self.keys else ""
        if name is None or name not in self:
            return f"{self.name}, row {self.row_numbers[row]}{labels}" + (f", column {name}" if name else "")
        column = self.column(name)
        return f"{column.file.name}, row {column.rows[row]}{labels}, column {column.title(row)}"

    def labels(self, name: str) -> list[str]:
        cells = self.cells(name)
        if set(map(type, cells)) == {str} and _ERRORS.isdisjoint(cells):
            return cells
        for row in (
            row for row, cell in enumerate(cells) if isinstance(cell, Date | Failed | Unsaved) or cell in _ERRORS
        ):
            fault = f"the cell shows the error {cells[row]}. Enter the label."
            if isinstance(cells[row], Date):
                fault = "the workbook made this label a date. Format the column as text and type the label again."
            self.faults.add(f"{self.locate(row, name)}: {UNSAVED if isinstance(cells[row], Unsaved) else fault}")
        return [str(cell) for cell in cells]

    def is_text(self, name: str) -> bool:
        """Whether the column is labels, rather than numbers with perhaps some missing."""
        return not any(map(is_numeric, self.column(name).cells))

    def decimal_mark(self, file: Request, has_comma: bool) -> str | None:
        """The mark that the file's numeric columns prove."""
        marks, keys = set(), [self.column(key) for key in self.keys]
        for column in (column for column in self.every if column.file is file and column not in keys):
            found = list(read_cells(list({text(cell) for cell in column.cells[:5000]} - {""})))
            if 2 * found.count(None) < len(found):
                marks |= {reading.mark for reading in found if reading and reading.mark}
        if not marks and file.delimiter in (",", NO_DELIMITER) and not has_comma:
            return "."
        return marks.pop() if len(marks) == 1 else None

    def numbers(self, name: str, blank_allowed: bool = False) -> Floats:
        column = self.column(name)
        if column.reading is None:
            column.reading = read = read_numbers(column, name, partial(self.decimal_mark, column.file))
            droppable = "drop" in (column.file.options.incomplete_rows, self.file.options.incomplete_rows)
            suppressed = set(read.suppressed)
            for row, fault in read.faults.items():
                if blank_allowed and column.cells[row] == "":
                    continue
                if droppable and row in suppressed:
                    self.incomplete.setdefault(row, f"no number for {name}")
                self.faults.add(f"{self.locate(row, name)}: {fault}{self.if_a_note(row)}")
        return column.reading.values

    def if_a_note(self, row: int) -> str:
        last = range(row, len(self)) if 0 < row >= len(self) - 5 else ()
        if not last or any(re.search("[0-9]", text(column.cells[i])) for column in self.every[1:] for i in last):
            return ""
        return f" If the row is a note, end the table with {self.file.option('last_row', self.row_numbers[row - 1])}."

    def read_as_numbers(self) -> list[str]:
        """The columns that have been used as numbers."""
        return [name for column in self.every if column.reading and (name := self.name_of(column)) in self]

    def in_percent(self, name: str) -> bool:
        """Whether a column that has been read held percentages."""
        return (
            name in self
            and (read := self.column(name).reading) is not None
            and (read.signed or self.column(name).percent)
        )
