"""Natural cubic spline bases, and the design matrices that `regression.py` builds from them.

References
----------
Hastie T, Tibshirani R, Friedman J (2009). The Elements of Statistical Learning, second edition. Springer. Sections
5.2.1 (natural cubic splines) and 5.7 (tensor products).
"""

from collections.abc import Callable
from functools import reduce
from itertools import combinations
from math import comb

import numpy as np
from scipy import special

from psa.arrays import Floats

# A basis maps the values of one input to the columns of a design matrix, (values, terms).
Basis = Callable[[Floats], Floats]
# The number of terms for each input alone, then for each input of a pair, then for each input of a triple.
TermCounts = tuple[int, ...]

# Bases with these numbers of terms crowd their knots into the tails.
TAIL_HEAVY_TERMS = (16, 48)


def _knots_and_point_masses(x: Floats, terms: int) -> tuple[Floats, Floats]:
    """Choose the knots, and find the values that many draws share, such as no event at all."""
    distinct, counts = np.unique(x, return_counts=True)
    if len(distinct) <= terms + 1:
        return distinct, distinct[:0]
    point_masses = distinct[counts > max(5, len(x) / 10)]
    others = x[~np.isin(x, point_masses)]
    if terms in TAIL_HEAVY_TERMS:
        outermost = min(0.1, 3 / max(len(others), 1))
        probabilities = special.ndtr(np.linspace(-1, 1, terms + 1) * special.ndtri(outermost))
    else:
        probabilities = np.linspace(0.005, 0.995, terms + 1)
    knots = np.quantile(others if len(others) else x, probabilities, method="nearest")
    return np.unique(knots), point_masses


def spline_basis(x: Floats, terms: int) -> Basis:
    """Return a basis of about `terms` columns, without the constant, whose knots suit the draws `x`.

    The basis is straight beyond its outer knots, so that extreme draws cannot bend it. A value that many draws share
    gets an indicator column of its own.
    """
    from scipy.interpolate import CubicSpline

    centre = x.mean()
    width = np.ptp(x) or 1

    def straight_line(values: Floats) -> Floats:
        return ((values - centre) / width)[:, None]

    if terms == 1:
        return straight_line
    knots, point_masses = _knots_and_point_masses(x, terms)
    if len(knots) <= 2:
        return lambda values: np.column_stack([straight_line(values), values[:, None] == point_masses])

    # Each column is 1 at one knot and 0 at the others. The first knot has no column, as the design has a constant.
    spline = CubicSpline((knots - knots[0]) / np.ptp(knots), np.eye(len(knots))[:, 1:], bc_type="natural")

    def curve(values: Floats) -> Floats:
        scaled = (values - knots[0]) / np.ptp(knots)
        clipped = np.clip(scaled, 0, 1)
        columns = spline(clipped)
        beyond = np.flatnonzero(scaled != clipped)
        slopes = spline(clipped[beyond], 1)
        columns[beyond] += slopes * (scaled - clipped)[beyond, None]
        return np.column_stack([columns, values[:, None] == point_masses])

    return curve


def _tensor_product(left: Floats, right: Floats) -> Floats:
    return (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)


def design_size(inputs: int, term_counts: TermCounts) -> int:
    """Count the columns of a design matrix, apart from the constant and any indicators."""
    return sum(comb(inputs, order) * terms**order for order, terms in enumerate(term_counts, 1))


def design_matrix(columns_of: Callable[[int, int], Floats], inputs: int, term_counts: TermCounts) -> Floats:
    """Build a (draws, columns) matrix with a constant, each input's terms, and their interactions.

    `columns_of(i, terms)` evaluates the basis of that many terms for input i.
    """
    blocks = []
    for order, terms in enumerate(term_counts, 1):
        for interacting in combinations(range(inputs), order):
            blocks.append(reduce(_tensor_product, [columns_of(i, terms) for i in interacting]))
    return np.column_stack([np.ones(len(blocks[0])), *blocks])
