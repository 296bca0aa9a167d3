"""Reads the files of statistical programs, whose columns have names and types: Stata, SPSS, SAS, R and Parquet.

In every format, a value that has a label is read as that label, a date as a date, and a missing code as a blank.
"""

import contextlib
import io
import warnings
from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from psa.errors import InputError
from psa.tables.r_files import R_SIGNATURES, read_r
from psa.tables.request import ReadRequest
from psa.tables.typed_rows import with_value_labels

_SAS_SIGNATURE = bytes(12) + b"\xc2\xea\x81\x60\xb3\x14\x11\xcf"


class _DataFormat(NamedTuple):
    name: str
    signatures: tuple[bytes, ...]
    read: Callable[[bytes, ReadRequest], pd.DataFrame]
    # The library that reads the format, and the extra of psa that installs it.
    library: str = "pandas"
    extra: str = ""


def _read_parquet(data: bytes, request: ReadRequest) -> pd.DataFrame:
    return pd.read_parquet(io.BytesIO(data))


def _read_stata(data: bytes, request: ReadRequest) -> pd.DataFrame:
    try:
        return pd.read_stata(io.BytesIO(data))
    except ValueError:
        table = pd.read_stata(io.BytesIO(data), convert_categoricals=False)
    # pandas refuses a column in which two values have the same label. Such a column keeps its codes.
    for name in table.columns:
        with contextlib.suppress(ValueError):
            table[name] = pd.read_stata(io.BytesIO(data), columns=[name])[name]
    return table


def _read_spss(data: bytes, request: ReadRequest) -> pd.DataFrame:
    import pyreadstat

    table, metadata = pyreadstat.read_sav(io.BytesIO(data), encoding=request.options.encoding)
    for name, labels in metadata.variable_value_labels.items():
        table[name] = with_value_labels(table[name], labels)
    return table


def _read_sas(data: bytes, request: ReadRequest) -> pd.DataFrame:
    import pyreadstat

    read = pyreadstat.read_sas7bdat if data.startswith(_SAS_SIGNATURE) else pyreadstat.read_xport
    table, _ = read(io.BytesIO(data), encoding=request.options.encoding)
    return table


_STATA = _DataFormat("Stata", (b"<stata_dta>",), _read_stata)
_PARQUET = _DataFormat("Parquet", (b"PAR1\x15",), _read_parquet, "pyarrow", "parquet")
_FORMATS = (
    _STATA,
    _PARQUET,
    _DataFormat("SPSS", (b"$FL2", b"$FL3"), _read_spss, "pyreadstat", "formats"),
    _DataFormat("SAS", (_SAS_SIGNATURE, b"HEADER RECORD*******LIB"), _read_sas, "pyreadstat", "formats"),
    _DataFormat("R", R_SIGNATURES, read_r, "rdata", "formats"),
)


def _recognise(data: bytes, name: str) -> _DataFormat | None:
    if data.startswith(b"PAR1") and data.endswith(b"PAR1"):
        return _PARQUET
    for data_format in _FORMATS:
        if data.startswith(data_format.signatures):
            return data_format
    # Files from Stata 12 and earlier have no signature.
    return _STATA if name.lower().endswith(".dta") else None


def read_data_file(data: bytes, request: ReadRequest) -> pd.DataFrame | None:
    """Read a statistical program's file, or return None if the bytes are in none of their formats."""
    data_format = _recognise(data, request.name)
    if data_format is None:
        return None
    try:
        with warnings.catch_warnings():
            # The libraries warn of things that do not change the cells, such as a class of R's that they do not know.
            warnings.simplefilter("ignore")
            return data_format.read(data, request)
    except (InputError, MemoryError):
        raise
    except ImportError as error:
        advice = f'install psa with the extra, as in pip install ".[{data_format.extra}]"'
        raise InputError(
            f"{request.name}: reading {data_format.name} needs {data_format.library}; {advice}."
        ) from error
    except Exception as error:  # The readers report damage through many kinds of exception.
        message = f"{request.name} is not a readable {data_format.name} file ({error}). Save it again."
        raise InputError(message) from error
