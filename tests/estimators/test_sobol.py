"""Sobol indices against closed forms, and their limits against the jackknife."""

import numpy as np
import pytest
from helpers import SIGMAS
from scipy import stats

from psa.estimators.sobol import sobol_indices
from psa.settings import SOBOL_SCRAMBLES

T_QUANTILE = stats.t.ppf(0.975, SOBOL_SCRAMBLES - 1)


def saltelli_outputs(model, factors, draws):
    """The model's output on A, each AB, each BA and B, for inputs that are uniform with mean 0 and variance 1."""
    a, b = np.random.default_rng(0).uniform(-(3**0.5), 3**0.5, (2, factors, draws))
    swapped = np.eye(factors, dtype=bool)[:, :, None]
    return np.array([model(*x) for x in (a, *np.where(swapped, b, a), *np.where(swapped, a, b), b)])


def bounded_model(x, y, z):
    """The terms have variances 9, 1, 4 and 1. The output's tails are lighter than a normal distribution's."""
    return 100 + 3 * x + np.sign(y) + 2 * np.sign(x) * np.sign(z) + np.sign(y) * np.sign(z)


def plain_indices(outputs, factors):
    """The first-order, total and second-order indices of Saltelli (2002) and Saltelli et al. (2010)."""
    a, *swapped, b = outputs
    ab, ba = np.array(swapped[:factors]), np.array(swapped[factors:])
    variance = np.var([a, b])
    first = np.mean(b * (ab - a), axis=1) / variance
    total = np.mean((a - ab) ** 2, axis=1) / 2 / variance
    second = (ba @ ab.T / len(a) - np.mean(a * b)) / variance - first[:, None] - first
    return np.concatenate([first, total, second[np.triu_indices(factors, 1)]])


def jackknife_half_widths(outputs, factors):
    scramble = np.arange(outputs.shape[1]) % SOBOL_SCRAMBLES
    centred = outputs - outputs.mean()
    leave_one_out = [plain_indices(centred[:, scramble != left_out], factors) for left_out in range(SOBOL_SCRAMBLES)]
    return T_QUANTILE * np.std(leave_one_out, axis=0) * np.sqrt(SOBOL_SCRAMBLES - 1)


def flattened(result):
    """The indices and their half-widths, in the order of `plain_indices`."""
    pairs = result.by_pair[np.triu_indices(len(result.by_pair), 1)]
    return np.vstack([result.by_factor[:, :2], result.by_factor[:, 2:], pairs]).T


@pytest.mark.parametrize("scale", [1, 1e300])
def test_indices_and_their_limits(scale):
    outputs = saltelli_outputs(bounded_model, 3, 8192)
    indices, half_widths = flattened(sobol_indices(outputs * scale, 3, second_order=True))
    truth = np.array([9, 1, 0, 13, 2, 5, 0, 4, 1]) / 15
    assert (abs(indices - truth) < SIGMAS * half_widths / T_QUANTILE).all()
    np.testing.assert_allclose(indices, plain_indices(outputs - outputs.mean(), 3))
    np.testing.assert_allclose(half_widths, jackknife_half_widths(outputs, 3), rtol=0.02)


def test_second_order_indices_are_given_only_on_request():
    outputs = saltelli_outputs(bounded_model, 3, 512)
    result = sobol_indices(outputs[[0, 1, 2, 3, -1]], 3)
    assert np.isnan(result.by_pair).all()
    np.testing.assert_allclose(result.by_factor[:, 2], plain_indices(outputs, 3)[3:6])


def test_a_single_factor_explains_everything():
    result = sobol_indices(saltelli_outputs(np.exp, 1, 16), 1, second_order=True)
    assert result.by_factor.tolist() == [[1, 0, 1, 0]]
    assert result.by_pair.shape == (1, 1, 2)


def test_the_limits_allow_for_three_rare_events_that_the_sample_missed():
    outputs = saltelli_outputs(lambda x, y, z: (x > 1.6) + 0.05 * y, 3, 64)
    # Every scramble gets the same draws, so that the allowance is all that is left of the half-widths.
    outputs = np.repeat(outputs, SOBOL_SCRAMBLES, axis=1)
    standardised = (outputs - outputs.mean()) / outputs.std()
    independent = standardised[[0, -1]]
    excess_kurtosis = np.mean(independent**4) / independent.var() ** 2 - 3
    influence = np.minimum(1, np.sqrt(np.mean((standardised[1:4] - standardised[0]) ** 2, axis=1)))
    assert influence[0] == 1 > influence[1] > influence[2] == 0
    allowance = 3 * excess_kurtosis / outputs.shape[1] * influence
    result = sobol_indices(outputs, 3, second_order=True)
    np.testing.assert_allclose(result.by_factor[:, [1, 3]].T, [allowance, allowance], atol=1e-12)
