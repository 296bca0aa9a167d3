"""Summarises the draws of several outputs in several levels, and warns where an interval cannot be relied on."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import numpy as np
import xarray as xr

from psa.arrays import Array, Floats
from psa.diagnostics import Diagnostic
from psa.errors import listing
from psa.estimators.intervals import Summary, summarise
from psa.estimators.tails import DOUBTFUL_TAIL_INDEX, tail_index
from psa.settings import COVERAGE, limit_probabilities

# A limit whose standard error is more than this share of the interval's width is too rough to report.
MAX_LIMIT_ERROR = 0.02
# A limit needs this many draws beyond it, which makes 400 draws in all for a 95% interval.
MIN_DRAWS_IN_TAIL = 10
# Threads pay only for series longer than this. Each thread holds a copy of one series, so only a few are used.
LONG_SERIES = 2**16
MAX_THREADS = 4


def summarise_levels(
    draws_of: Callable[[str, str], Floats],
    outputs: Sequence[str],
    levels: Sequence[str],
    replicates: int = 1,
    threads: int = 1,
    coverage: float = COVERAGE,
) -> xr.Dataset:
    """Return each field of `Summary` as a variable over (output, level). `draws_of(output, level)` gives a series."""

    def summarise_one(output_and_level: tuple[str, str]) -> Summary:
        return summarise(draws_of(*output_and_level), replicates, coverage)

    if len(draws_of(outputs[0], levels[0])) > LONG_SERIES:
        with ThreadPoolExecutor(min(threads, MAX_THREADS)) as pool:
            summaries = list(pool.map(summarise_one, product(outputs, levels)))
    else:
        summaries = list(map(summarise_one, product(outputs, levels)))
    table = np.reshape(summaries, (len(outputs), len(levels), -1))
    return xr.Dataset({name: (("output", "level"), table[:, :, i]) for i, name in enumerate(Summary._fields)})


def interval_warnings(
    summaries: xr.Dataset,
    outputs: Sequence[str],
    levels: Sequence[str],
    draws: int,
    draws_of_total: Callable[[str], Floats],
    coverage: float = COVERAGE,
) -> list[str]:
    """Return what a reader should know about the result of `summarise_levels`. The first level is the total."""
    table = np.stack([summaries.variables[name].values[:, 0] for name in Summary._fields], axis=1)
    totals = dict(zip(outputs, map(Summary._make, table), strict=True))
    # The weight of a tail is always judged against the 95% interval, so that it does not depend on the coverage.
    totals_at_95 = totals if coverage == COVERAGE else {name: summarise(draws_of_total(name)) for name in outputs}
    return [
        *_too_few_draws(_with_width(totals), draws, coverage),
        *_heavy_tails(_with_width(totals_at_95), draws_of_total),
        *_divisions_by_zero(summaries, outputs, np.array(levels)),
    ]


def _with_width(totals: dict[str, Summary]) -> dict[str, Summary]:
    """Keep the outputs whose interval is wider than round-off."""
    return {output: total for output, total in totals.items() if total.width > 1e-9 * np.maximum(abs(total.mean), 1e-3)}


def _too_few_draws(totals: dict[str, Summary], draws: int, coverage: float) -> Iterator[str]:
    tail_probability, _ = limit_probabilities(coverage)
    min_draws = round(MIN_DRAWS_IN_TAIL / tail_probability)
    errors = {output: max(total.lower_se, total.upper_se) / total.width for output, total in totals.items()}
    rough = [output for output, error in errors.items() if error > MAX_LIMIT_ERROR or draws < min_draws]
    if rough:
        worst = max(errors[output] for output in rough)
        enough = max(2000, 5 * min_draws, 2 * draws * (worst / MAX_LIMIT_ERROR) ** 2)
        rounded = float(f"{enough:.1g}")
        yield (
            Diagnostic(
                "too-few-draws",
                listing(rough),
                f"Too few draws: with {draws:,}, the interval of {listing(rough)} has a large Monte Carlo error. "
                f"Use {rounded:,.0f} draws or more.",
            )
        )


def _heavy_tails(totals: dict[str, Summary], draws_of_total: Callable[[str], Floats]) -> Iterator[str]:
    def is_heavy(output: str, total: Summary) -> bool:
        if total.sd > total.width:
            return True
        # A normal distribution's SD is 0.26 of its 95% interval's width.
        return total.sd > 0.3 * total.width and tail_index(draws_of_total(output)) < DOUBTFUL_TAIL_INDEX

    heavy = [output for output, total in totals.items() if is_heavy(output, total)]
    if heavy:
        yield (
            Diagnostic(
                "heavy-tails",
                listing(heavy),
                f"A few extreme draws dominate the mean, variance and Sobol indices of {listing(heavy)}, "
                "which may have no finite variance. Rely on the median and the interval.",
            )
        )


def _divisions_by_zero(summaries: xr.Dataset, outputs: Sequence[str], levels: Array) -> Iterator[str]:
    defined = summaries["defined"].values
    # A level in which every defined output is 0 has no patients, so its blank ratios need no warning.
    always_zero = (summaries["mean"].values == 0) & (summaries["sd"].values == 0)
    has_no_patients = always_zero.any(axis=0) & (always_zero | (defined == 0)).all(axis=0)
    # The total gets the warning in any case.
    has_no_patients[0] = False

    for output, shares in zip(outputs, defined, strict=True):
        never_defined = (shares == 0) & ~has_no_patients
        if never_defined.any():
            message = f"{output} divides by zero, and is left blank, in: {listing(levels[never_defined].tolist())}."
            yield Diagnostic("undefined-draws", output, message)
        places = [f"{level} ({1 - share:.2%})" for level, share in zip(levels, shares, strict=True) if 0 < share < 1]
        if places:
            message = f"{output} divides by zero in some draws, which its summary leaves out: {listing(places)}."
            yield Diagnostic("undefined-draws", output, message)
