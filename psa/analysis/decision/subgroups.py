"""Makes the decision within each level of `by` under [decision], and measures what that gains over one decision."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from psa.analysis.decision.comparison import (
    DECISION_COLUMNS,
    INCREMENTAL_COLUMNS,
    incremental_analysis,
    net_benefit_analysis,
    with_population_column,
)
from psa.analysis.decision.strategies import objective_of
from psa.analysis.definition import Analysis
from psa.analysis.shared_draws import Run
from psa.arrays import Floats, Ints
from psa.dataset.tables import TableDefinition, column_variables, flatten_variables
from psa.diagnostics import Diagnostic
from psa.engine.draws import Draws
from psa.engine.inputs import NodeCache, VariantBuilder
from psa.engine.job import outputs_from_sums
from psa.errors import InputError
from psa.estimators.cost_effectiveness import net_benefit
from psa.scenario.problem import Problem
from psa.settings import Settings
from psa.strata.levels import TOTAL


class _Breakdown(NamedTuple):
    """One breakdown's name, the names of its levels, and their positions among all the subgroups."""

    by: str
    levels: list[str]
    positions: Ints


def _breakdowns(problem: Problem) -> list[_Breakdown]:
    levels = problem.decision_levels
    breakdowns = []
    for by in dict.fromkeys(levels.by[1:]):
        positions = np.flatnonzero(np.array(levels.by[1:]) == by)
        breakdowns.append(_Breakdown(by, [levels.names[1 + position] for position in positions], positions))
    return breakdowns


def _summed_sources(problem: Problem) -> list[str]:
    """Name the sums over strata from which the cost and the effect are computed."""
    objective = objective_of(problem)
    return [str(name) for name in problem.model.sources([objective.cost, objective.effect]) if name in problem.summed]


def _simulate(run: Run) -> Draws:
    problem = run.problem
    objective = objective_of(problem)
    node_cache: NodeCache = {}
    variants = {name: VariantBuilder(case, node_cache).drawn(run.design) for name, case in problem.strategies.items()}
    outputs = list(dict.fromkeys([objective.cost, objective.effect, *_summed_sources(problem)]))
    return run.sim.simulate("subgroups", variants, run.settings.draws, outputs=outputs, levels=problem.decision_levels)


def _costs_and_effects(problem: Problem, drawn: Draws, level: str) -> tuple[Floats, Floats]:
    objective = objective_of(problem)
    cost = drawn.across_variants(objective.cost, level)
    effect = drawn.across_variants(objective.effect, level)
    if np.isnan(cost).any() or np.isnan(effect).any():
        raise InputError(
            f"[decision] by: {objective.cost} or {objective.effect} is 0 / 0 in {level}, so the strategies cannot be "
            "compared there. Leave out its rows with `keep` under [strata], or decide by a coarser column."
        )
    return cost, objective.oriented(effect)


def _levels_add_up(problem: Problem, drawn: Draws, breakdown: _Breakdown) -> bool:
    """Return whether the levels' costs and effects add up to the total's, as sums do and averages do not."""
    objective = objective_of(problem)
    for output in (objective.cost, objective.effect):
        means = np.array([drawn.across_variants(output, level).mean(axis=1) for level in breakdown.levels])
        mismatch = abs(means.sum(axis=0) - drawn.across_variants(output).mean(axis=1))
        if (mismatch > 1e-9 * abs(means).sum(axis=0)).any():
            return False
    return True


def _net_benefit_of_mix(problem: Problem, drawn: Draws, choices: dict[str, str], wtp: float) -> float:
    """Return the expected net benefit of the whole population when each level has its own strategy.

    The formulas of [totals] are applied to the mixed sums, so an average for each patient stays an average. The
    result is NaN if those formulas also use a parameter, such as a fixed cost, which belongs to no level.
    """
    objective = objective_of(problem)
    outputs = [objective.cost, objective.effect]
    if any(name not in problem.summed and name in problem.main.values for name in problem.model.sources(outputs)):
        return np.nan
    sums = {
        name: np.sum([drawn.of(name, level, strategy) for level, strategy in choices.items()], axis=0)[None, None]
        for name in _summed_sources(problem)
    }
    totals = outputs_from_sums(problem.model, sums, outputs, 1)
    return float(net_benefit(totals[objective.cost], objective.oriented(totals[objective.effect]), wtp).mean())


