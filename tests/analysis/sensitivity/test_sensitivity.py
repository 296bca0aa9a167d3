"""Intervals, tornado, Sobol and Shapley against closed forms."""

import math
from itertools import permutations

import numpy as np
import pytest
from helpers import NORMAL, SIGMAS, Z, by_factor, normal, refusal, simulate, total
from hypothesis import given
from hypothesis import strategies as st
from SALib.analyze import sobol as salib
from scipy import stats

import psa
from psa.estimators.intervals import summarise
from psa.estimators.sobol import sobol_indices

ANGLE = stats.uniform(-np.pi, 2 * np.pi)
ISHIGAMI = psa.Scenario(
    parameters=dict.fromkeys("xyz", ANGLE), formulas={"f": "sin(x) + 7 * sin(y) ** 2 + 0.1 * z ** 4 * sin(x)"}
)


def assert_indices(table, first, overall):
    """The stated limits are those of random sampling, which the design's Sobol' points only improve on."""
    assert (abs(table.S1 - first) <= 2 * table.S1_conf + 1e-9).all()
    assert (abs(table.ST - overall) <= 2 * table.ST_conf + 1e-9).all()


def test_the_summary_is_numpys():
    results = simulate(5001, parameters={"x": NORMAL}, formulas={"y": "exp(x)"})
    y, row = results.draws().values, total(results)
    expected = [y.mean(), y.std(ddof=1), *np.quantile(y, [0.5, 0.025, 0.975]), stats.sem(y)]
    assert row[["mean", "sd", "median", "lower", "upper", "mc_se"]].tolist() == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(("draws", "warned"), [(200, True), (16384, False)])
def test_too_few_draws_warn(draws, warned):
    assert (
        any("Too few draws" in w for w in simulate(draws, parameters={"x": NORMAL}, formulas={"y": "x"}).warnings)
        == warned
    )


def test_tornado_where_the_ends_do_not_bracket_the_base_case():
    scenario = psa.Scenario(parameters={"x": normal(0.5), "w": NORMAL}, formulas={"y": "x ** 2 - 2 * w"})
    table = by_factor(psa.run(scenario, only="tornado"), "tornado").drop(columns="output")
    most = (0.5 + Z) ** 2
    assert table.loc["x"].tolist() == pytest.approx(
        [0.5 - Z, 0.5 + Z, (0.5 - Z) ** 2, most, most, 0, most, 0], abs=1e-6
    )
    assert table.loc["w"].tolist()[:5] == pytest.approx([-Z, Z, 0.25 + 2 * Z, 0.25 - 2 * Z, 4 * Z])


def test_a_many_valued_factor_is_drawn_alone():
    scenario = psa.Scenario(
        strata={"m": np.zeros(100)}, parameters={"x": normal("m"), "w": NORMAL}, formulas={"y": "x + w"}
    )
    bar = by_factor(psa.run(scenario, only="tornado"), "tornado").loc["x"]
    assert [bar.low, bar.high] == pytest.approx([-10 * Z, 10 * Z], abs=SIGMAS * 2.67 * 10 / 128)
    assert np.isnan(bar.low_input)


@pytest.mark.parametrize("n", [1000, 2**15])
def test_ishigami(n):
    v1, v2, v13 = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
    results, variance = psa.run(ISHIGAMI, only="sobol", sobol_draws=n, second_order=True), v1 + v2 + v13
    table = by_factor(results)
    assert_indices(table, np.array([v1, v2, 0]) / variance, np.array([v1 + v13, v2, v13]) / variance)
    assert table.ST_conf.max() < 4 / np.sqrt(n)
    pairs = results.table("sobol_pairs")
    assert (abs(pairs.S2 - [0, v13 / variance, 0]) < 2 * pairs.S2_conf).all()


def test_against_scipy():
    def ishigami(x):
        return np.sin(x[0]) + 7 * np.sin(x[1]) ** 2 + 0.1 * x[2] ** 4 * np.sin(x[0])

    theirs = stats.sobol_indices(func=ishigami, n=2**14, dists=[ANGLE] * 3, rng=0)
    assert_indices(
        by_factor(psa.run(ISHIGAMI, only="sobol", sobol_draws=2**14)), theirs.first_order, theirs.total_order
    )


def test_sobols_g():
    a = np.array([0, 1, 4.5, 9, 99, 99])
    formula = " * ".join(f"(abs(4 * x{i} - 2) + {k}) / (1 + {k})" for i, k in enumerate(a))
    scenario = psa.Scenario(parameters={f"x{i}": stats.uniform() for i in range(6)}, formulas={"g": formula})
    v = 1 / (3 * (1 + a) ** 2)
    whole = np.prod(1 + v)
    assert_indices(by_factor(psa.run(scenario, only="sobol")), v / (whole - 1), v * whole / (1 + v) / (whole - 1))


