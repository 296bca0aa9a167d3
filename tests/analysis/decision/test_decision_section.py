"""The [decision] section, against closed forms. All the numbers are synthetic."""

import numpy as np
import pytest
from helpers import SIGMAS, normal, refusal
from matplotlib.figure import Figure
from scipy import stats

import psa
from psa.analysis.decision.thresholds import find_thresholds, find_whole_thresholds
from psa.plot.canvas import new_axes

DRAWS = 2048
DRUG = {
    "parameters": {"gain": normal(0.05, 0.02), "price": 900, "new": 0},
    "formulas": {"cost": "500 + new * price", "effect": "1 + new * gain"},
    "alternatives": {"drug": {"new": 1}},
}
GROUPS = {
    "strata": {"group": ["young", "old"], "n": [600, 400], "g": [0.09, 0.01]},
    "keys": ["group"],
    "parameters": {"gain": {"dist": "normal", "mean": "g", "se": 0.01}, "new": 0},
    "alternatives": {"drug": {"new": 1}},
}


def decide(scenario, only="intervals", **decision):
    return psa.run(psa.Scenario(**scenario, decision={"wtp": 20_000} | decision), draws=DRAWS, only=only)


def test_a_harm_gives_the_decision_of_the_gain_that_mirrors_it():
    shared = DRUG | {"studies": {"trial": {"n": [50], "normal": {"gain": 0.2}}}, "sweep": {"price": [500, 1500]}}
    gain = decide(shared, only="intervals,tornado")
    formulas = {"spend": "500 + new * price", "dalys": "3 - new * gain"}
    harm = decide(
        shared | {"formulas": formulas}, "intervals,tornado", cost="spend", effect="dalys", less_is_better=True
    )
    columns = {
        "incremental": ["extra_cost", "extra_effect", "icer"],
        "decision": ["p_best", "evpi"],
        "evppi": ["evppi"],
        "evsi": ["evsi"],
        "decision_sweep": ["p_best"],
        "thresholds": ["value"],
    }
    for table, names in columns.items():
        np.testing.assert_allclose(harm.table(table)[names], gain.table(table)[names], rtol=1e-6)
    for variable in ("curve_p_best", "inb_base", "inb_low", "inb_high"):
        np.testing.assert_allclose(harm.dataset[variable], gain.dataset[variable], rtol=1e-6)
    drug = harm.table("incremental").set_index("strategy").loc["drug"]
    assert drug.effect_lower < drug.effect < drug.effect_upper < 3.01 and drug.extra_effect == pytest.approx(
        3 - drug.effect
    )
    assert harm.table("decision").net_benefit[0] == -20_000 * 3 - 500
    assert "Dalys averted" in repr(harm) and "less is better" in repr(harm)


def test_learning_all_of_many_values_is_worth_the_evpi_for_a_harm_too():
    scenario = {
        "strata": {"site": list("abcdefghij"), "g": [0.005] * 10},
        "keys": ["site"],
        "parameters": {
            "gain": {"dist": "normal", "mean": "g", "se": 0.006, "group": "all"},
            "price": {"dist": "normal", "mean": "g", "se": 0.003, "group": "all"},
            "new": 0,
        },
        "formulas": {"cost": "new * 18000 * price", "effect": "-new * gain"},
        "alternatives": {"drug": {"new": 1}},
    }
    results = decide(scenario, less_is_better=True)
    evppi = results.table("evppi").set_index("parameter").evppi
    assert evppi["all"] == pytest.approx(results.table("decision").evpi[0], rel=1e-3)


def test_an_effect_in_the_unit_of_a_harm_needs_its_direction():
    scenario = DRUG | {"report": {"units": {"effect": "DALYs"}}}
    assert any("less_is_better" in warning for warning in decide(scenario).warnings)
    assert not any("less_is_better" in warning for warning in decide(scenario, less_is_better=False).warnings)


def test_results_without_a_threshold_are_saved_and_reopened(tmp_path):
    decide(DRUG | {"sweep": {"price": [1, 2]}}).save(tmp_path, figures="none")
    reopened = psa.open_results(tmp_path)
    assert reopened.table("thresholds").empty and "none found" in repr(reopened)


def test_the_run_overrides_the_wtp_of_the_scenario_and_may_leave_it_unused(tmp_path):
    scenario = psa.Scenario(**DRUG, decision={"wtp": [20_000]})
    assert psa.run(scenario, draws=64, only="intervals", wtp=5).table("decision").wtp.unique().tolist() == [5]
    assert "decision" not in psa.run(scenario, only="tornado").tables
    psa.run(scenario, draws=64, only="intervals", wtp=7, out=tmp_path, figures="none")
    assert psa.run(tmp_path / "results.nc").table("decision").wtp.unique().tolist() == [7]
    assert "decision" not in psa.run(tmp_path / "results.nc", only="tornado").tables
    undecided = psa.run(psa.Scenario(**DRUG, decision={"less_is_better": False}), draws=64, only="intervals")
    assert any("no willingness to pay" in warning for warning in undecided.warnings)


