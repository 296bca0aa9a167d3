"""How the levels of each breakdown rank on the headline, draw by draw. 1 is the largest."""

import numpy as np
import pandas as pd
import xarray as xr

from psa.analysis.analysis import Analysis, Run
from psa.dataset.tables import LEVEL, TableDefinition, flat, named
from psa.estimators.ranks import summarise_ranks

COLUMNS = ("p_first", "rank_median", "rank_lower", "rank_upper")
# A breakdown with very many levels is ranked on its first draws, to bound memory.
MOST_VALUES = 2**23


def ranks(run: Run) -> xr.Dataset:
    main, headline, levels = run.main, run.problem.outputs[0], run.problem.levels
    table, by = np.full((len(levels), len(COLUMNS)), np.nan), np.array(levels.by)
    for name in dict.fromkeys(levels.by[1:]):
        own = np.flatnonzero(by == name)
        values = np.empty((len(own), min(run.settings.draws, MOST_VALUES // len(own))))
        for row, level in zip(values, own.tolist(), strict=True):
            row[:] = main.of(headline, levels.names[level])[: len(row)]
        if (undefined := np.isnan(values)).any():
            # A level whose ratio is never defined has no rank, and a draw in which another is undefined has no order.
            defined = ~undefined.all(axis=1)
            own, values = own[defined], values[defined][:, ~undefined[defined].any(axis=0)]
        if values.size:
            table[own] = np.column_stack(summarise_ranks(values))
    return xr.Dataset({name: ("level", table[:, i]) for i, name in enumerate(COLUMNS)})


def _ranks(dataset: xr.Dataset) -> pd.DataFrame:
    columns = LEVEL | named(COLUMNS)
    return flat(dataset.isel(output=0, level=slice(1, None)), columns, ["level"])


ANALYSIS = Analysis(
    applies=lambda problem, settings: settings.does("intervals") and len(problem.levels) > 1,
    compute=ranks,
    tables={"ranks": TableDefinition("p_first", _ranks)},
)
