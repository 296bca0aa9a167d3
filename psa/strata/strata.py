"""The strata: their labels, their columns, and groups of them."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from psa.arrays import Array, Floats, Ints, first_positions, group_codes, text_hashes
from psa.errors import InputError, suggest
from psa.tables.table import Table
from psa.tables.text import matching


@dataclass(frozen=True)
class Grouping:
    """Rows grouped by some label columns: each row's group, and each group's first row and hash."""

    columns: Sequence[str]
    codes: Ints
    first: Ints
    hashes: Array


class Strata:
    def __init__(self, table: Table | None) -> None:
        """The table has its keys already. Without one there is a single stratum."""
        self._table, self.keys = table, list(table.keys) if table else []
        self.derived: dict[str, Floats] = {}
        self.derivations: dict[str, str] = {}
        self._labels = {key: np.array(labels) for key, labels in table.keys.items()} if table else {}
        self._groupings: dict[tuple[str, ...], Grouping] = {}

    def __len__(self) -> int:
        return 1 if self._table is None else len(self._table)

    def __contains__(self, column: str) -> bool:
        return column in self.derived or (self._table is not None and column in self._table)

    @property
    def table(self) -> Table:
        if self._table is None:
            raise InputError("this needs a table, and the scenario has no [strata] section. Add one.")
        return self._table

    @property
    def columns(self) -> list[str]:
        return [] if self._table is None else [*self._table.columns, *self.derived]

    def key(self, name: str) -> str | None:
        """The key that a name means, however it is spelt."""
        known = name in self and name not in self.derived
        return next((key for key in self.keys if known and self.table.column(key) is self.table.column(name)), None)

    def labels(self, column: str) -> Array:
        if column not in self._labels:
            labels = self.table.labels(column)
            for row in (row for row, label in enumerate(labels) if not label):
                self.table.faults.add(f"{self.table.locate(row, column)}: the label is missing. Enter one.")
            self._labels[column] = np.array(labels)
        return self._labels[column]

    def rows_with(self, column: str, label: str) -> Array:
        labels = self.labels(column)
        if not (found := np.isin(labels, matching(label, dict.fromkeys(labels.tolist())))).any():
            advice = suggest(label, dict.fromkeys(labels.tolist()))
            raise InputError(f'no row of {self.table.name} has {column} "{label}". {advice}')
        return found

    def numbers(self, column: str) -> Floats:
        if column in self.derived:
            return self.derived[column]
        return self.table.numbers(column)

    def derive(self, column: str, formula: str, values: Floats) -> None:
        """Add a column that a built-in model computes from the others."""
        self.derived[column], self.derivations[column] = values, formula
        inputs = [self.numbers(name) for name in re.findall(r"[a-z_]+", formula)]
        wrong = ~np.isfinite(values) & np.isfinite(inputs).all(axis=0)
        self.flag(wrong, column, "this divides by zero. Add the column itself.")

    def flag(self, rows: Array, column: str, message: str, warning: bool = False) -> None:
        """A fault for each of these rows, or a warning for the first."""
        said = [f"{self.locate(int(row), column)}: {message}" for row in np.flatnonzero(rows)]
        for text in said[:1] if warning else said:
            (self.table.notes.append if warning else self.table.faults.add)(text)

    def locate(self, row: int, column: str | None = None) -> str:
        if column in self.derivations:
            return f"{self.table.locate(row)}, {column} = {self.derivations[column]}"
        return "the only stratum" if self._table is None else self._table.locate(row, column)

    def grouping(self, columns: Sequence[str]) -> Grouping:
        """With no columns, each row is its own group, known by its position."""
        names = tuple(sorted(columns))
        if names not in self._groupings:
            labels = [self.labels(name) for name in names] or [np.arange(len(self)).astype(str)]
            codes = group_codes(labels, len(self))
            first = first_positions(codes)
            texts = map(json.dumps, zip(*(column[first].tolist() for column in labels), strict=True))
            self._groupings[names] = Grouping(columns, codes, first, text_hashes(texts))
        return self._groupings[names]

    def label(self, grouping: Grouping, group: int) -> str:
        row = grouping.first[group]
        return ", ".join(str(self.labels(column)[row]) for column in grouping.columns) or f"row {row + 1}"

    @property
    def order(self) -> Ints:
        """The rows sorted by their labels, so that sums do not depend on the order of the file."""
        return np.lexsort([self.labels(key) for key in reversed(self.keys)] or [np.arange(len(self))])
