"""How often each estimator's 95% limits hold a known truth. `make validation` puts the table in the docs."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import psa

TABLE = Path(__file__).with_name("limits-cover.csv")
SEEDS = 200
N = {"dist": "normal", "mean": 0, "se": 1}
ANGLE = {"dist": "uniform", "low": -np.pi, "high": np.pi}


def loss(mean: float, sd: float) -> float:
    """The value of learning a normal incremental net benefit."""
    return sd * stats.norm.pdf(mean / sd) - abs(mean) * stats.norm.sf(abs(mean) / sd)


def formula(text: str, **parameters) -> psa.Scenario:
    return psa.Scenario(parameters=parameters, formulas={"y": text})


def choosing(gain: str, studies=None, **parameters) -> psa.Scenario:
    formulas = {"effect": f"t * ({gain})", "cost": "0 * t"}
    alternatives = {"new": {"t": 1}}
    return psa.Scenario(parameters=parameters | {"t": 0}, formulas=formulas, alternatives=alternatives, studies=studies)


def first(variable: str, conf: str | None = None):
    return lambda dataset: (dataset[variable].values.flat[0], dataset[conf or f"{variable}_conf"].values.flat[0])


def with_se(variable: str, error: str):
    return lambda dataset: (dataset[variable].values.flat[0], 1.96 * dataset[error].values.flat[0])


def both_over(limit: float):
    p = stats.norm.sf(limit)
    checks = {"S1": (first("S1"), p / (1 + p)), "ST": (first("ST"), 1 / (1 + p))}
    return formula(f"(a > {limit}) * (b > {limit})", a=N, b=N), {"only": "sobol"}, checks


def problems() -> dict:
    """Each is a scenario, how to run it, and for each estimator how to read it and its true value."""
    v1, v2, v13 = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
    whole, decide = v1 + v2 + v13, {"only": "intervals", "wtp": 1, "draws": 8192}
    risk, u = ({"dist": "uniform", "low": 0, "high": high} for high in (0.004, 1))
    return {
        "Lognormal": (
            formula("exp(a)", a=N),
            {"only": "intervals"},
            {
                "mean": (with_se("mean", "mc_se"), np.exp(0.5)),
                "upper limit": (with_se("upper", "upper_se"), np.exp(1.96)),
            },
        ),
        "a + 2b": (
            formula("a + 2 * b", a=N, b=N),
            {"shapley": True, "draws": 64},
            {
                "S1": (first("S1"), 0.2),
                "ST": (first("ST"), 0.2),
                "Shapley effect": (first("shapley_effect", "shapley_conf"), 0.2),
                "narrowing": (first("narrowing"), 1 - 0.8**0.5),
            },
        ),
        "Ishigami": (
            formula("sin(a) + 7 * sin(b) ** 2 + 0.1 * c ** 4 * sin(a)", a=ANGLE, b=ANGLE, c=ANGLE),
            {"only": "sobol"},
            {"S1": (first("S1"), v1 / whole), "ST": (first("ST"), (v1 + v13) / whole)},
        ),
        "An event in 1 of 400 draws": both_over(1.645),
        "An event in 1 of 1,900 draws": both_over(2),
        "Normal net benefit": (
            choosing("1 + a - 2 * b", {"trial": {"n": [10], "normal": {"a": 1}}}, a=N, b=N),
            decide,
            {"EVPPI": (first("evppi"), loss(1, 1)), "EVSI": (first("evsi"), loss(1, (10 / 11) ** 0.5))},
        ),
        "A study of a in a + b": (
            psa.Scenario(
                parameters={"a": N, "b": N}, formulas={"y": "a + b"}, studies={"s": {"n": [3], "normal": {"a": 1}}}
            ),
            {"only": "intervals"},
            {"narrowing": (first("study_narrowing"), 1 - (1.25 / 2) ** 0.5)},
        ),
        "A weak effect in noise": (choosing("a + 40 * b", a=N, b=N), decide, {"EVPPI": (first("evppi"), loss(0, 1))}),
        "The same, near a tie": (
            choosing("0.6 + a + 40 * b", a=N, b=N),
            decide,
            {"EVPPI": (first("evppi"), loss(0.6, 1))},
        ),
        "No effect": (choosing("0 * a + b", a=N, b=N), decide, {"EVPPI": (first("evppi"), 0)}),
        "Harm in 1 of 500 draws": (
            choosing("8000 - 4e6 * (u < risk)", risk=risk, u=u),
            decide | {"draws": 16_384},
            {"EVPPI": (first("evppi"), 2000)},
        ),
    }


def measure(name: str, seeds: int) -> list[dict]:
    scenario, options, checks = problems()[name]
    datasets, rows = [psa.run(scenario, seed=seed, **options).dataset for seed in range(seeds)], []
    for estimator, (read, truth) in checks.items():
        estimate, conf = np.transpose([read(dataset) for dataset in datasets])
        given = np.isfinite(estimate)
        covered = np.mean(abs(estimate - truth)[given] <= conf[given])
        figures = {"truth": truth, "mean estimate": estimate[given].mean(), "mean half-width": conf[given].mean()}
        rows.append({"problem": name, "estimator": estimator, **figures, "seeds": given.sum(), "covered": covered})
    return rows


if __name__ == "__main__":
    warnings.simplefilter("ignore", psa.PsaWarning)
    table = pd.DataFrame([row for name in problems() for row in measure(name, SEEDS)])
    table.to_csv(TABLE, index=False, float_format="%.4g")
    print(table.to_string())
