"""Converts each way of stating a distribution to the shapes of its family.

There is one public function for each family. Its docstring gives the family's support, its shapes and the
conversions. The base case is the stated mean, median or mode. Where none is stated, it is the distribution's mean.

Below, z is the normal quantile for the interval's coverage, which is 1.96 for a 95% interval. The functions run
with NumPy's warnings off, because the shapes of fixed and faulty units may be infinite or NaN and are never used.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from psa.arrays import Array, Floats, Ints
from psa.sampling import cdfs
from psa.sampling.statement import Statement


class Shapes(NamedTuple):
    """The result of a conversion. Each array has an entry for each unit."""

    # The family's own arguments, such as alpha and beta.
    values: tuple[Floats, ...]
    # The base case.
    centre: Floats
    # True where the statement leaves no spread, as a standard error of 0 does. Such a unit stays at its centre.
    fixed: Array


def _never_fixed(values: tuple[Floats, ...], centre: Floats) -> Shapes:
    return Shapes(values, centre, np.zeros(len(centre), bool))


def _standard_error(statement: Statement, transform: Callable[[Floats], Floats] = np.asarray) -> Floats:
    """The stated standard error, or the one that the interval implies if it is normal after `transform`."""
    if "se" in statement:
        return statement["se"]
    return (transform(statement["upper"]) - transform(statement["lower"])) / (2 * statement.z)


def _limit_probabilities(statement: Statement) -> Floats:
    """The probabilities of the two confidence limits, such as 0.025 and 0.975, as a column."""
    return np.array([[0.5 - statement.level / 2], [0.5 + statement.level / 2]])


def _fit_concentration(statement: Statement, start: Floats, limits_at: Callable[[Floats, Ints], Floats]) -> Floats:
    """Find each unit's concentration whose limits are nearest the stated ones, by least squares.

    The concentration sets the spread about a given mean: it is alpha + beta for a beta distribution, and the shape
    for a gamma. ``limits_at(concentrations, units)`` gives those units' limits, with shape (2, units). The search
    takes Gauss-Newton steps in the logarithm, with secants for derivatives, for all units at once.
    """
    first_step = 0.05
    stated_limits = np.array([statement["lower"], statement["upper"]])
    best = np.log(start)
    step = np.full(len(start), first_step)
    active = np.flatnonzero(np.isfinite(best))
    residual = np.zeros_like(stated_limits)
    residual[:, active] = limits_at(start[active], active) - stated_limits[:, active]
    for _ in range(60):
        if not len(active):
            break
        old_residual = residual[:, active]
        trial_step = step[active]
        new_residual = limits_at(np.exp(best[active] + trial_step), active) - stated_limits[:, active]
        improved = (new_residual**2).sum(axis=0) < (old_residual**2).sum(axis=0)
        best[active[improved]] += trial_step[improved]
        residual[:, active[improved]] = new_residual[:, improved]

        slope = (new_residual - old_residual) / trial_step
        next_step = np.nan_to_num(-(slope * residual[:, active]).sum(axis=0) / (slope**2).sum(axis=0))
        # A step that made things worse is followed by a shorter one. The first step only measures the slope.
        max_step = np.where(improved | (trial_step == first_step), 1.0, abs(trial_step) / 2)
        step[active] = np.clip(next_step, -max_step, max_step)
        active = active[abs(step[active]) > 1e-7]
    return np.exp(best)


def normal(statement: Statement) -> Shapes:
    """The normal distribution, on all real numbers. Its shapes are (mean, sd).

    - mean, se: sd = se.
    - mean, ci: sd = (upper - lower) / (2 z).
    """
    mean = statement["mean"]
    sd = _standard_error(statement)
    return Shapes((mean, sd), centre=mean, fixed=sd == 0)


def lognormal(statement: Statement) -> Shapes:
    """The lognormal distribution, on x > 0. Its shapes (meanlog, sdlog) are the mean and sd of log x.

    - meanlog, sdlog: as stated. The base case is the mean, exp(meanlog + sdlog² / 2).
    - median, sdlog: meanlog = log(median).
    - mean, se: by moments, sdlog² = log(1 + (se / mean)²) and meanlog = log(mean) - sdlog² / 2.
    - median, ci: meanlog = log(median) and sdlog = (log(upper) - log(lower)) / (2 z).
    """
    if "meanlog" in statement:
        meanlog, sdlog = statement["meanlog"], statement["sdlog"]
        return Shapes((meanlog, sdlog), centre=np.exp(meanlog + sdlog**2 / 2), fixed=sdlog == 0)

    if "sdlog" in statement:
        median, sdlog = statement["median"], statement["sdlog"]
        statement.require_alone(median > 0, "median", "a lognormal distribution needs a median above 0, got {median}.")
        return Shapes((np.log(median), sdlog), centre=median, fixed=sdlog == 0)

    if "mean" in statement:
        mean, se = statement["mean"], statement["se"]
        fixed = se == 0
        message = "a lognormal distribution needs a mean above 0, got {mean}."
        statement.require_alone((mean >= 0) | fixed, "mean", message)
        # A mean of exactly 0 is allowed with a standard error of 0, so this check needs a valid standard error.
        statement.require((mean > 0) | fixed, "mean", message)
        log_variance = np.log1p((se / mean) ** 2)
        return Shapes((np.log(mean) - log_variance / 2, np.sqrt(log_variance)), centre=mean, fixed=fixed)

    median, lower = statement["median"], statement["lower"]
    fixed = lower == statement["upper"]
    statement.require((lower > 0) | fixed, "lower", "a lognormal distribution needs limits above 0, got {lower}.")
    return Shapes((np.log(median), _standard_error(statement, np.log)), centre=median, fixed=fixed)


def logitnormal(statement: Statement) -> Shapes:
    """The logit-normal distribution, on 0 < x < 1. Its shapes (meanlogit, sdlogit) are the mean and sd of logit x.

    - median, ci: meanlogit = logit(median) and sdlogit = (logit(upper) - logit(lower)) / (2 z).
    """
    median, lower, upper = statement["median"], statement["lower"], statement["upper"]
    fixed = lower == upper
    message = (
        "a logit-normal distribution needs limits strictly between 0 and 1, got {lower} to {upper}. "
        'Write percentages as fractions; for a limit of exactly 0 or 1 use dist = "beta".'
    )
    statement.require(((lower > 0) & (upper < 1)) | fixed, "upper", message)
    return Shapes((special.logit(median), _standard_error(statement, special.logit)), centre=median, fixed=fixed)


def beta(statement: Statement) -> Shapes:
    """The beta distribution, on 0 <= x <= 1. Its shapes are (alpha, beta), and its mean is alpha / (alpha + beta).

    - alpha, beta: as stated.
    - mean, n: alpha = mean n and beta = (1 - mean) n.
    - events, n: the same, with mean = events / n.
    - mean, se: the same, with n = mean (1 - mean) / se² - 1, which matches both moments.
    - mean, ci: the same, with the n whose limits are nearest the stated ones.

    If the mean is 0 or 1, or n is 0, a shape would be 0. Then 1/2 is added to both shapes, which is Jeffreys' prior.
    """
    if "alpha" in statement:
        a, b = statement["alpha"], statement["beta"]
        return _never_fixed((a, b), centre=a / (a + b))
    if "mean" in statement:
        _require_proportion(statement)
    if "n" in statement:
        return _beta_from_counts(statement)
    if "se" in statement:
        return _beta_from_moments(statement)
    return _beta_from_interval(statement)


def _require_proportion(statement: Statement) -> None:
    """Check that the mean is between 0 and 1. The advice depends on how far outside it is."""
    mean = statement["mean"]
    message = "a beta distribution needs a mean between 0 and 1, got {mean}."
    if_relative_survival = ' Relative survival can exceed 1: use dist = "normal".'
    if_percentage = " If this is a percentage, write it as a fraction or with a % sign."
    statement.require_alone(mean >= 0, "mean", message)
    statement.require_alone((mean <= 1) | (mean > 2), "mean", message + if_relative_survival)
    statement.require_alone(mean <= 2, "mean", message + if_percentage)


def _beta_shapes(mean: Floats, n: Floats) -> tuple[Floats, Floats]:
    """Alpha and beta for a proportion observed in a sample of size n."""
    jeffreys = np.where((mean == 0) | (mean == 1) | (n == 0), 0.5, 0.0)
    return mean * n + jeffreys, (1 - mean) * n + jeffreys


def _beta_from_counts(statement: Statement) -> Shapes:
    n = statement["n"]
    message = "n is 0, so nothing is known of this value: it is drawn from Beta(1/2, 1/2)."
    statement.warn("empty-sample", n == 0, "n", message)
    if "mean" in statement:
        return _never_fixed(_beta_shapes(statement["mean"], n), centre=statement["mean"])
    events = statement["events"]
    statement.require(events <= n, "events", "events ({events}) cannot exceed n ({n}).")
    a, b = _beta_shapes(np.where(n > 0, events / n, 0), n)
    return _never_fixed((a, b), centre=a / (a + b))


def _beta_from_moments(statement: Statement) -> Shapes:
    mean, se = statement["mean"], statement["se"]
    max_sd = np.sqrt(mean * (1 - mean))
    message = (
        "a beta distribution with mean {mean} needs a standard error below {max_sd}, got {se}. "
        'Check the number, state n instead of se, or use dist = "normal".'
    )
    statement.require((se < max_sd) | (se == 0), "se", message, max_sd=max_sd)
    return Shapes(_beta_shapes(mean, (max_sd / se) ** 2 - 1), centre=mean, fixed=se == 0)


def _beta_from_interval(statement: Statement) -> Shapes:
    message = 'a beta distribution needs limits between 0 and 1, got {lower} to {upper}. Try dist = "normal".'
    statement.require((statement["lower"] >= 0) & (statement["upper"] <= 1), "upper", message)
    mean = statement["mean"]
    sd = _standard_error(statement)
    max_sd = np.sqrt(mean * (1 - mean))

    def limits_at(n: Floats, units: Ints) -> Floats:
        return cdfs.beta(*_beta_shapes(mean[units], n)).ppf(_limit_probabilities(statement))

    # The search starts from the moments. For a mean of 0 or 1 they say nothing, and the width is about 1 / n instead.
    start = np.maximum(np.where(max_sd > 0, (max_sd / sd) ** 2 - 1, 0.6 / sd), 1)
    n = _fit_concentration(statement, start, limits_at)
    return Shapes(_beta_shapes(mean, n), centre=mean, fixed=sd == 0)


def gamma(statement: Statement) -> Shapes:
    """The gamma distribution, on x > 0. Its shapes are (shape, scale), and its mean is their product.

    - shape, scale: as stated.
    - shape, rate: scale = 1 / rate.
    - mean, se: by moments, shape = (mean / se)² and scale = mean / shape.
    - mean, ci: scale = mean / shape, with the shape whose limits are nearest the stated ones.
    - events: the expected count behind an observed one, with shape = events and scale = 1. No events give exactly 0.
    - events, n: the rate in n person-years, with scale = 1 / n.
    """
    if "events" in statement:
        events = statement["events"]
        n = statement.numbers.get("n", np.ones(len(events)))
        statement.require(n > 0, "n", "a rate needs n, its person-years, to be above 0.")
        return Shapes((events, 1 / n), centre=events / n, fixed=events == 0)

    if "shape" in statement:
        scale = statement["scale"] if "scale" in statement else 1 / statement["rate"]
        return _never_fixed((statement["shape"], scale), centre=statement["shape"] * scale)

    mean = statement["mean"]
    sd = _standard_error(statement)
    message = "a gamma distribution needs a mean above 0, got {mean}."
    statement.require_alone(mean >= 0, "mean", message)
    # A mean of exactly 0 is allowed with no spread, so this check needs a valid spread.
    statement.require((mean > 0) | (sd == 0), "mean", message)

    def limits_at(shape: Floats, units: Ints) -> Floats:
        return special.gammaincinv(shape, _limit_probabilities(statement)) * mean[units] / shape

    shape: Floats = (mean / sd) ** 2
    if "lower" in statement:
        message = "a gamma distribution needs limits of 0 or more, got {lower}."
        statement.require(statement["lower"] >= 0, "lower", message)
        shape = _fit_concentration(statement, np.maximum(shape, 0.3), limits_at)
    return Shapes((shape, mean / shape), centre=mean, fixed=sd == 0)


def weibull(statement: Statement) -> Shapes:
    """The Weibull distribution, on x > 0, with P(X > x) = exp(-(x / scale) ** shape). Its shapes are as stated.

    The base case is the mean, scale * Gamma(1 + 1 / shape).
    """
    shape, scale = statement["shape"], statement["scale"]
    return _never_fixed((shape, scale), centre=scale * special.gamma(1 + 1 / shape))


def exponential(statement: Statement) -> Shapes:
    """The exponential distribution, on x > 0. Its one shape is its mean, which is stated or is 1 / rate."""
    if "mean" in statement:
        mean = statement["mean"]
        statement.require_alone(mean > 0, "mean", "an exponential distribution needs a mean above 0, got {mean}.")
    else:
        mean = 1 / statement["rate"]
    return _never_fixed((mean,), centre=mean)


def _ordered_range(statement: Statement) -> tuple[Floats, Floats]:
    low, high = statement["low"], statement["high"]
    statement.require(low <= high, "low", "low ({low}) is above high ({high}). Swap them.")
    return low, high


def uniform(statement: Statement) -> Shapes:
    """The uniform distribution, on low <= x <= high. Its shapes are (low, width).

    - low, high: width = high - low. The base case is the midpoint.
    """
    low, high = _ordered_range(statement)
    return Shapes((low, high - low), centre=(low + high) / 2, fixed=low == high)


def loguniform(statement: Statement) -> Shapes:
    """The distribution whose logarithm is uniform, on low <= x <= high. Its shapes are (low, high), as stated.

    The base case is the mean, (high - low) / log(high / low).
    """
    message = "a log-uniform distribution needs low above 0, got {low}. Give the values themselves, and not their logs."
    statement.require_alone(statement["low"] > 0, "low", message)
    low, high = _ordered_range(statement)
    fixed = low == high
    return Shapes((low, high), centre=np.where(fixed, low, (high - low) / np.log1p((high - low) / low)), fixed=fixed)


def triangular_or_pert(statement: Statement) -> Shapes:
    """The triangular and PERT distributions, on low <= x <= high. The shapes of both are (low, width, peak).

    - low, mode, high: width = high - low and peak = (mode - low) / width.

    The triangular density rises in a straight line to the mode, and falls in another. The PERT distribution is
    Beta(1 + 4 peak, 5 - 4 peak) stretched over the range, so its mean is (low + 4 mode + high) / 6.
    """
    low, high = _ordered_range(statement)
    mode = statement["mode"]
    inside = (low <= mode) & (mode <= high)
    statement.require(inside, "mode", "mode ({mode}) must lie between low ({low}) and high ({high}).")
    return Shapes((low, high - low, (mode - low) / (high - low)), centre=mode, fixed=low == high)


def poisson(statement: Statement) -> Shapes:
    """The Poisson distribution, on 0, 1, 2 and so on. Its one shape is its mean, as stated."""
    mean = statement["mean"]
    message = "a Poisson distribution needs a mean from 0 to 1e12, got {mean}."
    statement.require((mean >= 0) & (mean < 1e12), "mean", message)
    return Shapes((mean,), centre=mean, fixed=mean == 0)


def binomial(statement: Statement) -> Shapes:
    """The binomial distribution, on 0, 1, ..., n. Its shapes are (n, p), as stated, and its base case is n p."""
    n, p = statement["n"], statement["p"]
    message = "a binomial distribution needs a whole n below 1e12, got {n}."
    statement.require_alone((n == np.floor(n)) & (n < 1e12), "n", message)
    message = "p must be between 0 and 1, got {p}. Write a percentage as a fraction."
    statement.require_alone((p >= 0) & (p <= 1), "p", message)
    return Shapes((n, p), centre=n * p, fixed=(n == 0) | (p == 0) | (p == 1))
