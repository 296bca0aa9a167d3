"""Estimates E[y | x] from draws, by least squares on natural cubic splines.

Designs from stiff to flexible are tried, and the one with the smallest penalised error is fitted to all the draws.

References
----------
Strong M, Oakley JE, Brennan A (2014). Estimating multiparameter partial expected value of perfect information from a
probabilistic sensitivity analysis sample: a nonparametric regression approach. Medical Decision Making 34(3), 311-326.

Liu RY (1988). Bootstrap procedures under some non-i.i.d. models. The Annals of Statistics 16(4), 1696-1708. This is
the wild bootstrap, which gives the errors of the fit.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from psa.arrays import Floats, Ints
from psa.estimators.splines import TAIL_HEAVY_TERMS, Basis, TermCounts, design_matrix, design_size, spline_basis

MAX_TERMS = 400
# A design is chosen on at most this many draws.
MAX_SELECTION_DRAWS = 2**16
# The chosen design is fitted to all the draws, this many at a time.
CHUNK = 2**14
# The bootstrap errors are kept for at most this many draws.
MAX_ERROR_DRAWS = 2048
# What a term must explain, in multiples of its noise. AIC's 2 would often take noise for a curve.
PENALTY = 4

_DESIGNS_FOR_ONE_INPUT: list[TermCounts] = [(terms,) for terms in (1, 2, 3, 4, 6, 9, 13, 20, *TAIL_HEAVY_TERMS)]
_DESIGNS_FOR_SEVERAL_INPUTS: list[TermCounts] = [
    *[(1,), (3,), (6,)],
    *[(1, 1), (3, 1), (6, 1), (3, 2), (6, 2), (6, 3), (9, 5)],
    *[(3, 1, 1), (6, 2, 1), (6, 3, 2)],
]


@dataclass(frozen=True)
class Regression:
    """The result of `regress`.

    Attributes
    ----------
    fitted
        The fitted values, as (responses, draws).
    noise
        For each response, the part of the variance of its fitted values that is only fitted noise.
    errors
        Bootstrap errors of the fitted values, as (repeats, responses, len(error_draws)).
    error_draws
        The positions of the draws at which the errors are given.
    """

    fitted: Floats
    noise: Floats
    errors: Floats
    error_draws: Ints

    @property
    def shrunk(self) -> Floats:
        """The fitted values, shrunk towards their mean until they have the variance that they would without noise."""
        mean = self.fitted.mean(axis=1, keepdims=True)
        variance = self.fitted.var(axis=1)
        signal_share = np.maximum(1 - self.noise / np.maximum(variance, 1e-300), 0)
        return mean + (self.fitted - mean) * np.sqrt(signal_share)[:, None]


class _ScoredDesign(NamedTuple):
    """A design's penalised error, and a function that builds its matrix for any slice of the draws."""

    score: float
    matrix: Callable[[slice], Floats]


def _whitening(gram: Floats) -> Floats:
    """Given X'X, return W such that XW has orthonormal columns. Directions in which X is collinear are dropped."""
    norms = np.sqrt(np.maximum(np.diag(gram), 1e-300))
    eigenvalues, eigenvectors = np.linalg.eigh(gram / np.outer(norms, norms))
    kept = eigenvalues > 1e-11 * eigenvalues[-1]
    return eigenvectors[:, kept] / np.sqrt(eigenvalues[kept]) / norms[:, None]


def _leverage(orthonormal: Floats) -> Floats:
    """Return each draw's leverage, capped so that it is safe to divide by 1 minus it."""
    return np.minimum(np.einsum("ij,ij->i", orthonormal, orthonormal), 0.99)


def _penalised_error(matrix: Floats, y: Floats) -> float:
    orthonormal = matrix @ _whitening(matrix.T @ matrix)
    squared_residuals = ((y - orthonormal @ (orthonormal.T @ y)) ** 2).sum(axis=1)
    # Each draw is penalised by its own error, since a rare event makes a few of the errors very large.
    leverage = _leverage(orthonormal)
    return float(squared_residuals @ (1 + PENALTY * leverage / (1 - leverage) ** 2))


