"""E[y | x] from draws, by regression on natural cubic splines (as in Strong, Oakley and Brennan 2014)."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial, reduce
from itertools import combinations
from math import comb
from typing import Any

import numpy as np
from scipy import special

from psa.arrays import Floats

MOST_TERMS = 400
# A design is chosen on at most this many draws, and then fitted to all, so many at a time.
CHOOSING, CHUNK = 2**16, 2**14
# What a term must explain, in multiples of its noise. AIC's 2 would often take noise for a curve.
PENALTY = 4
# Bases of these sizes crowd their knots into the tails.
_TAILED = (16, 48)


# From stiff to flexible: the terms for each input, for each of a pair, and for each of a triple.
_ALONE = [(terms,) for terms in (1, 2, 3, 4, 6, 9, 13, 20, *_TAILED)]
_TOGETHER = [(1,), (3,), (6,), (1, 1), (3, 1), (6, 1), (3, 2), (6, 2), (6, 3), (9, 5), (3, 1, 1), (6, 2, 1), (6, 3, 2)]
Basis = Callable[[Floats], Floats]


def _spline(x: Floats, terms: int) -> Basis:
    """A basis without the constant, straight beyond its outer knots so that extreme draws cannot bend it."""
    from scipy.interpolate import CubicSpline

    centre, width = x.mean(), np.ptp(x) or 1
    if terms == 1:
        return lambda values: ((values - centre) / width)[:, None]
    knots, counts = np.unique(x, return_counts=True)
    masses = knots[:0]
    if len(knots) > terms + 1:
        # A value that many draws share, such as no event at all, gets a term of its own.
        masses = knots[counts > max(5, len(x) / 10)]
        rest = x[~np.isin(x, masses)]
        shares = np.linspace(0.005, 0.995, terms + 1)
        if terms in _TAILED:
            shares = special.ndtr(np.linspace(-1, 1, terms + 1) * special.ndtri(min(0.1, 3 / (len(rest) or 1))))
        knots = np.unique(np.quantile(rest if len(rest) else x, shares, method="nearest"))
    straight = len(knots) <= 2
    spline = (
        None
        if straight
        else CubicSpline((knots - knots[0]) / np.ptp(knots), np.eye(len(knots))[:, 1:], bc_type="natural")
    )

    def basis(values: Floats) -> Floats:
        own = ((values - centre) / width)[:, None]
        if spline:
            scaled = (values - knots[0]) / np.ptp(knots)
            own = spline(inside := np.clip(scaled, 0, 1))
            beyond = np.flatnonzero(scaled != inside)
            own[beyond] += spline(inside[beyond], 1) * (scaled - inside)[beyond, None]
        return np.column_stack([own, values[:, None] == masses])

    return basis


def _product(a: Floats, b: Floats) -> Floats:
    return (a[:, :, None] * b[:, None, :]).reshape(len(a), -1)


def _design(basis: Callable[[int, int], Floats], count: int, rung: tuple[int, ...]) -> Floats:
    sets = ((inputs, terms) for order, terms in enumerate(rung, 1) for inputs in combinations(range(count), order))
    columns = [reduce(_product, [basis(i, terms) for i in inputs]) for inputs, terms in sets]
    return np.column_stack([np.ones(len(columns[0])), *columns])


def _whitening(gram: Floats) -> Floats:
    """W such that the design times W has orthonormal columns."""
    norms = np.sqrt(np.maximum(np.diag(gram), 1e-300))
    sizes, axes = np.linalg.eigh(gram / np.outer(norms, norms))
    kept = sizes > 1e-11 * sizes[-1]
    return axes[:, kept] / np.sqrt(sizes[kept]) / norms[:, None]  # type: ignore[no-any-return]


def _candidates(x: Floats, rows: Any, y: Floats) -> Iterator[tuple[float, Callable[[slice], Floats]]]:
    """Each design's score on these rows, and a function that gives it for any others."""
    count, draws = len(x), len(y)
    spline = cache(lambda i, terms: _spline(x[i, rows], terms))
    sampled = cache(lambda i, terms: spline(i, terms)(x[i, rows]))

    def design(rung: tuple[int, ...], part: slice) -> Floats:
        return _design(cache(lambda i, terms: spline(i, terms)(x[i, part])), count, rung)

    for rung in _ALONE if count == 1 else _TOGETHER:
        size = sum(comb(count, order) * terms**order for order, terms in enumerate(rung, 1))
        if len(rung) <= count and (size <= min(MOST_TERMS, draws / 10) or rung == (1,)):
            own = _design(sampled, count, rung)
            own = own @ _whitening(own.T @ own)
            # Each draw's own error counts, since a rare event makes a few of them very large.
            leverage = np.minimum(np.einsum("ij,ij->i", own, own), 0.99)
            squares = ((y - own @ (own.T @ y)) ** 2).sum(axis=1)
            yield squares @ (1 + PENALTY * leverage / (1 - leverage) ** 2) + 1e-18 * draws * size, partial(design, rung)


