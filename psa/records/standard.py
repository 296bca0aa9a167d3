"""Age standardisation, with the International Cancer Survival Standards or the user's own weights.

Corazziari I, Quinn M, Capocaccia R (2004). Standard cancer patient population for age standardising survival ratios.
European Journal of Cancer 40, 2307-2316.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from psa.arrays import Floats
from psa.errors import InputError, listing
from psa.estimators.net_survival import EstimatedCurve, standardise
from psa.records.groups import age_band_labels
from psa.records.patients import Patients
from psa.records.remarks import Remarks, counted, list_rows
from psa.records.sparse import BORROWED, KAPLAN_MEIER, SurvivalEstimates, SurvivalRow
from psa.strata.spans import parse_span
from psa.tables.options import ReadOptions
from psa.tables.read import open_table

ICSS_AGES = (15, 45, 55, 65, 75)
ICSS_WEIGHTS = {
    "icss1": (0.07, 0.12, 0.23, 0.29, 0.29),
    "icss2": (0.28, 0.17, 0.21, 0.20, 0.14),
    "icss3": (0.60, 0.10, 0.10, 0.10, 0.10),
}


@dataclass(frozen=True)
class AgeStandard:
    name: str
    # The age at which each band but the first starts.
    starts: tuple[int, ...]
    # The weight of each band. They add up to 1.
    weights: Floats
    # The youngest and the oldest age that the standard is meant for.
    ages: tuple[float, float]


def _read_weights(source: object) -> AgeStandard:
    table = open_table(source, ReadOptions(), ["age", "age_band", "weight"])
    name = "age_band" if "age_band" in table else "age"
    if name not in table or "weight" not in table:
        raise InputError(
            f"{table.name}: a standard needs the columns age (such as 15-44, or the band's first age) and weight. "
            f"Its columns are {listing(table.columns)}."
        )
    weights = table.numbers("weight")
    bands = []
    for row, label in enumerate(table.labels(name)):
        band = parse_span(label)
        if band is None:
            table.faults.add(f'{table.locate(row, name)}: "{label[:40]}" is not an age or a range such as 45-54.')
        elif weights[row] <= 0:
            table.faults.add(f"{table.locate(row, 'weight')}: a weight must be above 0. Merge the band with another.")
        else:
            bands.append((int(np.ceil(max(band.low, 0))), band.high if band.high > band.low else None, row))
    table.faults.raise_any()
    bands.sort(key=lambda band: band[0])
    for (first, last, row), (following, _, _) in zip(bands, bands[1:], strict=False):
        if first == following or (last is not None and not following - 1 <= last <= following):
            raise InputError(
                f"{table.locate(row, name)}: the next band starts at {following}, which leaves a gap or an overlap. "
                "Give every age one band."
            )
    ordered = weights[[row for _, _, row in bands]]
    starts = tuple(first for first, _, _ in bands[1:])
    return AgeStandard(table.name, starts, ordered / ordered.sum(), (bands[0][0], bands[-1][1] or np.inf))


def read_standard(source: object, age_bands: Sequence[int] = ()) -> AgeStandard:
    """Return a named standard, or read one from a table. `age_bands`, if given, merges its bands into wider ones."""
    if isinstance(source, str) and source.casefold() in ICSS_WEIGHTS:
        weights = np.array(ICSS_WEIGHTS[source.casefold()])
        standard = AgeStandard(f"ICSS {source[-1]}", ICSS_AGES[1:], weights, (ICSS_AGES[0], np.inf))
    elif isinstance(source, str | Path) and not Path(source).suffix and not Path(source).exists():
        raise InputError(f'--standard takes {", ".join(ICSS_WEIGHTS)} or a file of weights; got "{source}".')
    else:
        standard = _read_weights(source)
    starts = tuple(age for age in age_bands if age != standard.ages[0])
    if not starts:
        return standard
    if not set(starts) <= set(standard.starts):
        raise InputError(
            f"With --standard, --age-bands can only merge the standard's bands. Choose among "
            f"{','.join(map(str, standard.starts))}, or give a file of weights for your own bands."
        )
    first_bands = [0, *(standard.starts.index(age) + 1 for age in starts)]
    return replace(standard, starts=starts, weights=np.add.reduceat(standard.weights, first_bands))


def report_standard(standard: AgeStandard, patients: Patients, remarks: Remarks) -> None:
    """Say which weights are used, and warn of patients whose ages the standard is not meant for."""
    pairs = zip(age_band_labels(standard.starts), standard.weights, strict=True)
    remarks.readings.append(f"standard: {standard.name}, with {', '.join(f'{w:.3g} for {band}' for band, w in pairs)}")
    youngest, oldest = standard.ages
    rows = patients.row_numbers[(patients.age < youngest) | (patients.age >= np.floor(oldest) + 1)]
    if len(rows):
        ages = f"{youngest:g} and over" if np.isinf(oldest) else f"{youngest:g} to {np.floor(oldest):g}"
        remarks.warn(
            "outside-standard",
            patients.file_name,
            f"{standard.name} is for ages {ages}. The nearest band took {counted(len(rows), 'patient')} of other ages "
            f"({list_rows(rows)}). Remove those records if they do not belong in the estimate.",
        )


def _combine(rows: list[SurvivalRow], bands: list[str], weights: Floats, group: int, method: str) -> SurvivalRow:
    """Standardise one group's bands. A blank band blanks the result, because other weights are another standard."""
    sources = np.array([row.source for row in rows])

    def mean(curves: list[EstimatedCurve]) -> EstimatedCurve:
        return standardise(EstimatedCurve(*np.swapaxes(curves, 0, 1)), weights, sources)

    notes = [f"age band {band}: {row.note}" for band, row in zip(bands, rows, strict=True) if row.note]
    estimators = {row.estimator for row in rows}
    if "" in estimators:
        estimator = ""
    elif estimators & {KAPLAN_MEIER, BORROWED}:
        estimator = f"{method}, partly filled"
    else:
        estimator = method
    return SurvivalRow(
        cases=sum(row.cases for row in rows),
        deaths=sum(row.deaths for row in rows),
        at_risk=np.sum([row.at_risk for row in rows], axis=0),
        observed=mean([row.observed for row in rows]),
        expected=weights @ np.array([row.expected for row in rows]),
        net=mean([row.net for row in rows]),
        crude_cancer=mean([row.crude_cancer for row in rows]),
        crude_other=mean([row.crude_other for row in rows]),
        estimator=estimator,
        source=group,
        note=". ".join(notes),
    )


def standardise_for_age(estimates: SurvivalEstimates, standard: AgeStandard, method: str) -> SurvivalEstimates:
    """Combine each group's age bands, which must be those of the standard, into one row."""
    bands = estimates.layout.bands
    rows = []
    for group in range(len(estimates.layout.groups)):
        band_rows = estimates.rows[group * len(bands) : (group + 1) * len(bands)]
        rows.append(_combine(band_rows, bands, standard.weights, group, method))
    return replace(estimates, layout=replace(estimates.layout, bands=[""]), rows=rows)
