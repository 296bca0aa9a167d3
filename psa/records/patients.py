"""Turns a table of records into arrays with one element for each patient who can be followed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from psa.arrays import Array, Floats, Ints, first_positions, group_codes
from psa.errors import InputError
from psa.records.columns import CodedColumn, coded_column, require_column
from psa.records.dates import DATE_FORMATS, years_from_days
from psa.records.labels import fold, match_sexes, one_label_for_each_sex, quoted_labels, read_deaths, stated_sexes
from psa.records.life_table import PopulationRates
from psa.records.remarks import Exclusions, Remarks
from psa.records.times import read_times, refuse_survivors_without_exit
from psa.settings import require_one_of
from psa.tables.table import Table

# The middle diagnosis is expected within this many years of those that the life table covers.
YEARS_BEYOND_LIFE_TABLE = 15


@dataclass(frozen=True)
class Patients:
    """The usable records. These arrays describe single patients, so they must never be stored or shown."""

    file_name: str
    row_numbers: Ints
    # The diagnosis, in days since 1970-01-01 and as a decimal year.
    day: Floats
    year: Floats
    # The age at diagnosis, and the time from then to death or last contact, in years.
    age: Floats
    follow_up: Floats
    died: Array
    # The patient's group in the life table.
    population: Ints
    # The columns that define the strata, by name.
    labels: dict[str, CodedColumn]

    def __len__(self) -> int:
        return len(self.row_numbers)


def _plausible_years(population: PopulationRates) -> tuple[float, float]:
    next_year = date.today().year + 1
    if population.has_year is None:
        return 1950, next_year
    latest = min(population.last_year + YEARS_BEYOND_LIFE_TABLE, next_year)
    return max(population.first_year - YEARS_BEYOND_LIFE_TABLE, 1945), latest


def _match_population(
    table: Table,
    sex_column: str,
    population: PopulationRates,
    sex: Mapping[str, str],
    exclusions: Exclusions,
    remarks: Remarks,
) -> Ints:
    """Return each record's group in the life table, and leave out the records that have none."""
    sexes = coded_column(table, sex_column)
    life_table_sexes = list(dict.fromkeys(labels[0] for labels in population.groups))
    places = (f"{table.name}, column {sex_column}", f"{population.name}, column sex")
    matches, description = match_sexes(sexes.texts, life_table_sexes, stated_sexes(sex), places)
    remarks.readings.append(f'sex: column "{sex_column}", where {description}')

    columns = [CodedColumn(sexes.codes, [matches.get(text, "") for text in sexes.texts])]
    columns += [coded_column(table, key) for key in population.keys[1:]]
    for position, (name, column) in enumerate(zip([sex_column, *population.keys[1:]], columns, strict=True)):
        known = {labels[position] for labels in population.groups}
        folded = set(map(fold, known))
        is_unknown = np.array([fold(text) not in folded for text in column.texts])
        reason = f'with a value in column "{name}" that is missing or not in the life table'
        if position > 0:
            reason += f", which has {quoted_labels(known)}"
        exclusions.leave_out(is_unknown[column.codes], reason)

    numbers = {tuple(map(fold, labels)): number for number, labels in enumerate(population.groups)}
    combinations = group_codes([column.codes for column in columns], len(table))
    group_of_combination = [
        numbers.get(tuple(fold(column.texts[column.codes[row]]) for column in columns), -1)
        for row in first_positions(combinations)
    ]
    groups = np.array(group_of_combination)[combinations]
    exclusions.leave_out(groups < 0, f"whose {' and '.join(population.keys)} together are not in the life table")
    return groups


def _strata_labels(
    table: Table, roles: Mapping[str, str], by: Sequence[str], sex: Mapping[str, str], exclusions: Exclusions
) -> dict[str, CodedColumn]:
    """Read the columns of `by`, which may also be named by their roles."""
    labels = {}
    for key in by:
        name = roles[key] if key in roles and key not in table else require_column(table, key, "--by")
        if name in [roles.get(role) for role in ("birth", "exit", "time", "dead")]:
            raise InputError(
                f"--by {key}: a date of birth or an outcome cannot define strata. For ages, give --age-bands."
            )
        column = coded_column(table, name)
        if name == roles["sex"]:
            column = one_label_for_each_sex(column, stated_sexes(sex))
        is_blank = np.array([not text for text in column.texts])
        exclusions.leave_out(is_blank[column.codes], f'with a missing value in column "{name}"')
        labels[key if key in roles else name] = column
    return labels


def read_patients(
    table: Table,
    roles: Mapping[str, str],
    population: PopulationRates,
    remarks: Remarks,
    *,
    by: Sequence[str] = (),
    dead: Sequence[object] = (),
    sex: Mapping[str, str] | None = None,
    dates: str | None = None,
) -> Patients:
    """Read the records, given the columns from `assign_columns`. The options are those of `psa.net_survival`."""
    if dates is not None:
        require_one_of("--dates", dates, DATE_FORMATS)
    remarks.warnings += table.notes
    exclusions = Exclusions(table.name, np.asarray(table.row_numbers, np.int64))
    died, description = read_deaths(coded_column(table, roles["dead"]), dead, f"{table.name}, column {roles['dead']}")
    remarks.readings.append(f'dead: column "{roles["dead"]}", where {description}')
    exclusions.leave_out(np.isnan(died), f'with a missing value in column "{roles["dead"]}"')
    groups = _match_population(table, roles["sex"], population, sex or {}, exclusions, remarks)
    labels = _strata_labels(table, roles, by, sex or {}, exclusions)
    times = read_times(table, roles, dates, _plausible_years(population), exclusions, remarks)
    refuse_survivors_without_exit(np.where(np.isnan(times.diagnosed), 0, times.follow_up), died, exclusions)
    exclusions.report(remarks)

    kept = exclusions.kept
    return Patients(
        file_name=table.name,
        row_numbers=exclusions.row_numbers[kept],
        day=times.diagnosed[kept],
        year=years_from_days(times.diagnosed[kept]),
        age=times.age[kept],
        follow_up=times.follow_up[kept],
        died=died[kept] > 0,
        population=groups[kept],
        labels={key: CodedColumn(column.codes[kept], column.texts) for key, column in labels.items()},
    )
