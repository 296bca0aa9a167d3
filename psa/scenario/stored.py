"""Stores a scenario and its files inside a results file, and reads them back so that the run can be repeated."""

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
    """Pack files end to end into one array of bytes, with each file's name, size and checksum."""
    return xr.Dataset(
        {
            "file_sha256": ("file", [hashlib.sha256(data).hexdigest() for data in files.values()]),
            "file_size": ("file", np.array([len(data) for data in files.values()], np.int64)),
            "file_bytes": ("byte", np.frombuffer(b"".join(files.values()), np.uint8)),
        },
        {"file": np.array(list(files), object)},
    )


def stored_scenario(source: Source) -> xr.Dataset:
    """Return the variables that store a scenario: its files, and its keys as JSON.

    Python objects can only be described. Their kinds are listed under "objects", and such a run cannot be repeated.
    """
    objects: list[str] = []

    def describe(distribution: object) -> str:
        objects.append("a SciPy distribution")
        family = getattr(getattr(distribution, "dist", None), "name", distribution)
        return repr([family, getattr(distribution, "args", ()), getattr(distribution, "kwds", {})])

    stored = json.loads(json.dumps({"scenario": source.data, "set": source.overrides}, default=describe))
    if source.function:
        objects.append("a Python function")
        with suppress(OSError, TypeError):
            stored["function"] = inspect.getsource(source.function)
    stored |= {"name": source.name, "file": source.file, "objects": sorted(set(objects))}
    return stored_files(source.files.kept).assign(scenario=json.dumps(stored))


def stored_run(path: Path) -> tuple[Source, dict[str, Any]]:
    """Read the scenario and the settings that made a results file."""
    with open_dataset(path) as dataset:
        if "scenario" not in dataset:
            raise InputError(f"{path} holds draws made elsewhere, so there is no scenario to run again.")
        stored = json.loads(dataset["scenario"].item())
        settings = json.loads(dataset.attrs["settings"])
        parts = np.split(dataset["file_bytes"].values, np.cumsum(dataset["file_size"].values))
        kept = {str(name): part.tobytes() for name, part in zip(dataset["file"].values, parts, strict=False)}
    if stored["objects"]:
        raise InputError(f"{path} was made with {' and '.join(stored['objects'])}. Run the program that made it.")
    source = Source(stored["name"], stored["file"], stored["scenario"], Files(None, kept), stored["set"])
    return source, {**settings, "wtp": tuple(settings["wtp"])}