def _gains(run: Run, drawn: Draws, by_level: Floats) -> xr.Dataset:
    """Compare deciding by subgroup with one decision for all. `by_level` is (subgroups, thresholds, strategies)."""
    problem = run.problem
    strategies = list(problem.strategies)
    thresholds = run.settings.wtp
    breakdowns = _breakdowns(problem)
    cost, effect = _costs_and_effects(problem, drawn, TOTAL)
    for_all = np.array([net_benefit(cost, effect, wtp).mean(axis=1) for wtp in thresholds])
    gains = np.zeros((len(breakdowns), len(thresholds)))
    adds_up = np.zeros(len(by_level), np.int64)
    for row, breakdown in enumerate(breakdowns):
        is_additive = _levels_add_up(problem, drawn, breakdown)
        adds_up[breakdown.positions] = is_additive
        for column, wtp in enumerate(thresholds):
            benefits = by_level[breakdown.positions, column]
            losses = benefits.max(axis=1) - benefits[:, for_all[column].argmax()]
            if is_additive or not losses.any():
                gains[row, column] = losses.sum()
            else:
                best = [strategies[position] for position in benefits.argmax(axis=1)]
                choices = dict(zip(breakdown.levels, best, strict=True))
                gains[row, column] = _net_benefit_of_mix(problem, drawn, choices, wtp) - for_all[column].max()
    if np.isnan(gains).any():
        place = f"{problem.source.file}, [decision] by"
        message = (
            f"{place}: the gain from deciding by subgroup was left blank, because the cost or the effect uses a "
            "parameter under [totals], and the levels do not add up to the total. Move that part to [formulas]."
        )
        run.sim.notes.append(Diagnostic("subgroup-gain-undefined", place, message))
    return xr.Dataset(
        {
            "subgroup_breakdown": ("decision_breakdown", [breakdown.by for breakdown in breakdowns]),
            "subgroup_gain": (("decision_breakdown", "wtp"), gains),
            "subgroup_adds_up": ("subgroup", adds_up),
        }
    )


def decide_by_subgroup(run: Run) -> xr.Dataset:
    """Every level but the total has a place along the dimension "subgroup"."""
    problem = run.problem
    levels = problem.decision_levels
    drawn = _simulate(run)
    decisions = []
    for level in levels.names[1:]:
        cost, effect = _costs_and_effects(problem, drawn, level)
        incremental = incremental_analysis(
            list(problem.strategies), cost, effect, objective_of(problem), run.settings.level
        )
        decisions.append(incremental.assign(net_benefit_analysis(cost, effect, run.settings.wtp).data_vars))
    dataset = xr.concat(decisions, "subgroup", data_vars="all")
    dataset = dataset.rename({name: f"subgroup_{str(name).removeprefix('strategy_')}" for name in dataset.data_vars})
    dataset["subgroup_by"] = ("subgroup", levels.by[1:])
    dataset["subgroup_label"] = ("subgroup", levels.labels[1:])
    return dataset.assign(_gains(run, drawn, dataset["subgroup_net_benefit"].values).data_vars)


_LEVEL_COLUMNS = {"by": "subgroup_by", "level": "subgroup_label"}


def _decision_table(dataset: xr.Dataset) -> pd.DataFrame:
    columns = _LEVEL_COLUMNS | column_variables(["wtp", "strategy"]) | column_variables(DECISION_COLUMNS, "subgroup_")
    table = flatten_variables(dataset, columns | {"adds_up": "subgroup_adds_up"}, ["subgroup", "wtp", "strategy"])
    adds_up = table.pop("adds_up") == 1
    table = with_population_column(table, dataset, "evpi")
    if "evpi_population" in table:
        # A level's average for each patient would have to be scaled by the level's own share of the population.
        table["evpi_population"] = table["evpi_population"].where(adds_up)
    return table


def _incremental_table(dataset: xr.Dataset) -> pd.DataFrame:
    columns = _LEVEL_COLUMNS | {"strategy": "strategy"} | column_variables(INCREMENTAL_COLUMNS, "subgroup_")
    table = flatten_variables(dataset, columns, ["subgroup", "strategy"])
    subgroup = table.index // dataset.sizes["strategy"]
    return table.iloc[np.lexsort([table["cost"], subgroup])].reset_index(drop=True)


def _gain_table(dataset: xr.Dataset) -> pd.DataFrame:
    best = dataset["strategy"].values[dataset["net_benefit"].values.argmax(axis=1)]
    columns = {"by": "subgroup_breakdown", "wtp": "wtp", "best_for_all": "best_for_all", "gain": "subgroup_gain"}
    table = flatten_variables(dataset.assign(best_for_all=("wtp", best)), columns, ["decision_breakdown", "wtp"])
    return with_population_column(table, dataset, "gain")


def _values_on_disk(problem: Problem, settings: Settings) -> int:
    series = (2 + len(_summed_sources(problem))) * len(problem.strategies) * len(problem.decision_levels)
    return series * settings.draws


ANALYSIS = Analysis(
    applies=lambda problem, settings: settings.wtp and len(problem.decision_levels) > 1,
    compute=decide_by_subgroup,
    tables={
        "decision_by": TableDefinition("subgroup_evpi", _decision_table),
        "incremental_by": TableDefinition("subgroup_icer", _incremental_table),
        "subgroup_gain": TableDefinition("subgroup_gain", _gain_table),
    },
    values_on_disk=_values_on_disk,
)
