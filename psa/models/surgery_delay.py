"""Deaths from delaying cancer surgery (Sud et al. 2020, medRxiv 2020.04.21.20073833)."""

import numpy as np

from psa.errors import InputError
from psa.models.declare import FRACTION, NOT_NEGATIVE, Value, ranges
from psa.models.resources import hcru


def infected(rate: Value, days: Value) -> Value:
    """The chance of catching COVID-19 in this many days in hospital, at this daily rate."""
    return 1 - (1 - rate) ** days


def spared(rate: Value, stay: Value, rounds: Value, cfr: Value, benefit: Value) -> Value:
    """The factor by which hospital infection lowers survival. `cfr` is the infection's case fatality rate."""
    surgery = 1 - infected(rate, stay) * cfr
    # Infection during adjuvant therapy is twice as fatal. Therapy is withheld if that outweighs its benefit.
    adjuvant = 1 - np.minimum(benefit, infected(rate, rounds) * 2 * cfr)
    return surgery * adjuvant


@ranges(
    **dict.fromkeys(["survival", "cfr", "benefit", "infection_now", "infection_later"], FRACTION),
    **dict.fromkeys(["cases", "stay", "rounds", "delay_days", "years", "case_scale"], NOT_NEGATIVE),
    **dict.fromkeys(["hcru_per_case", "theatre_hours", "icu_days", "ward_days"], NOT_NEGATIVE),
    hr_per_day=(0.9, 1.1),
    life_expectancy=(0, 120),
)
def surgery_delay(
    *,
    cases: Value,
    survival: Value,
    hr_per_day: Value,
    delay_days: Value,
    life_expectancy: Value,
    stay: Value,
    rounds: Value,
    benefit: Value,
    cfr: Value,
    infection_now: Value,
    infection_later: Value,
    years: Value = 1,
    case_scale: Value = 1,
    hcru_per_case: Value = None,
    theatre_hours: Value = None,
    icu_days: Value = None,
    ward_days: Value = None,
) -> dict[str, Value]:
    patients = cases * case_scale * years
    now = survival * spared(infection_now, stay, rounds, cfr, benefit)
    later = survival ** (hr_per_day**delay_days) * spared(infection_later, stay, rounds, cfr, benefit)
    deaths = patients * np.maximum(now - later, 0)
    outputs = {
        "attributable_deaths": deaths,
        "life_years_lost": deaths * life_expectancy,
        "survivors": patients * survival,
        "life_years_gained": patients * survival * life_expectancy,
        "_patients": patients,
        "_survival_lost": now - later,
    }

    resources_given = [value is not None for value in (theatre_hours, icu_days, ward_days)]
    if any(resources_given):
        if not all(resources_given) or hcru_per_case is not None:
            raise InputError("Give either hcru_per_case, or all of theatre_hours, icu_days and ward_days.")
        hcru_per_case = hcru(theatre_hours, icu_days, ward_days)
    if hcru_per_case is not None:
        outputs["hcru"] = patients * hcru_per_case
    return outputs
