"""Labels that state a range, of numbers or of ICD codes, and which of them overlap."""

import math
import re
from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

from psa.tables.text import plain_label

STANDARDISED = re.compile(r"\b(?:(?:un|non)[- ]?)?(?:age[- ]?)?(?:standardi[sz]ed|adjusted)\b|\b(?:icss\d?|crude)\b")
_N = r"(?<![\w.])([0-9]+(?:\.[0-9]+)?)"
_FORMS = {
    "below": re.compile(rf"{_N} ?(?:-|to) ?(?:<|under) ?{_N}"),
    "between": re.compile(rf"{_N} ?(?:-|to|bis) ?([0-9]+(?:\.[0-9]+)?)"),
    "from": re.compile(rf"(?:≥|>=) ?{_N}|{_N} ?(?:[a-z]+ ?)?(?:\+|plus|(?:and|or|&) (?:over|older|above|more))"),
    "up to": re.compile(rf"(?:≤|<=|up to) ?{_N}|{_N} (?:[a-z]+ )?(?:and|or|&) (?:under|younger|below|less)"),
    "under": re.compile(rf"(?:<|under|below|less than) ?{_N}"),
    "over": re.compile(rf"(?:>|over|above|more than) ?{_N}"),
    "at": re.compile(_N),
}
_FILLER = re.compile(r"\b(aged?|ages|years?|yrs?|y|old|stages?|all)\b|[^\w]")
_ROMAN = {"i": "1", "ii": "2", "iii": "3", "iv": "4"}
_ICD = re.compile(r"\b([CD])([0-9]{2})(?:\.([0-9]))?(?: ?- ?([CD])?([0-9]{2})(?:\.([0-9]))?)?\b")
_EXCLUDING = re.compile(r"\b(?:excl|except|without|but\b|ohne)", re.IGNORECASE)
_MORPHOLOGY = re.compile(r"\bM-? ?[89][0-9]{3}|morpholog")
# Ends that only meet, as in 0-10 and 10-20, are no overlap.
_GAP = 1e-6


class Span(NamedTuple):
    """`kind` is the rest of the label: "Men 15-44" is not compared with "Women 15-44"."""

    low: float
    high: float
    kind: str


def span(label: str) -> Span | None:
    text = STANDARDISED.sub("", plain_label(label).casefold())
    text = re.sub(r"\b(iv|i{1,3})\b", lambda found: _ROMAN[found[0]], re.sub(r"(?<=[0-9]),(?=[0-9]{3}\b)", "", text))
    form, found = next(((form, m) for form, pattern in _FORMS.items() if (m := pattern.search(text))), ("", None))
    if found is None:
        return None
    stated = [float(number) for number in found.groups() if number]
    low = -math.inf if form in ("up to", "under") else stated[0] + _GAP * (form == "over")
    high = math.inf if form in ("from", "over") else stated[-1] - _GAP * (form in ("below", "under"))
    rest = text[: found.start()] + " " + text[found.end() :]
    # With more digits it is a date or a code, such as 2020-01-31.
    if high < low or (form == "between" and high == low) or re.search("[0-9]", rest):
        return None
    return Span(low, high, _FILLER.sub("", rest))


def _half_open(spans: dict[int, Span]) -> dict[int, Span]:
    """Where one band starts at another's end, ends are taken as open. Periods such as 2010-2012 include theirs."""
    starts = {s.low for s in spans.values() if s.high > s.low}
    meeting = [s for s in spans.values() if s.low < s.high and s.high in starts]
    if not meeting or all(s.low > 1900 and s.high - s.low >= 2 for s in meeting):
        return spans
    return {i: Span(s.low + _GAP, s.high - _GAP, s.kind) if s.low < s.high else s for i, s in spans.items()}


def _best_cover(spans: dict[int, Span]) -> set[int]:
    """The bands that cover most without overlapping; among equals, the finest and the first."""
    ends = [end for s in spans.values() for end in s[:2] if math.isfinite(end)]
    least, most = min(ends) - 1, max(ends) + 1
    order = sorted(spans, key=lambda i: spans[i].high)
    highs = [spans[i].high for i in order]
    best: list[tuple[float, int, int]] = [(0.0, -1, 0)]
    for place, i in enumerate(order):
        before = bisect_right(highs, spans[i].low - _GAP / 2, 0, place)
        worth = best[before][0] + min(spans[i].high, most) - max(spans[i].low, least) + 1.001
        best.append(max(best[-1], (worth, i, before), key=lambda option: option[0]))
    kept, (_, i, before) = set(), best[-1]
    while i >= 0:
        kept.add(i)
        _, i, before = best[before]
    return kept


def overlapping_spans(spans: Sequence[Span | None]) -> dict[int, int]:
    """Each label to leave out, and one that stays and overlaps it."""
    kinds: dict[str, dict[int, Span]] = {}
    for i, own in enumerate(spans):
        if own:
            kinds.setdefault(own.kind, {})[i] = own
    found = {}
    for same in (same for same in kinds.values() if any(s.low < s.high for s in same.values())):
        same = _half_open(same)
        kept = sorted(_best_cover(same), key=lambda i: same[i].low)
        lows = [same[i].low for i in kept]
        for i in sorted(set(same) - set(kept)):
            found[i] = kept[max(0, bisect_right(lows, same[i].high) - 1)]
    return found


class Codes(NamedTuple):
    """A bit for each ICD-10 code from C00.0 to D99.9. `partial` ones take only some of those tumours."""

    bits: int
    partial: bool


def _bits(text: str) -> int:
    bits = 0
    for letter, start, tenth, last_letter, end, last_tenth in _ICD.findall(text):
        low = 1000 * (letter == "D") + 10 * int(start) + int(tenth or 0)
        high = (
            1000 * ((last_letter or letter) == "D") + 10 * int(end or start) + int((last_tenth if end else tenth) or 9)
        )
        bits |= max(0, (2 << high) - (1 << low))
    return bits


def codes(label: str) -> Codes | None:
    included, *excluded = _EXCLUDING.split(plain_label(label))
    bits = _bits(included) & ~_bits(" ".join(excluded))
    return Codes(bits, _MORPHOLOGY.search(label) is not None) if bits else None


def overlapping_codes(levels: Sequence[Codes | None]) -> dict[int, int]:
    """As `overlapping_spans`. The widest groups stay. Labels with the very same codes split them some other way."""
    stated = sorted((c.partial, -c.bits.bit_count(), i, c) for i, c in enumerate(levels) if c)
    kept: dict[int, int] = {}
    found = {}
    for partial, _, i, own in stated:
        wider = (other for bits, other in kept.items() if bits & own.bits and (bits != own.bits or partial))
        if (other := next(wider, None)) is not None:
            found[i] = other
        elif not partial:
            kept.setdefault(own.bits, i)
    return found
