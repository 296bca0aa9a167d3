"""Shapley effects (Owen 2014; Song, Nelson and Staum 2016), which share variance among correlated inputs.

A set's worth is the variance left when it alone is unknown: half the mean squared change in the output
when it is drawn again, from its exact conditional distribution. Independent batches give the limits.
"""

from itertools import accumulate

import numpy as np
import xarray as xr

from psa.analysis.analysis import Analysis, Run
from psa.analysis.sensitivity.variation import Variation
from psa.arrays import Floats
from psa.dataset.tables import flat_table
from psa.engine.inputs import Inputs
from psa.engine.simulator import Simulator
from psa.estimators.shapley import Subset, all_subsets, shapley_effects, shapley_weights, subset_worths
from psa.sampling.design import Design, paired_designs
from psa.scenario.parameters.factors import connected, joint_name, ties
from psa.scenario.problem import Problem
from psa.settings import REPLICATES, Settings

MOST_TO_ENUMERATE = 8
PERMUTATIONS = 64


class _Game:
    def __init__(self, sim: Simulator) -> None:
        self.sim, self.case = sim, sim.problem.main
        self.players = connected(self.case.variables, ties(self.case.variables))
        self.inputs, self.variation = Inputs(self.case), Variation(sim)
        self.scales: dict[str, float] = {}

    def worth(self, subsets: list[Subset], designs: list[Design], draws: int, first: int = 0) -> Floats:
        """(outputs, subsets, replicates). The first subset is the empty one."""
        redrawn = [{name for player in subset for name in self.players[player]} for subset in subsets]
        variants = dict(enumerate(self.inputs.drawn(designs[0], designs[1], names) for names in redrawn))
        drawn = self.sim.simulate("Shapley effects", variants, draws, first=first)
        worths = []
        for output in self.sim.problem.outputs:
            y = drawn.across_variants(output)
            if output not in self.scales:
                self.scales[output] = float(np.ptp(y)) if self.variation.is_real(y, output) else np.nan
            worths.append(subset_worths(y, self.scales[output], designs[0].replicates))
        return np.array(worths)

    def by_enumeration(self) -> Floats:
        """(outputs, players, batches)."""
        count, settings = len(self.players), self.sim.settings
        subsets = all_subsets(count)
        weights = shapley_weights(subsets, count)
        designs = paired_designs(settings.seed, "shapley", self.case.variables.values(), REPLICATES)
        draws = -(-settings.sobol_draws // REPLICATES) * REPLICATES
        return np.einsum("ps,osb->opb", weights, self.worth(subsets, designs, draws))

    def by_permutation(self) -> Floats:
        """Each batch is a random order of the players and its reverse, on draws of its own."""
        count, settings = len(self.players), self.sim.settings
        designs = [Design(settings.seed, f"shapley {name}") for name in "AB"]
        draws, random = max(64, settings.sobol_draws // 8), np.random.default_rng(settings.seed)
        gains = np.zeros((len(self.sim.problem.outputs), count, PERMUTATIONS))
        for batch in range(PERMUTATIONS):
            forward = random.permutation(count).tolist()
            orders = (forward, forward[::-1])
            empty: Subset = frozenset()
            subsets = [s for order in orders for s in accumulate(order, lambda s, p: s | {p}, initial=empty)]
            worth = self.worth(subsets, designs, draws, batch * draws)[:, :, 0]
            for order, chain in zip(orders, np.split(worth, 2, axis=1), strict=True):
                gains[:, order, batch] += np.diff(chain) / 2
        return gains


def shapley(run: Run) -> xr.Dataset:
    sim, game = run.sim, _Game(run.sim)
    effect: Floats = np.zeros((len(sim.problem.outputs), 0))
    conf = effect
    enumerated = len(game.players) <= MOST_TO_ENUMERATE
    if game.players:
        gains = game.by_enumeration() if enumerated else game.by_permutation()
        effect, conf = shapley_effects(gains)
    names = [joint_name([game.case.variables[name] for name in player]) for player in game.players]
    dims, method = (
        ("output", "player"),
        "every subset" if enumerated else f"{2 * PERMUTATIONS} sampled orders",
    )
    variables = {"shapley_effect": (dims, effect, {"method": method}), "shapley_conf": (dims, conf)}
    return xr.Dataset(variables, {"player": np.array(names, str)})


def _values(problem: Problem, settings: Settings) -> int:
    players = len(problem.main.variables)
    return settings.sobol_draws * len(problem.outputs) * min(1 << players, 256 + 16 * players)


_COLUMNS = {"output": "output", "parameter": "player", "effect": "shapley_effect", "effect_conf": "shapley_conf"}
ANALYSIS = Analysis(
    applies=lambda problem, settings: settings.shapley,
    compute=shapley,
    tables={"shapley": flat_table("shapley_effect", _COLUMNS, "output", "player")},
    values=_values,
)
