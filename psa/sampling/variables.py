"""Random variables, and the Gaussian copula that correlates some of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from psa.arrays import Array, Floats
from psa.kernel.fused.graph import GraphTracer
from psa.sampling.score import Scores, Units


class Distribution(Protocol):
    """The distributions of all the units of one parameter. Arrays have an entry for each unit.

    A unit is one independently drawn value: that of a row, that of a `per` level, or the one that all strata share.
    """

    # Each unit's value in the base case.
    base: Floats
    # Whether each unit has no uncertainty, and so always takes its base value.
    fixed: Array

    def describe(self, unit: int) -> str:
        """One unit's distribution as text for the user, such as "beta(alpha 3, beta 7)"."""

    def ppf(self, q: Floats | float) -> Floats:
        """Each unit's quantile at probability `q`, which is broadcast against the units."""

    def probability_outside(self, low: float, high: float) -> Floats:
        """Each unit's probability of a value below `low` or above `high`."""

    def draw(self, scores: Scores, units: Units) -> GraphTracer:
        """Build the graph that turns the random scores of these units into their values."""


@dataclass(frozen=True, eq=False)
class Variable:
    """A distribution together with the source of its random numbers.

    Attributes
    ----------
    name
        The parameter that defines it. Copies of that parameter share the variable.
    keys
        A hash of each unit's labels. A unit therefore keeps its draws when rows are added or reordered.
    stream
        The name from which its random numbers are derived. Variables with one stream get the same numbers.
    label
        ``label(unit)`` names a unit for the user.
    joint_group
        The name of the joint distribution that it is part of, if any, such as a Dirichlet or a file of draws.
    centre
        If the user stated a `base`, the base case that each unit would have had without it.
    """

    name: str
    distribution: Distribution
    keys: Array
    stream: str
    label: Callable[[int], str]
    joint_group: str | None = None
    centre: Floats | None = None

    @property
    def uncertain_units(self) -> Array:
        """The indices of the units that are uncertain."""
        return np.flatnonzero(~self.distribution.fixed)


@dataclass(frozen=True, eq=False)
class CorrelationBlock:
    """A set of variables whose normal scores are correlated.

    Attributes
    ----------
    stated
        Every parameter in the stated correlations, including any that this case holds constant. Those keep their
        streams, so that fixing one parameter leaves the draws of the others as they were.
    stated_matrix
        The correlation matrix of `stated`.
    names
        The members of `stated` that are uncertain in this case, in the same order.
    """

    stated: tuple[str, ...]
    stated_matrix: Floats
    names: tuple[str, ...]

    @property
    def matrix(self) -> Floats:
        """The correlation matrix of `names`."""
        uncertain = np.isin(self.stated, self.names)
        return self.stated_matrix[np.ix_(uncertain, uncertain)]

    def weights(self, redrawn: Sequence[str] = ()) -> tuple[Floats, Floats]:
        """Express the correlated scores as weighted sums of two sets of independent normal scores, A and B.

        The result is the weights on A and the weights on B, each with shape (names, stated). Variables that are not
        `redrawn` take their scores from A alone. The `redrawn` ones follow their exact conditional distribution given
        the others, with B as the noise.
        """
        uncertain = np.isin(self.stated, self.names)
        is_redrawn = np.isin(self.names, redrawn)
        is_kept = ~is_redrawn
        from_a = np.linalg.cholesky(self.stated_matrix)[uncertain]
        from_b = np.zeros_like(from_a)
        if is_redrawn.all():
            # Nothing is left to condition on, so B takes the place of A.
            return from_b, from_a
        if is_redrawn.any():
            matrix = self.matrix
            cross = matrix[np.ix_(is_kept, is_redrawn)]
            regression = np.linalg.solve(matrix[np.ix_(is_kept, is_kept)], cross).T
            from_a[is_redrawn] = regression @ from_a[is_kept]
            conditional_covariance = matrix[np.ix_(is_redrawn, is_redrawn)] - regression @ cross
            redrawn_columns = np.flatnonzero(uncertain)[is_redrawn]
            from_b[np.ix_(is_redrawn, redrawn_columns)] = np.linalg.cholesky(conditional_covariance)
        return from_a, from_b
