"""The main case's draws, and their intervals in every level."""

import pandas as pd
import xarray as xr

from psa.analysis.definition import Analysis
from psa.analysis.shared_draws import Run
from psa.analysis.uncertainty import headline_breakdowns
from psa.analysis.uncertainty.intervals import interval_warnings, summarise_levels
from psa.analysis.uncertainty.zero_counts import zero_count_warnings
from psa.dataset.tables import LEVEL_COLUMNS, TableDefinition, column_variables, flatten_variables
from psa.engine.inputs import VariantBuilder
from psa.kernel.fused.graph import Node
from psa.sampling.design import Design
from psa.sampling.variables import Variable
from psa.scenario.case import Case
from psa.scenario.chance import chance_variables
from psa.scenario.problem import Problem
from psa.settings import Settings

# The results store the draws of each input that has at most this many uncertain values.
MAX_STORED_VALUES = 8


def _input_nodes(case: Case, design: Design) -> dict[str, Node]:
    """Return the node that draws each value of each variable with few values, by a name such as cfr[80+]."""
    inputs = VariantBuilder(case)
    return {
        value_name(variable, unit): inputs.unit(design, variable, unit)
        for variable in case.variables.values()
        if len(variable.uncertain_units) <= MAX_STORED_VALUES and variable.name not in chance_variables(case)
        for unit in variable.uncertain_units
    }


def value_name(variable: Variable, unit: int) -> str:
    """Name one value of a variable: cfr[80+] if the variable has several, and otherwise just cfr."""
    return f"{variable.name}[{variable.label(unit)}]" if len(variable.keys) > 1 else variable.name


def summary(run: Run) -> xr.Dataset:
    """Summarise the main case, and store the draws of its outputs and of its inputs that have few values."""
    outputs = run.problem.outputs
    levels = run.problem.levels.names
    draws = run.settings.draws
    coverage = run.settings.level
    summaries = summarise_levels(run.main.of, outputs, levels, run.design.replicates, run.sim.threads, coverage)
    run.sim.notes += interval_warnings(summaries, outputs, levels, draws, run.main.of, coverage)
    run.sim.notes += zero_count_warnings(run.sim, run.problem.levels, summaries)
    summaries.variables["mean"].attrs["design"] = run.design.signature

    variables = dict(summaries.variables)
    coords = {}
    output_draws = run.main.store.array((len(outputs), len(levels), draws))
    variables["draws"] = xr.Variable(("output", "level", "draw"), output_draws)
    nodes = _input_nodes(run.problem.main, run.design)
    if nodes:
        input_draws = run.sim.sample("inputs", nodes, draws).store.array((len(nodes), draws))
        variables["parameter_draws"] = xr.Variable(("parameter", "draw"), input_draws)
        coords["parameter"] = list(nodes)
    return xr.Dataset(variables, coords)


def _values_on_disk(problem: Problem, settings: Settings) -> int:
    """Each draw is stored twice: in the checkpoint, and in the results."""
    inputs = sum(min(len(variable.uncertain_units), MAX_STORED_VALUES) for variable in problem.main.variables.values())
    return 2 * settings.draws * (len(problem.outputs) * len(problem.levels) + inputs)


def _table(dataset: xr.Dataset) -> pd.DataFrame:
    statistics = ["base", "mean", "sd", "median", "lower", "upper", "mc_se"]
    table = flatten_variables(dataset, LEVEL_COLUMNS | column_variables(statistics), ["output", "level"])
    if "cell_mean" not in dataset:
        return table
    # The breakdowns that only the headline has go after its other rows.
    headline_rows = dataset.sizes["level"]
    extra_rows = headline_breakdowns.summary_rows(dataset, statistics)
    return pd.concat([table[:headline_rows], extra_rows, table[headline_rows:]], ignore_index=True)


ANALYSIS = Analysis(
    applies=lambda problem, settings: settings.does("intervals"),
    compute=summary,
    tables={"summary": TableDefinition("mean", _table)},
    values_on_disk=_values_on_disk,
)
