"""Warns of names that nothing uses, and of names that hide something else with the same name."""

from collections.abc import Iterator

from psa.diagnostics import Diagnostic
from psa.scenario.problem import Problem
from psa.scenario.usage import unused_parameters


def unused_or_shadowing_parameters(problem: Problem) -> Iterator[Diagnostic]:
    """Warn of each parameter that nothing reads, and of each that replaces a column without mentioning it."""
    unused = unused_parameters(problem.main, problem.entries, problem.spec, problem.strata)
    for name, entry in problem.entries.items():
        place = entry.where
        if name in unused:
            yield Diagnostic("unused-parameter", place, f"{place} is not used by the model or by any formula.")
        elif name in problem.strata and name not in repr(entry.raw) and entry.file == problem.source.file:
            yield Diagnostic("shadowed-column", place, f"{place} is used in place of the table's column of that name.")


def shadowed_inputs(problem: Problem) -> Iterator[Diagnostic]:
    """Warn of each formula that has an input's name, if another formula uses that name."""
    file = problem.source.file
    formulas = problem.model.formulas
    for name, formula in formulas.items():
        used_by_another = any(name in other.names for other in formulas.values() if other is not formula)
        only_repeats_the_input = formula.steps == (name,)
        if used_by_another and name in problem.main.parameters and not only_repeats_the_input:
            yield Diagnostic(
                "shadowed-input",
                f'{file}, formula "{name}"',
                f'{file}: "{name}" is both an input and a formula. Other formulas use the formula.',
            )
