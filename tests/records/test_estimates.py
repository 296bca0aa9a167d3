"""The estimates, against a plain loop and against simulated records whose net survival is known."""

import numpy as np
import pandas as pd
import pytest
from helpers import SIGMAS, refusal
from record_helpers import cohort, dated_records, estimate, gompertz, life_table

import psa
from psa.records import person_time
from psa.records.synthetic import excess_rate, synthetic_life_table, synthetic_records


def falling_rate(male, year, age):
    return gompertz(np.minimum(age, 80)) * np.where(male, 1.5, 1) * 0.97 ** (np.clip(year, 2003, 2010) - 2000)


def plain_estimate(records, years, weighted, period):
    """The formulas of docs/records.md, one patient and month at a time."""
    breaks = [*np.arange(0, years - 1e-9, 1 / 12), years]
    d, e, y, squares = np.zeros((4, len(breaks) - 1))
    for patient in records.itertuples():
        year = patient.diagnosed.year + (patient.diagnosed.day_of_year - 1) / (365 + patient.diagnosed.is_leap_year)
        age, time = (
            (patient.diagnosed - patient.birth).days / 365.241,
            (patient.exit - patient.diagnosed).days / 365.241,
        )
        opens, closes = ((pd.Timestamp(edge, 1, 1) - patient.diagnosed).days / 365.241 for edge in period)
        hazard = 0
        for month, (start, end) in enumerate(zip(breaks, breaks[1:], strict=False)):
            first, last = (max(start, opens) if opens < end else start), min(end, time, closes)
            middle = (first + last) / 2
            rate = falling_rate(patient.sex == "male", int(year + middle), int(age + middle))
            weight = np.exp(hazard + rate * (end - start) / 2) if weighted else 1
            hazard += rate * (end - start)
            if opens < end and last > first:
                y[month] += weight * (last - first)
                e[month] += weight * (last - first) * rate
                d[month] += weight * (patient.dead and last == time)
                squares[month] += weight**2 * (patient.dead and last == time)
    survival = np.exp(-np.sum((d - e) / y * np.diff(breaks)))
    return survival, survival * np.sqrt(np.sum(squares * (np.diff(breaks) / y) ** 2)), np.exp(-e / y @ np.diff(breaks))


@pytest.mark.parametrize(("method", "period", "years"), [
    ("pohar-perme", None, 5), ("ederer2", None, 2.3), ("pohar-perme", (2007, 2009), 4.55), ("ederer2", (2007, 2009), 5)
])  # fmt: skip
def test_the_kernel_is_the_plain_loop_even_beyond_the_life_table(method, period, years):
    records = dated_records(200)
    table = life_table(years=range(2003, 2011), ages=range(81))
    table["rate"] = falling_rate(table.sex == "male", table.year, table.age)
    result = estimate(records, table, method=method, period=period, years=years)
    window = (period[0], period[1] + 1) if period else (1990, 2050)
    survival, se, _ = plain_estimate(records, years, method == "pohar-perme", window)
    expected = plain_estimate(records, years, False, window)[2]
    np.testing.assert_allclose(result.loc[0, ["rs", "rs_se", "es"]].astype(float), [survival, se, expected], rtol=1e-9)
    assert result.cases[0] == records.diagnosed.dt.year.between(window[0], window[1] - 1).sum()
    for text in ("ages above 80", "years before 2003"):
        assert text in result.attrs["warnings"]
    assert ("years after 2010" in result.attrs["warnings"]) == (period is None)


@pytest.fixture(scope="module")
def simulated():
    records = synthetic_records(200_000, 5)
    age = (records.diagnosed - records.birth).dt.days / 365.241
    return records.assign(trial=records.id % 400, truth=np.exp(-5 * excess_rate(age, records.deprivation)), years=age)


@pytest.mark.parametrize("options", [{}, {"period": "2013-2017"}])
def test_pohar_perme_is_unbiased_and_its_intervals_cover(simulated, options):
    result = estimate(simulated.drop(columns="years"), synthetic_life_table(), by="trial", **options)
    truth = simulated.truth.mean()
    assert result.attrs["warnings"] == ""
    assert abs(result.rs.mean() - truth) < SIGMAS * result.rs.std() / 20
    covered = ((result.rs_lower < truth) & (truth < result.rs_upper)).mean()
    assert abs(covered - 0.95) < SIGMAS * np.sqrt(0.95 * 0.05 / 400)
    assert result.rs_se.mean() == pytest.approx(result.rs.std(), rel=SIGMAS / np.sqrt(2 * 400))


