"""Reads and writes results.nc, without ever holding large draws in memory."""

from pathlib import Path

import numpy as np
import xarray as xr

from psa.dataset.layout import FORMAT
from psa.errors import InputError

_STREAMED = ("draws", "parameter_draws")
_LOADED_BYTES = 2**28


def write_dataset(dataset: xr.Dataset, path: Path) -> None:
    """HDF5 copes badly with a full disk, so it only lays the file out; plain writes then fill it."""
    import h5netcdf
    import h5py

    streamed = {name: dataset[name].variable for name in _STREAMED if name in dataset and dataset[name].size}
    small = dataset.drop_vars(streamed).drop_encoding()
    for name, variable in list(small.variables.items()):
        if variable.dtype == object and not variable.size:
            small[name] = variable.astype(str)
        elif variable.dtype.kind in "OU" and "\0" in "".join(map(str, variable.values.ravel().tolist())):
            # No netCDF text can hold a NUL, which a workbook or a model's own names could bring.
            small[name] = variable.copy(data=np.vectorize(lambda text: text.replace("\0", "\ufffd"))(variable.values))
    with path.open("wb") as file:
        file.write(small.to_netcdf(engine="h5netcdf"))
        # Room for the layout below, claimed where running out is an ordinary error.
        size = file.tell()
        file.write(bytes(2**16))
        file.truncate(size + 2**16 + sum(8 * variable.size for variable in streamed.values()))
        file.truncate(size)
    with h5netcdf.File(path, "a") as netcdf:
        for name, variable in streamed.items():
            for dim, length in variable.sizes.items():
                if dim not in netcdf.dimensions:
                    netcdf.dimensions[dim] = length
            netcdf.create_variable(name, variable.dims, "<f8")[(0,) * variable.ndim] = 0
    with h5py.File(path, "r") as hdf:
        offsets = {name: hdf[name].id.get_offset() for name in streamed}
    with path.open("r+b") as file:
        for name, variable in streamed.items():
            file.seek(offsets[name])
            for series in np.ndindex(variable.shape[:-1]):
                file.write(np.ascontiguousarray(variable[series].values, "<f8").data)


def is_lazy(dataset: xr.Dataset) -> bool:
    return "source" in dataset.encoding and dataset.nbytes > _LOADED_BYTES


def open_dataset(path: Path) -> xr.Dataset:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Give the path of a results.nc.")
    try:
        dataset = xr.open_dataset(path, engine="h5netcdf", decode_times=False, decode_timedelta=False)
        dataset.encoding["source"] = str(path)
        found = dataset.attrs.get("format_version")
        if found == FORMAT and dataset.nbytes <= _LOADED_BYTES:
            dataset.load().close()
    except Exception as error:  # HDF5 reports damage through many kinds of exception.
        raise InputError(
            f"{path} is not a netCDF file of results, or is damaged. Give the results.nc of a run."
        ) from error
    if found != FORMAT or not {"output", "base"} <= set(dataset.variables):
        dataset.close()
        if isinstance(found, int | np.integer) and found > FORMAT:
            raise InputError(f"{path} has results format {found}, and this psa reads up to {FORMAT}. Upgrade psa.")
        raise InputError(f"{path} was not written by psa. Give the results.nc of a run.")
    return dataset
