"""A function gives the total that its author meant, or a refusal that names the line."""

import math

import numpy as np
import pandas as pd
import pytest
from helpers import base, normal, refusal, simulate

import psa

STRATA = pd.DataFrame({"stage": [1, 2, 3, 4], "cases": [100.0, 200, 700, 50], "s": [0.9, 0.7, 0.4, 0.1]})
CASES, S = STRATA.cases.to_numpy(), STRATA.s.to_numpy()


def scenario(model, **parameters):
    return psa.Scenario(model=model, strata=STRATA, keys=["stage"], parameters={"p": normal("s", 0.01), **parameters})


def over_a_list(cases, p):
    return {"y": cases * np.sum([p**t for t in range(1, 6)])}


def as_long_as_the_strata(cases, p):
    return {"y": cases * np.sum(p ** np.arange(1, 5))}


def running(cases, p):
    return {"y": cases * np.cumprod(np.ones(4) * p)[-1]}


def largest(cases, p):
    return {"y": cases * np.max([p, 1 - p])}


@pytest.mark.parametrize(
    ("model", "meant"),
    [
        (over_a_list, sum(S**t for t in range(1, 6))),
        (as_long_as_the_strata, sum(S**t for t in range(1, 5))),
        (running, S**4),
        (largest, np.maximum(S, 1 - S)),
    ],
)
def test_an_axis_of_the_functions_own(model, meant):
    message = refusal(scenario, model)
    assert (
        f"test_model_checks.py, line {model.__code__.co_firstlineno + 1}" in message and "@psa.per_stratum" in message
    )
    assert base(scenario(psa.per_stratum(model))) == pytest.approx(CASES @ meant)


@pytest.mark.parametrize(
    "model",
    [
        lambda cases, p: {"y": cases * max(p.max() - p, 0)},
        lambda cases, p: {"y": cases / cases.sum() * math.exp(p)},
        lambda cases, p: {"y": cases * math.exp(p - np.mean(p))},
    ],
)
def test_a_retry_row_by_row_never_changes_what_a_reduction_means(model):
    assert "needs all the strata at once" in refusal(scenario, model)


@pytest.mark.parametrize("declare", [psa.per_stratum, lambda function: function])
@pytest.mark.parametrize(
    "test",
    [
        lambda stage: stage == 3,
        lambda stage: np.isin(stage, [2, 3]),
        lambda stage: stage in (2, 3),
        lambda stage: {3: 1}.get(stage, 0),
        lambda stage: np.array([own == 3 for own in np.atleast_1d(stage)]).reshape(np.shape(stage)),
    ],
)
def test_labels_are_never_compared_with_numbers(test, declare):
    assert "Labels are text" in refusal(scenario, declare(lambda cases, p, stage: {"y": cases * p * test(stage)}))


def test_mixing_strata_on_purpose_works_with_a_note():
    own = scenario(lambda cases, p: {"y": cases / cases.sum() * p})
    assert base(own) == pytest.approx(np.average(S, weights=CASES))
    assert "mixes strata" in own.warnings[0]


def test_sound_functions_get_no_note():
    assert scenario(lambda cases, p: {"y": cases * np.sum([p, p**2], axis=0)}).warnings == []
    assert scenario(lambda cases, p: {"y": cases * (p[:, None] ** np.arange(4)).sum(axis=1)}).warnings == []


def test_conditions_in_a_list_are_counted():
    def model(a, b):
        return {"n": np.sum([abs(a) < 0.3, b > 0.8], axis=0)}

    results = simulate(model=model, parameters={"a": normal(), "b": normal()})
    np.testing.assert_array_equal(results.draws(), model(*results.dataset.parameter_draws.values)["n"])


def test_what_cannot_compile_runs_and_says_where_and_why():
    def model(a):
        if a > 0:
            return {"y": a}
        return {"y": -2 * a}

    results = simulate(256, model=model, parameters={"a": normal()})
    (a,) = results.dataset.parameter_draws.values
    np.testing.assert_allclose(results.draws(), np.where(a > 0, a, -2 * a))
    assert f"test_model_checks.py, line {model.__code__.co_firstlineno + 1}: it uses if" in results.warnings[0]
