"""The types in which a Python model receives whole numbers.

A whole number arrives as a `WholeFloat`, because an integer can overflow, refuses a negative power, and makes an array
that truncates the values assigned to it. A few uses, such as `x[np.arange(n)]` and `series.iloc[n]`, accept nothing
but an integer. An input that the function fails without arrives as a `WholeInt` instead.
"""

import operator
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

import numpy as np

from psa.tracing.copies import FunctionCopier, route_numpy

# While this is true, any use of a negative WholeFloat as an integer is taken to be a position in a list.
CHECKING_LISTS: ContextVar[bool] = ContextVar("checking_lists", default=False)
# Above this size, floats are too far apart to hold every whole number.
_MAX_EXACT = 2**53


class PositionError(IndexError):
    """A position or a slice that Python would read from the wrong place without an error."""

    @classmethod
    def before_start(cls, position: float) -> "PositionError":
        return cls(
            f"a position below 0 is before the start of the vector, which counts from 0 at its first row. Here it is "
            f"{position:g}, and it depends on the inputs. To count from the end, write x[-1], x[-k] or x[len(x) - k]"
        )


def _whole_operator(operation: Callable[[Any, Any], Any], reflected: bool = False) -> Callable[[Any, Any], Any]:
    """Build an operator method whose result is a WholeFloat again if it is whole, as in `range(years + 1)`."""

    def method(self: "WholeFloat", other: Any) -> Any:
        if operation is operator.mul and isinstance(other, list | tuple | str):
            return other * int(self)
        left, right = (other, self) if reflected else (self, other)
        result = operation(*(np.float64(side) if isinstance(side, WholeFloat) else side for side in (left, right)))
        if not isinstance(result, np.float64) or not result.is_integer():
            return result
        return FromEnd(result) if result < 0 and _counts_from_end(operation, left, right) else WholeFloat(result)

    return method


def _counts_from_end(operation: object, left: Any, right: Any) -> bool:
    """Say whether a negative result was meant to be negative, as `-k - 1` and `-2 * k` are, and `age - 60` is not."""

    def has_minus_sign(value: Any) -> bool:
        return isinstance(value, FromEnd) or (not isinstance(value, WholeFloat) and value < 0)

    if operation is operator.add:
        is_input = WholeFloat in (type(left), type(right))
        return not is_input
    if operation is operator.sub:
        return has_minus_sign(left)
    return has_minus_sign(left) or has_minus_sign(right)


class WholeFloat(np.float64):
    """A float with a whole value, which prints as an integer, and works as an index, in `range` and in `[p] * n`."""

    __add__ = __radd__ = _whole_operator(operator.add)
    __mul__ = __rmul__ = _whole_operator(operator.mul)
    __sub__ = _whole_operator(operator.sub)
    __rsub__ = _whole_operator(operator.sub, reflected=True)
    __floordiv__ = _whole_operator(operator.floordiv)
    __rfloordiv__ = _whole_operator(operator.floordiv, reflected=True)
    __mod__ = _whole_operator(operator.mod)
    __rmod__ = _whole_operator(operator.mod, reflected=True)

    def __neg__(self) -> "WholeFloat":
        return FromEnd(-float(self)) if self >= 0 else WholeFloat(-float(self))

    def __abs__(self) -> "WholeFloat":
        return WholeFloat(abs(float(self)))

    def __index__(self) -> int:
        number = float(self)
        if number < 0 and type(self) is WholeFloat and CHECKING_LISTS.get():
            raise PositionError.before_start(number)
        return int(number)

    def __format__(self, spec: str) -> str:
        number = float(self)
        asks_for_decimals = "." in spec or spec.endswith(tuple("eEfFgG%"))
        return format(number if asks_for_decimals or abs(number) > _MAX_EXACT else int(number), spec)

    def __str__(self) -> str:
        return format(self)

    __repr__ = __str__


class FromEnd(WholeFloat):
    """A whole number to which the model has given a minus sign, so that `x[-k]` counts from the end on purpose."""


def mark_if_whole(value: Any) -> Any:
    return WholeFloat(value) if isinstance(value, np.float64) and value.is_integer() else value


def _integer_operator(name: str) -> Callable[..., Any]:
    def method(self: "WholeInt", *others: Any) -> Any:
        result = getattr(int, name)(self, *others)
        return WholeInt(result) if type(result) is int else result

    return method


class WholeInt(int):
    """An integer input, or an integer computed from one. `with_float_arrays` keeps it from making integer arrays."""

    __add__ = __radd__ = _integer_operator("__add__")
    __mul__ = __rmul__ = _integer_operator("__mul__")
    __sub__ = _integer_operator("__sub__")
    __rsub__ = _integer_operator("__rsub__")
    __floordiv__ = _integer_operator("__floordiv__")
    __neg__ = _integer_operator("__neg__")


# The NumPy functions that build arrays, and the positions of the arguments that become the elements.
_ELEMENT_ARGUMENTS: dict[str, tuple[int, ...]] = {
    **dict.fromkeys(
        ["array", "asarray", "stack", "hstack", "vstack", "column_stack", "concatenate", "diag", "repeat", "tile"], (0,)
    ),
    "append": (0, 1),
    "full": (1,),
    "where": (1, 2),
}


def _as_floats(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(_as_floats, value))
    return np.float64(value) if isinstance(value, WholeInt) else value


def float_elements(function: object, args: tuple[Any, ...]) -> tuple[Any, ...]:
    """Return a NumPy function's arguments, with floats for the integer inputs that would become an array's elements."""
    positions = _ELEMENT_ARGUMENTS.get(getattr(function, "__name__", ""))
    if positions is None:
        return args
    return tuple(_as_floats(arg) if position in positions else arg for position, arg in enumerate(args))


def with_float_arrays(function: Callable[..., Any]) -> Any:
    """Return a copy of a model's function in which `np.array([n, 0, 0])` is an array of floats if `n` is a WholeInt."""

    def call(numpy_function: Callable[..., Any], *args: Any, **options: Any) -> Any:
        return numpy_function(*float_elements(numpy_function, args), **options)

    return FunctionCopier(lambda value: route_numpy(value, call)).copy_of(function)


def as_index(key: Any) -> Any:
    """Convert the whole floats in an index to integers, whether they are alone or in tuples, slices or arrays."""
    if isinstance(key, tuple):
        return tuple(map(as_index, key))
    if isinstance(key, slice):
        return slice(*map(as_index, (key.start, key.stop, key.step)))
    if isinstance(key, float):
        return int(key) if key.is_integer() else key
    if isinstance(key, np.ndarray | list):
        positions = np.asarray(key)
        if positions.dtype.kind == "f" and (positions % 1 == 0).all():
            return positions.astype(np.int64)
    return key
