"""Every file that a scenario reads, kept so that results can record them and repeat the run."""

import posixpath
from dataclasses import dataclass, field
from pathlib import Path

from psa import limits
from psa.errors import InputError, suggest
from psa.scenario import bundled
from psa.tables.text import read_bytes


@dataclass
class Files:
    """Without a `root`, only the files already in `kept` exist."""

    root: Path | None
    kept: dict[str, bytes] = field(default_factory=dict)

    @staticmethod
    def name(reference: str, beside: str = "") -> str:
        return posixpath.normpath(posixpath.join(posixpath.dirname(beside), reference.replace("\\", "/")))

    def read(self, name: str, most: int = limits.FILE_BYTES) -> bytes:
        if name not in self.kept:
            if self.root is None:
                raise InputError(f"{name} is not among the files stored with these results.")
            self.kept[name] = read_bytes(self.root / name, name, most)
        return self.kept[name]

    def include(self, reference: str) -> tuple[str, bytes]:
        """A bundled distribution file if the reference is a bare name, or else a path."""
        if any(mark in reference for mark in "./\\"):
            return self.name(reference), self.read(self.name(reference), limits.SCENARIO_BYTES)
        name, known = f"bundled:{reference}", bundled.distributions()
        if name not in self.kept:
            if reference not in known:
                advice = f'{suggest(reference, known)} For a file of your own, write "{reference}.toml".'
                raise InputError(f'include: there is no bundled distribution file "{reference}". {advice}')
            self.kept[name] = known[reference].read_bytes()
        return name, self.kept[name]
