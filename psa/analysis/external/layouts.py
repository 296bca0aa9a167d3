"""Reads the strategies' results from either layout of a table of external draws.

The wide layout has a row for each draw, and columns for each strategy. The long layout has a row for each draw of each
strategy, and a column that names the strategy. A strategy's *measures* are its cost and its effect, or its net benefit.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from psa import words
from psa.analysis.external.column_names import ADVICE, ColumnsByStrategy, only_column, snake_case
from psa.analysis.external.options import AnalyzeOptions
from psa.analysis.external.pairing import Pairing, pair_rows
from psa.arrays import Floats
from psa.errors import InputError, listing, suggest
from psa.tables.table import Table
from psa.tables.text import normalise_name

COST, EFFECT, NET_BENEFIT = "cost", "effect", "net benefit"
# What the two strategies of a table of increments are called, unless --strategies names them.
INCREMENT_STRATEGIES = ("comparator", "new")


@dataclass(frozen=True)
class StrategyResults:
    """The strategies' results that were read from a table.

    Attributes
    ----------
    strategies
        For each strategy, the name of the output that holds each of its measures.
    values
        The draws of each of those outputs.
    columns
        For each column that was read, its measure and its strategy. The strategy is "" in the long layout.
    remark
        Tells the user how the table was read.
    comparator
        If the results are increments, the strategy from which they are differences. Its own results are all 0.
    strategy_column, pairing
        In the long layout, the column that names the strategies, and the rows of each strategy.
    """

    strategies: dict[str, dict[str, str]] = field(default_factory=dict)
    values: dict[str, Floats] = field(default_factory=dict)
    columns: dict[str, tuple[str, str]] = field(default_factory=dict)
    remark: str = ""
    comparator: str | None = None
    strategy_column: str | None = None
    pairing: Pairing | None = None

    @property
    def names(self) -> list[str]:
        """The names of all the strategies, with any comparator first."""
        return [self.comparator, *self.strategies] if self.comparator else list(self.strategies)

    @property
    def zero_strategy(self) -> str | None:
        """The first strategy whose results are 0 in every draw, as those of a comparator are among increments."""
        for name, outputs in self.strategies.items():
            if not any(self.values[output].any() for output in outputs.values()):
                return name
        return None

    def columns_of(self, measure: str) -> list[str]:
        return [column for column, (held, _) in self.columns.items() if held == measure]

    def draws_of(self, measure: str) -> Floats:
        """Return one measure as (strategies, draws), in the order of `names`."""
        draws = [self.values[outputs[measure]] for outputs in self.strategies.values()]
        return np.array([np.zeros_like(draws[0]), *draws] if self.comparator else draws)


def _select_strategies(table: Table, available: Sequence[str], wanted: Sequence[str]) -> list[str]:
    """Return the wanted strategies as the table spells them, or all that are available if none is named."""
    spellings = {normalise_name(name): name for name in available} | {name: name for name in available}
    for name in wanted:
        if normalise_name(name) not in spellings:
            hint = suggest(name, available)
            raise InputError(f'{table.name} has no cost and effect for the strategy "{name}". {hint}')
    selected = [spellings.get(name) or spellings[normalise_name(name)] for name in wanted]
    return list(dict.fromkeys(selected or available))


def _remark(measures: Sequence[str], text: str) -> str:
    return f"Net benefits: {text}." if NET_BENEFIT in measures else f"Costs and effects: {text}."


def check_partners(table: Table, costs: ColumnsByStrategy, effects: ColumnsByStrategy, read: StrategyResults) -> None:
    """Raise if both a cost and an effect lack a partner, which suggests a misspelling. Warn if only one kind does."""
    # Only a name of the same form can be a misspelling: side_effects is no partner for cost_old.
    strategy_comes_first = any(not outputs[COST].endswith(name) for name, outputs in read.strategies.items())

    def without_partner(columns: ColumnsByStrategy, partners: ColumnsByStrategy) -> list[str]:
        unmatched = [entry for key, entries in columns.items() if key and key not in partners for entry in entries]
        return [column for column, strategy in unmatched if column.startswith(strategy) == strategy_comes_first]

    lone_costs = without_partner(costs, effects)
    lone_effects = without_partner(effects, costs)
    listed = listing(lone_costs + lone_effects)
    if lone_costs and lone_effects:
        raise InputError(
            f"{table.name}: these have no partner: {listed}. Mend their names or, if they are parameters, give "
            f"--strategies {','.join(read.strategies)}."
        )
    if lone_costs or lone_effects:
        table.notes.append(f"{listed} has no cost or effect partner, so it is read as a parameter.")


def _read_columns(table: Table, strategies: dict[str, dict[str, str]]) -> StrategyResults:
    """Read a table with a row for each draw, given the column of each measure of each strategy."""
    columns = {column: (measure, name) for name, held in strategies.items() for measure, column in held.items()}
    values = {column: table.numbers(column) for column in columns}
    descriptions = [f"{name} is {' and '.join(held.values())}" for name, held in strategies.items()]
    measures = [measure for measure, _ in columns.values()]
    return StrategyResults(strategies, values, columns, _remark(measures, "; ".join(descriptions)))


def read_wide(table: Table, measures: dict[str, ColumnsByStrategy], wanted: Sequence[str]) -> StrategyResults:
    """Read the strategies that have a column for every measure, or only those of them that are `wanted`."""
    first, *others = measures.values()
    keys = {entries[0].strategy: key for key, entries in first.items() if key and all(key in other for other in others)}
    names = _select_strategies(table, list(keys), wanted)
    if not wanted and len(names) > 3 and any(words.DISCOUNTING_NAME.search(key) for key in keys.values()):
        raise InputError(f"{table.name} seems to have results with and without discounting. Choose: {ADVICE}")
    strategies = {
        name: {measure: only_column(table, columns[keys[name]]) for measure, columns in measures.items()}
        for name in names
    }
    return _read_columns(table, strategies)


def with_comparator(results: StrategyResults, comparator: str = INCREMENT_STRATEGIES[0]) -> StrategyResults:
    """Declare that the results are differences from a further strategy, unless the table has that one already."""
    if results.zero_strategy and len(results.strategies) > 1:
        return results
    if comparator in results.strategies:
        raise InputError(f'"{comparator}" has results of its own, so they are not increments. Drop --incremental.')
    remark = f"{results.remark} These are differences from {comparator}, whose own are taken as 0."
    return replace(results, comparator=comparator, remark=remark)


def read_increments(table: Table, columns: dict[str, str], names: Sequence[str]) -> StrategyResults:
    """Read one column for each measure, which holds a new strategy's difference from its comparator."""
    if len(names) not in (0, 2):
        raise InputError("For increments, --strategies names the comparator and then the new strategy, as in old,new.")
    comparator, new = names or INCREMENT_STRATEGIES
    return with_comparator(_read_columns(table, {new: columns}), comparator)


