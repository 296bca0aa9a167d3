"""The inputs that psa and its peers share, and psa's side of each workload."""

from pathlib import Path

import numpy as np
import pandas as pd

import psa

SCENARIOS = Path(__file__).parent.parent / "scenarios"
CFR = np.array([0.002, 0.004, 0.013, 0.036, 0.080, 0.148])
CFR_N = np.array([7600, 8571, 10008, 8583, 3918, 1408])
HR = np.array([1.003, 1.0056])
HR_SD = np.log(np.array([1.003589, 1.006701]) / np.array([1.002411, 1.0045])) / (2 * 1.959964)
DELAY = 183
BREAST = {"a": (4.475e-5, 4.392e-6), "b": (1.859, 0.042), "c": (-0.271, 0.0101), "d": (2.017, 0.037)}

FORMULAS = {
    **{
        f"_{when}": f"(1 - (1 - (1 - infection_{when}) ** stay) * cfr)"
        f" * (1 - min(benefit, (1 - (1 - infection_{when}) ** rounds) * 2 * cfr))"
        for when in ("now", "later")
    },
    "attributable_deaths": "cases * max(survival * _now - survival ** (hr_per_day ** delay_days) * _later, 0)",
    "life_years_lost": "attributable_deaths * life_expectancy",
}


def beta_shapes(mean, n):
    half = 0.5 * ((mean == 0) | (mean == 1))
    return mean * n + half, (1 - mean) * n + half


def rate_shapes(mean):
    return beta_shapes(mean, mean * (1 - mean) / (0.2 * mean) ** 2 - 1)


def surgery_table(rows: int = 462) -> pd.DataFrame:
    """Beyond 462 rows the strata repeat, each with its own sample size, so that no two share a Beta."""
    table = pd.read_csv(SCENARIOS / "surgery-delay" / "strata.csv", dtype={"stage": str}, keep_default_na=False)
    table = table.iloc[np.arange(rows) % len(table)].reset_index(drop=True)
    copy = np.arange(rows) // 462
    return table.assign(copy=copy, survival_n=table.survival_n * (1 + copy / 1000))


def surgery(table: pd.DataFrame, per_row: bool, formulas: bool = False) -> psa.Scenario:
    parameters: dict = {"delay_days": DELAY}
    if per_row:
        parameters["survival"] = {"dist": "beta", "mean": "survival", "n": "survival_n"}
    return psa.Scenario(
        **({"formulas": FORMULAS} if formulas else {"model": "surgery-delay"}),
        strata=table,
        keys=["site", "stage", "age", "copy"],
        include=["delay-hazard-ratios", "covid-infection"],
        parameters=parameters,
        report={"outputs": ["attributable_deaths", "life_years_lost"]},
    )


def deprivation_table() -> pd.DataFrame:
    """Synthetic: 77 sites of 6 groups."""
    random = np.random.default_rng(0)
    site, group = np.divmod(np.arange(462), 6)
    rs = random.uniform(0.3, 0.9, 77)[site] - 0.01 * group
    cases = random.integers(500, 30_000, 462)
    return pd.DataFrame({"site": site, "group": group, "cases": cases, "es": 0.8, "rs": rs, "se": 0.5 / cases**0.5})


def deprivation(table: pd.DataFrame) -> psa.Scenario:
    parameters = {
        "rs": {"dist": "normal", "mean": "rs", "se": "se"},
        "rs_ref": {"same_as": "rs", "where": {"group": 0}},
    }
    report = {"outputs": ["avoidable_deaths", "excess_deaths"]}
    return psa.Scenario(
        model="avoidable-deaths", strata=table, keys=["site", "group"], parameters=parameters, report=report
    )


def breast_table() -> pd.DataFrame:
    """Synthetic: 462 sizes."""
    size = np.linspace(5, 80, 462)
    return pd.DataFrame({"size_mm": size, "early_size_mm": 0.75 * size, "cases": 100 * np.exp(-size / 20)})


def breast(table: pd.DataFrame) -> psa.Scenario:
    parameters = {name: {"dist": "normal", "mean": mean, "se": se} for name, (mean, se) in BREAST.items()}
    report = {"outputs": ["avoidable_deaths", "deaths"]}
    return psa.Scenario(model="breast-survival", strata=table, parameters={**parameters, "years": 10}, report=report)


def draws_of(scenario: psa.Scenario, draws: int, threads: int | None = None) -> np.ndarray:
    """The whole public call: tracing, linking, sampling, the model, the intervals and the labelled results."""
    return psa.run(scenario, draws=draws, only="intervals", threads=threads).dataset["draws"].values[:, 0]
