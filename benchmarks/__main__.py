"""Runs the benchmarks, and writes a table, a JSON file and a plot."""

import argparse
import json
import os
import platform
import re
import tempfile
import warnings
from importlib.metadata import version
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import psa
from benchmarks import checking, cohorts, commands, compare, limit, peers, reading, records, scale


def machine() -> dict:
    info = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    model = re.search(r"model name\s*: (.*)", info)
    names = ["psa-strata", "numpy", "scipy", "numba", "SALib", *(["jax"] if peers.jax_or_none() else [])]
    return {
        "processor": model[1] if model else platform.processor(),
        "cores": compare.CORES,
        "vectors": ", ".join(flag for flag in ("avx2", "fma", "avx512f", "asimd") if f" {flag} " in info),
        "Python": platform.python_version(),
        **{name: version(name) for name in names},
    }


def markdown(rows: list[dict]) -> str:
    def show(cell) -> str:
        if isinstance(cell, float):
            return f"{cell:,.0f}" if cell >= 100 else f"{cell:.3g}"
        return f"{cell:,}" if isinstance(cell, int) else cell or ""

    lines = [[name.replace("_", " ") for name in rows[0]], ["---"] * len(rows[0])]
    for above, row in zip([{}, *rows], rows, strict=False):
        lines.append(
            ["" if name == "workload" and above.get(name) == cell else show(cell) for name, cell in row.items()]
        )
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def plot(results: dict, path: Path) -> None:
    """Each workload's fastest peer, on as many threads as psa or on fewer."""
    rows = [row for row in results.get("peers", []) if not row["side"].startswith("psa")]
    table = pd.DataFrame([*rows, *results.get("cohorts", [])])
    table = table.loc[table.groupby("workload", sort=False).ratio.idxmin()]
    ax = Figure(figsize=(8, 4), layout="constrained").subplots()
    names = table.workload.str.replace(r", [\d,]+ draws$", "", regex=True) + ": " + table.side
    ax.errorbar(
        table.ratio, names, xerr=[table.ratio - table.least, table.greatest - table.ratio], fmt="o", color="#0072B2"
    )
    ax.axvline(1, color="black")
    ax.set(xlabel="The fastest peer's time, as a multiple of psa's", xlim=(0, None), ylim=(len(table) - 0.5, -0.5))
    ax.spines[["top", "right"]].set_visible(False)
    ax.figure.savefig(path, dpi=110)


def main(scratch: Path) -> None:
    parts = {
        "peers": lambda: compare.models(2**16, 5),
        "sobol": lambda: compare.sobol(4096, 3),
        "cohorts": lambda: cohorts.speed(5),
        "cycles": cohorts.growth,
        "threads": lambda: compare.threads(2**18, 21),
        "arithmetic": limit.arithmetic,
        "linearity": lambda: scale.linearity(3),
        "samplers": lambda: scale.samplers(40),
        "reading": lambda: reading.reading(scratch, 3),
        "records": lambda: records.estimator(scratch, 1_000_000, 100_000, 5),
        "records-command": lambda: records.whole_command(scratch, 1_000_000, 3),
        "waiting": lambda: commands.waiting(scratch, 5),
        "commands": lambda: commands.commands(scratch, 3),
        "checking": lambda: checking.share_of_commands(scratch, 3),
        "phases": lambda: commands.phases(scratch, 3),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(parts), default=list(parts))
    parser.add_argument("--out", type=Path, default=Path(__file__).parent / "out")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    results, text = {"machine": [machine()]}, []
    for name in ["machine", *arguments.only]:
        if results.setdefault(name, parts[name]() if name in parts else None):
            text.append(f"## {name}\n\n{markdown(results[name])}\n")
            print(text[-1], flush=True)
    (arguments.out / "results.md").write_text("\n".join(text))
    (arguments.out / "results.json").write_text(json.dumps(results, indent=1))
    if "peers" in results:
        plot(results, arguments.out / "results.png")


if __name__ == "__main__":
    warnings.simplefilter("ignore", psa.PsaWarning)
    with tempfile.TemporaryDirectory() as folder:
        # An empty cache, so that compile times are real.
        os.environ["PSA_CACHE_DIR"] = folder
        main(Path(folder))
