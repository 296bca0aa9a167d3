"""One column of a table, and its cells read as numbers."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from psa.arrays import Floats
from psa.tables import numbers
from psa.tables.cells import Cell, Failed, MergedCell, Unsaved, text
from psa.tables.frame import Header
from psa.tables.request import Request

UNSAVED = "this formula has no saved value. Open the workbook in a spreadsheet program, recalculate it, and save it."


@dataclass(eq=False)
class Column:
    """`rows` are the cells' row numbers in their file. `titles` are their headers there, if those differ."""

    file: Request
    header: Header
    position: int
    cells: Sequence[Cell]
    rows: Sequence[int]
    titles: Sequence[str] | None = None
    percent: bool = False
    # Once it has been read as numbers.
    reading: "Numbers | None" = None
    limits: dict[str, "Column"] = field(default_factory=dict)

    @property
    def texts(self) -> list[str]:
        return [text(cell) for cell in self.cells]

    def title(self, row: int) -> str:
        return self.titles[row] if self.titles else self.header.name or str(self.position)

    def taken(self, rows: Sequence[int]) -> "Column":
        cells, numbered = [self.cells[i] for i in rows], [self.rows[i] for i in rows]
        titles = self.titles and [self.titles[i] for i in rows]
        return replace(self, cells=cells, rows=numbered, titles=titles, reading=None, limits={})

    def limit(self, side: str) -> "Column | None":
        """The "lower" or "upper" limits, if the cells hold them, as in 63.4 (61.2-65.5)."""
        if side not in self.limits:
            parts = [numbers.with_limits(cell, bare=True) for cell in self.texts]
            if not any(parts):
                return None
            # An estimate without limits has none, and a suppressed one has suppressed limits.
            bare = (cell if numbers.read(cell) is None else "" for cell in self.texts)
            cells = [own[1 + (side == "upper")] if own else cell for own, cell in zip(parts, bare, strict=True)]
            self.limits[side] = replace(self, cells=cells, reading=None, limits={})
        return self.limits[side]


@dataclass
class Numbers:
    """`values` is NaN where a cell has a fault. `signed` says that the cells themselves were percentages."""

    values: Floats
    signed: bool = False
    faults: dict[int, str] = field(default_factory=dict)
    suppressed: list[int] = field(default_factory=list)


def _plain(column: Column) -> Floats | None:
    kinds = set(map(type, column.cells))
    if column.percent or not kinds <= {str, float}:
        return None
    if kinds == {float}:
        return np.array(column.cells, np.float64)
    return None if column.file.options.decimal == "," else numbers.read_plain(column.texts)


def _complaint(file: Request, cell: str, reading: numbers.Reading | None, mark: str | None) -> str:
    if isinstance(cell, Unsaved):
        return UNSAVED
    if isinstance(cell, MergedCell):
        return f"it is merged with the cell above. Unmerge them, and enter this row's own number (there, {cell})."
    if reading is None:
        what = f'"{cell[:40]}" is not a number' if cell else "the number is missing"
        if not _is_suppressed(cell):
            return f"{what}. Mend the cell."
        leave = file.option("incomplete_rows", "drop")
        return f"{what}. Enter a value (psa never fills one in), or leave such rows out with {leave}."
    choice = file.option("decimal", ".") + ' (or ",")'
    if mark:
        return f'"{cell}" is not a number with "{mark}" as the decimal mark. Mend the cell, or give {choice}.'
    if reading.mark:
        return f'"{cell}" is in a column that mixes decimal points and commas. Use one, or give {choice}.'
    return f'"{cell}" could be {reading.point:g} or {reading.comma:g}. Say which with {choice}.'


def _is_suppressed(cell: str) -> bool:
    return isinstance(cell, Failed) or (not isinstance(cell, Unsaved | MergedCell) and numbers.is_suppressed(cell))


def readings(cells: Sequence[str], percent: bool = False) -> Iterator[numbers.Reading | None]:
    for cell in cells:
        reading = None if isinstance(cell, MergedCell) else numbers.read(cell, percent)
        if reading is None and (parts := numbers.with_limits(cell)):
            reading = numbers.read(parts[0], percent)
        yield reading


def read_numbers(column: Column, name: str, mark_of_file: Callable[[bool], str | None]) -> Numbers:
    """`mark_of_file` gives the decimal mark where the column proves none, told whether it has any comma."""
    if (plain := _plain(column)) is not None:
        return Numbers(plain)
    file, cells = column.file, column.texts
    found = list(readings(cells, column.percent))
    marks = {reading.mark for reading in found if reading and reading.mark}
    mark: str | None = file.options.decimal or (marks.copy().pop() if len(marks) == 1 else None)
    if not mark and not marks and any(reading and reading.point != reading.comma for reading in found):
        mark = mark_of_file(any("," in cell for cell in cells))
    read = Numbers(np.full(len(cells), np.nan))
    for row, (cell, reading) in enumerate(zip(cells, found, strict=True)):
        value = None
        if reading and (mark or reading.point == reading.comma):
            value = reading.comma if mark == "," else reading.point
        if value is not None:
            read.values[row] = value
            continue
        read.faults[row] = _complaint(file, cell, reading, mark)
        if reading is None and _is_suppressed(cell):
            read.suppressed.append(row)
    marked = np.array([bool(reading and reading.percent) for reading in found])
    read.signed = any("%" in cell or isinstance(cell, numbers.StoredPercent) for cell in cells)
    # Among 63.4% and 71%, 0.58 is a fraction. Among 0.4% and 1.3% it could be either.
    size = abs(read.values)
    surely_fraction = (size <= 1.5) & (size[marked] >= 0.05).all()
    for row in np.flatnonzero(~marked & (size > 0) & ~surely_fraction & marked.any()).tolist():
        read.faults[row] = (
            f"{read.values[row]:g} has no % sign, though others in the column do. Add the sign, or give "
            f"{file.option('percent', [name])} if all are percentages."
        )
        read.values[row] = np.nan
    return read
