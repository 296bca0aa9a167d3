"""A transition matrix that is checked in every draw."""

from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from psa.errors import InputError
from psa.tracing.tracers import Tracer, as_tracer, is_uncertain, plain

TOLERANCE = 1e-9


@dataclass
class Declared:
    """The matrices of one call of a model: how many so far, and the extremes of the uncertain ones, by their size.

    Extremes are kept cell by cell and row by row, so that those that stay the same over cycles cost nothing.
    """

    count: int = 0
    extremes: dict[int, tuple[Any, Any, Any]] = field(default_factory=dict)

    def note(self, matrices: Any) -> None:
        sums = matrices.sum(axis=2)
        least, low, high = matrices.min(axis=0), sums.min(axis=0), sums.max(axis=0)
        if before := self.extremes.get(matrices.shape[2]):
            least, low, high = np.minimum(before[0], least), np.minimum(before[1], low), np.maximum(before[2], high)
        self.extremes[matrices.shape[2]] = least, low, high

    def sound(self) -> Any:
        faults = [own for a, low, high in self.extremes.values() for own in (-a.min(), 1 - low.min(), high.max() - 1)]
        return np.max(as_tracer(faults)) <= TOLERANCE


DECLARED: ContextVar[Declared | None] = ContextVar("declared", default=None)


def _refuse(matrices: np.ndarray, cycle: int) -> None:
    sums = matrices.sum(axis=2)
    wrong = ~(matrices >= -TOLERANCE).all(axis=2) | ~(abs(sums - 1) <= TOLERANCE)
    if wrong.any():
        t, row = np.argwhere(wrong)[0].tolist()
        column = int(np.argmin(own := matrices[t, row]))
        fault = f"sums to {sums[t, row]:.10g}, not 1"
        if not own[column] >= -TOLERANCE:
            fault = f"has the negative probability {own[column]:.6g} in column {column}"
        raise InputError(
            f"In cycle {cycle + t}, row {row} of the transition matrix (counted from 0) {fault}. Make competing "
            "risks conditional on each other, or draw a row's probabilities from a Dirichlet distribution."
        )


def transitions(matrix: Any, cycle: int | None = None) -> Any:
    """Declare a transition matrix, from rows to columns, and get it back as an array.

    The run stops in any draw with a negative probability, or a row that does not sum to 1. Give one matrix, or
    one for each cycle along a first axis. Without ``cycle``, the matrices are numbered from 0 as they come.
    """
    declared = DECLARED.get() or Declared()
    traced = isinstance(matrix, Tracer) or is_uncertain(matrix)
    matrix = as_tracer(matrix) if traced else np.asarray(matrix, np.float64)
    if matrix.ndim not in (2, 3) or matrix.shape[-1] != matrix.shape[-2]:
        raise ValueError(f"psa.transitions takes a square matrix, or one for each cycle; got the shape {matrix.shape}")
    if is_uncertain(matrix):
        declared.note(matrix.reshape(-1, *matrix.shape[-2:]))
    else:
        _refuse(plain(matrix).reshape(-1, *matrix.shape[-2:]), declared.count if cycle is None else int(cycle))
    declared.count += len(matrix) if matrix.ndim == 3 else 1
    return matrix
