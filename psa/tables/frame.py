"""Finds the table among a file's rows: its header, of one row or several, and its data."""

from collections import Counter
from itertools import takewhile
from typing import NamedTuple

from psa.errors import InputError
from psa.tables.cells import HEAD, Grid, Line, MergedCell, is_numeric
from psa.tables.notes import is_rule, without_notes
from psa.tables.request import Request


class Header(NamedTuple):
    """A column's whole name, and the parts of it that stand in its own cells."""

    name: str = ""
    parts: tuple[str, ...] = ()


class Frame(NamedTuple):
    above: list[Line]
    header_rows: list[int]
    headers: list[Header]
    body: list[Line]


def _find_header(lines: list[Line], wanted: set[str]) -> int | None:
    head = lines[:HEAD]
    width = max(Counter(line.filled for line in head).items(), key=lambda pair: (pair[0] * pair[1], pair[0]))[0]
    wide = [i for i, line in enumerate(head) if line.filled >= min(2, width) and not is_rule(line)]
    wide = [i for i in wide if not (head[i].first.startswith("# ") and head[i].filled < width)]
    best = max(wide, key=lambda i: head[i].matches(wanted), default=None)
    if best is None or head[best].matches(wanted):
        return best
    # The last row of words before the numbers start, or the fullest of several such rows.
    data = next((i for i in wide if 2 * head[i].filled > width and head[i].numeric), None)
    if data is None:
        return next(i for i in wide if 2 * head[i].filled > width)
    words = [i for i in wide if i < data and not head[i].numeric]
    if words and 2 * head[words[-1]].filled > head[data].numeric:
        stacked = [i for i in words[-3:] if head[i].number + words[-1] - i == head[words[-1]].number]
        return next((i for i in reversed(stacked) if _own(head[i], 0)), words[-1])
    # A header may hold numbers, such as years, but then the rows below hold more.
    below = [line for line in head[data + 1 : data + 4] if line.numeric]
    return data if below and head[data].numeric < min(line.numeric for line in below) else None


def _own(line: Line, column: int) -> str:
    cell = line.cells[column] if column < len(line.cells) else ""
    return "" if isinstance(cell, MergedCell) else " ".join(line.texts[column].split()) if cell != "" else ""


def _continues(line: Line, header: Line) -> bool:
    """Whether a row is more of the header: words only, and nothing under the first name."""
    first = next(i for i, cell in enumerate(header.cells) if cell != "")
    beside = any(_own(line, i) and not _own(header, i) for i in range(len(line.cells)))
    numeric = any(is_numeric(cell) for cell in line.cells if not isinstance(cell, MergedCell))
    return line.number <= header.number + 2 and not numeric and not _own(line, first) and beside


def _headers(lines: list[Line], used: list[bool]) -> list[Header]:
    """An upper cell carries to the right, until a cell at its level or above starts something new."""
    rows = [[_words(cell) for cell in line.texts] + [""] * len(used) for line in lines]
    headers, carried = [], [""] * len(lines)
    for column, has_data in enumerate(used):
        own = [row[column] for row in rows]
        if any(own):
            top = next(level for level, part in enumerate(own) if part)
            carried[top:] = own[top:]
        named = any(own) or (has_data and len(lines) > 1)
        headers.append(Header(" ".join(filter(None, carried)), tuple(filter(None, own))) if named else Header())
    return headers


def _words(cell: str) -> str:
    return "" if isinstance(cell, MergedCell) else " ".join(cell.split())


def _header_lines(lines: list[Line], request: Request) -> list[Line]:
    options, advice = request.options, request.option("header_row", 1).replace("= 1", "= N")
    if options.header_row:
        found = [line for line in lines[: max(options.header_row)] if line.number in options.header_row]
        if not found:
            raise InputError(f"{request.name}: row {options.header_row[0]} is empty. Point to the names with {advice}.")
        return found
    last = options.first_row or lines[-1].number + 1
    nearby = [line for line in lines if line.number < last + 5][-HEAD:] if options.first_row else lines
    top = _find_header(nearby, request.wanted) if nearby else None
    if top is not None and nearby[top].number < last:
        more = takewhile(lambda line: line.number < last and _continues(line, nearby[top]), nearby[top + 1 : top + 3])
        return [nearby[top], *more]
    if options.first_row:
        return []
    raise InputError(
        f"{request.name}: found no row of column names. Point to it with {advice}; or, if there is none, give "
        f"{request.option('first_row', lines[0].number)} and each column's position in `columns`."
    )


def _has_row_names(header: Line, body: list[Line]) -> bool:
    """R writes no name over its row names, so every row has one cell more, and that cell differs in each."""
    if not all(len(line.cells) == len(header.cells) + 1 for line in body) or all(b.cells[-1] == "" for b in body):
        return False
    names = [line.first for line in body]
    return len(set(names)) == len(names) > 1


def frame(grid: Grid, request: Request) -> Frame:
    name, options = request.name, request.options
    lines = [line for line in grid.lines if line.number <= options.last_row] if options.last_row else grid.lines
    if not lines:
        raise InputError(f"{name} is empty. It needs a header row and at least one row of data.")
    heading = _header_lines(lines, request)
    start = options.first_row or heading[-1].number + 1
    if heading and start <= heading[-1].number:
        raise InputError(f"{name}: first_row ({start}) must be below header_row ({heading[-1].number}).")
    body = [line for line in lines if line.number >= start]
    if body:
        body = without_notes(body, max(heading or body[:1], key=lambda line: line.filled), request)
    if not body:
        raise InputError(f"{name} has no data from row {start} on, below its column names.")
    if grid.delimiter and len(heading) == 1 and _has_row_names(heading[0], body):
        heading = [Line(heading[0].number, ["", *heading[0].cells])]
    width = max(len(line.cells) for line in heading or body)
    if not grid.delimiter:
        width = max(width, *(len(line.cells) for line in body))
    for line in (line for line in body if len(line.cells) > width and any(line.cells[width:])):
        ending = f"; if this row is a note, end the table with {request.option('last_row', line.number - 1)}"
        request.faults.add(
            f"{name}, row {line.number}: {len(line.cells)} cells under a header of {width}. Put quotes round cells "
            f"that hold the delimiter{ending if line is body[-1] and len(body) > 1 else ''}."
        )
    used = [any(i < len(line.cells) and line.cells[i] != "" for line in body[:HEAD]) for i in range(width)]
    above = [line for line in lines[:HEAD] if line.number < (heading or body)[0].number]
    return Frame(above, [line.number for line in heading], _headers(heading, used), body)
