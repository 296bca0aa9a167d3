"""Vectors whose rows are bands of age, such as an abridged life table with rows for 0, 1-4, 5-9 and so on.

A model reads a vector by index, so it would take the third row of that table for age 2. The `bands` key of the entry
says what is meant: "repeat" gives an element for each year of age, and "rows" an element for each row.
"""

import math
import re

import numpy as np

from psa.arrays import Floats, Ints
from psa.diagnostics import Diagnostic
from psa.errors import InputError
from psa.strata.spans import parse_span
from psa.tables.table import Table
from psa.tables.text import normalise_name

# An open band, such as 85+, is repeated up to this age.
OLDEST_AGE = 110
# A band that starts at this age or later shows that a column holds ages, whatever it is called.
_OLD_AGE = 70
_AGE_COLUMN = re.compile(r"(.*_)?(age|agegroup|ageband|alter|altersgruppe|âge|edad|idade|età|ålder|alder|x)(_.*)?")
# What life tables call the probability of dying within a band, or of surviving it: "qx", "nqx" or "p(x,n)".
_WHOLE_BAND_COLUMN = re.compile(r"[n5]?_?[qp]_?\(?x(,_?n)?\)?")
_CHOICES = (
    'Give bands = "repeat" to repeat each row for every year of its band, which suits a yearly rate such as mx; or '
    'bands = "rows" if the model finds the right row itself.'
)


def _is_banded(cells: list[str], starts: Floats, along: str) -> bool:
    """Whether one level's rows, which start at these ages, are mostly bands of several years."""
    steps = np.diff(starts)
    if len(steps) == 0 or np.median(steps) < 2 or starts[0] < 0 or starts[-1] > OLDEST_AGE:
        return False
    has_old_band = starts[-1] >= _OLD_AGE and any(span and span.high > span.low for span in map(parse_span, cells))
    return bool(_AGE_COLUMN.fullmatch(normalise_name(along))) or starts[:3].tolist() == [0, 1, 5] or has_old_band


def check_single_years(table: Table, along: str, starts: Floats, levels: list[list[int]]) -> list[Diagnostic]:
    """Refuse an abridged life table whose entry has no `bands`, and warn of other bands of age.

    `starts` is the first age of each row, and `levels` has the rows of each level's vector, in order.
    """
    cells = table.cells(along)
    for rows in levels:
        if _is_banded([cells[row] for row in rows], starts[rows], along):
            place = f"{table.name}, column {along}"
            examples = ", ".join(cells[row] for row in rows[:4])
            message = (
                f"{place}: the rows are bands of age ({examples}), so a model that counts single years from index 0 "
                f"would read the wrong row. {_CHOICES}"
            )
            if starts[rows[0]] == 0:
                raise InputError(message)
            return [Diagnostic("vector-bands", place, message)]
    return []


def years_in_bands(table: Table, along: str, starts: Floats, rows: list[int]) -> Ints:
    """Return how many single years each of one level's rows stands for. The bands must leave no gap."""
    cells = table.cells(along)
    ends = []
    for row, next_row in zip(rows, [*rows[1:], None], strict=True):
        span = parse_span(cells[row])
        # "5-9" ends before 10, and so does "5 to under 10". A single number does not say where its band ends.
        is_closed = span is not None and span.low < span.high < math.inf
        stated_end = math.floor(span.high) + 1 if span and is_closed else None
        if next_row is None:
            ends.append(stated_end or max(OLDEST_AGE, starts[row]) + 1)
        elif stated_end in (None, starts[next_row], starts[next_row] + 1):  # Some tables write 0-5, 5-10.
            ends.append(starts[next_row])
        else:
            raise InputError(
                f'{table.locate(next_row, along)}: "{cells[next_row]}" does not start where "{cells[row]}" ends. Add '
                "the missing band, or leave out an overlapping one with `drop` in `read`."
            )
    years = np.array(ends) - starts[rows]
    if not (np.isfinite(years).all() and (starts[rows] % 1 == 0).all() and years.max() <= 2 * OLDEST_AGE):
        raise InputError(f'{table.name}: bands = "repeat" needs whole years of age in the column {along}.')
    return years.astype(np.int64)


def refuse_whole_band_probabilities(table: Table) -> None:
    """Refuse to repeat a probability that covers a whole band, as qx does, since it would be taken for a yearly one."""
    for name in table.numeric_columns_used():
        if _WHOLE_BAND_COLUMN.fullmatch(normalise_name(name)):
            raise InputError(
                f"{table.name}: in an abridged life table, {name} covers a whole band, so it cannot be repeated for "
                "each year. Use the rate mx; the probability of dying in a year is 1 - exp(-mx). If the column does "
                f"hold yearly values, rename it with {table.file.option('columns', {'yearly': name})}."
            )
