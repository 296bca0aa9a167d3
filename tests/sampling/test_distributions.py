import numpy as np
import pytest
from helpers import NORMAL, SIGMAS, Z, assert_correlation, normal, refusal, simulate, total
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import psa


def scenario(dist, **stated):
    return psa.Scenario(parameters={"x": {"dist": dist, **stated}}, formulas={"out": "x"})


def understood(dist, **stated):
    return psa.check(scenario(dist, **stated)).iloc[0]


BETA, GAMMA = stats.beta(12, 28), stats.gamma(5, scale=3)
STATEMENTS = [
    ({"dist": "normal", "mean": 3, "se": 2}, stats.norm(3, 2), 3),
    ({"dist": "normal", "mean": 3, "ci": [1, 5], "level": 0.9}, stats.norm(3, 2 / stats.norm.ppf(0.95)), 3),
    ({"dist": "lognormal", "median": 2, "ci": [1, 4]}, stats.lognorm(np.log(2) / Z, scale=2), 2),
    ({"dist": "lognormal", "mean": 2, "se": 2}, stats.lognorm(np.log(2) ** 0.5, scale=2**0.5), 2),
    ({"dist": "lognormal", "meanlog": 1, "sdlog": 0.5}, stats.lognorm(0.5, scale=np.e), np.exp(1.125)),
    ({"dist": "beta", "mean": 0.3, "se": BETA.std()}, BETA, 0.3),
    ({"dist": "beta", "mean": 0.3, "ci": BETA.interval(0.95)}, BETA, 0.3),
    ({"dist": "beta", "mean": 0.3, "n": 40}, BETA, 0.3),
    ({"dist": "beta", "events": 12, "n": 40}, BETA, 0.3),
    ({"dist": "beta", "alpha": 12, "beta": 28}, BETA, 0.3),
    ({"dist": "beta", "mean": 1, "n": 40}, stats.beta(40.5, 0.5), 1),
    ({"dist": "beta", "events": 0, "n": 40}, stats.beta(0.5, 40.5), 0.5 / 41),
    ({"dist": "gamma", "mean": 15, "se": GAMMA.std()}, GAMMA, 15),
    ({"dist": "gamma", "mean": 15, "ci": GAMMA.interval(0.95)}, GAMMA, 15),
    ({"dist": "gamma", "shape": 5, "scale": 3}, GAMMA, 15),
    ({"dist": "uniform", "low": 2, "high": 6}, stats.uniform(2, 4), 4),
    ({"dist": "triangular", "low": 2, "mode": 3, "high": 6}, stats.triang(0.25, 2, 4), 3),
    ({"dist": "pert", "low": 2, "mode": 3, "high": 6}, stats.beta(2, 4, 2, 4), 3),
    (normal(min=-0.5, max=2), stats.truncnorm(-0.5, 2), 0),
    (normal(min=9), stats.truncnorm(9, np.inf), stats.truncnorm(9, np.inf).mean()),
    ({"dist": "uniform", "low": 0, "high": 10, "max": 4}, stats.uniform(0, 4), 2),
    ({"dist": "gamma", "shape": 1, "scale": 1, "max": 2}, stats.truncexpon(2), stats.truncexpon(2).mean()),
    *(
        (frozen, frozen, frozen.mean())
        for frozen in (BETA, GAMMA, stats.lognorm(0.3, scale=2), stats.weibull_min(1.5), stats.beta(2, 3, 1, 5))
    ),
]


@pytest.mark.parametrize(("stated", "truth", "base"), STATEMENTS)
def test_each_way_of_stating_a_distribution(stated, truth, base):
    """A uniform parameter of the same name has the same random numbers, so the comparison is draw for draw."""
    results, uniform = (simulate(parameters={"x": x}, formulas={"out": "x"}) for x in (stated, stats.uniform()))
    np.testing.assert_allclose(results.draws(), truth.ppf(uniform.draws()), rtol=1e-6, atol=1e-9)
    shown = results.table("inputs").iloc[0]
    assert [shown.lower, shown.upper] == pytest.approx(truth.interval(0.95), rel=1e-6)
    assert total(results).base == pytest.approx(base, rel=1e-6, abs=1e-12)


