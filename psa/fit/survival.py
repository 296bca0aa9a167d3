"""The breast model's a, b, c and d, with their covariance, from survival by tumour size and time.

The log of the cumulative hazard is linear in (log a, b, c, d). Points on one survival curve share their
patients, so the likelihood is that of a life table: binomial deaths between one time and the next.
"""

from collections.abc import Mapping
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special, stats

from psa.arrays import Floats, Ints
from psa.errors import InputError, warn
from psa.fit.cohort_size import last_digit, patients_behind
from psa.fit.fitted import Fit, flag, name_limits, require_columns
from psa.settings import Z
from psa.tables.incomplete import complete_rows
from psa.tables.options import ReadOptions
from psa.tables.read import open_table
from psa.tables.table import Table
from psa.validate import validate

REQUIRED = ("size_mm", "years", "survival")


class LifeTable(NamedTuple):
    """`before` is the previous point on the same curve, or -1. `rounding` adds to the covariance of `died`."""

    terms: Floats
    before: Ints
    at_risk: Floats
    died: Floats
    rounding: Floats

    def chances(self, theta: Floats) -> tuple[Floats, Floats]:
        """The chance of dying in each interval, and its gradient."""
        hazard = np.append(np.exp(self.terms @ theta), 0)
        gradient = hazard[:, None] * np.vstack([self.terms, np.zeros(4)])
        lived = np.exp(hazard[self.before] - hazard[:-1])
        return 1 - lived, lived[:, None] * (gradient[:-1] - gradient[self.before])

    def log_likelihood(self, theta: Floats) -> float:
        chance = self.chances(theta)[0]
        total = self.at_risk @ (special.xlogy(self.died, chance) + special.xlog1py(1 - self.died, -chance))
        return float(total) if (chance > 0).all() and np.isfinite(total) else -np.inf


def _at_risk(table: Table, survival: Floats, before: Ints, size: Floats) -> Floats:
    """From the patients at diagnosis, or else the number that Greenwood's formula implies."""
    earlier = np.append(survival, 1)[before]
    if "se" in table or "lower" in table:
        se = table.numbers("se") if "se" in table else (table.numbers("upper") - table.numbers("lower")) / (2 * Z)
        flag(
            table,
            se < 0,
            "se" if "se" in table else "lower",
            "a negative standard error, or reversed limits.",
        )
        table.faults.raise_any()
        if "se" in table:
            rounding = last_digit(se) / 12**0.5
        else:
            rounding = last_digit(np.append(table.numbers("lower"), table.numbers("upper"))) / 6**0.5 / (2 * Z)
        curves = np.split(np.arange(len(size)), np.flatnonzero(before < 0)[1:])
        implied = np.concatenate(
            [patients_behind(survival[own], se[own], rounding, last_digit(survival)) for own in curves]
        )
        # A cohort without deaths tells nothing of its size, so it takes that of its neighbours.
        patients = pd.Series(implied).groupby(size).ffill().groupby(size).bfill().to_numpy()
        flag(
            table,
            np.isnan(patients) & np.isfinite(se + survival),
            "survival",
            "with no deaths at this size, standard errors say nothing. Give `patients` instead.",
        )
        return patients * earlier
    patients = table.numbers("patients")
    flag(table, patients < 0, "patients", "a count cannot be negative.")
    flag(
        table,
        (before >= 0) & (abs(patients - patients[before]) > 0),
        "patients",
        (
            "this differs from the earlier time's. Give the patients at diagnosis, "
            "or use --independent for separate cohorts."
        ),
    )
    return patients * earlier


