"""Reads a table's columns of numbers, and pairs each estimate with its limits or its standard error."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from psa import words
from psa.arrays import Array, Floats
from psa.tables import numbers
from psa.tables.column import MAX_FRACTION, Column, read_numbers
from psa.tables.table import Table
from psa.tables.text import normalise_name

# Columns are judged by about this many of their cells.
SAMPLE_SIZE = 400
# Limits must enclose their estimate in this share of the rows. It is below 1 because tables have typing errors.
MIN_SHARE_ENCLOSED = 0.95


@dataclass(eq=False)
class Measure:
    """A column of numbers, with the columns of its limits or its standard error."""

    column: Column
    values: Floats
    # A mask of the rows that are blank or hold a code such as "<5".
    suppressed: Array
    has_percent_signs: bool
    # The distinct cells that could not be read as numbers.
    unread_cells: list[str]
    # A cell such as "1.026" that has two readings, if nothing in the file says which is right.
    ambiguous_cell: str | None = None
    # The lower and upper limits, or one column whose cells hold both. That may be the estimate's own column.
    limits: list["Measure"] = field(default_factory=list)
    se: "Measure | None" = None

    @property
    def words(self) -> str:
        return normalise_name(self.column.header.name)

    @cached_property
    def known(self) -> Floats:
        return self.values[np.isfinite(self.values)]

    @cached_property
    def is_whole(self) -> bool:
        return bool((self.known == np.rint(self.known)).all() and (self.known >= 0).all())

    @property
    def spread(self) -> list["Measure"]:
        """The columns that state the uncertainty. Limits are preferred to a standard error."""
        return self.limits or ([self.se] if self.se else [])

    @property
    def is_percent(self) -> bool:
        """Whether the numbers, if they are proportions, have been multiplied by 100."""
        return not self.has_percent_signs and bool(self.known.max() > MAX_FRACTION)

    @property
    def missing(self) -> Array:
        """A mask of the rows that lack the estimate or its uncertainty."""
        return np.any([self.suppressed, *(measure.suppressed for measure in self.spread)], axis=0)

    @property
    def coverage(self) -> float | None:
        """The coverage of the limits, if their header states one other than 95%."""
        stated = re.findall(r"(?<![0-9.])(80|90|99)_?(?:%|pc)", self.limits[0].words) if self.limits else []
        return int(stated[-1]) / 100 if stated and self.limits[0] is not self else None


def sample_of(column: Column) -> list[str]:
    """Return the text of cells from all parts of a column, or of every cell of a short one."""
    if len(column.cells) <= SAMPLE_SIZE:
        return column.texts
    return column.select_rows(np.random.default_rng(0).choice(len(column.cells), SAMPLE_SIZE, replace=False)).texts


def read_measure(table: Table, column: Column, settings: Mapping[str, object]) -> Measure:
    """Read a column as the run would. `settings` are further reading options, such as the decimal mark."""
    file = replace(column.file, options=column.file.options.model_copy(update=settings))
    reading = read_numbers(replace(column, file=file), column.header.name, partial(table.decimal_mark, table.file))
    suppressed = np.zeros(len(table), bool)
    suppressed[reading.suppressed] = True
    unread_cells = column.select_rows(list(reading.faults)).factorized()[1] if reading.faults else []
    ambiguous_cell = None if file.options.decimal else next(filter(_has_two_readings, unread_cells), None)
    return Measure(column, reading.values, suppressed, reading.has_percent_signs, unread_cells, ambiguous_cell)


def _has_two_readings(cell: str) -> bool:
    reading = numbers.parse_number(cell)
    return reading is not None and reading.mark is None and reading.point != reading.comma


def _share_with_limits(measure: Measure, bare: bool) -> float:
    """Return the share of a column's cells with digits that are like "63.4 (61.2-65.5)", or "61.2-65.5" if `bare`."""
    cells = [cell for cell in sample_of(measure.column)[:200] if re.search("[0-9]", cell)]
    return sum(numbers.split_limits(cell, bare) is not None for cell in cells) / max(1, len(cells))


