"""The difference between two cases whose draws are paired, because they use common random numbers.

References
----------
Stout NK, Goldie SJ (2008). Keeping the noise down: common random numbers for disease simulation modeling. Health Care
Management Science 11(4), 399-406.
"""

from typing import NamedTuple

import numpy as np

from psa.arrays import Floats
from psa.estimators.intervals import summarise
from psa.settings import COVERAGE

# A difference below this share of the value itself is taken to be round-off.
ROUND_OFF = 1e-12


class PairedDifference(NamedTuple):
    """The mean and interval of an alternative, and then those of the alternative minus the main case.

    `p_greater` is the share of draws in which the alternative is greater, among those in which both are defined.
    """

    mean: float
    lower: float
    upper: float
    diff_mean: float
    diff_lower: float
    diff_upper: float
    p_greater: float


def _difference_without_round_off(main: Floats, alternative: Floats) -> Floats:
    """Two routes to the same number can differ in their last digits, which must not count as "greater"."""
    difference = alternative - main
    # For speed, one threshold first picks the few draws that need to be compared with their own value.
    largest_magnitude = max(np.fmax.reduce(main), -np.fmin.reduce(main))
    candidates = np.flatnonzero(abs(difference) <= ROUND_OFF * largest_magnitude)
    is_round_off = abs(difference[candidates]) <= ROUND_OFF * abs(main[candidates])
    difference[candidates[is_round_off]] = 0
    return difference


def paired_difference(main: Floats, alternative: Floats, coverage: float = COVERAGE) -> PairedDifference:
    """Compare two series of equal length, draw by draw."""
    differences = _difference_without_round_off(main, alternative)
    summary = summarise(alternative, coverage=coverage)
    difference = summarise(differences, coverage=coverage)
    p_greater = np.count_nonzero(differences > 0) / len(main) / difference.defined if difference.defined else np.nan
    return PairedDifference(
        mean=summary.mean,
        lower=summary.lower,
        upper=summary.upper,
        diff_mean=difference.mean,
        diff_lower=difference.lower,
        diff_upper=difference.upper,
        p_greater=float(p_greater),
    )
