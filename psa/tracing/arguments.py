"""The types in which a Python model receives labels and vectors.

Each behaves like a string or an array, but raises where Python or NumPy would silently give a wrong result.
"""

from collections.abc import Callable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from psa.arrays import Floats, Ints
from psa.errors import InputError, suggest
from psa.tracing.whole_numbers import FromEnd, PositionError, WholeFloat, as_index

# While a call of the model is observed, this receives each part of an index that it uses, and each reduction.
LISTENER: ContextVar[Callable[[Any], None] | None] = ContextVar("listener", default=None)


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


def check_positions(key: Any) -> None:
    """Raise if an index has a position that plainly wraps round to the end because of an input, as `age - 60` can.

    A position that has passed through `int` or `range` no longer shows where it came from. `positions.py` checks those.
    """
    if isinstance(key, tuple | list):
        for part in key:
            check_positions(part)
        return
    if isinstance(key, slice):
        check_positions((key.start, key.stop))
        return
    if type(key) is WholeFloat and key < 0:
        raise PositionError.before_start(key)
    if type(key) is FromEnd and key == 0:
        raise PositionError("-k is 0 here, which is the start of the vector and not its end. Write len(x) - k")
    if isinstance(key, np.ndarray) and key.dtype.kind == "f":
        positions = np.asarray(key)
        if (positions < 0).any() and not np.signbit(positions).all():
            raise PositionError.before_start(positions.min())
    if listener := LISTENER.get():
        listener(key)


class Vector(np.ndarray):
    """A vector parameter, or an array computed from one, that raises when it is indexed out of range.

    NumPy would cut short a slice that runs past the end. It would also read a negative position, such as an age
    below a life table's first, from the end of the table.
    """

    def _checked_index(self, key: Any) -> Any:
        check_positions(key)
        key = as_index(key)
        if isinstance(key, slice) and self.ndim == 1:
            start = key.start or 0
            stop = key.stop or 0
            size = len(self)
            runs_past_end = max(abs(start), abs(stop)) > size
            starts_before_first = start < 0 <= stop and key.stop is not None and (key.step or 1) > 0
            if starts_before_first:
                raise PositionError.before_start(start)
            if runs_past_end:
                raise PositionError(
                    f"the slice {key.start}:{key.stop} runs past a vector of {size} values, which counts from 0"
                )
        return key

    def __getitem__(self, key: Any) -> Any:
        return super().__getitem__(self._checked_index(key))

    def __setitem__(self, key: Any, value: Any) -> None:
        check_positions(key)
        super().__setitem__(as_index(key), value)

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


def select_rows(values: Mapping[Any, Any], rows: list[int]) -> dict[Any, Any]:
    """Return the values as if the table had only these rows.

    Labels become plain text, because Labels would raise if the function looked for one that these rows lack.
    """

    def select(value: Any) -> Any:
        if isinstance(value, StratumVectors) and value.varies_by_stratum:
            return replace(value, spans=value.spans[rows])
        return np.asarray(value)[rows] if np.ndim(value) else value

    return {name: select(value) for name, value in values.items()}


def _in_row(value: Any, row: int) -> Any:
    if isinstance(value, StratumVectors):
        return value.of_row(row).view(Vector)
    return value[row] if isinstance(value, np.ndarray) and value.ndim else value


def row_of(values: Mapping[Any, Any], row: int) -> dict[Any, Any]:
    """Return the values that one stratum sees: its element of each column, its vectors, and all shared values."""
    return {name: _in_row(value, row) for name, value in values.items()}
