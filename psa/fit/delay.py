"""A per-day hazard ratio from studies' delay groups (Sud et al. 2020, Supplementary Table 1)."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from psa.arrays import Floats
from psa.errors import InputError, warn
from psa.fit.fitted import Fit, flag, name_limits, optional, require_columns
from psa.settings import Z, one_of
from psa.tables.options import ReadOptions
from psa.tables.read import open_table
from psa.tables.table import Table
from psa.validate import validate

REQUIRED = ("study", "from_days", "to_days", "hr", "patients")
POOLING = {"patients": "weighted by patients", "random": "pooled by inverse-variance random effects"}


def typical_delays(start: Floats, end: Floats, median: Floats) -> Floats:
    """Each group's median if it is given; else two thirds through the first, and the middle of the others.

    An open last group lies half the previous group's width past its start.
    """
    delay = (start + end) / 2
    delay[0] = start[0] + 2 / 3 * (end[0] - start[0])
    if np.isnan(end[-1]):
        delay[-1] = start[-1] + (end[-2] - start[-2]) / 2
    return np.where(np.isnan(median), delay, median)


def trend(delay: Floats, log_hr: Floats, variance: Floats, size: Floats) -> tuple[float, float, float]:
    """The slope of the log hazard ratio, its standard error and its misfit. The reference group's variance is NaN.

    Every ratio shares the reference group's error. That part of each variance is estimated from the groups'
    sizes and taken out, which leaves independent points for a weighted regression (as in Greenland and
    Longnecker 1992).
    """
    reference = np.isnan(variance)
    others = variance[~reference]
    shared = min(np.mean(others * size[~reference] / (size[~reference] + size[reference])), 0.99 * others.min())
    weight = 1 / np.where(reference, shared, variance - shared)
    centred = delay - np.average(delay, weights=weight)
    information = np.sum(weight * centred**2)
    slope = np.sum(weight * centred * log_hr) / information
    misfit = weight @ (log_hr - np.average(log_hr, weights=weight) - slope * centred) ** 2
    return float(slope), float(information**-0.5), float(misfit)


def pool(slope: Floats, se: Floats, patients: Floats, pooling: str) -> tuple[float, float, float]:
    """The pooled slope, its standard error, and the p-value of Cochran's Q."""
    count, weight = len(slope), se**-2.0
    if count == 1:
        return float(slope[0]), float(se[0]), 1.0
    q = np.sum(weight * (slope - np.average(slope, weights=weight)) ** 2)
    agreement = float(stats.chi2.sf(q, count - 1))
    if pooling == "patients":
        share = patients / patients.sum()
        return float(share @ slope), float(np.sqrt(share**2 @ se**2)), agreement
    # DerSimonian and Laird's variance between studies; Hartung and Knapp's interval, never below theirs.
    between = max(0, (q - count + 1) / (weight.sum() - (weight**2).sum() / weight.sum()))
    weight = 1 / (se**2 + between)
    mean = np.average(slope, weights=weight)
    widening = np.sqrt(np.sum(weight * (slope - mean) ** 2) / (count - 1)) * stats.t.ppf(0.975, count - 1) / Z
    return float(mean), float(max(1, widening) / np.sqrt(weight.sum())), agreement


def _rewrite(table: Table, name: str, pattern: str, text: str) -> None:
    """Replace each cell that matches, if the table has this column."""
    if name in table:
        column = table.column(name)
        column.cells = [text if re.fullmatch(pattern, cell, re.IGNORECASE) else cell for cell in column.texts]


def _groups(table: Table) -> pd.DataFrame:
    name_limits(table, "hr")
    require_columns(table, REQUIRED + (() if "se" in table else ("lower", "upper")))
    # The reference group, as papers print it.
    _rewrite(table, "hr", r"(1([.,]0+)?)?\s*\(?ref(erence|erent)?\.?\)?", "1")
    for column in ("lower", "upper", "se", "to_days", "median_days"):
        _rewrite(table, column, r"[-–—]|\(?ref(erence|erent)?\.?\)?", "")
    study = pd.Series(table.labels("study")).replace("", None).ffill()
    flag(table, study.isna().to_numpy(), "study", "the label is missing. Enter one.")
    table.keys = {"study": study.fillna("").tolist()}
    start, hr, patients = (table.numbers(column) for column in ("from_days", "hr", "patients"))
    end, median, lower, upper, se, deaths = (
        optional(table, c) for c in ("to_days", "median_days", "lower", "upper", "se", "deaths")
    )
    for column, values in (("hr", hr), ("patients", patients), ("lower", lower), ("deaths", deaths)):
        flag(table, values <= 0, column, f"{column} must be above 0.")
    flag(table, start < 0, "from_days", "a delay cannot be negative.")
    flag(table, se < 0, "se", "a standard error cannot be negative.")
    flag(
        table,
        end <= start,
        "to_days",
        "to_days must be above from_days. Leave it blank for an open last group.",
    )
    flag(table, (median < start) | (median > end), "median_days", "the median is outside its group's delays.")
    flag(
        table,
        (lower > hr) | (upper < hr),
        "hr",
        "the hazard ratio is outside its limits, or they are reversed.",
    )
    flag(table, np.isnan(lower) != np.isnan(upper), "hr", "one of its limits is missing. Give both.")
    with np.errstate(all="ignore"):
        se = np.where(np.isnan(se), np.log(upper / lower) / (2 * Z), se)
        lopsided = abs(np.log(upper * lower / hr**2)) > 0.3 * np.log(upper / lower) + 0.02
    table.notes.extend(
        f"{table.locate(int(row))}: the limits are lopsided about hr. Check them." for row in np.flatnonzero(lopsided)
    )
    flag(
        table,
        ~(se > 0) & (abs(hr - 1) > 0),
        "hr",
        "only the reference group, with hr 1, goes without limits.",
    )
    table.faults.raise_any()
    columns = {"start": start, "end": end, "median": median, "hr": hr, "patients": patients, "deaths": deaths}
    return pd.DataFrame({"study": study, "variance": np.where(se > 0, se**2, np.nan), **columns})


