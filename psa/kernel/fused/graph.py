"""The expression graph of a model of whole columns, and the tracer that builds it as the model runs."""

import hashlib
import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import DTypeLike

from psa.arrays import Array
from psa.kernel import ufuncs
from psa.kernel.ufuncs import TraceError, is_boolean

_serials = itertools.count()


@dataclass(eq=False)
class Node:
    """One operation, named as in NumPy, or a leaf.

    A leaf's `op` says what its `value` holds:

    - "input": an `Input`, which is an uncertain value that the model takes;
    - "uniform": a `streams.Uniform`, which is a stream of random numbers;
    - "feed": a `program.Feed`, whose values are computed outside the kernel;
    - "const": an array with one number, one number for each row, or a 2-D table.

    `origin` is the Python object that a const was made from. `serial` counts nodes as they are made, so sorting by it
    gives a topological order.
    """

    op: str
    args: tuple["Node", ...] = ()
    value: Any = None
    origin: object = None
    serial: int = field(default_factory=_serials.__next__)

    def __repr__(self) -> str:
        return f"Node({self.op})"

    @cached_property
    def content(self) -> bytes:
        """A digest of a const's numbers."""
        return digest(self.value)


def digest(values: Array) -> bytes:
    """Return a key that is equal for arrays with the same shape and bytes."""
    shape = repr(np.shape(values)).encode()
    return shape + hashlib.sha256(np.ascontiguousarray(values).data).digest()


def topological_order(roots: Iterable[Node]) -> list[Node]:
    """Return every node that the roots need, in the order in which they were made: operands before their users."""
    seen = set(roots)
    pending = list(seen)
    while pending:
        for arg in pending.pop().args:
            if arg not in seen:
                seen.add(arg)
                pending.append(arg)
    return sorted(seen, key=lambda node: node.serial)


# The plain arrays in which the model being traced has stored uncertain values, each with the tracer that now stands
# for it. The key is the id of the array that owns the memory.
OVERWRITTEN: ContextVar[dict[int, tuple[Array, "GraphTracer"]] | None] = ContextVar("overwritten", default=None)


def _memory_owner(array: Array) -> int:
    while isinstance(array.base, np.ndarray):
        array = array.base
    return id(array)


def current_value(value: Any) -> Any:
    """Return the tracer that stands for an array after ``array += tracer``. Any other value is returned as it is."""
    overwritten = OVERWRITTEN.get()
    if not overwritten or not isinstance(value, np.ndarray) or _memory_owner(value) not in overwritten:
        return value
    array, tracer = overwritten[_memory_owner(value)]
    if array.__array_interface__ != value.__array_interface__:
        raise TraceError("it changes part of an array in place, and then reads another part")
    return tracer


def _overwrite(out: object, result: "GraphTracer") -> "GraphTracer":
    """Store a result in a ufunc's `out`. As in NumPy, an array changes under all its names and a number does not."""
    if isinstance(out, GraphTracer) and out.is_array:
        out.node = result.node
        return out
    if not isinstance(out, np.ndarray):
        return result
    overwritten = OVERWRITTEN.get()
    if overwritten is None or out.dtype not in (np.float64, bool):
        raise TraceError(f"it puts uncertain values in an array of {out.dtype}")
    is_condition = out.dtype == bool
    tracer = (_ConditionTracer if is_condition else GraphTracer)(result.node, is_condition, is_array=True)
    overwritten[_memory_owner(out)] = (out, tracer)
    ufuncs.invalidate(out)
    return tracer


