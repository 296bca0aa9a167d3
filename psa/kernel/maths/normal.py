"""The normal CDF and its relatives as vector code, with full relative precision in the tails."""

from functools import cache
from math import pi, sqrt
from typing import Any

import numpy as np
from scipy import special

from psa.kernel.maths.elementary import horner, log1p, plain_exp, plain_log, product_error
from psa.kernel.vector import Vec

_MIDDLE, _DEGREE = 5.0, 21
# Beyond this the tail is under 1e-307.
_FAR = 37.5


@cache
def _coefficients() -> list[float]:
    def smooth(t: Any) -> Any:
        x = _MIDDLE * (1 + t) / (1 - t)
        return special.erfcx(x / sqrt(2)) * (x + _MIDDLE) / 2

    chebyshev = np.polynomial.chebyshev
    nodes = chebyshev.chebpts1(400)
    return chebyshev.cheb2poly(chebyshev.chebfit(nodes, smooth(nodes), _DEGREE)).tolist()  # type: ignore[no-any-return]


def _scaled_tail(x: Vec) -> Vec:
    """The chance of exceeding x >= 0, times exp(x^2 / 2): a polynomial once x is mapped to -1..1."""
    inverse = 1.0 / (x + _MIDDLE)
    return horner(inverse.muladd(-2 * _MIDDLE, 1.0), _coefficients()) * inverse


def _tail(x: Vec) -> Vec:
    half = x * -0.5
    exponent = half * x
    return (x > _FAR).choose(0.0, _scaled_tail(x) * plain_exp(exponent, product_error(half, x, exponent)))


def ndtr(x: Vec) -> Vec:
    tail = _tail(abs(x))
    return (x > 0.0).choose(1.0 - tail, tail)


def log_ndtr(x: Vec) -> Vec:
    size = abs(x)
    scaled = (size > 1e300).choose(1 / sqrt(2 * pi) / 1e300, _scaled_tail(size))
    return (x > 0.0).choose(log1p(-_tail(size)), (x * -0.5).muladd(x, plain_log(scaled)))
