"""Works out what a rounded hazard ratio and its rounded limits say about the unrounded numbers."""

from typing import NamedTuple

import numpy as np

from psa.arrays import Floats
from psa.settings import Z

# The places within a ratio's rounding step that are tried, as shares of the step.
_OFFSETS = (np.arange(200)[:, None] + 0.5) / 200 - 0.5


class UnroundedRatios(NamedTuple):
    """For each ratio: its likely log, the variance that rounding leaves in that log, and its likely standard error."""

    log_hr: Floats
    rounding_variance: Floats
    se: Floats


def unround(hr: Floats, lower: Floats, upper: Floats, step: Floats, min_se: Floats) -> UnroundedRatios:
    """Average over all the pairs of a ratio and a standard error that would have been printed as these numbers.

    The unrounded 95% limits are taken to be symmetric on the log scale, so they help to place the ratio: 1.1 (1.0 to
    1.1) must have been below 1.1. The results are NaN where no pair fits, or where a limit is missing.
    """
    with np.errstate(all="ignore"):
        log_hr = np.log(hr + step * _OFFSETS)
        # Each limit allows a range of half-widths about each log ratio that is tried.
        narrowest = np.maximum(log_hr - np.log(lower + step / 2), np.log(upper - step / 2) - log_hr)
        narrowest = np.maximum(narrowest, Z * min_se)
        widest = np.minimum(log_hr - np.log(lower - step / 2), np.log(upper + step / 2) - log_hr)
        weight = np.maximum(widest - narrowest, 0)
        weight /= weight.sum(axis=0)
        mean = (weight * log_hr).sum(axis=0)
        variance = (weight * (log_hr - mean) ** 2).sum(axis=0)
        half_width = (weight * (narrowest + widest) / 2).sum(axis=0)
    return UnroundedRatios(mean, variance, half_width / Z)
