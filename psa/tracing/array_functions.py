"""NumPy's functions of whole arrays, for stand-ins."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from psa.kernel import ufuncs
from psa.kernel.tape.recording import CODE
from psa.kernel.ufuncs import TraceError
from psa.tracing.arguments import as_index
from psa.tracing.tracers import (
    RECORDING,
    ArrayTracer,
    all_boolean,
    apply,
    as_tracer,
    cells_of,
    from_cells,
    is_uncertain,
    nodes_of,
    plain,
)


def _moving(function: Any, *data: int) -> Callable[..., Any]:
    """A function that only moves elements about, so NumPy does it on the cells of the arguments at `data`."""

    def moved(*args: Any, **options: Any) -> Any:
        if is_uncertain([arg for i, arg in enumerate(args) if i not in data] + list(options.values())):
            raise TraceError(f"it gives {function.__name__} an uncertain size, index or option")
        given = [_each_cells(arg) if i in data else as_index(plain(arg)) for i, arg in enumerate(args)]
        if options.get("mode", "constant") not in ("constant", "edge", "clip", "wrap") or "dtype" in options:
            raise TraceError(f"it uses an option of {function.__name__} that computes")
        result = function(*given, **{name: plain(value) for name, value in options.items()})
        return None if result is None else from_cells(result, all(all_boolean(args[i]) for i in data))

    return moved


def _each_cells(value: Any) -> Any:
    """A list stays one, since its parts may differ in shape."""
    return [cells_of(part) for part in value] if isinstance(value, list | tuple) else cells_of(value)


def _array(value: Any, dtype: Any = None, copy: bool | None = True) -> Any:
    own = as_tracer(value)
    if dtype is not None and np.dtype(dtype) == bool:
        return own != 0
    if dtype is not None and np.dtype(dtype) != np.float64 and not (all_boolean(own) and np.dtype(dtype).kind == "i"):
        if is_uncertain(own):
            raise TraceError(f"it converts an uncertain value to {np.dtype(dtype)}")
        return np.array(plain(own), dtype)
    return from_cells(np.array(cells_of(own), copy=copy or None), dtype is None and all_boolean(own))


def _running(ufunc: Any, x: Any, axis: int | None = 0) -> Any:
    if ufunc not in (np.add, np.multiply, np.minimum, np.maximum):
        raise TraceError(f"it accumulates with {ufunc.__name__}")
    nodes = np.atleast_1d(nodes_of(x))
    nodes, axis = (nodes.ravel(), 0) if axis is None else (nodes, axis)
    running = RECORDING.get().running(CODE[ufunc.__name__], nodes.swapaxes(axis, 0))
    return ArrayTracer(running.swapaxes(axis, 0) * 1j, all_boolean(x) and ufunc in (np.minimum, np.maximum))


def _reduced(ufunc: Any, x: Any, axis: Any = None, keepdims: bool = False) -> Any:
    x = as_tracer(x)
    for own in sorted((a % x.ndim for a in np.atleast_1d(range(x.ndim) if axis is None else axis)), reverse=True):
        running = _running(ufunc, x, own)
        x = from_cells(running.cells.take([-1] if keepdims else -1, own), running.boolean)
    return x


def _average(x: Any, axis: Any = None, weights: Any = None, keepdims: bool = False) -> Any:
    x, sum_of = as_tracer(x), partial(np.sum, axis=axis, keepdims=keepdims)
    weights = np.ones(x.shape) if weights is None else as_tracer(weights)
    if weights.shape != x.shape:
        weights = np.moveaxis(np.broadcast_to(weights, np.moveaxis(x, axis, -1).shape), -1, axis)
    return sum_of(x * weights) / sum_of(weights)


def _matmul(a: Any, b: Any) -> Any:
    a, b = nodes_of(a), nodes_of(b)
    left, right = a[None] if a.ndim == 1 else a, b[:, None] if b.ndim == 1 else b
    if left.shape[-1] != right.shape[-2]:
        raise ValueError(f"matmul: shapes {a.shape} and {b.shape} do not match")
    recording = RECORDING.get()
    products = recording.many(CODE["multiply"], left[..., :, :, None], right[..., None, :, :])
    sums = recording.running(CODE["add"], np.moveaxis(products, -2, 0))[-1]
    return from_cells(sums[(..., 0 if a.ndim == 1 else slice(None), 0 if b.ndim == 1 else slice(None))] * 1j)


def _dot(a: Any, b: Any) -> Any:
    a, b = as_tracer(a), as_tracer(b)
    if b.ndim > 2:
        raise TraceError("it uses dot with more than two axes (@ compiles)")
    return _matmul(a, b) if a.ndim and b.ndim else a * b


def _outer(ufunc: Any, a: Any, b: Any) -> Any:
    a, b = as_tracer(a), as_tracer(b)
    return ufunc(np.reshape(a, a.shape + (1,) * b.ndim), b)


def _matrix_power(matrix: Any, n: int) -> Any:
    matrix, n = as_tracer(matrix), as_index(n)
    if n < 0:
        raise TraceError("it inverts a matrix of uncertain values")
    if n < 2:
        return matrix if n else as_tracer(np.eye(matrix.shape[-1]))
    half = _matrix_power(matrix, n // 2)
    return half @ half @ matrix if n % 2 else half @ half


def _diff(x: Any, n: int = 1, axis: int = -1, prepend: Any = None, append: Any = None) -> Any:
    x = np.moveaxis(as_tracer(x), axis, -1)

    def end(value: Any) -> list[Any]:
        own = as_tracer(0.0 if value is None else value)
        part = np.moveaxis(own, axis, -1) if own.ndim else own * np.ones((*x.shape[:-1], 1))
        return [] if value is None else [part]

    x = np.concatenate([*end(prepend), x, *end(append)], axis=-1)
    for _ in range(n):
        x = x[..., 1:] != x[..., :-1] if x.boolean else x[..., 1:] - x[..., :-1]
    return np.moveaxis(x, -1, axis)


def _trapezoid(y: Any, x: Any = None, dx: Any = 1.0, axis: int = -1) -> Any:
    y = np.moveaxis(as_tracer(y), axis, -1)
    if x is not None:
        x = as_tracer(x)
        dx = np.diff(x if x.ndim == 1 else np.moveaxis(x, axis, -1))
    return np.sum((y[..., 1:] + y[..., :-1]) * (dx / 2), axis=-1)


def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    x, xp, fp = as_tracer(x), as_tracer(xp), as_tracer(fp)
    if is_uncertain([x, xp]):
        value = fp[0]
        for i in range(len(xp) - 1):
            value = np.where(x >= xp[i], fp[i] + (x - xp[i]) * ((fp[i + 1] - fp[i]) / (xp[i + 1] - xp[i])), value)
        value = np.where(x >= xp[-1], fp[-1], value)
    else:
        place = np.interp(plain(x), plain(xp), np.arange(len(xp)))
        below = np.floor(place).astype(int)
        value = fp[below] + (fp[np.minimum(below + 1, len(xp) - 1)] - fp[below]) * (place - below)
    value = value if left is None else np.where(x < xp[0], left, value)
    return value if right is None else np.where(x > xp[-1], right, value)


def _full(shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    return _array(from_cells(np.full(as_index(shape), cells_of(fill_value)), all_boolean(fill_value)), dtype)


def _like(x: Any, fill_value: Any, dtype: Any = None) -> Any:
    return _full(as_tracer(x).shape, fill_value, dtype or as_tracer(x).dtype)


def _where(condition: Any, yes: Any, no: Any) -> Any:
    return apply("where", condition, yes, no, boolean=all_boolean([yes, no]))


_VIEWS: tuple[Any, ...] = (
    np.reshape,
    np.transpose,
    np.ravel,
    np.squeeze,
    np.expand_dims,
    np.moveaxis,
    np.swapaxes,
    np.flip,
)
_COPIES: tuple[Any, ...] = (
    np.stack,
    np.concatenate,
    np.vstack,
    np.hstack,
    np.column_stack,
    np.repeat,
    np.tile,
    np.roll,
    np.take,
)
_COPIES += (np.delete, np.diag, np.diagonal, np.triu, np.tril, np.pad, np.copy, np.broadcast_to, np.atleast_1d)
FUNCTIONS = ArrayTracer.FUNCTIONS
FUNCTIONS |= {function: _moving(function, 0) for function in (*_VIEWS, *_COPIES)}
_OTHERS: dict[Any, Any] = {
    np.append: _moving(np.append, 0, 1),
    np.insert: _moving(np.insert, 0, 2),
    np.fill_diagonal: _moving(np.fill_diagonal, 0, 1),
    np.array: _array,
    np.asarray: partial(_array, copy=None),
    np.full: _full,
    np.full_like: _like,
    np.zeros_like: partial(_like, fill_value=0),
    np.empty_like: partial(_like, fill_value=0),
    np.ones_like: partial(_like, fill_value=1),
    np.shape: lambda x: as_tracer(x).shape,
    np.ndim: lambda x: as_tracer(x).ndim,
    np.size: lambda x: as_tracer(x).size,
    np.where: _where,
    np.clip: ufuncs.clip,
    np.select: ufuncs.select,
    np.sum: partial(_reduced, np.add),
    np.prod: partial(_reduced, np.multiply),
    **dict.fromkeys([np.min, np.amin], partial(_reduced, np.minimum)),
    **dict.fromkeys([np.max, np.amax], partial(_reduced, np.maximum)),
    np.all: lambda x, axis=None: _reduced(np.minimum, as_tracer(x) != 0, axis),
    np.any: lambda x, axis=None: _reduced(np.maximum, as_tracer(x) != 0, axis),
    np.mean: _average,
    np.average: _average,
    np.cumsum: lambda x, axis=None: _running(np.add, x, axis),
    np.cumprod: lambda x, axis=None: _running(np.multiply, x, axis),
    np.diff: _diff,
    np.trapezoid: _trapezoid,
    np.interp: _interp,
    np.linspace: lambda start, stop, num=50: start + (stop - start) * np.linspace(0, 1, as_index(num)),
    np.matmul: _matmul,
    np.dot: _dot,
    np.inner: lambda a, b: _dot(a, np.transpose(as_tracer(b))),
    np.outer: lambda a, b: _outer(np.multiply, np.ravel(as_tracer(a)), np.ravel(as_tracer(b))),
    np.linalg.matrix_power: _matrix_power,
    # A ufunc's own methods.
    "reduce": lambda ufunc, x, axis=0, **options: _reduced(ufunc, x, axis, **options),
    "accumulate": _running,
    "outer": _outer,
    # An array's methods that have no function of the same name, or take other arguments.
    "astype": _array,
    "item": lambda x: np.ravel(x)[0],
    "flatten": lambda x: np.copy(np.ravel(x)),
    "fill": lambda x, value: x.__setitem__(..., value),
    "reshape": lambda x, *shape: np.reshape(x, shape[0] if len(shape) == 1 else shape),
    "transpose": lambda x, *axes: np.transpose(x, axes[0] if len(axes) == 1 else axes or None),
    "tolist": lambda x: [part.tolist() if isinstance(part, ArrayTracer) else part for part in x],
}
FUNCTIONS |= _OTHERS
ArrayTracer.KEEP_VIEWS |= {*_VIEWS, np.asarray, np.fill_diagonal}
