"""Compares each alternative with the main case, on common random numbers."""

import math
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from psa.analysis.definition import Analysis
from psa.analysis.shared_draws import MAX_DRAWS_BY_LEVEL, Run
from psa.analysis.uncertainty.common_random_numbers import common_random_number_warnings
from psa.arrays import Floats
from psa.dataset.tables import LEVEL_COLUMNS, TableDefinition, column_variables, flat_table, flatten_variables
from psa.estimators.differences import PairedDifference, paired_difference
from psa.scenario.problem import Problem
from psa.settings import Settings
from psa.strata.levels import TOTAL

_STATISTICS = PairedDifference._fields
# The results keep the alternatives' draws in every level if they come to at most this many numbers.
MAX_KEPT_BY_LEVEL = 2**21
# Otherwise they keep only the totals, of as many of the first outputs as fit in this many numbers.
MAX_KEPT_TOTALS = 2**24


def _kept_shape(problem: Problem, settings: Settings) -> tuple[int, int, int, int]:
    """Return the shape of the draws that the results keep: (alternatives, first outputs, first levels, draws)."""
    per_series = len(problem.alternatives) * settings.draws
    outputs = len(problem.outputs)
    levels = len(problem.levels)
    if settings.draws > MAX_DRAWS_BY_LEVEL or per_series * outputs * levels > MAX_KEPT_BY_LEVEL:
        outputs = min(outputs, MAX_KEPT_TOTALS // per_series)
        levels = 1
    return len(problem.alternatives), outputs, levels, settings.draws


def _differences(run: Run, kept: Floats) -> list[PairedDifference]:
    """Compare each alternative with the main case, for each output and each level in turn.

    The alternatives' draws are also copied into `kept`, as far as its shape allows.
    """
    coverage = run.settings.level

    # An alternative often leaves many levels as they are, and those need to be summarised only once.
    @cache
    def unchanged(output: str, level: str) -> PairedDifference:
        return paired_difference(run.main.of(output, level), run.main.of(output, level), coverage)

    differences = []
    for name, kept_draws in zip(run.problem.alternatives, kept, strict=True):
        by_level = run.alternative_by_level(name)
        for (i, output), (j, level) in product(enumerate(run.problem.outputs), enumerate(run.problem.levels.names)):
            alternative = by_level.of(output, level)
            # The levels may have only the first draws, but the total always uses them all.
            if level == TOTAL and len(alternative) < run.settings.draws:
                alternative = run.alternatives[name].of(output, level)
            if i < kept.shape[1] and j < kept.shape[2]:
                kept_draws[i, j] = alternative
            main = run.main.of(output, level)[: len(alternative)]
            if np.array_equal(main, alternative):
                differences.append(unchanged(output, level))
            else:
                differences.append(paired_difference(main, alternative, coverage))
    return differences


def alternatives(run: Run) -> xr.Dataset:
    problem = run.problem
    # The main case is simulated first, so that a fault in it is reported before any in an alternative.
    _ = run.main
    run.sim.notes.extend(common_random_number_warnings(run.sim))
    shape = (len(problem.alternatives), len(problem.outputs), len(problem.levels), len(_STATISTICS))
    kept = np.empty(_kept_shape(problem, run.settings))
    table = np.reshape(_differences(run, kept), shape)
    base = [run.sim.base_results(case)[:, 0] for case in problem.alternatives.values()]

    dims = ("alternative", "output")
    dataset = xr.Dataset({"alternative_base": (dims, base)}, {"alternative": list(problem.alternatives)})
    for i, name in enumerate(_STATISTICS):
        dataset[f"alternative_{name}"] = (dims, table[:, :, 0, i])
        if len(problem.levels) > 1:
            dataset[f"alternative_level_{name}"] = ((*dims, "level"), table[..., i])
    if kept.size:
        dataset["alternative_draws"] = (("alternative", "kept_output", "kept_level", "draw"), kept)
        dataset.coords["kept_output"] = problem.outputs[: kept.shape[1]]
        dataset.coords["kept_level"] = problem.levels.names[: kept.shape[2]]
    return dataset


def _table_by_level(dataset: xr.Dataset) -> pd.DataFrame:
    columns = {"alternative": "alternative"} | LEVEL_COLUMNS | column_variables(_STATISTICS, "alternative_level_")
    return flatten_variables(dataset.isel(level=slice(1, None)), columns, ["alternative", "output", "level"])


def _values_on_disk(problem: Problem, settings: Settings) -> int:
    by_level = min(settings.draws, MAX_DRAWS_BY_LEVEL) * len(problem.levels)
    checkpoints = len(problem.outputs) * len(problem.alternatives) * (settings.draws + by_level)
    return checkpoints + math.prod(_kept_shape(problem, settings))


_COLUMNS = column_variables(["alternative", "output"]) | column_variables(_STATISTICS, "alternative_")
ANALYSIS = Analysis(
    applies=lambda problem, settings: settings.does("intervals") and problem.alternatives,
    compute=alternatives,
    tables={
        "alternatives": flat_table("alternative_mean", _COLUMNS, "alternative", "output"),
        "alternatives_by": TableDefinition("alternative_level_mean", _table_by_level),
    },
    values_on_disk=_values_on_disk,
)
