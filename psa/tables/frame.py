"""Finds the table among a file's rows: its header, of one row or several, and its data."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

from psa.errors import InputError
from psa.tables.cells import HEADER_SEARCH_ROWS, Cell, Grid, Line, MergedCell, cell_text, is_numeric
from psa.tables.notes import is_rule, without_notes
from psa.tables.request import ReadRequest
from psa.tables.text import normalise_name

# A cell that stands in for a number and is unlikely to name a column: "", "-", "..", "<5", "NA", "x" or "[c]".
_NO_NUMBER = re.compile(r"[^\w%#]*|[<≤] ?[0-9]+|n/?a|n\.a\.|nan|null|x|\[\w\]|\.[a-z]|suppressed", re.IGNORECASE)
_YEAR = re.compile(r"(19|20)[0-9]{2}")
# A header is extended upwards by no more than this many rows.
_MAX_UPPER_ROWS = 4


class Header(NamedTuple):
    """A column's name.

    Under a header of two rows, `name` might be "Men Lower", where "Men" is carried over from a column to the left.
    `parts` holds only the cells directly above the column, here ("Lower",).
    """

    name: str = ""
    parts: tuple[str, ...] = ()


class Frame(NamedTuple):
    """A file's rows, divided into the titles above the table, its header and its data."""

    above: list[Line]
    header_rows: list[int]
    headers: list[Header]
    body: list[Line]
    # Whether the first column is R's row names, which have no cell in the header.
    has_row_names: bool = False


class FramedColumns(NamedTuple):
    """The cells under each of a frame's headers, and the row number of each row of them."""

    frame: Frame
    row_numbers: list[int]
    columns: list[Sequence[Cell]]


def columns_of(frame: Frame) -> FramedColumns:
    """Turn the rows of a frame's body into columns."""
    cells_by_column = zip_longest(*(line.cells for line in frame.body), fillvalue="")
    # The header may be wider than every row of data.
    blank_cells = ("",) * len(frame.body)
    columns: list[Sequence[Cell]] = [next(cells_by_column, blank_cells) for _ in frame.headers]
    return FramedColumns(frame, [line.number for line in frame.body], columns)


def _header_text(cell: Cell) -> str:
    """Return a cell's text on one line. A cell that is covered by the one above it counts as blank."""
    return "" if isinstance(cell, MergedCell) else " ".join(cell_text(cell).split())


def _has_text(line: Line, column: int) -> bool:
    return column < len(line.cells) and bool(_header_text(line.cells[column]))


def _usual_width(lines: list[Line]) -> int:
    """Estimate the table's width: the count of filled cells in a row that accounts for the most cells overall."""
    rows_by_width = Counter(line.filled for line in lines)
    return max(rows_by_width, key=lambda width: (width * rows_by_width[width], width))


def _could_be_header(line: Line, width: int) -> bool:
    is_comment = line.first.startswith("# ") and line.filled < width
    return line.filled >= min(2, width) and not is_rule(line) and not is_comment


def _has_only_years(line: Line) -> bool:
    """Whether every number in a row is a year. That is so for a row without numbers too."""
    return all(_YEAR.fullmatch(cell_text(cell)) for cell in line.cells if is_numeric(cell))


def _is_header_of_years(line: Line, below: list[Line]) -> bool:
    """Whether a row's numbers are two or more years, and stand above numbers that are mostly not years."""
    columns = [column for column, cell in enumerate(line.cells) if is_numeric(cell)]
    if len(columns) < 2:
        return False
    cells = [row.cells[column] for row in below for column in columns if column < len(row.cells)]
    numbers = [cell_text(cell) for cell in cells if is_numeric(cell)]
    return _has_only_years(line) and 2 * sum(bool(_YEAR.fullmatch(number)) for number in numbers) < len(numbers)


def _starts_with_data(lines: list[Line]) -> bool:
    """Whether a file has no header, as an export from SEER*Stat may not.

    Its first row must have numbers where the next has, and a sign of being data: a label that a later row has in the
    same column, or a percentage with decimals.
    """
    if len(lines) < 2 or not lines[0].numeric:
        return False
    first, below = lines[0], lines[1:HEADER_SEARCH_ROWS]
    if not any(list(map(is_numeric, line.cells)) == list(map(is_numeric, first.cells)) for line in below):
        return False
    labels = {(column, cell) for column, cell in enumerate(first.cells) if cell != "" and not is_numeric(cell)}
    has_repeated_label = any(labels.intersection(enumerate(line.cells)) for line in below)
    return has_repeated_label or any(re.fullmatch(r"[0-9]+[.,][0-9]+%", text) for text in first.texts)


