import numpy as np
import pytest
from helpers import normal, refusal, simulate

import psa
from psa.analysis.uncertainty import alternatives

SCENARIO = {
    "strata": {"site": ["a", "b"], "n": [1, 10]},
    "keys": ["site"],
    "by": ["site"],
    "parameters": {"x": normal(), "fee": 0},
    "formulas": {"y": "n * (x + fee)", "z": "x * fee"},
    "alternatives": {"low": {"fee": 1}, "high": {"fee": 5}},
}


def test_an_alternatives_draws_pair_with_the_main_cases_and_are_saved(tmp_path):
    simulate(64, run={"out": tmp_path, "figures": "none"}, **SCENARIO)
    results = psa.open_results(tmp_path)
    x = results.draws("y", "site=a").values
    np.testing.assert_allclose(results.draws(alternative="low"), 11 * (x + 1))
    np.testing.assert_allclose(results.draws("y", "site=b", alternative="high"), 10 * (x + 5))
    np.testing.assert_allclose(results.draws("z", alternative="high"), 10 * x)
    np.testing.assert_allclose(results.draws(alternative="main"), 11 * x)
    assert '"high"' in refusal(results.draws, alternative="hihg")


@pytest.mark.parametrize(("room", "kept"), [(256, ["y", "z"]), (128, ["y"]), (127, [])])
def test_a_large_run_keeps_the_totals_that_fit_and_says_so(monkeypatch, room, kept):
    monkeypatch.setattr(alternatives, "MAX_KEPT_BY_LEVEL", 0)
    monkeypatch.setattr(alternatives, "MAX_KEPT_TOTALS", room)
    results = simulate(64, **SCENARIO)
    assert "do not keep" in refusal(results.draws, "y", "site=a", alternative="low")
    for output, mean in results.table("alternatives").query("alternative == 'low'")[["output", "mean"]].values:
        if output in kept:
            assert results.draws(output, alternative="low").mean() == pytest.approx(mean)
        else:
            assert "do not keep" in refusal(results.draws, output, alternative="low")
