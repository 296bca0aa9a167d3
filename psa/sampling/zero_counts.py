"""Finds the units of a stated distribution in which no event was seen, so that a run can measure what they do."""

from typing import NamedTuple

import numpy as np

from psa.arrays import Array, Floats
from psa.sampling.score import Units
from psa.sampling.statement import Statement


class ZeroCounts(NamedTuple):
    """The values of a parameter whose count is 0. Both arrays are NaN for every other value.

    For a proportion, a count of 0 also means that every patient had the event, so that none was without it.
    """

    # Whether the distribution adds half an event to such a count. If it does not, the value is fixed as observed.
    adds_half: bool
    observed: Floats
    with_half: Floats

    def select(self, positions: Units | Array) -> "ZeroCounts":
        """Take the values at these positions. A single value, which all the rows share, stays as it is."""
        if not np.ndim(self.observed):
            return self
        return ZeroCounts(self.adds_half, self.observed[positions], self.with_half[positions])


def _zero_counts_where(
    is_zero: Array, adds_half: bool, observed: Floats | float, with_half: Floats | float
) -> ZeroCounts | None:
    if not is_zero.any():
        return None
    return ZeroCounts(adds_half, np.where(is_zero, observed, np.nan), np.where(is_zero, with_half, np.nan))


@np.errstate(all="ignore")
def find_zero_counts(statement: Statement) -> ZeroCounts | None:
    """Return the statement's counts of 0, with an entry for each unit, or None if it has none."""
    family = statement.family
    if family == "beta" and "n" in statement:
        n = statement["n"]
        proportion = statement["mean"] if "mean" in statement else statement["events"] / n
        # A sample of no patients has no observed value, and has a warning of its own.
        is_zero = (n > 0) & ((proportion == 0) | (proportion == 1))
        return _zero_counts_where(is_zero, True, proportion, (proportion * n + 0.5) / (n + 1))
    if family == "gamma" and "events" in statement:
        return _zero_counts_where(statement["events"] == 0, False, 0, 0.5 / statement.numbers.get("n", 1))
    if family == "poisson":
        return _zero_counts_where(statement["mean"] == 0, False, 0, 0.5)
    if family == "binomial":
        return _zero_counts_where((statement["p"] == 0) & (statement["n"] > 0), False, 0, 0.5)
    # A table gives a rate with no events as 0 with a standard error of 0. A single such value is meant as a constant.
    if family in ("beta", "gamma") and "se" in statement and len(statement["se"]) > 1:
        return _zero_counts_where((statement["mean"] == 0) & (statement["se"] == 0), False, 0, 0.5)
    return None
