"""Makes synthetic patient records and a life table, whose true net survival is known.

Every number here is assumed, and describes no real population. A patient dies at the earlier of two independent
times: one from the life table, and one from the cancer, whose hazard is constant and rises with age and deprivation.
"""

import numpy as np
import pandas as pd

from psa.arrays import Array, Floats, Ints
from psa.records.dates import days_from_years, years_from_days
from psa.records.options import DAYS_PER_YEAR

FIRST_YEAR_OF_DIAGNOSIS = 2008
LAST_YEAR_OF_DIAGNOSIS = 2017
LAST_YEAR_OF_FOLLOW_UP = 2022
TOP_AGE = 110
QUINTILES = 5
# The yearly rate at which patients are lost to follow-up.
EMIGRATION_RATE = 0.01


def population_rate(is_male: Array, quintile: Ints, year: Array, age: Array) -> Floats:
    """Gompertz mortality, which is higher for men and in deprived areas, and falls by 1.5% a year."""
    log_ratio = 0.4 * is_male + 0.1 * (quintile - 3) - 0.015 * (year - 2015)
    return (0.0002 + 0.013 * np.exp(0.1 * (np.minimum(age, 100) - 70))) * np.exp(log_ratio)


def excess_rate(age: Floats, quintile: Ints) -> Floats:
    """The cancer's hazard. A patient's true net survival at `t` years is ``exp(-excess_rate * t)``."""
    return 0.09 * np.exp(0.02 * (age - 70) + 0.08 * (quintile - 1))


def synthetic_life_table() -> pd.DataFrame:
    """The death rates by sex, deprivation quintile, year and age."""
    levels = {
        "sex": ["male", "female"],
        "deprivation": range(1, QUINTILES + 1),
        "year": range(FIRST_YEAR_OF_DIAGNOSIS, LAST_YEAR_OF_FOLLOW_UP + 1),
        "age": [*range(TOP_AGE + 1)],
    }
    table = pd.MultiIndex.from_product(list(levels.values()), names=list(levels)).to_frame(index=False)
    sex, quintile, year, age = (table[name].to_numpy() for name in levels)
    table["rate"] = population_rate(sex == "male", quintile, year, age).round(7)
    return table


def _time_to_other_death(is_male: Array, quintile: Ints, year: Floats, age: Floats, hazard_to_spend: Floats) -> Floats:
    """The time at which each patient's cumulative population hazard reaches `hazard_to_spend`, or infinity."""
    death_time = np.full(len(age), np.inf)
    time = np.zeros(len(age))
    # The rate is constant until the next birthday or new year, so two steps cover each year.
    for _ in range(2 * (LAST_YEAR_OF_FOLLOW_UP - FIRST_YEAR_OF_DIAGNOSIS + 2)):
        whole_year = np.floor(year + time + 1e-9)
        whole_age = np.floor(age + time + 1e-9)
        step = np.minimum(whole_year + 1 - year, whole_age + 1 - age) - time
        rate = population_rate(is_male, quintile, whole_year, whole_age)
        dies = (hazard_to_spend >= 0) & (hazard_to_spend < rate * step)
        death_time[dies] = (time + hazard_to_spend / rate)[dies]
        hazard_to_spend = hazard_to_spend - rate * step
        time += step
    return death_time


def synthetic_records(patients: int, seed: int) -> pd.DataFrame:
    """Records with the columns id, sex, deprivation, birth, diagnosed, exit and dead."""
    random = np.random.default_rng(seed)
    limits = np.array([FIRST_YEAR_OF_DIAGNOSIS, LAST_YEAR_OF_DIAGNOSIS + 1, LAST_YEAR_OF_FOLLOW_UP + 1], float)
    first_day, day_after_diagnoses, day_after_follow_up = days_from_years(limits).astype(np.int64)
    is_male = random.random(patients) < 0.55
    quintile = random.integers(1, QUINTILES + 1, patients)
    diagnosed = random.integers(first_day, day_after_diagnoses, patients)
    age_in_days = np.round((20 + 75 * random.beta(4.5, 2.7, patients)) * DAYS_PER_YEAR).astype(np.int64)
    age = age_in_days / DAYS_PER_YEAR

    year = years_from_days(diagnosed.astype(float))
    other_death = _time_to_other_death(is_male, quintile, year, age, random.exponential(size=patients))
    cancer_death = random.exponential(1 / excess_rate(age, quintile))
    emigration = random.exponential(1 / EMIGRATION_RATE, patients)
    death_day = diagnosed + np.ceil(np.minimum(other_death, cancer_death) * DAYS_PER_YEAR)
    censoring_day = np.minimum(diagnosed + np.ceil(emigration * DAYS_PER_YEAR), day_after_follow_up - 1)

    def as_dates(days: Array) -> Array:
        return days.astype(np.int64).astype("datetime64[D]")

    return pd.DataFrame(
        {
            "id": np.arange(1, patients + 1),
            "sex": np.where(is_male, "male", "female"),
            "deprivation": quintile,
            "birth": as_dates(diagnosed - age_in_days),
            "diagnosed": as_dates(diagnosed),
            "exit": as_dates(np.minimum(death_day, censoring_day)),
            "dead": (death_day <= censoring_day).astype(int),
        }
    )
