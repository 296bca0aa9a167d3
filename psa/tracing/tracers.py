"""Tracers for one stratum's uncertain numbers and arrays. Each operation on a tracer adds nodes to the recording.

A value is *known* if it is the same in every draw, and *uncertain* otherwise. Operations on known values are done at
once by NumPy, and only those on uncertain values are recorded. The TraceError messages here complete the sentence
that the engine starts with "The model runs on NumPy, more slowly, as it cannot be traced and compiled:".
"""

from collections.abc import Callable, Iterator
from contextvars import ContextVar
from functools import partial
from typing import Any, ClassVar, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import DTypeLike

from psa.arrays import Array, Floats
from psa.kernel import ufuncs
from psa.kernel.tape.recording import OPERATION_CODES, Recording
from psa.kernel.ufuncs import TraceError, is_boolean
from psa.tracing.whole_numbers import as_index

# The recording that is being made on this thread.
RECORDING: ContextVar[Recording] = ContextVar("recording")
_CONST = OPERATION_CODES["const"]
# Given integers, these functions return integers.
_KEEP_INTEGERS = {np.add, np.subtract, np.multiply, np.negative, np.positive, np.absolute, np.sign, np.square}
_KEEP_INTEGERS |= {np.power, np.maximum, np.minimum, np.matmul}


class Tracer(NDArrayOperatorsMixin):
    """The base class of tracers. It intercepts NumPy's operators, functions and array methods.

    `array_functions` fills the two tables. FUNCTIONS maps a NumPy function, or the name of a method, to its version
    for tracers. KEEP_VIEWS has the functions whose results share memory with their first argument. `boolean` says
    whether the tracer holds conditions, which are recorded as 0 and 1. `integer` says whether NumPy would hold
    its values as integers, which matters because an array of integers truncates whatever is assigned to it.
    """

    FUNCTIONS: ClassVar[dict[object, Callable[..., Any]]] = {}
    KEEP_VIEWS: ClassVar[set[object]] = set()
    boolean = False
    integer = False

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: Any, **options: Any) -> Any:
        (out,) = options.pop("out", [None])
        args = tuple(as_tracer(arg) if isinstance(arg, list | tuple) else arg for arg in args)
        where = options.pop("where", True) if method == "__call__" else True
        if where is not True and out is None:
            raise TraceError(f"it gives {ufunc.__name__} where= without out=, which leaves some elements undefined")
        if not is_uncertain(args) and not is_uncertain(list(options.values())):
            known_options = {name: unwrap(value) for name, value in options.items()}
            if method == "at" and isinstance(args[0], ArrayTracer):
                _require_floats(args[0])
            result = wrap_array(getattr(ufunc, method)(*unwrap(args), **known_options))
        elif method == "__call__" and ufunc in self.FUNCTIONS:
            result = self.FUNCTIONS[ufunc](*args, **options)
        elif method in self.FUNCTIONS:
            result = self.FUNCTIONS[method](ufunc, *args, **options)
        elif method != "__call__" or options:
            raise TraceError(f"it uses {ufunc.__name__} as more than a plain element-wise function")
        else:
            result = ufuncs.lower_ufunc(ufunc, args, record_operation, partial(record_operation, "power"))
        if ufunc in _KEEP_INTEGERS:
            result = as_integer_if(result, args)
        if where is not True:
            result = call_numpy(np.where, where, result, out)
        if type(out) is np.ndarray and out is args[0] and out.dtype.kind == "f" and is_uncertain(result):
            # In `array += tracer`, Python binds the name to the result, but the old array cannot be updated.
            ufuncs.invalidate(out)
            return result
        return _store(result, out)

    def __array_function__(
        self, function: Callable[..., Any], types: object, args: tuple[Any, ...], options: dict[str, Any]
    ) -> Any:
        return call_numpy(function, *args, **options)

    def __bool__(self) -> bool:
        raise TraceError("it uses if, while or assert on an uncertain value (np.where and psa.transitions compile)")

    def _as_plain_number(self, *args: object) -> NoReturn:
        raise TraceError(
            "it needs an uncertain value as a plain number: for an index, in an array of whole numbers, or in a "
            "function that does not compile"
        )

    __float__ = __int__ = __round__ = _as_plain_number

    def __index__(self) -> int:
        # This is not a TraceError, because NumPy 2.0 asks it of an exponent, and carries on without an answer.
        raise TypeError("an uncertain value cannot be an index or a count")

    def __format__(self, spec: str) -> str:
        raise TraceError("it turns an uncertain value into text")

    def __str__(self) -> str:
        return format(self)

    def __getattr__(self, name: str) -> Any:
        """Provide an array's attributes. Most methods are the NumPy functions of the same names."""
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        if name in ("shape", "ndim", "size"):
            return getattr(cells_of(self), name)
        if name == "T":
            return call_numpy(np.transpose, self)
        # NumPy handles a known array, except in the methods that change it or return a view of it.
        if not is_uncertain(self) and name not in ("fill", "reshape", "ravel", "transpose"):
            if name in ("flat", "real", "base", "data"):
                raise TraceError(f"it uses .{name} on an array")
            attribute = getattr(np.ndarray, name)
            return partial(call_numpy, attribute, self) if callable(attribute) else getattr(unwrap(self), name)
        if name == "dtype":
            return np.dtype(bool if self.boolean else int if self.integer else float)
        implementation = self.FUNCTIONS.get(name) or self.FUNCTIONS.get(getattr(np, name, None))
        if implementation is None:
            raise TraceError(f"it uses .{name} on an uncertain value")
        return partial(_call_implementation, implementation, self)


