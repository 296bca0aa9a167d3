"""From stated numbers to a distribution: its shapes, its truncation, its faults and its warnings."""

import numpy as np
import pytest
from helpers import Z, refusal
from scipy import optimize, stats

from psa.kernel.fused.link import elementwise
from psa.sampling.parametric import from_statement
from psa.sampling.score import Score
from psa.sampling.statement import Statement

PROBABILITIES = np.array([0.001, 0.025, 0.31, 0.52, 0.975])


def state(family, level=0.95, **numbers):
    """A statement and its distribution. Each number is one value, or a list with a value for each unit."""
    arrays = dict(
        zip(numbers, np.array(np.broadcast_arrays(*map(np.atleast_1d, numbers.values())), float), strict=True)
    )
    statement = Statement(family, arrays, lambda unit, key: f"unit {unit}, {key}", level)
    return statement, from_statement(statement)


def solve(family, **numbers):
    statement, distribution = state(family, **numbers)
    statement.faults.raise_any()
    return distribution


def warnings(family, **numbers):
    statement, _ = state(family, **numbers)
    statement.faults.raise_any()
    return statement.notes


def quantiles(distribution, probabilities=PROBABILITIES):
    return np.array([distribution.ppf(q).item() for q in probabilities])


def draws_at(distribution, probabilities, unit=0):
    """What the kernel draws for one unit when its uniform numbers are these probabilities."""
    return elementwise(lambda u: distribution.draw(lambda units: Score(u=u), np.int64(unit)), probabilities)


def with_limits(truth, level=0.95):
    lower, upper = truth.interval(level)
    return {"mean": truth.mean(), "lower": lower, "upper": upper, "level": level}


@pytest.mark.parametrize(
    ("family", "numbers", "truth", "base"),
    [
        ("normal", {"mean": -3, "se": 0.2}, stats.norm(-3, 0.2), -3),
        ("normal", with_limits(stats.norm(3, 2), 0.8), stats.norm(3, 2), 3),
        ("lognormal", {"median": 0.2, "sdlog": 0.3}, stats.lognorm(0.3, scale=0.2), 0.2),
        ("lognormal", {"meanlog": -1, "sdlog": 0.3}, stats.lognorm(0.3, scale=np.exp(-1)), np.exp(-0.955)),
        ("lognormal", {"mean": 0.5, "se": 1}, stats.lognorm(np.log(5) ** 0.5, scale=0.5 / 5**0.5), 0.5),
        ("lognormal", {"median": 0.3, "lower": 0.1, "upper": 0.9}, stats.lognorm(np.log(3) / Z, scale=0.3), 0.3),
        ("beta", {"alpha": 0.5, "beta": 0.75}, stats.beta(0.5, 0.75), 0.4),
        ("beta", {"mean": 0.2, "se": 0.1}, stats.beta(3, 12), 0.2),
        ("beta", {"mean": 0.2, "n": 0.5}, stats.beta(0.1, 0.4), 0.2),
        ("beta", {"mean": 0, "n": 9}, stats.beta(0.5, 9.5), 0),
        ("beta", {"mean": 0.2, "n": 0}, stats.beta(0.5, 0.5), 0.2),
        ("beta", {"events": 1, "n": 1}, stats.beta(1.5, 0.5), 0.75),
        ("beta", {"events": 0, "n": 0}, stats.beta(0.5, 0.5), 0.5),
        ("beta", with_limits(stats.beta(2, 18), 0.8), stats.beta(2, 18), 0.1),
        ("beta", {"mean": 0, "lower": 0, "upper": stats.beta.ppf(0.975, 0.5, 30.5)}, stats.beta(0.5, 30.5), 0),
        ("gamma", {"shape": 0.5, "rate": 4}, stats.gamma(0.5, scale=0.25), 0.125),
        ("gamma", {"mean": 0.6, "se": 0.2}, stats.gamma(9, scale=0.6 / 9), 0.6),
        ("gamma", with_limits(stats.gamma(0.5, scale=3), 0.9), stats.gamma(0.5, scale=3), 1.5),
        ("uniform", {"low": -1, "high": 4}, stats.uniform(-1, 5), 1.5),
        ("triangular", {"low": 1, "mode": 1, "high": 4}, stats.triang(0, 1, 3), 1),
        ("triangular", {"low": 1, "mode": 4, "high": 4}, stats.triang(1, 1, 3), 4),
        ("pert", {"low": 1, "mode": 2, "high": 6}, stats.beta(1.8, 4.2, 1, 5), 2),
        ("poisson", {"mean": 1}, stats.poisson(1), 1),
        ("binomial", {"n": 12, "p": 0.3}, stats.binom(12, 0.3), 3.6),
        ("binomial", {"n": 1, "p": 0.6}, stats.binom(1, 0.6), 0.6),
    ],
)
def test_a_statement_gives_its_distribution(family, numbers, truth, base):
    distribution = solve(family, **numbers)
    np.testing.assert_allclose(quantiles(distribution), truth.ppf(PROBABILITIES), rtol=1e-5)
    np.testing.assert_allclose(draws_at(distribution, PROBABILITIES), truth.ppf(PROBABILITIES), rtol=1e-5)
    assert distribution.base.item() == pytest.approx(base)
    assert not distribution.fixed.item()
    low, high = truth.ppf([0.31, 0.9])
    assert distribution.probability_outside(low, high).item() == pytest.approx(
        truth.cdf(low - 1e-12) + truth.sf(high), rel=1e-5
    )


