"""Fits a hazard ratio for each day of delay to studies' delay groups (Sud et al. 2020, Supplementary Table 1).

Each study gives a slope, which is the rise in the log hazard ratio for each day. The slopes are then pooled.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from psa.arrays import Floats
from psa.errors import InputError, warn
from psa.fit.delay_groups import REQUIRED, read_delay_groups
from psa.fit.fitted import Fit
from psa.settings import Z, require_one_of
from psa.tables.options import ReadOptions
from psa.tables.read import open_table
from psa.tables.table import Table
from psa.validate import validate

# Each method of pooling, and how the fitted parameter's source describes it.
POOLING = {"patients": "weighted by patients", "random": "pooled by inverse-variance random effects"}


class StudyTrend(NamedTuple):
    slope: float
    se: float
    # The weighted sum of squared residuals about the line.
    chi_squared: float


class PooledSlope(NamedTuple):
    slope: float
    se: float
    # The p-value of Cochran's Q. It is small if the studies differ by more than chance.
    heterogeneity_p: float


def typical_delays(start: Floats, end: Floats, median: Floats) -> Floats:
    """The delay that stands for each of one study's groups, which are in order of delay.

    It is the group's median if that is given, and otherwise its midpoint, with two exceptions. The first group takes
    the point two thirds of the way through it. An open last group takes its start plus half the previous group's width.
    """
    delay = (start + end) / 2
    delay[0] = start[0] + 2 / 3 * (end[0] - start[0])
    if np.isnan(end[-1]):
        delay[-1] = start[-1] + (end[-2] - start[-2]) / 2
    return np.where(np.isnan(median), delay, median)


def trend(delay: Floats, log_hr: Floats, variance: Floats, size: Floats) -> StudyTrend:
    """Regress one study's log hazard ratios on delay. The reference group is the one whose `variance` is NaN.

    The ratios are correlated, because they all share the reference group's error (Greenland and Longnecker 1992).
    That part of each variance is estimated from `size`, which is in proportion to each group's deaths. Moving it to
    the reference group leaves independent points for a weighted regression.
    """
    is_reference = np.isnan(variance)
    other_variances = variance[~is_reference]
    other_sizes = size[~is_reference]
    reference_variance = np.mean(other_variances * other_sizes / (other_sizes + size[is_reference]))
    # Every other group must keep some variance.
    reference_variance = min(reference_variance, 0.99 * other_variances.min())
    weight = 1 / np.where(is_reference, reference_variance, variance - reference_variance)
    centred_delay = delay - np.average(delay, weights=weight)
    information = np.sum(weight * centred_delay**2)
    slope = np.sum(weight * centred_delay * log_hr) / information
    residuals = log_hr - np.average(log_hr, weights=weight) - slope * centred_delay
    return StudyTrend(float(slope), float(information**-0.5), float(weight @ residuals**2))


def _widening(chi_squared: float, degrees_of_freedom: int) -> float:
    """The factor for a standard error that makes its normal 95% interval the t interval from the observed scatter."""
    return float(np.sqrt(chi_squared / degrees_of_freedom) * stats.t.ppf(0.975, degrees_of_freedom) / Z)


def pool(slope: Floats, se: Floats, patients: Floats, pooling: str) -> PooledSlope:
    """Combine the studies' slopes by one of the methods in `POOLING`."""
    count = len(slope)
    if count == 1:
        return PooledSlope(float(slope[0]), float(se[0]), heterogeneity_p=1.0)
    weight = se**-2.0
    cochran_q = np.sum(weight * (slope - np.average(slope, weights=weight)) ** 2)
    heterogeneity_p = float(stats.chi2.sf(cochran_q, count - 1))
    if pooling == "patients":
        share = patients / patients.sum()
        return PooledSlope(float(share @ slope), float(np.sqrt(share**2 @ se**2)), heterogeneity_p)

    # This is DerSimonian and Laird's estimate of the variance between studies.
    tau_squared = max(0, (cochran_q - count + 1) / (weight.sum() - (weight**2).sum() / weight.sum()))
    weight = 1 / (se**2 + tau_squared)
    mean = np.average(slope, weights=weight)
    # Hartung and Knapp's interval is used where it is wider than DerSimonian and Laird's.
    widening = max(1, _widening(np.sum(weight * (slope - mean) ** 2), count - 1))
    return PooledSlope(float(mean), float(widening / np.sqrt(weight.sum())), heterogeneity_p)


