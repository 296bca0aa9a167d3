"""Counts about how many evaluations of the model a run needs, so that the engine can say how long it will take."""

from psa.analysis.sensitivity import research, shapley
from psa.analysis.sensitivity.tornado.bars import MAX_DRAWS as MAX_TORNADO_DRAWS
from psa.analysis.sensitivity.tornado.factors import plan_bars
from psa.analysis.uncertainty.choices import MIN_DRAWS_PER_OPTION, options_of
from psa.engine.simulator import Simulator
from psa.estimators.extremes import GRID_POINTS
from psa.scenario.problem import Problem
from psa.settings import Settings


def _for_intervals(problem: Problem, settings: Settings) -> int:
    simulations = 1 + len(problem.alternatives) + len(problem.sweeps)
    simulations += bool(problem.curves) + (len(problem.headline_levels) > 1)
    rare_options = sum(option.weight * settings.draws < MIN_DRAWS_PER_OPTION for option in options_of(problem.main))
    return simulations * settings.draws + rare_options * min(settings.draws, 4 * MIN_DRAWS_PER_OPTION)


def _for_tornado(problem: Problem, settings: Settings) -> int:
    plan = plan_bars([problem.main], with_single_values=False)
    per_case = GRID_POINTS * len(plan.scalar_factors)
    per_case += min(settings.draws, MAX_TORNADO_DRAWS) * len(plan.sampled_factors)
    # A decision adds a tornado of net benefit, for which every strategy is run.
    cases = 2 + len(problem.alternatives) if settings.wtp else 1
    return per_case * cases


def _for_shapley(problem: Problem, settings: Settings) -> int:
    players = len(problem.main.variables)
    if players <= shapley.MAX_PLAYERS_TO_ENUMERATE:
        return 2**players * settings.sobol_draws
    permutations, draws = shapley.permutation_sizes(settings.sobol_draws)
    return 2 * (players + 1) * permutations * draws


def planned_evaluations(problem: Problem, settings: Settings) -> dict[str, int]:
    """Return the evaluations that each of the run's main analyses needs. The small checks are left out."""
    factors = len(problem.main.factors)
    planned = {}
    if settings.does("intervals"):
        planned["intervals"] = _for_intervals(problem, settings)
    if settings.does("tornado"):
        planned["tornado"] = _for_tornado(problem, settings)
    if settings.does("sobol"):
        mixed_samples = 2 * factors if settings.second_order else factors
        planned["sobol"] = (mixed_samples + 2) * settings.sobol_draws
    if settings.does("research"):
        outer_draws, inner_draws = research.nested_sizes(settings.sobol_draws)
        planned["research"] = (factors + 1) * outer_draws * inner_draws
    if settings.shapley:
        planned["shapley"] = _for_shapley(problem, settings)
    return planned


def plan_duration(sim: Simulator) -> None:
    """Give the engine's forecast the size of the run, and the advice to show if the run turns out to be long."""
    settings = sim.settings
    planned = planned_evaluations(sim.problem, settings)
    total = sum(planned.values())
    quick = [name for name in ("intervals", "tornado") if name in planned]
    quick_evaluations = sum(planned[name] for name in quick)
    flags = []
    if quick:
        flags.append("--precision" if settings.precision else f"--draws (now {settings.draws:,})")
    if len(quick) < len(planned):
        flags.append(f"--sobol-draws (now {settings.sobol_draws:,})")
    advice = f"To shorten it, ask for less with {' and '.join(flags)}."
    if 0 < quick_evaluations < total / 2 and not settings.shapley:
        advice += f" Or give --only {','.join(quick)}, which is {max(quick_evaluations / total, 0.01):.0%} of the work."
    sim.workers.forecast.remaining = total
    sim.workers.forecast.advice = advice
