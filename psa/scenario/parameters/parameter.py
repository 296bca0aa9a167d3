"""A resolved parameter: its base case, and the random variables that its draws come from."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, cast

import numpy as np

from psa.arrays import Array, Floats, Ints, first_positions, group_codes, text_hashes
from psa.sampling.discrete import Choice
from psa.sampling.score import NumbersOrTracer, Units
from psa.sampling.variables import Distribution, Variable
from psa.sampling.zero_counts import ZeroCounts
from psa.scenario.schema import ParameterDescription
from psa.strata.strata import Grouping, Strata
from psa.tracing.arguments import StratumVectors

# Gives the values of some units of a variable, either as numbers or as a graph that draws them.
ValueSource = Callable[[Variable, Units], NumbersOrTracer]


@dataclass(frozen=True, eq=False)
class ConstantMatrix(StratumVectors):
    """A matrix that every stratum receives whole. `flat` has its rows end to end."""

    columns: int

    def of_row(self, row: int) -> Floats:
        return self.flat.reshape(-1, self.columns)


@dataclass(frozen=True, eq=False)
class Parameter:
    """A named input of the model, over all the rows of the strata.

    Attributes
    ----------
    base
        The base case: one number, an array with a number for each row, a text, or a `ParameterVector`.
    about
        Its label, source and other description.
    stated
        The entry in one line, for the table of inputs.
    locate
        ``locate(row)`` names the place that a row's value came from.
    variable
        Its random variable, or None if it is constant.
    units
        Which unit (independently drawn value) of the variable each row takes. It is one index if all rows take the
        same unit, an array of indices otherwise, and None without a variable.
    options
        For a choice among other parameters, those parameters. The variable's value is then an index into them.
    spans
        For a vector, the start and end of each stratum's rows, or one pair for all strata. The "rows" of `base` and
        `units` are then those of the vector's table.
    matrix_columns
        For a matrix, its number of columns. It is otherwise held as a vector, with its rows end to end.
    zero_counts
        The rows in which its distribution rests on a count of 0, if there are any.
    """

    name: str
    base: Any
    about: ParameterDescription
    stated: str
    locate: Callable[[int], str]
    variable: Variable | None = None
    units: Any = None
    options: tuple["Parameter", ...] = ()
    spans: Ints | None = None
    matrix_columns: int | None = None
    zero_counts: ZeroCounts | None = None

    @property
    def variables(self) -> list[Variable]:
        """Every variable that its value depends on: its own first, and then those of its options."""
        variables = [self.variable] if self.variable else []
        for option in self.options:
            variables += option.variables
        return variables

    def value(self, source: ValueSource) -> NumbersOrTracer:
        """Its value in each row, when `source` gives the values of the variables."""
        if self.variable is None:
            return self.base
        if not self.options:
            return source(self.variable, self.units)
        chosen = source(self.variable, self.units)
        value = self.options[0].value(source)
        for index, option in enumerate(self.options[1:], 1):
            value = np.where(chosen == index, option.value(source), value)
        return value

    def probability_outside(self, low: float, high: float) -> Array:
        """The probability of a draw below `low` or above `high`, for each row or for all."""
        if self.variable is None:
            return (self.base < low) | (self.base > high)
        if not self.options:
            return self.variable.distribution.probability_outside(low, high)[self.units]
        weights = cast(Choice, self.variable.distribution).weights
        terms = [
            weights[self.units, index] * option.probability_outside(low, high)
            for index, option in enumerate(self.options)
        ]
        return sum(terms[1:], terms[0])

    def for_model(self, value: NumbersOrTracer) -> NumbersOrTracer | StratumVectors:
        """Put a value of this parameter in the form that the model takes. Only a vector needs any change."""
        if self.spans is None:
            return value
        if self.matrix_columns:
            return ConstantMatrix(value, self.spans, self.matrix_columns)
        return StratumVectors(value, self.spans)

    def in_rows(self, rows: Array) -> "Parameter":
        """The parameter for a table that is made of these rows, which are given as indices or as a mask."""
        base = self.base[rows] if np.ndim(self.base) else self.base
        units = self.units[rows] if np.ndim(self.units) else self.units
        options = tuple(option.in_rows(rows) for option in self.options)
        zero_counts = self.zero_counts.select(rows) if self.zero_counts else None
        return replace(self, base=base, units=units, options=options, zero_counts=zero_counts)

    def _identifying_columns(self) -> list[Array]:
        """Arrays by row. Two rows that agree in all of them have the same value in every draw."""
        column = self.base if self.variable is None else self.units
        columns = [column] if np.ndim(column) else []
        for option in self.options:
            columns += option._identifying_columns()
        return columns

    @cached_property
    def distinct(self) -> tuple["Parameter", Units]:
        """The parameter without rows that always repeat another's value, and each original row's index into it."""
        if not np.ndim(self.base):
            return self, np.int64(0)
        distinct_of_row = group_codes(self._identifying_columns(), len(self.base))
        return self.in_rows(first_positions(distinct_of_row)), distinct_of_row

    def with_distribution(
        self,
        distribution: Distribution,
        strata: Strata,
        grouping: Grouping | None,
        stream: str,
        joint_group: str | None = None,
        centre: Floats | None = None,
    ) -> "Parameter":
        """A copy that is drawn from `distribution`, or that is constant if none of its units is uncertain.

        Each group of `grouping` is a unit; None means one unit for all rows. `Variable` explains `stream`,
        `joint_group` and `centre`.
        """
        units = np.int64(0) if grouping is None else grouping.codes
        base = distribution.base[units]
        if distribution.fixed.all():
            return replace(self, base=base)
        if grouping is None:
            variable = Variable(
                self.name, distribution, text_hashes([""]), stream, lambda unit: "", joint_group, centre
            )
        else:
            variable = Variable(
                self.name, distribution, grouping.hashes, stream, partial(strata.label, grouping), joint_group, centre
            )
        return replace(self, base=base, variable=variable, units=units)
