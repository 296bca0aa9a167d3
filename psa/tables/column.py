"""One column of a table, and the reading of its cells as numbers.

`numbers.py` parses single cells. This module settles what only a whole column can show: which decimal mark it uses,
and whether a cell without a % sign is a fraction.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from psa.arrays import Floats
from psa.tables import numbers
from psa.tables.cells import Cell, ErrorCell, MergedCell, UnsavedFormula, cell_text
from psa.tables.frame import Header
from psa.tables.request import ReadRequest

UNSAVED = "this formula has no saved value. Open the workbook in a spreadsheet program, recalculate it, and save it."
# Among percentages, a number without a % sign is taken for a fraction if it is no larger than MAX_FRACTION and
# none of the percentages is below SMALL_PERCENTAGE (5%).
MAX_FRACTION = 1.5
SMALL_PERCENTAGE = 0.05


@dataclass(eq=False)
class Column:
    """The cells of one column, with the places in their file that messages refer to."""

    file: ReadRequest
    header: Header
    # The column's place in its file, counted from 1. A column that reshaping created has position 0.
    position: int
    cells: Sequence[Cell]
    # Each cell's row number in its file.
    rows: Sequence[int]
    # Each cell's header in its file, if the column was stacked from several columns of a wide table.
    titles: Sequence[str] | None = None
    # Whether the user said that the column holds percentages.
    percent: bool = False
    # The cells as numbers, once they have been read.
    reading: "ColumnNumbers | None" = None
    # The columns that `limit` has returned, by side.
    limits: dict[str, "Column"] = field(default_factory=dict)

    @property
    def texts(self) -> list[str]:
        return [cell_text(cell) for cell in self.cells]

    def title(self, row: int) -> str:
        """Return the header above a cell in its file, or the column's position if it has no header."""
        if self.titles:
            return self.titles[row]
        return self.header.name or str(self.position)

    def select_rows(self, rows: Sequence[int]) -> "Column":
        """Return a copy that has only these rows, in this order, and has not yet been read as numbers."""
        return replace(
            self,
            cells=[self.cells[row] for row in rows],
            rows=[self.rows[row] for row in rows],
            titles=[self.titles[row] for row in rows] if self.titles else None,
            reading=None,
            limits={},
        )

    def limit(self, side: str) -> "Column | None":
        """Return a column of the "lower" or "upper" limits, if the cells hold limits, as in 63.4 (61.2-65.5)."""
        if side in self.limits:
            return self.limits[side]
        texts = self.texts
        intervals = [numbers.split_limits(cell, bare=True) for cell in texts]
        if not any(intervals):
            return None
        cells = []
        for cell, interval in zip(texts, intervals, strict=True):
            if interval:
                cells.append(interval.upper if side == "upper" else interval.lower)
            elif numbers.parse_number(cell) is None:
                cells.append(cell)  # A suppressed estimate has suppressed limits.
            else:
                cells.append("")  # The cell holds an estimate without limits.
        self.limits[side] = replace(self, cells=cells, reading=None, limits={})
        return self.limits[side]


@dataclass
class ColumnNumbers:
    """A column read as numbers. Rows are counted from 0."""

    # A row that has a fault is NaN.
    values: Floats
    # Whether any cell had a % sign, or a workbook's percentage format.
    has_percent_signs: bool = False
    # Why each faulty row could not be read.
    faults: dict[int, str] = field(default_factory=dict)
    # The faulty rows that are blank or hold a code such as "<5". The user may choose to drop these.
    suppressed: list[int] = field(default_factory=list)


def _read_if_plain(column: Column) -> Floats | None:
    """The fast path of `read_numbers`. Return None unless every cell is a plain, unambiguous number."""
    cell_types = set(map(type, column.cells))
    if column.percent or not cell_types <= {str, float}:
        return None
    if cell_types == {float}:
        return np.array(column.cells, np.float64)
    if column.file.options.decimal == ",":
        return None
    return numbers.read_plain(column.texts)


def _is_suppressed(cell: str) -> bool:
    if isinstance(cell, UnsavedFormula | MergedCell):
        return False
    return isinstance(cell, ErrorCell) or numbers.is_suppressed(cell)


