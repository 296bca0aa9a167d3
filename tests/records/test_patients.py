"""Records as registries export them, and what psa says and does not say about them."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import refusal
from record_helpers import cohort, dated_records, estimate, life_table

RECORDS = dated_records()
IS_MALE = RECORDS.sex == "male"


@pytest.fixture(scope="module")
def expected():
    return estimate(RECORDS)


@pytest.mark.parametrize(("male", "female", "stated"), [
    (1, 2, None), ("M", "f", None), ("Men", "Women", None), ("1. Male", "2. Female", None),
    (1, 0, {1: "male", 0: "female"}), (2, 1, {2: "male", 1: "female"}), ("H", "M", {"H": "male", "M": "female"}),
])  # fmt: skip
def test_codes_of_sex(male, female, stated, expected):
    result = estimate(RECORDS.assign(sex=np.where(IS_MALE, male, female)), sex=stated)
    pd.testing.assert_frame_equal(result, expected)
    assert f'"{male}" is male' in " ".join(result.attrs["readings"])


@pytest.mark.parametrize(("male", "female", "stated"), [(0, 1, None), ("H", "M", None), (0, 1, {0: "male"})])
def test_unclear_codes_of_sex_are_asked_about(male, female, stated):
    assert "--sex" in refusal(estimate, RECORDS.assign(sex=np.where(IS_MALE, male, female)), sex=stated)


def test_codes_that_the_life_table_shares_need_no_meaning(expected):
    table = life_table()
    result = estimate(RECORDS.assign(sex=1 - IS_MALE), table.assign(sex=1 * (table.sex == "female")))
    pd.testing.assert_frame_equal(result, expected)


@pytest.mark.parametrize("codes", [2 - IS_MALE, 1])
def test_one_code_in_common_with_the_life_table_is_not_enough(codes):
    table = life_table()
    assert "--sex" in refusal(estimate, RECORDS.assign(sex=codes), table.assign(sex=1 * (table.sex == "female")))


def test_labels_of_death(expected):
    labelled = RECORDS.assign(dead=np.where(RECORDS.dead, np.where(IS_MALE, "Cancer", "Other"), "Alive"))
    assert '"Alive", "Cancer", "Other". Say which' in refusal(estimate, labelled)
    assert 'no record has "Dead"' in refusal(estimate, labelled, dead="Dead")
    pd.testing.assert_frame_equal(estimate(labelled, dead=["cancer", "Other"]), expected)
    pd.testing.assert_frame_equal(estimate(RECORDS.assign(dead=RECORDS.dead == 1)), expected)


def test_ages_years_and_times_in_place_of_dates(expected):
    durations = RECORDS.assign(
        a=(RECORDS.diagnosed - RECORDS.birth).dt.days / 365.241,
        t=(RECORDS.exit - RECORDS.diagnosed).dt.days / 365.241,
        y=RECORDS.diagnosed.dt.year,
    )
    roles = {"age": "a", "time": "t", "diagnosed": "y"}
    pd.testing.assert_frame_equal(estimate(durations, columns=roles), expected)
    # Without the added half year, expected survival would be 0.006 too high.
    assert estimate(durations.assign(a=durations.a // 1), columns=roles).es[0] == pytest.approx(
        expected.es[0], abs=0.0015
    )
    assert "too rough" in refusal(estimate, durations, columns={"diagnosed": "y"})
    assert "months or days" in refusal(estimate, durations.assign(t=12 * durations.t), columns=roles)


def test_unusable_records_are_counted_by_row_and_never_quoted(tmp_path):
    records = RECORDS.astype(str)
    records.loc[0, "exit"] = records.diagnosed[0]
    records.loc[1, "exit"] = "1999-01-01"
    records.loc[[2, 3], "birth"] = ["", "1940-02-31"]
    records.loc[4, "sex"] = "9"
    records.loc[5, "dead"] = "NA"
    records.loc[6, "birth"] = "2019-01-01"
    records.to_csv(tmp_path / "records.csv", index=False)
    result = estimate(tmp_path / "records.csv")
    pd.testing.assert_frame_equal(result, estimate(RECORDS[7:]))
    for text in (
        "left out 7 of 300",
        "1 record with no follow-up time (row 2)",
        "1 record with an exit before diagnosis (row 3)",
        '2 records with a missing or unreadable date in column "birth" (rows 4, 5)',
        "not in the life table (row 6)",
        '"dead" (row 7)',
        "before birth (row 8)",
    ):
        assert text in result.attrs["warnings"]
    assert not re.search("[0-9]{4}", result.attrs["warnings"])


@pytest.mark.parametrize(("records", "options", "message"), [
    (RECORDS.assign(exit=RECORDS.exit.where(RECORDS.dead == 1)), {}, "alive have no exit date"),
    (RECORDS.assign(dead=RECORDS.dead.where(RECORDS.dead == 1)), {}, "If a blank means alive"),
    (RECORDS, {"columns": {"exit": "diagnosed", "diagnosed": "exit"}}, "300 records with an exit before diagnosis"),
    (RECORDS.assign(dead=RECORDS.birth), {}, "different values"),
    (RECORDS.assign(dead=RECORDS.birth)[:5], {}, "5 different values"),
    (RECORDS.assign(id=range(300)), {"by": "id"}, "could identify patients"),
    (RECORDS.assign(id=range(300))[:8], {"by": "id"}, "could identify patients"),
    (RECORDS, {"by": "birth"}, "cannot define strata"),
    (RECORDS.rename(columns={"diagnosed": "dx"}), {}, "--column diagnosed=NAME"),
    (RECORDS.assign(note="x"), {"by": "note"}, "of their own"),
])  # fmt: skip
def test_refusals_quote_no_date(records, options, message):
    text = refusal(estimate, records, **options)
    assert message in text and not re.search("[0-9]{4}", text)


def test_a_file_without_a_header_is_not_quoted(tmp_path):
    RECORDS.to_csv(tmp_path / "records.csv", index=False, header=False)
    for read in ({}, {"header_row": 1}):
        assert not re.search("[0-9]{4}", refusal(estimate, tmp_path / "records.csv", read=read))


def test_a_blank_label_is_not_taken_from_the_patient_above():
    records = cohort([1.5], [6.5] * 19, stage=["I", ""] * 10, site="Colon")
    assert estimate(records, read={"keep": {"stage": "I"}}).cases.tolist() == [10]
    result = estimate(records, by="stage")
    assert (
        result.cases.tolist() == [10]
        and '10 records with a missing value in column "stage"' in result.attrs["warnings"]
    )


def test_two_spellings_of_one_sex_are_one_stratum():
    records = RECORDS.assign(sex=np.where(IS_MALE, np.where(RECORDS.dead, "M", "Male"), "F"))
    assert estimate(records, by="sex").cases.tolist() == [(~IS_MALE).sum(), IS_MALE.sum()]