def test_no_beta_with_the_stated_mean_comes_closer_to_the_stated_limits():
    rng = np.random.default_rng(0)
    mean = rng.uniform(0.001, 0.999, 400)
    spread = 10 ** rng.uniform(-3, 0, 400)
    lower = mean * (1 - spread * rng.uniform(0.3, 1, 400))
    upper = mean + (1 - mean) * spread * rng.uniform(0.3, 1, 400)
    distribution = solve("beta", mean=mean, lower=lower, upper=upper)
    miss = np.hypot(distribution.ppf(0.025) - lower, distribution.ppf(0.975) - upper)

    sizes = distribution.shapes[0] / mean * np.array([[0.1], [0.5], [0.99], [1.01], [2], [10], [1000]])
    others = stats.beta(mean * sizes, (1 - mean) * sizes)
    other_misses = np.hypot(others.ppf(0.025) - lower, others.ppf(0.975) - upper)
    np.testing.assert_array_less((miss - other_misses.min(axis=0)) / (upper - lower), 1e-6)


def test_a_logitnormal_is_symmetric_in_the_log_odds():
    statement, distribution = state("logitnormal", median=0.2, lower=1 / 17, upper=0.5)
    assert quantiles(distribution, [0.025, 0.5, 0.975]) == pytest.approx([1 / 17, 0.2, 0.5])
    assert draws_at(distribution, np.array([0.025, 0.5, 0.975])) == pytest.approx([1 / 17, 0.2, 0.5])
    assert not statement.notes


def test_each_unit_is_drawn_from_its_own_distribution():
    distribution = solve("gamma", mean=[2, 3, 6], se=[1, 0, 2])
    np.testing.assert_allclose(draws_at(distribution, PROBABILITIES, 2), stats.gamma.ppf(PROBABILITIES, 9, scale=2 / 3))


def test_a_normal_score_gives_a_probability_strictly_between_0_and_1():
    u = Score(z=np.array([-50, Z, 50])).u
    assert 0 < u[0] < 1e-290
    assert u[1] == pytest.approx(0.975)
    assert u[2] == np.nextafter(1, 0)


@pytest.mark.parametrize(
    ("family", "mean", "limits"),
    [("beta", 0.3, (0.1, 0.4)), ("beta", 0.9, (0.5, 1)), ("gamma", 10, (2, 14)), ("gamma", 1, (0, 5))],
)
def test_limits_that_cannot_both_be_reached_are_fitted_by_least_squares(family, mean, limits):
    def reached(log_size):
        size = np.exp(log_size)
        if family == "beta":
            return stats.beta.ppf([0.025, 0.975], mean * size, (1 - mean) * size)
        return stats.gamma.ppf([0.025, 0.975], size, scale=mean / size)

    best = optimize.minimize_scalar(lambda log_size: np.sum((reached(log_size) - limits) ** 2), bounds=(-2, 6)).x
    distribution = solve(family, mean=mean, lower=limits[0], upper=limits[1])
    assert quantiles(distribution, [0.025, 0.975]) == pytest.approx(reached(best), abs=1e-4)


