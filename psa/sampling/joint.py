"""Distributions that are not one formula per value: shares, stored draws, and SciPy's own."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from psa.arrays import Array, Floats, Ints
from psa.kernel.graph import Node, Traced, apply
from psa.kernel.link import link_values
from psa.kernel.program import Feed, Layout, Program
from psa.sampling.parametric import Parametric
from psa.sampling.score import Scores


def _fed(make: Any, count: int, units: Any) -> Traced:
    return Traced(Node("feed", value=Feed(make, count, np.atleast_1d(units), np.ndim(units) > 0)))


def gammas(counts: Floats) -> Parametric:
    return Parametric("gamma", (np.where(counts > 0, counts, 1), np.ones(len(counts))), counts, counts == 0)


class _Share:
    """One share of a Dirichlet distribution: on its own it is a Beta."""

    def __init__(self, counts: Floats, total: Array) -> None:
        self.base: Floats = counts / total
        self.fixed = (counts == 0) | (counts == total)
        shapes = (np.where(self.fixed, 1, counts), np.where(self.fixed, 1, total - counts))
        self.margin = Parametric("beta", shapes, self.base, self.fixed)
        self.ppf, self.outside = self.margin.ppf, self.margin.outside

    def describe(self, unit: int) -> str:
        return f"dirichlet share, {self.margin.describe(unit)}"


class NamedShare(_Share):
    """Shares that are separate parameters. `parts` maps each one's stream to its gamma variable."""

    def __init__(self, own: str, parts: dict[str, Parametric]) -> None:
        self.own, self.parts = own, parts
        super().__init__(parts[own].base, np.sum([part.base for part in parts.values()], axis=0))

    def draw(self, scores: Scores, units: Any) -> Traced:
        drawn = {
            name: self.parts[name].draw(lambda units, stream=name: scores(units, stream), units)
            for name in sorted(self.parts)
        }
        return drawn[self.own] / sum(drawn.values())


class RowShares(_Share):
    """Shares that are rows, and sum to 1 within each of the `sets`."""

    def __init__(self, counts: Floats, sets: Ints, order: Ints) -> None:
        self.parts, self.layout = (
            gammas(counts),
            Layout(sets[:, None], order[np.argsort(sets[order], kind="stable")]),
        )
        super().__init__(counts, np.bincount(sets, counts)[sets])

    def draw(self, scores: Scores, units: Any) -> Traced:
        totals = link_values([self.parts.draw(scores, np.arange(len(self.base))).node], self.layout)
        return self.parts.draw(scores, units) / _fed(totals.run, totals.series, self.layout.levels[units, 0])


class Empirical:
    """Draws made elsewhere. Columns of one file share a stream, so they take the same row."""

    def __init__(self, values: Floats) -> None:
        self.values = values
        self.fixed = np.array([np.ptp(values) == 0])
        self.base = np.where(self.fixed, values[0], values.mean())

    def describe(self, unit: int) -> str:
        return f"empirical({len(self.values):,} draws)"

    def ppf(self, q: Any) -> Floats:
        return np.atleast_1d(np.quantile(self.values, q, method="inverted_cdf"))

    def outside(self, low: float, high: float) -> Floats:
        return np.array([np.mean((self.values < low) | (self.values > high))])

    def draw(self, scores: Scores, units: Any) -> Traced:
        size = len(self.values)
        return apply("lookup", np.minimum(scores(units).u * size, size - 1), self.values[None, :])


@dataclass(eq=False)
class _Inverted:
    uniforms: Program
    distribution: "External"

    def __call__(self, start: int, stop: int) -> Floats:
        return self.distribution.ppf(self.uniforms.run(start, stop).T).T


class External:
    """Any SciPy distribution, drawn through its own inverse CDF."""

    def __init__(self, scipy: Any) -> None:
        self.scipy = scipy
        mean = np.atleast_1d(scipy.mean())
        self.base: Floats = np.where(np.isfinite(mean), mean, self.ppf(0.5))
        self.fixed: Array = np.zeros(len(self.base), bool)

    def describe(self, unit: int) -> str:
        return f"SciPy's {getattr(getattr(self.scipy, 'dist', None), 'name', self.scipy)}"

    def ppf(self, q: Any) -> Floats:
        inverse = self.scipy.ppf if hasattr(self.scipy, "ppf") else self.scipy.icdf
        return np.atleast_1d(np.asarray(inverse(q), np.float64))

    def outside(self, low: float, high: float) -> Floats:
        return np.atleast_1d(self.scipy.cdf(np.nextafter(low, -np.inf)) + 1 - self.scipy.cdf(high))

    def draw(self, scores: Scores, units: Any) -> Traced:
        every = np.arange(len(self.base))
        uniforms = link_values([scores(every).u.node], Layout.of(every))
        return _fed(_Inverted(uniforms, self), len(every), units)
