"""Compares strategies: which one to choose, and what it would be worth to know more.

Both a scenario's strategies and external draws come here. Costs and effects are (strategies, draws). Effects arrive
oriented by `Objective.oriented`, so that more is always better, and are turned back only where they are stored.
"""

from collections.abc import Iterable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from psa.arrays import Floats
from psa.dataset.objective import Objective
from psa.dataset.tables import TableDefinition, column_variables, flatten_variables
from psa.estimators.cost_effectiveness import acceptability, efficiency_frontier, net_benefit, strategy_intervals
from psa.estimators.value_of_information import evppi

CURVE_POINTS = 101
# The acceptability curves and the stored draws use at most this many draws. The tables use them all.
MAX_CURVE_DRAWS = 100_000


class EvppiGroup(NamedTuple):
    """A parameter, or a group of parameters, whose EVPPI is to be estimated.

    Attributes
    ----------
    members
        The names of its parameters.
    values
        Their draws as (values, draws), or None if there are too many values to regress on.
    outcomes_alone
        The strategies' costs and effects when only this group is drawn. These summarise any number of values.
    """

    members: frozenset[str]
    values: Floats | None
    outcomes_alone: tuple[Floats, Floats] | None = None

    def covariate_sets(self, wtp: float) -> list[Floats]:
        """Return each description of the group that the net benefits could be regressed on."""
        covariate_sets = []
        if self.values is not None:
            covariate_sets.append(self.values)
        if self.outcomes_alone:
            covariate_sets.append(np.diff(net_benefit(*self.outcomes_alone, wtp), axis=0))
        return covariate_sets


def incremental_analysis(
    strategies: Sequence[str], cost: Floats, effect: Floats, objective: Objective, coverage: float
) -> xr.Dataset:
    """Return the frontier and its ICERs. The extra effect is an improvement, so it is the amount averted of a harm."""
    frontier = efficiency_frontier(cost.mean(axis=1), effect.mean(axis=1))
    dataset = xr.Dataset({"strategy_status": ("strategy", frontier.status)}, {"strategy": list(strategies)})
    for name, draws in (("cost", cost), ("effect", objective.oriented(effect))):
        intervals = strategy_intervals(draws, frontier.efficient, coverage)
        increment = objective.oriented(intervals.increment) if name == "effect" else intervals.increment
        dataset[f"strategy_{name}"] = ("strategy", intervals.mean)
        dataset[f"strategy_{name}_lower"] = ("strategy", intervals.lower)
        dataset[f"strategy_{name}_upper"] = ("strategy", intervals.upper)
        dataset[f"strategy_extra_{name}"] = ("strategy", increment)
    dataset["strategy_icer"] = dataset["strategy_extra_cost"] / dataset["strategy_extra_effect"]
    return dataset


def net_benefit_analysis(
    cost: Floats, effect: Floats, thresholds: Sequence[float] | Floats, prefix: str = ""
) -> xr.Dataset:
    """Return the expected net benefits, the probabilities of being best, and the EVPI.

    The prefix goes before the name of each variable, and of the dimension of the thresholds.
    """
    result = acceptability(cost, effect, thresholds)
    dim = f"{prefix}wtp"
    variables = {
        f"{prefix}net_benefit": ((dim, "strategy"), result.net_benefit),
        f"{prefix}p_best": ((dim, "strategy"), result.p_best),
        f"{prefix}evpi": (dim, result.evpi),
    }
    return xr.Dataset(variables, {dim: np.array(thresholds, float)})


def _evppi_by_group(
    groups: Iterable[tuple[str, EvppiGroup]], cost: Floats, effect: Floats, thresholds: Sequence[float]
) -> xr.Dataset:
    names, members, results = [], [], []
    for name, group in groups:
        names.append(name)
        members.append(group.members)
        results.append([evppi(group.covariate_sets(wtp), net_benefit(cost, effect, wtp)) for wtp in thresholds])
    estimates, half_widths = np.reshape(results, (len(names), len(thresholds), 2)).T
    # A group is worth at least as much as any part of it, and the part is estimated with less noise.
    for whole, part in product(range(len(names)), repeat=2):
        if members[part] < members[whole]:
            estimates[:, whole] = np.maximum(estimates[:, whole], estimates[:, part])
    variables = {"evppi": (("wtp", "learned"), estimates), "evppi_conf": (("wtp", "learned"), half_widths)}
    return xr.Dataset(variables, {"learned": np.array(names, str)})


