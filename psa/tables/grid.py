"""Recognises a file's format and reads it as rows of cells. Finding the header among them is left to `frame.py`."""

import io
from collections.abc import Callable

import numpy as np
import pandas as pd

from psa.errors import InputError
from psa.tables.cells import Cell, Date, Grid, numbered_lines
from psa.tables.delimited import read_delimited
from psa.tables.request import ReadRequest
from psa.tables.text import tidy
from psa.tables.workbook import is_workbook, read_workbook

SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".dta", ".parquet")


def _to_cell(value: object) -> Cell:
    if isinstance(value, bool | np.bool_):
        return str(value).upper()
    if isinstance(value, int | float | np.number):
        # Converting through text keeps a single-precision 0.634 from becoming 0.6340000033.
        return float(str(value)) if np.isfinite(value) else str(value)
    return Date(value) if hasattr(value, "isoformat") else tidy(str(value))


def with_index_as_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Move a named index into the columns, unless columns of those names exist already."""
    if any(name is not None and name not in table for name in table.index.names):
        return table.reset_index()
    return table


def _read_with_pandas(request: ReadRequest, kind: str, read: Callable[[io.BytesIO], pd.DataFrame]) -> Grid:
    """Read a format whose columns have names and types, such as Parquet. The names count as row 1."""
    try:
        table = read(io.BytesIO(request.data))
    except ImportError as error:
        advice = 'install psa with the extra, as in pip install ".[parquet]"'
        raise InputError(f"{request.name}: reading Parquet needs pyarrow; {advice}.") from error
    except Exception as error:  # The readers report damage through many kinds of exception.
        raise InputError(f"{request.name} is not a readable {kind} file ({error}). Save it again.") from error
    columns: list[list[Cell]] = []
    for name, column in with_index_as_columns(table).items():
        values = zip(column.array, column.isna(), strict=True)
        cells = ["" if is_missing else _to_cell(value) for value, is_missing in values]
        columns.append([tidy(str(name)), *cells])
    rows = (list(row) for row in zip(*columns, strict=True))
    return Grid(list(numbered_lines(rows, request.name)))


def read_grid(request: ReadRequest) -> Grid:
    """Read a file of any supported format. Its first bytes decide the format, but old Stata files need their suffix."""
    data = request.data
    if is_workbook(data):
        return read_workbook(request)
    if data.startswith(b"PAR1") and data.endswith(b"PAR1"):
        return _read_with_pandas(request, "Parquet", pd.read_parquet)
    if data.startswith(b"<stata_dta>") or request.name.lower().endswith(".dta"):
        return _read_with_pandas(request, "Stata", pd.read_stata)
    return read_delimited(request)
