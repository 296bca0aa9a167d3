"""Polynomials in the normal score that stand in for slow inverse CDFs, each checked against the exact one.

Most distributions take one polynomial. Very skewed ones take several pieces, and a piece that still
fails its check is left to the exact function.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from psa.arrays import Array, Floats
from psa.kernel.maths.quantiles import PIECE_TERMS, PIECES, REACH
from psa.kernel.maths.scalar import beta_logit

# On the logit (Beta) or log (gamma) scale: absolute, and relative to the spread where that is smaller.
TOLERANCE = 1e-8
_POINTS = (14, 24, 36)
# Points beyond the polynomial's own number of terms; they are what makes agreement a check.
_SPARE = 3
# Below this the leading term of the CDF's series is exact, and its logarithm does not underflow.
_TINY = 1e-40
# Set by the engine for the length of a run.
THREADS = ContextVar("threads", default=1)


def _gamma_log(z: Floats, shape: Floats) -> Floats:
    x = special.gammaincinv(shape, special.ndtr(z))
    return np.where(x < _TINY, (special.log_ndtr(z) + special.gammaln(shape + 1)) / shape, np.log(x))


def _evaluate(exact: Callable[..., Floats], z: Floats, shapes: Floats) -> Floats:
    """(shapes, z). This is most of a large table's set-up, and it lets other threads run."""

    def part(some: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return exact(z, *some.T[:, :, None])

    if len(shapes) < 200:
        return part(shapes)
    with ThreadPoolExecutor(THREADS.get()) as pool:
        return np.vstack(list(pool.map(part, np.array_split(shapes, max(2, len(shapes) // 1000)))))


@cache
def _basis(points: int, radius: float) -> tuple[Floats, Floats, Floats]:
    """Offsets from the centre; values -> Chebyshev coefficients; those -> coefficients of powers."""
    x = chebyshev.chebpts2(points)
    powers = np.zeros((points, points))
    for degree, unit in enumerate(np.eye(points)):
        powers[: degree + 1, degree] = chebyshev.cheb2poly(unit) / radius ** np.arange(degree + 1)
    return x * radius, np.linalg.inv(chebyshev.chebvander(x, points - 1)), powers


def _attempt(
    exact: Callable[..., Floats], shapes: Floats, points: int, centre: float = 0, radius: float = REACH
) -> tuple[Floats, Array, Array]:
    """For each row of shapes: the coefficients of powers, how many there are, and whether they passed."""
    offsets, to_chebyshev, to_powers = _basis(points, radius)
    with np.errstate(all="ignore"):
        y = _evaluate(exact, centre + offsets, shapes)
        allowed = TOLERANCE * np.minimum(1, (y[:, -1:] - y[:, :1]) / (2 * radius))
        # einsum, since BLAS would round a row differently according to its neighbours.
        series = np.einsum("kp,up->uk", to_chebyshev, y)
        kept = np.cumsum(abs(series[:, ::-1]), axis=1)[:, ::-1] > allowed / 2
        powers = np.einsum("jk,uk->uj", to_powers, series * kept)
        error = abs(np.polynomial.polynomial.polyval(offsets, powers.T) - y)
    terms = kept.sum(axis=1)
    return powers, terms, (error <= allowed).all(axis=1) & (terms <= points - _SPARE)


def _pieces(exact: Callable[..., Floats], shapes: Floats) -> Floats:
    radius = REACH / PIECES
    pieces = np.empty((len(shapes), PIECES, PIECE_TERMS))
    for piece in range(PIECES if len(shapes) else 0):
        powers, _, passed = _attempt(exact, shapes, PIECE_TERMS + _SPARE, (2 * piece + 1) * radius - REACH, radius)
        pieces[:, piece] = np.where(passed[:, None], powers[:, :PIECE_TERMS][:, ::-1], np.nan)
    return np.append(pieces, 0.0)[None]


def _tables(exact: Callable[..., Floats], *shapes: Floats) -> tuple[Floats, Floats]:
    """A row for each distribution, and the pieces of all, in the form that psa.kernel.maths.quantiles reads."""
    distinct, inverse = np.unique(np.column_stack(shapes), axis=0, return_inverse=True)
    table = np.zeros((len(distinct), 1 + _POINTS[-1]))
    pending = np.arange(len(distinct))
    for points in _POINTS:
        if not len(pending):
            break
        powers, terms, passed = _attempt(exact, distinct[pending], points)
        # A single polynomial's value goes to an exponential that does not check its range.
        passed &= abs(np.polynomial.polynomial.polyval([-REACH, REACH], powers.T)).max(axis=1) < 700
        pairs = (terms + 1) // 2
        for count in np.unique(pairs[passed]):
            chosen = passed & (pairs == count)
            table[pending[chosen], 0] = count
            table[pending[chosen], 1 : 1 + 2 * count] = powers[chosen, : 2 * count][:, ::-1]
        pending = pending[~passed]
    width = 1 + 2 * int(table[:, 0].max())
    table[pending, 0] = -1 - PIECES * PIECE_TERMS * np.arange(len(pending))
    return table[inverse.ravel(), :width], _pieces(exact, distinct[pending])


def beta_tables(alpha: Floats, beta: Floats) -> tuple[Floats, Floats]:
    return _tables(beta_logit, alpha, beta)


def gamma_tables(shape: Floats) -> tuple[Floats, Floats]:
    return _tables(_gamma_log, shape)
