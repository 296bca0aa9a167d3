"""The bundled models against their papers, closed forms and plain NumPy."""

import numpy as np
import pandas as pd
import pytest
import recover_strata
import validation
from helpers import ROOT, SIGMAS, Z, refusal, simulate, total
from scipy import stats

import psa
from psa.models.resources import hcru


def test_the_validation_page_is_current_and_meets_every_target():
    page = validation.page()
    assert "MISSED" not in page
    assert page.count(", met") == 19
    assert page == validation.PAGE.read_text("utf-8"), "run `make validation`"


def test_the_recovery_gives_the_bundled_strata():
    bundled = pd.read_csv(recover_strata.STRATA, dtype={"stage": str}, keep_default_na=False)
    pd.testing.assert_frame_equal(recover_strata.recover(), bundled, check_dtype=False)
    assert (len(bundled), (bundled.cases_basis == "assumed").sum()) == (462, 29)
    assert bundled.cases.sum() == pytest.approx(94_912, abs=2)


@pytest.mark.parametrize("name", psa.bundled()["scenarios"])
def test_every_bundled_input_has_a_basis_and_a_source(name):
    inputs = psa.check(name)
    assert psa.load(name).warnings == []
    assert inputs.basis.isin(["published", "derived", "assumed"]).all()
    assert (inputs.source != "")[~inputs.stated.str.startswith("same_as")].all()


def test_surgery_against_an_independent_simulation(surgery):
    s, random, n = pd.read_csv(recover_strata.STRATA, keep_default_na=False), np.random.default_rng(0), 4096
    age, half, cv = pd.factorize(s.age)[0], 0.5 * (s.survival == 1), np.log1p(s.cases_cv**2)
    sizes = np.array([7600, 8571, 10008, 8583, 3918, 1408])
    cfr = random.beta(recover_strata.CFR * sizes, (1 - recover_strata.CFR) * sizes, (n, 6))[:, age]
    survival = random.beta(s.survival * s.survival_n + half, (1 - s.survival) * s.survival_n + half, (n, 462))
    cases = random.poisson(s.cases, (n, 462)) * random.lognormal(-cv / 2, cv**0.5, (n, 462))
    hr = np.exp(np.log([1.003, 1.0056]) * random.normal(1, 0.25, (n, 2)))[:, (s.progression == "fast") * 1]
    keep = []
    for mean in (0.1, 0.05):
        size = (1 - mean) / (0.04 * mean) - 1
        escape = 1 - random.beta(mean * size, (1 - mean) * size, (n, 1))
        adjuvant = np.minimum(s.benefit.to_numpy(), (1 - escape ** s.rounds.to_numpy()) * 2 * cfr)
        keep.append((1 - (1 - escape ** s.stay.to_numpy()) * cfr) * (1 - adjuvant))
    deaths = cases * np.maximum(survival * keep[0] - survival ** (hr**183) * keep[1], 0)
    assert surgery.outputs[:2] == ["attributable_deaths", "life_years_lost"]
    for level, rows in (
        ("total", s.site != ""),
        ("site=Prostate", s.site == "Prostate"),
        ("stage=N/A", s.stage == "N/A"),
    ):
        assert stats.ks_2samp(surgery.draws(level=level), deaths[:, rows].sum(axis=1)).pvalue > 1e-4


def test_surgery_alternatives_and_sweep(surgery):
    others = surgery.table("alternatives").query("output == 'attributable_deaths'").set_index("alternative")
    assert others.loc["two-years", "diff_mean"] == pytest.approx(total(surgery)["mean"])
    assert others.p_greater[["three-months", "two-years", "no-infection"]].round(1).tolist() == [0, 1, 1]
    assert others.loc["ten-percent-error", ["lower", "upper"]].tolist() == pytest.approx([8240, 13_000], rel=0.02)
    curve = surgery.table("sweep").query("output == 'attributable_deaths'").set_index("value")["mean"]
    assert curve.is_monotonic_increasing
    assert curve[[91.5, 183]].tolist() == pytest.approx([others.loc["three-months", "mean"], total(surgery)["mean"]])


def test_resource_units_follow_the_staffing_rules():
    # Ten theatre hours: surgeon 2, anaesthetist 4, three staff. An ICU shift: nurse 2, a quarter of an anaesthetist.
    assert [hcru(10, 0, 0), hcru(0, 0.5, 0), hcru(0, 0, 10)] == pytest.approx([9, 3, 20 / 4 + 20 / 10 + 2])
    names = "survival hr_per_day delay_days life_expectancy stay rounds benefit cfr infection_now infection_later"
    parameters = dict.fromkeys(names.split(), 1) | {"cases": 2, "theatre_hours": 10, "icu_days": 0.5, "ward_days": 10}
    assert total(simulate(model="surgery-delay", parameters=parameters), "hcru").base == pytest.approx(42)
    assert "Give either" in refusal(simulate, model="surgery-delay", parameters=parameters | {"hcru_per_case": 1})


SITES = pd.read_csv(ROOT / "scenarios" / "deprivation-synthetic" / "strata.csv")