def _scored_designs(x: Floats, y: Floats, selection: Ints) -> Iterator[_ScoredDesign]:
    """Score each design that the draws at `selection` can support. `x` is (inputs, draws), `y` (draws, responses)."""
    inputs, draws = len(x), len(selection)
    selected_y = y[selection]

    @cache
    def basis(i: int, terms: int) -> Basis:
        return spline_basis(x[i, selection], terms)

    @cache
    def selected_columns(i: int, terms: int) -> Floats:
        return basis(i, terms)(x[i, selection])

    def matrix(term_counts: TermCounts, chunk: slice) -> Floats:
        columns_of = cache(lambda i, terms: basis(i, terms)(x[i, chunk]))
        return design_matrix(columns_of, inputs, term_counts)

    for term_counts in _DESIGNS_FOR_ONE_INPUT if inputs == 1 else _DESIGNS_FOR_SEVERAL_INPUTS:
        size = design_size(inputs, term_counts)
        is_linear = term_counts == (1,)
        is_supported = len(term_counts) <= inputs and size <= min(MAX_TERMS, draws / 10)
        if is_linear or is_supported:
            error = _penalised_error(design_matrix(selected_columns, inputs, term_counts), selected_y)
            # Among designs that fit exactly, the smallest wins.
            tie_break = 1e-18 * draws * size
            yield _ScoredDesign(error + tie_break, partial(matrix, term_counts))


def _stratified_subsample(draws: int, limit: int) -> Ints:
    """Pick the positions of at most `limit` draws.

    One is taken from each of equal stretches, in case the draws came sorted. Its place in the stretch is random, in
    case the draws repeat in a cycle.
    """
    if draws <= limit:
        return np.arange(draws)
    offsets = np.random.default_rng(0).random(limit)
    return ((np.arange(limit) + offsets) * (draws / limit)).astype(int)


def regress(covariate_sets: Sequence[Floats], responses: Floats, repeats: int = 0) -> Regression:
    """Regress `responses`, which is (responses, draws), on whichever of the `covariate_sets` fits them best.

    Each set of covariates is (inputs, draws). `repeats` is the number of bootstrap repeats.
    """
    response_count, draws = responses.shape
    mean = responses.mean(axis=1, keepdims=True)
    scale = np.ptp(responses, axis=1).max() or 1
    y = ((responses - mean) / scale).T

    selection = _stratified_subsample(draws, MAX_SELECTION_DRAWS)
    candidates = (design for x in covariate_sets for design in _scored_designs(x, y, selection))
    design = min(candidates, key=lambda candidate: candidate.score)

    chunks = [slice(start, start + CHUNK) for start in range(0, draws, CHUNK)]
    grams, moments = [], []
    for chunk in chunks:
        matrix = design.matrix(chunk)
        grams.append(matrix.T @ matrix)
        moments.append(matrix.T @ y[chunk])
    whitening = _whitening(np.sum(grams, axis=0))
    coefficients = whitening.T @ np.sum(moments, axis=0)

    rng = np.random.default_rng(0)
    fitted = np.empty_like(y)
    noise = np.zeros(response_count)
    coefficient_errors = np.zeros((response_count, repeats, len(coefficients)))
    error_draws = _stratified_subsample(draws, MAX_ERROR_DRAWS)
    rows_at_error_draws = []
    for chunk in chunks:
        orthonormal = design.matrix(chunk) @ whitening
        fitted[chunk] = orthonormal @ coefficients
        leverage = _leverage(orthonormal)
        residuals = (y[chunk] - fitted[chunk]) / np.sqrt(1 - leverage)[:, None]
        noise += (leverage - 1 / draws) @ residuals**2 / draws
        # The wild bootstrap fits the design to the residuals, each with a random sign.
        signs = rng.integers(0, 2, (repeats, len(orthonormal)), np.int8) * 2.0 - 1
        for response in range(response_count):
            coefficient_errors[response] += signs @ (orthonormal * residuals[:, response, None])
        in_chunk = error_draws[(error_draws >= chunk.start) & (error_draws < chunk.stop)]
        rows_at_error_draws.append(orthonormal[in_chunk - chunk.start])

    errors = scale * coefficient_errors.swapaxes(0, 1) @ np.vstack(rows_at_error_draws).T
    return Regression(mean + scale * fitted.T, noise * scale**2, errors, error_draws)
