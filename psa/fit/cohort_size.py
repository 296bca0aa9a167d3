"""Estimates how many patients lie behind a printed survival curve, from its standard errors."""

import numpy as np
from scipy import optimize

from psa.arrays import Floats

# The usual loss to follow-up from one time to the next, on the log scale. It acts as a prior standard deviation, and
# matters where the printed errors are too coarse to show the loss.
TYPICAL_LOSS = 0.2
# No standard error is taken to be more accurate than this fraction of itself.
_MIN_RELATIVE_ERROR = 0.005


def effective_cohort_sizes(survival: Floats, se: Floats, se_rounding_sd: float, survival_step: float) -> Floats:
    """For each interval of one curve, the patients at diagnosis, less the share that has since been lost to follow-up.

    With such a size N(i) for the interval that ends at time i, Greenwood's formula is

        se(k)² = S(k)² * sum over i <= k of (1 / S(i) - 1 / S(i - 1)) / N(i).

    Solving that interval by interval would divide by the difference of two rounded numbers. So it is fitted to all
    the standard errors at once, each weighted by how little rounding can have changed it.

    `se_rounding_sd` is the standard deviation of the rounding error in `se`, and `survival_step` is the step to which
    `survival` is rounded. The result is NaN if no one dies, or if a standard error is exactly 0.
    """
    informative = (survival > 0) & (survival < 1)
    if not informative.any():
        return np.full(len(survival), np.nan)
    increments = np.nan_to_num(np.diff(1 / survival, prepend=1), posinf=0)
    printed_survival = survival[informative]
    printed_se = np.maximum(se, se_rounding_sd)[informative]
    if not printed_se.all():
        return np.full(len(survival), np.nan)
    # The error in log(se) from each source. Rounding gives S a variance of step² / 12, and se varies as sqrt(1 - S).
    log_se_error = np.sqrt(
        (se_rounding_sd / printed_se) ** 2 + (survival_step / (1 - printed_survival)) ** 2 / 48 + _MIN_RELATIVE_ERROR**2
    )

    # The unknowns are the log of the first interval's size, and then the fall in that log at each later interval.
    def log_sizes(unknowns: Floats) -> Floats:
        return 2 * unknowns[0] - np.cumsum(unknowns)

    def residuals(unknowns: Floats) -> Floats:
        greenwood_sums = np.cumsum(increments * np.exp(-log_sizes(unknowns)))[informative]
        fitted_se = printed_survival * np.sqrt(greenwood_sums)
        return np.append(np.log(fitted_se / printed_se) / log_se_error, unknowns[1:] / TYPICAL_LOSS)

    size_without_loss = np.median(printed_survival * (1 - printed_survival) / printed_se**2)
    start = np.append(np.log(size_without_loss), np.full(len(survival) - 1, 0.01))
    # The size can only fall with time.
    lower_bounds = np.append(-np.inf, np.zeros(len(survival) - 1))
    solution = optimize.least_squares(residuals, start, bounds=(lower_bounds, np.inf), xtol=1e-4)
    return np.exp(log_sizes(solution.x))
