"""Keeps a job's draws, either in memory or in a file that also serves as the job's checkpoint.

Both stores hold an array of shape (series, draws). It is written a block of draws at a time, and read by series.
"""

import math
import shutil
import tempfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from psa.arrays import Floats
from psa.errors import InputError

# Draws that take more room than this are kept on disk.
IN_MEMORY_BYTES = 2**27


def require_space(folder: Path, needed: int) -> None:
    """Raise InputError unless the folder's disk has `needed` bytes free."""
    free = shutil.disk_usage(folder).free
    if needed > free:
        raise InputError(
            f"This run needs about {needed / 1e6:,.0f} MB of disk in {folder}, and {free / 1e6:,.0f} MB is free. "
            "Free some space, choose another folder, or ask for fewer draws or breakdowns."
        )


class MemoryStore:
    """Draws in one array. They do not outlive the process, so a run cannot resume from them."""

    def __init__(self, series: int, draws: int) -> None:
        self.values = np.empty((series, draws))

    def finished(self) -> set[tuple[int, int]]:
        return set()

    def write(self, start: int, block: Floats) -> None:
        self.values[:, start : start + block.shape[1]] = block

    def read(self, series: int) -> Floats:
        return self.values[series]

    def array(self, shape: tuple[int, ...]) -> Floats:
        """Return the first series as an array of this shape, whose last axis is the draws."""
        return self.values[: math.prod(shape[:-1])].reshape(shape)


class FileStore:
    """Draws in a file, one series after another, with a log of the blocks written and their checksums.

    Without a `path`, the file is temporary and no log is kept. The file is read and written in the ordinary way,
    because a memory map would count against the process's memory and would crash it on a full disk.
    """

    def __init__(self, series: int, draws: int, path: Path | None) -> None:
        self.resumable = path is not None
        if path is None:
            self._scratch = tempfile.TemporaryDirectory(prefix="psa-")
            path = Path(self._scratch.name) / "draws"
        self.series = series
        self.draws = draws
        self.path = path
        self.log = path.with_suffix(".log")
        if not path.exists():
            require_space(path.parent, 8 * series * draws)
            path.touch()

    def finished(self) -> set[tuple[int, int]]:
        """Return the (start, stop) of each block that an earlier run logged and that still matches its checksum."""
        if not self.log.exists():
            return set()
        intact = set()
        for line in self.log.read_bytes().split(b"\n"):
            words = line.split()
            if len(words) == 3 and all(word.isdigit() for word in words):
                start, stop, checksum = map(int, words)
                if start < stop <= self.draws and checksum == self._checksum(start, stop):
                    intact.add((start, stop))
        return intact

    def _checksum(self, start: int, stop: int) -> int:
        checksum = 0
        with self.path.open("rb", buffering=0) as file:
            for series in range(self.series):
                file.seek(8 * (series * self.draws + start))
                checksum = zlib.crc32(file.read(8 * (stop - start)), checksum)
        return checksum

    def write(self, start: int, block: Floats) -> None:
        block = np.ascontiguousarray(block)
        with self.path.open("r+b") as file:
            for series, values in enumerate(block):
                file.seek(8 * (series * self.draws + start))
                file.write(values.data)
        if self.resumable:
            with self.log.open("a") as log:
                # The first newline ends any line that an interrupted run left unfinished.
                log.write(f"\n{start} {start + block.shape[1]} {zlib.crc32(block.data)}\n")

    def read(self, series: int) -> Floats:
        return np.fromfile(self.path, np.float64, self.draws, offset=8 * series * self.draws)

    def array(self, shape: tuple[int, ...]) -> Any:
        """Return the first series in this shape: in memory if they are small, or else for xarray to read lazily."""
        if 8 * math.prod(shape) <= IN_MEMORY_BYTES:
            return np.fromfile(self.path, np.float64, math.prod(shape)).reshape(shape)
        try:
            from psa.engine.lazy import lazy_array

            return lazy_array(self, shape)
        except (ImportError, AttributeError):
            # xarray has moved its classes for lazy arrays. A memory map is second best, because it counts as memory
            # once it has been read.
            mapped: Any = np.memmap(self.path, np.float64, "r", shape=shape)
            # This reference keeps a temporary file alive for as long as the map.
            mapped.store = self
            return mapped


Store = MemoryStore | FileStore
