"""Corners of NumPy and Python that a tracer must imitate. Each model compiles, and matches a plain loop."""

import math

import numpy as np
import pandas as pd
import pytest
from helpers import normal, refusal, simulate
from scipy import special, stats

import psa
from psa.tracing.copies import FunctionCopier

# With more than four distinct rows, the columns are traced too.
STRATA = pd.DataFrame({"n": [1.0, 2, 3, 4, 5, 6], "size": [1000.0, 8, 100, 0.001, 243, 125]})
PARAMETERS = {"p": normal(0.4, 0.5), "k": {"dist": "poisson", "mean": 3}}
PRELUDE = "def add(total, amount):\n    total += amount\n"

ONE_STRATUM = {
    "row mask": "m = np.ones((3, 3)) * p; m[n + np.arange(3) > 4] = 0; y = m[:, 0].sum()",
    "row mask given a row": "m = np.ones((3, 3)); m[np.arange(3) > p] = [p, 2, n]; y = m[0] @ m[2]",
    "column mask": "m = np.ones((2, 3)); m[:, np.arange(3) > p] = n; y = m[0] @ [1, 2, 3]",
    "mask and position": "m = np.ones((3, 2)); m[np.arange(3) < k, 1] = p; y = m.sum(axis=0) @ [1, 5]",
    "full mask": "m = np.outer([1, 2], [p, 3, n]); m[m > 3] = 0; y = m.sum()",
    "where in a ufunc": "v = np.ones(3); d = np.arange(3.0) * n; np.divide(p, d, out=v, where=d > 0); y = v.sum()",
    "where, all known": "v = np.ones(3); np.divide(6, [0, 1, 2], out=v, where=[False, True, True]); y = p * v.sum()",
    "uncertain where": "v = np.ones(3); np.add(np.arange(3), 5, out=v, where=np.arange(3) > p); y = v.sum()",
    "out in a function": "v = np.zeros(3); np.cumsum([p, n, k], out=v); np.clip(v, 0, 5, out=v); y = v.sum()",
    "out in a method": "v = np.zeros(2); np.outer([p, n], [1, k]).sum(axis=0, out=v); y = v[1]",
    "where in a sum": "v = np.array([p, n, k]); y = v.sum(where=v > 2)",
    "copyto": "v = np.ones(3); np.copyto(v, p, where=np.arange(3) < k); y = v.sum()",
    "power of a column": "y = p * (2**n >= 8) + 1.0 * (10.0**n == 1000) + 1.0 * (3**n >= 243)",
    "power of a count": "y = 1.0 * (2**k >= 8) + 1.0 * (10**k == 1000) + 1.0 * (n**k >= 125) + 1.0 * (5**k <= 125)",
    "logarithms": "y = p + np.floor(np.log10(size)) + np.ceil(np.log2(size)) + math.floor(math.log10(10**k))",
    "logarithm to a base": "y = math.floor(math.log(size, 10)) + math.ceil(math.log(2**k, 2)) + p",
    "factorial": "y = np.floor(special.gamma(k + 1))",
    "subroutine": "v = np.zeros(2); add(v, p * n); y = (v > 1).sum()",
    "view of known values": "v = np.zeros(4); a, b = np.split(v, 2); b += p; np.atleast_2d(v)[0, 0] = k; y = v.sum()",
    "no axes": "t = np.zeros(()); add(t, p * n); y = 1.0 * (t > 1)",
    "no axes, two names": "a = np.array(p); b = a; b += n; y = a",
    "no axes from where": "a = np.where(p > 0, p, 0.5); b = a; b *= n; y = a",
    "integers from where": "v = np.where(np.arange(3) > p, 1, 0); v[0] = 2.7 * p; y = v.sum()",
    "integers from a cast": "v = (np.arange(3) > p).astype(int) * 2; v[1] = 1.5; y = v.sum()",
    "integers from a count": "v = np.cumsum(np.arange(3) > p); v[2] = n / 4; y = v.sum()",
    "filled integers": "y = np.full_like(np.arange(3), 3 * p).sum()",
    "cast to integers": "y = (np.array([p, -p]) * 5).astype(int) @ [1, 3]",
    "max before NaN": "y = max(0, np.log(p)) + min(n, np.sqrt(p)) + max([0.5, np.log(p), k])",
    "NaN before max": "y = 1.0 * np.isnan(max(np.log(p), 0)) + 2.0 * np.isnan(min(np.log(p), k))",
    "NaN in interp": "y = 1.0 * np.isnan(np.interp(np.log(p), [-1, 0], [2, 3]))",
    "invalid scale": "y = sum(1.0 * np.isnan(f(0.5, 0, p)) for f in (stats.norm.cdf, stats.norm.ppf, stats.norm.pdf))",
    "invalid shape": "y = np.isnan(stats.gamma.sf([1, 2], p)).sum() + 1.0 * np.isnan(stats.expon.cdf(1, scale=p))",
    "NaN times zero": "y = 1.0 * np.isnan(np.log(p) * (n - 3))",
    "repeated list": "y = len([p] * n) * p",
    "column as text": "y = p * {'3': 10}.get(str(n), 1)",
}
ALL_STRATA = {
    "subroutine": "v = np.zeros(len(n)); add(v, p * n); y = np.where(v > 1, 100, v)",
    "subroutine twice": "v = 0 * n; add(v, p * n); add(v, n); add(v, k); y = np.exp(-v.copy() / 9)",
    "no axes": "t = np.array(0.0); add(t, p); y = n * (t > 0.5)",
    "out and where": "y = np.divide(p, n - 3, out=np.ones(len(n)), where=n != 3)",
    "out by another name": "y = np.ones(len(n)); np.log(p * n, out=y, where=p * n > 1)",
    "powers": "y = 1.0 * (10**k == 1000) + 1.0 * (n**k >= 125) + np.floor(np.log10(size * 10**k))",
}


