"""Small made-up records and life tables, for the tests of psa.records."""

import warnings

import numpy as np
import pandas as pd

import psa


def gompertz(age):
    return 0.02 * np.exp(0.09 * (np.asarray(age) - 70))


def life_table(rate=gompertz, years=range(2000, 2021), ages=range(111)):
    """Men die at 1.5 times the rate of women."""
    table = pd.MultiIndex.from_product([["male", "female"], years, ages], names=["sex", "year", "age"]).to_frame(False)
    return table.assign(rate=rate(table.age) * np.where(table.sex == "male", 1.5, 1))


def cohort(deaths=(), survivors=(), **columns):
    """Women of 60 who die, or are last seen, at these times."""
    dead = [1] * len(deaths) + [0] * len(survivors)
    usual = {"sex": "female", "age": 60.25, "diagnosed": 2005.25, "time": [*deaths, *survivors], "dead": dead}
    return pd.DataFrame(usual | columns)


def dated_records(count=300, seed=0):
    random = np.random.default_rng(seed)
    diagnosed = pd.Timestamp("2002-01-01") + pd.to_timedelta(random.integers(0, 2900, count), "D")
    return pd.DataFrame(
        {
            "sex": random.choice(["male", "female"], count),
            "birth": diagnosed - pd.to_timedelta(random.integers(40 * 365, 85 * 365, count), "D"),
            "diagnosed": diagnosed,
            "exit": diagnosed + pd.to_timedelta(random.integers(1, 3600, count), "D"),
            "dead": random.integers(0, 2, count),
        }
    )


def estimate(records, table=None, **options):
    """Return the table of survival, with the text of its warnings in attrs["warnings"]."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = psa.net_survival(records, life_table() if table is None else table, threads=1, **options)
    result.attrs["warnings"] = "\n".join(str(warning.message) for warning in caught)
    return result
