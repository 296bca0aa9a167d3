"""Finds labels whose ranges overlap: ranges of numbers, such as ages, and ranges of ICD-10 codes."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

from psa import words
from psa.strata.spans import OPEN_END, Span
from psa.tables.text import plain_label


def overlapping_spans(spans: Sequence[Span | None]) -> dict[int, int]:
    """Map the position of each span that should be left out to that of a span that stays and overlaps it."""
    by_kind: dict[str, dict[int, Span]] = {}
    for position, span in enumerate(spans):
        if span:
            by_kind.setdefault(span.kind, {})[position] = span
    overlaps = {}
    for comparable in by_kind.values():
        if not any(span.low < span.high for span in comparable.values()):
            continue
        bands = _open_shared_ends(comparable)
        kept = sorted(_best_cover(bands), key=lambda position: bands[position].low)
        lows = [bands[position].low for position in kept]
        for position in sorted(set(bands) - set(kept)):
            overlaps[position] = kept[max(0, bisect_right(lows, bands[position].high) - 1)]
    return overlaps


def _open_shared_ends(spans: dict[int, Span]) -> dict[int, Span]:
    """If one band starts where another ends, as 0-10 and 10-20 do, exclude the ends of every band.

    Periods such as 2010-2012 and 2012-2014 do include their ends, and so they overlap.
    """
    starts = {span.low for span in spans.values() if span.low < span.high}
    meeting = [span for span in spans.values() if span.low < span.high and span.high in starts]
    if not meeting or all(span.low > 1900 and span.high - span.low >= 2 for span in meeting):
        return spans
    return {
        position: Span(span.low + OPEN_END, span.high - OPEN_END, span.kind) if span.low < span.high else span
        for position, span in spans.items()
    }


class _Cover(NamedTuple):
    """A set of bands that do not overlap: its last band, added to the cover with the index `previous`."""

    length: float
    last_band: int | None
    previous: int


def _best_cover(spans: dict[int, Span]) -> set[int]:
    """Choose the bands that cover most without overlapping, by weighted interval scheduling.

    Among equal covers, the one with the finest bands wins, and then the one that comes first.
    """
    finite_ends = [end for span in spans.values() for end in (span.low, span.high) if math.isfinite(end)]
    floor = min(finite_ends) - 1
    ceiling = max(finite_ends) + 1
    order = sorted(spans, key=lambda position: spans[position].high)
    highs = [spans[position].high for position in order]
    # best[n] is the best cover that uses only the first n bands in `order`.
    best = [_Cover(0.0, None, 0)]
    for count, position in enumerate(order):
        span = spans[position]
        previous = bisect_right(highs, span.low - OPEN_END / 2, 0, count)
        # The band 15-44 covers 30 whole numbers. The further 0.001 favours a cover with more bands.
        length = best[previous].length + min(span.high, ceiling) - max(span.low, floor) + 1.001
        best.append(_Cover(length, position, previous) if length > best[-1].length else best[-1])
    kept = set()
    cover = best[-1]
    while cover.last_band is not None:
        kept.add(cover.last_band)
        cover = best[cover.previous]
    return kept


class IcdCodes(NamedTuple):
    """A set of ICD-10 codes, with one bit for each code from C00.0 to D99.9.

    `partial` is true if the label takes only some of the tumours with those codes, by their morphology.
    """

    bits: int
    partial: bool


def icd_codes(label: str) -> IcdCodes | None:
    """Read the codes of a label such as "C00-C97 excl. C44", or return None if it has none."""
    included, *excluded = words.EXCLUDING.split(plain_label(label))
    bits = _bits_of_codes(included) & ~_bits_of_codes(" ".join(excluded))
    return IcdCodes(bits, words.MORPHOLOGY.search(label) is not None) if bits else None


def _bit_of_code(letter: str, category: str, subcategory: str) -> int:
    return (1000 if letter == "D" else 0) + 10 * int(category) + int(subcategory)


def _bits_of_codes(text: str) -> int:
    bits = 0
    for letter, category, subcategory, last_letter, last_category, last_subcategory in words.ICD_RANGE.findall(text):
        if not last_category:
            last_category, last_subcategory = category, subcategory
        first = _bit_of_code(letter, category, subcategory or "0")
        last = _bit_of_code(last_letter or letter, last_category, last_subcategory or "9")
        bits |= max(0, (2 << last) - (1 << first))
    return bits


def overlapping_codes(levels: Sequence[IcdCodes | None]) -> dict[int, int]:
    """Map the position of each level that should be left out to that of a level that stays and shares its codes.

    The widest groups stay. Levels with exactly the same codes are taken to split the patients in some other way.
    """
    coded = {position: codes for position, codes in enumerate(levels) if codes}
    widest_first = sorted(coded, key=lambda position: (coded[position].partial, -coded[position].bits.bit_count()))
    kept: dict[int, int] = {}
    overlaps = {}
    for position in widest_first:
        codes = coded[position]
        for bits, wider in kept.items():
            if bits & codes.bits and (bits != codes.bits or codes.partial):
                overlaps[position] = wider
                break
        if position not in overlaps and not codes.partial:
            kept.setdefault(codes.bits, position)
    return overlaps
