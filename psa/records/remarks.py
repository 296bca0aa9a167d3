"""The account of an analysis: how the files were read, which records were left out, and what was assumed.

Messages about records give counts and row numbers, and never what a record holds.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from psa.arrays import Array, Ints
from psa.diagnostics import Diagnostic
from psa.errors import InputError

MAX_ROWS_LISTED = 5


@dataclass
class Remarks:
    """What the user should be told. Every step of an analysis adds to it."""

    # How the files were read, such as the format of the dates and the matching of the sexes.
    readings: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def warn(self, code: str, place: str, message: str) -> None:
        self.warnings.append(Diagnostic(code, place, f"{place}: {message}"))


def counted(count: int, noun: str) -> str:
    """Write "1 record" or "1,200 records"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def years_in_words(years: float) -> str:
    return "1 year" if years == 1 else f"{years:g} years"


def list_rows(row_numbers: Ints | Sequence[int]) -> str:
    """Write "row 7", or "rows 7, 9, 12, 30, 31 and 40 more"."""
    shown = ", ".join(map(str, row_numbers[:MAX_ROWS_LISTED]))
    if len(row_numbers) == 1:
        return f"row {shown}"
    if len(row_numbers) <= MAX_ROWS_LISTED:
        return f"rows {shown}"
    return f"rows {shown} and {len(row_numbers) - MAX_ROWS_LISTED:,} more"


class Exclusions:
    """The records that cannot be used. Each is counted once, under the first reason that applies to it."""

    def __init__(self, file_name: str, row_numbers: Ints) -> None:
        self.file_name = file_name
        self.row_numbers = row_numbers
        self.kept = np.ones(len(row_numbers), bool)
        self.reasons: list[str] = []

    def leave_out(self, faulty: Array, reason: str) -> None:
        """Leave out the records for which `faulty` is true. `reason` continues "3 records ...", as in "with no sex"."""
        rows = self.row_numbers[faulty & self.kept]
        if len(rows):
            self.reasons.append(f"{counted(len(rows), 'record')} {reason} ({list_rows(rows)})")
            self.kept &= ~faulty

    def report(self, remarks: Remarks) -> None:
        """Warn of the records that were left out. If they are the majority, the file was misread, so refuse it."""
        total = len(self.kept)
        left_out = total - int(self.kept.sum())
        reasons = "".join(f"\n- {reason}" for reason in self.reasons)
        if 2 * left_out > total:
            raise InputError(
                f"{self.file_name}: {left_out:,} of {counted(total, 'record')} cannot be used. Check that --column "
                f"names the right columns, and that --dates fits them.{reasons}"
            )
        if left_out:
            remarks.warn("records-left-out", self.file_name, f"left out {left_out:,} of {total:,} records.{reasons}")
