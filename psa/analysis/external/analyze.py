"""Analyses of draws made in another program: a table with one row for each draw."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from psa.analysis.decision.comparison import EvppiGroup, compare_strategies
from psa.analysis.external.columns import Found, find_strategies
from psa.analysis.external.importance import importance
from psa.analysis.external.summary_rows import refuse_summaries
from psa.analysis.uncertainty import intervals
from psa.arrays import Floats
from psa.dataset.layout import combine, frame
from psa.errors import InputError, listing, refuse, suggest
from psa.estimators.first_order import explains_nothing
from psa.estimators.intervals import is_constant
from psa.scenario.stored import stored_files
from psa.strata.levels import TOTAL
from psa.tables.incomplete import complete_rows
from psa.tables.table import Table

FEWEST_DRAWS = 20


def _parameters(table: Table, columns: Sequence[str], rows: Any) -> dict[str, Floats]:
    kept = {}
    for column in columns:
        if table.is_text(column):
            table.notes.append(f'Column "{column}" holds no numbers, so it was skipped.')
            continue
        values = table.numbers(column)[rows]
        if np.isnan(values).any():
            continue
        if is_constant(values):
            table.notes.append(f'Column "{column}" is constant, so it was skipped.')
        elif values[0] in (0, 1) and (np.diff(values) == 1).all():
            table.notes.append(f'Column "{column}" only numbers the rows, so it was skipped.')
        else:
            kept[column] = values
    return kept


def _groups(table: Table, parameters: dict[str, Floats], groups: Sequence[Sequence[str]]) -> dict[str, list[str]]:
    found = [list(dict.fromkeys(map(table.spelling, group))) for group in groups]
    refuse(
        f'group: "{name}" is not a parameter that varies. {suggest(name, parameters)}'
        for names in found
        for name in names
        if name not in parameters
    )
    if not all(0 < len(names) <= len(table) / 10 for names in found):
        raise InputError("A group needs at least one parameter, and ten draws for each.")
    return {"+".join(names): names for names in found if len(names) > 1}


def analyse_external_draws(
    table: Table,
    outputs: Sequence[str],
    wtp: Sequence[float],
    groups: Sequence[Sequence[str]],
    cost_word: str | None,
    effect_word: str | None,
    strategies: Sequence[str],
) -> xr.Dataset:
    if not outputs and not wtp:
        raise InputError(f"Name the outputs (--outputs A,B) or give --wtp. {table.name} has: {listing(table.columns)}.")
    if (cost_word or effect_word or strategies) and not wtp:
        raise InputError("--cost, --effect and --strategies are for a decision. Give --wtp too.")
    table = complete_rows(table, [column for column in table.columns if not table.is_text(column)])
    refuse_summaries(table)
    found = find_strategies(table, cost_word, effect_word, strategies) if wtp else Found()
    rows = np.arange(len(table)) if found.rows is None else found.rows
    if len(rows) < FEWEST_DRAWS:
        raise InputError(f"{table.name} has {len(rows)} draws. At least {FEWEST_DRAWS} are needed; use 1,000 or more.")
    spelt = [name if name in found.values else table.spelling(name) for name in outputs]
    named = {name: found.values[name] if name in found.values else table.numbers(name)[rows] for name in spelt}
    values = named | found.values
    parameters = _parameters(table, [c for c in table.columns if c not in values and c not in found.used], rows)
    table.faults.raise_any()
    together = _groups(table, parameters, groups)
    if explains_nothing(np.array(list(parameters.values())), np.array(list(values.values()))):
        table.notes.append(
            "No parameter explains any output. The rows of parameters may not match those of the results, as when "
            "one was sorted or comes from another run. Check them before reading an index or an EVPPI."
        )

    names = list(values)
    labels = frame(names, [TOTAL], [TOTAL], [TOTAL], {}, {})
    summary = intervals.summarise_levels(lambda name, level: values[name], names, [TOTAL])
    notes = [
        *table.notes,
        *intervals.interval_warnings(summary, names, [TOTAL], len(rows), values.__getitem__),
    ]
    notes += [f'Output "{name}" is constant, so nothing explains it.' for name in named if is_constant(values[name])]
    draws = {
        "base": (("output", "level"), np.full((len(names), 1), np.nan)),
        "draws": (("output", "level", "draw"), np.array(list(values.values()))[:, None]),
        "parameter_draws": (("parameter", "draw"), np.reshape(list(parameters.values()), (-1, len(rows)))),
    }
    parts = [
        labels,
        summary,
        xr.Dataset(draws, {"parameter": np.array(list(parameters), str)}),
        stored_files({table.name: table.file.data}),
    ]
    if outputs:
        parts.append(importance(parameters, together, values))
    if wtp:
        cost, effect = (np.array([values[pair[i]] for pair in found.strategies.values()]) for i in range(2))
        members = {name: [name] for name in parameters} | together
        learnable = (
            (n, EvppiGroup(frozenset(own), np.array([parameters[p] for p in own]))) for n, own in members.items()
        )
        parts.append(compare_strategies(list(found.strategies), cost, effect, wtp, learnable))
    settings = {
        "draws": len(rows),
        "wtp": wtp,
        "outputs": list(outputs),
        "groups": [list(group) for group in groups],
    }
    return combine(
        parts,
        notes,
        title=f"Draws from {table.name}",
        description="",
        remarks=json.dumps([found.remark] * bool(wtp)),
        settings=json.dumps(settings),
        engine="given",
    )
