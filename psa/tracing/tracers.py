"""Stand-ins for one stratum's uncertain numbers and arrays. What is done to them goes into the recording."""

import operator
import sys
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from functools import partial
from typing import Any, ClassVar, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from psa.arrays import Array, Floats
from psa.kernel import ufuncs
from psa.kernel.tape.recording import CODE, Recording
from psa.kernel.ufuncs import TraceError, is_boolean
from psa.tracing.arguments import as_index, instructions_at

RECORDING: ContextVar[Recording] = ContextVar("recording")
_CONST = CODE["const"]


class Tracer(NDArrayOperatorsMixin):
    """The two tables are filled by array_functions.py. An array's methods are the functions of the same names."""

    FUNCTIONS: ClassVar[dict[Any, Callable[..., Any]]] = {}
    KEEP_VIEWS: ClassVar[set[Any]] = set()
    boolean = False

    def __array_ufunc__(self, ufunc: Any, method: str, *args: Any, **options: Any) -> Any:
        (out,) = options.pop("out", [None])
        args = tuple(as_tracer(arg) if isinstance(arg, list | tuple) else arg for arg in args)
        if not is_uncertain(args):
            result = wrapped(getattr(ufunc, method)(*plain(args), **options))
        elif (own := self.FUNCTIONS.get(ufunc if method == "__call__" else method)) is not None:
            result = own(*(args if method == "__call__" else (ufunc, *args)), **options)
        elif method != "__call__" or options:
            raise TraceError(f"it uses {ufunc.__name__} as more than a plain element-wise function")
        else:
            result = ufuncs.lowered(ufunc, args, apply, _power)
        if isinstance(out, ArrayTracer) or (isinstance(out, np.ndarray) and not is_uncertain(result)):
            out[...] = result
            return out
        if isinstance(out, np.ndarray):
            if out is not args[0] or out.dtype.kind != "f":
                raise TraceError("it puts uncertain values in an array of whole numbers, or one made outside NumPy")
            ufuncs.invalidate(out)
        return result

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        return call(function, *args, **options)

    def __bool__(self) -> bool:
        raise TraceError("it uses if, while or assert on an uncertain value (np.where and psa.transitions compile)")

    def _as_plain_number(self, *args: Any) -> NoReturn:
        raise TraceError(
            "it needs an uncertain value as a plain number: for an index, in an array of whole numbers, or in a "
            "function that does not compile"
        )

    __float__ = __int__ = __round__ = _as_plain_number

    def __index__(self) -> NoReturn:
        caller = sys._getframe(1)
        if instructions_at(caller.f_code, caller.f_lasti)[-1].argrepr.startswith("**"):
            # Older NumPy asks this of an exponent, and carries on without it.
            raise TypeError("not an index")
        self._as_plain_number()

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        if name in ("shape", "ndim", "size"):
            return getattr(cells_of(self), name)
        if name == "T":
            return call(np.transpose, self)
        if not is_uncertain(self) and name not in ("fill", "reshape", "ravel", "transpose"):
            own = getattr(plain(self), name)
            return (lambda *args, **options: call(own, *args, **options)) if callable(own) else wrapped(own)
        if name == "dtype":
            return np.dtype(bool if self.boolean else float)
        if name not in self.FUNCTIONS and getattr(np, name, None) not in self.FUNCTIONS:
            raise TraceError(f"it uses .{name} on an uncertain value")
        return partial(self.FUNCTIONS.get(name) or self.FUNCTIONS[getattr(np, name)], self)


def _arithmetic(ufunc: Any, reflected: bool = False) -> Callable[[Any, Any], Any]:
    """The quick way for two numbers, which is most of a loop over cycles."""
    code = CODE[ufunc.__name__]

    def method(self: "ScalarTracer", other: Any) -> Any:
        if self.boolean or not isinstance(other, ScalarTracer | int | float):
            if (
                ufunc is np.add
                and self.boolean
                and not isinstance(other, ArrayTracer | np.ndarray)
                and is_boolean(other)
            ):
                raise TraceError("it adds two conditions, which Python counts and NumPy takes as 'or'; use 1.0 * each")
            return ufunc(other, self) if reflected else ufunc(self, other)
        recording = RECORDING.get()
        node = other.node if isinstance(other, ScalarTracer) else recording.one(_CONST, other)
        return ScalarTracer(recording.one(code, node, self.node) if reflected else recording.one(code, self.node, node))

    return method


class ScalarTracer(Tracer):
    """One uncertain number: a node of the recording."""

    def __init__(self, node: int, boolean: bool = False) -> None:
        self.node, self.boolean = node, boolean

    # A number never changes in place.
    __iadd__ = __add__ = _arithmetic(np.add)
    __isub__ = __sub__ = _arithmetic(np.subtract)
    __imul__ = __mul__ = _arithmetic(np.multiply)
    __itruediv__ = __truediv__ = _arithmetic(np.divide)
    __radd__, __rsub__ = _arithmetic(np.add, True), _arithmetic(np.subtract, True)
    __rmul__, __rtruediv__ = _arithmetic(np.multiply, True), _arithmetic(np.divide, True)

    def __neg__(self) -> Any:
        return apply("negative", self)

    def __array__(self, *args: Any, **options: Any) -> NoReturn:
        raise TraceError("it gives an uncertain value to a function that needs real arrays")


