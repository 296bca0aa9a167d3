"""The worker processes that draw figures."""

import subprocess
import sys

import loky
import psutil
import pytest
from helpers import normal

import psa
from psa.report import render
from psa.report.description import Drawing

JOBS = [render.FigureJob(Drawing(f"figure-{i}", "distribution", {"output": "y"}), ("svg",)) for i in range(8)]


@pytest.fixture(scope="module")
def results():
    return psa.run(psa.Scenario(parameters={"x": normal()}, formulas={"y": "x"}), only="intervals", draws=256)


def images_from(pool, results, meanwhile=lambda images: None):
    with pool.drawing(results, JOBS, lambda done: None) as images:
        meanwhile(images)
    return images


def test_a_worker_draws_what_this_process_would(results):
    pool = render.FigurePool(threads=2)

    def leave_all_to_the_worker(images):
        pool._ready[0].result(timeout=120)
        while len(images) < len(JOBS):
            pool._executor.submit(int).result(timeout=120)

    expected = images_from(render.FigurePool(threads=1), results)
    assert expected["figure-0"]["svg"].startswith(b"<?xml")
    assert images_from(pool, results, leave_all_to_the_worker) == expected


def test_figures_are_drawn_if_a_worker_dies_or_cannot_start(results, monkeypatch):
    expected = images_from(render.FigurePool(threads=1), results)
    pool = render.FigurePool(threads=2)
    assert images_from(pool, results, lambda images: pool._executor.submit(sys.exit).exception(120)) == expected

    def no_semaphores(*args, **options):
        raise OSError("Function not implemented")

    monkeypatch.setattr(loky, "ProcessPoolExecutor", no_semaphores)
    assert images_from(render.FigurePool(threads=2), results) == expected


def test_a_script_without_a_main_guard_runs_once_and_its_workers_die_with_it(tmp_path):
    (tmp_path / "script.py").write_text(
        "import os, time\n"
        "from psa.report.render import FigurePool\n"
        "open('runs.txt', 'a').write('x')\n"
        "pool = FigurePool(threads=2)\n"
        "pool.start(figures=100)\n"
        "print(pool._executor.submit(os.getpid).result(), flush=True)\n"
        "time.sleep(600)\n"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "script.py"], cwd=tmp_path, **pipes) as script:
        worker = psutil.Process(int(script.stdout.readline()))
        script.kill()
        # The worker shares the script's output, which therefore ends only when the worker has gone.
        script.communicate(timeout=60)
    assert worker.pid != script.pid
    assert (tmp_path / "runs.txt").read_text() == "x"
