"""The types in which a Python model receives whole numbers, labels and vectors.

Each behaves like a float, a string or an array, but raises where Python or NumPy would silently give a wrong result.
"""

import dis
import operator
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from types import CodeType
from typing import Any

import numpy as np

from psa.arrays import Floats, Ints
from psa.errors import InputError, suggest


def _whole_operator(operation: Callable[[Any, Any], Any], reflected: bool = False) -> Callable[[Any, Any], Any]:
    """Build an operator method whose result is a WholeFloat again if it is whole, as in `range(years + 1)`."""

    def method(self: "WholeFloat", other: Any) -> Any:
        number = np.float64(self)
        if isinstance(other, WholeFloat):
            other = np.float64(other)
        return mark_if_whole(operation(other, number) if reflected else operation(number, other))

    return method


class WholeFloat(np.float64):
    """A float with a whole value, which can be used as an index or in `range`.

    Models are not given integers, because an integer can overflow, refuses a negative power, and makes an array
    that truncates the values assigned to it.
    """

    __add__ = __radd__ = _whole_operator(operator.add)
    __mul__ = __rmul__ = _whole_operator(operator.mul)
    __sub__ = _whole_operator(operator.sub)
    __rsub__ = _whole_operator(operator.sub, reflected=True)
    __floordiv__ = _whole_operator(operator.floordiv)
    __rfloordiv__ = _whole_operator(operator.floordiv, reflected=True)
    __mod__ = _whole_operator(operator.mod)
    __rmod__ = _whole_operator(operator.mod, reflected=True)

    def __neg__(self) -> "WholeFloat":
        return WholeFloat(-float(self))

    def __index__(self) -> int:
        return int(float(self))


def mark_if_whole(value: Any) -> Any:
    return WholeFloat(value) if isinstance(value, np.float64) and value.is_integer() else value


def _refuse_numbers(other: object) -> None:
    """Raise InputError if `other`, which the model compares with a label, is a number or a collection of numbers."""
    values = list(other) if isinstance(other, set | frozenset) else other
    if isinstance(values, int | float | list | tuple | range | np.ndarray | np.generic):
        numbers = np.asarray(values)
        if numbers.dtype.kind in "biuf" and numbers.size:
            number = f"{numbers.flat[0]:g}"
            raise InputError(
                f'The model compares labels with the number {number}. Labels are text: write "{number}". For a key '
                'as numbers, give it under [parameters], as in age = "age".'
            )


class Label(str):
    """One stratum's label. Comparing it with a number raises, because `stage == 1` would be false in every row."""

    __hash__ = str.__hash__

    def __eq__(self, other: object) -> Any:
        if not isinstance(other, str):
            _refuse_numbers(other)
        return str.__eq__(self, other)

    def __ne__(self, other: object) -> Any:
        equal = self.__eq__(other)
        return NotImplemented if equal is NotImplemented else not equal


class Labels(np.ndarray):
    """A column of labels. Comparing it with a number or a misspelt label raises, because no row would match."""

    def __eq__(self, other: object) -> Any:
        texts = np.asarray(self)
        _refuse_numbers(other)
        if isinstance(other, str) and other not in texts:
            advice = suggest(other, dict.fromkeys(texts.ravel().tolist()))
            raise InputError(f'The model looks for the label "{other}", which no row has. {advice}')
        return texts == other

    def __ne__(self, other: object) -> Any:
        return ~(self == other)

    def __getitem__(self, key: Any) -> Any:
        item = super().__getitem__(key)
        return Label(item) if isinstance(item, str) else item

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function is np.isin:
            for arg in args[:2]:
                _refuse_numbers(arg)
        return super().__array_function__(function, types, args, options)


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


@lru_cache(maxsize=256)
def instructions_at(code: CodeType, offset: int) -> list[dis.Instruction]:
    """The instruction that is running, after the one before it."""
    return [step for step in dis.get_instructions(code) if step.offset <= offset][-2:]


def _wraps_round(key: Any) -> bool:
    """A position that is computed, and comes out below 0."""
    if isinstance(key, slice):
        return all(isinstance(end, WholeFloat) and end < 0 for end in (key.start, key.stop))
    if not (isinstance(key, int | float | np.number) and key < 0 or isinstance(key, np.ndarray) and (key < 0).any()):
        return False
    caller = sys._getframe(2)
    library = str(caller.f_globals.get("__name__")).partition(".")[0] in ("numpy", "scipy", "pandas")
    # As in x[-1] or x[-k].
    written = instructions_at(caller.f_code, caller.f_lasti)[0].opname in ("LOAD_CONST", "UNARY_NEGATIVE")
    return not library and not written


class Vector(np.ndarray):
    """A vector parameter, or an array computed from one, that raises when it is indexed out of range.

    NumPy would cut short a slice that runs past the end. It would also read a negative position, such as an age
    below a life table's first, from the end of the table.
    """

    def __getitem__(self, key: Any) -> Any:
        if self.ndim == 1 and _wraps_round(key):
            raise IndexError(
                "a position below 0 is before the start of the vector, which counts from 0 at its first row. To "
                "count from its end, write the minus sign, as in x[-1]"
            )
        key = as_index(key)
        if isinstance(key, slice) and self.ndim == 1:
            start = key.start or 0
            stop = key.stop or 0
            size = len(self)
            runs_past_end = max(abs(start), abs(stop)) > size
            starts_before_first = start < 0 <= stop and key.stop is not None and (key.step or 1) > 0
            if runs_past_end or starts_before_first:
                raise IndexError(
                    f"the slice {key.start}:{key.stop} runs past a vector of {size} values, which counts from 0"
                )
        return super().__getitem__(key)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array.view(Vector) if array.ndim else np.asarray(array)[()]


@dataclass(frozen=True, eq=False)
class StratumVectors:
    """A vector parameter for all the strata.

    `flat` has the vectors' values end to end. `spans` has the start and stop of each stratum's vector within `flat`,
    with shape (strata, 2), or with shape (2,) if all strata share one vector.
    """

    flat: Floats
    spans: Ints

    @property
    def varies_by_stratum(self) -> bool:
        return self.spans.ndim == 2

    def of_row(self, row: int) -> Floats:
        start, stop = self.spans[row] if self.varies_by_stratum else self.spans
        return self.flat[start:stop]


@dataclass(frozen=True)
class ParameterVector:
    """A vector whose elements are other parameters, such as the coefficients of one regression."""

    names: tuple[str, ...]


def _in_row(value: Any, row: int) -> Any:
    if isinstance(value, StratumVectors):
        return value.of_row(row).view(Vector)
    return value[row] if isinstance(value, np.ndarray) and value.ndim else value


def row_of(values: Mapping[Any, Any], row: int) -> dict[Any, Any]:
    """Return the values that one stratum sees: its element of each column, its vectors, and all shared values."""
    return {name: _in_row(value, row) for name, value in values.items()}
