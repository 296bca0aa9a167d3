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
from psa.fit.columns import add_warning
from psa.fit.delay_groups import REQUIRED, read_delay_groups
from psa.fit.fitted import Fit
from psa.fit.overdispersion import gradual_widening
from psa.settings import Z, require_one_of
from psa.tables.options import ReadOptions
from psa.tables.read import open_table
from psa.tables.table import Table
from psa.validate import validate

# Each method of pooling, and how the fitted parameter's source describes it.
POOLING = {"patients": "weighted by patients", "random": "pooled by inverse-variance random effects"}
# The table and the source state every widening. These two routine kinds also get a warning above these factors.
MAX_QUIET_ROUNDING = 1.1
MAX_QUIET_HARTUNG_KNAPP = 1.5
# Student's t with fewer degrees of freedom is so wide (12.7 with one) that a study of three groups would say nothing.
MIN_T_DEGREES_OF_FREEDOM = 3


class StudyTrend(NamedTuple):
    slope: float
    se: float
    # The weighted sum of squared residuals about the line.
    chi_squared: float
    # The factor by which `se` has been widened, for rounded ratios and for a poor fit.
    widening: float = 1.0


class PooledSlope(NamedTuple):
    slope: float
    se: float
    # The p-value of Cochran's Q. It is small if the studies differ by more than chance.
    heterogeneity_p: float
    # The factor by which `se` has been widened to give the Hartung-Knapp interval.
    widening: float = 1.0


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


def trend(
    delay: Floats, log_hr: Floats, variance: Floats, size: Floats, rounding_variance: Floats | float = 0
) -> StudyTrend:
    """Regress one study's log hazard ratios on delay. The reference group is the one whose `variance` is NaN.

    The ratios are correlated, because they all share the reference group's error (Greenland and Longnecker 1992).
    That part of each variance is estimated from `size`, which is in proportion to each group's deaths. Moving it to
    the reference group leaves independent points for a weighted regression. Each ratio is rounded separately, so its
    `rounding_variance` stays with it.
    """
    is_reference = np.isnan(variance)
    other_variances = variance[~is_reference]
    other_sizes = size[~is_reference]
    reference_variance = np.mean(other_variances * other_sizes / (other_sizes + size[is_reference]))
    # Every other group must keep some variance.
    reference_variance = min(reference_variance, 0.99 * other_variances.min())
    weight = 1 / np.where(is_reference, reference_variance, variance - reference_variance + rounding_variance)
    centred_delay = delay - np.average(delay, weights=weight)
    information = np.sum(weight * centred_delay**2)
    slope = np.sum(weight * centred_delay * log_hr) / information
    residuals = log_hr - np.average(log_hr, weights=weight) - slope * centred_delay
    return StudyTrend(float(slope), float(information**-0.5), float(weight @ residuals**2))


def _hartung_knapp_factor(chi_squared: float, degrees_of_freedom: int) -> float:
    """The factor for a standard error that makes its normal 95% interval the t interval from the observed scatter."""
    return float(np.sqrt(chi_squared / degrees_of_freedom) * stats.t.ppf(0.975, degrees_of_freedom) / Z)


def misfit_widening(chi_squared: float, degrees_of_freedom: int) -> float:
    """The factor for a study's standard error. For a very poor fit, it gives the t interval from the scatter."""
    if not degrees_of_freedom:
        return 1.0
    t = stats.t.ppf(0.975, max(degrees_of_freedom, MIN_T_DEGREES_OF_FREEDOM))
    full_factor = np.sqrt(chi_squared / degrees_of_freedom) * t / Z
    return gradual_widening(full_factor, chi_squared, degrees_of_freedom, start_p=0.05)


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
    widening = max(1.0, _hartung_knapp_factor(np.sum(weight * (slope - mean) ** 2), count - 1))
    return PooledSlope(float(mean), float(widening / np.sqrt(weight.sum())), heterogeneity_p, widening)