def _curves_and_draws(cost: Floats, effect: Floats, thresholds: Sequence[float], objective: Objective) -> xr.Dataset:
    """Return what the figures need: acceptability curves up to twice the highest threshold, and the draws."""
    draws = cost.shape[1]
    # The kept draws are evenly spaced, in case the draws came sorted.
    kept = np.unique(np.linspace(0, draws - 1, min(draws, MAX_CURVE_DRAWS)).round().astype(int))
    cost = cost[:, kept]
    effect = effect[:, kept]
    grid = np.linspace(0, 2 * max(thresholds) or 1, CURVE_POINTS)
    dims = ("strategy", "decision_draw")
    curves = net_benefit_analysis(cost, effect, grid, "curve_")
    return curves.assign(cost_draws=(dims, cost), effect_draws=(dims, objective.oriented(effect)))


def compare_strategies(
    strategies: Sequence[str],
    cost: Floats,
    effect: Floats,
    thresholds: Sequence[float],
    evppi_groups: Iterable[tuple[str, EvppiGroup]],
    objective: Objective,
    coverage: float,
) -> xr.Dataset:
    """Return the whole decision analysis. The named groups are read one at a time, so they can be made on demand."""
    parts = [
        incremental_analysis(strategies, cost, effect, objective, coverage),
        net_benefit_analysis(cost, effect, thresholds),
        _evppi_by_group(evppi_groups, cost, effect, thresholds),
        _curves_and_draws(cost, effect, thresholds, objective),
        objective.to_dataset(),
    ]
    return xr.merge(parts, compat="no_conflicts", join="exact")


def compare_net_benefits(
    strategies: Sequence[str], net_benefits: Floats, wtp: float, evppi_groups: Iterable[tuple[str, EvppiGroup]]
) -> xr.Dataset:
    """Return the part of the analysis that needs no costs or effects. `wtp` only labels the results, and may be NaN."""
    # A net benefit is the same as an effect that costs nothing and is valued at 1.
    no_cost = np.zeros_like(net_benefits)
    parts = [
        net_benefit_analysis(no_cost, net_benefits, [1]),
        _evppi_by_group(evppi_groups, no_cost, net_benefits, [1]),
    ]
    return xr.merge(parts, compat="no_conflicts", join="exact").assign_coords(wtp=[wtp], strategy=list(strategies))


def with_population_column(table: pd.DataFrame, dataset: xr.Dataset, column: str) -> pd.DataFrame:
    """If the decision has a population, add a column that scales this one up to that population."""
    if "population_size" not in dataset:
        return table
    return table.assign(**{f"{column}_population": table[column] * dataset["population_size"].item()})


# The columns of incremental.csv and decision.csv that follow the strategy.
INCREMENTAL_COLUMNS = [
    *["cost", "cost_lower", "cost_upper", "effect", "effect_lower", "effect_upper"],
    *["extra_cost", "extra_effect", "icer", "status"],
]
DECISION_COLUMNS = ["net_benefit", "p_best", "evpi"]


def _incremental_table(dataset: xr.Dataset) -> pd.DataFrame:
    columns = {"strategy": "strategy"} | column_variables(INCREMENTAL_COLUMNS, "strategy_")
    return flatten_variables(dataset, columns, ["strategy"]).sort_values("cost", kind="stable", ignore_index=True)


def _decision_table(dataset: xr.Dataset) -> pd.DataFrame:
    table = flatten_variables(dataset, column_variables(["wtp", "strategy", *DECISION_COLUMNS]), ["wtp", "strategy"])
    return with_population_column(table, dataset, "evpi")


def _evppi_table(dataset: xr.Dataset) -> pd.DataFrame:
    # Results that older versions stored have no half-widths.
    statistics = [name for name in ("evppi", "evppi_conf") if name in dataset]
    columns = {"wtp": "wtp", "parameter": "learned"} | column_variables(statistics)
    return with_population_column(flatten_variables(dataset, columns, ["wtp", "learned"]), dataset, "evppi")


TABLES = {
    "incremental": TableDefinition("strategy_icer", _incremental_table),
    "decision": TableDefinition("evpi", _decision_table),
    "evppi": TableDefinition("evppi", _evppi_table),
}
