"""Python objects (arrays, tuples, SciPy distributions) as the plain data of a scenario file."""

from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

import numpy as np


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


def parameter(value: Any) -> Any:
    if hasattr(value, "cdf"):
        value = {"dist": value}
    if isinstance(value, Mapping) and hasattr(value.get("dist"), "cdf"):
        value = {**value, **_as_family(value["dist"])}
    return plain(value)
