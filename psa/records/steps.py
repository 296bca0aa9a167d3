"""Runs the steps from patient records to survival estimates, for the command and for `psa.net_survival`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from psa.errors import warn
from psa.records.columns import assign_columns, open_patient_table
from psa.records.estimate import estimate_curves
from psa.records.groups import AGE_BAND, YEAR_BAND
from psa.records.life_table import open_life_table, read_population_rates
from psa.records.options import POHAR_PERME, SurvivalOptions, survival_options
from psa.records.patients import read_patients
from psa.records.remarks import Remarks
from psa.records.sparse import SurvivalEstimates, apply_sparse_rules
from psa.records.standard import read_standard, report_standard, standardise_for_age
from psa.records.summary import curves_table, report_sparse_rows, survival_table
from psa.tables.options import ReadOptions
from psa.validate import validate

TableSource: TypeAlias = str | Path | pd.DataFrame


@dataclass(frozen=True)
class RecordFormat:
    """How the two files are written. The fields are arguments of `psa.net_survival`."""

    columns: Mapping[str, str] = field(default_factory=dict)
    dead: Sequence[object] = ()
    sex: Mapping[str, str] = field(default_factory=dict)
    dates: str | None = None
    read: Mapping[str, object] = field(default_factory=dict)
    read_life_table: Mapping[str, object] = field(default_factory=dict)


def estimate_survival(
    records: TableSource,
    life_table: TableSource,
    record_format: RecordFormat,
    options: SurvivalOptions,
    standard: TableSource | None = None,
    threads: int | None = None,
    progress: Callable[[str, int, int], None] = lambda task, done, total: None,
) -> tuple[SurvivalEstimates, Remarks]:
    """Run every step up to the tables. `progress` is told the task, and how much of it is done out of how much."""
    remarks = Remarks()
    record_options = validate(ReadOptions, dict(record_format.read), "--read")
    life_table_options = validate(ReadOptions, dict(record_format.read_life_table), "--read-life-table")
    # The bands add their keys themselves, so it does no harm to list those under `by` too.
    added_keys = {AGE_BAND: options.age_bands, YEAR_BAND: options.year_bands}
    by = [key for key in options.by if not added_keys.get(key)]
    age_standard = None if standard is None else read_standard(standard, options.age_bands)
    if age_standard:
        options = replace(options, age_bands=age_standard.starts)

    progress("reading the records", 0, 3)
    life_table_rows = open_life_table(life_table, life_table_options)
    progress("reading the records", 1, 3)
    table = open_patient_table(records, record_options, [*map(str, record_format.columns.values()), *by])
    progress("reading the records", 2, 3)
    roles = assign_columns(table, record_format.columns)
    other_columns = [name for name in table.columns if name not in roles.values()]
    population = read_population_rates(life_table_rows, other_columns, remarks)
    patients = read_patients(
        table,
        roles,
        population,
        remarks,
        by=by,
        dead=record_format.dead,
        sex=record_format.sex,
        dates=record_format.dates,
    )
    del table  # The cells of a large file take far more memory than the arrays do.

    curves = estimate_curves(
        patients, population, options, remarks, threads, lambda done, total: progress("estimating", done, total)
    )
    estimates = apply_sparse_rules(curves, options, remarks)
    if age_standard:
        report_standard(age_standard, patients, remarks)
        estimates = standardise_for_age(estimates, age_standard, options.method)
    report_sparse_rows(estimates, options.method, patients.file_name, remarks)
    return estimates, remarks


def net_survival(
    records: TableSource,
    life_table: TableSource,
    *,
    by: str | Sequence[str] | None = None,
    years: float = 5,
    method: str = POHAR_PERME,
    period: str | Sequence[int] | None = None,
    standard: TableSource | None = None,
    age_bands: Sequence[int] | None = None,
    year_bands: Sequence[int] | None = None,
    sparse: str = "blank",
    columns: Mapping[str, str] | None = None,
    dead: object = None,
    sex: Mapping[object, str] | None = None,
    dates: str | None = None,
    read: Mapping[str, object] | None = None,
    read_life_table: Mapping[str, object] | None = None,
    curves: bool = False,
    threads: int | None = None,
) -> pd.DataFrame:
    """Estimate observed, expected and net survival from patient records and a life table.

    Parameters
    ----------
    records : str, pathlib.Path or pandas.DataFrame
        One row for each patient, with ``sex``; ``birth`` or ``age``; ``diagnosed`` (a date or a year); ``exit`` or
        ``time`` (in years); and ``dead``.
    life_table : str, pathlib.Path or pandas.DataFrame
        The columns ``sex``, ``year``, ``age``, and one of ``rate`` (or ``mx``), ``qx`` and ``prob``. Any further column
        that the records also have, such as a deprivation quintile, is matched too.
    by : str or list of str, optional
        The columns that define the strata.
    years : float, default 5
        The time since diagnosis.
    method : {"pohar-perme", "ederer2"}
        Net survival [1]_, or Ederer II relative survival.
    period : str or pair of int, optional
        The first and last year of a period analysis, such as ``"2013-2017"``.
    standard : {"icss1", "icss2", "icss3"}, path or pandas.DataFrame, optional
        Standardise for age, with an international standard [2]_ or a table with the columns ``age`` and ``weight``.
    age_bands : list of int, optional
        The ages at which bands start, such as ``[45, 55, 65, 75]``. This adds the key ``age_band``. With `standard`,
        it merges the standard's bands instead.
    year_bands : list of int, optional
        The years of diagnosis at which bands start. This adds the key ``year_band``.
    sparse : {"blank", "sud"}
        Whether a stratum with too little data is left blank, or filled by the rules of Sud et al. [3]_
    columns : mapping, optional
        The column of each role that is not named for it, such as ``{"diagnosed": "dx_date"}``.
    dead : label or list of labels, optional
        The values of ``dead`` that mean death. They are not needed for 0 and 1, or true and false.
    sex : mapping, optional
        The meaning of unusual codes, such as ``{0: "male", 1: "female"}``.
    dates : {"dmy", "mdy", "ymd", "stata", "sas", "excel", "r"}, optional
        The format of the dates, if they do not show it themselves.
    read, read_life_table : mapping, optional
        Options for reading each file, such as ``{"sheet": "Data"}``.
    curves : bool, default False
        Whether to return a row for each stratum and month, which `psa.plot.survival` can draw.
    threads : int, optional
        All cores by default. The results are the same for any number.

    Returns
    -------
    pandas.DataFrame
        The keys, and then ``cases``, ``deaths``, ``at_risk``, ``os``, ``os_se``, ``es``, ``rs``, ``rs_se``,
        ``rs_lower``, ``rs_upper``, ``crude_cancer``, ``crude_other``, ``estimator`` and ``note``. The
        ``avoidable-deaths`` model takes this table as its strata. ``attrs["readings"]`` lists how the files were read,
        such as the matching of the sexes.

    Raises
    ------
    InputError
        If a file is malformed or ambiguous.

    Warns
    -----
    PsaWarning
        If records are left out, if they reach beyond the life table, or if strata have too little data.

    References
    ----------
    .. [1] Perme MP, Stare J, Estève J (2012). On estimation in relative survival. Biometrics 68, 113-120.
    .. [2] Corazziari I, Quinn M, Capocaccia R (2004). Standard cancer patient population for age standardising survival
       ratios. European Journal of Cancer 40, 2307-2316.
    .. [3] Sud A et al. (2020). Collateral damage: the impact on cancer outcomes of the COVID-19 pandemic. medRxiv
       2020.04.21.20073833.

    Examples
    --------
    The data are synthetic. Ten of 40 patients die within five years, and the population's death rate is 0.02.

    >>> import pandas as pd
    >>> import psa
    >>> time = [0.3 + 0.4 * i for i in range(10)] + [6.5] * 30
    >>> dead = [1] * 10 + [0] * 30
    >>> records = pd.DataFrame({"sex": "F", "age": 70.2, "diagnosed": 2015.5, "time": time, "dead": dead})
    >>> life_table = pd.DataFrame({"sex": ["F"], "year": ["2015-2024"], "age": ["0+"], "rate": [0.02]})
    >>> psa.net_survival(records, life_table)[["cases", "os", "es", "rs"]].round(2)
       cases    os   es    rs
    0     40  0.75  0.9  0.83
    """
    options = survival_options(
        by=by, years=years, method=method, period=period, age_bands=age_bands, year_bands=year_bands, sparse=sparse
    )
    if dead is None:
        dead_labels = []
    else:
        dead_labels = list(dead) if isinstance(dead, Iterable) and not isinstance(dead, str) else [dead]
    sexes = {str(label): meaning for label, meaning in (sex or {}).items()}
    record_format = RecordFormat(columns or {}, dead_labels, sexes, dates, read or {}, read_life_table or {})
    estimates, remarks = estimate_survival(records, life_table, record_format, options, standard, threads)
    table = curves_table(estimates) if curves else survival_table(estimates)
    table.attrs["readings"] = remarks.readings
    warn(remarks.warnings)
    return table
