"""The check of compiled code against the model. Most tests break one of the kernel's operations on purpose."""

import math
import re

import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from helpers import normal, refusal, simulate

import psa
from psa.engine.simulator import Simulator
from psa.engine.taped import TapedProgram
from psa.engine.verify import comparison
from psa.kernel import emit
from psa.kernel.fused import program
from psa.kernel.tape import player
from psa.report.contents import build_report

PATHS = ["columns", "per_stratum", "formulas"]
DRAWS = 512
FUNCTIONS = {name: getattr(np, name) for name in ("sin", "exp", "sqrt", "floor", "where")}


@pytest.fixture
def break_kernel(monkeypatch):
    """Makes both compilers run the operation `wrong` wherever the model has `right`."""

    def substitute(right, wrong):
        def section(code):
            instructions = tuple((wrong if op == right else op, operands) for op, operands in code.instructions)
            return emit.compiled_section(code._replace(instructions=instructions))

        monkeypatch.setattr(program, "compiled_section", section)
        monkeypatch.setattr(
            player,
            "compiled_instruction",
            lambda op, *more: emit.compiled_instruction(wrong if op == right else op, *more),
        )

    return substitute


def scenario(path, expression, n=(1.0, 2.0, 3.0), c=0.0, **more):
    """A model with the output `y`, which is an expression in the input `x` and the columns `n` and `c`."""
    strata = {"id": [f"s{row}" for row in range(len(n))], "n": list(n), "c": np.broadcast_to(c, len(n))}
    more = {"strata": strata, "keys": ["id"], "parameters": {"x": normal(1, 0.1)}} | more
    if path == "formulas":
        return more | {"formulas": {"y": expression}}
    function = eval(f"lambda x, n, c: {{'y': {expression}}}", dict(FUNCTIONS))
    return more | {"model": psa.per_stratum(function) if path == "per_stratum" else function}


def inputs(results):
    return results.dataset["parameter_draws"].sel(parameter="x").values


def mismatch(results):
    """Return the one warning of a mismatch, and make sure that the run was done on NumPy."""
    (warning,) = [warning for warning in results.warnings if "Compiled code gave" in warning]
    assert results.dataset.attrs["engine"] == "numpy"
    return warning


def assert_compiled(results):
    assert not [warning for warning in results.warnings if "ompiled" in warning]
    assert results.dataset.attrs["engine"] == "compiled"


@pytest.mark.parametrize("path", PATHS)
def test_a_broken_operation_is_found_and_every_analysis_is_done_again(path, break_kernel):
    model = psa.Scenario(**scenario(path, "n * sin(x)", alternatives={"other": {"x": normal(2, 0.1)}}))
    settings = {"draws": DRAWS, "sobol_draws": 64}
    sound = psa.run(model, **settings)
    assert_compiled(sound)
    assert f"In {sound.dataset.attrs['comparisons']:,} comparisons" in build_report(sound).methods[0]

    break_kernel("sin", "cos")
    results = psa.run(model, **settings)
    warning = mismatch(results)
    assert f"{math.cos(1):.12g}" in warning
    assert f"{math.sin(1):.12g}" in warning
    assert '"s0"' in warning
    xr.testing.assert_allclose(results.dataset, sound.dataset, rtol=1e-6, atol=1e-9)
    assert "Compiled code disagreed" in build_report(results).methods[0]


@pytest.mark.parametrize("path", PATHS)
def test_a_wrong_small_stratum_does_not_hide_in_a_large_total(path, break_kernel):
    break_kernel("sin", "cos")
    n = np.full(40, 1e9)
    c = np.zeros(40)
    n[17], c[17] = 0, 1e-9
    assert '"s17"' in mismatch(simulate(DRAWS, **scenario(path, "n * x + c * sin(x)", n, c)))


def test_checking_a_scenario_compares_its_base_case(break_kernel):
    break_kernel("sin", "cos")
    with pytest.warns(psa.PsaWarning, match="Compiled code gave"):
        psa.check(psa.Scenario(**scenario("formulas", "sin(x)")))


def test_a_rare_fault_in_one_of_many_strata_is_found(break_kernel):
    break_kernel("floor", "trunc")
    c = np.where(np.arange(100) == 71, 1e-3, 0)
    model = scenario("per_stratum", "sin(50 * x) + c * floor(x - 0.75)", np.ones(100), c)
    assert '"s71"' in mismatch(simulate(DRAWS, **model))


