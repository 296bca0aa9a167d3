"""The public Scenario, and the two ways to get one."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from psa import limits
from psa.errors import InputError, nearest
from psa.scenario import bundled, stored
from psa.scenario.build import build
from psa.scenario.files import Files
from psa.scenario.parameters import from_python
from psa.scenario.problem import Problem, Source
from psa.scenario.schema import read_toml
from psa.shell import command_line
from psa.tables.grid import SUFFIXES
from psa.tables.read import as_csv, as_frame
from psa.tables.text import read_bytes


class Scenario:
    """A validated, immutable scenario. The arguments are the keys of a scenario file.

    ``model`` may also be a function; ``strata`` a pandas table, a dict of columns or a path; and a
    parameter a SciPy distribution or an array with one value for each stratum.
    """

    def __init__(
        self,
        *,
        model: str | Callable[..., Mapping[str, Any]] | None = None,
        strata: pd.DataFrame | Mapping[str, Any] | str | Path | None = None,
        keys: Sequence[str] = (),
        parameters: Mapping[str, Any] | None = None,
        include: Sequence[str | Path] = (),
        correlation: Sequence[Mapping[str, Any]] = (),
        formulas: Mapping[str, str] | None = None,
        totals: Mapping[str, str] | None = None,
        by: Sequence[str | Sequence[str]] = (),
        report: Mapping[str, Any] | None = None,
        alternatives: Mapping[str, Mapping[str, Any]] | None = None,
        sweep: Mapping[str, Sequence[float]] | None = None,
        ranges: Mapping[str, Sequence[float]] | None = None,
        read: Mapping[str, Any] | None = None,
        title: str = "",
        studies: Mapping[str, Mapping[str, Any]] | None = None,
    ) -> None:
        files, table = Files(Path.cwd()), None if strata is None or isinstance(strata, str | Path) else as_frame(strata)
        keys = [keys] if isinstance(keys, str) else keys
        if table is not None and (gaps := [key for key in keys if key in table and table[key].isna().any()]):
            raise InputError(
                f'The key "{gaps[0]}" has missing labels. Fill them in; if pandas read N/A as missing, give it '
                "keep_default_na=False."
            )
        data = {
            "title": title,
            "model": None if callable(model) else model,
            "include": include,
            "parameters": _parameters(parameters, table),
            "correlation": correlation,
            "formulas": formulas,
            "totals": totals,
            "report": {"by": by, **(report or {})},
            "alternatives": {name: _parameters(changes, table) for name, changes in (alternatives or {}).items()},
            "sweep": sweep,
            "studies": studies,
            "ranges": ranges,
        }
        if isinstance(strata, str | Path):
            data["strata"] = {"table": strata, "keys": keys, **(read or {})}
        elif table is not None:
            files.kept["table"], exact = as_csv(table)
            data["strata"] = {"table": "table", "keys": keys, **exact, **(read or {})}
        stated = from_python.plain({key: value for key, value in data.items() if value is not None})
        self._problem = build(Source("scenario", "Scenario", stated, files, {}, model if callable(model) else None))

    @property
    def title(self) -> str:
        return self._problem.spec.title or self._problem.source.name

    @property
    def outputs(self) -> list[str]:
        """The reported outputs. The first is the headline."""
        return list(self._problem.outputs)

    @property
    def factors(self) -> list[str]:
        return [factor.name for factor in self._problem.main.factors]

    @property
    def warnings(self) -> list[str]:
        return list(self._problem.notes)

    def __repr__(self) -> str:
        return f"<psa.Scenario {self.title!r}: {len(self._problem.strata):,} strata, outputs {', '.join(self.outputs)}>"


def _parameters(given: Mapping[str, Any] | None, table: pd.DataFrame | None = None) -> dict[str, Any]:
    for name, value in (given or {}).items():
        from_python.require_aligned(name, value, table)
    return {name: from_python.parameter(value) for name, value in (given or {}).items()}


def _source(scenario: str | Path) -> Source:
    path, known = Path(scenario), bundled.scenarios()
    if path.is_dir() and ((path / bundled.SCENARIO_FILE).exists() or str(scenario) not in known):
        path = path / bundled.SCENARIO_FILE
    elif str(scenario) in known and not path.is_file():
        path = known[str(scenario)]
    elif not path.exists() and not path.suffix:
        close = nearest(str(scenario), known)
        advice = f'Did you mean "{close}"?' if close else "`psa list` shows the bundled ones."
        raise InputError(f'"{scenario}" is not a file, a folder or a bundled scenario. {advice}')
    if path.suffix == ".nc":
        return stored.stored_run(path)[0]
    if path.suffix.lower() in SUFFIXES:
        command = command_line("init", path, "mine")
        raise InputError(f"{path.name} is a table, not a scenario. `{command}` drafts one for it.")
    data = read_bytes(path, path.name, limits.SCENARIO_BYTES)
    folder = path.absolute().parent
    name = folder.resolve().name if path.name == bundled.SCENARIO_FILE else path.stem
    return Source(name, path.name, read_toml(data, path.name), Files(folder, {path.name: data}), {})


def load(scenario: str | Path | Scenario, *, set: Mapping[str, Any] | None = None) -> Scenario:
    """Read a scenario file, a folder with ``scenario.toml``, a bundled name, or a ``results.nc``.

    ``set`` replaces parameters, as ``--set`` does.
    """
    if isinstance(scenario, Scenario) and not set:
        return scenario
    source = scenario._problem.source if isinstance(scenario, Scenario) else _source(scenario)
    loaded = Scenario.__new__(Scenario)
    loaded._problem = build(source.with_overrides(_parameters(set)))
    return loaded


def problem_of(scenario: str | Path | Scenario, changes: Mapping[str, Any] | None = None) -> Problem:
    """What the floors above need of a scenario."""
    return load(scenario, set=changes)._problem


def stored_settings(scenario: str | Path | Scenario) -> dict[str, Any]:
    """Those of the earlier run, if the scenario is a results file."""
    repeated = not isinstance(scenario, Scenario) and str(scenario).endswith(".nc")
    return stored.stored_run(Path(str(scenario)))[1] if repeated else {}
