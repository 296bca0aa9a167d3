"""Covariance matrices, choices and the other statements, against closed forms."""

import numpy as np
import pytest
from helpers import SIGMAS, Z, assert_correlation, base, by_factor, normal, refusal, simulate, total
from scipy import stats

import psa

COV = [[4, -1.2, 0], [-1.2, 1, 0.15], [0, 0.15, 0.25]]
BLOCK = {"dist": "mvnormal", "names": ["cons", "age", "male"], "mean": [1, 2, 3], "cov": COV}
MATRICES = {
    "write.csv, in another order": '"","male","cons","age"\n"male",0.25,0,0.15\n"cons",0,4,-1.2\n"age",0.15,-1.2,1\n',
    "write.csv2": '"";"cons";"age";"male"\n"cons";4;-1,2;0\n"age";-1,2;1;0,15\n"male";0;0,15;0,25\n',
    "write.table": '"cons" "age" "male"\n"cons" 4 -1.2 0\n"age" -1.2 1 0.15\n"male" 0 0.15 0.25\n',
    "no row names": "cons,age,male\n4,-1.2,0\n-1.2,1,0.15\n0,0.15,0.25\n",
    "no names": "4,-1.2,0\n-1.2,1,0.15\n0,0.15,0.25\n",
    "Stata": "symmetric e(V)[3,3]\n   age  male  _cons\n  age    1\n male  .15  .25\n_cons -1.2    0    4\n",
}


@pytest.mark.parametrize("form", ["rows", *MATRICES])
def test_a_covariance_matrix(write, form):
    cov = COV if form == "rows" else str(write(v_csv=MATRICES[form]) / "v.csv")
    results = simulate(parameters={"b": BLOCK | {"cov": cov}}, formulas={"y": "cons + 2 * age + 3 * male"})
    assert total(results).base == 14 and results.warnings == []
    sd = np.sqrt(np.array([1, 2, 3]) @ COV @ [1, 2, 3])
    assert total(results).sd == pytest.approx(sd, rel=SIGMAS / np.sqrt(2 * 4096))
    assert_correlation(*results.dataset.parameter_draws.sel(parameter=["cons", "age"]).values, -0.6)


@pytest.mark.parametrize(
    ("cells", "missing"), [(",0.3\nb,0.3,2", 1), ("1,0.3\nb,0.3,", 2), ("1,0.3\nb,,2", None), ("1,\nb,0.3,2", None)]
)
def test_a_missing_variance_does_not_pass_for_a_triangle(write, cells, missing):
    block = {
        "dist": "mvnormal",
        "names": ["a", "b"],
        "mean": [0, 0],
        "cov": str(write(v_csv=f",a,b\na,{cells}\n") / "v.csv"),
    }
    stated = {"parameters": {"both": block}, "formulas": {"y": "a + b"}}
    if missing:
        assert f"lacks the variance in row {missing}" in refusal(simulate, **stated)
    else:
        assert total(simulate(**stated)).sd == pytest.approx(3.6**0.5, rel=SIGMAS / np.sqrt(2 * 4096))


@pytest.mark.parametrize("block", [BLOCK, stats.multivariate_normal([1, 2, 3], COV)])
def test_a_block_is_a_vector_and_one_factor(block):
    scenario = psa.Scenario(model=lambda b, x: {"y": b @ [1, 1, 0] + x}, parameters={"b": block, "x": normal()})
    results = psa.run(scenario)
    assert results.dataset.attrs["engine"] == "compiled"
    assert by_factor(results).ST.to_dict() == pytest.approx({"b": 2.6 / 3.6, "x": 1 / 3.6}, abs=0.02)
    assert by_factor(results, "tornado").swing["b"] == pytest.approx(2 * Z * 2.6**0.5, rel=0.02)


@pytest.mark.parametrize(
    ("cov", "said"),
    [
        ([[4, 1, 0], [-1, 1, 0], [0, 0, 1]], "not symmetric"),
        ([[1, 2, 0], [2, 1, 0], [0, 0, 1]], "a correlation of 2"),
        ([[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]], "not positive semi-definite"),
        ([[1, 0], [0, 1]], "2 rows, and there are 3 names"),
    ],
)
def test_an_impossible_matrix_is_refused(cov, said):
    assert said in refusal(psa.Scenario, parameters={"b": BLOCK | {"cov": cov}}, formulas={"y": "cons + age + male"})


def test_a_singular_matrix_survives_rounding():
    cov = [[0.667, -0.333, -0.333], [-0.333, 0.667, -0.334], [-0.333, -0.334, 0.666]]
    assert total(simulate(parameters={"b": BLOCK | {"cov": cov}}, formulas={"y": "cons + age + male"})).sd < 0.05


