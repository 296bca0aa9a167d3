"""Runs a function that is written for one stratum from its tapes."""

from dataclasses import dataclass

import numpy as np

from psa.arrays import Floats
from psa.engine.sampled import Sampled
from psa.kernel.tape import Tape


@dataclass(frozen=True)
class TapedProgram:
    """Stands in for a Program. `tapes` has those of each variant's case."""

    inputs: Sampled
    tapes: list[list[Tape]]

    def addresses(self) -> list[int]:
        distinct = {id(tape): tape for own in self.tapes for tape in own}.values()
        return [*self.inputs.addresses(), *(address for tape in distinct for address in tape.addresses())]

    @property
    def values_per_draw(self) -> int:
        return len(self.tapes) * self.tapes[0][0].series + 2 * self.inputs.values_per_draw

    @property
    def effort(self) -> int:
        return sum(len(tape.instructions) for own in self.tapes for tape in own) // 20

    def run(self, start: int, stop: int) -> Floats:
        drawn, result = self.inputs.run(start, stop), np.zeros((len(self.tapes), self.tapes[0][0].series, stop - start))
        for own, placing, sums in zip(self.tapes, self.inputs.placings, result, strict=True):
            for tape in own:
                tape.add_to(sums, drawn, placing.places)
        return result.reshape(-1, stop - start)
