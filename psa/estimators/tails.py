"""How heavy an output's tails are. Draws cannot prove a variance infinite, but they show when it cannot be estimated.

References
----------
Hill BM (1975). A simple general approach to inference about the tail of a distribution. The Annals of Statistics 3(5),
1163-1174.
"""

import numpy as np

from psa.arrays import Floats

# A distribution whose tail index is below 2 has no finite variance.
DOUBTFUL_TAIL_INDEX = 2.0
# Below this index, even a noisy estimate leaves no doubt of that.
INFINITE_VARIANCE_TAIL_INDEX = 1.5
MIN_DRAWS = 500
MAX_DRAWS = 16_384


def tail_index(values: Floats) -> float:
    """Return Hill's estimate of the tail index, which is smaller for heavier tails, or infinity if it cannot be told.

    The index is estimated from two numbers of extreme draws. The larger estimate is returned, so that a rare jump is
    not taken for a tail.
    """
    values = values[:MAX_DRAWS]
    values = values[np.isfinite(values)]
    if len(values) < MIN_DRAWS:
        return np.inf
    distances = abs(values - np.median(values))
    depth = min(100, len(values) // 20)
    largest = np.sort(distances)[::-1][: depth + 1]
    if not largest[-1] > 0:
        return np.inf
    mean_log_excesses = [float(np.log(largest[:k] / largest[k]).mean()) for k in (depth // 4, depth)]
    return 1 / max(1e-9, min(mean_log_excesses))


def effective_draws_for_variance(values: Floats) -> float:
    """Return how many draws in effect decide the variance of values that vary.

    This is Kish's effective sample size, with the squared deviations as weights. For a normal distribution it is a
    third of the draws. For a rare event it is about the number of events.
    """
    squares = ((values - values.mean()) / np.ptp(values)) ** 2
    return float(squares.sum() ** 2 / (squares**2).sum())
