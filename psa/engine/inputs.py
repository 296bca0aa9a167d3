"""The expressions that draw a case's uncertain inputs."""

from collections.abc import Collection
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from psa.kernel.graph import Node, as_node
from psa.sampling.design import Design
from psa.sampling.score import Score
from psa.sampling.variables import Variable
from psa.scenario.case import Case

# A variable's normal score is a weighted sum of independent ones: (weight, design, stream, whose units).
Terms = tuple[tuple[float, Design, str, Variable], ...]


class Variant(NamedTuple):
    """A case, and how each of its uncertain inputs is drawn."""

    case: Case
    nodes: dict[str, Node]

    def node(self, name: str) -> Node:
        return self.nodes.get(name) or as_node(self.case.values[name])


def _score(terms: Terms, units: Any, stream: str | None = None) -> Score:
    scores = [Score(u=design.uniform(stream or own, v.keys[units])) for _, design, own, v in terms]
    if len(terms) == 1 and terms[0][0] == 1:
        return scores[0]
    # np.float64, so that the weights are data and not part of the compiled code.
    weighted = [np.float64(weight) * score.z for (weight, *_), score in zip(terms, scores, strict=True)]
    return Score(z=sum(weighted[1:], weighted[0]))


class Inputs:
    def __init__(self, case: Case) -> None:
        self.case = case
        self._nodes: dict[Any, Node] = {}

    def _terms(self, a: Design, b: Design, redrawn: Collection[str]) -> dict[str, Terms]:
        variables = self.case.variables
        terms: dict[str, Terms] = {n: ((1.0, b if n in redrawn else a, v.stream, v),) for n, v in variables.items()}
        for block in self.case.blocks:
            matrices = block.weights(list(redrawn))
            for row, name in enumerate(block.names):
                terms[name] = tuple(
                    (float(weight), design, other, variables.get(other, variables[name]))
                    for design, matrix in zip((a, b), matrices, strict=True)
                    for other, weight in zip(block.stated, matrix[row], strict=True)
                    if weight
                )
        return terms

    def drawn(
        self,
        a: Design,
        b: Design | None = None,
        redrawn: Collection[str] = (),
        only: Collection[str] | None = None,
    ) -> Variant:
        """Inputs from design `a`, with the variables in `redrawn` drawn again from `b`, given the others.

        With `only`, all other variables stay at their base case.
        """
        terms = self._terms(a, b or a, redrawn)
        nodes = {}
        for name, parameter in self.case.uncertain.items():
            variable = parameter.variable
            assert variable is not None
            own = terms[variable.name] if only is None or variable.name in only else None
            if (name, own) not in self._nodes:
                value = variable.distribution.draw(partial(_score, own), parameter.units) if own else parameter.base
                self._nodes[name, own] = as_node(value)
            nodes[name] = self._nodes[name, own]
        return Variant(self.case, nodes)

    def unit(self, design: Design, variable: Variable, unit: int) -> Node:
        """One value of one variable, as `drawn(design)` has it."""
        terms = self._terms(design, design, ())[variable.name]
        return variable.distribution.draw(partial(_score, terms), np.int64(unit)).node
