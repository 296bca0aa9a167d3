"""Vectors, curves, options and transition matrices."""

import numpy as np
import pandas as pd
import pytest
from helpers import SIGMAS, Z, base, by_factor, normal, refusal, simulate, total
from scipy import stats

import psa

MODEL = """
import numpy as np
import psa

@psa.per_stratum
def f(cases, start, qx, net, timing):
    alive = np.cumprod(1 - qx[start : start + 2]) * np.cumprod(net)
    return {"years": cases * alive.sum() + (cases / 2 if timing == "mid" else 0), "alive": cases * alive}
"""
SCENARIO = """
model = "m.py:f"
[strata]
table = "t.csv"
keys = ["sex", "start_age"]
[parameters]
timing = "end"
start = "start_age"
qx = { table = "life.csv", along = "age", per = "sex", value = "q" }
net = { dist = "normal", table = "net.csv", along = "year", mean = "p", se = "se" }
[report]
by = ["sex"]
[alternatives]
corrected = { timing = "mid" }
"""
FILES = {
    "m_py": MODEL,
    "scenario_toml": SCENARIO,
    "t_csv": "sex,start_age,cases\nF,0,100\nF,1,30\nM,1,50\n",
    "life_csv": "age,sex,q\n2,F,0.3\n0,F,0.1\n1,F,0.2\n0,M,0.4\n1,M,0.5\n2,M,0.6\n",
    "net_csv": "year,p,se\n1,0.8,0.01\n2,0.5,0\n",
}
ALIVE = {"F": 100 * np.array([0.9, 0.72]) + 30 * np.array([0.8, 0.56]), "M": 50 * np.array([0.5, 0.2])}


def test_vectors_give_curves_with_a_band(write):
    folder = write(**FILES)
    results = psa.run(folder, out=folder / "out")
    assert results.warnings == [] and results.dataset.attrs["engine"] == "compiled"
    assert total(results).base == pytest.approx(sum(ALIVE.values()) @ [0.8, 0.4])
    assert results.table("alternatives").diff_mean[0] == pytest.approx(90)
    curves = pd.read_csv(folder / "out" / "curves.csv")
    assert " ".join(curves) == "output by level index base mean lower upper"
    for sex, alive in ALIVE.items():
        own = curves[curves.level == sex]
        np.testing.assert_allclose(own.base, alive * [0.8, 0.4])
        np.testing.assert_allclose(own.upper, alive * [1, 0.5] * (0.8 + Z * 0.01), rtol=SIGMAS * 0.0003)
    for name in ("life.csv", "net.csv"):
        (folder / name).unlink()
    np.testing.assert_array_equal(psa.run(folder / "out" / "results.nc").draws(), results.draws())


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"t_csv": "sex,start_age,cases\nF,0,100\nM,2,50\n"}, "m.py, line 7"),
        ({"m_py": MODEL.replace("qx[start : start + 2]", "qx[start + np.array([1, 2])]")}, "m.py, line 7"),
        ({"t_csv": "sex,start_age,cases\nF,0,100\nMale,1,50\n"}, 'no rows with sex "Male"'),
        ({"net_csv": "year,p,se\n1,0.8,0.01\n1,0.5,0\n"}, "net.csv"),
        ({"m_py": MODEL.replace("@psa.per_stratum", "")}, "@psa.per_stratum"),
    ],
)
def test_mistakes_with_vectors_are_named(write, change, said):
    assert said in refusal(psa.run, write(**FILES | change))


@pytest.mark.parametrize(
    ("position", "value"),
    [
        *[
            (wrong, None)
            for wrong in ("start - 1", "int(start) - 1", "start - 1 + np.arange(2)", "start - 3 : start - 1")
        ],
        *[("-1", 0.3), ("-(start + 2)", 0.2), ("-2:", 0.5), (":-1", 0.3), ("[0, -1]", 0.4)],
    ],
)
def test_a_position_before_a_vectors_start_does_not_wrap_round(write, position, value):
    model = MODEL.split("    alive =")[0] + f"    return {{'y': np.sum(qx[{position}]) + 0 * net[0] * len(timing)}}\n"
    files = {"m_py": model, "t_csv": "sex,start_age,cases\nF,0,1\n", "scenario_toml": SCENARIO.split("[alt")[0]}
    folder = write(**FILES | files)
    if value:
        assert total(psa.run(folder, only="intervals")).base == pytest.approx(value)
    else:
        assert "before the start of the vector" in refusal(psa.run, folder)


@pytest.mark.parametrize(
    ("women", "men", "said"),
    [
        ([0, 1, 2, 4], [0, 1, 2], "jumps from 2 to 4"),
        ([0, 1, 2], [1, 2, 3], "index 0 is not the same age"),
        ([0, 0.5, 2, 3.5, 5], [0, 0.5, 2, 3.5, 5], None),
    ],
)
def test_missing_rows_of_a_vector_earn_a_warning(write, women, men, said):
    rows = "".join(f"{age},{sex},0.1\n" for sex, ages in (("F", women), ("M", men)) for age in ages)
    warnings = psa.run(write(**FILES | {"life_csv": "age,sex,q\n" + rows}), only="intervals").warnings
    assert [said in warning for warning in warnings] == [True] * bool(said)


