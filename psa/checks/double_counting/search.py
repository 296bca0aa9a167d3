"""Searches each key of a table for levels that overlap, and decides which of them should be left out."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import TypeVar

import numpy as np

from psa import words
from psa.arrays import Array, Floats, first_positions, group_codes
from psa.checks.double_counting import counts, labels, ranges
from psa.errors import listing
from psa.strata.spans import parse_span
from psa.tables.table import Table
from psa.tables.text import normalise_name

Range = TypeVar("Range")


@dataclass
class Overlap:
    """The levels of one key whose patients are in other rows too."""

    key: str
    # Each label that should be left out, with the reason, such as 'includes "Colon", "Rectum"'.
    reasons: dict[str, str] = field(default_factory=dict)
    # The positions in the table of the rows with those labels.
    rows: list[int] = field(default_factory=list)
    # Those of the labels that could be kept alone, in place of all the others.
    instead: list[str] = field(default_factory=list)
    # The key's other labels.
    remaining: list[str] = field(default_factory=list)


def find_overlaps(table: Table, sizes: dict[str, Floats]) -> Iterator[Overlap]:
    """Yield an overlap for each key that has one. `sizes` holds the columns that count patients, by name.

    The rows of each finding are left out of the later searches, so that one fault is reported once.
    """
    key_labels = table.keys or {name: table.cells(name) for name in table.columns[:1] if table.is_text(name)}
    keys = {key: np.array(column) for key, column in key_labels.items()}
    active = np.ones(len(table), bool)
    patients = next(iter(sizes.values()), None)
    for name in keys:
        search = _KeySearch(table, name, keys, active)
        _find_overlapping_ranges(search)
        _find_summaries(search)
        _find_nested_labels(search, patients)
        for column, values in sizes.items():
            _find_repeats_and_sums(search, column, values)
        overlap = search.overlap
        if overlap.rows:
            overlap.remaining = [label for label in search.labels if label not in overlap.reasons]
            yield overlap


class _KeySearch:
    """The state of the search in one key.

    `levels` and `contexts` give each row's level and context as numbers, and `labels` gives each level's label.
    `active` marks the rows that have not been left out. It is shared by all the keys, and is changed in place.
    """

    def __init__(self, table: Table, key: str, keys: dict[str, Array], active: Array) -> None:
        self.active = active
        self.overlap = Overlap(key)
        self.levels = group_codes([keys[key]], len(table))
        first_rows = first_positions(self.levels)
        self.labels: list[str] = keys[key][first_rows].tolist()
        # A key that only names the same levels again, such as the sites' codes, is not part of the context.
        other_keys = [
            column for column in keys.values() if not np.array_equal(group_codes([column], len(table)), self.levels)
        ]
        self.contexts = group_codes(other_keys, len(table))
        # A level's ICD codes are read from its label, unless a column of ICD codes has one text for each level.
        self.icd_texts = self.labels
        for column in table.all_columns:
            if words.ICD_COLUMN.search(column.header.name.casefold()):
                cells = np.array(column.texts)
                if (cells == cells[first_rows][self.levels]).all() and len(set(cells)) > 1:
                    self.icd_texts = cells[first_rows].tolist()

    def rows_of(self, level: int) -> Array:
        """Return a mask of the level's active rows."""
        return self.active & (self.levels == level)

    def active_levels(self) -> list[int]:
        return np.unique(self.levels[self.active]).tolist()

    def levels_by_context(self) -> list[tuple[int, ...]]:
        """Return each distinct set of two or more levels that share a context."""
        rows = np.flatnonzero(self.active)
        rows = rows[np.lexsort([self.levels[rows], self.contexts[rows]])]
        context_starts = np.flatnonzero(np.diff(self.contexts[rows])) + 1
        groups = np.split(self.levels[rows], context_starts)
        return sorted({tuple(group.tolist()) for group in groups if len(group) > 1})

    def share_a_context(self, level: int, others: list[int]) -> bool:
        contexts_of_others = self.contexts[self.active & np.isin(self.levels, others)]
        return bool(np.isin(self.contexts[self.rows_of(level)], contexts_of_others).any())

    def active_counts(self, values: Floats) -> counts.Counts:
        rows = self.active & np.isfinite(values)
        return counts.Counts(np.rint(values[rows]).astype(np.int64), self.levels[rows], self.contexts[rows])

    def quote(self, levels: Sequence[int]) -> str:
        return listing([f'"{self.labels[level]}"' for level in levels], 5)

    def leave_out(self, level: int, reason: str, can_stand_alone: bool = False) -> None:
        """Record that a level overlaps others. If it `can_stand_alone`, the user might keep it and drop the others."""
        rows = self.rows_of(level)
        if not rows.any():
            return
        label = self.labels[level]
        self.overlap.reasons[label] = reason
        self.overlap.rows += np.flatnonzero(rows).tolist()
        if can_stand_alone:
            self.overlap.instead.append(label)
        self.active &= ~rows


