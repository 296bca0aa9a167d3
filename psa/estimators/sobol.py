"""Sobol indices and their 95% limits, from a model's output on a Saltelli design.

The design has two independent samples of the inputs, A and B. For each factor, AB is A with that factor taken from B,
and BA is B with that factor taken from A. SALib computes the indices, and this module adds their limits.

References
----------
Saltelli A, Annoni P, Azzini I, Campolongo F, Ratto M, Tarantola S (2010). Variance based sensitivity analysis of model
output. Design and estimator for the total sensitivity index. Computer Physics Communications 181(2), 259-270.

Saltelli A (2002). Making best use of model evaluations to compute sensitivity indices. Computer Physics
Communications 145(2), 280-297. This is the source of the second-order indices.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import special

from psa.arrays import Floats
from psa.settings import SOBOL_SCRAMBLES, UPPER


class SobolIndices(NamedTuple):
    """Sobol indices, each followed by the half-width of its 95% confidence interval.

    `by_factor` is (factors, 4): the first-order index and its half-width, then the total index and its half-width.
    `by_pair` is (factors, factors, 2): the second-order index and its half-width. It is NaN on and below the diagonal,
    and everywhere if second-order indices were not asked for.
    """

    by_factor: Floats
    by_pair: Floats


def _half_width(index: float, numerator: Floats, variance: Floats) -> float:
    """Return the half-width of an index that is the mean of `numerator` over the mean of `variance`.

    The delta method turns the ratio into a mean, whose error is measured between the scrambles.
    """
    draws = len(numerator)
    scrambles = min(SOBOL_SCRAMBLES, draws)
    scramble_of_draw = np.arange(draws) % scrambles
    means = np.bincount(scramble_of_draw, numerator - index * variance) / np.bincount(scramble_of_draw)
    standard_error = means.std(ddof=1) / variance.mean() / np.sqrt(scrambles)
    return float(special.stdtrit(scrambles - 1, UPPER) * standard_error)


def sobol_indices(outputs: Floats, factors: int, second_order: bool = False) -> SobolIndices:
    """Estimate the indices of one output, which must vary.

    `outputs` is (samples, draws). Its rows are A, each factor's AB, each factor's BA if `second_order`, and then B.
    Draw i belongs to scramble i mod SOBOL_SCRAMBLES of the Sobol' sequence.
    """
    from SALib.analyze import sobol as salib

    by_pair = np.full((factors, factors, 2), np.nan)
    if factors == 1:
        return SobolIndices(np.array([[1.0, 0.0, 1.0, 0.0]]), by_pair)

    # The first division keeps the squares of extreme values in range.
    y = outputs / np.max(abs(outputs))
    y = (y - y.mean()) / y.std()
    a, b = y[0], y[-1]
    ab = y[1 : factors + 1]
    ba = y[factors + 1 : -1]
    independent = y[[0, -1]]
    variance = ((independent - independent.mean()) ** 2).mean(axis=0)

    # A sample cannot show the error from rare events that it missed, so the limits allow for three more of them.
    kurtosis = float(np.mean(independent**4) / max(variance.mean(), 1e-300) ** 2)
    missed_events = 3 * max(kurtosis - 3, 0) / len(a)

    def with_half_width(index: float, numerator: Floats, factor: int) -> tuple[float, float]:
        # The allowance shrinks for a factor that barely moves the output.
        influence = min(1, np.sqrt(np.mean((a - ab[factor]) ** 2)))
        return index, float(np.hypot(_half_width(index, numerator, variance), missed_events * influence))

    first_order_terms = b * (ab - a)
    by_factor = np.empty((factors, 4))
    for j in range(factors):
        by_factor[j, :2] = with_half_width(salib.first_order(a, ab[j], b), first_order_terms[j], j)
        by_factor[j, 2:] = with_half_width(salib.total_order(a, ab[j], b), (a - ab[j]) ** 2 / 2, j)
    if second_order:
        for j, k in combinations(range(factors), 2):
            terms = ba[j] * ab[k] - a * b - first_order_terms[j] - first_order_terms[k]
            by_pair[j, k] = with_half_width(salib.second_order(a, ab[j], ab[k], ba[j], b), terms, j)
    return SobolIndices(by_factor, by_pair)
