"""The kernel's elementary functions against NumPy."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import special

from psa.kernel.fused.link import elementwise

RNG = np.random.default_rng(0)
N = 50_000
SPECIAL = [0.0, 5e-324, 1e-310, 2.3e-308, 1e-17, 0.5, 1.0, 2.0, 3.0, 709.7, 710.0, 745.0, 1e22, 1.7e308, np.inf, np.nan]
SPECIAL = np.array(SPECIAL + [-x for x in SPECIAL])
WIDE = RNG.choice([-1, 1], N) * 10 ** RNG.uniform(-320, 308, N)


def assert_within_ulp(got, expected, max_ulp=4):
    finite = np.isfinite(expected)
    np.testing.assert_array_equal(got[~finite], expected[~finite])
    assert np.max(abs(got[finite] - expected[finite]) / np.spacing(abs(expected[finite]))) <= max_ulp


@pytest.mark.parametrize(
    "function",
    [
        np.exp,
        np.expm1,
        np.log,
        np.log1p,
        np.log10,
        np.sqrt,
        np.sin,
        np.cos,
        np.tan,
        np.tanh,
        np.arctan,
        np.floor,
        np.sign,
    ],
)
def test_functions_of_one_value(function):
    ordinary = [RNG.normal(0, 1, N), RNG.uniform(-750, 750, N), 1 + RNG.normal(0, 1e-6, N)]
    x = np.concatenate([SPECIAL, WIDE, np.arange(2000) * np.pi / 2, *ordinary])
    with np.errstate(all="ignore"):
        assert_within_ulp(elementwise(function, x), function(x))


def test_round_powers_and_their_logarithms_are_exact():
    base, exponent = np.array(list(itertools.product([0.5, 1.5, 2, 3, 5, 7, 10, -3], range(16)))).T
    exact = [float(Fraction(x) ** int(y)) for x, y in zip(base, exponent, strict=True)]
    np.testing.assert_array_equal(elementwise(np.power, base, exponent), exact)
    whole = np.arange(-300.0, 301)
    np.testing.assert_array_equal(elementwise(np.log10, np.array([float(f"1e{k:.0f}") for k in whole])), whole)
    np.testing.assert_array_equal(elementwise(np.log2, 2**whole), whole)
    counts = np.arange(1.0, 2000)
    np.testing.assert_array_equal(elementwise(np.log, counts), [math.log(count) for count in counts])
    np.testing.assert_array_equal(elementwise(special.gamma, counts[:15]), [math.factorial(k) for k in range(15)])


def test_power():
    x = np.concatenate([RNG.uniform(0, 2, N), RNG.uniform(0.7, 1.42, N), WIDE, -RNG.uniform(0, 9, N)])
    y = np.concatenate([RNG.normal(0, 5, N), RNG.normal(0, 200, N), RNG.normal(0, 1, N), RNG.integers(-9, 9, N)])
    with np.errstate(all="ignore"):
        assert_within_ulp(elementwise(np.power, x, y), x**y)


@pytest.mark.parametrize("function", [np.power, np.maximum, np.minimum, np.fmax, np.divide, np.less, np.not_equal])
def test_every_pair_of_special_values(function):
    x, y = np.array(list(itertools.product(SPECIAL, repeat=2))).T
    with np.errstate(all="ignore"):
        assert_within_ulp(elementwise(function, x, y), function(x, y) * 1.0)


def test_normal_quantile():
    u = np.concatenate([RNG.random(N), 10 ** RNG.uniform(-300, 0, N), 1 - 10 ** RNG.uniform(-16, 0, N)])
    # Where one polynomial hands over to the next.
    edges = (1 - np.sqrt(1 - np.outer(2.0 ** np.arange(-10, 0), [1.5, 2]).ravel())) / 2
    u = np.concatenate([u, *(edges * (1 + step * 2.0**-52) for step in range(-8, 9))])
    np.testing.assert_allclose(elementwise(special.ndtri, u), special.ndtri(u), rtol=0, atol=5e-13)
