"""Builds the graphs that draw a case's uncertain inputs. Nothing is drawn until a program runs them.

A *variable* is a random variable behind one or more parameters. Its *units* are its separate values: one for the whole
table, or one for each stratum or group of strata.
"""

from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from psa.arrays import Floats, Ints
from psa.kernel.fused.graph import GraphTracer, Node, as_node
from psa.kernel.fused.program import Feed
from psa.sampling.design import Design
from psa.sampling.joint import JointNormal
from psa.sampling.score import Score
from psa.sampling.variables import Variable
from psa.scenario.case import Case
from psa.scenario.parameters.parameter import ValueSource

# The unit of a variable that all rows share, or the unit of each row.
Units = np.int64 | Ints
# The nodes that have been built so far, by the parameter and the way in which it is drawn.
NodeCache = dict[Hashable, Node]


class ScoreTerm(NamedTuple):
    """One term of a variable's normal score, which is a weighted sum of independent normal scores.

    The term's random numbers come from `stream` of `design`, keyed by the units of `variable`.
    """

    weight: float
    design: Design
    stream: str
    variable: Variable


ScoreTerms = tuple[ScoreTerm, ...]


@dataclass(frozen=True, eq=False)
class Variant:
    """A case, together with one way of drawing its variables.

    `source` gives a variable's values. `recipe` gives a key that describes how the variable is drawn. Variants with
    the same `node_cache` share a parameter's node when its recipes are equal, so the kernel draws it only once.
    `holds_base_values` says whether some variables stay at their base values.
    """

    case: Case
    source: ValueSource
    recipe: Callable[[Variable], Hashable]
    node_cache: NodeCache
    holds_base_values: bool

    def node(self, name: str, distinct: bool = False) -> Node:
        """Return the graph of an input's value in each row or, with `distinct`, of each of its distinct values."""
        parameter = self.case.uncertain.get(name)
        if parameter is None:
            return as_node(self.case.values[name])
        key = (parameter, distinct and np.ndim(parameter.base) > 0, *map(self.recipe, parameter.variables))
        if key not in self.node_cache:
            if distinct:
                parameter, _ = parameter.distinct
            self.node_cache[key] = as_node(parameter.value(self.source))
        return self.node_cache[key]

    @cached_property
    def nodes(self) -> dict[str, Node]:
        """The graph of each uncertain input, by name."""
        return {name: self.node(name) for name in self.case.uncertain}


def _score(terms: ScoreTerms, units: Units, stream: str | None = None) -> Score:
    """Add up the terms for these units. A distribution that draws several parts names each part's `stream`."""
    scores = [Score(u=term.design.uniform(stream or term.stream, term.variable.keys[units])) for term in terms]
    if len(terms) == 1 and terms[0].weight == 1:
        return scores[0]
    # An np.float64 becomes data for the compiled code, whereas a Python float would be built into it.
    weighted = [np.float64(term.weight) * score.z for term, score in zip(terms, scores, strict=True)]
    return Score(z=sum(weighted[1:], weighted[0]))


@dataclass(frozen=True, eq=False)
class _PointFeed:
    """Feeds the kernel fixed values, of shape (units, points), in place of draws. The last point pads the end."""

    values: Floats

    def __call__(self, start: int, stop: int) -> Floats:
        return self.values[:, np.minimum(np.arange(start, stop), self.values.shape[1] - 1)]


