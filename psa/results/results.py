"""The public Results."""

import json
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from psa.errors import InputError, suggest, warn
from psa.results.folder import claim
from psa.results.netcdf import open_dataset
from psa.results.tables import TABLES


class Results:
    """The outcome of a run."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self._dataset = dataset
        self._tables: dict[str, pd.DataFrame] = {}
        self._totals: dict[str, xr.Dataset] = {}

    @property
    def dataset(self) -> xr.Dataset:
        """What ``results.nc`` holds."""
        return self._dataset

    def _total(self, output: str) -> xr.Dataset:
        if output not in self._totals:
            self._totals[output] = self.dataset.sel(output=output).isel(level=0)
        return self._totals[output]

    @property
    def outputs(self) -> list[str]:
        """The first is the headline."""
        return [str(name) for name in self.dataset["output"].values]

    @property
    def warnings(self) -> list[str]:
        return list(json.loads(self.dataset.attrs["warnings"]))

    @property
    def settings(self) -> dict[str, Any]:
        return dict(json.loads(self.dataset.attrs["settings"]))

    @property
    def tables(self) -> list[str]:
        """The names that ``table`` accepts for these results."""
        return [name for name, (variable, _) in TABLES.items() if variable in self.dataset]

    def table(self, name: str = "summary") -> pd.DataFrame:
        """A table, with the columns of the CSV file of that name."""
        if name not in self.tables:
            advice = "Run the analysis that makes it." if name in TABLES else suggest(name, self.tables)
            raise InputError(f'These results have no table "{name}". {advice}')
        if name not in self._tables:
            self._tables[name] = TABLES[name][1](self.dataset)
        return self._tables[name].copy()

    def draws(self, output: str | None = None, level: str = "total") -> xr.DataArray:
        """The draws of an output (by default the headline) in a level such as ``"site=Bladder"``."""
        if "draws" not in self.dataset:
            raise InputError("These results have no draws, as the intervals analysis was left out.")
        chosen = {"output": output or self.outputs[0], "level": level}
        for dim, label in chosen.items():
            if label not in self.dataset.indexes[dim]:
                raise InputError(f'There is no {dim} "{label}". {suggest(label, self.dataset.indexes[dim])}')
        return self.dataset["draws"].sel(chosen)

    def save(self, folder: str | Path) -> None:
        """Write ``results.nc``, the tables, the figures and ``report.html``."""
        from psa.report.files import write_all

        with claim(Path(folder)) as claimed:
            warn(write_all(self, claimed))

    def __repr__(self) -> str:
        from psa.report.terminal import summary

        return summary(self)

    def _repr_html_(self) -> str:
        from psa.report.page import notebook_view

        return notebook_view(self)


def open_results(path: str | Path) -> Results:
    """Open a ``results.nc``, or the folder that holds one. Large draws stay on disk until they are read."""
    path = Path(path)
    return Results(open_dataset(path / "results.nc" if path.is_dir() else path))
