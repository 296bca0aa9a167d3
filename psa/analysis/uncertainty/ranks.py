"""How the levels of each breakdown rank on the headline, draw by draw. The largest has rank 1."""

import numpy as np
import pandas as pd
import xarray as xr

from psa.analysis.definition import Analysis
from psa.analysis.shared_draws import Run
from psa.arrays import Floats
from psa.dataset.tables import LEVEL_COLUMNS, TableDefinition, column_variables, flatten_variables
from psa.estimators.ranks import RankSummary, summarise_ranks

_STATISTICS = RankSummary._fields
# A breakdown with very many levels is ranked on its first draws, to bound memory.
MAX_VALUES_IN_MEMORY = 2**23


def _rank_breakdown(run: Run, level_names: list[str]) -> Floats:
    """Rank the levels of one breakdown, and return (levels, statistics)."""
    headline = run.problem.outputs[0]
    draws = min(run.settings.draws, MAX_VALUES_IN_MEMORY // len(level_names))
    values = np.empty((len(level_names), draws))
    for row, level in enumerate(level_names):
        values[row] = run.main.of(headline, level)[:draws]

    # A level whose ratio is never defined has no rank. A draw in which any other level is undefined has no order.
    undefined = np.isnan(values)
    has_rank = ~undefined.all(axis=1)
    if undefined.any():
        has_order = ~undefined[has_rank].any(axis=0)
        values = values[has_rank][:, has_order]
    table = np.full((len(level_names), len(_STATISTICS)), np.nan)
    if values.size:
        table[has_rank] = np.column_stack(summarise_ranks(values, run.settings.level))
    return table


def ranks(run: Run) -> xr.Dataset:
    levels = run.problem.levels
    table = np.full((len(levels), len(_STATISTICS)), np.nan)
    # The first level is the total, which has no rank.
    for breakdown in dict.fromkeys(levels.by[1:]):
        positions = [position for position, by in enumerate(levels.by) if by == breakdown]
        table[positions] = _rank_breakdown(run, [levels.names[position] for position in positions])
    return xr.Dataset({name: ("level", table[:, i]) for i, name in enumerate(_STATISTICS)})


def _table(dataset: xr.Dataset) -> pd.DataFrame:
    return flatten_variables(
        dataset.isel(output=0, level=slice(1, None)), LEVEL_COLUMNS | column_variables(_STATISTICS), ["level"]
    )


ANALYSIS = Analysis(
    applies=lambda problem, settings: settings.does("intervals") and len(problem.levels) > 1,
    compute=ranks,
    tables={"ranks": TableDefinition("p_first", _table)},
)
