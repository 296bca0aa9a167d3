"""Read-only access to a results dataset, for the figures and the report. The public `psa.Results` extends it."""

import json
from collections.abc import Callable, Collection, Hashable, Mapping
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd
import xarray as xr

from psa.dataset.numbers import format_coverage
from psa.dataset.tables import TableDefinition
from psa.errors import InputError, suggest
from psa.settings import COVERAGE

T = TypeVar("T")


class ResultsView:
    """A results dataset, with the tables that can be made from it.

    Parameters
    ----------
    dataset : xarray.Dataset
        The results, in the layout of ``results.nc``.
    definitions : mapping of str to TableDefinition
        How to make each table that psa knows, by the table's name.
    """

    def __init__(self, dataset: xr.Dataset, definitions: Mapping[str, TableDefinition]) -> None:
        self._dataset = dataset
        self._definitions = definitions
        self._cache: dict[Hashable, object] = {}

    @property
    def dataset(self) -> xr.Dataset:
        """All the results as labelled arrays, exactly as ``results.nc`` holds them.

        Returns
        -------
        xarray.Dataset
            The dataset itself, and not a copy.

        Examples
        --------
        >>> import psa
        >>> x = {"dist": "normal", "mean": 10, "se": 1}
        >>> scenario = psa.Scenario(parameters={"x": x}, formulas={"y": "x"})
        >>> results = psa.run(scenario, draws=256, only="intervals")
        >>> float(results.dataset["base"].sel(output="y", level="total"))
        10.0
        """
        return self._dataset

    @property
    def outputs(self) -> list[str]:
        """The names of the model's outputs, other than curves.

        Returns
        -------
        list of str
            The first name is the headline output, with which the report leads.

        Examples
        --------
        >>> import psa
        >>> x = {"dist": "normal", "mean": 10, "se": 1}
        >>> scenario = psa.Scenario(parameters={"x": x}, formulas={"y": "x"})
        >>> results = psa.run(scenario, draws=256, only="intervals")
        >>> results.outputs
        ['y']
        """
        return [str(name) for name in self.dataset.variables["output"].values]

    @property
    def warnings(self) -> list[str]:
        """The warnings that the run gave about its inputs and results.

        Returns
        -------
        list of str
            The text of each warning, as the report shows it.

        Examples
        --------
        >>> import psa
        >>> x = {"dist": "normal", "mean": 10, "se": 1}
        >>> scenario = psa.Scenario(parameters={"x": x, "spare": 1}, formulas={"y": "x"})
        >>> results = psa.run(scenario, draws=256, only="intervals")
        >>> any("not used" in warning for warning in results.warnings)
        True
        """
        return list(json.loads(self.dataset.attrs["warnings"]))

    @property
    def settings(self) -> dict[str, Any]:
        """The settings of the run, such as ``draws``, ``seed``, ``sampler`` and ``level``.

        Returns
        -------
        dict
            The value of each setting, by its name.

        Examples
        --------
        >>> import psa
        >>> x = {"dist": "normal", "mean": 10, "se": 1}
        >>> scenario = psa.Scenario(parameters={"x": x}, formulas={"y": "x"})
        >>> results = psa.run(scenario, draws=256, only="intervals")
        >>> results.settings["draws"]
        256
        """
        settings = dict(json.loads(self.dataset.attrs["settings"]))
        # Results from before there was a choice of level have 95% intervals.
        settings.setdefault("level", COVERAGE)
        return settings

    @property
    def tables(self) -> list[str]:
        """The names of the tables that these results have, which depend on the analyses that were run.

        Returns
        -------
        list of str
            The names that `table` accepts.

        Examples
        --------
        >>> import psa
        >>> x = {"dist": "normal", "mean": 10, "se": 1}
        >>> scenario = psa.Scenario(parameters={"x": x}, formulas={"y": "x"})
        >>> results = psa.run(scenario, draws=256, only="intervals")
        >>> "summary" in results.tables, "sobol" in results.tables
        (True, False)
        """
        return [name for name, definition in self._definitions.items() if definition.variable in self.dataset]

    def table(self, name: str = "summary") -> pd.DataFrame:
        """Return one table of the results.

        Parameters
        ----------
        name : str, default "summary"
            One of the names in `tables`.

        Returns
        -------
        pandas.DataFrame
            A new copy of the table, with the columns of the CSV file of that name.

        Raises
        ------
        InputError
            If these results have no such table.

        Examples
        --------
        >>> import psa
        >>> x = {"dist": "normal", "mean": 10, "se": 1}
        >>> scenario = psa.Scenario(parameters={"x": x}, formulas={"y": "x"})
        >>> results = psa.run(scenario, draws=256, only="intervals")
        >>> results.table("summary")["mean"].round().tolist()
        [10.0]
        """
        return _shared_table(self, name).copy()

    def draws(self, output: str | None = None, level: str = "total", *, alternative: str | None = None) -> xr.DataArray:
        """Return the simulated values of one output.

        Parameters
        ----------
        output : str, optional
            One of the names in `outputs`. The default is the headline output.
        level : str, default "total"
            The total, or one level of a breakdown, such as ``"site=Bladder"``.
        alternative : str, optional
            The name of an alternative. The default is the main case, which is also called ``"main"``. Draw by draw,
            an alternative has the same random numbers as the main case. A large run keeps only its totals, and a
            very large one only those of the first outputs.

        Returns
        -------
        xarray.DataArray
            One value for each draw, along the dimension ``draw``.

        Raises
        ------
        InputError
            If the run left out the intervals analysis, if there is no such output, level or alternative, or if the
            alternative's draws were not kept.

        Examples
        --------
        >>> import psa
        >>> x = {"dist": "normal", "mean": 10, "se": 1}
        >>> scenario = psa.Scenario(parameters={"x": x}, formulas={"y": "x"})
        >>> results = psa.run(scenario, draws=256, only="intervals")
        >>> results.draws("y").shape
        (256,)
        """
        if "draws" not in self.dataset:
            raise InputError("These results have no draws, as the intervals analysis was left out.")
        selection = {"output": output or self.outputs[0], "level": level}
        for dim, label in selection.items():
            if label not in self.dataset.indexes[dim]:
                raise InputError(f'There is no {dim} "{label}". {suggest(label, self.dataset.indexes[dim])}')
        if alternative in (None, "main"):
            return self.dataset["draws"].sel(selection)
        return _alternative_draws(self.dataset, str(alternative), selection["output"], level)


