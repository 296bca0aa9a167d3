"""Reads dates in the forms in which registries export them.

A date becomes a count of days since 1970-01-01. Each distinct text of a column is parsed once. A form that could be
read in two ways is settled by the other dates of the file, and failing that the user is asked.
"""

import re
from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

import numpy as np

from psa.arrays import Array, Floats, Ints
from psa.errors import InputError
from psa.records.columns import CodedColumn
from psa.records.options import FIRST_YEAR, LAST_YEAR
from psa.records.remarks import list_rows

_EPOCH = date(1970, 1, 1).toordinal()
ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
# The day from which each program counts.
ORIGINS = {"stata": date(1960, 1, 1), "sas": date(1960, 1, 1), "excel": date(1899, 12, 30), "r": date(1970, 1, 1)}
DATE_FORMATS = [*ORDERS, *ORIGINS]

_MONTH_NAMES = "january february march april may june july august september october november december".split()  # noqa: SIM905
_MONTHS = {name[:length]: number for number, name in enumerate(_MONTH_NAMES, 1) for length in (3, 4, 9)}
_TIME_OF_DAY = re.compile(r"[ t:]+[0-9]{1,2}:[0-9]{2}(:[0-9]{2}([.,][0-9]+)?)? ?([ap]m)? ?(z|utc|[+-][0-9:]{2,5})?$")
_ISO_DATE = re.compile(r"([0-9]{4})-([0-9]{2})-([0-9]{2})")
_PARTS = re.compile(r"[0-9]+|[a-z]{3,}")
_DATE_CHARACTERS = re.compile(r"[0-9a-z][0-9a-z ./,-]*")
_NUMBER = re.compile(r"-?[0-9]+([.,][0-9]+)?")
# Registries write these for a day that is not known.
_UNKNOWN_DAYS = (0, 99)
MID_MONTH = 15


class ParsedDate(NamedTuple):
    day: int
    month_only: bool = False
    # Whether the year had two digits, so that its century was chosen.
    short_year: bool = False


class DateColumn(NamedTuple):
    """A column of dates, with one element for each record."""

    # Days since 1970-01-01, or NaN.
    days: Floats
    month_only: Array
    short_year: Array
    # How the column was read, for the user.
    description: str


def days_from_years(years: Floats) -> Floats:
    """Convert decimal years, such as 2010.5, to days since 1970-01-01."""
    whole = np.floor(np.nan_to_num(years, nan=1970))
    start, end = _first_day_of(whole), _first_day_of(whole + 1)
    return (years - whole) * (end - start) + start


def months_of(days: Floats) -> Ints:
    """The month of each day, counted from January 1970. A missing day gives 0."""
    dates = np.floor(np.nan_to_num(days)).astype(np.int64).astype("datetime64[D]")
    return dates.astype("datetime64[M]").astype(np.int64)


def years_from_days(days: Floats) -> Floats:
    """Convert days since 1970-01-01 to decimal years."""
    whole = months_of(days) // 12 + 1970.0
    start, end = _first_day_of(whole), _first_day_of(whole + 1)
    return whole + (days - start) / (end - start)


def completed_years(earlier: Floats, later: Floats) -> Floats:
    """The number of anniversaries of the `earlier` day that the `later` day has reached."""

    def in_months(days: Floats) -> Floats:
        months = months_of(days)
        day_of_month = days - months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
        return months + day_of_month / 32

    return np.floor((in_months(later) - in_months(earlier)) / 12)


def _first_day_of(years: Floats) -> Floats:
    return (years - 1970).astype(np.int64).astype("datetime64[Y]").astype("datetime64[D]").astype(float)


def _build_date(year: str, month: str, day: str | None = None) -> ParsedDate | None:
    """Return the date that has these parts, or None if there is no such date."""
    if not year.isdigit() or len(year) not in (2, 4) or not (day is None or day.isdigit()):
        return None
    full_year = int(year)
    if len(year) == 2:
        this_year = date.today().year
        full_year = this_year - (this_year - full_year) % 100
    if not FIRST_YEAR <= full_year <= LAST_YEAR:
        return None
    month_number = int(month) if month.isdigit() else _MONTHS.get(month, 0)
    day_number = int(day or 0)
    month_only = day_number in _UNKNOWN_DAYS
    try:
        ordinal = date(full_year, month_number, MID_MONTH if month_only else day_number).toordinal()
    except (ValueError, OverflowError):
        return None
    return ParsedDate(ordinal - _EPOCH, month_only, len(year) == 2)


