"""Which strategy to choose, and what it would be worth to know more. Arrays are (strategies, draws)."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from psa.analysis.regression import conditional_mean
from psa.arrays import Floats
from psa.dataset.tables import TableOf, flat, flat_table, named
from psa.settings import LOWER, UPPER

CURVE_POINTS = 101
# Regressions, curves and the stored draws use at most this many draws; the tables use all.
MOST_DRAWS = 100_000
LARGEST_GROUP = 8


def incremental(cost: Floats, effect: Floats) -> tuple[list[str], list[int]]:
    """From mean costs and effects: each strategy's status, and the frontier in order of cost."""
    status = ["frontier"] * len(cost)
    frontier: list[int] = []
    undominated: list[int] = []
    for s in np.lexsort([-effect, cost]).tolist():
        if undominated and effect[s] <= effect[last := undominated[-1]]:
            status[s] = "tied" if (cost[s], effect[s]) == (cost[last], effect[last]) else "dominated"
            continue
        undominated.append(s)
        while len(frontier) > 1:
            a, b = frontier[-2:]
            if (cost[b] - cost[a]) * (effect[s] - effect[b]) <= (cost[s] - cost[b]) * (effect[b] - effect[a]):
                break
            status[frontier.pop()] = "extendedly dominated"
        frontier.append(s)
    return status, frontier


def value_of_knowing(net_benefit: Floats) -> float:
    """The expected loss from choosing now: the mean of each draw's best, less that of the best on average."""
    return float(np.mean(net_benefit.max(axis=0) - net_benefit[net_benefit.mean(axis=1).argmax()]))


def _choices(cost: Floats, effect: Floats, thresholds: Sequence[float] | Floats, dim: str, prefix: str) -> xr.Dataset:
    means, chances, evpi = [], [], []
    for wtp in thresholds:
        net_benefit = wtp * effect - cost
        best = net_benefit == net_benefit.max(axis=0)
        means.append(net_benefit.mean(axis=1))
        chances.append((best / best.sum(axis=0)).mean(axis=1))
        evpi.append(value_of_knowing(net_benefit))
    dims = (dim, "strategy")
    variables = {"net_benefit": (dims, means), "p_best": (dims, chances), "evpi": (dim, evpi)}
    return xr.Dataset({prefix + name: value for name, value in variables.items()}, {dim: np.array(thresholds, float)})


def _evppi(x: Floats, cost: Floats, effect: Floats, thresholds: Sequence[float]) -> list[float]:
    net_benefit = np.array([wtp * effect - cost for wtp in thresholds])
    # Increments are far less noisy than net benefits. Taking them from the best makes the order of columns moot.
    gains = np.array([each - each[each.mean(axis=1).argmax()] for each in net_benefit])
    fitted, _ = conditional_mean(x, gains.reshape(-1, gains.shape[2]))
    return [
        min(value_of_knowing(fit), value_of_knowing(gain))
        for fit, gain in zip(fitted.reshape(gains.shape), gains, strict=True)
    ]


def decision(
    strategies: Sequence[str],
    cost: Floats,
    effect: Floats,
    thresholds: Sequence[float],
    learnable: Mapping[str, Floats],
) -> xr.Dataset:
    """`learnable` holds the draws, as (values, draws), of each parameter or group to find the EVPPI of."""
    means = {"cost": cost.mean(axis=1), "effect": effect.mean(axis=1)}
    status, frontier = incremental(means["cost"], means["effect"])
    table: dict[str, tuple[str, Floats | list[str]]] = {"strategy_status": ("strategy", status)}
    for name, draws in (("cost", cost), ("effect", effect)):
        step = np.full(len(strategies), np.nan)
        step[frontier[1:]] = np.diff(means[name][frontier])
        lower, upper = np.quantile(draws, [LOWER, UPPER], axis=1)
        columns = {name: means[name], f"{name}_lower": lower, f"{name}_upper": upper, f"extra_{name}": step}
        table |= {f"strategy_{column}": ("strategy", values) for column, values in columns.items()}
    dataset = xr.Dataset(table, {"strategy": list(strategies)})
    dataset["strategy_icer"] = dataset["strategy_extra_cost"] / dataset["strategy_extra_effect"]
    dataset = dataset.merge(_choices(cost, effect, thresholds, "wtp", ""), compat="no_conflicts", join="exact")

    # Evenly spaced, in case the draws came sorted.
    kept = np.unique(np.linspace(0, cost.shape[1] - 1, min(cost.shape[1], MOST_DRAWS)).round().astype(int))
    cost, effect = cost[:, kept], effect[:, kept]
    grid = np.linspace(0, 2 * max(thresholds) or 1, CURVE_POINTS)
    dataset = dataset.merge(_choices(cost, effect, grid, "curve_wtp", "curve_"), compat="no_conflicts", join="exact")
    evppi = [_evppi(x[:, kept], cost, effect, thresholds) for x in learnable.values()]
    return dataset.assign(
        cost_draws=(("strategy", "decision_draw"), cost),
        effect_draws=(("strategy", "decision_draw"), effect),
        evppi=(("wtp", "learned"), np.reshape(evppi, (-1, len(thresholds))).T),
    ).assign_coords(learned=np.array(list(learnable), str))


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


TABLES = {
    "incremental": TableOf("strategy_icer", _incremental),
    "decision": flat_table("evpi", named(["wtp", "strategy", "net_benefit", "p_best", "evpi"]), "wtp", "strategy"),
    "evppi": flat_table("evppi", {"wtp": "wtp", "parameter": "learned", "evppi": "evppi"}, "wtp", "learned"),
}