def _describe_fault(file: ReadRequest, cell: str, reading: numbers.Reading | None, decimal_mark: str | None) -> str:
    """Say why a cell has no value, and how to fix it."""
    if isinstance(cell, UnsavedFormula):
        return UNSAVED
    if isinstance(cell, MergedCell):
        return f"it is merged with the cell above. Unmerge them, and enter this row's own number (there, {cell})."
    if reading is None:
        fault = f'"{cell[:40]}" is not a number' if cell else "the number is missing"
        if not _is_suppressed(cell):
            return f"{fault}. Mend the cell."
        drop_option = file.option("incomplete_rows", "drop")
        return f"{fault}. Enter a value (psa never fills one in), or leave such rows out with {drop_option}."
    option = file.option("decimal", ".") + ' (or ",")'
    if decimal_mark:
        return f'"{cell}" is not a number with "{decimal_mark}" as the decimal mark. Mend the cell, or give {option}.'
    if reading.mark:
        return f'"{cell}" is in a column that mixes decimal points and commas. Use one, or give {option}.'
    return f'"{cell}" could be {reading.point:g} or {reading.comma:g}. Say which with {option}.'


def read_cells(cells: Sequence[str], percent: bool = False) -> Iterator[numbers.Reading | None]:
    """Yield each cell's possible values, or None. A cell such as "63.4 (61.2-65.5)" yields its estimate."""
    for cell in cells:
        reading = None if isinstance(cell, MergedCell) else numbers.parse_number(cell, percent)
        if reading is None:
            interval = numbers.split_limits(cell)
            if interval:
                reading = numbers.parse_number(interval.estimate, percent)
        yield reading


def _decimal_mark(
    cells: Sequence[str], readings: Sequence[numbers.Reading | None], mark_of_file: Callable[[bool], str | None]
) -> str | None:
    """Infer a column's decimal mark. Return None if the column mixes marks, needs none, or remains ambiguous."""
    proven_marks = {reading.mark for reading in readings if reading and reading.mark}
    if proven_marks:
        return proven_marks.pop() if len(proven_marks) == 1 else None
    if any(reading and reading.point != reading.comma for reading in readings):
        has_comma = any("," in cell for cell in cells)
        return mark_of_file(has_comma)
    return None


def _rows_lacking_percent_sign(values: Floats, readings: Sequence[numbers.Reading | None]) -> list[int]:
    """Find the numbers that stand among percentages without a % sign, and might be percentages too.

    Among 63.4% and 71%, 0.58 is a fraction. Among 0.4% and 1.3% it could be either. Zero is the same both ways.
    """
    is_percentage = np.array([bool(reading and reading.percent) for reading in readings])
    if not is_percentage.any():
        return []
    magnitude = abs(values)
    percentages_are_large = (magnitude[is_percentage] >= SMALL_PERCENTAGE).all()
    is_fraction = (magnitude <= MAX_FRACTION) & percentages_are_large
    return np.flatnonzero(~is_percentage & (magnitude > 0) & ~is_fraction).tolist()


def read_numbers(column: Column, name: str, mark_of_file: Callable[[bool], str | None]) -> ColumnNumbers:
    """Read a column as numbers, and record a fault for each cell that has no single clear value.

    `name` is what messages call the column. If the cells are ambiguous and none proves a decimal mark,
    `mark_of_file` is asked for the mark of the rest of the file. Its argument says whether any cell has a comma.
    """
    plain_values = _read_if_plain(column)
    if plain_values is not None:
        return ColumnNumbers(plain_values)
    file = column.file
    cells = column.texts
    readings = list(read_cells(cells, column.percent))
    decimal_mark = file.options.decimal or _decimal_mark(cells, readings, mark_of_file)
    has_percent_signs = any("%" in cell or isinstance(cell, numbers.StoredPercent) for cell in cells)
    result = ColumnNumbers(np.full(len(cells), np.nan), has_percent_signs)
    for row, (cell, reading) in enumerate(zip(cells, readings, strict=True)):
        value = reading.value(decimal_mark) if reading else None
        if value is not None:
            result.values[row] = value
            continue
        result.faults[row] = _describe_fault(file, cell, reading, decimal_mark)
        if reading is None and _is_suppressed(cell):
            result.suppressed.append(row)
    for row in _rows_lacking_percent_sign(result.values, readings):
        result.faults[row] = (
            f"{result.values[row]:g} has no % sign, though others in the column do. Add the sign, or give "
            f"{file.option('percent', [name])} if all are percentages."
        )
        result.values[row] = np.nan
    return result
