"""Random variables, and the Gaussian copula that ties some of them together."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from psa.arrays import Array, Floats
from psa.kernel.graph import Traced
from psa.sampling.score import Scores


class Distribution(Protocol):
    """Arrays have one entry for each unit: a row, a `per` level, or the one shared value."""

    base: Floats
    fixed: Array

    def describe(self, unit: int) -> str: ...

    def ppf(self, q: Any) -> Floats: ...

    def outside(self, low: float, high: float) -> Floats: ...

    def draw(self, scores: Scores, units: Any) -> Traced: ...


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
    """Correlated variables, in order of name, and the correlations of their normal scores."""

    names: tuple[str, ...]
    matrix: Floats

    def weights(self, redrawn: Sequence[str] = ()) -> tuple[Floats, Floats]:
        """Scores as weights on two sets of independent normals, A and B.

        The variables that are not `redrawn` keep the scores that A alone gives them. The others are drawn
        from their exact conditional distribution, with B as the noise.
        """
        from_a, from_b = np.linalg.cholesky(self.matrix), np.zeros_like(self.matrix)
        new = np.isin(self.names, redrawn)
        if new.any():
            cross = self.matrix[np.ix_(~new, new)]
            slope = np.linalg.solve(self.matrix[np.ix_(~new, ~new)], cross).T
            from_a[new] = slope @ from_a[~new]
            from_b[np.ix_(new, new)] = np.linalg.cholesky(self.matrix[np.ix_(new, new)] - slope @ cross)
        return from_a, from_b
