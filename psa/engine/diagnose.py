"""Builds the errors for a model that fails or gives NaN or infinity: which draw, which stratum and which inputs.

Compiled code only reports that a sum is not finite. To find out why, the model is run again on plain NumPy.
"""

from collections.abc import Container, Iterator
from contextlib import contextmanager

import numpy as np

from psa.arrays import Floats
from psa.errors import InputError, listing
from psa.scenario.case import Case
from psa.scenario.problem import Problem
from psa.tracing.arguments import ParameterVector, row_of
from psa.tracing.model import Output, Values

_ADVICE = (
    "Look for a division by zero, or a logarithm, root or power of a negative number. Keep an input in "
    "bounds with min and max, and compute ratios under [totals]."
)


def _list_inputs(problem: Problem, values: Values, uncertain: Container[str], output: str, row: int) -> str:
    """List the inputs that an output depends on, with their values in one stratum, as in "p = 0.2, n = 0".

    A vector is listed only if it is among the `uncertain` inputs.
    """
    model = problem.model
    needed = {output}
    for name, formula in reversed(list(model.formulas.items())):
        if name in needed:
            needed |= set(formula.names)
    # A name that is neither an input nor a formula comes from the function, and may depend on any of its arguments.
    if model.function and not needed <= {*values, *model.formulas}:
        needed |= set(values if model.accepts_any_keyword else model.arguments)
    # The coefficients of a multivariate normal distribution reach the function as one vector, under another name.
    for name, value in values.items():
        if name in needed and isinstance(value, ParameterVector):
            needed |= set(value.names)
    shown = []
    for name, value in row_of(values, row).items():
        if name in needed and isinstance(value, str):
            shown.append(f"{name} = {value}")
        elif name in needed and isinstance(value, float):
            shown.append(f"{name} = {value:.8g}")
        elif name in needed and name in uncertain:
            shown.append(f"{name} = [{listing([f'{element:.8g}' for element in value], 12)}]")
    return listing(shown, 40) or "none"


@contextmanager
def add_location(problem: Problem, when: str) -> Iterator[None]:
    """Add the draw and the stratum to an error that the model raises. `when` is a phrase such as "in draw 3"."""
    try:
        yield
    except InputError as error:
        stratum = "" if error.row is None or len(problem.strata) == 1 else f", in {problem.strata.locate(error.row)}"
        raise InputError(f"{error}\nThat was {when}{stratum}.") from error


def _one_value_per_row(values: Floats) -> Floats:
    """Reduce each stratum's curve to one number, which is finite only if the whole curve is."""
    if values.ndim <= 1:
        return values
    return np.where(np.isfinite(values), 0, values).sum(axis=1)


def not_finite_error(problem: Problem, case: Case, values: Values, output: Output, level: str, when: str) -> InputError:
    """Return the error for an output that was not finite in `level` with these input values."""
    model = problem.model
    strata = problem.strata
    with add_location(problem, when):
        evaluated = case.model.evaluate(values, len(strata))
    by_row = {name: _one_value_per_row(column) for name, column in evaluated.items()}
    output_name = output if isinstance(output, str) else output[0]
    sources = model.sources([output_name])

    for name in sources:
        if name not in by_row:
            continue
        bad_rows = np.flatnonzero(~np.isfinite(by_row[name]))
        if len(bad_rows):
            row = int(bad_rows[0])
            first = next(step for step, column in by_row.items() if not np.isfinite(column[row]))
            cause = "" if first == name else f' The first step that is not finite is "{first}".'
            return InputError(
                f'Output "{name}" is {by_row[name][row]} {when}, in {strata.locate(row)}.{cause}\n'
                f"Inputs: {_list_inputs(problem, values, case.uncertain, name, row)}.\n{_ADVICE}"
            )

    # Every stratum is finite, so the fault is in a sum or in a formula under [totals].
    candidates = (problem.levels, problem.sweep_levels, problem.headline_levels)
    levels = next(candidate for candidate in candidates if level in candidate.names)
    position = levels.names.index(level)
    with np.errstate(all="ignore"):
        sums = {**values, **{name: levels.sum(column)[position] for name, column in by_row.items()}}
    used = [f"{name} = {sums[name]:.8g}" for name in sources if name in sums]
    return InputError(
        f'Output "{output_name}" is not finite {when}, in level "{level}".\nInputs: {listing(used)}.\n{_ADVICE}'
    )
