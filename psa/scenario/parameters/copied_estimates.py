"""Spots one published estimate copied into many rows, whose errors would otherwise cancel."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np

from psa.arrays import group_codes
from psa.scenario.parameters.entry import Entry
from psa.strata.strata import Strata
from psa.tables.options import as_toml


def _groupings(strata: Strata) -> list[list[str]]:
    table = strata.table
    others = [name for name in table.columns[:50] if table.columns.count(name) == 1 and not strata.key(name)]
    labels = [[name] for name in others if table.is_text(name) and all(table.cells(name))]
    keys = [list(own) for size in range(1, min(4, len(strata.keys))) for own in combinations(strata.keys, size)]
    return [*keys, *labels]


def copied_estimate(strata: Strata, entry: Entry, sources: Mapping[str, Any], values: Mapping[str, Any]) -> list[str]:
    """For a parameter that is drawn afresh in each row. `sources` names its columns, and `values` has their numbers."""
    centre = next((key for key in ("mean", "median", "meanlog") if isinstance(sources.get(key), str)), None)
    spread = [key for key in ("se", "sdlog", "lower", "upper") if isinstance(sources.get(key), str)]
    if not centre or not spread:
        return []
    uncertain = values["upper"] > values["lower"] if "lower" in values else values[spread[0]] > 0
    rows = np.flatnonzero(uncertain & np.isfinite(values[centre]))
    same = group_codes([values[key][rows] for key in (centre, *spread)], len(rows))
    if 2 * (np.bincount(same)[same] > 1).sum() <= len(rows):
        return []
    effect = "Each row is drawn on its own, so the errors cancel and the interval is far too narrow."
    separate = f"If the rows are separate estimates, give per = {as_toml(strata.keys)}." if strata.keys else ""
    if not same.any():
        first = {key: float(f"{values[key][rows[0]]:.10g}") for key in (centre, *spread)}
        limits = [first.pop(key) for key in ("lower", "upper") if key in first]
        stated = as_toml(first | ({"ci": limits} if len(limits) == 2 else {})).strip("{ }")
        return [
            f"{entry.where}: all {len(rows):,} rows have the same estimate and error. {effect} For one shared draw, "
            f"write {stated} in place of the columns, or give `per` a column that has one label. {separate}".strip()
        ]
    fitting = []
    for columns in _groupings(strata):
        groups = group_codes([np.array(strata.table.cells(name))[rows] for name in columns], len(rows))
        shared = 2 * (np.bincount(groups)[groups] > 1).sum() > len(rows)
        if shared and group_codes([groups, same], len(rows)).max() == groups.max():
            fitting.append((groups.max(), columns))
    if not fitting:
        return []
    columns = min(fitting, key=lambda pair: pair[0])[1]
    return [
        f"{entry.where}: the rows of each {' and '.join(columns)} have the same estimate and error. {effect} For one "
        f"draw in each group, give per = {as_toml(columns if len(columns) > 1 else columns[0])}. {separate}".strip()
    ]
