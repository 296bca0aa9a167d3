"""The main case's draws, and their intervals in every level."""

import numpy as np
import pandas as pd
import xarray as xr

from psa.analysis.analysis import Analysis, Run
from psa.analysis.decision.strategies import few_valued
from psa.analysis.uncertainty import headline_breakdowns, intervals
from psa.dataset.tables import LEVEL, TableDefinition, flat, named
from psa.scenario.problem import Problem
from psa.settings import Settings


def summary(run: Run) -> xr.Dataset:
    sim, outputs, levels, draws = run.sim, run.problem.outputs, run.problem.levels.names, run.settings.draws
    dataset = intervals.intervals(run.main.of, outputs, levels, run.design.replicates, sim.threads)
    sim.notes += intervals.cautions(dataset, np.array(outputs), np.array(levels), draws, run.main.of)
    dataset.variables["mean"].attrs["design"] = run.design.signature
    shape, coords = (len(outputs), len(levels), draws), {}
    variables = {**dataset.variables, "draws": xr.Variable(("output", "level", "draw"), run.main.store.array(shape))}
    if nodes := {name: node for own in few_valued(run.problem.main, run.design).values() for name, node in own.items()}:
        drawn = sim.sample("inputs", nodes, draws).store.array((len(nodes), draws))
        variables["parameter_draws"], coords["parameter"] = xr.Variable(("parameter", "draw"), drawn), list(nodes)
    return xr.Dataset(variables, coords)


def _values(problem: Problem, settings: Settings) -> int:
    """Twice: in the checkpoint, and in the results."""
    inputs = sum(min(len(variable.free_units), 8) for variable in problem.main.variables.values())
    return 2 * settings.draws * (len(problem.outputs) * len(problem.levels) + inputs)


def _table(dataset: xr.Dataset) -> pd.DataFrame:
    columns = ["base", "mean", "sd", "median", "lower", "upper", "mc_se"]
    table, first = flat(dataset, LEVEL | named(columns), ["output", "level"]), dataset.sizes["level"]
    if "cell_mean" in dataset:
        return pd.concat([table[:first], headline_breakdowns.rows(dataset, columns), table[first:]], ignore_index=True)
    return table


ANALYSIS = Analysis(
    applies=lambda problem, settings: settings.does("intervals"),
    compute=summary,
    tables={"summary": TableDefinition("mean", _table)},
    values=_values,
)
