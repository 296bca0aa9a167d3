"""Warns when an alternative changes a text option, and no output changes.

A model that does not know a word usually falls through to its default, so a misspelt option raises no error.
"""

from collections.abc import Iterator

import numpy as np

from psa.arrays import Floats
from psa.diagnostics import Diagnostic
from psa.errors import InputError
from psa.scenario.case import Case
from psa.scenario.problem import Problem
from psa.tables.options import as_toml

# The cases are compared away from the base case, where a treatment may be set to have no effect.
QUANTILES = (0.3, 0.7)


def idle_options(problem: Problem) -> Iterator[Diagnostic]:
    main = problem.main
    for case in problem.alternatives.values():
        changed = {
            name: value for name, value in case.values.items() if type(value) is str and value != main.values.get(name)
        }
        if changed and _have_same_outputs(main, case):
            options = ", ".join(f"{name} = {as_toml(text)}" for name, text in changed.items())
            yield Diagnostic(
                "idle-option",
                case.name,
                f"In {case.name}, {options} changes no output. Check that the model spells it the same way.",
            )


def _outputs_at(case: Case, quantile: float) -> dict[str, Floats]:
    """Evaluate the model with every random variable at the same quantile."""
    values = case.at_quantiles(dict.fromkeys(case.variables, quantile))
    return case.model.evaluate(values, case.rows)


def _have_same_outputs(main: Case, alternative: Case) -> bool:
    for quantile in QUANTILES:
        try:
            expected = _outputs_at(main, quantile)
            actual = _outputs_at(alternative, quantile)
        except InputError:
            return False
        if not all(np.array_equal(expected[name], actual.get(name, np.nan)) for name in expected):
            return False
    return True
