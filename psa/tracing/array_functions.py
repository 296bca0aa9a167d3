"""Versions of NumPy's whole-array functions for tracers, such as `np.sum`, `np.stack` and `@`.

Importing this module registers them in `Tracer.FUNCTIONS`. Element-wise functions are in `psa.kernel.ufuncs`.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from psa.kernel import ufuncs
from psa.kernel.tape.recording import OPERATION_CODES
from psa.kernel.ufuncs import TraceError
from psa.tracing.tracers import (
    RECORDING,
    ArrayTracer,
    all_boolean,
    all_integer,
    as_integer_if,
    as_tracer,
    call_numpy,
    cells_of,
    from_cells,
    is_uncertain,
    nodes_of,
    record_operation,
    unwrap,
)
from psa.tracing.whole_numbers import as_index


def _rearranging(function: Callable[..., Any], *array_positions: int) -> Callable[..., Any]:
    """Adapt a NumPy function that only moves elements about, by applying it to the tracers' cells.

    `array_positions` says which arguments hold the elements. The others are sizes or indices, and must be known.
    """

    def rearrange(*args: Any, **options: Any) -> Any:
        other_args = [arg for i, arg in enumerate(args) if i not in array_positions]
        if is_uncertain([*other_args, *options.values()]):
            raise TraceError(f"it gives {function.__name__} an uncertain size, index or option")
        if function in (np.insert, np.fill_diagonal, np.pad):
            # These convert the new elements to the array's type, or write them into the array itself.
            is_plain_target = function is np.fill_diagonal and not isinstance(args[0], ArrayTracer)
            if is_plain_target or all_integer(args[0]):
                raise TraceError(f"it gives {function.__name__} an array of whole numbers, or one made outside NumPy")
        encoded = [
            _cells_of_parts(arg) if i in array_positions else as_index(unwrap(arg)) for i, arg in enumerate(args)
        ]
        if options.get("mode", "constant") not in ("constant", "edge", "clip", "wrap") or "dtype" in options:
            raise TraceError(f"it uses an option of {function.__name__} that computes")
        cells = function(*encoded, **{name: unwrap(value) for name, value in options.items()})
        if cells is None:  # The function works in place, as np.fill_diagonal does.
            return None
        elements = [args[i] for i in array_positions]
        return as_integer_if(from_cells(cells, all_boolean(elements)), elements)

    return rearrange


def _cells_of_parts(value: Any) -> Any:
    """Encode a value as cells. A list is encoded part by part, because its parts may differ in shape."""
    return [cells_of(part) for part in value] if isinstance(value, list | tuple) else cells_of(value)


def _array(value: Any, dtype: DTypeLike | None = None, copy: bool | None = True) -> Any:
    """Implement `np.array`, `np.asarray` and `astype`."""
    tracer = as_tracer(value)
    if dtype is not None:
        target = np.dtype(dtype)
        if target.kind == "b":
            return tracer != 0
        if target == np.int64 and is_uncertain(tracer) and not all_integer(tracer):
            return from_cells(cells_of(np.trunc(tracer)), integer=True)
        # Conditions are recorded as 0 and 1, so converting them to integers changes no value.
        keeps_values = target == np.float64 or (all_integer(tracer) and target == np.int64)
        if not keeps_values:
            if is_uncertain(tracer):
                raise TraceError(f"it converts an uncertain value to {target}")
            return np.array(unwrap(tracer), dtype)
    source = np.dtype(bool if all_boolean(tracer) else int if all_integer(tracer) else float)
    target = source if dtype is None else np.dtype(dtype)
    if not copy and target == source and isinstance(tracer, ArrayTracer):
        return tracer
    return from_cells(np.array(cells_of(tracer)), target.kind == "b", target.kind == "i")


def _accumulate(ufunc: np.ufunc, x: Any, axis: int | None = 0) -> ArrayTracer:
    """Record a running sum, product, minimum or maximum along an axis, or over all elements if `axis` is None."""
    if ufunc not in (np.add, np.multiply, np.minimum, np.maximum):
        raise TraceError(f"it accumulates with {ufunc.__name__}")
    nodes = np.atleast_1d(nodes_of(x))
    if axis is None:
        nodes = nodes.ravel()
        axis = 0
    running = RECORDING.get().append_cumulative(OPERATION_CODES[ufunc.__name__], nodes.swapaxes(axis, 0))
    boolean = all_boolean(x) and ufunc in (np.minimum, np.maximum)
    return ArrayTracer(running.swapaxes(axis, 0) * 1j, boolean, integer=not boolean and all_integer(x))


def _reduce(ufunc: np.ufunc, x: Any, axis: Any = None, keepdims: bool = False, *, where: Any = True) -> Any:
    """Record a sum, product, minimum or maximum, as the last element of the running one along each axis."""
    x = as_tracer(x)
    if where is not True:
        if ufunc.identity is None:
            raise TraceError(f"it gives where= to a {ufunc.__name__}")
        x = np.where(as_tracer(where), x, ufunc.identity)
    axes = np.atleast_1d(range(x.ndim) if axis is None else axis)
    # The last axis goes first, so that removing it does not renumber the others.
    for current in sorted((number % x.ndim for number in axes), reverse=True):
        running = _accumulate(ufunc, x, current)
        x = from_cells(running.cells.take([-1] if keepdims else -1, current), running.boolean, running.integer)
    return x


def _average(x: Any, axis: Any = None, weights: Any = None, keepdims: bool = False) -> Any:
    x = as_tracer(x)
    sum_of = partial(np.sum, axis=axis, keepdims=keepdims)
    weights = np.ones(x.shape) if weights is None else as_tracer(weights)
    if weights.shape != x.shape:
        weights = np.moveaxis(np.broadcast_to(weights, np.moveaxis(x, axis, -1).shape), -1, axis)
    return sum_of(x * weights) / sum_of(weights)


def _matmul(a: Any, b: Any) -> Any:
    if all_boolean([a, b]):
        raise TraceError("it multiplies two matrices of conditions (1.0 * each compiles)")
    a, b = nodes_of(a), nodes_of(b)
    # As in NumPy, a vector counts as one row on the left or one column on the right, and that axis is then dropped.
    left = a[None] if a.ndim == 1 else a
    right = b[:, None] if b.ndim == 1 else b
    if left.shape[-1] != right.shape[-2]:
        raise ValueError(f"matmul: shapes {a.shape} and {b.shape} do not match")
    recording = RECORDING.get()
    products = recording.append_many(OPERATION_CODES["multiply"], left[..., :, :, None], right[..., None, :, :])
    sums = recording.append_cumulative(OPERATION_CODES["add"], np.moveaxis(products, -2, 0))[-1]
    rows = 0 if a.ndim == 1 else slice(None)
    columns = 0 if b.ndim == 1 else slice(None)
    return from_cells(sums[(..., rows, columns)] * 1j)


def _dot(a: Any, b: Any) -> Any:
    a, b = as_tracer(a), as_tracer(b)
    if b.ndim > 2:
        raise TraceError("it uses dot with more than two axes (@ compiles)")
    return _matmul(a, b) if a.ndim and b.ndim else a * b


def _outer(ufunc: np.ufunc, a: Any, b: Any) -> Any:
    a, b = as_tracer(a), as_tracer(b)
    return ufunc(np.reshape(a, a.shape + (1,) * b.ndim), b)


def _matrix_power(matrix: Any, n: int) -> Any:
    """Record a power of a matrix by repeated squaring."""
    matrix = as_tracer(matrix)
    n = as_index(n)
    if n < 0:
        raise TraceError("it inverts a matrix of uncertain values")
    if n < 2:
        return matrix if n else as_tracer(np.eye(matrix.shape[-1]))
    half = _matrix_power(matrix, n // 2)
    return half @ half @ matrix if n % 2 else half @ half


def _diff(x: Any, n: int = 1, axis: int = -1, prepend: Any = None, append: Any = None) -> Any:
    x = np.moveaxis(as_tracer(x), axis, -1)

    def end_parts(value: Any) -> list[Any]:
        if value is None:
            return []
        end = as_tracer(value)
        return [np.moveaxis(end, axis, -1) if end.ndim else end * np.ones((*x.shape[:-1], 1))]

    x = np.concatenate([*end_parts(prepend), x, *end_parts(append)], axis=-1)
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
        # The segment that x falls in may differ between draws, so every segment is recorded and one is selected.
        value = fp[0]
        for i in range(len(xp) - 1):
            reaches_segment = x >= xp[i]
            on_segment = fp[i] + (x - xp[i]) * ((fp[i + 1] - fp[i]) / (xp[i + 1] - xp[i]))
            value = np.where(reaches_segment, on_segment, value)
        value = np.where(x >= xp[-1], fp[-1], value)
        value = np.where(np.isnan(x), np.nan, value)
    else:
        position = np.interp(unwrap(x), unwrap(xp), np.arange(len(xp)))
        below = np.floor(position).astype(int)
        above = np.minimum(below + 1, len(xp) - 1)
        value = fp[below] + (fp[above] - fp[below]) * (position - below)
    value = value if left is None else np.where(x < xp[0], left, value)
    return value if right is None else np.where(x > xp[-1], right, value)


def _full(shape: Any, fill_value: Any, dtype: DTypeLike | None = None) -> Any:
    return _array(np.broadcast_to(as_tracer(fill_value), as_index(shape)), dtype)


def _full_like(x: Any, fill_value: Any, dtype: DTypeLike | None = None) -> Any:
    return _full(as_tracer(x).shape, fill_value, dtype or as_tracer(x).dtype)


def _where(condition: Any, yes: Any, no: Any) -> Any:
    return as_integer_if(record_operation("where", condition, yes, no, boolean=all_boolean([yes, no])), [yes, no])


def _copy_to(destination: Any, source: Any, where: Any = True) -> None:
    destination[...] = call_numpy(np.where, where, source, destination)


_RETURN_VIEWS: tuple[Callable[..., Any], ...] = (
    np.reshape,
    np.transpose,
    np.ravel,
    np.squeeze,
    np.expand_dims,
    np.moveaxis,
    np.swapaxes,
    np.flip,
    np.atleast_1d,
    np.atleast_2d,
)
_RETURN_COPIES: tuple[Callable[..., Any], ...] = (
    np.stack,
    np.concatenate,
    np.vstack,
    np.hstack,
    np.column_stack,
    np.repeat,
    np.tile,
    np.roll,
    np.take,
    np.delete,
    np.diag,
    np.diagonal,
    np.triu,
    np.tril,
    np.pad,
    np.copy,
    np.broadcast_to,
)
FUNCTIONS = ArrayTracer.FUNCTIONS
FUNCTIONS |= {function: _rearranging(function, 0) for function in (*_RETURN_VIEWS, *_RETURN_COPIES)}
_OTHERS: dict[object, Callable[..., Any]] = {
    np.append: _rearranging(np.append, 0, 1),
    np.insert: _rearranging(np.insert, 0, 2),
    np.fill_diagonal: _rearranging(np.fill_diagonal, 0, 1),
    np.array: _array,
    np.asarray: partial(_array, copy=None),
    np.full: _full,
    np.full_like: _full_like,
    np.zeros_like: partial(_full_like, fill_value=0),
    np.empty_like: partial(_full_like, fill_value=0),
    np.ones_like: partial(_full_like, fill_value=1),
    np.shape: lambda x: as_tracer(x).shape,
    np.ndim: lambda x: as_tracer(x).ndim,
    np.size: lambda x: as_tracer(x).size,
    np.where: _where,
    np.clip: ufuncs.clip,
    np.select: ufuncs.select,
    np.sum: partial(_reduce, np.add),
    np.prod: partial(_reduce, np.multiply),
    **dict.fromkeys([np.min, np.amin], partial(_reduce, np.minimum)),
    **dict.fromkeys([np.max, np.amax], partial(_reduce, np.maximum)),
    np.all: lambda x, axis=None: _reduce(np.minimum, as_tracer(x) != 0, axis),
    np.any: lambda x, axis=None: _reduce(np.maximum, as_tracer(x) != 0, axis),
    np.mean: _average,
    np.average: _average,
    np.cumsum: lambda x, axis=None: _accumulate(np.add, x, axis),
    np.cumprod: lambda x, axis=None: _accumulate(np.multiply, x, axis),
    np.diff: _diff,
    np.trapezoid: _trapezoid,
    np.interp: _interp,
    np.linspace: lambda start, stop, num=50: start + (stop - start) * np.linspace(0, 1, as_index(num)),
    np.matmul: _matmul,
    np.dot: _dot,
    np.inner: lambda a, b: _dot(a, np.transpose(as_tracer(b))),
    np.outer: lambda a, b: _outer(np.multiply, np.ravel(as_tracer(a)), np.ravel(as_tracer(b))),
    np.linalg.matrix_power: _matrix_power,
    np.copyto: _copy_to,
    # The methods of a ufunc, as in np.add.reduce.
    "reduce": lambda ufunc, x, axis=0, **options: _reduce(ufunc, x, axis, **options),
    "accumulate": _accumulate,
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
ArrayTracer.KEEP_VIEWS |= {*_RETURN_VIEWS, np.asarray, np.fill_diagonal}
