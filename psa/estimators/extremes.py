"""The least and the most that outputs reach as one input runs over its 95% range, and whether they have a pole."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from psa.arrays import Array, Floats
from psa.settings import LOWER, UPPER, Z

POINTS, CLOSER_POINTS, CLOSER_LOOKS = 33, 17, 3
# From the numbers of some inputs, and a row of quantiles for each, to (outputs, those inputs, quantiles).
Evaluate = Callable[[Sequence[int], Floats], Floats]


def extremes(evaluate: Evaluate, inputs: int) -> tuple[Floats, Floats, Array]:
    """Each is (outputs, inputs). A grid finds the extremes, and finer ones close in on those that lie inside it.

    Near a true extreme the steps between neighbours shrink with the grid, and at a jump they stay as they are.
    Only at a pole do they grow.
    """
    grid = np.concatenate([[LOWER], special.ndtr(np.linspace(-Z, Z, POINTS)[1:-1]), [UPPER]])
    values = evaluate(range(inputs), np.tile(grid, (inputs, 1)))
    defined = np.isfinite(values)
    unbounded: Array = np.asarray(~defined.all(axis=2) & defined.any(axis=2))
    # Minima are the maxima of the negated values.
    both = np.where(defined, np.array([-values, values]), -np.inf)
    best, place = both.max(axis=3), both.argmax(axis=3)
    with np.errstate(invalid="ignore"):
        gain = best - both[..., [0, -1]].max(axis=3)
    side, output, own = np.nonzero((gain > 1e-12 * abs(best)) & ~unbounded & defined.any(axis=2))
    low, high, every = grid[place[side, output, own] - 1], grid[place[side, output, own] + 1], np.arange(len(own))
    first = best[side, output, own]
    for look in range(CLOSER_LOOKS if len(own) else 0):
        points = np.linspace(low, high, CLOSER_POINTS, axis=1)
        closer = evaluate(own.tolist(), points)[output, every] * (2 * side - 1)[:, None]
        closer = np.where(np.isfinite(closer), closer, np.inf)
        at = np.clip(closer.argmax(axis=1), 1, CLOSER_POINTS - 2)
        low, high = points[every, at - 1], points[every, at + 1]
        best[side, output, own] = np.maximum(best[side, output, own], closer.max(axis=1))
        if look == CLOSER_LOOKS - 1:
            coarse = first - np.median(both[side, output, own], axis=1)
            poles = np.ptp(np.minimum(closer[every[:, None], at[:, None] + [-1, 0, 1]], 1e300), axis=1) > 2 * coarse
            unbounded[output[poles], own[poles]] = True
    least, most = np.where(defined.any(axis=2), [-best[0], best[1]], np.nan)
    return least, most, unbounded
