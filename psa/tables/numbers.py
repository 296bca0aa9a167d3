"""Parses the text of one cell as a number, in the forms that people write: 1,234.5, 1.234,5, 63.4% or £20.

A cell such as "1,234" has two possible values, and `parse_number` returns both. `column.py` chooses between them with
the evidence of the whole column.
"""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from psa.arrays import Floats
from psa.words import SUPPRESSED_NUMBER


class StoredNumber(str):
    """The text of a number that the file holds as a number. Its decimal mark is a point, whatever the locale."""


class StoredPercent(StoredNumber):
    """The text of a stored fraction, such as 0.634, that the workbook displays as a percentage."""


class Reading(NamedTuple):
    """The possible values of one cell.

    `point` is the value if the decimal mark is a point, and `comma` the value if it is a comma. Either is None if
    the cell cannot be read that way. `percent` says that the cell is a percentage; the values are then fractions.
    """

    point: float | None
    comma: float | None
    percent: bool = False

    @property
    def mark(self) -> str | None:
        """The decimal mark that this cell proves, or None if the cell can be read with both marks."""
        if self.point is None:
            return ","
        if self.comma is None:
            return "."
        return None

    def value(self, decimal_mark: str | None) -> float | None:
        """Return the value under a decimal mark. If the mark is unknown, only an unambiguous cell has a value."""
        if decimal_mark == ",":
            return self.comma
        if decimal_mark or self.point == self.comma:
            return self.point
        return None


class EstimateWithLimits(NamedTuple):
    """The three parts of a cell such as "63.4 (61.2-65.5)", as text."""

    estimate: str
    lower: str
    upper: str


# A whole cell that holds one number, such as "−£1,234.50", "1.2e-3", "12,5 €" or "63.4%†".
_NUMBER = re.compile(
    r"(?P<sign>[-+−–‐‑]?)\s?[£$€]?\s?"
    r"(?P<digits>[0-9.,]+(?:[\s'’][0-9.,]+)*)"  # Digits and separators: "1 234,5".
    r"(?:[eE](?P<exponent>[-+−]?[0-9]{1,4}))?"
    r"\s?€?\s?(?P<percent>%?)\s?"
    r"(?:[*†‡§¶ᵃᵇᶜᵈᵉ]+|\[[a-z]\])?"  # A footnote mark: "**" or "[a]".
)


def _digits_pattern(decimal_mark: str, thousands_mark: str) -> re.Pattern[str]:
    # Groups of three digits, with the same separator throughout: "1,234,567", "1 234" or "1'234".
    grouped = rf"[1-9][0-9]{{0,2}}(?P<separator>[{thousands_mark}\s'’])[0-9]{{3}}(?:(?P=separator)[0-9]{{3}})*"
    return re.compile(rf"(?P<whole>[0-9]*|{grouped})(?:[{decimal_mark}](?P<fraction>[0-9]*))?")


_DIGITS_WITH_POINT = _digits_pattern(".", ",")  # "1,234.5"
_DIGITS_WITH_COMMA = _digits_pattern(",", ".")  # "1.234,5"
_BOOLEANS = {"true": 1.0, "false": 0.0}

# Cells joined by line breaks that use only the characters of numbers such as "-1.5e3".
_PLAIN_COLUMN = re.compile(r"[-+.0-9eE\n]*")
# A line whose point cannot separate thousands. "0.634" and "12.5" match, but "1.234" does not.
_PROVES_POINT = re.compile(r"^(?![-+]?[1-9][0-9]{0,2}\.[0-9]{3}$).*\.", re.MULTILINE)

# An estimate or one of its limits: "63.4%", "-0,5" or "£1 200".
_VALUE = r"[-+−–]?[£$€]?[0-9]+(?:[.,·][0-9]+|[ \u2009\u202f][0-9]{3})*\s?%?"
_FOOTNOTE_MARKS = r"[*†‡§¶ᵃᵇᶜᵈᵉ]*"
# The words that may introduce an interval: "95% CI: " or "CI ".
_INTERVAL_LABEL = r"(?:[0-9]+\s?%\s?[A-Za-z]+[:,]?\s*|[A-Z]{2}:?\s*)?"
# Two limits: "61.2-65.5", "61.2, 65.5" or "95% CI 61.2 to 65.5".
_INTERVAL = re.compile(rf"{_INTERVAL_LABEL}(?P<lower>{_VALUE})\s*(?:to|[-–—‒−;]|,\s)\s*(?P<upper>{_VALUE})")
# Limits in brackets, usually after their estimate: "63.4 (61.2-65.5)" or "[61.2; 65.5]".
_BRACKETED_INTERVAL = re.compile(
    rf"(?:(?P<estimate>{_VALUE}){_FOOTNOTE_MARKS}\s*)?[(\[]\s*{_INTERVAL.pattern}\s*[)\]]{_FOOTNOTE_MARKS}"
)
# The comma in "(61.2,65.5)". Between two numbers with decimal points, a comma can only be a separator.
_COMMA_BETWEEN_DECIMALS = re.compile(r"(\.[0-9]+%?),(?=[-−]?[0-9]+\.)")


