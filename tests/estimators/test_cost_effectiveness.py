"""The efficiency frontier, the intervals of costs and effects, and the acceptability curve."""

import numpy as np
import pandas as pd
import pytest
from helpers import Z
from scipy import stats

import psa
from psa.estimators.cost_effectiveness import acceptability, efficiency_frontier, strategy_intervals

DRAWS = 2000
# A standard normal sample without Monte Carlo error, whose proportions are right to one draw.
SCORES = stats.norm.ppf((np.arange(DRAWS) + 0.5) / DRAWS)
# The new strategy costs 3,000 (SD 500) more, and gives 0.2 more of the effect.
COST = np.array([np.full(DRAWS, 1000.0), 4000 + 500 * SCORES])
EFFECT = np.array([np.full(DRAWS, 5.0), np.full(DRAWS, 5.2)])


def probability_that_new_is_best(wtp):
    return stats.norm.cdf(0.2 * wtp, 3000, 500)


def test_each_status_on_and_off_the_frontier():
    strategies = [
        (30, 4, "frontier"),
        (0, 0, "dominated"),
        (0, 1, "frontier"),
        (9, 1.5, "extendedly dominated"),
        (10, 3, "frontier"),
        (10, 3, "tied"),
        (12, 3, "dominated"),
        (25, 3.5, "extendedly dominated"),
        (50, 5, "frontier"),
        (60, 4.5, "dominated"),
    ]
    cost, effect, status = zip(*strategies, strict=True)
    frontier = efficiency_frontier(np.array(cost, float), np.array(effect, float))
    assert frontier.status == list(status)
    assert frontier.efficient == [2, 4, 0, 8]


@pytest.mark.parametrize("seed", range(5))
def test_the_frontier_holds_the_strategies_that_are_best_at_some_willingness_to_pay(seed):
    rng = np.random.default_rng(seed)
    effect = rng.uniform(1, 3, 12)
    cost = effect**2 + rng.uniform(0, 1, 12)
    best = (np.outer(np.geomspace(1e-3, 1e4, 20_000), effect) - cost).argmax(axis=1)
    assert efficiency_frontier(cost, effect).efficient == list(dict.fromkeys(best.tolist()))


def test_intervals_hold_95_percent_and_increments_follow_the_frontier():
    means, sds = np.array([50, 10, 70, 30]), np.array([1, 2, 3, 4])
    summary = strategy_intervals(means[:, None] + sds[:, None] * SCORES, [1, 3, 0])
    np.testing.assert_allclose(summary.mean, means)
    np.testing.assert_allclose((summary.lower - means) / sds, -Z, atol=0.01)
    np.testing.assert_allclose((summary.upper - means) / sds, Z, atol=0.01)
    np.testing.assert_allclose(summary.increment, [20, np.nan, np.nan, 20])


def test_acceptability_of_a_normal_net_benefit():
    wtp = np.array([0, 12_000, 15_000, 20_000])
    curve = acceptability(COST, EFFECT, wtp)
    p_new = probability_that_new_is_best(wtp)
    distance = abs(0.2 * wtp - 3000) / 500
    np.testing.assert_allclose(curve.net_benefit, np.column_stack([5 * wtp - 1000, 5.2 * wtp - 4000]))
    np.testing.assert_allclose(curve.p_best, np.column_stack([1 - p_new, p_new]), atol=1 / DRAWS)
    expected_loss = 500 * (stats.norm.pdf(distance) - distance * stats.norm.sf(distance))
    np.testing.assert_allclose(curve.evpi, expected_loss, atol=0.1)


def test_strategies_that_tie_share_the_draw():
    cost = np.array([[1.0, 1], [1, 2], [3, 0]])
    assert acceptability(cost, np.zeros_like(cost), [1]).p_best.tolist() == [[0.25, 0.25, 0.5]]


def test_results_hold_the_acceptability_curve_and_the_intervals_of_the_costs():
    columns = {"cost_old": COST[0], "effect_old": EFFECT[0], "cost_new": COST[1], "effect_new": EFFECT[1]}
    results = psa.analyze(pd.DataFrame({"price": SCORES, **columns}), wtp=16_000)
    curve = results.dataset["curve_p_best"].sel(strategy="new")
    np.testing.assert_allclose(curve, probability_that_new_is_best(curve["curve_wtp"]), atol=1 / DRAWS)
    new = results.table("incremental").set_index("strategy").loc["new"]
    assert [new.cost_lower, new.cost_upper] == pytest.approx([4000 - 500 * Z, 4000 + 500 * Z], abs=5)
    assert new.icer == pytest.approx(15_000)
