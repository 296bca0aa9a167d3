"""Net survival from synthetic patient records: the estimator beside NumPy and popEpi, and the command beside pandas."""

import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.commands import MEASURE
from benchmarks.timing import in_turn, ratios
from psa.estimators.net_survival import net_survival
from psa.records.columns import assign_columns, open_patient_table
from psa.records.life_table import open_life_table, read_population_rates
from psa.records.options import SurvivalOptions
from psa.records.patients import read_patients
from psa.records.person_time import FollowUp, sum_person_time
from psa.records.remarks import Remarks
from psa.records.synthetic import synthetic_life_table, synthetic_records
from psa.settings import thread_count
from psa.tables.options import ReadOptions

BREAKS = SurvivalOptions().breaks
# NumPy is fastest on chunks whose arrays stay in the processor's cache.
NUMPY_CHUNK = 2**15


def workload(count: int):
    """The follow-up of this many synthetic patients in one stratum, and their life table."""
    remarks = Remarks()
    table = open_patient_table(synthetic_records(count, 1), ReadOptions())
    population = read_population_rates(open_life_table(synthetic_life_table(), ReadOptions()), table.columns, remarks)
    patients = read_patients(table, assign_columns(table, {}), population, remarks)
    stratum, entry = np.zeros(len(patients), np.int64), np.zeros(len(patients))
    columns = (patients.population, patients.year, patients.age, entry, patients.follow_up, patients.died)
    return FollowUp(stratum, *columns), population


def with_psa(follow_up, population, threads: int):
    """Ederer II and Pohar Perme survival at five years, each with its standard error."""
    curves = [net_survival(sums, BREAKS) for sums in sum_person_time(follow_up, 1, BREAKS, population, threads)]
    return np.array([[curve.estimate[0, -1], curve.se[0, -1]] for curve in curves])


def _numpy_sums(patients, population):
    """Each month's sums. The patients are sorted by exit, so that those at risk are always a slice."""
    order = np.argsort(patients.exit)
    year, age, exit, died = (values[order] for values in (patients.year, patients.age, patients.exit, patients.died))
    _, year_count, age_count = population.rates.shape
    year = year - population.first_year
    group_start = patients.population[order] * year_count
    rates = population.rates.ravel()
    hazard = np.zeros(len(exit))
    sums = np.zeros((len(BREAKS) - 1, 7))
    firsts = np.searchsorted(exit, BREAKS, side="right")
    for month, (start, end) in enumerate(zip(BREAKS, BREAKS[1:], strict=False)):
        at_risk = slice(firsts[month], None)
        length = np.minimum(exit[at_risk], end) - start
        middle = start + length / 2
        row = np.clip((year[at_risk] + middle).astype(np.int64), 0, year_count - 1)
        column = np.minimum((age[at_risk] + middle).astype(np.int64), age_count - 1)
        rate = rates[(group_start[at_risk] + row) * age_count + column]
        weight = np.exp(hazard[at_risk] + rate * ((end - start) / 2))
        hazard[at_risk] += rate * (end - start)
        expected = rate * length
        dead = weight[: firsts[month + 1] - firsts[month]][died[firsts[month] : firsts[month + 1]]]
        weighted = np.einsum("i,i", weight, length), np.einsum("i,i", weight, expected)
        sums[month] = length.sum(), expected.sum(), len(dead), *weighted, dead.sum(), (dead**2).sum()
    return sums


def with_numpy(follow_up, population, threads: int):
    """What `with_psa` returns, from NumPy that is vectorised over patients."""
    chunks = [follow_up.between(start, start + NUMPY_CHUNK) for start in range(0, len(follow_up.exit), NUMPY_CHUNK)]
    with ThreadPoolExecutor(threads) as pool:
        y, e, d, weighted_y, weighted_e, weighted_d, squares = sum(
            pool.map(partial(_numpy_sums, population=population), chunks)
        ).T
    results = []
    for years, excess, variance in ((y, d - e, d), (weighted_y, weighted_d - weighted_e, squares)):
        survival = np.exp(-np.sum(excess / years) / 12)
        results.append([survival, survival * np.sqrt(np.sum(variance / (12 * years) ** 2))])
    return np.array(results)


def has_popepi() -> bool:
    if not shutil.which("Rscript"):
        return False
    return subprocess.run(["Rscript", "-e", "library(popEpi)"], capture_output=True).returncode == 0