@pytest.mark.parametrize(
    ("family", "numbers", "value"),
    [
        ("normal", {"mean": 2, "se": 0}, 2),
        ("normal", {"mean": 2, "lower": 2, "upper": 2}, 2),
        ("normal", {"mean": 2, "se": 0, "min": 2, "max": 3}, 2),
        ("normal", {"mean": 30, "se": 0, "min": 20, "max": 30}, 30),
        ("lognormal", {"meanlog": 0, "sdlog": 0}, 1),
        ("lognormal", {"median": 2, "sdlog": 0}, 2),
        ("lognormal", {"mean": 0, "se": 0}, 0),
        ("lognormal", {"median": 0, "lower": 0, "upper": 0}, 0),
        ("logitnormal", {"median": 1, "lower": 1, "upper": 1}, 1),
        ("beta", {"mean": 0, "se": 0}, 0),
        ("beta", {"mean": 1, "lower": 1, "upper": 1}, 1),
        ("gamma", {"mean": 0, "se": 0}, 0),
        ("gamma", {"mean": 3, "lower": 3, "upper": 3}, 3),
        ("uniform", {"low": 2, "high": 2}, 2),
        ("pert", {"low": 2, "mode": 2, "high": 2}, 2),
        ("poisson", {"mean": 0}, 0),
        ("binomial", {"n": 0, "p": 0.5}, 0),
        ("binomial", {"n": 5, "p": 0}, 0),
        ("binomial", {"n": 5, "p": 1}, 5),
    ],
)
def test_a_statement_without_spread_is_a_constant(family, numbers, value):
    distribution = solve(family, **numbers)
    assert distribution.fixed.item()
    assert distribution.base.item() == value
    assert quantiles(distribution, [0.025, 0.975]).tolist() == [value, value]
    assert distribution.probability_outside(value - 0.1, value + 0.1).item() == 0


