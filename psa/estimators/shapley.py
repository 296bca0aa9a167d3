"""Shapley effects, which share an output's variance among its inputs even when the inputs are correlated.

The inputs are the players of a cooperative game. The worth of a subset of players is the variance that is left when
that subset alone is unknown. A player's Shapley value is the worth that it adds, averaged over all orders of joining.

References
----------
Owen AB (2014). Sobol' indices and Shapley value. SIAM/ASA Journal on Uncertainty Quantification 2(1), 245-251.

Song E, Nelson BL, Staum J (2016). Shapley effects for global sensitivity analysis: theory and computation. SIAM/ASA
Journal on Uncertainty Quantification 4(1), 1060-1083.
"""

from collections.abc import Sequence
from itertools import combinations
from math import comb

import numpy as np
from scipy import special

from psa.arrays import Floats

Subset = frozenset[int]


def all_subsets(players: int) -> list[Subset]:
    """List every subset of the players in order of size, starting with the empty one."""
    return [frozenset(subset) for size in range(players + 1) for subset in combinations(range(players), size)]


def subset_worths(outputs: Floats, scale: float, batches: int) -> Floats:
    """Estimate each subset's worth in each batch, in units of `scale` squared: (subsets, batches).

    `outputs` is (subsets, draws): the output after each subset is drawn again from its conditional distribution. The
    first subset is the empty one, and the worth is half the mean squared change from it. Draw i belongs to batch i mod
    `batches`.
    """
    squared_changes = ((outputs - outputs[0]) / scale) ** 2
    return squared_changes.reshape(len(outputs), -1, batches).mean(axis=1) / 2


def shapley_weights(subsets: Sequence[Subset], players: int) -> Floats:
    """Return the (players, subsets) matrix that turns the worths of all subsets into Shapley values."""
    weights = np.empty((players, len(subsets)))
    for player in range(players):
        for column, subset in enumerate(subsets):
            others = len(subset - {player})
            weight = 1 / (players * comb(players - 1, others))
            weights[player, column] = weight if player in subset else -weight
    return weights


def shapley_effects(values: Floats) -> tuple[Floats, Floats]:
    """Return each player's share of the variance, and the half-width of its 95% confidence interval.

    `values` is (outputs, players, batches): the Shapley values in independent batches. Both results are (outputs,
    players). A share is a ratio of two means, so its error comes from the delta method.
    """
    batches = values.shape[2]
    variance = values.sum(axis=1, keepdims=True)
    effects = values.mean(axis=2) / variance.mean(axis=2)
    influence = (values - effects[:, :, None] * variance) / variance.mean(axis=2, keepdims=True)
    half_widths = special.stdtrit(batches - 1, 0.975) * influence.std(axis=2, ddof=1) / np.sqrt(batches)
    return effects, half_widths
