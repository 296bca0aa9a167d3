"""Everything in psa that relies on numba's private classes: it stores compiled functions on disk, and loads them.

numba's own cache needs a source file for each function, and trusts whatever it reads back. Generated kernels have no
source file, and damaged machine code would crash or, worse, give wrong numbers. So each function gets one file with
a checksum, which is replaced atomically.

Only `cache.py` imports this module. It compiles without a cache if anything here fails.
"""

import hashlib
import os
import pickle
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.ccallback import CFunc
from numba.core.compiler import CompileResult

# Kernels allocate nothing, so numba's reference counting is turned off. It would cost time on every array view.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
_CHECKSUM_BYTES = 32


class _CacheFile(NullCache):
    """The cache of one function, with the methods that numba's compiler calls."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def _checksum(self, payload: bytes) -> bytes:
        return hashlib.sha256(self.path.stem.encode() + payload).digest()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            stored = self.path.read_bytes()
        except OSError:
            return None
        checksum, payload = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        if checksum != self._checksum(payload):
            return None
        return CompileResult._rebuild(target_context, *pickle.loads(payload))

    def save_overload(self, sig: Any, compiled: Any) -> None:
        payload = serialize.dumps(compiled._reduce())
        # A cache that cannot be written only costs time.
        with suppress(OSError):
            self.path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
            with tempfile.TemporaryDirectory(dir=self.path.parent) as scratch:
                draft = Path(scratch) / "draft"
                draft.write_bytes(self._checksum(payload) + payload)
                os.replace(draft, self.path)


def cached_cfunc(function: Callable[..., Any], signature: Any, path: Path) -> Any:
    """Do what ``numba.cfunc`` does, with the machine code kept at `path`."""
    compiled: Any = CFunc(function, (signature.args, signature.return_type), {}, _OPTIONS)
    compiled._cache = _CacheFile(path)
    compiled.compile()
    return compiled


def cached_njit(function: Callable[..., Any], signature: Any, path: Path) -> Any:
    """Do what ``numba.njit(signature, nogil=True)`` does, with the machine code kept at `path`."""
    compiled: Any = numba.njit(nogil=True, **_OPTIONS)(function)
    compiled._cache = _CacheFile(path)
    compiled.compile(signature)
    compiled.disable_compile()
    return compiled
