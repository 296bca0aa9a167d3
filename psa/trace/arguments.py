"""The types in which a Python model receives whole numbers and labels."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from psa.errors import InputError, suggest


def _stays_whole(operation: Callable[[Any, Any], Any], reflected: bool = False) -> Callable[[Any, Any], Any]:
    def method(self: Any, other: Any) -> Any:
        operands = (np.float64(self), np.float64(other) if isinstance(other, Whole) else other)
        return whole_if_it_is(operation(*operands[:: -1 if reflected else 1]))

    return method


class Whole(np.float64):
    """A float that `range` accepts. An integer could overflow, or refuse a negative power."""

    __add__ = __radd__ = _stays_whole(operator.add)
    __mul__ = __rmul__ = _stays_whole(operator.mul)
    __sub__, __rsub__ = _stays_whole(operator.sub), _stays_whole(operator.sub, reflected=True)
    __floordiv__ = _stays_whole(operator.floordiv)

    def __index__(self) -> int:
        return int(float(self))


def whole_if_it_is(value: Any) -> Any:
    return Whole(value) if isinstance(value, np.float64) and value.is_integer() else value


class Labels(np.ndarray):
    """A column of text. `stage == 1` or a misspelt label would be false in every row, so they are refused."""

    def __eq__(self, other: Any) -> Any:
        plain = np.asarray(self)
        if np.asarray(other).dtype.kind in "biuf":
            raise InputError(f'The model compares labels with the number {other}. Labels are text: write "{other}".')
        if isinstance(other, str) and other not in plain:
            advice = suggest(other, dict.fromkeys(plain.ravel().tolist()))
            raise InputError(f'The model looks for the label "{other}", which no row has. {advice}')
        return plain == other

    def __ne__(self, other: Any) -> Any:
        return ~(self == other)
