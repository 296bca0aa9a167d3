"""Pairs the rows of the long layout, which has a row for each draw of each strategy.

Rows that are paired wrongly leave the means as they are, but they can make the value of information many times too
large. So the order of the rows is relied on only when no column identifies the draw.
"""

from typing import NamedTuple

import numpy as np

from psa import words
from psa.analysis.external.column_names import snake_case
from psa.arrays import Floats, Ints
from psa.diagnostics import Diagnostic
from psa.errors import InputError, listing
from psa.tables.table import Table

# If every strategy has the same values of a column, and this many are distinct, that is not by chance.
MIN_DISTINCT_VALUES = 20


class Pairing(NamedTuple):
    """Each strategy's rows in the order of their draws, and the column that gave the order, if one did."""

    rows: dict[str, Ints]
    column: str | None


def is_named_as_draw(column: str) -> bool:
    return bool(words.DRAW_COLUMN.fullmatch(snake_case(column)))


def numbers_the_rows(values: Floats) -> bool:
    """Return whether the values count up from 0 or 1, in any order."""
    ordered = np.sort(values)
    return bool(ordered[0] in (0, 1) and (np.diff(ordered) == 1).all())


def _sorted_by(table: Table, rows: dict[str, Ints], column: str) -> dict[str, Ints]:
    cells = np.array(table.cells(column))
    # The cells are text, so shorter ones are sorted first to put 9 before 10.
    lengths = np.char.str_len(cells)
    return {name: subset[np.lexsort([cells[subset], lengths[subset]])] for name, subset in rows.items()}


def is_shared(table: Table, rows: dict[str, Ints], column: str) -> bool:
    """Return whether every strategy has the same cells in this column, when their rows are taken in this order."""
    cells = np.array(table.cells(column))
    first, *others = rows.values()
    return all(np.array_equal(cells[subset], cells[first]) for subset in others)


def _distinct_count(table: Table, rows: Ints, column: str) -> int:
    return len(set(np.array(table.cells(column))[rows]))


def _paired_by(table: Table, rows: dict[str, Ints], column: str) -> Pairing:
    """Pair the rows by a column. Raise unless every strategy has each of its values exactly once."""
    rows = _sorted_by(table, rows, column)
    first = next(iter(rows))
    for name, subset in rows.items():
        if _distinct_count(table, subset, column) < len(subset):
            raise InputError(
                f'{table.name} has several rows for one {column} of "{name}", perhaps for groups or discount '
                'rates. Choose one, as in --read "keep={group=1}". If another column identifies the draw, name it '
                "with --draw."
            )
        if not is_shared(table, {first: rows[first], name: subset}, column):
            raise InputError(
                f'{table.name}: "{name}" and "{first}" do not have the same draws in the column {column}. Give each '
                "strategy all the draws or, if another column identifies the draw, name it with --draw."
            )
    return Pairing(rows, column)


def _paired_by_order(table: Table, rows: dict[str, Ints], common_columns: list[str]) -> Pairing:
    """`common_columns` have the same values for every strategy, so they can show that the order is wrong."""
    first = next(iter(rows))
    for name, subset in rows.items():
        if len(subset) != len(rows[first]):
            raise InputError(f'{table.name}: "{name}" and "{first}" do not have the same draws. Give each all.')
    for column in common_columns:
        if not is_shared(table, rows, column):
            raise InputError(
                f"{table.name}: the strategies have the same values of {column}, but in different orders, so the rows "
                "cannot be paired by their order. Add a column that numbers the draws, and name it with --draw."
            )
    message = (
        f"{table.name}: no column identifies the draw, so the strategies' rows were paired by their order. If the "
        "rows were sorted, the probabilities of being best and the values of information are wrong. Add a column "
        "that numbers the draws, and name it with --draw."
    )
    table.notes.append(Diagnostic("paired-by-order", table.name, message))
    return Pairing(rows, None)


def pair_rows(table: Table, rows: dict[str, Ints], candidates: list[str], draw_column: str | None) -> Pairing:
    """Pair each strategy's `rows` by the user's `draw_column`, or else by one of the `candidates`.

    A candidate identifies the draw if every strategy has each of its values once. A continuous input can do that as
    well as a column of draw numbers can.
    """
    if draw_column:
        return _paired_by(table, rows, draw_column)
    first_rows = next(iter(rows.values()))
    distinct = {column: _distinct_count(table, first_rows, column) for column in candidates}
    common_columns = [
        column
        for column in candidates
        if distinct[column] >= min(MIN_DISTINCT_VALUES, len(first_rows))
        and is_shared(table, _sorted_by(table, rows, column), column)
    ]
    identifying = [column for column in common_columns if distinct[column] == len(first_rows)]
    if identifying:
        pairing = _paired_by(table, rows, max(identifying, key=is_named_as_draw))
        conflicting = [column for column in common_columns if not is_shared(table, pairing.rows, column)]
        if conflicting:
            raise InputError(
                f"{table.name}: pairing the strategies' rows by {pairing.column} does not match up their values of "
                f"{listing(conflicting)}. Name the column that identifies the draw with --draw."
            )
        return pairing
    for column in filter(is_named_as_draw, candidates):
        if table.is_text(column) or not numbers_the_rows(table.numbers(column)):
            # This raises, and says why the column cannot pair the rows.
            return _paired_by(table, rows, column)
    return _paired_by_order(table, rows, common_columns)
