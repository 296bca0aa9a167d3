"""Rows under a table of draws that summarise them."""

import re
from collections import Counter

import numpy as np

from psa.tables.table import Table

LAST_ROWS = 15
_SUMMARY = re.compile(
    r"(total|sum|mean|average|median|s\.?[de]\.?|st(d|andard)?\.?\s?(dev|err)\w*\.?|var(iance)?|min(imum)?|max(imum)?"
    r"|base.?case|deterministic|(lower|upper|[lu]c[il])\b.*|[\d.]+\s?(%|(th|st|nd)? ?(per)?centile).*):?",
    re.IGNORECASE,
)


def _labelled(table: Table, column: str) -> list[int]:
    """By their words, or since all the rows above follow one pattern, such as Run 1, and these do not."""
    counts = Counter(table.cells(column))
    cells, tail = table.cells(column), max(len(table) - LAST_ROWS, 5)
    patterns = [re.sub(r"\d+", "0", cell) for cell in cells]
    odd = (
        [row for row in range(tail, len(cells)) if patterns[row] != patterns[1]]
        if len(set(patterns[1:tail])) == 1
        else []
    )
    return sorted(
        {
            *(odd if odd and odd[-1] == len(cells) - 1 else []),
            *(r for r, c in enumerate(cells) if _SUMMARY.fullmatch(c) and counts[c] < 5),
        }
    )


def _unlabelled(table: Table, columns: list[str]) -> list[int]:
    """A row that is the mean or the SD of the draws in every column."""
    values = np.array([own for own in map(table.numbers, columns) if len(np.unique(own[:200])) > 15])
    for first in range(max(len(table) - LAST_ROWS, 15), len(table)) if len(values) > 1 else ():
        mean, sd = values[:, :first].mean(axis=1), values[:, :first].std(axis=1, ddof=1)
        slack = 2e-4 * sd if len(values) < 4 else 0.01 * sd
        for own in (mean, sd):
            if (abs(values[:, first:].T - own) <= slack + 6e-6 * abs(own)).all(axis=1).any():
                return [first]
    return []


def refuse_summaries(table: Table) -> None:
    texts = [column for column in table.columns if table.is_text(column)]
    found = {row: column for column in texts for row in _labelled(table, column)}
    for row in found or _unlabelled(table, [column for column in table.columns if column not in texts]):
        last = table.file.option("last_row", table.row_numbers[min(found, default=row) - 1])
        advice = f", or end the table with {last}" if min(found, default=row) >= len(table) - LAST_ROWS else ""
        table.faults.add(
            f"{table.locate(row, found.get(row))}: this looks like a summary, not a draw. Remove the row{advice}."
        )
    table.faults.raise_any()
