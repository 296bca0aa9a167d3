"""A position may count from the end on purpose, but may not wrap round because of a stratum's data or a choice."""

import numpy as np
import pandas as pd
import pytest
from helpers import base, normal, refusal

import psa

RATES = np.arange(1.0, 42)
SOURCE = """
LIST = RATES.tolist()
def model(age, group, k, lead, p, beta0):
    qx = np.arange(1.0, 42)
    {body}
    return {{"y": p * np.sum(y)}}
"""


def function_from(body):
    space = {"np": np, "RATES": RATES}
    exec(compile(SOURCE.format(body=body), "positions.py", "exec"), space)
    return psa.per_stratum(space["model"])


def scenario(body, ages, lead=0):
    strata = pd.DataFrame({"group": ["young", "old"][: len(ages)], "age": ages, "k": [2, 3][: len(ages)]})
    parameters = {"p": normal(1, 0.1), "lead": lead, "beta0": 0}
    return psa.Scenario(model=function_from(body), strata=strata, keys=["group"], parameters=parameters)


@pytest.mark.parametrize(
    "body",
    [
        "y = qx[-1]",
        "i = -1; y = qx[i]",
        "qx[-1] *= 0.5; y = qx",
        "y = qx[-k] + qx[-k - 1] + qx[-1 - k] + qx[-2 * k] + LIST[-k]",
        "y = qx[-int(k)] + qx[-int(k) - 1] + qx[-3]",
        "y = qx[-k:].sum() + qx[:-k].sum() + qx[-int(k) :].sum()",
        "y = qx[np.array([0, -1])]",
        "y = qx[-1 if age > 65 else age - 60]",
        "y = qx[-1 if group == 'old' else 3]",
        "y = [qx[i] for i in (0, -1)]",
        "y = [qx[-1 - t] for t in range(80 - age)]",
        "y = [qx[-t] for t in range(1, age - 55)]",
        "y = [qx[t] + qx[-1] for t in range(80 - age)]",
        "y = [qx[t] for t in range(k, beta0 - 1, -1)]",
        "y = np.roll(qx, k - 5)[:3] + np.diff(qx)[-3:]",
    ],
)
def test_counting_from_the_end_works(body):
    model = function_from(body)
    expected = model(62, "young", 2, 0, 1, 0)["y"] + model(70, "old", 3, 0, 1, 0)["y"]
    assert base(scenario(body, [62, 70])) == pytest.approx(expected)


@pytest.mark.parametrize("ages", [[55, 70], [55], [59]])
@pytest.mark.parametrize(
    "body",
    [
        "y = qx[age - 60]",
        "y = qx[int(age) - 60] + qx[-1]",
        "first = int(age) - 60; y = qx[first : first + 3]",
        "y = qx[age - 60 :][:3]",
        "y = qx[[int(age) - 60, 0]]",
        "y = np.take(qx, int(age) - 60)",
        "y = np.asarray(qx)[age - 60 if age < 100 else 9]",
        "y = qx[age - 60 + np.arange(3)]",
        "y = [qx[a - 60] for a in range(age, 90)]",
        "y = qx[int(age) // 5 - 12]",
        "qx[int(age) - 60] = 0; y = qx",
        "y = np.outer(qx, [1, 2])[int(age) - 60, 1]",
        "y = RATES[int(age) - 60]",
        "y = LIST[int(age) - 60]",
        "y = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11][age - 60]",
    ],
)
def test_a_position_that_wraps_because_of_a_column_is_refused(body, ages):
    message = refusal(scenario, body, ages)
    assert "positions.py, line 5" in message and "before the start of the vector" in message
    assert ('group "young"' in message) == (len(ages) > 1)


@pytest.mark.parametrize(
    "body", ["y = qx[{'young': 55, 'old': 70}[group] - 60]", "y = qx[np.searchsorted([60, 65], age) - 1]"]
)
def test_a_position_that_is_negative_in_only_some_strata_is_refused(body):
    assert "before the start of the vector" in refusal(scenario, body, [45, 70])


@pytest.mark.parametrize("position", ["age - lead - 60", "int(age - lead) - 60"])
def test_a_position_that_wraps_under_one_option_of_a_choice_is_refused(position):
    lead = {"dist": "choice", "values": [0, 1, 4], "weights": [0.5, 0.3, 0.2]}
    message = refusal(scenario, f"y = qx[{position}]", [61, 70], lead)
    assert "before the start of the vector" in message and "lead = 4" in message


def test_a_position_that_falls_as_a_column_rises_is_refused():
    assert "before the start of the vector" in refusal(scenario, "y = qx[85 - int(age)]", [90])


def test_minus_zero_is_not_the_end():
    assert "Write len(x) - k" in refusal(scenario, "y = qx[-(k - 2) :]", [61, 70])


def test_a_model_of_whole_columns_is_checked_too():
    def model(age, p):
        return {"y": p * RATES[(age - 60).astype(int)]}

    stated = {"model": model, "parameters": {"p": normal(1, 0.1)}}
    assert base(psa.Scenario(strata={"age": [60, 70]}, **stated)) == 1 + 11
    assert "before the start of the vector" in refusal(psa.Scenario, strata={"age": [70, 55]}, **stated)