def _fit_study(table: Table, groups: pd.DataFrame) -> StudyTrend:
    """Check one study's groups and fit their trend. If a line fits them poorly, widen the standard error to match."""
    groups = groups.sort_values("start")
    where = table.locate(int(groups.index[0]))
    start, end, median, hr, variance = (
        groups[name].to_numpy() for name in ("start", "end", "median", "hr", "variance")
    )
    if len(groups) < 2 or np.isnan(variance).sum() != 1:
        raise InputError(f"{where}: a study needs one reference group (hr 1, no limits) and at least one other.")
    if not (end[:-1] <= start[1:]).all():
        raise InputError(f"{where}: its delay groups overlap. Only the last may be open; list each group once.")
    delay = typical_delays(start, end, median)
    if np.ptp(delay) == 0:
        raise InputError(f"{where}: its groups have the same median delay, so there is no trend to fit.")
    # A group's information is its deaths, which are roughly in proportion to its patients times its hazard.
    size = groups["patients"] * hr if groups["deaths"].isna().any() else groups["deaths"]
    fit = trend(delay, np.log(hr), variance, size.to_numpy())

    degrees_of_freedom = len(groups) - 2
    p_value = stats.chi2.sf(fit.chi_squared, degrees_of_freedom) if degrees_of_freedom else 1.0
    if p_value < 0.05:
        widening = _widening(fit.chi_squared, degrees_of_freedom)
        fit = fit._replace(se=fit.se * widening)
        if p_value < 0.01:
            table.notes.append(
                f"{where}: its ratios do not follow a steady trend, so one per-day ratio describes it poorly. Its "
                f"standard error was widened {widening:.2f} times."
            )
    return fit


def _estimates_table(labels: list[str], patients: Floats, slope: Floats, se: Floats) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "study": labels,
            "patients": patients,
            "hr_per_day": np.exp(slope),
            "lower": np.exp(slope - Z * se),
            "upper": np.exp(slope + Z * se),
            "log_se": se,
        }
    )


