"""Alternatives, on the same random numbers as the main case."""

from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from psa.analysis.analysis import MOST_BY_LEVEL, Analysis, Run
from psa.analysis.uncertainty.common_random_numbers import common_random_number_warnings
from psa.dataset.tables import LEVEL, TableDefinition, flat, flat_table, named
from psa.estimators.differences import PairedDifference, paired_difference
from psa.strata.levels import TOTAL

COMPARED = PairedDifference._fields
paired = paired_difference


def alternatives(run: Run) -> xr.Dataset:
    problem, main, others, dims = run.problem, run.main, list(run.problem.alternatives), ("alternative", "output")
    run.sim.notes.extend(common_random_number_warnings(run.sim))
    rows, unchanged = [], cache(lambda *place: paired(main.of(*place), main.of(*place)))
    for name in others:
        drawn = run.by_level(name)
        for place in product(problem.outputs, problem.levels.names):
            theirs = drawn.of(*place)
            if place[1] == TOTAL and len(theirs) < run.settings.draws:
                theirs = run.alternatives[name].of(*place)
            ours = main.of(*place)[: len(theirs)]
            rows.append(unchanged(*place) if np.array_equal(ours, theirs) else paired(ours, theirs))
    table = np.reshape(rows, (len(others), len(problem.outputs), len(problem.levels), len(COMPARED)))
    base = [run.sim.base(case)[:, 0] for case in problem.alternatives.values()]
    dataset = xr.Dataset({"alternative_base": (dims, base)}, {"alternative": list(others)})
    for i, name in enumerate(COMPARED):
        dataset[f"alternative_{name}"] = (dims, table[:, :, 0, i])
        if len(problem.levels) > 1:
            dataset[f"alternative_level_{name}"] = ((*dims, "level"), table[..., i])
    return dataset


def _alternatives_by(dataset: xr.Dataset) -> pd.DataFrame:
    columns = {"alternative": "alternative"} | LEVEL | named(COMPARED, "alternative_level_")
    return flat(dataset.isel(level=slice(1, None)), columns, ["alternative", "output", "level"])


_COLUMNS = named(["alternative", "output"]) | named(COMPARED, "alternative_")
ANALYSIS = Analysis(
    applies=lambda problem, settings: settings.does("intervals") and problem.alternatives,
    compute=alternatives,
    tables={
        "alternatives": flat_table("alternative_mean", _COLUMNS, "alternative", "output"),
        "alternatives_by": TableDefinition("alternative_level_mean", _alternatives_by),
    },
    values=lambda problem, s: (
        len(problem.outputs) * len(problem.alternatives) * (s.draws + min(s.draws, MOST_BY_LEVEL) * len(problem.levels))
    ),
)
