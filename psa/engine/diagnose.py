"""Says where a value that is not finite came from."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from psa.errors import InputError, listing
from psa.scenario.case import Case
from psa.scenario.problem import Problem
from psa.tracing.arguments import row_of
from psa.tracing.model import Output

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
    shown = {
        key: value for key, value in row_of(values, row).items() if key in needed and isinstance(value, str | float)
    }
    return listing([f"{k} = {v}" if isinstance(v, str) else f"{k} = {v:.8g}" for k, v in shown.items()], 40) or "none"


@contextmanager
def locating(problem: Problem, when: str) -> Iterator[None]:
    """Adds the draw and the stratum to a model's own failure."""
    try:
        yield
    except InputError as error:
        stratum = "" if error.row is None or len(problem.strata) == 1 else f", in {problem.strata.locate(error.row)}"
        raise InputError(f"{error}\nThat was {when}{stratum}.") from error


def not_finite(
    problem: Problem, case: Case, values: Mapping[Any, Any], output: Output, level: str, when: str
) -> InputError:
    """The error for an output that was not finite with these input values."""
    model, strata = problem.model, problem.strata
    with locating(problem, when):
        by_row = case.model.evaluate(values, len(strata))
    # Of a curve, its first value that is not finite.
    by_row = {
        name: np.where(np.isfinite(own), 0, own).sum(axis=1) if own.ndim > 1 else own for name, own in by_row.items()
    }
    output = output if isinstance(output, str) else output[0]
    for name in (name for name in model.sources([output]) if name in by_row):
        if len(rows := np.flatnonzero(~np.isfinite(by_row[name]))):
            row = int(rows[0])
            first = next(step for step, column in by_row.items() if not np.isfinite(column[row]))
            cause = "" if first == name else f' The first step that is not finite is "{first}".'
            return InputError(
                f'Output "{name}" is {by_row[name][row]} {when}, in {strata.locate(row)}.{cause}\n'
                f"Inputs: {_inputs(problem, values, name, row)}.\n{_ADVICE}"
            )
    levels = next(own for own in (problem.levels, problem.sweep_levels, problem.headline_levels) if level in own.names)
    with np.errstate(all="ignore"):
        sums = {
            **values,
            **{name: levels.sum(column)[levels.names.index(level)] for name, column in by_row.items()},
        }
    used = [f"{name} = {sums[name]:.8g}" for name in model.sources([output]) if name in sums]
    return InputError(
        f'Output "{output}" is not finite {when}, in level "{level}".\nInputs: {listing(used)}.\n{_ADVICE}'
    )
