"""Decides how to call a user's function, and catches the mistakes in it that would give a plausible wrong number.

A function can be called once on whole columns, or once for each stratum. Each way has a trap. On whole columns, the
function's own axes, such as time, can be confused with the strata. On one stratum, `x.sum()` is only `x`. So the
function is tried both ways, and with one more stratum than the table has, and is refused if its meaning is in doubt.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from psa.arrays import Array, Floats
from psa.diagnostics import Diagnostic
from psa.errors import InputError, listing
from psa.tracing.arguments import Labels, StratumVectors, row_of, select_rows
from psa.tracing.columns import agree
from psa.tracing.integer_inputs import with_integer_inputs
from psa.tracing.model import PER_STRATUM, Model, Values, place_of
from psa.tracing.observe import Reduction, observe, place_of_event

# The most strata on which the function is tried one at a time.
ROWS_TRIED = 12


def _try_call(model: Model, values: Values, **options: Any) -> dict[str, Any]:
    """Call the function on trial values. Return no outputs if it cannot take them."""
    try:
        return model.call_function(values, **options)
    except Exception:
        return {}


def _copy_numeric_columns(values: Values) -> dict[Any, Floats]:
    return {name: value.copy() for name, value in values.items() if np.ndim(value) and value.dtype.kind == "f"}


def _with_extra_stratum(values: Values, rows: int) -> dict[Any, Any]:
    """Repeat the first stratum at the end. An axis of length `rows + 1` is then likely to be that of the strata."""
    return select_rows(values, [*range(rows), 0])


def _sample_rows(rows: int) -> list[int]:
    """Pick up to ROWS_TRIED evenly spaced rows."""
    return np.unique(np.linspace(0, rows - 1, ROWS_TRIED).astype(int)).tolist()


def _refuse_changed_inputs(model: Model, values: Values, rows: int) -> None:
    """Raise if the function changes a column in place, and that alters an output.

    For example, `well = n; well *= p` also changes `n` if it is an array, but not if it is a number.
    """
    columns = _copy_numeric_columns(values)

    def copy_unless_watched(value: object) -> object:
        is_watched = any(value is column for column in columns.values())
        return value.copy() if isinstance(value, np.ndarray) and not is_watched else value

    outputs = _try_call(model, {**values, **columns}, prepare=copy_unless_watched)
    changed = [name for name, column in columns.items() if not np.array_equal(column, values[name])]
    if not changed:
        return
    for row in range(min(rows, 50)):
        for name, alone in _try_call(model, row_of(values, row)).items():
            if np.size(outputs.get(name, [])) != rows:
                continue
            if not np.allclose(np.ravel(outputs[name])[row], alone, rtol=1e-9, atol=0):
                raise InputError(
                    f'The model changes its input {listing(changed)} in place, which alters "{name}". After `x = '
                    f"{changed[0]}`, write `x = x * y` and not `x *= y`; or start from `{changed[0]}.copy()`."
                )


def _check_scalar_outputs(model: Model, values: Values, outputs: Mapping[str, Any], rows: int) -> list[Diagnostic]:
    """Check the outputs that are one number and not a column, since psa counts such a number once for each stratum.

    If the number moves when the columns do, the function has combined the strata itself, and this raises. Otherwise
    the number is a constant, and this returns a warning.
    """
    scalars = [name for name, value in outputs.items() if np.size(value) == 1]
    if not scalars:
        return []
    nudged_columns = {name: 0.99 * column + 0.001 for name, column in _copy_numeric_columns(values).items()}
    nudged = _try_call(model, {**values, **nudged_columns})
    summed = [name for name in scalars if abs(np.subtract(nudged.get(name, np.nan), outputs[name], dtype=float)) > 0]
    if summed:
        reductions = observe(model, values).reductions
        place = f"{place_of_event(model, values, reductions[-1])}: " if reductions else ""
        raise InputError(
            f"{place}The model returns {listing(summed)} as one number made from "
            f"several strata. psa does the summing, so it would count {rows:,} times. {PER_STRATUM} Otherwise return "
            "one value for each stratum, and compute ratios under [totals]."
        )
    message = f"The model's {listing(scalars)} is the same in every stratum, so its total is {rows:,} times that value."
    return [Diagnostic("constant-output", Path(model.file).name, message)]


def _refuse_reduction(model: Model, values: Values, reduction: Reduction, problem: str, other_advice: str) -> NoReturn:
    place = place_of_event(model, values, reduction)
    raise InputError(f"{place}: {reduction.name} {problem}. {PER_STRATUM} {other_advice}")


def _check_coincident_lengths(model: Model, values: Values, rows: int) -> list[Diagnostic]:
    """Check for an array inside the function, such as five years, that fits the strata only because there are five.

    Such an array no longer fits when the function is given one more stratum.
    """
    first_alone = _try_call(model, select_rows(values, [0]))
    place = "The model"
    extended = _with_extra_stratum(values, rows)
    try:
        outputs = model.call_function(extended)
        if all(np.size(value) in (1, rows + 1) for value in outputs.values()):
            return []
    except Exception as error:
        place = place_of(error, model.file)
    for reduction in observe(model, extended).reductions:
        if len(reduction.shape) > 1 and isinstance(reduction.axis, int) and reduction.shape[reduction.axis] == rows + 1:
            problem = "runs along the strata, and fits only as there happen to be as many"
            _refuse_reduction(model, extended, reduction, problem, "Otherwise correct the axis.")
    finding = f"{place}: an array of the function's own happens to have a value for each of the {rows} strata"
    # If one stratum alone gives one number, the function reduces the array's axis, so it is not the strata's axis.
    mixed = _outputs_that_mix_strata(model, values)
    if any(np.size(value) == 1 for name, value in first_alone.items() if name in mixed):
        raise InputError(
            f"{finding}, so its axis is taken for theirs. {PER_STRATUM} If it does belong to the strata, make it a "
            "column."
        )
    message = f"{finding}, and is matched to them by position. If it is an axis such as time: {PER_STRATUM}"
    return [Diagnostic("array-matched-to-strata", place, message)]


def _outputs_that_mix_strata(model: Model, values: Values) -> list[str]:
    """List the outputs whose value in a stratum changes when the function is given that stratum alone."""
    together = _try_call(model, values)
    rows = max(len(value) for value in values.values() if np.ndim(value))
    sample = _sample_rows(rows)
    alone = [_try_call(model, select_rows(values, [row])) for row in sample]

    def is_unchanged(name: str) -> bool:
        if any(np.size(outputs.get(name, [])) != 1 for outputs in alone):
            return False
        separate = np.array([np.ravel(outputs[name])[0] for outputs in alone], float)
        return agree(np.broadcast_to(np.asarray(together[name], float), rows)[sample], separate)

    return [name for name in together if not is_unchanged(name)]


def _check_mixed_strata(model: Model, values: Values, rows: int) -> list[Diagnostic]:
    """Warn if one stratum's outputs depend on the other strata, and raise if that looks like a mistaken axis."""
    if not any(map(np.ndim, values.values())):
        return []
    # Equal values in the base case could hide the mixing, so columns with fractions are also tried with some jitter.
    jitter = 1 - np.random.default_rng(0).random(rows) / 1000
    columns = _copy_numeric_columns(values)
    jittered = {name: column * jitter for name, column in columns.items() if (column % 1 > 0).any()}
    mixed = _outputs_that_mix_strata(model, values) or _outputs_that_mix_strata(model, {**values, **jittered})
    if not mixed:
        return []
    if warnings := _check_coincident_lengths(model, values, rows):
        return warnings
    extended = _with_extra_stratum(values, rows)
    reductions = observe(model, extended).reductions
    over_strata = [reduction for reduction in reductions if any(size % (rows + 1) == 0 for size in reduction.shape)]
    for reduction in over_strata:
        if reduction.axis is None and np.prod(reduction.shape) > rows + 1 and reduction.name != "dot":
            problem = "runs over the strata as well as over an axis of the function's own"
            advice = "Otherwise give the axis, as in axis=0 for a list of cycles."
            _refuse_reduction(model, extended, reduction, problem, advice)
    place = Path(model.file).name
    where = ""
    if over_strata:
        place = place_of_event(model, extended, over_strata[0])
        where = f" ({over_strata[0].name}, at {place})"
    message = (
        f"The model mixes strata{where}: each one's {listing(mixed)} depends on the others. If that is not meant: "
        f"{PER_STRATUM}"
    )
    return [Diagnostic("mixed-strata", place, message)]


