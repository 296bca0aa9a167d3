"""Runs the tests on the `lowest` or the `newest` versions that pyproject.toml allows. More arguments go to pytest."""

import os
import re
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).parent.parent
LINTERS = ("import-linter", "mypy", "ruff", "psa-strata")


def main(which: str, *arguments: str) -> int:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    pins = {"lowest": [re.sub(r">=([\d.]+).*", r"==\1", line) for line in project["dependencies"]], "newest": []}[which]
    folder = ROOT / f".venv-{which}"
    venv.create(folder, with_pip=True, clear=True)
    python = folder / ("Scripts" if os.name == "nt" else "bin") / "python"
    # The linters want newer versions of some of these, and are not run here.
    tools = [name for name in project["optional-dependencies"]["dev"] if not name.startswith(LINTERS)]
    subprocess.run(
        [python, "-m", "pip", "install", "--quiet", "-e", f"{ROOT}[dask,formats,parquet]", *tools, *pins], check=True
    )
    tests = [python, "-m", "pytest", "-q", "-n", "auto", "--dist", "loadgroup", *arguments]
    return subprocess.run(tests, cwd=ROOT).returncode


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
