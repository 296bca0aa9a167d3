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
    """Reads files relative to the folder `root`, and keeps their contents by name in `kept`.

    A run that is repeated from its results has no `root`, and can read only the files that are kept already.
    """

    root: Path | None
    kept: dict[str, bytes] = field(default_factory=dict)

    @staticmethod
    def name(reference: str, beside: str = "") -> str:
        """Return the name under which a file is kept. The reference is relative to the folder of the file `beside`."""
        return posixpath.normpath(posixpath.join(posixpath.dirname(beside), reference.replace("\\", "/")))

    def read(self, name: str, max_bytes: int = limits.FILE_BYTES) -> bytes:
        if name not in self.kept:
            if self.root is None:
                raise InputError(f"{name} is not among the files stored with these results.")
            self.kept[name] = read_bytes(self.root / name, name, max_bytes)
        return self.kept[name]

    def include(self, reference: str) -> tuple[str, bytes]:
        """Return the name and contents of an included file. A bare name means a bundled file of distributions."""
        if any(mark in reference for mark in "./\\"):
            name = self.name(reference)
            return name, self.read(name, limits.SCENARIO_BYTES)
        name = f"bundled:{reference}"
        if name not in self.kept:
            known = bundled.distributions()
            if reference not in known:
                advice = f'{suggest(reference, known)} For a file of your own, write "{reference}.toml".'
                raise InputError(f'include: there is no bundled distribution file "{reference}". {advice}')
            self.kept[name] = known[reference].read_bytes()
        return name, self.kept[name]
