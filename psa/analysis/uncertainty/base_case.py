"""The base case of every level and stratum, and the table of inputs."""

import numpy as np
import pandas as pd
import xarray as xr

from psa.analysis.analysis import Analysis, Run
from psa.dataset.tables import TableDefinition, flat_table, named
from psa.scenario.inputs_table import describe

_INPUTS = ["case", "parameter", "values", "distribution", "base", "lower", "upper", "stated", "factor"]
_INPUTS += ["label", "unit", "basis", "source"]


def base_case(run: Run) -> xr.Dataset:
    return run.problem.once("base case", lambda: _base_case(run)).copy(deep=True)


def _base_case(run: Run) -> xr.Dataset:
    problem, strata = run.problem, run.problem.strata
    base = run.sim.base(problem.main, problem.levels)
    by_row = problem.main.base_outputs
    summed = [name for name in problem.outputs if name in by_row]
    values = np.reshape([by_row[name] for name in summed], (-1, len(strata)))
    labels = np.array([strata.labels(key) for key in strata.keys], str).reshape(-1, len(strata))
    variables = {
        "base": (("output", "level"), base),
        "stratum_base": (("stratum", "summed"), values.T),
        "stratum_label": (("stratum", "key"), labels.T),
    }
    inputs = {f"input_{name}": ("input", column.to_numpy()) for name, column in describe(problem).items()}
    return xr.Dataset(variables | inputs, {"summed": np.array(summed, str), "key": np.array(strata.keys, str)})


def _strata(dataset: xr.Dataset) -> pd.DataFrame:
    keys = pd.DataFrame(dataset["stratum_label"].values, columns=dataset["key"].values)
    return pd.concat([keys, pd.DataFrame(dataset["stratum_base"].values, columns=dataset["summed"].values)], axis=1)


ANALYSIS = Analysis(
    applies=lambda problem, settings: True,
    compute=base_case,
    tables={
        "strata": TableDefinition("stratum_base", _strata),
        "inputs": flat_table("input_parameter", named(_INPUTS, "input_"), "input"),
    },
)
