"""Lets a model of whole columns add uncertain values to a plain array, and then read the array under another name.

After `total += amount` in a subroutine, the caller still holds the plain array, which cannot hold a tracer. The graph
notes which tracer stands for the array. In the copy of the function that is made here, every array looks that up.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from psa.kernel.fused.graph import GraphTracer, current_value
from psa.kernel.ufuncs import TraceError
from psa.tracing.copies import FunctionCopier, route_numpy
from psa.tracing.whole_numbers import float_elements


class _ForwardingArray(np.ndarray):
    """An array that hands its operations to a tracer once the model has stored uncertain values in it."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: Any, **options: Any) -> Any:
        return _call(ufunc if method == "__call__" else getattr(ufunc, method), *args, **options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        return _call(function, *args, **options)

    def _require_known(self) -> None:
        if current_value(self) is not self:
            raise TraceError("it picks from an array in which it has put uncertain values")

    def __getitem__(self, key: Any) -> Any:
        self._require_known()
        return super().__getitem__(_resolve(key))

    def __setitem__(self, key: Any, value: Any) -> None:
        self._require_known()
        super().__setitem__(_resolve(key), _resolve(value))

    def copy(self, *args: Any, **options: Any) -> Any:
        return forwarding(_resolve(self).copy(*args, **options))

    def astype(self, *args: Any, **options: Any) -> Any:
        return forwarding(_resolve(self).astype(*args, **options))


def forwarding(value: Any) -> Any:
    """Give an ordinary array of numbers the type that forwards to a tracer. Any other value is returned as it is."""
    return value.view(_ForwardingArray) if type(value) is np.ndarray and value.dtype.kind in "fb" else value


def _resolve(value: Any) -> Any:
    """Replace each array, also inside lists and tuples, with the tracer that stands for it or with a plain view."""
    if type(value) in (list, tuple):
        return type(value)(map(_resolve, value))
    value = current_value(value)
    return np.asarray(value) if isinstance(value, _ForwardingArray) else value


def _call(function: Callable[..., Any], *args: Any, **options: Any) -> Any:
    args = _resolve(float_elements(function, args))
    if function in (np.array, np.asarray) and len(args) == 1 and isinstance(args[0], GraphTracer):
        tracer = args[0].astype(options["dtype"]) if "dtype" in options else args[0]
        if function is np.asarray and tracer.is_array:
            return tracer
        return type(tracer)(tracer.node, tracer.boolean, is_array=True)
    return forwarding(function(*args, **{name: _resolve(value) for name, value in options.items()}))


def with_forwarding_arrays(function: Callable[..., Any]) -> Any:
    """Return a copy of a model's function in which NumPy makes arrays that forward to tracers."""
    return FunctionCopier(lambda value: route_numpy(value, _call)).copy_of(function)
