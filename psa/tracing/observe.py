"""Calls a user's function on plain numbers, and notes the positions that it reads and the axes that it reduces.

The function is copied, so that the arrays that NumPy makes for it report what is done to them.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np

from psa.tracing.arguments import LISTENER, Vector, check_positions
from psa.tracing.copies import FunctionCopier, route_numpy
from psa.tracing.model import Model, Values, place_of
from psa.tracing.whole_numbers import CHECKING_LISTS, FromEnd, WholeFloat, as_index, float_elements

_NAMES = "sum prod mean average median max min amax amin std var ptp cumsum cumprod argmax argmin sort argsort dot"
_NAMES += " nansum nanmean nanmax nanmin quantile percentile trapezoid count_nonzero roll bincount unique"
_REDUCTIONS = set(_NAMES.split())
# The position of the argument `axis`, where it is not the second. None means that it is only given by name.
_AXIS_POSITIONS = {"quantile": 2, "percentile": 2, "roll": 2, "trapezoid": 3} | dict.fromkeys(
    ["dot", "bincount", "unique"]
)
_LAST_AXIS_BY_DEFAULT = ("sort", "argsort", "trapezoid")
# Of a longer array of positions, only the smallest is noted.
MAX_POSITIONS = 1000


class Reduction(NamedTuple):
    """A call such as `np.sum`, with the shape of its operand. `axis` is None for all axes."""

    name: str
    shape: tuple[int, ...]
    axis: object


class Position(NamedTuple):
    """A position or the bound of a slice. `is_last` marks Python's integer -1, the usual way to say "the last"."""

    value: int
    is_last: bool = False


class _Stop(BaseException):
    """Ends a call at a chosen event, so that the traceback gives the event's line in the model."""


@dataclass
class Observation:
    """What one call of the function did, in order, and the exception that ended it, if any."""

    events: list[Reduction | Position] = field(default_factory=list)
    error: BaseException | None = None
    stop_at: Reduction | Position | None = None

    @property
    def reductions(self) -> list[Reduction]:
        return [event for event in self.events if isinstance(event, Reduction)]

    @property
    def positions(self) -> list[Position]:
        return [event for event in self.events if isinstance(event, Position)]

    def note(self, event: Reduction | Position) -> None:
        if event == self.stop_at:
            raise _Stop
        self.events.append(event)

    def note_key(self, key: Any) -> None:
        """Note one part of an index. A position that counts from the end on purpose is noted as 0."""
        if isinstance(key, Reduction):
            self.note(key)
        elif isinstance(key, FromEnd):
            self.note(Position(0))
        elif isinstance(key, int | float | np.integer) and key % 1 == 0:
            self.note(Position(int(key), type(key) is int and key == -1))
        elif isinstance(key, np.ndarray | range):
            positions = np.ravel(as_index(np.asarray(key)))
            if positions.dtype.kind == "i":
                for position in positions.tolist() if positions.size <= MAX_POSITIONS else [int(positions.min())]:
                    self.note(Position(position))


class _ObservedArray(np.ndarray):
    """An array that reports its positions and reductions. With no axes, it stands for one stratum's number."""

    def __getitem__(self, key: Any) -> Any:
        check_positions(key)
        return super().__getitem__(as_index(key))

    def __setitem__(self, key: Any, value: Any) -> None:
        check_positions(key)
        super().__setitem__(as_index(key), value)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        return _call(function, *args, **options)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array.view(_ObservedArray) if array.ndim or not self.ndim else np.asarray(array)[()]

    def __index__(self) -> int:
        return range(as_index(self.item())).stop

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(self.item())

    def __round__(self, digits: int | None = None) -> Any:
        return round(self.item(), digits)


def _observed_method(name: str) -> Callable[..., Any]:
    return lambda *args, **options: _call(getattr(np.ndarray, name), *args, **options)


for _name in [*_REDUCTIONS, "take"]:
    if hasattr(np.ndarray, _name) and _name != "ptp":
        setattr(_ObservedArray, _name, _observed_method(_name))


class _ObservedList(list[Any]):
    """Stands for a list that is defined outside the function."""

    def __getitem__(self, key: Any) -> Any:
        check_positions(key)
        return super().__getitem__(key)


def _observed(value: Any) -> Any:
    is_numeric_array = type(value) in (np.ndarray, Vector) and value.dtype.kind in "biuf"
    return value.view(_ObservedArray) if is_numeric_array else value


def _plain(value: Any) -> Any:
    """Prepare an argument for NumPy or `range`, so that their own indexing is not mistaken for the model's."""
    if type(value) in (list, tuple):
        return type(value)(map(_plain, value))
    if type(value) is WholeFloat and value < 0:
        return FromEnd(value)
    return np.asarray(value) if isinstance(value, _ObservedArray | Vector) else value


def _call(function: Callable[..., Any], *args: Any, **options: Any) -> Any:
    """Call a NumPy function for the model, and report it if it reduces or picks elements."""
    name = getattr(function, "__name__", "")
    if name == "take" and options.get("mode", "raise") == "raise":
        check_positions(args[1] if len(args) > 1 else options.get("indices"))
    takes_number = any(isinstance(arg, _ObservedArray) and not arg.ndim for arg in args)
    args = _plain(float_elements(function, args))
    listener = LISTENER.get()
    if name in _REDUCTIONS and args and listener:
        position = _AXIS_POSITIONS.get(name, 1)
        axis = options.get("axis", -1 if name in _LAST_AXIS_BY_DEFAULT else None)
        if position is not None and position < len(args):
            axis = args[position]
        listener(Reduction(name, np.shape(args[0]), axis))
    result = function(*args, **{option: _plain(value) for option, value in options.items()})
    return _observed(np.asarray(result) if takes_number and isinstance(result, np.generic) else result)


def _replace(value: Any) -> Any:
    return _ObservedList(value) if type(value) is list else route_numpy(_observed(value), _call)


def _copy_argument(value: Any) -> Any:
    return _observed(value.copy()) if isinstance(value, np.ndarray) else value


def observe(model: Model, values: Values, stop_at: Reduction | Position | None = None) -> Observation:
    """Call the function once. An exception ends the observation, and is not raised."""
    observation = Observation(stop_at=stop_at)
    built_ins = {"range": lambda *args: range(*_plain(args)), "print": lambda *args, **options: None}
    listener_token = LISTENER.set(observation.note_key)
    # Only a copied function has the `range` that tells its own use of a negative number from a list's.
    lists_token = CHECKING_LISTS.set(isinstance(getattr(model.function, "func", model.function), FunctionType))
    try:
        function = FunctionCopier(_replace, built_ins).copy_of(model.function)
        replace(model, function=function).call_function(values, prepare=_copy_argument)
    except (Exception, SystemExit, _Stop) as error:
        observation.error = error
    finally:
        LISTENER.reset(listener_token)
        CHECKING_LISTS.reset(lists_token)
    return observation


def place_of_event(model: Model, values: Values, event: Reduction | Position) -> str:
    """Name the line at which a call on these values first does this, as in "model.py, line 12"."""
    return place_of(observe(model, values, stop_at=event).error or _Stop(), model.file)
