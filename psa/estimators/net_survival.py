"""Observed, expected and net survival, and crude probabilities of death, from follow-up that is split into months.

Every curve has one value for each break between intervals, and so starts with its value at diagnosis. Time is the last
axis. `psa.records` makes the sums that these functions take.

References
----------
Ederer F, Heise H (1959). Instructions to IBM 650 programmers in processing survival computations. Methodological
note 10, National Cancer Institute.
Perme MP, Stare J, Estève J (2012). On estimation in relative survival. Biometrics 68, 113-120.
Cronin KA, Feuer EJ (2000). Cumulative cause-specific mortality for cancer patients in the presence of other causes.
Statistics in Medicine 19, 1729-1740.
"""

from typing import NamedTuple

import numpy as np

from psa.arrays import Floats, Ints


class IntervalSums(NamedTuple):
    """Sums over patients, in each interval of follow-up.

    For the Ederer II estimator every patient has weight 1. For Pohar Perme's, a patient's weight is the inverse of
    their expected survival.
    """

    person_years: Floats
    expected_deaths: Floats
    deaths: Floats
    # The sum of the squared weights of those who died.
    deaths_variance: Floats


class EstimatedCurve(NamedTuple):
    """A probability at each break, and its standard error."""

    estimate: Floats
    se: Floats


def _accumulate(increments: Floats) -> Floats:
    """Sum the intervals up to each break, with 0 at the first."""
    start = np.zeros((*increments.shape[:-1], 1))
    return np.concatenate([start, np.cumsum(increments, axis=-1)], axis=-1)


def _width_per_person_year(sums: IntervalSums, breaks: Floats) -> Floats:
    """The factor that turns an interval's deaths into its cumulative hazard. It is NaN if nobody was followed."""
    return np.diff(breaks) / np.where(sums.person_years > 0, sums.person_years, np.nan)


def net_survival(sums: IntervalSums, breaks: Floats) -> EstimatedCurve:
    """Survival under the excess hazard. It is NaN from the first interval in which nobody was followed."""
    scale = _width_per_person_year(sums, breaks)
    excess_hazard = _accumulate((sums.deaths - sums.expected_deaths) * scale)
    log_variance = _accumulate(sums.deaths_variance * scale**2)
    survival = np.exp(-excess_hazard)
    return EstimatedCurve(survival, survival * np.sqrt(log_variance))


def expected_survival(sums: IntervalSums, breaks: Floats) -> Floats:
    """Survival under the population's hazard, averaged over the patients at risk in each interval (Ederer II)."""
    return np.exp(-_accumulate(sums.expected_deaths * _width_per_person_year(sums, breaks)))


def kaplan_meier(entry: Floats, exit: Floats, died: Floats, breaks: Floats) -> EstimatedCurve:
    """One group's observed survival, with Greenwood's error. A patient is at risk after `entry` and up to `exit`."""
    times, deaths = np.unique(exit[died > 0], return_counts=True)
    at_risk = np.searchsorted(np.sort(entry), times) - np.searchsorted(np.sort(exit), times)
    survivors = at_risk - deaths
    survival = np.append(1, np.cumprod(survivors / at_risk))
    # Once nobody survives, the estimate is 0 and so is its error, whatever this term is.
    log_variance = _accumulate(deaths / (at_risk * np.maximum(survivors, 1.0)))
    steps = np.searchsorted(times, breaks, side="right")
    return EstimatedCurve(survival[steps], (survival * np.sqrt(log_variance))[steps])


def crude_probabilities(
    observed: EstimatedCurve, sums: IntervalSums, breaks: Floats
) -> tuple[EstimatedCurve, EstimatedCurve]:
    """The probabilities of having died of the cancer, and of other causes. They add up to 1 - observed survival.

    `sums` must be unweighted. Those who are alive die of other causes at the population's rate, and the remaining
    deaths are the cancer's. The errors follow from those of observed survival, by the delta method.
    """
    survival = observed.estimate
    alive = (survival[..., :-1] + survival[..., 1:]) / 2
    population_hazard = sums.expected_deaths * _width_per_person_year(sums, breaks)
    other = _accumulate(np.where(alive > 0, alive * population_hazard, 0))
    cancer = 1 - survival - other

    log_variance = (observed.se / np.where(survival > 0, survival, np.inf)) ** 2
    hazard_variance = np.maximum(np.diff(log_variance), 0)
    other_at_middle = (other[..., :-1] + other[..., 1:]) / 2

    def standard_error(level: Floats) -> Floats:
        # An error in one interval's hazard moves the estimate by `level - other_at_middle` times as much.
        moments = [_accumulate(hazard_variance * other_at_middle**power) for power in range(3)]
        return np.sqrt(np.maximum(level**2 * moments[0] - 2 * level * moments[1] + moments[2], 0))

    return EstimatedCurve(cancer, standard_error(survival + other)), EstimatedCurve(other, standard_error(other))


def standardise(bands: EstimatedCurve, weights: Floats, sources: Ints) -> EstimatedCurve:
    """The weighted mean of curves with shape (bands, breaks).

    `sources` numbers the sample behind each band's curve. Bands with the same number have one error between them.
    """
    shared_errors = np.zeros_like(bands.se)
    np.add.at(shared_errors, np.unique(sources, return_inverse=True)[1], weights[:, None] * bands.se)
    return EstimatedCurve(weights @ bands.estimate, np.sqrt((shared_errors**2).sum(axis=0)))