def _is_data_without_numbers(line: Line, above: Line, data: Line) -> bool:
    """Whether a row of words is data whose numbers are all missing, given the row above it and a row of data."""
    if above.filled < line.filled or (_has_text(line, 0) and not _has_text(above, 0)):
        return False
    over_numbers = [cell for cell, below in zip(line.texts, data.cells, strict=False) if is_numeric(below)]
    return all(_NO_NUMBER.fullmatch(cell) for cell in over_numbers)


def _find_header(lines: list[Line], wanted: set[str]) -> int | None:
    """Return the index of the header's first line, or None if no line looks like a header.

    The line that has most of the `wanted` names is chosen. If none has any, the layout of the file decides.
    """
    head = lines[:HEADER_SEARCH_ROWS]
    width = _usual_width(head)
    candidates = [i for i, line in enumerate(head) if _could_be_header(line, width)]
    if not candidates:
        return None
    best_match = max(candidates, key=lambda i: head[i].matches(wanted))
    if head[best_match].matches(wanted):
        return best_match

    mostly_filled = [i for i in candidates if 2 * head[i].filled > width]
    first_numeric = next((i for i in mostly_filled if head[i].numeric), None)
    if first_numeric is None:
        return mostly_filled[0]
    number_count = head[first_numeric].numeric

    # The header is usually the last row of words before the numbers start. Where up to three such rows are
    # adjacent, it starts at the lowest of them that names the first column.
    word_rows = [i for i in candidates if i < first_numeric and not head[i].numeric]
    while len(word_rows) > 1 and _is_data_without_numbers(
        head[word_rows[-1]], head[word_rows[-2]], head[first_numeric]
    ):
        word_rows.pop()
    if word_rows and 2 * head[word_rows[-1]].filled > number_count:
        last = word_rows[-1]
        adjacent = [i for i in word_rows[-3:] if head[last].number - head[i].number == last - i]
        return next((i for i in reversed(adjacent) if _has_text(head[i], 0)), last)

    # A header may hold numbers, such as years, but then the rows below hold more.
    counts_below = [line.numeric for line in head[first_numeric + 1 : first_numeric + 4] if line.numeric]
    if counts_below and number_count < min(counts_below):
        return first_numeric
    if _is_header_of_years(head[first_numeric], head[first_numeric + 1 :]):
        return first_numeric
    return None


def _continues_header(line: Line, header: Line) -> bool:
    """Whether a row is more of the header: it has only words, none under the first name and some under a blank.

    A row of words that has the first name again, above which the header has years, is more of the header too.
    """
    if line.number > header.number + 2:
        return False
    if any(is_numeric(cell) for cell in line.cells if not isinstance(cell, MergedCell)):
        return False
    first_named = next(column for column, cell in enumerate(header.cells) if cell != "")
    if _has_text(line, first_named):
        return bool(header.numeric) and line.cells[first_named] == header.cells[first_named]
    return any(_has_text(line, column) and not _has_text(header, column) for column in range(len(line.cells)))


def _column_headers(header_lines: list[Line], columns_have_data: list[bool]) -> list[Header]:
    """Name each column by joining the header's cells above it.

    A cell in an upper row also applies to the columns on its right, until another cell at its level or above.
    """
    padding = [""] * len(columns_have_data)
    rows = [[_header_text(cell) for cell in line.cells] + padding for line in header_lines]
    headers = []
    carried = [""] * len(rows)
    for column, has_data in enumerate(columns_have_data):
        parts = [row[column] for row in rows]
        if any(parts):
            top = next(level for level, part in enumerate(parts) if part)
            carried[top:] = parts[top:]
        if any(parts) or (has_data and len(rows) > 1):
            headers.append(Header(" ".join(dict.fromkeys(filter(None, carried))), tuple(filter(None, parts))))
        else:
            headers.append(Header())
    return headers


def _names(header_lines: list[Line]) -> list[str]:
    width = max(len(line.cells) for line in header_lines)
    return [normalise_name(header.name) for header in _column_headers(header_lines, [False] * width) if header.name]


def _with_upper_rows(header_lines: list[Line], above: list[Line], wanted: set[str]) -> list[Line]:
    """Add the rows directly above a header if they tell apart columns of the same name, as "Men" and "Women" might."""
    names = Counter(_names(header_lines))
    # A name of several parts that the user has asked for must stay as it is.
    parts = {normalise_name(text) for line in header_lines for text in line.texts}
    required = {name for name in wanted - parts if names[name] == 1}
    best, fewest_repeats = header_lines, names.total() - len(names)
    extended = header_lines
    for line in reversed(above[-_MAX_UPPER_ROWS:]):
        is_title = line.filled == 1 and line.cells[0] != ""
        if is_title or is_rule(line) or line.number != extended[0].number - 1 or not _has_only_years(line):
            break
        extended = [line, *extended]
        names = Counter(_names(extended))
        if names.total() - len(names) < fewest_repeats and required <= set(names):
            best, fewest_repeats = extended, names.total() - len(names)
    return best


