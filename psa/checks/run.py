"""Runs every check on a built scenario."""

from collections.abc import Iterator
from dataclasses import replace

from psa.checks.double_counting.warning import double_counting
from psa.checks.idle_options import idle_options
from psa.checks.input_names import shadowed_inputs, unused_or_shadowing_parameters
from psa.checks.input_ranges import draws_outside_ranges
from psa.checks.patients import describe_patients, fractional_counts
from psa.checks.percentages import misread_percentages
from psa.checks.reference_group import poor_reference_groups
from psa.checks.summed_rates import summed_curves, summed_headline
from psa.diagnostics import CODES, Diagnostic, without_ignored
from psa.errors import refuse, suggest
from psa.scenario.problem import Problem


def with_warnings(problem: Problem) -> Problem:
    """Return the problem with the checks' warnings after those from parsing, and with its count of patients.

    A repeated warning is kept once, and those that `[checks] ignore` lists are left out.
    """
    ignored = problem.spec.checks.ignore
    refuse(
        f'{problem.source.file}, [checks] ignore: no warning has the code "{code}". {suggest(code, CODES)}'
        for code in ignored
        if code not in CODES
    )
    notes = without_ignored(dict.fromkeys([*problem.notes, *_diagnostics(problem)]), ignored)
    return replace(problem, notes=notes, remarks=[*problem.remarks, *describe_patients(problem)])


def _diagnostics(problem: Problem) -> Iterator[Diagnostic]:
    """Run the checks, in the order in which the user sees their warnings."""
    strata_spec = problem.spec.strata
    yield from draws_outside_ranges(problem.main, problem.ranges)
    yield from unused_or_shadowing_parameters(problem)
    if strata_spec and strata_spec.total_rows != "keep":
        yield from double_counting(problem)
    yield from shadowed_inputs(problem)
    for case in (*problem.alternatives.values(), *problem.sweeps.values()):
        yield from draws_outside_ranges(case, problem.ranges)
    if strata_spec:
        yield from fractional_counts(problem)
        yield from misread_percentages(problem)
        yield from summed_curves(problem)
        yield from poor_reference_groups(problem)
        yield from summed_headline(problem)
    yield from idle_options(problem)