def test_a_linear_model_over_strata_with_groups_and_breakdowns():
    parameters = {
        "row": normal("m", 3),
        "level": normal(0, 0.5, per="site"),
        "a": normal(0, 0.1, group="g"),
        "b": normal(0, 0.2, group="g"),
    }
    parameters |= {"c": normal(0, 0.1), "d": normal(0, 0.1)}
    table = {"site": ["few"] * 20 + ["many"] * 180, "m": np.arange(200)}
    formulas, correlation = {"y": "row + level + a + b + c + d"}, [{"between": ["c", "d"], "rho": 0.5}]
    scenario = psa.Scenario(
        strata=table, by=["site"], parameters=parameters, formulas=formulas, correlation=correlation
    )
    found = psa.run(scenario, only="sobol").table("sobol")
    assert scenario.factors == ["row", "level", "g", "c+d"]
    for level, sizes in (("total", [20, 180]), ("few", [20]), ("many", [180])):
        n = sum(sizes)
        parts = np.array([9 * n, 0.25 * np.square(sizes).sum(), 0.05 * n**2, 0.03 * n**2])
        assert_indices(found[found.level == level], parts / parts.sum(), parts / parts.sum())


def test_indices_are_those_of_salibs_own_analysis():
    a, b = np.random.default_rng(0).normal(size=(2, 2, 4000))
    y = np.array([x[0] + x[0] * x[1] for x in (a, [b[0], a[1]], [a[0], b[1]], [a[0], b[1]], [b[0], a[1]], b)])
    table, pairs = sobol_indices(y, 2, second_order=True)
    theirs = salib.analyze({"num_vars": 2, "names": ["a", "b"]}, y.T.ravel(), num_resamples=2, seed=1)
    np.testing.assert_allclose(
        [*table[:, 0], *table[:, 2], pairs[0, 1, 0]], [*theirs["S1"], *theirs["ST"], theirs["S2"][0, 1]]
    )


@pytest.mark.parametrize(
    ("formula", "defined"),
    [("(x + w) - x - w", False), ("(5 + x * w) - x * w", False), ("1e-30 * (x + w)", True), ("1e9 + x + w", True)],
)
def test_round_off_has_no_indices_but_small_variation_has(formula, defined):
    results = psa.run(
        psa.Scenario(parameters={"x": normal(3), "w": normal(0.1)}, formulas={"y": formula}), only="sobol"
    )
    if defined:
        assert_indices(by_factor(results), 0.5, 0.5)
    else:
        assert by_factor(results).ST.isna().all()
        assert "undefined" in results.warnings[0]


def test_assumed_inputs_are_measured_as_a_group():
    parameters = {"a": normal(basis="assumed"), "b": normal(basis="assumed"), "c": normal(basis="published")}
    dataset = psa.run(
        psa.Scenario(parameters=parameters, formulas={"y": "a * b + c + a * c"}), only="sobol", sobol_draws=2**14
    ).dataset
    assert abs(dataset["assumed_S1"].item() - 1 / 3) < 2 * dataset["assumed_S1_conf"].item()
    assert abs(dataset["assumed_ST"].item() - 2 / 3) < 2 * dataset["assumed_ST_conf"].item()


def linear_gaussian_effects(weights, covariance):
    count, effects = len(weights), np.zeros(len(weights))

    def explained(known):
        cross = weights @ covariance[:, known]
        return cross @ np.linalg.solve(covariance[np.ix_(known, known)], cross) if known else 0

    for order in permutations(range(count)):
        effects[list(order)] += np.diff([explained(list(order[:k])) for k in range(count + 1)])
    return effects / math.factorial(count) / (weights @ covariance @ weights)


@pytest.mark.parametrize("independent", [0, 7], ids=["enumerated", "sampled"])
def test_shapley_effects_of_a_linear_gaussian_model(independent):
    weights, matrix = np.array([1.0, 2, 0]), np.array([[1, 0.5, 0.7], [0.5, 1, -0.1], [0.7, -0.1, 1]])
    names = ["a", "b", "c", *(f"x{i}" for i in range(independent))]
    correlation = [{"between": [names[i], names[j]], "rho": matrix[i, j]} for i, j in ((0, 1), (0, 2), (1, 2))]
    formula = " + ".join(["a + 2 * b + 0 * c", *names[3:]])
    scenario = psa.Scenario(parameters=dict.fromkeys(names, NORMAL), correlation=correlation, formulas={"y": formula})
    table = psa.run(scenario, only="tornado", shapley=True).table("shapley")
    block = weights @ matrix @ weights
    truth = np.append(linear_gaussian_effects(weights, matrix) * block, np.ones(independent)) / (block + independent)
    assert table.effect.sum() == pytest.approx(1)
    assert (abs(table.effect - truth) < 2.2 * table.effect_conf).all()
    assert table.effect_conf.max() < 0.04


def test_what_to_research_next():
    scenario = psa.Scenario(
        parameters={"a": NORMAL, "b": NORMAL, "idle": NORMAL}, formulas={"y": "4 * a + 3 * b + 0 * idle"}
    )
    table = by_factor(psa.run(scenario), "research")
    assert (abs(table.narrowing - [1 - 3 / 5, 1 - 4 / 5, 0]) <= SIGMAS / Z * table.narrowing_conf).all()
    assert table.narrowing_conf.max() < 0.02


