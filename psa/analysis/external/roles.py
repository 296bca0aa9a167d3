"""Gives each column of a table of external draws its role, and reads the inputs and the outputs.

`assign_roles` runs no analysis, so the roles can be shown to the user first. `AnalyzeOptions` changes them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import xarray as xr

from psa.analysis.external.column_names import snake_case
from psa.analysis.external.columns import find_strategies
from psa.analysis.external.derived_results import DerivedResults
from psa.analysis.external.layouts import StrategyResults
from psa.analysis.external.options import AnalyzeOptions
from psa.analysis.external.pairing import is_named_as_draw, is_shared, numbers_the_rows
from psa.analysis.external.summary_rows import refuse_summaries
from psa.arrays import Floats, Ints
from psa.dataset.tables import column_variables, flat_table
from psa.diagnostics import Diagnostic
from psa.errors import InputError, listing
from psa.estimators.intervals import is_constant
from psa.tables.incomplete import complete_rows
from psa.tables.table import Table

# The roles, besides the measures of `layouts.py`: "cost", "effect" and "net benefit".
INPUT, OUTPUT, DRAW, STRATEGY, LEFT_OUT = "input", "output", "draw", "strategy", "left out"
MIN_DRAWS = 20
MAX_CATEGORIES = 50
MIN_DRAWS_PER_CATEGORY = 10


class ColumnRole(NamedTuple):
    """What one column is used as, the strategy that it belongs to if any, and a short note on why or how."""

    column: str
    role: str
    strategy: str = ""
    note: str = ""


class InputDraws(NamedTuple):
    """The draws of one input. Those of a text input are the positions of its categories in alphabetical order."""

    values: Floats
    is_category: bool = False

    @property
    def covariates(self) -> Floats:
        """What to regress on, as (covariates, draws). Categories have no order, so each but one gets an indicator."""
        if not self.is_category:
            return self.values[None]
        return (self.values == np.unique(self.values)[1:, None]).astype(float)


@dataclass
class ExternalDraws:
    """A table of draws, as it was understood.

    Attributes
    ----------
    table
        The table without its incomplete rows. Its `notes` are the warnings so far.
    results
        The strategies' results, which are empty if there is no decision.
    rows
        One row of the table for each draw.
    roles
        The role of every column, in the table's order.
    inputs, outputs
        The draws of each input, and of each output that the user named.
    """

    table: Table
    results: StrategyResults
    rows: Ints
    roles: list[ColumnRole] = field(default_factory=list)
    inputs: dict[str, InputDraws] = field(default_factory=dict)
    outputs: dict[str, Floats] = field(default_factory=dict)


class _InputReader:
    """Decides the role of each column that is not an output or a strategy's result, and reads those that are inputs."""

    def __init__(self, draws: ExternalDraws, named_inputs: Sequence[str]) -> None:
        self.draws = draws
        self.table = draws.table
        self.named_inputs = named_inputs
        self.derived = DerivedResults(draws.results)
        # The inputs whose names suggest results, although the data do not show that they are.
        self.doubtful: list[str] = []

    def read(self, column: str) -> ColumnRole:
        pairing = self.draws.results.pairing
        is_named = column in self.named_inputs
        if not is_named and self._identifies_draw(column):
            return ColumnRole(column, DRAW)
        if self.named_inputs and not is_named:
            return ColumnRole(column, LEFT_OUT, note="not among --inputs")
        if pairing is None or is_shared(self.table, pairing.rows, column):
            rows_by_input = {column: self.draws.rows}
        else:
            rows_by_input = {f"{column}_{strategy}": rows for strategy, rows in pairing.rows.items()}

        cells = np.array(self.table.cells(column)) if self.table.is_text(column) else self.table.numbers(column)
        series = {name: cells[rows] for name, rows in rows_by_input.items()}
        if self.table.is_text(column):
            role = self._read_categories(column, series)
        else:
            role = self._read_numbers(column, series)
        if role.role == INPUT and len(series) > 1:
            return role._replace(note="one input for each strategy")
        return role

    def _identifies_draw(self, column: str) -> bool:
        rows = self.draws.rows
        if len(set(np.array(self.table.cells(column))[rows])) < len(rows):
            return False
        if self.table.is_text(column):
            return True
        values = self.table.numbers(column)
        if numbers_the_rows(values[rows]) or numbers_the_rows(values):
            return True
        return is_named_as_draw(column) and bool((values == values.round()).all())

    def _skip_constant(self, column: str, series_count: int) -> ColumnRole:
        if series_count > 1:
            return ColumnRole(column, LEFT_OUT, note="constant within each strategy")
        self.table.notes.append(f'Column "{column}" is constant, so it was skipped.')
        return ColumnRole(column, LEFT_OUT, note="constant")

    def _read_numbers(self, column: str, series: dict[str, Floats]) -> ColumnRole:
        if any(np.isnan(values).any() for values in series.values()):
            # Reading the column has recorded a fault, which `assign_roles` raises.
            return ColumnRole(column, LEFT_OUT)
        varying = {name: values for name, values in series.items() if not is_constant(values)}
        if not varying:
            return self._skip_constant(column, len(series))
        if column not in self.named_inputs:
            explanations = [self.derived.explain(name, values) for name, values in varying.items()]
            if all(explanations):
                return ColumnRole(column, LEFT_OUT, note=str(explanations[0]))
            if self.draws.results.names and any(map(self.derived.is_named_as_result, varying)):
                self.doubtful.append(column)
        self.draws.inputs |= {name: InputDraws(values) for name, values in varying.items()}
        return ColumnRole(column, INPUT)

    def _read_categories(self, column: str, series: dict[str, np.ndarray]) -> ColumnRole:
        varying = {name: labels for name, labels in series.items() if len(set(labels)) > 1}
        if not varying:
            return self._skip_constant(column, len(series))
        strategies = set(map(snake_case, self.draws.results.names))
        names_strategies = set(map(snake_case, set(self.table.cells(column)))) <= strategies
        if names_strategies and column not in self.named_inputs:
            # Such a column records the best strategy in each draw.
            return ColumnRole(column, LEFT_OUT, note="holds the names of strategies")
        count = max(len(set(labels)) for labels in varying.values())
        limit = min(MAX_CATEGORIES, len(self.draws.rows) // MIN_DRAWS_PER_CATEGORY)
        fault = None
        if any("" in labels for labels in varying.values()):
            fault = "text with blank cells"
        elif count > limit:
            fault = f"text with over {limit} categories"
        if fault:
            if column in self.named_inputs:
                raise InputError(f'--inputs: the column "{column}" holds {fault}, so it cannot be an input.')
            self.table.notes.append(f'Column "{column}" holds {fault}, so it was skipped.')
            return ColumnRole(column, LEFT_OUT, note=fault)
        for name, labels in varying.items():
            _, positions = np.unique(labels, return_inverse=True)
            self.draws.inputs[name] = InputDraws(positions.astype(float), is_category=True)
        return ColumnRole(column, INPUT, note=f"{count} categories")


def _stated_roles(draws: ExternalDraws, options: AnalyzeOptions) -> dict[str, ColumnRole]:
    """Return the roles that follow from the options, and from the layout of the strategies' results."""
    table = draws.table
    results = draws.results
    roles = {name: ColumnRole(name, OUTPUT) for name in draws.outputs}
    roles |= {name: ColumnRole(name, measure, strategy) for name, (measure, strategy) in results.columns.items()}
    if results.strategy_column:
        roles[results.strategy_column] = ColumnRole(results.strategy_column, STRATEGY)
    if options.draw:
        column = table.spelling(options.draw)
        if len(set(np.array(table.cells(column))[draws.rows])) < len(draws.rows):
            raise InputError(
                f"{table.name} has several rows for one {column}, so that column does not identify the draw. If the "
                "rows are of different strategies, name their column with --strategy."
            )
        roles[column] = ColumnRole(column, DRAW)
    return roles


def assign_roles(table: Table, options: AnalyzeOptions) -> ExternalDraws:
    """Decide what each column is, and read it. Raise `InputError` where only the user can decide."""
    if not options.outputs and not options.is_decision:
        raise InputError(f"Name the outputs (--outputs A,B) or give --wtp. {table.name} has: {listing(table.columns)}.")
    table.require([*options.inputs, *filter(None, [options.draw, options.strategy])])
    table = complete_rows(table, [column for column in table.columns if not table.is_text(column)])
    refuse_summaries(table)
    results = find_strategies(table, options) if options.is_decision else StrategyResults()
    rows = next(iter(results.pairing.rows.values())) if results.pairing else np.arange(len(table))
    if len(rows) < MIN_DRAWS:
        raise InputError(f"{table.name} has {len(rows)} draws. At least {MIN_DRAWS} are needed; use 1,000 or more.")

    draws = ExternalDraws(table, results, rows)
    for name in options.outputs:
        # In the long layout, a strategy's cost or effect is an output without a column of its own.
        if name in results.values:
            draws.outputs[name] = results.values[name]
        else:
            draws.outputs[table.spelling(name)] = table.numbers(name)[rows]
    table.faults.raise_any()

    stated = _stated_roles(draws, options)
    named_inputs = [table.spelling(name) for name in options.inputs]
    for column in named_inputs:
        if column in stated:
            raise InputError(f'--inputs: "{column}" already has the role "{stated[column].role}". Give it one role.')
    reader = _InputReader(draws, named_inputs)
    draws.roles = [stated.get(column) or reader.read(column) for column in table.columns]
    table.faults.raise_any()
    if reader.doubtful:
        message = (
            f"{table.name}: these columns are named like results, but do not follow from the strategies' results, so "
            f"they were read as inputs: {listing(reader.doubtful)}. Name the inputs with --inputs to settle it."
        )
        table.notes.append(Diagnostic("result-read-as-input", table.name, message))
    return draws


def roles_dataset(roles: Sequence[ColumnRole]) -> xr.Dataset:
    return xr.Dataset(
        {f"role_{name}": ("table_column", [getattr(role, name) for role in roles]) for name in ColumnRole._fields}
    )


TABLES = {"columns": flat_table("role_column", column_variables(ColumnRole._fields, "role_"), "table_column")}
