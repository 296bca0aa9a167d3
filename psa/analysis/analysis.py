"""What an analysis is, and the draws that several of them share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import xarray as xr

from psa.dataset.tables import TableDefinition
from psa.engine.draws import Draws
from psa.engine.inputs import Inputs
from psa.engine.simulator import Simulator
from psa.sampling.design import Design, main_design
from psa.scenario.problem import MAIN, Problem
from psa.settings import Settings

# In draws of one stratum: about a second of work.
LONG_RUN = 2**27
# More draws than this of every alternative in every level would mostly be time spent on the disk.
MOST_BY_LEVEL = 2**16


@dataclass
class Run:
    """Each set of draws is made when an analysis first asks for it."""

    sim: Simulator

    @property
    def problem(self) -> Problem:
        return self.sim.problem

    @property
    def settings(self) -> Settings:
        return self.sim.settings

    @cached_property
    def design(self) -> Design:
        return main_design(self.settings.seed, self.settings.sampler, self.settings.draws, *self.problem.variables)

    @cached_property
    def _first(self) -> dict[str, Draws]:
        """Without breakdowns, the alternatives are drawn with the main case, and share its work."""
        levels = self.problem.levels
        cases = {MAIN: self.problem.main, **(self.problem.alternatives if len(levels) == 1 else {})}
        return dict(self.sim.simulate_cases("intervals", cases, self.design, self.settings.draws, levels))

    @property
    def main(self) -> Draws:
        return self._first[MAIN]

    def by_level(self, name: str) -> Draws:
        """An alternative's first draws. They are many, so they are not held, and only a long run checkpoints them."""
        if name in self._first:
            return self._first[name]
        case, draws = self.problem.alternatives[name], min(self.settings.draws, MOST_BY_LEVEL)
        kept = draws * case.rows > LONG_RUN or not self.sim.compiler.compiled
        variants = {name: Inputs(case).drawn(self.design)}
        return self.sim.simulate(f"alternative {name}", variants, draws, levels=self.problem.levels, kept=kept)

    @cached_property
    def alternatives(self) -> dict[str, Draws]:
        """Their totals."""
        cases = {name: case for name, case in self.problem.alternatives.items() if name not in self._first}
        drawn = self._first | dict(self.sim.simulate_cases("alternatives", cases, self.design, self.settings.draws))
        return {name: drawn[name] for name in self.problem.alternatives}


@dataclass(frozen=True)
class Analysis:
    """`values` is about how many numbers it puts on disk."""

    applies: Callable[[Problem, Settings], object]
    compute: Callable[[Run], xr.Dataset]
    tables: Mapping[str, TableDefinition] = field(default_factory=dict)
    values: Callable[[Problem, Settings], int] = lambda problem, settings: 0