def find_strategy_column(table: Table, candidates: Sequence[str], options: AnalyzeOptions) -> str | None:
    """Find the column that names each row's strategy: by --strategy, by the labels of --strategies, or by its name."""
    if options.strategy:
        return table.spelling(options.strategy)
    matches = [column for column in candidates if words.STRATEGY_COLUMN.fullmatch(snake_case(column))]
    if options.strategies:
        with_labels = [column for column in candidates if set(options.strategies) <= set(table.cells(column))]
        matches = [column for column in with_labels if column in matches] or with_labels or matches
    matches = [column for column in matches if len(set(table.cells(column))) > 1] or matches
    # Columns such as strategy_id and strategy_name divide the rows in the same way, so either will do.
    combinations = set(zip(*map(table.cells, matches), strict=True))
    if any(len(set(table.cells(column))) != len(combinations) for column in matches):
        raise InputError(f"{table.name}: {listing(matches)} could each name the strategy. Choose one with --strategy.")
    return max(matches, key=table.is_text, default=None)


def read_long(table: Table, columns: dict[str, str], strategy_column: str, options: AnalyzeOptions) -> StrategyResults:
    """`columns` gives the one column of each measure."""
    labels = np.array(table.labels(strategy_column))
    names = _select_strategies(table, list(dict.fromkeys(labels.tolist())), options.strategies)
    rows = {name: np.flatnonzero(labels == name) for name in names}
    candidates = [column for column in table.columns if column not in (*columns.values(), strategy_column)]
    pairing = pair_rows(table, rows, candidates, table.spelling(options.draw) if options.draw else None)

    strategies = {name: {measure: f"{column}_{name}" for measure, column in columns.items()} for name in names}
    values = {
        f"{column}_{name}": table.numbers(column)[pairing.rows[name]] for name in names for column in columns.values()
    }
    paired = f"paired by {pairing.column}" if pairing.column else "paired in their order"
    text = f"{' and '.join(columns.values())}, for each {strategy_column} ({listing(names)}), {paired}"
    return StrategyResults(
        strategies,
        values,
        columns={column: (measure, "") for measure, column in columns.items()},
        remark=_remark(list(columns), text),
        strategy_column=strategy_column,
        pairing=pairing,
    )
