"""Widens standard errors when data scatter about a fitted model by more than their own errors explain."""

import numpy as np
from scipy import stats


def gradual_widening(full_factor: float, chi_squared: float, degrees_of_freedom: int, start_p: float) -> float:
    """Return the factor, from 1 to `full_factor`, by which to multiply the standard errors of a fit.

    Widening every fit would widen many sound ones. Widening in full below some p-value would let the last digit of
    one number change the interval severalfold. So `full_factor` is raised to a power that grows in step with
    chi-squared: from 0 where the test of fit has the p-value `start_p`, to 1 where it has a tenth of that.
    """
    start, complete = stats.chi2.isf([start_p, start_p / 10], degrees_of_freedom)
    power = np.clip((chi_squared - start) / (complete - start), 0, 1)
    return float(full_factor**power)
