"""Runs with real processes, signals and file limits."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import NORMAL, PSA, command, refusal

import psa
from psa.engine import store
from psa.output import folder as output_folder
from psa.output import swap

resource = pytest.importorskip("resource", reason="These tests need Unix signals and limits.")

SCENARIO = """
[strata]
table = "t.csv"
[parameters]
p = { dist = "beta", mean = 0.3, n = "n" }
[formulas]
y = "p ** 1.5"
"""
LONG = ["--only", "intervals", "--draws", "200000", "--threads", "1"]


@pytest.fixture
def study(write):
    folder = write(scenario_toml=SCENARIO, t_csv="n\n" + "100\n" * 1000)
    psa.run(folder, out=folder / "out", only="tornado", draws=64)
    return folder


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and ".psa" not in path.parts}


def started(study):
    """A long run, paused once it has checkpointed a block."""
    # A shell's background job ignores Ctrl-C, and so would its children.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    process = subprocess.Popen([*PSA, "run", study, "--out", study / "out", *LONG], stderr=subprocess.PIPE, text=True)
    signal.signal(signal.SIGINT, before)
    deadline = time.monotonic() + 120
    while not any(log.stat().st_size for log in (study / "out" / ".psa" / "checkpoint").glob("*.log")):
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.005)
    process.send_signal(signal.SIGSTOP)
    return process


@pytest.mark.parametrize(("how", "taped"), [(signal.SIGINT, False), (signal.SIGKILL, False), (signal.SIGINT, True)])
def test_an_interrupted_run_harms_nothing_and_resumes(study, how, taped):
    if taped:
        (study / "m.py").write_text("import psa\n@psa.per_stratum\ndef f(p):\n    return {'z': sum([p, p**2])}\n")
        (study / "scenario.toml").write_text(f'model = "m.py:f"\n{SCENARIO}')
    out, before = study / "out", snapshot(study / "out")
    process = started(study)
    process.send_signal(how)
    process.send_signal(signal.SIGCONT)
    assert "Traceback" not in process.communicate()[1]
    assert process.returncode == (130 if how == signal.SIGINT else -9)
    assert snapshot(out) == before

    settings = {"only": "intervals", "draws": 200_000}
    assert "--seed changed" in refusal(psa.run, study, out=out, resume=True, seed=1, **settings)
    table = (study / "t.csv").read_text()
    (study / "t.csv").write_text(table.replace("100", "101", 1))
    assert "t.csv" in refusal(psa.run, study, out=out, resume=True, **settings)
    (study / "t.csv").write_text(table)
    with pytest.warns(psa.PsaWarning, match=r"Resumed: [1-9]"):
        resumed = psa.run(study, out=out, resume=True, threads=2, **settings)
    xr.testing.assert_identical(resumed.dataset, psa.run(study, **settings).dataset)
    assert not (out / ".psa" / "checkpoint").exists()


def test_damaged_blocks_of_a_checkpoint_are_not_used(tmp_path):
    saved = store.FileStore(2, 8, tmp_path / "x.draws")
    saved.write(0, np.ones((2, 4)))
    saved.write(4, np.ones((2, 4)))
    assert saved.finished() == {(0, 4), (4, 8)}
    with saved.path.open("r+b") as file:
        file.seek(8 * 13)
        file.write(b"x")
    assert saved.finished() == {(0, 4)}


def test_two_runs_do_not_share_a_folder(study):
    process = started(study)
    try:
        assert "Another psa run" in refusal(psa.run, study, out=study / "out", draws=64)
    finally:
        process.send_signal(signal.SIGCONT)
    process.communicate()
    assert process.returncode == 0
    assert psa.open_results(study / "out").settings["draws"] == 200_000


@pytest.mark.parametrize("room", [20_000, 700_000], ids=["while drawing", "while saving"])
def test_a_failed_write_leaves_earlier_results_whole(study, room):
    """A limit on file size makes writes fail as a full disk does."""
    before = snapshot(study / "out")
    arguments = ["run", study, "--out", study / "out", "--only", "intervals", "--draws", 80_000]
    run = command(*arguments, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)))
    assert run.returncode == 2, run.stderr
    assert "Earlier results there are whole" in run.stderr
    assert snapshot(study / "out") == before


def test_a_run_that_the_disk_cannot_hold_is_refused_at_once(study, monkeypatch):
    usage = shutil.disk_usage(study)._replace(free=10**8)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage)
    assert "100 MB is free" in refusal(psa.run, study, out=study / "out", draws=40_000_000)


def test_a_rerun_removes_stale_files_and_keeps_the_users(study):
    out = study / "out"
    (out / "figures" / "mine.png").write_text("mine")
    (out / "sobol.csv").write_text("mine too")
    (out / "strata.csv").write_text("edited")
    assert "sobol.csv, which psa did not write" in refusal(psa.run, study, out=out)
    psa.run(study, out=out, only="intervals", draws=64)
    assert not list(out.rglob("*tornado*"))
    kept = [(out / name).read_text() for name in ("figures/mine.png", "sobol.csv", "strata.edited-1.csv")]
    assert kept == ["mine", "mine too", "edited"]


def test_the_strata_table_is_never_overwritten(tmp_path):
    psa.new("deprivation", tmp_path)
    before = snapshot(tmp_path)
    assert "strata.csv" in refusal(psa.run, tmp_path, out=tmp_path)
    assert snapshot(tmp_path) == before


def test_a_swap_cut_short_is_completed(study, monkeypatch):
    def power_fails(*args, **options):
        os.replace(study / "out" / ".psa" / "staged" / "results.nc", study / "out" / "results.nc")
        raise KeyboardInterrupt

    monkeypatch.setattr(output_folder.subprocess, "Popen", power_fails)
    with pytest.raises(KeyboardInterrupt):
        psa.run(study, out=study / "out", only="intervals", draws=64)
    with output_folder.claim(study / "out"):
        assert (study / "out" / "summary.csv").exists()
        assert not (study / "out" / "tornado.csv").exists()


def test_names_from_a_scenario_stay_inside_the_output_folder(tmp_path):
    formulas = {"../../up": "x", "/abs": "x", "A b": "x", "a-B": "x"}
    psa.run(psa.Scenario(parameters={"x": NORMAL}, formulas=formulas), out=tmp_path / "a" / "out", only="tornado")
    assert [path.parent for path in tmp_path.rglob("*.png")] == [tmp_path / "a" / "out" / "figures"] * 4
    assert not any(map(swap.is_output_name, ["../x", "/etc/x", "figures/../../x", ".psa", "other/x", ""]))


def test_large_results_stay_on_disk(study, monkeypatch):
    expected = psa.run(study, only="intervals", draws=3001).draws().values
    for module in ("psa.engine.store", "psa.engine.simulator"):
        monkeypatch.setattr(f"{module}.IN_MEMORY_BYTES", 1000)
    monkeypatch.setattr("psa.dataset.netcdf._LOADED_BYTES", 1000)
    results = psa.run(study, only="intervals", draws=3001)
    results.save(study / "out")
    for lazy in (results, psa.open_results(study / "out")):
        assert not lazy.dataset["draws"].variable._in_memory
        np.testing.assert_array_equal(lazy.draws()[5::7], expected[5::7])


def test_results_repeat_a_python_model_without_its_files(write, tmp_path_factory):
    model = "from other import K\n\ndef f(x):\n    return {'y': K * x}\n"
    scenario = 'model = "m.py:f"\n[parameters]\nx = 0\n'
    folder, out = write(scenario_toml=scenario, m_py=model, other_py="K = 3"), tmp_path_factory.mktemp("out")
    first = psa.run(folder, out=out, set={"x": NORMAL}, seed=7, draws=100, only="intervals", sampler="lhs")
    shutil.rmtree(folder)
    xr.testing.assert_identical(psa.run(out / "results.nc").dataset, first.dataset)


def test_the_kernel_cache_survives_concurrency_damage_and_no_access(tmp_path):
    script = (
        "import psa; x = {'dist': 'gamma', 'mean': 1, 'se': 1};"
        "print(psa.run(psa.Scenario(parameters={'x': x}, formulas={'y': "
        "'log(x)'}), only='intervals').draws().sum().item())"
    )

    def launch(cache):
        environment = os.environ | {"PSA_CACHE_DIR": str(cache)}
        return subprocess.Popen([sys.executable, "-c", script], env=environment, stdout=subprocess.PIPE, text=True)

    def stamps():
        return {path: path.stat().st_mtime_ns for path in cache.iterdir()}

    cache = tmp_path / "cache"
    answers = [process.communicate()[0] for process in [launch(cache), launch(cache)]]
    written = stamps()
    answers.append(launch(cache).communicate()[0])
    assert stamps() == written
    for number, path in enumerate(written):
        data = path.read_bytes()
        path.write_bytes(data[:100] if number % 2 else data[:900] + bytes(200) + data[1100:])
    damaged = stamps()
    answers += [process.communicate()[0] for process in [launch(cache), launch(Path(os.devnull) / "nowhere")]]
    assert all(stamp != damaged[path] for path, stamp in stamps().items())
    assert len(set(map(float, answers))) == 1


# Windows ignores `start_new_session`, and sends Ctrl-C to every process of the console that has no group of its own.
CTRL_C_DURING_THE_SWAP_ON_WINDOWS = """
import os, signal, subprocess, sys
import psa, psa.shell
from psa.output import swap

class Popen(subprocess.Popen):
    def __init__(self, command, start_new_session=False, creationflags=0, **options):
        super().__init__(command, start_new_session=bool(creationflags & 0x200), **options)

    def communicate(self, *args, **options):
        if swap.__file__ in self.args:
            os.killpg(0, signal.SIGINT)
        return super().communicate(*args, **options)

results = psa.run(sys.argv[1], only="intervals", draws=64)
signal.signal(signal.SIGINT, signal.default_int_handler)
subprocess.Popen, psa.shell.WINDOWS = Popen, True
results.save(sys.argv[2], figures="none")
"""


def test_ctrl_c_on_windows_does_not_cut_the_swap_short(study):
    arguments = [sys.executable, "-c", CTRL_C_DURING_THE_SWAP_ON_WINDOWS, study, study / "out"]
    run = subprocess.run(arguments, start_new_session=True, capture_output=True, text=True)
    assert "KeyboardInterrupt" in run.stderr, run.stderr
    assert (study / "out" / "summary.csv").exists() and not (study / "out" / "tornado.csv").exists()
