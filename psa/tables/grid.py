"""A file of any format as rows of cells, with no idea yet of which row is the header."""

import io
from typing import Any

import numpy as np
import pandas as pd

from psa.errors import InputError
from psa.tables.cells import Cell, Date, Grid, numbered
from psa.tables.delimited import read_delimited
from psa.tables.request import Request
from psa.tables.text import tidy
from psa.tables.workbook import is_workbook, read_workbook

SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".dta", ".parquet")


def _cell(value: Any) -> Cell:
    if isinstance(value, bool | np.bool_):
        return str(value).upper()
    if isinstance(value, int | float | np.number):
        # By way of its text, so that a single-precision 0.634 stays 0.634.
        return float(str(value)) if np.isfinite(value) else str(value)
    return Date(value) if hasattr(value, "isoformat") else tidy(str(value))


def _typed(request: Request, kind: str, read: Any) -> Grid:
    """A format whose columns have names and types of their own. Its header counts as row 1."""
    try:
        table = read(io.BytesIO(request.data))
    except ImportError as error:
        advice = 'install psa with the extra, as in pip install ".[parquet]"'
        raise InputError(f"{request.name}: reading Parquet needs pyarrow; {advice}.") from error
    except Exception as error:  # The readers report damage through many kinds of exception.
        raise InputError(f"{request.name} is not a readable {kind} file ({error}). Save it again.") from error
    if any(name is not None and name not in table for name in table.index.names):
        table = table.reset_index()
    columns = [
        [tidy(str(name)), *("" if gap else _cell(v) for v, gap in zip(column.array, column.isna(), strict=True))]
        for name, column in table.items()
    ]
    return Grid(list(numbered(map(list, zip(*columns, strict=True)), request.name)))


def read_grid(request: Request) -> Grid:
    data = request.data
    if is_workbook(data):
        return read_workbook(request)
    if data.startswith(b"PAR1") and data.endswith(b"PAR1"):
        return _typed(request, "Parquet", pd.read_parquet)
    if data.startswith(b"<stata_dta>") or request.name.lower().endswith(".dta"):
        return _typed(request, "Stata", pd.read_stata)
    return read_delimited(request)
