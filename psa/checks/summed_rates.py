"""Warns when an output is a survival or a rate. psa sums outputs over the strata, and such a sum means nothing."""

from collections.abc import Iterator

import numpy as np

from psa import words
from psa.checks.input_columns import all_names, centre_column
from psa.checks.trials import outputs_with
from psa.diagnostics import Diagnostic
from psa.scenario.problem import Problem
from psa.tables.text import normalise_name

# Standard populations add up to a power of ten, from 1 to 1,000,000.
TOTALS_OF_WEIGHTS = 10.0 ** np.arange(7)


def summed_curves(problem: Problem) -> Iterator[Diagnostic]:
    """Warn of each curve that is named like a rate and is at most 1 in every stratum, but whose sum exceeds 1."""
    for name in problem.curves:
        by_row = problem.main.base_outputs.get(name)
        if by_row is None or not words.RATE_NAME.search(normalise_name(name)):
            continue
        peak = by_row.sum(axis=0).max()
        if by_row.max() <= 1 < peak - 1e-9:
            yield Diagnostic(
                "summed-curve",
                f'output "{name}"',
                f"The curve {name} is summed over {len(by_row):,} strata, and reaches {peak:.3g}. "
                f'Return numbers of patients, and divide under [totals], as in {name} = "_alive / _patients".',
            )


def summed_headline(problem: Problem) -> Iterator[Diagnostic]:
    """Warn if the headline is named like a rate or is computed from rates alone, unless its sum is a weighted mean."""
    headline = problem.outputs[0]
    by_row = problem.main.base_outputs.get(headline)
    if by_row is None or np.count_nonzero(by_row) < 2:
        return
    named_like_a_rate = words.RATE_NAME.search(normalise_name(headline)) and not words.AMOUNT_NAME.search(
        headline.casefold()
    )
    values = problem.main.values
    by_stratum = [name for name in problem.main.parameters if name in values and _is_number_by_stratum(problem, name)]
    may_come_from_rates = not words.AMOUNT_NAME.search(headline) and any(_is_rate(problem, name) for name in by_stratum)
    if not named_like_a_rate and not may_come_from_rates:
        return
    inputs = [name for name in by_stratum if _depends_on(problem, headline, name)]
    rates = [name for name in inputs if _is_rate(problem, name)]
    computed_from_rates = may_come_from_rates and inputs and rates == inputs
    if not named_like_a_rate and not computed_from_rates:
        return

    # A sum with weights that add up to one is a mean, as an age-standardised rate is. A mean also lies within the
    # range of what it averages.
    other_totals = [values[name].sum() for name in inputs if name not in rates]
    has_weights = any(np.isclose(total, TOTALS_OF_WEIGHTS, rtol=2e-3).any() for total in other_totals)
    within_an_input = any(values[name].min() <= by_row.sum() <= values[name].max() for name in inputs)
    if has_weights or (len(inputs) > 1 and within_an_input):
        return
    yield Diagnostic(
        "summed-rate",
        f'output "{headline}"',
        f"The headline, {headline}, is summed over {len(by_row):,} strata, and a sum of survivals or rates is neither. "
        "Make it a step that is weighted, and divide by the sum of the weights under [totals]: each level of "
        "`by` then gets its own mean.",
    )


def _is_number_by_stratum(problem: Problem, name: str) -> bool:
    value = problem.main.values[name]
    return isinstance(value, np.ndarray) and value.ndim > 0 and value.dtype.kind == "f"


def _depends_on(problem: Problem, output: str, name: str) -> bool:
    """Whether an output changes with an input, or the model fails with other values of that input."""
    case = problem.main
    changed = outputs_with(case, {name: 0.9 * case.values[name]})
    return output not in changed or not np.array_equal(changed[output], case.base_outputs[output])


def _is_rate(problem: Problem, name: str) -> bool:
    if words.RATE_NAME.search(all_names(problem, name)):
        return True
    return problem.strata.table.in_percent(centre_column(problem, name) or "")
