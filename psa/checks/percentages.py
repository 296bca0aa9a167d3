"""Warns of percentages that are read as proportions, and of proportions that are read as percentages.

A model may divide a percentage by 100 itself. Whether it does is found by running it with other values of that
input, so the answer is the same however the model is written.
"""

from collections.abc import Iterator

import numpy as np

from psa import words
from psa.arrays import Floats
from psa.checks.input_columns import all_names, centre_column, definition_of, spread_columns
from psa.checks.patients import PatientCounts, patient_counts
from psa.checks.trials import outputs_with
from psa.diagnostics import Diagnostic
from psa.scenario.problem import Problem

# The relative change in an input by which its slope is measured.
SMALL_STEP = 1e-4
# A model that divides a percentage by 100 moves about one count of patients as that goes from 0 to 100. One that does
# not divide moves a hundred. This lies between them, with room for powers such as survival ** hazard_ratio.
MAX_COUNTS_MOVED = 5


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
    """Whether the values are of the size of percentages, and the model's results or the names call for a proportion."""
    if not 2 < np.max(values) <= 110 or np.min(values) < 0 or name not in problem.main.values:
        return False
    names = all_names(problem, name)
    if not words.RATIO_NAME.search(names) and _is_used_as_proportion(problem, name):
        return True
    is_called_survival = words.SURVIVAL_IN_FULL.search(names) and not words.DURATION_NAME.search(names)
    if not is_called_survival and not words.PERCENTAGE_NAME.search(names):
        return False
    return not _is_used_as_percentage(problem, name)


def _outputs_that_vanish(problem: Problem, name: str, value: float) -> list[str]:
    """Return the outputs and steps that become 0 in every stratum if an input has this value."""
    base = problem.main.base_outputs
    changed = outputs_with(problem.main, {name: np.full_like(problem.main.values[name], value)})
    return [
        output
        for output, by_row in changed.items()
        if base[output].any() and (abs(by_row) <= 1e-9 * abs(base[output]).max()).all()
    ]


def _is_used_as_proportion(problem: Problem, name: str) -> bool:
    """Whether an output is negative, and is 0 if the input is 1, as the deaths are for a survival."""
    negative = [output for output, by_row in problem.main.base_outputs.items() if by_row.sum() < 0]
    return bool(negative) and not set(negative).isdisjoint(_outputs_that_vanish(problem, name, 1))


def _is_used_as_percentage(problem: Problem, name: str) -> bool:
    """Whether the model's results show that it divides an input by 100, or that the input's scale does not matter."""
    case = problem.main
    base = case.base_outputs
    if _outputs_that_vanish(problem, name, 100):
        return True

    column = centre_column(problem, name)
    with_copies = [
        other for other in case.parameters if other in case.values and centre_column(problem, other) == column
    ]
    rescaled = outputs_with(case, {other: case.values[other] / 100 for other in with_copies})
    if rescaled and all(np.allclose(rescaled[output], base[output]) for output in base):
        return True

    patients = patient_counts(problem)
    values = case.values[name]
    for output, by_row in outputs_with(case, {name: values * (1 - SMALL_STEP)}).items():
        # A curve has a further axis, and its steepest point counts.
        change = abs(by_row - base[output]).reshape(case.rows, -1).max(axis=1)
        moved = 100 * change / np.maximum(values * SMALL_STEP, 1e-12)
        if not moved.any():
            continue
        # The output may be for one patient, or for all the patients of its stratum.
        if (moved <= MAX_COUNTS_MOVED).all():
            return True
        if patients and _grows_with(problem, patients, output) and (moved <= MAX_COUNTS_MOVED * patients.values).all():
            return True
    return False


def _grows_with(problem: Problem, patients: PatientCounts, output: str) -> bool:
    case = problem.main
    doubled = outputs_with(case, {patients.name: 2 * patients.values}) if patients.name in case.values else {}
    return output in doubled and not np.array_equal(doubled[output], case.base_outputs[output])
