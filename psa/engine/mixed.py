"""Joins compiled programs of both kinds, for a job in which some cases have graphs and others have recordings."""

from dataclasses import dataclass

import numpy as np

from psa.arrays import Floats
from psa.engine.taped import TapedProgram
from psa.kernel.fused.program import Program


@dataclass(frozen=True)
class MixedProgram:
    """A fused program and a taped one, which each run some of the variants. It has the same methods as they do.

    `is_fused` says for each variant, in order, which of the two runs it.
    """

    fused: Program
    taped: TapedProgram
    is_fused: list[bool]

    def addresses(self) -> list[int]:
        return [*self.fused.addresses(), *self.taped.addresses()]

    @property
    def values_per_draw(self) -> int:
        return 2 * (self.fused.values_per_draw + self.taped.values_per_draw)

    @property
    def effort(self) -> int:
        return self.fused.effort + self.taped.effort

    def run(self, start: int, stop: int) -> Floats:
        """Return the sums for these draws, with shape (series, draws)."""
        fused = iter(np.split(self.fused.run(start, stop), self.is_fused.count(True)))
        taped = iter(np.split(self.taped.run(start, stop), self.is_fused.count(False)))
        return np.vstack([next(fused if is_fused else taped) for is_fused in self.is_fused])