def _refuse_reductions_of_one_stratum(model: Model, values: Values, rows: int, reason: str) -> None:
    """Raise if a function that must take one stratum at a time also reduces a column, as in `cases / cases.sum()`.

    Calling such a function for each stratum would work, but the sum would be that of a single number. `reason` ends
    the message, by saying why the strata come one at a time and what to do.
    """
    columns = _copy_numeric_columns(values).keys() - model.integers
    for row in _sample_rows(rows):
        # Unlike a number, an array with no axes can report a call of its `sum` method.
        stratum = {name: np.asarray(value) if name in columns else value for name, value in row_of(values, row).items()}
        reduction = next((seen for seen in observe(model, stratum).reductions if not seen.shape), None)
        if reduction:
            raise InputError(
                f"{place_of_event(model, stratum, reduction)}: {reduction.name} needs all the strata at once, but "
                f"{reason} work the figure out in the table, and put @psa.per_stratum above the function."
            )


def _labels_as_numbers(labels: Sequence[str]) -> Floats:
    """Read labels such as "1" or "2.5" as numbers. Any other label gives NaN."""
    return np.array([float(label) if label.replace(".", "", 1).isdecimal() else np.nan for label in labels])


def _refuse_labels_as_numbers(model: Model, values: Values, rows: list[int]) -> None:
    """Raise if the model compares a text label with a number, as in `stage == 1`, however it is written.

    The sign of this mistake is that altering the labels' text changes no output, whereas passing them as numbers does.
    """
    selected = select_rows(values, rows)

    def outputs_with(**replaced: Array) -> list[bytes]:
        try:
            outputs = model.function_outputs(selected | replaced, len(rows))
        except InputError:
            return []
        return [output.tobytes() for output in outputs.values()]

    for name, value in values.items():
        if not isinstance(value, Labels):
            continue
        labels = selected[name].tolist()
        numbers = _labels_as_numbers(labels)
        if not np.isfinite(numbers).any():
            continue
        original = outputs_with()
        ignores_text = outputs_with(**{name: np.char.add(selected[name], "?")}) == original
        if ignores_text and outputs_with(**{name: numbers}) not in ([], original):
            raise InputError(
                f'The model compares the labels of {name} with numbers. Labels are text: write "{labels[0]}". '
                "For a key as numbers, give it another name under [parameters]."
            )