def _encloses(lower: Measure, estimate: Measure, upper: Measure) -> bool:
    below = estimate.values - lower.values
    above = upper.values - estimate.values
    known = np.isfinite(below + above)
    below, above = below[known], above[known]
    return bool(known.any() and ((below >= 0) & (above >= 0)).mean() >= MIN_SHARE_ENCLOSED and (below + above).any())


def _look_like_limits(lower: Measure, estimate: Measure, upper: Measure) -> bool:
    """Whether the values alone show two columns to be limits: they enclose the estimate, about evenly."""
    # Columns that are headed by years or ages may rise steadily too.
    headers = {re.sub("[0-9]+", "0", measure.words) for measure in (lower, estimate, upper)}
    if (len(headers) == 1 and "0" in estimate.words) or not _encloses(lower, estimate, upper):
        return False
    if any(measure.is_whole and words.COUNT_COLUMN.search(measure.words) for measure in (lower, upper)):
        return False
    below = np.nansum(estimate.values - lower.values)
    above = np.nansum(upper.values - estimate.values)
    return bool(below <= 3 * above and above <= 3 * below)


def _ordered(first: Measure, second: Measure) -> list[Measure]:
    """Put two limits in the order lower, upper."""
    return [first, second] if np.nansum(second.values - first.values) >= 0 else [second, first]


def _attach_named_limits(pair: list[Measure], before: Sequence[Measure], after: Sequence[Measure]) -> None:
    """Give limits to the nearest estimate that they enclose, or else to the one on their left."""
    lower, upper = _ordered(*pair)
    nearest_first = [measure for measure in (*before[::-1][:3], *after[:1]) if not measure.limits]
    enclosed = [measure for measure in nearest_first if _encloses(lower, measure, upper)]
    for owner in enclosed[:1] or [measure for measure in before[-1:] if not measure.limits]:
        owner.limits = [lower, upper]


def pair_with_limits(columns: Sequence[Measure]) -> list[Measure]:
    """Return the estimates among a table's columns of numbers, each with its limits or its standard error."""
    estimates: list[Measure] = []
    # Each column that is named as a limit, with the number of estimates on its left.
    named_limits: list[tuple[Measure, int]] = []
    for measure in columns:
        last = estimates[-1] if estimates else None
        if not len(measure.known):
            if last and not last.limits and _share_with_limits(measure, bare=True) > 0.5:
                last.limits = [measure]
        elif _share_with_limits(measure, bare=False) > 0:
            measure.limits = [measure]
            estimates.append(measure)
        elif words.LIMIT_COLUMN.search(measure.words):
            named_limits.append((measure, len(estimates)))
        elif last and words.STANDARD_ERROR_COLUMN.search(measure.words):
            last.se = measure
        else:
            estimates.append(measure)

    unpaired = []
    while named_limits:
        first, place = named_limits.pop(0)
        if named_limits and named_limits[0][1] - place <= 1:
            second, second_place = named_limits.pop(0)
            _attach_named_limits([first, second], estimates[:second_place], estimates[second_place:])
        else:
            unpaired.append(first)
    # A name such as "High grade" only looks like that of a limit.
    estimates = sorted([*estimates, *unpaired], key=list(columns).index)
    return _without_unnamed_limits(estimates)


def _without_unnamed_limits(measures: list[Measure]) -> list[Measure]:
    """Take the two columns after an estimate as its limits if their values show it, whatever they are called."""
    estimates = []
    position = 0
    while position < len(measures):
        estimate, *following = measures[position : position + 3]
        estimates.append(estimate)
        position += 1
        if len(following) == 2 and not estimate.limits and not any(measure.spread for measure in following):
            lower, upper = _ordered(*following)
            if _look_like_limits(lower, estimate, upper):
                estimate.limits = [lower, upper]
                position += 2
    return estimates
