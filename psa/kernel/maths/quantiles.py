"""Inverse CDFs as vector code. Lanes that the fast forms do not cover get the exact value."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy import special

from psa.kernel.builder import counted_loop
from psa.kernel.maths.elementary import horner, plain_exp, plain_log
from psa.kernel.processor import can_pick
from psa.kernel.vector import DOUBLE, INT, LANES, LONG, Cell, Vec, patch, splat

# Fitted polynomials cover normal scores up to this size: all but 1 draw in 16,000.
REACH = 4.0
PIECES, PIECE_TERMS = 16, 12
_NORMAL_REACH = 6.0
_SMALL_POISSON = 16.0
# So that u = 1/2 stays in the last piece.
_UNDER_FOUR = 4 - 2.0**-49


@cache
def _normal_coefficients() -> list[float]:
    def ratio(centred: Any) -> Any:
        w = (centred + 1) * _NORMAL_REACH / 2
        q = np.sqrt(-np.expm1(-w))
        return np.sqrt(2) * special.erfinv(q) / q

    chebyshev = np.polynomial.chebyshev
    scaled = chebyshev.cheb2poly(chebyshev.chebinterpolate(ratio, 17))
    return [float(term / (_NORMAL_REACH / 2) ** n) for n, term in enumerate(scaled)]


@cache
def _normal_tables() -> list[list[float]]:
    """For each power, from the highest, its coefficient in each half of the eight octaves below 1."""
    chebyshev, tables = np.polynomial.chebyshev, np.empty((12, 16))
    for top_bits in range(2 * (1023 - 8), 2 * 1023):
        octave, middle = 2.0 ** (top_bits // 2 - 1023), 1.25 + top_bits % 2 / 2

        def ratio(t: Any, octave: float = octave, middle: float = middle) -> Any:
            q = np.sqrt(1 - octave * (middle + t / 4))
            return np.sqrt(2) * special.erfinv(q) / q

        tables[:, top_bits % 16] = chebyshev.cheb2poly(chebyshev.chebinterpolate(ratio, 11)) * 4.0 ** np.arange(12)
    return tables[::-1].tolist()  # type: ignore[no-any-return]


def _ndtri_in_pieces(u: Vec) -> Vec:
    """The top bits of 4 u (1 - u) pick a polynomial, and the rest are its variable. This spares the logarithm."""
    mass = u * u.muladd(-_UNDER_FOUR, _UNDER_FOUR)
    piece, offset = mass.bits() >> 51, ((mass.bits() & (2**51 - 1)) | u.like(1.0).bits()).doubles() - 1.25
    total, *rest = (piece.pick(table) for table in _normal_tables())
    for coefficient in rest:
        total = total.muladd(offset, coefficient)
    return patch(total * u.muladd(2.0, -1.0), ~(mass > 2.0**-8), "psa_normal", u)


def ndtri(u: Vec) -> Vec:
    """The normal quantile, as a polynomial in w = -log(4 u (1 - u)); the variable is from Giles (2012)."""
    if can_pick():
        return _ndtri_in_pieces(u)
    mass = u * u.muladd(-4.0, 4.0)
    centred = -_NORMAL_REACH / 2 - plain_log(mass)
    fast = horner(centred, _normal_coefficients()) * u.muladd(2.0, -1.0)
    return patch(fast, ~(mass > float(np.exp(-_NORMAL_REACH))), "psa_normal", u)


def _one_polynomial(z: Vec, table: Vec) -> Vec:
    """The table holds a number of pairs of coefficients, then those pairs from the highest power down."""
    b = z.b
    square, odd, even = z * z, Cell(z.like(0.0)), Cell(z.like(0.0))
    with counted_loop(b, b.fptosi(table.first(), LONG)) as index:
        for offset, chain in ((1, odd), (2, even)):
            position = b.add(b.shl(index, LONG(1)), LONG(offset))
            chain.set(chain.get().muladd(square, splat(b, b.load(b.gep(table.address, [position])))))
    return odd.get().muladd(z, even.get())


def _in_pieces(z: Vec, start: Vec, pieces: Vec) -> Vec:
    width = 2 * REACH / PIECES
    piece = (abs(z) < REACH).choose(z * (1 / width) + PIECES / 2, 0.0).intrinsic("floor")
    piece = (piece < PIECES - 1.0).choose(piece, PIECES - 1.0)
    offset = z - piece.muladd(width, width / 2 - REACH)
    total, position = Cell(z.like(0.0)), Cell(piece.muladd(float(PIECE_TERMS), start))
    with counted_loop(z.b, LONG(PIECE_TERMS)):
        total.set(total.get().muladd(offset, lookup(position.get(), pieces)))
        position.set(position.get() + 1.0)
    y = total.get()
    # Beyond this a value is within 1e-304 of its bound.
    return (abs(y) > 700.0).choose(y.like(700.0).intrinsic("copysign", y), y)


def _fitted(z: Vec, table: Vec, pieces: Vec) -> tuple[Vec, Vec]:
    """The fitted value at z, and the lanes that have none. A table that starts with -1 - k points to pieces[k]."""
    b, value = z.b, Cell(z)
    with b.if_else(b.fcmp_ordered(">", table.first(), DOUBLE(0))) as (whole, split):
        with whole:
            value.set(_one_polynomial(z, table))
        with split:
            value.set(_in_pieces(z, -1.0 - table, pieces))
    y = value.get()
    return y, ~(abs(z) < REACH) | y.differs(y)


def beta(z: Vec, table: Vec, pieces: Vec, alpha: Vec, beta: Vec) -> Vec:
    logit, outside = _fitted(z, table, pieces)
    return patch(1.0 / (plain_exp(-logit) + 1.0), outside, "psa_beta", z, alpha, beta)


def gamma(z: Vec, table: Vec, pieces: Vec, shape: Vec) -> Vec:
    log, outside = _fitted(z, table, pieces)
    return patch(plain_exp(log), outside, "psa_gamma", z, shape)


def _by_counting(u: Vec, chance_of_none: Vec, ratio: Callable[[Vec], Vec]) -> tuple[Vec, Vec]:
    """The count, and the lanes that have none. The chance of k is that of k - 1 times `ratio(k) / k`."""
    b = u.b
    count, k, term, total = (Cell(x) for x in (u.like(0.0), u.like(0.0), chance_of_none, chance_of_none))
    # Rounding may keep the running total just under 1, so the far tail is left to SciPy.
    extreme = ~(u < 1 - 1e-9)
    target = extreme.choose(0.0, u)
    again, done = b.append_basic_block(), b.append_basic_block()
    b.branch(again)
    b.position_at_end(again)
    short = total.get() < target
    count.set(count.get() + short.choose(1.0, 0.0))
    k.set(k.get() + 1.0)
    # All lanes are at the same k, so one scalar division serves them.
    term.set(term.get() * (ratio(k.get()) * splat(b, b.fdiv(DOUBLE(1), k.get().first()))))
    total.set(total.get() + term.get())
    b.cbranch(short.any(), again, done)
    b.position_at_end(done)
    return count.get(), extreme


def binomial(u: Vec, n: Vec, p: Vec, chance_of_none: Vec) -> Vec:
    countable, odds = chance_of_none > 1e-30, p / (1.0 - p)
    count, extreme = _by_counting(countable.choose(u, 1.0), chance_of_none, lambda k: odds * (n + 1.0 - k))
    return patch(count, extreme, "psa_binomial", u, n, p)


def _poisson_by_expansion(u: Vec, mean: Vec) -> Vec:
    """The normal expansion of Giles (2016), with SciPy deciding when it lands near a whole number."""
    z = ndtri(u)
    root, square = mean.intrinsic("sqrt"), z * z
    x = root.muladd(z, mean) + horner(square, [1 / 3, 1 / 6])
    x = (z * horner(square, [-1 / 36, -1 / 72])).muladd(1.0 / root, x)
    x = horner(square, [-8 / 405, 7 / 810, 1 / 270]).muladd(1.0 / mean, x)
    # Well above the expansion's error within this reach, as the tests check at every step of the CDF.
    doubt = (square * square * square).muladd(0.002, 0.04).muladd(1.0 / (mean * root), root * 1e-10 + mean * 1e-15)
    count = x.intrinsic("floor")
    sure = (abs(x - count - 0.5) < 0.5 - doubt) & (abs(z) < REACH)
    return patch(count, ~sure, "psa_poisson", u, mean, count)


def poisson(u: Vec, mean: Vec, chance_of_none: Vec) -> Vec:
    b, result = u.b, Cell(u)
    with b.if_else(b.fcmp_ordered("<", mean.first(), DOUBLE(_SMALL_POISSON))) as (small, large):
        with small:
            result.set(patch(*_by_counting(u, chance_of_none, lambda k: mean), "psa_poisson", u, mean, mean))
        with large:
            result.set(_poisson_by_expansion(u, mean))
    return result.get()


def lookup(position: Vec, table: Vec) -> Vec:
    b, values = position.b, position.value
    for lane in map(INT, range(LANES)):
        index = b.fptosi(b.extract_element(position.value, lane), LONG)
        values = b.insert_element(values, b.load(b.gep(table.address, [index])), lane)
    return Vec(b, values)
