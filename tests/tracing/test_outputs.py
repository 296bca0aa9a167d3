import numpy as np
import pandas as pd
import pytest
from helpers import refusal, simulate

import psa

RISK = {"p": {"dist": "beta", "mean": 0.1, "n": 100}}
FORMS = {
    "array": (lambda alive: np.stack([alive, 1 - alive], axis=1), ["trace_0", "trace_1"]),
    "list of rows": (lambda alive: [[value, 1 - value] for value in alive], ["trace_0", "trace_1"]),
    "dict": (lambda alive: {"alive": alive, "dead": 1 - alive}, ["trace_alive", "trace_dead"]),
    "frame": (lambda alive: pd.DataFrame({"alive": alive, "dead": 1 - alive}), ["trace_alive", "trace_dead"]),
}


@pytest.mark.filterwarnings("ignore::psa.PsaWarning")
@pytest.mark.parametrize("form", FORMS)
def test_each_column_or_key_is_a_curve(form):
    arrange, names = FORMS[form]

    def model(p):
        alive = (1 - p) ** np.arange(4)
        return {"risk": p, "trace": arrange(alive)}

    results = simulate(draws=64, model=model, parameters=RISK)
    curves = results.table("curves")
    alive = (1 - results.draws("risk").values[:, None]) ** np.arange(4)
    assert curves["output"].unique().tolist() == names
    np.testing.assert_allclose(curves["mean"], np.r_[alive.mean(axis=0), 1 - alive.mean(axis=0)], atol=1e-12)
    assert results.dataset.attrs["engine"] == ("numpy" if form == "frame" else "compiled")


@pytest.mark.parametrize(
    ("outputs", "message"),
    [
        ({"trace": np.ones((3, 2)), "trace_1": 1}, 'two outputs called "trace_1"'),
        ({"trace": [[1, 2], [3]]}, "rows of different lengths"),
        ({"trace": {}}, "is empty"),
        ({"trace": np.ones((2, 2, 2))}, "of shape (2, 2, 2)"),
    ],
)
def test_curves_that_cannot_be_split_are_refused(outputs, message):
    assert message in refusal(psa.Scenario, model=lambda p: {"risk": p, **outputs}, parameters=RISK)


@pytest.mark.parametrize("points_at_a_time", [2, 4, 100])
def test_curves_that_are_simulated_together_keep_their_own_points(monkeypatch, points_at_a_time):
    monkeypatch.setattr("psa.analysis.uncertainty.curves.MAX_VALUES_IN_MEMORY", 64 * points_at_a_time)

    def model(p):
        return {"risk": p, "trace": p * np.arange(6.0).reshape(3, 2)}

    results = simulate(draws=64, model=model, parameters=RISK, totals={"ratio": "(trace_0 + trace_1) / risk"})
    expected = np.r_[float(results.draws("risk").mean()) * np.array([0, 2, 4, 1, 3, 5]), 1, 5, 9]
    np.testing.assert_allclose(results.table("curves")["mean"], expected)
