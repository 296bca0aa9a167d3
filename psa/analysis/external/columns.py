"""Finds the strategies' results in a table of external draws: which words mark them, and in which layout."""

import re
from collections.abc import Iterator, Sequence
from itertools import permutations, product
from typing import NamedTuple

import numpy as np

from psa.analysis.external import layouts
from psa.analysis.external.column_names import (
    ADVICE,
    ColumnsByStrategy,
    columns_by_strategy,
    is_named_as_difference,
    only_column,
)
from psa.analysis.external.layouts import COST, EFFECT, NET_BENEFIT, StrategyResults
from psa.analysis.external.options import AnalyzeOptions
from psa.errors import InputError, listing
from psa.tables.table import Table
from psa.words import COST_WORDS, EFFECT_WORDS, HARM_EFFECT_WORDS, NET_BENEFIT_WORDS

# Every triple of strategies is checked for one that is a difference of the others, unless there are more than this.
MAX_STRATEGIES_TO_CHECK = 12
_SINGLE_LETTERS = ("c", "e")
# The words that may mark a column of each measure for a second time.
_SECOND_MARKS = {
    COST: COST_WORDS[0],
    EFFECT: "|".join(word for word in EFFECT_WORDS + HARM_EFFECT_WORDS if word not in _SINGLE_LETTERS),
    NET_BENEFIT: NET_BENEFIT_WORDS,
}


class _MarkedColumns(NamedTuple):
    """One way to read the table: the word that marks each measure, and the columns that have each of those words."""

    words: dict[str, str]
    measures: dict[str, ColumnsByStrategy]

    @property
    def strategies(self) -> set[str]:
        """The strategies that have every measure. Among them, "" stands for columns that name no strategy."""
        return set.intersection(*map(set, self.measures.values()))


def _warn_if_strategy_is_difference(table: Table, results: StrategyResults) -> None:
    effects = dict(zip(results.names, results.draws_of(EFFECT), strict=True))
    if len(effects) > MAX_STRATEGIES_TO_CHECK:
        return
    for suspect, first, second in permutations(effects, 3):
        is_small = abs(effects[suspect].mean()) < min(abs(effects[first].mean()), abs(effects[second].mean()))
        if not is_small:
            continue
        mismatch = np.sqrt(np.mean((effects[suspect] - effects[first] + effects[second]) ** 2))
        if mismatch < 0.2 * effects[suspect].std():
            others = ",".join(name for name in effects if name != suspect)
            table.notes.append(
                f'"{suspect}" is taken as a strategy, but its effect is the difference between "{first}" and '
                f'"{second}". If its columns are parameters, give --strategies {others}.'
            )
            return


def _word_lists(options: AnalyzeOptions) -> Iterator[dict[str, Sequence[str]]]:
    """Yield the words that may mark each measure. A later set is tried only if the earlier ones find nothing."""
    if options.net_benefit:
        yield {NET_BENEFIT: [re.escape(options.net_benefit)]}
        return
    cost_words = [re.escape(options.cost)] if options.cost else COST_WORDS
    if options.effect:
        yield {COST: cost_words, EFFECT: [re.escape(options.effect)]}
        return
    yield {COST: cost_words, EFFECT: EFFECT_WORDS}
    yield {COST: cost_words, EFFECT: HARM_EFFECT_WORDS}
    if not options.cost:
        yield {NET_BENEFIT: [NET_BENEFIT_WORDS]}


def _readings(columns: Sequence[str], options: AnalyzeOptions, differences: bool) -> Iterator[list[_MarkedColumns]]:
    """Yield sets of readings, starting with the most usual."""
    for word_lists, is_marked_twice in product(_word_lists(options), (False, True)):
        matches = {
            (measure, word): columns_by_strategy(
                columns, word, second_mark=_SECOND_MARKS[measure] if is_marked_twice else "", differences=differences
            )
            for measure, words in word_lists.items()
            for word in words
        }
        choices = [dict(zip(word_lists, words, strict=True)) for words in product(*word_lists.values())]
        yield [
            _MarkedColumns(words, {measure: matches[measure, words[measure]] for measure in words}) for words in choices
        ]


def _likeliest(table: Table, readings: list[_MarkedColumns]) -> _MarkedColumns:
    """Choose among readings that all match the table, or ask the user."""
    # Single letters also start the names of parameters, and "effect" is the result by definition.
    for letter in _SINGLE_LETTERS:
        readings = [reading for reading in readings if letter not in reading.words.values()] or readings
    readings = [reading for reading in readings if reading.words.get(EFFECT) == EFFECT_WORDS[0]] or readings
    if len(readings) > 1:
        # The user is shown one column of effects from each reading, and asked which is meant.
        only_column(table, [reading.measures[EFFECT][min(reading.strategies)][0] for reading in readings])
    return readings[0]


