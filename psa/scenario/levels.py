"""The levels at which outputs are reported: the total, then each level of each breakdown."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from psa import limits
from psa.arrays import Floats
from psa.errors import InputError
from psa.kernel.program import Layout
from psa.scenario.strata import Strata

TOTAL = "total"


@dataclass(frozen=True)
class Levels:
    by: list[str]
    labels: list[str]
    layout: Layout

    @classmethod
    def of(cls, strata: Strata, breakdowns: Sequence[str]) -> "Levels":
        by, labels, codes = [TOTAL], [TOTAL], [np.zeros(len(strata), np.int64)]
        for column in breakdowns:
            if column == TOTAL:
                raise InputError('a breakdown cannot be called "total". Give the column another name.')
            grouping = strata.grouping([column])
            codes.append(grouping.codes + len(labels))
            labels += strata.labels(column)[grouping.first].tolist()
            by += [column] * len(grouping.first)
        if len(labels) > limits.LEVELS:
            raise InputError(
                f"these breakdowns have {len(labels):,} levels, and the limit is {limits.LEVELS:,}. Use coarser "
                "columns; strata.csv has the base case of every stratum."
            )
        order = strata.order
        # Rows that share all their levels run together, since they can share one running sum.
        sorted_again = np.lexsort([strata.labels(column)[order] for column in reversed(breakdowns)] or [codes[0]])
        return cls(by, labels, Layout(np.column_stack(codes), order[sorted_again]))

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def names(self) -> list[str]:
        return [TOTAL, *(f"{by}={label}" for by, label in zip(self.by[1:], self.labels[1:], strict=True))]

    @cached_property
    def total(self) -> "Levels":
        return Levels(self.by[:1], self.labels[:1], self.layout.first(1))

    @cached_property
    def _membership(self) -> Any:
        ordered = self.layout.levels[self.layout.order]
        rows = np.repeat(np.arange(len(ordered)), ordered.shape[1])
        return sparse.csr_array((np.ones(ordered.size), (ordered.ravel(), rows)))

    def sum(self, values: Floats) -> Floats:
        """Along the last axis, from one value for each row to one for each level."""
        flat = values[..., self.layout.order].reshape(-1, self.layout.rows)
        return (self._membership @ flat.T).T.reshape(*values.shape[:-1], -1)
