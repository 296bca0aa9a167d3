"""Reads a column's name, such as cost.A or "A costs (£)", as a word for a result and the name of a strategy."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from psa.errors import InputError, listing
from psa.tables.table import Table
from psa.words import DIFFERENCE_NAME, DIFFERENCE_WORDS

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


def words_of(name: str) -> list[str]:
    """Split a name into lower-case words, so that ".index" gives ["index"] and "incCost" gives ["inc", "cost"]."""
    # The plural of an acronym, as in DALYs, is one word.
    name = re.sub(r"(?<=[A-Z]{2})s(?![a-z])", "S", name)
    return [word.casefold() for word in re.split(_WORD_BREAK, name) if word]


def snake_case(name: str) -> str:
    """Return a name in the form that the patterns of `psa.words` expect."""
    return "_".join(words_of(name))


def is_named_as_difference(name: str) -> bool:
    return bool(DIFFERENCE_NAME.search(snake_case(name)))


def _without_difference_words(name: str) -> str:
    """Remove words such as "inc" and "delta" from the ends of a name."""
    while (shorter := strategy_in_name(name, DIFFERENCE_WORDS)) is not None:
        name = shorter
    return name


def columns_by_strategy(
    columns: Sequence[str], words: str, *, second_mark: str = "", differences: bool = False
) -> ColumnsByStrategy:
    """Find the columns that have one of the `words`.

    A column that is named as a difference between strategies is found only if `differences` is true. `second_mark`
    has further words to remove, since R marks a column twice when it writes a list of tables, as in cost.Drug_Cost.
    """
    matches: ColumnsByStrategy = {}
    for column in columns:
        strategy = strategy_in_name(column, words)
        if strategy is None and differences:
            # In inc_cost_A, the word is at neither end until "inc" is removed.
            strategy = strategy_in_name(_without_difference_words(column), words)
        if strategy is None:
            continue
        if second_mark:
            strategy = strategy_in_name(strategy, second_mark) or strategy
        if differences:
            strategy = _without_difference_words(strategy)
        elif is_named_as_difference(strategy):
            continue
        # Signs are kept, since A+ and A- differ.
        key = "_".join(re.findall(r"[^\W_]+|[+<>=]", strategy.casefold()))
        matches.setdefault(key, []).append(ResultColumn(column, strategy))
    return matches


def only_column(table: Table, candidates: list[ResultColumn]) -> str:
    """Return the one candidate's name, or ask the user which is meant. Candidates with the same cells count as one."""
    names = [candidate.column for candidate in candidates]
    if any(table.cells(name) != table.cells(names[0]) for name in names[1:]):
        raise InputError(f"{table.name}: {listing(names)} could each be meant. {ADVICE}")
    return names[0]