def test_research_is_about_the_interval_and_not_the_variance():
    """With y = a b, knowing a explains no variance, yet it narrows the interval on average."""
    table = by_factor(psa.run(psa.Scenario(parameters={"a": NORMAL, "b": NORMAL}, formulas={"y": "a * b"})), "research")
    width = 2 * np.quantile(np.prod(np.random.default_rng(0).normal(size=(2, 10**6)), axis=0), 0.975)
    assert (abs(table.narrowing - (1 - 2 * Z * np.sqrt(2 / np.pi) / width)) < table.narrowing_conf).all()
    assert (table.narrowing > 0.2).all()


@pytest.mark.parametrize("sampler", ["random", "sobol"])
def test_alternatives_and_sweeps_share_random_numbers(sampler):
    scenario = psa.Scenario(
        parameters={"x": normal(0, 100), "k": 1, "w": normal(1)},
        formulas={"y": "x + k * w"},
        alternatives={"double": {"k": 2}, "same": {"k": 1}, "new": {"k": normal(1)}},
        sweep={"k": range(15)},
    )
    results = psa.run(scenario, only="intervals", sampler=sampler)
    double, same, new = results.table("alternatives").itertuples()
    assert [double.diff_mean, double.diff_lower, double.diff_upper] == pytest.approx(
        [1, 1 - Z, 1 + Z], abs=SIGMAS * 2.67 / 128
    )
    assert double.p_greater == pytest.approx(stats.norm.cdf(1), abs=SIGMAS * 0.37 / 128)
    assert (same.diff_lower, same.diff_upper, same.p_greater) == (0, 0, 0)
    assert new.diff_upper < 4
    curve = results.table("sweep")
    assert curve.base.tolist() == list(range(15))
    assert curve["mean"].to_numpy() == pytest.approx(total(results)["mean"] + double.diff_mean * (np.arange(15) - 1))
    other = psa.run(scenario, only="intervals", sampler=sampler, set={"k": 2})
    assert psa.compare(results, other).iloc[0, 2:].tolist() == pytest.approx(list(double)[3:])
    assert "cannot be paired" in refusal(psa.compare, results, psa.run(scenario, only="intervals", seed=1))


@pytest.mark.parametrize("fixed", "abc")
def test_fixing_one_correlated_parameter_leaves_the_others_draws(fixed):
    formula, correlation = " + ".join(sorted(set("abc") - {fixed})), [{"between": list("abc"), "rho": 0.6}]
    parameters = dict.fromkeys("abc", NORMAL) | {"w": NORMAL}
    scenario = psa.Scenario(
        parameters=parameters,
        correlation=correlation,
        formulas={"y": f"{formula} + w + 0 * {fixed}"},
        alternatives={"known": {fixed: 0}},
    )
    assert psa.run(scenario, only="intervals").table("alternatives").loc[0, ["diff_lower", "diff_upper"]].tolist() == [
        0,
        0,
    ]
    results = psa.run(scenario, only="sobol", set={fixed: 0}, shapley=True)
    assert_indices(by_factor(results), np.array([3.2, 1]) / 4.2, np.array([3.2, 1]) / 4.2)
    effects = results.table("shapley")
    assert (abs(effects.effect - np.array([1.6, 1.6, 1]) / 4.2) < 2.2 * effects.effect_conf).all()


def test_results_with_other_sobol_dimensions_are_not_paired():
    scenario = psa.Scenario(parameters={"a": NORMAL, "b": NORMAL}, formulas={"y": "a + b"})
    runs = [psa.run(scenario, only="intervals", sampler="sobol", set=changes) for changes in ({}, {"a": 0})]
    assert "cannot be paired" in refusal(psa.compare, *runs)


def test_a_limit_has_an_error_even_where_all_replicates_agree():
    runs = [
        simulate(640, {"sampler": "lhs", "seed": seed}, parameters={"a": NORMAL}, formulas={"y": "a"}).dataset
        for seed in range(30)
    ]
    real = np.sqrt(np.mean([(run["upper"].item() - Z) ** 2 for run in runs]))
    assert abs(np.log(real / runs[0]["upper_se"].item())) < SIGMAS / np.sqrt(60)


@given(
    st.integers(2, 9000), st.sampled_from(["normal", "standard_cauchy", "poisson"]), st.sampled_from([1e-300, 1, 1e300])
)
def test_a_summary_is_numpys(draws, family, scale):
    values = getattr(np.random.default_rng(draws), family)(size=draws) * 1.0
    expected = [values.mean(), values.std(ddof=1), *np.quantile(values, [0.5, 0.025, 0.975])]
    assert np.divide(summarise(values * scale)[:5], scale) == pytest.approx(expected, rel=1e-11, abs=1e-14)
