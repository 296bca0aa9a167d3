"""The outputs as one parameter takes each of some values, on the main case's random numbers."""

import xarray as xr

from psa.analysis.definition import Analysis
from psa.analysis.shared_draws import Run
from psa.analysis.uncertainty.intervals import summarise_levels
from psa.dataset.tables import column_variables, flat_table
from psa.scenario.problem import Problem
from psa.settings import Settings

_STATISTICS = ["mean", "median", "lower", "upper"]


def sweep(run: Run) -> xr.Dataset:
    """A point of a sweep is one parameter at one value. All of them lie along the dimension "sweep_point"."""
    sim = run.sim
    problem = run.problem
    levels = problem.sweep_levels
    summaries = []
    for point, drawn in sim.simulate_cases("sweep", problem.sweeps, run.design, run.settings.draws, levels):
        summary = summarise_levels(
            drawn.of, problem.outputs, levels.names, threads=sim.threads, coverage=run.settings.level
        )
        base = sim.base_results(problem.sweeps[point], levels)
        summaries.append(summary[_STATISTICS].assign(base=(("output", "level"), base)))
    dataset = xr.concat(summaries, "sweep_point")
    coords = {
        "sweep_parameter": ("sweep_point", [name for name, _ in problem.sweeps]),
        "sweep_value": ("sweep_point", [float(value) for _, value in problem.sweeps]),
        "sweep_level": levels.names,
        "sweep_by": ("sweep_level", levels.by),
        "sweep_label": ("sweep_level", levels.labels),
    }
    prefixed = {name: f"sweep_{name}" for name in [*dataset.data_vars, "level"]}
    return dataset.rename(prefixed).assign_coords(coords)


def _values_on_disk(problem: Problem, settings: Settings) -> int:
    return settings.draws * len(problem.outputs) * len(problem.sweeps) * len(problem.sweep_levels)


_COLUMNS = column_variables(["parameter", "value"], "sweep_") | {
    "output": "output",
    "by": "sweep_by",
    "level": "sweep_label",
}
_COLUMNS |= column_variables(["base", *_STATISTICS], "sweep_")
ANALYSIS = Analysis(
    applies=lambda problem, settings: settings.does("intervals") and problem.sweeps,
    compute=sweep,
    tables={"sweep": flat_table("sweep_mean", _COLUMNS, "output", "sweep_level", "sweep_point")},
    values_on_disk=_values_on_disk,
)