def _life_table(table: Table, independent: bool) -> LifeTable:
    name_limits(table, "survival")
    spread = ("se",) if "se" in table else ("lower", "upper") if "lower" in table else ("patients",)
    require_columns(table, REQUIRED + spread)
    table = complete_rows(table, REQUIRED + spread)
    size, years, survival = map(table.numbers, REQUIRED)
    flag(table, size <= 0, "size_mm", "a size must be above 0.")
    flag(table, (years < 0) | (years == 0) & (survival < 1), "years", "time starts at 0, with survival 1.")
    flag(
        table,
        (survival < 0) | (survival > 1),
        "survival",
        "survival must be between 0 and 1. Write 63.4 as 0.634 or 63.4%.",
    )
    table.faults.raise_any()
    table = table.taken([row for row in np.lexsort([years, size]).tolist() if years[row] > 0])
    size, years, survival = map(table.numbers, REQUIRED)
    if len(size) < 4:
        raise InputError(f"{table.name}: four parameters need at least four points after time 0.")
    follows = np.append(False, np.diff(size) == 0) & (not independent)
    before = np.where(follows, np.arange(len(size)) - 1, -1)
    advice = "If the rows are separate cohorts, use --independent."
    flag(
        table,
        follows & (years == years[before]),
        "years",
        f"duplicate of another row's size and time. {advice}",
    )
    flag(table, follows & (survival > survival[before]), "survival", f"survival rises with time. {advice}")
    table.faults.raise_any()
    died = np.nan_to_num(1 - survival / np.append(survival, 1)[before])
    at_risk = _at_risk(table, survival, before, size)
    table.faults.raise_any()
    terms = np.column_stack([np.ones(len(size)), np.log(years), np.log(years) * np.log(size), np.log(size)])
    if np.linalg.matrix_rank(terms[at_risk > 0]) < 4:
        raise InputError(f"{table.name}: a, b, c and d need at least two sizes, each at two or more times.")
    earlier = np.maximum(np.append(survival, 1)[before], 1e-9)
    slopes = (np.eye(len(size)) - (1 - died)[:, None] * (before[:, None] == np.arange(len(size)))) / earlier[:, None]
    # A share of few patients is printed exactly.
    variance = np.maximum(last_digit(survival) ** 2 - (earlier / at_risk) ** 2, 0) / 12
    return LifeTable(terms, before, at_risk, died, (slopes * np.nan_to_num(variance)) @ slopes.T)


def _maximise(data: LifeTable, name: str, start: Floats | None = None) -> tuple[Floats, Floats, float]:
    """By Fisher scoring: the estimates, their covariance, and Pearson's chi-squared.

    From a `start`, the rounding counts too, which makes it generalised least squares.
    """
    theta, used = np.array([np.log(0.02), 1, 0, 0]) if start is None else start, data.at_risk > 0
    for _ in range(300):
        chance, gradient = (own[used] for own in data.chances(theta))
        spread, gap = np.diag(chance * (1 - chance) / data.at_risk[used]), data.died[used] - chance
        if not (np.diag(spread) > 0).all():
            break
        weight = np.linalg.inv(spread if start is None else spread + data.rounding[np.ix_(used, used)])
        information = gradient.T @ weight @ gradient
        if not np.isfinite(information).all() or np.linalg.cond(information) > 1e14:
            break
        step = np.linalg.solve(information, gradient.T @ weight @ gap)
        if abs(step).max() < 1e-6:
            return theta, np.linalg.inv(information), float(gap @ weight @ gap)
        step /= max(1, abs(data.terms @ step).max())
        floor = data.log_likelihood(theta) - 1e-7 if start is None else -np.finfo(float).max
        while data.log_likelihood(theta + step) < floor:
            step /= 2
        theta = theta + step
    raise InputError(
        f"{name}: the fit does not settle. There are too few deaths, or survival is far from the model's form."
    )


def fit_survival(
    data: str | Path | pd.DataFrame, *, independent: bool = False, read: Mapping[str, Any] | None = None
) -> Fit:
    """a, b, c and d from survival by size and time. Rows of one size are one cohort, unless ``independent``."""
    table = open_table(data, validate(ReadOptions, dict(read or {}), "read"), REQUIRED)
    with np.errstate(all="ignore"):
        life_table = _life_table(table, independent)
        theta, covariance, pearson = _maximise(life_table, table.name, _maximise(life_table, table.name)[0])
    freedom = np.count_nonzero(life_table.at_risk) - 4
    if freedom > 0 and stats.chi2.sf(pearson, freedom) < 0.01:
        covariance = covariance * pearson / freedom
        table.notes.append(
            f"The model fits poorly (chi-squared {pearson:.1f} on {freedom} degrees of freedom), so the standard "
            f"errors were widened {np.sqrt(pearson / freedom):.2f} times."
        )
    se = np.sqrt(np.diag(covariance))
    estimates = np.array([theta, theta - Z * se, theta + Z * se])
    estimates[:, 0] = np.exp(estimates[:, 0])
    about = {"basis": "derived", "source": f"Maximum likelihood fit to {len(life_table.died)} points in {table.name}."}
    median, *limits = estimates[:, 0].tolist()
    parameters = {"a": {"dist": "lognormal", "median": median, "ci": limits, **about}}
    parameters |= {
        n: {"dist": "normal", "mean": float(theta[i]), "se": float(se[i]), **about} for i, n in enumerate("bcd", 1)
    }
    correlation = [
        {"between": ["abcd"[i], "abcd"[j]], "rho": float(covariance[i, j] / (se[i] * se[j]))}
        for i, j in combinations(range(4), 2)
    ]
    shown = pd.DataFrame(
        {"parameter": list("abcd"), **dict(zip(("estimate", "lower", "upper"), estimates, strict=True))}
    )
    warn(table.notes)
    return Fit(f"Breast survival model fitted to {table.name}", parameters, shown, correlation, table.notes)
