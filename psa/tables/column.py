"""One column of a table, and the reading of its cells as numbers.

`numbers.py` parses single cells. This module settles what only a whole column can show: which decimal mark it uses,
and whether a cell without a % sign is a fraction.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from psa.arrays import Floats, Ints
from psa.tables import lazy_cells, numbers
from psa.tables.cells import Cell, ErrorCell, MergedCell, UnsavedFormula, cell_text
from psa.tables.frame import Header
from psa.tables.lazy_cells import CodedCells, LazyCells, PlainNumbers, Rows
from psa.tables.request import ReadRequest
from psa.tables.text import plain_label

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
        if isinstance(self.cells, LazyCells):
            codes, distinct = self.cells.factorized
            return list(map([cell_text(cell) for cell in distinct].__getitem__, codes.tolist()))
        return [cell_text(cell) for cell in self.cells]

    def factorized(self) -> tuple[Ints, list[str]]:
        """Return a code for each row, and the distinct texts in order of appearance. Row `i` has `texts[codes[i]]`."""
        codes, cells = lazy_cells.factorize(self.cells)
        code_of: dict[str, int] = {}
        text_codes = [code_of.setdefault(cell_text(cell), len(code_of)) for cell in cells]
        return np.array(text_codes, np.int64)[codes], list(code_of)

    def title(self, row: int) -> str:
        """Return the header above a cell in its file, or the column's position if it has no header."""
        if self.titles:
            return self.titles[row]
        return self.header.name or str(self.position)

    def select_rows(self, rows: Rows, row_numbers: Sequence[int] | None = None) -> "Column":
        """Return a copy that has only these rows, in this order, and has not yet been read as numbers.

        A caller that has the numbers of these rows in the file can pass them, so that columns share one list.
        """
        return replace(
            self,
            cells=lazy_cells.take(self.cells, rows),
            rows=row_numbers or [self.rows[row] for row in rows],
            titles=[self.titles[row] for row in rows] if self.titles else None,
            reading=None,
            limits={},
        )

    def limit(self, side: str) -> "Column | None":
        """Return a column of the "lower" or "upper" limits, if the cells hold limits, as in 63.4 (61.2-65.5)."""
        if side in self.limits:
            return self.limits[side]
        codes, texts = self.factorized()
        intervals = [numbers.split_limits(cell, bare=True) for cell in texts]
        if not any(intervals):
            return None
        cells: list[Cell] = []
        for cell, interval in zip(texts, intervals, strict=True):
            if interval:
                cells.append(interval.upper if side == "upper" else interval.lower)
            elif numbers.parse_number(cell) is None:
                cells.append(cell)  # A suppressed estimate has suppressed limits.
            else:
                cells.append("")  # The cell holds an estimate without limits.
        self.limits[side] = replace(self, cells=CodedCells(codes, cells), reading=None, limits={})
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


def _is_suppressed(cell: str) -> bool:
    if isinstance(cell, UnsavedFormula | MergedCell):
        return False
    return isinstance(cell, ErrorCell) or numbers.is_suppressed(cell)


def _likelier_mark(file: ReadRequest) -> str:
    """Choose the mark for a message's example. Programs separate cells with semicolons where the mark is a comma."""
    return "," if file.delimiter == ";" else "."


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
        if plain_label(cell) == "-":
            fault += f". If the publisher writes a dash for none, give {file.option('zero', ['-'])}"
        return f"{fault}. Enter a value (psa never fills one in), or leave such rows out with {drop_option}."
    option = file.option("decimal", ".") + ' (or ",")'
    if decimal_mark:
        return f'"{cell}" is not a number with "{decimal_mark}" as the decimal mark. Mend the cell, or give {option}.'
    if reading.mark:
        return f'"{cell}" is in a column that mixes decimal points and commas. Use one, or give {option}.'
    return (
        f'"{cell}" is ambiguous: decimal = "," reads {cell} as {reading.comma:.15g}; decimal = "." reads it as '
        f"{reading.point:.15g}. Say which, as in {file.option('decimal', _likelier_mark(file))}."
    )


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


def _read_distinct(
    column: Column, cells: Sequence[Cell], name: str, mark_of_file: Callable[[bool], str | None]
) -> ColumnNumbers:
    """Read the distinct cells of a column, with a row of the result for each of them."""
    file = column.file
    zeros = set(map(plain_label, file.options.zero))
    texts = [cell_text(cell) for cell in cells]
    if zeros:
        texts = ["0" if plain_label(text) in zeros and not numbers.parse_number(text) else text for text in texts]
    if not column.percent and file.options.decimal != "," and set(map(type, cells)) == {str}:
        plain_values = numbers.read_plain(texts)
        if plain_values is not None:
            return ColumnNumbers(plain_values)
    readings = list(read_cells(texts, column.percent))
    decimal_mark = file.options.decimal or _decimal_mark(texts, readings, mark_of_file)
    has_percent_signs = any("%" in cell or isinstance(cell, numbers.StoredPercent) for cell in texts)
    result = ColumnNumbers(np.full(len(cells), np.nan), has_percent_signs)
    for row, (cell, reading) in enumerate(zip(texts, readings, strict=True)):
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


def _read_rows(
    column: Column, cells: Sequence[Cell], name: str, mark_of_file: Callable[[bool], str | None]
) -> ColumnNumbers:
    """Read some or all of a column's cells. Each distinct cell is parsed once."""
    codes, distinct = lazy_cells.factorize(cells)
    parsed = _read_distinct(column, distinct, name, mark_of_file)
    faulty_rows = np.flatnonzero(np.isin(codes, list(parsed.faults)))
    messages = map(parsed.faults.__getitem__, codes[faulty_rows].tolist())
    return ColumnNumbers(
        parsed.values[codes],
        parsed.has_percent_signs,
        dict(zip(faulty_rows.tolist(), messages, strict=True)),
        np.flatnonzero(np.isin(codes, parsed.suppressed)).tolist(),
    )


def _plain_numbers(column: Column) -> PlainNumbers | None:
    """Read at once the cells that are plain numbers, if the column is stored in a form that allows it."""
    if column.percent:
        return None
    if isinstance(column.cells, LazyCells):
        return column.cells.plain_numbers()
    return PlainNumbers(np.array([cell if type(cell) is float else np.nan for cell in column.cells]), [])


def read_numbers(column: Column, name: str, mark_of_file: Callable[[bool], str | None]) -> ColumnNumbers:
    """Read a column as numbers, and record a fault for each cell that has no single clear value.

    `name` is what messages call the column. If the cells are ambiguous and none proves a decimal mark,
    `mark_of_file` is asked for the mark of the rest of the file. Its argument says whether any cell has a comma.
    """
    plain = _plain_numbers(column)
    if plain is None or np.isnan(plain.values).all():
        return _read_rows(column, column.cells, name, mark_of_file)
    # The other cells are parsed together with examples of the plain ones. If the examples keep their values, the
    # other cells have not changed the decimal mark, and so all the plain cells keep theirs.
    rows = np.concatenate([np.array(plain.examples, np.int64), np.flatnonzero(np.isnan(plain.values))])
    others = _read_rows(column, lazy_cells.take(column.cells, rows), name, mark_of_file)
    examples_agree = np.array_equal(others.values[: len(plain.examples)], plain.values[plain.examples])
    if others.has_percent_signs or not examples_agree:
        return _read_rows(column, column.cells, name, mark_of_file)
    plain.values[rows] = others.values
    faults = dict(zip(rows[list(others.faults)].tolist(), others.faults.values(), strict=True))
    return ColumnNumbers(plain.values, False, faults, rows[others.suppressed].tolist())
