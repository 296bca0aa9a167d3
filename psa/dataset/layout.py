"""What every results dataset has, whatever made it."""

import json
import platform
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.metadata import version
from typing import Any

import xarray as xr

from psa.version import __version__

FORMAT = 1


def frame(
    outputs: Sequence[str],
    levels: Sequence[str],
    by: Sequence[str],
    labels: Sequence[str],
    output_labels: Mapping[str, str],
    units: Mapping[str, str],
) -> xr.Dataset:
    coords = {
        "output": list(outputs),
        "output_label": ("output", [output_labels.get(name, name.replace("_", " ")) for name in outputs]),
        "unit": ("output", [units.get(name, "") for name in outputs]),
        "level": list(levels),
        "by": ("level", list(by)),
        "label": ("level", list(labels)),
    }
    return xr.Dataset(coords=coords)


@cache
def _versions() -> str:
    libraries = {name: version(name) for name in ("numpy", "scipy", "numba", "SALib", "xarray")}
    return json.dumps({"psa": __version__, "Python": platform.python_version(), **libraries})


def combine(parts: Sequence[xr.Dataset], warnings: Sequence[str], **attrs: Any) -> xr.Dataset:
    # The parts share their labels, so there is nothing to align. The first of two like-named variables stands.
    variables: dict[Any, xr.Variable] = {}
    for part in parts:
        variables |= {name: own for name, own in part.variables.items() if name not in variables}
    coords = {name: variables[name] for part in parts for name in part.coords}
    dataset = xr.Dataset({name: own for name, own in variables.items() if name not in coords}, coords)
    dataset.attrs = {
        "format_version": FORMAT,
        "versions": _versions(),
        "warnings": json.dumps(list(dict.fromkeys(warnings))),
        "interval": "2.5th to 97.5th percentile",
        **attrs,
    }
    return dataset
