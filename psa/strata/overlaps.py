"""Finds the rows that would count patients twice, and says which to leave out."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from psa.arrays import Array, Floats, first_positions, group_codes
from psa.errors import listing
from psa.strata import counts, nesting, spans
from psa.tables.table import Table
from psa.tables.text import loose

COUNT = re.compile(r"cases|patients|count(?!r|y)|number|registr|diagnos|deaths|incidences|(\b|_)(n|no|num)(\b|_)")
_NO_COUNT = re.compile(r"pop|weight|standard|cost|price|days|stay|rate|per_|%|(\b|_)(w|years?|age|e?sp)(\b|_)")
_DIVIDING = re.compile(r"sex|gender|quintile|decile|age|site|cancer|stage|region|area|depriv|group")
_MEASURES = re.compile(r"follow|since|surviv|measure|metric|statistic|indicator|estimat|horizon|(\b|_)years")


@dataclass
class Overlap:
    """Levels of one key whose rows hold patients that other rows hold too. `instead` would do in their place."""

    key: str
    reasons: dict[str, str] = field(default_factory=dict)
    rows: list[int] = field(default_factory=list)
    instead: list[str] = field(default_factory=list)
    remaining: list[str] = field(default_factory=list)


def count_columns(table: Table, names: Sequence[str]) -> dict[str, Floats]:
    """Those that look like numbers of patients; by name first."""
    found = {}
    for name in names:
        values, words = table.numbers(name), f"{loose(name)} {loose(table.column(name).header.name)}"
        known = values[np.isfinite(values)]
        whole = bool((known == np.rint(known)).all())
        if len(known) and known.min() >= 0 and 2 < known.max() < 1e12 and not table.in_percent(name):
            if COUNT.search(words) and (whole or not _NO_COUNT.search(words)):
                found[name] = (0, values)
            elif whole and not _NO_COUNT.search(words):
                found[name] = (1, values)
    return {name: values for name, (rank, values) in found.items() if rank == min(r for r, _ in found.values())}


class _Key:
    """One key's levels, in the rows that are still in."""

    def __init__(self, table: Table, key: str, keys: dict[str, Array], active: Array) -> None:
        self.active, self.overlap = active, Overlap(key)
        self.levels = group_codes([keys[key]], len(table))
        first = first_positions(self.levels)
        self.labels: list[str] = keys[key][first].tolist()
        # A second name for the same levels, such as their code, is no context.
        twins = [
            name for name, labels in keys.items() if np.array_equal(group_codes([labels], len(table)), self.levels)
        ]
        self.contexts = group_codes([labels for name, labels in keys.items() if name not in twins], len(table))
        self.described = self.labels
        for column in (column for column in table.every if re.search("icd", column.header.name.casefold())):
            cells = np.array(column.texts)
            if (cells == cells[first][self.levels]).all() and len(set(cells)) > 1:
                self.described = cells[first].tolist()

    def together(self) -> set[tuple[int, ...]]:
        """The distinct sets of levels that share a context."""
        order = np.flatnonzero(self.active)[np.lexsort([self.levels[self.active], self.contexts[self.active]])]
        parts = np.split(self.levels[order], np.flatnonzero(np.diff(self.contexts[order])) + 1)
        return {tuple(part.tolist()) for part in parts if len(part) > 1}

    def counts(self, values: Floats) -> counts.Counts:
        rows = self.active & np.isfinite(values)
        return counts.Counts(np.rint(values[rows]).astype(np.int64), self.levels[rows], self.contexts[rows])

    def leave_out(self, level: int, reason: str, others: Sequence[int], instead: bool = False) -> None:
        label, rows = self.labels[level], self.active & (self.levels == level)
        if rows.any():
            self.overlap.reasons[label] = reason.format(listing([f'"{self.labels[i]}"' for i in others], 5))
            self.overlap.rows += np.flatnonzero(rows).tolist()
            self.overlap.instead += [label] * instead
            self.active &= ~rows


def _by_ranges(key: _Key) -> None:
    def check(labels: list[str], parse: Callable[[str], object], find: Callable[..., dict[int, int]], why: str) -> None:
        parsed = list(map(parse, labels))
        found: dict[int, int] = {}
        for levels in sorted(key.together()) if sum(map(bool, parsed)) > 1 else ():
            found |= {levels[i]: levels[j] for i, j in find([parsed[level] for level in levels]).items()}
        for level, other in sorted(found.items())[: counts.MOST_CANDIDATES]:
            key.leave_out(level, why, [other], instead=parse is spans.span)

    check(key.labels, spans.span, spans.overlapping_spans, "overlaps {}")
    check(key.described, spans.codes, spans.overlapping_codes, "has ICD codes in common with {}")


