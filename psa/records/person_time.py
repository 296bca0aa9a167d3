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
from psa.kernel.signatures import BOOL_1D, FLOAT_1D, INT64_1D
from psa.records.life_table import PopulationRates

CHUNK_PATIENTS = 2**15
# The sums that are kept for each stratum and month.
YEARS, EXPECTED, WEIGHTED_YEARS, WEIGHTED_EXPECTED, DEATHS, WEIGHTED_DEATHS, SQUARED_WEIGHTS = range(7)
SUM_COUNT = 7
_FLOAT_3D = types.float64[:, :, ::1]
_FLOAT_4D = types.float64[:, :, :, ::1]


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


@once_compiled(
    types.void(
        INT64_1D, INT64_1D, FLOAT_1D, FLOAT_1D, FLOAT_1D, FLOAT_1D, BOOL_1D, FLOAT_1D, _FLOAT_4D, types.int64, _FLOAT_3D
    )
)
def _add_person_time(
    stratum: Ints,
    population: Ints,
    year: Floats,
    age: Floats,
    entry: Floats,
    exit: Floats,
    died: Array,
    breaks: Floats,
    life_table: Floats,
    first_year: int,
    sums: Floats,
) -> None:
    """Add the patients to `sums`, which has shape (strata, months, SUM_COUNT) and starts at the first one's stratum.

    The last axis of `life_table` holds the death rate, and the factor by which a weight grows in half a month.
    """
    last_year = life_table.shape[1] - 1
    last_age = life_table.shape[2] - 1
    months = len(breaks) - 1
    for patient in range(len(stratum)):
        rates = life_table[population[patient]]
        totals = sums[stratum[patient] - stratum[0]]
        years_into_table = year[patient] - first_year
        age_at_diagnosis = age[patient]
        enters = entry[patient]
        leaves = exit[patient]
        # The inverse of the patient's expected survival since diagnosis.
        weight = 1.0
        for month in range(months):
            start = breaks[month]
            end = breaks[month + 1]
            first = max(start, enters) if end > enters else start
            last = min(end, leaves)
            middle = (first + last) / 2
            # Unsigned positions spare numba its test for negative ones.
            row = np.uint64(min(max(int(years_into_table + middle), 0), last_year))
            column = np.uint64(min(int(age_at_diagnosis + middle), last_age))
            rate = rates[row, column, 0]
            # Only the last month can be shorter than the twelfth of a year for which the growth is tabulated.
            growth = rates[row, column, 1] if month < months - 1 else np.exp(rate * (end - start) / 2)
            middle_weight = weight * growth
            weight *= growth * growth
            if end <= enters:
                continue
            length = last - first
            totals[month, YEARS] += length
            totals[month, EXPECTED] += length * rate
            totals[month, WEIGHTED_YEARS] += length * middle_weight
            totals[month, WEIGHTED_EXPECTED] += length * middle_weight * rate
            if leaves <= end:
                if died[patient]:
                    totals[month, DEATHS] += 1
                    totals[month, WEIGHTED_DEATHS] += middle_weight
                    totals[month, SQUARED_WEIGHTS] += middle_weight * middle_weight
                break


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
    life_table = np.stack([population.rates, np.exp(population.rates / 24)], axis=-1)
    months = len(breaks) - 1
    patient_count = len(follow_up.stratum)
    kernel = _add_person_time.prepare()

    def sum_chunk(start: int) -> Floats:
        chunk = follow_up.between(start, start + CHUNK_PATIENTS)
        sums = np.zeros((chunk.stratum[-1] - chunk.stratum[0] + 1, months, SUM_COUNT))
        kernel(*chunk, breaks, life_table, population.first_year, sums)
        return sums

    totals = np.zeros((strata_count, months, SUM_COUNT))
    starts = range(0, patient_count, CHUNK_PATIENTS)
    with ThreadPoolExecutor(threads) as pool:
        for start, sums in zip(starts, pool.map(sum_chunk, starts), strict=True):
            first_stratum = follow_up.stratum[start]
            totals[first_stratum : first_stratum + len(sums)] += sums
            progress(min(start + CHUNK_PATIENTS, patient_count), patient_count)
    by_kind = np.moveaxis(totals, -1, 0)
    unweighted = IntervalSums(*by_kind[[YEARS, EXPECTED, DEATHS, DEATHS]])
    weighted = IntervalSums(*by_kind[[WEIGHTED_YEARS, WEIGHTED_EXPECTED, WEIGHTED_DEATHS, SQUARED_WEIGHTS]])
    return unweighted, weighted
