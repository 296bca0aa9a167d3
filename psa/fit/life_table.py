"""Reads survival by tumour size and time, and restates it as a life table for the breast model.

Points on one survival curve share their patients, so their errors are correlated. The deaths between one time and the
next, among those still at risk, are independent and binomial.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from psa.arrays import Floats, Ints
from psa.errors import InputError
from psa.fit.cohort_size import effective_cohort_sizes
from psa.fit.columns import alias_limit_columns, report_rows, require_columns, rounding_step
from psa.settings import Z
from psa.tables.incomplete import complete_rows
from psa.tables.table import Table

REQUIRED = ("size_mm", "years", "survival")


class LifeTable(NamedTuple):
    """One interval for each point of a survival curve. It starts at the curve's previous point, or at diagnosis.

    The methods take `theta`, which is (log a, b, c, d).
    """

    # Shape (points, 4). The log of the cumulative hazard at each point is `design_matrix @ theta`.
    design_matrix: Floats
    # The index of the previous point on the same curve, or -1 for the first.
    previous: Ints
    # The number of patients at risk at the start of each interval.
    at_risk: Floats
    # The proportion of those who died in the interval.
    died: Floats
    # Shape (points, points). The covariance of `died` that comes from the rounding of the printed survival.
    rounding_covariance: Floats

    def death_probabilities(self, theta: Floats) -> tuple[Floats, Floats]:
        """The model's probability of dying in each interval, and its gradient in `theta`, with shape (points, 4)."""
        # The extra last entry, which a `previous` of -1 selects, is the cumulative hazard at diagnosis.
        hazard = np.append(np.exp(self.design_matrix @ theta), 0)
        gradient = hazard[:, None] * np.vstack([self.design_matrix, np.zeros(4)])
        survived = np.exp(hazard[self.previous] - hazard[:-1])
        return 1 - survived, survived[:, None] * (gradient[:-1] - gradient[self.previous])

    def log_likelihood(self, theta: Floats) -> float:
        """The binomial log-likelihood, or -inf if `theta` makes survival rise with time."""
        probability, _ = self.death_probabilities(theta)
        total = self.at_risk @ (special.xlogy(self.died, probability) + special.xlog1py(1 - self.died, -probability))
        return float(total) if (probability > 0).all() and np.isfinite(total) else -np.inf


def _cohort_sizes_from_errors(table: Table, survival: Floats, previous: Ints, size_mm: Floats) -> Floats:
    """The size of the cohort behind each point, as its standard error or limits imply by Greenwood's formula."""
    # Rounding to a step adds an error whose variance is step² / 12, and the difference of two limits has twice that.
    if "se" in table:
        column = "se"
        se = table.numbers("se")
        se_rounding_sd = rounding_step(se) / 12**0.5
    else:
        column = "lower"
        upper, lower = table.numbers("upper"), table.numbers("lower")
        se = (upper - lower) / (2 * Z)
        se_rounding_sd = rounding_step(np.append(lower, upper)) / 6**0.5 / (2 * Z)
    report_rows(table, se < 0, column, "a negative standard error, or reversed limits.")
    table.faults.raise_any()

    curves = np.split(np.arange(len(survival)), np.flatnonzero(previous < 0)[1:])
    survival_step = rounding_step(survival)
    sizes = [effective_cohort_sizes(survival[rows], se[rows], se_rounding_sd, survival_step) for rows in curves]
    # A cohort without deaths tells nothing of its size, so it takes that of a neighbour with the same tumour size.
    patients = pd.Series(np.concatenate(sizes)).groupby(size_mm).ffill().groupby(size_mm).bfill().to_numpy()
    message = "with no deaths at this size, standard errors say nothing. Give `patients` instead."
    report_rows(table, np.isnan(patients) & np.isfinite(se + survival), "survival", message)
    return patients


