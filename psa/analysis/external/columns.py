"""Finds each strategy's cost and effect in a table of external draws: which words mark them, and in which layout."""

import re
from collections.abc import Sequence
from itertools import permutations, product

import numpy as np

from psa.analysis.external.column_names import ADVICE, ColumnsByStrategy, columns_by_strategy, only_column
from psa.analysis.external.layouts import StrategyResults, read_long, read_wide
from psa.errors import InputError, listing
from psa.tables.table import Table
from psa.words import COST_WORDS, EFFECT_WORDS

# Every triple of strategies is checked for one that is a difference of the others, unless there are more than this.
MAX_STRATEGIES_TO_CHECK = 12


def _warn_if_strategy_is_difference(table: Table, results: StrategyResults) -> None:
    effects = {name: results.values[effect] for name, (_, effect) in results.strategies.items()}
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


def _likeliest(pairs: list[tuple[str, str]]) -> list[tuple[str, str]]:
    """Narrow down the pairs of a cost word and an effect word that both match the table."""
    # Single letters also start the names of parameters, and "effect" is the result by definition.
    pairs = [(cost, effect) for cost, effect in pairs if cost != "c"] or pairs
    pairs = [(cost, effect) for cost, effect in pairs if effect != "e"] or pairs
    return [(cost, effect) for cost, effect in pairs if effect == EFFECT_WORDS[0]] or pairs


def _no_strategies_error(table: Table, costs: ColumnsByStrategy, effects: ColumnsByStrategy) -> InputError:
    either = costs | effects
    without_partner = sorted(either[key][0].column for key in set(costs) ^ set(effects))
    message = (
        f"{table.name}: a decision needs columns such as cost_NAME and effect_NAME for two or more strategies. It "
        f"has {listing(table.columns, 20)}. "
    )
    if without_partner:
        message += f"These have no partner: {listing(without_partner)}. "
    return InputError(message + ADVICE)


def find_strategies(
    table: Table, cost_word: str | None, effect_word: str | None, wanted: Sequence[str]
) -> StrategyResults:
    """Read the costs and effects. The usual words mark their columns, unless the user gave words of their own."""
    cost_words = [re.escape(cost_word)] if cost_word else COST_WORDS
    effect_words = [re.escape(effect_word)] if effect_word else EFFECT_WORDS
    columns = {word: columns_by_strategy(table, word) for word in cost_words + effect_words}

    wide_pairs, long_pairs = [], []
    for cost, effect in product(cost_words, effect_words):
        strategies = set(columns[cost]) & set(columns[effect])
        if len(strategies - {""}) > 1:
            wide_pairs.append((cost, effect))
        if "" in strategies:
            long_pairs.append((cost, effect))
    pairs = _likeliest(wide_pairs or long_pairs)
    if not pairs:
        raise _no_strategies_error(table, columns[cost_words[0]], columns[effect_words[0]])
    # If several pairs remain, the user is shown one column of effects from each and asked which is meant.
    only_column(table, [next(iter(columns[effect].values()))[0] for _, effect in pairs])

    cost, effect = pairs[0]
    if wide_pairs:
        results = read_wide(
            table, columns[cost], columns[effect], wanted, single_letter=bool({"c", "e"} & {cost, effect})
        )
    else:
        cost_column = only_column(table, columns[cost][""])
        effect_column = only_column(table, columns[effect][""])
        results = read_long(table, cost_column, effect_column, wanted)
    if len(results.strategies) < 2:
        names = listing(list(results.strategies))
        raise InputError(f"{table.name}: a decision needs two or more strategies; got {names}.")
    if not wanted:
        _warn_if_strategy_is_difference(table, results)
    return results
