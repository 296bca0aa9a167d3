"""Detects one published estimate that was copied into many rows.

Each row would draw it independently, so the errors would cancel in the total and its interval would be too narrow.
"""

from collections.abc import Mapping
from itertools import combinations

import numpy as np

from psa.arrays import Floats, Ints, group_codes
from psa.scenario.parameters.numbers import EntryReader, RowValues
from psa.strata.strata import Strata
from psa.tables.options import as_toml

# These limit the search for the columns by which an estimate was copied.
_MAX_KEYS_COMBINED = 3
_MAX_COLUMNS_SEARCHED = 50


def _candidate_groupings(strata: Strata) -> list[list[str]]:
    """Sets of columns that could be given as `per`: some but not all of the keys, or any other column of labels."""
    candidates = []
    for size in range(1, min(_MAX_KEYS_COMBINED + 1, len(strata.keys))):
        candidates += [list(keys) for keys in combinations(strata.keys, size)]
    table = strata.table
    for name in table.columns[:_MAX_COLUMNS_SEARCHED]:
        if table.columns.count(name) == 1 and not strata.key(name) and table.is_text(name) and all(table.cells(name)):
            candidates.append([name])
    return candidates


def _mostly_repeated(codes: Ints) -> bool:
    """Whether more than half of the rows share their code with another row."""
    is_repeated = np.bincount(codes)[codes] > 1
    return bool(2 * is_repeated.sum() > len(codes))


def _coarsest_grouping(strata: Strata, rows: Ints, estimate_codes: Ints) -> list[str] | None:
    """The columns that put `rows` in the fewest groups that each have a single estimate, or None if none do."""
    best_columns = None
    fewest_groups = len(rows)
    for columns in _candidate_groupings(strata):
        groups = group_codes([np.array(strata.table.cells(name))[rows] for name in columns], len(rows))
        count = int(groups.max()) + 1
        if count < fewest_groups and _mostly_repeated(groups):
            one_estimate_each = group_codes([groups, estimate_codes], len(rows)).max() == groups.max()
            if one_estimate_each:
                best_columns = columns
                fewest_groups = count
    return best_columns


def _as_literals(columns: Mapping[str, Floats], row: int) -> str:
    """One row's numbers as the user would write them in an entry, such as ``mean = 1.2, ci = [1.1, 1.3]``."""
    numbers = {key: float(f"{column[row]:.10g}") for key, column in columns.items()}
    limits = [numbers.pop(key) for key in ("lower", "upper") if key in numbers]
    interval = {"ci": limits} if len(limits) == 2 else {}
    return as_toml(numbers | interval).strip("{ }")


def check_copied_estimate(reader: EntryReader, values: Mapping[str, RowValues]) -> None:
    """Warn if most rows repeat another's estimate and error. This is for a parameter that each row draws separately.

    `values` has the numbers that `reader` has read for the parameter.
    """
    columns = {key: np.asarray(values[key]) for key in values if isinstance(reader.sources.get(key), str)}
    centre_key = next((key for key in ("mean", "median", "meanlog") if key in columns), None)
    spread_keys = [key for key in ("se", "sdlog", "lower", "upper") if key in columns]
    if not centre_key or not spread_keys:
        return
    columns = {key: columns[key] for key in (centre_key, *spread_keys)}
    uncertain = values["upper"] > values["lower"] if "lower" in values else values[spread_keys[0]] > 0
    rows = np.flatnonzero(uncertain & np.isfinite(columns[centre_key]))
    estimate_codes = group_codes([column[rows] for column in columns.values()], len(rows))
    if not _mostly_repeated(estimate_codes):
        return

    strata = reader.strata
    if estimate_codes.max() == 0:
        subject = f"all {len(rows):,} rows"
        advice = (
            f"For one shared draw, write {_as_literals(columns, rows[0])} in place of the columns, "
            "or give `per` a column that has one label."
        )
    else:
        per = _coarsest_grouping(strata, rows, estimate_codes)
        if per is None:
            return
        subject = f"the rows of each {' and '.join(per)}"
        advice = f"For one draw in each group, give per = {as_toml(per if len(per) > 1 else per[0])}."
    if strata.keys:
        advice += f" If the rows are separate estimates, give per = {as_toml(strata.keys)}."
    reader.warn(
        "copied-estimate",
        f"{subject} have the same estimate and error. Each row is drawn on its own, so the errors cancel and the "
        f"interval is far too narrow. {advice}",
    )
