"""Works out each patient's day of diagnosis, age and length of follow-up, from dates, years or durations."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from psa.arrays import Array, Floats, Ints
from psa.errors import InputError
from psa.records import dates
from psa.records.columns import coded_column, numbers_or_nan
from psa.records.dates import DateColumn
from psa.records.options import DAYS_PER_YEAR, FIRST_YEAR, LAST_YEAR, MAX_AGE
from psa.records.remarks import Exclusions, Remarks, counted, list_rows
from psa.tables.table import Table

WHOLE_YEARS = "whole years, taken at mid-year"
DECIMAL_YEARS = "decimal years"
# The mean gap between two days that fall at random in one month is a third of a month.
SAME_MONTH_DAYS = 10


class PatientTimes(NamedTuple):
    """One element for each record, which is NaN where the record does not give it."""

    # Days since 1970-01-01.
    diagnosed: Floats
    # In years, at diagnosis.
    age: Floats
    # Years from diagnosis to death or last contact.
    follow_up: Floats


def _all_whole(values: Floats) -> bool:
    return not (values % 1 > 0).any()


def _is_year(values: Floats) -> Array:
    return (values >= FIRST_YEAR) & (values <= LAST_YEAR)


def _is_in_years(column: DateColumn) -> bool:
    return column.description in (WHOLE_YEARS, DECIMAL_YEARS)


def _dates_from_years(values: Floats) -> DateColumn:
    years = np.where(_is_year(values), values, np.nan)
    never = np.zeros(len(years), bool)
    if _all_whole(years):
        return DateColumn(dates.days_from_years(years + 0.5), never, never, WHOLE_YEARS)
    return DateColumn(dates.days_from_years(years), never, never, DECIMAL_YEARS)


def _read_date_columns(
    table: Table, names: list[str], date_format: str | None, plausible_years: tuple[float, float], row_numbers: Ints
) -> dict[str, DateColumn]:
    """Read columns of dates, years or counts of days. The first name is the column of diagnosis."""
    coded = {name: coded_column(table, name) for name in names}
    written = {name: column for name, column in coded.items() if not dates.holds_numbers(column)}
    result = dates.read_text_dates(written, date_format, table.name, row_numbers)
    program = date_format if date_format in dates.ORIGINS else None
    for name in names:
        if name in written:
            continue
        values = numbers_or_nan(table, name)
        if 2 * _is_year(values).sum() >= np.isfinite(values).sum():
            result[name] = _dates_from_years(values)
            continue
        # The life table's years say nothing about dates of birth, which therefore come last and reuse the choice.
        program = program or dates.choose_origin(values, plausible_years, f"{table.name}, column {name}")
        result[name] = dates.dates_from_day_counts(values, program)
    if program:
        result = {name: dates.with_both_forms(column, coded[name], program) for name, column in result.items()}
    return result


def _describe(role: str, name: str, column: DateColumn) -> str:
    text = f'{role}: column "{name}", as {column.description}'
    if column.month_only.any():
        text += f"; day {dates.MID_MONTH} was taken for {counted(int(column.month_only.sum()), 'date')} without a day"
    if column.short_year.any():
        text += "; a year of two digits was put in the latest century possible"
    return text


def _age_from_birth(birth: DateColumn, diagnosed: DateColumn) -> Floats:
    age = (diagnosed.days - birth.days) / DAYS_PER_YEAR
    if not (_is_in_years(birth) or _is_in_years(diagnosed)):
        # Leap days must not put a patient who is diagnosed on or near a birthday in the wrong age band.
        completed = dates.completed_years(birth.days, diagnosed.days)
        age = np.clip(age, completed, completed + 0.9999)
    age = np.where(birth.short_year & (age < 0), age + 100, age)
    # An infant's diagnosis can seem to precede their birth, if one of the two is known only roughly.
    rounding = np.where(birth.month_only | diagnosed.month_only, 1 / 12, 0)
    if WHOLE_YEARS in (birth.description, diagnosed.description):
        rounding = rounding + 0.5
    return np.where((age < 0) & (age >= -rounding), 0, age)


def _follow_up_from_exit(exit: DateColumn, diagnosed: DateColumn, remarks: Remarks) -> Floats:
    days = exit.days - diagnosed.days
    # Leaving out those who die in their month of diagnosis, for want of a day, would overstate survival.
    in_doubt = np.flatnonzero((exit.month_only | diagnosed.month_only) & (days <= 0))
    same_month = in_doubt[dates.months_of(exit.days[in_doubt]) == dates.months_of(diagnosed.days[in_doubt])]
    if len(same_month):
        days[same_month] = SAME_MONTH_DAYS
        remarks.readings.append(
            f"{counted(len(same_month), 'record')} with an exit in the month of diagnosis and no day to tell them "
            f"apart: {SAME_MONTH_DAYS} days of follow-up were assumed"
        )
    return days / DAYS_PER_YEAR


def _read_age(table: Table, name: str, remarks: Remarks) -> Floats:
    age = numbers_or_nan(table, name)
    if _all_whole(age):
        remarks.readings.append(f'age: column "{name}", as completed years, so half a year was added')
        return age + 0.5
    remarks.readings.append(f'age: column "{name}", as exact years')
    return age


def _read_time(table: Table, name: str, age: Floats, remarks: Remarks) -> Floats:
    follow_up = numbers_or_nan(table, name)
    impossible = (age < MAX_AGE) & (age + follow_up > MAX_AGE)
    place = f"{table.name}, column {name}"
    if impossible.mean() > 0.01:
        raise InputError(
            f"{place}: read as years, these times take {counted(int(impossible.sum()), 'patient')} past the age of "
            f"{MAX_AGE}. If they are months or days, convert them to years, or give --column exit=NAME for a date."
        )
    if _all_whole(follow_up):
        remarks.warn(
            "whole-years-of-follow-up",
            place,
            "every time is a whole number, and was read as exact years. If the times are rounded, or are months, the "
            "estimates are biased. Give years with decimals, or dates.",
        )
    remarks.readings.append(f'time: column "{name}", as years')
    return follow_up


def read_times(
    table: Table,
    roles: Mapping[str, str],
    date_format: str | None,
    plausible_years: tuple[float, float],
    exclusions: Exclusions,
    remarks: Remarks,
) -> PatientTimes:
    """Read the times, and leave out the records whose times are missing or impossible.

    Where the records give a choice, dates are used if the diagnosis has a date, and durations if it has only a year.
    `plausible_years` is the range in which the middle diagnosis should fall.
    """
    date_roles = [role for role in ("diagnosed", "exit", "birth") if role in roles]
    names = [roles[role] for role in date_roles]
    columns = _read_date_columns(table, names, date_format, plausible_years, exclusions.row_numbers)
    dated = {role: columns[roles[role]] for role in date_roles}
    diagnosed = dated["diagnosed"]
    for date_role, duration_role in (("birth", "age"), ("exit", "time")):
        has_choice = date_role in dated and duration_role in roles
        if has_choice and (_is_in_years(diagnosed) or _is_in_years(dated[date_role])):
            del dated[date_role]
    for role, column in dated.items():
        remarks.readings.append(_describe(role, roles[role], column))
        exclusions.leave_out(np.isnan(column.days), f'with a missing or unreadable date in column "{roles[role]}"')

    if "birth" in dated:
        age = _age_from_birth(dated["birth"], diagnosed)
    else:
        age = _read_age(table, roles["age"], remarks)
        exclusions.leave_out(np.isnan(age), f'with a missing or unreadable number in column "{roles["age"]}"')
    if "exit" not in dated:
        follow_up = _read_time(table, roles["time"], age, remarks)
        exclusions.leave_out(np.isnan(follow_up), f'with a missing or unreadable number in column "{roles["time"]}"')
    elif WHOLE_YEARS in (diagnosed.description, dated["exit"].description):
        raise InputError(
            f"{table.name}: a year of diagnosis or of exit is too rough to give the length of follow-up. Use dates "
            "for both, or give --column time=NAME for the years from diagnosis to exit."
        )
    else:
        follow_up = _follow_up_from_exit(dated["exit"], diagnosed, remarks)

    exclusions.leave_out(age < 0, "with a diagnosis before birth")
    exclusions.leave_out(follow_up < 0, "with an exit before diagnosis")
    exclusions.leave_out(follow_up == 0, "with no follow-up time")
    exclusions.leave_out(age + follow_up > MAX_AGE, f"with an age above {MAX_AGE} at diagnosis or exit")
    return PatientTimes(diagnosed.days, age, follow_up)


def refuse_survivors_without_exit(follow_up: Floats, died: Floats, exclusions: Exclusions) -> None:
    """Refuse a column that holds only dates of death. Leaving out the survivors would give a very low survival."""
    alive = died == 0
    without_exit = alive & np.isnan(follow_up)
    if 2 * without_exit.sum() > alive.sum():
        raise InputError(
            f"{exclusions.file_name}: most patients who are alive have no exit date or time "
            f"({list_rows(exclusions.row_numbers[without_exit])}). Enter the day on which their follow-up ended."
        )
