"""One factor at a time, with all else at the base case."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from psa.analysis.analysis import Analysis
from psa.analysis.intervals import summarise
from psa.arrays import Floats
from psa.dataset.tables import TableOf, flat, named
from psa.engine.inputs import Inputs
from psa.engine.simulator import Simulator
from psa.sampling.design import Design
from psa.scenario.case import Case
from psa.scenario.parameters.factors import Factor, connected
from psa.scenario.problem import MAIN
from psa.settings import LOWER, UPPER

BARS = ("low_input", "high_input", "low", "high", "swing")
MOST_DRAWS = 16_384


def _factors(cases: Sequence[Case]) -> dict[str, list[Factor]]:
    """Factors of different cases that share a variable move together."""
    every = [factor for case in cases for factor in case.factors]
    groups = connected(dict.fromkeys(v.name for f in every for v in f.variables), [f.names for f in every])
    members = [[factor for factor in every if factor.names <= set(group)] for group in groups]
    found: dict[str, list[Factor]] = {}
    for same in members:
        found.setdefault(same[0].name, []).extend(same)
    return found


def _bars(
    sim: Simulator, cases: Mapping[str, Case], measure: Callable[[Floats], Floats], involved: list[list[Case]]
) -> tuple[list[str], Floats]:
    """(measures, factors, BARS). `measure` turns (cases, outputs, values) into (measures, values).

    `involved` has each measure's cases. A bar shows the inputs of the first of them that has the factor.
    """
    factors = _factors(list(cases.values()))
    moved = {name: {v.name for f in same for v in f.variables} for name, same in factors.items()}
    many = [name for name, same in factors.items() if len(moved[name]) > 1 or not all(f.one_valued for f in same)]
    draws = min(sim.settings.draws, MOST_DRAWS)
    design = Design(sim.settings.seed)
    drawn = []
    for label, case in cases.items() if many else ():
        inputs = Inputs(case)
        task = "tornado" if label == MAIN else f"tornado of {label}"
        drawn.append(
            sim.simulate(f"{task}: {', '.join(many)}", {n: inputs.drawn(design, only=moved[n]) for n in many}, draws)
        )

    bars = []
    for name in factors:
        if name in many:
            values = np.array([[d.of(output, variant=name) for output in sim.problem.outputs] for d in drawn])
            summaries = map(summarise, measure(values))
            ends = np.array([(s.lower, s.upper) for s in summaries])
        else:
            when = f"with {name} at the end of its 95% range"
            at_ends = [
                [sim.at(c.at_quantiles(dict.fromkeys(moved[name], q)), when)[:, 0] for q in (LOWER, UPPER)]
                for c in cases.values()
            ]
            ends = measure(np.transpose(at_ends, (0, 2, 1)))
        for (low, high), own in zip(ends, involved, strict=True):
            variables = [case.variables[v] for case in own for v in moved[name] if v in case.variables]
            limits = [np.nan, np.nan]
            if variables and name not in many:
                limits = [variables[0].distribution.ppf(q)[variables[0].free_units[0]] for q in (LOWER, UPPER)]
            bars.append([*limits, low, high, abs(high - low)] if variables else [np.nan] * len(BARS))
    return list(factors), np.reshape(bars, (len(factors), len(involved), len(BARS))).transpose(1, 0, 2)


def _dataset(prefix: str, dims: tuple[str, str], bars: Floats, coords: dict[str, Any]) -> xr.Dataset:
    return xr.Dataset({f"{prefix}_{name}": (dims, bars[:, :, i]) for i, name in enumerate(BARS)}, coords)


def tornado(sim: Simulator) -> xr.Dataset:
    factors, bars = _bars(
        sim, {MAIN: sim.problem.main}, lambda values: values[0], [[sim.problem.main]] * len(sim.problem.outputs)
    )
    return _dataset("tornado", ("output", "factor"), bars, {"factor": np.array(factors, str)})


def net_benefit_tornado(sim: Simulator) -> xr.Dataset:
    """Each alternative's incremental net benefit over the main case, which stays sound when a sign flips."""
    problem, wtp = sim.problem, sim.settings.wtp
    cost, effect = problem.outputs.index("cost"), problem.outputs.index("effect")
    cases = {MAIN: problem.main, **problem.alternatives}

    def measure(values: Floats) -> Floats:
        gain = values[1:] - values[0]
        return np.vstack([k * gain[:, effect] - gain[:, cost] for k in wtp])

    factors, bars = _bars(sim, cases, measure, [[c, problem.main] for _ in wtp for c in problem.alternatives.values()])
    names = [f"incremental net benefit of {name} at {k:.12g}" for k in wtp for name in problem.alternatives]
    base = measure(np.array([sim.base(case) for case in cases.values()]))[:, 0]
    coords = {"comparison": names, "inb_factor": np.array(factors, str)}
    return _dataset("inb", ("comparison", "inb_factor"), bars, coords).assign(inb_base=("comparison", base))


def _tornado(dataset: xr.Dataset) -> pd.DataFrame:
    parts = []
    for prefix, output, factor in (("tornado_", "output", "factor"), ("inb_", "comparison", "inb_factor")):
        if f"{prefix}swing" in dataset:
            table = flat(dataset, {"output": output, "factor": factor} | named(BARS, prefix), [output, factor])
            table = table.dropna(subset="swing") if prefix == "inb_" else table
            parts.append(table.iloc[np.lexsort([-table["swing"], pd.factorize(table["output"])[0]])])
    return pd.concat(parts, ignore_index=True)


ANALYSIS = Analysis(
    applies=lambda problem, settings: settings.does("tornado"),
    compute=lambda run: tornado(run.sim).merge(net_benefit_tornado(run.sim) if run.settings.wtp else {}),
    tables={"tornado": TableOf("tornado_swing", _tornado)},
)
