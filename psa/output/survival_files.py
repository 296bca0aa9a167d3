"""Writes the files of `psa net-survival` and `psa example-records`. It replaces only earlier results."""

import io
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd

from psa.dataset.tables import csv_bytes
from psa.errors import InputError
from psa.records.summary import ESTIMATE_COLUMNS

FIGURE_FORMATS = ("png", "svg", "pdf")
# A figure names this as its creator, and a table has these columns. They show that the command wrote a file.
_CREATOR = "psa net-survival"
_MARKS = (_CREATOR.encode(), ",".join(ESTIMATE_COLUMNS).encode())
_MAX_BYTES_SEARCHED = 2**22


def _was_written_by_psa(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(_MAX_BYTES_SEARCHED)
    return not start or any(mark in start for mark in _MARKS)


def check_destinations(outputs: Mapping[str, Path], inputs: Iterable[Path]) -> None:
    """Refuse, before any work is done, to write over an input or another file. `outputs` has each flag's path."""
    taken = {path.resolve() for path in inputs}
    for flag, path in outputs.items():
        suffixes = FIGURE_FORMATS if flag == "--figure" else ("csv",)
        if path.suffix[1:].lower() not in suffixes:
            raise InputError(f"{flag} {path}: the name should end in .{' or .'.join(suffixes)}.")
        if path.resolve() in taken:
            raise InputError(f"{flag} {path}: the command already reads or writes that file. Choose another name.")
        taken.add(path.resolve())
        if path.exists() and not (path.is_file() and _was_written_by_psa(path)):
            raise InputError(f"{path} already exists, and is not a result of this command. Give {flag} another name.")


def _write(path: Path, data: bytes) -> None:
    # Writing under another name first means that a failure never leaves half a file.
    temporary = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            temporary.write_bytes(data)
            os.replace(temporary, path)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from error


def write_table(path: Path, table: pd.DataFrame) -> None:
    _write(path, csv_bytes(table))


def write_figure(path: Path, curves: pd.DataFrame, measure: str) -> None:
    """Draw the curves in the format that the path's suffix names. `measure` labels the vertical axis."""
    from psa.plot.survival_curves import save_survival_figure

    image = io.BytesIO()
    save_survival_figure(curves, measure, image, path.suffix[1:].lower(), _CREATOR)
    _write(path, image.getvalue())


def write_new_tables(tables: Mapping[Path, pd.DataFrame]) -> None:
    """Write tables, none of which may exist yet."""
    for path in tables:
        if path.exists() or path.is_symlink():
            raise InputError(f"{path} already exists. Choose another folder; nothing was changed.")
    for path, table in tables.items():
        write_table(path, table)
