"""Reads a covariance matrix as R or Stata writes or prints one.

The matrix may have labels or none, and may be whole or one triangle. A wide matrix may be printed in panels, one below
another, each with a header and some of the columns.
"""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from psa.arrays import Floats
from psa.errors import InputError
from psa.tables import numbers
from psa.tables.grid import read_grid
from psa.tables.options import IN_PARAMETER, ReadOptions
from psa.tables.request import ReadRequest
from psa.words import DEFAULT_MATRIX_LABEL

# One cell of printed output: "age group" in quotation marks, or a run without spaces such as 0.0123.
_PRINTED_CELL = re.compile(r'"([^"]*)"|(\S+)')


class _Panel(NamedTuple):
    """Some columns of the matrix: their header, which may be empty, and the rows of numbers below it."""

    header: list[str]
    rows: list[list[str]]


def _require_diagonal(rows: list[list[str]], name: str) -> None:
    """Refuse a matrix with a blank on its diagonal.

    Blank cells are dropped so that triangles can be read. A covariance could then be taken for the missing variance.
    """
    numeric_columns = [[column for column, cell in enumerate(row) if numbers.parse_number(cell)] for row in rows]
    numeric_columns = [columns for columns in numeric_columns if columns]
    size = len(numeric_columns)
    if size == 0 or size != max(map(len, numeric_columns)):
        return
    first_column = max(columns[-1] for columns in numeric_columns) + 1 - size
    for row, columns in enumerate(numeric_columns):
        if first_column + row not in columns:
            raise InputError(f"{name} lacks the variance in row {row + 1} of the matrix. Fill in its diagonal.")


def _is_printed_row(row: list[str]) -> bool:
    """Whether a row's last cell is really several cells with spaces between them, as in "age 0.12 0.03"."""
    words = row[-1].split()
    return len(words) > 1 and numbers.parse_number(words[-1]) is not None and numbers.parse_number(row[-1]) is None


def _filled_cells(request: ReadRequest) -> list[list[str]]:
    """Return the cells that are not blank, for each row within the range that the user gave."""
    options = request.options
    first_row = min(options.header_row or [options.first_row or 1])
    lines = [line for line in read_grid(request).lines if line.number >= first_row]
    if options.last_row:
        lines = [line for line in lines if line.number <= options.last_row]
    rows = [line.texts for line in lines]
    if any(map(_is_printed_row, rows)):
        # Joining restores the commas, as in "[1,]", that the CSV reader took for delimiters.
        rows = [[quoted or bare for quoted, bare in _PRINTED_CELL.findall(",".join(row))] for row in rows]
    else:
        _require_diagonal(rows, request.name)
    return [[cell for cell in row if cell] for row in rows if any(row)]


def _read_values(cells: list[str], decimal_mark: str, name: str) -> list[float]:
    values = []
    for cell in cells:
        reading = numbers.parse_number(cell)
        value = reading.value(decimal_mark) if reading else None
        if value is None:
            raise InputError(f'{name}: "{cell}" is not a number. A covariance matrix has no gaps.')
        values.append(value)
    return values


def _split_into_panels(rows: list[list[str]]) -> list[_Panel]:
    # pandas numbers its columns 0, 1, 2 and so on. Such a header is not a row of the matrix.
    if len(rows) > 2 and rows[0] == [str(i) for i in range(len(rows) - 1)]:
        rows = rows[1:]
    panels = [_Panel([], [])]
    for row in rows:
        current = panels[-1]
        # Stata prints an equation's name on a line of its own between a header and its numbers.
        is_subheading = len(row) == 1 and current.header and not current.rows
        if any(map(numbers.parse_number, row)):
            current.rows.append(row)
        elif not is_subheading:
            panels.append(_Panel(row, []))
    return [panel for panel in panels if panel.rows]


def _are_names(labels: list[str], size: int) -> bool:
    return len(labels) == size and not all(map(DEFAULT_MATRIX_LABEL.fullmatch, labels))


def _assemble(panels: Iterable[list[list[float]]], column_order: list[int], name: str) -> Floats:
    """Put the panels' rows of numbers into one square matrix, and complete a triangle by symmetry."""
    size = len(column_order)
    matrix = np.full((size, size), np.nan)
    panel_start = 0
    for rows in panels:
        width = max(map(len, rows))
        if panel_start + width > size or len(rows) > size:
            raise InputError(f"{name} has {size} rows and more columns than that. It should hold the matrix alone.")
        is_upper_triangle = len(rows[0]) > len(rows[-1])
        # The later panels of a lower triangle leave out the top rows.
        for row, values in enumerate(rows, size - len(rows)):
            start = panel_start + width - len(values) if is_upper_triangle else panel_start
            matrix[row, column_order[start : start + len(values)]] = values
        panel_start += width
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    if np.isnan(matrix).any():
        raise InputError(f"{name} is neither a square matrix nor one triangle of it. Check for missing cells.")
    return matrix


def read_matrix(data: bytes, name: str, options: ReadOptions) -> tuple[list[str], Floats]:
    """Return the labels of the matrix's rows, or an empty list if it has none, and the whole square matrix."""
    rows = _filled_cells(ReadRequest(data, name, options, set(), IN_PARAMETER))
    proven_marks = {reading.mark for row in rows for reading in map(numbers.parse_number, row) if reading}
    decimal_mark = options.decimal or ("," if "," in proven_marks and "." not in proven_marks else ".")
    panels = _split_into_panels(rows)
    if not panels:
        raise InputError(f"{name} holds no numbers. It should be a covariance matrix, as write.csv(vcov(fit)) gives.")

    first_panel = panels[0].rows
    size = len(first_panel)
    has_row_labels = all(numbers.parse_number(row[0]) is None or len(row) == size + 1 for row in first_panel)
    row_labels = [row[0] for row in first_panel] if has_row_labels else []
    header = [cell for panel in panels for cell in panel.header][-size:]
    labels = next((names for names in (row_labels, header) if _are_names(names, size)), [])

    # Columns follow the rows' order, unless the header has the same names in another order.
    if labels and sorted(header) == sorted(labels):
        column_order = [labels.index(cell) for cell in header]
    else:
        column_order = list(range(size))
    first_number = 1 if has_row_labels else 0
    values = ([_read_values(row[first_number:], decimal_mark, name) for row in panel.rows] for panel in panels)
    return labels, _assemble(values, column_order, name)
