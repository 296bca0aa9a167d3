"""The warnings about counts of 0, and the documented standardised rate. All the data are synthetic."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, simulate
from scipy import stats

STRATA = {"area": ["A", "A", "B", "B"], "age": ["young", "old"] * 2, "cases": [0, 40, 0, 0], "n": [99, 400, 99, 49]}
BY_AREA = {"strata": STRATA, "keys": ["area", "age"], "by": ["area"]}


def warnings_of(entry, formula="k", **changes):
    return simulate(parameters={"k": entry}, formulas={"y": formula}, **BY_AREA | changes).warnings


@pytest.mark.parametrize(
    "entry",
    [
        {"dist": "poisson", "mean": "cases"},
        {"dist": "gamma", "events": "cases", "n": "n"},
        {"dist": "gamma", "mean": "cases", "se": [0, 6, 0, 0]},
        {"dist": "binomial", "n": "n", "p": [0, 0.1, 0, 0]},
    ],
)
def test_an_interval_without_width_is_explained(entry):
    (warning,) = warnings_of(entry)
    assert "y in area=B is 0 to 0 only because no event was seen" in warning
    assert "area=A" not in warning


def test_a_table_without_any_event_is_explained():
    warnings = warnings_of({"dist": "poisson", "mean": [0, 0, 0, 0]})
    assert any("The interval of y is 0 to 0" in warning for warning in warnings)


def test_a_zero_with_another_cause_gets_no_warning():
    assert not warnings_of({"dist": "poisson", "mean": "cases"}, "k * (area == 'A')")
    assert not warnings_of({"dist": "poisson", "mean": "cases"}, by=["age"], strata=STRATA | {"cases": [0, 40, 7, 0]})


@pytest.mark.parametrize("entry", [{"events": "cases"}, {"mean": [0, 0.1, 0, 0]}])
def test_half_counts_are_measured_in_each_level(entry):
    (warning,) = warnings_of({"dist": "beta", "n": "n", **entry}, "k * n")
    # B gains 99 * 0.5 / 100 + 49 * 0.5 / 50. A gains 1.2%, and the total 3.7%.
    assert "more than 5%: y in area=B from 0 to 0.985." in warning
    assert not warnings_of({"dist": "beta", "n": "n", **entry}, "k * n", by=[])


def test_half_counts_in_a_reference_row_reach_its_copies():
    parameters = {"k": {"dist": "beta", "events": "cases", "n": "n"}, "ref": {"same_as": "k", "where": {"area": "A"}}}
    (warning,) = simulate(parameters=parameters, formulas={"y": "ref * n"}, **BY_AREA | {"by": ["age"]}).warnings
    assert "y in age=young from 0 to 0.99" in warning


def test_the_documented_standardised_rate_against_fay_and_feuer():
    page = (ROOT / "docs" / "distributions.md").read_text(encoding="utf-8")
    recipe = tomllib.loads(re.search(r'title="standardised.toml"\n(.*?)```', page, re.DOTALL)[1])
    random = np.random.default_rng(0)
    areas = []
    for area in range(60):
        ages = random.choice([1, 3, 6, 18])
        # The weights of one event range from equal to a hundredfold apart, and the events from none to dozens.
        pyears = 5000 * np.exp(random.choice([0, 0.1, 0.5, 1.2]) * random.normal(size=ages))
        cases = random.poisson(random.choice([0, 1, 3, 10, 40]) * random.dirichlet(np.ones(ages)))
        columns = {"area": f"a{area}", "age": [f"g{i}" for i in range(ages)], "cases": cases, "pyears": pyears}
        areas.append(pd.DataFrame(columns).assign(weight=1 / ages))
    table = pd.concat(areas, ignore_index=True)
    sections = {name: recipe[name] for name in ("parameters", "formulas", "totals")}
    results = simulate(16_384, strata=table, keys=["area", "age"], by=["area"], **sections)
    summary = results.table("summary").set_index("level")
    for level, rows in [("total", table), *table.groupby("area")]:
        weights = 1e5 * rows["weight"] / rows["weight"].sum() / rows["pyears"]
        rate, variance = weights @ rows["cases"], weights**2 @ rows["cases"]
        high_mean, high_variance = rate + weights.max(), variance + weights.max() ** 2
        upper = stats.gamma.ppf(0.975, high_mean**2 / high_variance, scale=high_variance / high_mean)
        lower = stats.gamma.ppf(0.025, rate**2 / variance, scale=variance / rate) if rate else 0
        assert summary.loc[level, "base"] == pytest.approx(rate)
        assert summary.loc[level, "upper"] == pytest.approx(upper, rel=0.1)
        assert summary.loc[level, "lower"] == pytest.approx(lower, abs=0.05 * (upper - lower))
    assert not [warning for warning in results.warnings if "event" in warning]
