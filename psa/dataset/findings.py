"""A results dataset as figures and reports read it. The public Results adds saving and showing."""

import json
from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr

from psa.dataset.tables import TableOf
from psa.errors import InputError, suggest


class Findings:
    """`known` says how to make each table."""

    def __init__(self, dataset: xr.Dataset, known: Mapping[str, TableOf]) -> None:
        self._dataset, self._known = dataset, known
        self._tables: dict[str, pd.DataFrame] = {}
        self._totals: dict[str, xr.Dataset] = {}

    @property
    def dataset(self) -> xr.Dataset:
        """What ``results.nc`` holds."""
        return self._dataset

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
        return [name for name, (variable, _) in self._known.items() if variable in self.dataset]

    def table(self, name: str = "summary") -> pd.DataFrame:
        """A table, with the columns of the CSV file of that name."""
        if name not in self.tables:
            advice = "Run the analysis that makes it." if name in self._known else suggest(name, self.tables)
            raise InputError(f'These results have no table "{name}". {advice}')
        if name not in self._tables:
            self._tables[name] = self._known[name].make(self.dataset)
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


def total(results: Findings, output: str) -> xr.Dataset:
    """All that is known of an output's total."""
    if output not in results._totals:
        results._totals[output] = results.dataset.sel(output=output).isel(level=0)
    return results._totals[output]


def rows_of(results: Findings, table: str, output: str) -> pd.DataFrame:
    found = results.table(table)
    return found[found["output"] == output]
