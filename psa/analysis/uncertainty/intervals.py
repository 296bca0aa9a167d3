"""Uncertainty intervals, and the Monte Carlo error of their mean and limits."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from psa.arrays import Array, Floats
from psa.errors import listing
from psa.estimators.intervals import Summary, summarise
from psa.estimators.tails import DOUBTFUL_TAIL_INDEX, tail_index

# A limit whose standard error is more than this share of the interval's width is too rough to report.
ROUGH = 0.02
FEW_DRAWS = 400


def intervals(
    series: Callable[[str, str], Floats],
    outputs: Sequence[str],
    levels: Sequence[str],
    replicates: int = 1,
    threads: int = 1,
) -> xr.Dataset:
    # Threads pay only for long series. Each holds a copy of one, so only some are used.
    with ThreadPoolExecutor(min(threads, 4)) as pool:
        each: Any = pool.map if len(series(outputs[0], levels[0])) > 2**16 else map
        summaries = each(lambda place: summarise(series(*place), replicates), product(outputs, levels))
        table = np.reshape(list(summaries), (len(outputs), len(levels), -1))
    return xr.Dataset({name: (("output", "level"), table[:, :, i]) for i, name in enumerate(Summary._fields)})


def cautions(
    summary: xr.Dataset, outputs: Array, names: Array, draws: int, series: Callable[[str], Floats]
) -> list[str]:
    """What a reader should know about these intervals. `names` are those of the levels."""
    notes, total = [], {name: summary.variables[name].values[:, 0] for name in Summary._fields}
    width = total["upper"] - total["lower"]
    varies = width > 1e-9 * np.maximum(abs(total["mean"]), 1e-3)
    roughness = np.maximum(total["lower_se"], total["upper_se"]) / np.where(varies, width, np.inf)
    rough = varies & ((roughness > ROUGH) | (draws < FEW_DRAWS))
    if rough.any():
        enough = max(2000, 2 * draws * (roughness[rough].max() / ROUGH) ** 2)
        notes.append(
            f"Too few draws: with {draws:,}, the interval of {listing(outputs[rough].tolist())} has a large Monte "
            f"Carlo error. Use {float(f'{enough:.1g}'):,.0f} draws or more."
        )
    heavy = varies & (total["sd"] > width)
    # A normal distribution's SD is 0.26 of its interval's width.
    for place in np.flatnonzero(varies & ~heavy & (total["sd"] > 0.3 * width)):
        heavy[place] = tail_index(series(str(outputs[place]))) < DOUBTFUL_TAIL_INDEX
    if heavy.any():
        notes.append(
            f"A few extreme draws dominate the mean, variance and Sobol indices of {listing(outputs[heavy].tolist())}, "
            "which may have no finite variance. Rely on the median and the interval."
        )
    # A level in which every other output is 0 has no patients, and so plainly no ratios.
    zero = (summary["mean"].values == 0) & (summary["sd"].values == 0)
    empty = zero.any(axis=0) & (zero | (summary["defined"].values == 0)).all(axis=0) & (np.arange(len(names)) > 0)
    for output, shares in zip(outputs, summary["defined"].values, strict=True):
        if (blank := (shares == 0) & ~empty).any():
            notes.append(f"{output} divides by zero, and is left blank, in: {listing(names[blank].tolist())}.")
        if (partly := (shares > 0) & (shares < 1)).any():
            places = [f"{name} ({1 - share:.2%})" for name, share in zip(names[partly], shares[partly], strict=True)]
            notes.append(f"{output} divides by zero in some draws, which its summary leaves out: {listing(places)}.")
    return notes
