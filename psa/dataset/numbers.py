"""Formats numbers for the report and the figures, with no more digits than a Monte Carlo estimate supports.

In this module, a *place* is a power of ten to round to: place 2 rounds to hundreds, and place -1 to tenths.
A value that is not finite is shown as "-".
"""

import math
import re
from collections.abc import Collection, Iterable, Sequence
from typing import TYPE_CHECKING

# The command line imports this module at start-up, so it must not load pandas.
if TYPE_CHECKING:
    import pandas as pd

from psa.settings import limit_probabilities

_CONTROL_CHARACTERS = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ufffe\uffff]")
# Numbers outside this range of sizes are shown in scientific notation.
_MIN_PLAIN, _MAX_PLAIN = 1e-5, 1e13
# An error below this fraction of its value is floating-point noise.
_NOISE = 1e-13


def printable(text: object) -> str:
    """Replace with spaces the characters that would steer a terminal or break an SVG file."""
    return _CONTROL_CHARACTERS.sub(" ", str(text))


def _format_at_place(value: float, place: int) -> str:
    """Format a finite value, rounded to a multiple of ``10 ** place``."""
    rounded = round(value, -place) + 0.0  # Adding zero turns -0.0 into 0.0.
    if rounded and not _MIN_PLAIN <= abs(rounded) < _MAX_PLAIN:
        decimals = max(0, math.floor(math.log10(abs(rounded))) - place)
        return f"{rounded:.{decimals}e}"
    return f"{rounded:,.{max(0, -place)}f}"


def _format_all_at_place(values: Iterable[float], place: int) -> list[str]:
    return [_format_at_place(value, place) if math.isfinite(value) else "-" for value in values]


def _place_for_digits(value: float, digits: int) -> int:
    """Return the place that leaves the value with this many significant digits."""
    return math.floor(math.log10(abs(value))) + 1 - digits if value else 0


def _place_for_error(error: float) -> int:
    """Return the coarsest place at which rounding moves a number by no more than ``error``."""
    return math.floor(math.log10(2 * error))


def format_number(value: float, digits: int = 4) -> str:
    """Show ``digits`` significant digits without trailing zeros, but keep all whole digits: 10554.4 is "10,554"."""
    if not math.isfinite(value):
        return "-"
    place = _place_for_digits(value, digits)
    if abs(value) < _MAX_PLAIN:
        place = min(0, place)
    mantissa, separator, exponent = _format_at_place(value, place).partition("e")
    if "." in mantissa:
        mantissa = mantissa.rstrip("0").rstrip(".")
    return mantissa + separator + exponent


def format_significant(value: float, digits: int = 3) -> str:
    """Show ``digits`` significant digits, even if that rounds whole digits: 10554.4 is "10,600"."""
    return format_number(float(f"{value:.{digits}g}"), digits)


def format_range(lower: float, upper: float, digits: int = 3, keep_whole_digits: bool = False) -> str:
    """Format "lower to upper", with up to six more digits than ``digits`` if they are needed to tell the ends apart."""
    if not math.isfinite(lower + upper):
        return "-"
    if lower != upper:
        shared_digits = int(math.log10(max(abs(lower), abs(upper)) / abs(upper - lower)))
        digits += min(max(shared_digits, 0), 6)
    if keep_whole_digits:
        return f"{format_number(lower, digits)} to {format_number(upper, digits)}"
    if 0 < upper < 10 * lower:
        # Ends of a similar size are rounded to the same place, which is finer if the lower end would lose a digit.
        place = _place_for_digits(upper, digits)
        if upper > 2 * lower and _place_for_digits(lower, 1) < _place_for_digits(upper, 1):
            place -= 1
        return f"{_format_at_place(lower, place)} to {_format_at_place(upper, place)}"
    return f"{format_significant(lower, digits)} to {format_significant(upper, digits)}"