class VariantBuilder:
    """Builds the variants of one case. Cases that are given one `node_cache` share their common parameters' nodes."""

    def __init__(self, case: Case, node_cache: NodeCache | None = None) -> None:
        self.case = case
        self._node_cache = {} if node_cache is None else node_cache

    def _terms(self, a: Design, b: Design, redrawn: Collection[str]) -> dict[str, ScoreTerms]:
        """Return the terms of each variable's score: one if it is independent, or several if it is correlated."""
        variables = self.case.variables
        terms: dict[str, ScoreTerms] = {}
        for name, variable in variables.items():
            design = b if name in redrawn else a
            terms[name] = (ScoreTerm(1.0, design, variable.stream, variable),)
        for block in self.case.blocks:
            matrices = block.weights(list(redrawn))
            streams = [variables[name].stream if name in variables else name for name in block.stated]
            for row, name in enumerate(block.names):
                terms[name] = tuple(
                    ScoreTerm(float(weight), design, stream, variables.get(other, variables[name]))
                    for design, matrix in zip((a, b), matrices, strict=True)
                    for other, stream, weight in zip(block.stated, streams, matrix[row], strict=True)
                    if weight
                )
        return terms

    def _conditional_terms(self, a: Design, b: Design, redrawn: Collection[str]) -> dict[str, ScoreTerms]:
        """Return the terms of each redrawn coefficient of a multivariate normal whose other coefficients are kept."""
        kept: dict[str | None, list[JointNormal]] = {}
        for name, variable in self.case.variables.items():
            if isinstance(variable.distribution, JointNormal) and name not in redrawn:
                kept.setdefault(variable.joint_group, []).append(variable.distribution)
        terms = {}
        for name, variable in self.case.variables.items():
            if isinstance(variable.distribution, JointNormal) and name in redrawn and variable.joint_group in kept:
                original, fresh = variable.distribution.conditional_weights(kept[variable.joint_group])
                terms[name] = tuple(
                    ScoreTerm(weight, design, stream, variable)
                    for design, weights in ((a, original), (b, fresh))
                    for stream, weight in weights.items()
                )
        return terms

    def drawn(
        self,
        a: Design,
        b: Design | None = None,
        redrawn: Collection[str] = (),
        only: Collection[str] | None = None,
        held: tuple[str, int, float] | None = None,
    ) -> Variant:
        """Return the variant whose inputs are drawn from design `a`.

        The variables in `redrawn` are drawn again from design `b`, conditional on the others. If `only` is given, the
        variables that it leaves out stay at their base values. `held` is (variable, unit, value), and fixes that one
        unit at that value.
        """
        conditional_terms = self._conditional_terms(a, b or a, redrawn)
        terms = self._terms(a, b or a, redrawn) | conditional_terms

        def recipe(variable: Variable) -> tuple[ScoreTerms | None, tuple[str, int, float] | None]:
            is_drawn = only is None or variable.name in only
            is_held = held is not None and held[0] == variable.name
            return (terms[variable.name] if is_drawn else None), (held if is_held else None)

        def source(variable: Variable, units: Units) -> Any:
            score_terms, fixed = recipe(variable)
            value: Any
            if score_terms:
                distribution = variable.distribution
                if isinstance(distribution, JointNormal) and variable.name in conditional_terms:
                    # These terms already hold the dependence on the other coefficients.
                    distribution = distribution.marginal
                value = distribution.draw(partial(_score, score_terms), units)
            else:
                value = variable.distribution.base[units]
            if fixed is None:
                return value
            _, fixed_unit, fixed_value = fixed
            return np.where(units == fixed_unit, np.float64(fixed_value), value)

        return Variant(self.case, source, recipe, self._node_cache, holds_base_values=only is not None)

    def at(self, points: Mapping[str, Floats]) -> Variant:
        """Return a variant whose "draws" are chosen values, as a one-way analysis needs.

        `points` has an array of shape (units, points) for some variables. The others stay at their base values.
        """
        feeds = {name: _PointFeed(values) for name, values in points.items()}

        def source(variable: Variable, units: Units) -> GraphTracer | Floats:
            point_feed = feeds.get(variable.name)
            if point_feed is None:
                return variable.distribution.base[units]
            by_row = np.ndim(units) > 0
            feed = Feed(point_feed, len(point_feed.values), np.atleast_1d(units), by_row)
            return GraphTracer(Node("feed", value=feed))

        return Variant(
            self.case, source, lambda variable: feeds.get(variable.name), self._node_cache, holds_base_values=True
        )

    def unit(self, design: Design, variable: Variable, unit: int) -> Node:
        """Return the graph of one unit of one variable, with the same draws as it has in `drawn(design)`."""
        return as_node(self.drawn(design).source(variable, np.int64(unit)))
