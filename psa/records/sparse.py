"""Decides which strata have too little data, and leaves them blank or fills them by the rules of Sud et al.

Sud A et al. (2020). Collateral damage: the impact on cancer outcomes of the COVID-19 pandemic. medRxiv
2020.04.21.20073833, supplement. docs/records.md says how their wording is read.
"""

from dataclasses import dataclass, replace

import numpy as np

from psa.arrays import Floats, Ints
from psa.estimators.net_survival import EstimatedCurve
from psa.records.estimate import StrataCurves
from psa.records.groups import StrataLayout
from psa.records.options import SurvivalOptions
from psa.records.remarks import Remarks, counted, years_in_words

KAPLAN_MEIER, BORROWED = "kaplan-meier", "borrowed"
MIN_AT_RISK = 10
MIN_DEATHS_EACH_SIDE = 2
# Kaplan-Meier survival stands in for net survival in a stratum with more patients than this.
MAX_PATIENTS_TO_BORROW = 10


@dataclass(frozen=True)
class SurvivalRow:
    """What is reported for one stratum. Each curve has a value for every break, which is NaN where it is left blank."""

    cases: int
    deaths: int
    at_risk: Ints
    observed: EstimatedCurve
    expected: Floats
    net: EstimatedCurve
    crude_cancer: EstimatedCurve
    crude_other: EstimatedCurve
    # How `net` was estimated. It is empty if the row is blank at the last break.
    estimator: str
    # The stratum whose patients gave `net`: this one, unless the estimate is borrowed.
    source: int
    note: str = ""


@dataclass(frozen=True)
class SurvivalEstimates:
    """The rows to report, one for each stratum of `layout`."""

    layout: StrataLayout
    breaks: Floats
    rows: list[SurvivalRow]
    # Whether net survival and its limits are capped at 1.
    capped: bool


def _select(curve: EstimatedCurve, stratum: int, shown: Floats) -> EstimatedCurve:
    return EstimatedCurve(curve.estimate[stratum] * shown, curve.se[stratum] * shown)


def _row(curves: StrataCurves, stratum: int, estimator: str, note: str = "") -> SurvivalRow:
    """A stratum's own estimates. Without an `estimator`, they stop when too few patients are left.

    That also keeps the curves from showing when each of a handful of patients died.
    """
    shown = np.ones(len(curves.breaks))
    if not estimator:
        has_enough_later = np.logical_or.accumulate(curves.at_risk[stratum, ::-1] >= MIN_AT_RISK)[::-1]
        shown[~has_enough_later | np.isnan(curves.net.estimate[stratum])] = np.nan
        shown[-1] = np.nan
    return SurvivalRow(
        cases=int(curves.cases[stratum]),
        deaths=int(curves.deaths[stratum]),
        at_risk=curves.at_risk[stratum],
        observed=_select(curves.observed, stratum, shown),
        expected=curves.expected[stratum] * shown,
        net=_select(curves.observed if estimator == KAPLAN_MEIER else curves.net, stratum, shown),
        crude_cancer=_select(curves.crude_cancer, stratum, shown),
        crude_other=_select(curves.crude_other, stratum, shown),
        estimator=estimator,
        source=stratum,
        note=note,
    )


def _why_no_net_survival(curves: StrataCurves, stratum: int, options: SurvivalOptions) -> str | None:
    """Say why a stratum has too little data for net survival, or return None if it has enough."""
    time = years_in_words(options.years)
    at_risk = int(curves.at_risk[stratum, -1])
    if not curves.at_risk[stratum].any() and not curves.deaths[stratum]:
        return "no patients"
    if at_risk == 0:
        has_died_out = curves.observed.estimate[stratum, -1] == 0
        return f"no patient survived {time}" if has_died_out else f"follow-up ends before {time}"
    if at_risk < MIN_AT_RISK:
        return f"only {counted(at_risk, 'patient')} at risk at {time}, of the {MIN_AT_RISK} needed"
    if np.isnan(curves.net.estimate[stratum, -1]):
        month = int(np.argmax(np.isnan(curves.net.estimate[stratum])))
        return f"no patient was under observation in month {month} after diagnosis"
    if options.sparse == "sud" and curves.deaths[stratum] < MIN_DEATHS_EACH_SIDE:
        return f"fewer than {MIN_DEATHS_EACH_SIDE} deaths within {time}"
    if options.sparse == "sud" and curves.followed_beyond and curves.later_deaths[stratum] < MIN_DEATHS_EACH_SIDE:
        return f"fewer than {MIN_DEATHS_EACH_SIDE} deaths after {time}"
    return None