def as_node(value: object) -> Node:
    """Return a tracer's node, or a new const for a number or an array."""
    value = current_value(value)
    if isinstance(value, GraphTracer):
        return value.node
    if isinstance(value, np.ndarray) and value.dtype == object and value.size == 1:
        return as_node(value.item())
    try:
        # The numbers are copied, since the model may change its array afterwards.
        numbers = np.array(value, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise TraceError("it mixes uncertain values with something that is not a number") from error
    return Node("const", value=numbers, origin=value)


def apply_operation(op: str, *args: Any, boolean: bool = False) -> "GraphTracer":
    """Add the kernel operation `op` to the graph, and return its tracer. `boolean` marks a condition."""
    is_array = any(arg.is_array if isinstance(arg, GraphTracer) else np.ndim(arg) > 0 for arg in args)
    node = Node(op, tuple(as_node(arg) for arg in args))
    tracer_class = _ConditionTracer if boolean else GraphTracer
    return tracer_class(node, boolean, is_array)


def _where(condition: object, yes: object, no: object) -> "GraphTracer":
    return apply_operation("where", condition, yes, no, boolean=is_boolean(yes) and is_boolean(no))


def _power(x: Any, y: object) -> "GraphTracer":
    # The logarithm is a node of its own, so that it can be hoisted when only the exponent varies by row.
    base = x if isinstance(x, GraphTracer) else GraphTracer(as_node(x), is_array=np.ndim(x) > 0)
    return apply_operation("power", base, y, apply_operation("log_high", base), apply_operation("log_low", base))


def _full_like(like: "GraphTracer", fill_value: object, dtype: DTypeLike | None = None) -> "GraphTracer":
    """Return a tracer, and not a plain array, so that the model can add uncertain values to it in place."""
    return _where(like, fill_value, fill_value).astype(dtype or (bool if like.boolean else float))


# The NumPy functions, other than ufuncs, that can be traced.
_FUNCTIONS: dict[object, Callable[..., object]] = {
    np.where: _where,
    np.clip: ufuncs.clip,
    np.select: ufuncs.select,
    np.copy: lambda x: x.copy(),
    np.ones_like: lambda x, dtype=None: _full_like(x, 1, dtype),
    np.zeros_like: lambda x, dtype=None: _full_like(x, 0, dtype),
    np.full_like: _full_like,
}


class GraphTracer(NDArrayOperatorsMixin):
    """Stands in for an uncertain value while the model is traced. NumPy's operations on it add nodes to the graph.

    `boolean` says that the value is a condition, which the kernel holds as 0 or 1. `is_array` says that the model would
    see an array here and not a number, which matters to operators such as ``+=``.
    """

    def __init__(self, node: Node, boolean: bool = False, is_array: bool = False) -> None:
        self.node = node
        self.boolean = boolean
        self.is_array = is_array

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: Any, **options: Any) -> Any:
        (out,) = options.pop("out", [None])
        out = current_value(out)
        where = options.pop("where", True)
        if method != "__call__" or options or (where is not True and out is None):
            raise TraceError(f"it uses {ufunc.__name__} as more than a plain element-wise function")
        operands = [current_value(arg) for arg in args]
        if any(isinstance(operand, GraphTracer) for operand in operands):
            result = ufuncs.lower_ufunc(ufunc, operands, apply_operation, _power)
        else:
            known = ufunc(*operands)
            result = GraphTracer(as_node(known), is_boolean(known), is_array=True)
        if where is not True:
            result = _where(where, result, out)
        # `x += y` arrives with out=x.
        return _overwrite(out, result)

    def __array_function__(
        self, function: Callable[..., object], types: object, args: Sequence[object], options: Mapping[str, object]
    ) -> Any:
        if function not in _FUNCTIONS:
            raise TraceError(f"it uses numpy.{function.__name__}")
        return _FUNCTIONS[function](*map(current_value, args), **options)

    def __bool__(self) -> NoReturn:
        raise TraceError("it uses if, max or min on an uncertain value (np.where and np.maximum compile)")

    def __float__(self) -> NoReturn:
        raise TraceError("it turns an uncertain value into a plain number (np.exp compiles, math.exp not)")

    def __getattr__(self, name: str) -> NoReturn:
        if hasattr(np.ndarray, name) and not name.startswith("_"):
            raise TraceError(f"it uses .{name} on an uncertain value")
        raise AttributeError(name)

    def copy(self) -> "GraphTracer":
        return type(self)(self.node, self.boolean, self.is_array)

    def clip(self, min: object = None, max: object = None) -> "GraphTracer":
        return ufuncs.clip(self, min, max)

    def astype(self, dtype: DTypeLike) -> "GraphTracer":
        if np.dtype(dtype) == np.float64 or (self.boolean and np.dtype(dtype).kind == "i"):
            return GraphTracer(self.node, False, self.is_array)
        if np.dtype(dtype) == bool:
            return self != 0  # type: ignore[return-value]
        raise TraceError(f"it converts an uncertain value to {np.dtype(dtype)}")


class _ConditionTracer(GraphTracer):
    """An uncertain condition, which refuses to be put in an array.

    In an array of objects, NumPy would add conditions as "or", whereas the sum of a real array counts them.
    """

    def __array__(self, *args: object, **options: object) -> NoReturn:
        raise TraceError("it puts uncertain conditions in a list for NumPy (1.0 * each compiles)")


@dataclass(frozen=True)
class Input:
    """An uncertain value that the model takes by name. `by_row` says whether it differs from row to row."""

    name: str
    by_row: bool
