"""Reads a column's name, such as cost.A or "A costs (£)", as a word for a result and the name of a strategy."""

import re
from typing import NamedTuple

from psa.errors import InputError, listing
from psa.tables.table import Table
from psa.tables.text import normalise_name
from psa.words import DIFFERENCE_NAME

ADVICE = "Give the words that mark them, as in --cost Cost --effect QALY, and if need be --strategies A,B."

# A currency in brackets, such as (£) or (GBP).
_CURRENCY = r"\s*\((?:[^\w()]+|[A-Z]{3})\)"
_OPTIONAL_TOTAL = r"(?:(?i:total|tot)[\W_]*)?"
# Two words are parted by punctuation, by a change of case, or by a change between letters and digits.
_WORD_BREAK = r"(?:[\W_]+|(?<=[a-z])(?=[A-Z0-9])|(?<=[A-Z])(?=[0-9])|(?<=[0-9])(?=[A-Za-z])|(?<=[A-Z])(?=[A-Z][a-z]))"


class ResultColumn(NamedTuple):
    """A column of costs or effects, and its strategy as the column's name spells it."""

    column: str
    strategy: str


# Columns by the normalised name of their strategy. The key "" is for a column that names none, such as "cost".
ColumnsByStrategy = dict[str, list[ResultColumn]]


def strategy_in_name(column: str, words: str) -> str | None:
    """Return what a name says besides one of the `words` at its start or end: A in cost.A or TotalCostA.

    `words` is a regular expression. The result is "" for the word alone, and None if the name does not have it.
    """
    name = re.sub(_CURRENCY, "", column)
    word = f"{_OPTIONAL_TOTAL}(?i:{words})"
    word_alone = rf"[\W_]*{word}()"
    word_first = rf"[\W_]*{word}{_WORD_BREAK}(.+)"
    word_last = rf"(.+?){_WORD_BREAK}{word}[\W_]*"
    for pattern in (word_alone, word_first, word_last):
        if match := re.fullmatch(pattern, name):
            # In cost(A), the opening bracket was the break between the words, so the closing one is dropped too.
            return match[1] if "(" in match[1] else match[1].removesuffix(")")
    return None


def columns_by_strategy(table: Table, words: str) -> ColumnsByStrategy:
    """Find the columns that have one of the `words`, apart from those that hold differences between strategies."""
    columns: ColumnsByStrategy = {}
    for column in table.columns:
        strategy = strategy_in_name(column, words)
        if strategy is not None and not DIFFERENCE_NAME.search(normalise_name(strategy)):
            # Signs are kept, since A+ and A- differ.
            key = "_".join(re.findall(r"[^\W_]+|[+<>=]", strategy.casefold()))
            columns.setdefault(key, []).append(ResultColumn(column, strategy))
    return columns


def only_column(table: Table, candidates: list[ResultColumn]) -> str:
    """Return the one candidate's name, or ask the user which is meant."""
    names = [candidate.column for candidate in candidates]
    if len(names) > 1:
        raise InputError(f"{table.name}: {listing(names)} could each be meant. {ADVICE}")
    return names[0]
