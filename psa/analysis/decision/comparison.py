"""Compares strategies: which one to choose, and what it would be worth to know more.

Both a scenario's strategies and external draws come here. Costs and effects are (strategies, draws).
"""

from collections.abc import Iterable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from psa.arrays import Floats
from psa.dataset.tables import TableDefinition, column_variables, flat_table, flatten_variables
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


def _incremental_analysis(strategies: Sequence[str], cost: Floats, effect: Floats) -> xr.Dataset:
    frontier = efficiency_frontier(cost.mean(axis=1), effect.mean(axis=1))
    dataset = xr.Dataset({"strategy_status": ("strategy", frontier.status)}, {"strategy": list(strategies)})
    for name, draws in (("cost", cost), ("effect", effect)):
        intervals = strategy_intervals(draws, frontier.efficient)
        dataset[f"strategy_{name}"] = ("strategy", intervals.mean)
        dataset[f"strategy_{name}_lower"] = ("strategy", intervals.lower)
        dataset[f"strategy_{name}_upper"] = ("strategy", intervals.upper)
        dataset[f"strategy_extra_{name}"] = ("strategy", intervals.increment)
    dataset["strategy_icer"] = dataset["strategy_extra_cost"] / dataset["strategy_extra_effect"]
    return dataset


def _acceptability(cost: Floats, effect: Floats, thresholds: Sequence[float] | Floats, prefix: str = "") -> xr.Dataset:
    """The prefix goes before the name of each variable, and of the dimension of the thresholds."""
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


def _curves_and_draws(cost: Floats, effect: Floats, thresholds: Sequence[float]) -> xr.Dataset:
    """Return what the figures need: acceptability curves up to twice the highest threshold, and the draws."""
    draws = cost.shape[1]
    # The kept draws are evenly spaced, in case the draws came sorted.
    kept = np.unique(np.linspace(0, draws - 1, min(draws, MAX_CURVE_DRAWS)).round().astype(int))
    cost = cost[:, kept]
    effect = effect[:, kept]
    grid = np.linspace(0, 2 * max(thresholds) or 1, CURVE_POINTS)
    dims = ("strategy", "decision_draw")
    return _acceptability(cost, effect, grid, "curve_").assign(cost_draws=(dims, cost), effect_draws=(dims, effect))


def compare_strategies(
    strategies: Sequence[str],
    cost: Floats,
    effect: Floats,
    thresholds: Sequence[float],
    evppi_groups: Iterable[tuple[str, EvppiGroup]],
) -> xr.Dataset:
    """Return the whole decision analysis. The named groups are read one at a time, so they can be made on demand."""
    parts = [
        _incremental_analysis(strategies, cost, effect),
        _acceptability(cost, effect, thresholds),
        _evppi_by_group(evppi_groups, cost, effect, thresholds),
        _curves_and_draws(cost, effect, thresholds),
    ]
    return xr.merge(parts, compat="no_conflicts", join="exact")


def _incremental_table(dataset: xr.Dataset) -> pd.DataFrame:
    intervals = ["cost", "cost_lower", "cost_upper", "effect", "effect_lower", "effect_upper"]
    increments = ["extra_cost", "extra_effect", "icer", "status"]
    table = flatten_variables(
        dataset, {"strategy": "strategy"} | column_variables(intervals + increments, "strategy_"), ["strategy"]
    )
    return table.sort_values("cost", kind="stable", ignore_index=True)


def _evppi_table(dataset: xr.Dataset) -> pd.DataFrame:
    # Results that older versions stored have no half-widths.
    statistics = [name for name in ("evppi", "evppi_conf") if name in dataset]
    return flatten_variables(
        dataset, {"wtp": "wtp", "parameter": "learned"} | column_variables(statistics), ["wtp", "learned"]
    )


TABLES = {
    "incremental": TableDefinition("strategy_icer", _incremental_table),
    "decision": flat_table(
        "evpi", column_variables(["wtp", "strategy", "net_benefit", "p_best", "evpi"]), "wtp", "strategy"
    ),
    "evppi": TableDefinition("evppi", _evppi_table),
}
