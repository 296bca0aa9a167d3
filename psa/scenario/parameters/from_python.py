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
    if isinstance(getattr(scipy, "mean", None), np.ndarray) and hasattr(scipy, "cov"):
        return {"dist": "mvnormal", "mean": scipy.mean, "cov": scipy.cov}
    if not hasattr(scipy, "ppf") and not hasattr(scipy, "icdf"):
        raise InputError('Of the multivariate distributions, use multivariate_normal, or state dist = "dirichlet".')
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
    if family.name == "binom":
        return {"dist": "binomial", "n": given["n"], "p": given["p"]}
    if family.name == "poisson":
        return {"dist": "poisson", "mean": given["mu"]}
    if family.name == "beta" and (scale == 1).all():
        return {"dist": "beta", "alpha": given["a"], "beta": given["b"]}
    return {"dist": scipy}


def require_aligned(name: str, value: Any, table: pd.DataFrame | None) -> None:
    """A Series is matched to the strata by position, so its index must not say otherwise."""
    if isinstance(value, Mapping) and "cov" in value:
        return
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
    if isinstance(value, Mapping) and isinstance(cov := value.get("cov"), pd.DataFrame):
        names = list(value.get("names", cov.index))
        if not set(names) <= set(cov.index) & set(cov.columns):
            raise InputError(f"The rows and columns of cov should have the names {names}. Rename them.")
        mean = value["mean"].to_dict() if isinstance(value.get("mean"), pd.Series) else value.get("mean")
        value = {**value, "names": names, "mean": mean, "cov": cov.loc[names, names].to_numpy()}
    if hasattr(value, "cdf") or hasattr(value, "rvs"):
        value = {"dist": value}
    if isinstance(value, Mapping) and (hasattr(value.get("dist"), "cdf") or hasattr(value.get("dist"), "rvs")):
        value = {**value, **_as_family(value["dist"])}
    return plain(value)
