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
from psa.kernel.fused.program import Layout
from psa.strata.strata import Strata

TOTAL = "total"


@dataclass(frozen=True)
class Levels:
    """`parts` has each level's columns and its label in each: two or more in a crossed breakdown."""

    parts: list[dict[str, str]]
    layout: Layout

    @classmethod
    def of(cls, strata: Strata, breakdowns: Sequence[Sequence[str]]) -> "Levels":
        parts: list[dict[str, str]] = [{}]
        codes = [np.zeros(len(strata), np.int64)]
        for columns in breakdowns:
            if TOTAL in columns:
                raise InputError('a breakdown cannot be called "total". Give the column another name.')
            grouping = strata.grouping(columns)
            codes.append(grouping.codes + len(parts))
            labels = zip(*(strata.labels(column)[grouping.first].tolist() for column in columns), strict=True)
            parts += [dict(zip(columns, own, strict=True)) for own in labels]
        if len(parts) > limits.LEVELS:
            raise InputError(
                f"these breakdowns have {len(parts):,} levels, and the limit is {limits.LEVELS:,}. Use coarser "
                "columns; strata.csv has the base case of every stratum."
            )
        order = strata.order
        # Rows that share all their levels run together, since they can share one running sum.
        used = list(dict.fromkeys(column for columns in breakdowns for column in columns))
        sorted_again = np.lexsort([strata.labels(column)[order] for column in reversed(used)] or [codes[0]])
        return cls(parts, Layout(np.column_stack(codes), order[sorted_again]))

    def __len__(self) -> int:
        return len(self.parts)

    @cached_property
    def by(self) -> list[str]:
        return [", ".join(own) or TOTAL for own in self.parts]

    @cached_property
    def labels(self) -> list[str]:
        return [", ".join(own.values()) if own else TOTAL for own in self.parts]

    @cached_property
    def names(self) -> list[str]:
        return [", ".join(f"{column}={label}" for column, label in own.items()) or TOTAL for own in self.parts]

    @cached_property
    def total(self) -> "Levels":
        return Levels(self.parts[:1], self.layout.first(1))

    @cached_property
    def _membership(self) -> Any:
        ordered = self.layout.levels[self.layout.order]
        rows = np.repeat(np.arange(len(ordered)), ordered.shape[1])
        return sparse.csr_array((np.ones(ordered.size), (ordered.ravel(), rows)))

    def sum(self, values: Floats) -> Floats:
        """Along the last axis, from one value for each row to one for each level."""
        flat = values[..., self.layout.order].reshape(-1, self.layout.rows)
        return (self._membership @ flat.T).T.reshape(*values.shape[:-1], -1)
