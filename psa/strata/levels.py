"""The levels at which outputs are reported: the total, then each level of each breakdown."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from psa import limits
from psa.arrays import Floats
from psa.errors import InputError
from psa.kernel.fused.program import LevelLayout
from psa.strata.strata import Strata

TOTAL = "total"


@dataclass(frozen=True)
class Levels:
    """The levels of some breakdowns, with the total first.

    `parts` has a dict from column to label for each level, such as ``{"sex": "Men", "stage": "II"}`` in a crossed
    breakdown. The total's dict is empty. `layout` says which levels each row belongs to, and in what order the rows
    are summed.
    """

    parts: list[dict[str, str]]
    layout: LevelLayout

    @classmethod
    def of(cls, strata: Strata, breakdowns: Sequence[Sequence[str]]) -> "Levels":
        """Find the levels that occur in the table. Each breakdown is one column, or several that are crossed."""
        parts: list[dict[str, str]] = [{}]
        codes = [np.zeros(len(strata), np.int64)]
        for columns in breakdowns:
            if TOTAL in columns:
                raise InputError('a breakdown cannot be called "total". Give the column another name.')
            grouping = strata.grouping(columns)
            codes.append(grouping.codes + len(parts))
            labels = zip(*(strata.labels(column)[grouping.first].tolist() for column in columns), strict=True)
            parts += [dict(zip(columns, level, strict=True)) for level in labels]
        if len(parts) > limits.LEVELS:
            raise InputError(
                f"these breakdowns have {len(parts):,} levels, and the limit is {limits.LEVELS:,}. Use coarser "
                "columns; strata.csv has the base case of every stratum."
            )
        # Rows that share all their levels are put side by side, since they can share one running sum.
        order = strata.order
        if used := list(dict.fromkeys(column for columns in breakdowns for column in columns)):
            order = order[np.lexsort([strata.labels(column)[order] for column in reversed(used)])]
        return cls(parts, LevelLayout(np.column_stack(codes), order))

    def __len__(self) -> int:
        return len(self.parts)

    @cached_property
    def by(self) -> list[str]:
        """Each level's breakdown, such as "sex, stage"."""
        return [", ".join(level) or TOTAL for level in self.parts]

    @cached_property
    def labels(self) -> list[str]:
        """Each level's labels, such as "Men, II"."""
        return [", ".join(level.values()) if level else TOTAL for level in self.parts]

    @cached_property
    def names(self) -> list[str]:
        """Each level's unique name, such as "sex=Men, stage=II"."""
        return [", ".join(f"{column}={label}" for column, label in level.items()) or TOTAL for level in self.parts]

    @cached_property
    def total(self) -> "Levels":
        """The total alone, with the rows summed in the same order."""
        return Levels(self.parts[:1], self.layout.first(1))

    @cached_property
    def _membership(self) -> sparse.csr_array:
        """A matrix of shape (levels, rows) with 1 where a row belongs to a level. The strata are in summing order."""
        ordered = self.layout.levels[self.layout.order]
        rows = np.repeat(np.arange(len(ordered)), ordered.shape[1])
        return sparse.csr_array((np.ones(ordered.size), (ordered.ravel(), rows)))

    def sum(self, values: Floats) -> Floats:
        """Sum values of shape (..., rows) to shape (..., levels)."""
        flat = values[..., self.layout.order].reshape(-1, self.layout.rows)
        return (self._membership @ flat.T).T.reshape(*values.shape[:-1], -1)
