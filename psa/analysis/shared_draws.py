"""The draws of the main case and its alternatives, which several analyses of one run share."""

from dataclasses import dataclass
from functools import cached_property

from psa.engine.draws import Draws
from psa.engine.inputs import VariantBuilder
from psa.engine.simulator import Simulator
from psa.sampling.design import Design, main_design
from psa.scenario.problem import MAIN, Problem
from psa.settings import Settings

# A simulation is long if its draws times its strata exceed this, which is about a second of compiled work.
LONG_RUN = 2**27
# With more draws than this of every alternative in every level, most of the time would be spent on the disk.
MAX_DRAWS_BY_LEVEL = 2**16


@dataclass
class Run:
    """One run of a problem, as each analysis receives it. Draws are simulated when an analysis first asks for them."""

    sim: Simulator

    @property
    def problem(self) -> Problem:
        return self.sim.problem

    @property
    def settings(self) -> Settings:
        return self.sim.settings

    @cached_property
    def design(self) -> Design:
        """The random numbers that the main case, its alternatives and its sweeps have in common."""
        return main_design(self.settings.seed, self.settings.sampler, self.settings.draws, *self.problem.variables)

    @cached_property
    def _drawn_with_main(self) -> dict[str, Draws]:
        """The main case's draws. Without breakdowns, the alternatives are drawn with it, and share its work."""
        levels = self.problem.levels
        cases = {MAIN: self.problem.main}
        if len(levels) == 1:
            cases.update(self.problem.alternatives)
        return dict(self.sim.simulate_cases("intervals", cases, self.design, self.settings.draws, levels))

    @property
    def main(self) -> Draws:
        """The main case's draws of every output in every level."""
        return self._drawn_with_main[MAIN]

    def alternative_by_level(self, name: str) -> Draws:
        """Simulate an alternative in every level. With breakdowns, only the first MAX_DRAWS_BY_LEVEL draws are made.

        These draws are large, so they are not held in memory, and only a long simulation is checkpointed.
        """
        if name in self._drawn_with_main:
            return self._drawn_with_main[name]
        case = self.problem.alternatives[name]
        draws = min(self.settings.draws, MAX_DRAWS_BY_LEVEL)
        is_long = draws * case.rows > LONG_RUN or not self.sim.compiler.compiled
        variants = {name: VariantBuilder(case).drawn(self.design)}
        return self.sim.simulate(f"alternative {name}", variants, draws, levels=self.problem.levels, kept=is_long)

    @cached_property
    def alternatives(self) -> dict[str, Draws]:
        """All the draws of each alternative's totals."""
        drawn = dict(self._drawn_with_main)
        remaining = {name: case for name, case in self.problem.alternatives.items() if name not in drawn}
        drawn.update(self.sim.simulate_cases("alternatives", remaining, self.design, self.settings.draws))
        return {name: drawn[name] for name in self.problem.alternatives}
