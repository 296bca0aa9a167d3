"""Random numbers that a model draws for itself: refused without a seed, and noted with one."""

# NumPy's global generator is among the things under test.
# ruff: noqa: NPY002

import functools
import os
import random
import secrets

import numpy as np
import pandas as pd
import pytest
from helpers import normal, refusal, simulate, total
from numpy.random import default_rng
from numpy.random import random as uniform_number
from scipy import stats

import psa

KEPT = np.random.default_rng(1)
KEPT_IN_A_DICT = {"generator": random.Random(1)}
FROZEN = stats.uniform()
FROZEN.random_state = np.random.default_rng(2)


class Patient:
    def __init__(self):
        self.luck = np.random.default_rng().random()


class OldPatient(Patient):
    def __init__(self):
        super().__init__()


class Clinic:
    def __init__(self):
        self.generator = np.random.RandomState(3)

    def draw(self):
        return self.generator.random()


CLINIC = Clinic()


def imported_in_the_call():
    import random as chance

    return chance.random()


@functools.cache
def cached_number():
    return np.random.random()


def reseeded_from_the_system():
    np.random.seed()
    return np.random.random()


UNSEEDED = {
    "np.random": lambda: np.random.random(),
    "an imported function": lambda: uniform_number(),
    "default_rng": lambda: np.random.default_rng().random(),
    "an imported default_rng": lambda: default_rng(None).random(),
    "a bit generator": lambda: np.random.Generator(np.random.Philox()).random(),
    "RandomState": lambda: np.random.RandomState().random(),
    "random": lambda: random.random(),
    "a local import": imported_in_the_call,
    "Random": lambda: random.Random().random(),
    "SystemRandom": lambda: random.SystemRandom().random(),
    "secrets": lambda: secrets.randbelow(10**9) / 10**9,
    "urandom": lambda: os.urandom(1)[0] + 1,
    "rvs": lambda: stats.uniform.rvs(),
    "a frozen distribution": lambda: FROZEN.rvs(),
    "pandas": lambda: pd.Series([0.5, 0.6]).sample(1).iloc[0],
    "a global generator": lambda: KEPT.random(),
    "a generator in a dict": lambda: KEPT_IN_A_DICT["generator"].random(),
    "a generator in an object": lambda: CLINIC.draw(),
    "a base class": lambda: OldPatient().luck,
    "a cache": lambda: cached_number(),
    "seed()": reseeded_from_the_system,
}
TABLE = pd.DataFrame({"site": [f"site {i}" for i in range(40)], "n": np.arange(40.0)})


@pytest.mark.parametrize("draw", UNSEEDED.values(), ids=UNSEEDED)
def test_a_rare_unseeded_event_in_one_stratum_is_refused(draw):
    @psa.per_stratum
    def model(n, x):
        return {"y": 0.0 if n == 17 and draw() < 1e-9 else x}

    message = refusal(psa.Scenario, model=model, strata=TABLE, keys=["site"], parameters={"x": normal()})
    assert "no seed" in message and "argument named rng" in message


def test_a_function_of_whole_columns_is_refused():
    def model(n, x):
        return {"y": x * n * (np.random.random(len(n)) > 1e-9)}

    assert "np.random" in refusal(psa.Scenario, model=model, strata=TABLE, keys=["site"], parameters={"x": normal()})


@pytest.mark.parametrize(
    "scenario",
    [
        {"parameters": {"switch": 0}, "alternatives": {"on": {"switch": 7}}},
        {"parameters": {"switch": 0}, "sweep": {"switch": [0, 7]}},
        {"parameters": {"switch": {"dist": "choice", "values": [0, 7, 9], "weights": [0.998, 0.001, 0.001]}}},
    ],
    ids=["alternative", "sweep", "choice"],
)
def test_random_numbers_outside_the_base_case_are_refused(scenario):
    def model(switch):
        return {"y": float(switch == 7 and default_rng().random() < 1e-9)}

    assert "default_rng()" in refusal(psa.Scenario, model=model, **scenario)


def test_random_numbers_in_a_few_draws_are_refused():
    def model(x):
        return {"y": x + (round(float(repr(float(x))), 2) == 1.11 and np.random.random() < 1e-9)}

    scenario = psa.Scenario(model=model, parameters={"x": normal()})
    assert "no seed" in refusal(psa.run, scenario, only="intervals", draws=4096)


def seeding_numpy():
    np.random.seed(1)
    return np.random.random()


def seeding_python():
    random.seed(1)
    return random.random()


def seeding_afterwards():
    generator = np.random.RandomState()
    generator.seed(1)
    return generator.random()


@pytest.mark.parametrize(
    "draw",
    [
        lambda: default_rng(1).random(),
        lambda: stats.uniform(0, 1).rvs(random_state=1),
        seeding_numpy,
        seeding_python,
        seeding_afterwards,
    ],
)
@pytest.mark.parametrize("traceable", [True, False])
def test_a_model_with_its_own_seed_runs_with_a_note(draw, traceable):
    def model(x):
        return {"y": (x if traceable else float(repr(float(x)))) + draw()}

    results = simulate(32, model=model, parameters={"x": normal()})
    assert sum("the same in every draw" in warning for warning in results.warnings) == 1
    noise = results.draws("y").values - results.dataset["parameter_draws"].values[0]
    assert noise == pytest.approx(draw())


def test_a_generator_that_is_never_used_gets_no_warning():
    def model(x, noisy):
        return {"y": x + (KEPT.normal() + np.random.normal() if noisy else 0)}

    np.random.seed(5)
    results = simulate(32, model=model, parameters={"x": 2, "noisy": 0})
    assert results.warnings == [] and total(results)["mean"] == 2
    assert np.random.random() == np.random.RandomState(5).random()


def test_a_generator_that_is_seeded_from_rng_gets_no_note():
    def from_rng(x, rng):
        return {"y": x + default_rng(rng.integers(2**32)).normal()}

    def ignoring_rng(x, rng):
        return {"y": x + default_rng(1).normal()}

    assert psa.Scenario(model=from_rng, parameters={"x": normal()}).warnings == []
    assert "fixed seed" in psa.Scenario(model=ignoring_rng, parameters={"x": normal()}).warnings[0]


def test_unseeded_numbers_drawn_while_the_file_loads_are_refused(write):
    code = "import numpy as np\nAGES = np.random.default_rng({}).random(9)\ndef f(x): return {{'y': x * AGES.sum()}}"
    scenario = 'model = "m.py:f"\n[parameters]\nx = 2'
    assert "each time that it is loaded" in refusal(psa.load, write(m_py=code.format(""), scenario_toml=scenario))
    assert psa.load(write(m_py=code.format(1))).warnings == []
