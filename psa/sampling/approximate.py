"""Polynomials in the normal score that stand in for slow inverse CDFs, each checked against SciPy."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from psa.arrays import Array, Floats
from psa.kernel.quantiles import REACH

# On the logit (Beta) or log (gamma) scale: absolute, and relative to the spread where that is smaller.
TOLERANCE = 1e-8
_POINTS = (14, 24, 40)
# Points beyond the polynomial's own number of terms; they are what makes agreement a check.
_SPARE = 3


def _beta_logit(z: Floats, alpha: Floats, beta: Floats) -> Floats:
    # Work from whichever end the mass is near, where SciPy has full relative precision.
    sign = np.where(alpha > beta, -1.0, 1.0)
    a, b, z = np.broadcast_arrays(np.minimum(alpha, beta), np.maximum(alpha, beta), sign * z)
    logit = special.logit(special.betaincinv(a, b, special.ndtr(z)))
    high = logit > 5
    logit[high] = -special.logit(special.betaincinv(b[high], a[high], special.ndtr(-z[high])))
    return sign * logit


def _gamma_log(z: Floats, shape: Floats) -> Floats:
    return np.log(special.gammaincinv(shape, special.ndtr(z)))


@cache
def _basis(points: int) -> tuple[Floats, Floats, Floats]:
    """Scores; values -> Chebyshev coefficients; those -> coefficients of powers of the score."""
    x = chebyshev.chebpts2(points)
    powers = np.zeros((points, points))
    for degree, unit in enumerate(np.eye(points)):
        powers[: degree + 1, degree] = chebyshev.cheb2poly(unit) / REACH ** np.arange(degree + 1)
    return x * REACH, np.linalg.inv(chebyshev.chebvander(x, points - 1)), powers


def _attempt(exact: Callable[..., Floats], shapes: Floats, points: int) -> tuple[Floats, Array, Array]:
    z, to_chebyshev, to_powers = _basis(points)
    y = exact(z, *shapes.T[:, :, None])
    allowed = TOLERANCE * np.minimum(1, (y[:, -1:] - y[:, :1]) / (2 * REACH))
    # einsum, since BLAS would round a row differently according to its neighbours.
    series = np.einsum("kp,up->uk", to_chebyshev, y)
    kept = np.cumsum(abs(series[:, ::-1]), axis=1)[:, ::-1] > allowed / 2
    powers = np.einsum("jk,uk->uj", to_powers, series * kept)
    error = abs(np.polynomial.polynomial.polyval(z, powers.T) - y)
    terms = kept.sum(axis=1)
    return powers, terms, ((error <= allowed) & (abs(y) < 700)).all(axis=1) & (terms <= points - _SPARE)


def _table(exact: Callable[..., Floats], *shapes: Floats) -> Floats:
    """One row per distribution, in the form that psa.kernel.quantiles reads."""
    distinct, inverse = np.unique(np.column_stack(shapes), axis=0, return_inverse=True)
    table = np.zeros((len(distinct), 2 + _POINTS[-1]))
    table[:, 0] = -1
    pending = np.arange(len(distinct))
    for points in _POINTS:
        if not len(pending):
            break
        with np.errstate(all="ignore"):
            powers, terms, passed = _attempt(exact, distinct[pending], points)
        pairs = (terms + 1) // 2
        for count in np.unique(pairs[passed]):
            chosen = passed & (pairs == count)
            table[pending[chosen], :2] = REACH, count
            table[pending[chosen], 2 : 2 + 2 * count] = powers[chosen, : 2 * count][:, ::-1]
        pending = pending[~passed]
    return table[inverse.ravel(), : 2 + 2 * int(table[:, 1].max())]


def beta_table(alpha: Floats, beta: Floats) -> Floats:
    return _table(_beta_logit, alpha, beta)


def gamma_table(shape: Floats) -> Floats:
    return _table(_gamma_log, shape)
