"""Each family's exact CDF and quantile function, from either tail, for arrays of shapes.

SciPy's frozen distributions do the same, but each takes a millisecond to create, and SciPy's beta quantile is wrong
for some shapes. `conversions` documents the shapes of each family.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from psa.arrays import Floats
from psa.kernel.maths.scalar import beta_logit
from psa.sampling.score import NumbersOrTracer

Numbers = Floats | float
Elementwise = Callable[[Numbers], Floats]


class DistributionFunctions(NamedTuple):
    """A distribution's functions, named as in SciPy. Their argument is broadcast against the shapes."""

    # P(X <= x)
    cdf: Elementwise
    # P(X > x), the survival function
    sf: Elementwise
    # The inverse of cdf, which is the quantile function
    ppf: Elementwise
    # The inverse of sf
    isf: Elementwise


def _transformed_normal(to_score: Elementwise, from_score: Elementwise) -> DistributionFunctions:
    """The distribution of ``from_score(Z)`` for a standard normal Z. `from_score` increases; `to_score` inverts it."""
    return DistributionFunctions(
        cdf=lambda x: special.ndtr(to_score(x)),
        sf=lambda x: special.ndtr(-to_score(x)),
        ppf=lambda q: from_score(special.ndtri(q)),
        isf=lambda q: from_score(-special.ndtri(q)),
    )


def normal(mean: Floats, sd: Floats) -> DistributionFunctions:
    return _transformed_normal(to_score=lambda x: (x - mean) / sd, from_score=lambda z: mean + sd * z)


def lognormal(meanlog: Floats, sdlog: Floats) -> DistributionFunctions:
    return _transformed_normal(
        # xlogy(1, x) is log(x), without NumPy's warning at 0.
        to_score=lambda x: (special.xlogy(1, np.maximum(x, 0)) - meanlog) / sdlog,
        from_score=lambda z: np.exp(meanlog + sdlog * z),
    )


def logitnormal(meanlogit: Floats, sdlogit: Floats) -> DistributionFunctions:
    return _transformed_normal(
        to_score=lambda x: (special.logit(np.clip(x, 0, 1)) - meanlogit) / sdlogit,
        from_score=lambda z: special.expit(meanlogit + sdlogit * z),
    )


def beta(a: Floats, b: Floats, low: Numbers = 0.0, width: Numbers = 1.0) -> DistributionFunctions:
    """Beta(a, b), stretched to run from `low` to ``low + width``."""

    def from_score(z: Floats) -> Floats:
        return low + width * special.expit(beta_logit(z, a, b))

    def standardise(x: Numbers) -> Floats:
        return np.clip((x - low) / width, 0, 1)

    return DistributionFunctions(
        cdf=lambda x: special.betainc(a, b, standardise(x)),
        sf=lambda x: special.betaincc(a, b, standardise(x)),
        ppf=lambda q: from_score(special.ndtri(q)),
        isf=lambda q: from_score(-special.ndtri(q)),
    )


def gamma(shape: Floats, scale: Floats) -> DistributionFunctions:
    return DistributionFunctions(
        cdf=lambda x: special.gammainc(shape, np.maximum(x, 0) / scale),
        sf=lambda x: special.gammaincc(shape, np.maximum(x, 0) / scale),
        ppf=lambda q: special.gammaincinv(shape, q) * scale,
        isf=lambda q: special.gammainccinv(shape, q) * scale,
    )


def weibull(shape: Numbers, scale: Floats) -> DistributionFunctions:
    def cumulative_hazard(x: Numbers) -> Floats:
        # Far into the upper tail the power overflows, and infinity is the right answer there.
        with np.errstate(over="ignore"):
            return (np.maximum(x, 0) / scale) ** shape

    return DistributionFunctions(
        cdf=lambda x: -np.expm1(-cumulative_hazard(x)),
        sf=lambda x: np.exp(-cumulative_hazard(x)),
        ppf=lambda q: scale * (-special.log1p(-q)) ** (1 / shape),
        isf=lambda q: scale * (-special.xlogy(1, q)) ** (1 / shape),
    )


