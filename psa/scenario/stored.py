"""A scenario inside a results file, from which the run can be repeated."""

import hashlib
import inspect
import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from psa.dataset.netcdf import open_dataset
from psa.errors import InputError
from psa.scenario.files import Files
from psa.scenario.problem import Source


def stored_files(files: dict[str, bytes]) -> xr.Dataset:
    return xr.Dataset(
        {
            "file_sha256": ("file", [hashlib.sha256(data).hexdigest() for data in files.values()]),
            "file_size": ("file", np.array([len(data) for data in files.values()], np.int64)),
            "file_bytes": ("byte", np.frombuffer(b"".join(files.values()), np.uint8)),
        },
        {"file": np.array(list(files), object)},
    )


def record(source: Source) -> xr.Dataset:
    objects: list[str] = []

    def describe(value: Any) -> str:
        objects.append("a SciPy distribution")
        return repr(
            [
                getattr(getattr(value, "dist", None), "name", value),
                getattr(value, "args", ()),
                getattr(value, "kwds", {}),
            ]
        )

    stated = json.loads(json.dumps({"scenario": source.data, "set": source.overrides}, default=describe))
    if source.function:
        objects.append("a Python function")
        with suppress(OSError, TypeError):
            stated["function"] = inspect.getsource(source.function)
    stated |= {"name": source.name, "file": source.file, "objects": sorted(set(objects))}
    return stored_files(source.files.kept).assign(scenario=json.dumps(stated))


def stored_run(path: Path) -> tuple[Source, dict[str, Any]]:
    """The scenario and the settings that made a results file."""
    with open_dataset(path) as dataset:
        if "scenario" not in dataset:
            raise InputError(f"{path} holds draws made elsewhere, so there is no scenario to run again.")
        stated, settings = json.loads(dataset["scenario"].item()), json.loads(dataset.attrs["settings"])
        parts = np.split(dataset["file_bytes"].values, np.cumsum(dataset["file_size"].values))
        kept = {str(name): part.tobytes() for name, part in zip(dataset["file"].values, parts, strict=False)}
    if stated["objects"]:
        raise InputError(f"{path} was made with {' and '.join(stated['objects'])}. Run the program that made it.")
    source = Source(stated["name"], stated["file"], stated["scenario"], Files(None, kept), stated["set"])
    return source, {**settings, "wtp": tuple(settings["wtp"])}