def with_popepi(follow_up, population, threads: int, folder: Path) -> list[float]:
    """popEpi's elapsed and processor seconds, and its Pohar Perme survival with the standard error."""
    records = {"group": follow_up.population, "year": follow_up.year, "age": follow_up.age, "time": follow_up.exit}
    pd.DataFrame(records | {"dead": follow_up.died.astype(int)}).to_csv(folder / "r-records.csv", index=False)
    group, year, age = np.indices(population.rates.shape).reshape(3, -1)
    life_table = {"group": group, "CAL": year + population.first_year, "AGE": age, "haz": population.rates.ravel()}
    pd.DataFrame(life_table).to_csv(folder / "r-life-table.csv", index=False)
    command = ["Rscript", Path(__file__).with_name("popepi.R"), "r-records.csv", "r-life-table.csv", str(threads)]
    output = subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE, text=True).stdout
    return [float(number) for number in output.split()[-4:]]


def _processor_seconds(task) -> float:
    start = time.process_time()
    task()
    return time.process_time() - start


def estimator(folder: Path, count: int, popepi_count: int, repeats: int) -> list[dict]:
    """psa and NumPy give both estimators, and popEpi only Pohar Perme's. popEpi needs 17 GB for a million records."""
    follow_up, population = workload(count)
    rows = []
    for threads in sorted({1, thread_count(None)}):
        sides = {"psa": with_psa, "NumPy": with_numpy}
        tasks = {name: partial(side, follow_up, population, threads) for name, side in sides.items()}
        timings = in_turn(tasks, repeats)
        np.testing.assert_allclose(timings["psa"].result, timings["NumPy"].result, rtol=1e-9)
        rows.append(
            {"records": count, "threads": threads, "peer": "NumPy", "psa_s": timings["psa"].median}
            | ratios(timings["NumPy"].seconds, timings["psa"].seconds)
            | {"processor_ratio": _processor_seconds(tasks["NumPy"]) / _processor_seconds(tasks["psa"])}
        )
        if has_popepi():
            fewer = follow_up.between(0, popepi_count)
            task = partial(with_psa, fewer, population, threads)
            ours = in_turn({"psa": task}, repeats)["psa"]
            seconds, processor_seconds, survival, se = with_popepi(fewer, population, threads, folder)
            np.testing.assert_allclose(ours.result[1, 0], survival, atol=0.001)
            np.testing.assert_allclose(ours.result[1, 1], se, rtol=0.02)
            rows.append(
                {"records": popepi_count, "threads": threads, "peer": "popEpi", "psa_s": ours.median}
                | ratios([seconds] * repeats, ours.seconds)
                | {"processor_ratio": processor_seconds / _processor_seconds(task)}
            )
    return rows


def registry_export(count: int) -> pd.DataFrame:
    """Synthetic records with the further columns that an export has, which makes about 110 bytes a row."""
    records = synthetic_records(count, 1)
    random = np.random.default_rng(2)
    return records.assign(
        status=np.where(records.dead, "Dead", "Alive"),
        stage=random.choice(["Localised", "Regional", "Distant", "Unknown"], count),
        subsite=random.choice(["Ascending", "Transverse", "Descending and sigmoid"], count),
        age=((records.diagnosed - records.birth).dt.days / 365.241).round(6),
        year=(records.diagnosed.dt.year + (records.diagnosed.dt.day_of_year - 1) / 365).round(6),
        time=((records.exit - records.diagnosed).dt.days / 365.241).round(8),
    )


def whole_command(folder: Path, count: int, repeats: int) -> list[dict]:
    """The command in a fresh process, with its imports and its figure, as a multiple of `pandas.read_csv`."""
    records, life_table = folder / "records.csv", folder / "life-table.csv"
    registry_export(count).to_csv(records, index=False)
    synthetic_life_table().to_csv(life_table, index=False)
    command = [sys.executable, "-m", "psa", "net-survival", records, "--life-table", life_table]
    command += ["--by", "deprivation", "--age-bands", "45,55,65,75"]
    peaks = []

    def run_command() -> None:
        measured = [sys.executable, "-c", MEASURE, *command]
        peaks.append(int(subprocess.run(measured, cwd=folder, check=True, stdout=subprocess.PIPE).stdout))

    script = [sys.executable, "-c", "import pandas; pandas.read_csv('records.csv')"]
    peers = {
        "pandas.read_csv, the call alone": lambda: len(pd.read_csv(records)),
        "pandas.read_csv, in a fresh process": partial(subprocess.run, script, cwd=folder, check=True),
    }
    timings = in_turn({"psa": run_command, **peers}, repeats)
    ours = {"records": count, "psa_s": timings["psa"].median, "peak_MB": max(peaks) / 1e6}
    return [
        ours | {"peer": name, "peer_s": timings[name].median} | ratios(timings["psa"].seconds, timings[name].seconds)
        for name in peers
    ]
