"""Inverse CDFs as vector code. Lanes that the fast forms do not cover fall back on the exact functions in `scalar.py`.

Throughout, `u` is a uniform number and `z` is its normal score. Beta and gamma quantiles are polynomials in z, which
`psa.sampling.approximate` fits for each distribution and passes in as the consts `table` and `pieces`.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy import special

from psa.arrays import Floats
from psa.kernel.builder import counted_loop
from psa.kernel.maths.elementary import horner, unchecked_exp, unchecked_log
from psa.kernel.processor import has_table_permute
from psa.kernel.vector import DOUBLE, INT, LANES, LONG, Vec, VectorVariable, splat, with_scalar_fallback

# Fitted polynomials cover normal scores up to this size: all but 1 draw in 16,000.
MAX_FITTED_SCORE = 4.0
# If one polynomial is not accurate enough, the range is cut into this many pieces, each with this many coefficients.
PIECES, PIECE_TERMS = 16, 12
# The polynomial for the normal quantile covers w = -log(4 u (1 - u)) up to this value.
_NORMAL_REACH = 6.0
# Poisson quantiles are found by sequential search below this mean, and by an expansion from it upwards.
_SMALL_POISSON = 16.0
# This stands for 4 in 4 u (1 - u), so that u = 1/2 stays in the last piece.
_UNDER_FOUR = 4 - 2.0**-49


@cache
def _normal_coefficients() -> list[float]:
    """Fit ndtri(u) / (2 u - 1) as a polynomial in w, centred on the middle of its range."""

    def ratio(centred: Floats) -> Any:
        w = (centred + 1) * _NORMAL_REACH / 2
        q = np.sqrt(-np.expm1(-w))
        return np.sqrt(2) * special.erfinv(q) / q

    chebyshev = np.polynomial.chebyshev
    scaled = chebyshev.cheb2poly(chebyshev.chebinterpolate(ratio, 17))
    return [float(term / (_NORMAL_REACH / 2) ** n) for n, term in enumerate(scaled)]


@cache
def _normal_tables() -> list[list[float]]:
    """Fit ndtri(u) / (2 u - 1) in 16 pieces of 4 u (1 - u): the two halves of each of the eight octaves below 1.

    The result has a row for each power, from the highest down, and a column for each piece.
    """
    chebyshev = np.polynomial.chebyshev
    tables = np.empty((12, 16))
    # A double's top bits are its exponent, with a bias of 1023, and then the first bit of its mantissa.
    for top_bits in range(2 * (1023 - 8), 2 * 1023):
        octave = 2.0 ** (top_bits // 2 - 1023)
        middle = 1.25 + top_bits % 2 / 2

        def ratio(t: Floats, octave: float = octave, middle: float = middle) -> Any:
            q = np.sqrt(1 - octave * (middle + t / 4))
            return np.sqrt(2) * special.erfinv(q) / q

        tables[:, top_bits % 16] = chebyshev.cheb2poly(chebyshev.chebinterpolate(ratio, 11)) * 4.0 ** np.arange(12)
    return tables[::-1].tolist()


def _ndtri_piecewise(u: Vec) -> Vec:
    """Return the normal quantile without taking a logarithm.

    The top bits of 4 u (1 - u) choose a polynomial, and the remaining bits are its variable.
    """
    mass = u * u.muladd(-_UNDER_FOUR, _UNDER_FOUR)
    piece = mass.bits() >> 51
    offset = ((mass.bits() & (2**51 - 1)) | u.like(1.0).bits()).doubles() - 1.25
    total, *rest = (piece.permute_from(table) for table in _normal_tables())
    for coefficient in rest:
        total = total.muladd(offset, coefficient)
    return with_scalar_fallback(total * u.muladd(2.0, -1.0), ~(mass > 2.0**-8), "psa_normal", u)


def ndtri(u: Vec) -> Vec:
    """The normal quantile, as a polynomial in w = -log(4 u (1 - u)); the variable is from Giles (2012)."""
    if has_table_permute():
        return _ndtri_piecewise(u)
    mass = u * u.muladd(-4.0, 4.0)
    centred = -_NORMAL_REACH / 2 - unchecked_log(mass)
    fast = horner(centred, _normal_coefficients()) * u.muladd(2.0, -1.0)
    return with_scalar_fallback(fast, ~(mass > float(np.exp(-_NORMAL_REACH))), "psa_normal", u)


def _one_polynomial(z: Vec, table: Vec) -> Vec:
    """Evaluate the polynomial in `table`, with its odd and even powers as two independent chains.

    The table holds the number of pairs of coefficients, and then those pairs from the highest power down.
    """
    builder = z.builder
    square = z * z
    odd = VectorVariable(z.like(0.0))
    even = VectorVariable(z.like(0.0))
    with counted_loop(builder, builder.fptosi(table.first(), LONG)) as index:
        for offset, chain in ((1, odd), (2, even)):
            position = builder.add(builder.shl(index, LONG(1)), LONG(offset))
            total = chain.get()
            coefficient = builder.load(builder.gep(table.address, [position]))
            chain.set(total.muladd(square, splat(builder, coefficient)))
    return odd.get().muladd(z, even.get())


def _piecewise_polynomial(z: Vec, start: Vec, pieces: Vec) -> Vec:
    """Evaluate the piece that each z falls in. Its coefficients are in `pieces`, from position `start` onwards."""
    width = 2 * MAX_FITTED_SCORE / PIECES
    piece = (abs(z) < MAX_FITTED_SCORE).select(z * (1 / width) + PIECES / 2, 0.0).intrinsic("floor")
    piece = (piece < PIECES - 1.0).select(piece, PIECES - 1.0)
    offset = z - piece.muladd(width, width / 2 - MAX_FITTED_SCORE)
    total = VectorVariable(z.like(0.0))
    position = VectorVariable(piece.muladd(float(PIECE_TERMS), start))
    with counted_loop(z.builder, LONG(PIECE_TERMS)):
        total.set(total.get().muladd(offset, lookup(position.get(), pieces)))
        position.set(position.get() + 1.0)
    y = total.get()
    # Beyond this a value is within 1e-304 of its bound.
    return (abs(y) > 700.0).select(y.like(700.0).intrinsic("copysign", y), y)


def _evaluate_fit(z: Vec, table: Vec, pieces: Vec) -> tuple[Vec, Vec]:
    """Return the fitted value at z, and the mask of the lanes that the fit does not cover.

    A table that starts with a positive number holds one polynomial. One that starts with -1 - k points to pieces[k].
    A piece that failed its check of accuracy holds NaN.
    """
    builder = z.builder
    value = VectorVariable(z)
    with builder.if_else(builder.fcmp_ordered(">", table.first(), DOUBLE(0))) as (whole, split):
        with whole:
            value.set(_one_polynomial(z, table))
        with split:
            value.set(_piecewise_polynomial(z, -1.0 - table, pieces))
    y = value.get()
    return y, ~(abs(z) < MAX_FITTED_SCORE) | y.not_equals(y)


def beta(z: Vec, table: Vec, pieces: Vec, alpha: Vec, beta: Vec) -> Vec:
    """Return the beta quantile at normal score z. The fit is to the quantile's logit."""
    logit, uncovered = _evaluate_fit(z, table, pieces)
    return with_scalar_fallback(1.0 / (unchecked_exp(-logit) + 1.0), uncovered, "psa_beta", z, alpha, beta)


