"""Warns of patients who are counted twice, and gives the line of the scenario that would fix it."""

from collections.abc import Iterator, Sequence

import numpy as np

from psa import words
from psa.arrays import Floats
from psa.checks.double_counting.key_search import Overlap
from psa.checks.double_counting.search import find_overlaps, icd_columns
from psa.checks.patients import patient_counts
from psa.diagnostics import Diagnostic
from psa.errors import listing
from psa.scenario.problem import Problem
from psa.strata.coded import code_labels
from psa.tables.table import Table
from psa.tables.text import normalise_name

MAX_REASONS_SHOWN = 4


def double_counting(problem: Problem) -> Iterator[Diagnostic]:
    """Give a warning for each key that overlaps. Every warning offers the same `drop` line, which fixes them all."""
    table = problem.strata.table
    sizes = count_columns(table, [name for name in problem.numeric_columns if name not in table.keys])
    patients = patient_counts(problem)
    if patients and patients.values.max() > 2 and all(table.column(name) is not patients.column for name in sizes):
        sizes = {table.name_of(patients.column): patients.values} | sizes
    key_names = list(table.keys) or [name for name in table.columns[:1] if table.is_text(name)]
    keys = {name: code_labels(table.column(name)) for name in key_names}
    all_overlaps = find_overlaps(keys, sizes, icd_columns(table), np.ones(len(table), bool))
    dropped_already = table.file.options.drop
    to_drop = {overlap.key: [*dropped_already.get(overlap.key, []), *overlap.reasons] for overlap in all_overlaps}
    drop_line = table.file.option("drop", to_drop)
    for overlap in all_overlaps:
        yield Diagnostic("double-counting", f"{table.name}, column {overlap.key}", _message(table, overlap, drop_line))


def count_columns(table: Table, names: Sequence[str]) -> dict[str, Floats]:
    """Return the columns that look like numbers of patients.

    These are the columns that are named like counts or, if there are none, the other columns of whole numbers.
    """
    named_like_counts = {}
    whole_numbers = {}
    for name in names:
        values = table.numbers(name)
        finite = values[np.isfinite(values)]
        if not len(finite) or finite.min() < 0 or not 2 < finite.max() < 1e12 or table.in_percent(name):
            continue
        all_names = f"{normalise_name(name)} {normalise_name(table.column(name).header.name)}"
        is_whole = (finite == np.rint(finite)).all()
        named_like_something_else = words.NOT_A_COUNT_COLUMN.search(all_names)
        if words.COUNT_COLUMN.search(all_names) and (is_whole or not named_like_something_else):
            named_like_counts[name] = values
        elif is_whole and not named_like_something_else:
            whole_numbers[name] = values
    return named_like_counts or whole_numbers


def _message(table: Table, overlap: Overlap, drop_line: str) -> str:
    reasons = [f'"{label}" {reason}' for label, reason in overlap.reasons.items()]
    if len(reasons) > MAX_REASONS_SHOWN:
        reasons[MAX_REASONS_SHOWN:] = [f"and {len(reasons) - MAX_REASONS_SHOWN} more"]
    row_numbers = sorted({table.row_numbers[row] for row in overlap.rows})
    rows = listing([str(number) for number in row_numbers], 8)
    advice = f"Give {drop_line}"
    if overlap.instead:
        remaining = [label for label in code_labels(table.column(overlap.key)).labels if label not in overlap.reasons]
        label = remaining[0] if len(remaining) == 1 else overlap.instead[0]
        advice += f", or choose one label, as in {table.file.option('keep', {overlap.key: label})}"
    return (
        f"{table.name}: patients are counted twice. In {overlap.key}, {'; '.join(reasons)} (rows {rows}). {advice}. "
        'If they are different patients, give `total_rows = "keep"`.'
    )
