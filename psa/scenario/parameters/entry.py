"""A parameter as the user wrote it, before its numbers are read or checked."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from psa.scenario.files import Files
from psa.scenario.schema import ParameterDescription

# The keys that describe a parameter, such as its label and source. Every kind of entry may have them.
ABOUT_KEYS = tuple(ParameterDescription.model_fields)
# A text under any other key may name a column that holds the parameter's numbers.
_KEYS_WITHOUT_COLUMNS = frozenset(
    {*ABOUT_KEYS, "dist", "per", "where", "same_as", "file", "read", "of", "labels", "names", "rows", "cov", "text"}
)
# A longer list is described by its length.
_MAX_VALUES_SHOWN = 12


@dataclass(frozen=True, eq=False)
class Entry:
    """One entry of a scenario's [parameters].

    Attributes
    ----------
    raw
        The unchecked value from the file: a number, a text, a list or a table.
    file
        The file, or the command-line flag, that it came from.
    included
        Whether that file was included by the scenario. Paths in the entry are then relative to the included file.
    case
        The name of the case in which it replaces the main case's entry, or "" if it replaces none.
    """

    name: str
    raw: Any
    file: str
    included: bool = False
    case: str = ""

    @property
    def where(self) -> str:
        """Its place, for the start of a message."""
        return f'{self.file}, parameter "{self.name}"'

    @property
    def table(self) -> dict[str, Any]:
        """The entry as a TOML table: ``cost = 5`` is short for ``cost = { value = 5 }``."""
        return self.raw if isinstance(self.raw, dict) else {"value": self.raw}

    @property
    def columns(self) -> list[str]:
        """The names of the columns that its numbers come from."""
        return list(strings_in([value for key, value in self.table.items() if key not in _KEYS_WITHOUT_COLUMNS]))

    @property
    def coefficients(self) -> list[str]:
        """The names of a multivariate normal's coefficients. Other entries, and malformed names, give none."""
        if self.table.get("dist") != "mvnormal":
            return []
        mean = self.table.get("mean")
        if "names" in self.table:
            names = self.table["names"]
        elif isinstance(mean, dict):
            names = list(mean)
        elif isinstance(mean, list):
            names = [f"{self.name}_{i}" for i in range(len(mean))]
        else:
            names = []
        return names if is_list_of_texts(names) else []

    @property
    def names(self) -> list[str]:
        """The parameters that it defines: several for a multivariate normal, or a Dirichlet with named counts."""
        counts = self.table.get("counts")
        if isinstance(counts, dict):
            return [f"{self.name}_{part}" for part in counts]
        return [*self.coefficients, self.name]

    @property
    def refers_to(self) -> list[str]:
        """The parameters that it copies, or chooses among."""
        return list(strings_in([self.table.get("same_as"), self.table.get("of")]))

    def stream(self, name: str) -> str:
        """The name of the random stream for `name`, which decides its draws.

        All cases share a stream, which gives them common random numbers, unless a case restates the parameter with
        ``independent = true``.
        """
        if self.case and self.table.get("independent"):
            return f"{name} in {self.case}"
        return name

    def path(self, reference: str) -> str:
        """The name by which `Files` knows a file that this entry refers to."""
        return Files.name(reference, beside=self.file if self.included else "")


def is_number(value: object) -> bool:
    """Whether this is a finite number. True and False do not count."""
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e308


def is_list_of_numbers(value: object) -> bool:
    return isinstance(value, list) and all(map(is_number, value))


def is_list_of_texts(value: object) -> bool:
    return isinstance(value, list) and all(isinstance(item, str) for item in value)


def strings_in(value: object) -> Iterator[str]:
    """Every text in nested lists and tables, apart from the tables' keys."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict):
        yield from strings_in(list(value.values()))
    elif isinstance(value, list):
        for item in value:
            yield from strings_in(item)


def _format_value(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_format_value(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        if len(value) > _MAX_VALUES_SHOWN:
            return f"{len(value):,} values"
        return "[" + ", ".join(map(_format_value, value)) + "]"
    return f"{value:.6g}" if is_number(value) else str(value)


def stated_text(table: Mapping[str, object]) -> str:
    """An entry in one line for the table of inputs, such as "beta(mean = 0.3, n = 50)" or "column cases"."""
    if "value" in table and "table" not in table:
        value = table["value"]
        return f"column {value}" if isinstance(value, str) else _format_value(value)
    keys = [key for key in table if key not in (*ABOUT_KEYS, "dist")]
    arguments = ", ".join(f"{key} = {_format_value(table[key])}" for key in keys)
    return f"{table['dist']}({arguments})" if "dist" in table else arguments
