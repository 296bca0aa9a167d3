"""Settles how a user's function is to be called, and catches the slips that give a plausible wrong number.

On whole columns, a function's own axes and the strata share one array. Row by row, `x.sum()` is only `x`.
So the function is tried both ways, and on more strata than there are, and refused where its meaning is in doubt.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from psa.errors import InputError, listing
from psa.tracing.arguments import Labels, StratumVectors, row_of
from psa.tracing.columns import agree
from psa.tracing.model import PER_STRATUM, Model, Values, place_of
from psa.tracing.reductions import Reduction, watching

ROWS_TRIED = 12


def _attempt(model: Model, values: Values, **options: Any) -> dict[str, Any]:
    """Nothing, if the function cannot take these trial values."""
    try:
        return model.call_function(values, **options)
    except Exception:
        return {}


def _columns(values: Values) -> dict[Any, Any]:
    return {name: value.copy() for name, value in values.items() if np.ndim(value) and value.dtype.kind == "f"}


def _in_rows(values: Values, rows: Any) -> dict[Any, Any]:
    """With plain text, since a label that the function looks for may be in none of these rows."""

    def taken(value: Any) -> Any:
        if isinstance(value, StratumVectors) and value.spans.ndim == 2:
            return replace(value, spans=value.spans[rows])
        return np.asarray(value)[rows] if np.ndim(value) else value

    return {name: taken(value) for name, value in values.items()}


def _some(rows: int) -> list[int]:
    return np.unique(np.linspace(0, rows - 1, ROWS_TRIED).astype(int)).tolist()


def _refuse_changed_inputs(model: Model, values: Values, rows: int) -> None:
    """`well = n; well *= p` also changes `n` if it is an array, but not if it is a number."""
    given = _columns(values)
    outputs = _attempt(
        model, {**values, **given}, given=lambda v: v if any(v is own for own in given.values()) else _fresh(v)
    )
    changed = [name for name, column in given.items() if not np.array_equal(column, values[name])]
    for row in range(min(rows, 50) if changed else 0):
        for name, alone in _attempt(model, row_of(values, row)).items():
            if np.size(outputs.get(name, [])) == rows and not np.allclose(np.ravel(outputs[name])[row], alone, 1e-9, 0):
                raise InputError(
                    f'The model changes its input {listing(changed)} in place, which alters "{name}". After `x = '
                    f"{changed[0]}`, write `x = x * y` and not `x *= y`; or start from `{changed[0]}.copy()`."
                )


def _fresh(value: Any) -> Any:
    return value.copy() if isinstance(value, np.ndarray) else value


def _single_numbers(model: Model, values: Values, outputs: Mapping[str, Any], rows: int) -> list[str]:
    single = [name for name, value in outputs.items() if np.size(value) == 1]
    nudged = {name: 0.99 * column + 0.001 for name, column in _columns(values).items()}
    moved = _attempt(model, {**values, **nudged}) if single else {}
    if summed := [name for name in single if abs(np.subtract(moved.get(name, np.nan), outputs[name], dtype=float)) > 0]:
        with watching() as seen:
            _attempt(model, values)
        raise InputError(
            f"{f'{seen[-1].place}: ' if seen else ''}The model returns {listing(summed)} as one number made from "
            f"several strata. psa does the summing, so it would count {rows:,} times. {PER_STRATUM} Otherwise return "
            "one value for each stratum, and compute ratios under [totals]."
        )
    note = f"The model's {listing(single)} is the same in every stratum, so its total is {rows:,} times that value."
    return [note] if single else []


def _refuse_reduction(found: Reduction, what: str, otherwise: str) -> None:
    raise InputError(f"{found.place}: {found.name} {what}. {PER_STRATUM} {otherwise}")


def _own_array(model: Model, values: Values, rows: int, alone: list[dict[str, Any]]) -> list[str]:
    """With one stratum more, an array of the function's own no longer fits them."""
    place = ""
    with watching() as seen:
        try:
            outputs = model.call_function(_in_rows(values, [*range(rows), 0]))
            if all(np.size(value) in (1, rows + 1) for value in outputs.values()):
                return []
        except Exception as error:
            place = place_of(error, model.file)
    for found in (r for r in seen if len(r.shape) > 1 and isinstance(r.axis, int) and r.shape[r.axis] == rows + 1):
        _refuse_reduction(
            found, "runs along the strata, and fits only as there happen to be as many", "Or mend the axis."
        )
    said = (
        f"{place or 'The model'}: an array of the function's own happens to have a value for each of the {rows} strata"
    )
    if any(np.size(value) == 1 for own in alone for name, value in own.items() if name in _varying(model, values)):
        raise InputError(
            f"{said}, so its axis is taken for theirs. {PER_STRATUM} If it does belong to the strata, make it a column."
        )
    return [f"{said}, and is matched to them by position. If it is an axis such as time: {PER_STRATUM}"]


