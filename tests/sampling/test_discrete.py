"""Choices among a few values, and stored draws with and without weights."""

import numpy as np
import pandas as pd
import pytest
from helpers import simulate

from psa.sampling.discrete import Choice, Empirical

DRAWS = 4096


def shares_drawn(parameter, values):
    """The share of the draws that take each value. A Latin hypercube makes them nearly exact."""
    draws = simulate(DRAWS, {"sampler": "lhs"}, parameters={"x": parameter}, formulas={"y": "x"}).draws().values
    return [np.mean(draws == value) for value in values]


def test_each_unit_of_a_choice_has_its_own_options_and_weights():
    values = np.array([[30.0, 10, 20], [1, 2, 3], [4, 4, 9]])
    choice = Choice(values, np.array([[5.0, 2, 3], [0, 1, 1], [1, 1, 0]]), ["a", "b", "c"])
    assert choice.base.tolist() == [30, 2, 4]
    assert choice.fixed.tolist() == [False, False, True]
    quantiles = [choice.ppf(q).tolist() for q in (0.01, 0.19, 0.21, 0.5, 0.51, 0.99)]
    assert quantiles == [[10, 2, 4], [10, 2, 4], [20, 2, 4], [20, 2, 4], [30, 3, 4], [30, 3, 4]]
    np.testing.assert_allclose(choice.probability_outside(3, 20), [0.5, 0.5, 0])
    assert choice.describe(0) == "choice(a 50%, b 20%, c 30%)"
    assert choice.describe(1) == "choice(b 50%, c 50%)"


def test_a_choice_is_drawn_by_its_weights():
    choice = {"dist": "choice", "values": [30, 10, 20, 0], "weights": [4, 1, 3, 0]}
    assert shares_drawn(choice, [0, 10, 20, 30]) == [0, 1 / 8, 3 / 8, 4 / 8]


def test_stored_draws_with_equal_weights():
    stored = Empirical(np.array([4.0, 1, 9, 2]))
    assert (stored.base.item(), stored.fixed.item()) == (4, False)
    assert [stored.ppf(q).item() for q in (0.25, 0.26, 0.99)] == [1, 2, 9]
    assert stored.probability_outside(2, 4).item() == 0.5
    assert stored.describe(0) == "empirical(4 draws)"


def test_stored_draws_with_weights():
    stored = Empirical(np.array([4.0, 1, 9, 2]), np.array([1.0, 6, 2, 1]))
    assert stored.base.item() == pytest.approx(3)
    assert [stored.ppf(q).item() for q in (0.59, 0.61, 0.81)] == [1, 2, 9]
    assert stored.probability_outside(2, 4).item() == pytest.approx(0.8)
    assert stored.describe(0) == "empirical(4 weighted draws)"


def test_stored_draws_that_are_all_equal_are_a_constant():
    stored = Empirical(np.full(3, 0.1))
    assert (stored.base.item(), stored.fixed.item()) == (0.1, True)


@pytest.mark.parametrize("weights", [None, [1, 14, 2, 7, 4, 1, 2, 1], [5, 5, 5, 5, 3, 3, 3, 3]])
def test_stored_rows_are_drawn_by_their_weights(tmp_path, weights):
    values = [3, 1, 4, 15, 9, 2, 6, 5]
    pd.DataFrame({"x": values, "w": weights or 1}).to_csv(tmp_path / "draws.csv", index=False)
    parameter = {"dist": "empirical", "file": tmp_path / "draws.csv", "column": "x"}
    if weights:
        parameter["weights"] = "w"
    assert shares_drawn(parameter, values) == [weight / 32 for weight in weights or [4] * 8]
