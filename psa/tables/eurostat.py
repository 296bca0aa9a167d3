r"""Reads the tab-separated files of Eurostat's bulk downloads.

Their first column holds all the keys, joined by commas, under a header such as `unit,sex,geo\time`. There is a column
for each period. A number may be followed by flags, as in "12044 p" (provisional), and ":" is a missing number.
"""

import re

from psa.tables.cells import Cell, cell_text
from psa.tables.column import Column
from psa.tables.frame import Header
from psa.tables.lazy_cells import CodedCells, factorize
from psa.tables.request import ReadRequest
from psa.tables.table import Table
from psa.tables.text import normalise_name

_JOINED_HEADER = re.compile(r"(?P<keys>\w+(?:,\w+)*)\\\w+")
_FLAGGED_NUMBER = re.compile(r"(?P<number>-?[0-9]+(?:\.[0-9]+)?) +[a-z]+")


def set_eurostat_options(text: str, request: ReadRequest) -> None:
    """Set the options that a Eurostat file always has, unless the user has given them. Leave other files alone."""
    first_cell, tab, _ = text[:1000].partition("\t")
    if tab and _JOINED_HEADER.fullmatch(first_cell):
        defaults = {"delimiter": "\t", "decimal": ".", "header_row": [1]}
        unset = {key: value for key, value in defaults.items() if not getattr(request.options, key)}
        request.options = request.options.model_copy(update=unset)


def _without_flag(cell: Cell) -> Cell:
    flagged = _FLAGGED_NUMBER.fullmatch(cell_text(cell))
    return flagged["number"] if flagged else cell


def split_keys_and_flags(table: Table) -> None:
    """Give each key of a Eurostat table a column, and remove the flags, in place. Leave other tables alone.

    The periods keep the positions that they have in the file. The joined column stays only if the user refers to it.
    """
    joined, *periods = table.all_columns
    header = _JOINED_HEADER.fullmatch(joined.header.name)
    if header is None:
        return
    names = header["keys"].split(",")
    codes, texts = joined.factorized()
    labels = [text.split(",") for text in texts]
    if any(len(row) != len(names) for row in labels):
        return
    keys = [
        Column(table.file, Header(name), 0, CodedCells(codes, [row[i] for row in labels]), table.row_numbers)
        for i, name in enumerate(names)
    ]
    for column in periods:
        codes, cells = factorize(column.cells)
        column.cells = CodedCells(codes, [_without_flag(cell) for cell in cells])
    is_used = 1 in table.file.options.columns.values() or normalise_name(joined.header.name) in table.file.wanted
    table.all_columns = [*keys, joined, *periods] if is_used else [*keys, *periods]
