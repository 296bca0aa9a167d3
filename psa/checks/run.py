"""Runs every check on a built scenario."""

from collections.abc import Iterator
from dataclasses import replace

from psa.checks.double_counting.warning import double_counting
from psa.checks.idle_options import idle_options
from psa.checks.input_names import shadowed_inputs, unused_or_shadowing_parameters
from psa.checks.input_ranges import draws_outside_ranges
from psa.checks.percentages import misread_percentages
from psa.checks.reference_group import poor_reference_groups
from psa.checks.summed_rates import summed_curves, summed_headline
from psa.diagnostics import Diagnostic
from psa.scenario.problem import Problem


def with_warnings(problem: Problem) -> Problem:
    """Return the problem with the checks' warnings after those from parsing. A repeated warning is kept once."""
    return replace(problem, notes=list(dict.fromkeys([*problem.notes, *_diagnostics(problem)])))


def _diagnostics(problem: Problem) -> Iterator[Diagnostic]:
    """Run the checks, in the order in which the user sees their warnings."""
    strata_spec = problem.spec.strata
    yield from draws_outside_ranges(problem.main, problem.ranges)
    yield from unused_or_shadowing_parameters(problem)
    if strata_spec and strata_spec.total_rows != "keep":
        yield from double_counting(problem.strata.table, problem.numeric_columns)
    yield from shadowed_inputs(problem)
    for case in (*problem.alternatives.values(), *problem.sweeps.values()):
        yield from draws_outside_ranges(case, problem.ranges)
    if strata_spec:
        yield from misread_percentages(problem)
        yield from summed_curves(problem)
        yield from poor_reference_groups(problem)
        yield from summed_headline(problem)
    yield from idle_options(problem)