def _arithmetic(ufunc: np.ufunc, reflected: bool = False) -> Callable[[Any, Any], Any]:
    """Build an operator method for ScalarTracer, such as `__add__`, or `__radd__` if `reflected`.

    Arithmetic on two numbers is most of a loop over cycles, so the method records it without NumPy's slower dispatch.
    """
    code = OPERATION_CODES[ufunc.__name__]

    def method(self: "ScalarTracer", other: Any) -> Any:
        if self.boolean or self.integer or not isinstance(other, ScalarTracer | int | float):
            if isinstance(other, list | tuple) and ufunc is np.multiply:
                raise TraceError("it repeats a list an uncertain number of times")
            if (
                ufunc is np.add
                and self.boolean
                and not isinstance(other, ArrayTracer | np.ndarray)
                and is_boolean(other)
            ):
                raise TraceError("it adds two conditions, which Python counts and NumPy takes as 'or'; use 1.0 * each")
            return ufunc(other, self) if reflected else ufunc(self, other)
        recording = RECORDING.get()
        node = other.node if isinstance(other, ScalarTracer) else recording.append(_CONST, other)
        if reflected:
            return ScalarTracer(recording.append(code, node, self.node))
        return ScalarTracer(recording.append(code, self.node, node))

    return method


class ScalarTracer(Tracer):
    """One uncertain number. `node` is the number of the node in the recording that computes it."""

    def __init__(self, node: int, boolean: bool = False, integer: bool = False) -> None:
        self.node = node
        self.integer = integer
        self.boolean = boolean

    # As with a float, `x += y` makes a new number and leaves the old one unchanged.
    __iadd__ = __add__ = _arithmetic(np.add)
    __isub__ = __sub__ = _arithmetic(np.subtract)
    __imul__ = __mul__ = _arithmetic(np.multiply)
    __itruediv__ = __truediv__ = _arithmetic(np.divide)
    __radd__ = _arithmetic(np.add, reflected=True)
    __rsub__ = _arithmetic(np.subtract, reflected=True)
    __rmul__ = _arithmetic(np.multiply, reflected=True)
    __rtruediv__ = _arithmetic(np.divide, reflected=True)

    def __neg__(self) -> Any:
        return as_integer_if(record_operation("negative", self), [self])

    def __array__(self, *args: object, **options: object) -> NoReturn:
        raise TraceError("it gives an uncertain value to a function that needs real arrays")


