"""States how many patients a table counts and where most of them are, so that a reader can notice a double count."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from psa.arrays import Floats

LARGEST_ROWS_SHOWN = 3


def count_of(count: float, noun: str) -> str:
    """Write a count with its noun, as in "1 row" or "2,045 patients". A count that is not whole has one decimal."""
    number = f"{count:,.1f}".removesuffix(".0")
    return f"{number} {noun}" if number == "1" else f"{number} {noun}s"


@dataclass(frozen=True)
class RowCount:
    """One row's labels, such as "Lung, Men", and its patients."""

    label: str
    patients: float


@dataclass(frozen=True)
class PatientCount:
    patients: float
    rows: int

    def __str__(self) -> str:
        return f"{count_of(self.patients, 'patient')} in {count_of(self.rows, 'row')}"


def largest_rows(counts: Floats, label_of: Callable[[int], str]) -> tuple[RowCount, ...]:
    """Return the rows with most patients, largest first. Rows whose count is NaN are passed over."""
    order = np.argsort(-counts, kind="stable")[:LARGEST_ROWS_SHOWN].tolist()
    return tuple(RowCount(label_of(row), float(counts[row])) for row in order if counts[row] > 0)


def describe_largest(rows: tuple[RowCount, ...]) -> str:
    """Write a sentence that lists the largest rows. It is empty if there are fewer than two."""
    if len(rows) < 2:
        return ""
    listed = "; ".join(f"{row.label} ({row.patients:,.0f})" for row in rows)
    return f"The largest rows are {listed}."
