"""The scenarios and distributions that ship with psa."""

import re
import shutil
import tomllib
from pathlib import Path

from psa.errors import InputError, suggest

SCENARIO_FILE = "scenario.toml"


def _folder(kind: str) -> Path:
    """Inside the package when installed from a wheel; beside it in a checkout."""
    package = Path(__file__).parent.parent
    return package / kind if (package / kind).is_dir() else package.parent / kind


def scenarios() -> dict[str, Path]:
    return {path.parent.name: path for path in sorted(_folder("scenarios").glob(f"*/{SCENARIO_FILE}"))}


def distributions() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_folder("distributions").glob("*.toml"))}


def bundled() -> dict[str, dict[str, str]]:
    """The titles of the bundled ``"scenarios"`` and ``"distributions"``, by name."""
    return {
        kind: {name: tomllib.loads(path.read_text("utf-8"))["title"] for name, path in paths.items()}
        for kind, paths in (("scenarios", scenarios()), ("distributions", distributions()))
    }


def new(name: str, folder: str | Path) -> Path:
    """Copy a bundled scenario into a folder, to edit. Returns the path of its scenario file."""
    if name not in scenarios():
        raise InputError(f'There is no bundled scenario "{name}". {suggest(name, scenarios())}')
    folder = Path(folder)
    files = [path for path in scenarios()[name].parent.iterdir() if path.is_file()]
    # A table that is shared with another scenario comes along.
    text = scenarios()[name].read_text("utf-8")
    files += [scenarios()[name].parent / shared for shared in re.findall(r'"(\.\./[^"]+)"', text)]
    text = re.sub(r'"\.\./[^"]+/', '"', text)
    for path in files:
        if (folder / path.name).exists() or (folder / path.name).is_symlink():
            raise InputError(f"{folder / path.name} already exists. Choose another folder; nothing was changed.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path in files:
            shutil.copyfile(path, folder / path.name)
        mark = f'copied_from = "{name}"  # Its title and credits lapse once its table is replaced.\n'
        (folder / SCENARIO_FILE).write_bytes((mark + text).encode())
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another folder.") from error
    return folder / SCENARIO_FILE
