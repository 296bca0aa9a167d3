"""A fit's result, and the distribution file that states it."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from psa.arrays import Array, Floats
from psa.errors import InputError
from psa.tables.options import as_toml
from psa.tables.table import Table


@dataclass(frozen=True)
class Fit:
    """``parameters`` and ``correlation`` can go straight into a Scenario. ``table`` shows the estimates."""

    title: str
    parameters: dict[str, dict[str, Any]]
    table: pd.DataFrame
    correlation: list[dict[str, Any]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def to_toml(self) -> str:
        sections = [(f"[parameters.{as_toml(name)}]", stated) for name, stated in self.parameters.items()]
        sections += [("[[correlation]]", stated) for stated in self.correlation]
        lines = [f"title = {as_toml(self.title)}"]
        for header, stated in sections:
            lines += ["", header, *(f"{key} = {as_toml(value)}" for key, value in stated.items())]
        return "\n".join(lines) + "\n"

    def save(self, path: str | Path, *, replace: bool = False) -> None:
        """Write a distribution file for a scenario's ``include``."""
        path = Path(path)
        if path.exists() and not replace:
            raise InputError(f"{path} already exists. Choose another name, or give --replace.")
        draft = path.with_name(f".{path.name}.{os.getpid()}")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                draft.write_text(self.to_toml(), "utf-8")
                os.replace(draft, path)
            finally:
                draft.unlink(missing_ok=True)
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from error


def require_columns(table: Table, columns: Sequence[str]) -> None:
    with table.faults.gather():
        table.require(columns)
    table.faults.raise_any()


def optional(table: Table, column: str) -> Floats:
    """NaN where the cell is blank or the column is absent."""
    return table.numbers(column, blank_allowed=True) if column in table else np.full(len(table), np.nan)


def flag(table: Table, wrong: Array, column: str, message: str) -> None:
    for row in np.flatnonzero(wrong):
        table.faults.add(f"{table.locate(int(row), column)}: {message}")


def name_limits(table: Table, estimate: str) -> None:
    """Limits that stand in the estimate's own cells serve as the columns `lower` and `upper`."""
    for side in ("lower", "upper"):
        if side not in table and f"{estimate}_{side}" in table:
            table.named[side] = table.column(f"{estimate}_{side}")
            table.every.append(table.named[side])