def _own_row(curves: StrataCurves, stratum: int, options: SurvivalOptions) -> SurvivalRow:
    """The best row that a stratum's own patients allow."""
    reason = _why_no_net_survival(curves, stratum, options)
    if reason is None:
        note = "" if curves.deaths[stratum] else "no deaths, so the standard error of 0 understates the uncertainty"
        return _row(curves, stratum, options.method, note)
    has_kaplan_meier = np.isfinite(curves.observed.estimate[stratum, -1])
    if options.sparse == "sud" and curves.cases[stratum] > MAX_PATIENTS_TO_BORROW and has_kaplan_meier:
        return _row(curves, stratum, KAPLAN_MEIER, f"{reason}; filled with Kaplan-Meier survival")
    return _row(curves, stratum, "", reason)


def _borrow(curves: StrataCurves, own_rows: list[SurvivalRow], stratum: int) -> SurvivalRow:
    """Fill a blank row from the nearest age band of its group that has an estimate, and the younger of two."""
    row = own_rows[stratum]
    bands = curves.layout.bands
    youngest = stratum - stratum % len(bands)
    donors = [other for other in range(youngest, youngest + len(bands)) if own_rows[other].estimator]
    if not donors:
        return replace(row, note=f"{row.note}; no age band to borrow from")
    source = min(donors, key=lambda other: (abs(other - stratum), other))
    donor = own_rows[source]
    # The patients keep their own expected survival. A band without patients has none, and needs none but a valid one.
    expected = curves.expected[stratum] if np.isfinite(curves.expected[stratum, -1]) else donor.expected
    net = _capped(donor).net
    unknown = EstimatedCurve(np.full_like(expected, np.nan), np.full_like(expected, np.nan))
    kind = "Kaplan-Meier survival" if donor.estimator == KAPLAN_MEIER else "net survival"
    return replace(
        row,
        observed=EstimatedCurve(expected * net.estimate, expected * net.se),
        expected=expected,
        net=donor.net,
        crude_cancer=unknown,
        crude_other=unknown,
        estimator=BORROWED,
        source=source,
        note=f"{row.note}; filled with the {kind} of age band {bands[source - youngest]}",
    )


def _capped(row: SurvivalRow) -> SurvivalRow:
    note = row.note
    if row.net.estimate[-1] > 1:
        note = "; ".join(filter(None, [note, f"capped at 1 from {row.net.estimate[-1]:.4f}"]))
    return replace(row, net=EstimatedCurve(np.minimum(row.net.estimate, 1), row.net.se), note=note)


def apply_sparse_rules(curves: StrataCurves, options: SurvivalOptions, remarks: Remarks) -> SurvivalEstimates:
    """Choose each stratum's estimator, and blank or fill those that have too little data."""
    own_rows = [_own_row(curves, stratum, options) for stratum in range(len(curves.layout))]
    if options.sparse != "sud":
        return SurvivalEstimates(curves.layout, curves.breaks, own_rows, capped=False)
    if not curves.followed_beyond:
        remarks.readings.append("no record goes beyond --years, so the rule on later deaths was not applied")
    rows = [row if row.estimator else _borrow(curves, own_rows, stratum) for stratum, row in enumerate(own_rows)]
    return SurvivalEstimates(curves.layout, curves.breaks, [_capped(row) for row in rows], capped=True)
