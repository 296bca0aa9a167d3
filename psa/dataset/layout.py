"""The coordinates and attributes that every results dataset has, whether `psa.run` or `psa.analyze` made it."""

import json
import platform
from collections.abc import Hashable, Mapping, Sequence
from functools import cache
from importlib.metadata import version

import xarray as xr

from psa.dataset.numbers import limit_percentiles
from psa.settings import COVERAGE
from psa.version import __version__

# The version of the layout of results.nc. A new version needs a migration in netcdf.py.
FORMAT = 1


def coordinate_dataset(
    outputs: Sequence[str],
    levels: Sequence[str],
    by: Sequence[str],
    labels: Sequence[str],
    output_labels: Mapping[str, str],
    units: Mapping[str, str],
) -> xr.Dataset:
    """Return a dataset that has only the coordinates of the outputs and the levels.

    ``levels``, ``by`` and ``labels`` each have one item for each level, such as "site=Lung", "site" and "Lung".
    """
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


def combine_datasets(parts: Sequence[xr.Dataset], warnings: Sequence[str], **attrs: object) -> xr.Dataset:
    """Merge the datasets of the analyses into one, and record the format, the software versions and the warnings.

    The parts share their coordinates, so nothing is aligned. If two have a variable of one name, the first is kept.
    """
    variables: dict[Hashable, xr.Variable] = {}
    for part in parts:
        variables |= {name: variable for name, variable in part.variables.items() if name not in variables}
    coords = {name: variables[name] for part in parts for name in part.coords}
    dataset = xr.Dataset({name: variable for name, variable in variables.items() if name not in coords}, coords)
    settings = json.loads(str(attrs.get("settings", "{}")))
    lower, upper = limit_percentiles(settings.get("level", COVERAGE))
    dataset.attrs = {
        "format_version": FORMAT,
        "versions": _versions(),
        "warnings": json.dumps(list(dict.fromkeys(warnings))),
        "interval": f"{lower} to {upper} percentile",
        **attrs,
    }
    return dataset
