"""Python objects (arrays, tuples, SciPy distributions) as the plain data of a scenario file."""

from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from psa.errors import InputError


def plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, PurePath):
        return str(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _as_family(scipy: Any) -> dict[str, Any]:
    """The same distribution as one of psa's families, which are faster and can be stored, if there is one."""
    family = getattr(scipy, "dist", None)
    if family is None or not hasattr(scipy, "kwds"):
        return {"dist": scipy}
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0, "scale": 1, **dict(zip(names, scipy.args, strict=False)), **scipy.kwds}
    given = {name: np.asarray(value, np.float64) for name, value in given.items()}
    loc, scale = given["loc"], given["scale"]
    if family.name == "norm":
        return {"dist": "normal", "mean": loc, "se": scale}
    if family.name == "uniform":
        return {"dist": "uniform", "low": loc, "high": loc + scale}
    if loc.any() or (scale <= 0).any():
        return {"dist": scipy}
    if family.name == "lognorm":
        return {"dist": "lognormal", "meanlog": np.log(scale), "sdlog": given["s"]}
    if family.name == "gamma":
        return {"dist": "gamma", "shape": given["a"], "scale": scale}
    if family.name == "poisson":
        return {"dist": "poisson", "mean": given["mu"]}
    if family.name == "beta" and (scale == 1).all():
        return {"dist": "beta", "alpha": given["a"], "beta": given["b"]}
    return {"dist": scipy}


def require_aligned(name: str, value: Any, table: pd.DataFrame | None) -> None:
    """A Series is matched to the strata by position, so its index must not say otherwise."""
    if isinstance(value, pd.Series):
        orders = [] if table is None else [table.index, *(column for _, column in table.items())]
        fresh = value.index.equals(pd.RangeIndex(len(value))) and (table is None or table.index.dtype.kind != "i")
        if not fresh and not any(list(value.index) == list(order) for order in orders):
            raise InputError(
                f'Scenario, parameter "{name}": the index of this Series is not that of the strata. Make it a column '
                "of the table, or pass its .to_numpy() if its order is right."
            )
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            require_aligned(name, item, table)
    elif hasattr(value, "kwds"):
        require_aligned(name, [*value.args, *value.kwds.values()], table)


def parameter(value: Any) -> Any:
    if hasattr(value, "cdf"):
        value = {"dist": value}
    if isinstance(value, Mapping) and hasattr(value.get("dist"), "cdf"):
        value = {**value, **_as_family(value["dist"])}
    return plain(value)
