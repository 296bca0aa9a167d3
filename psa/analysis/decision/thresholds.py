"""Finds the values of a swept parameter at which the best strategy changes.

Net benefit need not be linear in the parameter, so the model is run again between the swept values. Every run has the
same random numbers, which makes the expected net benefit a fixed function whose roots Brent's method can find.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from psa.arrays import Floats

# Gives each strategy's expected net benefit at one value of the parameter.
NetBenefits = Callable[[float], Floats]
# A threshold is found to within this share of the gap between the swept values on either side of it.
TOLERANCE = 1e-6
# Net benefits that differ by less than this share of their size are tied.
ROUND_OFF = 1e-12


class Threshold(NamedTuple):
    """A value of the parameter, and the positions of the strategies that are best just below and just above it."""

    value: float
    below: int
    above: int


def _best(net_benefits: Floats) -> list[int]:
    """Return the positions of all the strategies that tie for the highest net benefit."""
    margin = ROUND_OFF * abs(net_benefits).max()
    return np.flatnonzero(net_benefits >= net_benefits.max() - margin).tolist()


def _best_preferring(strategy: int, net_benefits: Floats) -> int:
    best = _best(net_benefits)
    return strategy if strategy in best else best[0]


def _crossings(net_benefits: NetBenefits, low: float, high: float, below: int, above: int) -> Iterator[Threshold]:
    """Yield the changes between `low`, where `below` is best, and `high`, where `above` is."""
    from scipy.optimize import brentq

    def advantage(value: float) -> float:
        benefits = net_benefits(value)
        difference = benefits[above] - benefits[below]
        return 0.0 if abs(difference) <= ROUND_OFF * abs(benefits).max() else float(difference)

    tolerance = TOLERANCE * (high - low)
    crossing = float(brentq(advantage, low, high, xtol=tolerance))
    # A third strategy may beat both of these near the crossing. Each side is checked, since net benefit can jump.
    left = max(low, crossing - 2 * tolerance)
    right = min(high, crossing + 2 * tolerance)
    best_left = _best_preferring(below, net_benefits(left))
    best_right = _best_preferring(above, net_benefits(right))
    if best_left != below:
        yield from _crossings(net_benefits, low, left, below, best_left)
    if best_left != best_right:
        yield Threshold(crossing, best_left, best_right)
    if best_right != above:
        yield from _crossings(net_benefits, right, high, best_right, above)


def find_thresholds(net_benefits: NetBenefits, values: Sequence[float]) -> Iterator[Threshold]:
    """Yield each change of the best strategy, in rising order. `values` are the swept values, in rising order.

    A strategy counts as best for as long as it ties for best. A change that is undone before the next swept value is
    not seen.
    """
    current = _best(net_benefits(values[0]))
    for low, high in pairwise(values):
        best = _best(net_benefits(high))
        still_best = [strategy for strategy in current if strategy in best]
        if not still_best:
            yield from _crossings(net_benefits, low, high, current[0], best[0])
        current = still_best or best


def find_whole_thresholds(net_benefits: NetBenefits, values: Sequence[float]) -> Iterator[Threshold]:
    """Do the same for a parameter that must be whole. A threshold is the first number at which `above` is best."""
    for threshold in find_thresholds(lambda value: net_benefits(float(np.floor(value))), values):
        yield threshold._replace(value=float(round(threshold.value)))