def _find_overlapping_ranges(search: _KeySearch) -> None:
    spans = [parse_span(label) for label in search.labels]
    for level, other in _overlapping_pairs(search, spans, ranges.overlapping_spans):
        search.leave_out(level, f"overlaps {search.quote([other])}", can_stand_alone=True)
    codes = [ranges.icd_codes(text) for text in search.icd_texts]
    for level, other in _overlapping_pairs(search, codes, ranges.overlapping_codes):
        search.leave_out(level, f"has ICD codes in common with {search.quote([other])}")


def _overlapping_pairs(
    search: _KeySearch, range_of_level: list[Range], find: Callable[[list[Range]], dict[int, int]]
) -> list[tuple[int, int]]:
    """Apply `find` within each context. Return each level to leave out, with a level that it overlaps."""
    if sum(map(bool, range_of_level)) < 2:
        return []
    pairs: dict[int, int] = {}
    for levels in search.levels_by_context():
        for left_out, kept in find([range_of_level[level] for level in levels]).items():
            pairs[levels[left_out]] = levels[kept]
    return sorted(pairs.items())[: counts.MAX_CANDIDATES]


def _find_summaries(search: _KeySearch) -> None:
    """Leave out levels such as "Age-standardised". Where a context has only such levels, its first one stays."""
    summaries = {level for level, label in enumerate(search.labels) if labels.is_summary(labels.bare_label(label))}
    if not summaries:
        return
    for levels in search.levels_by_context():
        kept = [level for level in levels if level not in summaries] or [levels[0]]
        for level in sorted(summaries.intersection(levels) - set(kept)):
            search.leave_out(level, f"has the same patients as {search.quote(kept)}", can_stand_alone=True)


def _find_nested_labels(search: _KeySearch, patients: Floats | None) -> None:
    """Leave out levels whose words say that they include others, or are part of another, if the counts allow it."""
    bare_labels = [labels.bare_label(label) for label in search.labels]

    @cache
    def size(level: int) -> float:
        return 1.0 if patients is None else float(np.nansum(patients[search.rows_of(level)]))

    if patients is not None:
        for whole, label in enumerate(bare_labels):
            if not labels.may_be_everyone(label):
                continue
            parts = [level for level in search.active_levels() if level != whole]
            if len(parts) > 1 and search.share_a_context(whole, parts) and size(whole) >= 0.9 * sum(map(size, parts)):
                search.leave_out(whole, f"includes {search.quote(parts)}", can_stand_alone=True)

    # Registries count a patient with tumours in two members once in the group, so the counts need not add up exactly.
    for whole, parts in labels.known_groups(bare_labels):
        if not search.share_a_context(whole, parts) or size(whole) < 0.9 * max(map(size, parts)):
            continue
        if len(parts) > 1 and sum(map(size, parts)) >= 0.95 * size(whole):
            search.leave_out(whole, f"includes {search.quote(parts)}")
        else:
            for part in parts:
                search.leave_out(part, f"is part of {search.quote([whole])}")

    if patients is not None:
        for whole, parts in labels.composites(bare_labels):
            if search.share_a_context(whole, parts) and abs(sum(map(size, parts)) - size(whole)) <= 0.02 * size(whole):
                search.leave_out(whole, f"includes {search.quote(parts)}")


def _find_repeats_and_sums(search: _KeySearch, column: str, values: Floats) -> None:
    """Leave out levels whose counts in one column repeat another level's, or are the sum of other levels'."""
    if (search.active & np.isfinite(values)).sum() < 2:
        return
    key_name = normalise_name(search.overlap.key)
    repeats = counts.repeats(
        search.active_counts(values),
        divides_patients=bool(words.PATIENT_GROUP_KEY.search(key_name)),
        lists_measures=bool(words.MEASURE_KEY.search(key_name)),
    )
    for level, original in sorted(repeats.items()):
        # Men and women are different patients, whatever their counts.
        if not all(labels.is_sex(labels.bare_label(search.labels[i])) for i in (level, original)):
            search.leave_out(level, f"repeats the {column} of {search.quote([original])}", can_stand_alone=True)
    for level, parts in counts.sums(search.active_counts(values)).items():
        is_grand_total = len(parts) > 2 and len(parts) == len(search.active_levels()) - 1
        named_parts = "all the others" if is_grand_total else search.quote(parts)
        search.leave_out(level, f"equals {named_parts} together in {column}", can_stand_alone=is_grand_total)