@pytest.mark.parametrize("path", PATHS[:2])
class TestAFaultThatTheBaseCaseDoesNotShow:
    """Truncation gives the floor of any positive number, so the fault shows only where the argument is negative."""

    @pytest.fixture(autouse=True)
    def truncate(self, break_kernel):
        break_kernel("floor", "trunc")

    def test_in_the_one_draw_with_the_smallest_input(self, path):
        x = inputs(simulate(DRAWS, **scenario(path, "n * x")))
        threshold = float(np.sort(x)[:2].mean())
        # The sine keeps that draw from having an extreme output.
        results = simulate(DRAWS, **scenario(path, f"100 * sin(x * 50) + floor(x - {threshold}) / 1000"))
        assert f"in draw {x.argmin()} " in mismatch(results)
        np.testing.assert_allclose(results.draws(), 3 * (100 * np.sin(x * 50) + np.floor(x - threshold) / 1000))

    def test_in_the_one_draw_with_an_extreme_output(self, path):
        x = inputs(simulate(DRAWS, **scenario(path, "n * x")))
        results = simulate(DRAWS, **scenario(path, f"floor(where(x == {float(x[100])}, -0.5, 5.5))"))
        assert "in draw 100 " in mismatch(results)
        assert results.draws().values[100] == -3

    def test_under_an_option_that_no_draw_takes(self, path):
        choice = {"dist": "choice", "values": [1.5, -1.5], "weights": [1, 1e-9]}
        results = simulate(DRAWS, **scenario(path, "n * floor(x)", parameters={"x": choice}))
        assert 'with the base values of the main case and x = "-1.5"' in mismatch(results)

    def test_in_an_alternative(self, path):
        results = simulate(DRAWS, **scenario(path, "n * floor(x)", alternatives={"low": {"x": normal(-0.5, 0.01)}}))
        assert 'alternative "low"' in mismatch(results)
        assert (results.draws(alternative="low") == -6).all()

    def test_at_a_point_of_a_sweep(self, path):
        assert "the sweep at c = -5" in mismatch(
            simulate(DRAWS, **scenario(path, "floor(x + c)", sweep={"c": [2, -5]}))
        )

    def test_with_a_discrete_input_on_a_threshold(self, path):
        poisson = {"x": {"dist": "poisson", "mean": 3}}
        results = simulate(DRAWS, **scenario(path, "x + floor(where(x == 3, -0.5, 0.5))", parameters=poisson))
        assert "with the base values" in mismatch(results)


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize("max_strata", [100, 1])
def test_a_draw_that_is_not_finite_only_in_compiled_code_does_not_stop_the_run(
    path, max_strata, break_kernel, monkeypatch
):
    monkeypatch.setattr(comparison, "MAX_STRATA", max_strata)
    break_kernel("absolute", "sqrt")
    # The square root and the absolute value agree at 0 and 1, and the argument is -1 in one stratum of a few draws.
    results = simulate(DRAWS, **scenario(path, "x + abs(1 - c * (x > 1.2))", c=[2, 0, 0]))
    assert re.search("gave (nan|no finite value)", mismatch(results))
    np.testing.assert_allclose(results.draws(), 3 * inputs(results) + 3)


@pytest.mark.parametrize("path", PATHS)
def test_a_draw_that_is_finite_only_in_compiled_code_stops_the_run(path, break_kernel):
    break_kernel("sqrt", "absolute")
    message = refusal(simulate, DRAWS, **scenario(path, "x + sqrt(1 - 2 * (x > 1.2))"))
    assert 'Output "y" is nan in draw' in message


def test_an_error_that_the_function_raises_in_a_check_is_reported():
    @psa.per_stratum
    def model(x, n):
        # The test for a float hides the branch from the tracer, so compiled code never fails.
        if isinstance(x, float) and x > 1.2 and n == 2:
            raise ValueError("x is too large")
        return {"y": n * x}

    message = refusal(simulate, DRAWS, **scenario("per_stratum", "x") | {"model": model})
    assert "ValueError: x is too large" in message
    assert re.search(r'in draw \d+ of the main case \(intervals\), in .*"s1"', message)


def test_a_fault_in_the_sums_alone_is_found(monkeypatch):
    run = TapedProgram.run
    monkeypatch.setattr(TapedProgram, "run", lambda *args: run(*args) * (1 + 1e-7))
    assert 'level "total"' in mismatch(simulate(DRAWS, **scenario("per_stratum", "n * x")))


