"""Reads a population life table into an array of death rates by group, calendar year and year of age."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from psa.arrays import Array, Floats, Ints, first_positions, group_codes
from psa.errors import InputError, listing
from psa.records.columns import coded_column, numbers_or_nan
from psa.records.labels import recognise_sexes
from psa.records.mortality_checks import MEANINGS, as_rates, check_kind
from psa.records.options import FIRST_YEAR, LAST_YEAR, MAX_AGE
from psa.records.remarks import Remarks, list_rows
from psa.shell import quote
from psa.strata.spans import parse_span
from psa.tables import reshape
from psa.tables.options import ReadOptions
from psa.tables.read import open_table
from psa.tables.table import Table
from psa.tables.text import normalise_name

# The usual columns of a life table. They are never matched, even if the records have a column such as dx.
_OWN_COLUMNS = {"sex", "year", "age", *MEANINGS, "ax", "lx", "dx", "tx", "ex", "px", "id", "deaths", "population"}


@dataclass(frozen=True)
class PopulationRates:
    """A life table, with a rate for every single year of age from 0 and every calendar year from `first_year`."""

    name: str
    # The columns that define its groups: sex, and then those that the records also have.
    keys: list[str]
    # Each group's labels under `keys`.
    groups: list[tuple[str, ...]]
    # Deaths per person-year, with shape (groups, years, ages). The nearest year or age serves those beyond the ends.
    rates: Floats
    first_year: int
    # Whether the file has rows for each year, or None if it has no column of years.
    has_year: Array | None
    # The youngest and the oldest age that the file covers. The oldest is infinite if the last band is open.
    ages: tuple[float, float]

    @property
    def last_year(self) -> int:
        return self.first_year + self.rates.shape[1] - 1


def _as_life_table_flag(option: str) -> str:
    return f"`--read-life-table {quote(option)}`"


def open_life_table(source: object, options: ReadOptions) -> Table:
    """Read a life table's file or pandas table, and reshape it as the options ask."""
    table = open_table(source, options, ["sex", "year", "age", *MEANINGS], wording=_as_life_table_flag)
    table.faults.raise_any()
    return table


def _suggest_reshaping(table: Table) -> None:
    """Refuse a table that has a column for each sex, with the option that reads it."""
    by_sex = [name for name in table.columns if not name.isdigit() and recognise_sexes([name], {})]
    if "sex" not in table and len(by_sex) == 2:
        option = table.file.option("wide", {"key": "sex", "columns": {"rate": by_sex}})
        raise InputError(
            f"{table.name} has a column for each sex. Give {option}, with qx or prob in place of rate if the columns "
            "hold probabilities."
        )


def _value_column(table: Table) -> str:
    kind = next((name for name in MEANINGS if name in table), None)
    if kind is None:
        raise InputError(
            f"{table.name} needs a column rate or mx (deaths per person-year), qx (the probability of dying) or prob "
            f"(of surviving the year). Its columns are {listing(table.columns)}. If one goes by another name, give "
            f"{table.file.option('columns', {'rate': 'its name'})}."
        )
    return kind


def _ranges(table: Table, name: str, low: float, high: float) -> tuple[Floats, Floats]:
    """Read a column of labels such as 60, "60-64" or "85+" as the first and last whole number of each."""
    column = coded_column(table, name)
    ends = []
    for code, text in enumerate(column.texts):
        stated = parse_span(text)
        first = max(stated.low, 0) if stated else np.nan
        if not stated or not low <= first <= high or (stated.low == stated.high and first % 1):
            row = int(np.argmax(column.codes == code))
            raise InputError(
                f'{table.locate(row, name)}: "{text[:40]}" is not a whole {name} from {low} to {high}, or a range of '
                f"them. Mend the cell, or leave its rows out with {table.file.option('drop', {name: text[:40]})}."
            )
        ends.append((math.ceil(first), np.floor(stated.high)))
    firsts, lasts = np.array(ends, float).T
    return firsts[column.codes], lasts[column.codes]


