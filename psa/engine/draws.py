"""A job's draws, by the names of their variant, output and level."""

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
    """`widths` is each output's number of levels, and `variants` gives each variant's place in the store."""

    store: Store
    widths: dict[Any, int]
    variants: dict[Hashable, int]
    levels: Sequence[str] = (TOTAL,)

    @cached_property
    def _starts(self) -> dict[str | None, int]:
        """Where each output starts within a variant; under None, where the next variant does."""
        return dict(zip([*self.widths, None], accumulate(self.widths.values(), initial=0), strict=True))

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self.levels)}

    def levels_of(self, output: str) -> Sequence[str]:
        return self.levels[: self.widths[output]]

    def of(self, output: str, level: str = TOTAL, variant: Hashable = None) -> Floats:
        """The variant may be left out if there is only one."""
        (place,) = self.variants.values() if variant is None else [self.variants[variant]]
        return self.store.read(place * self._starts[None] + self._starts[output] + self._places[level])

    def variant(self, name: Hashable) -> "Draws":
        return replace(self, variants={name: self.variants[name]})

    def across_variants(self, output: str, level: str = TOTAL) -> Floats:
        """(variants, draws), in the order in which they were given."""
        return np.array([self.of(output, level, variant) for variant in self.variants])
