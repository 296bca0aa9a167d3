"""Finds total rows and repeated rows by arithmetic on their counts of patients.

Counts can also agree by chance, so each finding is weighed by how often a sound table would show one as good.
Candidates come from a few contexts, and are then checked in all of them.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import accumulate, combinations, islice
from math import comb, exp, gcd, lgamma, log, sqrt
from typing import NamedTuple

import numpy as np
from scipy import sparse

from psa.arrays import Floats, Ints, first_positions, group_codes

# A sum is reported if a sound table would show it with a smaller chance than this.
MAX_CHANCE = 0.01
# The share of contexts in which a sum must be exact. It is below 1 because registries round and suppress some cells.
MIN_EXACT_SHARE = 0.8
# Two levels are compared in full only if their counts are equal in at least this share of the rows of one of them.
MIN_TIED_SHARE = 0.1
MAX_CANDIDATES = 200
# The longest run of neighbouring levels that is tried as the parts of a subtotal.
MAX_SUBTOTAL_PARTS = 200
# Every pair and every triple of levels is tried only if the key has at most this many levels.
MAX_LEVELS_FOR_PAIRS = 300
MAX_LEVELS_FOR_TRIPLES = 50


class Counts:
    """One column's counts, by level and context. Rows that share both are added together, and NaN is suppressed.

    `values`, `levels` and `contexts` have an element for each published count, which is rounded to a whole number.
    """

    def __init__(self, values: Floats, levels: Ints, contexts: Ints) -> None:
        shape = (int(levels.max()) + 1, int(contexts.max()) + 1)
        is_known = np.isfinite(values)
        self._matrix = sparse.csr_array(
            (np.rint(values[is_known]).astype(np.int64), (levels[is_known], contexts[is_known])), shape
        )
        published = self._matrix.tocoo(copy=True)
        self.values: Ints = published.data
        self.levels: Ints = published.row.astype(np.int64)
        self.contexts: Ints = published.col.astype(np.int64)
        # One is added, so that a count of 0 differs from a missing row.
        self._matrix.data += 1
        # The levels that have a row, whether or not its count is published.
        self.present_levels = np.flatnonzero(np.bincount(levels))
        # What the counts seem to be rounded to, such as 5.
        self.step = max(1, int(np.gcd.reduce(self.values)))

    def fullest_contexts(self) -> Ints:
        """Return the contexts that have a published count, from that with most to that with fewest."""
        rows = np.bincount(self.contexts)
        patients = np.bincount(self.contexts, self.values)
        return np.lexsort([-patients, -rows])[: np.count_nonzero(rows)]

    def of_level(self, level: int) -> tuple[Ints, Ints]:
        """Return the contexts in which a level has a row, and its counts in them."""
        stored = slice(*self._matrix.indptr[level : level + 2])
        return self._matrix.indices[stored], self._matrix.data[stored] - 1

    def at(self, levels: list[int], contexts: Ints) -> Ints:
        """Return counts of shape (levels, contexts), with -1 where there is no row."""
        return self._matrix[levels][:, contexts].toarray() - 1


class _CandidateSum(NamedTuple):
    """A level that may be the sum of others. `tries` is about how many sums of this kind were tried to find it."""

    whole: int
    parts: list[int]
    tries: float


def sums(counts: Counts) -> dict[int, list[int]]:
    """Map each level whose counts are the sums of other levels' counts to those other levels."""
    parts_of: dict[int, list[int]] = {}
    for candidate in _candidate_sums(counts):
        if candidate.whole not in parts_of and _chance_of_sum(counts, candidate) < MAX_CHANCE:
            parts_of[candidate.whole] = candidate.parts
    return parts_of


def _candidate_sums(counts: Counts) -> Iterator[_CandidateSum]:
    """Search the three fullest contexts together, and then two middling ones."""
    fullest = counts.fullest_contexts()
    samples = [fullest[:3]]
    if len(fullest) > 3:
        middle = len(fullest) // 2
        samples.append(fullest[middle : middle + 2])
    for contexts in samples:
        # A level's counts in several contexts are packed side by side into one long integer. Such integers add up
        # only if the counts do in each context.
        packed: Counter[int] = Counter()
        for slot, context in enumerate(contexts):
            in_context = counts.contexts == context
            for level, value in zip(
                counts.levels[in_context].tolist(), counts.values[in_context].tolist(), strict=True
            ):
                packed[level] += value << (64 * slot)
        levels = sorted(level for level, number in packed.items() if number)
        for whole, parts, tries in islice(_exact_sums([packed[level] for level in levels]), MAX_CANDIDATES):
            yield _CandidateSum(levels[whole], [levels[part] for part in parts], tries)


