"""Draws on disk as an array that xarray reads on demand, by the route that it documents for backends."""

import math
from typing import Any

import numpy as np
from xarray.backends import BackendArray
from xarray.core import indexing

from psa.arrays import Floats


class _Lazy(BackendArray):
    def __init__(self, store: Any, shape: tuple[int, ...]) -> None:
        self.store, self.shape, self.dtype = store, shape, np.dtype(np.float64)

    def __deepcopy__(self, memo: Any) -> "_Lazy":
        return self

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    def _read(self, key: tuple[Any, ...]) -> Floats:
        series = np.arange(math.prod(self.shape[:-1])).reshape(self.shape[:-1])[key[:-1]]
        tail = np.broadcast_to(0, self.shape[-1])[key[-1]].shape
        values = np.empty(np.shape(series) + tail)
        for place, number in np.ndenumerate(series):
            values[place] = self.store.read(int(number))[key[-1]]
        return values


def lazily(store: Any, shape: tuple[int, ...]) -> Any:
    return indexing.LazilyIndexedArray(_Lazy(store, shape))