def _parts_of_digits(digits: str, order: str) -> list[str]:
    """Split a date that has no separators: 20100307, 07032010 (perhaps without its first zero) or 201003."""
    if len(digits) == 6:
        return [digits[:4], digits[4:]]
    if len(digits) == 8 and _build_date(digits[:4], digits[4:6], digits[6:]):
        return [digits[:4], digits[4:6], digits[6:]]
    if len(digits) in (7, 8) and order != "ymd":
        return [digits[:-6], digits[-6:-4], digits[-4:]]
    return []


def parse_date(text: str, order: str) -> ParsedDate | None:
    """Read one date. `order`, a key of ORDERS, matters only where the text itself does not show the order."""
    if iso := _ISO_DATE.fullmatch(text):
        return _build_date(*iso.groups())
    text = _TIME_OF_DAY.sub("", text.casefold())
    if len(text) > 30 or not _DATE_CHARACTERS.fullmatch(text):
        return None
    parts = _parts_of_digits(text, order) if text.isdigit() else _PARTS.findall(text)
    if len(parts) == 2:
        first, second = parts
        if first.isdigit() and len(first) == 4:
            return _build_date(first, second)
        # "03/10" could be a month of 2010 or a day of any year, so a month in digits needs a full year.
        return _build_date(second, first) if len(second) == 4 or first.isalpha() else None
    if len(parts) != 3:
        return None
    first, second, third = parts
    if first.isalpha():
        return _build_date(third, first, second)
    if len(first) == 4:
        return _build_date(first, second, third)
    if second.isalpha():
        year_is_first = order == "ymd" and len(third) <= 2
        return _build_date(first, second, third) if year_is_first else _build_date(third, second, first)
    if order == "ymd":
        return _build_date(first, second, third) if len(third) <= 2 else None
    return _build_date(third, second, first) if order == "dmy" else _build_date(third, first, second)


def _is_order_free(text: str) -> bool:
    """Whether a text starts as 2010-03 does, so that one parse serves for every order."""
    return text[:4].isdigit() and text[4:5] in ("-", "/")


class _TextDates:
    """A column of dates in text, parsed in every order."""

    def __init__(self, column: CodedColumn) -> None:
        self.codes = column.codes
        day_first = [parse_date(text, "dmy") for text in column.texts]
        self.parsed = {"dmy": day_first}
        for order in ("mdy", "ymd"):
            pairs = zip(column.texts, day_first, strict=True)
            self.parsed[order] = [known if _is_order_free(text) else parse_date(text, order) for text, known in pairs]
        self.readable = {order: np.array([bool(day) for day in days]) for order, days in self.parsed.items()}

    def possible_orders(self) -> list[str]:
        """The orders that read every cell which any order reads. There are none if the column mixes orders."""
        readable_somehow = np.any(list(self.readable.values()), axis=0)
        return [order for order in ORDERS if np.array_equal(self.readable[order], readable_somehow)]

    def agree(self, orders: list[str]) -> bool:
        return all(self.parsed[order] == self.parsed[orders[0]] for order in orders)

    def describe_mixture(self, row_numbers: Ints) -> str:
        best, *others = sorted(ORDERS, key=lambda order: -self.readable[order][self.codes].sum())
        rival = next(order for order in others if (self.readable[order] & ~self.readable[best]).any())
        rows = row_numbers[(self.readable[rival] & ~self.readable[best])[self.codes]]
        return (
            f"most dates are {ORDERS[best]}, but some can only be {ORDERS[rival]} ({list_rows(rows)}). A spreadsheet "
            f"may have swapped days and months, so export the file again. If those rows are only mistyped, give "
            f"--dates {best} to leave them out."
        )

    def as_column(self, order: str) -> DateColumn:
        unreadable = (np.nan, False, False)
        days, month_only, short_year = np.array([day or unreadable for day in self.parsed[order]], float).T
        description = "dates" if self.agree(list(ORDERS)) else f"dates, {ORDERS[order]}"
        return DateColumn(days[self.codes], month_only[self.codes] > 0, short_year[self.codes] > 0, description)


