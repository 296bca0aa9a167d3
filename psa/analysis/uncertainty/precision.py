"""How many draws give the headline a stated precision."""

import numpy as np
from scipy import special

from psa import limits
from psa.engine.inputs import Inputs
from psa.engine.simulator import Simulator
from psa.estimators.intervals import summarise
from psa.sampling.design import main_design
from psa.scenario.problem import MAIN
from psa.settings import Z

# A figure near zero is judged against this share of the interval's width, as no run could meet its own size.
FLOOR = 0.1


def draws_for_precision(sim: Simulator, target: float) -> int:
    """Draws at which the 95% Monte Carlo half-width of the mean and of each limit is within the target."""
    settings, case, headline = sim.settings, sim.problem.main, sim.problem.outputs[0]
    draws = max(settings.draws, 1024)
    while True:
        design = main_design(settings.seed, settings.sampler, draws, *sim.problem.variables)
        values = sim.simulate("precision", {MAIN: Inputs(case).drawn(design)}, draws, outputs=[headline])
        s = summarise(values.of(headline), design.replicates)
        if not s.sd > 0:
            return draws
        sizes = np.maximum(np.abs([s.mean, s.lower, s.upper]), FLOOR * (s.upper - s.lower or s.sd))
        multiple = Z if design.replicates == 1 else special.stdtrit(design.replicates - 1, 0.975)
        reached = multiple * np.max([s.mc_se, s.lower_se, s.upper_se] / sizes)
        if reached <= target:
            return draws
        needed = draws * (reached / target) ** 2
        if draws >= limits.DRAWS or needed > 20 * limits.DRAWS:
            sim.notes.append(
                f"A precision of {100 * target:g}% was not reached: it needs about {needed:.1g} draws, and the limit "
                f"is {limits.DRAWS:,}. These {draws:,} draws reach {reached:.2%}."
            )
            return draws
        draws = min(limits.DRAWS, draws * 2 ** int(np.clip(np.ceil(np.log2(needed / draws)), 1, 3)))
