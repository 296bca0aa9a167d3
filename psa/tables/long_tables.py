"""The fast path for long tables: finds the header and the data without making a `Line` of every row.

`frame.py` looks closely only at the start of a table, at its end, and at rows that are unusual. So it is given just
those rows, and every other row is data. Where the rows left out could have changed its answer, the caller reads the
whole table in the general way.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from psa.arrays import Ints
from psa.errors import ErrorCollector, InputError
from psa.tables.cells import HEADER_SEARCH_ROWS, Cell, Grid, Line
from psa.tables.frame import Frame, FramedColumns, find_frame
from psa.tables.lazy_cells import factorize, is_blank
from psa.tables.notes import LABEL_SAMPLE_ROWS, MAX_NOTE_ROWS
from psa.tables.request import ReadRequest

# A table with fewer rows than this is read in the general way.
MIN_ROWS = 10_000


class LongRows(Protocol):
    """The rows of a long file, counted from 0 and with the empty ones, held as arrays."""

    def __len__(self) -> int: ...

    @property
    def widths(self) -> Ints:
        """The count of cells in each row."""

    def line(self, row: int) -> Line: ...

    def column(self, position: int, rows: Ints) -> Sequence[Cell]:
        """Return the cells that these rows have at a position counted from 0. A short row gives a blank."""

    def unusual_rows(self) -> Ints:
        """Return each row that could be empty, a comment or a rule."""


def _has_same_extra_cells(source: LongRows, frame: Frame, rows: Ints, usual_width: int) -> bool:
    """Whether the cells beyond the header mean the same in all the rows as they did in those that were examined."""
    if frame.has_row_names:
        names = source.column(0, rows)
        return len(factorize(names).distinct) == len(rows) and not is_blank(names).any()
    extra_positions = range(len(frame.headers), usual_width)
    return all(is_blank(source.column(position, rows)).all() for position in extra_positions)


def frame_long_table(source: LongRows, request: ReadRequest) -> FramedColumns | None:
    """Find the header and the columns of a long table, or return None if it has to be read in the general way."""
    options = request.options
    row_count = min(len(source), options.last_row or len(source))
    widths = source.widths[:row_count]
    usual_width = int(np.bincount(widths).argmax())
    is_examined = widths != usual_width
    unusual_rows = source.unusual_rows()
    is_examined[unusual_rows[unusual_rows < row_count]] = True
    is_examined[: max([options.first_row or 0, *options.header_row])] = True
    ordinary_rows = np.flatnonzero(~is_examined)
    head_length = HEADER_SEARCH_ROWS + LABEL_SAMPLE_ROWS
    tail_length = MAX_NOTE_ROWS + 1
    if len(ordinary_rows) <= head_length + tail_length:
        return None
    last_of_head, first_of_tail = ordinary_rows[head_length - 1], ordinary_rows[-tail_length]
    is_examined[: last_of_head + 1] = True
    is_examined[first_of_tail:] = True
    lines = [line for line in map(source.line, np.flatnonzero(is_examined).tolist()) if line.filled]

    # The faults and warnings of this attempt are kept only if it succeeds.
    attempt = replace(request, faults=ErrorCollector(), notes=[])
    try:
        frame = find_frame(Grid(lines, request.delimiter), attempt)
    except InputError:
        return None
    is_data = ~is_examined
    is_data[[line.number - 1 for line in frame.body]] = True
    rows = np.flatnonzero(is_data)
    if not (is_data[last_of_head] and is_data[first_of_tail]):
        return None
    if not _has_same_extra_cells(source, frame, rows, usual_width):
        return None
    request.faults.found |= attempt.faults.found
    request.notes += attempt.notes
    columns = [source.column(position, rows) for position in range(len(frame.headers))]
    return FramedColumns(frame, (rows + 1).tolist(), columns)
