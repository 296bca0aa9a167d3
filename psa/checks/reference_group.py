"""Warns when the headline is negative because the reference group is one of the worst, and not the best.

A reference is a parameter such as ``{ same_as = "survival", where = { quintile = 1 } }``. Registries number their
deprivation quintiles in both directions, so it is easy to choose the wrong end.
"""

from collections.abc import Iterator

import numpy as np

from psa import words
from psa.checks.input_columns import all_names
from psa.checks.trials import outputs_with, random_inputs
from psa.diagnostics import Diagnostic
from psa.scenario.case import Case
from psa.scenario.problem import Problem
from psa.tables.options import as_toml
from psa.tables.text import as_label

# This many sets of inputs give a standard deviation to within about 10%.
TRIALS = 50


def poor_reference_groups(problem: Problem) -> Iterator[Diagnostic]:
    case = problem.main
    headline = problem.outputs[0]
    headline_by_row = case.base_outputs.get(headline)
    if headline_by_row is None or headline_by_row.sum() >= 0:
        return
    for name, entry in problem.entries.items():
        where = entry.table.get("where")
        if name not in case.values or not where or len(where) > 1:
            continue
        ((column, label),) = where.items()
        original = str(entry.table.get("same_as"))
        actual = case.parameters[original].base
        if not np.ndim(actual):
            continue
        is_survival = words.SURVIVAL_NAME.search(all_names(problem, original))
        if not is_survival and not words.GAIN_NAME.search(headline):
            continue

        # A group's advantage is its mean difference from the reference.
        labels, group_of_row = np.unique(problem.strata.labels(column), return_inverse=True)
        differences = actual - case.parameters[name].base
        advantages = np.bincount(group_of_row, differences) / np.bincount(group_of_row)
        # More survival is better. For any other input, the negative headline shows that the groups do better on the
        # whole than the reference, so the side on which they lie is taken as the better one.
        if not is_survival and advantages.sum() <= 0:
            advantages = -advantages
        if 2 * (advantages > 0).sum() < len(advantages) or _may_be_chance(case, headline):
            continue

        rank = "the worst" if (advantages >= 0).all() else "worse than average"
        measure = "survival" if is_survival else original
        best = as_toml({column: str(labels[advantages.argmax()])})
        advice = ""
        if len(labels) > 2 and any(character.isdigit() for character in "".join(labels)):
            advice = " Check which end of the scale is which: deprivation quintiles are numbered in both directions."
        yield Diagnostic(
            "reference-group",
            entry.where,
            f'{entry.where}: the reference group, {column} "{as_label(label)}", has {rank} {measure}, so {headline} '
            f"is negative.{advice} The best is where = {best}.",
        )


def _may_be_chance(case: Case, headline: str) -> bool:
    """Whether the headline is within two standard deviations of 0, judged from a few random sets of inputs."""
    if not case.variables:
        return False
    random = np.random.default_rng(0)
    trials = [outputs_with(case, random_inputs(case, random)) for _ in range(TRIALS)]
    totals = [outputs[headline].sum() for outputs in trials if outputs]
    return len(totals) > 1 and bool(case.base_outputs[headline].sum() + 2 * np.std(totals, ddof=1) > 0)
