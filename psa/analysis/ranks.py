"""How the levels of each breakdown rank on the headline, draw by draw. 1 is the largest."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from psa.analysis.analysis import Analysis, Run
from psa.dataset.tables import LEVEL, TableOf, flat, named
from psa.settings import LOWER, UPPER

COLUMNS = ("p_first", "rank_median", "rank_lower", "rank_upper")
# A breakdown with very many levels is ranked on its first draws, to bound memory.
MOST_VALUES = 2**23


def ranks(run: Run) -> xr.Dataset:
    main, headline, levels = run.main, run.problem.outputs[0], run.problem.levels
    table, by = np.full((len(levels), len(COLUMNS)), np.nan), np.array(levels.by)
    for name in dict.fromkeys(levels.by[1:]):
        own = np.flatnonzero(by == name)
        values = np.array(
            [main.of(headline, levels.names[level])[: MOST_VALUES // len(own)].copy() for level in own.tolist()]
        )
        # A level whose ratio is never defined has no rank, and a draw in which another is undefined has no order.
        defined = ~np.isnan(values).all(axis=1)
        values = values[defined][:, ~np.isnan(values[defined]).any(axis=0)]
        if values.size:
            first = values == values.max(axis=0)
            places = stats.rankdata(-values.T, axis=1, method="min")
            limits = np.quantile(places, [0.5, LOWER, UPPER], axis=0, method="inverted_cdf")
            table[own[defined]] = np.column_stack([(first / first.sum(axis=0)).mean(axis=1), *limits])
    return xr.Dataset({name: ("level", table[:, i]) for i, name in enumerate(COLUMNS)})


def _ranks(dataset: xr.Dataset) -> pd.DataFrame:
    columns = LEVEL | named(COLUMNS)
    return flat(dataset.isel(output=0, level=slice(1, None)), columns, ["level"])


ANALYSIS = Analysis(
    applies=lambda problem, settings: settings.does("intervals") and len(problem.levels) > 1,
    compute=ranks,
    tables={"ranks": TableOf("p_first", _ranks)},
)
