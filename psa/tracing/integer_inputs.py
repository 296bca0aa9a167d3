"""Finds by trial the whole-number inputs that a user's function needs as integers, as `n` in `series.iloc[n]`.

Every other input stays a float, so a function that runs on floats never sees an integer.
"""

from dataclasses import replace

import numpy as np

from psa.tracing.arguments import row_of
from psa.tracing.model import Model, Values
from psa.tracing.positions import representative_rows
from psa.tracing.whole_numbers import PositionError


def _error_of(model: Model, values: Values) -> BaseException | None:
    try:
        model.call_function(values)
    except (Exception, SystemExit) as error:
        return error
    return None


def _rejects_floats(model: Model, values: Values, rows: int) -> bool:
    """Say whether the function fails, however it is called, with a kind of error that a float for an integer gives."""
    if not model.declared_per_stratum and rows > 1 and _error_of(model, values) is None:
        return False
    by_stratum = replace(model, by_stratum=True)
    errors = (_error_of(by_stratum, row_of(values, row)) for row in representative_rows(values, rows))
    return any(isinstance(error, TypeError | IndexError) and not isinstance(error, PositionError) for error in errors)


def _is_whole(value: object) -> bool:
    return isinstance(value, np.ndarray | np.floating) and value.dtype.kind == "f" and bool(np.all(value % 1 == 0))


def with_integer_inputs(model: Model, values: Values, rows: int) -> Model:
    """Return the model with `integers` set to the fewest inputs that it needs as integers, which is usually none."""
    whole = [name for name, value in values.items() if _is_whole(value)]
    if not whole or not _rejects_floats(model, values, rows):
        return model
    needed = frozenset(whole)
    if _rejects_floats(replace(model, integers=needed), values, rows):
        return model
    for name in whole:
        if not _rejects_floats(replace(model, integers=needed - {name}), values, rows):
            needed -= {name}
    return replace(model, integers=needed)
