"""What the user asks of a survival analysis, checked before any file is read."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from numbers import Real

import numpy as np

from psa.arrays import Floats
from psa.errors import InputError
from psa.settings import require_one_of

POHAR_PERME = "pohar-perme"
EDERER_2 = "ederer2"
MAX_YEARS = 50
DAYS_PER_YEAR = 365.241
# Calendar years outside this range are mistakes, or codes such as 9999.
FIRST_YEAR, LAST_YEAR = 1850, 2200
MAX_AGE = 125


@dataclass(frozen=True)
class SurvivalOptions:
    """The arguments of `psa.net_survival` that say what to estimate. `survival_options` makes and checks them."""

    by: tuple[str, ...] = ()
    years: float = 5.0
    method: str = POHAR_PERME
    # The first and last calendar years of a period analysis.
    period: tuple[int, int] | None = None
    # The age, or the year of diagnosis, at which each band but the first starts.
    age_bands: tuple[int, ...] = ()
    year_bands: tuple[int, ...] = ()
    sparse: str = "blank"

    @property
    def breaks(self) -> Floats:
        """The ends of the months of follow-up, in years, from 0. The last month is shorter if `years` cuts it."""
        months = math.ceil(self.years * 12 - 1e-6)
        return np.append(np.arange(months) / 12, self.years)


def _as_items(value: object) -> list[object]:
    """Accept a list, a single value, or text with commas between its items."""
    if value is None:
        return []
    if isinstance(value, str):
        return [item.strip() for item in value.split(",") if item.strip()]
    return list(value) if isinstance(value, Iterable) else [value]


def _band_starts(name: str, value: object, low: int, high: int, example: str) -> tuple[int, ...]:
    refusal = InputError(f"{name} takes whole numbers in rising order, as in {example}; got {value}.")
    try:
        starts = [float(str(item)) for item in _as_items(value)]
    except ValueError:
        raise refusal from None
    if not all(start.is_integer() and low <= start <= high for start in starts):
        raise refusal
    if any(first >= second for first, second in pairwise(starts)):
        raise refusal
    # The first band starts at age 0 in any case.
    return tuple(int(start) for start in starts if start > 0)


def _period(value: object) -> tuple[int, int] | None:
    if value is None:
        return None
    text = "-".join(map(str, _as_items(value)))
    if match := re.fullmatch(r"([0-9]{4})(?: ?[-–:] ?([0-9]{4}))?", text):
        first, last = int(match[1]), int(match[2] or match[1])
        if FIRST_YEAR <= first <= last <= LAST_YEAR:
            return first, last
    raise InputError(f"--period takes a first and a last year, as in 2013-2017; got {value}.")


def survival_options(
    *,
    by: str | Sequence[str] | None = None,
    years: float = 5,
    method: str = POHAR_PERME,
    period: str | int | Sequence[int] | None = None,
    age_bands: str | Sequence[int] | None = None,
    year_bands: str | Sequence[int] | None = None,
    sparse: str = "blank",
) -> SurvivalOptions:
    """Check the options, which may be given as they are typed on the command line."""
    require_one_of("--method", method, [POHAR_PERME, EDERER_2])
    require_one_of("--sparse", sparse, ["blank", "sud"])
    if isinstance(years, bool) or not isinstance(years, Real) or not 0.01 <= float(years) <= MAX_YEARS:
        raise InputError(f"--years is the time since diagnosis, from 0.01 to {MAX_YEARS} years; got {years!r}.")
    if period is not None and year_bands is not None:
        raise InputError(
            "--period follows patients of all years of diagnosis through one window, so it cannot be combined with "
            "--year-bands. Give one of them."
        )
    return SurvivalOptions(
        by=tuple(dict.fromkeys(map(str, _as_items(by)))),
        years=float(years),
        method=method,
        period=_period(period),
        age_bands=_band_starts("--age-bands", age_bands, 0, MAX_AGE, "45,55,65,75"),
        year_bands=_band_starts("--year-bands", year_bands, FIRST_YEAR, LAST_YEAR, "2005,2010"),
        sparse=sparse,
    )
