"""The outputs as one parameter takes each of some values, on the main case's random numbers."""

import xarray as xr

from psa.analysis.analysis import Analysis, Run
from psa.analysis.uncertainty.intervals import intervals
from psa.dataset.tables import flat_table, named

_KEPT = ["mean", "median", "lower", "upper"]


def sweep(run: Run) -> xr.Dataset:
    sim, problem, levels, points = run.sim, run.problem, run.problem.sweep_levels, []
    for point, drawn in sim.simulate_cases("sweep", problem.sweeps, run.design, run.settings.draws, levels):
        summary = intervals(drawn.of, problem.outputs, levels.names, threads=sim.threads)[_KEPT]
        points.append(summary.assign(base=(("output", "level"), sim.base(problem.sweeps[point], levels))))
    curves = xr.concat(points, "sweep_point")
    coords = {
        "sweep_parameter": ("sweep_point", [name for name, _ in problem.sweeps]),
        "sweep_value": ("sweep_point", [float(value) for _, value in problem.sweeps]),
        "sweep_level": levels.names,
        "sweep_by": ("sweep_level", levels.by),
        "sweep_label": ("sweep_level", levels.labels),
    }
    return curves.rename({name: f"sweep_{name}" for name in [*curves.data_vars, "level"]}).assign_coords(coords)


_COLUMNS = named(["parameter", "value"], "sweep_") | {"output": "output", "by": "sweep_by", "level": "sweep_label"}
_COLUMNS |= named(["base", *_KEPT], "sweep_")
ANALYSIS = Analysis(
    applies=lambda problem, settings: settings.does("intervals") and problem.sweeps,
    compute=sweep,
    tables={"sweep": flat_table("sweep_mean", _COLUMNS, "output", "sweep_level", "sweep_point")},
    values=lambda problem, s: s.draws * len(problem.outputs) * len(problem.sweeps) * len(problem.sweep_levels),
)
