"""Each warning about how a parameter is stated has its code and its place."""

import pytest

import psa

STRATA = {"site": ["a", "b", "c"], "same": [0.3] * 3, "error": [0.05] * 3, "percent": ["20%", "30%", "40%"]}
ENTRY = 'Scenario, parameter "x"'


def only_warning(entry):
    # The outcome is a count, since a sum of proportions would get a warning of its own.
    parameters = {"x": entry, "cases": [100, 200, 300]}
    scenario = psa.Scenario(strata=STRATA, keys=["site"], parameters=parameters, formulas={"deaths": "cases * x"})
    with pytest.warns(psa.PsaWarning) as caught:
        psa.check(scenario)
    warnings = [record.message.args[0] for record in caught]
    assert len(warnings) == 1, warnings
    return warnings[0]


@pytest.mark.parametrize(
    ("code", "entry"),
    [
        ("empty-sample", {"dist": "beta", "events": 0, "n": 0}),
        ("unmatched-interval", {"dist": "normal", "mean": 2, "ci": [1, 9]}),
        ("centre-outside-bounds", {"dist": "normal", "mean": 0, "se": 1, "min": 0.5}),
        ("copied-estimate", {"dist": "normal", "mean": "same", "se": "error"}),
        ("unscaled-standard-errors", {"dist": "normal", "mean": "percent", "se": 0.06}),
        ("rescaled-weights", {"dist": "choice", "values": [1, 2], "weights": [0.3, 0.3]}),
        ("proportions-as-counts", {"dist": "dirichlet", "counts": [0.2, 0.3, 0.5]}),
    ],
)
def test_a_warning_about_a_distribution_has_its_code(code, entry):
    warning = only_warning(entry)
    assert (warning.code, warning.place) == (code, ENTRY)
    assert warning.startswith(f"{ENTRY}: ")


@pytest.mark.parametrize(("code", "ages"), [("vector-gap", [0, 1, 2, 4]), ("vector-start", [1, 2, 3])])
def test_a_warning_about_a_vector_has_its_code(code, ages, write, monkeypatch):
    rows = [f"{site},{age},0.1" for site in "ab" for age in range(3)] + [f"c,{age},0.1" for age in ages]
    monkeypatch.chdir(write(life_csv="\n".join(["site,age,q", *rows])))
    entry = {"table": "life.csv", "along": "age", "per": "site", "value": "q"}
    model = psa.per_stratum(lambda x: {"outcome": x[0]})
    with pytest.warns(psa.PsaWarning) as caught:
        psa.check(psa.Scenario(model=model, strata=STRATA, keys=["site"], parameters={"x": entry}))
    (warning,) = [record.message.args[0] for record in caught]
    assert warning.code == code
    assert warning.place.startswith("life.csv")
    assert warning.startswith(f"{warning.place}: ")
