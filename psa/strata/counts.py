"""Counts that betray rows of the same patients: sums of other rows, and repeats.

Counts can also agree by chance, so each find is weighed by how often a sound table would show one as good.
A context is one combination of the other keys. Candidates come from a few contexts, and are then checked in all.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import combinations, islice
from math import comb, exp, gcd, lgamma, log, sqrt

import numpy as np
from scipy import sparse

from psa.arrays import Array, Ints, first_positions, group_codes

BY_CHANCE = 0.01
# The share of contexts in which a sum must be exact, since registries round and suppress some cells.
MOSTLY = 0.8
MOST_CANDIDATES = 200
MOST_LEVELS_FOR = {2: 300, 3: 50}


class Counts:
    """Whole numbers by level and context."""

    def __init__(self, values: Ints, levels: Ints, contexts: Ints) -> None:
        self.values, self.levels, self.contexts = values, levels, contexts
        # One is added, so that a count of 0 differs from a missing row.
        self._stored = sparse.csr_array((values + 1, (levels, contexts)))

    def row(self, level: int) -> tuple[Ints, Ints]:
        """A level's contexts, and its counts in them."""
        own = slice(*self._stored.indptr[level : level + 2])
        return self._stored.indices[own], self._stored.data[own] - 1

    def at(self, levels: list[int], contexts: Array) -> Ints:
        """(levels, contexts), with -1 where there is no row."""
        return self._stored[levels][:, contexts].toarray() - 1  # type: ignore[no-any-return]

    def total(self, level: int) -> int:
        return int(self.row(level)[1].sum())


def _subsets(marks: list[int]) -> Iterator[tuple[int, list[int], float]]:
    """Each level whose mark is the sum of others', with those others and the number of such tries."""
    size, running = len(marks), np.cumsum([0, *marks], dtype=object).tolist()
    where = {total: place for place, total in enumerate(running)}
    for i, mark in enumerate(marks):
        if 2 * mark == running[-1]:
            yield i, [j for j in range(size) if j != i], 1
    for i, mark in enumerate(marks):
        for start, stop in ((i + 1, where.get(running[i + 1] + mark, 0)), (where.get(running[i] - mark, i), i)):
            if 1 < stop - start <= 200:
                yield i, list(range(start, stop)), size * (stop - start)
    target = {mark: i for i, mark in enumerate(marks)}
    for count in (count for count, most in MOST_LEVELS_FOR.items() if size <= most):
        for parts in combinations(range(size), count):
            if (found := target.get(sum(map(marks.__getitem__, parts)))) is not None:
                yield found, list(parts), comb(size, count + 1)
    if size <= MOST_LEVELS_FOR[2]:
        for start, stop in combinations(range(size + 1), 2):
            if stop - start > 2 and (found := target.get(running[stop] - running[start])) is not None:
                yield found, list(range(start, stop)), size**3 / 6


def _candidates(counts: Counts) -> Iterator[tuple[int, list[int], float]]:
    sizes, totals = np.bincount(counts.contexts), np.bincount(counts.contexts, counts.values)
    fullest = np.lexsort([-totals, -sizes])
    for chosen in (fullest[:3], fullest[len(fullest) // 2 :][:2]) if len(fullest) > 3 else (fullest,):
        marks: Counter[int] = Counter()
        for place, context in enumerate(chosen):
            own = counts.contexts == context
            # Counts from several contexts, side by side in one long number, add up only if each does.
            for level, value in zip(counts.levels[own].tolist(), counts.values[own].tolist(), strict=True):
                marks[level] += value << (64 * place)
        levels = sorted(level for level, mark in marks.items() if mark)
        for whole, parts, tries in islice(_subsets([marks[level] for level in levels]), MOST_CANDIDATES):
            yield levels[whole], [levels[part] for part in parts], tries


def _chance_of_sum(counts: Counts, whole: int, parts: list[int], tries: float) -> float:
    contexts, target = counts.row(whole)
    values = np.maximum(counts.at(parts, contexts), 0)
    telling = (target > 0) | values.any(axis=0)
    exact = telling & (values.sum(axis=0) == target)
    if exact.sum() < MOSTLY * telling.sum() or len(parts) < 2:
        return 1.0
    if tries == 1 and len(parts) > 2 and target.sum() >= 50:
        return 0.0
    # Round numbers add up easily, and rows in the same proportions are one coincidence and not several.
    patterns = {tuple(v // gcd(*own) for v in own) for own in values[:, exact].T[:200].tolist()}
    first, *rest = sorted(map(sum, patterns), reverse=True)
    n, k = int(telling.sum()), int(exact.sum())
    misses = lgamma(n + 1) - lgamma(k + 1) - lgamma(n - k + 1)
    return exp(min(0, log(tries / first) + misses + sum(log(min(1, 0.3 / sqrt(t) + 0.5 / t)) for t in rest)))


def sums(counts: Counts) -> dict[int, list[int]]:
    """Each level whose counts are the sums of other levels' counts, and those levels."""
    found: dict[int, list[int]] = {}
    for whole, parts, tries in _candidates(counts):
        if whole not in found and _chance_of_sum(counts, whole, parts, tries) < BY_CHANCE:
            found[whole] = parts
    return found


def _chance_of_tie(count: int, round_is_likely: bool) -> float:
    """That two Poisson counts with one mean are equal; or that a typed, round number recurs."""
    zeros = len(str(count)) - len(str(count).rstrip("0"))
    return min(1.0, max(0.3 / sqrt(count), 10**zeros / count if round_is_likely else 0))


def repeats(counts: Counts, divides_patients: bool, measures: bool) -> dict[int, int]:
    """Each level that has the same counts as an earlier one, and that one. The flags tell what the key's name says."""
    tied = group_codes([counts.contexts, counts.values], len(counts.values))
    earlier = counts.levels[first_positions(tied)[tied]]
    later = (earlier != counts.levels) & (counts.values > 0)
    votes = Counter(zip(counts.levels[later].tolist(), earlier[later].tolist(), strict=True))
    size = len(np.unique(counts.levels))
    found: dict[int, int] = {}
    for (level, other), _ in votes.most_common(MOST_CANDIDATES):
        contexts, own = counts.row(level)
        theirs = counts.at([other], contexts)[0]
        if level in found or found.get(other) == level or (own != theirs)[theirs >= 0].any():
            continue
        distinct = set(own[theirs > 0].tolist())
        likely = not measures and (divides_patients or len(distinct) == 1)
        chance = np.prod([_chance_of_tie(count, likely) for count in distinct])
        if chance < 0.05 if measures else chance * comb(size, 2) < BY_CHANCE / 10:
            found[level] = other
    return found