class ArrayTracer(Tracer):
    """An array whose elements may be known or uncertain.

    `cells` is an array of complex numbers. A known element is stored as its real value, and an uncertain element as
    its node's number times 1j. No node has the number 0, so the two cannot be confused. This encoding lets NumPy
    itself do the indexing, stacking and reshaping, with its usual rules for views.
    """

    def __init__(self, cells: Array, boolean: bool = False, integer: bool = False) -> None:
        self.cells = cells
        self.integer = integer
        self.boolean = boolean

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        if is_uncertain(self):
            raise TraceError("it gives uncertain values to a function that needs real arrays")
        return np.array(unwrap(self), dtype, copy=copy)

    def __bool__(self) -> bool:
        return super().__bool__() if is_uncertain(self) else bool(unwrap(self))

    def __float__(self) -> float:  # type: ignore[override]
        return self._as_plain_number() if is_uncertain(self) else float(unwrap(self))

    def __int__(self) -> int:  # type: ignore[override]
        return self._as_plain_number() if is_uncertain(self) else int(unwrap(self))

    def __format__(self, spec: str) -> str:
        return super().__format__(spec) if is_uncertain(self) else format(unwrap(self), spec)

    def __len__(self) -> int:
        return len(self.cells)

    def __iter__(self) -> Iterator[Any]:
        return (self[i] for i in range(len(self)))

    def __getitem__(self, key: Any) -> Any:
        return from_cells(self.cells[key if type(key) is int else _known_index(key)], self.boolean, self.integer)

    def __setitem__(self, key: Any, value: Any) -> None:
        if self.boolean:
            value = as_tracer(value) != 0
        elif self.integer and not all_integer(value):
            value = np.trunc(as_tracer(value))
        if type(key) is not int and is_uncertain(key):
            self._assign_where(key if isinstance(key, tuple) else (key,), value)
        else:
            self.cells[_known_index(key)] = cells_of(value)

    def _assign_where(self, key: tuple[Any, ...], value: Any) -> None:
        """Record an assignment such as `x[condition] = 0` or `x[:, condition] = 0` as a selection in every element."""
        position = next(i for i, part in enumerate(key) if is_uncertain(part))
        mask = key[position]
        before = _known_index(key[:position])
        after = _known_index(key[position + 1 :])
        is_simple = all(isinstance(part, int | np.integer | slice) for part in (*before, *after))
        if not isinstance(mask, ArrayTracer) or not mask.boolean or not is_simple:
            raise TraceError("it picks from an array by an uncertain index or condition (np.where compiles)")
        # This view has all the elements that the mask can pick.
        view = self[(*before, *[slice(None)] * mask.ndim, *after, ...)]
        leading_axes = sum(isinstance(part, slice) for part in before)
        trailing_axes = view.ndim - leading_axes - mask.ndim
        if view.shape[leading_axes : leading_axes + mask.ndim] != mask.shape:
            raise IndexError(f"a mask of shape {mask.shape} does not match an array of shape {self.shape}")
        if np.ndim(cells_of(value)) > (trailing_axes if position == 0 else 0):
            raise TraceError("it assigns an array to elements that are picked by an uncertain condition")
        is_picked = ArrayTracer(mask.cells.reshape(mask.shape + (1,) * trailing_axes), boolean=True)
        view.cells[...] = cells_of(call_numpy(np.where, is_picked, value, view))


def _require_floats(array: ArrayTracer) -> None:
    """Raise unless NumPy can change a known array in place. `unwrap` gives it a copy of conditions or integers."""
    if array.boolean or array.integer:
        raise TraceError("it changes an array of conditions or integers with a function that does not compile")


def _store(result: Any, out: Any) -> Any:
    """Put a result in the array that was given as `out=`, if there is one, and return what the function returns."""
    if not isinstance(out, ArrayTracer | np.ndarray):
        return result
    if isinstance(out, np.ndarray) and is_uncertain(result):
        raise TraceError("it puts uncertain values in an array of whole numbers, or one made outside NumPy")
    out[...] = result
    return out


def _known_index(key: Any) -> Any:
    if is_uncertain(key):
        raise TraceError("it picks from an array by an uncertain index or condition (np.where compiles)")
    return as_index(unwrap(key))


def is_uncertain(value: object) -> bool:
    """Say whether a value, or anything in nested lists and tuples, differs between draws."""
    if isinstance(value, ArrayTracer):
        return bool(value.cells.imag.any())
    return type(value) is ScalarTracer or (isinstance(value, list | tuple) and any(map(is_uncertain, value)))


def unwrap(value: Any) -> Any:
    """Replace array tracers with NumPy arrays, also inside lists and tuples. The tracers must hold known values."""
    if isinstance(value, ArrayTracer):
        if value.integer:
            return value.cells.real.astype(np.int64)
        return value.cells.real != 0 if value.boolean else value.cells.real
    return type(value)(map(unwrap, value)) if type(value) in (list, tuple) else value


class _IntegerArray(np.ndarray):
    """An array of integers, such as a cohort's starting state, whose `dot` method accepts a tracer.

    The `dot` method of an ordinary array does not defer to its argument, as `np.dot` and `@` do.
    """

    def dot(self, other: Any) -> Any:  # type: ignore[override]
        return call_numpy(np.dot, np.asarray(self), other)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array.view(np.ndarray)[()]


def wrap_array(value: Any) -> Any:
    """Turn an array of floats into a tracer, so that the model can assign uncertain values to it later.

    An array of integers becomes an _IntegerArray, and any other value is returned as it is.
    """
    if isinstance(value, np.ndarray) and value.dtype == np.float64:
        return ArrayTracer(np.array(value, complex))
    if type(value) is np.ndarray and value.dtype.kind == "i" and value.ndim:
        return value.view(_IntegerArray)
    return value


def cells_of(value: Any) -> Any:
    """Encode a tracer, a number, an array or nested lists as the complex cells that ArrayTracer describes."""
    if isinstance(value, Tracer):
        return value.cells if isinstance(value, ArrayTracer) else np.complex128(value.node * 1j)
    if isinstance(value, list | tuple):
        return np.array([cells_of(item) for item in value], complex)
    real = np.asarray(value)
    if real.dtype.kind not in "biuf":
        raise TraceError("it mixes uncertain values with something that is not a number")
    return real.astype(complex)


