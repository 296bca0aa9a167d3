"""Lists and copies the scenarios and the files of distributions that ship with psa."""

import re
import shutil
import tomllib
from pathlib import Path

from psa.errors import InputError, suggest

SCENARIO_FILE = "scenario.toml"


def _folder(kind: str) -> Path:
    """Find a folder of bundled files. It is inside the package in a wheel, and beside the package in a checkout."""
    package = Path(__file__).parent.parent
    return package / kind if (package / kind).is_dir() else package.parent / kind


def scenarios() -> dict[str, Path]:
    return {path.parent.name: path for path in sorted(_folder("scenarios").glob(f"*/{SCENARIO_FILE}"))}


def distributions() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_folder("distributions").glob("*.toml"))}


def bundled() -> dict[str, dict[str, str]]:
    """List the scenarios and the files of distributions that ship with psa, as ``psa list`` does.

    Returns
    -------
    dict
        The keys are ``"scenarios"`` and ``"distributions"``, and each value maps names to titles. A scenario's name
        can be passed to `run`, `load` or `new`. The name of a file of distributions can be used in ``include``.

    Examples
    --------
    >>> import psa
    >>> "deprivation" in psa.bundled()["scenarios"]
    True
    """
    return {
        kind: {name: tomllib.loads(path.read_text("utf-8"))["title"] for name, path in paths.items()}
        for kind, paths in (("scenarios", scenarios()), ("distributions", distributions()))
    }


def new(name: str, folder: str | Path) -> Path:
    """Copy a bundled scenario and its tables into a folder, to edit, as ``psa new`` does.

    Parameters
    ----------
    name : str
        The name of a bundled scenario. `bundled` lists them.
    folder : str or Path
        Where to put the files. The folder is created if it does not exist.

    Returns
    -------
    Path
        The copy's ``scenario.toml``.

    Raises
    ------
    InputError
        If there is no such scenario, or the folder cannot be written to or has one of the files already.

    Examples
    --------
    >>> import psa
    >>> psa.new("deprivation", "my-study").as_posix()
    'my-study/scenario.toml'
    """
    known = scenarios()
    if name not in known:
        raise InputError(f'There is no bundled scenario "{name}". {suggest(name, known)}')
    folder = Path(folder)
    original = known[name]
    text = original.read_text("utf-8")
    files = [path for path in original.parent.iterdir() if path.is_file()]
    # A table in another scenario's folder is copied too, and the copy refers to it by its bare name.
    files += [original.parent / shared for shared in re.findall(r'"(\.\./[^"]+)"', text)]
    text = re.sub(r'"\.\./[^"]+/', '"', text)
    for path in files:
        target = folder / path.name
        if target.exists() or target.is_symlink():
            raise InputError(f"{target} already exists. Choose another folder; nothing was changed.")
    first_line = f'copied_from = "{name}"  # Its title and credits lapse once its table is replaced.\n'
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path in files:
            shutil.copyfile(path, folder / path.name)
        (folder / SCENARIO_FILE).write_bytes((first_line + text).encode())
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another folder.") from error
    return folder / SCENARIO_FILE
