"""Moves a finished set of files into an output folder. Run as a script, it needs only the standard library.

The journal lists every move. Each one can be repeated safely, so a swap that was cut short by a power
failure is completed by the next run.
"""

import json
import os
import sys
from pathlib import Path

STATE, STAGED, JOURNAL, MANIFEST = ".psa", "staged", "journal.json", "manifest.json"


def inside(name: str) -> bool:
    """Whether a recorded name is one that psa could have written."""
    parts = Path(name).parts
    return (
        parts[:-1] in ((), ("figures",)) and not Path(name).is_absolute() and parts[-1:] not in ((), ("..",), (STATE,))
    )


def complete(folder: Path) -> None:
    state = folder / STATE
    if not (state / JOURNAL).exists():
        return
    journal = json.loads((state / JOURNAL).read_text("utf-8"))
    for name, copy in journal["keep"].items():
        if inside(name) and inside(copy) and (folder / name).exists() and not (folder / copy).exists():
            os.replace(folder / name, folder / copy)
    for name in filter(inside, journal["remove"]):
        (folder / name).unlink(missing_ok=True)
    for name in filter(inside, journal["place"]):
        if (state / STAGED / name).exists():
            (folder / name).parent.mkdir(exist_ok=True)
            os.replace(state / STAGED / name, folder / name)
    if (state / STAGED / MANIFEST).exists():
        os.replace(state / STAGED / MANIFEST, state / MANIFEST)
    (state / JOURNAL).unlink(missing_ok=True)


if __name__ == "__main__":
    complete(Path(sys.argv[1]))
