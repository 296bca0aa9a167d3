"""Rows of a table that total other rows, and so would be counted twice."""

import re

from psa.tables.table import Table

_TOTAL = re.compile(
    r"((grand|sub)[ -]?)?totals?( ?\(.*\)| all.*| for .*)?|.+[ ,(](sub)?total\)?|sum|summe|overall|combined"
    r"|(ins)?gesamt|all( combined)?|persons|both|males? (and|&|\+) females?|men (and|&|\+) women"
    r"|(all|both) (\w+ ){0,2}(sites|cancers?|cancer types|values|races|neoplasms|tumou?rs|ages|stages|"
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
    found: dict[int, str] = {}
    # Some exports say "Total" in a column of notes that comes before the keys.
    for key in dict.fromkeys([*keys, *(name for name in table.columns[:1] if table.columns.count(name) == 1)]):
        labels = table.cells(key)
        distinct = set(labels) - {""}
        totals = set(filter(_is_total, distinct))
        if not totals or (totals == distinct and (key in keys or "" not in labels)):
            continue
        others = [table.cells(other) for other in keys if table.column(other) is not table.column(key)]
        contexts = list(zip(*others, strict=True)) if others else [()] * len(labels)
        split = {context for context, label in zip(contexts, labels, strict=True) if label not in totals}
        for row, (label, context) in enumerate(zip(labels, contexts, strict=True)):
            if label in totals and (context in split or "" in context or not _UNSPLIT.fullmatch(_plain(label))):
                found.setdefault(row, key)
    return found
