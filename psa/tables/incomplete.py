"""Leaves out rows with missing numbers if the user gave `incomplete_rows = "drop"`, and names them in a warning."""

from collections.abc import Callable, Iterable
from typing import TypeVar

from psa.diagnostics import Diagnostic
from psa.errors import InputError, listing
from psa.tables.table import Table

T = TypeVar("T")


def _describe_dropped_rows(table: Table, reasons: dict[int, str]) -> str:
    """List the rows that were left out, with their labels, grouped by the reason."""
    rows_by_reason: dict[str, list[str]] = {}
    for row, reason in sorted(reasons.items()):
        description = f"row {table.row_numbers[row]}"
        if labels := ", ".join(column[row] for column in table.keys.values()):
            description += f" ({labels})"
        rows_by_reason.setdefault(reason, []).append(description)
    sentences = [f"{reason[0].upper()}{reason[1:]}: {listing(rows, 25)}." for reason, rows in rows_by_reason.items()]
    return f"{table.name}: {len(reasons):,} of {len(table):,} rows were left out as incomplete. {' '.join(sentences)}"


def with_complete_rows(table: Table, use: Callable[[Table], T]) -> T:
    """Call `use` on the table, and again without the rows that it marked incomplete, until it marks none.

    One pass is not enough. Only using the table shows which columns matter, and dropping a reference row makes the
    rows that refer to it incomplete too.
    """
    initial_faults = dict(table.faults.found)
    initial_notes = list(table.notes)
    # `reasons` and `kept_rows` refer to rows of the original table.
    reasons: dict[int, str] = {}
    kept_rows = list(range(len(table)))
    remaining = table
    while True:
        try:
            result = use(remaining)
            if not remaining.incomplete:
                return result
        except InputError:
            if not remaining.incomplete:
                raise
        reasons |= {kept_rows[row]: reason for row, reason in remaining.incomplete.items()}
        kept_rows = [row for row in kept_rows if row not in reasons]
        dropped_rows = _describe_dropped_rows(table, reasons)
        if not kept_rows:
            raise InputError(f"{dropped_rows} None is left, so check `columns` and `keep`.")
        remaining = table.select_rows(kept_rows)
        # Forget the faults and warnings of this pass. The next pass finds again those that still apply.
        table.faults.found = dict(initial_faults)
        table.notes[:] = [*initial_notes, Diagnostic("incomplete-rows", table.name, dropped_rows)]


def complete_rows(table: Table, columns: Iterable[str]) -> Table:
    """Return the table without the rows that lack a number in one of these columns, if the user allows that."""
    if not table.file.options.incomplete_rows:
        return table
    names = list(columns)

    def read_columns(remaining: Table) -> Table:
        for name in names:
            remaining.numbers(name)
        return remaining

    return with_complete_rows(table, read_columns)