def _calendar_years(table: Table) -> tuple[Ints, Ints]:
    """The first and last year that each row serves. Periods that overlap, as rolling ones do, serve their middle."""
    if "year" not in table:
        return np.zeros(len(table), np.int64), np.zeros(len(table), np.int64)
    firsts, lasts = _ranges(table, "year", FIRST_YEAR - 150, LAST_YEAR)
    lasts = np.where(lasts > LAST_YEAR, firsts, lasts)
    periods = np.unique(np.column_stack([firsts, lasts]), axis=0)
    if (periods[1:, 0] < periods[:-1, 1]).any():
        firsts = lasts = (firsts + lasts) // 2
    # Periods that only meet, such as 2010-2015 and 2015-2020, give the shared year to the later one.
    elif (periods[1:, 0] == periods[:-1, 1]).any():
        lasts = np.maximum(firsts, lasts - 1)
    return firsts.astype(np.int64), lasts.astype(np.int64)


def _band_widths(table: Table, first_ages: Floats, last_ages: Floats) -> Floats:
    """The years of age that each row covers: up to the next age in the table."""
    starts, band = np.unique(first_ages, return_inverse=True)
    gaps = np.diff(starts)
    # The bands of an abridged table never get narrower with age, so one that does shows where rows are missing.
    has_gap_after = np.append(gaps[:-1] > gaps[1:], [False, False])[: len(starts)][band]
    widths = np.append(gaps, gaps[-1] if len(gaps) else 1)[band]
    is_range = last_ages > first_ages
    is_top = band == len(starts) - 1
    faulty = np.where(is_range, last_ages - first_ages + 1 != widths, has_gap_after) & ~is_top
    if faulty.any():
        row = int(np.argmax(faulty))
        raise InputError(
            f"{table.locate(row, 'age')}: the next age in the table is {first_ages[row] + widths[row]:g}, which leaves "
            "a gap or an overlap. Give every age one row."
        )
    return np.where(is_top & is_range & np.isfinite(last_ages), last_ages - first_ages + 1, widths)


def _refuse_repeated_rows(table: Table, cells: Ints, keys: list[str]) -> None:
    repeated = np.flatnonzero(pd.Series(cells).duplicated())
    if not len(repeated):
        return
    second = int(repeated[0])
    first = int(np.argmax(cells == cells[second]))
    advice = "Remove one of them."
    for name in table.columns:
        texts = table.cells(name)
        if normalise_name(name) not in _OWN_COLUMNS and name not in keys and texts[first] != texts[second]:
            keep = table.file.option("keep", {name: texts[first]})
            advice = f'They differ in "{name}". Give the records a column of that name, or choose rows with {keep}.'
            break
    rows = list_rows([table.row_numbers[first], table.row_numbers[second]])
    raise InputError(f"{table.name}, {rows}: these are for the same {', '.join(keys)}, year and age. {advice}")


def _read_values(table: Table, kind: str, first_ages: Floats) -> Floats:
    """Read the rates or probabilities. Publishers leave the oldest ages blank, so only those may be missing."""
    values = numbers_or_nan(table, kind)
    if (np.isnan(values) & (first_ages < 90)).any():
        table.numbers(kind)
        table.faults.raise_any()
    if (values < 0).any():
        raise InputError(f"{table.locate(int(np.argmax(values < 0)), kind)}: this cannot be negative. Mend the cell.")
    return values


def _fill_ages(rates: Floats, starts: Floats, describe: Callable[[int, int], str]) -> tuple[Floats, int]:
    """Check that no band is missing below a year's oldest, and carry the oldest on.

    `rates` has shape (groups, years in the file, bands). Also return the last band that every group and year has.
    `describe` starts the message about a group and year that lack a rate.
    """
    is_known = np.isfinite(rates)
    band_counts = is_known.sum(axis=2)
    is_hole = ~is_known & (np.arange(len(starts)) < np.maximum(band_counts, 1)[..., None])
    # Only in old age may one group or year stop before the others.
    is_hole |= ~is_known & (starts < min(80, starts[-1]))
    if is_hole.any():
        group, year, band = np.argwhere(is_hole)[0]
        raise InputError(f"{describe(group, year)}, age {starts[band]:g}. Add that row, or mend its value.")
    nearest_band = np.minimum(np.arange(len(starts)), band_counts[..., None] - 1)
    return np.take_along_axis(rates, nearest_band, axis=2), int(band_counts.min()) - 1


