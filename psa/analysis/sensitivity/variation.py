"""Tells an output that really varies from one that is constant but for round-off."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from psa.arrays import Floats
from psa.engine.draws import Draws
from psa.engine.inputs import Inputs
from psa.engine.simulator import Simulator
from psa.estimators.intervals import is_constant
from psa.sampling.design import Design
from psa.strata.levels import TOTAL


class Variation:
    def __init__(self, sim: Simulator, **which: Any) -> None:
        """`which` selects outputs and levels, as for `Simulator.simulate`."""
        self.sim, self.which = sim, which

    @cached_property
    def _nudged(self) -> Draws:
        case, design = self.sim.problem.main, Design(self.sim.settings.seed)
        variants = {nudge: Inputs(case).drawn(replace(design, nudge=nudge)) for nudge in (0, 1e-7)}
        return self.sim.simulate("checking round-off", variants, 256, **self.which)

    def is_real(self, values: Floats, output: str, level: str = TOTAL) -> bool:
        if np.isnan(values).any() or is_constant(values):
            return False
        if np.ptp(values) > 1e-2:
            return True
        # Small may be real, or the residue of a cancellation. Only a residue jumps when the inputs barely move.
        before, after = self._nudged.across_variants(output, level)
        return bool(np.mean(abs(after - before) > 1e-3 * np.ptp(before)) < 0.02)
