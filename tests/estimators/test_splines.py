"""Spline bases against SciPy's interpolation, and the columns of a design matrix."""

import numpy as np
import pytest
from scipy import stats
from scipy.interpolate import make_interp_spline

from psa.estimators.splines import design_matrix, design_size, spline_basis

# In this sample, each value is 5 plus twice the share of the sample below it.
EVEN = np.linspace(5, 7, 3001)


@pytest.mark.parametrize(
    ("terms", "shares"),
    [
        (2, [0.005, 0.5, 0.995]),
        (5, np.linspace(0.005, 0.995, 6)),
        (16, stats.norm.cdf(np.linspace(*stats.norm.ppf([0.001, 0.999]), 17))),
    ],
)
def test_the_basis_spans_the_natural_splines_on_its_knots_and_is_straight_beyond_them(terms, shares):
    knots = 5 + 2 * np.round(np.multiply(shares, 3000)) / 3000
    heights = np.append(0, np.random.default_rng(0).normal(size=terms))
    truth = make_interp_spline(knots, heights, bc_type="natural")
    x = np.linspace(4, 8, 41)
    inside = np.clip(x, knots[0], knots[-1])
    expected = truth(inside) + truth(inside, 1) * (x - inside)
    np.testing.assert_allclose(spline_basis(EVEN, terms)(x) @ heights[1:], expected, atol=1e-8)


@pytest.mark.parametrize(("values", "terms", "columns"), [(2, 4, 1), (3, 4, 2), (5, 4, 4)])
def test_an_input_with_few_values_gets_a_column_for_each_but_one(values, terms, columns):
    x = np.repeat(np.arange(values) ** 2.0, 10)
    basis = spline_basis(x, terms)(x)
    assert basis.shape[1] == columns
    assert np.linalg.matrix_rank(np.column_stack([np.ones(len(x)), basis])) == values


@pytest.mark.parametrize(("draws", "shared", "extra_columns"), [(200, 20, 0), (200, 21, 1), (30, 5, 0), (30, 6, 1)])
def test_a_value_in_over_a_tenth_of_the_draws_and_over_five_gets_its_own_column(draws, shared, extra_columns):
    x = np.append(np.full(shared, 0.123), np.linspace(0, 1, draws - shared))
    basis = spline_basis(x, 3)(x)
    assert basis.shape[1] == 3 + extra_columns
    assert np.array_equal(basis[:, -1], x == 0.123) == bool(extra_columns)


def test_a_design_holds_the_constant_each_input_and_their_products():
    x = np.array([[2.0], [3], [5]])
    matrix = design_matrix(lambda i, terms: x[i][:, None] ** np.arange(1, terms + 1), 3, (3, 2, 1))
    alone = [2, 4, 8, 3, 9, 27, 5, 25, 125]
    pairs = [6, 18, 12, 36, 10, 50, 20, 100, 15, 75, 45, 225]
    assert sorted(matrix[0]) == sorted([1, *alone, *pairs, 30])
    assert design_size(3, (3, 2, 1)) == matrix.shape[1] - 1
    assert design_size(4, (5, 3)) == 4 * 5 + 6 * 9
