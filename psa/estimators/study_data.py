"""Simulates the summary statistics of a proposed study, for the expected value of sample information (EVSI).

Each draw of the parameters is taken as the truth, and one study is simulated from it. The EVSI is then the EVPPI of
the simulated statistics, which `value_of_information.evppi` estimates.

References
----------
Strong M, Oakley JE, Brennan A, Breeze P (2015). Estimating the expected value of sample information using the
probabilistic sensitivity analysis sample: a fast, nonparametric regression-based method. Medical Decision Making
35(5), 570-583.
"""

from collections.abc import Sequence

import numpy as np

from psa.arrays import Floats


def simulate_study(
    size: float,
    rng: np.random.Generator,
    *,
    normal: Sequence[tuple[Floats, float]] = (),
    binomial: Sequence[Floats] = (),
    poisson: Sequence[Floats] = (),
) -> Floats:
    """Simulate a study of `size` people in each draw, and return its statistics as (statistics, draws).

    Each array of true values is (values, draws), and each of its rows gives one statistic, in this order:

    - `normal` pairs true means with the SD of one person's measurement. The statistic is the sample mean.
    - `binomial` has true probabilities. The statistic is the number of people with the event.
    - `poisson` has true rates for one person, or one unit of time at risk. The statistic is the number of events.
    """
    statistics = []
    for means, sd in normal:
        standard_error = sd / size**0.5
        statistics.append(means + standard_error * rng.normal(size=means.shape))
    for probabilities in binomial:
        statistics.append(rng.binomial(int(size), probabilities))
    for rates in poisson:
        statistics.append(rng.poisson(size * rates))
    return np.vstack(statistics, dtype=float)
