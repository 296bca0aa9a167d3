"""Reads a finished job's draws from its store, by the names of their variant, output and level."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np

from psa.arrays import Floats
from psa.engine.store import Store
from psa.strata.levels import TOTAL


@dataclass(frozen=True)
class Draws:
    """The result of a simulation. The store holds its series by variant, then by output, then by level.

    `widths` gives each output's number of levels, and `variants` gives each variant's position in the store.
    """

    store: Store
    widths: dict[Any, int]
    variants: dict[Hashable, int]
    levels: Sequence[str] = (TOTAL,)

    @cached_property
    def _starts(self) -> dict[str | None, int]:
        """The position of each output's first series within a variant. The key None has a variant's whole length."""
        return dict(zip([*self.widths, None], accumulate(self.widths.values(), initial=0), strict=True))

    @cached_property
    def _level_positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.levels)}

    def levels_of(self, output: str) -> Sequence[str]:
        return self.levels[: self.widths[output]]

    def of(self, output: str, level: str = TOTAL, variant: Hashable = None) -> Floats:
        """Return the draws of one output in one level. The variant may be left out if there is only one."""
        if variant is None:
            (position,) = self.variants.values()
        else:
            position = self.variants[variant]
        variant_start = position * self._starts[None]
        return self.store.read(variant_start + self._starts[output] + self._level_positions[level])

    def variant(self, name: Hashable) -> "Draws":
        """Return a view that has only this variant."""
        return replace(self, variants={name: self.variants[name]})

    def across_variants(self, output: str, level: str = TOTAL) -> Floats:
        """Return an array of shape (variants, draws), with the variants in the order in which they were given."""
        return np.array([self.of(output, level, variant) for variant in self.variants])
