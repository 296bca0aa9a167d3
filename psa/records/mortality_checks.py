"""Converts a life table's values to death rates, and recognises values of the wrong kind or on the wrong scale."""

import numpy as np

from psa.arrays import Floats
from psa.errors import InputError

MEANINGS = {
    "rate": "deaths per person-year",
    "mx": "deaths per person-year",
    "qx": "the probability of dying",
    "prob": "the probability of surviving",
}
# No population has had yearly death rates outside these bounds at ages 70 to 79.
MIN_RATE_IN_SEVENTIES, MAX_RATE_IN_SEVENTIES = 0.002, 0.25
# National life tables fall within these, which are close enough to tell a year's probability from five years'.
USUAL_RATES_IN_SEVENTIES = (0.012, 0.13)


def as_rates(values: Floats, kind: str, widths: Floats) -> Floats:
    """Convert values to deaths per person-year. `qx` covers its whole band of ages, and `prob` covers one year."""
    with np.errstate(divide="ignore", invalid="ignore"):
        if kind == "qx":
            return -np.log1p(-values) / widths
        return -np.log(values) if kind == "prob" else values


def _typical(values: Floats, ages: Floats, first_age: float, last_age: float) -> float:
    """The median at these ages, or NaN if the table has none of them."""
    chosen = values[(ages >= first_age) & (ages <= last_age)]
    return float(np.median(chosen)) if len(chosen) else np.nan


def _diagnose(values: Floats, kind: str, ages: Floats, widths: Floats) -> str | None:
    """Say what the values seem to be, and what to do, if they cannot be of this kind."""
    before_old_age = _typical(values, ages, 0, max(70, ages.min()))
    in_sixties = _typical(values, ages, 60, 69)
    in_eighties = _typical(values, ages, 80, 89)
    if kind != "prob" and 0.5 < before_old_age <= 1 and values.max() <= 1:
        return "They are close to 1, like probabilities of surviving. If so, name the column prob."
    if kind == "prob" and before_old_age < 0.5:
        return "They are close to 0, like probabilities or rates of dying. If so, name the column qx or rate."
    rescale = "If they are percentages, or per 1,000 or 100,000, divide them by that number."
    if kind in ("qx", "prob") and values.max() > 1:
        return f"Some are above 1. {rescale} If they are death rates, name the column rate."

    rate = _typical(as_rates(values, kind, widths), ages, 70, 79)
    is_abridged = _typical(widths, ages, 70, 79) > 1
    # A made-up table with one rate for all ages, as in a test of the method, is not judged against real populations.
    rises_with_age = in_eighties < in_sixties if kind == "prob" else in_eighties > in_sixties
    consequence = f"They give a death rate of {rate:.2g} a year at ages 70 to 79."
    if rises_with_age and is_abridged and kind == "qx" and rate < USUAL_RATES_IN_SEVENTIES[0]:
        return (
            f"{consequence} In an abridged table, qx covers the whole band. If it covers one year, give prob = 1 - qx."
        )
    if rises_with_age and is_abridged and kind == "prob" and rate > USUAL_RATES_IN_SEVENTIES[1]:
        return f"{consequence} prob covers one year. If it covers the whole band of ages, give qx = 1 - prob."
    if rate > MAX_RATE_IN_SEVENTIES and kind == "prob":
        return f"{consequence} If they are survivors from birth (lx), divide each age's successor by it."
    if rate > MAX_RATE_IN_SEVENTIES or before_old_age > 1:
        return f"They are far too high. {rescale}"
    if rises_with_age and rate < MIN_RATE_IN_SEVENTIES:
        return f"{consequence} If they are daily rates, as in R's rate tables, multiply them by 365.241."
    return None


def check_kind(values: Floats, kind: str, ages: Floats, widths: Floats, place: str) -> None:
    """Refuse values that no population could have. `ages` and `widths` give each row's band of ages."""
    if diagnosis := _diagnose(values, kind, ages, widths):
        raise InputError(f"{place}: these values cannot be {MEANINGS[kind]}. {diagnosis}")
