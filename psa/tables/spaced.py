"""Reads a text whose columns are set apart by spaces, as the Human Mortality Database and R's `write.table` write them.

Spaces also stand within labels and titles. So they are taken for the delimiter only if no other delimiter splits the
rows, and the rows have as many words as the header above them.
"""

from collections import Counter
from collections.abc import Iterable
from itertools import pairwise

from psa.tables.cells import Cell, Grid, Line
from psa.tables.delimited import NO_DELIMITER, DelimitedText, first_lines, split_all
from psa.tables.request import ReadRequest


def _trimmed(lines: Iterable[Line]) -> list[Line]:
    """Drop the blank cell that spaces at the end of a line give."""
    return [Line(line.number, line.cells[:-1]) if line.cells[-1] == "" else line for line in lines]


def _find_header(source: DelimitedText, name: str) -> tuple[int, int] | None:
    """Return the number of the header's row and the count of cells in a row, or None if spaces split no table."""
    sample = _trimmed(first_lines(source.text, " ", name))
    rows_by_width = Counter(len(line.cells) for line in sample if line.numeric)
    width, row_count = max(rows_by_width.items(), key=lambda item: item[1], default=(0, 0))
    if width < 2:
        return None
    # R quotes the header, and puts no name above the row names.
    header_widths = (width, width - 1) if source.text.startswith('"') else (width,)
    for header, row in pairwise(sample):
        if row.numeric and len(row.cells) == width and not header.numeric and len(header.cells) in header_widths:
            delimited_rows = first_lines(source.text, source.delimiter, name)
            split_count = sum(line.number > header.number and len(line.cells) > 1 for line in delimited_rows)
            return (header.number, width) if 2 * split_count < row_count else None
    return None


def split_at_spaces(source: DelimitedText, request: ReadRequest) -> Grid | None:
    """Return the rows of a text that is a table with spaces between its columns, or None for any other text."""
    found = None if source.delimiter == NO_DELIMITER else _find_header(source, request.name)
    if found is None:
        return None
    header_row, width = found
    lines = []
    for line in _trimmed(split_all(source.text, " ", request.name)):
        if line.number < header_row:
            title: list[Cell] = [" ".join(line.texts)]
            line = Line(line.number, title)
        elif len(line.cells) < width and 2 * line.numeric >= len(line.cells):
            request.faults.add(
                f"{request.name}, row {line.number}: {len(line.cells)} cells where the other rows have {width}. Spaces "
                "separate the cells, so psa cannot tell which one is missing. Write NA in its place."
            )
        lines.append(line)
    return Grid(lines, " ")
