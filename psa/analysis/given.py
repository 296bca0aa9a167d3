"""Analyses of draws made in another program: a table with one row for each draw."""

import json
import re
from collections.abc import Sequence

import numpy as np
import xarray as xr

from psa.analysis import intervals
from psa.analysis.decision import LARGEST_GROUP, decision
from psa.analysis.importance import importance
from psa.analysis.variation import is_constant
from psa.arrays import Floats
from psa.dataset.layout import combine, frame
from psa.errors import InputError, listing, refuse, suggest
from psa.scenario.stored import stored_files
from psa.strata.levels import TOTAL
from psa.tables.incomplete import complete_rows
from psa.tables.table import Table

FEWEST_DRAWS = 20
_SUMMARY_ROW = re.compile(
    r"(total|sum|mean|average|median|sd|st\.?\s?dev\w*|min\w*|max\w*|base.?case|deterministic):?", re.I
)


def _strategies(table: Table) -> dict[str, list[str]]:
    """Each strategy's cost and effect columns. A cost_ column without its effect_ is a parameter."""
    found: dict[str, dict[str, str]] = {}
    names: dict[str, str] = {}
    for column in table.columns:
        if match := re.fullmatch(r"(cost|effect)[_ ](.+)", column, re.IGNORECASE):
            name = names.setdefault(match[2].casefold(), match[2])
            found.setdefault(name, {})[match[1].lower()] = column
    pairs = {name: [own["cost"], own["effect"]] for name, own in found.items() if len(own) == 2}
    alone = [column for own in found.values() if len(own) == 1 for column in own.values()]
    if len(pairs) < 2 or len({column[0].lower() for column in alone}) > 1:
        without = f" These have no partner: {listing(alone)}. Mend their names." if alone else ""
        raise InputError(
            f"{table.name}: a decision needs columns cost_NAME and effect_NAME for two or more strategies.{without}"
        )
    if alone:
        table.notes.append(f"{listing(alone)} has no cost_ or effect_ partner, so it is read as a parameter.")
    return pairs


def _parameters(table: Table, columns: Sequence[str]) -> dict[str, Floats]:
    kept = {}
    for column in columns:
        if table.is_text(column):
            for row in (row for row, cell in enumerate(table.cells(column)) if _SUMMARY_ROW.fullmatch(cell)):
                table.faults.add(f"{table.locate(row, column)}: this looks like a summary, not a draw. Remove the row.")
            table.notes.append(f'Column "{column}" holds no numbers, so it was skipped.')
            continue
        values = table.numbers(column)
        if np.isnan(values).any():
            continue
        if is_constant(values):
            table.notes.append(f'Column "{column}" is constant, so it was skipped.')
        elif values[0] in (0, 1) and (np.diff(values) == 1).all():
            table.notes.append(f'Column "{column}" only numbers the rows, so it was skipped.')
        else:
            kept[column] = values
    return kept


def _learnable(table: Table, parameters: dict[str, Floats], groups: Sequence[Sequence[str]]) -> dict[str, Floats]:
    learnable = {name: values[None] for name, values in parameters.items()}
    for group in groups:
        names = list(dict.fromkeys(table.spelling(name) for name in group))
        refuse(
            f'group: "{n}" is not a parameter that varies. {suggest(n, parameters)}'
            for n in names
            if n not in parameters
        )
        if not 0 < len(names) <= LARGEST_GROUP:
            raise InputError(f"A group has 1 to {LARGEST_GROUP} parameters; regression on more is not reliable.")
        learnable["+".join(names)] = np.array([parameters[name] for name in names])
    return learnable


def analyse_given(
    table: Table, outputs: Sequence[str], wtp: Sequence[float], groups: Sequence[Sequence[str]]
) -> xr.Dataset:
    if not outputs and not wtp:
        raise InputError(f"Name the outputs (--outputs A,B) or give --wtp. {table.name} has: {listing(table.columns)}.")
    if groups and not wtp:
        raise InputError("Groups are for EVPPI, which needs --wtp. Give it, or drop the groups.")
    if len(table) < FEWEST_DRAWS:
        raise InputError(f"{table.name} has {len(table)} draws. At least {FEWEST_DRAWS} are needed; use 1,000 or more.")
    strategies = _strategies(table) if wtp else {}
    table = complete_rows(table, [column for column in table.columns if not table.is_text(column)])
    columns = [*map(table.spelling, outputs), *(column for pair in strategies.values() for column in pair)]
    values = {column: table.numbers(column) for column in columns}
    parameters = _parameters(table, [column for column in table.columns if column not in values])
    table.faults.raise_any()

    names = list(values)
    labels = frame(names, [TOTAL], [TOTAL], [TOTAL], {}, {})
    summary = intervals.intervals(lambda name, level: values[name], names, [TOTAL])
    notes = [*table.notes, *intervals.cautions(summary, np.array(names), np.array([TOTAL]), len(table))]
    notes += [f'Output "{name}" is constant, so nothing explains it.' for name in names if is_constant(values[name])]
    draws = {
        "base": (("output", "level"), np.full((len(names), 1), np.nan)),
        "draws": (("output", "level", "draw"), np.array(list(values.values()))[:, None]),
        "parameter_draws": (("parameter", "draw"), np.reshape(list(parameters.values()), (-1, len(table)))),
    }
    parts = [
        labels,
        summary,
        xr.Dataset(draws, {"parameter": np.array(list(parameters), str)}),
        stored_files({table.name: table.file.data}),
    ]
    if outputs:
        parts.append(importance(parameters, values))
    if wtp:
        cost, effect = (np.array([values[pair[i]] for pair in strategies.values()]) for i in range(2))
        parts.append(decision(list(strategies), cost, effect, wtp, _learnable(table, parameters, groups)))
    settings = {
        "draws": len(table),
        "wtp": wtp,
        "outputs": list(outputs),
        "groups": [list(group) for group in groups],
    }
    return combine(
        parts,
        notes,
        title=f"Draws from {table.name}",
        description="",
        settings=json.dumps(settings),
        engine="given",
    )
