import numpy as np
import pytest
from scipy import stats

from psa.estimators.net_survival import (
    EstimatedCurve,
    IntervalSums,
    crude_probabilities,
    kaplan_meier,
    net_survival,
    standardise,
)

BREAKS = np.arange(61) / 12


# SciPy has no interval where survival reaches 0, which is after the last time that is compared.
@pytest.mark.filterwarnings("ignore:The confidence interval is undefined:RuntimeWarning")
def test_kaplan_meier_is_scipys_with_ties_and_censoring():
    random = np.random.default_rng(0)
    exit = np.ceil(random.exponential(4, 300) * 4) / 4
    died = random.random(300) < 0.7
    ours = kaplan_meier(np.zeros(300), exit, died, BREAKS)
    theirs = stats.ecdf(stats.CensoredData.right_censored(exit, ~died)).sf
    np.testing.assert_allclose(ours.estimate, theirs.evaluate(BREAKS))
    upper = theirs.confidence_interval(0.95).high.evaluate(BREAKS)
    np.testing.assert_allclose(ours.estimate + stats.norm.ppf(0.975) * ours.se, upper)


def test_kaplan_meier_counts_a_late_entrant_only_after_entry():
    entry, exit = np.array([0, 0, 1, 2.5]), np.array([1, 4, 2, 3])
    curve = kaplan_meier(entry, exit, np.array([1, 0, 1, 1]), np.array([0, 1, 2, 3]))
    np.testing.assert_allclose(curve.estimate, [1, 1 / 2, 1 / 4, 1 / 8])


def test_an_interval_without_follow_up_ends_the_curve():
    years = np.array([10.0, 0, 10])
    curve = net_survival(IntervalSums(years, years / 10, years / 5, years / 5), np.arange(4.0))
    np.testing.assert_allclose(curve.estimate, [1, np.exp(-0.1), np.nan, np.nan])
    assert curve.se[1] == pytest.approx(np.exp(-0.1) * np.sqrt(2) / 10)


def test_crude_probabilities_of_constant_hazards_and_their_errors():
    random = np.random.default_rng(1)
    sums = IntervalSums(np.ones(60), np.full(60, 0.1), np.ones(60), np.ones(60))
    samples = []
    for _ in range(400):
        observed = kaplan_meier(np.zeros(500), random.exponential(1 / 0.3, 500), np.ones(500), BREAKS)
        samples.append([[curve.estimate[-1], curve.se[-1]] for curve in crude_probabilities(observed, sums, BREAKS)])
    estimates, errors = np.moveaxis(samples, -1, 0)
    truth = np.array([2 / 3, 1 / 3]) * (1 - np.exp(-1.5))
    assert (abs(estimates.mean(axis=0) - truth) < 4.5 * estimates.std(axis=0) / 20).all()
    np.testing.assert_allclose(errors.mean(axis=0), estimates.std(axis=0), rtol=4.5 / np.sqrt(2 * 400))


def test_bands_from_one_sample_add_their_errors_before_squaring():
    bands = EstimatedCurve(np.array([[0.8], [0.8], [0.4]]), np.array([[0.06], [0.06], [0.08]]))
    mean = standardise(bands, np.array([0.2, 0.3, 0.5]), np.array([7, 7, 9]))
    np.testing.assert_allclose([mean.estimate[0], mean.se[0]], [0.6, 0.05])