def from_cells(cells: Any, boolean: bool = False, integer: bool = False) -> Any:
    """Decode cells into an ArrayTracer, or a single cell into a ScalarTracer or a known number."""
    if cells.ndim:
        return ArrayTracer(cells, boolean, integer)
    if cells.imag:
        return ScalarTracer(int(cells.imag), boolean, integer)
    if boolean:
        return np.bool_(cells.real)
    return np.int64(cells.real) if integer else np.float64(cells.real)


def all_integer(value: Any) -> bool:
    """Say whether NumPy would hold a value as integers or conditions. An empty list does not count."""
    if isinstance(value, list | tuple):
        return bool(value) and all(map(all_integer, value))
    if isinstance(value, Tracer):
        return value.integer or value.boolean
    return not isinstance(value, float) and np.asarray(value).dtype.kind in "biu"


def as_integer_if(result: Any, operands: Any) -> Any:
    """Mark a result as integers if all these operands are integers, unless it holds conditions."""
    if not isinstance(result, Tracer) or result.boolean or not all_integer(operands):
        return result
    return from_cells(cells_of(result), integer=True)


def all_boolean(value: object) -> bool:
    """Say whether a value holds only conditions. An empty list does not count."""
    if isinstance(value, list | tuple):
        return bool(value) and all(map(all_boolean, value))
    return is_boolean(value)


def _tracer_of_parts(value: Any) -> Any:
    boolean = all_boolean(value)
    return from_cells(cells_of(value), boolean, not boolean and all_integer(value))


def as_tracer(value: Any) -> Any:
    """Convert an array or nested lists to one tracer. A single known number becomes a NumPy scalar."""
    return value if isinstance(value, Tracer) else _tracer_of_parts(value)


def nodes_of(value: Any) -> Any:
    """Return the node number of each element. Known elements are first added to the recording as constants."""
    if type(value) is ScalarTracer:
        return value.node
    if isinstance(value, int | float):
        return RECORDING.get().append(_CONST, value)
    cells = np.asarray(cells_of(value))
    nodes: Floats = cells.imag.copy()
    if not nodes.all():
        known = nodes == 0
        nodes[known] = RECORDING.get().append_many(_CONST, cells.real[known])
    return nodes


def record_operation(op: str, *args: Any, boolean: bool = False) -> Any:
    """Record one of the kernel's element-wise operations, and return the tracer of its result."""
    nodes = [nodes_of(arg) for arg in args]
    if all(type(node) is int for node in nodes):
        return ScalarTracer(RECORDING.get().append(OPERATION_CODES[op], *nodes), boolean)
    return from_cells(RECORDING.get().append_many(OPERATION_CODES[op], *nodes) * 1j, boolean)


def _call_implementation(implementation: Callable[..., Any], *args: Any, out: Any = None, **options: Any) -> Any:
    return _store(implementation(*args, **options), out)


def _call_on_known_values(function: Callable[..., Any], args: tuple[Any, ...], options: dict[str, Any]) -> Any:
    """Let NumPy compute a function of known values.

    A view must stay a view, because the model may later assign uncertain values to it or to its base.
    """
    known_args = unwrap(args)
    known_options = {name: unwrap(value) for name, value in options.items()}
    result = function(*known_args, **known_options)
    if not args or not isinstance(args[0], ArrayTracer):
        return wrap_array(result)
    if result is None:  # The function works in place, as np.put does.
        _require_floats(args[0])
    parts = result if isinstance(result, list | tuple) else [result]
    if not any(isinstance(part, np.ndarray) and np.may_share_memory(part, args[0].cells) for part in parts):
        return wrap_array(result)
    if result is known_args[0]:
        return args[0]
    views = function(args[0].cells, *known_args[1:], **known_options)
    return [ArrayTracer(view) for view in views] if isinstance(views, list | tuple) else ArrayTracer(views)


def call_numpy(function: Callable[..., Any], *args: Any, out: Any = None, **options: Any) -> Any:
    """Call a NumPy function: record it if any argument is uncertain, and otherwise compute it now."""
    implementation = Tracer.FUNCTIONS.get(function)
    if is_uncertain(args) or is_uncertain(list(options.values())):
        if implementation is None:
            raise TraceError(f"it uses {getattr(function, '__name__', function)} on an uncertain value")
        result = implementation(*args, **options)
    elif implementation and function in Tracer.KEEP_VIEWS and args and isinstance(args[0], ArrayTracer):
        result = implementation(*args, **options)
    else:
        result = _call_on_known_values(function, args, options)
    return _store(result, out)
