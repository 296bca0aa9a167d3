import numpy as np
import pandas as pd
import pytest
from helpers import normal, refusal, simulate

import psa

QX = [0.1, 0.2, 0.5]
STEP = np.array([[0.7, 0.2, 0.1], [0.0, 0.6, 0.4]])
STRATA = {"strata": {"id": ["a", "b", "c"], "n": [1, 10, 100]}, "keys": ["id"]}


@pytest.mark.parametrize("values", [QX, np.array(QX), pd.Series(QX, index=[62, 60, 61])])
def test_every_stratum_gets_the_whole_vector_even_if_it_is_as_long_as_the_table(values):
    @psa.per_stratum
    def model(n, qx, x):
        return {"y": n * x * (qx @ np.array([1.0, 10, 100])), "x": x / 3}

    results = simulate(64, model=model, parameters={"qx": psa.vector(values), "x": normal(1)}, **STRATA)
    np.testing.assert_allclose(results.draws("y"), 111 * 52.1 * results.draws("x"))
    assert results.dataset.attrs["engine"] == "compiled"


@pytest.mark.parametrize("values", [STEP, pd.DataFrame(STEP, columns=["well", "ill", "dead"])])
def test_a_matrix_keeps_its_shape_and_an_alternative_can_replace_it(values):
    @psa.per_stratum
    def model(n, step, x):
        return {"y": n * (np.array([x, 1.0]) @ step)[2] + step[0, 1], "x": x / 3}

    scenario = {"model": model, "parameters": {"step": psa.vector(values), "x": normal(1)}, **STRATA}
    results = simulate(64, alternatives={"double": {"step": psa.vector(2 * values)}}, **scenario)
    np.testing.assert_allclose(results.draws("y"), 111 * (0.1 * results.draws("x") + 0.4) + 0.6)
    assert results.table("alternatives")["mean"][0] == pytest.approx(2 * float(results.draws("y").mean()))
    assert results.table("inputs").query("parameter == 'step'")["case"].tolist() == ["main", "double"]
    assert results.dataset.attrs["engine"] == "compiled"


def test_a_vector_can_be_written_in_a_file_and_replaced(write):
    folder = write(
        scenario_toml='model = "m.py:f"\n[parameters]\nqx = { vector = [1, 2, 3] }',
        m_py="def f(qx):\n    return {'y': qx.sum()}",
    )
    psa.run(folder, only="intervals", draws=64, set={"qx": psa.vector([4, 5])}, out=folder / "out", figures="none")
    assert psa.run(folder, only="intervals", draws=64).table("summary")["base"][0] == 6
    assert psa.run(folder / "out" / "results.nc").table("summary")["base"][0] == 9


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([1, np.nan], "at [1] is nan"),
        (pd.Series([1, None], dtype="Int64"), "at [1] is"),
        (np.ma.masked_array([1, 2], [False, True]), "at [1] is nan"),
        (pd.DataFrame({"state": ["well"], "p": [0.5]}), "at [0, 0] is 'well'"),
        ([[1, 2], [3]], "row 1"),
        (np.ones((2, 2, 2)), "a matrix has two"),
        (5, "a list of numbers"),
        ([], "a list of numbers"),
    ],
)
def test_anything_but_finite_numbers_on_one_or_two_axes_is_refused(values, message):
    assert message in refusal(psa.vector, values)


def test_an_array_of_the_wrong_length_points_to_vector():
    assert "psa.vector" in refusal(psa.Scenario, model=lambda qx: {"y": qx.sum()}, parameters={"qx": np.array(QX)})
