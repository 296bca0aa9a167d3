"""Adds the columns of a second table to the strata."""

from collections.abc import Sequence
from dataclasses import replace

from psa.errors import ErrorCollector, InputError, suggest
from psa.tables.table import Table
from psa.tables.text import plain_label


def _labels(table: Table, on: Sequence[str]) -> list[tuple[str, ...]]:
    return list(zip(*(map(plain_label, table.labels(name)) for name in on), strict=True))


def _matches(table: Table, other: Table, on: Sequence[str]) -> list[int]:
    found: dict[tuple[str, ...], list[int]] = {}
    for row, labels in enumerate(_labels(other, on)):
        found.setdefault(labels, []).append(row)
    wanted, faults = _labels(table, on), ErrorCollector()
    known = [dict.fromkeys(column) for column in zip(*found, strict=True)]
    for labels, row in dict(zip(reversed(wanted), reversed(range(len(wanted))), strict=True)).items():
        described = " and ".join(f'{name} "{label}"' for name, label in zip(on, labels, strict=True))
        if labels not in found:
            advice = "".join(f" {suggest(a, b)}" for a, b in zip(labels, known, strict=True) if a not in b)
            faults.add(
                f"{table.locate(row)}: {other.name} has no row with {described}.{advice} Spell the labels alike, "
                "or leave the stratum out with `drop` under [strata]."
            )
        elif len(found[labels]) > 1:
            first, second = (other.row_numbers[i] for i in found[labels][:2])
            faults.add(
                f"{other.name}: rows {first} and {second} both have {described}, and a stratum takes exactly one "
                "row. Add the column that tells them apart to `on`, or choose with `keep`, under [[strata.join]]."
            )
    faults.raise_any()
    return [found[labels][0] for labels in wanted]


def joined(table: Table, other: Table, on: Sequence[str]) -> Table:
    """Each stratum takes the one row of `other` that has its labels in the columns `on`."""
    table.require(on)
    other = other.taken(_matches(table, other, on))
    shared = [other.column(name) for name in on]
    named = {name: column for name, column in other.named.items() if column not in shared}
    if twice := set(named) & set(table.named):
        raise InputError(f'"{min(twice)}" names a column of both {table.name} and {other.name}. Rename one.')
    # From here on, faults in either file are gathered in one place.
    table.faults.found |= other.faults.found
    table.notes.extend(other.notes)
    added = [column for column in other.every if column not in shared]
    return replace(table, every=[*table.every, *added], named=table.named | named)
