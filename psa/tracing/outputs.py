"""Splits an output that holds several curves, such as a Markov trace, into one output for each curve.

A curve is named after its output and its key or column: `trace_well` for the key "well", and `trace_0` for the first
column of an array. The same code serves plain calls and traced ones, so both give the same names.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from psa.errors import InputError
from psa.kernel.fused.graph import GraphTracer


def _axes(value: Any) -> int:
    """Count the axes of an array, a tracer or nested lists, without converting any tracer to an array."""
    if isinstance(value, list | tuple):
        return 1 + _axes(value[0]) if value else 1
    if isinstance(value, GraphTracer):
        return 0
    return int(getattr(value, "ndim", 0))


def _columns(name: str, table: Any) -> list[Any]:
    """Return the columns of an array with two axes, or of a list of rows."""
    if not isinstance(table, list | tuple):
        table = np.asarray(table) if isinstance(table, np.ndarray) else table
        return [table[:, column] for column in range(table.shape[1])]
    if any(_axes(row) != 1 or len(row) != len(table[0]) for row in table):
        raise InputError(f'The model\'s output "{name}" has rows of different lengths. Give them one length.')
    return [list(column) for column in zip(*table, strict=True)]


def _named_parts(name: str, value: Any, split_columns: bool) -> list[tuple[str, Any]]:
    """Return the name and the value of each output that `value` holds. A number or a single curve holds one."""
    parts: list[tuple[object, Any]]
    if isinstance(value, Mapping | pd.DataFrame):
        parts = list(value.items())
    elif split_columns and _axes(value) == 2:
        parts = list(enumerate(_columns(name, value)))
    else:
        return [(name, value)]
    if not parts:
        raise InputError(f'The model\'s output "{name}" is empty. Give it a curve, or leave it out.')
    return [named for key, part in parts for named in _named_parts(f"{name}_{key}", part, split_columns)]


def split_outputs(outputs: Mapping[str, Any], split_columns: bool) -> dict[str, Any]:
    """Replace each dict or DataFrame with an output for each of its keys.

    With `split_columns`, an array with two axes also gives an output for each column. That suits only a function of
    one stratum, since in a function of whole columns one of the axes would be the strata.
    """
    flat: dict[str, Any] = {}
    for output, value in outputs.items():
        for name, part in _named_parts(output, value, split_columns):
            if name in flat:
                raise InputError(
                    f'The model has two outputs called "{name}", because a curve is named after its output and its '
                    "key or column. Rename one."
                )
            flat[name] = part
    return flat
