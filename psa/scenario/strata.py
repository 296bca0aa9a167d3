"""The strata: their labels, checked so that none is counted twice, and their columns."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from psa.arrays import Array, Floats, Ints, classes, firsts
from psa.errors import InputError, suggest
from psa.sampling.design import text_hashes
from psa.scenario.total_rows import named_totals
from psa.tables.table import Table
from psa.tables.text import loose, tidy


@dataclass(frozen=True)
class Grouping:
    """Rows grouped by some label columns: each row's group, and each group's first row and hash."""

    columns: Sequence[str]
    codes: Ints
    first: Ints
    hashes: Array


def as_label(value: object) -> str:
    """A label typed in a scenario, where 1 means "1"."""
    return tidy(str(int(value) if isinstance(value, float) and value.is_integer() else value))


class Strata:
    def __init__(self, table: Table | None, keys: Sequence[str] = (), total_rows: str | None = None) -> None:
        self._table, self.keys = table, list(keys)
        self.derived: dict[str, Floats] = {}
        self.derivations: dict[str, str] = {}
        self._labels: dict[str, Array] = {}
        self._groupings: dict[tuple[str, ...], Grouping] = {}
        if table is None:
            return
        if len(set(keys)) < len(keys):
            raise InputError("[strata] keys names a column twice. Name each once.")
        table.merge_headings(self.keys)
        table.keys = self._filled_down(table, self._totals(table, total_rows))
        self._labels = {key: np.array(labels) for key, labels in table.keys.items()}
        self._check_keys(table)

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

    def _totals(self, table: Table, choice: str | None) -> set[int]:
        """Drop or refuse rows that total other rows. Returns the refused ones."""
        found = {} if choice == "keep" else named_totals(table, self.keys)
        if choice == "drop" and len(found) < len(table):
            table.keep([row for row in range(len(table)) if row not in found])
            return set()
        for row, key in found.items():
            table.faults.add(
                f'{table.locate(row, key)}: "{table.cells(key)[row]}" looks like a total of other rows, which would '
                'be counted twice. Remove it, or give `total_rows = "drop"` (or "keep") under [strata].'
            )
        return set(found)

    def _filled_down(self, table: Table, refused: set[int]) -> dict[str, list[str]]:
        """A label left blank repeats the one above, as long as those to its left do too."""
        ordered = table.in_file_order(self.keys)
        labels = {key: table.labels(key) for key in ordered}
        repeats = [True] * len(table)
        for key in ordered:
            column = labels[key]
            for row, label in enumerate(column):
                if label:
                    repeats[row] = repeats[row] and row > 0 and label == column[row - 1]
                elif repeats[row] and row > 0 and key != ordered[-1]:
                    column[row] = column[row - 1]
                elif row not in refused:
                    table.faults.add(f"{table.locate(row, key)}: the label is missing. Enter one.")
        return {key: labels[key] for key in self.keys}

    def _check_keys(self, table: Table) -> None:
        rows = self.grouping(self.keys)
        for row in np.flatnonzero(rows.first[rows.codes] != np.arange(len(self))):
            twin = table.row_numbers[rows.first[rows.codes[row]]]
            table.faults.add(
                f"{table.locate(int(row))}: duplicate of the keys in row {twin}. Remove or merge one of them, "
                "or add the column that tells them apart to `keys`."
            )
        for key, labels in table.keys.items():
            seen: dict[str, str] = {}
            for label in dict.fromkeys(labels):
                if (twin_label := seen.setdefault(loose(label), label)) != label:
                    table.notes.append(
                        f'{table.name}, column {key}: "{twin_label}" and "{label}" count as different labels. '
                        "If they are one, spell them alike."
                    )
                    break

    def labels(self, column: str) -> Array:
        if column not in self._labels:
            labels = self.table.labels(column)
            for row in (row for row, label in enumerate(labels) if not label):
                self.table.faults.add(f"{self.table.locate(row, column)}: the label is missing. Enter one.")
            self._labels[column] = np.array(labels)
        return self._labels[column]

    def rows_with(self, column: str, label: str) -> Array:
        labels = self.labels(column)
        if not (found := labels == label).any():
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
            codes = classes(labels, len(self))
            first = firsts(codes)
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
