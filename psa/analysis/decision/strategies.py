"""A scenario's main case and alternatives as the strategies of a decision."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from psa.analysis.analysis import Analysis, Run
from psa.analysis.decision.comparison import LARGEST_GROUP, TABLES, EvppiGroup, decision
from psa.arrays import Floats
from psa.engine.inputs import Inputs
from psa.errors import InputError
from psa.kernel.fused.graph import Node
from psa.sampling.design import Design
from psa.scenario.case import Case
from psa.scenario.problem import MAIN, Problem

_OUTPUTS = ("cost", "effect")
# Regression on more values than this does better on a summary of them.
FEW_VALUES = 3


def require_decision(problem: Problem) -> None:
    if not {"cost", "effect"} <= set(problem.outputs) or not problem.alternatives:
        raise InputError(
            'A willingness to pay needs outputs named "cost" and "effect", and at least one [alternatives.NAME]. '
            "`psa new breast-screening mine` makes an example."
        )


def few_valued(case: Case, design: Design) -> dict[str, dict[str, Node]]:
    """For each variable with few values, the node that draws each one, by a name such as cfr[80+]."""
    inputs = Inputs(case)
    return {
        name: {f"{name}[{v.label(u)}]" if len(v.keys) > 1 else name: inputs.unit(design, v, u) for u in v.free_units}
        for name, v in case.variables.items()
        if len(v.free_units) <= LARGEST_GROUP
    }


def costs_and_effects(run: Run) -> tuple[Floats, Floats]:
    cost, effect = (np.array([own.of(name) for own in (run.main, *run.alternatives.values())]) for name in _OUTPUTS)
    if np.isnan(cost).any() or np.isnan(effect).any():
        raise InputError("cost or effect is 0 / 0 in some draws, so the strategies cannot be compared. Mend [totals].")
    return cost, effect


def _learnable(run: Run, cases: dict[str, Case]) -> Iterator[tuple[str, EvppiGroup]]:
    """To learn a parameter is to learn each strategy's version of it."""
    groups: dict[str, frozenset[str]] = {}
    for case in cases.values():
        groups |= {name: frozenset([name]) for name in case.variables if name not in groups}
        groups |= {f.name: groups.get(f.name, frozenset()) | f.names for f in case.factors}
    made: dict[Any, Node] = {}
    for name, members in groups.items():
        versions = {v: case for case in reversed(cases.values()) for v in case.variables.values() if v.name in members}
        count, values, alone, draws = sum(len(v.free_units) for v in versions), None, None, run.settings.draws
        if 0 < count <= LARGEST_GROUP:
            nodes = [Inputs(case).unit(run.design, v, unit) for v, case in versions.items() for unit in v.free_units]
            drawn = run.sim.sample(f"draws of {name}", {str(i): node for i, node in enumerate(nodes)}, draws)
            values = np.array([drawn.of(str(i)) for i in range(count)])
        if count > FEW_VALUES:
            variants = {label: Inputs(case, made).drawn(run.design, only=members) for label, case in cases.items()}
            drawn = run.sim.simulate(f"{name} alone", variants, draws, outputs=_OUTPUTS, kept=False, strict=False)
            cost, effect = (np.nan_to_num(drawn.across_variants(own), posinf=0, neginf=0) for own in _OUTPUTS)
            alone = cost, effect
        yield name, EvppiGroup(members, values, alone)


def decide(run: Run) -> xr.Dataset:
    cases = {MAIN: run.problem.main, **run.problem.alternatives}
    return decision(list(cases), *costs_and_effects(run), run.settings.wtp, _learnable(run, cases))


ANALYSIS = Analysis(applies=lambda problem, settings: settings.wtp, compute=decide, tables=TABLES)
