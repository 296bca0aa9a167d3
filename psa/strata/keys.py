"""Gives a table its keys, so that each row is one stratum."""

from collections.abc import Sequence

import numpy as np

from psa.arrays import Ints, first_positions, group_codes
from psa.errors import InputError, listing
from psa.strata.total_rows import named_totals
from psa.tables.cells import is_numeric
from psa.tables.table import Table
from psa.tables.text import loose, plain_label


def _refuse_totals(table: Table, totals: dict[int, str]) -> None:
    for row, key in totals.items():
        table.faults.add(
            f'{table.locate(row, key)}: "{table.cells(key)[row]}" looks like a total of other rows, which would be '
            'counted twice. Give `total_rows = "drop"` (or "keep") under [strata], or choose rows with `keep`.'
        )


def _telling_apart(table: Table, codes: Ints) -> str:
    """Advice that names the columns in which rows with the same keys differ."""
    keys, scored = [table.column(key) for key in table.keys], []
    for column in (column for column in table.every if column not in keys):
        cells = np.array(column.texts)
        distinct = len(set(cells))
        is_label = not any(map(is_numeric, column.cells[:200])) or 2 * distinct <= len(table)
        if is_label and (groups := group_codes([codes, cells], len(table)).max()) > codes.max():
            scored.append((-groups, distinct, column.position, column))
    if not scored:
        return "Remove or merge one of them, or add the column that tells them apart to `keys`."
    column = min(scored, key=lambda score: score[:3])[3]
    name, first = table.name_of(column), next(filter(None, column.texts))
    if not name:
        return f"They differ in column {column.position}. Name it in `columns`, and add it to `keys` or `keep`."
    choice = table.file.option("keep", {name: first})
    return f'They differ in "{name}". Add that to `keys`, or choose one of its labels, as in {choice}.'


def _refuse_duplicates(table: Table, skipped: set[int]) -> None:
    codes = group_codes([np.array(labels) for labels in table.keys.values()], len(table))
    twins = first_positions(codes)[codes]
    rows = [row for row in np.flatnonzero(twins != np.arange(len(table))).tolist() if row not in skipped]
    if rows:
        more = listing([str(table.row_numbers[row]) for row in rows[1:]], 5)
        table.faults.add(
            f"{table.locate(rows[0])}: duplicate of the keys in row {table.row_numbers[twins[rows[0]]]}. "
            + _telling_apart(table, codes)
            + (f" Other duplicates are in rows {more}." if more else "")
        )


def _warn_of_spellings(table: Table) -> None:
    for key, labels in table.keys.items():
        seen: dict[str, str] = {}
        for label in dict.fromkeys(labels):
            if (twin := seen.setdefault(loose(plain_label(label)), label)) != label:
                table.notes.append(
                    f'{table.name}, column {key}: "{twin}" and "{label}" count as different labels. '
                    "If they are one, spell them alike."
                )
                break


def keyed(table: Table, keys: Sequence[str], total_rows: str | None) -> Table:
    """The table with its keys set and checked, and without its total rows if those are to be dropped."""
    if len(set(map(table.column, keys))) < len(keys):
        raise InputError("[strata] keys names a column twice. Name each once.")
    totals = {} if total_rows == "keep" else named_totals(table, list(keys))
    if total_rows == "drop" and 0 < len(totals) < len(table):
        table, totals = table.taken([row for row in range(len(table)) if row not in totals]), {}
    _refuse_totals(table, totals)
    labels, skipped = {key: table.labels(key) for key in keys}, set(totals)
    for key, column in labels.items():
        for row in (row for row, label in enumerate(column) if not label and row not in totals):
            table.faults.add(f"{table.locate(row, key)}: the label is missing. Enter one.{table.if_a_note(row)}")
            skipped.add(row)
    table.keys = labels
    if keys:
        _refuse_duplicates(table, skipped)
        _warn_of_spellings(table)
    return table
