"""Writes docs/validation.md: each published figure beside the one that psa computes."""

import warnings
from pathlib import Path
from typing import NamedTuple

import false_alarms
import numpy as np
import pandas as pd

import psa

ROOT = Path(__file__).parent.parent
PAGE = ROOT / "docs" / "validation.md"
KEYS = ["site", "stage", "age"]


class Check(NamedTuple):
    what: str
    published: str
    computed: str
    verdict: str = ""


def read(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, dtype={"stage": str}, keep_default_na=False).set_index(KEYS)


def base_case(scenario, **changes) -> psa.Results:
    return psa.run(scenario, set=changes, only="tornado", draws=16)


def totals(results: psa.Results) -> pd.Series:
    return results.dataset["base"].sel(level="total").to_series()


def figure(what: str, published: float, computed: float, decimals: int = 0, within: float | None = None) -> Check:
    """`within` is a target for the absolute difference. Without one, the difference is only reported."""
    gap = f"{computed / published - 1:+.2%}"
    verdict = gap if within is None else f"{gap}, {'met' if abs(computed - published) <= within else 'MISSED'}"
    return Check(what, f"{published:,.{decimals}f}", f"{computed:,.{decimals}f}", verdict)


def cells(what: str, close: np.ndarray, needed: int | None = None) -> Check:
    verdict = "" if needed is None else f"target {needed}, {'met' if close.sum() >= needed else 'MISSED'}"
    return Check(what, f"{close.size} cells", f"{close.sum()} agree", verdict)


def near(computed: pd.Series, published: pd.Series, absolute: float, relative: float = 0) -> np.ndarray:
    return (abs(computed - published) <= np.maximum(absolute, relative * abs(published))).to_numpy()


def surgery() -> dict[str, list[Check]]:
    printed, path = read(ROOT / "scripts" / "sud2020-tables.csv"), ROOT / "scenarios" / "surgery-delay" / "strata.csv"
    runs = [base_case("surgery-delay", delay_days=days) for days in (91.5, 183)]
    (three, six), sums = (run.table("strata").set_index(KEYS) for run in runs), totals(runs[1])
    patient = psa.Scenario(
        model="surgery-delay",
        strata=path,
        keys=KEYS,
        include=["delay-hazard-ratios", "covid-infection"],
        parameters={"delay_days": 183, "cases": 1},
        formulas={"points": "100 * _survival_lost"},
    )
    each = [base_case(patient, delay_days=days).table("strata").set_index(KEYS) for days in (91.5, 183)]
    loss, table_2 = (
        pd.concat([one.points for one in each]),
        pd.concat([printed.t2a_loss_3m_pct, printed.t2b_loss_6m_pct]),
    )
    kidney, patients = ("Kidney", "2", "60-69"), read(path).cases.sum()
    example = base_case(patient, survival=0.889, infection_now=0, infection_later=0).table("strata").set_index(KEYS)
    fitted = [
        cells("Tables 2a and 2b, within 0.15 points", near(loss, table_2, 0.15), 900),
        cells("Tables 2a and 2b, within 0.3 points", near(loss, table_2, 0.3), 924),
        cells(
            "Table 5a, within 0.15 deaths or 3%",
            near(three.attributable_deaths, printed.t5a_deaths_3m, 0.15, 0.03),
            450,
        ),
        cells(
            "Table 5b, within 0.15 deaths or 3%", near(six.attributable_deaths, printed.t5b_deaths_6m, 0.15, 0.03), 450
        ),
        figure("Deaths, three months (target 0.5%)", 4470.7, three.attributable_deaths.sum(), 1, 0.005 * 4470.7),
        figure("Deaths, six months (target 0.5%)", 10_555, sums.attributable_deaths, 0, 0.005 * 10_555),
        figure("Life-years lost (target 0.5%)", 205_024, sums.life_years_lost, 0, 0.005 * 205_024),
    ]
    after = sums.life_years_gained - sums.life_years_lost
    unseen = [
        cells(
            "Table 3, within 0.1 or 3%",
            near(each[1].life_years_gained / each[1].hcru, printed.t3_lyg_per_hcru, 0.1, 0.03),
        ),
        figure("Survival (%), kidney, stage 2, 60-69", 88.9, 100 * each[1].survivors[kidney], 1),
        figure("Worked example: survival (%) after 183 days", 72.2, 88.9 - example.points[kidney], 1),
        figure("Long-term survivors", 80_406, sums.survivors),
        figure("Life-years gained", 1_717_051, sums.life_years_gained),
        figure("Life-years a patient", 18.1, sums.life_years_gained / patients, 1),
        figure("Life-years a patient, after six months", 15.9, after / patients, 1),
        figure("Life-years per HCRU", 2.25, sums.life_years_per_hcru, 2),
        figure("Life-years per HCRU, after six months", 1.98, after / sums.hcru, 2),
    ]
    return {"fitted": fitted, "unseen": unseen}


