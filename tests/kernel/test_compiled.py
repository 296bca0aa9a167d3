"""Compiled models against the same function on NumPy."""

import math
import os
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import NORMAL, ROOT, normal, refusal, simulate, total
from hypothesis import given, settings
from hypothesis import strategies as st

import psa
from psa.kernel import emit
from psa.kernel.fused.link import elementwise
from psa.kernel.fused.stage import SectionCode
from psa.tracing.formulas import parse

RNG = np.random.default_rng(0)
ROWS = 300
TABLE = pd.DataFrame(
    {
        "id": [f"r{i}" for i in range(ROWS)],
        "site": RNG.choice(list("abcde"), ROWS),
        "age": RNG.choice(list("xyz"), ROWS),
        "n": RNG.uniform(10, 100, ROWS),
        "few": RNG.choice([0.0, 1, 2, 5], ROWS),
        "many": RNG.integers(0, 150, ROWS) / 100,
    }
)
PARAMETERS = {
    "p": {"dist": "beta", "mean": 0.1, "n": 50},
    "q": {"dist": "beta", "mean": 0.2, "n": 30, "per": "site"},
    "r": {"dist": "gamma", "mean": "n", "se": 3},
    "cycles": 60,
}
SCENARIO = {"strata": TABLE, "keys": ["id"], "parameters": PARAMETERS}


def markov(p, q, r, many, cycles):
    well, ill, dead, years = r, 0, 0, 0
    for t in range(cycles + 1):
        background = 1 - np.exp(-p * many * (1 + t / 50) / 10)
        falls_ill, dies = well * p, ill * q + well * background
        well, ill = well - falls_ill - well * background, ill + falls_ill - ill * q
        dead += dies
        years += (well + 0.7 * ill) / 1.035**t
    return {"years": years, "dead": dead}


def staged(p, q, r, n, few, many):
    """Parts of this model depend on different columns, so it is cut into several sections."""
    shared = (1 - p) ** few
    both = np.exp(shared * q) + many**q
    return {
        "a": n * both * np.log(r),
        "b": np.where((r > n) & ~(few == 0), shared, np.clip(both, 1.5, 2)),
        "c": p,
        "d": n,
    }


def branching(p, q, r):
    return {"a": math.exp(p) * r if q > 0.2 else max(r, 40.0)}


def across_strata(r, p):
    return {"a": r / r.sum() * p, "b": np.cumsum(r)}


def elementwise_only(r, q):
    return {"a": np.interp(r, [0, 50, 120], [0, 1, 5]) * q}


def capped(r, n):
    x = r * 1.0
    np.minimum(x, n + 6, out=x)
    return {"a": x}


def through_a_list(r, n, p):
    parts = [r * 2, n * 1.0]
    for part in parts:
        part *= 1 + np.maximum(p - 0.17, 0)
    return {"a": parts[0] + parts[1]}


def catching(p, n):
    try:
        floor = max(0.17, p)
    except Exception:
        floor = 0.17
    return {"a": n * floor}


def booleans(r, n, p):
    total = np.zeros_like(r)
    total += np.maximum(r > n, p > 0.17) + (p > 0.1)
    return {"a": total}


@pytest.fixture(scope="module")
def inputs():
    """The arguments that a model gets in each of 48 draws, read back from a run that outputs its inputs."""
    results = simulate(48, **SCENARIO, by=["id"], formulas={"p_": "p", "q_": "q", "r_": "r"})
    drawn = results.dataset["draws"].values[:, 1:]
    columns = {name: TABLE[name].to_numpy() for name in ("n", "few", "many")}
    return [{"p": p[0], "q": q, "r": r, "cycles": 60, **columns} for p, q, r in drawn.transpose(2, 0, 1)]


@pytest.mark.parametrize(
    ("model", "engine"),
    [
        (markov, "compiled"),
        (staged, "compiled"),
        (branching, "numpy"),
        (capped, "compiled"),
        (through_a_list, "compiled"),
        (catching, "numpy"),
        (booleans, "compiled"),
        (across_strata, "numpy"),
        (elementwise_only, "numpy"),
    ],
)
def test_a_function_gives_what_numpy_gives(model, engine, inputs):
    results = simulate(len(inputs), **SCENARIO, model=model, by=["site", "age"])
    assert results.dataset.attrs["engine"] == engine
    assert any("cannot be traced" in warning for warning in results.warnings) == (engine == "numpy")
    names = model.__code__.co_varnames[: model.__code__.co_argcount]
    for draw, values in enumerate(inputs):
        if model is branching:
            outputs = {
                "a": np.array([model(values["p"], q, r)["a"] for q, r in zip(values["q"], values["r"], strict=True)])
            }
        else:
            outputs = model(**{name: values[name] for name in names})
        for name, by_row in outputs.items():
            by_row = np.broadcast_to(by_row, ROWS)
            for level, rows in (("total", slice(None)), ("site=c", TABLE.site == "c"), ("age=y", TABLE.age == "y")):
                assert results.draws(name, level).values[draw] == pytest.approx(by_row[rows].sum(), rel=1e-10)


def test_a_transition_matrix_of_uncertain_values():
    def cohort(p):
        state = np.array([1.0, 0.0])
        for _ in range(20):
            state = state @ np.array([[1 - p, p], [0, 1]])
        return {"alive": state[0], "chance": p}

    results = simulate(256, model=cohort, parameters={"p": PARAMETERS["p"]})
    np.testing.assert_allclose(results.draws("alive"), (1 - results.draws("chance")) ** 20, rtol=1e-10)


