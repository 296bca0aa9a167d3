"""Numbers and labels as text."""

import math
import re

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


def supported(values: list[float], errors: list[float]) -> list[str]:
    """Rounded alike, so that the last digit shown is worth at least the largest Monte Carlo error.

    A value that this would leave with under two digits gets as many, up to two, as its own error supports.
    """
    if not all(map(math.isfinite, [*values, *errors])) or not max(errors) > 1e-9 * max(map(abs, values)):
        return [number(value) for value in values]
    common = max(math.ceil(math.log10(max(errors))), _place(max(map(abs, values)), 6))
    if spread := max(values) - min(values):
        common = min(common, _place(spread, 1))
    texts = []
    for value, error in zip(values, errors, strict=True):
        own = math.ceil(math.log10(error)) if error > 0 else -300
        texts.append(_at_place(value, min(common, max(own, _place(value, 2)))) if value else "0")
    return texts


def percent(share: float) -> str:
    if not math.isfinite(share):
        return "-"
    return "under 1%" if 0 < share < 0.005 else "over 99%" if 0.995 <= share < 1 else f"{max(0, min(1, share)):.0%}"


def index(value: float, half_width: float | None = None) -> str:
    if not math.isfinite(value):
        return "-"
    return f"{round(value, 3) + 0.0:.3f}" + ("" if half_width is None else f" ± {half_width:.3f}")
