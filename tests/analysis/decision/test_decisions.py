import numpy as np
import pandas as pd
import pytest
from helpers import NORMAL, SIGMAS, Z, normal, refusal
from scipy import stats

import psa
from psa.estimators.cost_effectiveness import efficiency_frontier


def normal_loss(mean, sd):
    """E[max(X, 0)] - max(E[X], 0)."""
    return sd * stats.norm.pdf(mean / sd) - abs(mean) * stats.norm.sf(abs(mean) / sd)


def test_dominance_and_extended_dominance():
    cost, effect = np.array([0, 100, 120, 130, 200, 200, 50.0]), np.array([0, 1, 0.5, 1.1, 4, 4, 0])
    status, frontier = efficiency_frontier(cost, effect)
    assert frontier == [0, 4]
    assert status == [
        "frontier",
        "extendedly dominated",
        "dominated",
        "extendedly dominated",
        "frontier",
        "tied",
        "dominated",
    ]


@pytest.fixture(scope="module")
def decided():
    parameters = {
        "treat": 0,
        "gain": normal(1, 0.4),
        "p": normal(40, 18, group="price"),
        "q": normal(50, 24, group="price"),
        "idle": NORMAL,
    }
    formulas = {"cost": "treat * (p + q) + 9 * idle", "effect": "treat * gain"}
    scenario = psa.Scenario(parameters=parameters, formulas=formulas, alternatives={"new": {"treat": 1}})
    return psa.run(scenario, wtp=[100], draws=40_000, sobol_draws=256)


def test_a_decision_against_closed_forms(decided):
    """The incremental net benefit is normal with mean 10 and standard deviation 50."""
    error = SIGMAS * 50 / np.sqrt(40_000)
    main, new = decided.table("decision").itertuples()
    assert new.net_benefit - main.net_benefit == pytest.approx(10, abs=error)
    assert new.p_best == pytest.approx(stats.norm.cdf(0.2), abs=error / 100)
    assert new.evpi == pytest.approx(normal_loss(10, 50), abs=error)
    evppi = decided.table("evppi").set_index("parameter").evppi.to_dict()
    expected = {name: normal_loss(10, sd) for name, sd in {"gain": 40, "p": 18, "q": 24, "price": 30}.items()}
    assert evppi == pytest.approx(expected | {"idle": 0}, abs=error)
    assert decided.table("incremental").icer[1] == pytest.approx(90, abs=error)


def test_the_tornado_uses_incremental_net_benefit(decided):
    bars = decided.table("tornado").query("output == 'incremental net benefit of new at 100'").set_index("factor")
    assert bars.loc["gain", ["low", "high"]].tolist() == pytest.approx([10 - 40 * Z, 10 + 40 * Z])
    assert bars.loc["price", "swing"] == pytest.approx(60 * Z, abs=SIGMAS * 3.8 * 30 / 128)
    assert bars.loc["idle", "swing"] == pytest.approx(0, abs=1e-9)


def test_wtp_needs_a_decision():
    assert '"cost" and "effect"' in refusal(psa.run, "deprivation", wtp=1)


def given(n, seed=0):
    a, b, c, idle = np.random.default_rng(seed).normal(size=(4, n))
    return pd.DataFrame({"run": range(1, n + 1), "a": a, "b": b, "c": c, "idle": idle, "fixed": 3.0})


def test_first_order_indices_from_given_draws():
    table = given(20_000).assign(a=lambda t: np.exp(t.a / 2), b=lambda t: t.b > 0)
    table["y"] = 2 * table.a + table.b + (table.c**2 - 1) / 2
    results = psa.analyze(table.sort_values("y").drop(columns="run"), outputs=["y"])
    parts = np.array([4 * stats.lognorm(0.5).var(), 0.25, 0.5, 0])
    assert results.table("importance").S1.to_numpy() == pytest.approx(parts / parts.sum(), abs=SIGMAS / np.sqrt(20_000))
    assert results.table("summary")["mean"][0] == pytest.approx(table.y.mean())
    assert results.warnings == ['Column "fixed" is constant, so it was skipped.']