def _exact_sums(numbers: list[int]) -> Iterator[_CandidateSum]:
    """Find positive numbers that are sums of others, by position, with the likeliest kinds of total first."""
    size = len(numbers)
    running = [0, *accumulate(numbers)]

    # A grand total: the sum of all the others.
    for i, number in enumerate(numbers):
        if 2 * number == running[-1]:
            yield _CandidateSum(i, [j for j in range(size) if j != i], 1)

    # A subtotal: the sum of the levels directly after it, or directly before it.
    position_in_running = {total: position for position, total in enumerate(running)}
    for i, number in enumerate(numbers):
        after = range(i + 1, position_in_running.get(running[i + 1] + number, 0))
        before = range(position_in_running.get(running[i] - number, i), i)
        for neighbours in (after, before):
            if 1 < len(neighbours) <= MAX_SUBTOTAL_PARTS:
                yield _CandidateSum(i, list(neighbours), size * len(neighbours))

    # The sum of any two or three levels.
    position_of = {number: i for i, number in enumerate(numbers)}
    for part_count, max_levels in ((2, MAX_LEVELS_FOR_PAIRS), (3, MAX_LEVELS_FOR_TRIPLES)):
        if size <= max_levels:
            for parts in combinations(range(size), part_count):
                whole = position_of.get(sum(map(numbers.__getitem__, parts)))
                if whole is not None:
                    yield _CandidateSum(whole, list(parts), comb(size, part_count + 1))

    # The sum of a run of neighbouring levels anywhere in the table.
    if size <= MAX_LEVELS_FOR_PAIRS:
        for start, stop in combinations(range(size + 1), 2):
            whole = position_of.get(running[stop] - running[start])
            if stop - start > 2 and whole is not None:
                yield _CandidateSum(whole, list(range(start, stop)), size**3 / 6)


def _chance_of_sum(counts: Counts, candidate: _CandidateSum) -> float:
    """Estimate roughly how often a sound table would show a sum that holds in as many contexts as this one."""
    contexts, whole = counts.of_level(candidate.whole)
    parts = np.maximum(counts.at(candidate.parts, contexts), 0)
    informative = (whole > 0) | parts.any(axis=0)
    exact = informative & (parts.sum(axis=0) == whole)
    informative_count = int(informative.sum())
    exact_count = int(exact.sum())
    if exact_count < MIN_EXACT_SHARE * informative_count or len(parts) < 2:
        return 1.0
    is_grand_total = candidate.tries == 1
    if is_grand_total and len(parts) > 2 and whole.sum() >= 50:
        return 0.0

    # Round numbers add up easily, and contexts in the same proportions are one coincidence and not several. So each
    # context's parts are divided by their common factor, and only distinct results count.
    patterns = {tuple(count // gcd(*row) for count in row) for row in parts[:, exact].T[:200].tolist()}
    largest, *others = sorted(map(sum, patterns), reverse=True)
    # The search finds one match with a chance of about tries / largest. Each further context must then match by luck.
    log_first_match = log(candidate.tries / largest)
    log_further_matches = sum(log(min(1, 0.3 / sqrt(total) + 0.5 / total)) for total in others)
    log_ways_to_choose_exact = (
        lgamma(informative_count + 1) - lgamma(exact_count + 1) - lgamma(informative_count - exact_count + 1)
    )
    return exp(min(0, log_first_match + log_ways_to_choose_exact + log_further_matches))


def repeats(counts: Counts, *, divides_patients: bool, lists_measures: bool) -> dict[int, int]:
    """Map each level that has the same counts as an earlier level to that earlier level.

    The flags say what the key's name suggests. A key such as sex divides the patients, so a repeat needs strong
    evidence. A key such as years of follow-up lists measures of the same patients, so weak evidence will do.
    """
    ties = group_codes([counts.contexts, counts.values], len(counts.values))
    first_tied_level = counts.levels[first_positions(ties)[ties]]
    is_repeat = (first_tied_level != counts.levels) & (counts.values > 0)
    tied_pairs = Counter(zip(counts.levels[is_repeat].tolist(), first_tied_level[is_repeat].tolist(), strict=True))
    rows_of_level = np.bincount(counts.levels[counts.values > 0])
    possible_pairs = comb(len(counts.present_levels), 2)
    original_of: dict[int, int] = {}
    for (level, earlier), tie_count in tied_pairs.most_common(MAX_CANDIDATES):
        if level in original_of or original_of.get(earlier) == level:
            continue
        if tie_count < MIN_TIED_SHARE * min(rows_of_level[level], rows_of_level[earlier]):
            continue
        contexts, level_counts = counts.of_level(level)
        earlier_counts = counts.at([earlier], contexts)[0]
        if (level_counts != earlier_counts)[earlier_counts >= 0].any():
            continue
        distinct = set(level_counts[earlier_counts > 0].tolist())
        may_be_typed = not lists_measures and (divides_patients or len(distinct) == 1)
        chance = np.prod([_chance_of_tie(count, may_be_typed) for count in distinct])
        convincing = chance < 0.05 if lists_measures else chance * possible_pairs < MAX_CHANCE / 10
        if convincing:
            original_of[level] = earlier
    return original_of


def _chance_of_tie(count: int, may_be_typed: bool) -> float:
    """Estimate the chance that two Poisson counts with one mean are equal, or that a typed, round number recurs."""
    chance = 0.3 / sqrt(count)
    if may_be_typed:
        trailing_zeros = len(str(count)) - len(str(count).rstrip("0"))
        chance = max(chance, 10**trailing_zeros / count)
    return min(1.0, chance)
