"""One set of resolved parameters: the main case, an alternative, or a point of a sweep."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np

from psa.arrays import Floats, Ints
from psa.sampling.discrete import Choice
from psa.sampling.score import Units
from psa.sampling.variables import CorrelationBlock, Variable
from psa.scenario.parameters import factors
from psa.scenario.parameters.parameter import Parameter
from psa.tracing.model import Model

# The model's inputs. A key is an input's name or a formula's test of a label. A value is whatever the model
# receives: a number, a column, a text or a vector.
CaseValues = dict[Any, Any]


@dataclass(frozen=True, eq=False)
class Case:
    """All that the engine needs to draw and evaluate one case."""

    # What messages call the case, such as 'alternative "screening"'.
    name: str
    model: Model
    # The number of strata.
    rows: int
    # The base value of everything that the model reads.
    values: CaseValues
    # The resolved parameters, including the table's columns that the model reads as numbers.
    parameters: dict[str, Parameter]
    # The random variables behind the parameters, and the blocks of them that are correlated.
    variables: dict[str, Variable]
    blocks: list[CorrelationBlock]
    # The groups of variables that a sensitivity analysis varies together.
    factors: list[factors.Factor]
    # The replacement parameters for which the user has said whether they are independent of those they replace.
    independence_stated: frozenset[str]

    @cached_property
    def uncertain(self) -> dict[str, Parameter]:
        """The parameters that the model reads and that are drawn at random."""
        return {
            name: parameter for name, parameter in self.parameters.items() if parameter.variable and name in self.values
        }

    @cached_property
    def base_outputs(self) -> dict[str, Floats]:
        """Each output in the base case, with one value or one curve for each stratum."""
        return self.model.evaluate(self.values, self.rows)

    @cached_property
    def series(self) -> dict[str, Ints]:
        """Number all the distinct uncertain values in a draw, across the inputs, from 0.

        Each input gets its numbers in the shape of its base value. Strata that share a draw share a number.
        """
        numbered = {}
        count = 0
        for name, parameter in self.uncertain.items():
            distinct, position_of_row = parameter.distinct
            # An input with a single value gets a NumPy integer, which acts as an array of no dimensions.
            numbered[name] = cast(Ints, count + position_of_row)
            count += np.size(distinct.base)
        return numbered

    @property
    def options(self) -> dict[str, list[float]]:
        """The values of each input that is a choice among a few numbers."""
        options = {}
        for name, parameter in self.uncertain.items():
            distribution = parameter.variables[0].distribution
            if isinstance(distribution, Choice) and not parameter.options and parameter.spans is None:
                options[name] = np.unique(distribution.values).tolist()
        return options

    def at_quantiles(self, quantiles: Mapping[str, float]) -> CaseValues:
        """Return the model's inputs with the named variables at these quantiles, and the others at their base."""

        def value_of(variable: Variable, units: Units) -> Floats:
            if variable.name in quantiles:
                return variable.distribution.ppf(quantiles[variable.name])[units]
            return variable.distribution.base[units]

        values = dict(self.values)
        for name, parameter in self.uncertain.items():
            # Indexing with () turns an array of no dimensions into a number, and leaves any other as it is.
            values[name] = parameter.for_model(parameter.value(value_of)[()])
        return values
