"""Outputs with an axis of their own, such as survival by year, with a band at each point."""

import numpy as np
import pandas as pd
import xarray as xr

from psa.analysis.analysis import Analysis, Run
from psa.dataset.tables import TableOf, flat, named
from psa.engine.inputs import Inputs
from psa.settings import LOWER, UPPER

MOST_DRAWS = 2**16
# The points are simulated a few at a time, so that memory does not grow with draws times points.
MOST_VALUES = 2**23
COLUMNS = ("base", "mean", "lower", "upper")


def curves(run: Run) -> xr.Dataset:
    problem, levels, draws = run.problem, run.problem.levels, min(run.settings.draws, MOST_DRAWS)
    points = [(name, index) for name, length in problem.curves.items() for index in range(length)]
    base = np.vstack([levels.sum(problem.main.base_outputs[name].T) for name in problem.curves])
    variant, step, bands = Inputs(problem.main).drawn(run.design), max(1, MOST_VALUES // (draws * len(levels))), []
    for start in range(0, len(points), step):
        some = points[start : start + step]
        drawn = run.sim.simulate("curves", {"": variant}, draws, outputs=some, levels=levels, kept=False)
        values = np.asarray(drawn.store.array((len(some), len(levels), draws)))
        mean = values.mean(axis=2)
        values.sort(axis=2)
        places = np.array([LOWER, UPPER]) * (draws - 1)
        below, above = values[..., np.floor(places).astype(int)], values[..., np.ceil(places).astype(int)]
        bands.append(np.dstack([mean, below + (above - below) * (places % 1)]))
    table, report = np.dstack([base, np.vstack(bands)]), problem.spec.report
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
    tables={"curves": TableOf("point_mean", _table)},
)