def test_salib_finds_what_a_spline_misses():
    table = given(5000).assign(a=lambda t: stats.norm.cdf(t.a), y=lambda t: np.sin(80 * t.a))
    assert psa.analyze(table, outputs=["y"]).table("importance").S1[0] > 0.95


@pytest.mark.parametrize("seed", range(10))
def test_an_irrelevant_parameter_is_near_zero_with_few_draws(seed):
    table = given(1000, seed).assign(cost_A=0, effect_A=0, cost_B=lambda t: t.b, effect_B=lambda t: t.a)
    results = psa.analyze(table, outputs=["cost_B"], wtp=[1])
    idle = results.table("evppi").set_index("parameter").loc["idle"]
    assert idle.evppi <= min(idle.evppi_conf, 0.05 * results.table("decision").evpi[0])
    assert results.table("importance").query("parameter == 'idle'").S1.max() < 0.01


def test_evppi_of_a_pair_that_only_matters_together():
    table = given(20_000).assign(cost_A=0, effect_A=0, cost_B=lambda t: t.c, effect_B=lambda t: t.a * t.b)
    evppi = psa.analyze(table, wtp=[1], groups=[["a", "b"]]).table("evppi").set_index("parameter").evppi
    assert evppi[["a", "b", "a+b"]].tolist() == pytest.approx([0, 0, 1 / np.pi], abs=SIGMAS / np.sqrt(20_000))


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {}, "Name the outputs"),
        ({}, {"outputs": ["idel"]}, 'Did you mean "idle"'),
        ({"cost_A": 1, "effect_A": 1, "cost_B": 1, "effect_C": 1}, {"wtp": [1]}, "no partner: cost_B, effect_C"),
        ({"b": [1.0] * 49 + [None]}, {"outputs": ["a"]}, "row 51, column b: the number is missing"),
        ({"run": ["x"] * 49 + ["Mean"]}, {"outputs": ["a"]}, "looks like a summary"),
    ],
)
def test_bad_draws(change, options, message):
    assert message in refusal(psa.analyze, given(50).assign(**change), **options)


def test_each_strategy_can_have_its_own_evidence():
    stated = {"formulas": {"cost": "0 * p", "effect": "p"}}
    tied = psa.run(
        psa.Scenario(**stated, parameters={"p": NORMAL}, alternatives={"b": {"p": normal(1)}, "c": {"p": normal(5)}}),
        wtp=1,
    )
    assert "lockstep" in " ".join(tied.warnings)
    assert tied.table("tornado").query("output.str.startswith('incremental')").low_input.tolist() == pytest.approx(
        [1 - Z, 5 - Z]
    )
    parameters = {"a": NORMAL, "b": normal(1), "p": {"same_as": "a"}}
    apart = psa.run(psa.Scenario(**stated, parameters=parameters, alternatives={"b": {"p": {"same_as": "b"}}}), wtp=1)
    assert apart.table("decision").evpi[0] == pytest.approx(normal_loss(1, 2**0.5), abs=SIGMAS / 128)
    assert not any("lockstep" in warning or "not used" in warning for warning in apart.warnings)


@pytest.mark.parametrize("output", [lambda u: 1 / (u + 0.001), lambda u: u > 0.99])
def test_an_effect_in_the_tail_is_found(output):
    table = given(5000).assign(a=lambda t: stats.norm.cdf(t.a), y=lambda t: output(t.a))
    assert psa.analyze(table, outputs=["y"]).table("importance").S1[0] > 0.9


def test_evppi_of_a_parameter_that_is_mostly_zero():
    table = given(10_000).assign(a=lambda t: np.exp(t.a) * (t.b > stats.norm.isf(0.04)), cost_A=0, effect_A=0, cost_B=0)
    table["effect_B"] = 0.5 - 3 * (table.a > 0) + table.c
    assert psa.analyze(table, wtp=1).table("evppi").evppi[0] == pytest.approx(0.04 * 2.5, abs=SIGMAS * 0.0053)
