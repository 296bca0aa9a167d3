"""How much narrower an output's uncertainty interval is expected to be after learning something.

A narrowing of 0.3 means that the interval is expected to be 30% narrower. Each estimator returns the narrowing and the
half-width of its 95% confidence interval.

References
----------
Jackson C, Presanis A, Conti S, De Angelis D (2019). Value of information: sensitivity analysis and research design in
Bayesian evidence synthesis. Journal of the American Statistical Association 114(528), 1436-1449. That paper values
information by the expected gain in precision. Here, precision is measured by the width of the interval.
"""

import numpy as np
from scipy import special

from psa.arrays import Array, Floats
from psa.estimators.regression import regress
from psa.settings import COVERAGE, UPPER, Z, limit_probabilities

JACKKNIFE_FOLDS = 8
DRAWS_PER_BIN = 2048
MAX_BINS = 32


def interval_width(draws: Floats, coverage: float = COVERAGE) -> Floats:
    """Return the width of the uncertainty interval along the last axis."""
    # NumPy's default quantiles would make the interval of a small sample too narrow.
    lower, upper = np.quantile(draws, limit_probabilities(coverage), axis=-1, method="hazen")
    return upper - lower


def nested_narrowing(widths_now: Floats, widths_if_known: Floats) -> tuple[Floats, Floats]:
    """Estimate the narrowing from learning each factor exactly, by nested Monte Carlo.

    `widths_if_known` is (factors, outer draws): the interval's width with the factor held at each outer draw.
    `widths_now` has the width of the same inner draws with nothing held, so a factor without effect scores exactly 0.
    """
    ratio = widths_if_known.mean(axis=1) / widths_now.mean()
    # The delta method gives the error of a ratio of two means.
    residuals = widths_if_known - np.outer(ratio, widths_now)
    half_width = Z * residuals.std(axis=1, ddof=1) / widths_now.mean() / np.sqrt(len(widths_now))
    return 1 - ratio, half_width


def study_narrowing(statistics: Floats, output: Floats, coverage: float = COVERAGE) -> tuple[float, float]:
    """Estimate the narrowing from a study, given its simulated (statistics, draws) and the output in the same draws.

    The output is regressed on the statistics, and the draws are put into bins with similar study results. The interval
    after the study is that of the residuals within a bin. The error comes from a grouped jackknife. Both results are
    NaN if there are no statistics, or if the output has an undefined draw or an interval of no width.
    """
    if not len(statistics) or np.isnan(output).any() or not interval_width(output, coverage):
        return np.nan, np.nan
    fit = regress([statistics], output[None])
    residuals = output - fit.fitted[0]
    # The fit absorbed some of the noise, so the residuals are scaled up to put it back.
    residuals *= np.sqrt(1 + fit.noise[0] / max(np.var(residuals), 1e-300))

    study_result = statistics[0] if len(statistics) == 1 else fit.fitted[0]
    bin_count = int(np.clip(len(output) // DRAWS_PER_BIN, 1, MAX_BINS))
    bins = np.array_split(np.argsort(study_result, kind="stable"), bin_count)

    def narrowing_among(included: Array) -> float:
        width_after = np.mean([interval_width(residuals[draws[included[draws]]], coverage) for draws in bins])
        width_now = float(interval_width(output[included], coverage))
        return 1 - float(width_after) / width_now if width_now else np.nan

    fold_of_draw = np.arange(len(output)) % JACKKNIFE_FOLDS
    leave_one_out = [narrowing_among(fold_of_draw != fold) for fold in range(JACKKNIFE_FOLDS)]
    standard_error = np.std(leave_one_out) * np.sqrt(JACKKNIFE_FOLDS - 1)
    half_width = special.stdtrit(JACKKNIFE_FOLDS - 1, UPPER) * standard_error
    return narrowing_among(np.ones(len(output), bool)), float(half_width)
