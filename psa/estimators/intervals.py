"""Summaries of an output's draws: its mean, its uncertainty interval, and the Monte Carlo error of both.

References
----------
Koehler E, Brown E, Haneuse SJ-PA (2009). On the assessment of Monte Carlo error in simulation-based statistical
analyses. The American Statistician 63(2), 155-162.

Woodruff RS (1952). Confidence intervals for medians and other position measures. Journal of the American Statistical
Association 47(260), 635-646.
"""

import math
from typing import NamedTuple

import numpy as np

from psa.arrays import Floats
from psa.settings import COVERAGE, Z, limit_probabilities


class Summary(NamedTuple):
    """A summary of one series of draws.

    `lower` and `upper` are the limits of the interval. `mc_se`, `lower_se` and `upper_se` are the Monte Carlo
    standard errors of the mean and of the two limits. `defined` is the share of the draws that are not NaN.
    """

    mean: float
    sd: float
    median: float
    lower: float
    upper: float
    mc_se: float
    lower_se: float
    upper_se: float
    defined: float

    @property
    def width(self) -> float:
        return self.upper - self.lower


_UNDEFINED = Summary._make([np.nan] * 8 + [0.0])


def _quantile(ordered: Floats, probability: float) -> Floats:
    """Return what `numpy.quantile` gives along the first axis, for values that are already sorted along it.

    Sorting once and reading the quantiles off is several times faster than calling `numpy.quantile`.
    """
    position = probability * (len(ordered) - 1)
    below = ordered[math.floor(position)]
    above = ordered[math.ceil(position)]
    return below + (above - below) * (position % 1)


def _mean_and_sd(values: Floats, largest_magnitude: float) -> tuple[float, float]:
    # Scaling by a power of two is exact, and stops sums and squares of extreme values overflowing or underflowing.
    exponent = math.frexp(largest_magnitude)[1]
    scale = 2.0 ** -min(max(exponent, -1000), 1000)
    scaled = values * scale
    mean = float(scaled.sum()) / len(values)
    scaled -= mean
    variance = float(np.einsum("i,i", scaled, scaled)) / (len(values) - 1)
    return mean / scale, math.sqrt(variance) / scale


def _replicate_error(values: Floats, replicates: int) -> float:
    """Estimate the standard error of the mean of `values` from the spread between the means of the replicates."""
    means = np.array([values[replicate::replicates].mean() for replicate in range(replicates)])
    return float(means.std(ddof=1) / np.sqrt(replicates))


def _limit_error(values: Floats, ordered: Floats, probability: float, replicates: int) -> float:
    """Estimate the Monte Carlo standard error of the quantile at `probability`.

    It is the error of the share of draws below the quantile, times the slope of the quantile function there.
    """
    share_error = math.sqrt(probability * (1 - probability) / len(values))
    before = max(probability - Z * share_error, 0)
    after = min(probability + Z * share_error, 1)
    rise = float(_quantile(ordered, after) - _quantile(ordered, before))
    if replicates > 1:
        is_below = values <= _quantile(ordered, probability)
        # Replicates can agree exactly, yet a limit is still uncertain by about the gap between two draws.
        share_error = float(np.maximum(_replicate_error(is_below.astype(float), replicates), 1.25 / len(values)))
    return share_error * rise / (after - before)


def summarise(draws: Floats, replicates: int = 1, coverage: float = COVERAGE) -> Summary:
    """Summarise one series of draws, with an equal-tailed interval that holds the share `coverage` of them.

    NaN marks a draw in which a ratio is undefined, and such draws are left out. If fewer than two draws remain, or any
    draw is infinite, every statistic is NaN.

    The draws of a Latin hypercube or a Sobol' sequence are not independent, so their Monte Carlo error is measured
    between independent `replicates` of the design. Draw i belongs to replicate i mod `replicates`.
    """
    values = np.asarray(draws, np.float64)
    ordered = np.sort(values)
    # NaN sorts last.
    if len(ordered) and math.isnan(ordered[-1]):
        values = values[~np.isnan(values)]
        ordered = ordered[: len(values)]
        # Once draws are left out, a draw's position no longer tells its replicate.
        replicates = 1
    if len(values) < 2:
        return _UNDEFINED
    defined = len(values) / len(draws)

    smallest, largest = float(ordered[0]), float(ordered[-1])
    if smallest == largest:
        return Summary(smallest, 0, smallest, smallest, smallest, mc_se=0, lower_se=0, upper_se=0, defined=defined)
    if not math.isfinite(smallest) or not math.isfinite(largest):
        return _UNDEFINED

    mean, sd = _mean_and_sd(values, max(-smallest, largest))
    probabilities = limit_probabilities(coverage)
    median, lower, upper = (float(_quantile(ordered, p)) for p in (0.5, *probabilities))
    # Dividing by the SD first keeps the squares of extreme values in range.
    mc_se = _replicate_error(values / sd, replicates) * sd if replicates > 1 else sd / math.sqrt(len(values))
    lower_se, upper_se = (_limit_error(values, ordered, p, replicates) for p in probabilities)
    return Summary(mean, sd, median, lower, upper, mc_se, lower_se, upper_se, defined)


def pointwise_band(draws: Floats, coverage: float = COVERAGE) -> Floats:
    """Return the mean, lower limit and upper limit of many series at once: from (..., draws) to (..., 3).

    All three are NaN for a series that is undefined in any draw. To save memory, `draws` is sorted in place.
    """
    mean = draws.mean(axis=-1)
    draws.sort(axis=-1)
    ordered = np.moveaxis(draws, -1, 0)
    lower, upper = (_quantile(ordered, p) for p in limit_probabilities(coverage))
    band = np.stack([mean, lower, upper], axis=-1)
    band[~np.isfinite(mean)] = np.nan
    return band


def is_constant(values: Floats) -> bool:
    """Return whether the values are all equal, apart from round-off in their last digits."""
    return not np.ptp(values) > 1e-11 * np.max(abs(values))
