"""Decides what each bar of a tornado moves: a whole factor, or one of its values."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from psa.analysis.uncertainty.summary import value_name
from psa.sampling.variables import Variable
from psa.scenario.case import Case
from psa.scenario.chance import chance_variables
from psa.scenario.parameters.factors import connected_components

# A factor with up to this many values also gets a bar for each of them.
MAX_VALUES_WITH_BARS = 8


class InputValue(NamedTuple):
    """One number of one variable. Its `key` is the hash of its labels, as cases may number their units differently."""

    factor: str
    name: str
    variable: str
    key: int

    def locate(self, case: Case) -> tuple[Variable, int] | None:
        """Return this value's variable and unit in a case, or None if the case does not have it."""
        variable = case.variables.get(self.variable)
        if variable is None or self.key not in variable.keys:
            return None
        return variable, int(np.argmax(variable.keys == self.key))


class BarPlan(NamedTuple):
    """The bars of a tornado, by how they are computed.

    Attributes
    ----------
    factors
        The name of every factor, in the order in which they are reported.
    scalar_factors
        The factors that are one number each, which can be moved along its quantiles.
    sampled_factors
        The other factors, each with the names of its variables. These have no quantiles, so they are drawn at random.
    single_values
        The values of sampled factors that can also be moved one at a time.
    """

    factors: list[str]
    scalar_factors: list[InputValue]
    sampled_factors: Mapping[str, set[str]]
    single_values: list[InputValue]


def _merged_factors(cases: Sequence[Case]) -> dict[str, set[str]]:
    """Return the names of each factor's variables. Factors of different cases that share a variable become one.

    Chance is left out. It therefore stays at its base, so every point of every bar has the same random numbers.
    """
    factors = [factor for case in cases for factor in case.factors if factor.names != chance_variables(case)]
    variable_names = dict.fromkeys(variable.name for factor in factors for variable in factor.variables)
    merged: dict[str, set[str]] = {}
    for group in connected_components(variable_names, [factor.names for factor in factors]):
        name = next(factor.name for factor in factors if factor.names <= set(group))
        merged.setdefault(name, set()).update(group)
    return merged


def _uncertain_values(factor: str, variables: Sequence[Variable]) -> list[InputValue]:
    """List the distinct uncertain values. A long list is cut short, once it is clear that it has too many for bars."""
    values = (
        InputValue(factor, value_name(variable, unit), variable.name, int(variable.keys[unit]))
        for variable in variables
        for unit in variable.uncertain_units[: MAX_VALUES_WITH_BARS + 1].tolist()
    )
    return list(dict.fromkeys(values))


def _chooses_between_parameters(names: set[str], cases: Sequence[Case]) -> bool:
    """Return whether any of these variables picks one of several options that are parameters in their own right."""
    parameters = (parameter for case in cases for parameter in case.parameters.values())
    return any(parameter.options and parameter.variables[0].name in names for parameter in parameters)


def _drawn_at_same_quantile(versions: Sequence[Variable]) -> bool:
    """The cases' versions of a variable may be moved to the same quantile only if they are also drawn that way."""
    share_a_stream = len({version.stream for version in versions}) == 1
    return share_a_stream and (len(set(versions)) == 1 or not versions[0].joint_group)


def _can_move_alone(variables: Sequence[Variable], cases: Sequence[Case]) -> bool:
    correlated = {name for case in cases for block in case.blocks if len(block.names) > 1 for name in block.names}
    return not any(variable.joint_group or variable.name in correlated for variable in variables)


def plan_bars(cases: Sequence[Case], *, with_single_values: bool) -> BarPlan:
    factors = _merged_factors(cases)
    scalar_factors: list[InputValue] = []
    sampled_factors: dict[str, set[str]] = {}
    single_values: list[InputValue] = []
    for factor, names in factors.items():
        variables = [variable for case in cases for variable in case.variables.values() if variable.name in names]
        values = _uncertain_values(factor, variables)
        if _chooses_between_parameters(names, cases):
            sampled_factors[factor] = names
        elif len(values) == 1 and _drawn_at_same_quantile(variables):
            scalar_factors += values
        else:
            sampled_factors[factor] = names
            if with_single_values and len(values) <= MAX_VALUES_WITH_BARS and _can_move_alone(variables, cases):
                single_values += values
    return BarPlan(list(factors), scalar_factors, sampled_factors, single_values)
