"""Standard errors are widened gradually and openly, and allow for rounded ratios. All the data are synthetic."""

import numpy as np
import pandas as pd
import pytest
from helpers import SIGMAS, Z, refusal
from scipy import stats

import psa
from psa.fit.delay import misfit_widening

COLUMNS = ["study", "from_days", "to_days", "patients", "hr", "lower", "upper"]


def codes(fit):
    return [warning.code for warning in fit.warnings]


def two_groups(hr, lower, upper, patients=50_000, study="A"):
    """The typical delays are 20 and 45 days."""
    rows = [[study, 0, 30, patients, 1, None, None], [study, 30, 60, patients, hr, lower, upper]]
    return pd.DataFrame(rows, columns=COLUMNS)


@pytest.mark.parametrize("degrees_of_freedom", [1, 2, 10])
def test_widening_runs_without_a_jump_from_none_to_the_scatter(degrees_of_freedom):
    chi_squared = np.linspace(0, 50, 501)
    factors = np.array([misfit_widening(value, degrees_of_freedom) for value in chi_squared])
    p = stats.chi2.sf(chi_squared, degrees_of_freedom)
    assert (factors[p > 0.05] == 1).all()
    assert (factors[p < 0.05] > 1).all()
    full = np.sqrt(chi_squared / degrees_of_freedom) * stats.t.ppf(0.975, max(degrees_of_freedom, 3)) / Z
    assert factors[p < 0.005] == pytest.approx(full[p < 0.005])
    assert 0 <= np.diff(np.log(factors)).min() <= np.diff(np.log(factors)).max() < 0.05


def test_one_ratio_moves_the_interval_gradually_and_each_widening_is_stated():
    errors = []
    for hr in np.linspace(1.1513, 1.5513, 41):
        rows = [["A", 0, 30, 3000, 1, None], ["A", 30, 60, 2000, hr, 0.06], ["A", 60, 90, 1000, 1.4173, 0.07]]
        fit = psa.fit_delay(pd.DataFrame(rows, columns=[*COLUMNS[:5], "se"]))
        widening = fit.table["widening"][0]
        if widening > 1.005:
            assert codes(fit) == ["poor-fit"]
            assert f"widened {widening:.2f} times" in fit.warnings[0]
            assert f"A {widening:.2f}" in fit.parameters["hr_per_day"]["source"]
        errors.append(fit.table["log_se"][0])
    assert errors[-1] > 4 * errors[0]
    assert abs(np.diff(np.log(errors))).max() < 0.5


def test_rounding_adds_the_variance_of_a_uniform_error():
    fit = psa.fit_delay(two_groups("1.20", "1.10", "1.30"))
    variance = (np.log(1.3 / 1.1) / (2 * Z)) ** 2 + (0.01 / 1.2) ** 2 / 12
    assert fit.table["log_se"][0] == pytest.approx(np.sqrt(variance) / 25)
    assert not fit.warnings


def test_with_one_decimal_the_limits_help_to_place_the_ratio():
    log_hr, se = np.random.default_rng(0).uniform([[0], [0.005]], [[0.2], [0.06]], (2, 200_000))
    printed = np.exp([log_hr, log_hr - Z * se, log_hr + Z * se]).round(1)
    matches = np.isclose(printed.T, [1.1, 1.0, 1.1]).all(axis=1)
    row = psa.fit_delay(two_groups(1.1, 1.0, 1.1)).table.iloc[0]
    error = log_hr[matches].std() / np.sqrt(matches.sum())
    assert 25 * np.log(row["hr_per_day"]) == pytest.approx(log_hr[matches].mean(), abs=SIGMAS * error)
    rounding_variance = (log_hr[matches].var() + (0.1 / 1.1) ** 2 / 12) / 2
    assert 25 * row["log_se"] == pytest.approx(np.sqrt(se[matches].mean() ** 2 + rounding_variance), abs=SIGMAS * error)


def test_rounding_may_make_limits_lopsided_or_equal():
    assert codes(psa.fit_delay(two_groups(1.1, 1.0, 1.1))) == ["coarse-ratios"]
    assert codes(psa.fit_delay(two_groups(1.21, 1.12, 1.93))) == ["lopsided-limits"]
    for hr in (1.0, 1.1):
        assert psa.fit_delay(two_groups(hr, hr, hr)).table["log_se"][0] > np.sqrt(1 / 50_000) / 25
    assert "without limits" in refusal(psa.fit_delay, two_groups(1.1, 1.1, 1.1, patients=200))


@pytest.mark.parametrize("decimals", [1, 2])
def test_coverage_with_rounded_ratios(decimals):
    random, days, patients = np.random.default_rng(5), np.array([20, 45, 75, 105]), np.array([4, 3, 2, 1]) * 10_000
    slopes = random.uniform(0.001, 0.006, 250)
    studies = []
    for study, slope in enumerate(slopes):
        deaths = random.poisson(0.2 * patients * np.exp(slope * days))
        hr = deaths / patients / (deaths[0] / patients[0])
        spread = np.exp(Z * np.sqrt(1 / deaths + 1 / deaths[0])) * [np.nan, 1, 1, 1]
        ratios = np.round([hr, hr / spread, hr * spread], decimals)
        columns = [f"s{study}", [0, 30, 60, 90], [30, 60, 90, None], patients, *ratios]
        studies.append(pd.DataFrame(dict(zip(COLUMNS, columns, strict=True))))
    fits = psa.fit_delay(pd.concat(studies)).table[:-1]
    covered = (np.log(fits["lower"]) < slopes) & (slopes < np.log(fits["upper"]))
    assert covered.mean() == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / len(slopes)))


def test_pooling_states_its_widening_and_its_warnings_have_codes():
    first, second = two_groups(1.12, 1.03, 1.22), two_groups(1.53, 1.41, 1.66, study="B")
    fit = psa.fit_delay(pd.concat([first, second]), pooling="random")
    # With two studies that differ this much, the scatter equals the fitted variance, which leaves the ratio of t to z.
    assert fit.table["widening"].iloc[-1] == pytest.approx(stats.t.ppf(0.975, 1) / Z)
    assert codes(fit) == ["few-studies"]
    assert "pooled 6.48" in fit.parameters["hr_per_day"]["source"]
    assert codes(psa.fit_delay(pd.concat([first, second]))) == ["studies-disagree"]
    assert codes(psa.fit_delay(first, pooling="random")) == ["few-studies"]
