"""E[y | x] from draws, by regression on natural cubic splines (as in Strong, Oakley and Brennan 2014)."""

from collections.abc import Iterator
from functools import cache, reduce
from itertools import combinations

import numpy as np
from scipy import stats
from scipy.interpolate import CubicSpline

from psa.arrays import Floats

MOST_TERMS = 400
# Without this much evidence against "no effect", the answer is the mean. It keeps noise from looking like value.
SIGNIFICANCE = 1e-3
# Bases of these sizes crowd their knots into the tails.
_TAILED = (16, 48)


def _spline(x: Floats, terms: int) -> Floats:
    """A basis without the constant, straight beyond its outer knots so that extreme draws cannot bend it."""
    knots, counts = np.unique(x, return_counts=True)
    masses = knots[:0]
    if len(knots) > terms + 1:
        # A value that many draws share, such as no event at all, gets a term of its own.
        masses = knots[counts > max(5, len(x) / 10)] if terms > 1 else masses
        rest = x[~np.isin(x, masses)]
        shares = np.linspace(0.005, 0.995, terms + 1)
        if terms in _TAILED:
            shares = stats.norm.cdf(np.linspace(-1, 1, terms + 1) * stats.norm.ppf(min(0.1, 3 / (len(rest) or 1))))
        knots = np.unique(np.quantile(rest if len(rest) else x, shares, method="nearest"))
    basis = ((x - x.mean()) / np.ptp(x))[:, None]
    if len(knots) > 2:
        scaled, knots = (x - knots[0]) / np.ptp(knots), (knots - knots[0]) / np.ptp(knots)
        spline, inside = CubicSpline(knots, np.eye(len(knots))[:, 1:], bc_type="natural"), np.clip(scaled, 0, 1)
        basis = spline(inside) + spline(inside, 1) * (scaled - inside)[:, None]
    basis = np.column_stack([basis, x[:, None] == masses])
    return basis - basis.mean(axis=0)


def _product(a: Floats, b: Floats) -> Floats:
    return (a[:, :, None] * b[:, None, :]).reshape(len(a), -1)


def _designs(x: Floats) -> Iterator[Floats]:
    """From stiff to flexible: terms for each input, for each pair, and for each triple."""
    count, draws = x.shape
    basis = cache(lambda i, terms: _spline(x[i], terms))
    ladder: list[tuple[int, ...]] = [(terms,) for terms in (1, 2, 3, 4, 6, 9, 13, 20, *_TAILED)]
    if count > 1:
        ladder = [
            (1,),
            (3,),
            (6,),
            (1, 1),
            (3, 1),
            (6, 1),
            (3, 2),
            (6, 2),
            (6, 3),
            (9, 5),
            (3, 1, 1),
            (6, 2, 1),
            (6, 3, 2),
        ]
    for rung in ladder:
        sets = [(inputs, terms) for order, terms in enumerate(rung, 1) for inputs in combinations(range(count), order)]
        size = sum(terms ** len(inputs) for inputs, terms in sets)
        if len(rung) <= count and (size <= min(MOST_TERMS, draws / 10) or rung == (1,)):
            yield np.hstack([reduce(_product, [basis(i, terms) for i in inputs]) for inputs, terms in sets])


def conditional_mean(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """From x (inputs, draws) and y (responses, draws): fitted values like y, and the terms each one used.

    Each response gets the design with the least AIC.
    """
    draws, mean = y.shape[1], y.mean(axis=1, keepdims=True)
    scale = np.where(np.ptp(y, axis=1) > 0, np.ptp(y, axis=1), 1)[:, None]
    y = (y - mean) / scale
    # One extreme draw can fool a test on the values, so their ranks must show the effect too.
    both = np.vstack([y, stats.rankdata(y, axis=1) / draws - (draws + 1) / (2 * draws)])
    total = (both**2).sum(axis=1) + 1e-200
    best, fitted, used = np.full(len(y), np.inf), np.zeros_like(y), np.zeros(len(y))
    smallest_p = np.ones(len(both))
    for design in _designs(x):
        design = design - design.mean(axis=0)
        design /= np.maximum(np.linalg.norm(design, axis=0), 1e-300)
        coefficients, _, rank, _ = np.linalg.lstsq(design.T @ design, design.T @ both.T, rcond=1e-12)
        if rank + 2 > draws:
            continue
        fit = (design @ coefficients).T
        unexplained = np.maximum(((both - fit) ** 2).sum(axis=1) / total, 1e-24)
        score = draws * np.log(unexplained[: len(y)]) + 2 * rank
        better = score < best
        best[better], fitted[better], used[better] = score[better], fit[: len(y)][better], rank
        smallest_p = np.minimum(smallest_p, stats.beta.cdf(unexplained, (draws - rank - 1) / 2, rank / 2))
    evident = (smallest_p[: len(y)] < SIGNIFICANCE) & (smallest_p[len(y) :] < 10 * SIGNIFICANCE)
    return mean + scale * fitted * evident[:, None], used * evident
