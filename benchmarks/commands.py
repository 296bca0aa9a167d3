"""Whole commands in fresh processes: how long a user waits, and the memory at its peak."""

import json
import os
import statistics
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

from benchmarks import workloads
from benchmarks.timing import in_turn, ratios

IMPORTS = "import numpy, scipy.stats, numba, xarray, pandas, matplotlib.figure, SALib.analyze.sobol"
PHASES = """
import json, time
marks = [time.perf_counter()]
import psa.api, psa.output.files
marks.append(time.perf_counter()); scenario = psa.load("surgery-delay")
marks.append(time.perf_counter()); results = psa.run(scenario)
marks.append(time.perf_counter()); results.save("phases")
marks.append(time.perf_counter())
names = ["imports", "reading the scenario", "all analyses", "figures, page and files"]
print(json.dumps({name: b - a for name, a, b in zip(names, marks, marks[1:])}))
"""
# A fresh, small parent, since a child's peak memory starts from that of the process that forked it.
MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024))
"""


def _python(folder: Path, cache: str, *arguments: str) -> str:
    environment = os.environ | {"PSA_CACHE_DIR": str(folder / cache)}
    return subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=environment, check=True, stdout=subprocess.PIPE
    ).stdout


def _command(folder: Path, title: str, arguments: str, caches: list[str]) -> dict:
    seconds, peaks = [], []
    for cache in caches:
        start = time.perf_counter()
        peaks.append(int(_python(folder, cache, "-c", MEASURE, sys.executable, "-m", "psa", *arguments.split())))
        seconds.append(time.perf_counter() - start)
    spread = {"median_s": statistics.median(seconds), "min_s": min(seconds), "max_s": max(seconds)}
    return {"command": title, **spread, "peak_MB": max(peaks) / 1e6}


def waiting(folder: Path, repeats: int) -> list[dict]:
    """Warm commands, in turn with importing the libraries that they rest on."""
    run = ["-m", "psa", "run", "surgery-delay"]
    tasks = {"imports": ["-c", IMPORTS], "all figures": run, "no figures": [*run, "--figures", "none"]}
    timings = in_turn({name: partial(_python, folder, "warm", *own) for name, own in tasks.items()}, repeats)
    imports = timings["imports"].seconds
    return [{"command": name, "median_s": own.median, **ratios(own.seconds, imports)} for name, own in timings.items()]


def commands(folder: Path, repeats: int) -> list[dict]:
    large = folder / "large"
    large.mkdir()
    workloads.surgery_table(100_000).to_csv(large / "strata.csv", index=False)
    text = (workloads.SCENARIOS / "surgery-delay" / "scenario.toml").read_text("utf-8").split("[alternatives]")[0]
    (large / "scenario.toml").write_text(text.replace('keys = ["site",', 'keys = ["copy", "site",'), "utf-8")
    warm = ["cold-0"] * repeats
    return [
        _command(folder, "psa --help", "--help", warm),
        _command(folder, "psa run surgery-delay, cold", "run surgery-delay", [f"cold-{i}" for i in range(repeats)]),
        _command(folder, "psa run surgery-delay, warm", "run surgery-delay", warm),
        _command(folder, "the same, 1,000,000 draws", "run surgery-delay --draws 1000000", warm[:1]),
        _command(folder, "100,000 strata, three draws per row, every analysis", "run large", warm[:1]),
    ]


def phases(folder: Path, repeats: int) -> list[dict]:
    runs = [json.loads(_python(folder, "cold-0", "-c", PHASES)) for _ in range(repeats)]
    return [{"phase": name, "median_s": statistics.median(run[name] for run in runs)} for name in runs[0]]
