"""What an analysis is, and the draws that several of them share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import xarray as xr

from psa.dataset.tables import TableOf
from psa.engine.draws import Draws
from psa.engine.simulator import Simulator
from psa.sampling.design import Design, main_design
from psa.scenario.problem import MAIN, Problem
from psa.settings import Settings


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
    def _cases(self) -> dict[str, Draws]:
        cases, levels = {MAIN: self.problem.main, **self.problem.alternatives}, self.problem.levels
        return dict(self.sim.simulate_cases("intervals", cases, self.design, self.settings.draws, levels))

    @property
    def main(self) -> Draws:
        return self._cases[MAIN]

    @property
    def alternatives(self) -> dict[str, Draws]:
        return {name: self._cases[name] for name in self.problem.alternatives}


@dataclass(frozen=True)
class Analysis:
    """`values` is about how many numbers it puts on disk."""

    applies: Callable[[Problem, Settings], object]
    compute: Callable[[Run], xr.Dataset]
    tables: Mapping[str, TableOf] = field(default_factory=dict)
    values: Callable[[Problem, Settings], int] = lambda problem, settings: 0
