"""The expected narrowing of an interval, for normal models in which it is known."""

import numpy as np
import pytest
from helpers import SIGMAS, Z
from scipy import stats

from psa.estimators.narrowing import interval_width, nested_narrowing, study_narrowing

T_QUANTILE = stats.t.ppf(0.975, 7)


def normals(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def test_the_width_of_a_small_uniform_sample_is_not_too_narrow():
    midpoints = (np.arange(50) + 0.5) / 50
    np.testing.assert_allclose(interval_width(np.outer([1, 3], midpoints)), [0.95, 2.85])


def test_nested_narrowing_is_a_ratio_of_means_with_the_jackknifes_error():
    outer = 30
    shared, noise = normals(2, outer)
    now = 10 + 0.1 * shared
    if_known = np.array([now, 6 + 0.2 * shared + 0.1 * noise])
    narrowing, half_width = nested_narrowing(now, if_known)
    np.testing.assert_allclose(narrowing, [0, 1 - if_known[1].sum() / now.sum()])
    leave_one_out = (if_known[1].sum() - if_known[1]) / (now.sum() - now)
    np.testing.assert_allclose(half_width, [0, Z * leave_one_out.std() * np.sqrt(outer - 1)], rtol=0.002)


@pytest.mark.parametrize("statistics", [1, 2])
def test_a_study_narrows_a_normal_prior_to_its_posterior(statistics):
    draws = 8192
    truth, *noise = normals(1 + statistics, draws)
    narrowing, half_width = study_narrowing(truth + np.array(noise) / 2, 100 + 5 * truth)
    assert narrowing == pytest.approx(1 - 1 / np.sqrt(1 + 4 * statistics), abs=SIGMAS * half_width / T_QUANTILE)
    assert half_width < 0.03


@pytest.mark.parametrize("irrelevant_statistics", [0, 1])
def test_the_interval_after_a_study_may_depend_on_its_result(irrelevant_statistics):
    """Half of the results leave an SD of 0.1 and half leave 1.9, so the mean width is that of an SD of 1."""
    draws = 8192
    result = np.random.default_rng(1).permutation(draws) % 2.0
    noise, *irrelevant = normals(1 + irrelevant_statistics, draws)
    output = 3 * result + (0.1 + 1.8 * result) * noise
    narrowing, half_width = study_narrowing(np.array([*irrelevant, result]), output)
    expected = 1 - 2 * Z / np.ptp(np.quantile(output, [0.025, 0.975]))
    assert narrowing == pytest.approx(expected, abs=0.03)
    assert half_width < 0.06


def test_the_limits_of_a_studys_narrowing_come_from_a_grouped_jackknife():
    draws = 400
    x, noise = normals(2, draws)
    output = 2 * x + noise
    residuals = output - np.polyval(np.polyfit(x, output, 1), x)
    # Least squares leaves residuals that are too small by about one degree of freedom.
    residuals *= np.sqrt(1 + np.mean(residuals**2 * stats.zscore(x) ** 2) / residuals.var() / draws)

    def narrowing_among(kept):
        after, now = (np.ptp(np.quantile(each[kept], [0.025, 0.975], method="hazen")) for each in (residuals, output))
        return 1 - after / now

    fold = np.arange(draws) % 8
    error = np.std([narrowing_among(fold != left_out) for left_out in range(8)]) * np.sqrt(7)
    expected = (narrowing_among(slice(None)), T_QUANTILE * error)
    assert study_narrowing(x[None], output) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("statistics", "output"),
    [
        (np.empty((0, 100)), normals(100)),
        (normals(1, 100), np.ones(100)),
        (normals(1, 100), np.append(normals(99), np.nan)),
    ],
)
def test_no_narrowing_without_statistics_or_an_interval(statistics, output):
    assert np.isnan(study_narrowing(statistics, output)).all()