@pytest.mark.parametrize(
    ("family", "numbers", "key", "reason"),
    [
        ("normal", {"mean": 1, "se": -0.1}, "se", "cannot be negative, got -0.1"),
        ("normal", {"mean": 1, "lower": 2, "upper": 0}, "lower", "reversed (2, 0)"),
        ("normal", {"mean": -1, "lower": 0, "upper": 2}, "mean", "outside its interval"),
        ("normal", {"mean": 3, "lower": 0, "upper": 2}, "mean", "outside its interval"),
        ("normal", {"mean": 0, "se": 1, "min": 1, "max": 1}, "min", "must be below max"),
        ("normal", {"mean": 0, "se": 1, "min": 15}, "min", "next to nothing"),
        ("normal", {"mean": 0, "se": 0, "min": 1}, "min", "next to nothing"),
        ("uniform", {"low": 0, "high": 1, "max": 1e-10}, "min", "next to nothing"),
        ("lognormal", {"median": 0, "sdlog": 1}, "median", "above 0"),
        ("lognormal", {"mean": 0, "se": 1}, "mean", "above 0"),
        ("lognormal", {"mean": -1, "se": 1}, "mean", "above 0"),
        ("lognormal", {"median": 1, "lower": 0, "upper": 2}, "lower", "limits above 0"),
        ("lognormal", {"meanlog": 1000, "sdlog": 1}, "meanlog", "too extreme"),
        ("logitnormal", {"median": 0.5, "lower": 0, "upper": 0.9}, "upper", "strictly between"),
        ("logitnormal", {"median": 0.5, "lower": 0.1, "upper": 1}, "upper", "strictly between"),
        ("beta", {"alpha": 0, "beta": 1}, "alpha", "must be above 0"),
        ("beta", {"mean": -0.1, "n": 9}, "mean", "between 0 and 1, got -0.1."),
        ("beta", {"mean": 1.1, "n": 9}, "mean", "Relative survival"),
        ("beta", {"mean": 2, "n": 9}, "mean", "Relative survival"),
        ("beta", {"mean": 2.5, "n": 9}, "mean", "percentage"),
        ("beta", {"events": 10, "n": 9}, "events", "cannot exceed"),
        ("beta", {"mean": 0.5, "se": 0.5}, "se", "standard error below 0.5"),
        ("beta", {"mean": 0.5, "lower": -0.1, "upper": 0.9}, "upper", "limits between 0 and 1"),
        ("beta", {"mean": 0.5, "lower": 0.1, "upper": 1.1}, "upper", "limits between 0 and 1"),
        ("gamma", {"mean": 0, "se": 1}, "mean", "above 0"),
        ("gamma", {"mean": -1, "se": 0}, "mean", "above 0"),
        ("gamma", {"mean": 1, "lower": -0.5, "upper": 3}, "lower", "limits of 0 or more"),
        ("gamma", {"mean": 1e200, "se": 1e-200}, "mean", "too extreme"),
        ("triangular", {"low": 2, "mode": 1.5, "high": 1}, "low", "Swap them"),
        ("triangular", {"low": 1, "mode": 0, "high": 2}, "mode", "must lie between"),
        ("triangular", {"low": 1, "mode": 2, "high": 1}, "mode", "must lie between"),
        ("poisson", {"mean": -0.5}, "mean", "from 0 to 1e12"),
        ("poisson", {"mean": 1e12}, "mean", "from 0 to 1e12"),
        ("binomial", {"n": 2.5, "p": 0.5}, "n", "whole n"),
        ("binomial", {"n": 1e12, "p": 0.5}, "n", "whole n"),
        ("binomial", {"n": 5, "p": -0.1}, "p", "between 0 and 1"),
        ("binomial", {"n": 5, "p": 1.1}, "p", "between 0 and 1"),
    ],
)
def test_an_impossible_statement_has_exactly_one_fault(family, numbers, key, reason):
    message = refusal(solve, family, **numbers)
    assert message.startswith(f"unit 0, {key}: ")
    assert reason in message


@pytest.mark.parametrize("family", ["lognormal", "gamma"])
def test_a_mean_of_zero_is_no_second_fault_since_a_standard_error_of_zero_would_allow_it(family):
    assert refusal(solve, family, mean=0, se=-1) == "unit 0, se: se cannot be negative, got -1."


def test_a_faulty_unit_keeps_a_sound_centre_and_spoils_no_other_unit():
    statement, distribution = state("gamma", mean=[2, 3, -1, np.nan, 4], se=[1, -1, 1, 1, np.nan])
    message = refusal(statement.faults.raise_any)
    assert message.startswith("2 faults")
    assert "unit 1, se" in message
    assert "unit 2, mean" in message
    np.testing.assert_array_equal(distribution.base, [2, 3, np.nan, np.nan, 4])
    assert distribution.fixed.tolist() == [False, True, True, True, True]
    assert distribution.ppf(0.9)[0] == pytest.approx(stats.gamma.ppf(0.9, 4, scale=0.5))


def test_a_faulty_unit_keeps_its_centre_only_within_its_bounds():
    _, distribution = state("normal", mean=[0, 1, 2, 3], se=-1, min=1, max=2)
    np.testing.assert_array_equal(distribution.base, [np.nan, 1, 2, np.nan])


@pytest.mark.parametrize(
    ("mean", "lower", "upper", "warns"),
    [
        # A normal distribution misses both limits by the distance from the mean to their midpoint.
        (0.5491, 0, 1, False),
        (0.5511, 0, 1, True),
        (0.4489, 0, 1, True),
        # Rounding to two decimals can explain a miss of 0.01, but no more.
        (0.51, 0.5, 0.53, False),
        (0.51, 0.5, 0.56, True),
        (51, 50, 53, False),
        (8, 7, 10, False),
        # Numbers of one digit were not rounded.
        (2, 1, 4, True),
        (0.2, 0.1, 0.4, True),
        (1, 1, 4, True),
        (4, 1, 4, True),
    ],
)
def test_a_lopsided_interval_warns_unless_rounding_explains_it(mean, lower, upper, warns):
    assert bool(warnings("normal", mean=mean, lower=lower, upper=upper)) == warns


