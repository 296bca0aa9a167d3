"""Draws that are too many to hold."""

import sys

import numpy as np
import xarray as xr

from psa.engine.store import FileStore


def test_large_draws_open_without_xarrays_private_classes(monkeypatch):
    monkeypatch.setattr("psa.engine.store.IN_MEMORY_BYTES", 10)
    monkeypatch.setitem(sys.modules, "psa.engine.lazy", None)
    store, values = FileStore(6, 50, None), np.arange(300.0).reshape(6, 50)
    store.write(0, values)
    array = store.array((2, 3, 50))
    del store
    assert isinstance(array, np.memmap)
    np.testing.assert_array_equal(xr.Variable(("output", "level", "draw"), array), values.reshape(2, 3, 50))
