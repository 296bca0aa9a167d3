"""Which variables are correlated, and which form one factor of the sensitivity analyses."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np

from psa.errors import ErrorCollector, InputError, suggest
from psa.sampling.variables import Block, Variable
from psa.scenario.parameters.parameter import Parameter
from psa.scenario.schema import Correlation


@dataclass(frozen=True)
class Factor:
    name: str
    variables: tuple[Variable, ...]

    @property
    def names(self) -> frozenset[str]:
        return frozenset(variable.name for variable in self.variables)

    @property
    def one_valued(self) -> bool:
        return len(self.variables) == 1 and len(self.variables[0].free_units) == 1


def connected(names: Iterable[str], links: Iterable[Iterable[str]]) -> list[list[str]]:
    """The names in groups that the links join, in their given order."""
    group = {name: number for number, name in enumerate(names)}
    for link in links:
        joined = {group[name] for name in link}
        group = {name: min(joined) if number in joined else number for name, number in group.items()}
    return [[name for name in group if group[name] == number] for number in sorted(set(group.values()))]


def _pairs(
    stated: Sequence[tuple[str, Correlation]],
    parameters: Mapping[str, Parameter],
    known: Iterable[str],
    faults: ErrorCollector,
) -> dict[tuple[str, ...], float]:
    """A later file overrides an earlier one."""
    pairs: dict[tuple[str, ...], tuple[str, float]] = {}
    for file, correlation in stated:
        where = f"{file}, correlation between {' and '.join(correlation.between)}"
        if len(set(correlation.between)) < len(correlation.between):
            faults.add(f"{where}: a parameter is named twice. Name each once.")
        for name in dict.fromkeys(correlation.between):
            variable = parameters[name].variable if name in parameters else None
            if name not in known:
                faults.add(f'{where}: there is no parameter "{name}". {suggest(name, known)}')
            elif variable and variable.name != name:
                faults.add(f'{where}: "{name}" is a copy of "{variable.name}". Correlate that one.')
            elif variable and variable.tie:
                faults.add(f'{where}: "{name}" already has a joint distribution, so it cannot be given another.')
        for pair in combinations(sorted(set(correlation.between)), 2):
            if (earlier := pairs.get(pair)) and earlier[0] == file and earlier[1] != correlation.rho:
                faults.add(f"{where}: {' and '.join(pair)} are given two correlations. Keep one.")
            pairs[pair] = (file, correlation.rho)
    return {pair: rho for pair, (_, rho) in pairs.items() if rho}


def blocks(
    stated: Sequence[tuple[str, Correlation]],
    parameters: Mapping[str, Parameter],
    known: Iterable[str],
    faults: ErrorCollector,
) -> list[Block]:
    pairs = _pairs(stated, parameters, list(known), faults)
    found = []
    for names in connected(sorted({name for pair in pairs for name in pair}), pairs):
        matrix = np.array([[pairs.get((min(a, b), max(a, b)), float(a == b)) for b in names] for a in names])
        if (smallest := np.linalg.eigvalsh(matrix)[0]) < 1e-12:
            faults.add(
                f"The correlations among {', '.join(names)} cannot all hold: their matrix is not positive definite "
                f"(smallest eigenvalue {smallest:.3g}). Pairs not stated count as 0, so state them, or weaken "
                "some. For a correlation of exactly 1 or -1, compute one parameter from the other in a formula."
            )
        drawn = [v for name in names if name in parameters and (v := parameters[name].variable) and v.name == name]
        for a, b in pairwise(drawn):
            if not np.array_equal(a.keys, b.keys) and len(a.keys) + len(b.keys) > 2:
                faults.add(
                    f"{a.name} and {b.name} are correlated, so both must be shared, per row, or have the same per."
                )
        if drawn:
            found.append(Block(tuple(names), matrix, tuple(variable.name for variable in drawn)))
    return found


def ties(variables: Mapping[str, Variable]) -> list[list[str]]:
    """Sets of variables that are one joint distribution."""
    tied: dict[str, list[str]] = {}
    for name, variable in variables.items():
        if variable.tie:
            tied.setdefault(variable.tie, []).append(name)
    return list(tied.values())


def joint_name(members: Sequence[Variable]) -> str:
    """A Dirichlet goes by its own name, and anything else by its members'."""
    return "+".join(dict.fromkeys(v.tie if v.tie and v.tie != v.stream else v.name for v in members))


def factors(
    parameters: Mapping[str, Parameter], variables: Mapping[str, Variable], correlated: list[Block]
) -> list[Factor]:
    groups: dict[str, list[str]] = {}
    for parameter in parameters.values():
        if parameter.variable and parameter.about.group:
            groups.setdefault(parameter.about.group, []).append(parameter.variable.name)
    found: dict[str, Factor] = {}
    choices = [[variable.name for variable in p.variables] for p in parameters.values() if p.options]
    chosen = {name for own in choices for name in own[1:]}
    for names in connected(variables, [*groups.values(), *ties(variables), *choices, *(b.names for b in correlated)]):
        members = [variables[name] for name in names]
        titles = [group for group, inside in groups.items() if inside[0] in names]
        loose = [v for v in members if v.name not in chosen and not any(v.name in groups[title] for title in titles)]
        name = "+".join(filter(None, [*titles, joint_name(loose)]))
        if name in found:
            raise InputError(f'"{name}" is both a group and a parameter outside that group. Rename one of them.')
        found[name] = Factor(name, tuple(members))
    return list(found.values())
