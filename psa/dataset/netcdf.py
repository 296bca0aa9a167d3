"""Reads and writes results.nc, without ever holding large draws in memory."""

from pathlib import Path

import numpy as np
import xarray as xr

from psa.dataset.layout import FORMAT
from psa.errors import InputError

# These variables can be larger than memory, so they are written one series of draws at a time.
_STREAMED = ("draws", "parameter_draws")
# A file up to this size is read into memory and closed. A larger one stays open and is read on demand.
_LOADED_BYTES = 2**28
# The space to allow for HDF5's description of the streamed variables.
_METADATA_BYTES = 2**16


def _with_storable_text(dataset: xr.Dataset) -> xr.Dataset:
    """Return a copy without encodings, in which netCDF can store every text variable."""
    dataset = dataset.drop_encoding()
    for name, variable in list(dataset.variables.items()):
        if variable.dtype == object and not variable.size:
            dataset[name] = variable.astype(str)
        elif variable.dtype.kind in "OU" and "\0" in "".join(map(str, variable.values.ravel().tolist())):
            # No netCDF text can hold a NUL, which a workbook or a model's own names could bring.
            replace_nul = np.vectorize(lambda text: text.replace("\0", "\ufffd"))
            dataset[name] = variable.copy(data=replace_nul(variable.values))
    return dataset


def write_dataset(dataset: xr.Dataset, path: Path) -> None:
    """Write a results dataset as netCDF.

    HDF5 copes badly with a full disk, so it only lays out the file. Plain writes then fill in the draws.
    """
    import h5netcdf
    import h5py

    streamed = {name: dataset[name].variable for name in _STREAMED if name in dataset and dataset[name].size}
    small = _with_storable_text(dataset.drop_vars(streamed))
    with path.open("wb") as file:
        file.write(small.to_netcdf(engine="h5netcdf"))
        # Try the space that HDF5 will need, because running out of it here raises an ordinary OSError.
        size = file.tell()
        file.write(bytes(_METADATA_BYTES))
        file.truncate(size + _METADATA_BYTES + sum(8 * variable.size for variable in streamed.values()))
        file.truncate(size)
    with h5netcdf.File(path, "a") as netcdf:
        for name, variable in streamed.items():
            for dim, length in variable.sizes.items():
                if dim not in netcdf.dimensions:
                    netcdf.dimensions[dim] = length
            # Writing one element makes HDF5 allocate the whole variable, which then has an offset in the file.
            netcdf.create_variable(name, variable.dims, "<f8")[(0,) * variable.ndim] = 0
    with h5py.File(path, "r") as hdf:
        offsets = {name: hdf[name].id.get_offset() for name in streamed}
    with path.open("r+b") as file:
        for name, variable in streamed.items():
            file.seek(offsets[name])
            for series in np.ndindex(variable.shape[:-1]):
                file.write(np.ascontiguousarray(variable[series].values, "<f8").data)


def open_dataset(path: Path) -> xr.Dataset:
    """Open a results.nc, or raise `InputError` if it is missing, damaged, too new or not written by psa."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Give the path of a results.nc.")
    try:
        dataset = xr.open_dataset(path, engine="h5netcdf", decode_times=False, decode_timedelta=False)
        dataset.encoding["source"] = str(path)
        file_format = dataset.attrs.get("format_version")
        if file_format == FORMAT and dataset.nbytes <= _LOADED_BYTES:
            dataset.load().close()
    except Exception as error:  # HDF5 reports damage through many kinds of exception.
        raise InputError(
            f"{path} is not a netCDF file of results, or is damaged. Give the results.nc of a run."
        ) from error
    if file_format != FORMAT or not {"output", "base"} <= set(dataset.variables):
        dataset.close()
        if isinstance(file_format, int | np.integer) and file_format > FORMAT:
            raise InputError(
                f"{path} has results format {file_format}, and this psa reads up to {FORMAT}. Upgrade psa."
            )
        raise InputError(f"{path} was not written by psa. Give the results.nc of a run.")
    return dataset
