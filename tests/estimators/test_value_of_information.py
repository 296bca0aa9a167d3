"""EVPI, EVPPI and the limits of EVPPI, against the normal loss function."""

import numpy as np
import pytest
from helpers import SIGMAS, Z
from scipy import stats

from psa.estimators.value_of_information import distinct_varying, evpi, evppi


def normal_loss(mean, sd):
    """The value of learning a normal gain before choosing between it and 0."""
    distance = abs(mean) / sd
    return sd * (stats.norm.pdf(distance) - distance * stats.norm.sf(distance))


def standardised_normals(count, draws, seed=0):
    """Normal draws whose sample means are exactly 0, and whose sample covariance is exactly the identity."""
    values = np.random.default_rng(seed).normal(size=(draws, count))
    basis, _ = np.linalg.qr(values - values.mean(axis=0))
    return basis.T * np.sqrt(draws)


def against_zero(*gains):
    return np.array([np.zeros_like(gains[0]), *gains])


def test_evpi_of_a_small_table():
    net_benefit = np.array([[10.0, 0, 2], [4, 6, 5], [0, 9, 0]])
    assert evpi(net_benefit) == pytest.approx((10 + 9 + 5) / 3 - 5)
    assert evpi(np.array([[1.0, 2], [3, 4]])) == 0


def test_each_uncertain_input_is_kept_once():
    assert distinct_varying(np.array([[1, 1], [0.1, 0.2], [5, 3], [0.1, 0.2]])).tolist() == [[0.1, 0.2], [5, 3]]


@pytest.mark.parametrize("mean", [-2, -0.5, 1])
def test_evppi_of_a_linear_gain_and_its_limits(mean):
    draws, slope, noise_sd = 4000, 2, 3
    x, noise = standardised_normals(2, draws)
    estimate, half_width = evppi([x[None]], against_zero(mean + slope * x + noise_sd * noise))

    # The sample's least-squares line is the true one, so the estimate is the mean regret under that line.
    regret = np.maximum(-np.sign(mean) * (mean + slope * x), 0)
    # By the delta method, the errors of the intercept and the slope add to that of the mean regret.
    wrong = regret > 0
    variance = regret.var() + noise_sd**2 * (wrong.mean() ** 2 + (x * wrong).mean() ** 2)
    error = np.sqrt(variance / draws)
    assert estimate == pytest.approx(regret.mean(), abs=0.2 * error)
    assert estimate == pytest.approx(normal_loss(mean, slope), abs=SIGMAS * error)
    # The bootstrap's 200 repeats give a standard deviation to about 5%.
    assert half_width == pytest.approx(Z * error, rel=0.15)


def test_without_other_uncertainty_evppi_is_evpi_and_its_limits_are_those_of_a_mean():
    (x,) = standardised_normals(1, 1000)
    regret = np.maximum(-(0.5 + x), 0)
    estimate, half_width = evppi([x[None]], against_zero(0.5 + x))
    assert estimate == pytest.approx(regret.mean())
    assert half_width == pytest.approx(Z * regret.std() / np.sqrt(1000))


def test_at_a_tie_the_limits_allow_for_either_strategy_being_the_best():
    x = stats.expon.ppf((np.arange(1000) + 0.5) / 1000)
    gain = x.mean() - x - 0.001
    _, half_width = evppi([x[None]], against_zero(gain))
    assert half_width == pytest.approx(Z * np.maximum(-gain, 0).std() / np.sqrt(1000))


def test_evppi_with_three_strategies_ignores_their_order_and_what_they_share():
    x, noise, shared = standardised_normals(3, 2000)
    expected = against_zero(x - 0.5, -2 * x - 1)
    net_benefit = expected + against_zero(noise, -noise)
    estimate, half_width = evppi([x[None]], net_benefit)
    assert estimate == pytest.approx(expected.max(axis=0).mean(), abs=0.1 * half_width)
    assert evppi([x[None]], net_benefit[[1, 0, 2]] + 1000 * shared) == pytest.approx((estimate, half_width))
    assert evppi([x[None]], 500 * net_benefit) == pytest.approx((500 * estimate, 500 * half_width))


def test_nothing_is_gained_if_the_input_is_known_or_the_choice_is_certain():
    x, noise = standardised_normals(2, 200)
    assert evppi([np.ones((1, 200))], against_zero(noise)) == (0, 0)
    assert evppi([], against_zero(noise)) == (0, 0)
    assert evppi([x[None]], against_zero(100 + x)) == (0, 0)