def fit_delay(
    data: str | Path | pd.DataFrame,
    *,
    pooling: str = "patients",
    name: str = "hr_per_day",
    read: Mapping[str, object] | None = None,
) -> Fit:
    """Fit a hazard ratio for each day of delay to published hazard ratios for groups of delays.

    Parameters
    ----------
    data : str, pathlib.Path or pandas.DataFrame
        A table with one row for each delay group of each study. Its columns are ``study``, ``from_days``, ``to_days``
        (blank for an open last group), ``patients``, ``hr``, and either the 95% limits ``lower`` and ``upper`` or the
        ``se`` of the log ratio. ``median_days`` and ``deaths`` are optional. Each study has one reference group, with
        ``hr`` 1 and no limits.
    pooling : {"patients", "random"}, default "patients"
        How to combine the studies. "patients" weights them by their patients, as in [1]_, and its interval ignores
        real differences between them. "random" uses random effects [3]_, and the Hartung-Knapp interval [4]_ where
        that is wider.
    name : str, default "hr_per_day"
        The name of the fitted parameter.
    read : mapping, optional
        Options for reading the file, such as ``{"sheet": "Table 1"}``.

    Returns
    -------
    Fit
        One lognormal parameter. The ``table`` has a row for each study and a last row, "pooled", with the columns
        ``study``, ``patients``, ``hr_per_day``, ``lower``, ``upper`` and ``log_se``.

    Raises
    ------
    InputError
        If the table is malformed, or a study has no trend to fit.

    Warns
    -----
    PsaWarning
        If limits are lopsided, a study does not follow a steady trend, or the interval leaves out differences between
        studies.

    Notes
    -----
    Each study's log hazard ratios are regressed on its groups' typical delays, which follow the rules of [1]_. The
    regression allows for the error that the ratios share through their reference group, in the manner of [2]_. If the
    line fits poorly (p < 0.05), the study's standard error is widened to match the scatter about it.

    References
    ----------
    .. [1] Sud A et al. (2020). Collateral damage: the impact on cancer outcomes of the COVID-19 pandemic. medRxiv
       2020.04.21.20073833, Supplementary Table 1.
    .. [2] Greenland S, Longnecker MP (1992). Methods for trend estimation from summarized dose-response data, with
       applications to meta-analysis. American Journal of Epidemiology 135(11), 1301-1309.
    .. [3] DerSimonian R, Laird N (1986). Meta-analysis in clinical trials. Controlled Clinical Trials 7(3), 177-188.
    .. [4] Hartung J, Knapp G (2001). A refined method for the meta-analysis of controlled clinical trials with binary
       outcome. Statistics in Medicine 20(24), 3875-3889.

    Examples
    --------
    The data are synthetic.

    >>> import pandas as pd
    >>> import psa
    >>> studies = pd.DataFrame(
    ...     [
    ...         ["A", 0, 30, 2000, 1, None, None],
    ...         ["A", 30, 60, 1500, 1.12, 0.99, 1.27],
    ...         ["A", 60, None, 600, 1.27, 1.08, 1.49],
    ...         ["B", 0, 45, 5000, 1, None, None],
    ...         ["B", 45, 90, 2500, 1.15, 1.05, 1.26],
    ...     ],
    ...     columns=["study", "from_days", "to_days", "patients", "hr", "lower", "upper"],
    ... )
    >>> psa.fit_delay(studies).table[["study", "hr_per_day", "lower", "upper"]].round(4)
        study  hr_per_day   lower   upper
    0       A      1.0044  1.0015  1.0072
    1       B      1.0037  1.0013  1.0062
    2  pooled      1.0040  1.0021  1.0058
    """
    require_one_of("pooling", pooling, list(POOLING))
    table = open_table(data, validate(ReadOptions, dict(read or {}), "read"), REQUIRED)
    trends = {}
    study_patients = []
    for study, groups in read_delay_groups(table).groupby("study", sort=False):
        with table.faults.gather():
            trends[study] = _fit_study(table, groups)
            study_patients.append(groups["patients"].sum())
    table.faults.raise_any()

    slope = np.array([fit.slope for fit in trends.values()])
    se = np.array([fit.se for fit in trends.values()])
    patients = np.array(study_patients, np.float64)
    pooled = pool(slope, se, patients, pooling)
    if pooling == "patients" and pooled.heterogeneity_p < 0.05:
        table.notes.append(
            f"The studies disagree more than chance allows (Cochran's Q, p = {pooled.heterogeneity_p:.2g}), and the "
            "interval leaves that out. Consider --pooling random."
        )
    if pooling == "random" and len(trends) == 1:
        table.notes.append("One study cannot show how studies differ, so the interval is that study's own.")

    estimates = _estimates_table(
        labels=[*trends, "pooled"],
        patients=np.append(patients, patients.sum()),
        slope=np.append(slope, pooled.slope),
        se=np.append(se, pooled.se),
    )
    pooled_row = estimates.iloc[-1]
    parameter = {
        "dist": "lognormal",
        "median": float(pooled_row["hr_per_day"]),
        "ci": [float(pooled_row["lower"]), float(pooled_row["upper"])],
        "label": "Hazard ratio for a day's delay",
        "basis": "derived",
        "source": (
            f"The studies in {table.name} ({len(trends)}), {POOLING[pooling]}; "
            f"standard error of the log ratio {pooled.se:.4g}."
        ),
    }
    warn(table.notes)
    return Fit(f"Per-day hazard ratio fitted to {table.name}", {name: parameter}, estimates, warnings=table.notes)
