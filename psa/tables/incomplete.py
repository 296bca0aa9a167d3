"""Leaves out incomplete rows, where `incomplete_rows` asks for that, and names them."""

from collections.abc import Callable, Iterable
from typing import TypeVar

from psa.errors import InputError, listing
from psa.tables.table import Table

T = TypeVar("T")


def _named(table: Table, reasons: dict[int, str]) -> str:
    by_reason: dict[str, list[str]] = {}
    for row, reason in sorted(reasons.items()):
        labels = ", ".join(labels[row] for labels in table.keys.values())
        by_reason.setdefault(reason, []).append(f"row {table.row_numbers[row]}" + (f" ({labels})" if labels else ""))
    parts = [f"{reason[0].upper()}{reason[1:]}: {listing(rows, 25)}." for reason, rows in by_reason.items()]
    return f"{table.name}: {len(reasons):,} of {len(table):,} rows were left out as incomplete. {' '.join(parts)}"


def with_complete_rows(table: Table, use: Callable[[Table], T]) -> T:
    """Calls `use`, and again without the rows that it found incomplete, until it finds none.

    Only in use does it show which columns matter, and losing a reference row makes more rows incomplete.
    """
    faults, notes = dict(table.faults.found), list(table.notes)
    reasons: dict[int, str] = {}
    kept, rest = list(range(len(table))), table
    while True:
        try:
            result = use(rest)
            if not rest.incomplete:
                return result
        except InputError:
            if not rest.incomplete:
                raise
        reasons |= {kept[row]: reason for row, reason in rest.incomplete.items()}
        if not (kept := [row for row in kept if row not in reasons]):
            raise InputError(f"{_named(table, reasons)} None is left, so check `columns` and `keep`.")
        rest = table.taken(kept)
        table.faults.found, table.notes[:] = dict(faults), [*notes, _named(table, reasons)]


def complete_rows(table: Table, columns: Iterable[str]) -> Table:
    """Without the rows that lack a number in one of these columns."""
    names = list(columns)

    def read(rest: Table) -> Table:
        for name in names:
            rest.numbers(name)
        return rest

    return with_complete_rows(table, read) if table.file.options.incomplete_rows else table
