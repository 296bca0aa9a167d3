"""Dirichlet shares, multivariate normals and SciPy's own distributions."""

import numpy as np
import pytest
from helpers import SIGMAS, Z, assert_correlation, refusal, simulate
from scipy import stats

import psa
from psa.sampling.from_scipy import ScipyDistribution


def inputs(**scenario):
    return psa.check(psa.Scenario(**scenario), every=True)


def test_each_named_share_has_a_beta_margin():
    counts = {"a": 6, "b": 0.5, "c": 1, "d": 0}
    formulas = {"a": "s_a", "all": "s_a + s_b + s_c + s_d"}
    results = simulate(1024, parameters={"s": {"dist": "dirichlet", "counts": counts}}, formulas=formulas)
    np.testing.assert_allclose(results.draws("all"), 1)
    assert stats.kstest(results.draws("a"), stats.beta(6, 1.5).cdf).pvalue > 1e-4
    table = results.table("inputs")
    expected = [[count / 7.5, *stats.beta.interval(0.95, count, 7.5 - count)] for count in (6, 0.5, 1)]
    np.testing.assert_allclose(table[["base", "lower", "upper"]].iloc[:3], expected)
    assert table.iloc[3][["distribution", "base"]].tolist() == ["constant", 0]


def test_shares_of_rows_sum_to_one_within_each_set():
    strata = {"site": list("babac"), "row": list("vwxyz"), "n": [0.5, 3, 4, 6, 2]}
    parameters = {"s": {"dist": "dirichlet", "counts": "n", "per": "site"}}
    scenario = {"strata": strata, "keys": ["row"], "parameters": parameters, "formulas": {"y": "s"}}
    table = inputs(**scenario)
    np.testing.assert_allclose(table.base, [1 / 9, 1 / 3, 8 / 9, 2 / 3, 1])
    assert table.distribution.iloc[-1] == "constant"
    results = simulate(1024, by=["row"], **scenario)
    np.testing.assert_allclose(results.draws(), 3)
    for row, shapes in (("v", (0.5, 4)), ("y", (6, 3))):
        assert stats.kstest(results.draws(level=f"row={row}"), stats.beta(*shapes).cdf).pvalue > 1e-4


def test_a_multivariate_normal_has_its_means_and_covariances():
    covariance = [[4, -3, 0], [-3, 9, 0], [0, 0, 0]]
    parameters = {"m": {"dist": "mvnormal", "names": ["a", "b", "c"], "mean": [1, -2, 5], "cov": covariance}}
    results = simulate(parameters=parameters, formulas={"x": "a", "y": "b", "w": "c"})
    x, y = results.draws("x").values, results.draws("y").values
    for draws, mean, sd in ((x, 1, 2), (y, -2, 3)):
        assert draws.mean() == pytest.approx(mean, abs=SIGMAS * sd / np.sqrt(len(draws)))
        assert draws.std() == pytest.approx(sd, rel=SIGMAS / np.sqrt(2 * len(draws)))
    assert_correlation(x, y, -0.5)
    np.testing.assert_array_equal(results.draws("w"), 5)
    table = results.table("inputs").set_index("parameter")
    assert table.loc["b", ["base", "lower", "upper"]].tolist() == pytest.approx([-2, -2 - 3 * Z, -2 + 3 * Z])
    assert table.loc["c", ["distribution", "base"]].tolist() == ["constant", 5]


def test_a_scipy_distribution_without_a_mean_has_its_median_as_the_base_case():
    distribution = ScipyDistribution(stats.t([1, 5], loc=[3, 4]))
    assert distribution.base.tolist() == pytest.approx([3, 4])
    assert ScipyDistribution(stats.weibull_min(1)).base.item() == pytest.approx(1)
    assert distribution.describe(0) == "SciPy's t"


def test_the_bounds_of_a_range_are_inside_it_for_a_scipy_count():
    assert ScipyDistribution(stats.randint(0, 10)).probability_outside(2, 6).item() == pytest.approx(0.5)
    assert ScipyDistribution(stats.Normal(mu=1, sigma=2)).probability_outside(1, 1 + 2 * Z).item() == pytest.approx(
        0.525
    )


class FaultyUniform(stats.rv_continuous):
    """A uniform distribution whose quantiles are shifted by `error` near the probability `place`."""

    def _argcheck(self, place, error):
        return np.isfinite(place + error)

    def _cdf(self, x, place, error):
        return x

    def _ppf(self, q, place, error):
        return q + error * (abs(q - place) < 0.01)

    def _stats(self, place, error):
        return 0.5, None, None, None


@pytest.mark.parametrize("place", [0.025, 0.2, 0.5, 0.8, 0.975])
@pytest.mark.parametrize(("error", "scale"), [(-1.5e-4, 1e-6), (1.5e-4, 1e6)])
def test_a_scipy_distribution_whose_quantiles_disagree_with_its_cdf_is_refused(place, error, scale):
    family = FaultyUniform(a=0, b=1)
    one_faulty_row = ScipyDistribution(family(place, [0, error], scale=scale))
    assert "disagree with its CDF" in refusal(one_faulty_row.require_accurate)
    ScipyDistribution(family(place, error / 2, scale=scale)).require_accurate()


@pytest.mark.parametrize("truth", [stats.randint(-3, 7), stats.t([3, 30], scale=1e-6)])
def test_a_sound_scipy_distribution_is_accepted(truth):
    distribution = ScipyDistribution(truth)
    distribution.require_accurate()
    np.testing.assert_array_equal(distribution.ppf(0.33), np.atleast_1d(truth.ppf(0.33)))


def test_each_row_is_drawn_from_its_own_scipy_distribution():
    scenario = {"strata": {"row": ["a", "b"]}, "keys": ["row"], "by": ["row"], "formulas": {"y": "x"}}
    results = simulate(512, parameters={"x": stats.weibull_min([1, 5])}, **scenario)
    for row, shape in (("a", 1), ("b", 5)):
        assert stats.kstest(results.draws(level=f"row={row}"), stats.weibull_min(shape).cdf).pvalue > 1e-4
