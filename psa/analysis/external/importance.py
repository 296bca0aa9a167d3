"""First-order indices from draws that were made elsewhere, in no special design."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from psa.arrays import Floats
from psa.dataset.tables import TableDefinition, flat, named
from psa.estimators.first_order import first_order_index
from psa.estimators.intervals import is_constant


def importance(
    parameters: Mapping[str, Floats], groups: Mapping[str, list[str]], outputs: Mapping[str, Floats]
) -> xr.Dataset:
    # In a file sorted by an output, tied values of a parameter would otherwise seem to explain it.
    order = np.random.default_rng(0).permutation(len(next(iter(outputs.values()))))

    def indices(names: list[str]) -> Floats:
        x = np.array([parameters[name][order] for name in names])
        return np.array(
            [np.nan if is_constant(y) else first_order_index(x, y[order] / np.ptp(y)) for y in outputs.values()]
        )

    alone = {name: indices([name]) for name in parameters}
    table = np.reshape([*alone.values()], (-1, len(outputs))).T
    dataset = xr.Dataset({"importance": (("output", "parameter"), table)}, {"parameter": np.array(list(alone), str)})
    if groups:
        table = np.transpose([np.max([indices(own), *map(alone.get, own)], axis=0) for own in groups.values()])  # type: ignore[arg-type]
        dataset = dataset.assign(group_importance=(("output", "group"), table)).assign_coords(group=list(groups))
    return dataset


def _importance(dataset: xr.Dataset) -> pd.DataFrame:
    kinds = [("parameter", "importance"), *[("group", "group_importance")] * ("group_importance" in dataset)]
    parts = [flat(dataset, named(["output"]) | {"parameter": dim, "S1": own}, ["output", dim]) for dim, own in kinds]
    return pd.concat(parts, ignore_index=True)


TABLES = {"importance": TableDefinition("importance", _importance)}
