"""A scenario that is run again gives what its function computes now, and not what it computed before."""

import numpy as np
from helpers import normal

import psa

STRATA = {"strata": {"id": ["a", "b"], "n": [10, 30]}, "keys": ["id"]}


def test_the_base_case_follows_data_that_the_function_reads_for_itself():
    prices = {"old": 1.0, "new": 5.0}
    scenario = psa.Scenario(
        model=lambda n, p, drug: {"cost": n * p * prices[drug]},
        parameters={"p": normal(0.5, 0.001), "drug": "old"},
        alternatives={"new": {"drug": "new"}},
        **STRATA,
    )
    for change, strata, alternative in [
        ({}, [5, 15], 100),
        ({"new": 6.0}, [5, 15], 120),
        ({"old": 2.0}, [10, 30], 120),
    ]:
        prices.update(change)
        results = psa.run(scenario, only="intervals", draws=64)
        assert results.table("strata")["cost"].tolist() == strata
        assert results.table("summary")["base"][0] == sum(strata)
        assert results.dataset["alternative_base"].item() == alternative
        assert results.dataset.attrs["engine"] == "compiled"


def test_a_curve_may_change_its_length():
    horizon = [3]
    scenario = psa.Scenario(model=lambda p: {"y": p, "curve": p * np.arange(horizon[0])}, parameters={"p": normal(1)})
    assert len(psa.run(scenario, only="intervals", draws=64).table("curves")) == 3
    horizon[0] = 5
    assert psa.run(scenario, only="intervals", draws=64).table("curves")["base"].tolist() == [0, 1, 2, 3, 4]
