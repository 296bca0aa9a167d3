"""Outputs with an axis of their own, such as survival by year, with a band at each point."""

from collections.abc import Iterator, Mapping
from itertools import chain

import numpy as np
import pandas as pd
import xarray as xr

from psa.analysis.definition import Analysis
from psa.analysis.shared_draws import Run
from psa.arrays import Floats
from psa.dataset.tables import TableDefinition, column_variables, flatten_variables
from psa.engine.inputs import VariantBuilder
from psa.estimators.intervals import pointwise_band
from psa.tracing.model import Output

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


def _batches(curves: Mapping[str, int], size: int) -> Iterator[dict[str, range]]:
    """Divide the points of all the curves, in order, into batches of `size`. Each batch takes one run of the model."""
    batch: dict[str, range] = {}
    room = size
    for curve, length in curves.items():
        start = 0
        while start < length:
            batch[curve] = range(start, min(start + room, length))
            start += len(batch[curve])
            room -= len(batch[curve])
            if not room:
                yield batch
                batch = {}
                room = size
    if batch:
        yield batch


def _simulate_points(run: Run, batch: Mapping[str, range], draws: int) -> Iterator[Floats]:
    """Yield the draws of these points of each curve, as (points, levels, draws)."""
    problem = run.problem

    def outputs_of(source: str, indices: range) -> list[Output]:
        # The engine names one point of a curve by the curve's name and the point's index.
        is_curve = np.ndim(problem.main.base_outputs.get(source, 0)) == 2
        return [(source, index) for index in indices] if is_curve else [source]

    needed = {
        curve: {source: outputs_of(source, indices) for source in _sources(run, curve)}
        for curve, indices in batch.items()
    }
    rows: dict[Output, int] = {}
    for sources in needed.values():
        for output in chain.from_iterable(sources.values()):
            rows.setdefault(output, len(rows))

    variants = {"": VariantBuilder(problem.main).drawn(run.design)}
    drawn = run.sim.simulate("curves", variants, draws, outputs=list(rows), levels=problem.levels, kept=False)
    simulated = np.asarray(drawn.store.array((len(rows), len(problem.levels), draws)))
    for curve, sources in needed.items():
        values = {source: simulated[[rows[output] for output in outputs]] for source, outputs in sources.items()}
        problem.model.add_totals(values, [curve])
        yield values[curve]


@np.errstate(invalid="ignore")
def curves(run: Run) -> xr.Dataset:
    """The points of all the curves lie end to end along the dimension "point"."""
    problem = run.problem
    draws = min(run.settings.draws, MAX_DRAWS)
    points_at_a_time = max(1, MAX_VALUES_IN_MEMORY // (draws * len(problem.levels)))
    bands = []
    for batch in _batches(problem.curves, points_at_a_time):
        bands += [pointwise_band(points, run.settings.level) for points in _simulate_points(run, batch, draws)]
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
