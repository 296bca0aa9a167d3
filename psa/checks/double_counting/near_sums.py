"""Finds total rows that are only nearly the sum of their parts.

A published total may differ from the sum of its parts because the counts are rounded, because small cells are
suppressed, or because a small group, such as the children, has no row. As in `counts`, each finding is weighed by how
often a sound table would show one as good.
"""

from collections.abc import Iterator
from itertools import combinations, islice
from math import exp, lgamma, log
from typing import NamedTuple

import numpy as np

from psa.arrays import Array, Floats
from psa.checks.double_counting.counts import MAX_CANDIDATES, MAX_SUBTOTAL_PARTS, Counts

# A sum is reported if a sound table would show it with a smaller chance than this.
MAX_CHANCE = 0.004
# The share of contexts in which a total must be near its parts. Registries also suppress a few large cells.
MIN_SHARE_NEAR = 0.8
# The share of a grand total that may belong to groups that have no row, or whose rows were left out.
MAX_UNLISTED_SHARE = 0.1
# The highest threshold in common use for suppressing a count, which is that of the US Cancer Statistics.
MAX_SUPPRESSED_COUNT = 16
MAX_LEVELS_FOR_PAIRS = 60


class _NearSum(NamedTuple):
    """A level that may be the sum of others."""

    whole: int
    parts: list[int]
    # About how many such sums a sound table has for each unit of relative difference between the whole and its parts.
    density: float
    unlisted_share: float = 0.0


def near_sums(counts: Counts) -> dict[int, list[int]]:
    """Map each level whose counts are nearly the sums of other levels' counts to those other levels."""
    parts_of: dict[int, list[int]] = {}
    if len(counts.present_levels) < 3:
        return parts_of
    for candidate in (_grand_total(counts), *islice(_subtotals(counts), MAX_CANDIDATES)):
        if candidate.whole not in parts_of and _chance(counts, candidate) < MAX_CHANCE:
            parts_of[candidate.whole] = candidate.parts
    return parts_of


def repeated_block(counts: Counts) -> list[int]:
    """Return the first or last few levels if together they equal all the others, as regions do their counties."""
    levels = counts.present_levels
    sizes = np.bincount(counts.levels, counts.values, levels[-1] + 1)[levels]
    differences = abs(2 * np.cumsum(sizes) - sizes.sum())
    split = int(differences.argmin()) + 1
    block, rest = sorted((levels[:split], levels[split:]), key=len)
    difference = differences.min()
    # Any levels of about equal size would split evenly in the middle, so the block must be much the shorter side.
    if len(block) < 2 or len(rest) < 2 * len(block) or difference > _rounding_error(counts.step, len(counts.values)):
        return []
    # In a sound table, the difference changes by about twice a level's size from one place of the split to the next.
    is_unlikely = difference + counts.step / 2 < MAX_CHANCE / 2 * sizes.mean()
    return block.tolist() if is_unlikely else []


def _grand_total(counts: Counts) -> _NearSum:
    levels = counts.present_levels.tolist()
    whole = int(np.bincount(counts.levels, counts.values).argmax())
    size = len(levels)
    # The largest of `size` random shares has this density at 1/2. Real tables have heavier tails, hence the floor.
    density = max(0.3, size * (size - 1) * 0.5 ** (size - 2)) / 4
    # Publishers put a total first or last, where the largest level of a sound table is only by chance.
    if whole in (levels[0], levels[-1]):
        density *= 2 / size
    return _NearSum(whole, [level for level in levels if level != whole], density, MAX_UNLISTED_SHARE)


def _rounding_error(step: int, terms: Array | int) -> Floats:
    """How far a sum of this many terms may be from the truth if each is rounded to a multiple of `step`."""
    return step * np.minimum(terms / 2, 3.5 * np.sqrt(terms / 12))


