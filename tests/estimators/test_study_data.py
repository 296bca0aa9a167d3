"""Simulated studies have the sampling distributions of their statistics, and give the right EVSI."""

import numpy as np
import pytest
from helpers import SIGMAS, Z
from scipy import stats

from psa.estimators.study_data import simulate_study
from psa.estimators.value_of_information import evppi

DRAWS = 4000


def test_each_statistic_has_its_sampling_distribution():
    ones = np.ones((1, DRAWS))
    observed = {"normal": [(ones * [[7], [-2]], 3)], "binomial": [0.2 * ones], "poisson": [1.5 * ones]}
    statistics = simulate_study(25, np.random.default_rng(0), **observed)
    truths = [stats.norm(7, 3 / 5), stats.norm(-2, 3 / 5), stats.binom(25, 0.2), stats.poisson(25 * 1.5)]
    for values, truth in zip(statistics, truths, strict=True):
        assert values.mean() == pytest.approx(truth.mean(), abs=SIGMAS * truth.std() / np.sqrt(DRAWS))
        assert values.std() == pytest.approx(truth.std(), rel=SIGMAS / np.sqrt(2 * DRAWS))


@pytest.mark.parametrize("size", [9, 100])
def test_evsi_of_a_normal_mean_measured_with_much_noise(size):
    prior_mean, measurement_sd = 0.3, 10
    rng = np.random.default_rng(1)
    gain = prior_mean + rng.normal(size=(1, 16_000))
    statistics = simulate_study(size, rng, normal=[(gain, measurement_sd)])
    estimate, half_width = evppi([statistics], np.vstack([0 * gain, gain]))

    preposterior_sd = np.sqrt(1 / (1 + measurement_sd**2 / size))
    distance = prior_mean / preposterior_sd
    truth = preposterior_sd * (stats.norm.pdf(distance) - distance * stats.norm.sf(distance))
    assert estimate == pytest.approx(truth, abs=SIGMAS * half_width / Z)
    assert half_width < truth / 3
