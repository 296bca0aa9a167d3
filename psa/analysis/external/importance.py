"""First-order indices from draws that were made elsewhere, in no special design."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from psa.analysis.sensitivity.variation import is_constant
from psa.arrays import Floats
from psa.dataset.tables import TableDefinition, flat, named
from psa.estimators.regression import regress


def _first_order(x: Floats, y: Floats) -> float:
    """A spline takes the smooth part, and SALib's RBD-FAST (Plischke 2010) whatever the spline missed.

    RBD-FAST alone reads too low for skewed outputs, whose variance lies in harmonics that it leaves out.
    """
    draws = len(y)
    fit = regress([x], y[None])
    residual = y - fit.fitted[0]
    left = (residual.var() + fit.noise[0]) / y.var()
    harmonics = int(np.sqrt(draws) / 2)
    if left > 1e-9 and draws >= 100 and len(x) == 1:
        from SALib.analyze import rbd_fast

        problem = {"num_vars": 1, "names": ["x"]}
        missed = rbd_fast.analyze(problem, x.T, residual, harmonics, num_resamples=2, seed=1)["S1"][0]
        # Only what stands clear of the estimator's own noise counts.
        left *= 1 - missed * (missed > 4 * np.sqrt(4 * harmonics) / draws)
    return float(np.clip(1 - left, 0, 1))


def importance(
    parameters: Mapping[str, Floats], groups: Mapping[str, list[str]], outputs: Mapping[str, Floats]
) -> xr.Dataset:
    # In a file sorted by an output, tied values of a parameter would otherwise seem to explain it.
    order = np.random.default_rng(0).permutation(len(next(iter(outputs.values()))))

    def indices(names: list[str]) -> Floats:
        x = np.array([parameters[name][order] for name in names])
        return np.array([np.nan if is_constant(y) else _first_order(x, y[order] / np.ptp(y)) for y in outputs.values()])

    alone = {name: indices([name]) for name in parameters}
    table = np.reshape([*alone.values()], (-1, len(outputs))).T
    dataset = xr.Dataset({"importance": (("output", "parameter"), table)}, {"parameter": np.array(list(alone), str)})
    if groups:
        table = np.transpose([np.max([indices(own), *map(alone.get, own)], axis=0) for own in groups.values()])  # type: ignore[arg-type]
        dataset = dataset.assign(group_importance=(("output", "group"), table)).assign_coords(group=list(groups))
    return dataset


def explains_nothing(parameters: Mapping[str, Floats], outputs: Mapping[str, Floats]) -> bool:
    """Whether no output's rank, or its distance from the middle, goes with any parameter's beyond chance."""

    def scores(columns: Mapping[str, Floats]) -> Floats:
        ranks = pd.DataFrame({name: own[:20_000] for name, own in columns.items()}).rank(pct=True).to_numpy() - 0.5
        both = np.hstack([ranks, abs(ranks)])
        both = both[:, both.std(axis=0) > 1e-9]
        return (both - both.mean(axis=0)) / both.std(axis=0)  # type: ignore[no-any-return]

    x, y = scores(parameters), scores(outputs)
    z = abs(x.T @ y) / np.sqrt(len(x)) if x.size and y.size else np.zeros(0)
    return bool(z.size and 2 * special.ndtr(-z.max()) * z.size > 0.01)


def _importance(dataset: xr.Dataset) -> pd.DataFrame:
    kinds = [("parameter", "importance"), *[("group", "group_importance")] * ("group_importance" in dataset)]
    parts = [flat(dataset, named(["output"]) | {"parameter": dim, "S1": own}, ["output", dim]) for dim, own in kinds]
    return pd.concat(parts, ignore_index=True)


TABLES = {"importance": TableDefinition("importance", _importance)}
