"""Breakdowns of the headline alone. They keep no draws, so they can have many levels at little cost."""

import json

import numpy as np
import pandas as pd
import xarray as xr

from psa.analysis.analysis import Analysis, Run
from psa.analysis.uncertainty.intervals import intervals
from psa.dataset.tables import flat, named
from psa.engine.inputs import Inputs
from psa.estimators.intervals import Summary


def cells(run: Run) -> xr.Dataset:
    problem, levels, headline = run.problem, run.problem.headline_levels, run.problem.outputs[:1]
    variants = {"": Inputs(problem.main).drawn(run.design)}
    drawn = run.sim.simulate("breakdowns", variants, run.settings.draws, outputs=headline, levels=levels, kept=False)
    summary = intervals(drawn.of, headline, levels.names[1:], run.design.replicates, run.sim.threads)
    columns = {name: summary[name].values[0] for name in Summary._fields}
    columns |= {"base": run.sim.base(problem.main, levels)[0, 1:], "by": np.array(levels.by[1:])}
    columns |= {"label": np.array(levels.labels[1:]), "parts": np.array([*map(json.dumps, levels.parts[1:])])}
    return xr.Dataset({f"cell_{name}": ("cell", values) for name, values in columns.items()})


def rows(dataset: xr.Dataset, columns: list[str]) -> pd.DataFrame:
    """As summary.csv has them."""
    return flat(
        dataset.isel(output=0),
        {"output": "output", "by": "cell_by", "level": "cell_label"} | named(columns, "cell_"),
        ["cell"],
    )


ANALYSIS = Analysis(
    applies=lambda problem, settings: settings.does("intervals") and len(problem.headline_levels) > 1, compute=cells
)
