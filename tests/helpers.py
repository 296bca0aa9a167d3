import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import psa

ROOT = Path(__file__).parent.parent
PSA = [sys.executable, "-m", "psa"]
NORMAL = {"dist": "normal", "mean": 0, "se": 1}
Z = 1.959963984540054
# Standard errors allowed between an estimate and the truth.
SIGMAS = 4.5


def normal(mean=0, se=1, **more):
    return {"dist": "normal", "mean": mean, "se": se, **more}


def command(*args, **options):
    run = subprocess.run([*PSA, *map(str, args)], capture_output=True, text=True, timeout=300, **options)
    # A fault in the report is only a warning to a user.
    assert "psa could not" not in run.stderr, run.stderr
    return run


def simulate(draws=4096, run=None, **scenario):
    return psa.run(psa.Scenario(**scenario), draws=draws, only="intervals", **(run or {}))


def total(results, output=None):
    table = results.table("summary")
    return table[table.output == (output or results.outputs[0])].iloc[0]


def by_factor(results, table="sobol"):
    rows = results.table(table)
    rows = rows[rows.output == results.outputs[0]]
    return (rows[rows.by == "total"] if "by" in rows else rows).set_index("factor")


def refusal(function, *args, **options):
    with pytest.raises(psa.InputError) as caught:
        function(*args, **options)
    return str(caught.value)


def assert_correlation(x, y, rho):
    assert abs(np.corrcoef(x, y)[0, 1] - rho) < SIGMAS * (1 - rho**2) / np.sqrt(len(x))


def base(scenario):
    return psa.run(scenario, only="tornado").dataset["base"].values[0, 0]
