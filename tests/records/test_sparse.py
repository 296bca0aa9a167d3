"""Strata with too little data, alone, in a standardised estimate, and in a scenario."""

import numpy as np
import pandas as pd
import pytest
from helpers import SIGMAS
from record_helpers import cohort, estimate, life_table

import psa

FLAT = life_table(lambda age: 0.01)
ENOUGH = {"deaths": [1.5, 2.5, 3.5, 6.5, 7.5], "survivors": [8.5] * 8}
TINY = {"deaths": [1.5], "survivors": [2.5, 3.5]}


def by_age(**bands):
    return pd.concat([cohort(**band, age=int(name[1:]) + 0.25) for name, band in bands.items()], ignore_index=True)


@pytest.mark.parametrize(("deaths", "survivors", "estimator", "reason"), [
    ([1.5, 2.5, 6.5, 7.5], [8.5] * 8, "pohar-perme", ""),
    ([1.5, 2.5, 6.5, 7.5], [8.5] * 7, "kaplan-meier", "only 9 patients at risk"),
    ([1.5, 6.5, 7.5], [8.5] * 8, "kaplan-meier", "fewer than 2 deaths within"),
    ([1.5, 2.5, 6.5], [8.5] * 9, "kaplan-meier", "fewer than 2 deaths after"),
    ([1.5] * 11, [], "kaplan-meier", "no patient survived"),
    ([1.5, 2.5, 6.5, 7.5], [8.5] * 6, "borrowed", "age band <50"),
    ([1.5, 2.5], [3.5] * 30, "borrowed", "follow-up ends before 5 years"),
])  # fmt: skip
def test_the_rules_of_sud_at_their_edges(deaths, survivors, estimator, reason):
    records = by_age(a40=ENOUGH, a60={"deaths": deaths, "survivors": survivors})
    donor, row = (row for _, row in estimate(records, FLAT, age_bands=[50], sparse="sud").iterrows())
    assert row.estimator == estimator and reason in row.note
    assert row.es == pytest.approx(np.exp(-0.05))
    if estimator == "kaplan-meier":
        assert row.rs == row.os == pytest.approx(1 - row.deaths / row.cases)
    if estimator == "borrowed":
        assert (row.rs, row.rs_se, row.rs_draw_group) == (donor.rs, donor.rs_se, donor.rs_draw_group)


def test_the_younger_band_lends_if_it_can_and_never_another_group():
    records = pd.concat([by_age(a30=TINY, a40=ENOUGH, a50=TINY, a60=ENOUGH).assign(site="a"), cohort(**TINY, site="b")])
    result = estimate(records, FLAT, by="site", age_bands=[40, 50, 60, 70], sparse="sud")
    assert result.rs_draw_group[:5].tolist() == ["a | 40-49"] * 3 + ["a | 60-69"] * 2
    assert result.rs[5:].isna().all() and result.note[5:].str.endswith("no age band to borrow from").all()


def test_a_row_that_no_rule_fills_is_blank_although_ten_are_at_risk():
    row = estimate(cohort([6.5, 7.5], [8.5] * 8), FLAT, sparse="sud").iloc[0]
    assert row["os":"crude_other"].isna().all() and row.note.startswith("fewer than 2 deaths within")


def test_only_sud_caps_survival():
    records = cohort([1.5, 2.5, 6.5, 7.5], [8.5] * 200)
    assert estimate(records, FLAT).rs[0] > 1.03
    capped = estimate(records, FLAT, sparse="sud").iloc[0]
    assert (capped.rs, capped.rs_upper) == (1, 1) and "capped at 1 from 1.04" in capped.note


def test_a_sparse_stratum_is_blank_and_its_curve_shows_no_single_death():
    records = by_age(a40=ENOUGH, a60=TINY)
    result = estimate(records, FLAT, age_bands=[50])
    assert result.loc[1, "os":"crude_other"].isna().all() and result.note[1] == "follow-up ends before 5 years"
    assert "left 1 of 2 strata blank" in result.attrs["warnings"]
    curves = estimate(records, FLAT, age_bands=[50], curves=True)
    assert curves[curves.age_band == "50+"].loc[:, "at_risk":].isna().all(axis=None)
    assert curves.rs[[0, 60]].tolist() == [1, result.rs[0]]


def test_standardising_with_an_empty_band():
    older = {"deaths": [0.5] * 9 + ENOUGH["deaths"], "survivors": ENOUGH["survivors"]}
    records = by_age(a50=ENOUGH, a60=ENOUGH, a70=older, a80=older)
    blank = estimate(records, FLAT, standard="icss1").iloc[0]
    assert np.isnan(blank.rs) and blank.note == "age band <45: no patients"
    bands = estimate(records, FLAT, age_bands=[55, 65, 75])
    weights = np.array([0.07 + 0.12, 0.23, 0.29, 0.29])
    own_weights = pd.DataFrame({"age": ["75+", "15-54", "55-64", "65-74"], "weight": [29, 19, 23, 29]})
    for options in ({"sparse": "sud"}, {"age_bands": [55, 65, 75]}, {"standard": own_weights}):
        result = estimate(records, FLAT, **{"standard": "icss1"} | options).iloc[0]
        assert (result.rs, result.rs_se) == pytest.approx((weights @ bands.rs, np.linalg.norm(weights * bands.rs_se)))


def test_a_borrowed_row_shares_its_donors_draw_in_a_scenario():
    many = {"deaths": [0.5, 1.5, 2.5, 3.5] * 10 + [6.5, 7.5], "survivors": [8.5] * 40}
    small = {"deaths": [1.5] * 5, "survivors": [8.5] * 5}
    records = pd.concat([by_age(a40=many, a60=small).assign(area=area) for area in ("rich", "poor")])
    table = estimate(records, FLAT, by="area", age_bands=[50], sparse="sud")
    parameters = {
        "rs": {"dist": "normal", "mean": "rs", "se": "rs_se"},
        "rs_ref": {"same_as": "rs", "where": {"area": "rich"}},
    }
    scenario = psa.Scenario(model="avoidable-deaths", strata=table, keys=["area", "age_band"], parameters=parameters)
    assert list(scenario.warnings) == []
    spread = float(np.std(psa.run(scenario, draws=16384, only="intervals").draws("avoidable_deaths")))
    # With independent draws, 92 would be hypot(82, 10), which is 10% less.
    assert spread == pytest.approx(92 * table.es[0] * table.rs_se[0] * np.sqrt(2), rel=SIGMAS / np.sqrt(2 * 16384))