def _from_lower_tail(cdf: Elementwise, ppf: Elementwise) -> DistributionFunctions:
    """Derive the upper tail by subtraction from 1, which is precise enough for a bounded distribution."""
    return DistributionFunctions(cdf=cdf, sf=lambda x: 1 - cdf(x), ppf=ppf, isf=lambda q: ppf(1 - q))


def uniform(low: Floats, width: Floats) -> DistributionFunctions:
    return _from_lower_tail(cdf=lambda x: np.clip((x - low) / width, 0, 1), ppf=lambda q: low + width * q)


def loguniform(low: Floats, high: Floats) -> DistributionFunctions:
    log_low = np.log(low)
    log_width = np.log(high) - log_low
    return _from_lower_tail(
        cdf=lambda x: (np.log(np.clip(x, low, high)) - log_low) / log_width,
        ppf=lambda q: np.clip(np.exp(log_low + log_width * q), low, high),
    )


def triangular_quantile(u: NumbersOrTracer, low: Floats, width: Floats, peak: Floats) -> NumbersOrTracer:
    """The triangular quantile function. `peak` is the place of the mode in the range, from 0 to 1."""
    return low + width * np.where(u < peak, np.sqrt(u * peak), 1 - np.sqrt((1 - u) * (1 - peak)))


def triangular(low: Floats, width: Floats, peak: Floats) -> DistributionFunctions:
    def cdf(x: Numbers) -> Floats:
        place = np.clip((x - low) / width, 0, 1)
        # The mode may be at either end of the range, so the divisors are kept above 0.
        before_peak = place**2 / np.maximum(peak, 1e-300)
        after_peak = 1 - (1 - place) ** 2 / np.maximum(1 - peak, 1e-300)
        return np.where(place < peak, before_peak, after_peak)

    return _from_lower_tail(cdf, ppf=lambda q: triangular_quantile(q, low, width, peak))


def _count_distribution(cdf: Elementwise, sf: Elementwise, mean: Floats, max_count: Numbers) -> DistributionFunctions:
    """A distribution on the whole numbers from 0 to `max_count`, whose quantiles are found by bisection."""

    def ppf(q: Numbers) -> Floats:
        normal_quantile = mean + np.sqrt(mean) * special.ndtri(np.clip(q, 1e-300, 1 - 1e-16))
        # The quantile is above `low` and at most `high`. The margin of 60 allows for the skew of a count.
        low = np.full(normal_quantile.shape, -1.0)
        high = np.minimum(np.ceil(np.maximum(normal_quantile, mean) + 60), max_count)
        while True:
            searching = high - low > 1
            if not searching.any():
                return high
            middle = np.floor((low + high) / 2)
            reached = cdf(middle) >= q
            low = np.where(searching & ~reached, middle, low)
            high = np.where(searching & reached, middle, high)

    return DistributionFunctions(cdf=cdf, sf=sf, ppf=ppf, isf=lambda q: ppf(1 - q))


def poisson(mean: Floats) -> DistributionFunctions:
    def tail(function: np.ufunc, below_zero: float) -> Elementwise:
        return lambda x: np.where(x < 0, below_zero, function(np.floor(np.clip(x, 0, 1e300)), mean))

    return _count_distribution(tail(special.pdtr, below_zero=0), tail(special.pdtrc, below_zero=1), mean, np.inf)


def binomial(n: Floats, p: Floats) -> DistributionFunctions:
    """The tails come from the incomplete beta function: P(X > k) = I_p(k + 1, n - k) for 0 <= k < n."""

    def tail(function: np.ufunc, below_zero: float) -> Elementwise:
        def probability(x: Numbers) -> Floats:
            k = np.floor(np.clip(x, 0, np.maximum(n - 1, 0)))
            from_zero = np.where(x >= n, 1 - below_zero, function(k + 1, n - k, p))
            return np.where(x < 0, below_zero, from_zero)

        return probability

    return _count_distribution(tail(special.betaincc, below_zero=0), tail(special.betainc, below_zero=1), n * p, n)
