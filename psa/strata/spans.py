"""Reads a label that states a range of numbers, such as "15-44", "75+" or "Stage I-II"."""

import math
import re
from typing import NamedTuple

from psa import words
from psa.tables.text import plain_label

# An end that the range excludes, as in "under 15", is moved inwards by this much, so that it overlaps no neighbour.
OPEN_END = 1e-6


class Span(NamedTuple):
    """A range that includes both its ends.

    `kind` is the rest of the label, so that "Men 15-44" is not compared with "Women 15-44".
    """

    low: float
    high: float
    kind: str


def parse_span(label: str) -> Span | None:
    """Return the range that a label states, or None. A single number is a range whose ends are equal."""
    text = words.STANDARDISATION.sub("", plain_label(label).casefold())
    text = re.sub(r"(?<=[0-9]),(?=[0-9]{3}\b)", "", text)  # Thousands separators.
    text = re.sub(r"\b(iv|i{1,3})\b", lambda numeral: words.ROMAN_STAGES[numeral[0]], text)
    for form, pattern in words.RANGE_FORMS.items():
        if match := pattern.search(text):
            low, high = _ends(form, [float(number) for number in match.groups() if number])
            rest = text[: match.start()] + " " + text[match.end() :]
            # A label with further digits is a date or a code, such as 2020-01-31.
            if high < low or (form == "between" and high == low) or re.search("[0-9]", rest):
                return None
            return Span(low, high, words.RANGE_FILLER.sub("", rest))
    return None


def _ends(form: str, numbers: list[float]) -> tuple[float, float]:
    """Return the ends of a range that is written in one of `words.RANGE_FORMS`."""
    first, last = numbers[0], numbers[-1]
    return {
        "below": (first, last - OPEN_END),
        "between": (first, last),
        "from": (first, math.inf),
        "up to": (-math.inf, last),
        "under": (-math.inf, last - OPEN_END),
        "over": (first + OPEN_END, math.inf),
        "at": (first, last),
    }[form]
