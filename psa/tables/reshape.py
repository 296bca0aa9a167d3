"""Reshapes a table as it was laid out for reading into one with a row for each stratum.

Headings become labels, labels are filled down, a wide table is made long, and `keep` and `drop` choose the rows.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from psa.errors import ErrorCollector, InputError, listing, suggest
from psa.tables.cells import Cell, MergedCell, is_numeric
from psa.tables.column import Column
from psa.tables.frame import Header
from psa.tables.lazy_cells import factorize, is_blank, take
from psa.tables.options import Wide
from psa.tables.table import Table
from psa.tables.text import matching_labels

# The name of the column that is made from a table's headings.
SECTION = "section"


def _heading_rows(table: Table, column: Column) -> list[int]:
    """Return the rows that have a cell in this column and in no other. The last row cannot be a heading."""
    if len(table.all_columns) < 2:
        return []
    rows = np.arange(len(table) - 1)
    # The last columns usually hold numbers, so starting with them rules out most rows at once.
    for other in reversed(table.all_columns):
        should_be_filled = other is column
        rows = rows[is_blank(take(other.cells, rows)) != should_be_filled]
    return rows.tolist()


def _section_column(table: Table, column: Column, heading_rows: list[int]) -> Column:
    """Make a column that gives each row the nearest heading above it. The first row must be a heading."""
    headings: list[Cell] = []
    for start, stop in zip(heading_rows, [*heading_rows[1:], len(table)], strict=True):
        headings += [column.cells[start]] * (stop - start)
    return Column(table.file, Header(SECTION), 0, headings, table.row_numbers)


def without_headings(table: Table, labels: Sequence[Column]) -> Table:
    """Turn headings, which are labels alone in their row, into labels of the rows below them.

    If the cell below a heading is blank, the heading moves into it, ready to be filled down. Other headings become a
    new column called "section", provided that the table starts with one. The columns of `table` are changed in place.
    """
    first = next((column for column in table.all_columns if column.cells[0] != ""), table.all_columns[0])
    heading_rows = _heading_rows(table, first)
    moved_rows = []
    if first in labels and len(labels) > 1:
        moved_rows = [row for row in heading_rows if first.cells[row + 1] == ""]
    if moved_rows:
        cells = list(first.cells)
        for row in moved_rows:
            cells[row + 1] = cells[row]
        first.cells = cells
    removed_rows = set(moved_rows)

    section_rows = [row for row in heading_rows if row not in removed_rows]
    starts_with_heading = 0 in section_rows and not is_numeric(first.cells[0])
    if starts_with_heading and len(table.all_columns) > 2 and SECTION not in table:
        table.all_columns.insert(0, _section_column(table, first, section_rows))
        removed_rows.update(section_rows)
    if not removed_rows:
        return table
    return table.select_rows([row for row in range(len(table)) if row not in removed_rows])


def _has_word_to_the_right(table: Table, column: Column, row: int) -> bool:
    if column is table.all_columns[-1]:
        return False
    cell = table.all_columns[table.all_columns.index(column) + 1].cells[row]
    return isinstance(cell, str) and len(cell) > 2 and not is_numeric(cell)


def fill_down(table: Table, labels: Sequence[Column]) -> None:
    """Fill each blank label with the one above it, in place, if the labels to its left are also those of the row above.

    The rightmost label column is filled only where a word stands beside the blank, since nothing else would tell the
    two rows apart. A column whose first cell is blank is taken to hold flags, and is not filled.
    """
    label_columns = [column for column in table.all_columns if column in labels]
    distinct_labels = (cell for column in label_columns for cell in factorize(column.cells).distinct)
    if not any(cell == "" or isinstance(cell, MergedCell) for cell in distinct_labels):
        return
    # Whether each row has matched the row above it in all the label columns so far.
    same_as_above = [row > 0 for row in range(len(table))]
    for column in label_columns:
        if column.cells[0] == "":
            continue
        is_rightmost = column is label_columns[-1]
        cells = [str(cell) if isinstance(cell, MergedCell) else cell for cell in column.cells]
        for row, cell in enumerate(cells):
            if cell != "":
                same_as_above[row] = same_as_above[row] and cell == cells[row - 1]
            elif same_as_above[row] and (not is_rightmost or _has_word_to_the_right(table, column, row)):
                cells[row] = cells[row - 1]
        column.cells = cells


def wide_to_long(table: Table, wide: Wide) -> Table:
    """Give each row of a wide table one row for each of `wide`'s labels, and stack each measure's columns into one."""
    measures = {name: [table.column(place) for place in places] for name, places in wide.columns.items()}
    first_measure = next(iter(measures.values()))
    labels = wide.labels or [column.title(0) for column in first_measure]
    if wrong := [name for name, columns in measures.items() if len(columns) != len(labels)]:
        raise InputError(f"{table.name}, wide: {listing(wrong)} should list {len(labels)} columns, one for each label.")
    if len(set(labels)) < len(labels):
        raise InputError(f"{table.name}, wide: the labels are {listing(labels)}. Give `labels` that differ.")

    stacked = [column for columns in measures.values() for column in columns]
    unstacked = replace(
        table,
        all_columns=[column for column in table.all_columns if column not in stacked],
        named={name: column for name, column in table.named.items() if column not in stacked},
    )
    long = unstacked.select_rows([row for row in range(len(table)) for _ in labels])
    new_columns = {wide.key: Column(table.file, Header(wide.key), 0, labels * len(table), long.row_numbers)}
    for name, columns in measures.items():
        wide_rows = zip(*(column.cells for column in columns), strict=True)
        cells = [cell for row in wide_rows for cell in row]
        titles = [column.title(0) for column in columns] * len(table)
        new_columns[name] = Column(table.file, Header(name), 0, cells, long.row_numbers, titles)
    return replace(long, all_columns=[*long.all_columns, *new_columns.values()], named=long.named | new_columns)


def apply_keep_and_drop(table: Table) -> Table:
    """Return the rows that the `keep` and `drop` options leave. A label that no row has is an error."""
    options = table.file.options
    faults = ErrorCollector()
    is_kept = np.ones(len(table), bool)
    for option, labels_by_column in (("keep", options.keep), ("drop", options.drop)):
        for name, labels in labels_by_column.items():
            codes, known_labels = table.column(name).factorized()
            listed_labels = set()
            for label in labels:
                matches = matching_labels(label, known_labels)
                if not matches:
                    advice = suggest(label, filter(None, known_labels))
                    faults.add(f'{table.name}, {option}: no row has {name} "{label}". {advice}')
                listed_labels.update(matches)
            is_listed = np.array([label in listed_labels for label in known_labels])[codes]
            is_kept &= is_listed if option == "keep" else ~is_listed
    faults.raise_any()
    if not is_kept.any():
        raise InputError(f"{table.name}: `keep` and `drop` leave no rows. Each kept row must meet them all.")
    return table if is_kept.all() else table.select_rows(np.flatnonzero(is_kept))