def format_estimate(values: Sequence[float], errors: Sequence[float]) -> list[str]:
    """Format a mean and its lower and upper limits, given the Monte Carlo standard errors of all three.

    All three are rounded to the same place: the coarsest that moves neither limit by more than its error.
    """
    if not all(map(math.isfinite, [*values, *errors])) or max(errors) <= _NOISE * max(map(abs, values)):
        return [format_number(value) for value in values]
    places = []
    for limit, error in zip(values[1:], errors[1:], strict=True):
        if error > _NOISE * abs(limit):
            places.append(_place_for_error(error))
        elif limit:
            # A limit without error, such as a count or a bound, keeps its decimals. An exact zero needs none.
            decimals = format_number(limit).partition(".")[2]
            places.append(-len(decimals))
    mean, mean_error = values[0], errors[0]
    # A mean that clearly differs from zero keeps at least two digits.
    if abs(mean) > 3 * mean_error or not places:
        places.append(_place_for_digits(mean, 2))
    return _format_all_at_place(values, min(places))


def format_column(values: Collection[float], size: float = 0, digits: int = 3) -> list[str]:
    """Format numbers at one place, so that they line up in a column.

    The place is the one that gives ``digits`` significant digits to ``size``, which is by default the largest value.
    Whole digits are kept unless ``size`` is a million or more.
    """
    size = size or max((abs(value) for value in values if math.isfinite(value)), default=0)
    place = _place_for_digits(size, digits)
    return _format_all_at_place(values, place if size >= 1e6 else min(0, place))


def format_estimate_rows(rows: "pd.DataFrame", draws: int = 0) -> list[list[str]]:
    """Format the ``mean``, ``lower`` and ``upper`` of each row, all at one place.

    No limit moves by more than its Monte Carlo error, unless that error is under a thousandth of the widest interval.
    The errors are the columns ``lower_se`` and ``upper_se``. For a table without those columns, give the number of
    ``draws``, from which the errors are approximated.
    """
    estimates = list(zip(rows["mean"], rows["lower"], rows["upper"], strict=True))
    if draws:
        errors = [abs(limit - mean) / math.sqrt(draws) for mean, *limits in estimates for limit in limits]
    else:
        errors = [*rows["lower_se"], *rows["upper_se"]]
    widest = max((upper - lower for _, lower, upper in estimates if upper > lower), default=0)
    largest = max((abs(value) for row in estimates for value in row if math.isfinite(value)), default=0)
    if widest > 1e-9 * largest:
        smallest_error = min((error for error in errors if error > 0), default=0)
        place = _place_for_error(max(smallest_error, widest / 1000))
    else:
        place = min(0, _place_for_digits(largest, 4))
    return [_format_all_at_place(row, place) for row in estimates]


def format_percent(share: float) -> str:
    """Format a share as a whole percentage, without rounding a near certainty to 0% or 100%."""
    if not math.isfinite(share):
        return "-"
    if 0 < share < 0.005:
        return "under 1%"
    if 0.995 <= share < 1:
        return "over 99%"
    return f"{max(0, min(1, share)):.0%}"


def format_coverage(coverage: float) -> str:
    """Write the coverage of an interval as a percentage, such as "95%" or "99.5%"."""
    return f"{100 * coverage:.12g}%"


def limit_percentiles(coverage: float) -> tuple[str, str]:
    """Name the percentiles at the limits of an interval: "2.5th" and "97.5th" for a coverage of 0.95."""
    lower, upper = limit_probabilities(coverage)
    return _ordinal(100 * lower), _ordinal(100 * upper)


def _ordinal(number: float) -> str:
    text = f"{number:.12g}"
    if "." in text or text in ("11", "12", "13"):
        return f"{text}th"
    return text + {"1": "st", "2": "nd", "3": "rd"}.get(text[-1], "th")


def format_decimals(value: float, decimals: int) -> str:
    """Show a fixed number of decimals, with no minus sign on a value that rounds to zero."""
    return f"{round(value, decimals) + 0.0:.{decimals}f}"


def format_index(value: float, half_width: float | None = None) -> str:
    """Format a sensitivity index and the half-width of its confidence interval, as in "0.412 ± 0.020"."""
    if not math.isfinite(value):
        return "-"
    text = format_decimals(value, 3)
    return text if half_width is None else f"{text} ± {half_width:.3f}"