def _refuse_unrepeatable_results(model: Model, values: Values) -> None:
    """Raise if two calls with the same inputs give different outputs."""
    inputs = row_of(values, 0) if model.by_stratum else values
    first = _try_call(model, inputs)
    second = _try_call(model, inputs)
    for name, value in first.items():
        output = np.asarray(value)
        if output.dtype != object and output.tobytes() != np.asarray(second.get(name)).tobytes():
            raise InputError(
                "The model gives different results for the same inputs. If it draws random numbers, add an argument "
                "named rng and draw them from that; if it keeps anything between calls, start afresh in each call."
            )


def _needs_one_stratum_at_a_time(model: Model, values: Values, rows: int) -> bool:
    """Say whether the function must be called for each stratum, because it says so or fails on whole columns."""
    if model.takes_rng and rows > 1 and not replace(model, takes_rng=False).declared_per_stratum:
        _refuse_reductions_of_one_stratum(model, values, rows, "a function with rng gets them one at a time. So")
    if model.declared_per_stratum or (rows == 1 and _try_call(model, row_of(values, 0))):
        return True
    vectors = [name for name, value in values.items() if isinstance(value, StratumVectors) and value.varies_by_stratum]
    if vectors and rows > 1:
        raise InputError(
            f"{listing(vectors)} is a vector for each stratum, so the function must take one at a time. Put "
            "@psa.per_stratum above it."
        )
    with model.explain_errors(values, advice=PER_STRATUM if rows > 1 else ""):
        try:
            model.call_function(values)
        except InputError:
            raise
        except (TypeError, ValueError) as failure:
            reason = (
                f"{place_of(failure, model.file)} needs them one at a time ({failure}). Use NumPy's functions there, "
                "such as np.exp, np.maximum and np.where. Or"
            )
            _refuse_reductions_of_one_stratum(model, values, rows, reason)
            return True
    return False


def infer_call_mode(model: Model, values: Values, rows: int) -> tuple[Model, list[Diagnostic]]:
    """Try the function on these base values, and return the model with `by_stratum` set, and any warnings.

    Raises InputError if the function makes one of the mistakes that this module looks for.
    """
    if model.function is None or model.built_in:
        return model, []
    model = with_integer_inputs(model, values, rows)
    if _needs_one_stratum_at_a_time(model, values, rows):
        model = replace(model, by_stratum=True)
    _refuse_unrepeatable_results(model, values)
    _refuse_labels_as_numbers(model, values, _sample_rows(rows) if model.by_stratum else list(range(rows)))
    if model.by_stratum:
        return model, []
    # This call raises if an output has the wrong type or shape.
    model.function_outputs(values, rows)
    _refuse_changed_inputs(model, values, rows)
    if rows == 1:
        return model, []
    warnings = _check_scalar_outputs(model, values, model.call_function(values), rows)
    warnings += _check_mixed_strata(model, values, rows)
    return model, warnings
