"""First-order indices from draws that were made elsewhere, in no special design."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from SALib.analyze import rbd_fast

from psa.analysis.regression import conditional_mean
from psa.analysis.variation import is_constant
from psa.arrays import Floats
from psa.dataset.tables import flat_table, named


def _first_order(x: Floats, y: Floats) -> float:
    """A spline takes the smooth part, and SALib's RBD-FAST (Plischke 2010) whatever the spline missed.

    RBD-FAST alone reads too low for skewed outputs, whose variance lies in harmonics that it leaves out.
    """
    draws = len(y)
    fitted, (terms,) = conditional_mean(x[None], y[None])
    residual = y - fitted[0]
    left = residual.var() / y.var() * (draws - 1) / (draws - 1 - terms)
    harmonics = int(np.sqrt(draws) / 2)
    if left > 1e-9 and draws >= 100:
        problem = {"num_vars": 1, "names": ["x"]}
        missed = rbd_fast.analyze(problem, x[:, None], residual, harmonics, num_resamples=2, seed=1)["S1"][0]
        # Only what stands clear of the estimator's own noise counts.
        left *= 1 - missed * (missed > 4 * np.sqrt(4 * harmonics) / draws)
    return float(np.clip(1 - left, 0, 1))


def importance(parameters: Mapping[str, Floats], outputs: Mapping[str, Floats]) -> xr.Dataset:
    # In a file sorted by an output, tied values of a parameter would otherwise seem to explain it.
    order = np.random.default_rng(0).permutation(len(next(iter(outputs.values()))))
    table = [
        [np.nan if is_constant(y) else _first_order(x[order], y[order] / np.ptp(y)) for x in parameters.values()]
        for y in outputs.values()
    ]
    return xr.Dataset(
        {"importance": (("output", "parameter"), np.array(table))},
        {"parameter": np.array(list(parameters), str)},
    )


TABLES = {
    "importance": flat_table("importance", named(["output", "parameter"]) | {"S1": "importance"}, "output", "parameter")
}
