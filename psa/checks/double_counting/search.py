"""Searches each key of a table for levels that overlap, and decides which of them should be left out."""

from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

import numpy as np

from psa import words
from psa.arrays import Array, Floats
from psa.checks.double_counting import counts, labels, ranges
from psa.checks.double_counting.key_search import KeySearch, Overlap
from psa.checks.double_counting.near_sums import near_sums, repeated_block
from psa.strata.coded import CodedLabels, code_labels
from psa.strata.spans import parse_span
from psa.strata.total_rows import is_total_label
from psa.tables.table import Table
from psa.tables.text import normalise_name

Range = TypeVar("Range")

# A key with more labels than this identifies people or small areas, and only its counts are searched.
MAX_LABELS_READ = 5000
# Totals may be nested, as a nation holds states that hold counties. Each round of the search removes one layer.
MAX_ROUNDS = 4


def icd_columns(table: Table) -> list[CodedLabels]:
    """Return the table's columns that are named as ICD codes."""
    return [
        code_labels(column) for column in table.all_columns if words.ICD_COLUMN.search(column.header.name.casefold())
    ]


def find_overlaps(
    keys: Mapping[str, CodedLabels], sizes: Mapping[str, Floats], icd: Sequence[CodedLabels], rows: Array
) -> list[Overlap]:
    """Return an overlap for each key that has one, among the rows in the mask `rows`.

    `sizes` holds the columns that count patients, by name, and `icd` the columns of ICD codes. The rows of each
    finding are left out of the later searches, so that one fault is reported once.
    """
    active = rows.copy()
    searches = [KeySearch(name, keys, active) for name, key in keys.items() if len(key.labels) > 1]
    patients = next(iter(sizes.values()), None)
    for search in searches:
        if len(search.labels) <= MAX_LABELS_READ:
            _find_overlapping_ranges(search, icd)
            _find_summaries(search)
            _find_nested_labels(search, patients)
        for column, values in sizes.items():
            _find_repeats(search, column, values)
    # Sums come last, because a repeated row in any key would spoil them.
    for search in searches:
        for column, values in sizes.items():
            for _ in range(MAX_ROUNDS):
                if not _find_sums(search, column, values) and not _find_far_larger_level(search, column, values):
                    break
    return [search.overlap for search in searches if search.overlap.reasons]


def _find_overlapping_ranges(search: KeySearch, icd: Sequence[CodedLabels]) -> None:
    spans = [parse_span(label) for label in search.labels]
    for level, other in _overlapping_pairs(search, spans, ranges.overlapping_spans):
        search.leave_out(level, f"overlaps {search.quote([other])}", can_stand_alone=True)
    codes = [ranges.icd_codes(text) for text in search.icd_texts(icd)]
    for level, other in _overlapping_pairs(search, codes, ranges.overlapping_codes):
        search.leave_out(level, f"has ICD codes in common with {search.quote([other])}")


def _overlapping_pairs(
    search: KeySearch, range_of_level: list[Range], find: Callable[[list[Range]], dict[int, int]]
) -> list[tuple[int, int]]:
    """Apply `find` within each context. Return each level to leave out, with a level that it overlaps."""
    if sum(map(bool, range_of_level)) < 2:
        return []
    pairs: dict[int, int] = {}
    for levels in search.levels_by_context():
        for left_out, kept in find([range_of_level[level] for level in levels]).items():
            pairs[levels[left_out]] = levels[kept]
    return sorted(pairs.items())[: counts.MAX_CANDIDATES]


def _find_summaries(search: KeySearch) -> None:
    """Leave out levels such as "Age-standardised". Where a context has only such levels, its first one stays."""
    summaries = {level for level, label in enumerate(search.labels) if labels.is_summary(labels.bare_label(label))}
    if not summaries:
        return
    for levels in search.levels_by_context():
        kept = [level for level in levels if level not in summaries] or [levels[0]]
        for level in sorted(summaries.intersection(levels) - set(kept)):
            search.leave_out(level, f"has the same patients as {search.quote(kept)}", can_stand_alone=True)


