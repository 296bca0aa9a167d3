"""Refuses rows that summarise a table of external draws, such as a mean under them, as they would count as draws."""

import re
from collections import Counter

import numpy as np

from psa.tables.table import Table
from psa.words import SUMMARY_ROW_LABEL

# Summaries that no word marks are looked for only among this many rows at the end.
LAST_ROWS = 15


def _labelled_summaries(table: Table, column: str) -> list[int]:
    """Find the rows whose label in this column is a word for a summary, or breaks the pattern of the rows above."""
    cells = table.cells(column)
    counts = Counter(cells)
    # A label that many rows have, such as "base case", names a group of draws.
    rows = {row for row, cell in enumerate(cells) if SUMMARY_ROW_LABEL.fullmatch(cell) and counts[cell] < 5}

    # Labels such as "Run 1" and "Run 2" have the same pattern.
    patterns = [re.sub(r"\d+", "0", cell) for cell in cells]
    tail_start = max(len(table) - LAST_ROWS, 5)
    if len(set(patterns[1:tail_start])) == 1 and patterns[-1] != patterns[1]:
        rows.update(row for row in range(tail_start, len(cells)) if patterns[row] != patterns[1])
    return sorted(rows)


def _unlabelled_summaries(table: Table, columns: list[str]) -> list[int]:
    """Find where the draws seem to end, because a later row is their mean or their SD in every continuous column."""
    values = np.array([numbers for numbers in map(table.numbers, columns) if len(np.unique(numbers[:200])) > 15])
    if len(values) < 2:
        return []
    # With few columns, a draw could match by chance, so the match must be closer.
    tolerance = 2e-4 if len(values) < 4 else 0.01
    for end in range(max(len(table) - LAST_ROWS, 15), len(table)):
        mean = values[:, :end].mean(axis=1)
        sd = values[:, :end].std(axis=1, ddof=1)
        for statistic in (mean, sd):
            matches = abs(values[:, end:].T - statistic) <= tolerance * sd + 6e-6 * abs(statistic)
            if matches.all(axis=1).any():
                return [end]
    return []


def refuse_summaries(table: Table) -> None:
    """Raise if any row looks like a summary, or if the table already has other faults."""
    text_columns = [column for column in table.columns if table.is_text(column)]
    number_columns = [column for column in table.columns if column not in text_columns]
    column_of_row = {row: column for column in text_columns for row in _labelled_summaries(table, column)}
    rows = list(column_of_row) or _unlabelled_summaries(table, number_columns)
    advice = "Remove the row"
    if rows and min(rows) >= len(table) - LAST_ROWS:
        option = table.file.option("last_row", table.row_numbers[min(rows) - 1])
        advice += f", or end the table with {option}"
    for row in rows:
        place = table.locate(row, column_of_row.get(row))
        table.faults.add(f"{place}: this looks like a summary, not a draw. {advice}.")
    table.faults.raise_any()