def _read_wide(table: Table, reading: _MarkedColumns, options: AnalyzeOptions) -> StrategyResults:
    results = layouts.read_wide(table, reading.measures, options.strategies)
    # Parameters' names often start with c or e, and have no partner.
    has_single_letter = any(word in _SINGLE_LETTERS for word in reading.words.values())
    if COST in reading.measures and not (options.strategies or options.inputs or has_single_letter):
        layouts.check_partners(table, reading.measures[COST], reading.measures[EFFECT], results)
    return results


def _read_single_columns(
    table: Table, reading: _MarkedColumns, candidates: Sequence[str], options: AnalyzeOptions
) -> StrategyResults:
    """Read a table that has one column for each measure. It is in the long layout, or it holds one increment."""
    columns = {measure: only_column(table, matches[""]) for measure, matches in reading.measures.items()}
    strategy_column = layouts.find_strategy_column(table, candidates, options)
    are_increments = options.incremental or all(map(is_named_as_difference, columns.values()))
    if are_increments and (strategy_column is None or len(set(table.cells(strategy_column))) == 1):
        return layouts.read_increments(table, columns, options.strategies)
    if strategy_column is None:
        raise InputError(
            f"{table.name} has one column of {next(iter(columns))}s, so it needs one that names each row's strategy. "
            "Name that column with --strategy. If the results are differences from a comparator, give --incremental."
        )
    results = layouts.read_long(table, columns, strategy_column, options)
    return layouts.with_comparator(results) if options.incremental else results


def _read_first_match(table: Table, candidates: Sequence[str], options: AnalyzeOptions) -> StrategyResults | None:
    """Read the results in the first layout that matches the columns' names."""
    if not options.incremental:
        for readings in _readings(candidates, options, differences=False):
            wide = [reading for reading in readings if len(reading.strategies - {""}) > 1]
            if wide and not options.strategy:
                return _read_wide(table, _likeliest(table, wide), options)
            if long := [reading for reading in readings if "" in reading.strategies]:
                return _read_single_columns(table, _likeliest(table, long), candidates, options)

    # Columns that are named as increments come first. Others are increments only if the user says so.
    named_as_increments = [column for column in candidates if is_named_as_difference(column)]
    for columns in (named_as_increments, candidates if options.incremental else []):
        for readings in _readings(columns, options, differences=True):
            if single := [reading for reading in readings if "" in reading.strategies]:
                return _read_single_columns(table, _likeliest(table, single), candidates, options)
            wide = [reading for reading in readings if reading.strategies]
            if wide and options.incremental:
                return layouts.with_comparator(_read_wide(table, _likeliest(table, wide), options))
    return None


def _no_strategies_error(table: Table, candidates: Sequence[str], options: AnalyzeOptions) -> InputError:
    has = f"It has {listing(table.columns, 20)}."
    if options.net_benefit:
        return InputError(
            f"{table.name}: a decision needs columns such as {options.net_benefit}_NAME for two or more strategies. "
            f"{has} If one column is a difference from a comparator, give --incremental."
        )
    usual = next(_readings(candidates, options, differences=False))[0]
    costs, effects = usual.measures[COST], usual.measures[EFFECT]
    either = costs | effects
    without_partner = sorted(either[key][0].column for key in set(costs) ^ set(effects))
    sentences = [
        f"{table.name}: a decision needs columns such as cost_NAME and effect_NAME for two or more strategies. {has}"
    ]
    if without_partner:
        sentences.append(f"These have no partner: {listing(without_partner)}.")
    sentences.append(ADVICE)
    sentences.append("For net benefits, give --net-benefit WORD. For differences from a comparator, add --incremental.")
    return InputError(" ".join(sentences))


def find_strategies(table: Table, options: AnalyzeOptions) -> StrategyResults:
    """Read the strategies' results. The usual words mark their columns, unless the user gave words of their own."""
    inputs = [table.spelling(name) for name in options.inputs]
    candidates = [column for column in table.columns if column not in inputs]
    results = _read_first_match(table, candidates, options)
    if results is None:
        raise _no_strategies_error(table, candidates, options)
    if len(results.names) < 2:
        raise InputError(f"{table.name}: a decision needs two or more strategies; got {listing(results.names)}.")
    if options.strategy and not results.strategy_column:
        raise InputError(f"{table.name}: --strategy names {options.strategy}, which has only one strategy.")
    has_baseline = results.comparator or results.zero_strategy
    if all(map(is_named_as_difference, results.columns)) and not (has_baseline or options.strategies):
        raise InputError(
            f"{table.name}: {listing(list(results.columns))} are named like differences from a comparator that is not "
            f"in the table. Give --incremental to add it, or --strategies {','.join(results.names)} to leave it out."
        )
    if results.columns_of(EFFECT) and not options.strategies:
        _warn_if_strategy_is_difference(table, results)
    return results