@pytest.mark.parametrize(("lower", "upper"), [(0.25, 9), (0.01, 2)])
def test_a_warning_gives_the_limits_that_were_reached(lower, upper):
    (warning,) = warnings("lognormal", median=1, lower=lower, upper=upper, level=0.9)
    factor = np.sqrt(upper / lower)
    assert f"reaches {1 / factor:.6g} to {factor:.6g}." in warning


@pytest.mark.parametrize(("n", "ending"), [([5, 0], "1/2)."), ([5, 0, 0], "The same holds for 1 more.")])
def test_one_warning_names_the_first_unit_and_counts_the_others(n, ending):
    (warning,) = warnings("beta", events=0, n=n)
    assert warning.startswith("unit 1, n: n is 0")
    assert warning.message.endswith(ending)


@pytest.mark.parametrize(("low", "high"), [(-1, 2), (0.5, 2), (-np.inf, -0.5), (12, 13), (-13, -12)])
def test_a_truncated_normal_even_far_in_a_tail(low, high):
    truth = stats.truncnorm(low, high, 10, 2)
    statement, distribution = state("normal", mean=10, se=2, min=10 + 2 * low, max=10 + 2 * high)
    np.testing.assert_allclose(quantiles(distribution), truth.ppf(PROBABILITIES))
    np.testing.assert_allclose(draws_at(distribution, PROBABILITIES), truth.ppf(PROBABILITIES))
    assert distribution.probability_outside(*truth.ppf([0.1, 0.7])).item() == pytest.approx(0.4)
    assert distribution.probability_outside(-100, 100).item() == 0
    assert distribution.probability_outside(100, 200).item() == 1
    keeps_its_centre = low < 0 < high
    assert distribution.base.item() == pytest.approx(10 if keeps_its_centre else truth.mean())
    assert len(statement.notes) == (0 if keeps_its_centre else 1)


def test_only_a_centre_outside_its_bounds_moves():
    distribution = solve("normal", mean=[0, 1, 2, 3], se=1, min=1, max=2)
    moved = stats.truncnorm.mean(1, 2)
    np.testing.assert_allclose(distribution.base, [moved, 1, 2, 3 - moved])


def test_without_a_stated_centre_the_base_case_is_the_truncated_mean_and_needs_no_warning():
    statement, distribution = state("uniform", low=0, high=10, min=[2, 7])
    np.testing.assert_allclose(distribution.base, [6, 8.5])
    assert not statement.notes


@pytest.mark.parametrize(("low", "high"), [(5, 8), (4.5, 8.5)])
@pytest.mark.parametrize(
    ("family", "numbers", "whole"),
    [("poisson", {"mean": 3}, stats.poisson(3)), ("binomial", {"n": 12, "p": 0.3}, stats.binom(12, 0.3))],
)
def test_a_truncated_count_includes_both_bounds(family, numbers, whole, low, high):
    counts = np.arange(5, 9)
    chances = whole.pmf(counts) / whole.pmf(counts).sum()
    distribution = solve(family, **numbers, min=low, max=high)
    assert distribution.base.item() == pytest.approx(counts @ chances)
    assert quantiles(distribution, np.cumsum(chances) - 1e-6).tolist() == [5, 6, 7, 8]
    assert quantiles(distribution, np.cumsum(chances) - chances + 1e-6).tolist() == [5, 6, 7, 8]
    assert distribution.probability_outside(5.5, 7).item() == pytest.approx(chances[0] + chances[3])


def test_a_description_gives_the_shapes_and_bounds_of_one_unit():
    assert solve("beta", events=[1, 3], n=10).describe(1) == "beta(alpha 3, beta 7)"
    assert solve("normal", mean=[1, 3], se=2, min=0, max=9).describe(1) == "normal(mean 3, sd 2) within 0 to 9"
