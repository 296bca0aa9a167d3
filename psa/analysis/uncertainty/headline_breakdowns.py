"""Breakdowns of the headline alone. They keep no draws, so they can have many levels at little cost."""

import json

import numpy as np
import pandas as pd
import xarray as xr

from psa.analysis.definition import Analysis
from psa.analysis.shared_draws import Run
from psa.analysis.uncertainty.intervals import summarise_levels
from psa.analysis.uncertainty.zero_counts import zero_count_warnings
from psa.dataset.tables import column_variables, flatten_variables
from psa.engine.inputs import VariantBuilder
from psa.estimators.intervals import Summary


def headline_breakdowns(run: Run) -> xr.Dataset:
    """Summarise the headline in each of these levels. They lie along the dimension "cell", without the total."""
    problem = run.problem
    levels = problem.headline_levels
    headline = problem.outputs[:1]
    variants = {"": VariantBuilder(problem.main).drawn(run.design)}
    drawn = run.sim.simulate("breakdowns", variants, run.settings.draws, outputs=headline, levels=levels, kept=False)
    summary = summarise_levels(
        drawn.of, headline, levels.names[1:], run.design.replicates, run.sim.threads, run.settings.level
    )
    run.sim.notes += zero_count_warnings(run.sim, levels, summary)
    columns = {name: summary[name].values[0] for name in Summary._fields}
    columns["base"] = run.sim.base_results(problem.main, levels)[0, 1:]
    columns["by"] = np.array(levels.by[1:])
    columns["label"] = np.array(levels.labels[1:])
    columns["parts"] = np.array([json.dumps(parts) for parts in levels.parts[1:]])
    return xr.Dataset({f"cell_{name}": ("cell", values) for name, values in columns.items()})


def summary_rows(dataset: xr.Dataset, statistics: list[str]) -> pd.DataFrame:
    """Return the rows that these breakdowns add to the summary table."""
    labels = {"output": "output", "by": "cell_by", "level": "cell_label"}
    return flatten_variables(dataset.isel(output=0), labels | column_variables(statistics, "cell_"), ["cell"])


ANALYSIS = Analysis(
    applies=lambda problem, settings: settings.does("intervals") and len(problem.headline_levels) > 1,
    compute=headline_breakdowns,
)