def _stated_cohort_sizes(table: Table, previous: Ints) -> Floats:
    """The column of patients at diagnosis, which must be the same at every point of a curve."""
    patients = table.numbers("patients")
    report_rows(table, patients < 0, "patients", "a count cannot be negative.")
    message = (
        "this differs from the earlier time's. Give the patients at diagnosis, "
        "or use --independent for separate cohorts."
    )
    report_rows(table, (previous >= 0) & (abs(patients - patients[previous]) > 0), "patients", message)
    return patients


def _sorted_points(table: Table) -> Table:
    """Check each row by itself, and return those after time 0, in order of size and then time."""
    alias_limit_columns(table, "survival")
    if "se" in table:
        columns = [*REQUIRED, "se"]
    elif "lower" in table:
        columns = [*REQUIRED, "lower", "upper"]
    else:
        columns = [*REQUIRED, "patients"]
    require_columns(table, columns)
    table = complete_rows(table, columns)
    size_mm, years, survival = map(table.numbers, REQUIRED)
    report_rows(table, size_mm <= 0, "size_mm", "a size must be above 0.")
    report_rows(table, (years < 0) | ((years == 0) & (survival < 1)), "years", "time starts at 0, with survival 1.")
    message = "survival must be between 0 and 1. Write 63.4 as 0.634 or 63.4%."
    report_rows(table, (survival < 0) | (survival > 1), "survival", message)
    table.faults.raise_any()
    return table.select_rows([row for row in np.lexsort([years, size_mm]).tolist() if years[row] > 0])


def _rounding_covariance(survival: Floats, previous: Ints, at_risk: Floats, died: Floats) -> Floats:
    """The covariance that the rounding of `survival` gives to `died`, by the delta method."""
    count = len(survival)
    survival_at_start = np.maximum(np.append(survival, 1)[previous], 1e-9)
    is_previous = previous[:, None] == np.arange(count)
    jacobian = (np.eye(count) - (1 - died)[:, None] * is_previous) / survival_at_start[:, None]
    # In a small cohort, survival moves in steps of one patient. If those are coarser than the print, none is lost.
    variance = np.maximum(rounding_step(survival) ** 2 - (survival_at_start / at_risk) ** 2, 0) / 12
    return (jacobian * np.nan_to_num(variance)) @ jacobian.T


def read_life_table(table: Table, independent: bool) -> LifeTable:
    """Check the table and convert it. Rows of one size are one curve, unless each is an `independent` cohort."""
    table = _sorted_points(table)
    size_mm, years, survival = map(table.numbers, REQUIRED)
    count = len(survival)
    if count < 4:
        raise InputError(f"{table.name}: four parameters need at least four points after time 0.")
    continues_curve = np.zeros(count, bool) if independent else np.append(False, np.diff(size_mm) == 0)
    previous = np.where(continues_curve, np.arange(count) - 1, -1)
    advice = "If the rows are separate cohorts, use --independent."
    is_duplicate = continues_curve & (years == years[previous])
    report_rows(table, is_duplicate, "years", f"duplicate of another row's size and time. {advice}")
    rises = continues_curve & (survival > survival[previous])
    report_rows(table, rises, "survival", f"survival rises with time. {advice}")
    table.faults.raise_any()

    if "se" in table or "lower" in table:
        patients = _cohort_sizes_from_errors(table, survival, previous, size_mm)
    else:
        patients = _stated_cohort_sizes(table, previous)
    table.faults.raise_any()
    survival_at_start = np.append(survival, 1)[previous]
    at_risk = patients * survival_at_start
    died = np.nan_to_num(1 - survival / survival_at_start)

    log_years, log_size = np.log(years), np.log(size_mm)
    design_matrix = np.column_stack([np.ones(count), log_years, log_years * log_size, log_size])
    if np.linalg.matrix_rank(design_matrix[at_risk > 0]) < 4:
        raise InputError(f"{table.name}: a, b, c and d need at least two sizes, each at two or more times.")
    return LifeTable(design_matrix, previous, at_risk, died, _rounding_covariance(survival, previous, at_risk, died))
