"""Shares that sum to 1: a Dirichlet distribution, over named parts or over rows."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from psa.errors import InputError
from psa.sampling.joint import NamedShare, RowShares, dirichlet_gammas
from psa.scenario.parameters.numbers import StatedNumbers
from psa.scenario.parameters.parameter import Parameter


def _as_counts(stated: StatedNumbers, values: Mapping[str, Any], totals: Any) -> dict[str, Any]:
    """With `n`, the numbers are only in proportion."""
    for row in np.flatnonzero(totals == 0):
        stated.faults.add(f"{stated.locate(int(row), [*values][-1])}: the counts are all 0, so they give no shares.")
    if "n" in stated.entry.table:
        size = stated.by_row("n", stated.entry.table["n"])
        if np.any(size <= 0):
            raise InputError("n is the number of patients behind the shares, and must be above 0.")
        values = {key: counts * size / np.where(totals == 0, 1, totals) for key, counts in values.items()}
    elif np.all(abs(totals - 1) < 0.025) and any(np.any(counts % 1 > 0) for counts in values.values()):
        stated.notes.append(
            f"{stated.entry.where}: the counts add up to 1, so they look like proportions, and amount to a sample of "
            "one patient. Give the real counts, or add the size of the sample, as in n = 100."
        )
    for key, counts in values.items():
        # Below this, draws of a share would underflow.
        for row in np.flatnonzero((counts < 0.02) & (counts != 0)):
            stated.faults.add(f"{stated.locate(int(row), key)}: a count must be 0, or at least 0.02.")
    return dict(values)


def dirichlet(blank: Parameter, stated: StatedNumbers) -> list[Parameter]:
    stated.only("dist", "counts", "n", "per", "min", "max", "independent")
    entry, strata, name = stated.entry, stated.strata, blank.name
    if "min" in entry.table or "max" in entry.table:
        raise InputError("shares that must sum to 1 cannot be truncated one by one. Remove min and max.")
    counts = entry.table.get("counts")
    if isinstance(counts, dict) and len(counts) > 1:
        values = {f"{name}_{part}": stated.by_row(f"{name}_{part}", count) for part, count in counts.items()}
        values = _as_counts(stated, values, sum(values.values()))
        grouping = stated.grouping(values)
        parts = {
            entry.stream(part): dirichlet_gammas(count) for part, count in stated.by_unit(values, grouping).items()
        }
        return [
            stated.drawn(replace(blank, name=part), NamedShare(entry.stream(part), parts), grouping, tie=name)
            for part in values
        ]
    if not isinstance(counts, str | list) or len(strata) == 1 and isinstance(counts, list):
        raise InputError(
            'counts should be a column, as in counts = "n", for shares across rows; or two or more named counts, '
            f"as in counts = {{ early = 60, late = 40 }}, which gives {name}_early and {name}_late."
        )
    by_row = stated.by_row("counts", counts)
    sets = strata.grouping(stated.per).codes if stated.per else np.zeros(len(by_row), np.int64)
    by_row = _as_counts(stated, {"counts": by_row}, np.bincount(sets, by_row)[sets])["counts"]
    return [stated.drawn(blank, RowShares(by_row, sets, strata.order), stated.rows(), tie=name)]
