"""Which strategy to choose, and what it would be worth to know more. Arrays are (strategies, draws)."""

from collections.abc import Iterable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from psa.arrays import Floats
from psa.dataset.tables import TableDefinition, flat, flat_table, named
from psa.estimators.cost_effectiveness import acceptability, efficiency_frontier, strategy_intervals
from psa.estimators.value_of_information import evppi

CURVE_POINTS = 101
# Curves and the stored draws use at most this many draws; the tables use all.
MOST_DRAWS = 100_000
LARGEST_GROUP = 8


def _choices(cost: Floats, effect: Floats, thresholds: Sequence[float] | Floats, dim: str, prefix: str) -> xr.Dataset:
    means, chances, evpis = acceptability(cost, effect, thresholds)
    dims = (dim, "strategy")
    variables = {"net_benefit": (dims, means), "p_best": (dims, chances), "evpi": (dim, evpis)}
    return xr.Dataset({prefix + name: value for name, value in variables.items()}, {dim: np.array(thresholds, float)})


class EvppiGroup(NamedTuple):
    """A parameter or a group. `values` are its draws, if they are few.

    `alone` is the strategies' costs and effects when only it is drawn, which sums up any number of values.
    """

    members: frozenset[str]
    values: Floats | None
    alone: tuple[Floats, Floats] | None = None

    def covariates(self, wtp: float) -> list[Floats]:
        summary = [np.diff(wtp * self.alone[1] - self.alone[0], axis=0)] if self.alone else []
        return summary if self.values is None else [self.values, *summary]


def _evppi(
    learnable: Iterable[tuple[str, EvppiGroup]], cost: Floats, effect: Floats, thresholds: Sequence[float]
) -> xr.Dataset:
    members, found = {}, {}
    for name, own in learnable:
        members[name] = own.members
        found[name] = np.array([evppi(own.covariates(k), k * effect - cost) for k in thresholds])
    # A group is worth at least any part of it, which is estimated with less noise.
    for group, part in product(found, found):
        if members[part] < members[group]:
            found[group][:, 0] = np.maximum(found[group][:, 0], found[part][:, 0])
    table = np.reshape([*found.values()], (len(found), len(thresholds), 2)).T
    variables = {"evppi": (("wtp", "learned"), table[0]), "evppi_conf": (("wtp", "learned"), table[1])}
    return xr.Dataset(variables, {"learned": np.array(list(found), str)})


def decision(
    strategies: Sequence[str],
    cost: Floats,
    effect: Floats,
    thresholds: Sequence[float],
    learnable: Iterable[tuple[str, EvppiGroup]],
) -> xr.Dataset:
    means = {"cost": cost.mean(axis=1), "effect": effect.mean(axis=1)}
    status, frontier = efficiency_frontier(means["cost"], means["effect"])
    table: dict[str, tuple[str, Floats | list[str]]] = {"strategy_status": ("strategy", status)}
    for name, draws in (("cost", cost), ("effect", effect)):
        _, lower, upper, step = strategy_intervals(draws, frontier)
        columns = {name: means[name], f"{name}_lower": lower, f"{name}_upper": upper, f"extra_{name}": step}
        table |= {f"strategy_{column}": ("strategy", values) for column, values in columns.items()}
    dataset = xr.Dataset(table, {"strategy": list(strategies)})
    dataset["strategy_icer"] = dataset["strategy_extra_cost"] / dataset["strategy_extra_effect"]
    dataset = dataset.merge(_choices(cost, effect, thresholds, "wtp", ""), compat="no_conflicts", join="exact")

    dataset = dataset.merge(_evppi(learnable, cost, effect, thresholds), compat="no_conflicts", join="exact")

    # Evenly spaced, in case the draws came sorted.
    kept = np.unique(np.linspace(0, cost.shape[1] - 1, min(cost.shape[1], MOST_DRAWS)).round().astype(int))
    cost, effect = cost[:, kept], effect[:, kept]
    grid = np.linspace(0, 2 * max(thresholds) or 1, CURVE_POINTS)
    dataset = dataset.merge(_choices(cost, effect, grid, "curve_wtp", "curve_"), compat="no_conflicts", join="exact")
    return dataset.assign(
        cost_draws=(("strategy", "decision_draw"), cost),
        effect_draws=(("strategy", "decision_draw"), effect),
    )


def _incremental(dataset: xr.Dataset) -> pd.DataFrame:
    names = [
        "cost",
        "cost_lower",
        "cost_upper",
        "effect",
        "effect_lower",
        "effect_upper",
        "extra_cost",
        "extra_effect",
    ]
    table = flat(dataset, {"strategy": "strategy"} | named([*names, "icer", "status"], "strategy_"), ["strategy"])
    return table.sort_values("cost", kind="stable", ignore_index=True)


def _evppi_table(dataset: xr.Dataset) -> pd.DataFrame:
    """Older results have no limits."""
    columns = {"wtp": "wtp", "parameter": "learned"} | named([n for n in ("evppi", "evppi_conf") if n in dataset])
    return flat(dataset, columns, ["wtp", "learned"])


TABLES = {
    "incremental": TableDefinition("strategy_icer", _incremental),
    "decision": flat_table("evpi", named(["wtp", "strategy", "net_benefit", "p_best", "evpi"]), "wtp", "strategy"),
    "evppi": TableDefinition("evppi", _evppi_table),
}
