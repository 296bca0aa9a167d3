import numpy as np
import pandas as pd
import pytest
from helpers import refusal
from record_helpers import cohort, dated_records, estimate, gompertz, life_table

RECORDS = dated_records()
TABLE = life_table()
STARTS = np.array([0, 1, *range(5, 90, 5)])
WIDTHS = dict(zip(STARTS, [*np.diff(STARTS), 5], strict=True))
ABRIDGED = life_table(ages=STARTS)


def survival(table, **options):
    return estimate(RECORDS, table, **options).rs[0]


def with_values(table, name, values):
    return table.drop(columns="rate").assign(**{name: values})


@pytest.mark.parametrize(("name", "values"), [
    ("mx", TABLE.rate), ("qx", 1 - np.exp(-TABLE.rate)), ("prob", np.exp(-TABLE.rate))
])  # fmt: skip
def test_each_kind_of_value(name, values):
    assert survival(with_values(TABLE, name, values)) == pytest.approx(survival(TABLE), rel=1e-9)


def test_an_abridged_table_is_the_full_one_with_steps():
    stepped = survival(life_table(lambda age: gompertz(STARTS[np.searchsorted(STARTS, age, "right") - 1])))
    band_qx = with_values(ABRIDGED, "qx", 1 - np.exp(-ABRIDGED.rate * ABRIDGED.age.map(WIDTHS)))
    labels = {start: f"{start}-{start + width - 1}" for start, width in WIDTHS.items()} | {0: "<1", 85: "85+"}
    labelled = band_qx.assign(age=band_qx.age.map(labels))
    assert [survival(table) for table in (ABRIDGED, band_qx, labelled)] == pytest.approx([stepped] * 3, rel=1e-9)
    assert "ages above 89" in estimate(RECORDS, ABRIDGED, years=8).attrs["warnings"]
    assert estimate(RECORDS, labelled, years=8).attrs["warnings"] == ""


def test_a_closing_qx_of_1_is_not_used():
    table = life_table(ages=range(82))
    closed = with_values(table, "qx", np.where(table.age == 81, 1, 1 - np.exp(-table.rate)))
    result = estimate(RECORDS, closed)
    assert result.rs[0] == pytest.approx(survival(life_table(ages=range(81))))
    assert "The rates at 80 were used" in result.attrs["warnings"]


@pytest.mark.parametrize(("table", "name", "values", "advice"), [
    (TABLE, "qx", np.exp(-TABLE.rate), "name the column prob"),
    (TABLE, "rate", np.exp(-TABLE.rate), "name the column prob"),
    (TABLE, "prob", 1 - np.exp(-TABLE.rate), "name the column qx or rate"),
    (TABLE, "rate", 1000 * TABLE.rate, "per 1,000"),
    (TABLE, "qx", 100 * (1 - np.exp(-TABLE.rate)), "percentages"),
    (TABLE, "rate", TABLE.rate / 365, "daily rates"),
    (TABLE, "prob", np.exp(-TABLE.rate / 0.09), "survivors from birth"),
    (ABRIDGED, "qx", 1 - np.exp(-ABRIDGED.rate), "covers the whole band"),
    (ABRIDGED, "prob", np.exp(-5 * ABRIDGED.rate), "covers one year"),
])  # fmt: skip
def test_values_of_the_wrong_kind(table, name, values, advice):
    assert advice in refusal(survival, with_values(table, name, values))


@pytest.mark.parametrize(("table", "message"), [
    (TABLE[TABLE.age != 57], "the next age in the table is 58"),
    (TABLE.drop(index=60), 'no usable rate for sex "male", year 2000, age 60'),
    (TABLE[TABLE.sex == "male"], "the female patients need one label"),
    (pd.concat([TABLE.assign(region="N"), TABLE.assign(region="S")]), 'They differ in "region"'),
    (TABLE.rename(columns={"rate": "hazard"}), "--read-life-table"),
    (TABLE.assign(rate=TABLE.rate.where(TABLE.index != 5)), "row 7, column rate: the number is missing"),
])  # fmt: skip
def test_faulty_tables(table, message):
    assert message in refusal(survival, table)


def test_a_further_column_is_matched_but_a_life_tables_own_is_not():
    table = pd.concat([life_table(lambda age, q=q: 0.01 * q).assign(quintile=q, dx=7) for q in (1, 2)])
    records = pd.concat([cohort([1.5], [6.5] * 12, quintile=q, dx=1) for q in (2, 1, 9)])
    result = estimate(records, table, by="quintile")
    np.testing.assert_allclose(result.es, np.exp([-0.05, -0.1]))
    assert '13 records with a value in column "quintile" that is missing or not in' in result.attrs["warnings"]


def test_a_wide_table():
    wide = TABLE.pivot(index=["year", "age"], columns="sex", values="rate").reset_index()
    options = {"wide": {"key": "sex", "columns": {"rate": ["male", "female"]}}}
    assert 'wide = { key = "sex", columns = { rate = ["female", "male"] } }' in refusal(survival, wide)
    assert survival(wide, read_life_table=options) == pytest.approx(survival(TABLE))


@pytest.mark.parametrize(("years", "rate", "warning"), [
    (["2000-2004", "2005-2009"], 0.02, ""), (["2004-2006", "2005-2007"], 0.01, ""), ([2000, 2007], 0.02, "between")
])  # fmt: skip
def test_periods_and_gaps_among_the_years(years, rate, warning):
    table = pd.DataFrame({"sex": "F", "year": years, "age": "0+", "rate": [0.01, 0.02]})
    result = estimate(cohort([0.1], [6.5] * 12), table, years=0.5)
    assert result.es[0] == pytest.approx(np.exp(-0.5 * rate))
    assert warning in result.attrs["warnings"] and bool(warning) == bool(result.attrs["warnings"])