def function_from(body):
    space = {"np": np, "math": math, "special": special, "stats": stats}
    exec(f"{PRELUDE}def model(p, k, n, size):\n    {body}\n    return {{'y': y + 0 * n}}", space)
    return space["model"]


def compiled_draws(model):
    results = simulate(64, model=model, strata=STRATA, parameters=PARAMETERS)
    assert results.dataset.attrs["engine"] == "compiled", results.warnings
    return results.draws(), results.dataset.parameter_draws.sel(parameter=["p", "k"]).values.T


@pytest.mark.parametrize("name", ONE_STRATUM)
def test_a_model_of_one_stratum(name):
    model = psa.per_stratum(function_from(ONE_STRATUM[name]))
    draws, inputs = compiled_draws(model)
    with np.errstate(all="ignore"):
        expected = [sum(model(p, k, int(n), size)["y"] for n, size in STRATA.values) for p, k in inputs]
    np.testing.assert_allclose(draws, expected, rtol=1e-10, atol=1e-10)


@pytest.mark.parametrize("name", ALL_STRATA)
def test_a_model_of_whole_columns(name):
    model = function_from(ALL_STRATA[name])
    draws, inputs = compiled_draws(model)
    with np.errstate(all="ignore"):
        expected = [model(p, k, *STRATA.values.T.copy())["y"].sum() for p, k in inputs]
    np.testing.assert_allclose(draws, expected, rtol=1e-10, atol=1e-10)


@pytest.mark.parametrize("body", ["y = p + 0 * np.log(p)", "y = np.array([p, np.sqrt(p)]) @ [1, 0]"])
def test_a_product_with_zero_does_not_hide_a_value_that_is_not_finite(body):
    model = psa.per_stratum(function_from(body))
    assert "is nan in draw" in refusal(simulate, 64, model=model, strata=STRATA, parameters=PARAMETERS)


@pytest.mark.parametrize("declare", [psa.per_stratum, lambda function: function])
def test_a_function_that_python_will_not_copy_runs_on_numpy(declare, monkeypatch):
    model = declare(function_from("t = np.zeros(np.shape(n)); add(t, p * n); y = 1.0 * (t > 1)"))
    expected, _ = compiled_draws(model)

    def refuse(*args):
        raise TypeError("function() takes other arguments in this version of Python")

    monkeypatch.setattr(FunctionCopier, "_copy_function", refuse)
    results = simulate(64, model=model, strata=STRATA, parameters=PARAMETERS)
    assert results.dataset.attrs["engine"] == "numpy"
    np.testing.assert_array_equal(results.draws(), expected)


def test_max_does_not_hide_an_error_that_the_math_module_raises():
    # The invalid draws are not extreme in any input or output, so only the compiled code can notice them.
    model = psa.per_stratum(function_from("y = k + p + max(0, math.log(abs(p - 0.5) - 0.001))"))
    message = refusal(simulate, model=model, strata=STRATA, parameters=PARAMETERS)
    assert "ValueError" in message and "in draw" in message
