"""Reads a table: bytes, then cells, then the frame that holds the data, then the rows and columns asked for."""

from collections.abc import Iterable, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import Any

import pandas as pd

from psa import limits
from psa.errors import InputError, listing
from psa.tables import reshape
from psa.tables.column import Column
from psa.tables.frame import frame
from psa.tables.grid import read_grid
from psa.tables.options import ReadOptions, Wording, as_flag
from psa.tables.request import Request
from psa.tables.table import Table
from psa.tables.text import loose, read_bytes


def _as_laid_out(request: Request) -> Table:
    grid = read_grid(request)
    request.delimiter, found = grid.delimiter, frame(grid, request)
    rows = [line.number for line in found.body]
    cells = zip_longest(*(line.cells for line in found.body), fillvalue="")
    columns = [
        Column(request, header, position, next(cells, ("",) * len(rows)), rows)
        for position, header in enumerate(found.headers, 1)
    ]
    table = Table(request, columns, rows, grid.sheet, found.above, found.header_rows)
    table.named = {name: table.column(place) for name, place in request.options.columns.items()}
    return table


def read_table(
    data: bytes, name: str, options: ReadOptions, wanted: Iterable[str], wording: Wording, labels: Sequence[str] = ()
) -> Table:
    """`wanted` are names that the header may hold, and `labels` the columns whose blanks are filled down."""
    labels = [*labels, *options.keep, *options.drop]
    headers = [*(n for n in (*wanted, *labels) if n not in options.columns), *options.columns.values()]
    names = {loose(header) for header in headers if isinstance(header, str)} - {""}
    table = _as_laid_out(Request(data, name, options, names, wording))

    def label_columns() -> list[Column]:
        return [table.column(name) for name in labels if name in table and name not in made_later]

    made_later = [options.wide.key] if options.wide else []
    table = reshape.without_headings(table, label_columns())
    reshape.fill_down(table, label_columns())
    if options.wide:
        table = reshape.lengthened(table, options.wide)
    table.require([*labels, *options.percent])
    for column in map(table.column, options.percent):
        column.percent = True
    table = reshape.chosen_rows(table)
    first = table.every[0]
    if first.header.name == reshape.SECTION and not first.position and first not in label_columns():
        headings = [f'"{heading}"' for heading in dict.fromkeys(first.texts)]
        table.notes.append(
            f"{name}: {listing(headings, 4)} stood alone in a row, and was read as a heading. To confirm, give "
            f"{table.file.option('keep', {reshape.SECTION: list(dict.fromkeys(first.texts))})}."
        )
    return table


def as_frame(data: Any) -> pd.DataFrame:
    try:
        return pd.DataFrame(data)
    except (TypeError, ValueError) as error:
        raise InputError(f"Expected a file name, a pandas table or a dict of columns: {error}") from error


def as_csv(table: pd.DataFrame) -> tuple[bytes, dict[str, Any]]:
    """A pandas table as a file, and the options that read it back exactly."""
    if any(name is not None and name not in table for name in table.index.names):
        table = table.reset_index()
    # Whole floats lose their ".0", so that as labels they match 1, 2, 3.
    text = table.to_csv(index=False, float_format=lambda x: repr(float(x)).removesuffix(".0"), lineterminator="\n")
    if table.isna().all(axis=1).any():
        raise InputError("The table has a row in which every value is missing. Drop it, or fill it in.")
    exact = {"encoding": "utf-8", "delimiter": ",", "decimal": ".", "header_row": [1], "last_row": len(table) + 1}
    return text.encode(), exact


def open_table(source: Any, options: ReadOptions, wanted: Iterable[str] = (), labels: Sequence[str] = ()) -> Table:
    """A table given on the command line or from Python."""
    if isinstance(source, str | Path):
        name = Path(source).name
        data = read_bytes(Path(source), name, limits.FILE_BYTES)
    else:
        name, (data, exact) = "table", as_csv(as_frame(source))
        options = options.model_copy(update=exact)
    return read_table(data, name, options, wanted, as_flag, labels)
