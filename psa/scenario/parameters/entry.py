"""A parameter as it is written."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from psa.scenario.files import Files
from psa.scenario.schema import About

ABOUT_KEYS = tuple(About.model_fields)


@dataclass(frozen=True, eq=False)
class Entry:
    """A parameter as written, and the file (or flag) that wrote it. `case` is set if it replaces another."""

    name: str
    raw: Any
    file: str
    included: bool = False
    case: str = ""

    @property
    def where(self) -> str:
        return f'{self.file}, parameter "{self.name}"'

    @property
    def table(self) -> dict[str, Any]:
        return self.raw if isinstance(self.raw, dict) else {"value": self.raw}

    @property
    def columns(self) -> list[str]:
        """The columns that its numbers come from."""
        others = (
            *ABOUT_KEYS,
            "dist",
            "per",
            "where",
            "same_as",
            "file",
            "read",
            "of",
            "labels",
            "names",
            "rows",
            "cov",
            "text",
        )
        return list(strings_in({key: value for key, value in self.table.items() if key not in others}))

    @property
    def coefficients(self) -> list[str]:
        """The names in a multivariate normal distribution."""
        table = self.table if self.table.get("dist") == "mvnormal" else {}
        mean = table.get("mean")
        unnamed = [f"{self.name}_{i}" for i in range(len(mean))] if isinstance(mean, list) else []
        names = table.get("names", list(mean) if isinstance(mean, dict) else unnamed)
        return names if isinstance(names, list) and all(isinstance(name, str) for name in names) else []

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
        """What its random numbers are known by. Cases share them, unless it is restated as independent."""
        return f"{name} in {self.case}" if self.case and self.table.get("independent") else name

    def path(self, reference: str) -> str:
        return Files.name(reference, beside=self.file if self.included else "")


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e308


def strings_in(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from strings_in(item)


def stated_text(table: Mapping[str, Any]) -> str:
    def show(value: Any) -> str:
        if isinstance(value, dict):
            return "{" + ", ".join(f"{key}: {show(item)}" for key, item in value.items()) + "}"
        if isinstance(value, list):
            return "[" + ", ".join(map(show, value)) + "]" if len(value) <= 12 else f"{len(value):,} values"
        return f"{value:.6g}" if is_number(value) else str(value)

    stated = ", ".join(f"{key} = {show(value)}" for key, value in table.items() if key not in (*ABOUT_KEYS, "dist"))
    if "value" in table and "table" not in table:
        return f"column {table['value']}" if isinstance(table["value"], str) else show(table["value"])
    return f"{table['dist']}({stated})" if "dist" in table else stated
