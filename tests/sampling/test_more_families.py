"""The Weibull, exponential and log-uniform families, and the advice when an argument names another parameter."""

import re
import tomllib

import numpy as np
import pytest
from helpers import assert_correlation, normal, refusal, simulate
from scipy import stats

import psa

FAMILIES = {
    "w": ({"dist": "weibull", "shape": 1.5, "scale": 10}, stats.weibull_min(1.5, scale=10)),
    "e": ({"dist": "exponential", "rate": 0.2}, stats.expon(scale=5)),
    "m": ({"dist": "exponential", "mean": 4}, stats.expon(scale=4)),
    "l": ({"dist": "loguniform", "low": 0.01, "high": 10}, stats.loguniform(0.01, 10)),
    "g": ({"dist": "gamma", "events": 3, "n": 2}, stats.gamma(3, scale=0.5)),
}
FORMULAS = {f"y_{name}": name for name in FAMILIES}


def assert_uniform(values):
    assert stats.kstest(values, "uniform").pvalue > 1e-4


def test_draws_base_cases_and_correlations():
    parameters = {name: entry for name, (entry, _) in FAMILIES.items()}
    results = simulate(parameters=parameters, formulas=FORMULAS, correlation=[{"between": list(FAMILIES), "rho": 0.6}])
    inputs = results.table("inputs").set_index("parameter")
    scores = []
    for name, (_, truth) in FAMILIES.items():
        assert inputs.loc[name, ["base", "lower", "upper"]].tolist() == pytest.approx(
            [truth.mean(), *truth.interval(0.95)]
        )
        probabilities = truth.cdf(results.draws(f"y_{name}"))
        assert_uniform(probabilities)
        scores.append(stats.norm.ppf(probabilities))
    for other in scores[1:]:
        assert_correlation(scores[0], other, 0.6)


def test_truncation_even_far_into_a_tail():
    bounds = {"w": (150, 200), "e": (1e-14, 1e-13), "m": (1, 3), "l": (0.1, 50), "g": (1, 2)}
    parameters = {name: FAMILIES[name][0] | {"min": low, "max": high} for name, (low, high) in bounds.items()}
    parameters["m"]["base"] = 2
    results = simulate(parameters=parameters, formulas=FORMULAS)
    for name, (low, high) in bounds.items():
        tail = FAMILIES[name][1].sf if name == "w" else FAMILIES[name][1].cdf
        assert_uniform((tail(results.draws(f"y_{name}")) - tail(low)) / (tail(high) - tail(low)))
    base = results.table("inputs").set_index("parameter")["base"]
    assert base["l"] == pytest.approx(stats.loguniform(0.1, 10).mean())


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"dist": "weibull", "shape": 0, "scale": 1}, "shape must be above 0"),
        ({"dist": "weibull", "shape": 0.001, "scale": 1}, "too extreme"),
        ({"dist": "exponential", "mean": -1}, "mean above 0"),
        ({"dist": "exponential", "mean": 1, "rate": 1}, "by mean; or rate"),
        ({"dist": "loguniform", "low": -3, "high": 1}, "not their logs"),
        ({"dist": "loguniform", "low": 3, "high": 1}, "Swap them"),
        ({"dist": "gamma", "shape": 0, "scale": 1}, "state events instead"),
        ({"dist": "gamma", "events": 0, "n": 0}, "person-years"),
        ({"dist": "zipf"}, "empirical, mvnormal."),
        ({"dist": "beta", "mean": "a", "n": 10}, "names another parameter"),
        ({"dist": "gamma", "shape": "a", "scale": 1}, "quantile function"),
        ("a", 'x = { same_as = "a" }'),
    ],
)
def test_bad_statements(entry, message):
    assert message in refusal(psa.Scenario, parameters={"a": 0.5, "x": entry}, formulas={"y": "x * a"})


def test_the_suggested_formulas_give_the_stated_distributions():
    cases = [
        ({"dist": "uniform", "low": -1, "high": "a"}, stats.uniform(-1, 4)),
        ({"dist": "loguniform", "low": 0.1, "high": "a"}, stats.loguniform(0.1, 3)),
        ({"dist": "normal", "mean": "a", "se": 2}, stats.norm(3, 2)),
        ({"dist": "lognormal", "meanlog": "a", "sdlog": 0.5}, stats.lognorm(0.5, scale=np.exp(3))),
        ({"dist": "lognormal", "median": "a", "sdlog": 0.5}, stats.lognorm(0.5, scale=3)),
        ({"dist": "exponential", "mean": "a"}, stats.expon(scale=3)),
        ({"dist": "exponential", "rate": "a"}, stats.expon(scale=1 / 3)),
        ({"dist": "weibull", "shape": "a", "scale": 2}, stats.weibull_min(3, scale=2)),
        ({"dist": "gamma", "shape": 2, "scale": "a"}, stats.gamma(2, scale=3)),
        ({"dist": "gamma", "shape": 2, "rate": "a"}, stats.gamma(2, scale=1 / 3)),
        ({"dist": "poisson", "mean": "a"}, stats.norm(3, 3**0.5)),
        ({"dist": "binomial", "n": "a", "p": 0.2}, stats.norm(0.6, 0.48**0.5)),
    ]
    parameters, formulas = {"a": 3}, {}
    for i, (entry, _) in enumerate(cases):
        message = refusal(psa.Scenario, parameters={"a": normal(3), f"x{i}": entry}, formulas={"y": f"x{i}"})
        parameter, formula = re.search(r"parameter with (.*), and add (.*) at the end", message).groups()
        parameters |= tomllib.loads(parameter)
        formulas |= tomllib.loads(formula)
    results = simulate(parameters=parameters, formulas=formulas)
    for i, (_, truth) in enumerate(cases):
        assert_uniform(truth.cdf(results.draws(f"x{i}")))
