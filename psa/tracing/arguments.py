"""The types in which a Python model receives whole numbers, labels and vectors."""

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


def _stays_whole(operation: Callable[[Any, Any], Any], reflected: bool = False) -> Callable[[Any, Any], Any]:
    def method(self: Any, other: Any) -> Any:
        operands = (np.float64(self), np.float64(other) if isinstance(other, Whole) else other)
        return whole_if_it_is(operation(*operands[:: -1 if reflected else 1]))

    return method


class Whole(np.float64):
    """A float that `range` accepts. An integer could overflow, refuse a negative power, or make an array truncate."""

    __add__ = __radd__ = _stays_whole(operator.add)
    __mul__ = __rmul__ = _stays_whole(operator.mul)
    __sub__, __rsub__ = _stays_whole(operator.sub), _stays_whole(operator.sub, reflected=True)
    __floordiv__, __rfloordiv__ = _stays_whole(operator.floordiv), _stays_whole(operator.floordiv, reflected=True)
    __mod__, __rmod__ = _stays_whole(operator.mod), _stays_whole(operator.mod, reflected=True)

    def __neg__(self) -> "Whole":
        return Whole(-float(self))

    def __index__(self) -> int:
        return int(float(self))


def whole_if_it_is(value: Any) -> Any:
    return Whole(value) if isinstance(value, np.float64) and value.is_integer() else value


def _refuse_numbers(other: Any) -> None:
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
    """One stratum's label. `stage == 1` would be false in every row, so it is refused."""

    __hash__ = str.__hash__

    def __eq__(self, other: Any) -> Any:
        if not isinstance(other, str):
            _refuse_numbers(other)
        return str.__eq__(self, other)

    def __ne__(self, other: Any) -> Any:
        return NotImplemented if (same := self.__eq__(other)) is NotImplemented else not same


class Labels(np.ndarray):
    """A column of text. `stage == 1` or a misspelt label would be false in every row, so they are refused."""

    def __eq__(self, other: Any) -> Any:
        plain = np.asarray(self)
        _refuse_numbers(other)
        if isinstance(other, str) and other not in plain:
            advice = suggest(other, dict.fromkeys(plain.ravel().tolist()))
            raise InputError(f'The model looks for the label "{other}", which no row has. {advice}')
        return plain == other

    def __ne__(self, other: Any) -> Any:
        return ~(self == other)

    def __getitem__(self, key: Any) -> Any:
        return Label(found) if isinstance(found := super().__getitem__(key), str) else found

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function is np.isin:
            for arg in args[:2]:
                _refuse_numbers(arg)
        return super().__array_function__(function, types, args, options)


def as_index(key: Any) -> Any:
    """With whole floats, alone or in arrays and slices, as integers."""
    if isinstance(key, tuple):
        return tuple(map(as_index, key))
    if isinstance(key, slice):
        return slice(*map(as_index, (key.start, key.stop, key.step)))
    if isinstance(key, float):
        return int(key) if key.is_integer() else key
    if isinstance(key, np.ndarray | list) and (own := np.asarray(key)).dtype.kind == "f" and (own % 1 == 0).all():
        return own.astype(np.int64)
    return key


@lru_cache(maxsize=256)
def instructions_at(code: CodeType, offset: int) -> list[dis.Instruction]:
    """The instruction that is running, after the one before it."""
    return [own for own in dis.get_instructions(code) if own.offset <= offset][-2:]


def _wraps_round(key: Any) -> bool:
    """A position that is computed, and comes out below 0."""
    if isinstance(key, slice):
        return all(isinstance(end, Whole) and end < 0 for end in (key.start, key.stop))
    if not (isinstance(key, int | float | np.number) and key < 0 or isinstance(key, np.ndarray) and (key < 0).any()):
        return False
    caller = sys._getframe(2)
    library = str(caller.f_globals.get("__name__")).partition(".")[0] in ("numpy", "scipy", "pandas")
    # As in x[-1] or x[-k].
    written = instructions_at(caller.f_code, caller.f_lasti)[0].opname in ("LOAD_CONST", "UNARY_NEGATIVE")
    return not library and not written


class Vector(np.ndarray):
    """A vector parameter, or an array computed from one.

    NumPy would cut short a slice that runs past its end, and read an age before the table's first from its last.
    """

    def __getitem__(self, key: Any) -> Any:
        if self.ndim == 1 and _wraps_round(key):
            raise IndexError(
                "a position below 0 is before the start of the vector, which counts from 0 at its first row. To "
                "count from its end, write the minus sign, as in x[-1]"
            )
        key = as_index(key)
        if isinstance(key, slice) and self.ndim == 1:
            start, stop, size = key.start or 0, key.stop or 0, len(self)
            if max(abs(start), abs(stop)) > size or start < 0 <= stop and key.stop is not None and (key.step or 1) > 0:
                raise IndexError(
                    f"the slice {key.start}:{key.stop} runs past a vector of {size} values, which counts from 0"
                )
        return super().__getitem__(key)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array.view(Vector) if array.ndim else np.asarray(array)[()]


@dataclass(frozen=True, eq=False)
class StratumVectors:
    """The vectors of all strata: their values end to end, and the start and end of each stratum's, or of the one."""

    flat: Floats
    spans: Ints

    def of_row(self, row: int) -> Floats:
        return self.flat[slice(*(self.spans[row] if self.spans.ndim == 2 else self.spans))]


@dataclass(frozen=True)
class ParameterVector:
    """A vector of other parameters, as the coefficients of one regression are."""

    names: tuple[str, ...]


def _in_row(value: Any, row: int) -> Any:
    if isinstance(value, StratumVectors):
        return value.of_row(row).view(Vector)
    return value[row] if isinstance(value, np.ndarray) and value.ndim else value


def row_of(values: Mapping[Any, Any], row: int) -> dict[Any, Any]:
    return {name: _in_row(value, row) for name, value in values.items()}
