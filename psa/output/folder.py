"""An output folder, which only one run may use at a time.

A run's files are staged in a hidden folder and then moved into place together, by `swap.py`. A manifest records the
files that psa wrote, so that it never replaces any other file, and keeps those that the user has edited since.
"""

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
from typing import TypedDict

from filelock import FileLock, Timeout

from psa import shell
from psa.errors import InputError, listing
from psa.output import swap

RESULTS = "results.nc"
# Windows' flags for CreateProcess. Python defines them only on Windows.
CREATE_NEW_PROCESS_GROUP = 0x200
CREATE_NO_WINDOW = 0x8000000
# A file's fingerprint covers this many bytes at each end.
_FINGERPRINT_BYTES = 2**22


class _DetachOptions(TypedDict, total=False):
    creationflags: int
    start_new_session: bool


def _detach_options() -> _DetachOptions:
    """The options of ``Popen`` that keep Ctrl-C, and the closing of the terminal, from reaching the child."""
    if shell.WINDOWS:
        return {"creationflags": CREATE_NEW_PROCESS_GROUP | CREATE_NO_WINDOW}
    return {"start_new_session": True}


def _fingerprint(path: Path) -> str:
    """Identify a file's contents by its size and a hash of its ends. Reading gigabytes would tell little more."""
    size = path.stat().st_size
    with path.open("rb") as file:
        digest = hashlib.sha256(file.read(_FINGERPRINT_BYTES))
        file.seek(max(file.tell(), size - _FINGERPRINT_BYTES))
        digest.update(file.read())
    return f"{size}:{digest.hexdigest()}"


