"""Arranges an output's breakdowns (by site, by age and so on) in the order that tables and figures show them."""

import json
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from psa.dataset.view import ResultsView, cached

# Matches labels that have a natural order, such as "Stage III", "Q2", "15-44" and "under 5".
_ORDINAL_LABEL = re.compile(
    r"\W*?(?P<below><|≤|under|below)?\W*(stage|grade|quintile|decile|q|ages?|aged|over|s?imd|year|group)?\W*"
    r"(?P<numeral>\d+\.?\d*|iv\b|i{1,3}\b)",
    re.IGNORECASE,
)
_SUMMARY_COLUMNS = ("by", "label", "base", "mean", "lower", "upper", "mc_se", "lower_se", "upper_se")


def _ordinal_value(label: str) -> float:
    """Return the number by which a label sorts, or infinity if it has none. "<5" sorts just before "5-9"."""
    match = _ORDINAL_LABEL.match(label)
    if not match:
        return np.inf
    numeral = match["numeral"].lower()
    if numeral[0].isdigit():
        value = float(numeral)
    elif numeral == "iv":
        value = 4
    else:
        value = len(numeral)  # The numeral is i, ii or iii.
    return value - 0.5 if match["below"] else value


def display_order(labels: Sequence[str], sizes: Sequence[float]) -> np.ndarray:
    """Return the positions of the levels in the order to show them.

    Levels such as ages and stages sort by their numbers. Other levels keep their order if there are at most five,
    and otherwise go from the largest size to the smallest.
    """
    ordinals = np.array([_ordinal_value(label) for label in labels])
    if np.isfinite(ordinals).mean() > 0.5:
        return np.argsort(ordinals, kind="stable")
    if len(labels) <= 5:
        return np.arange(len(labels))
    return np.argsort(-np.nan_to_num(sizes, nan=-np.inf), kind="stable")


def _summary_rows(results: ResultsView, output: str, prefix: str, parts_variable: str) -> pd.DataFrame:
    """Return one row for each level, from the dataset's summary variables whose names start with ``prefix``."""
    variables = results.dataset.variables
    position = results.outputs.index(output)
    columns = {name: variables[prefix + name].values for name in _SUMMARY_COLUMNS}
    table = pd.DataFrame({name: values[position] if values.ndim > 1 else values for name, values in columns.items()})
    if parts_variable in variables:
        table["parts"] = [list(json.loads(text).values()) for text in variables[parts_variable].values]
    else:
        table["parts"] = [[label] for label in table["label"]]
    return table


def breakdown_tables(results: ResultsView, output: str) -> dict[str, pd.DataFrame]:
    """Return each breakdown's summary statistics and their Monte Carlo errors, with its levels in display order.

    The column ``parts`` lists a level's label in each key of the breakdown, such as ``["Lung", "III"]``.
    """
    if "summary" not in results.tables:
        return {}

    def make_tables() -> dict[str, pd.DataFrame]:
        tables = [_summary_rows(results, output, "", "level_parts")]
        # The headline has further breakdowns, whose variables start with "cell_".
        if output == results.outputs[0] and "cell_mean" in results.dataset.variables:
            tables.append(_summary_rows(results, output, "cell_", "cell_parts"))
        levels = pd.concat(tables, ignore_index=True)[1:]  # The first row is the total.
        return {
            by: rows.iloc[display_order(rows["label"].tolist(), rows["mean"].tolist())]
            for by, rows in levels.groupby("by", sort=False)
        }

    return cached(results, ("levels", output), make_tables)


def is_crossed(breakdown: pd.DataFrame) -> bool:
    """Return whether a table from `breakdown_tables` crosses several keys, as "site, stage" does."""
    return len(breakdown["parts"].iloc[0]) > 1


def crossed_means(breakdown: pd.DataFrame) -> pd.DataFrame:
    """Return a crossed breakdown's means as a grid.

    The last key runs across and the other keys run down, unless that would make the grid wider than it is tall.
    """
    down = [", ".join(parts[:-1]) for parts in breakdown["parts"]]
    across = [parts[-1] for parts in breakdown["parts"]]
    cells = breakdown.assign(down=down, across=across).sort_index()
    grid = cells.pivot(index="down", columns="across", values="mean")
    grid = grid.loc[cells["down"].unique(), cells["across"].unique()]
    if grid.shape[1] > grid.shape[0]:
        grid = grid.T
    row_order = display_order(list(grid.index), grid.sum(axis=1))
    column_order = display_order(list(grid.columns), grid.sum())
    return grid.iloc[row_order, column_order]
