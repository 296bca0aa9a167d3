"""Checks that judge by values and results, the count of patients, and `[checks] ignore`. The numbers are made up."""

import pytest
from helpers import normal, refusal
from typer.testing import CliRunner

import psa
from psa.cli import app

SITES = {"site": ["Lip", "Eye", "Bone"], "cases": [20, 10, 33], "survival": [63, 55, 71], "x": [63, 55, 71]}


def codes(strata=SITES, keys=("site",), **scenario):
    return [warning.code for warning in psa.Scenario(strata=strata, keys=keys, **scenario).warnings]


@pytest.mark.parametrize(
    "deaths",
    [
        "cases * (1 - survival)",
        "cases - cases * survival",
        "cases * survival",
        "cases * (1 - x)",
        "cases - x * cases",
        "100 * cases * (1 - survival) / 100",
    ],
)
def test_undivided_percentages_are_found_beside_any_constant(deaths):
    formulas = {"deaths": deaths, "cost": "cases * price"}
    assert codes(parameters={"price": 100}, formulas=formulas) == ["unscaled-percentages"]


@pytest.mark.parametrize(
    "deaths",
    ["cases * (1 - survival / 100)", "cases * survival / 10 / 10", "2500 * cases * (100 - survival) / 50 / 2"],
)
def test_a_model_may_divide_in_any_way(deaths):
    assert codes(formulas={"deaths": deaths}) == []


def test_a_function_is_judged_as_its_formula_is():
    assert codes(model=lambda cases, x: {"deaths": cases * (1 - x), "cost": 100 * cases}) == ["unscaled-percentages"]
    assert codes(model=lambda cases, survival: {"alive": cases * survival / 20 / 5}) == []


@pytest.mark.parametrize(("se", "expected"), [(0.03, []), (0.001, ["reference-group"])])
def test_a_worse_reference_group_warns_only_beyond_chance(se, expected):
    strata = {"sex": ["Men", "Women"], "cases": [410, 305], "s": [0.62, 0.61]}
    parameters = {"survival": normal("s", se), "reference": {"same_as": "survival", "where": {"sex": "Women"}}}
    formulas = {"avoidable_deaths": "cases * (reference - survival)"}
    assert codes(strata, ["sex"], parameters=parameters, formulas=formulas) == expected


def codes_for(counts, **read):
    strata = {"site": [f"Site {chr(65 + row)}" for row in range(len(counts))], "cases": counts}
    return codes(strata, formulas={"y": "cases"}, read=read)


def test_fractions_among_whole_counts_warn_but_averages_do_not():
    assert codes_for([373, 3.214, 5.107, 211, 645, 1.026]) == ["fractional-counts"]
    assert codes_for([873, 312.5, 211, 645]) == ["fractional-counts"]
    assert codes_for([87.4, 31.2, 51, 21.8, 64, 10.6]) == codes_for([87.5, 31, 52, 21.5, 64, 10.5]) == []


@pytest.mark.parametrize(
    "counts",
    [
        [2046, 114, 74, 1109, 431, 317],
        [2050, 115, 75, 1110, 430, 315],
        [1_800_123, 114, 74, 1109, 431, 317],
        [2075, 114, 74, None, 809, 431, 317, 300, None],
    ],
    ids=["one off", "rounded to 5", "far larger", "suppressed"],
)
def test_a_total_is_found_by_arithmetic_alone(counts):
    assert "double-counting" in codes_for(counts, incomplete_rows="drop")
    assert "double-counting" not in codes_for(counts[1:], incomplete_rows="drop")


def test_regions_that_are_listed_before_their_counties_are_found():
    strata = {"area": list("NSTabcdef"), "cases": [8441, 3100, 5341, 811, 1722, 567, 2903, 1207, 1231]}
    (warning,) = psa.Scenario(strata=strata, keys=["area"], formulas={"y": "cases"}).warnings
    assert 'drop = { area = ["N", "S", "T"] }' in warning


def test_a_total_is_found_whatever_the_other_keys_say():
    strata = {
        "sexe": list("FFFFHHHH"),
        "classe": ["jeunes", "moyens", "aînés", "ensemble"] * 2,
        "taux": ["par âge", "par âge", "par âge", "brut"] * 2,
        "cases": [2113, 7841, 9377, 19438, 1307, 8923, 12149, 22496],
    }
    (warning,) = psa.Scenario(strata=strata, keys=["sexe", "classe", "taux"], formulas={"y": "cases"}).warnings
    assert '"ensemble" nearly equals all the others' in warning


def test_the_patients_are_stated_by_check_and_by_the_report(write):
    scenario = '[strata]\ntable = "t.csv"\nkeys = ["site"]\n[formulas]\ny = "2 * cases"\n'
    folder = write(t_csv="site,cases\nLip,1200\nEye,45\nBone,800\nEar,7\n", scenario_toml=scenario)
    stated = "2,052 patients in 4 rows. The largest rows are Lip (1,200); Bone (800); Eye (45)."
    assert stated in CliRunner().invoke(app, ["check", str(folder)]).output
    assert stated in " ".join(repr(psa.run(folder, only="intervals")).split())


def test_ignore_silences_warnings_from_the_checks_and_from_the_run():
    def warnings(*ignore):
        scenario = psa.Scenario(parameters={"x": normal(), "z": 1}, formulas={"y": "x"}, checks={"ignore": ignore})
        return [warning.rpartition(" ")[2] for warning in psa.run(scenario, draws=64, only="intervals").warnings]

    assert warnings() == ["[unused-parameter]", "[too-few-draws]"]
    assert warnings("too-few-draws") == ["[unused-parameter]"]
    assert warnings("too-few-draws", "unused-parameter") == []
    assert 'Did you mean "too-few-draws"?' in refusal(warnings, "few-draws")