def test_standardised_survival_is_the_weighted_truth(simulated):
    result = estimate(simulated, synthetic_life_table(), standard="icss2")
    truth = simulated.truth.groupby(np.digitize(simulated.years, [45, 55, 65, 75])).mean()
    assert abs(result.rs[0] - truth @ [0.28, 0.17, 0.21, 0.20, 0.14]) < SIGMAS * result.rs_se[0]
    assert abs(result.rs[0] - simulated.truth.mean()) > 10 * result.rs_se[0]


def test_chunks_and_threads_do_not_change_the_result(monkeypatch):
    arguments = (dated_records(), life_table())
    whole = psa.net_survival(*arguments, by="sex", threads=1)
    monkeypatch.setattr(person_time, "CHUNK_PATIENTS", 37)
    one, three = (psa.net_survival(*arguments, by="sex", threads=threads) for threads in (1, 3))
    pd.testing.assert_frame_equal(one, three, check_exact=True)
    pd.testing.assert_frame_equal(one, whole, rtol=1e-12)


def test_counts_and_a_closed_form():
    result = estimate(cohort([1.5, 2.5, 7.5], [4.5] + [8.5] * 16), life_table(lambda age: 0.03)).iloc[0]
    assert (result.cases, result.deaths, result.at_risk) == (20, 2, 17)
    assert (result.os, result.es) == pytest.approx((0.9, np.exp(-0.15)))
    assert result.crude_cancer + result.crude_other == pytest.approx(0.1)


def test_follow_up_that_was_stopped_on_the_fifth_anniversary_reaches_five_years():
    result = estimate(cohort([1.5, 2.5], [1826 / 365.241] * 18), sparse="sud").iloc[0]
    assert (result.at_risk, result.estimator) == (18, "pohar-perme")


def test_a_patient_diagnosed_on_a_birthday_is_in_the_older_band():
    births = pd.to_datetime(["1961-03-01", "1961-03-02", "1960-02-28", "1960-03-01"])
    diagnosed = pd.to_datetime(["2007-03-01", "2007-03-01", "2006-02-28", "2006-02-28"])
    records = pd.DataFrame({"sex": "F", "birth": births, "diagnosed": diagnosed, "time": 1.5, "dead": 0})
    result = estimate(records.assign(group=list("abcd")), by="group", age_bands=[46])
    assert result.cases.tolist() == [0, 1, 1, 0, 0, 1, 1, 0]


def test_a_period_in_which_nobody_was_diagnosed_is_blank_or_refused():
    records = cohort([1.5, 2.5], [8.5] * 20)
    result = estimate(records, period="2008-2012").iloc[0]
    assert np.isnan(result.rs) and np.isnan(result.os)
    assert result.note == "no patient was under observation in month 1 after diagnosis"
    assert "no patient of table was followed" in refusal(estimate, records, period=(2018, 2019))


def test_years_of_diagnosis_in_bands():
    records = dated_records()
    result = estimate(records, year_bands=[2005])
    assert result.year_band.tolist() == ["2002-2004", "2005-2009"]
    assert result.cases[0] == (records.diagnosed.dt.year < 2005).sum()


@pytest.mark.parametrize(("options", "message"), [
    ({"years": 0}, "--years"), ({"method": "ederer"}, "ederer2"), ({"period": "2017-2013"}, "as in 2013-2017"),
    ({"age_bands": [55, 45]}, "rising order"), ({"standard": "icss4"}, "icss1, icss2, icss3"),
    ({"standard": "icss1", "age_bands": [50]}, "can only merge"), ({"by": "stage"}, 'no column "stage"'),
    ({"period": "2005-2006", "year_bands": [2005]}, "cannot be combined"), ({"dates": "uk"}, "dmy"),
])  # fmt: skip
def test_bad_options(options, message):
    assert message in refusal(estimate, cohort([1.5], [6.5]), **options)
