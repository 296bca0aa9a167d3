"""Shapley effects split a multivariate normal block, against the closed form for a linear Gaussian model."""

from itertools import permutations

import numpy as np
import pytest
from helpers import normal

import psa


def linear_gaussian_effects(slopes, covariance):
    """Average, over all orders, the variance that each input explains beyond those before it."""
    with_output = covariance @ slopes

    def explained(known):
        known = list(known)
        return (
            with_output[known] @ np.linalg.pinv(covariance[np.ix_(known, known)]) @ with_output[known] if known else 0
        )

    effects = np.zeros(len(slopes))
    for order in permutations(range(len(slopes))):
        effects[list(order)] += np.diff([explained(order[:size]) for size in range(len(order) + 1)])
    return effects / effects.sum()


@pytest.mark.parametrize(
    "block",
    [
        [[4, 0.1, -6], [0.1, 0.01, 0.2], [-6, 0.2, 100]],
        # The third coefficient is the sum of the other two.
        [[1, 0, 1], [0, 0.01, 0.01], [1, 0.01, 1.01]],
    ],
)
def test_each_coefficient_gets_its_share(block):
    coefficients = {"dist": "mvnormal", "names": ["a", "b", "c"], "mean": [1, -2, 5], "cov": block}
    scenario = psa.Scenario(
        parameters={"coef": coefficients, "z": normal()}, formulas={"y": "a + 30 * b - 0.2 * c + z"}
    )
    results = psa.run(scenario, shapley=True, only="intervals", draws=512, sobol_draws=4096)
    covariance = np.eye(4)
    covariance[:3, :3] = block
    rows = results.table("shapley").set_index("parameter").loc[["a", "b", "c", "z"]]
    errors = abs(rows["effect"] - linear_gaussian_effects(np.array([1, 30, -0.2, 1]), covariance))
    assert (errors < 2 * rows["effect_conf"]).all()
    assert rows["effect_conf"].max() < 0.02
    np.testing.assert_array_equal(results.draws(), psa.run(scenario, only="intervals", draws=512).draws())
