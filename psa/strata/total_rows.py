"""Detects total rows by their labels, such as "Total" or "All cancers". Summing them would count patients twice.

`psa.strata.keys` refuses or drops these rows. A total row with any other label is detected from its counts, by
`psa.checks.double_counting`.
"""

from psa import words
from psa.tables.table import Table


def named_totals(table: Table, keys: list[str]) -> dict[int, str]:
    """Map the position of each row that is labelled as a total to the column that has the label."""
    # Some exports say "Total" in a column of notes that comes before the keys.
    first_column = [name for name in table.columns[:1] if table.columns.count(name) == 1]
    total_rows: dict[int, str] = {}
    for column in dict.fromkeys([*keys, *first_column]):
        for row in _total_rows_in(table, column, keys):
            total_rows.setdefault(row, column)
    return total_rows


def _total_rows_in(table: Table, column: str, keys: list[str]) -> list[int]:
    labels = table.cells(column)
    distinct = set(labels) - {""}
    totals = set(filter(_is_total, distinct))
    # If a column has nothing but totals, as when sex is always "Persons", the table does not hold their parts.
    # In a column of notes, however, the rows with an empty cell are the parts.
    has_parts = totals != distinct or (column not in keys and "" in labels)
    if not totals or not has_parts:
        return []

    # A row's context is its labels in the other keys. A label such as "All ages" is a total only in a context that
    # is also split by age, or that lacks a label.
    other_keys = [table.cells(key) for key in keys if table.column(key) is not table.column(column)]
    contexts = list(zip(*other_keys, strict=True)) if other_keys else [()] * len(labels)
    split_contexts = {context for context, label in zip(contexts, labels, strict=True) if label not in totals}
    always_totals = {label for label in totals if not words.UNSPLIT_LABEL.fullmatch(_without_marks(label))}
    return [
        row
        for row, (label, context) in enumerate(zip(labels, contexts, strict=True))
        if label in totals and (label in always_totals or context in split_contexts or "" in context)
    ]


def _is_total(label: str) -> bool:
    text = _without_marks(label)
    # ALL is acute lymphoblastic leukaemia, and "all other sites" is not a total.
    return label != "ALL" and " other " not in text and words.TOTAL_LABEL.fullmatch(text) is not None


def _without_marks(label: str) -> str:
    """Fold a label's case, and remove footnote marks and punctuation from its end."""
    return label.casefold().rstrip("*†‡:. ")
