"""Writes the commands that psa suggests, so that they can be pasted into the user's shell."""

import re
import shlex
import sys

WINDOWS = sys.platform == "win32"


def quote(argument: object) -> str:
    """Quote one argument if it needs quoting: for cmd.exe on Windows, and for a POSIX shell elsewhere."""
    text = str(argument)
    if not WINDOWS:
        return shlex.quote(text)
    if re.fullmatch(r"[\w.:/\\=+-]+", text):
        return text
    # A Windows program halves the backslashes before a quote, and reads "" inside quotes as one quote.
    escaped = re.sub(r'(\\+)(?="|%|$)', r"\1\1", text).replace('"', '""')
    # cmd.exe expands %NAME% even inside quotes, so each percent sign is escaped outside them.
    return "^%".join(f'"{part}"' if part else "" for part in escaped.split("%")) or '""'


def command_line(*arguments: object) -> str:
    """A psa command with these arguments, as in ``psa run 'my study'``."""
    return " ".join(["psa", *map(quote, arguments)])
