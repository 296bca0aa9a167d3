"""First-order indices of external draws, against closed forms."""

import numpy as np
import pytest
from helpers import SIGMAS
from scipy import stats

from psa.estimators.first_order import explains_nothing, first_order_index


def normals(*shape):
    return np.random.default_rng(0).normal(size=shape)


@pytest.mark.parametrize(("inputs", "share"), [([0], 4 / 6), ([1], 0), ([0, 1], 5 / 6), ([0, 1, 2], 1)])
def test_the_share_of_variance_that_inputs_explain(inputs, share):
    draws = 3000
    x = normals(3, draws)
    output = 50 + 2 * x[0] + x[0] * x[1] + x[2]
    # This is the large-sample standard error of R squared, with a floor for the fitted noise.
    error = 2 * np.sqrt(share) * (1 - share) / np.sqrt(draws) + 2 / draws
    assert first_order_index(x[inputs], output) == pytest.approx(share, abs=SIGMAS * error)


def test_a_linear_effect_in_a_small_sample_gives_about_the_adjusted_r_squared():
    draws = 60
    x = np.linspace(-1, 1, draws)
    output = x + 0.5 * (-1) ** np.arange(draws)
    unexplained = 1 - stats.pearsonr(x, output).statistic ** 2
    adjusted = 1 - unexplained * (draws - 1) / (draws - 2)
    assert first_order_index(x[None], output) == pytest.approx(adjusted, abs=0.001)


def test_an_effect_too_wiggly_for_the_spline_is_still_found():
    draws = 40_000
    x = np.random.default_rng(1).random(draws)
    output = np.sqrt(2) * np.cos(90 * np.pi * x) + 0.5 * normals(draws)
    assert first_order_index(x[None], output) == pytest.approx(1 / 1.25, abs=0.02)


@pytest.mark.parametrize(("share", "expected"), [(0.0053, 0), (0.006, 0.006)])
def test_a_wiggly_effect_counts_only_above_four_times_the_noise(share, expected):
    """With 10,000 draws, RBD-FAST uses 50 harmonics. It then has a bias of 0.01 and a standard error of 0.0014."""
    x = (np.arange(10_000) + 0.5) / 10_000
    in_harmonics = 0.01 + 0.99 * share
    wiggle, beyond_harmonics = np.cos(48 * np.pi * x), np.cos(2000 * np.pi * x)
    output = np.sqrt(in_harmonics) * wiggle + np.sqrt(1 - in_harmonics) * beyond_harmonics
    assert first_order_index(x[None], output) == pytest.approx(expected, abs=2e-4)


@pytest.mark.parametrize("shape", [np.exp, np.negative, np.square])
def test_a_monotone_or_u_shaped_relation_is_noticed(shape):
    x, noise, other = normals(3, 400)
    assert not explains_nothing(np.array([other, x]), (shape(x) + noise)[None])
    assert explains_nothing(np.array([other, np.ones(400)]), (shape(x) + noise)[None])


@pytest.mark.parametrize(("corrected_p_value", "expected"), [(0.008, False), (0.013, True)])
def test_the_test_of_association_has_a_level_of_one_percent(corrected_p_value, expected):
    # Two yes-or-no series, each with two scores, give four correlations of the same size.
    draws, correlations = 16_000, 4
    correlation = stats.norm.isf(corrected_p_value / correlations / 2) / np.sqrt(draws)
    flipped = round(draws * (1 - correlation) / 4)
    x = np.repeat([0.0, 1.0], draws // 2)
    y = x.copy()
    y[:flipped] = 1
    y[-flipped:] = 0
    assert explains_nothing(x[None], y[None]) == expected


def test_nothing_to_correlate_is_no_evidence():
    varied = normals(1, 50)
    assert not explains_nothing(np.ones((1, 50)), varied)
    assert not explains_nothing(np.empty((0, 50)), varied)
    assert not explains_nothing(varied, np.empty((0, 50)))