def deprivation() -> list[Check]:
    names = ["patients", "observed_deaths", "expected_deaths", "excess_deaths", "avoidable_deaths"]
    rows = {
        "Study": ("deprivation", [32_029, 15_854, 6854, 9000, 957]),
        "Germany": ("deprivation-national", [10_578, 5236, 2264, 2971, 316]),
    }
    return [
        figure(f"{row}: {name.replace('_', ' ')}", value, sums[name], within=1.5 if value == 2971 else 0.5)
        for row, (scenario, published) in rows.items()
        for sums in [totals(base_case(scenario))]
        for name, value in zip(names, published, strict=True)
    ]


def breast() -> list[Check]:
    runs = {years: base_case("breast-survival", years=years).dataset["base"] for years in (5, 10)}
    return [
        figure(
            f"Survival at 20 mm, {years} years",
            value,
            runs[years].sel(output="survival", level="size=20 mm").item(),
            3,
            0.0005,
        )
        for years, value in ((5, 0.903), (10, 0.811))
    ]


def covid() -> list[Check]:
    sums = totals(base_case("covid-admission"))
    return [
        figure("Life-years an admission", 5.08, sums.life_years_per_admission, 2),
        figure("Life-years per HCRU", 0.46, sums.life_years_per_hcru, 2),
        figure("HCRU for 94,912 admissions", 1_052_949, sums.hcru),
    ]


def markdown(header: list[str], rows: list) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def intervals() -> str:
    rows = []
    for name in ("surgery-delay", "surgery-delay-evidence", "deprivation", "deprivation-national", "breast-survival"):
        results = psa.run(name, only="intervals")
        shown = [(f"`{name}`", results.table().iloc[0])]
        if "alternatives" in results.tables:
            others = results.table("alternatives").query("output == @results.outputs[0]")
            shown += [(f"`{name}`, {row.alternative}", row) for _, row in others.iterrows()]
        for label, row in shown:
            mean, lower, upper = (f"{float(f'{row[column]:.3g}'):,g}" for column in ("mean", "lower", "upper"))
            rows.append([label, mean, f"{lower} to {upper}"])
    rising = (
        results.table("alternatives").set_index("output")["mean"]["survival_rises"],
        results.draws("survival_rises").mean().item(),
    )
    return (
        markdown(["Scenario", "Mean deaths", "95% interval"], rows)
        + f"\n\nIn `breast-survival`, survival rises with time at some size in {rising[1]:.1%} of draws with the\n"
        + f"printed standard error of c, and in {rising[0]:.1%} with 0.0101."
    )


def coverage() -> str:
    table = pd.read_csv(ROOT / "scripts" / "limits-cover.csv", dtype=str)
    table["covered"] = table["covered"].astype(float).map("{:.1%}".format)
    return markdown([name.capitalize() for name in table], table.to_numpy().tolist())


def page() -> str:
    def table(checks: list[Check]) -> str:
        return markdown(["Figure", "Published", "Computed", "Difference"], checks)

    checks = surgery()
    return f"""# Validation

`make validation` writes this page, and a test fails if it is out of date. Computed figures are base cases,
from the bundled inputs through the model.

## Surgery delay (Sud et al. 2020)

The strata are [reconstructed](models/surgery-delay.md) from Tables 2, 4 and 5: about 620 unknowns
for the 924 cells of Table 2, and one more for each stratum from Table 5. Agreement here shows that the model
has the paper's form, and no more.

{table(checks["fitted"])}

The reconstruction never saw these, so they are the independent checks.

{table(checks["unseen"])}

Life-years gained depend on the ages of the 22% of patients whom the tables do not identify. The rule that
allocates them was not tuned to any of these figures.

## COVID-19 admissions (Sud et al. 2020)

The inputs by age are unpublished. Ours are assumed, so agreement is not to be expected.

{table(covid())}

## Deprivation (Jansen et al. 2021)

The target is agreement within rounding. The paper prints 2,971 national excess deaths, though its own
observed and expected deaths differ by 2,972.

{table(deprivation())}

## Breast survival (Wang et al.)

The supplement prints no survival values. These come from its equation and parameters.

{table(breast())}

## The intervals that the papers lack

From the default draws and seed. They rest partly on assumed uncertainty, as each model's page explains.

{intervals()}

## Coverage of the limits

`scripts/limits_cover.py` runs each problem with 200 seeds, and counts how often the limits hold the closed form. Chance
alone moves that by 3 points. For rare events the Sobol limits are wide on purpose, and a warning says that the sample
is too small to tell. The weak effect and the rare harm both have a mean net benefit of exactly 0, which is the
hardest case, because any error in that mean lowers the EVPPI. psa therefore values a mean near 0 as a tie. The
estimate is then a little low at an exact tie, and high where the true mean is about one standard error from 0.

{coverage()}

## Double counts

Synthetic tables from `scripts/false_alarms.py`, with one to three keys and 3 to 29 sites. No bundled table gets a
warning. With one key, a sum of two rows can seldom be told from chance unless its label gives it away.

{markdown(["Tables", "Tried", "Warned of"], [list(map(str, row)) for row in false_alarms.rates(400)])}
"""


if __name__ == "__main__":
    warnings.simplefilter("ignore", psa.PsaWarning)
    PAGE.write_text(page(), "utf-8")
    print(f"Wrote {PAGE.relative_to(ROOT)}")
