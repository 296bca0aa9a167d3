"""Reads the strategies' costs and effects from either layout of a table of external draws.

The wide layout has a row for each draw, and two columns for each strategy. The long layout has a row for each draw of
each strategy, and a column that names the strategy. `wanted` is always the strategies that the user named, if any.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from psa import words
from psa.analysis.external.column_names import ADVICE, ColumnsByStrategy, only_column, strategy_in_name
from psa.arrays import Floats, Ints
from psa.errors import InputError, listing, suggest
from psa.tables.table import Table
from psa.tables.text import normalise_name


@dataclass
class StrategyResults:
    """The costs and effects that were read from a table.

    Attributes
    ----------
    strategies
        For each strategy, the names of its cost and its effect as outputs.
    values
        The draws of each of those outputs.
    not_parameters
        The table's columns that must not be read as parameters.
    rows
        The rows to read the parameters from, or None for all of them.
    remark
        Tells the user how the table was read.
    """

    strategies: dict[str, tuple[str, str]] = field(default_factory=dict)
    values: dict[str, Floats] = field(default_factory=dict)
    not_parameters: set[str] = field(default_factory=set)
    rows: Ints | None = None
    remark: str = ""


def _select_strategies(table: Table, available: Sequence[str], wanted: Sequence[str]) -> list[str]:
    """Return the wanted strategies as the table spells them, or all that are available if none is named."""
    spellings = {normalise_name(name): name for name in available} | {name: name for name in available}
    for name in wanted:
        if normalise_name(name) not in spellings:
            hint = suggest(name, available)
            raise InputError(f'{table.name} has no cost and effect for the strategy "{name}". {hint}')
    selected = [spellings.get(name) or spellings[normalise_name(name)] for name in wanted]
    return list(dict.fromkeys(selected or available))


def _check_partners(
    table: Table, costs: ColumnsByStrategy, effects: ColumnsByStrategy, strategies: dict[str, tuple[str, str]]
) -> None:
    """Raise if both a cost and an effect lack a partner, which suggests a misspelling. Warn if only one kind does."""
    # Only a name of the same form can be a misspelling: side_effects is no partner for cost_old.
    strategy_comes_first = any(not cost.endswith(name) for name, (cost, _) in strategies.items())

    def without_partner(columns: ColumnsByStrategy, partners: ColumnsByStrategy) -> list[str]:
        unmatched = [entry for key, entries in columns.items() if key and key not in partners for entry in entries]
        return [column for column, strategy in unmatched if column.startswith(strategy) == strategy_comes_first]

    lone_costs = without_partner(costs, effects)
    lone_effects = without_partner(effects, costs)
    listed = listing(lone_costs + lone_effects)
    if lone_costs and lone_effects:
        raise InputError(
            f"{table.name}: these have no partner: {listed}. Mend their names or, if they are parameters, give "
            f"--strategies {','.join(strategies)}."
        )
    if lone_costs or lone_effects:
        table.notes.append(f"{listed} has no cost or effect partner, so it is read as a parameter.")


def _is_result(column: str, strategies: Sequence[str]) -> bool:
    """Return whether a column is a result of these strategies, such as a net benefit, or a difference between them."""
    if words.DERIVED_RESULT_COLUMN.fullmatch(normalise_name(column)):
        return True
    strategy = strategy_in_name(column, words.RESULT_WORDS)
    if not strategy:
        return False
    return strategy in strategies or bool(words.DIFFERENCE_NAME.search(normalise_name(strategy)))


def read_wide(
    table: Table, costs: ColumnsByStrategy, effects: ColumnsByStrategy, wanted: Sequence[str], *, single_letter: bool
) -> StrategyResults:
    """`single_letter` says that c or e marks the columns. Parameters' names often start that way, without a partner."""
    keys = {entries[0].strategy: key for key, entries in costs.items() if key and key in effects}
    names = _select_strategies(table, list(keys), wanted)
    strategies = {
        name: (only_column(table, costs[keys[name]]), only_column(table, effects[keys[name]])) for name in names
    }
    if not wanted and not single_letter:
        _check_partners(table, costs, effects, strategies)
    if not wanted and len(names) > 3 and any(words.DISCOUNTING_NAME.search(key) for key in keys.values()):
        raise InputError(f"{table.name} seems to have results with and without discounting. Choose: {ADVICE}")

    values = {column: table.numbers(column) for pair in strategies.values() for column in pair}
    other_results = [column for column in table.columns if column not in values and _is_result(column, names)]
    pairs = "; ".join(f"{name} is {cost} and {effect}" for name, (cost, effect) in strategies.items())
    remark = f"Costs and effects: {pairs}."
    if other_results:
        remark += f" Left out, as other results: {listing(other_results)}."
    return StrategyResults(strategies, values, {*values, *other_results}, remark=remark)


