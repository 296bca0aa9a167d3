"""Decides, for each key, whether the user must choose among its labels, and which choices to offer."""

from dataclasses import dataclass, field

import numpy as np

from psa import words
from psa.checks.double_counting.key_search import Overlap
from psa.checks.double_counting.search import find_overlaps, icd_columns
from psa.draft.measures import Measure
from psa.draft.names import label_of
from psa.draft.questions import ALL_ROWS, Rows
from psa.draft.rows import RowSelector
from psa.draft.survey import Survey
from psa.errors import listing
from psa.tables.text import normalise_name

MAX_SINGLE_LABELS = 12
# Sums of a column with fewer patients than this prove little, so the largest column of counts is searched as well.
MIN_PATIENTS_FOR_SUMS = 200


@dataclass(frozen=True)
class RowChoice:
    """A question about one key's rows, before the consequences of its options are known."""

    text: str
    # The words for each option, with the proposed one first.
    options: dict[Rows, str]
    is_required: bool
    # Each label that seems to repeat the patients of others, with the reason.
    overlaps: dict[str, str] = field(default_factory=dict)


def quoted(labels: list[str] | tuple[str, ...]) -> str:
    return listing([f'"{label}"' for label in labels], 5)


def row_choices(survey: Survey, selector: RowSelector, count: Measure | None) -> dict[str, RowChoice]:
    """Return the choice for each key. Totals are looked for in the labels, and in the numbers of `count`."""
    measure_keys = [key for key in survey.keys if _may_list_measures(survey, key, count)]
    # Each patient is in one row of what `psa net-survival` writes.
    overlaps = {} if survey.is_net_survival else _overlaps(survey, selector, count, measure_keys)

    choices = {}
    for key, coded in survey.keys.items():
        heading = label_of(survey.key_column(key))
        is_total = selector.labelled_totals.get(key, np.zeros(len(survey.table), bool))
        totals = coded.labels_in(is_total)
        overlap = overlaps.get(key)
        if totals or overlap:
            reasons = dict.fromkeys(totals, "is a total, by its name") | (overlap.reasons if overlap else {})
            # "Persons" may be a total for most sites, and the only row of a site that is not split by sex. Such a
            # label is not dropped by name: `total_rows = "drop"` removes just the rows that are totals.
            in_use = set(coded.labels_in(~is_total)) - set(overlap.reasons if overlap else ())
            to_drop = [label for label in reasons if label not in in_use]
            alone = [*totals, *(overlap.instead if overlap else ())]
            choices[key] = _choice_among_overlaps(heading, coded.labels, reasons, to_drop, alone)
        elif key in measure_keys:
            options = {Rows("keep", (label,)): f'Only "{label}"' for label in coded.labels[:MAX_SINGLE_LABELS]}
            text = f"The labels of {heading} may be different measures of the same patients. Which rows?"
            choices[key] = RowChoice(text, options | {ALL_ROWS: "All, as they are different patients"}, True)
        else:
            choices[key] = RowChoice(f"Which rows of {heading}?", {ALL_ROWS: "All"}, False)
    return choices


def _overlaps(
    survey: Survey, selector: RowSelector, count: Measure | None, measure_keys: list[str]
) -> dict[str, Overlap]:
    """Search the rows that are not labelled as totals, and return what overlaps by key."""
    sizes = {label_of(count.column): count.values} if count else {}
    if count and count.known.sum() < MIN_PATIENTS_FOR_SUMS:
        largest = max(survey.counts, key=lambda measure: measure.known.sum())
        sizes[label_of(largest.column)] = largest.values
    icd = icd_columns(survey.table)
    rows = selector.chosen({})
    overlaps = {overlap.key: overlap for overlap in find_overlaps(survey.keys, sizes, icd, rows)}
    if count and measure_keys:
        # Rates among the counts do not add up, so the measure with the largest numbers is searched on its own too.
        for key in measure_keys:
            codes = survey.keys[key].codes
            rows = rows & (codes == np.bincount(codes, np.nan_to_num(count.values) * rows).argmax())
        for overlap in find_overlaps(survey.keys, sizes, icd, rows):
            overlaps.setdefault(overlap.key, overlap)
    return overlaps


def _choice_among_overlaps(
    heading: str, labels: list[str], reasons: dict[str, str], to_drop: list[str], alone: list[str]
) -> RowChoice:
    dropped = set(to_drop)
    remaining = [label for label in labels if label not in dropped]
    if len(remaining) == 1:
        options = {Rows("keep", (remaining[0],)): f'Only "{remaining[0]}"'}
    elif to_drop:
        options = {Rows("drop", tuple(to_drop)): f"All but {quoted(to_drop)}"}
    else:
        options = {ALL_ROWS: "All but the totals whose parts are listed"}
    options |= {Rows("keep", (label,)): f'Only "{label}"' for label in alone[:MAX_SINGLE_LABELS]}
    evidence = [f'"{label}" {reason}' for label, reason in reasons.items()]
    if len(evidence) > 3:
        evidence[2:] = [f"and {len(evidence) - 2:,} more labels overlap"]
    text = f"Some patients seem to be in several rows. In {heading}, {'; '.join(evidence)}. Which rows?"
    return RowChoice(text, options, True, reasons)


def _may_list_measures(survey: Survey, key: str, count: Measure | None) -> bool:
    """Whether a key is like the length of follow-up, or like a unit that makes some rows counts and others rates."""
    column = survey.key_column(key)
    coded = survey.keys[key]
    if len(coded.labels) < 2 or survey.is_net_survival:
        return False
    name = normalise_name(column.header.name)
    if column in survey.unexplained_keys or words.MEASURE_KEY.search(name) or words.FOLLOW_UP_OR_UNIT_KEY.search(name):
        return True
    if count is None or count.is_whole or len(coded.labels) > MAX_SINGLE_LABELS:
        return False
    known = np.isfinite(count.values)
    rows = np.bincount(coded.codes[known])
    fractional_rows = np.bincount(coded.codes[known], count.values[known] % 1 != 0)
    return bool(((rows > 2) & (fractional_rows == 0)).any() and (fractional_rows > rows / 2).any())
