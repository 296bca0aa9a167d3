"""Finds the scenario that a user names: a file, a folder, a bundled scenario, or the results of an earlier run."""

from pathlib import Path

from psa import limits
from psa.errors import InputError, nearest
from psa.scenario import bundled
from psa.scenario.files import Files
from psa.scenario.problem import Source
from psa.scenario.schema import read_toml
from psa.scenario.stored import stored_run
from psa.shell import command_line
from psa.tables.grid import SUFFIXES
from psa.tables.text import read_bytes


def find_source(reference: str | Path) -> Source:
    path = _path_of(reference)
    if path.suffix == ".nc":
        source, _ = stored_run(path)
        return source
    if path.suffix.lower() in SUFFIXES:
        command = command_line("init", path, "mine")
        raise InputError(f"{path.name} is a table, not a scenario. `{command}` drafts one for it.")
    data = read_bytes(path, path.name, limits.SCENARIO_BYTES)
    folder = path.absolute().parent
    name = folder.resolve().name if path.name == bundled.SCENARIO_FILE else path.stem
    return Source(name, path.name, read_toml(data, path.name), Files(folder, {path.name: data}), overrides={})


def _path_of(reference: str | Path) -> Path:
    """Return the file to read. The user's own file or scenario folder wins over a bundled scenario of the same name."""
    path = Path(reference)
    name = str(reference)
    bundled_paths = bundled.scenarios()
    if path.is_dir() and ((path / bundled.SCENARIO_FILE).exists() or name not in bundled_paths):
        return path / bundled.SCENARIO_FILE
    if name in bundled_paths and not path.is_file():
        return bundled_paths[name]
    if not path.exists() and not path.suffix:
        close = nearest(name, bundled_paths)
        advice = f'Did you mean "{close}"?' if close else "`psa list` shows the bundled ones."
        raise InputError(f'"{name}" is not a file, a folder or a bundled scenario. {advice}')
    return path
