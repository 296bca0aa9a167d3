"""Helpers for reading and checking the columns of a table of study data."""

from collections.abc import Sequence

import numpy as np

from psa.arrays import Array, Floats
from psa.diagnostics import Diagnostic
from psa.tables.table import Table


def require_columns(table: Table, columns: Sequence[str]) -> None:
    """Raise if any of the columns is missing. The error also lists the faults that the table has so far."""
    with table.faults.gather():
        table.require(columns)
    table.faults.raise_any()


def optional_numbers(table: Table, column: str) -> Floats:
    """A column's numbers, with NaN where a cell is blank or the table has no such column."""
    return table.numbers(column, blank_allowed=True) if column in table else np.full(len(table), np.nan)


def rounding_step(values: Floats, min_decimals: int = 2) -> float:
    """The step, such as 0.01, to which all the values are rounded. It is 0 if it is too fine to matter."""
    for decimals in range(min_decimals, 6):
        step = 10.0**-decimals
        if (abs(values / step - np.rint(values / step)) < 1e-6).all():
            return step
    return 0.0


def add_warning(table: Table, code: str, place: str, message: str) -> None:
    """Add a diagnostic to the table's notes. Its text starts with the place."""
    table.notes.append(Diagnostic(code, place, f"{place}: {message}"))


def report_rows(table: Table, wrong: Array, column: str, message: str) -> None:
    """Add a fault to the table for each row where `wrong` is true."""
    for row in np.flatnonzero(wrong):
        table.faults.add(f"{table.locate(int(row), column)}: {message}")


def alias_limit_columns(table: Table, estimate: str) -> None:
    """Let limits in the estimate's cells, as in "1.2 (1.1, 1.3)", serve as the columns `lower` and `upper`."""
    for side in ("lower", "upper"):
        if side not in table and f"{estimate}_{side}" in table:
            table.named[side] = table.column(f"{estimate}_{side}")
            table.all_columns.append(table.named[side])
