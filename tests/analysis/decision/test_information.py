"""EVPPI, EVSI, Sobol limits and tornado bars on the inputs that mislead, against closed forms."""

import limits_cover
import numpy as np
import pandas as pd
import pytest
from helpers import NORMAL, SIGMAS, Z, by_factor, normal, refusal, simulate
from limits_cover import choosing, formula, loss

import psa


def assert_holds(estimate, conf, truth):
    assert abs(estimate - truth) < conf * SIGMAS / Z and conf < truth / 2


def evppi(scenario, **options):
    return psa.run(scenario, only="intervals", wtp=1, **options).table("evppi").set_index("parameter")


def test_evppi_of_the_risk_of_a_rare_harm_uses_all_the_draws():
    scenario = limits_cover.problems()["Harm in 1 of 500 draws"][0]
    assert_holds(*evppi(scenario, draws=400_000).loc["risk", ["evppi", "evppi_conf"]], 2000)


def test_evppi_of_a_parameter_with_many_values():
    parameters = {"x": normal("m", 0.1), "z": normal(0, 0.02), "t": 0}
    formulas = {"cost": "0 * t", "effect": "t * (x + z)"}
    scenario = psa.Scenario(
        strata={"m": np.full(100, 0.005)}, parameters=parameters, formulas=formulas, alternatives={"new": {"t": 1}}
    )
    assert_holds(*evppi(scenario).loc["x", ["evppi", "evppi_conf"]], loss(0.5, 1))


def test_evppi_of_restated_draws_is_the_evpi(tmp_path):
    pd.DataFrame(np.random.default_rng(0).normal(size=(2000, 2)), columns=["old", "new"]).to_csv(tmp_path / "d.csv")
    old, new = ({"dist": "empirical", "file": str(tmp_path / "d.csv"), "column": name} for name in ("old", "new"))
    stated = {"formulas": {"cost": "0 * s", "effect": "s"}, "alternatives": {"new": {"s": new}}}
    dataset = simulate(run={"wtp": 1}, parameters={"s": old}, **stated).dataset
    assert dataset.evppi.item() == pytest.approx(dataset.evpi.item())


def test_evsi_of_a_normal_mean():
    scenario = choosing("1 + a - 2 * b", {"trial": {"n": [1, 100], "normal": {"a": 1}}}, a=NORMAL, b=NORMAL)
    table = psa.run(scenario, only="intervals", wtp=1, draws=65_536).table("evsi")
    assert " ".join(table) == "wtp study n evsi evsi_conf"
    for row in table.itertuples():
        assert_holds(row.evsi, row.evsi_conf, loss(1, (row.n / (row.n + 1)) ** 0.5))


@pytest.mark.parametrize(
    ("kind", "prior"),
    [
        ("binomial", {"dist": "beta", "alpha": 80, "beta": 120}),
        ("poisson", {"dist": "gamma", "shape": 400, "rate": 200}),
    ],
)
def test_a_study_three_times_the_size_of_the_evidence_halves_the_interval(kind, prior):
    results = simulate(16_384, parameters={"p": prior}, formulas={"y": "p"}, studies={"s": {"n": [600], kind: ["p"]}})
    assert_holds(*results.table("studies").loc[0, ["narrowing", "narrowing_conf"]], 0.5)


@pytest.mark.parametrize(
    ("study", "said"),
    [({}, "observes nothing"), ({"binomial": ["q"]}, '"q" is no uncertain'), ({"binomial": ["p"]}, "cannot observe")],
)
def test_an_impossible_study_is_refused(study, said):
    assert said in refusal(simulate, parameters={"p": NORMAL}, formulas={"y": "p"}, studies={"s": {"n": [10], **study}})


@pytest.mark.parametrize("name", ["Ishigami", "An event in 1 of 400 draws"])
def test_sobol_limits_cover(name):
    for row in limits_cover.measure(name, 60):
        assert row["covered"] > 0.95 - 3 * (0.95 * 0.05 / 60) ** 0.5
        assert name != "Ishigami" or row["mean half-width"] < 0.03


def test_rare_events_and_infinite_variances_are_flagged_and_nothing_else():
    def warnings(text, only="sobol"):
        return " ".join(psa.run(formula(text, a=NORMAL, b=NORMAL), only=only).warnings)

    assert "too small to tell" in warnings("(a > 1.645) * (b > 1.645)")
    assert all("no finite variance" in warnings("(a + 1) / (b + 1)", only) for only in ("sobol", "intervals"))
    assert warnings("exp(a / 2 + b / 2)") == warnings("a * b") == warnings("(a > 1) * 100 + b") == ""


def test_a_pole_gets_a_flag_and_no_bar():
    results = psa.run(formula("a / b", a=normal(1000, 100), b=normal(0.05, 0.04)), only="tornado")
    assert by_factor(results, "tornado").unbounded.to_dict() == {"a": False, "b": True}
    assert "unbounded" in results.warnings[0]


def test_each_of_a_few_values_has_its_own_bar():
    strata = {"k": ["slow", "fast"], "se": [1, 3]}
    scenario = psa.Scenario(strata=strata, keys=["k"], parameters={"x": normal(0, "se")}, formulas={"y": "x"})
    table = psa.run(scenario, only="tornado").table("tornado_values").set_index("value")
    assert table.swing.to_dict() == pytest.approx({"x[slow]": 2 * Z, "x[fast]": 6 * Z})
