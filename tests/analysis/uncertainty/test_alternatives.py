"""Alternatives by level."""

import numpy as np
import pandas as pd
import pytest
from helpers import normal

import psa


def test_levels_take_the_first_draws_and_totals_take_all(monkeypatch):
    for module in ("uncertainty.alternatives", "shared_draws"):
        monkeypatch.setattr(f"psa.analysis.{module}.MAX_DRAWS_BY_LEVEL", 2048)
    scenario = psa.Scenario(
        strata=pd.DataFrame({"site": ["a", "b"], "n": [1.0, 3.0]}),
        keys=["site"],
        parameters={"x": normal(), "k": 1},
        formulas={"y": "n * k * x"},
        report={"by": ["site"]},
        alternatives={"thrice": {"k": 3}},
    )
    results = psa.run(scenario, draws=5000, only="intervals")
    x = results.dataset.parameter_draws.values[0]
    assert results.table("alternatives").diff_upper[0] == pytest.approx(np.quantile(8 * x, 0.975))
    expected = np.array([2, 6]) * np.quantile(x[:2048], 0.975)
    np.testing.assert_allclose(results.table("alternatives_by").diff_upper, expected)
