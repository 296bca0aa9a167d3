"""Analyses a table of external draws, which another program made. This is the work of `psa analyze`."""

import json
from collections.abc import Sequence

import numpy as np
import xarray as xr

from psa.analysis.decision.comparison import EvppiGroup, compare_strategies
from psa.analysis.external.columns import find_strategies
from psa.analysis.external.importance import importance
from psa.analysis.external.layouts import StrategyResults
from psa.analysis.external.summary_rows import refuse_summaries
from psa.analysis.uncertainty import intervals
from psa.arrays import Floats, Ints
from psa.dataset.layout import combine_datasets, coordinate_dataset
from psa.errors import InputError, listing, refuse, suggest
from psa.estimators.first_order import explains_nothing
from psa.estimators.intervals import is_constant
from psa.scenario.stored import stored_files
from psa.strata.levels import TOTAL
from psa.tables.incomplete import complete_rows
from psa.tables.table import Table

MIN_DRAWS = 20


def _parameters(table: Table, columns: Sequence[str], rows: Ints) -> dict[str, Floats]:
    """Read the columns that can be parameters, and note why any other is skipped."""
    kept = {}
    for column in columns:
        if table.is_text(column):
            table.notes.append(f'Column "{column}" holds no numbers, so it was skipped.')
            continue
        values = table.numbers(column)[rows]
        if np.isnan(values).any():
            # Reading the column has recorded a fault, which the caller raises.
            continue
        if is_constant(values):
            table.notes.append(f'Column "{column}" is constant, so it was skipped.')
        elif values[0] in (0, 1) and (np.diff(values) == 1).all():
            table.notes.append(f'Column "{column}" only numbers the rows, so it was skipped.')
        else:
            kept[column] = values
    return kept


def _groups(table: Table, parameters: dict[str, Floats], groups: Sequence[Sequence[str]]) -> dict[str, list[str]]:
    """Check the groups that the user asked for, and name those with several members, as in a+b."""
    spelt_groups = [list(dict.fromkeys(map(table.spelling, group))) for group in groups]
    refuse(
        f'group: "{name}" is not a parameter that varies. {suggest(name, parameters)}'
        for names in spelt_groups
        for name in names
        if name not in parameters
    )
    if not all(0 < len(names) <= len(table) / 10 for names in spelt_groups):
        raise InputError("A group needs at least one parameter, and ten draws for each.")
    return {"+".join(names): names for names in spelt_groups if len(names) > 1}


def _stored_draws(outputs: dict[str, Floats], parameters: dict[str, Floats], draws: int) -> xr.Dataset:
    """External draws have no base case, so that is NaN."""
    variables = {
        "base": (("output", "level"), np.full((len(outputs), 1), np.nan)),
        "draws": (("output", "level", "draw"), np.array(list(outputs.values()))[:, None]),
        "parameter_draws": (("parameter", "draw"), np.reshape(list(parameters.values()), (-1, draws))),
    }
    return xr.Dataset(variables, {"parameter": np.array(list(parameters), str)})


def _decision(
    results: StrategyResults, parameters: dict[str, Floats], groups: dict[str, list[str]], wtp: Sequence[float]
) -> xr.Dataset:
    costs = np.array([results.values[cost] for cost, _ in results.strategies.values()])
    effects = np.array([results.values[effect] for _, effect in results.strategies.values()])
    all_groups = {name: [name] for name in parameters} | groups
    evppi_groups = (
        (name, EvppiGroup(frozenset(members), np.array([parameters[member] for member in members])))
        for name, members in all_groups.items()
    )
    return compare_strategies(list(results.strategies), costs, effects, wtp, evppi_groups)


def analyse_external_draws(
    table: Table,
    outputs: Sequence[str],
    wtp: Sequence[float],
    groups: Sequence[Sequence[str]],
    cost_word: str | None,
    effect_word: str | None,
    strategies: Sequence[str],
) -> xr.Dataset:
    """Return the dataset behind the results of `psa.analyze`, which describes the arguments."""
    if not outputs and not wtp:
        raise InputError(f"Name the outputs (--outputs A,B) or give --wtp. {table.name} has: {listing(table.columns)}.")
    if (cost_word or effect_word or strategies) and not wtp:
        raise InputError("--cost, --effect and --strategies are for a decision. Give --wtp too.")
    table = complete_rows(table, [column for column in table.columns if not table.is_text(column)])
    refuse_summaries(table)
    results = find_strategies(table, cost_word, effect_word, strategies) if wtp else StrategyResults()
    rows = np.arange(len(table)) if results.rows is None else results.rows
    if len(rows) < MIN_DRAWS:
        raise InputError(f"{table.name} has {len(rows)} draws. At least {MIN_DRAWS} are needed; use 1,000 or more.")

    # In the long layout, a strategy's cost or effect is an output without a column of its own.
    requested = [name if name in results.values else table.spelling(name) for name in outputs]
    values = {name: results.values[name] if name in results.values else table.numbers(name)[rows] for name in requested}
    values |= results.values
    other_columns = [
        column for column in table.columns if column not in values and column not in results.not_parameters
    ]
    parameters = _parameters(table, other_columns, rows)
    table.faults.raise_any()
    named_groups = _groups(table, parameters, groups)
    if explains_nothing(np.array(list(parameters.values())), np.array(list(values.values()))):
        table.notes.append(
            "No parameter explains any output. The rows of parameters may not match those of the results, as when "
            "one was sorted or comes from another run. Check them before reading an index or an EVPPI."
        )

    names = list(values)
    labels = coordinate_dataset(names, [TOTAL], [TOTAL], [TOTAL], {}, {})
    summary = intervals.summarise_levels(lambda name, level: values[name], names, [TOTAL])
    notes = [*table.notes, *intervals.interval_warnings(summary, names, [TOTAL], len(rows), values.__getitem__)]
    for name in dict.fromkeys(requested):
        if is_constant(values[name]):
            notes.append(f'Output "{name}" is constant, so nothing explains it.')
    parts = [labels, summary, _stored_draws(values, parameters, len(rows)), stored_files({table.name: table.file.data})]
    if outputs:
        parts.append(importance(parameters, named_groups, values))
    if wtp:
        parts.append(_decision(results, parameters, named_groups, wtp))
    settings = {
        "draws": len(rows),
        "wtp": wtp,
        "outputs": list(outputs),
        "groups": [list(group) for group in groups],
    }
    return combine_datasets(
        parts,
        notes,
        title=f"Draws from {table.name}",
        description="",
        remarks=json.dumps([results.remark] if wtp else []),
        settings=json.dumps(settings),
        # Stored results mark external draws with this word.
        engine="given",
    )