def read_text_dates(
    columns: Mapping[str, CodedColumn], date_format: str | None, file_name: str, row_numbers: Ints
) -> dict[str, DateColumn]:
    """Read columns of written dates. A column that does not show its order takes the order that the others show."""
    parsed = {name: _TextDates(column) for name, column in columns.items()}
    if date_format in ORDERS:
        return {name: dates.as_column(date_format) for name, dates in parsed.items()}
    possible = {name: dates.possible_orders() for name, dates in parsed.items()}
    common = [order for order in ORDERS if all(order in orders for orders in possible.values())]
    result = {}
    for name, dates in parsed.items():
        place = f"{file_name}, column {name}"
        if not possible[name]:
            raise InputError(f"{place}: {dates.describe_mixture(row_numbers)}")
        orders = common or possible[name]
        if not dates.agree(orders):
            flags = " or ".join(f"--dates {order} ({ORDERS[order]})" for order in orders)
            raise InputError(f"{place}: no date shows which number is the day and which is the month. Give {flags}.")
        result[name] = dates.as_column(orders[0])
    return result


def holds_numbers(column: CodedColumn) -> bool:
    """Whether most of a column's filled cells are years or counts of days, and not written dates such as 20100307."""
    sample = [column.texts[code] for code in column.codes[:: max(1, len(column.codes) // 500)]]
    numbers = dates = 0
    for text in sample:
        is_number = _NUMBER.fullmatch(text) is not None
        # 2010.03 is a decimal year, whereas 03.2010 is a month.
        is_decimal_year = is_number and re.match(r"[0-9]{4}[.,]", text) is not None
        if not is_decimal_year and any(parse_date(text, order) for order in ORDERS):
            dates += 1
        elif is_number:
            numbers += 1
    return numbers > dates


def choose_origin(day_counts: Floats, plausible_years: tuple[float, float], place: str) -> str:
    """Decide whether Excel, or Stata or SAS, wrote these counts of days. The two readings are 60 years apart."""
    middle = np.nanmedian(day_counts)
    years = {name: ORIGINS[name].year + middle / 365.25 for name in ("stata", "excel")}
    plausible = [name for name, year in years.items() if plausible_years[0] <= year <= plausible_years[1]]
    if len(plausible) != 1:
        raise InputError(
            f"{place}: these numbers are not years, and it is not clear from which day they count. Give --dates stata "
            "or --dates sas (days since 1960), --dates excel (since 1900) or --dates r (since 1970)."
        )
    return plausible[0]


def dates_from_day_counts(day_counts: Floats, program: str) -> DateColumn:
    """Read the numbers in which a program, which is a key of ORIGINS, stores dates."""
    origin = ORIGINS[program]
    days = np.floor(day_counts) + (origin.toordinal() - _EPOCH)
    first, last = days_from_years(np.array([FIRST_YEAR, LAST_YEAR], float))
    days = np.where((days >= first) & (days <= last), days, np.nan)
    never = np.zeros(len(days), bool)
    programs = {"stata": "Stata and SAS", "sas": "Stata and SAS", "excel": "Excel", "r": "R"}
    return DateColumn(days, never, never, f"days since {origin}, as in {programs[program]}")


def with_both_forms(dates: DateColumn, column: CodedColumn, program: str) -> DateColumn:
    """Read the cells that are not in their column's usual form, in a file whose dates `program` stored as numbers.

    Excel cannot store a date before 1900 as a number, so a column of births can hold both numbers and text.
    """
    days = np.full(len(column.texts), np.nan)
    for code in np.unique(column.codes[np.isnan(dates.days)]):
        text = column.texts[code]
        readings = {parse_date(text, order) for order in ORDERS} - {None}
        if len(readings) == 1 and (only := readings.pop()) and not only.short_year:
            days[code] = only.day
        # A shorter number may be a year, and 99999 is a code for a missing date.
        elif re.fullmatch("[1-4][0-9]{4}", text):
            days[code] = dates_from_day_counts(np.array([float(text)]), program).days[0]
    return dates._replace(days=np.where(np.isnan(dates.days), days[column.codes], dates.days))
