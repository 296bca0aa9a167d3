"""Guesses what each column of an unknown table holds: labels, counts, survival, limits or standard errors."""

import re
from dataclasses import dataclass, field

import numpy as np

from psa.arrays import Floats, group_codes
from psa.tables import numbers, reshape
from psa.tables.cells import is_numeric
from psa.tables.column import Column, read_numbers
from psa.tables.table import Table
from psa.tables.text import normalise_name
from psa.words import (
    CODE_COLUMN,
    COUNT_COLUMN,
    INTERVAL_OR_FLAG_COLUMN,
    LABEL_COLUMN,
    LIMIT_COLUMN,
    RATE_OR_POPULATION_COLUMN,
    STANDARD_ERROR_COLUMN,
    SURVIVAL_COLUMN,
    TIME_COLUMN,
    UPPER_LIMIT_COLUMN,
)


@dataclass
class Measure:
    """A column of numbers, with the columns of its limits or its standard error."""

    column: Column
    values: Floats
    suppressed: list[int]
    has_percent_signs: bool
    limits: list[Column] = field(default_factory=list)
    se: Column | None = None

    @property
    def words(self) -> str:
        return normalise_name(self.column.header.name)

    @property
    def is_count(self) -> bool:
        known = self.values[np.isfinite(self.values)]
        whole = bool((known == np.rint(known)).all() and (known >= 0).all())
        return whole and not self.has_percent_signs and not RATE_OR_POPULATION_COLUMN.search(self.words)

    @property
    def is_percent(self) -> bool:
        return not self.has_percent_signs and bool(np.nanmax(self.values) > 1.5)


@dataclass
class Survey:
    """`keys` are the label columns that tell rows apart."""

    table: Table
    labels: list[Column]
    keys: list[Column]
    measures: list[Measure]

    @property
    def title(self) -> str:
        titles = [" ".join(line.first.split()) for line in self.table.above]
        return max(titles, key=len, default="")

    @property
    def counts(self) -> list[Measure]:
        whole = [measure for measure in self.measures if measure.is_count]
        return [measure for measure in whole if COUNT_COLUMN.search(measure.words)] or whole

    @property
    def survivals(self) -> list[Measure]:
        shares = [m for m in self.measures if not m.is_count and 0 <= np.nanmin(m.values) <= np.nanmax(m.values) <= 150]
        named = [measure for measure in shares if SURVIVAL_COLUMN.search(measure.words)]
        in_title = any("surviv" in line.first.casefold() for line in self.table.above)
        return named or (shares if in_title else [])


def _holds_labels(column: Column) -> bool:
    cells = [cell for cell in column.cells if cell != ""]
    numeric = sum(map(is_numeric, cells))
    words = sum(len(cell) > 3 and not is_numeric(cell) for cell in cells if isinstance(cell, str))
    if numeric:
        name = normalise_name(column.header.name)
        return (
            bool(LABEL_COLUMN.match(name) or (TIME_COLUMN.match(name) and len(set(cells)) < 30)) or words > numeric / 2
        )
    if INTERVAL_OR_FLAG_COLUMN.search(normalise_name(column.header.name)):
        return False
    # Blanks and marks such as "..", "<5" or "[c]" stand for suppressed numbers, and are not labels.
    return any(len(cell) > 2 or cell.isalnum() for cell in column.texts) and not all(
        re.fullmatch(r"[.:<\[].*|", cell) for cell in column.texts
    )


def _measures(table: Table, columns: list[Column]) -> list[Measure]:
    """Read the columns of numbers. A column of limits or standard errors belongs to the measure on its left."""
    found: list[Measure] = []
    for column in columns:
        words = normalise_name(column.header.name)
        read = read_numbers(column, words, lambda has_comma: table.decimal_mark(table.file, has_comma))
        last = found[-1] if found else None
        if last and LIMIT_COLUMN.search(words) and not column.limit("lower") and len(last.limits) < 2:
            last.limits.insert(
                len(last.limits) if UPPER_LIMIT_COLUMN.search(words) or "low" not in words else 0, column
            )
        elif last and not last.limits and column.limit("lower") and np.isnan(read.values).all():
            last.limits = [column]
        elif last and STANDARD_ERROR_COLUMN.search(words):
            last.se = column
        elif np.isfinite(read.values).any():
            limits = [column] if any(numbers.split_limits(cell) for cell in column.texts[:200]) else []
            found.append(Measure(column, read.values, read.suppressed, read.has_percent_signs, limits))
    return found


def _keys(labels: list[Column], rows: int) -> list[Column]:
    """Choose the label columns that tell rows apart, preferring names to codes and omitting redundant columns."""
    keys: list[Column] = []
    codes = np.zeros(rows, np.int64)
    for column in sorted(labels, key=lambda column: bool(CODE_COLUMN.search(normalise_name(column.header.name)))):
        finer = group_codes([codes, np.array(column.texts)], rows)
        if finer.max() > codes.max() and column.cells.count("") < rows / 2:
            keys, codes = [*keys, column], finer
    return [column for column in labels if column in keys] or [c for c in labels if all(c.texts)][:1]


def survey(table: Table) -> Survey:
    def labels() -> list[Column]:
        return [column for column in table.all_columns if _holds_labels(column)]

    table = reshape.without_headings(table, labels())
    reshape.fill_down(table, labels())
    found = labels()
    others = [
        column for column in table.all_columns if column not in found and any(cell != "" for cell in column.cells)
    ]
    return Survey(table, found, _keys(found, len(table)), _measures(table, others))
