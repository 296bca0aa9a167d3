"""Converts Python objects, such as arrays, tuples and SciPy distributions, to the plain data of a scenario file."""

from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from psa.errors import InputError


def to_plain_data(value: object) -> Any:
    """Convert containers, paths and NumPy or pandas values to dicts, lists, texts and numbers, at any depth."""
    if isinstance(value, Mapping):
        return {str(key): to_plain_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [to_plain_data(item) for item in value]
    if isinstance(value, PurePath):
        return str(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _is_scipy_distribution(value: object) -> bool:
    return hasattr(value, "cdf") or hasattr(value, "rvs")


def _as_family(scipy: Any) -> dict[str, object]:
    """State a SciPy distribution as an entry: in one of psa's families if possible, and otherwise as the object.

    psa's families are faster to draw, and can be stored with the results.
    """
    if isinstance(getattr(scipy, "mean", None), np.ndarray) and hasattr(scipy, "cov"):
        return {"dist": "mvnormal", "mean": scipy.mean, "cov": scipy.cov}
    if not hasattr(scipy, "ppf") and not hasattr(scipy, "icdf"):
        raise InputError('Of the multivariate distributions, use multivariate_normal, or state dist = "dirichlet".')
    family = getattr(scipy, "dist", None)
    if family is None or not hasattr(scipy, "kwds"):
        return {"dist": scipy}

    shape_names = (family.shapes or "").replace(",", " ").split()
    positional = dict(zip([*shape_names, "loc", "scale"], scipy.args, strict=False))
    arguments = {"loc": 0, "scale": 1, **positional, **scipy.kwds}
    arguments = {name: np.asarray(value, np.float64) for name, value in arguments.items()}
    loc, scale = arguments["loc"], arguments["scale"]
    if family.name == "norm":
        return {"dist": "normal", "mean": loc, "se": scale}
    if family.name == "uniform":
        return {"dist": "uniform", "low": loc, "high": loc + scale}
    # The remaining families cannot be shifted.
    if loc.any() or (scale <= 0).any():
        return {"dist": scipy}
    if family.name == "lognorm":
        return {"dist": "lognormal", "meanlog": np.log(scale), "sdlog": arguments["s"]}
    if family.name == "gamma":
        return {"dist": "gamma", "shape": arguments["a"], "scale": scale}
    if family.name == "binom":
        return {"dist": "binomial", "n": arguments["n"], "p": arguments["p"]}
    if family.name == "poisson":
        return {"dist": "poisson", "mean": arguments["mu"]}
    if family.name == "beta" and (scale == 1).all():
        return {"dist": "beta", "alpha": arguments["a"], "beta": arguments["b"]}
    return {"dist": scipy}


def _is_aligned(series: pd.Series, table: pd.DataFrame | None) -> bool:
    """Whether a Series' index is the table's index, or one of its columns, or says nothing about the order."""
    has_default_index = series.index.equals(pd.RangeIndex(len(series)))
    if table is None:
        return has_default_index
    # If the table's index is whole numbers too, the table may have been sorted or filtered, so the two are compared.
    if has_default_index and table.index.dtype.kind != "i":
        return True
    orders = [table.index, *(column for _, column in table.items())]
    return any(list(series.index) == list(order) for order in orders)


def require_aligned(name: str, value: Any, table: pd.DataFrame | None) -> None:
    """Raise if a Series in a parameter's value is indexed in another order than the strata in `table`.

    psa matches a Series to the strata by position, whereas a user of pandas would expect a match by index.
    """
    if isinstance(value, pd.Series):
        if not _is_aligned(value, table):
            raise InputError(
                f'Scenario, parameter "{name}": the index of this Series is not that of the strata. Make it a column '
                "of the table, or pass its .to_numpy() if its order is right."
            )
    elif isinstance(value, Mapping):
        # The Series of a multivariate normal distribution are indexed by coefficient.
        if "cov" not in value:
            require_aligned(name, list(value.values()), table)
    elif isinstance(value, list | tuple):
        for item in value:
            require_aligned(name, item, table)
    elif hasattr(value, "kwds"):
        # This is a frozen SciPy distribution, whose arguments may be Series.
        require_aligned(name, [*value.args, *value.kwds.values()], table)


def _with_plain_covariance(entry: Mapping[str, Any]) -> dict[str, object]:
    """Restate an entry whose `cov` is a DataFrame, taking the names from its index and matching the means by name."""
    cov = entry["cov"]
    names = list(entry.get("names", cov.index))
    if not set(names) <= set(cov.index) & set(cov.columns):
        raise InputError(f"The rows and columns of cov should have the names {names}. Rename them.")
    mean = entry.get("mean")
    if isinstance(mean, pd.Series):
        mean = mean.to_dict()
    return {**entry, "names": names, "mean": mean, "cov": cov.loc[names, names].to_numpy()}


def to_entry_data(value: object) -> Any:
    """Convert a parameter that was given in Python to what a scenario file would have for it."""
    if isinstance(value, Mapping) and isinstance(value.get("cov"), pd.DataFrame):
        value = _with_plain_covariance(value)
    if _is_scipy_distribution(value):
        value = {"dist": value}
    if isinstance(value, Mapping) and _is_scipy_distribution(value.get("dist")):
        value = {**value, **_as_family(value["dist"])}
    return to_plain_data(value)
