"""The public `Scenario` and `load`. Both build a problem with `psa.scenario`, and then run `psa.checks` on it."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from psa.checks.run import with_warnings
from psa.errors import InputError
from psa.scenario.build import build
from psa.scenario.case import Case
from psa.scenario.files import Files
from psa.scenario.find_source import find_source
from psa.scenario.parameters import from_python
from psa.scenario.problem import Problem, Source
from psa.scenario.schema import Toml
from psa.scenario.stored import stored_run
from psa.tables.read import as_csv, as_frame


class Scenario:
    """A validated, immutable scenario, built from Python objects. To read one from a file, use `load`.

    The arguments are the keys of a scenario file, and take the same values. Relative paths start from the current
    folder.

    Parameters
    ----------
    model : str or callable, optional
        A function that returns a dict of outputs, the name of a built-in model, or ``"my_model.py:function"``.
        A scenario needs a model, formulas, or both.
    strata : DataFrame, dict of columns, str or Path, optional
        The table with one row for each stratum, or its file. Without a table there is a single stratum.
    keys : sequence of str, optional
        The columns whose labels identify a row.
    parameters : dict, optional
        The inputs by name. Each is a number, a column's name, a dict such as
        ``{"dist": "normal", "mean": 1, "se": 0.1}``, a SciPy distribution, or an array with a value for each stratum.
    include : sequence of str or Path, optional
        Files of further parameters, or the names of bundled ones.
    correlation : sequence of dict, optional
        Correlations between parameters, each as ``{"between": ["a", "b"], "rho": 0.5}``.
    formulas : dict of str, optional
        Outputs that are computed in each stratum and then summed. A name that starts with ``_`` is not reported.
    totals : dict of str, optional
        Outputs that are computed from the sums, such as ratios.
    by : sequence, optional
        The breakdowns to report. Each is a column, or a list of columns to cross.
    report : dict, optional
        The other keys of ``[report]``, such as ``outputs``, ``labels`` and ``units``.
    alternatives : dict of dict, optional
        The cases to compare with the main case. Each has a name, and the parameters that it replaces.
    sweep : dict, optional
        The values at which to fix a parameter in turn, by the parameter's name.
    ranges : dict, optional
        The ``[low, high]`` that is allowed for an input, by its name. A base value outside it is refused.
    read : dict, optional
        The other keys of ``[strata]``, such as ``percent``, ``keep`` and ``total_rows``.
    title : str, optional
        The title of the report.
    studies : dict of dict, optional
        The proposed studies whose expected value of sample information is to be estimated.
    decision : dict, optional
        The keys of ``[decision]``: ``cost``, ``effect``, ``less_is_better``, ``wtp``, ``by``, ``grid`` and
        ``population``.
    checks : dict, optional
        The keys of ``[checks]``, as in ``{"ignore": ["unused-parameter"]}``. Each warning ends with its code.

    Raises
    ------
    InputError
        If the scenario cannot be run. The message says where the fault is, and how to fix it.

    Examples
    --------
    The numbers here are synthetic.

    >>> import psa
    >>> scenario = psa.Scenario(
    ...     strata={"stage": ["I", "II"], "cases": [120, 85]},
    ...     keys=["stage"],
    ...     parameters={"risk": {"dist": "beta", "mean": 0.2, "se": 0.02}},
    ...     formulas={"deaths": "cases * risk"},
    ... )
    >>> scenario.outputs, scenario.factors, scenario.warnings
    (['deaths'], ['risk'], [])
    """

    def __init__(
        self,
        *,
        model: str | Callable[..., Mapping[str, Any]] | None = None,
        strata: pd.DataFrame | Mapping[str, object] | str | Path | None = None,
        keys: Sequence[str] = (),
        parameters: Mapping[str, object] | None = None,
        include: Sequence[str | Path] = (),
        correlation: Sequence[Mapping[str, object]] = (),
        formulas: Mapping[str, str] | None = None,
        totals: Mapping[str, str] | None = None,
        by: Sequence[str | Sequence[str]] = (),
        report: Mapping[str, object] | None = None,
        alternatives: Mapping[str, Mapping[str, object]] | None = None,
        sweep: Mapping[str, Sequence[float]] | None = None,
        ranges: Mapping[str, Sequence[float]] | None = None,
        read: Mapping[str, object] | None = None,
        title: str = "",
        studies: Mapping[str, Mapping[str, object]] | None = None,
        decision: Mapping[str, object] | None = None,
        checks: Mapping[str, object] | None = None,
    ) -> None:
        keys = [keys] if isinstance(keys, str) else keys
        table = None
        if strata is not None and not isinstance(strata, str | Path):
            table = as_frame(strata)
            _refuse_missing_labels(table, keys)

        # The arguments are turned into what a scenario file would hold, and a table into a CSV file in memory.
        # So both ways of stating a scenario are validated and stored by the same code.
        files = Files(Path.cwd())
        sections = {
            "title": title,
            "model": None if callable(model) else model,
            "include": include,
            "parameters": _as_toml_parameters(parameters, table),
            "correlation": correlation,
            "formulas": formulas,
            "totals": totals,
            "report": {"by": by, **(report or {})},
            "alternatives": {
                name: _as_toml_parameters(changes, table) for name, changes in (alternatives or {}).items()
            },
            "sweep": sweep,
            "studies": studies,
            "checks": checks,
            "decision": decision,
            "ranges": ranges,
        }
        if table is not None:
            files.kept["table"], csv_options = as_csv(table)
            sections["strata"] = {"table": "table", "keys": keys, **csv_options, **(read or {})}
        elif strata is not None:
            sections["strata"] = {"table": strata, "keys": keys, **(read or {})}
        data = from_python.to_plain_data({key: value for key, value in sections.items() if value is not None})
        function = model if callable(model) else None
        self._problem = _build_and_check(Source("scenario", "Scenario", data, files, overrides={}, function=function))

    @property
    def title(self) -> str:
        """The scenario's title or, if it has none, the name of its file or folder."""
        return self._problem.spec.title or self._problem.source.name

    @property
    def outputs(self) -> list[str]:
        """The names of the reported outputs, apart from curves. The first is the headline."""
        return list(self._problem.outputs)

    @property
    def factors(self) -> list[str]:
        """The names of the uncertain parameters, or groups of them, that a sensitivity analysis ranks."""
        return [factor.name for factor in self._problem.main.factors]

    @property
    def warnings(self) -> list[str]:
        """The warnings about inputs that are valid, but may not be what was meant."""
        return list(self._problem.notes)

    def __repr__(self) -> str:
        return f"<psa.Scenario {self.title!r}: {len(self._problem.strata):,} strata, outputs {', '.join(self.outputs)}>"


