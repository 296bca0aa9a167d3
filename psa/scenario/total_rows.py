"""Rows of a table that total other rows, and so would be counted twice."""

import re

import numpy as np

from psa.arrays import classes
from psa.tables.table import Table

_TOTAL = re.compile(
    r"((grand|sub)[ -]?)?totals?( ?\(.*\)| all.*| for .*)?|.+[ ,(](sub)?total\)?|sum|summe|overall|combined"
    r"|(ins)?gesamt|all( combined)?|persons|both|males? (and|&|\+) females?|men (and|&|\+) women"
    r"|(all|both) (\w+ )?(sites|cancers?|neoplasms|tumou?rs|ages|stages|"
    r"sexes|groups|quintiles|regions|patients|persons)"
    r"( combined.*| excl.*| except.*| ?\(.*)?"
)
# These are ordinary labels for a site that is not split by that key.
_UNSPLIT = re.compile(r"all|persons|both|(all|both) (ages|stages|sexes|persons)")


def _plain(label: str) -> str:
    return label.casefold().rstrip("*†‡:. ")


def _is_total(label: str) -> bool:
    # ALL is acute lymphoblastic leukaemia, and "all other sites" is no total.
    return label != "ALL" and " other " not in _plain(label) and _TOTAL.fullmatch(_plain(label)) is not None


def named_totals(table: Table, keys: list[str]) -> dict[int, str]:
    """Each row that is labelled as a total, with the column that says so."""
    found = {}
    for key in keys or table.columns[:1]:
        labels = table.cells(key)
        distinct = set(labels) - {""}
        totals = set(filter(_is_total, distinct))
        if not totals or totals == distinct:
            continue
        others = [table.cells(other) for other in keys if other != key]
        contexts = list(zip(*others, strict=True)) if others else [()] * len(labels)
        split = {context for context, label in zip(contexts, labels, strict=True) if label not in totals}
        for row, (label, context) in enumerate(zip(labels, contexts, strict=True)):
            if label in totals and (context in split or "" in context or not _UNSPLIT.fullmatch(_plain(label))):
                found[row] = key
    return found


def suspected_totals(table: Table, columns: list[str]) -> list[str]:
    """Warnings for a label, such as a country among its regions, whose counts equal those of all the others."""
    notes = []
    for key, labels in table.keys.items():
        codes = classes([np.array(labels)], len(labels))
        for column in columns if codes.max() >= 2 and len(labels) >= 4 else []:
            values = table.numbers(column)
            sums = np.bincount(codes, values)
            if (values >= 0).all() and np.count_nonzero(sums) > 2 and 2 * sums.max() == sums.sum() >= 100:
                label = labels[int(np.argmax(codes == sums.argmax()))]
                notes.append(
                    f'{table.name}: in column {column}, {key} "{label}" equals all the others together. If it is a '
                    'total, remove it, or it is counted twice; if not, give `total_rows = "keep"` under [strata].'
                )
                break
    return notes
