"""Outputs with an axis of their own, such as survival by year, with a band at each point."""

import numpy as np
import pandas as pd
import xarray as xr

from psa.analysis.analysis import Analysis, Run
from psa.arrays import Floats
from psa.dataset.tables import TableDefinition, flat, named
from psa.engine.inputs import Inputs
from psa.estimators.intervals import pointwise_band

MOST_DRAWS = 2**16
# The points are simulated a few at a time, so that memory does not grow with draws times points.
MOST_VALUES = 2**23
COLUMNS = ("base", "mean", "lower", "upper")


def _summed(run: Run, name: str) -> list[str]:
    """The sums and parameters that a curve is, or is computed from."""
    model = run.problem.model
    return [own for own in model.sources([name]) if own not in model.totals]


def _base(run: Run, name: str) -> Floats:
    """(points, levels)."""
    problem, case = run.problem, run.problem.main
    sums = {
        own: problem.levels.sum(case.base_outputs[own].T) if own in case.base_outputs else case.values[own]
        for own in _summed(run, name)
    }
    problem.model.add_totals(sums, [name])
    return sums[name]  # type: ignore[no-any-return]


def _drawn(run: Run, name: str, indices: range, draws: int) -> Floats:
    """(points, levels, draws)."""
    problem, levels = run.problem, run.problem.levels
    needed = {
        own: [(own, index) for index in indices] if np.ndim(problem.main.base_outputs.get(own, 0)) == 2 else [own]
        for own in _summed(run, name)
    }
    outputs = [output for own in needed.values() for output in own]
    variant = Inputs(problem.main).drawn(run.design)
    drawn = run.sim.simulate("curves", {"": variant}, draws, outputs=outputs, levels=levels, kept=False)
    values = np.asarray(drawn.store.array((len(outputs), len(levels), draws)))
    sums = dict(zip(needed, np.split(values, np.cumsum([*map(len, needed.values())])[:-1]), strict=True))
    problem.model.add_totals(sums, [name])
    return sums[name]


@np.errstate(invalid="ignore")
def curves(run: Run) -> xr.Dataset:
    problem, draws = run.problem, min(run.settings.draws, MOST_DRAWS)
    points = [(name, index) for name, length in problem.curves.items() for index in range(length)]
    step = max(1, MOST_VALUES // (draws * len(problem.levels)))
    bands = [
        pointwise_band(_drawn(run, name, range(length)[start : start + step], draws))
        for name, length in problem.curves.items()
        for start in range(0, length, step)
    ]
    base = np.vstack([_base(run, name) for name in problem.curves])
    table, report = np.dstack([np.where(np.isfinite(base), base, np.nan), np.vstack(bands)]), problem.spec.report
    variables = {f"point_{name}": (("point", "level"), table[:, :, i]) for i, name in enumerate(COLUMNS)}
    dataset = xr.Dataset(variables, {"curve": list(problem.curves)})
    dataset["point_curve"], dataset["point_index"] = (("point", list(part)) for part in zip(*points, strict=True))
    dataset["curve_label"] = ("curve", [report.labels.get(name, name.replace("_", " ")) for name in problem.curves])
    dataset["curve_unit"] = ("curve", [report.units.get(name, "") for name in problem.curves])
    dataset["curve_axis"] = ("curve", [report.axes.get(name, "Index") for name in problem.curves])
    dataset["point_mean"].attrs["draws"] = draws
    return dataset


def _table(dataset: xr.Dataset) -> pd.DataFrame:
    columns = {"output": "point_curve", "by": "by", "level": "label", "index": "point_index"} | named(COLUMNS, "point_")
    table = flat(dataset, columns, ["level", "point"])
    return table.iloc[np.argsort(pd.factorize(table["output"])[0], kind="stable")].reset_index(drop=True)


ANALYSIS = Analysis(
    applies=lambda problem, settings: settings.does("intervals") and problem.curves,
    compute=curves,
    tables={"curves": TableDefinition("point_mean", _table)},
)
