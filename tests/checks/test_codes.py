"""Each check gives its warning a code and a place. All the numbers are synthetic."""

import pytest
from helpers import normal

import psa

SITES = {"site": ["Lip", "Eye", "Bone"], "cases": [131, 257, 619]}
BY_SITE = {"strata": SITES, "keys": ["site"]}


def ignores_its_option(x, method="a"):
    return {"y": 2 * x}


def survival_curve(cases):
    return {"patients": cases, "survival": [0 * cases + 0.9, 0 * cases + 0.8]}


def with_column(name, values):
    return {"strata": SITES | {name: values}, "keys": ["site"]}


WARNINGS = {
    "unused-parameter": ('Scenario, parameter "z"', {"parameters": {"x": 1, "z": 2}, "formulas": {"y": "x"}}),
    "shadowed-column": (
        'Scenario, parameter "cases"',
        {**BY_SITE, "parameters": {"cases": 5}, "formulas": {"y": "cases"}},
    ),
    "shadowed-input": ('Scenario, formula "x"', {"parameters": {"x": 1}, "formulas": {"x": "2 * x", "y": "x + 1"}}),
    "outside-range": (
        'Scenario, parameter "x"',
        {"parameters": {"x": normal(0.9, 0.1)}, "formulas": {"y": "x"}, "ranges": {"x": [0, 1]}},
    ),
    "idle-option": (
        'alternative "other"',
        {"model": ignores_its_option, "parameters": {"x": normal()}, "alternatives": {"other": {"method": "b"}}},
    ),
    "label-spelling": (
        "table, column site",
        {**with_column("site", ["Lip", "lip", "Bone"]), "formulas": {"y": "cases"}},
    ),
    "double-counting": (
        "table, column site",
        {**with_column("cases", [1131, 2257, 3388]), "formulas": {"y": "cases"}},
    ),
    "unscaled-percentages": (
        "table, column survival",
        {**with_column("survival", [55.5, 61.5, 72.5]), "formulas": {"deaths": "cases * (1 - survival)"}},
    ),
    "proportions-read-as-percentages": (
        "table, column survival",
        {
            **with_column("survival", [0.55, 0.61, 0.72]),
            "read": {"percent": ["survival"]},
            "formulas": {"deaths": "cases * (1 - survival)"},
        },
    ),
    "summed-rate": ('output "y"', {**with_column("survival", [0.55, 0.61, 0.72]), "formulas": {"y": "survival"}}),
    "summed-curve": ('output "survival"', {**BY_SITE, "model": psa.per_stratum(survival_curve)}),
    "reference-group": (
        'Scenario, parameter "best"',
        {
            **with_column("survival", [0.55, 0.61, 0.72]),
            "parameters": {"best": {"same_as": "survival", "where": {"site": "Lip"}}},
            "formulas": {"avoidable_deaths": "cases * (best - survival)"},
        },
    ),
}


@pytest.mark.parametrize("code", WARNINGS)
def test_a_warning_has_its_code_and_place(code):
    place, scenario = WARNINGS[code]
    assert [(warning.code, warning.place) for warning in psa.Scenario(**scenario).warnings] == [(code, place)]


def test_ranges_are_checked_in_alternatives_too():
    scenario = psa.Scenario(
        parameters={"x": normal(0.5, 0.01)},
        formulas={"y": "x"},
        ranges={"x": [0, 1]},
        alternatives={"high": {"x": normal(0.9, 0.1)}},
    )
    (warning,) = scenario.warnings
    assert 'alternative "high"' in warning.place
    # One standard error above the mean leaves 15.9% of a normal distribution.
    assert "15.9%" in warning
