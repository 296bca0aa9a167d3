"""An abridged life table is expanded to single years, or refused. The rates are made up."""

import math

import numpy as np
import pytest
from helpers import refusal

import psa

RATES = [0.004, 0.0002, 0.0001, 0.3]


def scenario(tmp_path, ages, model=lambda mx, age: {"y": mx[age]}, column="age", **entry):
    rows = []
    for sex, factor in (("F", 1), ("M", 2)):
        rows += [f"{sex},{age},{rate * factor},{rate * factor},1e-5" for age, rate in zip(ages, RATES, strict=True)]
    (tmp_path / "life.csv").write_text("\n".join([f"sex,{column},mx,qx,se", *rows]))
    entry = {"table": str(tmp_path / "life.csv"), "along": column, "per": "sex"} | entry
    strata = {"sex": ["F", "F", "F", "M", "M", "M"], "id": list("abcdef"), "age": [0, 2, 4, 5, 9, 100]}
    return psa.Scenario(model=psa.per_stratum(model), strata=strata, keys=["sex", "id"], parameters={"mx": entry})


LAYOUTS = [["0", "1-4", "5-9", "10+"], ["<1", "1-4", "5-9", "10+"], [0, 1, 5, 10], ["0-1", "1-5", "5-10", "10+"]]


@pytest.mark.parametrize("ages", [*LAYOUTS, ["0-4", "5-9", "10-14", "15+"]])
def test_an_abridged_table_is_not_read_by_position(tmp_path, ages):
    assert 'Give bands = "repeat"' in refusal(lambda: psa.check(scenario(tmp_path, ages, value="mx")))


def test_an_abridged_table_is_known_by_its_ages_in_any_language(tmp_path):
    assert "bands of age" in refusal(lambda: psa.check(scenario(tmp_path, LAYOUTS[2], column="wiek", value="mx")))


@pytest.mark.parametrize("ages", LAYOUTS)
def test_each_year_takes_the_rate_of_its_band(tmp_path, ages):
    results = psa.run(scenario(tmp_path, ages, value="mx", bands="repeat"), only="tornado")
    assert results.table("strata")["y"].tolist() == pytest.approx([0.004, 0.0002, 0.0002, 0.0002, 0.0002, 0.6])
    assert not any("life.csv" in warning for warning in results.warnings)


def test_the_years_of_a_band_share_its_draw(tmp_path):
    def model(mx):
        return {"same_band": mx[1] - mx[4], "other_band": mx[4] - mx[5]}

    built = scenario(tmp_path, LAYOUTS[0], model, dist="normal", mean="mx", se="se", bands="repeat")
    results = psa.run(built, only="intervals", draws=400)
    assert not np.any(results.draws("same_band"))
    # Each sex adds three copies of a difference of two draws. The error of a standard deviation is 1 / sqrt(2 * 400).
    assert np.std(results.draws("other_band")) == pytest.approx(3 * math.sqrt(4) * 0.00001, rel=4 / math.sqrt(800))


def test_a_probability_for_a_whole_band_is_not_repeated(tmp_path):
    assert "qx covers a whole band" in refusal(
        lambda: psa.check(scenario(tmp_path, LAYOUTS[0], value="qx", bands="repeat"))
    )


def test_a_missing_band_is_not_filled(tmp_path):
    assert '"10-14" does not start where "1-4" ends' in refusal(
        lambda: psa.check(scenario(tmp_path, ["0", "1-4", "10-14", "15+"], value="mx", bands="repeat"))
    )


@pytest.mark.parametrize(("entry", "warnings"), [({}, [True]), ({"bands": "rows"}, [])])
def test_bands_of_adult_ages_earn_a_warning_until_the_user_says_what_is_meant(tmp_path, entry, warnings):
    built = scenario(tmp_path, ["40-49", "50-59", "60-69", "70+"], lambda mx: {"y": mx[3]}, value="mx", **entry)
    results = psa.run(built, only="tornado")
    assert results.table("strata")["y"].tolist() == [0.3] * 3 + [0.6] * 3
    assert ["bands of age" in warning for warning in results.warnings if "life.csv" in warning] == warnings
