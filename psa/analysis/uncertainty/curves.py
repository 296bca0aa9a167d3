"""Outputs with an axis of their own, such as survival by year, with a band at each point."""

import numpy as np
import pandas as pd
import xarray as xr

from psa.analysis.definition import Analysis
from psa.analysis.shared_draws import Run
from psa.arrays import Floats
from psa.dataset.tables import TableDefinition, column_variables, flatten_variables
from psa.engine.inputs import VariantBuilder
from psa.estimators.intervals import pointwise_band

MAX_DRAWS = 2**16
# The points are simulated a few at a time, so that memory does not grow with draws times points.
MAX_VALUES_IN_MEMORY = 2**23
_STATISTICS = ("base", "mean", "lower", "upper")


def _sources(run: Run, curve: str) -> list[str]:
    """Name the summed outputs and the parameters that a curve is computed from. A summed curve is its own source."""
    model = run.problem.model
    return [name for name in model.sources([curve]) if name not in model.totals]


def _base_curve(run: Run, curve: str) -> Floats:
    """Return a curve's base case as (points, levels), with NaN where it is not finite."""
    problem = run.problem
    case = problem.main
    values = {
        name: problem.levels.sum(case.base_outputs[name].T) if name in case.base_outputs else case.values[name]
        for name in _sources(run, curve)
    }
    problem.model.add_totals(values, [curve])
    return np.where(np.isfinite(values[curve]), values[curve], np.nan)


def _simulate_points(run: Run, curve: str, indices: range, draws: int) -> Floats:
    """Return the draws of some points of a curve, as (points, levels, draws)."""
    problem = run.problem
    # The engine names one point of a curve by the curve's name and the point's index.
    outputs: list[str | tuple[str, int]] = []
    rows: dict[str, slice] = {}
    for name in _sources(run, curve):
        start = len(outputs)
        if np.ndim(problem.main.base_outputs.get(name, 0)) == 2:
            outputs += [(name, index) for index in indices]
        else:
            outputs.append(name)
        rows[name] = slice(start, len(outputs))

    variants = {"": VariantBuilder(problem.main).drawn(run.design)}
    drawn = run.sim.simulate("curves", variants, draws, outputs=outputs, levels=problem.levels, kept=False)
    simulated = np.asarray(drawn.store.array((len(outputs), len(problem.levels), draws)))
    values = {name: simulated[part] for name, part in rows.items()}
    problem.model.add_totals(values, [curve])
    return values[curve]


@np.errstate(invalid="ignore")
def curves(run: Run) -> xr.Dataset:
    """The points of all the curves lie end to end along the dimension "point"."""
    problem = run.problem
    draws = min(run.settings.draws, MAX_DRAWS)
    points_at_a_time = max(1, MAX_VALUES_IN_MEMORY // (draws * len(problem.levels)))
    bands = []
    for curve, length in problem.curves.items():
        for start in range(0, length, points_at_a_time):
            indices = range(start, min(start + points_at_a_time, length))
            bands.append(pointwise_band(_simulate_points(run, curve, indices, draws), run.settings.level))
    base = np.vstack([_base_curve(run, curve) for curve in problem.curves])
    table = np.dstack([base, np.vstack(bands)])

    report = problem.spec.report
    variables = {f"point_{name}": (("point", "level"), table[:, :, i]) for i, name in enumerate(_STATISTICS)}
    dataset = xr.Dataset(variables, {"curve": list(problem.curves)})
    dataset["point_curve"] = ("point", [name for name, length in problem.curves.items() for _ in range(length)])
    dataset["point_index"] = ("point", [index for length in problem.curves.values() for index in range(length)])
    dataset["curve_label"] = ("curve", [report.labels.get(name, name.replace("_", " ")) for name in problem.curves])
    dataset["curve_unit"] = ("curve", [report.units.get(name, "") for name in problem.curves])
    dataset["curve_axis"] = ("curve", [report.axes.get(name, "Index") for name in problem.curves])
    dataset["point_mean"].attrs["draws"] = draws
    return dataset


def _table(dataset: xr.Dataset) -> pd.DataFrame:
    """The rows are in order of curve, then level, then point."""
    labels = {"output": "point_curve", "by": "by", "level": "label", "index": "point_index"}
    table = flatten_variables(dataset, labels | column_variables(_STATISTICS, "point_"), ["level", "point"])
    curve_numbers, _ = pd.factorize(table["output"])
    return table.iloc[np.argsort(curve_numbers, kind="stable")].reset_index(drop=True)


ANALYSIS = Analysis(
    applies=lambda problem, settings: settings.does("intervals") and problem.curves,
    compute=curves,
    tables={"curves": TableDefinition("point_mean", _table)},
)
