"""A file to read, and all that is known about it beforehand."""

from dataclasses import dataclass, field

from psa.errors import ErrorCollector
from psa.tables.options import ReadOptions, Wording, as_toml


@dataclass
class Request:
    """`wanted` are names that the header may hold. `wording` is how the user gives an option here."""

    data: bytes
    name: str
    options: ReadOptions
    wanted: set[str]
    wording: Wording
    # Once a text file has been split.
    delimiter: str | None = None
    faults: ErrorCollector = field(default_factory=ErrorCollector)
    notes: list[str] = field(default_factory=list)

    def option(self, key: str, value: object) -> str:
        """An option as the user would write it. It includes what they have already given for that key."""
        given = getattr(self.options, key, None)
        if isinstance(given, dict) and isinstance(value, dict):
            value = given | value
        elif isinstance(given, list) and isinstance(value, list) and key == "percent":
            value = list(dict.fromkeys([*given, *value]))
        return self.wording(f"{key} = {as_toml(value)}")
