"""Gives a table its keys, the columns whose labels identify a row, and checks that each row is one stratum."""

from collections.abc import Sequence

import numpy as np

from psa.arrays import Ints, first_positions, group_codes
from psa.diagnostics import Diagnostic
from psa.errors import InputError, listing
from psa.strata.total_rows import named_totals
from psa.tables.cells import is_numeric
from psa.tables.column import Column
from psa.tables.table import Table
from psa.tables.text import normalise_name, plain_label


def with_keys(table: Table, keys: Sequence[str], total_rows: str | None) -> Table:
    """Return the table with its keys set. Missing labels and duplicate rows are added to the table's faults.

    `total_rows` says what to do with rows that are labelled as totals: "keep" them, "drop" them, or, if it is None,
    treat them as faults.
    """
    if len(set(map(table.column, keys))) < len(keys):
        raise InputError("[strata] keys names a column twice. Name each once.")
    totals = {} if total_rows == "keep" else named_totals(table, list(keys))
    if total_rows == "drop" and 0 < len(totals) < len(table):
        table = table.select_rows([row for row in range(len(table)) if row not in totals])
        totals = {}
    _refuse_totals(table, totals)

    labels = {key: table.labels(key) for key in keys}
    faulty_rows = set(totals)
    for key, column in labels.items():
        for row, label in enumerate(column):
            if not label and row not in totals:
                table.faults.add(
                    f"{table.locate(row, key)}: the label is missing. Enter one.{table.footnote_advice(row)}"
                )
                faulty_rows.add(row)
    table.keys = labels
    if keys:
        _refuse_duplicates(table, faulty_rows)
        _warn_of_spellings(table)
    return table


def _refuse_totals(table: Table, totals: dict[int, str]) -> None:
    for row, key in totals.items():
        table.faults.add(
            f'{table.locate(row, key)}: "{table.cells(key)[row]}" looks like a total of other rows, which would be '
            'counted twice. Give `total_rows = "drop"` (or "keep") under [strata], or choose rows with `keep`.'
        )


def _refuse_duplicates(table: Table, faulty_rows: set[int]) -> None:
    """Add one fault for all the rows that repeat an earlier row's keys, except those that have a fault already."""
    groups = group_codes([np.array(labels) for labels in table.keys.values()], len(table))
    first_in_group = first_positions(groups)[groups]
    repeats = np.flatnonzero(first_in_group != np.arange(len(table))).tolist()
    duplicates = [row for row in repeats if row not in faulty_rows]
    if not duplicates:
        return
    first, *others = duplicates
    original = table.row_numbers[first_in_group[first]]
    message = f"{table.locate(first)}: duplicate of the keys in row {original}. {_advice_on_duplicates(table, groups)}"
    if others:
        message += f" Other duplicates are in rows {listing([str(table.row_numbers[row]) for row in others], 5)}."
    table.faults.add(message)


def _advice_on_duplicates(table: Table, groups: Ints) -> str:
    column = _distinguishing_column(table, groups)
    if column is None:
        return "Remove or merge one of them, or add the column that tells them apart to `keys`."
    name = table.name_of(column)
    if not name:
        return f"They differ in column {column.position}. Name it in `columns`, and add it to `keys` or `keep`."
    option = table.file.option("keep", {name: next(filter(None, column.texts))})
    return f'They differ in "{name}". Add that to `keys`, or choose one of its labels, as in {option}.'


def _distinguishing_column(table: Table, groups: Ints) -> Column | None:
    """Find the column of labels that best tells apart the rows in each group, preferring one with few labels."""
    key_columns = [table.column(key) for key in table.keys]
    ranks = {}
    for column in table.all_columns:
        if column in key_columns:
            continue
        cells = np.array(column.texts)
        distinct = len(set(cells))
        # Numbers that recur, such as years, are labels too.
        holds_labels = not any(map(is_numeric, column.cells[:200])) or 2 * distinct <= len(table)
        if not holds_labels:
            continue
        finer_groups = group_codes([groups, cells], len(table))
        if finer_groups.max() > groups.max():
            ranks[column] = (-finer_groups.max(), distinct, column.position)
    return min(ranks, key=ranks.__getitem__, default=None)


def _warn_of_spellings(table: Table) -> None:
    """Warn of the first two labels in each key that differ only in case, spacing or punctuation.

    This is not in `psa.checks`, because it also applies to a vector's table, which the built scenario does not keep.
    """
    for key, labels in table.keys.items():
        spellings: dict[str, str] = {}
        for label in dict.fromkeys(labels):
            earlier = spellings.setdefault(normalise_name(plain_label(label)), label)
            if earlier != label:
                place = f"{table.name}, column {key}"
                text = f'"{earlier}" and "{label}" count as different labels. If they are one, spell them alike.'
                table.notes.append(Diagnostic("label-spelling", place, f"{place}: {text}"))
                break
