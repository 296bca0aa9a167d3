"""The compiled loop that splits each patient's follow-up into months, and sums it by stratum.

The patients are cut into chunks of a fixed size, and the chunks' sums are added in order. So the result is the same
on any number of threads.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from numba import types

from psa.arrays import Array, Floats, Ints
from psa.estimators.net_survival import IntervalSums
from psa.kernel.cache import once_compiled
from psa.kernel.signatures import BOOL_1D, FLOAT_1D, FLOAT_2D, INT64_1D, UINT64_1D
from psa.records.life_table import PopulationRates
from psa.records.options import LAST_YEAR, MAX_AGE, MAX_YEARS

CHUNK_PATIENTS = 2**15
# The sums that are kept for each stratum and month. The first four are for those at risk in part of the month.
YEARS, EXPECTED, WEIGHTED_YEARS, WEIGHTED_EXPECTED, DEATHS, WEIGHTED_DEATHS, SQUARED_WEIGHTS = range(7)
# For those at risk throughout the month: their number's change from the month before, their rates, their weights and
# their weighted rates.
CHANGE_IN_PATIENTS, RATES, WEIGHTS, WEIGHTED_RATES = range(7, 11)
SUM_COUNT = 11
_FLOAT_3D = types.float64[:, :, ::1]


class FollowUp(NamedTuple):
    """One element for each patient, in order of `stratum`. Times are years since diagnosis."""

    stratum: Ints
    # The patient's group in the life table, and their calendar year and age at diagnosis.
    population: Ints
    year: Floats
    age: Floats
    # The patient is at risk after `entry` and up to `exit`. The entry is above 0 only in a period analysis.
    entry: Floats
    exit: Floats
    died: Array

    def between(self, start: int, stop: int) -> "FollowUp":
        return FollowUp._make(values[start:stop] for values in self)


class _RateLookup(NamedTuple):
    """The life table, laid out so that finding a rate takes two additions and no test of its bounds."""

    # Shape (groups, 2 x years x ages): each death rate, and then the factor by which a weight grows in half a month.
    cells: Floats
    # The position of a rate in `cells` is the sum of these two, which are indexed by 12 x the calendar year
    # and by 12 x the age. Beyond the ends of the life table, they repeat its nearest year and age.
    year_positions: Array
    age_positions: Array


def _rate_lookup(population: PopulationRates) -> _RateLookup:
    group_count, year_count, age_count = population.rates.shape
    cells = np.stack([population.rates, np.exp(population.rates / 24)], axis=-1).reshape(group_count, -1)
    years = np.arange(LAST_YEAR + MAX_YEARS + 2) - population.first_year
    year_positions = 2 * age_count * np.clip(years, 0, year_count - 1)
    age_positions = 2 * np.minimum(np.arange(MAX_AGE + MAX_YEARS + 2), age_count - 1)
    return _RateLookup(cells, *(np.repeat(values, 12).astype(np.uint64) for values in (year_positions, age_positions)))


_FOLLOW_UP_TYPES = (INT64_1D, INT64_1D, FLOAT_1D, FLOAT_1D, FLOAT_1D, FLOAT_1D, BOOL_1D)


@once_compiled(types.void(*_FOLLOW_UP_TYPES, FLOAT_2D, UINT64_1D, UINT64_1D, FLOAT_1D, _FLOAT_3D))
def _add_person_time(
    stratum: Ints,
    population: Ints,
    year: Floats,
    age: Floats,
    entry: Floats,
    exit: Floats,
    died: Array,
    cells: Floats,
    year_positions: Array,
    age_positions: Array,
    breaks: Floats,
    sums: Floats,
) -> None:
    """Add the patients to `sums`, which has shape (strata, months, SUM_COUNT) and starts at the first one's stratum.

    The other arguments are the fields of `FollowUp` and `_RateLookup`.
    """
    months = len(breaks) - 1
    for patient in range(len(stratum)):
        rates = cells[population[patient]]
        totals = sums[stratum[patient] - stratum[0]]
        calendar_month = year[patient] * 12
        age_in_months = age[patient] * 12
        enters = entry[patient]
        leaves = exit[patient]
        # The patient is at risk throughout the months from `first_whole` up to `stop_whole`. The margins leave any
        # month that is in doubt to the general step below, which also takes the last month, as that may be short.
        first_whole = int(enters * 12 + 1e-9) + 1 if enters > 0 else 0
        stop_whole = min(int(leaves * 12 - 1e-9), months - 1)
        # The inverse of the patient's expected survival since diagnosis.
        weight = 1.0
        month = 0
        while month < months:
            if month == first_whole and month < stop_whole:
                totals[month, CHANGE_IN_PATIENTS] += 1
                totals[stop_whole, CHANGE_IN_PATIENTS] -= 1
                by_year = year_positions[int(calendar_month + 0.5) :]
                by_age = age_positions[int(age_in_months + 0.5) :]
                # Nearly all the time is spent in this loop. Unsigned positions spare numba its test for negative ones.
                for whole in range(np.uint64(month), np.uint64(stop_whole)):
                    cell = by_year[whole] + by_age[whole]
                    rate = rates[cell]
                    growth = rates[cell + np.uint64(1)]
                    middle_weight = weight * growth
                    weight *= growth * growth
                    totals[whole, RATES] += rate
                    totals[whole, WEIGHTS] += middle_weight
                    totals[whole, WEIGHTED_RATES] += middle_weight * rate
                month = stop_whole

            # The general step takes one month: before the patient enters, or in which they enter or leave.
            start = breaks[month]
            end = breaks[month + 1]
            first = max(start, enters) if end > enters else start
            last = min(end, leaves)
            middle = 12 * (first + last) / 2
            cell = year_positions[int(calendar_month + middle)] + age_positions[int(age_in_months + middle)]
            rate = rates[cell]
            is_short = end - start < 1 / 12 - 1e-9
            growth = np.exp(rate * (end - start) / 2) if is_short else rates[cell + np.uint64(1)]
            middle_weight = weight * growth
            weight *= growth * growth
            if end > enters:
                length = last - first
                totals[month, YEARS] += length
                totals[month, EXPECTED] += length * rate
                totals[month, WEIGHTED_YEARS] += length * middle_weight
                totals[month, WEIGHTED_EXPECTED] += length * middle_weight * rate
            if leaves <= end:
                death = np.float64(died[patient])
                totals[month, DEATHS] += death
                totals[month, WEIGHTED_DEATHS] += death * middle_weight
                totals[month, SQUARED_WEIGHTS] += death * middle_weight * middle_weight
                break
            month += 1


def sum_person_time(
    follow_up: FollowUp,
    strata_count: int,
    breaks: Floats,
    population: PopulationRates,
    threads: int,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> tuple[IntervalSums, IntervalSums]:
    """Return the unweighted sums, and those with Pohar Perme's weights. Each has shape (strata, months).

    All the intervals between `breaks` but the last must be a twelfth of a year.
    """
    lookup = _rate_lookup(population)
    months = len(breaks) - 1
    patient_count = len(follow_up.stratum)
    kernel = _add_person_time.prepare()

    def sum_chunk(start: int) -> Floats:
        chunk = follow_up.between(start, start + CHUNK_PATIENTS)
        sums = np.zeros((chunk.stratum[-1] - chunk.stratum[0] + 1, months, SUM_COUNT))
        kernel(*chunk, *lookup, breaks, sums)
        return sums

    totals = np.zeros((strata_count, months, SUM_COUNT))
    starts = range(0, patient_count, CHUNK_PATIENTS)
    with ThreadPoolExecutor(threads) as pool:
        for start, sums in zip(starts, pool.map(sum_chunk, starts), strict=True):
            first_stratum = follow_up.stratum[start]
            totals[first_stratum : first_stratum + len(sums)] += sums
            progress(min(start + CHUNK_PATIENTS, patient_count), patient_count)
    by_kind = np.moveaxis(totals, -1, 0)
    by_kind[YEARS] += np.cumsum(by_kind[CHANGE_IN_PATIENTS], axis=-1) / 12
    by_kind[EXPECTED] += by_kind[RATES] / 12
    by_kind[WEIGHTED_YEARS] += by_kind[WEIGHTS] / 12
    by_kind[WEIGHTED_EXPECTED] += by_kind[WEIGHTED_RATES] / 12
    unweighted = IntervalSums(*by_kind[[YEARS, EXPECTED, DEATHS, DEATHS]])
    weighted = IntervalSums(*by_kind[[WEIGHTED_YEARS, WEIGHTED_EXPECTED, WEIGHTED_DEATHS, SQUARED_WEIGHTS]])
    return unweighted, weighted