def load(scenario: str | Path | Scenario, *, set: Mapping[str, object] | None = None) -> Scenario:
    """Read and validate a scenario, without running it.

    Parameters
    ----------
    scenario : str, Path or Scenario
        A scenario file, a folder that holds ``scenario.toml``, the name of a bundled scenario, the ``results.nc`` of
        an earlier run, or a scenario that is loaded already.
    set : dict, optional
        New values or distributions for parameters, by name, as ``--set`` gives them.

    Returns
    -------
    Scenario
        The scenario with those changes. A scenario that was passed in is left as it was.

    Raises
    ------
    InputError
        If the scenario cannot be found, or cannot be run.

    Examples
    --------
    >>> import psa
    >>> psa.load("deprivation").outputs[0]
    'avoidable_deaths'
    """
    if isinstance(scenario, Scenario) and not set:
        return scenario
    source = scenario._problem.source if isinstance(scenario, Scenario) else find_source(scenario)
    loaded = Scenario.__new__(Scenario)
    loaded._problem = _build_and_check(source.with_overrides(_as_toml_parameters(set)))
    return loaded


def problem_of(scenario: str | Path | Scenario, changes: Mapping[str, object] | None = None) -> Problem:
    """Load a scenario, and return the problem inside it, which is what the engine and the analyses work on."""
    loaded = load(scenario, set=changes)
    problem = loaded._problem
    if loaded is not scenario or problem.model.function is None or problem.model.built_in:
        return problem
    # A user's function may read a global variable or a file that has changed since the scenario was built. If that
    # alters the base case, then the names of the outputs, the lengths of curves and the warnings may be stale too.
    fresh = problem.without_results()
    return (
        fresh if _same_base_outputs(problem.main, fresh.main) else _build_and_check(problem.source.with_overrides({}))
    )


def _same_base_outputs(earlier: Case, fresh: Case) -> bool:
    """Say whether the model still gives its earlier base case. If it now fails, a new build will say where."""
    try:
        before, now = earlier.base_outputs, fresh.base_outputs
    except InputError:
        return False
    return before.keys() == now.keys() and all(np.array_equal(before[name], now[name], equal_nan=True) for name in now)


def stored_settings(scenario: str | Path | Scenario) -> dict[str, Any]:
    """Return the settings of the earlier run if the scenario is a results file, and otherwise none."""
    if isinstance(scenario, Scenario) or not str(scenario).endswith(".nc"):
        return {}
    _, settings = stored_run(Path(scenario))
    return settings


def _build_and_check(source: Source) -> Problem:
    return with_warnings(build(source))


def _refuse_missing_labels(table: pd.DataFrame, keys: Sequence[str]) -> None:
    for key in keys:
        if key in table and table[key].isna().any():
            raise InputError(
                f'The key "{key}" has missing labels. Fill them in; if pandas read N/A as missing, give it '
                "keep_default_na=False."
            )


def _as_toml_parameters(parameters: Mapping[str, object] | None, table: pd.DataFrame | None = None) -> Toml:
    """Convert parameters from Python objects to the form that they have in a scenario file."""
    parameters = parameters or {}
    for name, value in parameters.items():
        from_python.require_aligned(name, value, table)
    return {name: from_python.to_entry_data(value) for name, value in parameters.items()}
