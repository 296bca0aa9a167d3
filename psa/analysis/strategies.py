"""A scenario's main case and alternatives as the strategies of a decision."""

import numpy as np
import xarray as xr

from psa.analysis.analysis import Analysis, Run
from psa.analysis.decision import LARGEST_GROUP, TABLES, decision
from psa.engine.inputs import Inputs
from psa.errors import InputError, listing
from psa.kernel.graph import Node
from psa.sampling.design import Design
from psa.scenario.case import Case
from psa.scenario.problem import MAIN, Problem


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


def decide(run: Run) -> xr.Dataset:
    sim, problem, design, draws = run.sim, run.problem, run.design, run.settings.draws
    results = {MAIN: run.main, **run.alternatives}
    cost, effect = (np.array([drawn.of(name) for drawn in results.values()]) for name in ("cost", "effect"))
    if np.isnan(cost).any() or np.isnan(effect).any():
        raise InputError("cost or effect is 0 / 0 in some draws, so the strategies cannot be compared. Mend [totals].")
    values: dict[str, dict[str, np.ndarray]] = {}
    groups: dict[str, list[str]] = {}
    for label, case in {MAIN: problem.main, **problem.alternatives}.items():
        # A parameter that strategies state differently shares its random numbers, so one version tells all.
        for name, nodes in few_valued(case, design).items():
            if new := {key: node for key, node in nodes.items() if key not in values.get(name, {})}:
                drawn = sim.sample(f"draws of {name} in {label}", new, draws)
                values.setdefault(name, {}).update({key: drawn.of(key) for key in new})
        groups |= {name: [name] for name in case.variables}
        for factor in case.factors:
            groups[factor.name] = list(
                dict.fromkeys([*groups.get(factor.name, []), *(v.name for v in factor.variables)])
            )
    learnable, skipped = {}, []
    for name, members in groups.items():
        columns = [x for member in members for x in values.get(member, {}).values() if np.ptp(x) > 0]
        if all(member in values for member in members) and 0 < len(columns) <= LARGEST_GROUP:
            learnable[name] = np.array(columns)
        else:
            skipped.append(name)
    if skipped:
        sim.notes.append(
            f"EVPPI is not estimated for {listing(skipped)}: regression needs 1 to {LARGEST_GROUP} varying values."
        )
    return decision(list(results), cost, effect, sim.settings.wtp, learnable)


ANALYSIS = Analysis(applies=lambda problem, settings: settings.wtp, compute=decide, tables=TABLES)