@pytest.mark.parametrize(
    "table",
    [
        SITES,
        SITES.assign(rs_lower=SITES.rs - Z * SITES.rs_se, rs_upper=SITES.rs + Z * SITES.rs_se).drop(columns="rs_se"),
        SITES.assign(os=SITES.rs * SITES.es).drop(columns="es"),
        SITES.assign(os=SITES.rs * SITES.es, os_se=SITES.rs_se * SITES.es).drop(columns=["rs", "rs_se"]),
    ],
    ids=["se", "limits", "no es", "no rs"],
)
def test_an_analysts_own_table_gives_the_closed_form(table, tmp_path):
    psa.new("deprivation", tmp_path)
    table.to_csv(tmp_path / "strata.csv", index=False)
    results = psa.run(tmp_path, only="intervals")
    weight, reference, others = (
        SITES.cases * SITES.es,
        SITES[SITES.quintile == 1].set_index("site"),
        SITES.quintile != 1,
    )
    shared = (weight[others].groupby(SITES.site).sum() * reference.rs_se) ** 2
    sd = np.sqrt(shared.sum() + ((weight * SITES.rs_se)[others] ** 2).sum())
    row = total(results, "avoidable_deaths")
    assert row.base == pytest.approx(weight @ (SITES.site.map(reference.rs) - SITES.rs))
    assert row.upper - row.lower == pytest.approx(2 * Z * sd, abs=SIGMAS * 3.8 * sd / 128)
    assert total(results, "excess_deaths").sd == pytest.approx(np.linalg.norm(weight * SITES.rs_se), rel=SIGMAS / 181)


def test_deprivation_clips_nothing_and_takes_any_reference(tmp_path):
    psa.new("deprivation", tmp_path)
    (tmp_path / "strata.csv").write_text(
        "site,quintile,cases,es,rs,rs_se\nP,1,100,0.8,1.012,0\nP,2,0,0.8,1,0.1\nP,3,50,0.8,100%,0.01\n"
    )
    results = psa.run(tmp_path, set={"rs_ref": {"same_as": "rs", "where": {"quintile": 3}}})
    assert total(results).base == pytest.approx(-0.96)


def test_breast_survival():
    results = psa.run("breast-survival")
    rising = stats.norm.cdf(0, 1.859 - 0.271 * np.log(80), np.hypot(0.042, 0.101 * np.log(80)))
    assert abs(total(results, "survival_rises")["mean"] - rising) < SIGMAS * total(results, "survival_rises").mc_se
    curves = results.table("sweep").query("output == 'survival' and level == '20 mm'").set_index("value")
    assert curves.base[[0, 5, 10]].tolist() == pytest.approx([1, 0.903, 0.811], abs=5e-4)
    assert curves.lower[10] < 0.811 < curves.upper[10]
    smaller = results.table("alternatives").iloc[0]
    assert smaller.upper - smaller.lower < (total(results).upper - total(results).lower) / 2


def test_replacing_relative_survival_moves_observed_survival():
    results = psa.run("deprivation", set={"rs": 0.672}, only="intervals")
    assert total(results, "excess_deaths").base == pytest.approx(32_029 * (0.786 - 0.505 - 0.786 * (0.672 - 0.634)))


def test_survival_in_the_wrong_units_or_columns_is_noticed(tmp_path):
    def load(columns, row):
        (tmp_path / "strata.csv").write_text(f"site,quintile,cases,{columns}\nA,1,100,{row}\n")
        return psa.load(tmp_path)

    psa.new("deprivation", tmp_path)
    assert "outside rs_lower to rs_upper" in refusal(load, "es,rs,rs_lower,rs_upper", "0.8,67%,66.9,67.1")
    assert "read as 10 points" in load("es,rs,rs_se", "0.8,67%,0.1").warnings[0]
    assert "swapped" in load("os,es,rs,rs_se", "0.8,0.536,0.67,0.01").warnings[0]
    assert refusal(load, "es,rs,rs_se", "0.8,67,0.01").count("got") == 1


def test_the_evidence_scenario_against_an_independent_simulation(tmp_path):
    """The figures are typed from the papers. With one infection rate for both times, it hardly matters."""
    s, random, n = pd.read_csv(recover_strata.STRATA, keep_default_na=False), np.random.default_rng(0), 4096
    printed = [(1.09, 1.06, 1.13, 30), (1.46, 1.28, 1.65, 84), (1.12, 1.08, 1.15, 28), (1.14, 1.09, 1.18, 28)]
    printed += [(1.57, 1.16, 2.12, 84), (1.24, 1.12, 1.38, 84), (1.06, 1.05, 1.07, 14), (1.04, 1.02, 1.06, 84)]
    hr, lower, upper, days = np.transpose(printed)
    logs = random.normal(np.log(hr), np.log(upper / lower) / 3.92, (n, 8)) / days
    options = {"Brea": [0, 1, 2], "Colo": [3, 4, 5, 6], "Rect": [3, 4], "Lung": [7]}
    options[""] = np.repeat(range(8), [4, 4, 4, 3, 3, 3, 3, 12])
    picked = {site: logs[np.arange(n), random.choice(own, n)] for site, own in options.items()}
    ratio = np.exp(183 * np.column_stack([picked.get(site[:4], picked[""]) for site in s.site]))
    deaths = np.maximum(s.survival.to_numpy() - s.survival.to_numpy() ** ratio, 0) @ s.cases.to_numpy()
    results = psa.run(psa.new("surgery-delay-evidence", tmp_path), only="intervals")
    assert results.warnings == [] and results.dataset.attrs["engine"] == "compiled"
    assert total(results)["mean"] == pytest.approx(deaths.mean(), abs=SIGMAS * 2**0.5 * stats.sem(deaths))
    assert total(results).sd == pytest.approx(deaths.std(), rel=SIGMAS / n**0.5)
