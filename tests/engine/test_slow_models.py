"""Models that cannot be compiled: how often they are called, where they run, and what the user is told."""

import os
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from helpers import ROOT, by_factor, normal, refusal
from typer.testing import CliRunner

import psa
from psa.analysis.sensitivity.research import nested_sizes
from psa.analysis.sensitivity.shapley import permutation_sizes
from psa.cli import app
from psa.engine import forecast, processes

LINEAR = psa.Scenario(parameters={"a": normal(se=3), "b": normal(se=4)}, formulas={"y": "a + b"})


def count_calls(inputs=8, scale=1.0, alternatives=None, **settings):
    calls = []

    def model(**values):
        calls.append(1)
        # Text cannot be traced, so this model is always called for every draw.
        return {"y": scale * sum(float(repr(float(value))) for value in values.values())}

    parameters = {f"x{i}": normal(1) for i in range(inputs)}
    scenario = psa.Scenario(model=model, parameters=parameters, alternatives=alternatives or {})
    assert psa.run(scenario, threads=1, **settings).dataset.attrs["engine"] == "numpy"
    return len(calls)


def test_few_draws_make_few_calls():
    assert count_calls(draws=512, sobol_draws=64) < 4000


@pytest.mark.parametrize(
    ("options", "most_calls"),
    [
        ({"only": "research", "inputs": 3}, 4 * 64 * 4),
        ({"only": "sobol", "inputs": 3, "scale": 1e-6}, 64 * 5 + 2 * 64),
        ({"only": "intervals", "inputs": 1, "alternatives": {"wide": {"x0": normal(1, 2)}}}, 5 * 128),
        ({"only": "intervals", "inputs": 9, "shapley": True}, 128 + 8 * 64 * 20),
    ],
    ids=["research", "round-off", "common random numbers", "Shapley"],
)
def test_each_analysis_scales_with_the_draws(options, most_calls):
    calls_to_check_the_model = 100
    assert count_calls(draws=128, sobol_draws=64, **options) < most_calls + calls_to_check_the_model


def test_the_sizes_at_the_default_draws_are_the_released_ones():
    assert [nested_sizes(n) for n in (4096, 5000, 65536)] == [(64, 256), (64, 312), (64, 4096)]
    assert [permutation_sizes(n) for n in (512, 4096, 5001)] == [(64, 64), (64, 512), (64, 625)]


def test_research_on_few_draws_is_right_within_its_limits():
    rows = by_factor(psa.run(LINEAR, only="research", sobol_draws=64), "research")
    assert (np.abs(rows.narrowing[["a", "b"]] - [0.2, 0.4]) < 2 * rows.narrowing_conf[["a", "b"]]).all()


@pytest.mark.parametrize(
    ("only", "tables"),
    [
        ("tornado, intervals", {"summary", "tornado"}),
        (["sobol", "research"], {"sobol", "research"}),
        ("research", {"research"}),
        ("sobol", {"sobol"}),
    ],
)
def test_only_takes_a_list(only, tables, tmp_path):
    results = psa.run(LINEAR, only=only, draws=64, sobol_draws=64, out=tmp_path / "out", figures="none")
    assert set(results.tables) - {"inputs", "strata"} == tables
    assert ("Expected narrowing" in repr(results)) == ("research" in tables)
    assert set(psa.run(tmp_path / "out" / "results.nc").tables) == set(results.tables)


def test_only_refuses_an_unknown_name_or_none():
    assert "tornado" in refusal(psa.run, LINEAR, only="intervals,tornadoe")
    assert "only cannot be" in refusal(psa.run, LINEAR, only=[])


def test_a_scenario_can_set_its_default_draws(write):
    text = '[run]\ndraws = 100\nsobol_draws = 32\n[parameters]\na = {dist="normal", mean=0, se=1}\n[formulas]\ny = "a"'
    folder = write(scenario_toml=text)
    flags = ["--only", "intervals", "--only", "tornado,sobol", "--sobol-draws", "16", "--figures", "none"]
    assert CliRunner().invoke(app, ["run", str(folder), "--out", str(folder / "out"), *flags]).exit_code == 0
    settings = psa.open_results(folder / "out").settings
    assert (settings["draws"], settings["sobol_draws"], settings["only"]) == (100, 16, "intervals,tornado,sobol")


