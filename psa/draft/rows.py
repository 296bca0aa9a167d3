"""Works out which rows a run would keep under some answers, and how many patients they hold."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from psa.arrays import Array, Ints, group_codes
from psa.draft.measures import Measure
from psa.draft.questions import Consequence, ReferenceGroup, Rows
from psa.draft.survey import Survey
from psa.strata.coded import code_labels
from psa.strata.patients import largest_rows
from psa.strata.total_rows import LabelledTotals


class Selection(NamedTuple):
    """The answers that decide which rows count. `filters` has the answers about rows, by key."""

    filters: Mapping[str, Rows]
    counted: Measure | None = None
    estimate: Measure | None = None
    reference: ReferenceGroup | None = None

    def with_filter(self, key: str, rows: Rows) -> "Selection":
        return self._replace(filters={**self.filters, key: rows})


class RowSelector:
    """Applies selections to one table. Every method takes time in proportion to the rows, and returns masks of them."""

    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        self._every_row = np.ones(len(survey.table), bool)
        self._masks: dict[tuple[str, Rows], Array] = {}
        self._contexts: dict[str, Ints] = {}
        notes = {}
        first = next((column for column in survey.table.all_columns if column.header.name), None)
        if first and first not in survey.key_columns and not any(first is other.column for other in survey.measures):
            notes[""] = survey.labels.get(first) or code_labels(first)
        self._totals = LabelledTotals(survey.keys, notes)
        # The rows of the whole table that are labelled as totals, by key. Those of a column of notes are under "".
        self.labelled_totals = self._totals.among(self._every_row)

    def filtered(self, filters: Mapping[str, Rows]) -> Array:
        """Return the rows that the `keep` and `drop` options leave."""
        rows = self._every_row.copy()
        for key, answer in filters.items():
            if (key, answer) not in self._masks:
                listed = self._survey.keys[key].rows_with(answer.labels)
                self._masks[key, answer] = listed if answer.action == "keep" else ~listed
            rows &= self._masks[key, answer]
        return rows

    def chosen(self, filters: Mapping[str, Rows]) -> Array:
        """Return the rows that are left after `total_rows = "drop"` too, which a draft gives wherever it applies."""
        rows = self.filtered(filters)
        without_totals = rows.copy()
        for is_total in self._totals.among(rows).values():
            without_totals &= ~is_total
        return without_totals if without_totals.any() else rows

    def _complete(self, rows: Array, selection: Selection) -> Array:
        """Return the rows that have their numbers and a reference row."""
        complete = rows.copy()
        for measure in (selection.counted, selection.estimate):
            if measure:
                complete &= ~measure.missing
        if selection.reference is None:
            return complete

        key = selection.reference.key
        if key not in self._contexts:
            other_keys = [other.codes for name, other in self._survey.keys.items() if name != key]
            self._contexts[key] = group_codes(other_keys, len(rows))
        contexts = self._contexts[key]
        has_reference = np.zeros(len(rows), bool)
        has_reference[contexts[complete & self._survey.keys[key].rows_with([selection.reference.label])]] = True
        complete &= has_reference[contexts]
        if complete.sum() == rows.sum():
            return complete
        # Once incomplete rows are dropped, a reference row goes too if no other row refers to it.
        return complete & (np.bincount(contexts[complete], minlength=len(rows))[contexts] > 1)

    def kept(self, selection: Selection) -> Array:
        """Return the rows that a run would use."""
        return self._complete(self.chosen(selection.filters), selection)

    def consequence(self, selection: Selection, with_largest: bool = False) -> Consequence:
        chosen = self.chosen(selection.filters)
        rows = self._complete(chosen, selection)
        row_count = int(rows.sum())
        incomplete_rows = int(chosen.sum()) - row_count
        if selection.counted is None:
            return Consequence(row_count, None, incomplete_rows)
        counts = np.where(rows, selection.counted.values, np.nan)
        largest = largest_rows(counts, self._label_of) if with_largest else ()
        return Consequence(row_count, float(np.nansum(counts)), incomplete_rows, largest)

    def _label_of(self, row: int) -> str:
        labels = [key.labels[key.codes[row]] for key in self._survey.keys.values()]
        return ", ".join(labels) or f"row {self._survey.table.row_numbers[row]}"
