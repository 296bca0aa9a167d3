"""The first-order index of each parameter and group in external draws. See `psa.estimators.first_order`."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from psa.arrays import Floats
from psa.dataset.tables import TableDefinition, column_variables, flatten_variables
from psa.estimators.first_order import first_order_index
from psa.estimators.intervals import is_constant


def importance(
    parameters: Mapping[str, Floats], groups: Mapping[str, list[str]], outputs: Mapping[str, Floats]
) -> xr.Dataset:
    """Each parameter is (covariates, draws). A number is one covariate, and a category has several indicators."""
    # In a file sorted by an output, tied values of a parameter would otherwise seem to explain it.
    order = np.random.default_rng(0).permutation(len(next(iter(outputs.values()))))

    def indices_of(names: list[str]) -> list[float]:
        inputs = np.vstack([parameters[name] for name in names])[:, order]
        return [
            np.nan if is_constant(output) else first_order_index(inputs, output[order] / np.ptp(output))
            for output in outputs.values()
        ]

    by_parameter = {name: indices_of([name]) for name in parameters}
    table = np.reshape(list(by_parameter.values()), (-1, len(outputs))).T
    dataset = xr.Dataset(
        {"importance": (("output", "parameter"), table)}, {"parameter": np.array(list(parameters), str)}
    )
    if groups:
        # A group explains at least as much as any of its members, whose indices are estimated with less noise.
        by_group = [
            np.max([indices_of(members), *(by_parameter[name] for name in members)], axis=0)
            for members in groups.values()
        ]
        dataset["group_importance"] = (("output", "group"), np.transpose(by_group))
        dataset = dataset.assign_coords(group=list(groups))
    return dataset


def _table(dataset: xr.Dataset) -> pd.DataFrame:
    parts = [
        flatten_variables(
            dataset, column_variables(["output", "parameter"]) | {"S1": "importance"}, ["output", "parameter"]
        )
    ]
    if "group_importance" in dataset:
        columns = {"output": "output", "parameter": "group", "S1": "group_importance"}
        parts.append(flatten_variables(dataset, columns, ["output", "group"]))
    return pd.concat(parts, ignore_index=True)


TABLES = {"importance": TableDefinition("importance", _table)}
