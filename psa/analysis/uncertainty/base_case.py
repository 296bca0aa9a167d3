"""The base case of every level and stratum, and the table of inputs."""

import numpy as np
import pandas as pd
import xarray as xr

from psa.analysis.definition import Analysis
from psa.analysis.shared_draws import Run
from psa.analysis.uncertainty.centres import centre_variables
from psa.dataset.tables import TableDefinition, column_variables, flat_table
from psa.scenario.inputs_table import inputs_table

_INPUT_COLUMNS = ["case", "parameter", "values", "distribution", "base", "lower", "upper", "stated", "factor"]
_INPUT_COLUMNS += ["label", "unit", "basis", "source"]


def base_case(run: Run) -> xr.Dataset:
    """The base case does not depend on the settings, so it is computed once for each problem."""
    return run.problem.cached("base case", lambda: _compute_base_case(run)).copy(deep=True)


def _compute_base_case(run: Run) -> xr.Dataset:
    problem = run.problem
    strata = problem.strata
    by_level = run.sim.base_results(problem.main, problem.levels)
    # An output that is computed from totals, such as a ratio, has no value in a single stratum.
    summed = [name for name in problem.outputs if name in problem.main.base_outputs]
    by_stratum = np.reshape([problem.main.base_outputs[name] for name in summed], (-1, len(strata)))
    labels = np.array([strata.labels(key) for key in strata.keys], str).reshape(-1, len(strata))
    variables = {
        "base": (("output", "level"), by_level),
        "stratum_base": (("stratum", "summed"), by_stratum.T),
        "stratum_label": (("stratum", "key"), labels.T),
    }
    inputs = {f"input_{name}": ("input", column.to_numpy()) for name, column in inputs_table(problem).items()}
    dataset = xr.Dataset(variables | inputs, {"summed": np.array(summed, str), "key": np.array(strata.keys, str)})
    return dataset.assign(centre_variables(run).variables)


def _strata_table(dataset: xr.Dataset) -> pd.DataFrame:
    keys = pd.DataFrame(dataset["stratum_label"].values, columns=dataset["key"].values)
    outputs = pd.DataFrame(dataset["stratum_base"].values, columns=dataset["summed"].values)
    return pd.concat([keys, outputs], axis=1)


ANALYSIS = Analysis(
    applies=lambda problem, settings: True,
    compute=base_case,
    tables={
        "strata": TableDefinition("stratum_base", _strata_table),
        "inputs": flat_table("input_parameter", column_variables(_INPUT_COLUMNS, "input_"), "input"),
    },
)