def split_limits(cell: str, bare: bool = False) -> EstimateWithLimits | None:
    """Split a cell such as "63.4 (61.2-65.5)" into its parts, or return None if it has another form.

    With `bare`, limits without an estimate are accepted too, and the estimate is returned as "".
    If any part has a % sign, every part gets one.
    """
    if "," in cell:
        cell = _COMMA_BETWEEN_DECIMALS.sub(r"\1, ", cell)
    match = _BRACKETED_INTERVAL.fullmatch(cell)
    if match is None and bare:
        match = _INTERVAL.fullmatch(cell)
    if match is None:
        return None
    estimate = match.groupdict().get("estimate") or ""
    if not estimate and not bare:
        return None
    parts = [estimate, match["lower"], match["upper"]]
    unit = "%" if any("%" in part for part in parts) else ""
    return EstimateWithLimits(*(part.rstrip("% ") + unit if part else "" for part in parts))


def is_suppressed(cell: str) -> bool:
    """Whether a cell that is not a number is blank or a code such as "<5", rather than a typing error like "12o"."""
    return SUPPRESSED_NUMBER.fullmatch(cell) is not None


def _to_float(pattern: re.Pattern[str], sign: str, digits: str, exponent: int) -> float | None:
    """Return the number, or None if its digits do not fit the pattern or it is too large for a float."""
    match = pattern.fullmatch(digits)
    if match is None or not (match["whole"] or match["fraction"]):
        return None
    whole = re.sub("[^0-9]", "", match["whole"])
    fraction = match["fraction"] or "0"
    value = float(f"{sign}{whole}.{fraction}e{exponent}")
    return value if math.isfinite(value) else None


def parse_number(cell: str, percent: bool = False) -> Reading | None:
    """Return the possible values of a cell, or None if it is not a number.

    `percent` says that the cell is a percentage even if it has no % sign. TRUE and FALSE are read as 1 and 0.
    """
    boolean = _BOOLEANS.get(cell.casefold())
    if boolean is not None:
        return Reading(boolean, boolean)
    # The Lancet prints a raised decimal point, as in 63·4.
    match = _NUMBER.fullmatch(cell.replace("·", "."))
    if match is None:
        return None
    if isinstance(cell, StoredPercent):
        return Reading(float(cell), float(cell), percent=True)
    percent = percent or bool(match["percent"])
    exponent = int((match["exponent"] or "0").replace("−", "-"))
    if percent:
        # Moving the exponent, unlike dividing by 100, makes 63.4% the very same double as 0.634.
        exponent -= 2
    sign = "" if match["sign"] in ("", "+") else "-"
    with_point = _to_float(_DIGITS_WITH_POINT, sign, match["digits"], exponent)
    if isinstance(cell, StoredNumber) or "·" in cell:
        # These cells have the same value whichever decimal mark the rest of the column uses.
        with_comma = with_point
    else:
        with_comma = _to_float(_DIGITS_WITH_COMMA, sign, match["digits"], exponent)
        if match["exponent"] and with_point != with_comma and None not in (with_point, with_comma):
            # Nobody separates thousands before an exponent, so the mark in 1.234e3 is a decimal mark.
            with_point, with_comma = (with_point, None) if "." in cell else (None, with_comma)
    if with_point is None and with_comma is None:
        return None
    return Reading(with_point, with_comma, percent)


def read_plain(cells: Sequence[str]) -> Floats | None:
    """Read a column of plain, unambiguous numbers quickly. Return None if the cells need `parse_number` instead."""
    text = "\n".join(cells)
    if not _PLAIN_COLUMN.fullmatch(text):
        return None
    if "." in text and not _PROVES_POINT.search(text):
        return None
    try:
        values = np.array([float(cell) for cell in cells])
    except ValueError:
        return None
    return values if np.isfinite(values).all() else None
