"""Presents draws on disk as an array that xarray reads on demand, following xarray's guide to writing backends."""

import math
from typing import TYPE_CHECKING

import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing

from psa.arrays import Floats

if TYPE_CHECKING:
    from psa.engine.store import FileStore


class _StoredArray(BackendArray):
    """The last axis is the draws. The other axes, flattened, number the series in the store."""

    def __init__(self, store: "FileStore", shape: tuple[int, ...]) -> None:
        self.store = store
        self.shape = shape
        self.dtype = np.dtype(np.float64)

    def __deepcopy__(self, memo: dict[int, object]) -> "_StoredArray":
        # The array is read-only, so copies can share it and its file.
        return self

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Floats:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    def _read(self, key: tuple[int | slice, ...]) -> Floats:
        series = np.arange(math.prod(self.shape[:-1])).reshape(self.shape[:-1])[key[:-1]]
        draws_shape = np.broadcast_to(0, self.shape[-1])[key[-1]].shape
        values = np.empty(np.shape(series) + draws_shape)
        for position, number in np.ndenumerate(series):
            values[position] = self.store.read(int(number))[key[-1]]
        return values


def lazy_array(store: "FileStore", shape: tuple[int, ...]) -> indexing.LazilyIndexedArray:
    return indexing.LazilyIndexedArray(_StoredArray(store, shape))
