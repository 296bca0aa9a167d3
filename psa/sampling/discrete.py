"""Distributions over a list of values: a choice among a few, and draws made elsewhere."""

from typing import Any

import numpy as np

from psa.arrays import Floats
from psa.kernel.fused.graph import GraphTracer, apply
from psa.sampling.score import Scores


class Choice:
    """`values` and `weights` are (units, options). The base case is the heaviest option, or the first such."""

    def __init__(self, values: Floats, weights: Floats, labels: list[str]) -> None:
        self.values, self.weights, self.labels = values, weights / weights.sum(axis=1, keepdims=True), labels
        self.base: Floats = values[np.arange(len(values)), weights.argmax(axis=1)]
        self.fixed = ((values == self.base[:, None]) | (weights == 0)).all(axis=1)
        order = np.argsort(values, axis=1, kind="stable")
        self._ordered, shares = (np.take_along_axis(own, order, axis=1) for own in (values, self.weights))
        # Where each option's share of 0..1 starts; never, for one without weight.
        self._starts = np.where(shares > 0, np.cumsum(shares, axis=1) - shares, np.inf)

    def describe(self, unit: int) -> str:
        options = zip(self.labels, self.weights[unit], strict=True)
        return f"choice({', '.join(f'{label} {100 * weight:.3g}%' for label, weight in options if weight)})"

    def _at(self, u: Any, units: Any) -> Any:
        value = self._ordered[units, 0]
        for option in range(1, self._ordered.shape[1]):
            value = np.where(u > self._starts[units, option], self._ordered[units, option], value)
        return value

    def ppf(self, q: Any) -> Floats:
        return self._at(q, np.arange(len(self.base)))  # type: ignore[no-any-return]

    def outside(self, low: float, high: float) -> Floats:
        return (self.weights * ((self.values < low) | (self.values > high))).sum(axis=1)

    def draw(self, scores: Scores, units: Any) -> GraphTracer:
        return self._at(scores(units).u, units)  # type: ignore[no-any-return]


def _alias_table(weights: Floats) -> tuple[Floats, Floats]:
    """Walker's method: each cell keeps its own row with some chance, and otherwise gives another."""
    kept, other = (weights * len(weights) / weights.sum()).tolist(), list(range(len(weights)))
    light, heavy = ([i for i, share in enumerate(kept) if (share < 1) == is_light] for is_light in (True, False))
    while light and heavy:
        row = light.pop()
        other[row] = heavy[-1]
        kept[heavy[-1]] -= 1 - kept[row]
        if kept[heavy[-1]] < 1:
            light.append(heavy.pop())
    return np.array(kept), np.array(other, np.float64)


class Empirical:
    """Draws made elsewhere. Columns of one file share a stream and their weights, so they take the same row."""

    def __init__(self, values: Floats, weights: Floats | None = None) -> None:
        self.values, self.weights = values, weights
        self.fixed = np.array([np.ptp(values) == 0])
        self.base = np.where(self.fixed, values[0], np.average(values, weights=weights))
        self._aliases = None if weights is None else _alias_table(weights)

    def describe(self, unit: int) -> str:
        return f"empirical({len(self.values):,} {'' if self.weights is None else 'weighted '}draws)"

    def ppf(self, q: Any) -> Floats:
        return np.atleast_1d(np.quantile(self.values, q, method="inverted_cdf", weights=self.weights))

    def outside(self, low: float, high: float) -> Floats:
        return np.array([np.average((self.values < low) | (self.values > high), weights=self.weights)])

    def draw(self, scores: Scores, units: Any) -> GraphTracer:
        size = len(self.values)
        place = scores(units).u * size
        row = np.minimum(place, size - 1)
        if self._aliases:
            kept, other = (apply("lookup", row, table[None, :]) for table in self._aliases)
            row = np.where(place - np.floor(place) < kept, row, other)
        return apply("lookup", row, self.values[None, :])
