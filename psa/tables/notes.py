"""Tells a table's data from the comments among them and the notes below them."""

import re

from psa.tables.cells import Line
from psa.tables.request import Request

_NOTE = re.compile(
    r"[*†‡§¶#ᵃᵇᶜ¹²³]|\(?[a-z0-9]\)\s|[0-9]{1,2}\.\s+\S+ \S+ \S|\[(note )?[a-z0-9]+\]\s|(foot)?notes?\b|sources?\b"
    r"|abbreviations?\b|quelle\b|data (from|source)\b|©",
    re.IGNORECASE,
)
_RULE = re.compile(r"[-=_—+|: ]*[-=_—]{3}[-=_—+|: ]*")
_OPENINGS = set("#-=_—+|:")


def is_rule(line: Line) -> bool:
    return all(cell == "" or (isinstance(cell, str) and _RULE.fullmatch(cell)) for cell in line.cells)


def is_comment(line: Line, width: int) -> bool:
    """A line that starts with #, unless it is a whole row with numbers, such as one labelled #1."""
    first = line.cells[0]
    if type(first) is not str or not first.startswith("#"):
        return False
    return not line.numeric or (line.filled < width and not first[1:2].isalnum())


def _is_note(line: Line, header: Line, set_apart: bool, labels: set[object]) -> bool:
    """A row with its numbers missing must not pass for a note, so this asks for positive signs of prose."""
    first = line.first
    if first in labels or (line.filled >= header.filled and line.numeric and not _NOTE.match(first)):
        return False
    if _NOTE.match(first):
        return line.filled < header.filled or line.numeric <= (":" in first)
    words = len(first.split())
    prose = (
        words >= 5
        or "@" in first
        or "://" in first
        or (words >= 2 and (first.endswith(".") or re.search("[:=]", first) is not None))
    )
    if line.numeric:
        return prose and set_apart
    return (prose and (line.filled == 1 or len(line.cells) != len(header.cells))) or (set_apart and words >= 2)


def _start_of_notes(body: list[Line], header: Line) -> int:
    tail = max(0, len(body) - 100)
    sample = body[:2000] + body[tail:]
    labels: set[object] = {cell for line in sample if line.filled >= header.filled for cell in line.cells[:2]}
    labels -= {cell for line in body[-1:] for cell in line.texts if _NOTE.match(cell)}
    gaps = [i for i in range(max(1, tail), len(body)) if body[i].number > body[i - 1].number + 1]
    start = len(body)
    for i in range(len(body) - 1, tail - 1, -1):
        if _is_note(body[i], header, bool(gaps) and i >= gaps[0], labels):
            start = i
        # A lone word, such as a heading, is a note only if a note lies above it.
        elif body[i].filled > 1 or body[i].numeric or body[i].first in labels:
            break
    return start


def _could_be_data(notes: list[Line], above: Line) -> bool:
    opening = notes[0]
    clearly = _NOTE.match(opening.first) or opening.first.endswith(".") or opening.number > above.number + 1
    return not clearly or any(line.numeric for line in notes)


def without_notes(body: list[Line], header: Line, request: Request) -> list[Line]:
    """The lines that are data. Those that might have been are named in a warning."""
    marked = [i for i, line in enumerate(body) if type(first := line.cells[0]) is str and first[:1] in _OPENINGS]
    rules = [i for i in marked if is_rule(body[i])]
    skipped = {*rules, *(i for i in marked if is_comment(body[i], header.filled))}
    for rule in rules if not request.options.last_row else ():
        if rule and not any(2 * line.filled > header.filled and line.numeric for line in body[rule:]):
            skipped |= set(range(rule, len(body)))
            break
    if hashed := [body[i] for i in marked if i not in skipped and re.match("#[^0-9]", body[i].first)][:1]:
        request.notes.append(
            f"{request.name}, row {hashed[0].number} starts with # but is a whole row of data, and was read as one. "
            "If it is a comment, delete it."
        )
    body = [line for i, line in enumerate(body) if i not in skipped] if skipped else body
    end = len(body) if request.options.last_row else _start_of_notes(body, header)
    if 0 < end < len(body) and _could_be_data(body[end:], body[end - 1]):
        quoted = " ".join(" ".join(body[end].texts).split())[:60]
        request.notes.append(
            f'{request.name}: from row {body[end].number} on ("{quoted}") was read as notes, not data. '
            f"To confirm, give {request.option('last_row', body[end - 1].number)}."
        )
    return body[:end]
