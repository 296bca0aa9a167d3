from datetime import date

import numpy as np
import pandas as pd
import pytest
from helpers import refusal
from hypothesis import given
from hypothesis import strategies as st
from record_helpers import dated_records, estimate

from psa.records.dates import ORDERS, days_from_years, parse_date, years_from_days

DATES = st.dates(date(1900, 1, 1), date(2099, 12, 31))
FORMS = {
    "%Y-%m-%d": ORDERS, "%Y/%m/%d 13:05": ORDERS, "%Y-%m-%dT01:02:03Z": ORDERS, "%Y%m%d": ORDERS, "%d%b%Y": ORDERS,
    "%d%b%Y:00:00:00": ORDERS, "%B %d, %Y": ORDERS, "%d %B %Y": ORDERS, "%d/%m/%Y": ["dmy"], "%d.%m.%Y": ["dmy"],
    "%m/%d/%Y 1:05 PM": ["mdy"], "%m-%d-%Y": ["mdy"], "%d%m%Y": ["dmy"], "%m%d%Y": ["mdy"],
}  # fmt: skip


def day_number(day):
    return (day - date(1970, 1, 1)).days


@given(DATES)
def test_every_form_gives_the_date_back(day):
    for form, orders in FORMS.items():
        for order in orders:
            assert parse_date(day.strftime(form), order) == (day_number(day), False, False), form


@given(DATES, st.sampled_from(["%Y-%m", "%m/%Y", "%b %Y", "%Y%m", "%Ym%m", "00/%m/%Y", "%Y-%m-99"]))
def test_a_month_is_taken_at_its_middle(day, form):
    assert parse_date(day.strftime(form), "dmy") == (day_number(day.replace(day=15)), True, False)


@given(st.text("0123456789/-. :marT²٣", max_size=14) | st.text(), st.sampled_from(list(ORDERS)))
def test_any_text_is_a_plausible_date_or_none(text, order):
    parsed = parse_date(text, order)
    assert parsed is None or day_number(date(1850, 1, 1)) <= parsed.day <= day_number(date(2200, 12, 31))


@pytest.mark.parametrize("text", ["2010-02-30", "31/04/2010", "9999-12-31", "03/10", "2010", "13/13/2010", "unknown"])
def test_what_is_no_date(text):
    assert [parse_date(text, order) for order in ORDERS] == [None] * 3


@given(DATES)
def test_decimal_years(day):
    year = years_from_days(np.array([float(day_number(day))]))
    assert year[0] == pytest.approx(
        day.year + (day.timetuple().tm_yday - 1) / date(day.year, 12, 31).timetuple().tm_yday
    )
    assert days_from_years(year)[0] == pytest.approx(day_number(day), abs=1e-6)


def rewritten(records, write):
    return records.assign(**{name: write(records[name]) for name in ("birth", "diagnosed", "exit")})


def as_text(form):
    return lambda column: column.dt.strftime(form)


def days_since(origin):
    return lambda column: (column - pd.Timestamp(origin)).dt.days


@pytest.mark.parametrize(("write", "dates", "reading"), [
    (as_text("%d/%m/%Y"), None, "day first"), (as_text("%m/%d/%Y"), None, "month first"),
    (as_text("%d%b%Y"), None, "as dates"), (as_text("%Y%m%d"), None, "as dates"),
    (as_text("%d-%b-%y"), "dmy", "latest century"), (lambda column: as_text("%d%m%Y")(column).astype(int), None, "day"),
    (days_since("1960-01-01"), None, "Stata and SAS"), (days_since("1899-12-30"), None, "Excel"),
    (days_since("1970-01-01"), "r", "as in R"),
])  # fmt: skip
def test_files_in_each_format_give_the_same_survival(write, dates, reading, tmp_path):
    records = dated_records()
    rewritten(records, write).to_csv(tmp_path / "records.csv", index=False)
    result = estimate(tmp_path / "records.csv", dates=dates)
    pd.testing.assert_frame_equal(result, estimate(records), rtol=1e-4 if dates == "dmy" else 1e-12)
    assert reading in " ".join(result.attrs["readings"]) and result.attrs["warnings"] == ""


def test_days_and_months_that_cannot_be_told_apart_are_asked_about():
    records = rewritten(dated_records(), lambda column: column.map(lambda day: day.replace(day=1 + day.day % 12)))
    month_first = rewritten(records, as_text("%m/%d/%Y"))
    assert "--dates dmy (day first) or --dates mdy" in refusal(estimate, month_first)
    pd.testing.assert_frame_equal(estimate(month_first, dates="mdy"), estimate(records))
    # One date of birth settles the order of all the columns.
    records.loc[0, "birth"] = pd.Timestamp("1940-05-25")
    pd.testing.assert_frame_equal(estimate(rewritten(records, as_text("%m/%d/%Y"))), estimate(records))


def test_a_column_in_two_orders_is_refused():
    records = rewritten(dated_records(), as_text("%d/%m/%Y"))
    records.loc[3, "birth"] = "05/25/1940"
    message = refusal(estimate, records)
    assert "can only be month first (row 5)" in message and "1940" not in message


def test_a_death_in_the_month_of_diagnosis_is_kept():
    records = rewritten(dated_records(), as_text("%Y-%m"))
    records.loc[:29, "exit"] = records.diagnosed[:30]
    records.loc[:29, "dead"] = 1
    curves = estimate(records, curves=True)
    assert curves.at_risk[0] == 300 and curves.os[1] <= 0.9 and curves.attrs["warnings"] == ""


@pytest.mark.parametrize("written", [20, 280])
def test_a_column_of_excel_numbers_and_text(written):
    records = dated_records()
    mixed = rewritten(records, days_since("1899-12-30")).astype(str)
    is_text = (records.index < written) | (records.birth.dt.year < 1928)
    mixed["birth"] = mixed.birth.mask(is_text, records.birth.dt.strftime("%Y-%m-%d"))
    pd.testing.assert_frame_equal(estimate(mixed), estimate(records))
