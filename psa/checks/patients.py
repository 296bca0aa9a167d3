"""Finds the column of the strata table that counts patients, states its total, and checks that it is whole."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc

from psa import words
from psa.arrays import Array, Floats
from psa.checks.input_columns import all_names, centre_column, definition_of
from psa.diagnostics import Diagnostic
from psa.scenario.problem import Problem
from psa.strata.patients import PatientCount, describe_largest, largest_rows
from psa.tables.column import Column
from psa.tables.text import normalise_name

# An input with one of these names counts the patients. The earlier names are preferred.
COUNT_NAMES = ("patients", "cases", "count", "n")
# Whole numbers among fractions are reported if averages would give so many with a smaller chance than this.
MAX_CHANCE_OF_WHOLE_NUMBERS = 0.005


class PatientCounts(NamedTuple):
    """The patients in each stratum. `name` is that of the model's input, or else of the column."""

    name: str
    column: Column
    values: Floats


def patient_counts(problem: Problem) -> PatientCounts | None:
    """Return the column that the scenario uses as its patients, or None unless the names point to exactly one."""
    if problem.spec.strata is None:
        return None
    table = problem.strata.table
    columns = {name: centre_column(problem, name) for name in problem.main.parameters}
    # A column may also be used only as the sample size of a distribution.
    columns |= {name: name for name in problem.numeric_columns if name not in columns}
    candidates: dict[Column, PatientCounts] = {}
    for name, column_name in columns.items():
        if column_name is None or "same_as" in definition_of(problem, name) or table.in_percent(column_name):
            continue
        column = table.column(column_name)
        names = all_names(problem, name)
        is_named_so = words.COUNT_COLUMN.search(names) and not words.NOT_A_COUNT_COLUMN.search(names)
        if column.reading is None or not (normalise_name(name) in COUNT_NAMES or is_named_so):
            continue
        # A count that a join has copied into several rows cannot be added up.
        is_copied = column.file is not table.file and len(set(column.rows)) < len(table)
        values = column.reading.values
        if not is_copied and values.min() >= 0 and (values.max() > 1 or normalise_name(name) in COUNT_NAMES):
            candidates.setdefault(column, PatientCounts(name, column, values))
    by_name = {normalise_name(counts.name): counts for counts in candidates.values()}
    preferred = [by_name[name] for name in COUNT_NAMES if name in by_name]
    if preferred:
        return preferred[0]
    return next(iter(candidates.values())) if len(candidates) == 1 else None


def describe_patients(problem: Problem) -> list[str]:
    """Return a remark such as "The analysis has 2,045 patients in 5 rows", if a count is known."""
    counts = patient_counts(problem)
    if counts is None:
        return []
    table = problem.strata.table

    def label_of(row: int) -> str:
        return ", ".join(labels[row] for labels in table.keys.values()) or f"row {table.row_numbers[row]}"

    total = PatientCount(float(counts.values.sum()), len(table))
    header = counts.column.header.name
    column = f' (column "{header}")' if header and normalise_name(header) not in COUNT_NAMES else ""
    return [f"The analysis has {total}{column}. {describe_largest(largest_rows(counts.values, label_of))}".strip()]


def fractional_counts(problem: Problem) -> Iterator[Diagnostic]:
    """Warn if some counts are fractions and too many of the others are whole for them all to be averages."""
    counts = patient_counts(problem)
    if counts is None:
        return
    values = counts.values
    is_fraction = ~_is_multiple(values, 1)
    whole_count = int((~is_fraction & (values > 0)).sum())
    fractions = values[is_fraction]
    if not len(fractions) or not whole_count:
        return
    chance = bdtrc(whole_count - 1, whole_count + len(fractions), 1 / _denominator(fractions))
    if chance >= MAX_CHANCE_OF_WHOLE_NUMBERS:
        return

    table = problem.strata.table
    row = int(is_fraction.argmax())
    file = counts.column.file
    advice = "Check for a typing error, or for rates among the counts."
    if _is_multiple(fractions, 1000).all() and not _is_multiple(fractions, 100).all():
        mark = "." if file.options.decimal == "," else ","
        advice = f"If that means {1000 * values[row]:.0f}, give {file.option('decimal', mark)}."
    yield Diagnostic(
        "fractional-counts",
        f"{file.name}, column {counts.column.title(row)}",
        f"{table.locate(row, table.name_of(counts.column))}: a count of {values[row]:g} is not whole, though "
        f"{whole_count:,} of the {len(values):,} counts are. {advice}",
    )


def _is_multiple(values: Floats, denominator: int, tolerance: float = 1e-9) -> Array:
    """Which values are multiples of 1 / `denominator`, to within a tolerance."""
    return abs(values - np.rint(values * denominator) / denominator) <= tolerance


def _denominator(fractions: Floats) -> int:
    """Return the least n such that the values could be averages of n whole numbers. One in n of those is whole."""
    decimals = next((places for places in (1, 2, 3) if _is_multiple(fractions, 10**places).all()), 3)
    # A single value such as 12.5 is too little to show that the values are halves.
    if len(fractions) > 1:
        for count in range(2, 10):
            # Thirds are printed as 0.3 and 0.7.
            if _is_multiple(fractions, count, 0.4 * 10.0**-decimals).all():
                return count
    return int(10**decimals)
