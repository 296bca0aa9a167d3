"""Runs the simulations for Shapley effects. `psa.estimators.shapley` describes the method and has its arithmetic."""

import math

import numpy as np
import xarray as xr

from psa.analysis.definition import Analysis
from psa.analysis.sensitivity.variation import RoundOffCheck
from psa.analysis.shared_draws import Run
from psa.arrays import Floats
from psa.dataset.tables import flat_table
from psa.engine.inputs import VariantBuilder
from psa.engine.simulator import Simulator
from psa.estimators.shapley import Subset, all_subsets, shapley_effects, shapley_weights, subset_worths
from psa.sampling.design import Design, paired_designs
from psa.sampling.joint import JointNormal
from psa.scenario.parameters.factors import connected_components, joint_groups, joint_name
from psa.scenario.problem import Problem
from psa.settings import REPLICATES, Settings

# With more players than this, orders of the players are sampled instead of simulating every subset.
MAX_PLAYERS_TO_ENUMERATE = 8
MIN_PERMUTATIONS = 4
MAX_PERMUTATIONS = 64
MIN_DRAWS_PER_PERMUTATION = 64


def permutation_sizes(sobol_draws: int) -> tuple[int, int]:
    """Return the number of random orders and the draws for each, which multiply to about eight times `sobol_draws`."""
    draws = max(MIN_DRAWS_PER_PERMUTATION, 8 * sobol_draws // MAX_PERMUTATIONS)
    permutations = min(max(8 * sobol_draws // draws, MIN_PERMUTATIONS), MAX_PERMUTATIONS)
    return permutations, draws


class _ShapleyGame:
    """Estimates Shapley values, as (outputs, players, batches). A player is a set of tied variables."""

    def __init__(self, sim: Simulator) -> None:
        self.sim = sim
        self.case = sim.problem.main
        # The coefficients of a multivariate normal can be drawn one given another, so they need not be tied.
        tied = {
            name: variable
            for name, variable in self.case.variables.items()
            if not isinstance(variable.distribution, JointNormal)
        }
        self.players = connected_components(self.case.variables, joint_groups(tied))
        self.inputs = VariantBuilder(self.case)
        self.round_off = RoundOffCheck(sim)
        # Each output keeps one scale through all the batches. It is NaN for an output that does not vary.
        self.scales: dict[str, float] = {}

    def name_of(self, player: list[str]) -> str:
        members = [self.case.variables[name] for name in player]
        return members[0].name if isinstance(members[0].distribution, JointNormal) else joint_name(members)

    def worths(self, subsets: list[Subset], designs: list[Design], draws: int, first_draw: int = 0) -> Floats:
        """Simulate each subset's worth, as (outputs, subsets, replicates). The first subset must be the empty one."""
        original, redrawn = designs
        variants = {}
        for position, subset in enumerate(subsets):
            names = {name for player in subset for name in self.players[player]}
            variants[position] = self.inputs.drawn(original, redrawn, names)
        drawn = self.sim.simulate("Shapley effects", variants, draws, first=first_draw)
        worths = []
        for output in self.sim.problem.outputs:
            values = drawn.across_variants(output)
            if output not in self.scales:
                self.scales[output] = float(np.ptp(values)) if self.round_off.really_varies(values, output) else np.nan
            worths.append(subset_worths(values, self.scales[output], original.replicates))
        return np.array(worths)

    def values_by_enumeration(self) -> Floats:
        """Simulate every subset. Each batch is a replicate of the design."""
        settings = self.sim.settings
        subsets = all_subsets(len(self.players))
        designs = paired_designs(settings.seed, "shapley", self.case.variables.values(), REPLICATES)
        draws = math.ceil(settings.sobol_draws / REPLICATES) * REPLICATES
        weights = shapley_weights(subsets, len(self.players))
        return np.einsum("ps,osb->opb", weights, self.worths(subsets, designs, draws))

    def values_by_permutation(self) -> Floats:
        """Each batch is a random order of the players and its reverse, on draws of its own."""
        settings = self.sim.settings
        designs = [Design(settings.seed, f"shapley {name}") for name in "AB"]
        permutations, draws = permutation_sizes(settings.sobol_draws)
        rng = np.random.default_rng(settings.seed)
        values = np.zeros((len(self.sim.problem.outputs), len(self.players), permutations))
        for batch in range(permutations):
            forward = rng.permutation(len(self.players)).tolist()
            orders = (forward, forward[::-1])
            subsets = [frozenset(order[:size]) for order in orders for size in range(len(order) + 1)]
            worths = self.worths(subsets, designs, draws, first_draw=batch * draws)[:, :, 0]
            for order, worths_as_players_join in zip(orders, np.split(worths, 2, axis=1), strict=True):
                values[:, order, batch] += np.diff(worths_as_players_join) / 2
        return values


def shapley(run: Run) -> xr.Dataset:
    game = _ShapleyGame(run.sim)
    can_enumerate = len(game.players) <= MAX_PLAYERS_TO_ENUMERATE
    if game.players:
        values = game.values_by_enumeration() if can_enumerate else game.values_by_permutation()
        effects, half_widths = shapley_effects(values)
    else:
        effects = half_widths = np.zeros((len(run.problem.outputs), 0))
    names = [game.name_of(player) for player in game.players]
    permutations, _ = permutation_sizes(run.settings.sobol_draws)
    method = "every subset" if can_enumerate else f"{2 * permutations} sampled orders"
    dims = ("output", "player")
    variables = {"shapley_effect": (dims, effects, {"method": method}), "shapley_conf": (dims, half_widths)}
    return xr.Dataset(variables, {"player": np.array(names, str)})


def _values_on_disk(problem: Problem, settings: Settings) -> int:
    players = len(problem.main.variables)
    return settings.sobol_draws * len(problem.outputs) * min(2**players, 256 + 16 * players)


_COLUMNS = {"output": "output", "parameter": "player", "effect": "shapley_effect", "effect_conf": "shapley_conf"}
ANALYSIS = Analysis(
    applies=lambda problem, settings: settings.shapley,
    compute=shapley,
    tables={"shapley": flat_table("shapley_effect", _COLUMNS, "output", "player")},
    values_on_disk=_values_on_disk,
)
