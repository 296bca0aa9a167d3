"""Recognises labels that include other labels, by their words. Labels must first go through `bare_label`."""

from collections.abc import Iterator, Sequence

from psa import words


def bare_label(label: str) -> str:
    """Reduce a label such as "Colon cancer (C18)*" to "colon"."""
    return words.LABEL_DECORATION.sub("", label.casefold()).strip()


def known_groups(labels: Sequence[str]) -> Iterator[tuple[int, list[int]]]:
    """Yield the position of each known group, such as "colorectal", with the positions of its members."""
    for group, member in words.GROUPS_AND_MEMBERS:
        for position, label in enumerate(labels):
            if group.fullmatch(label):
                members = [i for i, other in enumerate(labels) if member.fullmatch(other)]
                if members:
                    yield position, members


def composites(labels: Sequence[str]) -> Iterator[tuple[int, list[int]]]:
    """Yield the position of each label that joins others, such as "england and wales", with those of its parts.

    "Surgery and radiotherapy" looks the same but is a separate group, so the caller must check the counts.
    """
    positions = {label: position for position, label in enumerate(labels)}
    for position, label in enumerate(labels):
        parts = words.CONJUNCTION.split(label)
        if len(parts) > 1 and all(part in positions for part in parts):
            yield position, [positions[part] for part in parts]


def is_sex(label: str) -> bool:
    return words.SEX_LABEL.fullmatch(label) is not None


def may_be_everyone(label: str) -> bool:
    """Whether a label is like "all england". "All leukaemias" looks the same, so the caller must check the counts."""
    return words.ALL_OF_SOMETHING.fullmatch(label) is not None


def is_summary(label: str) -> bool:
    """Whether a label, such as "age-standardised", is another estimate for the patients of the other labels."""
    rest, matches = words.STANDARDISATION.subn("", label)
    return matches > 0 and not rest.strip(" -")
