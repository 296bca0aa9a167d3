"""Warns when a distribution reaches outside the range that was declared for its input.

A base case outside the range is an error, which `psa.scenario.ranges` has raised already.
"""

from collections.abc import Iterator

import numpy as np

from psa.diagnostics import Diagnostic
from psa.scenario.case import Case
from psa.scenario.ranges import Ranges, describe_range, with_ranges

# A greater chance than this of a draw outside the range earns a warning.
MAX_CHANCE_OUTSIDE = 1e-3


def draws_outside_ranges(case: Case, ranges: Ranges) -> Iterator[Diagnostic]:
    """Give one warning for each such input, at the row where the chance is greatest."""
    for name, parameter, low, high in with_ranges(case.parameters, ranges):
        if parameter.variable is None:
            continue
        chances = np.atleast_1d(parameter.probability_outside(low, high))
        affected = np.sum(chances > MAX_CHANCE_OUTSIDE)
        if not affected:
            continue
        place = parameter.locate(int(chances.argmax()))
        others = f" (and over {MAX_CHANCE_OUTSIDE:.1%} in {affected - 1:,} more rows)" if affected > 1 else ""
        yield Diagnostic(
            "outside-range",
            place,
            f"{place}: {name} should be {describe_range(low, high)}, but {chances.max():.1%} of its distribution is "
            f"outside that range{others}. Check its units; or truncate it, or choose another family.",
        )
