"""Each family's CDF and its inverse, from either tail, for arrays of shapes.

SciPy's frozen distributions do the same, but each takes a millisecond to make, and its Beta has a fault.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from psa.arrays import Floats
from psa.kernel.maths.scalar import beta_logit

Function = Callable[[Any], Floats]


class DistributionFunctions(NamedTuple):
    cdf: Function
    sf: Function
    ppf: Function
    isf: Function


def _from_score(score: Function, value: Function) -> DistributionFunctions:
    """A distribution that is a rising function of a normal score."""
    cdf, inverse = special.ndtr, special.ndtri
    return DistributionFunctions(
        lambda x: cdf(score(x)), lambda x: cdf(-score(x)), lambda q: value(inverse(q)), lambda q: value(-inverse(q))
    )


def normal(mean: Floats, sd: Floats) -> DistributionFunctions:
    return _from_score(lambda x: (x - mean) / sd, lambda z: mean + sd * z)


def lognormal(mu: Floats, sigma: Floats) -> DistributionFunctions:
    return _from_score(lambda x: (special.xlogy(1, np.maximum(x, 0)) - mu) / sigma, lambda z: np.exp(mu + sigma * z))


def logitnormal(mu: Floats, sigma: Floats) -> DistributionFunctions:
    return _from_score(
        lambda x: (special.logit(np.clip(x, 0, 1)) - mu) / sigma, lambda z: special.expit(mu + sigma * z)
    )


def beta(a: Floats, b: Floats, low: Any = 0.0, width: Any = 1.0) -> DistributionFunctions:
    def value(z: Floats) -> Floats:
        return low + width * special.expit(beta_logit(z, a, b))

    def share(x: Any) -> Floats:
        return np.clip((x - low) / width, 0, 1)

    return DistributionFunctions(
        lambda x: special.betainc(a, b, share(x)),
        lambda x: special.betaincc(a, b, share(x)),
        lambda q: value(special.ndtri(q)),
        lambda q: value(-special.ndtri(q)),
    )


def gamma(shape: Floats, scale: Floats) -> DistributionFunctions:
    return DistributionFunctions(
        lambda x: special.gammainc(shape, np.maximum(x, 0) / scale),
        lambda x: special.gammaincc(shape, np.maximum(x, 0) / scale),
        lambda q: special.gammaincinv(shape, q) * scale,
        lambda q: special.gammainccinv(shape, q) * scale,
    )


def _from_lower_tail(cdf: Function, ppf: Function) -> DistributionFunctions:
    return DistributionFunctions(cdf, lambda x: 1 - cdf(x), ppf, lambda q: ppf(1 - q))


def uniform(low: Floats, width: Floats) -> DistributionFunctions:
    return _from_lower_tail(lambda x: np.clip((x - low) / width, 0, 1), lambda q: low + width * q)


def triangular_quantile(u: Any, low: Any, width: Any, peak: Any) -> Any:
    return low + width * np.where(u < peak, np.sqrt(u * peak), 1 - np.sqrt((1 - u) * (1 - peak)))


def triangular(low: Floats, width: Floats, peak: Floats) -> DistributionFunctions:
    def cdf(x: Any) -> Floats:
        t = np.clip((x - low) / width, 0, 1)
        return np.where(t < peak, t**2 / np.maximum(peak, 1e-300), 1 - (1 - t) ** 2 / np.maximum(1 - peak, 1e-300))

    return _from_lower_tail(cdf, lambda q: triangular_quantile(q, low, width, peak))


def _counts(cdf: Function, sf: Function, mean: Floats, most: Any) -> DistributionFunctions:
    """Whole numbers from 0 to `most`. The quantile starts from the normal one, and halves its way to the answer."""

    def ppf(q: Any) -> Floats:
        centre = mean + np.sqrt(mean) * special.ndtri(np.clip(q, 1e-300, 1 - 1e-16))
        low, high = np.zeros(centre.shape) - 1, np.minimum(np.ceil(np.maximum(centre, mean) + 60), most)
        while (unsettled := high - low > 1).any():
            middle = np.floor((low + high) / 2)
            reached = cdf(middle) >= q
            low, high = np.where(unsettled & ~reached, middle, low), np.where(unsettled & reached, middle, high)
        return high

    return DistributionFunctions(cdf, sf, ppf, lambda q: ppf(1 - q))


def poisson(mean: Floats) -> DistributionFunctions:
    def tail(function: Any, below: float) -> Function:
        return lambda x: np.where(x < 0, below, function(np.floor(np.clip(x, 0, 1e300)), mean))

    return _counts(tail(special.pdtr, 0), tail(special.pdtrc, 1), mean, np.inf)


def binomial(n: Floats, p: Floats) -> DistributionFunctions:
    def tail(function: Any, below: float) -> Function:
        def at(x: Any) -> Floats:
            k = np.floor(np.clip(x, 0, np.maximum(n - 1, 0)))
            return np.where(x < 0, below, np.where(x >= n, 1 - below, function(k + 1, n - k, p)))

        return at

    return _counts(tail(special.betaincc, 0), tail(special.betainc, 1), n * p, n)
