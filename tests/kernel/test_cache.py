"""The kernel cache when numba's private classes change."""

import importlib
import sys

import numba
import numpy as np
import pytest
from numba import types
from numba.core.compiler import CompileResult

from psa.kernel import cache, processor


def _changed(*args, **options):
    raise TypeError("numba has changed this method's arguments")


def compile_and_call():
    def double(x):
        return 2 * x

    def total(values):
        return values[0] + values[1]

    doubled = cache.compile_function(double, types.float64(types.float64), "double").ctypes(4.0)
    return doubled, cache.Compiled(types.float64(types.float64[::1]), total)(np.array([1.0, 2.0]))


@pytest.mark.parametrize("change", ["import", "_reduce", "_rebuild"])
def test_functions_compile_without_the_cache_if_numba_changes(change, tmp_path, monkeypatch):
    monkeypatch.setenv("PSA_CACHE_DIR", str(tmp_path))
    if change == "_rebuild":
        assert compile_and_call() == (8, 3)
    if change == "import":
        # numba imports this module on first use, and it needs the class that is about to be hidden from psa.
        importlib.import_module("numba.core.ccallback")
        monkeypatch.delitem(sys.modules, "psa.kernel.numba_internals", raising=False)
        monkeypatch.delattr(numba.core.caching, "NullCache")
    else:
        monkeypatch.setattr(CompileResult, change, _changed)
    assert compile_and_call() == (8, 3)
    assert len(list(tmp_path.iterdir())) == (2 if change == "_rebuild" else 0)


def test_the_target_processor_is_the_one_that_numba_compiles_for():
    flags = numba.core.registry.cpu_target.target_context.codegen().magic_tuple()[2].split(",")
    assert set(processor.target_processor().features) == {flag[1:] for flag in flags if flag.startswith("+")}