def _study(table: Table, rows: pd.DataFrame) -> tuple[float, float, float]:
    rows = rows.sort_values("start")
    where = table.locate(int(rows.index[0]))
    start, end, median, hr, variance = (rows[c].to_numpy() for c in ("start", "end", "median", "hr", "variance"))
    if len(rows) < 2 or np.isnan(variance).sum() != 1:
        raise InputError(f"{where}: a study needs one reference group (hr 1, no limits) and at least one other.")
    if not (end[:-1] <= start[1:]).all():
        raise InputError(f"{where}: its delay groups overlap. Only the last may be open; list each group once.")
    delay = typical_delays(start, end, median)
    if not np.ptp(delay):
        raise InputError(f"{where}: its groups have the same median delay, so there is no trend to fit.")
    # A group's information is its deaths, which go with its patients times its hazard.
    size = (rows["patients"] * hr if rows["deaths"].isna().any() else rows["deaths"]).to_numpy()
    slope, se, misfit = trend(delay, np.log(hr), variance, size)
    if (freedom := len(rows) - 2) and (chance := stats.chi2.sf(misfit, freedom)) < 0.05:
        widening = np.sqrt(misfit / freedom) * stats.t.ppf(0.975, freedom) / Z
        se *= widening
        if chance < 0.01:
            table.notes.append(
                f"{where}: its ratios do not follow a steady trend, so one per-day ratio describes it poorly. Its "
                f"standard error was widened {widening:.2f} times."
            )
    return slope, se, rows["patients"].sum()


def fit_delay(
    data: str | Path | pd.DataFrame,
    *,
    pooling: str = "patients",
    name: str = "hr_per_day",
    read: Mapping[str, Any] | None = None,
) -> Fit:
    """A per-day hazard ratio from one row for each study's delay group. ``pooling`` is "patients" or "random"."""
    one_of("pooling", pooling, list(POOLING))
    table = open_table(data, validate(ReadOptions, dict(read or {}), "read"), REQUIRED)
    studies = {}
    for study, rows in _groups(table).groupby("study", sort=False):
        with table.faults.gather():
            studies[study] = _study(table, rows)
    table.faults.raise_any()
    slope, se, patients = np.array(list(studies.values())).T
    pooled, pooled_se, agreement = pool(slope, se, patients, pooling)
    if pooling == "patients" and agreement < 0.05:
        table.notes.append(
            f"The studies disagree more than chance allows (Cochran's Q, p = {agreement:.2g}), and the interval "
            "leaves that out. Consider --pooling random."
        )
    if pooling == "random" and len(studies) == 1:
        table.notes.append("One study cannot show how studies differ, so the interval is that study's own.")
    slope, se = np.append(slope, pooled), np.append(se, pooled_se)
    ratios = {"hr_per_day": np.exp(slope), "lower": np.exp(slope - Z * se), "upper": np.exp(slope + Z * se)}
    shown = pd.DataFrame(
        {"study": [*studies, "pooled"], "patients": [*patients, patients.sum()], **ratios, "log_se": se}
    )
    median, *limits = (float(values[-1]) for values in ratios.values())
    stated = {
        "dist": "lognormal",
        "median": median,
        "ci": limits,
        "label": "Hazard ratio for a day's delay",
        "basis": "derived",
    }
    source = (
        f"The studies in {table.name} ({len(studies)}), {POOLING[pooling]}; "
        f"standard error of the log ratio {pooled_se:.4g}."
    )
    warn(table.notes)
    return Fit(
        f"Per-day hazard ratio fitted to {table.name}",
        {name: stated | {"source": source}},
        shown,
        warnings=table.notes,
    )