@pytest.mark.parametrize("name", ["sick-sicker", "hip-replacement", "breast-screening"])
def test_a_plain_run_of_a_bundled_decision_shows_an_icer(name):
    assert "incremental cost-effectiveness ratio is" in repr(psa.run(name, draws=64, only="intervals"))


@pytest.mark.parametrize(
    ("outputs", "patients"),
    [
        ({"formulas": {"cost": "n * (500 + new * 900)", "effect": "n * (1 + new * gain)"}}, 1),
        (
            {
                "formulas": {"_cost": "n * (500 + new * 900)", "_qalys": "n * (1 + new * gain)", "_n": "n"},
                "totals": {"cost": "_cost / _n", "effect": "_qalys / _n"},
            },
            1000,
        ),
    ],
    ids=["sums", "averages"],
)
def test_deciding_by_subgroup(outputs, patients):
    results = decide(GROUPS | outputs, by=["group"], population={"patients": 10})
    error = SIGMAS * 0.01 / np.sqrt(DRAWS)
    drug = results.table("incremental_by").query("strategy == 'drug'").set_index("level")
    assert (900 / drug.icer).to_dict() == pytest.approx({"young": 0.09, "old": 0.01}, abs=error)
    by_level = results.table("decision_by")
    assert list(by_level) == ["by", "level", *results.table("decision")]
    assert by_level.query("p_best > 0.5").set_index("level").strategy.to_dict() == {"young": "drug", "old": "main"}
    assert by_level.evpi_population.isna().all() == (patients > 1)
    # The gain is what treating the old would lose.
    gain = results.table("subgroup_gain").iloc[0]
    assert gain.gain * patients == pytest.approx(400 * (900 - 20_000 * 0.01), abs=400 * 20_000 * error)
    assert gain.best_for_all == "drug" and 'main case is best for "old"' in " ".join(repr(results).split())


def test_a_fixed_cost_leaves_the_gain_by_subgroup_undefined():
    outputs = {
        "formulas": {"_cost": "n * new * 900", "effect": "n * new * gain"},
        "totals": {"cost": "_cost + 50 * new"},
    }
    results = decide(GROUPS | outputs, by="group")
    assert results.table("subgroup_gain").gain.isna().all()
    assert any("left blank" in warning for warning in results.warnings)


def test_sweeps_thresholds_and_the_grid():
    sweep = {"price": [500, 800, 1500], "gain": [0.02, 0.08]}
    results = decide(DRUG | {"sweep": sweep}, grid=["price", "gain"])
    mean_gain = results.table("incremental").extra_effect[1]
    assert results.table("thresholds").values.tolist() == [
        [20_000, "price", pytest.approx(20_000 * mean_gain), "drug", "main"],
        [20_000, "gain", pytest.approx(900 / 20_000), "main", "drug"],
    ]
    drug = results.table("decision_sweep").query("strategy == 'drug'")
    grid = drug.query("other_parameter == 'gain'")
    assert len(grid) == 6
    np.testing.assert_allclose(grid.net_benefit, 20_000 * (1 + grid.other_value) - 500 - grid.value)
    by_price = drug.query("parameter == 'price' and other_parameter == ''")
    expected = stats.norm.sf(by_price.value / 20_000, 0.05, 0.02)
    np.testing.assert_allclose(by_price.p_best, expected, atol=SIGMAS * 0.5 / np.sqrt(DRAWS))
    for plot in (psa.plot.decision_sweep, psa.plot.thresholds, psa.plot.decision_grid):
        assert "20,000" in plot(results, ax=new_axes(Figure())).get_xlabel()


def test_a_threshold_is_not_interpolated_and_a_strategy_keeps_its_own_value():
    scenario = {
        "parameters": {"rate": 0.03, "price": 0, "gain": 0},
        "formulas": {"cost": "price", "effect": "gain / (1 + rate) ** 20"},
        "alternatives": {"drug": {"price": 900, "gain": 0.1}},
        "sweep": {"rate": [0, 0.1], "price": [0, 100]},
    }
    results = decide(scenario)
    assert results.table("thresholds").value.tolist() == pytest.approx([(2000 / 900) ** (1 / 20) - 1], rel=1e-5)
    by_price = results.table("decision_sweep").query("parameter == 'price'").groupby("strategy").net_benefit
    assert by_price.agg(np.ptp).to_dict() == pytest.approx({"main": 100, "drug": 0})
    assert "does not apply to drug" in " ".join(repr(results).split())


