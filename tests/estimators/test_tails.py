"""Hill's estimate of the tail index, on samples whose tails are known."""

import numpy as np
import pytest
from scipy import stats

from psa.estimators.tails import (
    DOUBTFUL_TAIL_INDEX,
    INFINITE_VARIANCE_TAIL_INDEX,
    effective_draws_for_variance,
    tail_index,
)


def quantiles(distribution, count=4000):
    """A sample without Monte Carlo error."""
    return distribution.ppf((np.arange(count) + 0.5) / count)


def hill(sizes, depth):
    descending = np.sort(sizes)[::-1]
    return 1 / np.log(descending[:depth] / descending[depth]).mean()


@pytest.mark.parametrize("index", [0.8, 1.5, 3])
def test_the_index_of_a_pareto_tail_on_both_sides_of_a_centre(index):
    sizes = quantiles(stats.pareto(index))
    assert tail_index(1000 + np.concatenate([sizes, -sizes])) == pytest.approx(index, rel=0.03)


@pytest.mark.parametrize(("count", "depths"), [(500, (6, 25)), (1000, (12, 50)), (8000, (25, 100))])
@pytest.mark.parametrize("seed", range(4))
def test_the_index_is_the_larger_of_hills_estimates_at_two_depths(count, depths, seed):
    values = np.random.default_rng(seed).standard_t(2, count) - 5
    sizes = abs(values - np.median(values))
    assert tail_index(values) == pytest.approx(max(hill(sizes, depth) for depth in depths))


def test_the_thresholds_separate_tails_with_and_without_a_variance():
    cauchy, heavy, finite = (tail_index(quantiles(stats.t(degrees))) for degrees in (1, 1.8, 3))
    assert cauchy < INFINITE_VARIANCE_TAIL_INDEX < heavy < DOUBTFUL_TAIL_INDEX < finite


def test_a_rare_jump_is_not_a_heavy_tail():
    values = np.random.default_rng(0).normal(size=4000)
    values[:60] += 1000
    assert tail_index(values) > 100


def test_undefined_draws_are_left_out():
    values = quantiles(stats.t(2))
    assert tail_index(np.append(values, [np.nan, np.inf, -np.inf])) == tail_index(values)


def test_the_scale_does_not_matter():
    values = quantiles(stats.t(2))
    assert tail_index(values * 1e-6) == pytest.approx(tail_index(values))


@pytest.mark.parametrize("values", [quantiles(stats.cauchy(), 499), np.ones(1000), np.arange(1000.0) // 990])
def test_too_few_draws_or_too_few_that_vary_show_no_tail(values):
    assert tail_index(values) == np.inf


def test_the_effective_draws_are_the_draws_over_the_kurtosis():
    values = 1e200 * quantiles(stats.gamma(2, loc=7))
    assert effective_draws_for_variance(values) == pytest.approx(4000 / stats.kurtosis(values / 1e200, fisher=False))