def test_logitnormal():
    x = psa.run(scenario("logitnormal", median=0.5, ci=[0.2, 0.8]), only="intervals").draws()
    assert stats.kstest(special.logit(x), stats.norm(0, np.log(4) / Z).cdf).pvalue > 1e-4


def test_truncated_poisson_keeps_both_bounds():
    x = psa.run(scenario("poisson", mean=4, min=2, max=6), only="intervals").draws().values
    chances = stats.poisson.pmf(range(2, 7), 4)
    assert set(x) == {2, 3, 4, 5, 6}
    assert stats.chisquare(np.bincount(x.astype(int))[2:], len(x) * chances / chances.sum()).pvalue > 1e-4


@given(st.floats(0.02, 0.98), st.floats(0.5, 6))
def test_a_beta_recovers_its_interval(mean, log_n):
    limits = stats.beta(mean * 10**log_n, (1 - mean) * 10**log_n).interval(0.95)
    found = understood("beta", mean=mean, ci=limits)
    assert [found.lower, found.upper] == pytest.approx(limits, abs=1e-5 * (limits[1] - limits[0]))


@given(st.floats(-6, 9), st.floats(0.001, 1.5))
def test_a_gamma_recovers_its_interval_and_moments(log_mean, cv):
    mean = 10**log_mean
    limits = stats.gamma(cv**-2, scale=mean * cv**2).interval(0.95)
    for found in (understood("gamma", mean=mean, ci=limits), understood("gamma", mean=mean, se=cv * mean)):
        assert [found.lower, found.upper] == pytest.approx(limits, abs=1e-5 * (limits[1] - limits[0]))


@pytest.mark.parametrize(
    ("stated", "reason"),
    [
        ({"dist": "beta", "mean": 0.5, "se": 0.6}, "standard error below 0.5"),
        ({"dist": "beta", "mean": 1.012, "se": 0.01}, "Relative survival can exceed 1"),
        ({"dist": "beta", "mean": 63.4, "n": 50}, "percentage"),
        ({"dist": "beta", "events": 9, "n": 5}, "cannot exceed"),
        ({"dist": "normal", "mean": 1, "ci": [2, 0]}, "reversed"),
        ({"dist": "normal", "mean": 5, "ci": [0, 2]}, "outside its interval"),
        (normal(se=-1), "cannot be negative"),
        (normal(ci=[-1, 1]), "mean and se; or mean and ci"),
        ({"dist": "normal", "mean": 0, "sd": 1}, 'Did you mean "se"'),
        ({"dist": "lognormal", "median": 1, "ci": [0, 2]}, "limits above 0"),
        ({"dist": "gamma", "mean": -1, "se": 1}, "above 0"),
        ({"dist": "triangular", "low": 0, "mode": 2, "high": 1}, "must lie between"),
        ({"dist": "uniform", "low": 2, "high": 1}, "Swap"),
        ({"dist": "poisson", "mean": -1}, "Poisson"),
        ({"dist": "betta"}, 'Did you mean "beta"'),
        (normal(min=1, max=0), "must be below max"),
        (normal(min=50), "next to nothing"),
        (normal(mean=float("nan")), "finite number"),
        (normal(mean=True), "finite number"),
        (normal(basis="guessed"), "published"),
        ({"dist": "normal", "mean": 0, "ci": [-1, 1], "level": 95}, "such as 0.95"),
    ],
)
def test_impossible_statements(stated, reason):
    message = refusal(scenario, **stated)
    assert reason in message
    assert 'parameter "x"' in message


def test_an_interval_out_of_reach_warns_with_the_limits_reached():
    (warning,) = scenario("normal", mean=1, ci=[0, 5]).warnings
    assert "reaches -1.5 to 3.5" in warning
    assert not scenario("lognormal", median=1.06, ci=[1.01, 1.12]).warnings


@pytest.mark.parametrize("stated", [normal(2, 0), {"dist": "beta", "mean": 1, "se": 0}, {"dist": "poisson", "mean": 0}])
def test_no_spread_is_a_constant(stated):
    assert scenario(**stated).factors == []
    assert understood(**stated).base == stated["mean"]