def _strategy_column(table: Table, wanted: Sequence[str]) -> str:
    """Find the column that names each row's strategy, by its labels if the user gave some, or else by its name."""
    candidates = [column for column in table.columns if words.STRATEGY_COLUMN.fullmatch(normalise_name(column))]
    if wanted:
        with_labels = [column for column in table.columns if set(wanted) <= set(table.cells(column))]
        candidates = [column for column in with_labels if column in candidates] or with_labels
    if not candidates:
        raise InputError(
            f"{table.name} has one column of costs, so it needs one that names each row's strategy. Call that "
            '"strategy", or give its labels with --strategies A,B.'
        )
    return next((column for column in candidates if table.is_text(column)), candidates[0])


def _paired_rows(table: Table, rows: dict[str, Ints], draw_column: str | None) -> dict[str, Ints]:
    """Put each strategy's rows in order of their draw, and raise unless all strategies have the same draws."""
    if draw_column:
        draw_ids = np.array(table.cells(draw_column))
        # The ids are text, so shorter ones are sorted first to put 9 before 10.
        lengths = np.char.str_len(draw_ids)
        rows = {name: subset[np.lexsort([draw_ids[subset], lengths[subset]])] for name, subset in rows.items()}
    first = next(iter(rows))
    for name, subset in rows.items():
        if draw_column and len(set(draw_ids[subset])) < len(subset):
            raise InputError(
                f'{table.name} has several rows for one {draw_column} of "{name}", perhaps for groups or discount '
                'rates. Choose one, as in --read "keep={group=1}".'
            )
        if len(subset) != len(rows[first]) or (draw_column and (draw_ids[subset] != draw_ids[rows[first]]).any()):
            raise InputError(f'{table.name}: "{name}" and "{first}" do not have the same draws. Give each all.')
    return rows


def read_long(table: Table, cost: str, effect: str, wanted: Sequence[str]) -> StrategyResults:
    """`cost` and `effect` are the names of the two columns."""
    strategy_column = _strategy_column(table, wanted)
    draw_column = next(
        (column for column in table.columns if words.DRAW_COLUMN.fullmatch(normalise_name(column))), None
    )
    labels = np.array(table.labels(strategy_column))
    names = _select_strategies(table, list(dict.fromkeys(labels.tolist())), wanted)
    rows = _paired_rows(table, {name: np.flatnonzero(labels == name) for name in names}, draw_column)
    first_rows = rows[names[0]]

    def differs_between_strategies(column: str) -> bool:
        cells = np.array(table.cells(column))
        return any((cells[subset] != cells[first_rows]).any() for subset in rows.values())

    strategies = {name: (f"{cost}_{name}", f"{effect}_{name}") for name in names}
    values = {f"{column}_{name}": table.numbers(column)[rows[name]] for name in names for column in (cost, effect)}
    # A parameter has the same value for every strategy in a draw.
    differing = [column for column in table.columns if differs_between_strategies(column)]
    not_parameters = {*differing, cost, effect, draw_column or strategy_column}

    pairing = f"paired by {draw_column}" if draw_column else "paired in their order"
    remark = f"Costs and effects: {cost} and {effect}, for each {strategy_column} ({listing(names)}), {pairing}."
    left_out = [column for column in differing if column not in (cost, effect, strategy_column)]
    if left_out:
        remark += f" Left out, as they differ between strategies: {listing(left_out)}."
    return StrategyResults(strategies, values, not_parameters, first_rows, remark)
