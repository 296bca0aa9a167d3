"""Compiles functions with numba, and keeps their machine code on disk if this version of numba allows it."""

import hashlib
import inspect
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, cast

import llvmlite
import numba
import numpy as np

from psa.kernel.processor import target_processor

if TYPE_CHECKING:
    from numba.core.typing import Signature


class CFunction(Protocol):
    """Machine code with the C calling convention, as ``numba.cfunc`` returns it."""

    @property
    def address(self) -> int: ...


def folder() -> Path:
    """Return the folder that holds the cached machine code."""
    if chosen := os.environ.get("PSA_CACHE_DIR"):
        return Path(chosen)
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen) / "psa"
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "psa"


@cache
def _toolchain_digest() -> str:
    """Hash everything, besides a function's own description, that decides its machine code."""
    sources = [path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py"))]
    versions = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
    return hashlib.sha256(repr((sources, target_processor(), versions)).encode()).hexdigest()


def _cache_path(description: str) -> Path:
    key = hashlib.sha256((_toolchain_digest() + description).encode()).hexdigest()[:32]
    return folder() / f"{key}.kernel"


_lock = threading.RLock()


@contextmanager
def compiling() -> Iterator[None]:
    """Let one thread compile at a time, and override NUMBA_DISABLE_JIT, since the kernels have no Python form."""
    config: Any = numba.config
    with _lock:
        was_disabled = getattr(config, "DISABLE_JIT", 0)
        config.DISABLE_JIT = 0
        try:
            yield
        finally:
            config.DISABLE_JIT = was_disabled


@compiling()
def compile_function(function: Callable[..., object], signature: "Signature", description: str) -> CFunction:
    """Compile a numba cfunc. `description` must say everything that decides what the function computes."""
    path = _cache_path(description)
    # Symbol names must differ between functions that separate processes have cached.
    function.__qualname__ = f"psa_{path.stem}"
    # A fault in the function itself is raised again by the public compiler below.
    with suppress(Exception):
        from psa.kernel.numba_internals import cached_cfunc

        return cached_cfunc(function, signature, path)
    return cast(CFunction, numba.cfunc(signature, error_model="numpy")(function))


@dataclass
class Compiled:
    """A numba function that releases the GIL. It is compiled, or read from the cache, when it is first needed.

    The cache knows it by its name and the text of its file, so it may call only what is in that file or in the
    kernel. Its name must be unique in psa, and it must not allocate arrays.
    """

    signature: "Signature"
    function: Callable[..., object]
    _dispatcher: Callable[..., Any] | None = None

    def prepare(self) -> Callable[..., Any]:
        """Compile or load the function now, if that has not been done yet, and return it."""
        if self._dispatcher is None:
            with compiling():
                # Another thread may have compiled it while this one waited for the lock.
                if self._dispatcher is None:
                    self._dispatcher = self._compile()
        return self._dispatcher

    def _compile(self) -> Callable[..., Any]:
        with suppress(Exception):
            from psa.kernel.numba_internals import cached_njit

            # The function may be defined outside this package, where the toolchain's digest does not look.
            source = Path(inspect.getfile(self.function)).read_text("utf-8")
            return cached_njit(self.function, self.signature, _cache_path(self.function.__qualname__ + source))
        return numba.njit(self.signature, nogil=True, error_model="numpy")(self.function)

    def __call__(self, *args: object) -> Any:
        return self.prepare()(*args)


def once_compiled(signature: "Signature") -> Callable[[Callable[..., object]], Compiled]:
    """Decorate a function so that numba compiles it, for this one signature, on its first call."""
    return lambda function: Compiled(signature, function)
