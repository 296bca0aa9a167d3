"""Tells an output that really varies from one that is constant apart from round-off, such as (x + w) - x - w."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from psa.arrays import Floats
from psa.engine.draws import Draws
from psa.engine.inputs import VariantBuilder
from psa.engine.simulator import Simulator
from psa.estimators.intervals import is_constant
from psa.sampling.design import Design
from psa.scenario.chance import chance_variables
from psa.strata.levels import TOTAL, Levels

# A range wider than this is taken to be real without a check.
MAX_ROUND_OFF = 1e-2
# The check moves every random number by this much.
NUDGE = 1e-7
# The check takes as many draws as the run does, within these limits.
MIN_DRAWS, MAX_DRAWS = 32, 256


@dataclass
class RoundOffCheck:
    """Checks the main case's outputs. `outputs`, `levels` and `by_level` select them as for `Simulator.simulate`."""

    sim: Simulator
    outputs: Sequence[str] = ()
    levels: Levels | None = None
    by_level: Collection[str] | None = None

    @cached_property
    def _before_and_after_nudge(self) -> Draws:
        settings = self.sim.settings
        draws = max(MIN_DRAWS, min(settings.draws, settings.sobol_draws, MAX_DRAWS))
        design = Design(settings.seed)
        case = self.sim.problem.main
        # The key of a model's random numbers is not nudged, since any change in it gives quite another stream.
        variants = {
            nudge: VariantBuilder(case).drawn(replace(design, nudge=nudge), design, chance_variables(case))
            for nudge in (0, NUDGE)
        }
        return self.sim.simulate(
            "checking round-off", variants, draws, outputs=self.outputs, levels=self.levels, by_level=self.by_level
        )

    def really_varies(self, values: Floats, output: str, level: str = TOTAL) -> bool:
        """Return whether these draws of an output are all defined, and vary by more than round-off."""
        if np.isnan(values).any() or is_constant(values):
            return False
        if np.ptp(values) > MAX_ROUND_OFF:
            return True
        # A small range may be real, or the residue of a cancellation. Only a residue jumps when the inputs barely move.
        before, after = self._before_and_after_nudge.across_variants(output, level)
        jumped = abs(after - before) > 1e-3 * np.ptp(before)
        return bool(jumped.mean() < 0.02)
