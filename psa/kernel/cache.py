"""Compiles functions with numba, and keeps their machine code on disk if this version of numba allows it."""

import hashlib
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np

from psa.kernel.processor import target_processor


def folder() -> Path:
    if chosen := os.environ.get("PSA_CACHE_DIR"):
        return Path(chosen)
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen) / "psa"
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "psa"


@cache
def _toolchain() -> str:
    """Everything besides a function's own description that decides its machine code."""
    sources = [path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py"))]
    versions = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
    return hashlib.sha256(repr((sources, target_processor(), versions)).encode()).hexdigest()


def _cache_path(description: str) -> Path:
    key = hashlib.sha256((_toolchain() + description).encode()).hexdigest()[:32]
    return folder() / f"{key}.kernel"


_lock = threading.RLock()


@contextmanager
def compiling() -> Iterator[None]:
    """One thread at a time. The kernels have no Python form, so NUMBA_DISABLE_JIT does not apply to them."""
    config: Any = numba.config
    with _lock:
        disabled, config.DISABLE_JIT = getattr(config, "DISABLE_JIT", 0), 0
        try:
            yield
        finally:
            config.DISABLE_JIT = disabled


@compiling()
def compile_function(function: Callable[..., Any], signature: Any, description: str) -> Any:
    """Compile a numba cfunc. `description` must say everything that decides what the function computes."""
    path = _cache_path(description)
    # Symbol names must differ between functions that separate processes have cached.
    function.__qualname__ = f"psa_{path.stem}"
    # A fault in the function itself is raised again by the public compiler below.
    with suppress(Exception):
        from psa.kernel.numba_internals import cached_cfunc

        return cached_cfunc(function, signature, path)
    return numba.cfunc(signature, error_model="numpy")(function)


@dataclass
class Compiled:
    """A numba function that lets other threads run. It is compiled, or read from the cache, when first needed."""

    signature: Any
    function: Callable[..., Any]
    _made: Any = None

    def prepare(self) -> Any:
        if self._made is None:
            with compiling():
                self._made = self._made or self._compiled()
        return self._made

    def _compiled(self) -> Any:
        with suppress(Exception):
            from psa.kernel.numba_internals import cached_njit

            return cached_njit(self.function, self.signature, _cache_path(self.function.__qualname__))
        return numba.njit(self.signature, nogil=True, error_model="numpy")(self.function)

    def __call__(self, *args: Any) -> Any:
        return self.prepare()(*args)


def once_compiled(signature: Any) -> Callable[[Callable[..., Any]], Compiled]:
    return lambda function: Compiled(signature, function)
