"""A few order statistics of many draws, without sorting them all: count them into bins, and sort only some bins."""

import math
from functools import lru_cache

import numpy as np
from numba import types

from psa.arrays import Floats, Ints
from psa.kernel.cache import once_compiled

BINS = 2048
_VALUES = types.Array(types.float64, 1, "C", readonly=True)


@once_compiled(
    types.UniTuple(types.float64, 2)(
        _VALUES, types.float64[::1], types.int64[::1], types.int64[::1], types.float64[::1]
    )
)
def _gather(values: Floats, measures: Floats, ranks: Ints, counts: Ints, kept: Floats) -> tuple[float, float]:
    """Puts the values of the bins that hold `ranks` in `kept`, and makes the ranks places among those.

    `measures` is a scale, and on that scale the least value, the bins in a unit and the mean. Returns how many
    were kept, and the scaled sum of squares about the mean.
    """
    scale, least, density, mean = measures[0], measures[1], measures[2], measures[3]
    squares = 0.0
    for value in values:
        counts[np.uint32((value * scale - least) * density)] += 1
        squares += (value * scale - mean) ** 2
    below = dropped = next_rank = 0
    for place in range(len(counts)):
        below, first = below + counts[place], next_rank
        while next_rank < len(ranks) and ranks[next_rank] < below:
            ranks[next_rank] -= dropped
            next_rank += 1
        if next_rank == first:
            dropped, counts[place] = dropped + counts[place], 0
    size = 0
    for value in values:
        if counts[np.uint32((value * scale - least) * density)]:
            kept[size] = value
            size += 1
    return float(size), squares


@lru_cache(maxsize=64)
def _ranks(draws: int, shares: tuple[float, ...]) -> tuple[Ints, Ints, Floats]:
    """The ranks needed, in order; the places among them of those below and above each share; and how far between."""
    below, fraction = np.divmod(np.array(shares) * (draws - 1), 1)
    ranks, places = np.unique(np.minimum([below, below + 1], draws - 1).astype(np.int64), return_inverse=True)
    return ranks, places.reshape(2, -1), fraction


def describe(values: Floats, least: float, most: float, shares: tuple[float, ...]) -> tuple[float, float, Floats]:
    """The mean, the SD, and quantiles as numpy.quantile has them. The values are finite, and not all equal."""
    # Scaling by a power of two is exact, and keeps squares of extreme values in range.
    scale = 2.0 ** -min(max(math.frexp(max(-least, most))[1], -1000), 1000)
    mean = (float(values.sum()) * scale if scale > 1e-290 else float((values * scale).sum())) / len(values)
    wanted, places, fraction = _ranks(len(values), shares)
    ranks, kept = wanted.copy(), np.empty(len(values))
    measures = np.array([scale, least * scale, BINS / (most * scale - least * scale), mean])
    size, squares = _gather(np.ascontiguousarray(values), measures, ranks, np.zeros(BINS + 2, np.int64), kept)
    low, high = np.sort(kept[: int(size)])[ranks[places]]
    return mean / scale, (squares / (len(values) - 1)) ** 0.5 / scale, low + fraction * (high - low)
