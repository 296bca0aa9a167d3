"""Moves a finished set of files into an output folder. Run as a script, it needs only the standard library.

The journal lists every move. Each one can be repeated safely, so a swap that was cut short by a power
failure is completed by the next run.
"""

import json
import os
import shutil
import sys
from pathlib import Path

STATE, STAGED, JOURNAL, MANIFEST = ".psa", "staged", "journal.json", "manifest.json"
EARLIER, WAITING = "earlier", "waiting.json"


class Blocked(Exception):
    """args: the file that could not be moved or replaced, and the error."""


def inside(name: str) -> bool:
    """Whether a recorded name is one that psa could have written."""
    parts = Path(name).parts
    return (
        parts[:-1] in ((), ("figures",)) and not Path(name).is_absolute() and parts[-1:] not in ((), ("..",), (STATE,))
    )


def _moves(folder: Path) -> list[tuple[Path, Path]]:
    state, journal = folder / STATE, json.loads((folder / STATE / JOURNAL).read_text("utf-8"))
    moves = [(folder / name, folder / copy) for name, copy in journal["keep"].items() if inside(name) and inside(copy)]
    moves = [(source, target) for source, target in moves if not target.exists()]
    moves += [
        (folder / name, state / EARLIER / f"removed-{i}") for i, name in enumerate(filter(inside, journal["remove"]))
    ]
    moves += [(state / STAGED / name, folder / name) for name in filter(inside, journal["place"])]
    return [*moves, (state / STAGED / MANIFEST, state / MANIFEST)]


def _move_all(moves: list[tuple[Path, Path]], earlier: Path) -> None:
    """If one fails, as it does on Windows for a file that is open, those before it are undone."""
    done: list[tuple[Path, Path, Path]] = []
    try:
        for number, (source, target) in enumerate(moves):
            if source.exists():
                target.parent.mkdir(exist_ok=True)
                if target.exists():
                    try:
                        os.link(target, earlier / str(number))
                    except OSError:
                        shutil.copy2(target, earlier / str(number))
                os.replace(source, target)
                done.append((source, target, earlier / str(number)))
    except OSError as error:
        for placed, place, backup in reversed(done):
            os.replace(place, placed)
            if backup.exists():
                os.replace(backup, place)
        raise Blocked(
            source if target.parent == earlier or source.parent == target.parent else target, error
        ) from error


def complete(folder: Path) -> None:
    """If it is Blocked, the earlier files are as they were, and the staged ones wait."""
    state = folder / STATE
    if (state / JOURNAL).exists():
        shutil.rmtree(state / EARLIER, ignore_errors=True)
        (state / EARLIER).mkdir(exist_ok=True)
        try:
            _move_all(_moves(folder), state / EARLIER)
        except Blocked:
            os.replace(state / JOURNAL, state / WAITING)
            raise
        (state / JOURNAL).unlink()
        shutil.rmtree(state / EARLIER, ignore_errors=True)


if __name__ == "__main__":
    try:
        complete(Path(sys.argv[1]))
    except Blocked as blocked:
        print(json.dumps([blocked.args[0].name, blocked.args[1].strerror]))