def gamma(z: Vec, table: Vec, pieces: Vec, shape: Vec) -> Vec:
    """Return the quantile at normal score z of a gamma distribution with scale 1. The fit is to its logarithm."""
    log, uncovered = _evaluate_fit(z, table, pieces)
    return with_scalar_fallback(unchecked_exp(log), uncovered, "psa_gamma", z, shape)


def _sequential_search(u: Vec, probability_of_zero: Vec, ratio: Callable[[Vec], Vec]) -> tuple[Vec, Vec]:
    """Invert a discrete CDF by adding up probabilities from 0, where P(k) = P(k - 1) * ratio(k) / k.

    Return the count, and the mask of the lanes that were not searched.
    """
    builder = u.builder
    count = VectorVariable(u.like(0.0))
    k = VectorVariable(u.like(0.0))
    term = VectorVariable(probability_of_zero)
    total = VectorVariable(probability_of_zero)
    # Rounding may keep the running total just under 1, so the far tail is left to SciPy.
    extreme = ~(u < 1 - 1e-9)
    target = extreme.select(0.0, u)
    loop, done = builder.append_basic_block(), builder.append_basic_block()
    builder.branch(loop)
    builder.position_at_end(loop)
    below_target = total.get() < target
    count.set(count.get() + below_target.select(1.0, 0.0))
    k.set(k.get() + 1.0)
    # All lanes are at the same k, so one scalar division serves them.
    term.set(term.get() * (ratio(k.get()) * splat(builder, builder.fdiv(DOUBLE(1), k.get().first()))))
    total.set(total.get() + term.get())
    builder.cbranch(below_target.any(), loop, done)
    builder.position_at_end(done)
    return count.get(), extreme