# The helpers below are functions so that they do not become public methods of psa.Results.


def _alternative_draws(dataset: xr.Dataset, alternative: str, output: str, level: str) -> xr.DataArray:
    known = dataset.indexes.get("alternative", [])
    if alternative not in known:
        raise InputError(f'There is no alternative "{alternative}". {suggest(alternative, ["main", *known])}')
    if output not in dataset.indexes.get("kept_output", []) or level not in dataset.indexes["kept_level"]:
        raise InputError(
            f'These results do not keep the draws of "{output}" in level "{level}" for an alternative, because the run '
            "was large or was made by an earlier release. Run again with fewer draws, or give the alternative's "
            "parameters to `set`, which makes it the main case."
        )
    draws = dataset["alternative_draws"].sel(alternative=alternative, kept_output=output, kept_level=level)
    return draws.rename(kept_output="output", kept_level="level").rename("draws")


def cached(results: ResultsView, key: Hashable, make: Callable[[], T]) -> T:
    """Return ``make()``, which is called only the first time that these results are asked for ``key``."""
    if key not in results._cache:
        results._cache[key] = make()
    return cast(T, results._cache[key])


def coverage_text(results: ResultsView) -> str:
    """Return the coverage of the reported intervals as a percentage, such as "95%"."""
    return format_coverage(results.settings["level"])


def require_table(results: ResultsView, name: str) -> None:
    """Raise `InputError` if these results have no table of this name."""
    if name not in results.tables:
        advice = "Run the analysis that makes it." if name in results._definitions else suggest(name, results.tables)
        raise InputError(f'These results have no table "{name}". {advice}')


def _shared_table(results: ResultsView, name: str) -> pd.DataFrame:
    """Return the cached table itself, which the caller must not modify."""
    require_table(results, name)
    return cached(results, ("table", name), lambda: results._definitions[name].make(results.dataset))


def output_rows(results: ResultsView, table: str, output: str) -> pd.DataFrame:
    """Return the rows of a table that describe one output."""
    rows = _shared_table(results, table)
    return rows[rows["output"] == output]


def total_draws(results: ResultsView, output: str) -> np.ndarray:
    """Return the draws of an output's total. A copy from `copy_for_figures` keeps them in its cache."""
    key = ("draws", output)
    if key in results._cache:
        return cast(np.ndarray, results._cache[key])
    return results.draws(output).values


def total_statistics(results: ResultsView, output: str) -> dict[str, Any]:
    """Return every variable of an output's total except the draws, by name: ``mean``, ``base``, ``S1`` and so on.

    Each value is a NumPy scalar, or an array if the variable has another dimension, such as the factors.
    """

    def select() -> dict[str, Any]:
        positions = {"output": results.outputs.index(output), "level": 0}
        statistics = {}
        for name, variable in results.dataset.variables.items():
            if "output" in variable.dims and "draw" not in variable.dims:
                index = tuple(positions.get(str(dim), slice(None)) for dim in variable.dims)
                statistics[str(name)] = variable.values[index]
        return statistics

    return cached(results, ("total", output), select)


def copy_for_figures(results: ResultsView, outputs: Collection[object]) -> ResultsView:
    """Return a small copy of the results that can be pickled and sent to a process that draws figures.

    The copy has its tables already made, and it has only the draws of the totals of ``outputs``.
    """
    dataset = results.dataset.drop_dims(["draw", "byte", "stratum"], errors="ignore").compute()
    names = [name for name in results.tables if name not in ("strata", "alternatives_by")]
    # Every dataset has "base", so the copy offers all these tables. They come from its cache and are never remade.
    placeholder = TableDefinition("base", pd.DataFrame)
    copy = ResultsView(dataset.copy(), dict.fromkeys(names, placeholder))
    for name in names:
        copy._cache["table", name] = _shared_table(results, name)
    if "draws" in results.dataset:
        for output in results.outputs:
            if output in outputs:
                copy._cache["draws", output] = total_draws(results, output)
    return copy
