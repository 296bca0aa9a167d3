"""The fast inverse CDFs against SciPy on the very same probabilities, and by a round trip through the forward CDF."""

import itertools
import subprocess
import sys

import numpy as np
import pytest
from scipy import special, stats

from psa.kernel.fused.link import elementwise
from psa.sampling.approximate import TOLERANCE, beta_tables
from psa.sampling.parametric import Parametric
from psa.sampling.score import Score

U = special.ndtr(np.concatenate([np.random.default_rng(0).normal(size=3000), np.linspace(-7, 7, 1001)]))


def kernel_quantiles(family, *shapes, u=U):
    """The family's quantiles at `u`, from the compiled code that draws it."""
    distribution = Parametric(family, tuple(np.array([x], float) for x in shapes), np.zeros(1), np.zeros(1, bool))
    return elementwise(lambda u: distribution.draw(lambda units: Score(u=u), np.int64(0)), u)


BETAS = [
    (0.5, 0.5),
    (0.05, 0.05),
    (0.002, 10),
    (300, 0.01),
    (1, 1),
    (2, 5),
    (5000.5, 0.5),
    (18, 7582),
    (3e7, 1e7),
    (1e-3, 1e-3),
]


@pytest.mark.parametrize(("alpha", "beta"), BETAS)
def test_beta(alpha, beta):
    expected, got = stats.beta.ppf(U, alpha, beta), kernel_quantiles("beta", alpha, beta)
    # Relative to the nearer bound; near 1, doubles themselves are no finer than 1e-16.
    allowed = 2 * TOLERANCE * np.minimum(expected, 1 - expected) + 4e-16 * expected + 1e-300
    inside = abs(special.ndtri(U)) < 5.5
    assert (abs(got - expected) <= allowed)[inside].all()
    np.testing.assert_allclose(got, expected, rtol=1e-4, atol=1e-300)


@pytest.mark.parametrize("shape", [0.003, 0.1, 0.5, 1, 7, 400, 1e5])
def test_gamma(shape):
    inside = abs(special.ndtri(U)) < 5.5
    expected = stats.gamma.ppf(U, shape, scale=3)
    np.testing.assert_allclose(
        kernel_quantiles("gamma", shape, 3)[inside], expected[inside], rtol=2 * TOLERANCE, atol=1e-300
    )


@pytest.mark.parametrize("mean", [1e-6, 0.3, 5, 15.99, 16, 31.7, 200, 94912.4, 3e6])
def test_poisson_is_exact(mean):
    u = np.concatenate([U, np.random.default_rng(1).random(50_000)])
    k = kernel_quantiles("poisson", mean, u=u)
    from_below = (stats.poisson.cdf(k - 1, mean) < u) & (u <= stats.poisson.cdf(k, mean))
    from_above = (stats.poisson.sf(k - 1, mean) > 1 - u) & (stats.poisson.sf(k, mean) <= 1 - u)
    assert np.where(u < 0.5, from_below, from_above).all()


def test_poisson_on_both_sides_of_every_step():
    for mean in np.geomspace(4, 2e5, 60):
        k = np.arange(*stats.poisson.interval(1 - 1e-5, mean))
        steps = stats.poisson.cdf(k, mean)
        for side, expected in ((-1e-10, k), (1e-10, k + 1)):
            np.testing.assert_array_equal(kernel_quantiles("poisson", mean, u=steps + side), expected)


def test_ordinary_betas_take_the_fast_path():
    n, mean = np.meshgrid(np.geomspace(10, 1e6, 12), np.linspace(0.05, 0.95, 10))
    table, _ = beta_tables((mean * n).ravel(), ((1 - mean) * n).ravel())
    assert (table[:, 0] > 0).all()


def test_pieces_that_fail_their_check_are_left_to_scipy():
    table, pieces = beta_tables(np.array([1e-3]), np.array([1e-3]))
    assert table[0, 0] < 0
    assert 0 < np.isnan(pieces).mean() < 0.5


SHAPES = [1e-3, 0.07, 0.5, 1, 3, 40, 999, 1000, 1001, 2.5e4, 1e6, 1.5e8, 1.4e9, 1e11]
ROUND_TRIPS = {
    "beta": (itertools.product(SHAPES, SHAPES), stats.beta),
    "gamma": (itertools.product(SHAPES, [3]), lambda shape, scale: stats.gamma(shape, scale=scale)),
    "poisson": (itertools.product(SHAPES[:-1]), stats.poisson),
    "binomial": (itertools.product([1, 7, 1000, 1.5e8], [1e-6, 0.02, 0.5, 0.999]), stats.binom),
    "normal": (itertools.product([-3, 1e6], [1e-3, 40]), stats.norm),
    "lognormal": (itertools.product([-9, 4], [1e-3, 3]), lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu))),
}


@pytest.mark.parametrize("family", ROUND_TRIPS)
def test_the_forward_cdf_brackets_each_probability(family):
    # SciPy's own gamma CDF jumps at 4.5 SDs below the mean, for shapes above a million.
    u = special.ndtr(np.linspace(-4.4 if family == "gamma" else -5.4, 5.4, 108))
    grid, forward = ROUND_TRIPS[family]
    for shapes in grid:
        distribution = Parametric(family, tuple(np.array([x], float) for x in shapes), np.zeros(1), np.zeros(1, bool))
        for x in (kernel_quantiles(family, *shapes, u=u), distribution.ppf(u[:, None]).ravel()):
            step = 2 * TOLERANCE * (np.minimum(x, 1 - x) if family == "beta" else abs(x)) + 4e-16 * abs(x) + 1e-300
            below, above = forward(*shapes).cdf([x - step, x + step])
            # The forward Beta CDF raises 1 - x, rounded, to the power of a shape.
            slack = 1 + 1e-9 + 4e-16 * max(shapes)
            assert ((below <= u * slack) & (u <= above * slack)).all(), shapes


def test_without_scipys_private_exports():
    """The far tails and the fits then call SciPy's public functions."""
    code = (
        "import numpy as np, scipy.stats\n"
        "from scipy.special import cython_special\n"
        "del cython_special.__pyx_capi__\n"
        "from psa.kernel.maths import scalar\n"
        "x = scipy.special.expit(scalar.beta_logit(np.array([-5.0, 0.0]), 4e4, 7.0))\n"
        "print(len(scalar._callbacks), *scipy.special.ndtri(scipy.stats.beta.cdf(x, 4e4, 7.0)))"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    callbacks, *scores = map(float, run.stdout.split())
    assert callbacks > 0
    assert scores == pytest.approx([-5, 0], abs=1e-8)
