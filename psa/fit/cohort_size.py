"""How many patients lie behind a printed survival curve."""

import numpy as np
from scipy import optimize

from psa.arrays import Floats

# The usual loss to follow-up from one time to the next, on the log scale, where the printed errors cannot tell.
LOSS = 0.2


def last_digit(values: Floats) -> float:
    """The step to which all of these are rounded; 0 if it is too fine to matter."""
    steps = (10.0**-places for places in range(2, 6))
    return next((step for step in steps if (abs(values / step - np.rint(values / step)) < 1e-6).all()), 0.0)


def patients_behind(survival: Floats, se: Floats, se_rounding: float, rounding: float) -> Floats:
    """For each interval of one curve: the patients at diagnosis, less the share since lost to follow-up.

    Greenwood's formula is fitted to all the standard errors at once, each as far as its rounding allows. Solving
    it interval by interval would divide by the difference of two rounded numbers. NaN if no one dies.
    """
    known = (survival > 0) & (survival < 1)
    if not known.any():
        return np.full(len(survival), np.nan)
    growth = np.nan_to_num(np.diff(1 / survival, prepend=1), posinf=0)
    own, seen = survival[known], np.maximum(se, se_rounding)[known]
    if not seen.all():
        return np.full(len(survival), np.nan)
    slack = np.sqrt((se_rounding / seen) ** 2 + (rounding / (1 - own)) ** 2 / 48 + 0.005**2)

    def misfit(logs: Floats) -> Floats:
        """`logs` is the log of the first interval's patients, and then each fall in that."""
        variance = np.cumsum(growth * np.exp(np.cumsum(logs) - 2 * logs[0]))[known]
        return np.append(np.log(own * np.sqrt(variance) / seen) / slack, logs[1:] / LOSS)

    start = np.append(np.log(np.median(own * (1 - own) / seen**2)), np.full(len(survival) - 1, 0.01))
    logs = optimize.least_squares(misfit, start, bounds=([-np.inf, *[0] * (len(start) - 1)], np.inf), xtol=1e-4).x
    return np.exp(2 * logs[0] - np.cumsum(logs))  # type: ignore[no-any-return]
