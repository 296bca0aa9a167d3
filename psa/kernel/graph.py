"""The expression graph, and the stand-in for an array that records it."""

import hashlib
import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from scipy import special

from psa.arrays import Array

_serials = itertools.count()


class Untraceable(Exception):
    """The model did something that has no place in an expression graph."""

    # Each one made during a trace, since a model's own `except` may hide it.
    made: ClassVar[ContextVar[list["Untraceable"] | None]] = ContextVar("made", default=None)

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        if (made := self.made.get()) is not None:
            made.append(self)


@dataclass(eq=False)
class Node:
    """One operation, named as in NumPy, or a leaf.

    Leaves are "input" (an uncertain value of the model), "uniform" (a stream), "feed" (values made
    outside the kernel) and "const". A const is a number, one number per row, or a 2-D table.
    """

    op: str
    args: tuple["Node", ...] = ()
    value: Any = None
    origin: Any = None
    serial: int = field(default_factory=_serials.__next__)

    def __repr__(self) -> str:
        return f"Node({self.op})"

    @cached_property
    def content(self) -> bytes:
        """What identifies a const's numbers."""
        return digest(self.value)


def digest(values: Array) -> bytes:
    shape = repr(np.shape(values)).encode()
    return shape + hashlib.sha256(np.ascontiguousarray(values).data).digest()


def in_order(roots: Iterable[Node]) -> list[Node]:
    """Every node that the roots need, in the order in which they were made."""
    seen = set(roots)
    pending = list(seen)
    while pending:
        for arg in pending.pop().args:
            if arg not in seen:
                seen.add(arg)
                pending.append(arg)
    return sorted(seen, key=lambda node: node.serial)


def as_node(value: Any) -> Node:
    if isinstance(value, Traced):
        return value.node
    if isinstance(value, np.ndarray) and value.dtype == object and value.size == 1:
        return as_node(value.item())
    try:
        # A copy, since the model may change its array afterwards.
        numbers = np.array(value, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise Untraceable("it mixes uncertain values with something that is not a number") from error
    return Node("const", value=numbers, origin=value)


def apply(op: str, *args: Any, boolean: bool = False) -> "Traced":
    is_array = any(arg.is_array if isinstance(arg, Traced) else np.ndim(arg) > 0 for arg in args)
    return Traced(Node(op, tuple(as_node(arg) for arg in args)), boolean, is_array)


def _is_boolean(value: Any) -> bool:
    return value.boolean if isinstance(value, Traced) else np.asarray(value).dtype == bool


def _where(condition: Any, yes: Any, no: Any) -> "Traced":
    return apply("where", condition, yes, no, boolean=_is_boolean(yes) and _is_boolean(no))


def _power(x: Any, y: Any) -> Any:
    if type(y) in (int, float) and y in _LITERAL_POWERS:
        return _LITERAL_POWERS[y](x)
    # The logarithm is a node of its own, so that it can be computed at an outer level.
    base = x if isinstance(x, Traced) else Traced(as_node(x), is_array=np.ndim(x) > 0)
    return apply("power", base, y, apply("log_high", base), apply("log_low", base))


def _clip(x: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    for bound, limit in ((np.maximum, a_min), (np.maximum, min), (np.minimum, a_max), (np.minimum, max)):
        x = x if limit is None else bound(x, limit)
    return x


def _filled(like: "Traced", fill_value: Any, dtype: Any = None) -> "Traced":
    """Itself uncertain in form, so that it can take uncertain values in place."""
    return _where(like, fill_value, fill_value).astype(dtype or (bool if like.boolean else float))


def _select(conditions: Sequence[Any], choices: Sequence[Any], default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(conditions, choices, strict=True))):
        default = _where(condition, choice, default)
    return default


_LITERAL_POWERS: dict[float, Callable[[Any], Any]] = {
    -1: lambda x: 1.0 / x,
    0.5: np.sqrt,
    1: lambda x: x * 1.0,
    2: lambda x: x * x,
    3: lambda x: x * x * x,
    4: lambda x: (x * x) * (x * x),
}
_COMPARISONS: tuple[Any, ...] = (np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal)
_DIRECT: tuple[Any, ...] = (
    *(np.add, np.subtract, np.multiply, np.divide, np.negative, np.absolute, np.sqrt),
    *(np.maximum, np.minimum, np.floor, np.ceil, np.rint, np.trunc),
    *(np.exp, np.expm1, np.log, np.log1p, np.sin, np.cos, np.tan, np.tanh, np.arctan),
    *(special.ndtr, special.ndtri),
)
_COMPOSED: dict[Any, Callable[..., Any]] = {
    np.power: _power,
    np.float_power: _power,
    np.positive: lambda x: x.copy(),
    np.fabs: np.absolute,
    np.square: lambda x: x * x,
    np.reciprocal: lambda x: 1.0 / x,
    np.exp2: lambda x: _power(2.0, x),
    np.log2: lambda x: np.log(x) / np.log(2),
    np.log10: lambda x: np.log(x) / np.log(10),
    np.sign: lambda x: _where(x > 0, 1, _where(x < 0, -1, x)),
    np.isnan: lambda x: x != x,
    np.isfinite: lambda x: abs(x) < np.inf,
    np.fmax: lambda a, b: _where((a >= b) | (b != b), a, b),
    np.fmin: lambda a, b: _where((a <= b) | (b != b), a, b),
    np.logical_not: lambda x: x == 0,
    np.logical_and: lambda a, b: _where(a, b != 0, False),
    np.logical_or: lambda a, b: _where(a, True, b != 0),
    np.logical_xor: lambda a, b: (a != 0) != (b != 0),
    special.expit: lambda x: 1.0 / (1.0 + np.exp(-x)),
    special.logit: lambda x: np.log(x / (1.0 - x)),
}
_ON_BOOLEANS = {
    np.add: np.logical_or,
    np.multiply: np.logical_and,
    np.maximum: np.logical_or,
    np.minimum: np.logical_and,
    np.fmax: np.logical_or,
    np.fmin: np.logical_and,
    np.absolute: np.positive,
    np.bitwise_and: np.logical_and,
    np.bitwise_or: np.logical_or,
    np.bitwise_xor: np.logical_xor,
    np.invert: np.logical_not,
}
_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.where: _where,
    np.clip: _clip,
    np.select: _select,
    np.copy: lambda x: x.copy(),
    np.ones_like: lambda x, dtype=None: _filled(x, 1, dtype),
    np.zeros_like: lambda x, dtype=None: _filled(x, 0, dtype),
    np.full_like: _filled,
}
_BY_NAME = {ufunc.__name__: ufunc for ufunc in (*_DIRECT, *_COMPARISONS)}


