"""An output folder: one run at a time, all its files at once, and never a file that psa did not write."""

import hashlib
import itertools
import json
import os
import shutil
import subprocess
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from psa import shell
from psa.errors import InputError, listing
from psa.output import swap

RESULTS = "results.nc"
# Windows' flags for CreateProcess. Python defines them only on Windows.
CREATE_NEW_PROCESS_GROUP, CREATE_NO_WINDOW = 0x200, 0x8000000


def _detached() -> dict[str, Any]:
    """The options of ``Popen`` that keep Ctrl-C, and the closing of the terminal, from reaching the child."""
    if shell.WINDOWS:
        return {"creationflags": CREATE_NEW_PROCESS_GROUP | CREATE_NO_WINDOW}
    return {"start_new_session": True}


def _fingerprint(path: Path) -> str:
    """Of a large file only its size and its ends, as reading gigabytes again would tell little more."""
    with path.open("rb") as file:
        digest, size = hashlib.sha256(file.read(2**22)), path.stat().st_size
        file.seek(max(file.tell(), size - 2**22))
        digest.update(file.read())
    return f"{size}:{digest.hexdigest()}"


class Folder:
    def __init__(self, path: Path) -> None:
        self.path, self.state = path, path / swap.STATE
        self.staged, self.checkpoints = self.state / swap.STAGED, self.state / "checkpoint"
        # What the user should hear of this folder, once the run is over.
        self.notes: list[str] = []
        self.completed = False

    def _written(self) -> dict[str, str]:
        try:
            manifest = json.loads((self.state / swap.MANIFEST).read_text("utf-8"))
            return {name: mark for name, mark in manifest.items() if swap.inside(name) and (self.path / name).is_file()}
        except (OSError, ValueError, AttributeError):
            return {}

    def wrote(self, name: str) -> bool:
        return name in self._written()

    def require_free(self, names: Iterable[str]) -> None:
        written = self._written()
        taken = [name for name in names if name not in written and os.path.lexists(self.path / name)]
        figures = self.path / "figures"
        if figures.is_symlink() or figures.is_file():
            taken.append("figures")
        if taken:
            raise InputError(
                f"{self.path} holds {listing(taken)}, which psa did not write there and will not replace. "
                "Choose another output folder, or move them."
            )

    def checkpoint(self, inputs: dict[str, str], resume: bool) -> Path:
        """A place for checkpoints. To resume, the fingerprints of the inputs must be those of the earlier run."""
        record = self.checkpoints / "inputs.json"
        if resume:
            with suppress(OSError, json.JSONDecodeError, UnicodeError):
                earlier = json.loads(record.read_text("utf-8"))
                if changed := [name for name in {**earlier, **inputs} if earlier.get(name) != inputs.get(name)]:
                    raise InputError(
                        f"Cannot resume: {listing(changed)} changed since the interrupted run. Undo the change, or "
                        "run without --resume to start again."
                    )
                return self.checkpoints
        self.drop_checkpoint()
        self.checkpoints.mkdir()
        record.write_text(json.dumps(inputs), "utf-8")
        return self.checkpoints

    def drop_checkpoint(self) -> None:
        shutil.rmtree(self.checkpoints, ignore_errors=True)

    def stage(self) -> Path:
        shutil.rmtree(self.staged, ignore_errors=True)
        (self.staged / "figures").mkdir(parents=True)
        return self.staged

    def publish(self, untouched: Iterable[str] = ()) -> None:
        """Replace the earlier files with the staged ones."""
        files = (path for path in self.staged.rglob("*") if path.is_file() and path.suffix != ".json")
        staged, untouched = sorted(path.relative_to(self.staged).as_posix() for path in files), list(untouched)
        manifest = {name: _fingerprint(self.staged / name) for name in staged}
        manifest |= {name: _fingerprint(self.path / name) for name in untouched}
        self.require_free(
            n for n in staged if not (self.path / n).is_file() or _fingerprint(self.path / n) != manifest[n]
        )
        written = {name: mark for name, mark in self._written().items() if name not in untouched}
        edited = {name: self._spare_name(name) for name in written if _fingerprint(self.path / name) != written[name]}
        journal = {
            "keep": edited,
            "remove": [name for name in written if name not in manifest],
            "place": staged,
            "untouched": untouched,
        }
        (self.staged / swap.MANIFEST).write_text(json.dumps(manifest), "utf-8")
        (self.staged / swap.JOURNAL).write_text(json.dumps(journal), "utf-8")
        # Figures can be drawn again, and are too many to wait for.
        for name in [*(own for own in staged if "/" not in own), swap.MANIFEST, swap.JOURNAL]:
            with (self.staged / name).open("r+b") as file:
                os.fsync(file.fileno())
        if any(name.startswith("figures/") for name in staged):
            (self.path / "figures").mkdir(exist_ok=True)
        os.replace(self.staged / swap.JOURNAL, self.state / swap.JOURNAL)
        (self.state / swap.WAITING).unlink(missing_ok=True)
        # In a process of its own, the swap runs to its end even if this process is interrupted or killed.
        command = [sys.executable, "-I", "-S", swap.__file__, str(self.path)]
        with subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, **_detached()
        ) as child:
            try:
                blocked = child.communicate()[0]
            finally:
                child.wait()
        if blocked:
            raise self.waiting(*json.loads(blocked))
        swap.complete(self.path)
        self.notes += [f"{name} had been edited, so it was kept as {copy}." for name, copy in edited.items()]

    def waiting(self, name: str, why: str) -> InputError:
        return InputError(
            f"Cannot replace {self.path / name}: {why}. It may be open in Excel or another program. Earlier results "
            f"there are whole, and the finished run is safe in {self.staged}. Close the file, then move the run into "
            f"place with: {shell.command_line('report', self.path)}"
        )

    def complete(self) -> None:
        """Finishes a move that was cut short or blocked. Files may have been edited since, so it is planned afresh."""
        swap.complete(self.path)
        if (self.state / swap.WAITING).exists() and self.staged.is_dir():
            self.publish(json.loads((self.state / swap.WAITING).read_text("utf-8")).get("untouched", []))
            self.drop_checkpoint()
            self.completed = True

    def _spare_name(self, name: str) -> str:
        stem, suffix = os.path.splitext(name)
        copies = (f"{stem}.edited-{number}{suffix}" for number in itertools.count(1))
        return next(copy for copy in copies if not os.path.lexists(self.path / copy))


@contextmanager
def claim(path: Path) -> Iterator[Folder]:
    """The folder, locked. The operating system frees the lock if the process dies."""
    folder = Folder(path)
    try:
        if folder.state.is_symlink():
            raise InputError(f"{folder.state} is a link, which psa will not write through. Remove it.")
        folder.state.mkdir(parents=True, exist_ok=True)
        # The wait lets the helpers of a killed run notice, and let go.
        with FileLock(folder.state / "lock", timeout=2):
            folder.complete()
            try:
                yield folder
            finally:
                if not any((folder.state / name).exists() for name in (swap.JOURNAL, swap.WAITING)):
                    shutil.rmtree(folder.staged, ignore_errors=True)
    except swap.Blocked as blocked:
        raise folder.waiting(blocked.args[0].name, blocked.args[1].strerror) from None
    except Timeout:
        raise InputError(f"Another psa run is writing to {path}. Wait for it, or choose another folder.") from None
    except OSError as error:
        raise InputError(
            f"Cannot write to {path}: {error.strerror or error}. Earlier results there are whole. Free some space, "
            "close files that are open in other programs, or choose another folder."
        ) from error
