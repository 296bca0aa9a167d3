"""Labels that are known by their words to include other labels."""

import re
from collections.abc import Iterator, Sequence

from psa.strata.spans import STANDARDISED

# A group, and its members. Registries count a patient with tumours in two members once in the group, so
# the counts need not add up exactly.
_GROUPS = [
    (re.compile(group), re.compile(members))
    for group, members in {
        r"colorect(um|al)|(large )?bowel|colon,? (and |& )?rectum": r"colon|rectum( and rectosigmoid.*)?|rectal",
        r"leuka?emias?": r"(acute|chronic|myeloid|lymphoid) .*leuka?emias?",
        r"lymphomas?": r"(non[- ])?hodgkin('?s)?( lymphoma| disease)?|nhl",
        r"head (and|&) neck": r"larynx|oral cavity|(oro|naso|hypo)?pharyn(x|geal)|tongue|mouth|salivary glands?",
        r"lung|trachea, bronchus and lung": r"(non[- ])?small[- ]cell lung|n?sclc",
        r"uk|united kingdom": r"england( and wales)?|wales|scotland|northern ireland|great britain",
        r"great britain": r"england( and wales)?|wales|scotland",
    }.items()
]
_JOINED = re.compile(r", (?:and )?| and | ?[&+] ?")
_EVERYONE = re.compile(r"all (?!other|remaining|unknown)[^\W\d]+( [^\W\d]+)?")


def plain(label: str) -> str:
    return re.sub(r"\s*\(.*\)|\s+cancers?$|[*†‡]", "", label.casefold()).strip()


def known_groups(labels: Sequence[str]) -> Iterator[tuple[int, list[int]]]:
    """Each label that is a known group, with those of its members that are here too."""
    for group, member in _GROUPS:
        for i in (i for i, label in enumerate(labels) if group.fullmatch(label)):
            if members := [j for j, label in enumerate(labels) if member.fullmatch(label)]:
                yield i, members


def composites(labels: Sequence[str]) -> Iterator[tuple[int, list[int]]]:
    """Each label made of others, as "England and Wales" is. "Surgery and radiotherapy" looks the same."""
    place = {label: i for i, label in enumerate(labels)}
    for i, label in enumerate(labels):
        if len(parts := _JOINED.split(label)) > 1 and all(part in place for part in parts):
            yield i, [place[part] for part in parts]


def are_sexes(*labels: str) -> bool:
    """Men and women are different patients, whatever their counts."""
    return all(re.fullmatch(r"(fe)?males?|(wo)?m[ae]n|m|f", plain(label)) for label in labels)


def is_everyone(label: str) -> bool:
    """As "All England" is; but "All leukaemias" is not, so the counts must agree."""
    return _EVERYONE.fullmatch(label) is not None


def is_summary(label: str) -> bool:
    """Whether a label, such as Age-standardised, is another estimate for the patients of the other labels."""
    return STANDARDISED.search(label) is not None and not STANDARDISED.sub("", label).strip(" -")