def test_correlation_is_on_the_normal_scale():
    parameters = {"a": BETA, "b": normal(min=0), "c": stats.uniform()}
    correlation = [{"between": ["b", "a"], "rho": -0.8}, {"between": ["a", "c"], "rho": 0.4}]
    results = simulate(20_000, parameters=parameters, correlation=correlation, formulas={"x": "a", "y": "b", "w": "c"})
    a, b, c = (
        stats.norm.ppf(d.cdf(results.draws(n)))
        for n, d in zip("xyw", (BETA, stats.halfnorm, stats.uniform), strict=True)
    )
    for x, y, rho in ((a, b, -0.8), (a, c, 0.4), (b, c, 0)):
        assert_correlation(x, y, rho)
    assert stats.kstest(b, "norm").pvalue > 1e-4


def test_correlations_must_be_positive_definite():
    correlation = [{"between": ["a", "b", "c"], "rho": -0.6}]
    scenario = {"parameters": dict.fromkeys("abc", NORMAL), "correlation": correlation, "formulas": {"y": "a + b + c"}}
    assert "not positive definite" in refusal(psa.Scenario, **scenario)


def test_named_dirichlet_shares():
    parameters = {"s": {"dist": "dirichlet", "counts": {"a": 6, "b": 3, "c": 1, "d": 0}}}
    results = simulate(parameters=parameters, formulas={"a": "s_a", "all": "s_a + s_b + s_c + s_d"})
    np.testing.assert_allclose(results.draws("all"), 1)
    assert stats.kstest(results.draws("a"), stats.beta(6, 4).cdf).pvalue > 1e-4


@pytest.mark.parametrize(("per", "others", "sets"), [({}, 13, 1), ({"per": "site"}, 3, 2)])
def test_dirichlet_shares_across_rows(per, others, sets):
    table = {"site": list("aabb"), "row": list("wxyz"), "n": [2, 3, 4, 6]}
    parameters = {"s": {"dist": "dirichlet", "counts": "n", **per}}
    results = simulate(strata=table, keys=["row"], by=["row"], parameters=parameters, formulas={"out": "s"})
    np.testing.assert_allclose(results.draws(), sets)
    assert stats.kstest(results.draws(level="row=w"), stats.beta(2, others).cdf).pvalue > 1e-4


def test_columns_of_stored_draws_stay_aligned(write):
    file = write(draws_csv="a,b\n" + "".join(f"{i},{i * i}\n" for i in range(10))) / "draws.csv"
    parameters = {
        "a": {"dist": "empirical", "file": file, "max": 7},
        "y": {"dist": "empirical", "file": file, "column": "b"},
    }
    results = simulate(parameters=parameters, formulas={"first": "a", "second": "y"})
    np.testing.assert_array_equal(results.draws("first") ** 2, results.draws("second"))
    assert set(results.draws("first").values) == set(range(8))
    assert total(results).base == 3.5
    assert abs(total(results)["mean"] - 3.5) < SIGMAS * total(results).mc_se
    assert set(results.table("inputs").factor) == {"a+y"}


def test_stored_draws_keep_their_rows_under_two_spellings_and_in_alternatives(write, monkeypatch):
    monkeypatch.chdir(folder := write(m_csv="a,b\n" + "".join(f"{i},{i * i}\n" for i in range(10))))
    parameters = {
        "a": {"dist": "empirical", "file": "m.csv", "min": 2},
        "b": {"dist": "empirical", "file": folder / "m.csv"},
    }
    results = simulate(parameters=parameters, formulas={"y": "b", "gap": "b - a * a"}, alternatives={"fixed": {"a": 0}})
    assert not results.draws("gap").any()
    assert results.table("alternatives").loc[0, ["diff_lower", "diff_upper"]].tolist() == [0, 0]


def test_one_share_cannot_be_replaced_alone():
    scenario = {
        "model": lambda s_a, s_b: {"y": s_a + s_b},
        "parameters": {"s": {"dist": "dirichlet", "counts": {"a": 6, "b": 4}}},
    }
    assert "must sum to 1" in refusal(psa.Scenario, **scenario, alternatives={"more": {"s_a": 0.9}})
