"""From a table as it is laid out to one row for each stratum: labels filled down, wide made long, rows chosen."""

from collections.abc import Sequence
from dataclasses import replace

from psa.errors import ErrorCollector, InputError, listing, suggest
from psa.tables.cells import Cell, MergedCell, is_numeric
from psa.tables.column import Column
from psa.tables.frame import Header
from psa.tables.options import Wide
from psa.tables.table import Table
from psa.tables.text import matching

SECTION = "section"


def _lone_rows(table: Table, column: Column) -> list[int]:
    """The rows that hold a label in this column and nothing else, but for the last row."""
    rows = list(range(len(table) - 1))
    for other in reversed(table.every):
        rows = [row for row in rows if (other.cells[row] != "") == (other is column)]
    return rows


def without_headings(table: Table, labels: Sequence[Column]) -> Table:
    """A label on a row of its own heads the rows below it.

    It moves into their blank cells, if they leave its column to it. If they do not, and the table starts
    with such a row, the headings become a column of their own.
    """
    first = next((column for column in table.every if column.cells[0] != ""), table.every[0])
    lone = _lone_rows(table, first) if len(table.every) > 1 else []
    above_blanks = [row for row in lone if first.cells[row + 1] == ""] if first in labels and len(labels) > 1 else []
    if above_blanks:
        cells = first.cells = list(first.cells)
        for row in above_blanks:
            cells[row + 1] = cells[row]
    sections = sorted(set(lone) - set(above_blanks))
    if sections[:1] == [0] and not is_numeric(first.cells[0]) and len(table.every) > 2 and SECTION not in table:
        headings: list[Cell] = []
        for start, stop in zip(sections, [*sections[1:], len(table)], strict=True):
            headings += [first.cells[start]] * (stop - start)
        table.every.insert(0, Column(table.file, Header(SECTION), 0, headings, table.row_numbers))
    else:
        sections = []
    gone = {*above_blanks, *sections}
    return table.taken([row for row in range(len(table)) if row not in gone]) if gone else table


def fill_down(table: Table, labels: Sequence[Column]) -> None:
    """A label left blank repeats the one above, as long as those to its left do too.

    The last label of a row has nothing under it to repeat for, and a column that starts blank holds flags.
    """
    ordered = [column for column in table.every if column in labels]
    repeats = [False] + [True] * (len(table) - 1)
    for column in (column for column in ordered if column.cells[0] != ""):
        cells = [str(cell) if isinstance(cell, MergedCell) else cell for cell in column.cells]
        beside = table.every[table.every.index(column) + 1 :][:1]
        for row, cell in enumerate(cells):
            if cell != "":
                repeats[row] = repeats[row] and cell == cells[row - 1]
            elif repeats[row] and (column is not ordered[-1] or any(_is_word(c.cells[row]) for c in beside)):
                cells[row] = cells[row - 1]
        column.cells = cells


def _is_word(cell: Cell) -> bool:
    return isinstance(cell, str) and len(cell) > 2 and not is_numeric(cell)


def lengthened(table: Table, wide: Wide) -> Table:
    """A row for each row and label, in which each measure takes that label's column."""
    measures = {name: [table.column(place) for place in places] for name, places in wide.columns.items()}
    labels = wide.labels or [column.title(0) for column in next(iter(measures.values()))]
    if wrong := [name for name, columns in measures.items() if len(columns) != len(labels)]:
        raise InputError(f"{table.name}, wide: {listing(wrong)} should list {len(labels)} columns, one for each label.")
    if len(set(labels)) < len(labels):
        raise InputError(f"{table.name}, wide: the labels are {listing(labels)}. Give `labels` that differ.")
    used = [column for columns in measures.values() for column in columns]
    named = {name: column for name, column in table.named.items() if column not in used}
    rest = replace(table, every=[column for column in table.every if column not in used], named=named)
    long = rest.taken([row for row in range(len(table)) for _ in labels])
    made = {wide.key: Column(table.file, Header(wide.key), 0, labels * len(table), long.row_numbers)}
    for name, columns in measures.items():
        cells = [cell for row in zip(*(column.cells for column in columns), strict=True) for cell in row]
        titles = [column.title(0) for column in columns] * len(table)
        made[name] = Column(table.file, Header(name), 0, cells, long.row_numbers, titles)
    return replace(long, every=[*long.every, *made.values()], named=long.named | made)


def chosen_rows(table: Table) -> Table:
    """The rows that `keep` and `drop` leave."""
    options, faults, rows = table.file.options, ErrorCollector(), list(range(len(table)))
    for option, choices in (("keep", options.keep), ("drop", options.drop)):
        for name, labels in choices.items():
            cells = table.cells(name)
            known, found = dict.fromkeys(cells), set()
            for label in labels:
                if not (meant := matching(label, known)):
                    advice = suggest(label, filter(None, known))
                    faults.add(f'{table.name}, {option}: no row has {name} "{label}". {advice}')
                found.update(meant)
            rows = [row for row in rows if (cells[row] in found) == (option == "keep")]
    faults.raise_any()
    if not rows:
        raise InputError(f"{table.name}: `keep` and `drop` leave no rows. Each kept row must meet them all.")
    return table.taken(rows) if len(rows) < len(table) else table
