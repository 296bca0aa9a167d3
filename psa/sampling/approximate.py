"""Polynomials in the normal score that replace the slow beta and gamma quantile functions.

A polynomial gives the logit of a beta quantile, or the log of a gamma quantile, for normal scores from -REACH to
REACH. Each is checked against the exact function. Most distributions need one polynomial. Very skewed ones are cut
into pieces, and a piece that still fails its check is left to the exact function. `psa.kernel.maths.quantiles`
evaluates the polynomials.

Throughout, `shapes` has a row for each distribution, and ``exact(z, *row)`` is the function to approximate.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, polynomial
from scipy import special

from psa.arrays import Array, Floats, Ints
from psa.kernel.maths.quantiles import MAX_FITTED_SCORE, PIECE_TERMS, PIECES
from psa.kernel.maths.scalar import beta_logit

# The largest error allowed on the logit or log scale. Where the standard deviation on that scale is below 1, the
# tolerance is relative to it.
TOLERANCE = 1e-8
# The numbers of points at which to fit a single polynomial. Each is tried if the one before fails.
_POINT_COUNTS = (14, 24, 36)
# A fit needs this many more points than terms. Without them it would match every point, and prove nothing.
_SPARE_POINTS = 3
# Below this quantile, the leading term of the gamma CDF's series is exact, and its logarithm does not underflow.
_TINY_QUANTILE = 1e-40
# The kernel passes a single polynomial's value to an exponential that does not check for overflow.
_MAX_EXPONENT = 700
# The number of threads for fitting. The engine sets it for the length of a run.
THREADS = ContextVar("threads", default=1)

ExactQuantile = Callable[..., Floats]


class _ChebyshevBasis(NamedTuple):
    # The Chebyshev points, as offsets from the centre of the interval.
    offsets: Floats
    # The matrix that turns a function's values at those points into Chebyshev coefficients.
    to_chebyshev: Floats
    # The matrix that turns Chebyshev coefficients into coefficients of powers of the offset.
    to_powers: Floats


class _PolynomialFit(NamedTuple):
    # Shape (distributions, points), from the constant term upwards. Unused terms are 0.
    coefficients: Floats
    # The number of terms that each distribution uses.
    terms: Ints
    # Whether each distribution's polynomial is within the tolerance.
    passed: Array


def _gamma_log(z: Floats, shape: Floats) -> Floats:
    """The log of the quantile at normal score `z`, for a gamma distribution with scale 1."""
    x = special.gammaincinv(shape, special.ndtr(z))
    from_leading_term = (special.log_ndtr(z) + special.gammaln(shape + 1)) / shape
    return np.where(x < _TINY_QUANTILE, from_leading_term, np.log(x))


def _evaluate(exact: ExactQuantile, z: Floats, shapes: Floats) -> Floats:
    """The exact function's values, with shape (distributions, scores).

    This is most of the set-up time for a large table. SciPy releases the GIL here, so threads share the work.
    """

    def evaluate_chunk(chunk: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return exact(z, *chunk.T[:, :, None])

    if len(shapes) < 200:
        return evaluate_chunk(shapes)
    chunks = np.array_split(shapes, max(2, len(shapes) // 1000))
    with ThreadPoolExecutor(THREADS.get()) as pool:
        return np.vstack(list(pool.map(evaluate_chunk, chunks)))


@cache
def _basis(points: int, radius: float) -> _ChebyshevBasis:
    x = chebyshev.chebpts2(points)
    to_powers = np.zeros((points, points))
    for degree, series in enumerate(np.eye(points)):
        to_powers[: degree + 1, degree] = chebyshev.cheb2poly(series) / radius ** np.arange(degree + 1)
    return _ChebyshevBasis(x * radius, np.linalg.inv(chebyshev.chebvander(x, points - 1)), to_powers)


def _fit(
    exact: ExactQuantile, shapes: Floats, points: int, centre: float = 0, radius: float = MAX_FITTED_SCORE
) -> _PolynomialFit:
    """Fit and check a polynomial in ``z - centre`` for each distribution, for scores within `radius` of `centre`."""
    basis = _basis(points, radius)
    with np.errstate(all="ignore"):
        values = _evaluate(exact, centre + basis.offsets, shapes)
        mean_slope = (values[:, -1:] - values[:, :1]) / (2 * radius)
        allowed_error = TOLERANCE * np.minimum(1, mean_slope)
        # BLAS would round a row differently according to its neighbours, so the products use einsum.
        series = np.einsum("kp,up->uk", basis.to_chebyshev, values)
        # Drop the highest terms for as long as their sizes add up to no more than half of the allowed error.
        tail_sums = np.cumsum(abs(series[:, ::-1]), axis=1)[:, ::-1]
        needed = tail_sums > allowed_error / 2
        coefficients = np.einsum("jk,uk->uj", basis.to_powers, series * needed)
        error = abs(polynomial.polyval(basis.offsets, coefficients.T) - values)
    terms = needed.sum(axis=1)
    passed = (error <= allowed_error).all(axis=1) & (terms <= points - _SPARE_POINTS)
    return _PolynomialFit(coefficients, terms, passed)


def _fit_pieces(exact: ExactQuantile, shapes: Floats) -> Floats:
    """Fit a polynomial to each of PIECES equal parts of the range of scores.

    The result is one row, ordered by distribution, then piece, then power from the highest. A piece that fails its
    check is NaN. A final 0 keeps the row from being empty.
    """
    radius = MAX_FITTED_SCORE / PIECES
    pieces = np.empty((len(shapes), PIECES, PIECE_TERMS))
    if len(shapes):
        for piece in range(PIECES):
            centre = (2 * piece + 1) * radius - MAX_FITTED_SCORE
            fit = _fit(exact, shapes, PIECE_TERMS + _SPARE_POINTS, centre, radius)
            highest_first = fit.coefficients[:, :PIECE_TERMS][:, ::-1]
            pieces[:, piece] = np.where(fit.passed[:, None], highest_first, np.nan)
    return np.append(pieces, 0.0)[None]


def _tables(exact: ExactQuantile, *shapes: Floats) -> tuple[Floats, Floats]:
    """Build the two operands that the kernel reads: a table with a row for each unit, and one row of pieces.

    For a single polynomial, the unit's row holds the number of pairs of coefficients, and then the coefficients from
    the highest power. For a distribution in pieces, the row starts with -1 minus the position of its first piece.
    """
    distinct, distinct_of_unit = np.unique(np.column_stack(shapes), axis=0, return_inverse=True)
    table = np.zeros((len(distinct), 1 + _POINT_COUNTS[-1]))
    pending = np.arange(len(distinct))
    for points in _POINT_COUNTS:
        if not len(pending):
            break
        fit = _fit(exact, distinct[pending], points)
        largest_value = abs(polynomial.polyval([-MAX_FITTED_SCORE, MAX_FITTED_SCORE], fit.coefficients.T)).max(axis=1)
        passed = fit.passed & (largest_value < _MAX_EXPONENT)
        pairs = (fit.terms + 1) // 2
        for count in np.unique(pairs[passed]):
            chosen = passed & (pairs == count)
            table[pending[chosen], 0] = count
            table[pending[chosen], 1 : 1 + 2 * count] = fit.coefficients[chosen, : 2 * count][:, ::-1]
        pending = pending[~passed]
    width = 1 + 2 * int(table[:, 0].max())
    table[pending, 0] = -1 - PIECES * PIECE_TERMS * np.arange(len(pending))
    return table[distinct_of_unit.ravel(), :width], _fit_pieces(exact, distinct[pending])


def beta_tables(alpha: Floats, beta: Floats) -> tuple[Floats, Floats]:
    """Polynomials for the logit of each unit's beta quantile, laid out as `_tables` describes."""
    return _tables(beta_logit, alpha, beta)


def gamma_tables(shape: Floats) -> tuple[Floats, Floats]:
    """Polynomials for the log of each unit's gamma quantile at scale 1, laid out as `_tables` describes."""
    return _tables(_gamma_log, shape)
