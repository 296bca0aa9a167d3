"""A real cluster of worker processes on loopback."""

import os
import signal
import threading
import time
from contextlib import contextmanager

import pytest
import xarray as xr
from distributed import Client, LocalCluster
from helpers import command, refusal

import psa

SCENARIO = """
model = "m.py:f"
[strata]
table = "t.csv"
[parameters]
p = { dist = "beta", mean = 0.3, n = "n" }
"""


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options, silence_logs=50) as cluster, Client(cluster, set_as_default=False) as connected:
        yield connected


@pytest.mark.xdist_group("dask")
class TestCluster:
    @pytest.mark.parametrize("name", ["deprivation-national", "life-years-lost"])
    def test_the_command_gives_the_local_results(self, client, tmp_path, name):
        run = command("run", name, "--scheduler", client.scheduler.address, "--out", tmp_path)
        assert run.returncode == 0, run.stderr
        xr.testing.assert_equal(psa.open_results(tmp_path).dataset, psa.run(name).dataset)

    def test_a_model_with_random_numbers_gives_the_local_results(self, client):
        options = {"only": "intervals", "draws": 512, "set": {"people": 20}}
        on_cluster = psa.run("sick-sicker-microsim", scheduler=client, **options)
        xr.testing.assert_equal(on_cluster.dataset, psa.run("sick-sicker-microsim", **options).dataset)

    def test_a_users_files_reach_the_workers_and_one_may_die(self, client, write):
        """The model cannot be traced, so workers must run it. The first to get well under way kills itself."""
        folder = write(scenario_toml=SCENARIO, t_csv="n\n" + "100\n" * 20, other_py="def twice(x):\n    return 2 * x\n")
        model = f"""
import os
import numpy as np
from other import twice
calls = []

def f(p):
    calls.append(1)
    if os.getpid() != {os.getpid()} and len(calls) > 20 and not os.path.exists({str(folder / "killed")!r}):
        os.makedirs({str(folder / "killed")!r}, exist_ok=True)
        os.kill(os.getpid(), {int(signal.SIGKILL)})
    return {{"y": twice(np.interp(p, [0, 1], [0, 5]))}}
"""
        write(m_py=model)
        remote = psa.run(folder, scheduler=client, only="intervals")
        assert (folder / "killed").exists()
        xr.testing.assert_equal(remote.dataset, psa.run(folder, only="intervals").dataset)

    def test_a_value_that_is_not_finite_is_explained(self, client):
        scenario = psa.Scenario(parameters={"x": {"dist": "normal", "mean": 3, "se": 1}}, formulas={"y": "log(x)"})
        assert refusal(psa.run, scenario, scheduler=client) == refusal(psa.run, scenario)


SLOW = "import time\n\ndef f(p):\n    time.sleep(0.002 if p[0] > 0 else 0)\n    return {'y': p}\n"


@contextmanager
def own_cluster(**options):
    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None, silence_logs=50, **options) as cluster:
        yield cluster


def test_an_uncompiled_model_never_runs_twice_at_once_on_a_worker(write):
    model = (
        "import time\nS = [0]\n\ndef f(p):\n    S[0] = p\n    time.sleep(0 * (p[0] > 0 or 1))\n    return {'y': S[0]}\n"
    )
    folder = write(scenario_toml=SCENARIO, t_csv="n\n100\n200\n", m_py=model)
    with own_cluster(threads_per_worker=3) as cluster:
        remote = psa.run(folder, scheduler=cluster.scheduler_address, only="intervals", draws=4096)
    xr.testing.assert_equal(remote.dataset, psa.run(folder, only="intervals", draws=4096).dataset)


@pytest.mark.parametrize("lost", ["worker", "scheduler"])
def test_a_broken_cluster_is_named_and_the_run_resumes(write, monkeypatch, lost):
    monkeypatch.setattr("psa.engine.cluster.LOST_SECONDS", 1)
    folder = write(scenario_toml=SCENARIO, t_csv="n\n100\n200\n", m_py=SLOW)
    settings = {"out": folder / "out", "only": "intervals", "draws": 2048, "figures": "none"}
    with own_cluster(threads_per_worker=1) as cluster:

        def break_it():
            while not list((folder / "out").rglob("*.log")):
                time.sleep(0.02)
            cluster.scale(0) if lost == "worker" else cluster.sync(cluster.scheduler.close)

        threading.Thread(target=break_it, daemon=True).start()
        message = refusal(psa.run, folder, scheduler=cluster.scheduler_address, **settings)
    assert lost in message and "--resume" in message
    with pytest.warns(psa.PsaWarning, match="Resumed: [1-9]"):
        psa.run(folder, resume=True, **settings)


def test_a_worker_without_psa_says_so():
    def forget():
        import sys

        sys.modules.update(dict.fromkeys(["psa", "psa.engine.cluster"]))

    scenario = psa.Scenario(parameters={"x": {"dist": "normal", "mean": 3, "se": 1}}, formulas={"y": "x"})
    with own_cluster(threads_per_worker=1) as cluster, Client(cluster, set_as_default=False) as own:
        own.run(forget)
        assert "Install psa" in refusal(psa.run, scenario, scheduler=own)
