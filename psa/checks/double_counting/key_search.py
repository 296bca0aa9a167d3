"""The state of the search in one key: its levels, the contexts in which they are compared, and what was found."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from psa.arrays import Array, Floats, Ints, first_positions, group_codes
from psa.checks.double_counting.counts import Counts
from psa.errors import listing
from psa.strata.coded import CodedLabels

# Smaller counts are often equal by chance.
MIN_REPEATED_COUNT = 50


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


class KeySearch:
    """`levels` and `contexts` give each row's level and context as numbers, and `labels` gives each level's label.

    `active` marks the rows that have not been left out. It is shared by all the keys, and is changed in place.
    """

    def __init__(self, key: str, keys: Mapping[str, CodedLabels], active: Array) -> None:
        self.active = active
        self.overlap = Overlap(key)
        self._key = keys[key]
        self.levels, self.labels = self._key
        # A key that only names the same levels again, such as the sites' codes, is not part of the context.
        self._other_keys = [other.codes for other in keys.values() if not np.array_equal(other.codes, self.levels)]

    @cached_property
    def contexts(self) -> Ints:
        return group_codes(self._other_keys, len(self.levels))

    def icd_texts(self, icd_columns: Sequence[CodedLabels]) -> list[str]:
        """Return the text that holds each level's ICD codes: its label, unless a column has one text for each level."""
        for column in reversed(icd_columns):
            code_of_level = column.codes[self._key.first_rows]
            if len(column.labels) > 1 and np.array_equal(code_of_level[self.levels], column.codes):
                return [column.labels[code] for code in code_of_level]
        return self.labels

    def rows_of(self, level: int) -> Array:
        """Return a mask of the level's active rows."""
        return self.active & (self.levels == level)

    def active_levels(self) -> list[int]:
        return np.flatnonzero(np.bincount(self.levels[self.active])).tolist()

    def level_sizes(self, values: Floats) -> Floats:
        """Add up the active rows' values in each level."""
        rows = self.active & np.isfinite(values)
        return np.bincount(self.levels[rows], values[rows], len(self.labels)).astype(float)

    def levels_by_context(self) -> list[tuple[int, ...]]:
        """Return each distinct set of two or more levels that share a context."""
        if not self.active.any():
            return []
        present = _incidence(self.contexts[self.active], self.levels[self.active])
        present.data[:] = 1
        # Contexts that have the same levels have the same sum of random weights, so only one of them is looked at.
        signatures = present @ np.random.default_rng(0).integers(2**48, size=present.shape[1])
        examples = first_positions(group_codes([signatures], len(signatures)))
        groups = (present.indices[present.indptr[context] : present.indptr[context + 1]] for context in examples)
        return sorted(tuple(group.tolist()) for group in groups if len(group) > 1)

    def share_a_context(self, level: int, others: list[int]) -> bool:
        contexts_of_others = self.contexts[self.active & np.isin(self.levels, others)]
        return bool(np.isin(self.contexts[self.rows_of(level)], contexts_of_others).any())

    def counts_by_context(self, values: Floats) -> Counts:
        return Counts(values[self.active], self.levels[self.active], self.contexts[self.active])

    def counts_overall(self, values: Floats, rows: Array) -> Counts:
        """Return the counts of the active rows in a mask, added up over all the other keys."""
        rows = rows & self.active
        return Counts(values[rows], self.levels[rows], np.zeros(rows.sum(), np.int64))

    def arrangements(self, values: Floats) -> Iterator[Counts]:
        """Yield the counts in ever wider contexts, because a total may differ from its parts in other keys too.

        The first contexts use all the other keys. The second leave out the keys that keep some levels apart from the
        rest, as a type of rate may keep "All ages" from the age bands. The last arrangement has one context.
        """
        yield self.counts_by_context(values)
        crossed_keys = [codes for codes in self._other_keys if self._is_crossed_with(codes)]
        if len(crossed_keys) < len(self._other_keys):
            contexts = group_codes(crossed_keys, len(values))
            rows = np.flatnonzero(self.active)
            # A total may be printed once for each label of a key that was left out.
            copies = group_codes([self.levels[rows], contexts[rows], values[rows]], len(rows))
            is_first_copy = first_positions(copies)[copies] == np.arange(len(rows))
            rows = rows[is_first_copy | ~(values[rows] >= MIN_REPEATED_COUNT)]
            yield Counts(values[rows], self.levels[rows], contexts[rows])
        # In a full grid, a sum that fails in the contexts can hold overall only by chance.
        context_count = np.count_nonzero(np.bincount(self.contexts[self.active]))
        is_nearly_full = self.active.sum() >= 0.8 * context_count * len(self.active_levels())
        if crossed_keys and not is_nearly_full:
            yield self.counts_overall(values, self.active)

    def _is_crossed_with(self, codes: Ints) -> bool:
        """Whether the labels of another key link all the levels of this one, by sharing rows with them."""
        levels = self.levels[self.active]
        first_label = len(self.labels)
        size = first_label + int(codes.max()) + 1
        links = _incidence(levels, first_label + codes[self.active], (size, size))
        components = connected_components(links, directed=False)[1][levels]
        return bool((components == components[0]).all())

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


def _incidence(rows: Ints, columns: Ints, shape: tuple[int, int] | None = None) -> sparse.csr_array:
    """Count how often each pair of numbers occurs."""
    return sparse.csr_array((np.ones(len(rows), np.int64), (rows, columns)), shape)