@dataclass(frozen=True)
class Regression:
    """`fitted` is (responses, draws), and `noise` is the part of each one's variance that is only fitted noise.

    `errors` is (repeats, responses, some draws): how far the fit at the draws `rows` might be out.
    """

    fitted: Floats
    noise: Floats
    errors: Floats
    rows: Any

    @property
    def shrunk(self) -> Floats:
        """The fit, with the spread that it would have without that noise."""
        mean, variance = self.fitted.mean(axis=1, keepdims=True), self.fitted.var(axis=1)
        kept = np.maximum(1 - self.noise / np.maximum(variance, 1e-300), 0)
        return mean + (self.fitted - mean) * np.sqrt(kept)[:, None]  # type: ignore[no-any-return]


def _evenly(draws: int, most: int) -> Any:
    """In case the draws came sorted. A random place in each stretch, in case they repeat in a cycle."""
    if draws <= most:
        return np.arange(draws)
    return ((np.arange(most) + np.random.default_rng(0).random(most)) * (draws / most)).astype(int)


def regress(covariates: Sequence[Floats], y: Floats, repeats: int = 0) -> Regression:
    """y is (responses, draws). Each of the covariates is (inputs, draws), and the one that fits best is used."""
    draws, mean, scale = y.shape[1], y.mean(axis=1, keepdims=True), np.ptp(y, axis=1).max() or 1
    y, rows = ((y - mean) / scale).T, _evenly(draws, CHOOSING)
    _, design = min((own for x in covariates for own in _candidates(x, rows, y[rows])), key=lambda own: own[0])
    parts = [slice(start, start + CHUNK) for start in range(0, draws, CHUNK)]
    whitening = _whitening(np.sum([(own := design(part)).T @ own for part in parts], axis=0))
    coefficients = whitening.T @ sum(design(part).T @ y[part] for part in parts)
    fitted, noise, random = np.empty_like(y), np.zeros(y.shape[1]), np.random.default_rng(0)
    shifts, rows, sampled = np.zeros((y.shape[1], repeats, len(coefficients))), _evenly(draws, 2048), []
    for part in parts:
        own = design(part) @ whitening
        fitted[part], leverage = own @ coefficients, np.minimum(np.einsum("ij,ij->i", own, own), 0.99)
        residuals = (y[part] - fitted[part]) / np.sqrt(1 - leverage)[:, None]
        noise += (leverage - 1 / draws) @ residuals**2 / draws
        # The wild bootstrap: the fit to the residuals, each with a random sign.
        signs = random.integers(0, 2, (repeats, len(own)), np.int8) * 2.0 - 1
        for shift, residual in zip(shifts, residuals.T, strict=True):
            shift += signs @ (own * residual[:, None])
        sampled.append(own[rows[(rows >= part.start) & (rows < part.stop)] - part.start])
    errors = scale * shifts.swapaxes(0, 1) @ np.vstack(sampled).T
    return Regression(mean + scale * fitted.T, noise * scale**2, errors, rows)
