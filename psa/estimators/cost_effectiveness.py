"""Cost-effectiveness of several strategies: the efficiency frontier, intervals and acceptability curves.

Draws of costs and effects are (strategies, draws), and a larger effect is better.

References
----------
Cantor SB (1994). Cost-effectiveness analysis, extended dominance, and ethics: a quantitative assessment. Medical
Decision Making 14(3), 259-265.

Fenwick E, Claxton K, Sculpher M (2001). Representing uncertainty: the role of cost-effectiveness acceptability curves.
Health Economics 10(8), 779-787.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from psa.arrays import Floats
from psa.estimators.value_of_information import evpi
from psa.settings import COVERAGE, limit_probabilities


class Frontier(NamedTuple):
    """Each strategy's `status`, and the positions of the `efficient` strategies in order of cost.

    A status is "frontier", "dominated", "extendedly dominated", or "tied" with an earlier strategy.
    """

    status: list[str]
    efficient: list[int]


class StrategyIntervals(NamedTuple):
    """Each strategy's mean cost or effect, and its uncertainty interval.

    `increment` is the step in the mean from the previous strategy on the frontier. It is NaN for the cheapest strategy
    on the frontier, and for every strategy that is not on it.
    """

    mean: Floats
    lower: Floats
    upper: Floats
    increment: Floats


class Acceptability(NamedTuple):
    """The decision at each willingness to pay.

    `net_benefit` is the mean net benefit and `p_best` is the probability of having the highest one. Both are
    (thresholds, strategies). `evpi` has one value for each threshold.
    """

    net_benefit: Floats
    p_best: Floats
    evpi: Floats


def net_benefit(cost: Floats, effect: Floats, wtp: float) -> Floats:
    """Return the net monetary benefit at a willingness to pay of `wtp` for one unit of effect."""
    return wtp * effect - cost


def efficiency_frontier(cost: Floats, effect: Floats) -> Frontier:
    """Find the strategies that are best at some willingness to pay, from each strategy's mean cost and effect."""

    def icer_falls(first: int, middle: int, last: int) -> bool:
        # The two ratios are cross-multiplied, to avoid dividing.
        earlier = (cost[middle] - cost[first]) * (effect[last] - effect[middle])
        later = (cost[last] - cost[middle]) * (effect[middle] - effect[first])
        return bool(later < earlier)

    status = ["frontier"] * len(cost)
    efficient: list[int] = []
    # The strategies are taken from the cheapest up. At equal cost, the more effective one comes first.
    for strategy in np.lexsort([-effect, cost]).tolist():
        if efficient and effect[strategy] <= effect[efficient[-1]]:
            previous = efficient[-1]
            is_tied = cost[strategy] == cost[previous] and effect[strategy] == effect[previous]
            status[strategy] = "tied" if is_tied else "dominated"
            continue
        while len(efficient) > 1 and icer_falls(efficient[-2], efficient[-1], strategy):
            status[efficient.pop()] = "extendedly dominated"
        efficient.append(strategy)
    return Frontier(status, efficient)


def strategy_intervals(draws: Floats, efficient: list[int], coverage: float = COVERAGE) -> StrategyIntervals:
    """Summarise the draws of either the costs or the effects. `efficient` comes from `efficiency_frontier`."""
    mean = draws.mean(axis=1)
    lower, upper = np.quantile(draws, limit_probabilities(coverage), axis=1)
    increment = np.full(len(draws), np.nan)
    increment[efficient[1:]] = np.diff(mean[efficient])
    return StrategyIntervals(mean, lower, upper, increment)


def acceptability(cost: Floats, effect: Floats, thresholds: Sequence[float] | Floats) -> Acceptability:
    """Compare the strategies at each willingness to pay. Strategies that tie in a draw share it equally."""
    means, probabilities, evpis = [], [], []
    for wtp in thresholds:
        benefit = net_benefit(cost, effect, wtp)
        is_best = benefit == benefit.max(axis=0)
        means.append(benefit.mean(axis=1))
        probabilities.append((is_best / is_best.sum(axis=0)).mean(axis=1))
        evpis.append(evpi(benefit))
    return Acceptability(np.array(means), np.array(probabilities), np.array(evpis))
