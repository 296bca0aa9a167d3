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


def _crossings(net_benefits: NetBenefits, low: float, high: float, below: int, above: int) -> Iterator[Threshold]:
    """Yield the changes between `low`, where `below` is best, and `high`, where `above` is."""
    from scipy.optimize import brentq

    def advantage(value: float) -> float:
        benefits = net_benefits(value)
        difference = benefits[above] - benefits[below]
        return 0.0 if abs(difference) <= ROUND_OFF * abs(benefits).max() else float(difference)

    crossing = float(brentq(advantage, low, high, xtol=TOLERANCE * (high - low)))
    best = _best(net_benefits(crossing))
    if below in best or above in best:
        yield Threshold(crossing, below, above)
    else:
        # A third strategy beats both where they cross, so the best changes on each side of that point.
        yield from _crossings(net_benefits, low, crossing, below, best[0])
        yield from _crossings(net_benefits, crossing, high, best[0], above)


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
