"""A scenario's main case and alternatives as the strategies of a decision."""

from collections.abc import Hashable, Iterator

import numpy as np
import xarray as xr

from psa.analysis.decision.comparison import TABLES, EvppiGroup, compare_strategies
from psa.analysis.definition import Analysis
from psa.analysis.shared_draws import Run
from psa.arrays import Floats
from psa.dataset.objective import Objective
from psa.diagnostics import Diagnostic
from psa.engine.inputs import VariantBuilder
from psa.errors import InputError
from psa.kernel.fused.graph import Node
from psa.scenario.case import Case
from psa.scenario.chance import chance_variables
from psa.scenario.problem import Problem
from psa.scenario.schema import Population
from psa.settings import Settings
from psa.words import suggests_harm

# The EVPPI of a group with up to this many values can be estimated by regression on the values themselves.
MAX_VALUES_TO_REGRESS_ON = 8
# With more values than this, regression often does better on a summary of them, so a summary is also tried.
MAX_VALUES_WITHOUT_SUMMARY = 3


def objective_of(problem: Problem) -> Objective:
    decision = problem.spec.decision
    return Objective(decision.cost, decision.effect, bool(decision.less_is_better))


def require_decision(problem: Problem) -> None:
    """Raise unless the problem has what a decision needs: a cost, an effect, and at least two strategies."""
    objective = objective_of(problem)
    if not {objective.cost, objective.effect} <= set(problem.outputs) or not problem.alternatives:
        raise InputError(
            'A willingness to pay needs outputs named "cost" and "effect", and at least one [alternatives.NAME]. '
            'To use other outputs, name them under [decision], as in effect = "qalys". `psa new breast-screening '
            "mine` makes an example."
        )


def decision_warnings(problem: Problem, settings: Settings) -> Iterator[Diagnostic]:
    """Warn if the scenario describes a decision that the run does not make, or if the direction may be wrong."""
    decision = problem.spec.decision
    place = f"{problem.source.file}, [decision]"
    unit = problem.spec.report.units.get(decision.effect, "")
    if settings.wtp and decision.less_is_better is None and suggests_harm("_".join(unit.casefold().split())):
        message = (
            f'{place}: more effect was taken as better, although its unit "{unit}" suggests a harm. Add '
            "less_is_better = true if the effect counts harm, or less_is_better = false if it counts harm averted."
        )
        yield Diagnostic("effect-direction", place, message)
    if decision.model_fields_set and settings.does("intervals") and not settings.wtp:
        message = f"{place} has no willingness to pay, so no decision was made. Add wtp = [20000], or give --wtp."
        yield Diagnostic("decision-without-wtp", place, message)


def require_defined(cost: Floats, effect: Floats, objective: Objective) -> None:
    if np.isnan(cost).any() or np.isnan(effect).any():
        raise InputError(
            f"{objective.cost} or {objective.effect} is 0 / 0 in some draws, so the strategies cannot be compared. "
            "Mend [totals]."
        )


def costs_and_effects(run: Run) -> tuple[Floats, Floats]:
    """Return the costs and the oriented effects, each as (strategies, draws). The main case is the first strategy."""
    objective = objective_of(run.problem)
    strategies = [run.main, *run.alternatives.values()]
    cost = np.array([draws.of(objective.cost) for draws in strategies])
    effect = np.array([draws.of(objective.effect) for draws in strategies])
    require_defined(cost, effect, objective)
    return cost, objective.oriented(effect)


def _group_members(cases: dict[str, Case]) -> dict[str, frozenset[str]]:
    """Return a group for each variable and for each factor of any strategy, with the names of its variables."""
    groups: dict[str, frozenset[str]] = {}
    for case in cases.values():
        for name in case.variables:
            groups.setdefault(name, frozenset([name]))
        for factor in case.factors:
            groups[factor.name] = groups.get(factor.name, frozenset()) | factor.names
        # No study could reveal the outcome of chance in a simulation.
        for name in chance_variables(case):
            del groups[name]
    return groups


def _evppi_groups(run: Run, cases: dict[str, Case]) -> Iterator[tuple[str, EvppiGroup]]:
    """Simulate each group's covariates in turn. To learn a parameter is to learn every strategy's version of it."""
    draws = run.settings.draws
    objective = objective_of(run.problem)
    outputs = (objective.cost, objective.effect)
    shared_nodes: dict[Hashable, Node] = {}
    for name, members in _group_members(cases).items():
        # The cases are reversed so that each version ends up with the first case that has it.
        versions = {
            variable: case
            for case in reversed(cases.values())
            for variable in case.variables.values()
            if variable.name in members
        }
        value_count = sum(len(variable.uncertain_units) for variable in versions)

        values = None
        if 0 < value_count <= MAX_VALUES_TO_REGRESS_ON:
            nodes = [
                VariantBuilder(case).unit(run.design, variable, unit)
                for variable, case in versions.items()
                for unit in variable.uncertain_units
            ]
            drawn = run.sim.sample(f"draws of {name}", {str(i): node for i, node in enumerate(nodes)}, draws)
            values = np.array([drawn.of(str(i)) for i in range(value_count)])

        outcomes_alone = None
        if value_count > MAX_VALUES_WITHOUT_SUMMARY:
            variants = {
                label: VariantBuilder(case, shared_nodes).drawn(run.design, only=members)
                for label, case in cases.items()
            }
            drawn = run.sim.simulate(f"{name} alone", variants, draws, outputs=outputs, kept=False, strict=False)
            cost, effect = (np.nan_to_num(drawn.across_variants(output), posinf=0, neginf=0) for output in outputs)
            outcomes_alone = (cost, objective.oriented(effect))
        yield name, EvppiGroup(members, values, outcomes_alone)


def _population_dataset(population: Population) -> xr.Dataset:
    """The population's size is the discounted number of patients over all its years. The first is not discounted."""
    discount_factors = (1 + population.discount) ** -np.arange(population.years, dtype=float)
    variables = population.model_dump() | {"size": population.patients * discount_factors.sum()}
    return xr.Dataset({f"population_{name}": value for name, value in variables.items()})


def decide(run: Run) -> xr.Dataset:
    problem = run.problem
    settings = run.settings
    cases = problem.strategies
    cost, effect = costs_and_effects(run)
    groups = _evppi_groups(run, cases)
    dataset = compare_strategies(list(cases), cost, effect, settings.wtp, groups, objective_of(problem), settings.level)
    if population := problem.spec.decision.population:
        dataset = dataset.assign(_population_dataset(population).data_vars)
    return dataset


ANALYSIS = Analysis(applies=lambda problem, settings: settings.wtp, compute=decide, tables=TABLES)