def _fit_study(table: Table, groups: pd.DataFrame) -> StudyTrend:
    """Check one study's groups and fit their trend. The standard error allows for rounding and for a poor fit."""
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
    fit = trend(delay, np.log(hr), variance, size.to_numpy(), groups["rounding_variance"].to_numpy())

    rounding_widening = fit.se / trend(delay, np.log(hr), variance, size.to_numpy()).se
    if rounding_widening > MAX_QUIET_ROUNDING:
        message = (
            f"its ratios have few decimals for so precise a study, so its standard error was widened "
            f"{rounding_widening:.2f} times to allow for their rounding. Give more decimals if the study has them."
        )
        add_warning(table, "coarse-ratios", where, message)
    widening = misfit_widening(fit.chi_squared, len(groups) - 2)
    if widening > 1:
        message = (
            "its ratios do not follow a steady trend, so one per-day ratio describes it poorly. Its standard error "
            f"was widened {widening:.2f} times."
        )
        add_warning(table, "poor-fit", where, message)
    return fit._replace(se=fit.se * widening, widening=rounding_widening * widening)


def _warn_about_pooling(table: Table, pooled: PooledSlope, pooling: str, study_count: int) -> None:
    if pooling == "patients" and pooled.heterogeneity_p < 0.05:
        message = (
            f"the studies disagree more than chance allows (Cochran's Q, p = {pooled.heterogeneity_p:.2g}), and the "
            "interval leaves that out. Consider --pooling random."
        )
        add_warning(table, "studies-disagree", table.name, message)
    if pooling == "random" and study_count == 1:
        message = "one study cannot show how studies differ, so the interval is that study's own."
        add_warning(table, "few-studies", table.name, message)
    if pooled.widening > MAX_QUIET_HARTUNG_KNAPP:
        message = (
            f"{study_count} studies say little about how studies differ, so the pooled standard error was widened "
            f"{pooled.widening:.2f} times to give the Hartung-Knapp interval."
        )
        add_warning(table, "few-studies", table.name, message)


def _widening_sentence(labels: list[str], widenings: list[float]) -> str:
    """State each widening that shows at two decimals, for the source of the fitted parameter."""
    items = [f"{label} {factor:.2f}" for label, factor in zip(labels, widenings, strict=True) if factor >= 1.005]
    return f" Standard errors were widened by these factors: {'; '.join(items)}." if items else ""


def _estimates_table(
    labels: list[str], patients: Floats, slope: Floats, se: Floats, widenings: list[float]
) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "study": labels,
            "patients": patients,
            "hr_per_day": np.exp(slope),
            "lower": np.exp(slope - Z * se),
            "upper": np.exp(slope + Z * se),
            "log_se": se,
            "widening": widenings,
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
        ``study``, ``patients``, ``hr_per_day``, ``lower``, ``upper``, ``log_se`` and ``widening``. The last is the
        factor by which that row's standard error was widened.

    Raises
    ------
    InputError
        If the table is malformed, or a study has no trend to fit.

    Warns
    -----
    PsaWarning
        If limits are lopsided, a study's ratios are coarsely rounded or do not follow a steady trend, the studies are
        too few for random effects, or the interval leaves out differences between them.

    Notes
    -----
    Each study's log hazard ratios are regressed on its groups' typical delays, which follow the rules of [1]_. The
    regression allows for the error that the ratios share through their reference group, in the manner of [2]_, and
    for their rounding. If the line fits poorly (p < 0.05), the study's standard error is widened, gradually, until it
    matches the scatter about the line (p < 0.005).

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
    _warn_about_pooling(table, pooled, pooling, len(trends))

    labels = [*trends, "pooled"]
    widenings = [fit.widening for fit in trends.values()] + [pooled.widening]
    estimates = _estimates_table(
        labels=labels,
        patients=np.append(patients, patients.sum()),
        slope=np.append(slope, pooled.slope),
        se=np.append(se, pooled.se),
        widenings=widenings,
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
            f"standard error of the log ratio {pooled.se:.4g}.{_widening_sentence(labels, widenings)}"
        ),
    }
    warn(table.notes)
    return Fit(f"Per-day hazard ratio fitted to {table.name}", {name: parameter}, estimates, warnings=table.notes)
