"""Reads and checks a table that has one row for each delay group of each study."""

import re

import numpy as np
import pandas as pd

from psa.arrays import Array, Floats
from psa.fit.columns import (
    add_warning,
    alias_limit_columns,
    optional_numbers,
    report_rows,
    require_columns,
    rounding_step,
)
from psa.fit.rounded_ratios import unround
from psa.settings import Z
from psa.tables.table import Table

REQUIRED = ("study", "from_days", "to_days", "hr", "patients")
# How papers mark the reference group: "Ref", "(ref.)", "reference" and so on.
_REFERENCE = r"\(?ref(erence|erent)?\.?\)?"


def _replace_cells(table: Table, name: str, pattern: str, text: str) -> None:
    """Replace each cell that matches the pattern with `text`, if the table has this column."""
    if name in table:
        column = table.column(name)
        column.cells = [text if re.fullmatch(pattern, cell, re.IGNORECASE) else cell for cell in column.texts]


def _study_labels(table: Table) -> pd.Series:
    """Each row's study. A blank label means the same study as the row above."""
    study = pd.Series(table.labels("study")).replace("", None).ffill()
    report_rows(table, study.isna().to_numpy(), "study", "the label is missing. Enter one.")
    return study


def _rounding_steps(table: Table, study: pd.Series, hr: Floats, lower: Floats, upper: Floats) -> Floats:
    """For each row, the step to which its study's ratios and limits were rounded, such as 0.1 or 0.01."""
    texts = table.column("hr").texts
    steps = np.zeros(len(hr))
    for rows in study.groupby(study).indices.values():
        numbers = np.concatenate([hr[rows], lower[rows], upper[rows]])
        # The text "1.20" shows two decimals, although its value does not. The reference group's "1.00" shows nothing.
        ratios = " ".join(texts[row] for row in rows if hr[row] != 1 or lower[row] < upper[row])
        printed_decimals = max(map(len, re.findall(r"[.,·]([0-9]+)", ratios)), default=1)
        steps[rows] = rounding_step(numbers[np.isfinite(numbers)], printed_decimals)
    return steps


def _marks_reference(study: pd.Series, hr: Floats, lower: Floats, upper: Floats) -> Array:
    """Whether a row reads "1 (1 to 1)" in a study that has no row with blank limits, and so is its reference group."""
    has_blank_limits = study.isin(study[np.isnan(lower)]).to_numpy()
    return (hr == 1) & (lower == upper) & ~has_blank_limits


def read_delay_groups(table: Table) -> pd.DataFrame:
    """Check the table, and return its rows as numbers.

    The columns are study, start, end, median, hr, variance, rounding_variance, patients and deaths. `start`, `end` and
    `median` are delays in days. `variance` is that of the log hazard ratio, and is NaN in a reference group. An open
    end, and any optional number that was not given, is NaN too. `rounding_variance` is what printing the ratio with
    few decimals adds to `variance`.
    """
    alias_limit_columns(table, "hr")
    require_columns(table, REQUIRED if "se" in table else (*REQUIRED, "lower", "upper"))
    _replace_cells(table, "hr", rf"(1([.,]0+)?)?\s*{_REFERENCE}", "1")
    for column in ("lower", "upper", "se", "to_days", "median_days"):
        _replace_cells(table, column, rf"[-–—]|{_REFERENCE}", "")
    study = _study_labels(table)
    # As a key, the study is named in every message about a row.
    table.keys = {"study": study.fillna("").tolist()}

    start = table.numbers("from_days")
    hr = table.numbers("hr")
    patients = table.numbers("patients")
    end = optional_numbers(table, "to_days")
    median = optional_numbers(table, "median_days")
    lower = optional_numbers(table, "lower")
    upper = optional_numbers(table, "upper")
    se = optional_numbers(table, "se")
    deaths = optional_numbers(table, "deaths")

    for column, values in (("hr", hr), ("patients", patients), ("lower", lower), ("deaths", deaths)):
        report_rows(table, values <= 0, column, f"{column} must be above 0.")
    report_rows(table, start < 0, "from_days", "a delay cannot be negative.")
    report_rows(table, se < 0, "se", "a standard error cannot be negative.")
    message = "to_days must be above from_days. Leave it blank for an open last group."
    report_rows(table, end <= start, "to_days", message)
    report_rows(table, (median < start) | (median > end), "median_days", "the median is outside its group's delays.")
    message = "the hazard ratio is outside its limits, or they are reversed."
    report_rows(table, (lower > hr) | (upper < hr), "hr", message)
    report_rows(table, np.isnan(lower) != np.isnan(upper), "hr", "one of its limits is missing. Give both.")

    step = _rounding_steps(table, study, hr, lower, upper)
    with np.errstate(all="ignore"):
        # No standard error is smaller than it would be if every patient had died.
        unrounded = unround(hr, lower, upper, step, min_se=1 / np.sqrt(patients))
        # With one decimal, or with limits that have rounded to one number, the printed values are too coarse to use.
        is_coarse = (step > 0.05) | (lower == upper)
        is_unrounded = is_coarse & np.isnan(se) & np.isfinite(unrounded.se) & ~_marks_reference(study, hr, lower, upper)
        se = np.where(is_unrounded, unrounded.se, se)
        log_width = np.log(upper / lower)
        se = np.where(np.isnan(se), log_width / (2 * Z), se)
        # The limits of a ratio are usually symmetric on the log scale, so a lopsided pair suggests a typing error.
        from_rounding = np.maximum(step / 2 * (1 / lower + 2 / hr + 1 / upper), 0.02)
        lopsided = abs(np.log(upper * lower / hr**2)) > 0.3 * log_width + from_rounding
    for row in np.flatnonzero(lopsided):
        add_warning(table, "lopsided-limits", table.locate(int(row)), "the limits are lopsided about hr. Check them.")
    has_error = se > 0
    message = "only the reference group, with hr 1, goes without limits."
    report_rows(table, ~has_error & (abs(hr - 1) > 0), "hr", message)
    table.faults.raise_any()

    variance = np.where(has_error, se**2, np.nan)
    # Rounding to a step adds an error whose variance is step² / 12. The reference group's ratio is exact.
    rounding_variance = np.where(has_error, (step / hr) ** 2 / 12, 0)
    # The limits leave less of that variance, but they are too coarse to weight the groups well. In simulations,
    # intervals are too narrow with the smaller variance and too wide with the larger, so the average is used.
    average_variance = (unrounded.rounding_variance + rounding_variance) / 2
    rounding_variance = np.where(is_unrounded, average_variance, rounding_variance)
    hr = np.where(is_unrounded, np.exp(unrounded.log_hr), hr)
    columns = {"start": start, "end": end, "median": median, "hr": hr, "patients": patients, "deaths": deaths}
    return pd.DataFrame({"study": study, "variance": variance, "rounding_variance": rounding_variance, **columns})
