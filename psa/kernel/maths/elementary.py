"""Elementary functions as vector code, within a few ulp.

Each function reduces its argument to a short range, and evaluates a polynomial there. Lanes with unusual arguments
(zero, subnormal, negative, huge, infinite, NaN) fall back on the C library, and so get the value that NumPy gives.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache
from math import factorial, inf, log, pi, sqrt
from sys import float_info

import numpy as np

from psa.kernel.processor import has_fma, has_table_permute
from psa.kernel.vector import Vec, with_scalar_fallback

LN2 = Fraction("0.693147180559945309417232121458176568075500134360255")
HALF_PI = Fraction("1.570796326794896619231321691639751442098584699687553")
# Adding this rounds to a whole number and leaves that number in the low bits.
ROUNDER = 1.5 * 2**52


def _split_constant(exact: Fraction, count: int) -> list[float]:
    """Return `count` doubles that sum to `exact`. All but the last are short enough to multiply without rounding."""
    if count == 1:
        return [float(exact)]
    scale = 2 ** (32 - int(np.frexp(float(exact))[1]))
    head = Fraction(round(exact * scale), scale)
    return [float(head), *_split_constant(exact - head, count - 1)]


def _economise(series: list[Fraction], low: float, high: float, terms: int) -> list[float]:
    """Shorten a power series to `terms` terms on [low, high], by Chebyshev economisation.

    Each step cancels the highest power by subtracting a multiple of the Chebyshev polynomial of that degree.
    """
    polynomial = np.polynomial.polynomial
    a, b = Fraction(low), Fraction(high)
    unit = np.array([-(a + b) / (b - a), 2 / (b - a)], dtype=object)
    chebyshev = [np.array([Fraction(1)], dtype=object), unit]
    while len(chebyshev) < len(series):
        chebyshev.append(polynomial.polysub(2 * polynomial.polymul(unit, chebyshev[-1]), chebyshev[-2]))
    remaining = np.array(series, dtype=object)
    while len(remaining) > terms:
        top = chebyshev[len(remaining) - 1]
        remaining = (remaining - top * (remaining[-1] / top[-1]))[:-1]
    return [float(term) for term in remaining]


def _exp_table_size() -> int:
    """Return n such that exponentials start from a table of 2^(j / n), for j from 0 to n - 1."""
    return 16 if has_table_permute() else 1


@cache
def _coefficients() -> dict[str, list[float]]:
    """Return each polynomial's coefficients, from the constant term up. The comments say what each approximates."""

    def series(term: Callable[[int], Fraction]) -> list[Fraction]:
        return [term(n) for n in range(16)]

    table_size = _exp_table_size()
    terms = 5 if table_size > 1 else 10
    return {
        # (exp(r) - 1 - r) / r^2
        "exp": _economise(series(lambda n: Fraction(1, factorial(n + 2))), -0.3466, 0.3466, 10),
        # The same, on the shorter range that the table leaves
        "exp_step": _economise(
            series(lambda n: Fraction(1, factorial(n + 2))), -0.3466 / table_size, 0.3466 / table_size, terms
        ),
        # (2^r - 1) / r
        "exp2_step": _economise(
            series(lambda n: LN2 ** (n + 1) / factorial(n + 1)), -0.5001 / table_size, 0.5001 / table_size, terms + 1
        ),
        # (2 atanh(s) - 2 s) / s^3, in s^2
        "log": _economise(series(lambda n: Fraction(2, 2 * n + 3)), 0, 0.0295, 7),
        "log_parts": _economise(series(lambda n: Fraction(2, 2 * n + 3)), 0, 0.0295, 8),
        # (sin(r) - r) / r^3 and (cos(r) - 1) / r^2, in r^2
        "sin": _economise(series(lambda n: Fraction(-((-1) ** n), factorial(2 * n + 3))), 0, 0.617, 6),
        "cos": _economise(series(lambda n: Fraction(-((-1) ** n), factorial(2 * n + 2))), 0, 0.617, 7),
    }


def horner(x: Vec, coefficients: Sequence[float]) -> Vec:
    """Evaluate a polynomial whose coefficients are given from the constant term up."""
    if len(coefficients) > 6:
        # Odd and even powers as two chains halve the latency. The first term is added last, to round once.
        square = x * x
        odd = _plain_horner(square, coefficients[1::2])
        even = _plain_horner(square, coefficients[2::2])
        return even.muladd(x, odd).muladd(x, coefficients[0])
    return _plain_horner(x, coefficients)


