"""How many draws give the headline a stated precision."""

import numpy as np
from scipy import special

from psa import limits
from psa.diagnostics import Diagnostic
from psa.engine.inputs import VariantBuilder
from psa.engine.simulator import Simulator
from psa.estimators.intervals import Summary, summarise
from psa.sampling.design import main_design
from psa.scenario.problem import MAIN
from psa.settings import Z

# No run could estimate a figure near zero to a share of its own size. A figure is therefore judged against at least
# this share of the interval's width.
MIN_SIZE = 0.1


def _relative_error(summary: Summary, replicates: int) -> float:
    """Return the largest 95% Monte Carlo half-width of the mean and the two limits, as a share of its own figure."""
    width = summary.width or summary.sd
    sizes = np.maximum(np.abs([summary.mean, summary.lower, summary.upper]), MIN_SIZE * width)
    standard_errors = np.array([summary.mc_se, summary.lower_se, summary.upper_se])
    critical_value = Z if replicates == 1 else special.stdtrit(replicates - 1, 0.975)
    return float(critical_value * np.max(standard_errors / sizes))


def draws_for_precision(sim: Simulator, target: float) -> int:
    """Raise the number of draws until the headline's relative Monte Carlo error is within `target`, and return it."""
    settings = sim.settings
    headline = sim.problem.outputs[0]
    draws = max(settings.draws, 1024)
    while True:
        design = main_design(settings.seed, settings.sampler, draws, *sim.problem.variables)
        drawn = sim.simulate(
            "precision", {MAIN: VariantBuilder(sim.problem.main).drawn(design)}, draws, outputs=[headline]
        )
        summary = summarise(drawn.of(headline), design.replicates, settings.level)
        if not summary.sd > 0:
            return draws
        reached = _relative_error(summary, design.replicates)
        if reached <= target:
            return draws
        needed = draws * (reached / target) ** 2
        if draws >= limits.DRAWS or needed > 20 * limits.DRAWS:
            sim.notes.append(
                Diagnostic(
                    "precision-not-reached",
                    "--precision",
                    f"A precision of {100 * target:g}% was not reached: "
                    f"it needs about {needed:.1g} draws, and the limit "
                    f"is {limits.DRAWS:,}. These {draws:,} draws reach {reached:.2%}.",
                )
            )
            return draws
        doublings = int(np.clip(np.ceil(np.log2(needed / draws)), 1, 3))
        draws = min(limits.DRAWS, draws * 2**doublings)