class OutputFolder:
    """An output folder. Get one from `claim`, which locks it. Files are named relative to it, as in "figures/a.svg"."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.state = path / swap.STATE
        self.staged = self.state / swap.STAGED
        self.checkpoints = self.state / "checkpoint"
        # Warnings about this folder, to show once the run is over.
        self.notes: list[str] = []
        # Whether claiming the folder published an earlier run that had been blocked.
        self.completed = False

    def _read_manifest(self) -> dict[str, str]:
        """Return the recorded fingerprint of each file that psa wrote here and that still exists."""
        try:
            manifest = json.loads((self.state / swap.MANIFEST).read_text("utf-8"))
            return {
                name: fingerprint
                for name, fingerprint in manifest.items()
                if swap.is_output_name(name) and (self.path / name).is_file()
            }
        except (OSError, ValueError, AttributeError):
            return {}

    def wrote(self, name: str) -> bool:
        """Whether the folder has a file of this name that psa wrote."""
        return name in self._read_manifest()

    def require_free(self, names: Iterable[str]) -> None:
        """Raise if writing these files, or the figures, would replace something that psa did not write."""
        written = self._read_manifest()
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
        """Return the folder for checkpoints, which is empty unless an earlier run is resumed.

        `inputs` has the fingerprint of each input. A run can be resumed only if none of them has changed.
        """
        record = self.checkpoints / "inputs.json"
        if resume:
            # Without a readable record there is nothing to resume, and the run starts afresh.
            with suppress(OSError, json.JSONDecodeError, UnicodeError):
                earlier = json.loads(record.read_text("utf-8"))
                changed = [name for name in {**earlier, **inputs} if earlier.get(name) != inputs.get(name)]
                if changed:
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
        """Return an empty folder in which to write the files for `publish`."""
        shutil.rmtree(self.staged, ignore_errors=True)
        (self.staged / "figures").mkdir(parents=True)
        return self.staged

    def publish(self, untouched: Iterable[str] = ()) -> None:
        """Replace the earlier run's files with the staged ones. The `untouched` files stay as part of the new run."""
        untouched = list(untouched)
        # The only staged JSON files are the manifest and the journal of an earlier attempt.
        paths = (path for path in self.staged.rglob("*") if path.is_file() and path.suffix != ".json")
        staged = sorted(path.relative_to(self.staged).as_posix() for path in paths)
        manifest = {name: _fingerprint(self.staged / name) for name in staged}
        manifest |= {name: _fingerprint(self.path / name) for name in untouched}
        # Replacing a file with an identical one loses nothing, whoever wrote it.
        self.require_free(name for name in staged if not self._has_file(name, manifest[name]))

        earlier = {name: fingerprint for name, fingerprint in self._read_manifest().items() if name not in untouched}
        edited = {name: self._name_for_edited(name) for name in earlier if not self._has_file(name, earlier[name])}
        journal = {
            "keep": edited,
            "remove": [name for name in earlier if name not in manifest],
            "place": staged,
            "untouched": untouched,
        }
        (self.staged / swap.MANIFEST).write_text(json.dumps(manifest), "utf-8")
        (self.staged / swap.JOURNAL).write_text(json.dumps(journal), "utf-8")
        # Figures are not flushed, because they can be drawn again and are too many to wait for.
        top_level_files = [name for name in staged if "/" not in name]
        self._flush_staged([*top_level_files, swap.MANIFEST, swap.JOURNAL])
        if any(name.startswith("figures/") for name in staged):
            (self.path / "figures").mkdir(exist_ok=True)

        # Once the journal is in place, the next run will complete the swap if this one cannot.
        os.replace(self.staged / swap.JOURNAL, self.state / swap.JOURNAL)
        (self.state / swap.WAITING).unlink(missing_ok=True)
        self._run_swap()
        self.notes += [f"{name} had been edited, so it was kept as {copy}." for name, copy in edited.items()]

    def _has_file(self, name: str, fingerprint: str) -> bool:
        return (self.path / name).is_file() and _fingerprint(self.path / name) == fingerprint

    def _flush_staged(self, names: Iterable[str]) -> None:
        """Wait until these staged files are on the disk, so that a power failure cannot lose them."""
        for name in names:
            with (self.staged / name).open("r+b") as file:
                os.fsync(file.fileno())

    def _run_swap(self) -> None:
        """Carry out the journal in a separate process, which finishes even if this one is interrupted or killed."""
        command = [sys.executable, "-I", "-S", swap.__file__, str(self.path)]
        with subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, **_detach_options()
        ) as child:
            try:
                blocked = child.communicate()[0]
            finally:
                child.wait()
        if blocked:
            file_name, reason = json.loads(blocked)
            raise self.blocked_error(file_name, reason)
        # If the child died before it finished, the journal is still there, and this process completes the swap.
        swap.complete(self.path)

    def blocked_error(self, name: str, reason: str | None) -> InputError:
        """Explain that a file could not be replaced, and how to finish the swap."""
        return InputError(
            f"Cannot replace {self.path / name}: {reason}. It may be open in Excel or another program. Earlier "
            f"results there are whole, and the finished run is safe in {self.staged}. Close the file, then move the "
            f"run into place with: {shell.command_line('report', self.path)}"
        )

    def finish_pending_swap(self) -> None:
        """Finish a swap that was cut short. A blocked one is planned afresh, as files may have been edited since."""
        swap.complete(self.path)
        if (self.state / swap.WAITING).exists() and self.staged.is_dir():
            journal = json.loads((self.state / swap.WAITING).read_text("utf-8"))
            self.publish(journal.get("untouched", []))
            self.drop_checkpoint()
            self.completed = True

    def _name_for_edited(self, name: str) -> str:
        """Return an unused name, such as "summary.edited-1.csv", under which to keep a file that the user edited."""
        stem, suffix = os.path.splitext(name)
        copies = (f"{stem}.edited-{number}{suffix}" for number in itertools.count(1))
        return next(copy for copy in copies if not os.path.lexists(self.path / copy))


@contextmanager
def claim(path: Path) -> Iterator[OutputFolder]:
    """Lock an output folder and finish any pending swap. The operating system frees the lock if the process dies."""
    folder = OutputFolder(path)
    try:
        if folder.state.is_symlink():
            raise InputError(f"{folder.state} is a link, which psa will not write through. Remove it.")
        folder.state.mkdir(parents=True, exist_ok=True)
        # The wait gives the child processes of a killed run time to exit and release the lock.
        with FileLock(folder.state / "lock", timeout=2):
            folder.finish_pending_swap()
            try:
                yield folder
            finally:
                swap_is_pending = any((folder.state / name).exists() for name in (swap.JOURNAL, swap.WAITING))
                if not swap_is_pending:
                    shutil.rmtree(folder.staged, ignore_errors=True)
    except swap.Blocked as blocked:
        raise folder.blocked_error(blocked.file_name, blocked.reason) from None
    except Timeout:
        raise InputError(f"Another psa run is writing to {path}. Wait for it, or choose another folder.") from None
    except OSError as error:
        raise InputError(
            f"Cannot write to {path}: {error.strerror or error}. Earlier results there are whole. Free some space, "
            "close files that are open in other programs, or choose another folder."
        ) from error
