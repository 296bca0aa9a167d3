"""Reads the labels of sex and of vital status, and says how they were matched."""

import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from psa.arrays import Floats
from psa.errors import InputError, listing
from psa.records.columns import MISSING, CodedColumn
from psa.tables.text import as_label, plain_label

MALE, FEMALE = "male", "female"
_SEXES = {
    **dict.fromkeys(["1", "m", "male", "males", "man", "men", "mann", "männer", "männlich", "homme", "hommes"], MALE),
    **dict.fromkeys(["2", "f", "female", "females", "woman", "women", "w", "frau", "frauen", "weiblich"], FEMALE),
    **dict.fromkeys(["femme", "femmes"], FEMALE),
}
# Labels that name neither sex: those of patients whose sex is not recorded, and of a life table's rows for everyone.
_NEITHER_SEX = re.compile(
    r"[0349uxi]|99|unknown|other|indeterminate|not (known|stated|specified)|missing|total|persons?|all|both( sexes)?"
)
_DIED = {"1": 1.0, "true": 1.0, "0": 0.0, "false": 0.0}
MAX_LABELS_SHOWN = 12


def fold(label: object) -> str:
    """The form in which labels are compared, so that "Male" matches "male" and 1.0 matches 1."""
    return plain_label(as_label(label)).casefold()


def quoted_labels(labels: Iterable[str]) -> str:
    """List a column's labels, unless they are so many, or so like dates, that they may be patients' own values."""
    labels = sorted(labels)
    if len(labels) > MAX_LABELS_SHOWN or any(len(re.findall("[0-9]", label)) > 3 for label in labels):
        return f"{len(labels):,} different values"
    return listing([f'"{label[:40]}"' for label in labels])


def stated_sexes(sex: Mapping[str, str]) -> dict[str, str]:
    """Check the user's own matching, such as {0: "male", 1: "female"}."""
    result = {}
    for label, meaning in sex.items():
        if fold(meaning) not in _SEXES or fold(meaning).isdigit():
            raise InputError(f'--sex takes LABEL=male or LABEL=female; got "{label}={meaning}".')
        result[fold(label)] = _SEXES[fold(meaning)]
    return result


def recognise_sexes(labels: Iterable[str], stated: Mapping[str, str]) -> dict[str, str] | None:
    """Return the sex of each label that names one, or None if the coding is not clear.

    `stated` is the user's own matching. Where it applies, codes in digits have no meaning but the one that it gives.
    """
    folded = {label: fold(label) for label in labels if fold(label) not in MISSING}
    # Stata and SPSS may put the code before its label, as in "1. Male".
    words = {label: re.sub(r"^[0-9][ .:=-]+(?=[^\W\d])", "", text) for label, text in folded.items()}
    codes = set(words.values())
    if stated.keys() & codes:
        known = {word: sex for word, sex in _SEXES.items() if not word.isdigit()} | dict(stated)
    elif "0" in codes and "2" not in codes and not any(code in _SEXES for code in codes - {"1"}):
        return None  # Some programs write 0 for men and 1 for women, and others the reverse.
    else:
        known = _SEXES
    if any(word not in known and not _NEITHER_SEX.fullmatch(word) for word in codes):
        return None
    sexes = {label: known[word] for label, word in words.items() if word in known}
    if stated.keys() & codes and any(word in ("0", "1", "2") and word not in known for word in codes):
        # With only one of two codes explained, half of the patients would be left out.
        return sexes if len(set(sexes.values())) == 2 else None
    return sexes or None


