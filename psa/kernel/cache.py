"""Compiled code on disk: one checksummed file per function, replaced atomically.

numba's own cache needs a source file for each function and trusts whatever it reads back. Sections have
no source file, and damaged machine code would crash or, worse, give wrong numbers.
"""

import hashlib
import os
import pickle
import sys
import tempfile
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
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.ccallback import CFunc
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}


def folder() -> Path:
    if chosen := os.environ.get("PSA_CACHE_DIR"):
        return Path(chosen)
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen) / "psa"
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "psa"


@cache
def _toolchain() -> str:
    """Everything besides a function's own description that decides its machine code."""
    sources = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))]
    target = cpu_target.target_context.codegen().magic_tuple()
    versions = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
    return hashlib.sha256(repr((sources, target, versions)).encode()).hexdigest()


class _File(NullCache):
    def __init__(self, description: str) -> None:
        self.key = hashlib.sha256((_toolchain() + description).encode()).hexdigest()[:32]
        self.path = folder() / f"{self.key}.kernel"

    def _checksum(self, payload: bytes) -> bytes:
        return hashlib.sha256(self.key.encode() + payload).digest()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            stored = self.path.read_bytes()
        except OSError:
            return None
        if stored[:32] != self._checksum(stored[32:]):
            return None
        return CompileResult._rebuild(target_context, *pickle.loads(stored[32:]))

    def save_overload(self, sig: Any, compiled: Any) -> None:
        payload = serialize.dumps(compiled._reduce())
        # A cache that cannot be written only costs time.
        with suppress(OSError):
            self.path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
            with tempfile.TemporaryDirectory(dir=self.path.parent) as scratch:
                draft = Path(scratch) / "draft"
                draft.write_bytes(self._checksum(payload) + payload)
                os.replace(draft, self.path)


_lock = threading.RLock()


@contextmanager
def compiling() -> Iterator[None]:
    """One thread at a time. The kernels have no Python form, so NUMBA_DISABLE_JIT does not apply to them."""
    config: Any = numba.config
    with _lock:
        disabled, config.DISABLE_JIT = config.DISABLE_JIT, 0
        try:
            yield
        finally:
            config.DISABLE_JIT = disabled


@compiling()
def compile_function(function: Callable[..., Any], signature: Any, description: str) -> Any:
    """A numba cfunc."""
    file = _File(description)
    # Symbol names must differ between functions that separate processes have cached.
    function.__qualname__ = f"psa_{file.key}"
    compiled: Any = CFunc(function, (signature.args, signature.return_type), {}, _OPTIONS)
    compiled._cache = file
    compiled.compile()
    return compiled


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
        compiled: Any = numba.njit(nogil=True, **_OPTIONS)(self.function)
        compiled._cache = _File(self.function.__qualname__)
        compiled.compile(self.signature)
        compiled.disable_compile()
        return compiled

    def __call__(self, *args: Any) -> Any:
        return self.prepare()(*args)


def once_compiled(signature: Any) -> Callable[[Callable[..., Any]], Compiled]:
    return lambda function: Compiled(signature, function)