def _varying(model: Model, values: Values) -> list[str]:
    """The outputs that differ with each stratum alone from what all together give."""
    whole, rows = _attempt(model, values), max(len(value) for value in values.values() if np.ndim(value))
    alone = {row: _attempt(model, _in_rows(values, [row])) for row in _some(rows)}

    def same(name: str) -> bool:
        if any(np.size(own.get(name, [])) != 1 for own in alone.values()):
            return False
        apart = np.array([np.ravel(own[name])[0] for own in alone.values()], float)
        return agree(np.broadcast_to(np.asarray(whole[name], float), rows)[list(alone)], apart)

    return [name for name in whole if not same(name)]


def _mixing(model: Model, values: Values, rows: int) -> list[str]:
    if not any(map(np.ndim, values.values())):
        return []
    # Equal values in the base case could hide that strata are mixed.
    jitter = 1 - np.random.default_rng(0).random(rows) / 1000
    trial = {**values, **{name: v * jitter for name, v in _columns(values).items() if (v % 1 > 0).any()}}
    if not (mixed := _varying(model, values) or _varying(model, trial)):
        return []
    if notes := _own_array(model, values, rows, [_attempt(model, _in_rows(values, [0]))]):
        return notes
    with watching() as seen:
        _attempt(model, _in_rows(values, [*range(rows), 0]))
    across = [found for found in seen if any(size % (rows + 1) == 0 for size in found.shape)]
    for found in (
        found for found in across if found.axis is None and np.prod(found.shape) > rows + 1 and found.name != "dot"
    ):
        otherwise = "Otherwise give the axis, as in axis=0 for a list of cycles."
        _refuse_reduction(found, "runs over the strata as well as over an axis of the function's own", otherwise)
    where = f" ({across[0].name}, at {across[0].place})" if across else ""
    return [
        f"The model mixes strata{where}: each one's {listing(mixed)} depends on the others. If that is not meant: "
        f"{PER_STRATUM}"
    ]


def _row_by_row(model: Model, values: Values, rows: int, failure: BaseException) -> Model:
    """For a function that cannot take whole columns."""
    with watching() as seen:
        for row in _some(rows):
            _attempt(model, row_of(values, row))
    for found in (found for found in seen if not found.shape):
        raise InputError(
            f"{found.place}: {found.name} needs all the strata at once, but {place_of(failure, model.file)} needs them "
            f"one at a time ({failure}). Use NumPy's functions there, such as np.exp, np.maximum and np.where. Or work "
            "the figure out in the table, and put @psa.per_stratum above the function."
        )
    return replace(model, by_stratum=True)


def _refuse_labels_as_numbers(model: Model, values: Values, some: list[int]) -> None:
    """By any route: the function takes no notice of a label's text, and yet does of its number."""
    few = _in_rows(values, some)

    def outputs(**changed: Any) -> list[Any]:
        with suppress(InputError):
            return [own.tobytes() for own in model.function_outputs(few | changed, len(some)).values()]
        return []

    for name in (name for name, value in values.items() if isinstance(value, Labels)):
        texts = few[name].tolist()
        numbers = np.array([float(text) if text.replace(".", "", 1).isdecimal() else np.nan for text in texts])
        unheeded = np.isfinite(numbers).any() and outputs() == outputs(**{name: np.char.add(few[name], "?")})
        if unheeded and outputs(**{name: numbers}) not in ([], outputs()):
            raise InputError(
                f'The model compares the labels of {name} with numbers. Labels are text: write "{texts[0]}". '
                "For a key as numbers, give it another name under [parameters]."
            )


def _how_to_call(model: Model, values: Values, rows: int) -> Model:
    by_stratum = replace(model, by_stratum=True)
    if model.declared_per_stratum or (rows == 1 and _attempt(model, row_of(values, 0))):
        return by_stratum
    if own := [
        name
        for name, value in values.items()
        if isinstance(value, StratumVectors) and value.spans.ndim == 2 and rows > 1
    ]:
        raise InputError(
            f"{listing(own)} is a vector for each stratum, so the function must take one at a time. Put "
            "@psa.per_stratum above it."
        )
    with model.failing(values, PER_STRATUM * (rows > 1)):
        try:
            model.call_function(values)
        except InputError:
            raise
        except (TypeError, ValueError) as failure:
            return _row_by_row(model, values, rows, failure)
    return model


def infer_call_mode(model: Model, values: Values, rows: int) -> tuple[Model, list[str]]:
    """The model as it is to be called on values of these shapes, and warnings."""
    if model.function is None or model.published:
        return model, []
    model = _how_to_call(model, values, rows)
    once, again = (_attempt(model, row_of(values, 0) if model.by_stratum else values) for _ in range(2))
    if not all(
        np.asarray(once[name]).tobytes() == np.asarray(again.get(name)).tobytes()
        for name in once
        if np.asarray(once[name]).dtype != object
    ):
        raise InputError(
            "The model gives different results for the same inputs. If it draws random numbers, make them "
            "parameters; if it keeps anything between calls, start afresh in each call."
        )
    _refuse_labels_as_numbers(model, values, _some(rows) if model.by_stratum else list(range(rows)))
    if model.by_stratum:
        return model, []
    model.function_outputs(values, rows)
    _refuse_changed_inputs(model, values, rows)
    if rows == 1:
        return model, []
    return model, [*_single_numbers(model, values, model.call_function(values), rows), *_mixing(model, values, rows)]
