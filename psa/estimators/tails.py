"""How heavy an output's tails are. Draws cannot prove a variance infinite, but they show when it cannot be had."""

import numpy as np

from psa.arrays import Floats

# Below 2 there is no finite variance. Below the second, even a noisy estimate leaves no doubt.
DOUBTFUL, HOPELESS = 2.0, 1.5
MOST_DRAWS = 16_384


def tail_index(values: Floats) -> float:
    """Hill's estimate, the larger of two depths so that a rare jump is not taken for a tail. Infinite if unknown."""
    values = values[:MOST_DRAWS][np.isfinite(values[:MOST_DRAWS])]
    if len(values) < 500:
        return np.inf
    sizes = abs(values - np.median(values))
    depth = min(100, len(values) // 20)
    largest = np.sort(np.partition(sizes, -depth - 1)[-depth - 1 :])[::-1]
    if not largest[-1] > 0:
        return np.inf
    return 1 / max(1e-9, min(float(np.log(largest[:k] / largest[k]).mean()) for k in (depth // 4, depth)))
