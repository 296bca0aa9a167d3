"""One set of parameters (the main case, an alternative or a point of a sweep)."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from psa.arrays import Floats
from psa.sampling.discrete import Choice
from psa.sampling.variables import Block, Variable
from psa.scenario.parameters import factors
from psa.scenario.parameters.parameter import Parameter
from psa.tracing.model import Model


@dataclass(frozen=True, eq=False)
class Case:
    """`values` is the base case of all that the model reads; `parameters` includes the columns it reads.

    `settled` are the parameters that say whether they are independent of those that they replace.
    """

    name: str
    model: Model
    rows: int
    values: dict[Any, Any]
    parameters: dict[str, Parameter]
    variables: dict[str, Variable]
    blocks: list[Block]
    factors: list[factors.Factor]
    settled: frozenset[str]

    @cached_property
    def uncertain(self) -> dict[str, Parameter]:
        return {name: p for name, p in self.parameters.items() if p.variable and name in self.values}

    @cached_property
    def base_outputs(self) -> dict[str, Floats]:
        return self.model.evaluate(self.values, self.rows)

    @cached_property
    def series(self) -> dict[str, Any]:
        """Numbers the distinct values of the uncertain inputs, and gives each input's in the shape of its base case."""
        numbered, count = {}, 0
        for name, parameter in self.uncertain.items():
            numbered[name] = count + parameter.distinct[1]
            count += np.size(parameter.distinct[0].base)
        return numbered

    @property
    def options(self) -> dict[str, list[float]]:
        """The values of each input that is a choice among a few numbers."""
        drawn = {
            name: p.variables[0].distribution for name, p in self.uncertain.items() if not p.options and p.spans is None
        }
        return {name: np.unique(own.values).tolist() for name, own in drawn.items() if isinstance(own, Choice)}

    def at_quantiles(self, quantiles: Mapping[str, float]) -> dict[Any, Any]:
        """The values with these variables at these quantiles, and the rest at base."""

        def source(variable: Variable, units: Any) -> Any:
            own = variable.distribution
            return (own.ppf(quantiles[variable.name]) if variable.name in quantiles else own.base)[units]

        return self.values | {name: p.for_model(p.value(source)[()]) for name, p in self.uncertain.items()}

    def probes(self, count: int) -> Iterator[dict[Any, Any]]:
        """The base case, both extremes, and random mixtures that reach the floors and caps in the tails."""
        random = np.random.default_rng(0)
        yield self.values
        for number in range(count):
            quantiles = {name: random.choice([0.001, 0.999, *random.random(2)]) for name in self.variables}
            yield self.at_quantiles(quantiles if number > 1 else dict.fromkeys(quantiles, [0.001, 0.999][number]))