def _header_lines(lines: list[Line], request: ReadRequest) -> list[Line]:
    """Return the lines of the header. There are none if the file starts with its data."""
    options = request.options
    advice = request.option("header_row", 1).replace("= 1", "= N")
    if options.header_row:
        header_lines = [line for line in lines[: max(options.header_row)] if line.number in options.header_row]
        if not header_lines:
            raise InputError(f"{request.name}: row {options.header_row[0]} is empty. Point to the names with {advice}.")
        return header_lines

    if options.first_row:
        # The first few rows of data stay in the search, because they show where the numbers start.
        searched = [line for line in lines if line.number < options.first_row + 5][-HEADER_SEARCH_ROWS:]
    else:
        searched = lines
    end_row = options.first_row or lines[-1].number + 1
    top = _find_header(searched, request.wanted) if searched else None
    if top is not None and searched[top].number < end_row:
        header_lines = [searched[top]]
        for line in searched[top + 1 : top + 3]:
            if line.number >= end_row or not _continues_header(line, searched[top]):
                break
            header_lines.append(line)
        return _with_upper_rows(header_lines, searched[:top], request.wanted)
    if options.first_row or _starts_with_data(lines):
        return []
    raise InputError(
        f"{request.name}: found no row of column names. Point to it with {advice}; or, if there is none, give "
        f"{request.option('first_row', lines[0].number)} and each column's position in `columns`."
    )


def _data_lines(lines: list[Line], header_lines: list[Line], request: ReadRequest) -> list[Line]:
    """Return the lines below the header, without comments and footnotes."""
    start = request.options.first_row or (header_lines[-1].number + 1 if header_lines else lines[0].number)
    if header_lines and start <= header_lines[-1].number:
        raise InputError(f"{request.name}: first_row ({start}) must be below header_row ({header_lines[-1].number}).")
    body = [line for line in lines if line.number >= start]
    if body:
        fullest_header = max(header_lines or body[:1], key=lambda line: line.filled)
        body = without_notes(body, fullest_header, request)
    if not body:
        raise InputError(f"{request.name} has no data from row {start} on, below its column names.")
    return body


def _has_row_names(header: Line, body: list[Line]) -> bool:
    """Whether the rows start with R's row names, which are unique and have no cell in the header."""
    if any(len(line.cells) != len(header.cells) + 1 for line in body):
        return False
    if all(line.cells[-1] == "" for line in body):
        return False  # The extra cell comes from a delimiter at the end of each line.
    names = [line.first for line in body]
    return len(set(names)) == len(names) > 1


def _check_row_lengths(body: list[Line], width: int, request: ReadRequest) -> None:
    """Record a fault for each row that has cells beyond the header's last column."""
    for line in body:
        if len(line.cells) > width and any(line.cells[width:]):
            advice = "Put quotes round cells that hold the delimiter"
            if line is body[-1] and len(body) > 1:
                advice += f"; if this row is a note, end the table with {request.option('last_row', line.number - 1)}"
            request.faults.add(
                f"{request.name}, row {line.number}: {len(line.cells)} cells under a header of {width}. {advice}."
            )


def find_frame(grid: Grid, request: ReadRequest) -> Frame:
    """Divide a file's rows into titles, header and data. The user's `header_row`, `first_row` and `last_row` win."""
    lines = grid.lines
    if last_row := request.options.last_row:
        lines = [line for line in lines if line.number <= last_row]
    if not lines:
        raise InputError(f"{request.name} is empty. It needs a header row and at least one row of data.")
    header_lines = _header_lines(lines, request)
    body = _data_lines(lines, header_lines, request)
    has_row_names = bool(grid.delimiter) and len(header_lines) == 1 and _has_row_names(header_lines[0], body)
    if has_row_names:
        header_lines = [Line(header_lines[0].number, ["", *header_lines[0].cells])]

    width = max(len(line.cells) for line in header_lines or body)
    if not grid.delimiter:
        # Only in a text file is a long row a sign of a stray delimiter.
        width = max(width, *(len(line.cells) for line in body))
    _check_row_lengths(body, width, request)

    sample = body[:HEADER_SEARCH_ROWS]
    columns_have_data = [any(i < len(line.cells) and line.cells[i] != "" for line in sample) for i in range(width)]
    top_row = (header_lines or body)[0].number
    return Frame(
        above=[line for line in lines[:HEADER_SEARCH_ROWS] if line.number < top_row],
        header_rows=[line.number for line in header_lines],
        headers=_column_headers(header_lines, columns_have_data),
        body=body,
        has_row_names=has_row_names,
    )