def test_changing_an_input_in_place_is_refused_where_it_matters():
    def aliased(r, p):
        left = r
        left *= 1 - p
        return {"lost": r - left}

    def not_aliased(r, p):
        r *= p
        return {"kept": r}

    assert "changes its input r in place" in refusal(simulate, **SCENARIO, model=aliased)
    assert total(simulate(64, **SCENARIO, model=not_aliased)).base == pytest.approx(0.1 * TABLE.n.sum())


def test_an_output_that_is_already_a_sum_is_refused():
    assert "count 300 times" in refusal(simulate, **SCENARIO, model=lambda n, p: {"y": n.sum() * p})


def test_a_model_with_its_own_random_numbers_is_refused():
    assert "different results" in refusal(simulate, model=lambda x: {"y": x + RNG.random()}, parameters={"x": NORMAL})


LEAVES = st.sampled_from(["x", "y", "2", "0.5", "0", "3"])
EXPRESSIONS = st.recursive(
    LEAVES,
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from(["+", "-", "*", "/", "**", "<", ">=", "=="]), inner)
        | st.builds(
            "{}({})".format, st.sampled_from(["exp", "log", "log1p", "expm1", "sqrt", "abs", "sin", "cos", "-"]), inner
        )
        | st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), inner, inner)
        | st.builds("where({}, {}, {})".format, inner, inner, inner)
    ),
    max_leaves=8,
)


@settings(max_examples=50)
@given(EXPRESSIONS)
def test_random_expressions(text):
    formula = parse(f"x + {text}", "test")
    x, y = np.random.default_rng(1).normal(0, 2, (2, 500))
    with np.errstate(all="ignore"):
        got, expected = elementwise(lambda x, y: formula({"x": x, "y": y}), x, y), formula({"x": x, "y": y})
        nearby = formula({"x": x * (1 + 1e-13), "y": y * (1 + 1e-13)})
    # Where the last digit of an input changes the answer, no two implementations can agree.
    stable = np.isclose(nearby, expected, rtol=1e-9, atol=1e-9, equal_nan=True)
    np.testing.assert_allclose(got[stable], expected[stable], rtol=1e-10, atol=1e-10)


def test_a_value_that_is_not_finite_is_traced_to_its_stratum_and_draw():
    scenario = {"strata": {"site": ["a", "b"], "m": [50, 3]}, "keys": ["site"], "parameters": {"x": normal("m")}}
    x = simulate(8192, **scenario, by=["site"], formulas={"same": "x"}).draws(level="site=b").values
    first = int(np.argmax(x < 0))
    message = refusal(simulate, 8192, **scenario, formulas={"_step": "log(x)", "out": "max(_step, 0)"})
    for part in ('"out"', 'site "b"', f"draw {first} ", f"x = {x[first]:.8g}", '"_step"'):
        assert part in message


def test_new_values_and_tables_need_no_compiling():
    psa.run(psa.Scenario(**SCENARIO, model=staged), draws=64, sobol_draws=16)
    compiled = emit._compile_section.cache_info().misses
    changed = {
        "strata": TABLE[:40].assign(few=TABLE.n[:40]),
        "parameters": PARAMETERS | {"p": {"dist": "beta", "mean": 0.3, "se": 0.2}},
    }
    results = psa.run(psa.Scenario(**SCENARIO | changed, model=staged), draws=100, sobol_draws=32, seed=5)
    assert total(results, "c").base == pytest.approx(40 * 0.3)
    assert emit._compile_section.cache_info().misses == compiled


def test_the_loops_are_vector_instructions(tmp_path, monkeypatch):
    monkeypatch.setenv("PSA_CACHE_DIR", str(tmp_path))
    code = SectionCode(2, 0, (("exp", (0,)), ("log", (1,)), ("multiply", (2, 3))), (4,), False)
    assembly = emit._compile_section.__wrapped__(code)._library.get_asm_str()
    packed = len(re.findall(r"(mul|add\d*)pd|fm(ul|la)\s+v", assembly))
    scalar = len(re.findall(r"(mul|add\d*)sd|fmul\s+d", assembly))
    assert packed > 40
    assert scalar == 0


def test_on_a_generic_processor():
    """SSE2 alone: no AVX, and no fused multiply-add."""
    environment = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    tests = [
        "tests/kernel/test_maths.py",
        "tests/kernel/test_quantiles.py",
        "tests/kernel/test_compiled.py",
        "-k",
        "not (generic or random or markov)",
    ]
    run = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", *tests], cwd=ROOT, env=environment, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stdout[-3000:]


@pytest.mark.parametrize("declare", [lambda model: model, psa.per_stratum])
def test_a_hazard_ratio_of_one_changes_nothing_at_all(declare):
    strata = pd.DataFrame({"k": ["a", "b"], "hr": [1.0, 1.0]})
    survival = {"dist": "uniform", "low": 0.01, "high": 1}
    model = declare(lambda s, hr: {"deaths": s - s**hr})
    scenario = psa.Scenario(model=model, strata=strata, keys=["k"], parameters={"s": survival})
    assert not psa.run(scenario, only="intervals").draws().any()
