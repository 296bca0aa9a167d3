"""Reads a data frame or a matrix from one of R's files (.rds, .rda or .RData), through the rdata library."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from psa.arrays import Array
from psa.errors import InputError, listing, suggest
from psa.tables.request import ReadRequest
from psa.tables.typed_rows import with_value_labels

# `save` starts a workspace of named objects with one of these, and `saveRDS` starts a single object with the others.
_WORKSPACE_SIGNATURES = (b"RDX2\n", b"RDX3\n", b"RDA2\nA", b"RDA3\nA")
R_SIGNATURES = (*_WORKSPACE_SIGNATURES, b"X\n\0\0\0", b"A\n3\n26", b"A\n2\n19", b"A\n2\n26")
# The attributes of an R object, which may be objects of any kind.
_Attributes = Mapping[str, Any]


def _floats(values: Array) -> Array:
    """Convert numbers to floats. rdata masks the missing values among whole numbers, and they become NaN."""
    return np.ma.filled(np.ma.asarray(values).astype(np.float64), np.nan)


def _dates(days: Array, attributes: _Attributes) -> pd.DatetimeIndex:
    return pd.to_datetime(np.floor(_floats(days)) * 86400, unit="s")


def _times(seconds: Array, attributes: _Attributes) -> pd.DatetimeIndex:
    """Convert a POSIXct vector to the times on the clock in its zone, or in UTC if it names none."""
    zone = next(iter(attributes.get("tzone", [])), "") or "UTC"
    return pd.to_datetime(_floats(seconds), unit="s", utc=True).tz_convert(str(zone)).tz_localize(None)


def _labelled(values: Array, attributes: _Attributes) -> pd.Categorical:
    """Convert a vector that the haven package imported from Stata, SPSS or SAS, with its labels and missing codes."""
    column = pd.Series(values if values.dtype.kind in "UO" else _floats(values))
    column = column.mask(column.isin(list(attributes.get("na_values", []))))
    if "na_range" in attributes:
        column = column.mask(column.between(*attributes["na_range"]))
    labels = attributes.get("labels")
    if isinstance(labels, xr.DataArray):
        texts = labels.coords[labels.dims[0]].to_numpy()
        column = with_value_labels(column, dict(zip(labels.to_numpy().tolist(), texts.tolist(), strict=True)))
    return pd.Categorical(column)


def _as_table(r_object: object) -> pd.DataFrame | None:
    """Return a data frame or a matrix as a table, with any row names in its first column. Return None for others."""
    if isinstance(r_object, xr.DataArray) and r_object.ndim == 2:
        r_object = r_object.to_pandas().rename_axis(index=None, columns=None)
    elif isinstance(r_object, np.ndarray) and r_object.ndim == 2:
        r_object = pd.DataFrame(_floats(r_object))
    if not isinstance(r_object, pd.DataFrame):
        return None
    if r_object.columns.dtype.kind == "i":
        r_object.columns = [f"V{number}" for number in range(1, r_object.shape[1] + 1)]
    has_row_names = r_object.index.dtype.kind != "i"
    return r_object.rename_axis("").reset_index() if has_row_names else r_object


def _choose_table(objects: Mapping[str, object], request: ReadRequest) -> pd.DataFrame:
    """Return the only table among named objects, or the one that the `sheet` option names."""
    tables = {str(name): table for name, r_object in objects.items() if (table := _as_table(r_object)) is not None}
    names = list(tables)
    if not names:
        raise InputError(f"{request.name} holds no data frame or matrix. Save one in R with saveRDS(table, file).")
    chosen = request.options.sheet
    if chosen is None and len(names) > 1:
        option = request.option("sheet", names[0])
        raise InputError(f"{request.name} holds several tables ({listing(names)}). Choose one with {option}.")
    if chosen is not None and chosen not in tables:
        raise InputError(f'{request.name} holds no table "{chosen}". {suggest(str(chosen), names)}')
    return tables[str(chosen or names[0])]


def read_r(data: bytes, request: ReadRequest) -> pd.DataFrame:
    """Read the table in an R file that has been unpacked."""
    import rdata

    constructors = dict(rdata.conversion.DEFAULT_CLASS_MAP)
    constructors.update(Date=_dates, POSIXct=_times, haven_labelled=_labelled)
    extension = ".rda" if data.startswith(_WORKSPACE_SIGNATURES) else ".rds"
    content = rdata.conversion.convert(
        rdata.parser.parse_data(data, extension=extension),
        constructors,
        default_encoding=request.options.encoding,
    )
    table = _as_table(content)
    if table is not None:
        return table
    return _choose_table(content if isinstance(content, Mapping) else {}, request)