def test_a_choice_among_parameters():
    choice = {"dist": "choice", "of": ["trial", "registry"], "weights": [0.25, 0.75]}
    parameters = {"trial": normal(0, 1), "registry": normal(10, 2), "hr": choice, "x": normal()}
    results = psa.run(psa.Scenario(parameters=parameters, formulas={"y": "hr + x"}))
    assert total(results).base == 10 and total(results)["mean"] == pytest.approx(7.5, abs=SIGMAS * total(results).mc_se)
    variance = 0.25 + 3 + 100 * 0.25 * 0.75
    assert by_factor(results).ST.to_dict() == pytest.approx({"hr": 1 - 1 / (variance + 1), "x": 1 / 23}, abs=0.02)
    bar = by_factor(results, "tornado").loc["hr"]
    assert [bar.minimum, bar.maximum] == pytest.approx([-Z, 10 + 2 * Z], abs=SIGMAS * 2 * 2.7 / 128)
    options = results.table("choices").set_index("option")
    assert options.upper.to_dict() == pytest.approx(
        {"trial": Z * 2**0.5, "registry": 10 + Z * 5**0.5}, abs=SIGMAS * 2.3 * 2.7 / 128
    )


def test_a_tornado_bar_spans_even_an_unlikely_option():
    choice = {"dist": "choice", "values": [1, 5, -3], "weights": [0.98, 0.01, 0.01]}
    results = psa.run(psa.Scenario(parameters={"k": choice}, formulas={"y": "k"}), only="tornado")
    assert results.table("tornado").swing[0] == 8


@pytest.mark.parametrize(
    ("stated", "truth", "centre"),
    [
        ({"dist": "binomial", "n": 10, "p": 0.2}, stats.binom(10, 0.2), 2),
        ({"dist": "gamma", "shape": 4, "rate": 2}, stats.gamma(4, scale=0.5), 2),
        ({"dist": "lognormal", "median": 0.53, "sdlog": 0.13}, stats.lognorm(0.13, scale=0.53), 0.53),
        ({"dist": "beta", "alpha": 200, "beta": 3, "base": 1}, stats.beta(200, 3), 1),
        ({"dist": "beta", "events": 1000, "n": 1.5e8}, stats.gamma(1000, scale=1 / 1.5e8), 1000 / 1.5e8),
    ],
)
def test_ordinary_statements(stated, truth, centre):
    row = total(simulate(parameters={"x": stated}, formulas={"y": "x"}))
    assert row.base == pytest.approx(centre)
    assert row["mean"] == pytest.approx(truth.mean(), abs=SIGMAS * row.mc_se)
    assert truth.ppf(0.975 - SIGMAS * 0.156 / 64) <= row.upper <= truth.ppf(0.975 + SIGMAS * 0.156 / 64)


@pytest.mark.parametrize("mean", [0.5, 0.9])
def test_a_truncated_poissons_base_case(mean):
    scenario = psa.Scenario(parameters={"x": {"dist": "poisson", "mean": mean, "min": 1}}, formulas={"y": "x"})
    assert base(scenario) == pytest.approx(mean / -np.expm1(-mean))


def test_weighted_draws(write):
    file = str(write(d_csv="x,w\n1,1\n2,0\n5,3\n") / "d.csv")
    results = simulate(parameters={"x": {"dist": "empirical", "file": file, "weights": "w"}}, formulas={"y": "x"})
    assert total(results).base == 4 and np.mean(results.draws().values == 5) == pytest.approx(
        0.75, abs=SIGMAS * 0.44 / 64
    )


def restating(second, **more):
    first = {"dist": "beta", "events": 60, "n": 100}
    return simulate(parameters={"s": first, "k": 1}, formulas={"y": "k * s"}, alternatives={"new": second | more})


def test_lockstep_is_warned_of_where_it_shapes_a_difference_and_only_there():
    other = {"s": {"dist": "beta", "events": 62, "n": 100}}
    assert "lockstep" in restating(other).warnings[0]
    assert "lockstep" in restating({"s": stats.weibull_min(5, scale=0.68)}).warnings[0]
    for sound in (restating({"k": 2}), restating({"s": 0.7}), restating(other, independent=False)):
        assert sound.warnings == []
    apart = restating(other, independent=True)
    x = np.linspace(0, 1, 2001)
    chance = np.trapezoid(stats.beta(62, 38).pdf(x) * stats.beta(60, 40).cdf(x), x)
    assert apart.warnings == []
    assert apart.table("alternatives").p_greater[0] == pytest.approx(chance, abs=SIGMAS * 0.5 / 64)
