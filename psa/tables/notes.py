"""Separates a table's data from the comments among its rows and the footnotes below them."""

import re

from psa.diagnostics import Diagnostic
from psa.tables.cells import Cell, Line
from psa.tables.request import ReadRequest
from psa.words import FOOTNOTE_OPENING

# A line drawn with characters, such as "-----+-----" or "===".
_RULE = re.compile(r"[-=_—+|: ]*[-=_—]{3}[-=_—+|: ]*")
# The characters with which a comment or a rule can start.
COMMENT_OR_RULE_OPENINGS = set("#-=_—+|:")
# Footnotes are looked for in this many rows at the end of a table.
MAX_NOTE_ROWS = 100
# The labels in this many rows at the start show which of the last rows are data.
LABEL_SAMPLE_ROWS = 2000


def is_rule(line: Line) -> bool:
    """Whether a line is only a horizontal rule, such as "-----"."""
    return all(cell == "" or (isinstance(cell, str) and _RULE.fullmatch(cell)) for cell in line.cells)


def _is_comment(line: Line, width: int) -> bool:
    """Whether a line starts with # and is not a row of numbers, such as one labelled "#1"."""
    first = line.cells[0]
    # The exact type is tested because an error cell, such as #N/A, is a subclass of str.
    if type(first) is not str or not first.startswith("#"):
        return False
    return not line.numeric or (line.filled < width and not first[1:2].isalnum())


def _is_prose(cell: str) -> bool:
    word_count = len(cell.split())
    if word_count >= 5 or "@" in cell or "://" in cell:
        return True
    return word_count >= 2 and (cell.endswith(".") or ":" in cell or "=" in cell)


def _is_note(line: Line, header: Line, after_blank_row: bool, labels: set[Cell]) -> bool:
    """Whether a line near the end of a table is a footnote. `labels` are cells known to label rows of data.

    A row whose numbers are missing must not be taken for a note, so this asks for positive signs of prose.
    """
    first = line.first
    if first in labels:
        return False
    is_full = line.filled >= header.filled
    if FOOTNOTE_OPENING.match(first):
        # A full row may still be a note with one number in it, as in "Source: the registry, 2020".
        numbers_allowed = 1 if ":" in first else 0
        return not is_full or line.numeric <= numbers_allowed
    if line.numeric:
        return not is_full and after_blank_row and _is_prose(first)
    if after_blank_row and len(first.split()) >= 2:
        return True
    return _is_prose(first) and (line.filled == 1 or len(line.cells) != len(header.cells))


def _start_of_notes(body: list[Line], header: Line) -> int:
    """Return the index of the first footnote, or the length of `body` if there is none."""
    tail_start = max(0, len(body) - MAX_NOTE_ROWS)
    sample = body[:LABEL_SAMPLE_ROWS] + body[tail_start:]
    labels = {cell for line in sample if line.filled >= header.filled for cell in line.cells[:2]}
    # A note in the last row may have as many cells as the header, and must not count as a label for that.
    labels -= {cell for line in body[-1:] for cell in line.texts if FOOTNOTE_OPENING.match(cell)}
    gaps = (i for i in range(max(1, tail_start), len(body)) if body[i].number > body[i - 1].number + 1)
    first_gap = next(gaps, len(body))
    start = len(body)
    for i in reversed(range(tail_start, len(body))):
        line = body[i]
        if _is_note(line, header, i >= first_gap, labels):
            start = i
        # A lone word, such as a heading, is a note only if a note lies above it. Any other line is data.
        elif line.filled > 1 or line.numeric or line.first in labels:
            break
    return start


def _could_be_data(notes: list[Line], last_data_line: Line) -> bool:
    """Whether lines that were taken for footnotes leave enough doubt to deserve a warning."""
    opening = notes[0]
    after_blank_row = opening.number > last_data_line.number + 1
    clearly_a_note = FOOTNOTE_OPENING.match(opening.first) or opening.first.endswith(".") or after_blank_row
    return not clearly_a_note or any(line.numeric for line in notes)


def _closing_rule(body: list[Line], rules: list[int], header: Line) -> int:
    """Return the index of the first rule that has no data below it, or the length of `body` if there is none."""
    for rule in rules:
        if rule > 0 and not any(2 * line.filled > header.filled and line.numeric for line in body[rule:]):
            return rule
    return len(body)


def _without_comments_and_rules(body: list[Line], header: Line, request: ReadRequest) -> list[Line]:
    # Testing the first character spares most rows of a long table the slower tests.
    suspects = [
        i for i, line in enumerate(body) if type(line.cells[0]) is str and line.cells[0][:1] in COMMENT_OR_RULE_OPENINGS
    ]
    rules = [i for i in suspects if is_rule(body[i])]
    comments = [i for i in suspects if _is_comment(body[i], header.filled)]
    skipped = {*rules, *comments}
    if not request.options.last_row:
        skipped.update(range(_closing_rule(body, rules, header), len(body)))
    for i in suspects:
        # "#Lung" may be a row that was commented out, whereas "#1" is a label.
        if i not in skipped and re.match("#[^0-9]", body[i].first):
            message = (
                f"{request.name}, row {body[i].number} starts with # but is a whole row of data, and was read as one. "
                "If it is a comment, delete it."
            )
            request.notes.append(Diagnostic("comment-read-as-data", f"{request.name}, row {body[i].number}", message))
            break
    if not skipped:
        return body
    return [line for i, line in enumerate(body) if i not in skipped]


def without_notes(body: list[Line], header: Line, request: ReadRequest) -> list[Line]:
    """Return the lines that are data. Warn if lines that were taken for footnotes might have been data."""
    body = _without_comments_and_rules(body, header, request)
    if request.options.last_row:
        return body
    end = _start_of_notes(body, header)
    if 0 < end < len(body) and _could_be_data(body[end:], body[end - 1]):
        excerpt = " ".join(" ".join(body[end].texts).split())[:60]
        excerpt = "" if request.holds_records else f' ("{excerpt}")'
        message = (
            f"{request.name}: from row {body[end].number} on{excerpt} was read as notes, not data. "
            f"To confirm, give {request.option('last_row', body[end - 1].number)}."
        )
        request.notes.append(Diagnostic("rows-read-as-notes", f"{request.name}, row {body[end].number}", message))
    return body[:end]
