"""Summaries of draws against NumPy, and their Monte Carlo errors against large-sample theory."""

import numpy as np
import pytest
from scipy import stats

from psa.estimators.intervals import is_constant, pointwise_band, summarise


def skewed(*shape):
    return np.random.default_rng(0).gamma(2, size=shape)


@pytest.mark.parametrize("draws", [2, 3, 40, 1001])
@pytest.mark.parametrize("scale", [1, -3, 1e300, -1e300, 1e-300])
def test_the_summary_agrees_with_numpy_at_any_scale(draws, scale):
    values = np.append(0, skewed(draws - 1))
    summary = summarise(values * scale)
    values = values * np.sign(scale)
    expected = [values.mean(), values.std(ddof=1), *np.quantile(values, [0.5, 0.025, 0.975]), stats.sem(values)]
    np.testing.assert_allclose(np.array(summary[:6]) / abs(scale), expected)
    assert summary.defined == 1


def test_the_error_of_a_limit_depends_on_the_density_there():
    draws, truth = 20_000, stats.expon(scale=3)
    summary = summarise(truth.ppf((np.arange(draws) + 0.5) / draws))
    expected = np.sqrt(0.025 * 0.975 / draws) / truth.pdf(truth.interval(0.95))
    np.testing.assert_allclose([summary.lower_se, summary.upper_se], expected, rtol=0.005)


def test_the_error_of_a_limit_of_few_uniform_draws():
    summary = summarise(np.linspace(0, 1, 30))
    assert [summary.lower_se, summary.upper_se] == pytest.approx([np.sqrt(0.025 * 0.975 / 30)] * 2)


@pytest.mark.parametrize("replicates", [2, 8])
def test_errors_are_measured_between_replicates(replicates):
    # The values are evenly spaced, so the quantile function has a slope of 5. Each replicate has its own part of them.
    by_replicate = np.linspace(0, 5, 800).reshape(replicates, -1)
    summary = summarise(by_replicate.T.ravel(), replicates)
    assert summary.mc_se == pytest.approx(stats.sem(by_replicate.mean(axis=1)))
    for error, limit in ((summary.lower_se, summary.lower), (summary.upper_se, summary.upper)):
        assert error == pytest.approx(5 * stats.sem((by_replicate <= limit).mean(axis=1)))


def test_replicates_that_agree_still_leave_a_limit_uncertain_by_about_one_gap():
    summary = summarise(np.arange(800.0), replicates=4)
    assert [summary.lower_se, summary.upper_se] == pytest.approx([1.25, 1.25], rel=0.01)


def test_undefined_draws_are_left_out_and_counted():
    values = skewed(300)
    with_gaps = np.insert(values, np.arange(100), np.nan)
    assert summarise(with_gaps, replicates=4) == pytest.approx(summarise(values)._replace(defined=0.75))


def test_a_constant_has_no_spread_and_no_error():
    assert summarise(np.array([4, 4, 4, np.nan])) == (4, 0, 4, 4, 4, 0, 0, 0, 0.75)


@pytest.mark.parametrize("draws", [[], [1], [1, np.nan], [1, 2, np.inf], [-np.inf, 1, 2]])
def test_too_few_or_infinite_draws_have_no_summary(draws):
    np.testing.assert_array_equal(summarise(np.array(draws, float)), [np.nan] * 8 + [0])


def test_a_band_summarises_each_series_on_its_own():
    draws = skewed(2, 4, 101)
    draws[1, 2, 7] = np.nan
    expected = np.stack([draws.mean(axis=2), *np.quantile(draws, [0.025, 0.975], axis=2)], axis=2)
    np.testing.assert_allclose(pointwise_band(draws), expected)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([0, 0], True),
        ([0.1 + 0.2, 0.3], True),
        ([-1e9, -1e9 - 1e-4], True),
        ([0, 1e-30], False),
        ([1, 1 + 1e-9], False),
    ],
)
def test_only_round_off_counts_as_constant(values, expected):
    assert is_constant(np.array(values, float)) == expected
