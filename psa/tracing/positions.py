"""Refuses a model that reads a position below 0 because of a stratum's data or a choice.

Python reads `qx[age - 60]` from the end of the table if the age is 55, and gives a plausible wrong number. `x[-1]` is
the same operation, so the two are told apart by their values in several calls. A negative position is an error if

- it is computed directly from a whole-number input without a minus sign, which `arguments.check_positions` sees;
- a change to an input moves it towards 0 and beyond, as a higher age does; or
- it is negative in one stratum, and 0 or more in another.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import NamedTuple, NoReturn

import numpy as np

from psa.errors import InputError
from psa.tracing.arguments import row_of, select_rows
from psa.tracing.model import Model, Values, describe_exception
from psa.tracing.observe import Position, observe, place_of_event
from psa.tracing.whole_numbers import PositionError

# The most labels of one column for which a stratum is tried.
MAX_LABELS = 12
# The most calls, among those with different negative positions, whose inputs are changed one at a time.
MAX_CALLS_VARIED = 6


class _StratumCall(NamedTuple):
    """One stratum's call. `setting` is a phrase such as " That was with lead = 4.", or is empty in the base case."""

    row: int
    setting: str
    inputs: Values
    positions: list[Position]


def representative_rows(values: Values, rows: int, spread: int = 0) -> list[int]:
    """Pick the rows with each column's smallest and largest value, a row for each label, and `spread` more."""
    picked = {0, *np.linspace(0, rows - 1, min(spread, rows)).astype(int).tolist()}
    for value in values.values():
        if isinstance(value, np.ndarray) and value.shape == (rows,):
            column = np.asarray(value)
            if column.dtype.kind in "biuf":
                picked |= {int(column.argmin()), int(column.argmax())}
            else:
                picked |= set(np.unique(column, return_index=True)[1][:MAX_LABELS].tolist())
    return sorted(picked)


def _negatives(positions: list[Position]) -> Counter[int]:
    """Count each negative position. The keys are in the order of their first use."""
    return Counter(position.value for position in positions if position.value < 0)


def _deeper_position(before: list[Position], after: list[Position]) -> int | None:
    """Return the negative position that only `after` has, if it is further from 0 than those that it replaces."""
    old, new = _negatives(before), _negatives(after)
    added = new.keys() - old.keys()
    if not added or min(added) > min(old - new, default=0):
        return None
    deepest = min(added)
    # A loop over x[-1], x[-2] and so on counts from the end, however far an input makes it go.
    nearest = min((position for position in new if position > deepest), default=deepest)
    order = list(new)
    if len(before) != len(after) and order.index(nearest) < order.index(deepest):
        return None
    return deepest


def _position_that_wraps(model: Model, call: _StratumCall, name: str) -> int | None:
    """Return a negative position of this call that another value of the input `name` would take past 0."""
    number = float(np.ravel(call.inputs[name])[0])
    negatives = _negatives(call.positions)

    def positions_at(value: float) -> list[Position]:
        return observe(model, {**call.inputs, name: 0 * call.inputs[name] + value}).positions

    # The step of 10 reaches the next band if the model groups the input, as in `age // 5`.
    for step in (1, 10) if number > 10 else (1,):
        above = positions_at(number + step)
        if _negatives(above) == negatives:
            continue
        moved = min(negatives - _negatives(above), default=min(negatives))
        if _deeper_position(call.positions, above) is None:
            # The position rises with the input, as `age - 60` does, if a smaller input takes it further below 0.
            if _deeper_position(call.positions, positions_at(number - step)) is not None:
                return moved
        elif len(above) == len(call.positions) and number + moved > 1:
            # The position falls as the input rises. Unlike `-k`, `85 - age` stops being negative at a positive input.
            smaller = number + moved - 1
            remaining = _negatives(positions_at(smaller))
            if remaining.total() < negatives.total() and remaining == _negatives(positions_at(smaller // 2)):
                return moved
    return None


def _refuse(call: _StratumCall, description: str) -> NoReturn:
    error = InputError(f"The model failed. {description}.{call.setting}")
    error.row = call.row
    raise error


def _refuse_position(model: Model, call: _StratumCall, position: Position) -> NoReturn:
    place = place_of_event(model, call.inputs, position)
    _refuse(call, f"{place}: {PositionError.before_start(position.value)}")


def _observe_rows(model: Model, values: Values, rows: list[int], setting: str) -> Iterator[_StratumCall]:
    for row in rows:
        inputs = row_of(values, row) if model.by_stratum else select_rows(values, [row])
        observation = observe(model, inputs)
        call = _StratumCall(row, setting, inputs, observation.positions)
        if isinstance(observation.error, PositionError):
            _refuse(call, describe_exception(observation.error, model.file))
        yield call


def _check_each_input(model: Model, call: _StratumCall) -> None:
    for name, value in call.inputs.items():
        is_number = isinstance(value, np.ndarray | np.floating) and value.size == 1 and value.dtype.kind == "f"
        is_argument = name in model.arguments or model.accepts_any_keyword
        # A probability is not a position, and may send a loop astray if it is taken past 1.
        if not is_number or not is_argument or 0 < abs(value.item()) < 1:
            continue
        wrapped = _position_that_wraps(model, call, name)
        if wrapped is not None:
            _refuse_position(model, call, next(position for position in call.positions if position.value == wrapped))


def _check_between_calls(model: Model, calls: list[_StratumCall]) -> None:
    """Compare the calls that use equally many positions, since those are likely to have taken the same steps."""
    values_by_length: dict[int, list[list[int]]] = {}
    for call in calls:
        values_by_length.setdefault(len(call.positions), []).append([position.value for position in call.positions])
    highest = {length: np.max(values, axis=0) for length, values in values_by_length.items() if length}
    for call in calls:
        for step, position in enumerate(call.positions):
            if position.value < 0 and not position.is_last and highest[len(call.positions)][step] >= 0:
                _refuse_position(model, call, position)


def refuse_wrapped_positions(
    model: Model, base: Values, rows: int, variations: Mapping[str, Values], spread: int
) -> None:
    """Raise InputError if the function wraps round to the end of an array or a list because of its inputs.

    The base case is tried in the representative rows and `spread` more. `variations` are other values of the inputs,
    each under a description such as "lead = 4", and are tried in the representative rows.
    """
    calls = list(_observe_rows(model, base, representative_rows(base, rows, spread), ""))
    for description, values in variations.items():
        calls += _observe_rows(model, values, representative_rows(values, rows), f" That was with {description}.")
    by_negatives = {frozenset(_negatives(call.positions).items()): call for call in reversed(calls)}
    by_negatives.pop(frozenset(), None)
    if not by_negatives:
        return
    deepest_first = sorted(by_negatives.values(), key=lambda call: min(_negatives(call.positions)))
    for call in deepest_first[:MAX_CALLS_VARIED]:
        _check_each_input(model, call)
    _check_between_calls(model, calls)
