"""Detects total rows by their labels, such as "Total" or "All cancers". Summing them would count patients twice.

`psa.strata.keys` refuses or drops these rows. A total row with any other label is detected from its counts, by
`psa.checks.double_counting`.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from psa import words
from psa.arrays import Array, Ints, group_codes
from psa.strata.coded import CodedLabels, code_labels
from psa.tables.table import Table


class _ColumnWithTotals(NamedTuple):
    """Each array has an element for each row. A row's context is its combination of labels in the other keys."""

    has_total_label: Array
    # The rows that show that the table holds the parts of the totals.
    is_part: Array
    # The rows whose label makes them totals even if their context is not split.
    is_always_total: Array
    contexts: Ints


class LabelledTotals:
    """Finds the rows that are labelled as totals, in the whole of a table or among any selection of its rows.

    `notes` may hold the table's first column if that is not a key, because some exports say "Total" there.
    """

    def __init__(self, keys: Mapping[str, CodedLabels], notes: Mapping[str, CodedLabels]) -> None:
        self._columns: dict[str, _ColumnWithTotals] = {}
        for name, column in {**keys, **notes}.items():
            totals = list(filter(is_total_label, column.labels))
            if not totals:
                continue
            has_total_label = column.rows_with(totals)
            # In a column of notes, the rows with an empty cell are the parts.
            is_part = ~has_total_label if name in notes else ~column.rows_with([*totals, ""])

            # A label such as "All ages" is a total only in a context that is also split by age, or that lacks a label.
            other_keys = [other for key, other in keys.items() if key != name]
            never_unsplit = [label for label in totals if not words.UNSPLIT_LABEL.fullmatch(_without_marks(label))]
            is_always_total = column.rows_with(never_unsplit)
            for other in other_keys:
                is_always_total |= other.rows_with([""])
            contexts = group_codes([other.codes for other in other_keys], len(column.codes))
            self._columns[name] = _ColumnWithTotals(has_total_label, is_part, is_always_total, contexts)

    def among(self, rows: Array) -> dict[str, Array]:
        """Map each column that labels some of the rows in a mask as totals to a mask of those rows."""
        totals = {}
        for name, column in self._columns.items():
            # If a column has nothing but totals, as when sex is always "Persons", the rows do not hold their parts.
            if not (rows & column.is_part).any():
                continue
            is_split = np.zeros(len(rows), bool)
            is_split[column.contexts[rows & ~column.has_total_label]] = True
            is_total = rows & column.has_total_label & (column.is_always_total | is_split[column.contexts])
            if is_total.any():
                totals[name] = is_total
        return totals


def named_totals(table: Table, keys: list[str]) -> dict[int, str]:
    """Map the position of each row that is labelled as a total to the column that has the label."""
    key_columns = [table.column(key) for key in keys]
    coded_keys = {key: code_labels(column) for key, column in zip(keys, key_columns, strict=True)}
    notes = {
        name: code_labels(table.column(name))
        for name in table.columns[:1]
        if table.columns.count(name) == 1 and table.column(name) not in key_columns
    }
    total_rows: dict[int, str] = {}
    for name, is_total in LabelledTotals(coded_keys, notes).among(np.ones(len(table), bool)).items():
        for row in np.flatnonzero(is_total).tolist():
            total_rows.setdefault(row, name)
    return total_rows


def is_total_label(label: str) -> bool:
    text = _without_marks(label)
    # ALL is acute lymphoblastic leukaemia, and "all other sites" is not a total.
    return label != "ALL" and " other " not in text and words.TOTAL_LABEL.fullmatch(text) is not None


def _without_marks(label: str) -> str:
    """Fold a label's case, and remove footnote marks and punctuation from its end."""
    return label.casefold().rstrip("*†‡:. ")
