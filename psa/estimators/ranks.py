"""How several quantities rank against each other, draw by draw. The largest has rank 1.

References
----------
Marshall EC, Spiegelhalter DJ (1998). Reliability of league tables of in vitro fertilisation clinics: retrospective
analysis of live birth rates. BMJ 316(7146), 1701-1705.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from psa.arrays import Array, Floats
from psa.settings import COVERAGE, limit_probabilities

# Draws are compared this many at a time, so that they stay in the processor's cache.
_BLOCK = 2048


class RankSummary(NamedTuple):
    """For each level: the probability that it is the largest, its median rank, and the interval of its rank."""

    p_first: Floats
    rank_median: Array
    rank_lower: Array
    rank_upper: Array


def _count_larger(values: Floats) -> Array:
    """For each level and draw, count the levels that are larger in that draw."""
    levels, draws = values.shape
    if levels > 255:
        return (pd.DataFrame(values).rank(ascending=False, method="min") - 1).to_numpy(int)
    # While a count fits in one byte, comparing every pair of levels is faster than sorting each draw.
    larger = np.zeros(values.shape, np.uint8)
    for start in range(0, draws, _BLOCK):
        block = values[:, start : start + _BLOCK]
        counts = larger[:, start : start + _BLOCK]
        for level in block:
            counts += (level > block).view(np.uint8)
    return larger


def summarise_ranks(values: Floats, coverage: float = COVERAGE) -> RankSummary:
    """Summarise the ranks of `values`, which is (levels, draws) and has no NaN.

    Levels that tie all take the best of their ranks. Levels that tie for first share that draw equally in `p_first`.
    """
    levels, draws = values.shape
    larger = _count_larger(values)
    is_first = larger == 0
    share_of_draw = 1 / is_first.sum(axis=0, dtype=np.uint32)
    p_first = np.array([share_of_draw[first].sum() / draws for first in is_first])

    # Element [level, r] counts the draws in which that level has rank r + 1 or better.
    cumulative = np.cumsum([np.bincount(counts, minlength=levels) for counts in larger], axis=1)
    median, lower, upper = (1 + (cumulative < p * draws).sum(axis=1) for p in (0.5, *limit_probabilities(coverage)))
    return RankSummary(p_first, median, lower, upper)