def _subtotals(counts: Counts) -> Iterator[_NearSum]:
    """Find levels that nearly equal a run of their neighbours, or any two levels, in the fullest contexts together."""
    contexts = counts.fullest_contexts()[:3]
    levels = counts.present_levels.tolist()
    sampled = np.isin(counts.contexts, contexts)
    sizes = np.bincount(counts.levels[sampled], counts.values[sampled], levels[-1] + 1)[levels].astype(float)
    published = np.bincount(counts.levels[sampled], minlength=levels[-1] + 1)[levels]
    hidden = float(MAX_SUPPRESSED_COUNT) * (len(contexts) - published)
    running = np.concatenate([[0], np.cumsum(sizes)])
    running_hidden = np.concatenate([[0], np.cumsum(hidden)])
    positions = np.arange(len(levels))

    def is_near(wholes: Floats, sums: Floats, hidden_in_parts: Floats, part_count: Array | int) -> Array:
        error = _rounding_error(counts.step, len(contexts) * (part_count + 1))
        return (wholes > 4 * error) & (wholes >= sums - error) & (wholes <= sums + error + hidden_in_parts)

    # A run ends where the running total comes nearest to its target, which is on one side of the target or the other.
    run_ends = np.searchsorted(running, running[1:] + sizes, "right")
    run_starts = np.searchsorted(running, running[:-1] - sizes)
    runs = [(positions + 1, run_ends - 1), (positions + 1, run_ends), (run_starts, positions)]
    runs.append((run_starts - 1, positions))
    for unclipped_starts, unclipped_stops in runs:
        starts = np.clip(unclipped_starts, 0, len(levels))
        stops = np.clip(unclipped_stops, starts, len(levels))
        lengths = stops - starts
        near = is_near(sizes, running[stops] - running[starts], running_hidden[stops] - running_hidden[starts], lengths)
        for whole in np.flatnonzero(near & (lengths > 1) & (lengths <= MAX_SUBTOTAL_PARTS)):
            yield _NearSum(levels[whole], levels[starts[whole] : stops[whole]], len(levels) * lengths[whole] / 2)

    if len(levels) <= MAX_LEVELS_FOR_PAIRS:
        pairs = np.array(list(combinations(positions, 2)))
        near = is_near(sizes[:, None], sizes[pairs].sum(axis=1), hidden[pairs].sum(axis=1), 2)
        wholes, pair_numbers = np.nonzero(near)
        closest_first = np.argsort(abs(sizes[pairs[pair_numbers]].sum(axis=1) / sizes[wholes] - 1), kind="stable")
        for whole, pair in zip(wholes[closest_first], pairs[pair_numbers[closest_first]], strict=True):
            if whole not in pair:
                yield _NearSum(levels[whole], [levels[part] for part in pair], len(levels) * len(pairs) / 4)


def _chance(counts: Counts, candidate: _NearSum) -> float:
    """Estimate roughly how often a sound table would show a sum that comes as near as this one."""
    contexts, wholes = counts.of_level(candidate.whole)
    parts = counts.at(candidate.parts, contexts)
    published = (parts >= 0).sum(axis=0)
    parts = np.maximum(parts, 0)
    sums = parts.sum(axis=0)
    # Some publishers leave a suppressed row out, so every count that is absent may be a suppressed one.
    suppressed = len(candidate.parts) - published

    error = _rounding_error(counts.step, published + 1)
    allowance = error + MAX_SUPPRESSED_COUNT * suppressed + candidate.unlisted_share * wholes
    informative = wholes + sums > 0
    near = informative & (wholes >= sums - error) & (wholes <= sums + allowance)
    if not near.any() or near.sum() < MIN_SHARE_NEAR * informative.sum() or not (published[near] > 1).any():
        return 1.0
    log_ways_to_choose_near = (
        lgamma(informative.sum() + 1) - lgamma(near.sum() + 1) - lgamma(informative.sum() - near.sum() + 1)
    )

    largest_part = parts[parts.sum(axis=1).argmax()]
    log_chances = []
    # The contexts in which least is suppressed are fewer, but they agree more closely.
    for used in (near, near & (suppressed == suppressed.min())):
        if not wholes[used].any():
            continue
        difference = (abs((wholes - sums)[used].sum()) + counts.step / 2) / wholes[used].sum()
        log_chance = log(2 * candidate.density * difference)
        # In a sound table, the whole would wander about the sum from one context to the next, as Poisson counts do.
        # Modelled or typed counts wander less, which shows in how one part wanders about the others.
        usual_scatter = min(1.0, _scatter(largest_part[used], (sums - largest_part)[used], counts.step))
        ratio = _scatter(wholes[used], sums[used], counts.step) / usual_scatter
        if ratio < 1:
            # This is Chernoff's bound on the lower tail of a chi-squared distribution.
            log_chance += min(0, (used.sum() - 1) / 2 * (1 - ratio + log(ratio)) + log_ways_to_choose_near)
        log_chances.append(log_chance)
    return exp(min([0, *log_chances]))


def _scatter(first: Array, second: Array, step: int) -> float:
    """Pearson's statistic for a constant ratio of two rows of counts, over its degrees of freedom.

    It is about 1 for independent Poisson counts. Rounding to `step` keeps it above zero.
    """
    totals = (first + second).astype(float)
    used = totals > 0
    if used.sum() < 2 or not first.any() or not second.any():
        return 1.0
    share = first.sum() / totals.sum()
    squares = (first[used] - share * totals[used]) ** 2 + step**2 / 48
    return float((squares / (totals[used] * share * (1 - share))).sum() / (used.sum() - 1))
