"""How the levels of each breakdown rank on the headline, draw by draw. 1 is the largest."""

import numpy as np
import xarray as xr
from scipy import stats

from psa.engine.simulator import Draws
from psa.settings import LOWER, UPPER
from psa.strata.levels import Levels

COLUMNS = ("p_first", "rank_median", "rank_lower", "rank_upper")
# A breakdown with very many levels is ranked on its first draws, to bound memory.
MOST_VALUES = 2**23


def ranks(main: Draws, headline: str, levels: Levels) -> xr.Dataset:
    table, by = np.full((len(levels), len(COLUMNS)), np.nan), np.array(levels.by)
    for name in dict.fromkeys(levels.by[1:]):
        own = np.flatnonzero(by == name)
        values = np.array([main.of(headline, level)[: MOST_VALUES // len(own)].copy() for level in own.tolist()])
        # A level whose ratio is never defined has no rank, and a draw in which another is undefined has no order.
        defined = ~np.isnan(values).all(axis=1)
        values = values[defined][:, ~np.isnan(values[defined]).any(axis=0)]
        if values.size:
            first = values == values.max(axis=0)
            places = stats.rankdata(-values.T, axis=1, method="min")
            limits = np.quantile(places, [0.5, LOWER, UPPER], axis=0, method="inverted_cdf")
            table[own[defined]] = np.column_stack([(first / first.sum(axis=0)).mean(axis=1), *limits])
    return xr.Dataset({name: ("level", table[:, i]) for i, name in enumerate(COLUMNS)})
