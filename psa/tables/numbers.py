"""Numbers as people write them."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from psa.arrays import Floats


class Stored(str):
    """A number that a workbook holds as a number, so that no convention applies to it."""


class StoredPercent(Stored):
    """A stored fraction that the workbook shows as a percentage."""


class Reading(NamedTuple):
    """A cell's value if the decimal mark is a point, and if it is a comma; None where it cannot be."""

    point: float | None
    comma: float | None
    percent: bool = False

    @property
    def mark(self) -> str | None:
        """The decimal mark that this cell proves."""
        return "," if self.point is None else "." if self.comma is None else None


_NUMBER = re.compile(
    r"(?P<sign>[-+−–‐‑]?)\s?[£$€]?\s?(?P<body>[0-9.,]+(?:[\s'’][0-9.,]+)*)(?:[eE](?P<power>[-+−]?[0-9]{1,4}))?"
    r"\s?€?\s?(?P<percent>%?)\s?(?:[*†‡§¶ᵃᵇᶜᵈᵉ]+|\[[a-z]\])?"
)
_BODIES = [
    re.compile(
        rf"([0-9]*|[1-9][0-9]{{0,2}}(?P<gap>[{group}\s'’])[0-9]{{3}}(?:(?P=gap)[0-9]{{3}})*)(?:[{mark}]([0-9]*))?"
    )
    for mark, group in (".,", ",.")
]
_TRUTH = {"true": 1.0, "false": 0.0}
_PLAIN_COLUMN = re.compile(r"[-+.0-9eE\n]*")
_PROVES_POINT = re.compile(r"^(?![-+]?[1-9][0-9]{0,2}\.[0-9]{3}$).*\.", re.MULTILINE)
_PART = r"[-+−–]?[£$€]?[0-9]+(?:[.,·][0-9]+|[ \u2009\u202f][0-9]{3})*\s?%?"
_MARK = r"[*†‡§¶ᵃᵇᶜᵈᵉ]*"
_LIMITS = rf"(?:[0-9]+\s?%\s?[A-Za-z]+[:,]?\s*|[A-Z]{{2}}:?\s*)?({_PART})\s*(?:to|[-–—‒−;]|,\s)\s*({_PART})"
_WITH_LIMITS = re.compile(rf"(?:({_PART}){_MARK}\s*)?[(\[]\s*{_LIMITS}\s*[)\]]{_MARK}")
_ONLY_LIMITS = re.compile(_LIMITS)
_SUPPRESSED = re.compile(r"\D*|#DIV/0!|[<>≤≥]=?\s*[0-9.,]+\s?%?|[0-9]+ or (fewer|less)|[01]\s?[-–]\s?[0-9]{1,2}")


def with_limits(cell: str, bare: bool = False) -> tuple[str, str, str] | None:
    """The parts of "63.4 (61.2-65.5)". With `bare`, limits alone will do, and the estimate is blank."""
    # In "(61.2,65.5)" the comma can only be a separator.
    cell = re.sub(r"(\.[0-9]+%?),(?=[-−]?[0-9]+\.)", r"\1, ", cell) if "," in cell else cell
    if (match := _WITH_LIMITS.fullmatch(cell)) and (match[1] or bare):
        parts = [match[1] or "", match[2], match[3]]
    elif bare and (match := _ONLY_LIMITS.fullmatch(cell)):
        parts = ["", match[1], match[2]]
    else:
        return None
    sign = "%" * any("%" in part for part in parts)
    estimate, lower, upper = (part.rstrip("% ") + sign if part else "" for part in parts)
    return estimate, lower, upper


def is_suppressed(cell: str) -> bool:
    """Whether a cell that is no number is a blank or a code for one, as against a slip such as 12o."""
    return _SUPPRESSED.fullmatch(cell) is not None


def read(cell: str, percent: bool = False) -> Reading | None:
    """None if the cell is no number. `percent` says that even unmarked cells are percentages."""
    if (truth := _TRUTH.get(cell.casefold())) is not None:
        return Reading(truth, truth)
    # The Lancet's decimal point is raised.
    if not (match := _NUMBER.fullmatch(cell.replace("·", "."))):
        return None
    if isinstance(cell, StoredPercent):
        return Reading(float(cell), float(cell), percent=True)
    percent = percent or bool(match["percent"])
    # Moving the exponent, unlike dividing by 100, makes 63.4% the very same double as 0.634.
    power = int((match["power"] or "0").replace("−", "-")) - 2 * percent
    sign = "-" if match["sign"] not in ("", "+") else ""
    values: list[float | None] = []
    for pattern in _BODIES:
        parts = pattern.fullmatch(match["body"])
        if parts and (parts[1] or parts[3]):
            value = float(f"{sign}{re.sub('[^0-9]', '', parts[1])}.{parts[3] or 0}e{power}")
            values.append(value if math.isfinite(value) else None)
        else:
            values.append(None)
    if isinstance(cell, Stored) or "·" in cell:
        values[1] = values[0]
    return None if values == [None, None] else Reading(values[0], values[1], percent)


def read_plain(cells: Sequence[str]) -> Floats | None:
    """The quick way, for a column of plain numbers that leaves no doubt."""
    text = "\n".join(cells)
    if not _PLAIN_COLUMN.fullmatch(text) or ("." in text and not _PROVES_POINT.search(text)):
        return None
    try:
        values = np.array([float(cell) for cell in cells])
    except ValueError:
        return None
    return values if np.isfinite(values).all() else None
