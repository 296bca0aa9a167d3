"""Shapley values against their definition, and the limits of the effects against the jackknife."""

from itertools import permutations

import numpy as np
import pytest
from scipy import stats

from psa.estimators.shapley import all_subsets, shapley_effects, shapley_weights, subset_worths


@pytest.mark.parametrize("players", [1, 2, 4])
def test_the_weights_average_each_players_gain_over_all_orders(players):
    subsets = all_subsets(players)
    assert subsets[0] == frozenset()
    assert len(subsets) == 2**players
    worth = dict(zip(subsets, np.random.default_rng(0).random(len(subsets)), strict=True))
    orders = list(permutations(range(players)))
    expected = np.zeros(players)
    for order in orders:
        for place, player in enumerate(order):
            expected[player] += worth[frozenset(order[: place + 1])] - worth[frozenset(order[:place])]
    np.testing.assert_allclose(shapley_weights(subsets, players) @ list(worth.values()), expected / len(orders))


def test_a_worth_is_half_the_mean_squared_change_in_each_batch():
    outputs = 10 * np.array([[1, 2, 3, 4, 5, 6], [2, 2, 5, 4, 6, 0]])
    np.testing.assert_allclose(subset_worths(outputs, 10, 2), [[0, 0], [(1 + 4 + 1) / 3 / 2, 36 / 3 / 2]])


def test_effects_are_shares_with_the_limits_of_a_ratio():
    batches = 8
    values = np.random.default_rng(0).normal(np.array([[1, 2, 7], [30, 15, 5]])[:, :, None], 0.05, (2, 3, batches))
    effects, half_widths = shapley_effects(values)
    sums = values.sum(axis=2, keepdims=True)
    np.testing.assert_allclose(effects, (sums / sums.sum(axis=1, keepdims=True))[:, :, 0])
    leave_one_out = (sums - values) / (sums - values).sum(axis=1, keepdims=True)
    jackknife_error = leave_one_out.std(axis=2) * np.sqrt(batches - 1)
    np.testing.assert_allclose(half_widths, stats.t.ppf(0.975, batches - 1) * jackknife_error, rtol=0.01)