@pytest.fixture
def eager_workers(monkeypatch):
    """Start workers for any job, and wait until they are ready. Returns the number of pieces that each job sent."""
    start = processes.ModelProcesses._start
    from_workers = processes.ModelProcesses._pieces_from_workers
    pieces = []

    def start_and_wait(self, seconds_of_work):
        start(self, 1e6)
        for ready in self._ready:
            ready.result()

    def counting(*args):
        pieces.append(0)
        for piece in from_workers(*args):
            pieces[-1] += 1
            yield piece

    monkeypatch.setattr(processes, "PIECE_SECONDS", 1e-6)
    monkeypatch.setattr(processes.ModelProcesses, "_start", start_and_wait)
    monkeypatch.setattr(processes.ModelProcesses, "_pieces_from_workers", counting)
    return pieces


def simulation(change=lambda value: value):
    def model(a, rng):
        return {"y": change(a) + rng.normal()}

    return psa.Scenario(model=model, parameters={"a": normal()})


def draws_on(threads, scenario):
    return psa.run(scenario, only="intervals", draws=64, threads=threads).draws("y").values


def test_workers_give_the_same_results_as_one_process(eager_workers):
    options = {"draws": 64, "sobol_draws": 16}
    alone = psa.run(simulation(), threads=1, **options)
    assert eager_workers == []
    shared = psa.run(simulation(), threads=2, **options)
    assert eager_workers[0] == 63 and len(eager_workers) >= 5 and all(eager_workers)
    assert shared.dataset.equals(alone.dataset)


def test_a_model_that_cannot_be_pickled_runs_in_one_process(eager_workers):
    lock = threading.Lock()
    scenario = simulation(lambda value: value + lock.locked())
    assert np.array_equal(draws_on(2, scenario), draws_on(1, scenario))
    assert eager_workers == []


def test_workers_that_compute_something_else_are_not_used(eager_workers):
    parent = os.getpid()
    scenario = simulation(lambda value: value + (os.getpid() != parent))
    assert np.array_equal(draws_on(2, scenario), draws_on(1, scenario))
    assert eager_workers == [0]


def test_an_error_in_a_worker_is_reported_as_in_one_process(eager_workers):
    last = np.sort(draws_on(1, psa.Scenario(parameters={"a": normal()}, formulas={"y": "a"})))[-1]
    scenario = simulation(lambda value: 1 / int(value != last))
    message = refusal(draws_on, 2, scenario)
    assert "ZeroDivisionError" in message and message == refusal(draws_on, 1, scenario)
    assert eager_workers[0] > 0


def test_a_short_run_starts_no_workers_and_announces_nothing(monkeypatch, caplog):
    monkeypatch.setattr(processes, "start_pool", lambda *args: pytest.fail("A pool was started."))
    draws_on(2, simulation())
    assert caplog.messages == []


def test_a_script_needs_no_main_guard(write):
    script = """
import os, pathlib, time
import psa
from psa.engine import processes

processes.SECONDS_PER_WORKER = 1e-3
parent = os.getpid()
print("started")

def model(rng):
    if os.getpid() != parent:
        pathlib.Path("worker").touch()
    elif not os.path.exists("worker"):
        time.sleep(0.05)
    return {"y": rng.random()}

psa.run(psa.Scenario(model=model), only="intervals", draws=2000, threads=2)
"""
    folder = write(script_py=script)
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    run = subprocess.run([sys.executable, "script.py"], cwd=folder, env=environment, capture_output=True, text=True)
    assert (run.returncode, run.stdout, (folder / "worker").exists()) == (0, "started\n", True), run.stderr


def test_a_long_run_says_how_long_near_the_start(monkeypatch, caplog):
    calls = []

    def model(a, rng):
        calls.append(1)
        if caplog.messages:
            raise KeyboardInterrupt
        return {"y": a + rng.normal()}

    # On this clock, each call of the model takes a tenth of a second.
    monkeypatch.setattr(time, "monotonic", lambda: len(calls) / 10)
    with pytest.raises(KeyboardInterrupt):
        psa.run(psa.Scenario(model=model, parameters={"a": normal()}), draws=1000, sobol_draws=1024, threads=1)
    # The intervals, the Sobol indices and what to research need 1000 + 4 * 1024 + 3 * 4096 calls.
    (message,) = caplog.messages
    assert "about 29 minutes" in message and len(calls) < 50
    assert "--draws (now 1,000)" in message and "--only intervals,tornado" in message


def test_a_long_compiled_run_is_announced_too(monkeypatch, caplog):
    monkeypatch.setattr(forecast, "LONG_SECONDS", 0)
    monkeypatch.setattr("psa.engine.workers.MEASURED_SECONDS", 0)
    monkeypatch.setattr(forecast.Forecast, "count", lambda self, evaluations: setattr(self, "remaining", 10**12))
    psa.run(LINEAR, only="intervals", draws=2**18)
    assert "this run will take about" in caplog.messages[0]
