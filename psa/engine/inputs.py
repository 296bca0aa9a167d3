"""The expressions that draw a case's uncertain inputs."""

from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from psa.arrays import Floats
from psa.kernel.fused.graph import GraphTracer, Node, as_node
from psa.kernel.fused.program import Feed
from psa.sampling.design import Design
from psa.sampling.score import Score
from psa.sampling.variables import Variable
from psa.scenario.case import Case
from psa.scenario.parameters.parameter import ValueSource

# A variable's normal score is a weighted sum of independent ones: (weight, design, stream, whose units).
Terms = tuple[tuple[float, Design, str, Variable], ...]


@dataclass(frozen=True, eq=False)
class Variant:
    """A case, and how each of its variables is drawn. Variables with equal `recipe`s share their nodes."""

    case: Case
    source: ValueSource
    recipe: Callable[[Variable], Hashable]
    made: dict[Any, Node]

    def node(self, name: str, distinct: bool = False) -> Node:
        """An input in each row or, with `distinct`, each of its distinct values."""
        if (parameter := self.case.uncertain.get(name)) is None:
            return as_node(self.case.values[name])
        key = (parameter, distinct and np.ndim(parameter.base) > 0, *map(self.recipe, parameter.variables))
        if key not in self.made:
            self.made[key] = as_node((parameter.distinct[0] if distinct else parameter).value(self.source))
        return self.made[key]

    @cached_property
    def nodes(self) -> dict[str, Node]:
        return {name: self.node(name) for name in self.case.uncertain}


def _score(terms: Terms, units: Any, stream: str | None = None) -> Score:
    scores = [Score(u=design.uniform(stream or own, v.keys[units])) for _, design, own, v in terms]
    if len(terms) == 1 and terms[0][0] == 1:
        return scores[0]
    # np.float64, so that the weights are data and not part of the compiled code.
    weighted = [np.float64(weight) * score.z for (weight, *_), score in zip(terms, scores, strict=True)]
    return Score(z=sum(weighted[1:], weighted[0]))


@dataclass(frozen=True, eq=False)
class _Listed:
    """Given values, (units, points), as a feed."""

    values: Floats

    def __call__(self, start: int, stop: int) -> Floats:
        return self.values[:, np.minimum(np.arange(start, stop), self.values.shape[1] - 1)]


class Inputs:
    """Cases that are given the same `made` share the nodes of the parameters that they share."""

    def __init__(self, case: Case, made: dict[Any, Node] | None = None) -> None:
        self.case, self._made = case, {} if made is None else made

    def _terms(self, a: Design, b: Design, redrawn: Collection[str]) -> dict[str, Terms]:
        variables = self.case.variables
        terms: dict[str, Terms] = {n: ((1.0, b if n in redrawn else a, v.stream, v),) for n, v in variables.items()}
        for block in self.case.blocks:
            matrices = block.weights(list(redrawn))
            streams = [variables[name].stream if name in variables else name for name in block.stated]
            for row, name in enumerate(block.names):
                terms[name] = tuple(
                    (float(weight), design, stream, variables.get(other, variables[name]))
                    for design, matrix in zip((a, b), matrices, strict=True)
                    for other, stream, weight in zip(block.stated, streams, matrix[row], strict=True)
                    if weight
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
        """Inputs from design `a`, with the variables in `redrawn` drawn again from `b`, given the others.

        With `only`, all other variables stay at their base case. `held` is a variable, one of its units, and
        the value to keep that at.
        """
        terms = self._terms(a, b or a, redrawn)

        def recipe(variable: Variable) -> tuple[Terms | None, Any]:
            drawn = only is None or variable.name in only
            return terms[variable.name] if drawn else None, held if held and held[0] == variable.name else None

        def source(variable: Variable, units: Any) -> Any:
            own, kept = recipe(variable)
            value = (
                variable.distribution.draw(partial(_score, own), units) if own else variable.distribution.base[units]
            )
            return np.where(units == kept[1], np.float64(kept[2]), value) if kept else value

        return Variant(self.case, source, recipe, self._made)

    def at(self, points: Mapping[str, Floats]) -> Variant:
        """Inputs whose "draws" are these values of some variables, as (units, points). The rest are at base."""
        feeds = {name: _Listed(values) for name, values in points.items()}

        def source(variable: Variable, units: Any) -> Any:
            if (feed := feeds.get(variable.name)) is None:
                return variable.distribution.base[units]
            return GraphTracer(
                Node("feed", value=Feed(feed, len(feed.values), np.atleast_1d(units), np.ndim(units) > 0))
            )

        return Variant(self.case, source, lambda variable: feeds.get(variable.name), self._made)

    def unit(self, design: Design, variable: Variable, unit: int) -> Node:
        """One value of one variable, as `drawn(design)` has it."""
        return as_node(self.drawn(design).source(variable, np.int64(unit)))
