"""A square matrix as R or Stata writes or prints one: labelled or not, whole or a triangle, perhaps in panels."""

import re

import numpy as np

from psa.arrays import Floats
from psa.errors import InputError
from psa.tables import numbers
from psa.tables.grid import read_grid
from psa.tables.options import IN_PARAMETER, ReadOptions
from psa.tables.request import Request

# What programs call rows and columns that have no names.
_UNNAMED = re.compile(r"[vrcx]?[0-9]+|\[,?[0-9]+,?\]", re.IGNORECASE)
_WORD = re.compile(r'"([^"]*)"|(\S+)')


def _require_diagonal(rows: list[list[str]], name: str) -> None:
    """Blanks are dropped, to read triangles. Without a variance, the cells beside it could pass for one."""
    columns = [found for row in rows if (found := [i for i, cell in enumerate(row) if numbers.read(cell)])]
    if len(columns) == max(map(len, columns), default=-1):
        first = max(own[-1] for own in columns) + 1 - len(columns)
        for place, own in enumerate(columns):
            if first + place not in own:
                raise InputError(f"{name} lacks the variance in row {place + 1} of the matrix. Fill in its diagonal.")


def _rows(request: Request) -> list[list[str]]:
    options, lines = request.options, read_grid(request).lines
    first = min(options.header_row or [options.first_row or 1])
    lines = [line for line in lines if first <= line.number <= (options.last_row or line.number)]
    rows = [line.texts for line in lines]
    # Printed output has spaces between its cells.
    if any(len(words := row[-1].split()) > 1 and numbers.read(words[-1]) and not numbers.read(row[-1]) for row in rows):
        rows = [[quoted or bare for quoted, bare in _WORD.findall(",".join(row))] for row in rows]
    else:
        _require_diagonal(rows, request.name)
    return [cells for row in rows if (cells := [cell for cell in row if cell])]


def _values(cells: list[str], mark: str, name: str) -> list[float]:
    found = [reading and (reading.comma if mark == "," else reading.point) for reading in map(numbers.read, cells)]
    if None in found:
        raise InputError(f'{name}: "{cells[found.index(None)]}" is not a number. A covariance matrix has no gaps.')
    return found  # type: ignore[return-value]


def _panels(rows: list[list[str]]) -> list[tuple[list[str], list[list[str]]]]:
    """Each header, with the rows of numbers below it."""
    if len(rows) > 2 and rows[0] == [str(i) for i in range(len(rows) - 1)]:
        rows = rows[1:]
    panels: list[tuple[list[str], list[list[str]]]] = [([], [])]
    for row in rows:
        if any(map(numbers.read, row)):
            panels[-1][1].append(row)
        elif len(row) > 1 or not panels[-1][0] or panels[-1][1]:
            panels.append((row, []))
    return [panel for panel in panels if panel[1]]


def read_matrix(data: bytes, name: str, options: ReadOptions) -> tuple[list[str], Floats]:
    """The labels, if it has any, and the whole matrix."""
    rows = _rows(Request(data, name, options, set(), IN_PARAMETER))
    marks = {reading.mark for row in rows for reading in map(numbers.read, row) if reading}
    mark = options.decimal or ("," if "," in marks and "." not in marks else ".")
    panels = _panels(rows)
    if not panels:
        raise InputError(f"{name} holds no numbers. It should be a covariance matrix, as write.csv(vcov(fit)) gives.")
    size = len(panels[0][1])
    labelled = all(numbers.read(row[0]) is None or len(row) == size + 1 for row in panels[0][1])
    header = [cell for own, _ in panels for cell in own][-size:]
    own_labels = [row[0] for row in panels[0][1]] if labelled else header
    named = [names for names in (own_labels, header) if len(names) == size and not all(map(_UNNAMED.fullmatch, names))]
    labels = named[0] if named else []
    # Columns follow the rows' order, unless the header has the same names in another.
    order = (
        [labels.index(cell) for cell in header] if labels and sorted(header) == sorted(labels) else list(range(size))
    )
    matrix, start = np.full((size, size), np.nan), 0
    for _, body in panels:
        values = [_values(row[labelled:], mark, name) for row in body]
        width = max(map(len, values))
        if start + width > size or len(body) > size:
            raise InputError(f"{name} has {size} rows and more columns than that. It should hold the matrix alone.")
        for row, own in enumerate(values, size - len(body)):
            first = start + (width - len(own)) * (len(values[0]) > len(values[-1]))
            matrix[row, order[first : first + len(own)]] = own
        start += width
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    if np.isnan(matrix).any():
        raise InputError(f"{name} is neither a square matrix nor one triangle of it. Check for missing cells.")
    return labels, matrix
