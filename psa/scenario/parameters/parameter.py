"""A parameter once it is resolved: its base case, and the random variables that its draws come from."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from psa.arrays import Array, Ints, first_positions, group_codes, text_hashes
from psa.sampling.variables import Distribution, Variable
from psa.scenario.schema import About
from psa.strata.strata import Grouping, Strata
from psa.tracing.arguments import StratumVectors

# Gives some units of a variable: as numbers, or as a graph that draws them.
ValueSource = Callable[[Variable, Any], Any]


@dataclass(frozen=True, eq=False)
class Parameter:
    """`base` is a number or one for each row. `units` is the variable's unit: one for all rows, or one each.

    In a choice among other parameters, the variable is the number of one of the `options`. In a vector, the
    rows are those of its own table, and `spans` says which of them each stratum takes.
    """

    name: str
    base: Any
    about: About
    stated: str
    locate: Callable[[int], str]
    variable: Variable | None = None
    units: Any = None
    options: tuple["Parameter", ...] = ()
    spans: Ints | None = None

    @property
    def variables(self) -> list[Variable]:
        own = [self.variable] if self.variable else []
        return [*own, *(variable for option in self.options for variable in option.variables)]

    def value(self, source: ValueSource) -> Any:
        if self.variable is None:
            return self.base
        own = source(self.variable, self.units)
        if not self.options:
            return own
        value = self.options[0].value(source)
        for number, option in enumerate(self.options[1:], 1):
            value = np.where(own == number, option.value(source), value)
        return value

    def outside(self, low: float, high: float) -> Any:
        """The chance of a draw below `low` or above `high`."""
        if self.variable is None:
            return (self.base < low) | (self.base > high)
        own: Any = self.variable.distribution
        if not self.options:
            return own.outside(low, high)[self.units]
        return sum(own.weights[self.units, i] * option.outside(low, high) for i, option in enumerate(self.options))

    def for_model(self, value: Any) -> Any:
        return value if self.spans is None else StratumVectors(value, self.spans)

    def in_rows(self, rows: Any) -> "Parameter":
        """As if these were the rows of the table."""

        def moved(values: Any) -> Any:
            return values[rows] if np.ndim(values) else values

        options = tuple(option.in_rows(rows) for option in self.options)
        return replace(self, base=moved(self.base), units=moved(self.units), options=options)

    def _columns(self) -> list[Array]:
        own = self.base if self.variable is None else self.units
        return [own] * bool(np.ndim(own)) + [column for option in self.options for column in option._columns()]

    @cached_property
    def distinct(self) -> tuple["Parameter", Any]:
        """The parameter with a row for each value that differs in a draw, and which of those each row takes."""
        if not np.ndim(self.base):
            return self, np.int64(0)
        which = group_codes(self._columns(), len(self.base))
        return self.in_rows(first_positions(which)), which

    def drawn_from(
        self, distribution: Distribution, strata: Strata, grouping: Grouping | None, stream: str, tie: str | None = None
    ) -> "Parameter":
        units = np.int64(0) if grouping is None else grouping.codes
        keys = text_hashes([""]) if grouping is None else grouping.hashes
        label = (lambda unit: "") if grouping is None else partial(strata.label, grouping)
        if distribution.fixed.all():
            return replace(self, base=distribution.base[units])
        variable = Variable(self.name, distribution, keys, stream, label, tie)
        return replace(self, base=distribution.base[units], variable=variable, units=units)
