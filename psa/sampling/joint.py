"""Joint distributions: Dirichlet shares, and the coefficients of a multivariate normal distribution.

The classes follow the `Distribution` protocol in `variables`. Their `ppf` and `outside` are those of the marginal
distribution, and their `draw` keeps the dependence.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import linalg

from psa.arrays import Array, Floats, Ints
from psa.kernel.fused.graph import GraphTracer
from psa.kernel.fused.link import link_values
from psa.kernel.fused.program import LevelLayout
from psa.sampling.from_scipy import feed_tracer
from psa.sampling.parametric import Parametric
from psa.sampling.score import NumbersOrTracer, Scores, Units


def dirichlet_gammas(counts: Floats) -> Parametric:
    """Gamma(count, 1) for each unit. Such variables, divided by their sum, have a Dirichlet distribution.

    A count of 0 gives a value that is fixed at 0.
    """
    shapes = (np.where(counts > 0, counts, 1), np.ones(len(counts)))
    return Parametric("gamma", shapes, base=counts, fixed=counts == 0)


class _DirichletShare:
    """One share of a Dirichlet distribution, between 0 and 1. Its marginal is Beta(count, total - count)."""

    def __init__(self, counts: Floats, total: Array) -> None:
        self.base: Floats = counts / total
        self.fixed = (counts == 0) | (counts == total)
        shapes = (np.where(self.fixed, 1, counts), np.where(self.fixed, 1, total - counts))
        self.marginal = Parametric("beta", shapes, self.base, self.fixed)
        self.ppf = self.marginal.ppf
        self.probability_outside = self.marginal.probability_outside

    def describe(self, unit: int) -> str:
        return f"dirichlet share, {self.marginal.describe(unit)}"


class NamedShare(_DirichletShare):
    """A share that is a parameter of its own, as each of ``counts = { early = 60, late = 40 }`` is.

    `gammas` has the gamma variable of every share, by the name of its stream. `stream` says which share this is.
    """

    def __init__(self, stream: str, gammas: dict[str, Parametric]) -> None:
        self.stream = stream
        self.gammas = gammas
        total = np.sum([gamma.base for gamma in gammas.values()], axis=0)
        super().__init__(gammas[stream].base, total)

    def draw(self, scores: Scores, units: Units) -> GraphTracer:
        # The streams are sorted so that the sum does not depend on the order in which the shares were written.
        draws = {name: self.gammas[name].draw(partial(scores, stream=name), units) for name in sorted(self.gammas)}
        return draws[self.stream] / sum(draws.values())


class RowShares(_DirichletShare):
    """Shares that are the rows of one parameter, and sum to 1 within each group of rows.

    `groups` has the number of each row's group. Within a group, the rows are summed in the given `order`.
    """

    def __init__(self, counts: Floats, groups: Ints, order: Ints) -> None:
        self.gammas = dirichlet_gammas(counts)
        order_by_group = order[np.argsort(groups[order], kind="stable")]
        self.layout = LevelLayout(groups[:, None], order_by_group)
        super().__init__(counts, np.bincount(groups, counts)[groups])

    def draw(self, scores: Scores, units: Units) -> GraphTracer:
        # The kernel handles one row at a time, so a separate program sums each group's gamma variables first.
        all_gammas = self.gammas.draw(scores, np.arange(len(self.base)))
        totals = link_values([all_gammas.node], self.layout)
        return self.gammas.draw(scores, units) / feed_tracer(totals.run, totals.series, self.layout.levels[units, 0])


class JointNormal:
    """One coefficient of a multivariate normal distribution: its mean plus a weighted sum of independent scores.

    `weights` is this coefficient's row of a square root of the covariance matrix, by each coefficient's stream.
    """

    def __init__(self, mean: float, weights: dict[str, float], base: float) -> None:
        self.mean = np.float64(mean)
        self.weights = weights
        sd = np.array([np.linalg.norm(list(weights.values()))])
        self.fixed: Array = sd == 0
        self.base: Floats = np.where(self.fixed, mean, base).astype(np.float64)
        shapes = (np.array([self.mean]), np.where(self.fixed, 1, sd))
        self.marginal = Parametric("normal", shapes, self.base, self.fixed)
        self.ppf = self.marginal.ppf
        self.probability_outside = self.marginal.probability_outside

    def describe(self, unit: int) -> str:
        return f"multivariate {self.marginal.describe(unit)}"

    def conditional_weights(self, kept: Sequence["JointNormal"]) -> tuple[dict[str, float], dict[str, float]]:
        """Express its standard score, drawn again given the `kept` coefficients, through two sets of scores.

        The results are the weights on the original scores and on fresh ones, by stream. The kept coefficients fix the
        original scores only in the directions of their own weights, so every other direction is drawn afresh. This
        holds for a singular covariance matrix too.
        """
        rows = np.array([[member.weights[stream] for stream in self.weights] for member in (self, *kept)])
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        fixed_directions = linalg.orth(rows[1:].T, rcond=1e-7)
        original = fixed_directions @ (fixed_directions.T @ rows[0])
        fresh = rows[0] - original
        return dict(zip(self.weights, original.tolist(), strict=True)), dict(
            zip(self.weights, fresh.tolist(), strict=True)
        )

    def draw(self, scores: Scores, units: Units) -> GraphTracer:
        value: NumbersOrTracer = self.mean
        for stream in sorted(self.weights):
            # As np.float64, a weight is data for the kernel. A Python float would be compiled into it.
            value = value + np.float64(self.weights[stream]) * scores(units, stream).z
        return value
