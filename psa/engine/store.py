"""Where a job's draws are kept: in memory, or in a file that doubles as its checkpoint."""

import math
import shutil
import tempfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from psa.arrays import Floats
from psa.errors import InputError

IN_MEMORY_BYTES = 2**27


def require_space(folder: Path, needed: int) -> None:
    free = shutil.disk_usage(folder).free
    if needed > free:
        raise InputError(
            f"This run needs about {needed / 1e6:,.0f} MB of disk in {folder}, and {free / 1e6:,.0f} MB is free. "
            "Free some space, choose another folder, or ask for fewer draws or breakdowns."
        )


class MemoryStore:
    def __init__(self, series: int, draws: int) -> None:
        self.values = np.empty((series, draws))

    def finished(self) -> set[tuple[int, int]]:
        return set()

    def write(self, start: int, block: Floats) -> None:
        self.values[:, start : start + block.shape[1]] = block

    def read(self, series: int) -> Floats:
        return self.values[series]

    def array(self, shape: tuple[int, ...]) -> Any:
        """The first series, as many as fill this shape."""
        return self.values[: math.prod(shape[:-1])].reshape(shape)


class FileStore:
    """Series laid end to end, with a log of the blocks written and their checksums.

    Plain reads and writes, since a memory map would count against the process's memory and would
    crash it on a full disk.
    """

    def __init__(self, series: int, draws: int, path: Path | None) -> None:
        self.resumable = path is not None
        if path is None:
            self._scratch = tempfile.TemporaryDirectory(prefix="psa-")
            path = Path(self._scratch.name) / "draws"
        self.series, self.draws, self.path, self.log = series, draws, path, path.with_suffix(".log")
        if not path.exists():
            require_space(path.parent, 8 * series * draws)
            path.touch()

    def finished(self) -> set[tuple[int, int]]:
        """The blocks that an earlier run logged, and that are still intact."""
        intact = set()
        for line in self.log.read_bytes().split(b"\n") if self.log.exists() else []:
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
                log.write(f"\n{start} {start + block.shape[1]} {zlib.crc32(block.data)}\n")

    def read(self, series: int) -> Floats:
        return np.fromfile(self.path, np.float64, self.draws, offset=8 * series * self.draws)

    def array(self, shape: tuple[int, ...]) -> Any:
        if 8 * math.prod(shape) <= IN_MEMORY_BYTES:
            return np.fromfile(self.path, np.float64, math.prod(shape)).reshape(shape)
        try:
            from psa.engine.lazy import lazily

            return lazily(self, shape)
        except (ImportError, AttributeError):
            # Should xarray move its classes for lazy arrays. A map counts as memory once it has been read.
            mapped: Any = np.memmap(self.path, np.float64, "r", shape=shape)
            mapped.store = self
            return mapped


Store = MemoryStore | FileStore