class Traced(NDArrayOperatorsMixin):
    """An uncertain value: NumPy's operations on it build nodes."""

    def __init__(self, node: Node, boolean: bool = False, is_array: bool = False) -> None:
        self.node, self.boolean, self.is_array = node, boolean, is_array

    def __array_ufunc__(self, ufunc: Any, method: str, *args: Any, **options: Any) -> Any:
        (out,) = options.pop("out", [None])
        if method != "__call__" or options or (out is not None and out is not args[0]):
            raise Untraceable(f"it uses {ufunc.__name__} as more than a plain element-wise function")
        if ufunc in _ON_BOOLEANS and all(map(_is_boolean, args)):
            ufunc = _ON_BOOLEANS[ufunc]
        if ufunc in _COMPOSED:
            result = _COMPOSED[ufunc](*args)
        elif ufunc in _BY_NAME.values():
            result = apply(ufunc.__name__, *args, boolean=ufunc in _COMPARISONS)
        else:
            raise Untraceable(f"it uses {ufunc.__name__}")
        # `x += y` arrives with out=x. As in NumPy, an array changes under all its names and a number does not.
        if isinstance(out, Traced) and out.is_array:
            out.node = result.node
            return out
        if isinstance(out, np.ndarray):
            # A real array cannot hold the result. Spoiled, it fails the trace's check if it is ever read again.
            out[...] = np.nan if out.dtype.kind == "f" else out == 0
        return result

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function not in _FUNCTIONS:
            raise Untraceable(f"it uses numpy.{function.__name__}")
        return _FUNCTIONS[function](*args, **options)

    def __bool__(self) -> NoReturn:
        raise Untraceable("it uses if, max or min on an uncertain value (np.where and np.maximum compile)")

    def __float__(self) -> NoReturn:
        raise Untraceable("it turns an uncertain value into a plain number (np.exp compiles, math.exp not)")

    def copy(self) -> "Traced":
        return Traced(self.node, self.boolean, self.is_array)

    def clip(self, min: Any = None, max: Any = None) -> Any:
        return _clip(self, min, max)

    def astype(self, dtype: Any) -> "Traced":
        if np.dtype(dtype) == np.float64 or (self.boolean and np.dtype(dtype).kind == "i"):
            return Traced(self.node, False, self.is_array)
        if np.dtype(dtype) == bool:
            return self != 0  # type: ignore[return-value]
        raise Untraceable(f"it converts an uncertain value to {np.dtype(dtype)}")


def interpret(roots: Sequence[Node], inputs: Mapping[str, Any]) -> list[Any]:
    """A model's graph evaluated by NumPy, to check the trace against the function."""
    nodes = in_order(roots)
    last_use = {arg: node for node in nodes for arg in node.args if arg not in roots}
    values: dict[Node, Any] = {}
    for node in nodes:
        args = [values[arg] for arg in node.args]
        if node.op == "const":
            values[node] = node.value
        elif node.op == "input":
            values[node] = inputs[node.value.name]
        elif node.op in ("log_high", "log_low"):
            values[node] = None
        elif node.op == "power":
            values[node] = np.power(*args[:2])
        elif node.op == "where":
            values[node] = np.where(*args)
        else:
            values[node] = _BY_NAME[node.op](*args) * 1.0
        for arg in set(node.args):
            if last_use.get(arg) is node:
                del values[arg]
    return [values[root] for root in roots]


@dataclass(frozen=True)
class Input:
    """An uncertain value that the model takes by name."""

    name: str
    by_row: bool
