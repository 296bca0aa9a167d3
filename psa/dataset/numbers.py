"""Numbers and labels as text."""

import math
import re
from collections.abc import Callable, Iterable
from typing import Any

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ufffe\uffff]")


def printable(text: object) -> str:
    """Without the characters that would steer a terminal or break an SVG file."""
    return _CONTROL.sub(" ", str(text))


def _at_place(value: float, place: int) -> str:
    """Rounded to a multiple of 10 ** place."""
    rounded = round(value, -place) + 0.0
    if rounded and not 1e-5 <= abs(rounded) < 1e13:
        return f"{rounded:.{max(0, math.floor(math.log10(abs(rounded))) - place)}e}"
    return f"{rounded:,.{max(0, -place)}f}"


def _place(value: float, digits: int) -> int:
    return math.floor(math.log10(abs(value))) + 1 - digits if value else 0


def number(value: float, digits: int = 4) -> str:
    """To so many significant digits, but never rounded past the units."""
    if not math.isfinite(value):
        return "-"
    place = _place(value, digits)
    mantissa, e, power = _at_place(value, place if abs(value) >= 1e13 else min(0, place)).partition("e")
    return (mantissa.rstrip("0").rstrip(".") if "." in mantissa else mantissa) + e + power


def rough(value: float, digits: int = 3) -> str:
    return number(float(f"{value:.{digits}g}"), digits)


def span(lower: float, upper: float, digits: int = 3, show: Callable[[float, int], str] = rough) -> str:
    if not math.isfinite(lower + upper):
        return "-"
    # Enough digits to tell the ends apart, and no more than a Monte Carlo estimate has.
    extra = int(math.log10(max(abs(lower), abs(upper)) / abs(upper - lower))) if lower != upper else 0
    digits += min(max(extra, 0), 6)
    if show is rough and 0 < upper < 10 * lower:
        return " to ".join(
            _at_place(end, _place(upper, digits) - (upper > 2 * lower and _place(lower, 1) < _place(upper, 1)))
            for end in (lower, upper)
        )
    return " to ".join(show(end, digits) for end in (lower, upper))


def _within(error: float) -> int:
    """The coarsest place at which rounding moves a number by no more than this."""
    return math.floor(math.log10(2 * error))


def supported(values: list[float], errors: list[float]) -> list[str]:
    """A mean and its limits at one place: the coarsest that moves neither limit by more than its Monte Carlo error."""
    if not all(map(math.isfinite, [*values, *errors])) or not max(errors) > 1e-13 * max(map(abs, values)):
        return [number(value) for value in values]
    # A limit without error, such as a count or a bound, is shown as it is.
    places = [
        _within(error) if error > 1e-13 * abs(value) else -len(number(value).partition(".")[2]) if value else 300
        for value, error in zip(values[1:], errors[1:], strict=True)
    ]
    if abs(values[0]) > 3 * errors[0] or min(places) == 300:
        places.append(_place(values[0], 2))
    return [_at_place(value, min(places)) for value in values]


def _all_at(values: Iterable[float], place: int) -> list[str]:
    return [_at_place(value, place) if math.isfinite(value) else "-" for value in values]


def alike(values: Any, size: float = 0, digits: int = 3) -> list[str]:
    """A column at one place, which gives `size`, or else its largest number, so many digits. Thousands stay whole."""
    size = size or max((abs(value) for value in values if math.isfinite(value)), default=0)
    return _all_at(values, _place(size, digits) if size >= 1e6 else min(0, _place(size, digits)))


def column_of(rows: Any, draws: int = 0) -> list[list[str]]:
    """Each row's mean and limits, at one place. Without their errors, these are judged from the number of draws.

    No limit moves by more than its Monte Carlo error, unless that is under a thousandth of the widest interval.
    """
    values = list(zip(rows["mean"], rows["lower"], rows["upper"], strict=True))
    errors = (
        [abs(limit - mean) / math.sqrt(draws) for mean, *limits in values for limit in limits]
        if draws
        else [*rows["lower_se"], *rows["upper_se"]]
    )
    widest = max((upper - lower for _, lower, upper in values if upper > lower), default=0)
    largest = max((abs(value) for row in values for value in row if math.isfinite(value)), default=0)
    place = min(0, _place(largest, 4))
    if widest > 1e-9 * largest:
        place = _within(max(min((error for error in errors if error > 0), default=0), widest / 1000))
    return [_all_at(row, place) for row in values]


def percent(share: float) -> str:
    if not math.isfinite(share):
        return "-"
    return "under 1%" if 0 < share < 0.005 else "over 99%" if 0.995 <= share < 1 else f"{max(0, min(1, share)):.0%}"


def index(value: float, half_width: float | None = None) -> str:
    if not math.isfinite(value):
        return "-"
    return f"{round(value, 3) + 0.0:.3f}" + ("" if half_width is None else f" ± {half_width:.3f}")