@pytest.mark.parametrize("path", PATHS)
def test_a_large_table_is_checked_on_a_sample(path, break_kernel, monkeypatch):
    model = scenario(path, "n * sin(x)", n=np.arange(1.0, 61), parameters={"x": normal("n", 0.1, per="id")})
    whole = simulate(DRAWS, **model)
    monkeypatch.setattr(comparison, "MAX_STRATA", 5)
    sampled = simulate(DRAWS, **model)
    assert_compiled(sampled)
    assert sampled.dataset.attrs["comparisons"] < whole.dataset.attrs["comparisons"] / 2
    break_kernel("sin", "cos")
    mismatch(simulate(DRAWS, **model))


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.parametrize(
    "expression",
    [
        "(x / 3 * n - n * x / 3) * 1e6",
        "1e12 * (1 - exp(-1e-12 * x * n))",
        "(x * n + 1e10) - 1e10 - x * n",
        "(c - x * 0.1) ** 5 / n - (c - x / 10) ** 5 / n",
        "x * (n - 2) / 7",
    ],
)
def test_cancellation_is_no_mismatch(path, expression):
    assert_compiled(simulate(DRAWS, **scenario(path, expression)))


@pytest.mark.parametrize("path", PATHS)
def test_a_base_case_on_a_discontinuity_is_no_mismatch_and_the_tornado_takes_the_models_side(path, break_kernel):
    # 0.1 * 10 is exactly 1 when it is rounded, and is more than 1 inside a fused multiply-add. Only some compiled code
    # has such an instruction, so the comparison is changed too, which has the same effect on every path and processor.
    break_kernel("greater", "greater_equal")
    parameters = {"x": normal(0.1, 0.01), "c": normal(0, 1)}
    model = scenario(path, "c + 100 * (x * 10 + -1 > 0)", parameters=parameters)
    results = psa.run(psa.Scenario(**model), draws=DRAWS, only="intervals,tornado")
    assert_compiled(results)
    bar = results.table("tornado").set_index("factor").loc["c"]
    assert bar["low"] == pytest.approx(-3 * 1.96, abs=0.01)


def interrupted(monkeypatch, run, task, calls):
    """Run until the simulator has finished `task` this many times."""
    simulate_task = Simulator._run
    remaining = [calls]

    def run_and_stop(self, name, *args):
        store = simulate_task(self, name, *args)
        remaining[0] -= name == task
        if not remaining[0]:
            raise KeyboardInterrupt
        return store

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Simulator, "_run", run_and_stop)
        run()


@pytest.mark.parametrize(("broken", "calls"), [(False, 1), (True, 1), (True, 2)])
def test_threads_and_resuming_change_nothing(broken, calls, break_kernel, monkeypatch, tmp_path):
    """The run stops before its compiled draws are checked, or after they have been done again on NumPy."""
    if broken:
        break_kernel("floor", "trunc")
    model = psa.Scenario(**scenario("per_stratum", "x + floor(x - 0.8)"))
    settings = {"draws": 1024, "only": "intervals", "figures": "none"}
    expected = psa.run(model, threads=1, **settings)
    interrupted(monkeypatch, lambda: psa.run(model, out=tmp_path, threads=1, **settings), "intervals", calls)
    assert bool(list(tmp_path.rglob("compiled-*.draws"))) == (calls == 1)
    resumed = psa.run(model, out=tmp_path, threads=2, resume=True, **settings)
    xr.testing.assert_identical(resumed.dataset, expected.dataset)
    np.testing.assert_allclose(resumed.draws(), 3 * (inputs(resumed) + np.floor(inputs(resumed) - 0.8)))


def test_draws_from_a_cluster_are_checked(break_kernel):
    break_kernel("floor", "trunc")
    model = scenario("columns", "x + floor(x - 0.8)")
    options = {"n_workers": 1, "processes": False, "protocol": "inproc://", "dashboard_address": None}
    with LocalCluster(**options, silence_logs=50) as cluster, Client(cluster, set_as_default=False) as client:
        results = simulate(DRAWS, run={"scheduler": client}, **model)
    mismatch(results)
    xr.testing.assert_identical(results.dataset, simulate(DRAWS, **model).dataset)


def test_a_job_with_graphs_and_recordings_stays_compiled():
    calls = []

    def model(x, n, form):
        calls.append(form)
        # A number has no length, so the second form needs whole columns even though there is one stratum.
        return {"y": 2 * x if form == "number" else 3 * x * len(n)}

    cases = {"whole": {"form": "column"}, "shifted": {"x": normal(5, 0.1)}}
    parameters = {"x": normal(1, 0.1), "form": "number"}
    results = simulate(4096, model=model, strata={"n": [1.5]}, parameters=parameters, alternatives=cases)
    x = inputs(results)
    np.testing.assert_allclose(results.draws(), 2 * x)
    np.testing.assert_allclose(results.draws(alternative="whole"), 3 * x)
    np.testing.assert_allclose(results.draws(alternative="shifted"), 2 * (x + 4))
    assert_compiled(results)
    assert len(calls) < 500
