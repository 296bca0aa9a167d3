"""The normal CDF and its relatives as vector code, with full relative precision in the tails."""

from functools import cache
from math import pi, sqrt

import numpy as np
from scipy import special

from psa.arrays import Floats
from psa.kernel.maths.elementary import horner, log1p, product_error, unchecked_exp, unchecked_log
from psa.kernel.vector import Vec

# The map t = (x - c) / (x + c), with this c, takes all x >= 0 into [-1, 1). The polynomial's variable is t.
_MAP_CENTRE = 5.0
_DEGREE = 21
# Beyond this the tail is under 1e-307.
_UNDERFLOW_SCORE = 37.5


@cache
def _coefficients() -> list[float]:
    """Fit the polynomial in t that `_scaled_tail` evaluates."""

    def smooth(t: Floats) -> Floats:
        x = _MAP_CENTRE * (1 + t) / (1 - t)
        return special.erfcx(x / sqrt(2)) * (x + _MAP_CENTRE) / 2

    chebyshev = np.polynomial.chebyshev
    nodes = chebyshev.chebpts1(400)
    return chebyshev.cheb2poly(chebyshev.chebfit(nodes, smooth(nodes), _DEGREE)).tolist()


def _scaled_tail(x: Vec) -> Vec:
    """Return P(Z > x) * exp(x^2 / 2) for x >= 0, which is smooth enough for one polynomial."""
    inverse = 1.0 / (x + _MAP_CENTRE)
    return horner(inverse.muladd(-2 * _MAP_CENTRE, 1.0), _coefficients()) * inverse


def _upper_tail(x: Vec) -> Vec:
    """Return P(Z > x) for x >= 0. The rounding error of x^2 / 2 is carried into the exponential."""
    half = x * -0.5
    exponent = half * x
    return (x > _UNDERFLOW_SCORE).select(
        0.0, _scaled_tail(x) * unchecked_exp(exponent, product_error(half, x, exponent))
    )


def ndtr(x: Vec) -> Vec:
    """Return the standard normal CDF."""
    tail = _upper_tail(abs(x))
    return (x > 0.0).select(1.0 - tail, tail)


def log_ndtr(x: Vec) -> Vec:
    """Return the logarithm of the standard normal CDF, without underflow in the lower tail."""
    magnitude = abs(x)
    scaled = (magnitude > 1e300).select(1 / sqrt(2 * pi) / 1e300, _scaled_tail(magnitude))
    return (x > 0.0).select(log1p(-_upper_tail(magnitude)), (x * -0.5).muladd(x, unchecked_log(scaled)))