class ArrayTracer(Tracer):
    """An array. Each cell is a complex number: a known value, or a node's number times the imaginary unit.

    So NumPy itself does the indexing, stacking and reshaping, with its own rules for views.
    """

    def __init__(self, cells: Array, boolean: bool = False) -> None:
        self.cells, self.boolean = cells, boolean

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        if is_uncertain(self):
            raise TraceError("it gives uncertain values to a function that needs real arrays")
        return np.array(plain(self), dtype, copy=copy)

    def __bool__(self) -> bool:
        return super().__bool__() if is_uncertain(self) else bool(plain(self))

    def __len__(self) -> int:
        return len(self.cells)

    def __iter__(self) -> Iterator[Any]:
        return (self[i] for i in range(len(self)))

    def __getitem__(self, key: Any) -> Any:
        return from_cells(self.cells[key if type(key) is int else _index(key)], self.boolean)

    def __setitem__(self, key: Any, value: Any) -> None:
        if isinstance(key, ArrayTracer) and key.boolean and is_uncertain(key) and not np.ndim(cells_of(value)):
            key, value = ..., call(np.where, key, value, self)
        self.cells[_index(key)] = cells_of(value != 0 if self.boolean else value)


def _index(key: Any) -> Any:
    if is_uncertain(key):
        raise TraceError("it picks from an array by an uncertain index or condition (np.where compiles)")
    return as_index(plain(key))


def is_uncertain(value: Any) -> bool:
    if isinstance(value, ArrayTracer):
        return bool(value.cells.imag.any())
    return type(value) is ScalarTracer or (isinstance(value, list | tuple) and any(map(is_uncertain, value)))


def plain(value: Any) -> Any:
    """With real arrays in place of stand-ins that hold only known values."""
    if isinstance(value, ArrayTracer):
        return value.cells.real != 0 if value.boolean else value.cells.real
    return type(value)(map(plain, value)) if type(value) in (list, tuple) else value


class _IntegerArray(np.ndarray):
    """An array of whole numbers, such as a cohort's start. An ordinary one's `dot` would not defer to a stand-in."""

    def dot(self, other: Any) -> Any:  # type: ignore[override]
        return call(np.dot, np.asarray(self), other)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array.view(np.ndarray)[()]


def wrapped(value: Any) -> Any:
    """An array of floats as one that can be given uncertain values later."""
    if isinstance(value, np.ndarray) and value.dtype == np.float64 and value.ndim:
        return ArrayTracer(np.array(value, complex))
    return value.view(_IntegerArray) if type(value) is np.ndarray and value.dtype.kind == "i" and value.ndim else value


def cells_of(value: Any) -> Any:
    if isinstance(value, Tracer):
        return value.cells if isinstance(value, ArrayTracer) else np.complex128(value.node * 1j)
    if isinstance(value, list | tuple):
        return np.array([cells_of(item) for item in value], complex)
    if (real := np.asarray(value)).dtype.kind not in "biuf":
        raise TraceError("it mixes uncertain values with something that is not a number")
    return real.astype(complex)


def from_cells(cells: Any, boolean: bool = False) -> Any:
    if cells.ndim:
        return ArrayTracer(cells, boolean)
    return ScalarTracer(int(cells.imag), boolean) if cells.imag else (np.bool_ if boolean else np.float64)(cells.real)


def all_boolean(value: Any) -> bool:
    return all(map(all_boolean, value)) and bool(value) if isinstance(value, list | tuple) else is_boolean(value)


def as_tracer(value: Any) -> Any:
    """A number, an array or nested lists, as one stand-in."""
    return value if isinstance(value, Tracer) else from_cells(cells_of(value), all_boolean(value))


def nodes_of(value: Any) -> Any:
    """The node of each element. Known values become consts."""
    if type(value) is ScalarTracer:
        return value.node
    if isinstance(value, int | float):
        return RECORDING.get().one(_CONST, value)
    cells = np.asarray(cells_of(value))
    nodes: Floats = cells.imag.copy()
    if not nodes.all():
        known = nodes == 0
        nodes[known] = RECORDING.get().many(_CONST, cells.real[known])
    return nodes


def apply(op: str, *args: Any, boolean: bool = False) -> Any:
    nodes = [nodes_of(arg) for arg in args]
    if all(type(node) is int for node in nodes):
        return ScalarTracer(RECORDING.get().one(CODE[op], *nodes), boolean)
    return from_cells(RECORDING.get().many(CODE[op], *nodes) * 1j, boolean)


def _power(x: Any, y: Any) -> Any:
    # With a known base, as in time ** shape, NumPy can take the logarithm now.
    if not is_uncertain(x) and np.all(((base := np.asarray(plain(x), float)) > 0) & (base < np.inf)):
        return np.exp(operator.mul(y, np.log(base)))
    return apply("power", x, y)


def call(function: Any, *args: Any, **options: Any) -> Any:
    """One of NumPy's functions: recorded if it is given uncertain values, and otherwise done now."""
    own = Tracer.FUNCTIONS.get(function)
    if is_uncertain(args) or is_uncertain(list(options.values())):
        if own is None:
            raise TraceError(f"it uses {getattr(function, '__name__', function)} on an uncertain value")
        return own(*args, **options)
    # A view must stay a view, as uncertain values may later be put in either.
    if own and function in Tracer.KEEP_VIEWS and args and isinstance(args[0], ArrayTracer):
        return own(*args, **options)
    return wrapped(function(*plain(args), **{name: plain(value) for name, value in options.items()}))
