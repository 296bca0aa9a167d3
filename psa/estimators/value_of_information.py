"""The expected value of perfect information (EVPI), and of partial perfect information (EVPPI) by regression.

Net benefits are (strategies, draws).

References
----------
Strong M, Oakley JE, Brennan A (2014). Estimating multiparameter partial expected value of perfect information from a
probabilistic sensitivity analysis sample: a nonparametric regression approach. Medical Decision Making 34(3), 311-326.
"""

from collections.abc import Sequence

import numpy as np

from psa.arrays import Floats
from psa.estimators.regression import Regression, regress
from psa.settings import Z

BOOTSTRAP_REPEATS = 200
# An effect counts for nothing below the first of these numbers of standard errors, and in full above the second.
EFFECT_THRESHOLDS = (1.2, 1.7)
# A mean increment is taken as a tie below the first of these numbers of standard errors, and stands above the second.
TIE_THRESHOLDS = (1.3, 2.1)


def evpi(net_benefit: Floats) -> float:
    """Return the expected loss from choosing now: the mean of each draw's best, less the best of the means."""
    best_on_average = net_benefit.mean(axis=1).argmax()
    return float(np.mean(net_benefit.max(axis=0) - net_benefit[best_on_average]))


def distinct_varying(series: Floats) -> Floats:
    """Drop the rows of (series, draws) that are constant or repeat an earlier row, as they add nothing to a fit."""
    distinct = {row.tobytes(): row for row in series if np.ptp(row) > 0}
    return np.array(list(distinct.values()))


def evppi(covariate_sets: Sequence[Floats], net_benefit: Floats) -> tuple[float, float]:
    """Estimate the value of learning some inputs, and the half-width of its 95% confidence interval.

    Each of `covariate_sets` is (inputs, draws), and is one way to describe what is learned: the parameters themselves,
    for example, or a summary of them. The set that predicts the net benefits best is used.
    """
    covariate_sets = [covariates for covariates in map(distinct_varying, covariate_sets) if len(covariates)]
    upper_bound = evpi(net_benefit)
    if not covariate_sets or not upper_bound:
        return 0.0, 0.0

    # Increments are far less noisy than net benefits. They are taken from the strategy that is best on average, so
    # that the order of the strategies does not matter.
    best = net_benefit.mean(axis=1).argmax()
    increments = np.delete(net_benefit - net_benefit[best], best, axis=0)
    fit = regress(covariate_sets, increments, BOOTSTRAP_REPEATS)
    expected, evidence = _expected_increments(fit)
    regret = np.maximum(expected.max(axis=0), 0)

    # The value peaks where strategies tie, so any error in the mean increments lowers it there. The bootstrap measures
    # only part of that bias, since it starts from the estimated means. Means near zero are therefore moved to a tie,
    # but only as far as the inputs have an effect: otherwise that would add to the value of mere noise.
    errors_of_means = fit.errors.mean(axis=2, keepdims=True)
    bias = _bootstrap_changes(expected, errors_of_means, fit).mean()
    means = expected.mean(axis=1, keepdims=True)
    closeness = 1 - _ramp(abs(means), errors_of_means.std(axis=0), TIE_THRESHOLDS)
    at_ties = expected - evidence * closeness * means
    estimate = float(np.clip(np.maximum(at_ties.max(axis=0), 0).mean() - bias, 0, upper_bound))

    # With no clear winner, chance in the means decides which strategy the regret is measured from.
    other_regrets = [regret - increment for increment in expected if _mean_is_near_zero(increment, standard_errors=1)]
    sampling_error = max(np.std(values) for values in (regret, *other_regrets)) / np.sqrt(len(regret))
    fitting_error = _bootstrap_changes(expected, fit.errors, fit).std()
    half_width = Z * np.hypot(fitting_error, sampling_error)
    # The strategies may not tie after all, and the effect may be weaker, so the lower limit assumes neither.
    cautious_estimate = np.maximum(fit.shrunk.max(axis=0), 0).mean() - bias
    to_lower_limit = estimate - max(cautious_estimate - half_width, 0)
    to_upper_limit = _highest_plausible_value(increments, fit) - estimate
    return estimate, float(max(half_width, to_lower_limit, to_upper_limit))


