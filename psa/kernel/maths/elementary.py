"""Elementary functions as vector code, within a few ulp.

Each has a polynomial for ordinary arguments. The other lanes (zero, subnormal, negative, huge,
infinite, NaN) get the C library's value, and so NumPy's.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache
from math import factorial, inf, log, pi, sqrt
from sys import float_info

import numpy as np

from psa.kernel.processor import can_pick, has_fma
from psa.kernel.vector import Vec, patch

LN2 = Fraction("0.693147180559945309417232121458176568075500134360255")
HALF_PI = Fraction("1.570796326794896619231321691639751442098584699687553")
# Adding this rounds to a whole number and leaves that number in the low bits.
ROUNDER = 1.5 * 2**52


def _pieces(exact: Fraction, count: int) -> list[float]:
    """Doubles that sum to `exact`; all but the last are short enough to multiply without rounding."""
    if count == 1:
        return [float(exact)]
    scale = 2 ** (32 - int(np.frexp(float(exact))[1]))
    head = Fraction(round(exact * scale), scale)
    return [float(head), *_pieces(exact - head, count - 1)]


def _economised(series: list[Fraction], low: float, high: float, terms: int) -> list[float]:
    """Shorten a power series on [low, high] by removing Chebyshev polynomials from its top."""
    power = np.polynomial.polynomial
    a, b = Fraction(low), Fraction(high)
    unit = np.array([-(a + b) / (b - a), 2 / (b - a)], dtype=object)
    chebyshev = [np.array([Fraction(1)], dtype=object), unit]
    while len(chebyshev) < len(series):
        chebyshev.append(power.polysub(2 * power.polymul(unit, chebyshev[-1]), chebyshev[-2]))
    left = np.array(series, dtype=object)
    while len(left) > terms:
        top = chebyshev[len(left) - 1]
        left = (left - top * (left[-1] / top[-1]))[:-1]
    return [float(term) for term in left]


def _steps() -> int:
    """Exponentials start from a power of two, or from one of so many steps to the next."""
    return 16 if can_pick() else 1


@cache
def _coefficients() -> dict[str, list[float]]:
    def series(term: Callable[[int], Fraction]) -> list[Fraction]:
        return [term(n) for n in range(16)]

    steps = _steps()
    terms = 5 if steps > 1 else 10
    return {
        # (exp(r) - 1 - r) / r^2
        "exp": _economised(series(lambda n: Fraction(1, factorial(n + 2))), -0.3466, 0.3466, 10),
        "exp_step": _economised(
            series(lambda n: Fraction(1, factorial(n + 2))), -0.3466 / steps, 0.3466 / steps, terms
        ),
        # (2^r - 1) / r
        "exp2_step": _economised(
            series(lambda n: LN2 ** (n + 1) / factorial(n + 1)), -0.5001 / steps, 0.5001 / steps, terms + 1
        ),
        # (2 atanh(s) - 2 s) / s^3, in s^2
        "log": _economised(series(lambda n: Fraction(2, 2 * n + 3)), 0, 0.0295, 7),
        "log_parts": _economised(series(lambda n: Fraction(2, 2 * n + 3)), 0, 0.0295, 8),
        # (sin(r) - r) / r^3 and (cos(r) - 1) / r^2, in r^2
        "sin": _economised(series(lambda n: Fraction(-((-1) ** n), factorial(2 * n + 3))), 0, 0.617, 6),
        "cos": _economised(series(lambda n: Fraction(-((-1) ** n), factorial(2 * n + 2))), 0, 0.617, 7),
    }


def horner(x: Vec, coefficients: Sequence[float]) -> Vec:
    if len(coefficients) > 6:
        # Odd and even powers as two chains halve the latency. The first term is added last, to round once.
        square = x * x
        odd, even = (_chain(square, coefficients[start::2]) for start in (1, 2))
        return even.muladd(x, odd).muladd(x, coefficients[0])
    return _chain(x, coefficients)


def _chain(x: Vec, coefficients: Sequence[float]) -> Vec:
    total = x.like(coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        total = total.muladd(x, coefficient)
    return total


def product_error(a: Vec, b: Vec, product: Vec) -> Vec:
    """a * b - product, without rounding a * b first."""
    if has_fma():
        return a.intrinsic("fma", b, -product)
    a_head, b_head = ((x.bits() & -(2**27)).doubles() for x in (a, b))
    a_tail, b_tail = a - a_head, b - b_head
    return (a_head * b_head - product) + a_head * b_tail + a_tail * b_head + a_tail * b_tail


def _reduce(x: Vec, period: Fraction, pieces: int) -> tuple[Vec, Vec]:
    """x = k period + r: the bits that hold k, and r."""
    shifted = x.muladd(float(1 / period), ROUNDER)
    k = shifted - ROUNDER
    for piece in _pieces(period, pieces):
        x = k.muladd(-piece, x)
    return shifted.bits(), x


def _scaled(k: Vec, growth: Vec) -> Vec:
    """2^(k / steps) (1 + growth), from the bits that hold k."""
    steps = _steps()
    shift = 53 - steps.bit_length()
    # Adding k's bits raises the exponent, and puts its remainder in the mantissa, which the table allows for.
    table = np.exp2(np.arange(steps) / steps).view(np.int64) - (np.arange(steps) << shift)
    scale = k.pick(table.view(np.float64).tolist()).bits().add_bits(k << shift).doubles()
    return scale.muladd(growth, scale)


def plain_exp(x: Vec, tail: Vec | None = None) -> Vec:
    """exp(x + tail), for |x| < 708 only."""
    k, r = _reduce(x, LN2 / _steps(), 2)
    r = r if tail is None else r + tail
    return _scaled(k, (r * r).muladd(horner(r, _coefficients()["exp_step"]), r))


def exp(x: Vec) -> Vec:
    return patch(plain_exp(x), ~(abs(x) < 708.0), "exp", x)


def expm1(x: Vec) -> Vec:
    k, r = _reduce(x, LN2, 2)
    scale = (k << 52).add_bits(x.like(1.0).bits()).doubles()
    small = (r * r).muladd(horner(r, _coefficients()["exp"]), r)
    fast = x.equals(0.0).choose(x, scale.muladd(small, scale - 1.0))
    return patch(fast, ~(abs(x) < 708.0), "expm1", x)


def _split(x: Vec) -> tuple[Vec, Vec]:
    """x = 2^k (1 + f), with 1 + f between sqrt(1/2) and sqrt(2): k and f."""
    one, root = x.like(1.0).bits(), x.like(sqrt(0.5)).bits()
    moved = x.bits().add_bits(one.subtract_bits(root))
    k = ((moved >> 52) | x.like(2.0**52).bits()).doubles() - (2.0**52 + 1023)
    return k, (moved & (2**52 - 1)).add_bits(root).doubles() - 1.0


def _is_ordinary(x: Vec) -> Vec:
    return (x >= float_info.min) & (x < inf)


def plain_log(x: Vec) -> Vec:
    """log(x), for positive normal x only."""
    k, f = _split(x)
    s = f / (f + 2.0)
    square = s * s
    # log(1 + f) = 2 atanh(s), and 2 s = f - s f: starting from the exact f keeps the error small.
    fraction = s.muladd(square.muladd(horner(square, _coefficients()["log"]), -f), f)
    return k.muladd(log(2), fraction)


def natural_log(x: Vec) -> Vec:
    return patch(plain_log(x), ~_is_ordinary(x), "log", x)


def log1p(x: Vec) -> Vec:
    rounded = x + 1.0
    fast = plain_log(rounded) + (x - (rounded - 1.0)) / rounded
    return patch(x.equals(0.0).choose(x, fast), ~_is_ordinary(rounded), "log1p", x)


def log_parts(x: Vec) -> tuple[Vec, Vec]:
    """log2(x) as a sum of two doubles, good to about 58 bits. The first is NaN for unusual x."""
    k, f = _split(x)
    inverse = 1.0 / (f + 2.0)
    s = f * inverse
    twice, square = s + s, s * s
    s_error = -product_error(s, f, f - twice) * inverse
    error = s_error.muladd(square.muladd(2.0, 2.0), (s * square) * horner(square, _coefficients()["log_parts"]))
    factor = float(1 / LN2)
    fraction = twice * factor
    head = k + fraction
    small = product_error(twice, twice.like(factor), fraction) + ((k - head) + fraction)
    tail = error.muladd(factor, twice.muladd(float(1 / LN2 - Fraction(factor)), small))
    high = head + tail
    return _is_ordinary(x).choose(high, float("nan")), (head - high) + tail


def power(x: Vec, y: Vec, log_high: Vec, log_low: Vec) -> Vec:
    rounder = ROUNDER / _steps()
    shifted = y.muladd(log_high, rounder)
    k = shifted - rounder
    r = y.muladd(log_low, product_error(y, log_high, k))
    fast = _scaled(shifted.bits(), r * horner(r, _coefficients()["exp2_step"]))
    if y.address is not None:
        # A fixed hazard ratio of 1 must change nothing, not even the last digit.
        fast = y.equals(1.0).choose(x, fast)
    # The logarithm's error grows with the product; past this it would exceed a few ulp.
    return patch(fast, ~(abs(k) < 92.0), "pow", x, y)


def _sine(x: Vec, quarter_turns: int, name: str) -> Vec:
    k, r = _reduce(x, HALF_PI, 3)
    square = r * r
    sine = (r * square).muladd(horner(square, _coefficients()["sin"]), r)
    cosine = square.muladd(horner(square, _coefficients()["cos"]), 1.0)
    quadrant = k.add_bits(quarter_turns)
    is_odd = ((quadrant & 1) << 62).doubles() > 0.0
    fast = (is_odd.choose(cosine, sine).bits() ^ ((quadrant & 2) << 62)).doubles()
    return patch(fast, ~((abs(x) < 1e5 * pi) & (abs(r) > 1e-9)), name, x)


def sin(x: Vec) -> Vec:
    return _sine(x, 0, "sin")


def cos(x: Vec) -> Vec:
    return _sine(x, 1, "cos")


def tanh(x: Vec) -> Vec:
    grown = expm1(abs(x) * -2.0)
    return (-grown / (grown + 2.0)).intrinsic("copysign", x)
