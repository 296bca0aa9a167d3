"""The spline regression, against ordinary least squares and known conditional means."""

import numpy as np
import pytest
from helpers import SIGMAS

from psa.estimators.regression import regress
from psa.estimators.splines import design_matrix, design_size, spline_basis


def normals(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def root_mean_square(values):
    return np.sqrt(np.mean(values**2))


def straight_line(draws):
    """Two responses that are linear in x, with noise that grows with x. Also the orthonormal basis of a line in x."""
    x, first_noise, second_noise = normals(3, draws)
    x = 50 + 10 * x
    y = np.array([100 + 0.3 * x + first_noise * x / 25, -7 - 0.02 * x + second_noise])
    basis, _ = np.linalg.qr(np.column_stack([np.ones(draws), x]))
    return x[None], y, basis


# The largest sample is fitted in several chunks.
@pytest.mark.parametrize("draws", [15, 500, 20_000])
def test_a_straight_line_is_fitted_by_least_squares(draws):
    x, y, basis = straight_line(draws)
    fit = regress([x], y)
    expected = y @ basis @ basis.T
    np.testing.assert_allclose(fit.fitted, expected)

    # The variance that the slope's error adds to the fit, by the HC2 estimator of MacKinnon and White (1985).
    leverage = (basis**2).sum(axis=1)
    noise = ((y - expected) ** 2 / (1 - leverage)) @ basis[:, 1] ** 2 / draws
    np.testing.assert_allclose(fit.noise, noise)
    np.testing.assert_allclose(fit.shrunk.mean(axis=1), y.mean(axis=1))
    np.testing.assert_allclose(fit.shrunk.var(axis=1), np.maximum(expected.var(axis=1) - noise, 0), atol=1e-12)


@pytest.mark.parametrize("draws", [300, 20_000])
def test_the_bootstrap_errors_have_the_sandwich_variance(draws):
    repeats = 300
    x, y, basis = straight_line(draws)
    fit = regress([x], y, repeats)
    assert fit.errors.shape == (repeats, 2, len(fit.error_draws))
    leverage = (basis**2).sum(axis=1)
    for response, residuals in enumerate(y - y @ basis @ basis.T):
        covariance = basis.T * residuals**2 / (1 - leverage) @ basis
        expected = np.sqrt(np.einsum("ij,jk,ik->i", basis[fit.error_draws], covariance, basis[fit.error_draws]))
        errors = fit.errors[:, response] / expected
        assert abs(errors.std(axis=0) - 1).max() < SIGMAS / np.sqrt(2 * repeats)
        assert abs(errors.mean(axis=0)).max() < SIGMAS / np.sqrt(repeats)


def test_the_draws_with_errors_are_spread_over_a_sorted_or_cyclic_sample():
    x, y, _ = straight_line(8192)
    rows = regress([x], y, 2).error_draws
    assert np.ptp(np.bincount(rows // 1024, minlength=8)) <= 1
    assert np.bincount(rows % 4, minlength=4).min() > len(rows) / 5


@pytest.mark.parametrize(
    ("inputs", "truth", "terms"),
    [
        (1, lambda x: np.sin(2 * x[0]), 14),
        (1, lambda x: np.exp(x[0]), 14),
        (1, lambda x: abs(x[0]), 14),
        (2, lambda x: np.tanh(2 * x[0]) - x[1], 20),
        (2, lambda x: x[0] * x[1], 4),
        (2, lambda x: x[0] * np.tanh(x[1]), 30),
        (3, lambda x: x[0] * x[1] * x[2] + x[1], 14),
    ],
)
def test_curves_and_interactions_are_recovered(inputs, truth, terms):
    draws, sd = 2000, 0.3
    x = normals(inputs, draws)
    fit = regress([1e6 + 1e3 * x], (truth(x) + sd * normals(draws, seed=1))[None])
    # A correct model with this many terms has an error of sd * sqrt(terms / draws).
    assert root_mean_square(fit.fitted[0] - truth(x)) < 2 * sd * np.sqrt(terms / draws)


@pytest.mark.parametrize(
    ("inputs", "term_counts"),
    [
        *((1, (terms,)) for terms in (2, 3, 4, 6, 9, 13, 16, 20, 48)),
        *((2, counts) for counts in [(3,), (6,), (1, 1), (3, 1), (6, 1), (3, 2), (6, 2), (6, 3), (9, 5)]),
        *((3, counts) for counts in [(3, 1, 1), (6, 2, 1), (6, 3, 2)]),
    ],
)
def test_each_design_fits_its_own_surfaces_exactly_once_there_are_ten_draws_for_each_term(inputs, term_counts):
    def is_fitted_exactly(draws):
        x = normals(inputs, draws)
        matrix = design_matrix(lambda i, terms: spline_basis(x[i], terms)(x[i]), inputs, term_counts)
        y = matrix @ normals(matrix.shape[1], seed=1)
        return np.allclose(regress([x], y[None]).fitted[0], y, atol=1e-6)

    enough = 10 * design_size(inputs, term_counts)
    assert is_fitted_exactly(enough)
    assert not is_fitted_exactly(enough - 1)


def test_a_curve_in_the_far_tail_is_recovered():
    x, noise = normals(2, 8000)
    truth = 10 * np.maximum(x - 2.6, 0) ** 2
    fit = regress([x[None]], (truth + 0.01 * noise)[None])
    assert root_mean_square(fit.fitted[0] - truth) < 0.2 * truth.std()


def test_the_fit_is_straight_beyond_the_outer_knots():
    x = np.append(np.linspace(-1, 1, 3000), [-3, -2, 2, 3])
    truth = np.sqrt(0.01 + x**2)
    assert regress([x[None]], truth[None]).fitted[0, -4:] == pytest.approx(truth[-4:], abs=0.01)


def test_an_input_with_few_values_gives_the_mean_at_each():
    x = np.tile([0.0, 1, 2, 7], 100)
    y = np.tile([5.0, -3, 8, 1], 100) + normals(400)
    np.testing.assert_allclose(regress([x[None]], y[None]).fitted[0], np.tile(y.reshape(100, 4).mean(axis=0), 100))


def test_a_value_that_many_draws_share_can_have_its_own_mean():
    x = np.append(np.zeros(150), np.linspace(-1, 1, 850))
    y = x + 5 * (x == 0)
    np.testing.assert_allclose(regress([x[None]], y[None]).fitted[0], y, atol=1e-8)


def test_noise_is_seldom_taken_for_a_curve():
    curved = 0
    for seed in range(30):
        x, y = normals(2, 300, seed=seed)
        line = np.polyval(np.polyfit(x, y, 1), x)
        curved += not np.allclose(regress([x[None]], y[None]).fitted[0], line)
    # A term must explain four times its noise, which happens by chance in about 1 sample of 20.
    assert curved <= 4


def test_the_set_of_covariates_that_predicts_best_is_used():
    useful, useless, noise = normals(3, 1, 400)
    y = 2 * useful + noise
    expected = regress([useful], y).fitted
    np.testing.assert_allclose(regress([useless, useful], y).fitted, expected)
    np.testing.assert_allclose(regress([useful, useless], y).fitted, expected)


def test_a_repeated_or_constant_input_adds_nothing():
    x, y, basis = straight_line(500)
    fit = regress([np.vstack([x, 2 * x, np.ones_like(x)])], y)
    np.testing.assert_allclose(fit.fitted, y @ basis @ basis.T)


def test_a_constant_response_is_its_own_fit():
    fit = regress([normals(1, 100)], np.full((1, 100), 3.0))
    np.testing.assert_allclose(fit.shrunk, 3)
    assert fit.noise.tolist() == [0]
