"""Warns of percentages that are read as proportions, and of proportions that are read as percentages."""

from collections.abc import Iterator

import numpy as np

from psa import words
from psa.arrays import Floats
from psa.checks.input_columns import all_names, centre_column, definition_of, spread_columns
from psa.diagnostics import Diagnostic
from psa.scenario.problem import Problem
from psa.tracing.formulas import Call


def misread_percentages(problem: Problem) -> Iterator[Diagnostic]:
    """Check each column that gives an input its central value. Cells with a % sign leave no doubt, and are skipped."""
    for name in problem.main.parameters:
        column_name = centre_column(problem, name)
        if not column_name or "same_as" in definition_of(problem, name):
            continue
        column = problem.strata.table.column(column_name)
        if column.reading is None or column.reading.has_percent_signs:
            continue
        values = column.reading.values
        largest = np.max(values)
        place = f"{column.file.name}, column {column.title(0)}"
        if column.percent and _seems_divided_twice(problem, name, values):
            yield Diagnostic(
                "proportions-read-as-percentages",
                place,
                f"{place} is listed in `percent`, but its largest number is {100 * largest:g}, which is then read as "
                f"{largest:g}. If it holds proportions already, take it and its errors out of `percent`.",
            )
        elif not column.percent and _seems_undivided(problem, name, values):
            option = column.file.option("percent", [column_name, *spread_columns(problem, name)])
            yield Diagnostic(
                "unscaled-percentages",
                place,
                f"{place} seems to hold percentages, but {largest:g} is not read as {largest / 100:g}. Give {option}.",
            )


def _seems_divided_twice(problem: Problem, name: str, values: Floats) -> bool:
    """Whether a survival or a share is at most about 1% in every row, after it was divided by 100."""
    names = all_names(problem, name)
    is_proportion = words.SURVIVAL_NAME.search(names) or words.PROPORTION_NAME.search(names)
    return bool(is_proportion and 0.001 < np.max(values) <= 0.0105)


def _seems_undivided(problem: Problem, name: str, values: Floats) -> bool:
    """Whether the values are of the size of percentages, and the input's names or its use call for a proportion."""
    if not 2 < np.max(values) <= 110 or _model_scales_by_100(problem):
        return False
    names = all_names(problem, name)
    if words.PERCENTAGE_NAME.search(names):
        return True
    if words.SURVIVAL_IN_FULL.search(names) and not words.DURATION_NAME.search(names):
        return True
    return _is_subtracted_from_one(problem, name) and not words.RATIO_NAME.search(names) and bool(np.min(values) >= 0)


def _model_scales_by_100(problem: Problem) -> bool:
    """Whether 100 or 0.01 is a constant in a formula, a parameter or the function, which may then do the dividing."""
    model = problem.model
    constants: list[object] = [value for value in problem.main.values.values() if isinstance(value, float)]
    for formula in (*model.formulas.values(), *model.totals.values()):
        constants += formula.steps
    if code := getattr(model.function, "__code__", None):
        constants += code.co_consts
    return any(isinstance(constant, int | float) and constant in (100, 0.01) for constant in constants)


def _is_subtracted_from_one(problem: Problem, name: str) -> bool:
    """Whether a formula contains ``1 - name``. A formula's steps are in postfix order."""
    subtraction = (1.0, name, Call("-", 2))
    return any(
        formula.steps[start : start + 3] == subtraction
        for formula in problem.model.formulas.values()
        for start in range(len(formula.steps))
    )