def _by_words(key: _Key, values: Floats | None) -> None:
    words = list(map(nesting.plain, key.labels))
    summaries = {level for level, label in enumerate(words) if nesting.is_summary(label)}
    for levels in sorted(key.together()) if summaries else ():
        others = [level for level in levels if level not in summaries] or [levels[0]]
        for level in sorted(summaries.intersection(levels) - set(others)):
            key.leave_out(level, "has the same patients as {}", others, instead=True)

    @cache
    def size(level: int) -> float:
        return float(np.nansum(values[key.active & (key.levels == level)])) if values is not None else 1.0

    def meet(whole: int, parts: list[int]) -> bool:
        own = key.contexts[key.active & (key.levels == whole)]
        return bool(np.isin(own, key.contexts[key.active & np.isin(key.levels, parts)]).any())

    for whole in (level for level, label in enumerate(words) if nesting.is_everyone(label) and values is not None):
        parts = [level for level in np.unique(key.levels[key.active]).tolist() if level != whole]
        if len(parts) > 1 and meet(whole, parts) and size(whole) >= 0.9 * sum(map(size, parts)):
            key.leave_out(whole, "includes {}", parts, instead=True)
    for whole, parts in nesting.known_groups(words):
        if meet(whole, parts) and size(whole) >= 0.9 * max(map(size, parts)):
            if len(parts) > 1 and sum(map(size, parts)) >= 0.95 * size(whole):
                key.leave_out(whole, "includes {}", parts)
            else:
                for part in parts:
                    key.leave_out(part, "is part of {}", [whole])
    for whole, parts in nesting.composites(words) if values is not None else ():
        if meet(whole, parts) and abs(sum(map(size, parts)) - size(whole)) <= 0.02 * size(whole):
            key.leave_out(whole, "includes {}", parts)


def _by_counts(key: _Key, name: str, values: Floats) -> None:
    if (key.active & np.isfinite(values)).sum() < 2:
        return
    words = loose(key.overlap.key)
    found = counts.repeats(key.counts(values), bool(_DIVIDING.search(words)), bool(_MEASURES.search(words)))
    name = name.replace("{", "{{").replace("}", "}}")
    for level, other in sorted(found.items()):
        if not nesting.are_sexes(key.labels[level], key.labels[other]):
            key.leave_out(level, f"repeats the {name} of {{}}", [other], instead=True)
    for level, parts in counts.sums(key.counts(values)).items():
        rest = len(parts) > 2 and len(parts) == len(np.unique(key.levels[key.active])) - 1
        key.leave_out(level, f"equals {'all the others' if rest else '{}'} together in {name}", parts, instead=rest)


def overlaps(table: Table, sizes: dict[str, Floats]) -> Iterator[Overlap]:
    """`sizes` are the columns that count patients. Each find leaves its rows out of the later searches."""
    labels = table.keys or {name: table.cells(name) for name in table.columns[:1] if table.is_text(name)}
    keys, active = {key: np.array(own) for key, own in labels.items()}, np.ones(len(table), bool)
    for key in (_Key(table, name, keys, active) for name in keys):
        _by_ranges(key)
        _by_words(key, next(iter(sizes.values()), None))
        for name, values in sizes.items():
            _by_counts(key, name, values)
        if key.overlap.rows:
            key.overlap.remaining = [label for label in key.labels if label not in key.overlap.reasons]
            yield key.overlap


def double_counts(table: Table) -> list[str]:
    """A warning for each key that overlaps. All give one `drop` line, which mends them all."""
    numbers = [name for name in table.read_as_numbers() if name not in table.keys]
    found = list(overlaps(table, count_columns(table, numbers)))
    given = table.file.options.drop
    drop = table.file.option("drop", {o.key: [*given.get(o.key, []), *o.reasons] for o in found})
    notes = []
    for overlap in found:
        reasons = [f'"{label}" {reason}' for label, reason in overlap.reasons.items()]
        more = f"; and {len(reasons) - 4} more" if len(reasons) > 4 else ""
        rows = listing([str(number) for number in sorted({table.row_numbers[row] for row in overlap.rows})], 8)
        other = ""
        if overlap.instead:
            alone = overlap.remaining if len(overlap.remaining) == 1 else overlap.instead
            other = f", or choose one label, as in {table.file.option('keep', {overlap.key: alone[0]})}"
        notes.append(
            f"{table.name}: patients are counted twice. In {overlap.key}, {'; '.join(reasons[:4])}{more} "
            f'(rows {rows}). Give {drop}{other}. If they are different patients, give `total_rows = "keep"`.'
        )
    return notes
