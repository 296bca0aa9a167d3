"""Reading a workbook of about 4 MB, beside pandas."""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.timing import in_turn
from psa.tables.options import ReadOptions
from psa.tables.read import open_table


def reading(folder: Path, repeats: int) -> list[dict]:
    random, rows, path = np.random.default_rng(0), 60_000, folder / "synthetic.xlsx"
    labels = {"site": [f"Site {i // 600}" for i in range(rows)], "area": [f"Area {i % 600}" for i in range(rows)]}
    numbers = {f"x{i}": random.uniform(0, 100, rows).round(3) for i in range(8)}
    pd.DataFrame(labels | numbers).to_excel(path, index=False)

    def ours():
        table = open_table(path, ReadOptions(), numbers, list(labels))
        return [table.labels(name) for name in labels], [table.numbers(name) for name in numbers]

    sides = {f"pandas, {e}": lambda e=e: pd.read_excel(path, engine=e) for e in ("openpyxl", "calamine")}
    timings = in_turn({"psa": ours, **sides}, repeats)
    np.testing.assert_array_equal(timings["psa"].result[1], list(numbers.values()))
    size = path.stat().st_size / 1e6
    return [
        {"MB": size, "side": name, "median_s": t.median, "time_over_psa": t.median / timings["psa"].median}
        for name, t in timings.items()
    ]
