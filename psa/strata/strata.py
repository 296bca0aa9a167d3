"""The strata as the rest of psa sees them: their labels, their numeric columns, and groups of them."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from psa.arrays import Array, Floats, Ints, first_positions, group_codes, text_hashes
from psa.diagnostics import Diagnostic
from psa.errors import InputError, suggest
from psa.tables.table import Table
from psa.tables.text import matching_labels


@dataclass(frozen=True)
class Grouping:
    """Rows grouped by their labels in some columns.

    `codes` has each row's group. `first` has each group's first row, and `hashes` has a hash of each group's labels,
    which identifies the group's random numbers whatever the order of the rows.
    """

    columns: Sequence[str]
    codes: Ints
    first: Ints
    hashes: Array


class Strata:
    """The rows of a table that has its keys already. A scenario without a table has a single stratum."""

    def __init__(self, table: Table | None) -> None:
        self._table = table
        self.keys = list(table.keys) if table else []
        # The columns that a built-in model has computed, and the formula of each.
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
        """Return the key that a name refers to, however it is spelt, or None if it is not a key."""
        if name not in self or name in self.derived:
            return None
        return next((key for key in self.keys if self.table.column(key) is self.table.column(name)), None)

    def labels(self, column: str) -> Array:
        """Return each row's label in a column. An empty cell is added to the table's faults."""
        if column not in self._labels:
            labels = self.table.labels(column)
            for row, label in enumerate(labels):
                if not label:
                    self.table.faults.add(f"{self.table.locate(row, column)}: the label is missing. Enter one.")
            self._labels[column] = np.array(labels)
        return self._labels[column]

    def rows_with(self, column: str, label: str) -> Array:
        """Return a mask of the rows that have a label. Raise if there are none."""
        labels = self.labels(column)
        distinct = dict.fromkeys(labels.tolist())
        rows = np.isin(labels, matching_labels(label, distinct))
        if not rows.any():
            raise InputError(f'no row of {self.table.name} has {column} "{label}". {suggest(label, distinct)}')
        return rows

    def numbers(self, column: str) -> Floats:
        if column in self.derived:
            return self.derived[column]
        return self.table.numbers(column)

    def derive(self, column: str, formula: str, values: Floats) -> None:
        """Add a column that a built-in model computes from the others."""
        self.derived[column] = values
        self.derivations[column] = formula
        inputs = [self.numbers(name) for name in re.findall(r"[a-z_]+", formula)]
        wrong = ~np.isfinite(values) & np.isfinite(inputs).all(axis=0)
        self.flag(wrong, column, "this divides by zero. Add the column itself.")

    def flag(self, rows: Array, column: str, message: str) -> None:
        """Add a fault for each row in the mask `rows`."""
        for row in np.flatnonzero(rows):
            self.table.faults.add(f"{self.locate(int(row), column)}: {message}")

    def warn(self, rows: Array, column: str, code: str, message: str) -> None:
        """Add a warning for the first row in the mask `rows`, if there is one."""
        if rows.any():
            place = self.locate(int(rows.argmax()), column)
            self.table.notes.append(Diagnostic(code, place, f"{place}: {message}"))

    def locate(self, row: int, column: str | None = None) -> str:
        """Say where a row or a cell is, for a message."""
        if column in self.derivations:
            return f"{self.table.locate(row)}, {column} = {self.derivations[column]}"
        return "the only stratum" if self._table is None else self._table.locate(row, column)

    def grouping(self, columns: Sequence[str]) -> Grouping:
        """Group the rows by their labels. With no columns, each row is a group, identified by its position."""
        names = tuple(sorted(columns))
        if names not in self._groupings:
            labels = [self.labels(name) for name in names] or [np.arange(len(self)).astype(str)]
            codes = group_codes(labels, len(self))
            first = first_positions(codes)
            texts = map(json.dumps, zip(*(column[first].tolist() for column in labels), strict=True))
            self._groupings[names] = Grouping(columns, codes, first, text_hashes(texts))
        return self._groupings[names]

    def label(self, grouping: Grouping, group: int) -> str:
        """Name a group by its labels, or by its row if the grouping has no columns."""
        row = grouping.first[group]
        return ", ".join(str(self.labels(column)[row]) for column in grouping.columns) or f"row {row + 1}"

    @property
    def order(self) -> Ints:
        """The rows sorted by their labels, so that sums do not depend on the order of the file."""
        return np.lexsort([self.labels(key) for key in reversed(self.keys)] or [np.arange(len(self))])