def binomial(u: Vec, n: Vec, p: Vec, probability_of_zero: Vec) -> Vec:
    """Return the binomial quantile. If P(0) is too small to start a search from, the lane takes the fallback."""
    countable = probability_of_zero > 1e-30
    odds = p / (1.0 - p)
    count, extreme = _sequential_search(countable.select(u, 1.0), probability_of_zero, lambda k: odds * (n + 1.0 - k))
    return with_scalar_fallback(count, extreme, "psa_binomial", u, n, p)


def _poisson_by_expansion(u: Vec, mean: Vec) -> Vec:
    """The normal expansion of Giles (2016), with SciPy deciding when it lands near a whole number."""
    z = ndtri(u)
    root = mean.intrinsic("sqrt")
    square = z * z
    x = root.muladd(z, mean) + horner(square, [1 / 3, 1 / 6])
    x = (z * horner(square, [-1 / 36, -1 / 72])).muladd(1.0 / root, x)
    x = horner(square, [-8 / 405, 7 / 810, 1 / 270]).muladd(1.0 / mean, x)
    # This is well above the expansion's error for |z| < REACH, as the tests check at every step of the CDF.
    error_bound = (
        (square * square * square).muladd(0.002, 0.04).muladd(1.0 / (mean * root), root * 1e-10 + mean * 1e-15)
    )
    count = x.intrinsic("floor")
    is_certain = (abs(x - count - 0.5) < 0.5 - error_bound) & (abs(z) < MAX_FITTED_SCORE)
    return with_scalar_fallback(count, ~is_certain, "psa_poisson", u, mean, count)


def poisson(u: Vec, mean: Vec, probability_of_zero: Vec) -> Vec:
    """Return the Poisson quantile. The mean is the same in every lane, so lane 0 chooses the method."""
    builder = u.builder
    result = VectorVariable(u)
    with builder.if_else(builder.fcmp_ordered("<", mean.first(), DOUBLE(_SMALL_POISSON))) as (small, large):
        with small:
            count, extreme = _sequential_search(u, probability_of_zero, lambda k: mean)
            result.set(with_scalar_fallback(count, extreme, "psa_poisson", u, mean, mean))
        with large:
            result.set(_poisson_by_expansion(u, mean))
    return result.get()


def lookup(position: Vec, table: Vec) -> Vec:
    """Gather ``table[position]`` for each lane. `table` must be a const, and the positions are not checked."""
    builder = position.builder
    values = position.value
    for lane in map(INT, range(LANES)):
        index = builder.fptosi(builder.extract_element(position.value, lane), LONG)
        values = builder.insert_element(values, builder.load(builder.gep(table.address, [index])), lane)
    return Vec(builder, values)
