"""Moves a finished set of files into an output folder, so that the folder never mixes two runs.

`folder.py` runs this file as a script in an isolated process, so it must import only the standard library.

The journal lists every move. Each move can be repeated safely, so a swap that was cut short by a power failure is
completed by the next run. The journal is a JSON object with these keys:

- "keep": for each earlier file that the user has edited, the new name under which to keep it.
- "remove": the earlier files that the new run does not have.
- "place": the staged files.
- "untouched": the earlier files that stay as part of the new run.
"""

import json
import os
import shutil
import sys
from pathlib import Path
from typing import NamedTuple

# psa's hidden folder within an output folder. The other names are of its contents.
STATE = ".psa"
# The folder of new files that have not yet been moved into place.
STAGED = "staged"
# The folder of replaced and removed files, kept until the swap has ended so that it can be undone.
EARLIER = "earlier"
# The name and fingerprint of each file that psa wrote in the output folder.
MANIFEST = "manifest.json"
# The moves of a swap that has not yet ended.
JOURNAL = "journal.json"
# The journal of a swap that was blocked and undone.
WAITING = "waiting.json"


class Blocked(Exception):
    """A file could not be moved or replaced. `reason` is the operating system's message."""

    def __init__(self, file_name: str, reason: str | None) -> None:
        super().__init__(file_name, reason)
        self.file_name = file_name
        self.reason = reason


class _Move(NamedTuple):
    source: Path
    target: Path


def is_output_name(name: str) -> bool:
    """Whether a recorded name is one that psa could have written: a file in the output folder or in its figures/."""
    path = Path(name)
    if path.is_absolute() or not path.parts:
        return False
    *folders, file_name = path.parts
    return folders in ([], ["figures"]) and file_name not in ("..", STATE)


def _planned_moves(folder: Path) -> list[_Move]:
    """Read the journal as a list of moves. The manifest moves last, once the files that it lists are in place."""
    state = folder / STATE
    journal = json.loads((state / JOURNAL).read_text("utf-8"))
    moves = []
    for name, new_name in journal["keep"].items():
        # If the new name exists, an interrupted swap has already made this move.
        if is_output_name(name) and is_output_name(new_name) and not (folder / new_name).exists():
            moves.append(_Move(folder / name, folder / new_name))
    for number, name in enumerate(filter(is_output_name, journal["remove"])):
        moves.append(_Move(folder / name, state / EARLIER / f"removed-{number}"))
    for name in filter(is_output_name, journal["place"]):
        moves.append(_Move(state / STAGED / name, folder / name))
    moves.append(_Move(state / STAGED / MANIFEST, state / MANIFEST))
    return moves


def _back_up(path: Path, backup: Path) -> None:
    try:
        os.link(path, backup)
    except OSError:  # Some file systems have no hard links.
        shutil.copy2(path, backup)


def _move_all(moves: list[_Move], earlier: Path) -> None:
    """Make all the moves or none. If one fails, as it does on Windows for an open file, undo those before it."""
    completed: list[tuple[_Move, Path]] = []
    try:
        for number, move in enumerate(moves):
            if not move.source.exists():
                continue
            backup = earlier / str(number)
            move.target.parent.mkdir(exist_ok=True)
            if move.target.exists():
                _back_up(move.target, backup)
            os.replace(move.source, move.target)
            completed.append((move, backup))
    except OSError as error:
        for undone, backup in reversed(completed):
            os.replace(undone.target, undone.source)
            if backup.exists():
                os.replace(backup, undone.target)
        # Name the file that the user can see: the source of a removal or a renaming, and otherwise the target.
        is_removal_or_renaming = move.target.parent in (earlier, move.source.parent)
        blocked_file = move.source if is_removal_or_renaming else move.target
        raise Blocked(blocked_file.name, error.strerror) from error


def complete(folder: Path) -> None:
    """Carry out the folder's journal, if it has one.

    If this raises `Blocked`, the earlier files are as they were, and the staged files wait for another attempt.
    """
    state = folder / STATE
    if not (state / JOURNAL).exists():
        return
    earlier = state / EARLIER
    shutil.rmtree(earlier, ignore_errors=True)
    earlier.mkdir(exist_ok=True)
    try:
        _move_all(_planned_moves(folder), earlier)
    except Blocked:
        os.replace(state / JOURNAL, state / WAITING)
        raise
    (state / JOURNAL).unlink()
    shutil.rmtree(earlier, ignore_errors=True)


if __name__ == "__main__":
    try:
        complete(Path(sys.argv[1]))
    except Blocked as blocked:
        # The parent process reads this line, and explains it to the user.
        print(json.dumps([blocked.file_name, blocked.reason]))
