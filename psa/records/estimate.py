"""Estimates every stratum's survival curves from its patients. Nothing after this step sees a single patient."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from psa.arrays import Array, Floats, Ints
from psa.errors import InputError
from psa.estimators.net_survival import (
    EstimatedCurve,
    crude_probabilities,
    expected_survival,
    kaplan_meier,
    net_survival,
)
from psa.records.dates import days_from_years
from psa.records.groups import StrataLayout, divide_patients
from psa.records.life_table import PopulationRates
from psa.records.options import DAYS_PER_YEAR, POHAR_PERME, SurvivalOptions
from psa.records.patients import Patients
from psa.records.person_time import FollowUp, sum_person_time
from psa.records.remarks import Remarks, counted, list_rows
from psa.settings import thread_count

# Follow-up that was stopped at an anniversary of diagnosis ends within this many years of a whole number.
ANNIVERSARY_MARGIN = 3 / DAYS_PER_YEAR


@dataclass(frozen=True)
class StrataCurves:
    """Each stratum's estimates at every break, with shape (strata, breaks), however few patients they rest on."""

    layout: StrataLayout
    breaks: Floats
    # The patients diagnosed, the deaths up to the last break, and the deaths after it. Each has shape (strata,).
    cases: Ints
    deaths: Ints
    later_deaths: Ints
    # Whether any patient's record goes beyond the last break.
    followed_beyond: bool
    # The patients who are alive and under observation.
    at_risk: Ints
    observed: EstimatedCurve
    expected: Floats
    net: EstimatedCurve
    crude_cancer: EstimatedCurve
    crude_other: EstimatedCurve


def _observation_window(patients: Patients, period: tuple[int, int] | None) -> tuple[Floats, Floats, Array]:
    """Return the times at which each patient enters and leaves observation, and whether they leave by dying.

    A date stands for the start of its day, so a death on 1 January ends time that was lived in the year before.
    """
    if period is None:
        return np.zeros(len(patients)), patients.follow_up, patients.died
    opens, closes = days_from_years(np.array([period[0], period[1] + 1], float))
    entry = np.maximum((opens - patients.day) / DAYS_PER_YEAR, 0)
    time_at_close = (closes - patients.day) / DAYS_PER_YEAR
    return entry, np.minimum(patients.follow_up, time_at_close), patients.died & (patients.follow_up <= time_at_close)


def _report_coverage(
    follow_up: FollowUp, row_numbers: Ints, years: float, population: PopulationRates, remarks: Remarks
) -> None:
    """Warn of the patients whose follow-up needs a year or an age that the life table does not have."""
    contributes = follow_up.entry < years
    # The last instant of follow-up needs no rate, and dates give a year's end only to within a day or so.
    duration = np.maximum(np.minimum(follow_up.exit, years) - ANNIVERSARY_MARGIN, 0)

    def warn(outside: Array, what: str, remedy: str) -> None:
        rows = np.sort(row_numbers[outside & contributes])
        if len(rows):
            message = f"{what} for {counted(len(rows), 'patient')} ({list_rows(rows)} of the records). {remedy}"
            remarks.warn("outside-life-table", population.name, message)

    youngest, oldest = population.ages
    warn(follow_up.age < youngest, f"ages below {youngest:g} are needed", f"The rates at {youngest:g} were used.")
    warn(
        follow_up.age + duration >= oldest + 1,
        f"ages above {oldest:g} are needed",
        f"The rates at {oldest:g} were used, which are likely to be too low.",
    )
    if population.has_year is None:
        message = "there is no column year, so the same rates were used for every calendar year."
        remarks.warn("outside-life-table", population.name, message)
        return
    first = np.floor(follow_up.year).astype(np.int64) - population.first_year
    last = np.floor(follow_up.year + duration).astype(np.int64) - population.first_year
    year_count = len(population.has_year)
    for outside, side, year in (
        (first < 0, "before", population.first_year),
        (last >= year_count, "after", population.last_year),
    ):
        warn(outside, f"years {side} {year} are needed", f"The rates of {year} were used.")
    gaps_before = np.append(0, np.cumsum(~population.has_year))
    meets_gap = gaps_before[np.clip(last + 1, 0, year_count)] > gaps_before[np.clip(first, 0, year_count)]
    warn(meets_gap, "years between those in the table are needed", "The rates of the nearest year were used.")