def _find_nested_labels(search: KeySearch, patients: Floats | None) -> None:
    """Leave out levels whose words say that they include others, or are part of another, if the counts allow it."""
    bare_labels = [labels.bare_label(label) for label in search.labels]
    level_sizes = np.ones(len(bare_labels)) if patients is None else search.level_sizes(patients)

    def size(level: int) -> float:
        return 0.0 if search.labels[level] in search.overlap.reasons else float(level_sizes[level])

    if patients is not None:
        for whole, label in enumerate(bare_labels):
            if not labels.may_be_everyone(label) and not is_total_label(search.labels[whole]):
                continue
            parts = [level for level in search.active_levels() if level != whole]
            rest = sum(map(size, parts))
            # A total that has other labels than its parts in the other keys must come close to their sum.
            is_close = 0 < 0.95 * rest <= size(whole) <= 1.25 * rest
            is_large = labels.may_be_everyone(label) and size(whole) >= 0.9 * rest
            if len(parts) > 1 and (is_close or (is_large and search.share_a_context(whole, parts))):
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


def _find_repeats(search: KeySearch, column: str, values: Floats) -> None:
    """Leave out levels whose counts in one column repeat another level's."""
    if (search.active & np.isfinite(values)).sum() < 2:
        return
    key_name = normalise_name(search.overlap.key)
    repeats = counts.repeats(
        search.counts_by_context(values),
        divides_patients=bool(words.PATIENT_GROUP_KEY.search(key_name)),
        lists_measures=bool(words.MEASURE_KEY.search(key_name)),
    )
    for level, original in sorted(repeats.items()):
        # Men and women are different patients, whatever their counts.
        if not all(labels.is_sex(labels.bare_label(search.labels[i])) for i in (level, original)):
            search.leave_out(level, f"repeats the {column} of {search.quote([original])}", can_stand_alone=True)


def _find_sums(search: KeySearch, column: str, values: Floats) -> bool:
    """Leave out levels whose counts in one column are the sum of other levels'. Return whether there were any."""
    level_count = len(search.active_levels())
    if level_count < 3 or (search.active & np.isfinite(values)).sum() < 3:
        return False
    for arrangement in search.arrangements(values):
        for find, verb in ((counts.sums, "equals"), (near_sums, "nearly equals")):
            parts_of = find(arrangement)
            for level, parts in parts_of.items():
                is_grand_total = len(parts) == level_count - 1
                named_parts = "all the others" if is_grand_total and len(parts) > 2 else search.quote(parts)
                search.leave_out(level, f"{verb} {named_parts} together in {column}", can_stand_alone=is_grand_total)
            if parts_of:
                return True
    block = repeated_block(search.counts_overall(values, search.active))
    for level in block:
        search.leave_out(level, f"is one of {len(block)} labels that together equal all the others in {column}")
    return bool(block)


def _far_larger_ratio(other_levels: int) -> float:
    """How many times the rest a level must be to count as far larger. Among a few levels, one often dominates."""
    if other_levels >= 12:
        return 3
    return 15 if other_levels >= 3 else 100


def _find_far_larger_level(search: KeySearch, column: str, values: Floats) -> bool:
    """Leave out a level that is far larger than all the rest together, as a nation is beside one state's counties."""
    sizes = search.level_sizes(values)
    largest = int(sizes.argmax())
    rest = sizes.sum() - sizes[largest]
    others = [level for level in np.flatnonzero(sizes).tolist() if level != largest]
    if len(others) < 2 or sizes[largest] <= rest:
        return False
    # A label such as "Not staged" may be large only because it has many more rows than the others.
    row_counts = search.level_sizes(np.ones(len(values)))
    if row_counts[largest] > 2 * row_counts[others].max():
        return False
    if sizes[largest] < _far_larger_ratio(len(others)) * rest:
        # A smaller margin is enough if the level is also larger than a total of the rest.
        without_largest = search.counts_overall(values, search.levels != largest)
        if len(others) < 3 or all(len(parts) < len(others) - 1 for parts in near_sums(without_largest).values()):
            return False
    reason = f"is {sizes[largest] / rest:,.0f} times as large as all the others together in {column}"
    search.leave_out(largest, reason, can_stand_alone=True)
    return True
