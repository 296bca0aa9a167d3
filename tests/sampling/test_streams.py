import numpy as np
import pandas as pd
import pytest
from helpers import NORMAL, SIGMAS, Z, assert_correlation, normal, simulate, total
from scipy import stats
from scipy.stats import qmc

import psa
from psa.kernel.fused.graph import Node
from psa.kernel.fused.link import link_values
from psa.kernel.fused.program import LevelLayout
from psa.kernel.streams import Uniform
from psa.sampling.design import _direction_numbers, sobol_directions
from psa.sampling.variables import Variable

UNIFORM = {"dist": "uniform", "low": 0, "high": 1}
TABLE = pd.DataFrame({"site": list("aabbcc"), "age": list("121212"), "m": np.arange(1.0, 7)})


def test_the_generator_is_splitmix64():
    published = [6457827717110365317, 3203168211198807973, 9817491932198370423]
    node = Node("uniform", value=Uniform(np.array([[1234567]], np.uint64), by_row=False))
    drawn = link_values([node], LevelLayout.of(np.zeros(1, np.int64))).run(0, 3)[0]
    assert drawn.tolist() == [((word >> 12) + 0.5) / 2**52 for word in published]


def test_direction_numbers_give_scipys_points():
    variable = Variable("x", None, np.arange(5, dtype=np.uint64), "x", str)
    numbers = np.array(list(sobol_directions(1, [variable])[0].values()))
    ours = {
        tuple(
            np.bitwise_xor.reduce(numbers[:, :6] * (np.uint64(i) >> np.arange(6, dtype=np.uint64) & 1), axis=1)
            / 2.0**64
        )
        for i in range(64)
    }
    assert ours == set(map(tuple, qmc.Sobol(5, scramble=False).random(64)))


def draws(table=TABLE, n=1000, run=None, **more):
    parameters = {**more, "x": {"dist": "gamma", "mean": "m", "se": 1}, "y": normal(per="site")}
    scenario = {"strata": table, "keys": ["site", "age"], "parameters": parameters, "by": ["site"]}
    results = simulate(n, run, **scenario, formulas={"out": "x * exp(y)"})
    return results.dataset["draws"].sortby("level").values


@pytest.mark.parametrize("sampler", ["random", "lhs", "sobol"])
def test_threads_and_row_order_change_nothing(sampler):
    one = draws(n=5001, run={"threads": 1, "sampler": sampler})
    np.testing.assert_array_equal(one, draws(TABLE[::-1], 5001, {"threads": 3, "sampler": sampler}))


def test_more_draws_extend_a_run_and_a_new_parameter_changes_no_other():
    np.testing.assert_array_equal(draws(n=777), draws(n=9000, another=NORMAL)[..., :777])


def test_seeds_parameters_and_draws_are_independent():
    a, b = (
        simulate(20_000, {"seed": seed}, parameters={"x": NORMAL, "y": NORMAL}, formulas={"p": "x", "q": "y"})
        for seed in (0, 1)
    )
    x = a.draws("p").values
    for other in (a.draws("q").values, b.draws("p").values, np.roll(x, 1)):
        assert_correlation(x, other, 0)
    assert stats.kstest(x, "norm").pvalue > 1e-4


@pytest.mark.parametrize(("sampler", "size"), [("lhs", 100), ("lhs", 64), ("sobol", 64)])
def test_each_replicate_has_one_draw_in_each_cell(sampler, size):
    results = simulate(16 * size, {"sampler": sampler}, parameters={"u": UNIFORM}, formulas={"out": "u"})
    for replicate in results.draws().values.reshape(size, 16).T:
        assert sorted((replicate * size).astype(int)) == list(range(size))


@pytest.mark.parametrize("sampler", ["random", "lhs", "sobol"])
def test_monte_carlo_errors_match_the_real_errors(sampler):
    scenario = psa.Scenario(
        parameters={"x": NORMAL, "y": NORMAL, "w": NORMAL}, formulas={"out": "exp((x + y + w) / 6)"}
    )
    runs = [psa.run(scenario, draws=4000, seed=seed, sampler=sampler, only="intervals").dataset for seed in range(60)]
    sd = 3**0.5 / 6
    for name, error, truth in (("mean", "mc_se", np.exp(sd**2 / 2)), ("upper", "upper_se", np.exp(Z * sd))):
        real = np.sqrt(np.mean([(run[name].item() - truth) ** 2 for run in runs]))
        stated = np.sqrt(np.mean([run[error].item() ** 2 for run in runs]))
        assert abs(np.log(real / stated)) < SIGMAS / np.sqrt(2 * len(runs))


def test_stratified_samplers_are_more_precise():
    errors = {
        sampler: total(
            simulate(4096, {"sampler": sampler}, parameters={"x": UNIFORM, "y": UNIFORM}, formulas={"out": "x * y"})
        ).mc_se
        for sampler in ("random", "lhs", "sobol")
    }
    assert errors["sobol"] < errors["lhs"] / 3 < errors["random"] / 4


def test_precision_draws_until_it_is_reached():
    scenario = {"parameters": {"x": normal(10, 2)}, "formulas": {"out": "x"}}
    dataset = simulate(1024, {"precision": "0.5%"}, **scenario).dataset
    assert Z * dataset["lower_se"].item() <= 0.005 * dataset["lower"].item()
    needed = (Z * 2 * np.sqrt(0.025 * 0.975) / stats.norm.pdf(Z) / (0.005 * (10 - 2 * Z))) ** 2
    assert needed / 2 < dataset.sizes["draw"] < 4 * needed
    assert "not reached" in " ".join(simulate(1024, {"precision": "0.0001%"}, **scenario).warnings)


def test_direction_numbers_without_scipys_private_table():
    np.testing.assert_array_equal(_direction_numbers(5, "gone")[:, :23], _direction_numbers(5)[:, :23])
