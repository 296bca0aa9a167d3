"""`psa.transitions`, which checks a Markov model's transition matrix in every draw.

A matrix of plain numbers is checked at once. For a matrix of tracers, the check becomes part of the recording.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from psa.arrays import Floats
from psa.errors import InputError
from psa.tracing.tracers import Tracer, as_tracer, is_uncertain, unwrap

# How far a probability may fall below 0, or a row's sum differ from 1, through rounding.
TOLERANCE = 1e-9


class _MatrixExtremes(NamedTuple):
    """Tracers for the smallest value of each cell, and the smallest and largest sum of each row, over the cycles."""

    min_cells: Any
    min_sums: Any
    max_sums: Any


@dataclass
class TransitionLog:
    """The transition matrices that one call of a model has declared so far.

    `count` is their number. `extremes` summarises the uncertain ones, by their number of states. Extremes are kept
    for each cell and each row, so that those that do not change between cycles add no work to the tape.
    """

    count: int = 0
    extremes: dict[int, _MatrixExtremes] = field(default_factory=dict)

    def add_uncertain(self, matrices: Tracer) -> None:
        """Update the extremes with matrices of shape (cycles, states, states)."""
        states = matrices.shape[2]
        sums = matrices.sum(axis=2)
        extremes = _MatrixExtremes(matrices.min(axis=0), sums.min(axis=0), sums.max(axis=0))
        if earlier := self.extremes.get(states):
            extremes = _MatrixExtremes(
                np.minimum(earlier.min_cells, extremes.min_cells),
                np.minimum(earlier.min_sums, extremes.min_sums),
                np.maximum(earlier.max_sums, extremes.max_sums),
            )
        self.extremes[states] = extremes

    def all_valid(self) -> Any:
        """Return a traced condition that is true in the draws in which every uncertain matrix is valid."""
        violations = []
        for extremes in self.extremes.values():
            violations += [-extremes.min_cells.min(), 1 - extremes.min_sums.min(), extremes.max_sums.max() - 1]
        return np.max(as_tracer(violations)) <= TOLERANCE


_CURRENT_LOG: ContextVar[TransitionLog | None] = ContextVar("transition_log", default=None)


@contextmanager
def collect_transitions() -> Iterator[TransitionLog]:
    """Start a new log for the matrices that are declared inside the block, which is one call of a model."""
    log = TransitionLog()
    token = _CURRENT_LOG.set(log)
    try:
        yield log
    finally:
        _CURRENT_LOG.reset(token)


def _require_valid(matrices: Floats, first_cycle: int) -> None:
    """Raise InputError for the first invalid row among matrices of shape (cycles, states, states)."""
    sums = matrices.sum(axis=2)
    # The comparisons are negated so that NaN counts as invalid.
    invalid = ~(matrices >= -TOLERANCE).all(axis=2) | ~(abs(sums - 1) <= TOLERANCE)
    if invalid.any():
        cycle, row = np.argwhere(invalid)[0].tolist()
        probabilities = matrices[cycle, row]
        column = int(np.argmin(probabilities))
        if probabilities[column] >= -TOLERANCE:
            fault = f"sums to {sums[cycle, row]:.10g}, not 1"
        else:
            fault = f"has the negative probability {probabilities[column]:.6g} in column {column}"
        raise InputError(
            f"In cycle {first_cycle + cycle}, row {row} of the transition matrix (counted from 0) {fault}. Make "
            "competing risks conditional on each other, or draw a row's probabilities from a Dirichlet distribution."
        )


def transitions(matrix: ArrayLike, cycle: int | None = None) -> Any:
    """Declare a transition matrix inside a model, so that psa checks it in every draw.

    The run stops in any draw in which the matrix has a negative probability, or a row that does not sum to 1.

    Parameters
    ----------
    matrix : array_like
        The probability of moving from each state (the rows) to each state (the columns). Give one matrix of shape
        (states, states), or one for each cycle, with shape (cycles, states, states).
    cycle : int, optional
        The number of the cycle, or of the first of several, to name in an error. By default, the matrices in one
        call of the model are numbered from 0 in the order in which they are declared.

    Returns
    -------
    numpy.ndarray
        The matrix as an array of floats. While psa traces the model, it is a tracer that behaves like that array.

    Raises
    ------
    InputError
        If a probability is below 0, or a row's sum differs from 1, by more than 1e-9.
    ValueError
        If the matrix is not square.

    Examples
    --------
    Follow 1,000 people, who start alive, through two cycles with a 25% risk of death in each:

    >>> import numpy as np
    >>> import psa
    >>> step = psa.transitions([[0.75, 0.25], [0, 1]])
    >>> (np.array([1000, 0]) @ step @ step).tolist()
    [562.5, 437.5]
    """
    log = _CURRENT_LOG.get() or TransitionLog()
    is_traced = isinstance(matrix, Tracer) or is_uncertain(matrix)
    array: Any = as_tracer(matrix) if is_traced else np.asarray(matrix, np.float64)
    if array.ndim not in (2, 3) or array.shape[-1] != array.shape[-2]:
        raise ValueError(f"psa.transitions takes a square matrix, or one for each cycle; got the shape {array.shape}")
    by_cycle = (-1, *array.shape[-2:])
    if is_uncertain(array):
        log.add_uncertain(array.reshape(by_cycle))
    else:
        first_cycle = log.count if cycle is None else int(cycle)
        _require_valid(unwrap(array).reshape(by_cycle), first_cycle)
    log.count += len(array) if array.ndim == 3 else 1
    return array
