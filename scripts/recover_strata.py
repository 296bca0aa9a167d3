"""Reconstructs the 462 strata of Sud et al. 2020 from their printed supplementary tables.

    python scripts/recover_strata.py [OUTPUT.csv]

Survival, stay and rounds are fitted to Tables 2a and 2b; cases come from Tables 5a and 5b, and HCRU from
Table 4. Table 3, the survivors and the life-years gained are never read, so they can check the result.
docs/models/surgery-delay.md gives the rules in words.
"""

import itertools
import sys
from pathlib import Path

import numpy as np
import pandas as pd

ROOT = Path(__file__).parent.parent
TABLES = ROOT / "scripts" / "sud2020-tables.csv"
STRATA = ROOT / "scenarios" / "surgery-delay" / "strata.csv"

AGES = ["30-39", "40-49", "50-59", "60-69", "70-79", "80+"]
CFR = np.array([0.002, 0.004, 0.013, 0.036, 0.080, 0.148])
MEN = np.array([45.31, 35.92, 26.94, 18.64, 11.40, 5.90])
WOMEN = np.array([48.63, 39.02, 29.74, 21.00, 13.09, 6.79])
BENEFIT = {"1": [0.05], "2": [0.075], "3": [0.1], "N/A": [0.075, 0.05, 0.1]}
DELAYS = np.array([91.5, 183])
RESECTIONS = 94_912

STAYS = np.array([0.5, *range(1, 22)])
ROUNDS = [0, 6, 1, 2, 3, 4, 5, 7, 8, 9, 10, 12]
SURVIVALS = np.arange(1, 5001) / 5000
# Printed to one decimal, a cell is off by a uniform error with this standard deviation.
ROUNDING = 0.1 / np.sqrt(12)
# In units of chi-squared: what an unusual number of rounds, or a second stay within a site, has to gain.
UNUSUAL = 12.0
# Where the tables cannot tell one stay from another, a faint pull towards this one settles it.
TYPICAL_STAY = 6


def progression(site: str) -> str:
    return "slow" if site.startswith(("Breast", "Prostate", "Testis")) else "fast"


def losses(site: str, survival: np.ndarray, stay: float, rounds: int, benefit: float) -> np.ndarray:
    """Percentage points, as (delays, ages, candidates), from survival as (ages or 1, candidates)."""

    def spared(rate: float) -> np.ndarray:
        adjuvant = np.minimum(benefit, (1 - (1 - rate) ** rounds) * 2 * CFR)
        return ((1 - (1 - (1 - rate) ** stay) * CFR) * (1 - adjuvant))[:, None]

    growth = (1.003 if progression(site) == "slow" else 1.0056) ** DELAYS
    return 100 * (survival * spared(0.10) - survival ** growth[:, None, None] * spared(0.05))


def candidates(site: str, stage: str, printed: np.ndarray) -> list[tuple]:
    """(score, stay, rounds, benefit, survival by age) for every operation on the grid."""
    found = []
    for stay, rounds, benefit in itertools.product(STAYS, ROUNDS, BENEFIT[stage]):
        misfit = ((losses(site, SURVIVALS[None], stay, rounds, benefit) - printed[:, :, None]) ** 2).sum(axis=0)
        score = misfit.min(axis=1).sum() / ROUNDING**2 + UNUSUAL * (rounds not in (0, 6))
        score += np.log(stay / TYPICAL_STAY) ** 2
        found.append((score, stay, rounds, benefit, SURVIVALS[misfit.argmin(axis=1)]))
    return found


def fit_site(site: str, rows: pd.DataFrame) -> pd.DataFrame:
    """One usual stay for the site, from which a stage departs only if that fits clearly better."""
    stages = dict(list(rows.groupby("stage", sort=False)))
    options = [
        candidates(site, s, own[["t2a_loss_3m_pct", "t2b_loss_6m_pct"]].to_numpy().T) for s, own in stages.items()
    ]

    def given(usual: float) -> list[tuple]:
        scored = [[(c[0] + UNUSUAL * (c[1] != usual), *c[1:]) for c in stage] for stage in options]
        return [min(stage, key=lambda c: round(c[0], 6)) for stage in scored]

    best = min(map(given, STAYS), key=lambda chosen: round(sum(c[0] for c in chosen), 6))
    fitted = []
    for own, (_, stay, rounds, benefit, survival) in zip(stages.values(), best, strict=True):
        three, six = losses(site, survival[:, None], stay, rounds, benefit)[:, :, 0]
        columns = {"survival": survival, "stay": stay, "rounds": rounds, "benefit": benefit}
        fitted.append(own.assign(**columns, loss_3m=three, loss_6m=six, life_expectancy=(MEN + WOMEN) / 2))
    return pd.concat(fitted)


def add_cases(strata: pd.DataFrame) -> pd.DataFrame:
    loss = strata[["loss_3m", "loss_6m"]].clip(lower=0).to_numpy()
    deaths = strata[["t5a_deaths_3m", "t5b_deaths_6m"]].to_numpy()
    known = (strata.t2b_loss_6m_pct > 0).to_numpy()
    cases = pd.Series(np.nan, strata.index)
    cases[known] = 100 * (loss * deaths)[known].sum(axis=1) / (loss**2)[known].sum(axis=1)
    # The remainder goes by (the site's mean identified count) x (the age band's, over all sites).
    weight = (cases.groupby(strata.site).transform("mean") * cases.groupby(strata.age).transform("mean"))[~known]
    cases[~known] = (RESECTIONS - cases.sum()) * weight / weight.sum()

    with np.errstate(divide="ignore"):
        rough = np.minimum(0.5, ROUNDING * np.hypot(1 / deaths[:, 1], 1 / loss[:, 1]))
    return strata.assign(
        cases=cases.round(1),
        cases_basis=np.where(known, "derived", "assumed"),
        cases_cv=np.where(known, np.where(rough < 0.02, 0, rough), 0.5).round(2),
        survival_n=np.maximum(10, 5 * cases / np.where(strata.crude, 2, 1)).round().astype(int),
    )


def add_hcru(strata: pd.DataFrame) -> pd.DataFrame:
    """Table 4 is six-month loss x life expectancy / HCRU: one least-squares slope for each operation."""
    years = strata.loss_6m / 100 * strata.life_expectancy
    operation = [strata.site, strata.stage]
    slope = (years * strata.t4_lyg_per_hcru_6m).groupby(operation).transform("sum")
    return strata.assign(hcru_per_case=((years**2).groupby(operation).transform("sum") / slope).round(2))


def recover() -> pd.DataFrame:
    tables = pd.read_csv(TABLES, dtype={"stage": str}, keep_default_na=False).drop(columns="t3_lyg_per_hcru")
    assert tables.age.tolist() == AGES * (len(tables) // len(AGES))
    strata = pd.concat(fit_site(site, rows) for site, rows in tables.groupby("site", sort=False))
    strata = add_hcru(add_cases(strata)).assign(
        progression=strata.site.map(progression),
        hanna_site=[
            next((s for s in ("breast", "lung") if site.lower().startswith(s)), "colon") for site in strata.site
        ],
        life_expectancy=strata.life_expectancy.round(3),
    )
    columns = "site stage age cases cases_basis cases_cv survival survival_n crude stay rounds benefit"
    return strata[[*columns.split(), "life_expectancy", "hcru_per_case", "progression", "hanna_site"]]


if __name__ == "__main__":
    recover().to_csv(
        sys.argv[1] if len(sys.argv) > 1 else STRATA, index=False, float_format="%.6g", lineterminator="\n"
    )
