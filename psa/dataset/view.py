"""A results dataset as figures and reports read it. The public Results adds saving and showing."""

import json
from collections.abc import Callable, Collection, Hashable, Mapping
from typing import Any, TypeVar

import pandas as pd
import xarray as xr

from psa.dataset.tables import TableDefinition
from psa.errors import InputError, suggest

T = TypeVar("T")


class ResultsView:
    """`known` says how to make each table."""

    def __init__(self, dataset: xr.Dataset, known: Mapping[str, TableDefinition]) -> None:
        self._dataset, self._known = dataset, known
        self._remembered: dict[Hashable, Any] = {}

    def _remember(self, key: Hashable, make: Callable[[], T]) -> T:
        if key not in self._remembered:
            self._remembered[key] = make()
        return self._remembered[key]  # type: ignore[no-any-return]

    @property
    def dataset(self) -> xr.Dataset:
        """What ``results.nc`` holds."""
        return self._dataset

    @property
    def outputs(self) -> list[str]:
        """The first is the headline."""
        return [str(name) for name in self.dataset.variables["output"].values]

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
        return self._table(name).copy()

    def _table(self, name: str) -> pd.DataFrame:
        if name not in self.tables:
            advice = "Run the analysis that makes it." if name in self._known else suggest(name, self.tables)
            raise InputError(f'These results have no table "{name}". {advice}')
        return self._remember(("table", name), lambda: self._known[name].make(self.dataset))

    def draws(self, output: str | None = None, level: str = "total") -> xr.DataArray:
        """The draws of an output (by default the headline) in a level such as ``"site=Bladder"``."""
        if "draws" not in self.dataset:
            raise InputError("These results have no draws, as the intervals analysis was left out.")
        chosen = {"output": output or self.outputs[0], "level": level}
        for dim, label in chosen.items():
            if label not in self.dataset.indexes[dim]:
                raise InputError(f'There is no {dim} "{label}". {suggest(label, self.dataset.indexes[dim])}')
        return self.dataset["draws"].sel(chosen)


def remembered(results: ResultsView, key: Hashable, make: Callable[[], T]) -> T:
    """Made once for these results."""
    return results._remember(key, make)


def total_draws(results: ResultsView, output: str) -> Any:
    return (
        results._remembered[key] if (key := ("draws", output)) in results._remembered else results.draws(output).values
    )


def for_figures(results: ResultsView, outputs: Collection[Any]) -> ResultsView:
    """A copy to send to another process: its tables are made, and it has only these outputs' total draws."""
    dataset = results.dataset.drop_dims(["draw", "byte", "stratum"], errors="ignore").compute()
    names = [name for name in results.tables if name not in ("strata", "alternatives_by")]
    copy = ResultsView(dataset.copy(), {name: TableDefinition("base", pd.DataFrame) for name in names})
    copy._remembered = {("table", name): results._table(name) for name in names}
    if "draws" in results.dataset:
        copy._remembered |= {("draws", name): total_draws(results, name) for name in results.outputs if name in outputs}
    return copy


def total(results: ResultsView, output: str) -> dict[str, Any]:
    """All that is known of an output's total, as plain NumPy."""

    def made() -> dict[str, Any]:
        at = {"output": results.outputs.index(output), "level": 0}
        variables = {n: v for n, v in results.dataset.variables.items() if "output" in v.dims and "draw" not in v.dims}
        return {str(n): v.values[tuple(at.get(str(dim), slice(None)) for dim in v.dims)] for n, v in variables.items()}

    return remembered(results, ("total", output), made)


def rows_of(results: ResultsView, table: str, output: str) -> pd.DataFrame:
    found = results._table(table)
    return found[found["output"] == output]
