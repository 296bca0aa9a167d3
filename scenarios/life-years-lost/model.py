"""Life-years lost to a cancer, from a life table and conditional net survival."""

import numpy as np

import psa

FIRST_AGE, LAST_AGE, HORIZON = 40, 110, 70


@psa.per_stratum
def life_years_lost(cases, years_old, death_rate, net, hr):
    ages = np.minimum(years_old + np.arange(HORIZON), LAST_AGE)
    expected = np.exp(-np.cumsum(death_rate[ages - FIRST_AGE]))
    # There is no excess mortality after the last year of the net survival.
    net_survival = np.cumprod(np.concatenate([net, np.ones(HORIZON - len(net))]))
    return {
        "life_years_lost": cases * np.sum(expected * (1 - net_survival)),
        "avoidable_deaths": cases * expected[9] * (net_survival[9] ** hr - net_survival[9]),
        "_cases": cases,
        "alive": cases * np.append(1, expected * net_survival)[:31],
    }