def test_a_total_pools_curves(write):
    model = MODEL.replace('"alive": cases * alive', '"_alive": cases * alive, "_n": cases, "survival": alive')
    totals = '[totals]\npooled = "_alive / _n"\ndead = "100 * (1 - pooled)"\n'
    results = psa.run(write(**FILES | {"m_py": model, "scenario_toml": SCENARIO + totals}))
    curves = results.table("curves").set_index(["output", "level"]).sort_index(kind="stable")
    for level, alive in {"F": ALIVE["F"] / 130, "total": sum(ALIVE.values()) / 180}.items():
        np.testing.assert_allclose(curves.base["pooled", level], alive * [0.8, 0.4])
        lower = 100 * (1 - alive * [1, 0.5] * (0.8 + Z * 0.01))
        np.testing.assert_allclose(curves.lower["dead", level], lower, atol=SIGMAS * 0.03)
    assert [warning.split(",")[0] for warning in results.warnings] == ["The curve survival is summed over 3 strata"]


def test_an_option_that_the_model_does_not_know_earns_a_warning(write):
    folder = write(**FILES | {"scenario_toml": SCENARIO.replace('"mid"', '"Mid"')})
    assert 'timing = "Mid" changes no output' in psa.run(folder, only="intervals").warnings[0]


def markov(p, q):
    state = np.array([1.0, 0, 0])
    for t in range(12):
        leave = p * (1 + t / 10)
        state = state @ psa.transitions([[1 - leave - q, leave, q], [0, 0.9, 0.1], [0, 0, 1]])
    return {"dead": state[2]}


def test_a_negative_probability_names_the_cycle_and_the_draw():
    p = {"dist": "uniform", "low": 0.1, "high": 0.45}
    assert simulate(model=markov, parameters={"p": p, "q": 0.05}).dataset.attrs["engine"] == "compiled"
    message = refusal(simulate, model=markov, parameters={"p": p, "q": 0.09})
    assert "In cycle 11, row 0" in message and "negative probability" in message and "in draw " in message


def test_a_row_that_does_not_sum_to_1_is_refused():
    def model(p):
        return {"y": psa.transitions([[0.8, p], [0, 1]])[0, 1]}

    assert "sums to" in refusal(simulate, model=model, parameters={"p": normal(0.2, 0.01)})


@pytest.mark.parametrize("fault", [(0, 0.2, 0.8), (0.3, -0.1, 0.8), (0, 0.1, 0.8), (np.nan, 0.2, 0.8)])
@pytest.mark.parametrize("when", [0, 3, 6])
def test_one_faulty_cycle_is_found_among_sound_ones_of_any_size(fault, when):
    def model(x):
        for t in range(7):
            row = np.where(x > 3.3, np.array(fault if t == when else (0, 0.2, 0.8)), np.array([0.5, 0.5, 0]))
            psa.transitions([[1 - x / 100, x / 100], [0, 1]], cycle=t)
            psa.transitions([row, [0, 1, 0], [0, 0, 1]], cycle=t)
        return {"y": x}

    stated = {"model": psa.per_stratum(model), "parameters": {"x": {"dist": "lognormal", "median": 1, "sdlog": 0.4}}}
    if fault == (0, 0.2, 0.8):
        assert simulate(**stated).dataset.attrs["engine"] == "compiled"
    else:
        assert f"In cycle {when}, row 0" in refusal(simulate, **stated)


def test_tornado_and_sobol_of_a_loop():
    def model(a, b):
        value = np.zeros(11)
        for t in range(10):
            value[t + 1] = value[t] + a + 2 * b
        return {"y": value[-1]}

    results = psa.run(psa.Scenario(model=model, parameters={"a": normal(), "b": normal()}))
    assert by_factor(results, "tornado").swing.to_dict() == pytest.approx({"a": 20 * Z, "b": 40 * Z})
    assert by_factor(results).ST.to_dict() == pytest.approx({"a": 0.2, "b": 0.8}, abs=SIGMAS / 4096**0.5)


def test_a_choice_may_be_branched_on():
    def model(curve, a):
        return {"y": a if curve == 0 else 10 + a}

    parameters = {"curve": {"dist": "choice", "values": [0, 1], "weights": [0.7, 0.3]}, "a": normal()}
    results = simulate(model=model, parameters=parameters)
    assert results.dataset.attrs["engine"] == "compiled"
    assert total(results)["mean"] == pytest.approx(3, abs=SIGMAS * total(results).mc_se)
    assert base(psa.Scenario(model=model, parameters=parameters)) == 0


@pytest.mark.parametrize("family", [stats.weibull_min, stats.gompertz, stats.fisk, stats.lognorm, stats.gamma])
def test_scipys_survival_curves_and_a_whole_start_compile(family):
    def model(shape, scale):
        t = np.arange(12)
        state = np.array([1, 0]).dot(np.array([[1 / scale, 1 - 1 / scale], [0, 1]]))
        return {"y": family.sf(t, shape, scale=scale) @ stats.expon.cdf(t, 1, scale) + family.cdf(2, shape) * state[0]}

    results = simulate(64, model=model, parameters={"shape": normal(1.5, 0.1), "scale": normal(4, 0.3)})
    assert results.dataset.attrs["engine"] == "compiled"
    drawn = results.dataset.parameter_draws.sel(parameter=["shape", "scale"]).values.T
    np.testing.assert_allclose(results.draws(), [model(*own)["y"] for own in drawn])
