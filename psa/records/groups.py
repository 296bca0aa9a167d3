"""Divides the patients into strata: groups by their labels, each of which is split into the same age bands."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from psa import limits
from psa.arrays import Array, Floats, Ints, first_positions, group_codes
from psa.errors import InputError
from psa.records.columns import CodedColumn
from psa.records.patients import Patients

AGE_BAND, YEAR_BAND = "age_band", "year_band"
# Groups with fewer patients than this on average are close to a list of patients.
MIN_MEAN_GROUP_SIZE = 2
MAX_GROUPS_UNCHECKED = 5


@dataclass(frozen=True)
class StrataLayout:
    """The strata, which hold no patient's data. Stratum `group * len(bands) + band` is one age band of one group."""

    keys: list[str]
    # Each group's labels under `keys`, in sorted order.
    groups: list[tuple[str, ...]]
    # The labels of the age bands. If the patients are not split by age, there is one band and its label is empty.
    bands: list[str]

    def __len__(self) -> int:
        return len(self.groups) * len(self.bands)

    @property
    def has_bands(self) -> bool:
        return self.bands != [""]

    @property
    def all_keys(self) -> list[str]:
        return [*self.keys, AGE_BAND] if self.has_bands else self.keys

    def labels(self, stratum: int) -> tuple[str, ...]:
        """A stratum's labels under `all_keys`."""
        group, band = divmod(stratum, len(self.bands))
        return (*self.groups[group], self.bands[band]) if self.has_bands else self.groups[group]


def age_band_labels(starts: Sequence[int]) -> list[str]:
    """Label the bands that these ages start, and the band below them: "<45", "45-54" and "55+"."""
    if not starts:
        return [""]
    middle = [f"{first}-{following - 1}" for first, following in pairwise(starts)]
    return [f"<{starts[0]}", *middle, f"{starts[-1]}+"]


def _year_bands(years: Floats, starts: Sequence[int]) -> CodedColumn:
    """Band the years of diagnosis. The outer bands are labelled with the first and last years in the records."""
    edges = [min(int(years.min()), starts[0] - 1), *starts, max(int(years.max()), starts[-1]) + 1]
    labels = [
        str(first) if following == first + 1 else f"{first}-{following - 1}" for first, following in pairwise(edges)
    ]
    return CodedColumn(np.searchsorted(starts, years, side="right"), labels)


def _natural_order(labels: tuple[str, ...]) -> list[list[str]]:
    """A key that sorts "2" before "10"."""
    return [[part.zfill(20) if part.isdigit() else part for part in re.split("([0-9]+)", label)] for label in labels]


def divide_patients(
    patients: Patients, chosen: Array, age_starts: Sequence[int], year_starts: Sequence[int]
) -> tuple[StrataLayout, Ints]:
    """Return the strata of the patients for whom `chosen` is true, and the stratum of each of those patients."""
    columns = dict(patients.labels)
    if year_starts:
        columns[YEAR_BAND] = _year_bands(patients.year, year_starts)
    count = int(chosen.sum())
    codes = [column.codes[chosen] for column in columns.values()]
    group = group_codes(codes, count)
    first_rows = first_positions(group)
    is_list_of_patients = len(first_rows) > max(MAX_GROUPS_UNCHECKED, count / MIN_MEAN_GROUP_SIZE)
    bands = age_band_labels(age_starts)
    if is_list_of_patients or len(first_rows) * len(bands) > limits.LEVELS:
        raise InputError(
            f"--by {','.join(columns)} makes {len(first_rows) * len(bands):,} strata of {count:,} patients. That is "
            "too many to estimate, and the table could identify patients. Use fewer columns, or broader groups."
        )
    groups = [
        tuple(column.texts[values[row]] for column, values in zip(columns.values(), codes, strict=True))
        for row in first_rows
    ]
    order = sorted(range(len(groups)), key=lambda number: _natural_order(groups[number]))
    rank = np.argsort(order)
    band = np.searchsorted(np.array(age_starts, float), patients.age[chosen], side="right")
    layout = StrataLayout(list(columns), [groups[number] for number in order], bands)
    return layout, rank[group] * len(bands) + band
