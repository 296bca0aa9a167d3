"""Writes the lines of a drafted scenario: settings, comments, and choices between whole lines."""

import textwrap
from collections.abc import Sequence

from psa.scenario.choices import CHOOSE
from psa.tables.options import as_toml

MAX_OPTIONS = 60
COMMENT_WIDTH = 116


def comment(text: str) -> str:
    """Write a TOML comment. Control characters become spaces, so that a user's text cannot escape from it."""
    return "# " + "".join(character if character.isprintable() else " " for character in text)


def paragraph(text: str) -> list[str]:
    return [comment(line) for line in textwrap.wrap(text, COMMENT_WIDTH)]


def setting(key: str, value: object) -> str:
    return f"{key} = {as_toml(value)}"


def with_note(line: str, note: str) -> str:
    return f"{line}  {comment(note)}" if note else line


def suggestion(line: str, note: str = "") -> str:
    """Write a line of TOML as a comment, so that removing its "# " makes it count."""
    return "# " + with_note(line, note)


def choice(question: str, key: str, options: Sequence[tuple[str, str]]) -> list[str]:
    """Write an open question. Each option is a line of TOML, with a note on what it leads to."""
    lines = [suggestion(line, note) for line, note in options[:MAX_OPTIONS]]
    if len(options) > MAX_OPTIONS:
        lines.append(comment(f"{len(options) - MAX_OPTIONS:,} more options are not shown."))
    instruction = "Replace the next line with one of those below it."
    return ["", *paragraph(f"{question} {instruction}"), setting(key, CHOOSE), *lines, ""]