def _count_at_risk(patients: FollowUp, breaks: Floats) -> Ints:
    """Count those who have entered by each break, and have neither died by then nor been censored before it."""
    entered = np.searchsorted(np.sort(patients.entry), breaks, side="right")
    dead = np.searchsorted(np.sort(patients.exit[patients.died]), breaks, side="right")
    censored = np.searchsorted(np.sort(patients.exit[~patients.died]), breaks, side="left")
    return entered - dead - censored


def _expected_survival_of_all(patients: FollowUp, breaks: Floats, population: PopulationRates) -> Floats:
    """The mean of the patients' expected survival, however long each was followed (Ederer I)."""
    middles = (breaks[:-1] + breaks[1:]) / 2
    _, year_count, age_count = population.rates.shape
    survival = np.ones(len(patients.age))
    means = [1.0]
    for middle, width in zip(middles, np.diff(breaks), strict=True):
        year = np.clip(patients.year + middle - population.first_year, 0, year_count - 1).astype(np.int64)
        age = np.minimum(patients.age + middle, age_count - 1).astype(np.int64)
        survival *= np.exp(-width * population.rates[patients.population, year, age])
        means.append(survival.mean())
    return np.array(means)


def estimate_curves(
    patients: Patients,
    population: PopulationRates,
    options: SurvivalOptions,
    remarks: Remarks,
    threads: int | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> StrataCurves:
    """Estimate the curves of each stratum. `progress` is told how many patients are done, out of how many."""
    breaks = options.breaks
    entry, exit, died = _observation_window(patients, options.period)
    observed_at_all = exit > entry
    if not observed_at_all.any():
        raise InputError(
            f"--period: no patient of {patients.file_name} was followed in those years. The diagnoses run from "
            f"{int(patients.year.min())} to {int(patients.year.max())}."
        )
    followed_beyond = bool(patients.follow_up.max() > options.years + ANNIVERSARY_MARGIN)
    if not followed_beyond:
        # Five calendar years can be a day short of 5 x 365.241 days. Those who were followed so long have survived.
        exit = np.where(~died & (exit > options.years - ANNIVERSARY_MARGIN), options.years, exit)
    layout, stratum = divide_patients(patients, observed_at_all, options.age_bands, options.year_bands)
    # NumPy sorts 16-bit integers in linear time.
    order = np.argsort(stratum.astype(np.uint16), kind="stable")
    rows = np.flatnonzero(observed_at_all)[order]
    columns = (patients.population, patients.year, patients.age, entry, exit, died)
    follow_up = FollowUp._make([stratum[order], *(values[rows] for values in columns)])
    _report_coverage(follow_up, patients.row_numbers[rows], options.years, population, remarks)
    unweighted, weighted = sum_person_time(follow_up, len(layout), breaks, population, thread_count(threads), progress)

    expected = expected_survival(unweighted, breaks)
    observed = EstimatedCurve(np.empty_like(expected), np.empty_like(expected))
    at_risk = np.empty(expected.shape, np.int64)
    ends = np.searchsorted(follow_up.stratum, np.arange(len(layout) + 1))
    for number in range(len(layout)):
        members = follow_up.between(ends[number], ends[number + 1])
        observed.estimate[number], observed.se[number] = kaplan_meier(members.entry, members.exit, members.died, breaks)
        at_risk[number] = _count_at_risk(members, breaks)
        if options.sparse == "sud" and np.isnan(expected[number, -1]) and len(members.age):
            # The row may be filled, and will then need an expected survival although its follow-up ended early.
            expected[number] = _expected_survival_of_all(members, breaks, population)
    # After a month in which nobody was followed, observed survival is unknown too, unless everyone had died.
    net = net_survival(weighted if options.method == POHAR_PERME else unweighted, breaks)
    is_unknown = (np.isnan(net.estimate) & (observed.estimate > 0)) | np.isnan(net.estimate[:, 1:2])
    is_unknown |= np.logical_or.accumulate(is_unknown, axis=1)
    observed.estimate[is_unknown] = observed.se[is_unknown] = np.nan

    def count(chosen: Array) -> Ints:
        return np.bincount(follow_up.stratum[chosen], minlength=len(layout))

    crude_cancer, crude_other = crude_probabilities(observed, unweighted, breaks)
    return StrataCurves(
        layout=layout,
        breaks=breaks,
        cases=count(follow_up.entry == 0),
        deaths=count(follow_up.died & (follow_up.exit <= options.years)),
        later_deaths=count(follow_up.died & (follow_up.exit > options.years)),
        followed_beyond=followed_beyond,
        at_risk=at_risk,
        observed=observed,
        expected=expected,
        net=net,
        crude_cancer=crude_cancer,
        crude_other=crude_other,
    )
