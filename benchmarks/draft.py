"""Compares the time of `psa init` with that of reading the same table for a run, by processor time.

python benchmarks/draft.py 69000 690000
"""

import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import psa
from psa.draft.init import draft
from psa.tables.options import ReadOptions
from psa.tables.read import open_table

KEYS = ["Site", "Year", "State", "Sex"]


def write_table(path: Path, rows: int) -> None:
    """Write synthetic counts, with a "Persons" row for each pair of sexes, and with some cells suppressed."""
    sites = [f"Site {chr(65 + number // 26)}{chr(97 + number % 26)}" for number in range(max(3, rows // 1728))]
    states = [f"State {letter}" for letter in "ABCDEFGHI"]
    levels = [sites, range(1956, 2020), states, ["Males", "Females", "Persons"]]
    table = pd.MultiIndex.from_product(levels, names=KEYS).to_frame(index=False)
    by_sex = np.random.default_rng(1).integers(1, 900, (len(table) // 3, 2))
    counts = np.column_stack([by_sex, by_sex.sum(axis=1)]).ravel()
    table.assign(Count=np.where(counts < 5, "<5", counts.astype(str))).to_csv(path, index=False)


def seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def parse(path: Path) -> None:
    table = open_table(path, ReadOptions(), labels=KEYS)
    for key in KEYS:
        table.labels(key)
    table.read_numbers("Count")


def load(path: Path) -> None:
    read = {"total_rows": "drop", "incomplete_rows": "drop"}
    psa.Scenario(strata=path, keys=KEYS, read=read, formulas={"cases": "Count"})


if __name__ == "__main__":
    # The first and smallest table only loads the libraries.
    for rows in [5000, *map(int, sys.argv[1:] or ["69000", "690000"])]:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "cases.csv"
            write_table(path, rows)
            parsing, loading = seconds(partial(parse, path)), seconds(partial(load, path))
            drafting = seconds(partial(draft, path, Path(folder) / "draft"))
        if rows != 5000:
            print(f"{rows:,} rows: parsing {parsing:.2f} s, loading for a run {loading:.2f} s, init {drafting:.2f} s")
