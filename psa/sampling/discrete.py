"""Distributions over a list of values: a choice among a few options, and draws that were made elsewhere.

Both classes follow the `Distribution` protocol in `variables`, which documents their methods.
"""

from typing import NamedTuple

import numpy as np

from psa.arrays import Floats
from psa.kernel.fused.graph import GraphTracer, apply_operation
from psa.sampling.score import NumbersOrTracer, Scores, Units


class Choice:
    """A draw takes one of a few values, with probabilities in proportion to their weights.

    `values` and `weights` have shape (units, options), and `labels` names the options. The base case is the option
    with the most weight, or the first of those if several tie.
    """

    def __init__(self, values: Floats, weights: Floats, labels: list[str]) -> None:
        self.values = values
        self.weights = weights / weights.sum(axis=1, keepdims=True)
        self.labels = labels
        self.base: Floats = values[np.arange(len(values)), weights.argmax(axis=1)]
        self.fixed = ((values == self.base[:, None]) | (weights == 0)).all(axis=1)

        order = np.argsort(values, axis=1, kind="stable")
        self._sorted_values = np.take_along_axis(values, order, axis=1)
        sorted_weights = np.take_along_axis(self.weights, order, axis=1)
        # The cumulative probability at which each option starts. An option without weight is never reached.
        self._starts = np.where(sorted_weights > 0, np.cumsum(sorted_weights, axis=1) - sorted_weights, np.inf)

    def describe(self, unit: int) -> str:
        options = zip(self.labels, self.weights[unit], strict=True)
        percentages = ", ".join(f"{label} {100 * weight:.3g}%" for label, weight in options if weight)
        return f"choice({percentages})"

    def _quantile(self, u: NumbersOrTracer, units: Units) -> NumbersOrTracer:
        value = self._sorted_values[units, 0]
        for option in range(1, self._sorted_values.shape[1]):
            value = np.where(u > self._starts[units, option], self._sorted_values[units, option], value)
        return value

    def ppf(self, q: Floats | float) -> Floats:
        return self._quantile(q, np.arange(len(self.base)))

    def probability_outside(self, low: float, high: float) -> Floats:
        return (self.weights * ((self.values < low) | (self.values > high))).sum(axis=1)

    def draw(self, scores: Scores, units: Units) -> GraphTracer:
        return self._quantile(scores(units).u, units)


class _AliasTable(NamedTuple):
    """Pick a row uniformly. Keep it with its `keep_probability`, and otherwise take its `alias`."""

    keep_probability: Floats
    alias: Floats


def _alias_table(weights: Floats) -> _AliasTable:
    """Build the table for Walker's alias method, which draws a weighted row in constant time."""
    keep_probability = (weights * len(weights) / weights.sum()).tolist()
    alias = list(range(len(weights)))
    light_rows = [row for row, probability in enumerate(keep_probability) if probability < 1]
    heavy_rows = [row for row, probability in enumerate(keep_probability) if probability >= 1]
    while light_rows and heavy_rows:
        # A row with more than the average weight takes up what a lighter row leaves of its slot.
        light = light_rows.pop()
        heavy = heavy_rows[-1]
        alias[light] = heavy
        keep_probability[heavy] -= 1 - keep_probability[light]
        if keep_probability[heavy] < 1:
            light_rows.append(heavy_rows.pop())
    return _AliasTable(np.array(keep_probability), np.array(alias, np.float64))


class Empirical:
    """Resamples draws that were made elsewhere, such as a posterior sample. It has one unit, based at their mean.

    `draw` picks a row by its position in the file, and not by the rank of its value. The columns of one file share a
    stream and their weights, so they pick the same row and keep their joint distribution.
    """

    def __init__(self, values: Floats, weights: Floats | None = None) -> None:
        self.values = values
        self.weights = weights
        self.fixed = np.array([np.ptp(values) == 0])
        self.base = np.where(self.fixed, values[0], np.average(values, weights=weights))
        self._aliases = None if weights is None else _alias_table(weights)

    def describe(self, unit: int) -> str:
        kind = "draws" if self.weights is None else "weighted draws"
        return f"empirical({len(self.values):,} {kind})"

    def ppf(self, q: Floats | float) -> Floats:
        return np.atleast_1d(np.quantile(self.values, q, method="inverted_cdf", weights=self.weights))

    def probability_outside(self, low: float, high: float) -> Floats:
        return np.array([np.average((self.values < low) | (self.values > high), weights=self.weights)])

    def draw(self, scores: Scores, units: Units) -> GraphTracer:
        size = len(self.values)
        # The whole part of this picks a row, as "lookup" rounds down. The fraction is a second uniform number.
        position = scores(units).u * size
        row = np.minimum(position, size - 1)
        if self._aliases is not None:
            keep_probability: NumbersOrTracer = apply_operation("lookup", row, self._aliases.keep_probability[None, :])
            alias: NumbersOrTracer = apply_operation("lookup", row, self._aliases.alias[None, :])
            row = np.where(position - np.floor(position) < keep_probability, row, alias)
        return apply_operation("lookup", row, self.values[None, :])