def _ramp(value: Floats, standard_error: Floats, thresholds: tuple[float, float]) -> Floats:
    """Rise in a straight line from 0 to 1 as `value` goes from the first number of standard errors to the second."""
    start, end = thresholds
    return np.clip((value - start * standard_error) / np.maximum((end - start) * standard_error, 1e-150), 0, 1)


def _expected_increments(fit: Regression) -> tuple[Floats, Floats]:
    """Remove the fitted noise from the increments. Also return, from 0 to 1, how surely each has any effect at all.

    The results are (strategies, draws) and (strategies, 1). The value of information grows with the standard deviation
    of the fitted values. Subtracting all the noise from their variance leaves that too small, because one part of the
    noise only rescales the true effect, up as often as down. That part is put back.
    """
    means = fit.fitted.mean(axis=1, keepdims=True)
    deviations = fit.fitted - means
    fitted_sd = np.maximum(deviations.std(axis=1, keepdims=True), 1e-150)
    direction = deviations[:, fit.error_draws] / fitted_sd
    direction -= direction.mean(axis=1, keepdims=True)
    sd_error = np.einsum("rsd,sd->sr", fit.errors, direction).std(axis=1, keepdims=True) / len(fit.error_draws)
    other_noise = np.maximum(fit.noise[:, None] - sd_error**2, 0)
    sd = np.sqrt(np.maximum(fitted_sd**2 - other_noise, 0))
    evidence = _ramp(sd, sd_error, EFFECT_THRESHOLDS)
    return means + deviations * (evidence * sd / fitted_sd), evidence


def _bootstrap_changes(increments: Floats, errors: Floats, fit: Regression) -> Floats:
    """Return how much the value of information changes when each bootstrap repeat's errors are added to `increments`.

    `errors` is (repeats, strategies, draws), and is known only at the draws `fit.error_draws`.
    """
    sampled = increments[:, fit.error_draws]
    informed_before = np.maximum(sampled.max(axis=0), 0).mean()
    informed_after = np.maximum((sampled + errors).max(axis=1), 0).mean(axis=1)
    # Without errors this term is 0, since the increments are taken from the best strategy.
    uninformed_after = np.maximum((increments.mean(axis=1) + errors.mean(axis=2)).max(axis=1), 0)
    return informed_after - informed_before - uninformed_after


def _highest_plausible_value(increments: Floats, fit: Regression) -> float:
    """Return an upper limit for the EVPPI that holds where a symmetric interval would be too short."""

    def upper_limit(fitted: Floats, errors: Floats) -> float:
        best_strategy = np.zeros((1, fitted.shape[1]))
        value = evpi(np.vstack([best_strategy, fitted]))
        return value + float(np.quantile(_bootstrap_changes(fitted, errors, fit), 0.975))

    # A weak effect may have been shrunk away, so the limit reaches as far as the unshrunk fit could.
    highest = upper_limit(fit.fitted, fit.errors)
    # The value peaks at a tie, which any error in the means hides. If the draws allow a tie, so does the limit.
    may_tie = np.array([[_mean_is_near_zero(increment, standard_errors=Z)] for increment in increments])
    if may_tie.any():
        tied = fit.fitted - increments.mean(axis=1, keepdims=True) * may_tie
        centred_errors = fit.errors - fit.errors.mean(axis=2, keepdims=True) * may_tie
        highest = max(highest, upper_limit(tied, centred_errors))
    return highest


def _mean_is_near_zero(values: Floats, standard_errors: float) -> bool:
    return bool(abs(values.mean()) < standard_errors * values.std() / np.sqrt(len(values)))
