"""A whole number works as an integer does, and still makes arrays of floats."""

import numpy as np
import pandas as pd
import pytest
from helpers import normal, simulate

import psa
from psa.tracing.whole_numbers import WholeFloat

VALUES = np.arange(100.0) ** 2
SERIES = pd.Series(VALUES, index=np.arange(100) + 7)


def test_a_whole_number_prints_as_an_integer():
    n = WholeFloat(5)
    assert [str(n), repr(n), f"surv_{n + 1}", f"{n:02d}", f"{n:.1f}", f"{n / 2}"] == [
        "5",
        "5",
        "surv_6",
        "05",
        "5.0",
        "2.5",
    ]


def in_a_float_array(n, cases, p):
    state = np.array([cases, n, 0])
    state[2] = p
    return state[np.arange(n) % 3].sum() + state[2]


@pytest.mark.parametrize("as_column", [False, True])
@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda n, cases, p: sum([p] * n) + len(n * [0]), lambda p: 3 * p + 3),
        (lambda n, cases, p: p * VALUES[np.arange(n)].sum(), lambda p: 5 * p),
        (lambda n, cases, p: p * np.arange(200.0)[cases + np.arange(n)].sum(), lambda p: 303 * p),
        (lambda n, cases, p: p * SERIES.iloc[n] + SERIES.iloc[n - 1], lambda p: 9 * p + 4),
        (lambda n, cases, p: p * {"surv_3": 2}[f"surv_{n}"], lambda p: 2 * p),
        (in_a_float_array, lambda p: 103 + 2 * p),
    ],
)
def test_a_whole_number_works_as_a_count_and_a_position(function, expected, as_column):
    @psa.per_stratum
    def model(n, cases, p):
        return {"y": function(n, cases, p)}

    inputs = {"n": 3, "cases": 100}
    parameters = {"p": normal(0.5, 0.1)}
    if as_column:
        results = simulate(16, model=model, strata=pd.DataFrame([inputs]), parameters=parameters)
    else:
        results = simulate(16, model=model, parameters=parameters | inputs)
    assert results.dataset.attrs["engine"] == "compiled", results.warnings
    np.testing.assert_allclose(results.draws(), expected(results.dataset.parameter_draws.values[0]))


def test_only_the_inputs_that_must_be_integers_become_integers():
    def model(n, cases, p):
        state = cases * np.array([1, 0])
        state[1] = p
        return {"y": state[1] * SERIES.iloc[n]}

    results = simulate(16, model=model, parameters={"n": 3, "cases": 100, "p": normal(0.5, 0.1)})
    np.testing.assert_allclose(results.draws(), 9 * results.dataset.parameter_draws.values[0])