def match_sexes(
    record_labels: Sequence[str], life_table_labels: Sequence[str], stated: Mapping[str, str], places: tuple[str, str]
) -> tuple[dict[str, str], str]:
    """Return the life table's label for each label of the records that has one, and a description of the matching.

    `places` name the two columns of sex, first that of the records.
    """
    in_records = recognise_sexes(record_labels, stated)
    in_life_table = recognise_sexes(life_table_labels, {}) or recognise_sexes(life_table_labels, stated)
    present = [label for label in record_labels if fold(label) not in MISSING]
    by_folded = {fold(label): label for label in life_table_labels}
    unmatched = [label for label in present if fold(label) not in by_folded and not _NEITHER_SEX.fullmatch(fold(label))]
    # One shared code proves nothing: 1 is male in records coded 1 and 2, and often female in a table coded 0 and 1.
    shared_labels = by_folded.keys() & set(map(fold, present))
    if in_life_table is None and len(shared_labels) > 1 and not unmatched:
        # Both files use one unfamiliar coding, so there is no need to know which label is which.
        matches = {label: by_folded[fold(label)] for label in present if fold(label) in by_folded}
        pairs = [f'"{label}" takes the life table\'s "{match}"' for label, match in sorted(matches.items())]
        return matches, "; ".join(pairs)
    if in_records is None or in_life_table is None:
        place, labels = (places[0], present) if in_records is None else (places[1], list(life_table_labels))
        raise InputError(
            f"{place}: it is not clear which sex is which among {quoted_labels(labels)}. Say so for each label, as in "
            "--sex 0=male --sex 1=female."
        )
    matches = {}
    descriptions = []
    for sex in (MALE, FEMALE):
        labels = [label for label, meaning in in_records.items() if meaning == sex]
        rows = [label for label, meaning in in_life_table.items() if meaning == sex]
        if labels and len(rows) != 1:
            raise InputError(
                f"{places[1]}: the {sex} patients need one label here, and the labels are "
                f"{quoted_labels(life_table_labels)}. Give a life table with one set of rows for each sex."
            )
        if labels:
            matches |= dict.fromkeys(labels, rows[0])
            descriptions.append(f'{quoted_labels(labels)} is {sex} ("{rows[0]}" in the life table)')
    return matches, "; ".join(descriptions)


def one_label_for_each_sex(column: CodedColumn, stated: Mapping[str, str]) -> CodedColumn:
    """Give each sex the first of its spellings, so that "M" and "Male" make one stratum."""
    sexes = recognise_sexes(column.texts, stated) or {}
    first_codes: dict[str, int] = {}
    codes = [first_codes.setdefault(sexes.get(text, fold(text)), code) for code, text in enumerate(column.texts)]
    return CodedColumn(np.array(codes)[column.codes], column.texts)


def read_deaths(column: CodedColumn, dead_labels: Sequence[object], place: str) -> tuple[Floats, str]:
    """Return 1 for each patient who died, 0 for the others and NaN where it is missing, and describe the matching."""
    folded = [fold(text) for text in column.texts]
    present = [text for text, label in zip(column.texts, folded, strict=True) if label not in MISSING]
    if dead_labels:
        for label in dead_labels:
            if fold(label) not in folded:
                raise InputError(f'{place}: no record has "{label}". The column holds {quoted_labels(present)}.')
        meanings = dict.fromkeys(map(fold, present), 0.0) | dict.fromkeys(map(fold, dead_labels), 1.0)
    elif all(fold(text) in _DIED for text in present):
        meanings = _DIED
    else:
        raise InputError(
            f"{place} holds {quoted_labels(present)}. Say which labels mean that the patient died, of any cause, with "
            "--dead LABEL for each."
        )
    died = np.array([meanings.get(label, np.nan) for label in folded])
    if np.isnan(died).any() and not (died == 0).any():
        raise InputError(f"{place}: every patient is either dead or blank. If a blank means alive, enter 0 there.")
    descriptions = []
    for value, meaning in ((1, "dead"), (0, "alive at exit")):
        if labels := [text for text, status in zip(column.texts, died, strict=True) if status == value]:
            descriptions.append(f"{quoted_labels(labels)} means {meaning}")
    return died[column.codes], "; ".join(descriptions)