def test_a_strategy_that_is_best_only_between_two_swept_values_is_found():
    changes = list(find_thresholds(lambda x: np.array([0, x - 2, 3 * x - 16]), [0, 10]))
    assert changes == [(pytest.approx(2), 0, 1), (pytest.approx(7), 1, 2)]


def test_a_strategy_that_is_best_just_after_a_jump_is_found():
    changes = list(find_whole_thresholds(lambda x: np.array([0, 10 * x - 39, 5 * x - 17]), [1, 9]))
    assert changes == [(4, 0, 2), (5, 2, 1)]


def test_a_tie_is_no_threshold_unless_the_best_changes():
    assert list(find_thresholds(lambda x: np.array([0, x]), [0, 1])) == []
    assert list(find_thresholds(lambda x: np.array([0, x]), [-1, 0, 1])) == [(0, 0, 1)]
    assert list(find_whole_thresholds(lambda x: np.array([0, x - 3.3]), [1, 9])) == [(4, 0, 1)]


def cycles_model(cycles, new, gain):
    return {"cost": 900.0 * new, "effect": sum(new * gain for _ in range(cycles))}


def test_the_threshold_of_a_number_of_cycles_is_whole():
    scenario = DRUG | {"model": cycles_model, "formulas": None, "sweep": {"cycles": [2, 10]}}
    results = decide(scenario | {"parameters": {"cycles": 5, "new": 0, "gain": normal(0.01, 0.001)}})
    assert results.table("thresholds").value.tolist() == [5]


def test_a_swept_value_that_one_strategy_cannot_take_is_left_out_with_a_warning():
    formulas = {"cost": "new * price", "effect": "new * gain * log(1 + new * (price - 600))"}
    results = decide(DRUG | {"formulas": formulas, "sweep": {"price": [500, 900, 1000]}})
    assert results.table("decision_sweep").value.unique().tolist() == [900, 1000]
    assert any("1 of the 3 values of price" in warning for warning in results.warnings)


def test_values_of_information_for_a_population():
    scenario = DRUG | {"studies": {"trial": {"n": [50], "normal": {"gain": 0.2}}}}
    results = decide(scenario, population={"patients": 5000, "years": 10, "discount": 0.035})
    annuity_due = (1 - 1.035**-10) / 0.035 * 1.035
    for table, column in (("decision", "evpi"), ("evppi", "evppi"), ("evsi", "evsi")):
        rows = results.table(table)
        assert rows[column].min() > 0
        np.testing.assert_allclose(rows[f"{column}_population"], rows[column] * 5000 * annuity_due)
    assert "evpi_population" not in decide(DRUG).table("decision")


@pytest.mark.parametrize("is_included", [False, True])
def test_a_study_of_a_parameter_that_no_formula_uses(is_included, tmp_path):
    scenario = DRUG | {
        "correlation": [{"between": ["gain", "marker"], "rho": 0.8}],
        "studies": {"trial": {"n": [4], "normal": {"marker": 2}}},
    }
    if is_included:
        (tmp_path / "more.toml").write_text('[parameters]\nmarker = { dist = "normal", mean = 0, se = 1 }')
        scenario["include"] = [tmp_path / "more.toml"]
    else:
        scenario["parameters"] = DRUG["parameters"] | {"marker": normal()}
    results = decide(scenario)
    # The study's mean has a correlation of 0.8 / sqrt(2) with the gain.
    sd = 400 * 0.8 / np.sqrt(2)
    evsi = sd * stats.norm.pdf(100 / sd) - 100 * stats.norm.sf(100 / sd)
    assert results.table("evsi").evsi[0] == pytest.approx(evsi, abs=SIGMAS * 250 / np.sqrt(DRAWS))
    assert not any("not used" in warning for warning in results.warnings)


@pytest.mark.parametrize(
    ("change", "decision", "message"),
    [
        ({}, {"effect": "efect"}, 'Did you mean "effect"'),
        ({}, {"cost": "effect"}, "both the cost and the effect"),
        ({"formulas": {"cost": "new * price", "deaths": "gain"}}, {"effect": "deaths"}, "less_is_better = true"),
        ({"alternatives": {}}, {"wtp": 1}, "at least one"),
        ({"sweep": {"price": [1, 2]}}, {"grid": ["price", "gain"]}, '"gain" is not under [sweep]'),
        ({"sweep": {"price": [1, 2]}}, {"grid": ["price", "price"]}, "two different"),
        ({}, {"by": ["sex"]}, "[decision] by"),
        ({}, {"wtp": [-1]}, "wtp"),
        ({}, {"population": {"patients": 10, "discount": 3.5}}, "discount"),
    ],
)
def test_faults(change, decision, message):
    assert message in refusal(psa.Scenario, **DRUG | change, decision=decision)
