"""Adds the columns of a second table to the strata, as ``[[strata.join]]`` asks."""

from collections.abc import Sequence
from dataclasses import replace

from psa.errors import ErrorCollector, InputError, suggest
from psa.tables.table import Table
from psa.tables.text import plain_label


def join_table(table: Table, other: Table, on: Sequence[str]) -> Table:
    """Give each stratum the one row of `other` that has the same labels in the columns `on`."""
    table.require(on)
    other = other.select_rows(_matching_rows(table, other, on))
    join_columns = [other.column(name) for name in on]
    named = {name: column for name, column in other.named.items() if column not in join_columns}
    if clashes := set(named) & set(table.named):
        raise InputError(f'"{min(clashes)}" names a column of both {table.name} and {other.name}. Rename one.')
    # From here on, the faults and warnings of both files are gathered in one place.
    table.faults.found |= other.faults.found
    table.notes.extend(other.notes)
    added = [column for column in other.all_columns if column not in join_columns]
    return replace(table, all_columns=[*table.all_columns, *added], named=table.named | named)


def _labels_by_row(table: Table, on: Sequence[str]) -> list[tuple[str, ...]]:
    columns = [map(plain_label, table.labels(name)) for name in on]
    return list(zip(*columns, strict=True))


def _matching_rows(table: Table, other: Table, on: Sequence[str]) -> list[int]:
    """Return the position in `other` of each stratum's row. Raise if a stratum matches no row, or several."""
    rows_with: dict[tuple[str, ...], list[int]] = {}
    for row, labels in enumerate(_labels_by_row(other, on)):
        rows_with.setdefault(labels, []).append(row)
    known_by_column = [dict.fromkeys(column) for column in zip(*rows_with, strict=True)]

    wanted = _labels_by_row(table, on)
    # Each combination of labels is checked once, and a fault names the first stratum that has it.
    first_stratum = {labels: row for row, labels in reversed(list(enumerate(wanted)))}
    faults = ErrorCollector()
    for labels, row in first_stratum.items():
        described = " and ".join(f'{name} "{label}"' for name, label in zip(on, labels, strict=True))
        if labels not in rows_with:
            advice = "".join(
                f" {suggest(label, known)}"
                for label, known in zip(labels, known_by_column, strict=True)
                if label not in known
            )
            faults.add(
                f"{table.locate(row)}: {other.name} has no row with {described}.{advice} Spell the labels alike, "
                "or leave the stratum out with `drop` under [strata]."
            )
        elif len(rows_with[labels]) > 1:
            first, second = (other.row_numbers[i] for i in rows_with[labels][:2])
            faults.add(
                f"{other.name}: rows {first} and {second} both have {described}, and a stratum takes exactly one "
                "row. Add the column that tells them apart to `on`, or choose with `keep`, under [[strata.join]]."
            )
    faults.raise_any()
    return [rows_with[labels][0] for labels in wanted]
