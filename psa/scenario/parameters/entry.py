"""A parameter as it is written, and as it is once resolved."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from psa.sampling.variables import Variable
from psa.scenario.schema import About

ABOUT_KEYS = tuple(About.model_fields)


@dataclass(frozen=True, eq=False)
class Entry:
    """A parameter as written, and the file (or flag) that wrote it."""

    name: str
    raw: Any
    file: str
    included: bool = False

    @property
    def where(self) -> str:
        return f'{self.file}, parameter "{self.name}"'

    @property
    def table(self) -> dict[str, Any]:
        return self.raw if isinstance(self.raw, dict) else {"value": self.raw}

    @property
    def columns(self) -> list[str]:
        """The columns that its numbers come from."""
        others = (*ABOUT_KEYS, "dist", "per", "where", "same_as", "file", "read")
        return list(strings_in({key: value for key, value in self.table.items() if key not in others}))

    @property
    def names(self) -> list[str]:
        """The parameters that it defines: several for a Dirichlet with named counts."""
        counts = self.table.get("counts")
        return [f"{self.name}_{part}" for part in counts] if isinstance(counts, dict) else [self.name]


@dataclass(frozen=True, eq=False)
class Parameter:
    """`base` is a number or one per row. `units` is the variable's unit: one for all rows, or one each."""

    name: str
    base: Any
    about: About
    stated: str
    locate: Callable[[int], str]
    variable: Variable | None = None
    units: Any = None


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
            return "[" + ", ".join(map(show, value)) + "]" if len(value) <= 12 else "one for each row"
        return f"{value:.6g}" if is_number(value) else str(value)

    stated = ", ".join(f"{key} = {show(value)}" for key, value in table.items() if key not in (*ABOUT_KEYS, "dist"))
    if "value" in table:
        return f"column {table['value']}" if isinstance(table["value"], str) else show(table["value"])
    return f"{table['dist']}({stated})" if "dist" in table else stated
