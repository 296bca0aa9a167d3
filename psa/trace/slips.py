"""Catches two slips in a user's function that give a plausible wrong number and no error."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from psa.errors import InputError, listing
from psa.trace.model import Model, row_of


def _attempt(model: Model, values: Mapping[Any, Any]) -> dict[str, Any]:
    """Nothing, if the function cannot take these trial values."""
    try:
        return model.call_function(values, copy=False)
    except Exception:
        return {}


def _columns(values: Mapping[Any, Any]) -> dict[Any, Any]:
    return {name: value.copy() for name, value in values.items() if np.ndim(value) and value.dtype.kind == "f"}


def _refuse_changed_inputs(model: Model, values: Mapping[Any, Any], rows: int) -> dict[str, Any]:
    """`well = n; well *= p` also changes `n` if it is an array, but not if it is a number."""
    given = _columns(values)
    outputs = _attempt(model, {**values, **given})
    changed = [name for name, column in given.items() if not np.array_equal(column, values[name])]
    for row in range(min(rows, 50) if changed else 0):
        for name, alone in _attempt(model, row_of(values, row)).items():
            if np.size(outputs.get(name, [])) == rows and not np.allclose(np.ravel(outputs[name])[row], alone, 1e-9, 0):
                raise InputError(
                    f'The model changes its input {listing(changed)} in place, which alters "{name}". After `x = '
                    f"{changed[0]}`, write `x = x * y` and not `x *= y`; or start from `{changed[0]}.copy()`."
                )
    return outputs


def check_for_slips(model: Model, values: Mapping[Any, Any], rows: int) -> list[str]:
    """Returns warnings."""
    with np.errstate(all="ignore"):
        outputs = _refuse_changed_inputs(model, values, rows)
        single = [name for name, value in outputs.items() if np.size(value) == 1 and rows > 1]
        nudged = {name: 0.99 * column + 0.001 for name, column in _columns(values).items()}
        moved = _attempt(model, {**values, **nudged}) if single else {}
    if summed := [name for name in single if abs(np.subtract(moved.get(name, np.nan), outputs[name], dtype=float)) > 0]:
        raise InputError(
            f"The model returns {listing(summed)} as one number made from several strata. psa does the summing, so "
            f"it would count {rows:,} times. Return one value for each stratum: add up a list of cycles with "
            "sum(cycles), not np.sum(cycles), and compute ratios under [totals]."
        )
    notes = f"The model's {listing(single)} is the same in every stratum, so its total is {rows:,} times that value."
    return [notes] if single else []
