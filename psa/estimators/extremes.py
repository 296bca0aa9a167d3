"""The minimum and maximum that outputs reach as one input runs over its 95% range, and whether they have a pole.

A grid finds the extremes, and finer grids close in on those that lie inside the range. Near a true extreme, the steps
between neighbouring points shrink with the grid. At a jump they stay as they are. Only at a pole do they grow.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from psa.arrays import Array, Floats
from psa.settings import LOWER, UPPER, Z

GRID_POINTS = 33
REFINED_POINTS = 17
REFINEMENTS = 3
# In a noisy output, a step on the finest grid is a pole only if it is this many times the range on the first grid.
NOISY_POLE_RATIO = 10
# Given the positions of some inputs and a row of probabilities for each, an evaluator moves each input in turn to
# those quantiles. It returns (outputs, those inputs, probabilities).
Evaluate = Callable[[Sequence[int], Floats], Floats]


class Extremes(NamedTuple):
    """Three arrays of (outputs, inputs). An output is `unbounded` if it has a pole or is undefined in some places."""

    minimum: Floats
    maximum: Floats
    unbounded: Array


def _refine_peaks(
    evaluate: Evaluate, outputs: Array, inputs: Array, signs: Array, low: Floats, high: Floats
) -> tuple[Floats, Floats]:
    """Close in on several peaks at once. Peak i is a maximum of signs[i] * outputs[i], between low[i] and high[i].

    Return each peak's height, and the range of the three values around it on the finest grid.
    """
    peaks = np.arange(len(inputs))
    heights = np.full(len(inputs), -np.inf)
    for _ in range(REFINEMENTS):
        points = np.linspace(low, high, REFINED_POINTS, axis=1)
        values = evaluate(inputs.tolist(), points)[outputs, peaks] * signs[:, None]
        values = np.where(np.isfinite(values), values, np.inf)
        heights = np.maximum(heights, values.max(axis=1))
        top = np.clip(values.argmax(axis=1), 1, REFINED_POINTS - 2)
        low = points[peaks, top - 1]
        high = points[peaks, top + 1]
    around_top = values[peaks[:, None], top[:, None] + [-1, 0, 1]]
    return heights, np.ptp(np.minimum(around_top, 1e300), axis=1)


def find_extremes(evaluate: Evaluate, input_count: int, noisy: bool = False) -> Extremes:
    """Find each output's extremes over each input's range. They are NaN where the output is never defined.

    A `noisy` output, such as a simulation's, can jump between any two points. The finer grids then only look for
    poles, because the highest of their values would be the luckiest.
    """
    inner_points = special.ndtr(np.linspace(-Z, Z, GRID_POINTS)[1:-1])
    grid = np.concatenate([[LOWER], inner_points, [UPPER]])
    values = evaluate(range(input_count), np.tile(grid, (input_count, 1)))
    defined = np.isfinite(values)
    ever_defined = defined.any(axis=2)
    unbounded = np.asarray(ever_defined & ~defined.all(axis=2))

    # A minimum is a maximum of the negated values, so one search finds both. The axes are (sign, output, input, point).
    signs = np.array([-1, 1])
    signed = np.where(defined, np.array([-values, values]), -np.inf)
    heights = signed.max(axis=3)
    with np.errstate(invalid="ignore"):
        above_ends = heights - signed[..., [0, -1]].max(axis=3)
    peaks = np.nonzero((above_ends > 1e-12 * abs(heights)) & ~unbounded & ever_defined)
    sides, outputs, inputs = peaks

    if len(inputs):
        top = signed[peaks].argmax(axis=1)
        coarse_rise = heights[peaks] - np.median(signed[peaks], axis=1)
        refined, fine_step = _refine_peaks(evaluate, outputs, inputs, signs[sides], grid[top - 1], grid[top + 1])
        if noisy:
            is_pole = fine_step > NOISY_POLE_RATIO * np.ptp(signed[peaks], axis=1)
        else:
            heights[peaks] = np.maximum(heights[peaks], refined)
            is_pole = fine_step > 2 * coarse_rise
        unbounded[outputs[is_pole], inputs[is_pole]] = True
    minimum, maximum = np.where(ever_defined, [-heights[0], heights[1]], np.nan)
    return Extremes(minimum, maximum, unbounded)
