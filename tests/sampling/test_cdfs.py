"""Each family's distribution functions, against SciPy's."""

import numpy as np
import pytest
from scipy import special, stats

from psa.sampling import cdfs

PROBABILITIES = np.array([1e-6, 0.025, 0.21, 0.3, 0.52, 0.8, 0.975, 1 - 1e-6])


class LogitNormal(stats.rv_continuous):
    def _cdf(self, x):
        return stats.norm.cdf(special.logit(x), -0.5, 0.7)

    def _ppf(self, q):
        return special.expit(stats.norm.ppf(q, -0.5, 0.7))


FAMILIES = [
    (cdfs.normal, (3, 2), stats.norm(3, 2)),
    (cdfs.lognormal, (0.4, 0.7), stats.lognorm(0.7, scale=np.exp(0.4))),
    (cdfs.logitnormal, (-0.5, 0.7), LogitNormal(a=0, b=1)()),
    (cdfs.beta, (3, 7), stats.beta(3, 7)),
    (cdfs.beta, (3, 7, 2, 5), stats.beta(3, 7, 2, 5)),
    (cdfs.gamma, (2.5, 3), stats.gamma(2.5, scale=3)),
    (cdfs.uniform, (2, 5), stats.uniform(2, 5)),
    *((cdfs.triangular, (2, 5, peak), stats.triang(peak, 2, 5)) for peak in (0, 0.25, 1)),
    *((cdfs.poisson, (mean,), stats.poisson(mean)) for mean in (0.01, 4.5, 1e6)),
    *((cdfs.binomial, (n, p), stats.binom(n, p)) for n, p in [(1, 0.4), (12, 0.3), (12, 0.95), (10**6, 0.9)]),
]


@pytest.mark.parametrize(("family", "shapes", "truth"), FAMILIES)
def test_probabilities_and_quantiles_from_both_tails(family, shapes, truth):
    functions = family(*(np.array([shape], float) for shape in shapes))
    quantiles = truth.ppf(PROBABILITIES)
    np.testing.assert_allclose(functions.ppf(PROBABILITIES), quantiles, rtol=1e-8)
    np.testing.assert_allclose(functions.isf(PROBABILITIES), truth.isf(PROBABILITIES), rtol=1e-8)
    x = np.concatenate([quantiles, quantiles + 0.5, [-np.inf, -1, -0.5, 0, 1, 12, 13, np.inf]])
    np.testing.assert_allclose(functions.cdf(x), truth.cdf(x), atol=1e-9)
    np.testing.assert_allclose(functions.sf(x), truth.sf(x), atol=1e-9)


def test_a_count_is_the_least_whose_probability_is_reached():
    functions = cdfs.binomial(np.array([2.0]), np.array([0.5]))
    assert functions.ppf(np.array([0.25, 0.26, 0.75, 0.76])).tolist() == [0, 1, 1, 2]
