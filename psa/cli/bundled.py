"""`psa list` and `psa new`: the scenarios that ship with psa."""

from pathlib import Path
from typing import Annotated

from typer import Argument

import psa
from psa.shell import command_line


def list_bundled() -> None:
    """List the bundled scenarios and distributions."""
    for kind, titles in psa.bundled().items():
        print(f"{kind.capitalize()}:", *(f"  {name:<25}{title}" for name, title in titles.items()), sep="\n")


def new(name: Annotated[str, Argument(metavar="NAME")], folder: Annotated[Path, Argument(metavar="DIR")]) -> None:
    """Copy a bundled scenario into a folder, to edit."""
    path = psa.new(name, folder)
    print(f"Made {path}. Replace its table, give your own title and sources, then: {command_line('run', folder)}")