def _plain_horner(x: Vec, coefficients: Sequence[float]) -> Vec:
    total = x.like(coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        total = total.muladd(x, coefficient)
    return total


def product_error(a: Vec, b: Vec, product: Vec) -> Vec:
    """Return ``a * b - product``, without rounding ``a * b`` first."""
    if has_fma():
        return a.intrinsic("fma", b, -product)
    # Without a fused multiply-add, each factor is split into halves whose products lose next to nothing.
    a_head = (a.bits() & -(2**27)).doubles()
    b_head = (b.bits() & -(2**27)).doubles()
    a_tail, b_tail = a - a_head, b - b_head
    return (a_head * b_head - product) + a_head * b_tail + a_tail * b_head + a_tail * b_tail


def _reduce_range(x: Vec, period: Fraction, pieces: int) -> tuple[Vec, Vec]:
    """Write x as ``k * period + r`` with k whole, and return integers whose low bits hold k, and r.

    The period is subtracted in `pieces` parts, so that r keeps its precision (Cody-Waite reduction).
    """
    shifted = x.muladd(float(1 / period), ROUNDER)
    k = shifted - ROUNDER
    for piece in _split_constant(period, pieces):
        x = k.muladd(-piece, x)
    return shifted.bits(), x


def _scale_by_power_of_two(k: Vec, growth: Vec) -> Vec:
    """Return ``2^(k / table_size) * (1 + growth)``, given integers whose low bits hold k."""
    table_size = _exp_table_size()
    shift = 53 - table_size.bit_length()
    # Adding k's bits raises the exponent, and puts its remainder in the mantissa, which the table allows for.
    table = np.exp2(np.arange(table_size) / table_size).view(np.int64) - (np.arange(table_size) << shift)
    scale = k.permute_from(table.view(np.float64).tolist()).bits().add_bits(k << shift).doubles()
    return scale.muladd(growth, scale)


def unchecked_exp(x: Vec, tail: Vec | None = None) -> Vec:
    """Return exp(x + tail), where `tail` is a small correction to x. The result is valid only for |x| < 708."""
    k, r = _reduce_range(x, LN2 / _exp_table_size(), 2)
    if tail is not None:
        r = r + tail
    return _scale_by_power_of_two(k, (r * r).muladd(horner(r, _coefficients()["exp_step"]), r))


def exp(x: Vec) -> Vec:
    return with_scalar_fallback(unchecked_exp(x), ~(abs(x) < 708.0), "exp", x)


def expm1(x: Vec) -> Vec:
    k, r = _reduce_range(x, LN2, 2)
    scale = (k << 52).add_bits(x.like(1.0).bits()).doubles()
    small = (r * r).muladd(horner(r, _coefficients()["exp"]), r)
    fast = x.equals(0.0).select(x, scale.muladd(small, scale - 1.0))
    return with_scalar_fallback(fast, ~(abs(x) < 708.0), "expm1", x)


def _exponent_and_fraction(x: Vec) -> tuple[Vec, Vec]:
    """Return k and f such that x = 2^k (1 + f), with 1 + f between sqrt(1/2) and sqrt(2)."""
    one, root = x.like(1.0).bits(), x.like(sqrt(0.5)).bits()
    rebased = x.bits().add_bits(one.subtract_bits(root))
    # The exponent's bits become a double by being placed in the mantissa of 2^52. Their bias is 1023.
    k = ((rebased >> 52) | x.like(2.0**52).bits()).doubles() - (2.0**52 + 1023)
    return k, (rebased & (2**52 - 1)).add_bits(root).doubles() - 1.0


def _is_positive_normal(x: Vec) -> Vec:
    return (x >= float_info.min) & (x < inf)


def unchecked_log(x: Vec) -> Vec:
    """Return log(x). The result is valid only if x is positive, finite and not subnormal."""
    k, f = _exponent_and_fraction(x)
    s = f / (f + 2.0)
    square = s * s
    # log(1 + f) = 2 atanh(s), and 2 s = f - s f: starting from the exact f keeps the error small.
    fraction = s.muladd(square.muladd(horner(square, _coefficients()["log"]), -f), f)
    return k.muladd(log(2), fraction)


def _is_round(bits: Vec) -> Vec:
    """Whether a double's last 32 bits are 0, as they are in 10 or 0.25, and almost never in a continuous draw."""
    return (bits << 32).doubles().equals(0.0)


def natural_log(x: Vec) -> Vec:
    """Return log(x). Round numbers go to the C library, so that log(8) / log(2) is 3, as it is in Python."""
    return with_scalar_fallback(unchecked_log(x), ~_is_positive_normal(x) | _is_round(x.bits()), "log", x)


def log1p(x: Vec) -> Vec:
    rounded = x + 1.0
    # The second term corrects, to first order, for what was lost in rounding 1 + x.
    fast = unchecked_log(rounded) + (x - (rounded - 1.0)) / rounded
    return with_scalar_fallback(x.equals(0.0).select(x, fast), ~_is_positive_normal(rounded), "log1p", x)


def log_parts(x: Vec) -> tuple[Vec, Vec]:
    """Return log2(x) as a high and a low double, whose sum is good to about 58 bits.

    The high part is NaN unless x is positive, finite and not subnormal, which sends `power` to its fallback.
    """
    k, f = _exponent_and_fraction(x)
    inverse = 1.0 / (f + 2.0)
    s = f * inverse
    twice = s + s
    square = s * s
    s_error = -product_error(s, f, f - twice) * inverse
    error = s_error.muladd(square.muladd(2.0, 2.0), (s * square) * horner(square, _coefficients()["log_parts"]))
    factor = float(1 / LN2)
    fraction = twice * factor
    head = k + fraction
    small = product_error(twice, twice.like(factor), fraction) + ((k - head) + fraction)
    tail = error.muladd(factor, twice.muladd(float(1 / LN2 - Fraction(factor)), small))
    high = head + tail
    return _is_positive_normal(x).select(high, float("nan")), (head - high) + tail


def power(x: Vec, y: Vec, log_high: Vec, log_low: Vec) -> Vec:
    """Return x^y as 2^(y log2(x)), given the two parts of log2(x) from `log_parts`."""
    rounder = ROUNDER / _exp_table_size()
    shifted = y.muladd(log_high, rounder)
    k = shifted - rounder
    r = y.muladd(log_low, product_error(y, log_high, k))
    fast = _scale_by_power_of_two(shifted.bits(), r * horner(r, _coefficients()["exp2_step"]))
    if y.address is not None:
        # The exponent is a const. A fixed hazard ratio of 1 must change nothing, not even the last digit.
        fast = y.equals(1.0).select(x, fast)
    # The logarithm's error grows with the product; past this it would exceed a few ulp.
    is_inaccurate = ~(abs(k) < 92.0)
    # A model may compare 10 ** 3 with 1000, so a round power of a round number must be exact.
    must_be_exact = _is_round(x.bits() | y.bits())
    return with_scalar_fallback(fast, is_inaccurate | must_be_exact, "pow", x, y)


def _shifted_sine(x: Vec, quarter_turns: int, fallback: str) -> Vec:
    """Return sin(x + quarter_turns * pi / 2). `fallback` names the C function for the same thing."""
    k, r = _reduce_range(x, HALF_PI, 3)
    square = r * r
    sine = (r * square).muladd(horner(square, _coefficients()["sin"]), r)
    cosine = square.muladd(horner(square, _coefficients()["cos"]), 1.0)
    quadrant = k.add_bits(quarter_turns)
    # An odd quadrant takes the cosine, and the quadrant's second bit flips the sign.
    is_odd = ((quadrant & 1) << 62).doubles() > 0.0
    fast = (is_odd.select(cosine, sine).bits() ^ ((quadrant & 2) << 62)).doubles()
    return with_scalar_fallback(fast, ~((abs(x) < 1e5 * pi) & (abs(r) > 1e-9)), fallback, x)


def sin(x: Vec) -> Vec:
    return _shifted_sine(x, 0, "sin")


def cos(x: Vec) -> Vec:
    return _shifted_sine(x, 1, "cos")


def tanh(x: Vec) -> Vec:
    decay = expm1(abs(x) * -2.0)
    return (-decay / (decay + 2.0)).intrinsic("copysign", x)
