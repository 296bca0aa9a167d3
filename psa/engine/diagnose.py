"""Says where a value that is not finite came from."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from psa.errors import InputError, listing
from psa.scenario.problem import Problem

_ADVICE = (
    "Look for a division by zero, or a logarithm, root or power of a negative number. Keep an input in "
    "bounds with min and max, and compute ratios under [totals]."
)


def _inputs(problem: Problem, values: Mapping[Any, Any], name: str, row: int) -> str:
    model, needed = problem.model, {name}
    for formula_name, formula in reversed(list(model.formulas.items())):
        if formula_name in needed:
            needed |= set(formula.names)
    if model.function and not needed <= {*values, *model.formulas}:
        needed |= set(values if model.takes_everything else model.arguments)
    shown = {key: value[row] if np.ndim(value) else value for key, value in values.items() if key in needed}
    return listing([f"{k} = {v}" if isinstance(v, str) else f"{k} = {v:.8g}" for k, v in shown.items()], 40) or "none"


def not_finite(problem: Problem, values: Mapping[Any, Any], output: str, level: str, when: str) -> InputError:
    """The error for an output that was not finite with these input values."""
    model, strata = problem.model, problem.strata
    by_row = model.evaluate(values, len(strata))
    for name in (name for name in model.sources([output]) if name in by_row):
        if len(rows := np.flatnonzero(~np.isfinite(by_row[name]))):
            row = int(rows[0])
            first = next(step for step, column in by_row.items() if not np.isfinite(column[row]))
            cause = "" if first == name else f' The first step that is not finite is "{first}".'
            return InputError(
                f'Output "{name}" is {by_row[name][row]} {when}, in {strata.locate(row)}.{cause}\n'
                f"Inputs: {_inputs(problem, values, name, row)}.\n{_ADVICE}"
            )
    levels = problem.levels if level in problem.levels.names else problem.sweep_levels
    with np.errstate(all="ignore"):
        sums = {
            **values,
            **{name: levels.sum(column)[levels.names.index(level)] for name, column in by_row.items()},
        }
    used = [f"{name} = {sums[name]:.8g}" for name in model.sources([output]) if name in sums]
    return InputError(
        f'Output "{output}" is not finite {when}, in level "{level}".\nInputs: {listing(used)}.\n{_ADVICE}'
    )