def test_an_irrelevant_input_is_worth_nothing_when_the_choice_is_clear():
    x, noise = standardised_normals(2, 1000)
    assert evppi([x[None]], against_zero(1 + noise)) == pytest.approx((0, 0), abs=1e-9)


@pytest.mark.parametrize("hopeless_strategies", [0, 1])
def test_the_bias_of_a_close_choice_is_corrected(hopeless_strategies):
    """An error e in the mean gain lowers the value at a tie by |e| / 2, which is 0.4 standard errors on average."""
    draws, noise_sd = 2000, 3
    x, noise = standardised_normals(2, draws)
    hopeless_gains = [3 * x - 50] * hopeless_strategies
    estimate, _ = evppi([x[None]], against_zero(x + noise_sd * noise, *hopeless_gains))
    error = noise_sd / np.sqrt(draws)
    shrunk_slope = np.sqrt(1 - error**2)
    correction = estimate - shrunk_slope * np.maximum(x, 0).mean()
    assert correction == pytest.approx(stats.norm.pdf(0) * error, rel=0.25)


@pytest.mark.parametrize("errors_from_a_tie", [-1.9, 1.9])
@pytest.mark.parametrize("hopeless_strategies", [0, 1])
def test_the_limits_reach_the_value_at_a_tie_that_the_draws_allow(errors_from_a_tie, hopeless_strategies):
    draws, slope = 2000, 0.1
    x, noise = standardised_normals(2, draws)
    error = 1 / np.sqrt(draws)
    gain = errors_from_a_tie * error + slope * x + noise
    hopeless_gains = [3 * x - 50] * hopeless_strategies
    estimate, half_width = evppi([x[None]], against_zero(gain, *hopeless_gains))
    # At a tie the value is pdf(0) times the slope, whose upper limit is Z errors above its estimate.
    assert estimate + half_width == pytest.approx(stats.norm.pdf(0) * (slope + Z * error), rel=0.08)


@pytest.mark.parametrize("errors_from_a_tie", [-1.2, 0.6])
def test_a_mean_within_its_error_of_a_tie_is_valued_as_one_and_the_limits_allow_otherwise(errors_from_a_tie):
    draws, slope = 2000, 0.1
    x, noise = standardised_normals(2, draws)
    error = 1 / np.sqrt(draws)
    mean = errors_from_a_tie * error
    estimate, half_width = evppi([x[None]], against_zero(mean + slope * x + noise))
    assert normal_loss(0, slope) < estimate < normal_loss(0, slope) + 0.4 * error
    assert estimate - half_width < normal_loss(mean, slope - Z * error)


def test_over_many_seeds_a_tie_reads_near_its_value_and_no_effect_near_zero():
    """The effect is 2.3 standard errors. Valuing the estimated means as they stand gives 0.25 at the tie."""
    samples = np.random.default_rng(0).normal(size=(100, 2, 128))
    at_tie = [evppi([x[None]], against_zero(x + 5 * noise))[0] for x, noise in samples]
    assert np.mean(at_tie) == pytest.approx(normal_loss(0, 1), abs=3.5 * stats.sem(at_tie))
    without_effect = [evppi([x[None]], against_zero(5 * noise))[0] for x, noise in samples]
    assert np.mean(without_effect) < 0.25 * 5 / np.sqrt(128)


def test_the_limits_reach_a_weak_effect_that_the_estimate_shrinks_away():
    draws = 2000
    x, noise = standardised_normals(2, draws)
    error = 1 / np.sqrt(draws)
    mean, slope = 2.5 * error, 0.9 * error
    estimate, half_width = evppi([x[None]], against_zero(mean + slope * x + noise))
    mean_errors, slope_errors = error * np.random.default_rng(1).normal(size=(2, 20_000))
    upper_limit = np.quantile(normal_loss(mean + mean_errors, abs(slope + slope_errors)), 0.975)
    assert estimate < 0.01 * error
    # The limit is the fifth largest of 200 repeats, and so is rough.
    assert half_width == pytest.approx(upper_limit, rel=0.4)


def test_the_bootstrap_gives_the_same_numbers_in_every_release():
    """The tests above show that the numbers are right. This one shows that the same draws always give them."""
    x, noise = stats.norm.ppf(stats.qmc.Halton(2, scramble=False).random(3001)[1:].T)
    assert evppi([x[None]], against_zero(0.1 + x + 3 * noise)) == pytest.approx((0.38400871, 0.09802240), rel=1e-6)
