"""Finds the table among a file's rows: its header, and where its data end."""

import re
from collections import Counter

from psa.errors import InputError
from psa.tables.grid import HEAD, Line
from psa.tables.options import ReadOptions

_NOTE = re.compile(
    r"[*†‡§¶#ᵃᵇᶜ¹²³]|\(?[a-z0-9]\)\s|(foot)?notes?\b|sources?\b|abbreviations?\b|quelle\b|data (from|source)\b|©",
    re.IGNORECASE,
)


def _header(lines: list[Line], wanted: set[str]) -> int | None:
    head = lines[:HEAD]
    width = max(Counter(line.filled for line in head).items(), key=lambda pair: (pair[0] * pair[1], pair[0]))[0]
    wide = [i for i, line in enumerate(head) if line.filled >= min(2, width)]
    best = max(wide, key=lambda i: head[i].matches(wanted))
    if head[best].matches(wanted):
        return best
    full = [i for i in wide if 2 * head[i].filled > width]
    for above, below in zip(full, full[1:], strict=False):
        if 2 * head[above].numeric > head[above].filled:
            return None
        if head[below].numeric and head[above].filled >= head[below].filled - 1:
            return above
    return full[0]


def _is_note(line: Line, header: Line, set_apart: bool, labels: set[str]) -> bool:
    """A row with its numbers missing must not pass for a note, so this asks for positive signs of prose."""
    first = next(cell for cell in line.cells if cell)
    if first in labels or (line.filled >= header.filled and line.numeric and not _NOTE.match(first)):
        return False
    if _NOTE.match(first):
        return line.filled < header.filled or line.numeric <= (":" in first)
    words = len(first.split())
    prose = words >= 5 or (words >= 2 and (first.endswith(".") or re.search("[:=]", first) is not None))
    if line.numeric:
        return prose and set_apart
    return (prose and (line.filled == 1 or len(line.cells) != len(header.cells))) or (set_apart and words >= 2)


def frame(
    lines: list[Line], name: str, options: ReadOptions, wanted: set[str], option: str
) -> tuple[Line, list[Line], list[Line]]:
    """The header, the data, and the notes below them."""
    lines = [line for line in lines if line.number <= (options.last_row or line.number)]
    if not lines:
        raise InputError(f"{name} is empty. It needs a header row and at least one row of data.")
    if options.header_row:
        top = next((i for i, line in enumerate(lines) if line.number == options.header_row), None)
    else:
        top = _header(lines, wanted)
    if top is None:
        advice = option.format("header_row = N")
        raise InputError(f"{name}: found no row of column names. Add one, or point to it with {advice}.")
    header, body = lines[top], lines[top + 1 :]
    end = len(body)
    if not options.last_row:
        tail = max(0, end - 50)
        labels = {cell for line in body if line.filled >= header.filled for cell in line.cells[:2]}
        labels -= {cell for line in body[-1:] for cell in line.cells if _NOTE.match(cell)}
        gaps = [i for i in range(max(1, tail), end) if body[i].number > body[i - 1].number + 1]
        while end > tail and _is_note(body[end - 1], header, bool(gaps) and end > gaps[0], labels):
            end -= 1
    if not end:
        raise InputError(f"{name} has column names (row {header.number}) but no data below them.")
    return header, body[:end], body[end:]
