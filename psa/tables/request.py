"""The state that every step of reading one file shares."""

from dataclasses import dataclass, field

from psa.errors import ErrorCollector
from psa.tables.options import ReadOptions, Wording, as_toml


@dataclass
class ReadRequest:
    """A file to read, what is known about it beforehand, and the faults and warnings that reading it produces."""

    data: bytes
    # What messages call the file.
    name: str
    options: ReadOptions
    # The column names that the caller expects, after `normalise_name`. They help to find the sheet and the header.
    wanted: set[str]
    # How the user gives an option for this file: as a flag, or in some section of a scenario.
    wording: Wording
    # Whether each row is a person. A blank is then a missing value, and messages about rows do not quote their cells.
    holds_records: bool = False
    # Set once a text file has been split into cells.
    delimiter: str | None = None
    faults: ErrorCollector = field(default_factory=ErrorCollector)
    notes: list[str] = field(default_factory=list)

    def option(self, key: str, value: object) -> str:
        """Write an option as the user would, for a message. It includes what they have already given for that key."""
        current = getattr(self.options, key, None)
        if isinstance(current, dict) and isinstance(value, dict):
            value = current | value
        elif isinstance(current, list) and isinstance(value, list) and key == "percent":
            value = list(dict.fromkeys([*current, *value]))
        return self.wording(f"{key} = {as_toml(value)}")
