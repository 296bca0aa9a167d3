"""Uncertainty intervals, and the Monte Carlo error of their mean and limits."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from typing import NamedTuple

import numpy as np
import xarray as xr

from psa.arrays import Array, Floats
from psa.errors import listing
from psa.settings import LOWER, UPPER, Z

# A limit whose standard error is more than this share of the interval's width is too rough to report.
ROUGH = 0.02
FEW_DRAWS = 400


class Summary(NamedTuple):
    mean: float
    sd: float
    median: float
    lower: float
    upper: float
    mc_se: float
    lower_se: float
    upper_se: float
    defined: float


def quantile(ordered: Floats, p: float) -> float:
    """As numpy.quantile, for values already sorted."""
    below, fraction = divmod(min(max(p, 0), 1) * (len(ordered) - 1), 1)
    low, high = ordered[int(below)], ordered[min(int(below) + 1, len(ordered) - 1)]
    return float(low + fraction * (high - low))


def _error_of_mean(values: Floats, replicates: int) -> float:
    """Draw i belongs to replicate i mod `replicates`; with one replicate the draws are independent."""
    if replicates > 1:
        values = np.array([values[r::replicates].mean() for r in range(replicates)])
    return float(values.std(ddof=1) / np.sqrt(len(values)))


def _error_of_limit(values: Floats, ordered: Floats, p: float, replicates: int) -> float:
    """The error of the share below the limit, times the slope of the quantile function there."""
    error = np.sqrt(p * (1 - p) / len(values))
    low, high = max(p - Z * error, 0), min(p + Z * error, 1)
    if replicates > 1:
        # Replicates can agree exactly, yet a limit is still uncertain by about the gap between two draws.
        error = max(_error_of_mean((values <= quantile(ordered, p)) * 1.0, replicates), 1.25 / len(values))
    return float(error * (quantile(ordered, high) - quantile(ordered, low)) / (high - low))


def summarise(draws: Floats, replicates: int = 1) -> Summary:
    """NaN marks a draw in which a ratio is undefined. Such draws are left out."""
    undefined = np.isnan(draws)
    values = draws[~undefined] if undefined.any() else draws
    share = len(values) / len(draws)
    if len(values) < 2:
        return Summary._make([np.nan] * 8 + [0.0])
    if share < 1:
        replicates = 1
    ordered = np.sort(values)
    if ordered[0] == ordered[-1]:
        value = float(ordered[0])
        return Summary(value, 0, value, value, value, 0, 0, 0, share)
    # Scaling by a power of two is exact, and keeps squares of extreme values in range.
    scale = 2.0 ** (int(np.frexp(max(-ordered[0], ordered[-1]))[1]) - 1)
    scaled = values / scale
    moments = float(scaled.mean()) * scale, float(scaled.std(ddof=1)) * scale
    median, lower, upper = (quantile(ordered, p) for p in (0.5, LOWER, UPPER))
    lower_se, upper_se = (_error_of_limit(values, ordered, p, replicates) for p in (LOWER, UPPER))
    return Summary(
        *moments, median, lower, upper, _error_of_mean(scaled, replicates) * scale, lower_se, upper_se, share
    )


def intervals(
    series: Callable[[str, str], Floats],
    outputs: Sequence[str],
    levels: Sequence[str],
    replicates: int = 1,
    threads: int = 1,
) -> xr.Dataset:
    # Sorting lets other threads run. Each holds a few copies of one series, so only some are used.
    with ThreadPoolExecutor(min(threads, 4)) as pool:
        summaries = pool.map(lambda place: summarise(series(*place), replicates), product(outputs, levels))
        table = np.reshape(list(summaries), (len(outputs), len(levels), -1))
    return xr.Dataset({name: (("output", "level"), table[:, :, i]) for i, name in enumerate(Summary._fields)})


def cautions(summary: xr.Dataset, outputs: Array, names: Array, draws: int) -> list[str]:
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
    if (heavy := varies & (total["sd"] > width)).any():
        notes.append(
            f"A few extreme draws dominate the mean, variance and Sobol indices of {listing(outputs[heavy].tolist())}. "
            "Rely on the median and the interval."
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