def _groups(table: Table, keys: list[str]) -> tuple[Ints, list[tuple[str, ...]]]:
    """Number the rows by their labels under `keys`, and return each group's labels."""
    reshape.fill_down(table, [table.column(name) for name in [*keys, "year", "age"] if name in table])
    labels = [table.cells(key) for key in keys]
    for key, texts in zip(keys, labels, strict=True):
        if "" in texts:
            raise InputError(f"{table.locate(texts.index(''), key)}: the label is missing. Enter one.")
    codes = group_codes([np.array(texts, object) for texts in labels], len(table))
    return codes, [tuple(texts[row] for texts in labels) for row in first_positions(codes)]


def read_population_rates(table: Table, record_columns: Collection[str], remarks: Remarks) -> PopulationRates:
    """Check a life table and convert it. A further column that is among `record_columns` defines groups too."""
    _suggest_reshaping(table)
    table.require(["sex", "age"])
    kind = _value_column(table)
    shared_names = set(map(normalise_name, record_columns)) - _OWN_COLUMNS
    keys = ["sex", *(name for name in table.columns if normalise_name(name) in shared_names)]
    group, groups = _groups(table, keys)
    first_years, last_years = _calendar_years(table)
    first_ages, last_ages = _ranges(table, "age", 0, MAX_AGE + 25)
    _refuse_repeated_rows(table, group_codes([group, first_years, first_ages], len(table)), keys)
    widths = _band_widths(table, first_ages, last_ages)
    values = _read_values(table, kind, first_ages)
    known = np.isfinite(values)
    check_kind(values[known], kind, first_ages[known], widths[known], f"{table.name}, column {table.spelling(kind)}")

    years, year = np.unique(first_years, return_inverse=True)
    starts, band = np.unique(first_ages, return_inverse=True)
    rates = np.full((len(groups), len(years), len(starts)), np.nan)
    # A table that closes with qx = 1 gives its last band an infinite rate, so the band before it serves instead.
    rates[group, year, band] = as_rates(values, kind, widths)

    def describe_lack(group_number: int, year_number: int) -> str:
        labels = [f'{key} "{label}"' for key, label in zip(keys, groups[group_number], strict=True)]
        if "year" in table:
            labels.append(f"year {years[year_number]}")
        return f"{table.name} has no usable rate for {', '.join(labels)}"

    rates, top_band = _fill_ages(rates, starts, describe_lack)
    top_row = int(np.argmax(band == top_band))
    oldest = math.inf if np.isinf(last_ages[top_row]) else starts[top_band] + widths[top_row] - 1

    calendar = np.arange(years[0], last_years.max() + 1)
    period_ends = last_years[np.unique(year, return_index=True)[1]]
    years_away = np.maximum(np.maximum(years - calendar[:, None], calendar[:, None] - period_ends), 0)
    band_of_age = np.maximum(np.searchsorted(starts, np.arange(starts[-1] + 1), side="right") - 1, 0)
    description = f'life table: column "{table.spelling(kind)}", as {MEANINGS[kind]}'
    if widths.max() > 1:
        description += " in each band of ages" if kind == "qx" else " in a year, for bands of ages"
    remarks.readings.append(f"{description}; matched on {', '.join(keys)}, {'year and ' if 'year' in table else ''}age")
    remarks.warnings += table.notes
    return PopulationRates(
        name=table.name,
        keys=keys,
        groups=groups,
        rates=np.ascontiguousarray(rates[:, years_away.argmin(axis=1)][:, :, band_of_age]),
        first_year=int(years[0]),
        has_year=years_away.min(axis=1) == 0 if "year" in table else None,
        ages=(float(starts[0]), float(oldest)),
    )
