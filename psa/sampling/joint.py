"""Distributions that are not one formula per value: shares, joint normals, and SciPy's own."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from psa.arrays import Array, Floats, Ints
from psa.errors import InputError
from psa.kernel.fused.graph import GraphTracer, Node
from psa.kernel.fused.link import link_values
from psa.kernel.fused.program import Feed, Layout, Program
from psa.sampling.parametric import Parametric
from psa.sampling.score import Scores


def _fed(make: Any, count: int, units: Any) -> GraphTracer:
    return GraphTracer(Node("feed", value=Feed(make, count, np.atleast_1d(units), np.ndim(units) > 0)))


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

    def draw(self, scores: Scores, units: Any) -> GraphTracer:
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

    def draw(self, scores: Scores, units: Any) -> GraphTracer:
        totals = link_values([self.parts.draw(scores, np.arange(len(self.base))).node], self.layout)
        return self.parts.draw(scores, units) / _fed(totals.run, totals.series, self.layout.levels[units, 0])


class JointNormal:
    """One coefficient of a multivariate normal: its mean, plus a weight on each coefficient's own normal score."""

    def __init__(self, mean: float, weights: dict[str, float], base: float) -> None:
        self.mean, self.weights = np.float64(mean), weights
        sd = np.array([np.linalg.norm([*weights.values()])])
        self.fixed: Array = sd == 0
        self.base: Floats = np.where(self.fixed, mean, base).astype(np.float64)
        self.margin = Parametric("normal", (np.array([self.mean]), np.where(self.fixed, 1, sd)), self.base, self.fixed)
        self.ppf, self.outside = self.margin.ppf, self.margin.outside

    def describe(self, unit: int) -> str:
        return f"multivariate {self.margin.describe(unit)}"

    def draw(self, scores: Scores, units: Any) -> GraphTracer:
        # np.float64, so that the weights are data and not part of the compiled code.
        terms = (np.float64(self.weights[stream]) * scores(units, stream).z for stream in sorted(self.weights))
        return sum(terms, self.mean)  # type: ignore[return-value]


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

    def require_accurate(self) -> None:
        """Each quantile must be the least value whose CDF reaches its probability."""
        for q in (0.025, 0.2, 0.5, 0.8, 0.975):
            x = self.ppf(q)
            nearby = 1e-9 * abs(x) + 1e-300
            if np.any(self.scipy.cdf(x + nearby) < q - 1e-4) or np.any(self.scipy.cdf(x - nearby) > q + 1e-4):
                raise InputError("SciPy's quantiles disagree with its CDF here. State it as one of psa's families.")

    def outside(self, low: float, high: float) -> Floats:
        return np.atleast_1d(self.scipy.cdf(np.nextafter(low, -np.inf)) + 1 - self.scipy.cdf(high))

    def draw(self, scores: Scores, units: Any) -> GraphTracer:
        every = np.arange(len(self.base))
        uniforms = link_values([scores(every).u.node], Layout.of(every))
        return _fed(_Inverted(uniforms, self), len(every), units)
