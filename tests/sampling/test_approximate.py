"""The polynomials that replace the beta and gamma quantile functions, evaluated in plain NumPy."""

import numpy as np
import pytest
from scipy import special, stats

from psa.kernel.maths.quantiles import MAX_FITTED_SCORE, PIECE_TERMS, PIECES
from psa.sampling.approximate import beta_tables, gamma_tables

SCORES = np.linspace(-MAX_FITTED_SCORE, MAX_FITTED_SCORE, 160, endpoint=False) + 0.01


def evaluate(row, pieces):
    """One unit's polynomial at SCORES. It is NaN in a piece that is left to the exact function."""
    if row[0] > 0:
        return np.polyval(row[1 : 1 + 2 * int(row[0])], SCORES)
    start = int(-1 - row[0])
    coefficients = pieces[0, start : start + PIECES * PIECE_TERMS].reshape(PIECES, PIECE_TERMS)
    width = 2 * MAX_FITTED_SCORE / PIECES
    piece, offset = np.divmod(SCORES + MAX_FITTED_SCORE, width)
    return np.polyval(coefficients[piece.astype(int)].T, offset - width / 2)


def assert_accurate(fitted, exact):
    """The error is at most 1e-8, and less in proportion where the SD is below 1."""
    sd = np.ptp(exact) / np.ptp(SCORES)
    assert np.nanmax(abs(fitted - exact)) < 1.2e-8 * min(1, sd)


def test_beta_quantiles_in_one_polynomial_or_in_pieces():
    alphas, betas = np.array([(2, 5), (0.2, 30), (3e5, 1e5), (0.5, 0.5), (2, 5), (40, 0.1), (12, 28), (0.1, 0.1)]).T
    table, pieces = beta_tables(alphas, betas)
    assert (table[[0, 2, 6], 0] > 0).all()
    assert (table[:, 0] < 0).sum() >= 2
    for row, alpha, beta in zip(table, alphas, betas, strict=True):
        fitted = evaluate(row, pieces)
        below, above = special.ndtr(SCORES), special.ndtr(-SCORES)
        assert_accurate(fitted, np.log(stats.beta.ppf(below, alpha, beta) / stats.beta.ppf(above, beta, alpha)))
        assert np.isnan(fitted).mean() <= 0.25


@pytest.mark.parametrize("shapes", [[0.02, 0.1, 0.5, 1, 1e5], np.geomspace(1, 1000, 201)[::-1]], ids=["few", "many"])
def test_gamma_quantiles(shapes):
    table, pieces = gamma_tables(np.array(shapes))
    for row, shape in zip(table, shapes, strict=True):
        assert_accurate(evaluate(row, pieces), np.log(special.gammaincinv(shape, special.ndtr(SCORES))))


def test_gamma_quantiles_that_are_too_small_for_a_double():
    """Near 0, the gamma CDF is x ** shape / Gamma(shape + 1)."""
    shape = 0.002
    table, pieces = gamma_tables(np.array([shape]))
    expected = (stats.norm.logcdf(SCORES) + special.gammaln(shape + 1)) / shape
    np.testing.assert_allclose(evaluate(table[0], pieces)[SCORES < 0], expected[SCORES < 0], rtol=0, atol=1e-7)
