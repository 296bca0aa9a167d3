"""Works out which variables are correlated, and which form one factor of the sensitivity analyses."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np

from psa.errors import ErrorCollector, InputError, suggest
from psa.sampling.variables import CorrelationBlock, Variable
from psa.scenario.parameters.parameter import Parameter
from psa.scenario.schema import Correlation


@dataclass(frozen=True)
class Factor:
    """Variables that the sensitivity analyses vary together, and report under one name."""

    name: str
    variables: tuple[Variable, ...]

    @property
    def names(self) -> frozenset[str]:
        return frozenset(variable.name for variable in self.variables)

    @property
    def is_scalar(self) -> bool:
        """Whether the factor is a single uncertain number."""
        return len(self.variables) == 1 and len(self.variables[0].uncertain_units) == 1


def connected_components(names: Iterable[str], links: Iterable[Iterable[str]]) -> list[list[str]]:
    """The connected components of a graph, in which each link joins all the names in it. Names keep their order."""
    component_of = {name: number for number, name in enumerate(names)}
    for link in links:
        joined = {component_of[name] for name in link}
        component_of = {name: min(joined) if number in joined else number for name, number in component_of.items()}
    numbers = sorted(set(component_of.values()))
    return [[name for name in component_of if component_of[name] == number] for number in numbers]


def _correlations_by_pair(
    stated: Sequence[tuple[str, Correlation]],
    parameters: Mapping[str, Parameter],
    known_names: Sequence[str],
    faults: ErrorCollector,
) -> dict[tuple[str, str], float]:
    """Check the stated correlations, and return those that are not 0, by sorted pair. A later file overrides."""
    rho_of: dict[tuple[str, str], float] = {}
    file_of: dict[tuple[str, str], str] = {}
    for file, correlation in stated:
        where = f"{file}, correlation between {' and '.join(correlation.between)}"
        if len(set(correlation.between)) < len(correlation.between):
            faults.add(f"{where}: a parameter is named twice. Name each once.")
        for name in dict.fromkeys(correlation.between):
            variable = parameters[name].variable if name in parameters else None
            if name not in known_names:
                faults.add(f'{where}: there is no parameter "{name}". {suggest(name, known_names)}')
            elif variable and variable.name != name:
                faults.add(f'{where}: "{name}" is a copy of "{variable.name}". Correlate that one.')
            elif variable and variable.joint_group:
                faults.add(f'{where}: "{name}" already has a joint distribution, so it cannot be given another.')
        for pair in combinations(sorted(set(correlation.between)), 2):
            if file_of.get(pair) == file and rho_of[pair] != correlation.rho:
                faults.add(f"{where}: {' and '.join(pair)} are given two correlations. Keep one.")
            rho_of[pair] = correlation.rho
            file_of[pair] = file
    return {pair: rho for pair, rho in rho_of.items() if rho != 0}


def _defined_variables(names: Iterable[str], parameters: Mapping[str, Parameter]) -> list[Variable]:
    """The variables that these parameters define. Constants define none, and nor do copies of other parameters."""
    variables = []
    for name in names:
        variable = parameters[name].variable if name in parameters else None
        if variable and variable.name == name:
            variables.append(variable)
    return variables


def correlation_blocks(
    stated: Sequence[tuple[str, Correlation]],
    parameters: Mapping[str, Parameter],
    known_names: Iterable[str],
    faults: ErrorCollector,
) -> list[CorrelationBlock]:
    """Divide the correlated variables into blocks that are independent of each other.

    `stated` has each correlation with the file that states it. `known_names` are all the names that a correlation may
    use, some of which may be missing from this case's `parameters`.
    """
    rho_of = _correlations_by_pair(stated, parameters, list(known_names), faults)
    correlated_names = sorted({name for pair in rho_of for name in pair})
    result = []
    for names in connected_components(correlated_names, rho_of):
        matrix = np.eye(len(names))
        for i, j in combinations(range(len(names)), 2):
            matrix[i, j] = matrix[j, i] = rho_of.get((names[i], names[j]), 0.0)
        smallest = np.linalg.eigvalsh(matrix)[0]
        if smallest < 1e-12:
            faults.add(
                f"The correlations among {', '.join(names)} cannot all hold: their matrix is not positive definite "
                f"(smallest eigenvalue {smallest:.3g}). Pairs not stated count as 0, so state them, or weaken "
                "some. For a correlation of exactly 1 or -1, compute one parameter from the other in a formula."
            )
        variables = _defined_variables(names, parameters)
        for a, b in pairwise(variables):
            # Variables are correlated unit by unit, so they need the same units unless each has only one.
            if not np.array_equal(a.keys, b.keys) and len(a.keys) + len(b.keys) > 2:
                faults.add(
                    f"{a.name} and {b.name} are correlated, so both must be shared, per row, or have the same per."
                )
        if variables:
            result.append(CorrelationBlock(tuple(names), matrix, tuple(variable.name for variable in variables)))
    return result


def joint_groups(variables: Mapping[str, Variable]) -> list[list[str]]:
    """The names of the variables in each joint distribution."""
    members: dict[str, list[str]] = {}
    for name, variable in variables.items():
        if variable.joint_group:
            members.setdefault(variable.joint_group, []).append(name)
    return list(members.values())


def joint_name(members: Sequence[Variable]) -> str:
    """A name for several variables, such as "cost+stage".

    The members of a Dirichlet or multivariate normal distribution go by the name of that distribution. Variables
    whose tie is their stream, as with the columns of a file of draws, keep their names.
    """
    names = [
        member.joint_group if member.joint_group and member.joint_group != member.stream else member.name
        for member in members
    ]
    return "+".join(dict.fromkeys(names))


def independent_factors(
    parameters: Mapping[str, Parameter], variables: Mapping[str, Variable], correlated: list[CorrelationBlock]
) -> list[Factor]:
    """Divide the variables into factors that are independent of each other.

    Variables are in one factor if they share a `group`, a joint distribution or a block of correlations, or if they
    are a choice and its options.
    """
    groups: dict[str, list[str]] = {}
    choices = []
    for parameter in parameters.values():
        if parameter.variable and parameter.about.group:
            groups.setdefault(parameter.about.group, []).append(parameter.variable.name)
        if parameter.options:
            choices.append([variable.name for variable in parameter.variables])
    links = [*groups.values(), *joint_groups(variables), *choices, *(block.names for block in correlated)]
    # A factor's name leaves out the variables that the name of a choice or a group already stands for.
    covered = {name for choice in choices for name in choice[1:]}
    covered |= {name for group in groups.values() for name in group}

    by_name: dict[str, Factor] = {}
    for names in connected_components(variables, links):
        members = [variables[name] for name in names]
        group_names = [group for group, group_members in groups.items() if group_members[0] in names]
        others = [member for member in members if member.name not in covered]
        name = "+".join(filter(None, [*group_names, joint_name(others)]))
        if name in by_name:
            raise InputError(f'"{name}" is both a group and a parameter outside that group. Rename one of them.')
        by_name[name] = Factor(name, tuple(members))
    return list(by_name.values())
