"""Random variables, and the Gaussian copula that ties some of them together."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from psa.arrays import Array, Floats
from psa.kernel.fused.graph import GraphTracer
from psa.sampling.score import Scores


class Distribution(Protocol):
    """Arrays have one entry for each unit: a row, a `per` level, or the one shared value."""

    base: Floats
    fixed: Array

    def describe(self, unit: int) -> str: ...

    def ppf(self, q: Any) -> Floats: ...

    def outside(self, low: float, high: float) -> Floats: ...

    def draw(self, scores: Scores, units: Any) -> GraphTracer: ...


@dataclass(frozen=True, eq=False)
class Variable:
    """`keys` hash the units' labels. Variables with the same `tie` are one joint distribution."""

    name: str
    distribution: Distribution
    keys: Array
    stream: str
    label: Callable[[int], str]
    tie: str | None = None

    @property
    def free_units(self) -> Array:
        return np.flatnonzero(~self.distribution.fixed)


@dataclass(frozen=True, eq=False)
class Block:
    """Correlated variables, and the correlations of their normal scores.

    `stated` also names those that this case holds constant. They keep their streams, so that fixing one
    leaves the draws of the others as they were.
    """

    stated: tuple[str, ...]
    stated_matrix: Floats
    names: tuple[str, ...]

    @property
    def matrix(self) -> Floats:
        drawn = np.isin(self.stated, self.names)
        return self.stated_matrix[np.ix_(drawn, drawn)]

    def weights(self, redrawn: Sequence[str] = ()) -> tuple[Floats, Floats]:
        """Scores as weights, (names, stated), on two sets of independent normals, A and B.

        The variables that are not `redrawn` keep the scores that A alone gives them. The others are drawn
        from their exact conditional distribution, with B as the noise.
        """
        drawn, new, matrix = np.isin(self.stated, self.names), np.isin(self.names, redrawn), self.matrix
        from_a = np.linalg.cholesky(self.stated_matrix)[drawn]
        from_b = np.zeros_like(from_a)
        if new.all():
            return from_b, from_a
        if new.any():
            cross = matrix[np.ix_(~new, new)]
            slope = np.linalg.solve(matrix[np.ix_(~new, ~new)], cross).T
            from_a[new] = slope @ from_a[~new]
            noise = np.linalg.cholesky(matrix[np.ix_(new, new)] - slope @ cross)
            from_b[np.ix_(new, np.flatnonzero(drawn)[new])] = noise
        return from_a, from_b
