"""The entry points that read a file, or a pandas table, into a `Table`."""

from collections.abc import Iterable, Sequence
from itertools import zip_longest
from pathlib import Path

import pandas as pd

from psa import limits
from psa.diagnostics import Diagnostic
from psa.errors import InputError, listing
from psa.tables import reshape
from psa.tables.column import Column
from psa.tables.frame import find_frame
from psa.tables.grid import read_grid, with_index_as_columns
from psa.tables.options import ReadOptions, Wording, as_flag
from psa.tables.request import ReadRequest
from psa.tables.table import Table
from psa.tables.text import normalise_name, read_bytes


def _read_as_laid_out(request: ReadRequest) -> Table:
    """Read the table with the rows and columns that it has in the file, before any reshaping."""
    grid = read_grid(request)
    request.delimiter = grid.delimiter
    frame = find_frame(grid, request)
    row_numbers = [line.number for line in frame.body]
    cells_by_column = zip_longest(*(line.cells for line in frame.body), fillvalue="")
    # The header may be wider than every row of data.
    blank_cells = ("",) * len(row_numbers)
    columns = [
        Column(request, header, position, next(cells_by_column, blank_cells), row_numbers)
        for position, header in enumerate(frame.headers, 1)
    ]
    table = Table(request, columns, row_numbers, grid.sheet, frame.above, frame.header_rows)
    table.named = {name: table.column(place) for name, place in request.options.columns.items()}
    return table


def _expected_headers(names: Iterable[str], options: ReadOptions) -> set[str]:
    """Return the headers that these columns should have in the file, given the user's `columns` option."""
    headers = [name for name in names if name not in options.columns]
    headers += [place for place in options.columns.values() if isinstance(place, str)]
    return {normalise_name(header) for header in headers} - {""}


def _label_columns(table: Table, labels: Sequence[str]) -> list[Column]:
    """Return the label columns that the file has. The key of `wide` is not one, as reshaping creates it."""
    wide = table.file.options.wide
    wide_key = wide.key if wide else None
    return [table.column(name) for name in labels if name in table and name != wide_key]


def _warn_of_headings(table: Table, labels: Sequence[str]) -> None:
    """Warn if headings were made into a column that the user has not referred to."""
    first = table.all_columns[0]
    is_made_of_headings = first.header.name == reshape.SECTION and first.position == 0
    if not is_made_of_headings or first in _label_columns(table, labels):
        return
    headings = list(dict.fromkeys(first.texts))
    quoted = listing([f'"{heading}"' for heading in headings], 4)
    message = (
        f"{table.name}: {quoted} stood alone in a row, and was read as a heading. To confirm, give "
        f"{table.file.option('keep', {reshape.SECTION: headings})}."
    )
    table.notes.append(Diagnostic("row-read-as-heading", table.name, message))


def read_table(
    data: bytes, name: str, options: ReadOptions, wanted: Iterable[str], wording: Wording, labels: Sequence[str] = ()
) -> Table:
    """Read a file's bytes as a table, and reshape it as the options ask.

    `name` is what messages call the file, and `wording` is how they suggest an option. `wanted` are names that the
    header may hold. `labels` are the columns of labels: the table must have them, and their blanks are filled down.
    """
    labels = [*labels, *options.keep, *options.drop]
    expected_headers = _expected_headers([*wanted, *labels], options)
    table = _read_as_laid_out(ReadRequest(data, name, options, expected_headers, wording))
    table = reshape.without_headings(table, _label_columns(table, labels))
    reshape.fill_down(table, _label_columns(table, labels))
    if options.wide:
        table = reshape.wide_to_long(table, options.wide)
    table.require([*labels, *options.percent])
    for column in map(table.column, options.percent):
        column.percent = True
    table = reshape.apply_keep_and_drop(table)
    _warn_of_headings(table, labels)
    return table


def as_frame(data: object) -> pd.DataFrame:
    try:
        return pd.DataFrame(data)
    except (TypeError, ValueError) as error:
        raise InputError(f"Expected a file name, a pandas table or a dict of columns: {error}") from error


def _format_float(value: float) -> str:
    """Write every digit of a float. A whole one loses its ".0", so that as a label it matches 1, 2 or 3."""
    return repr(float(value)).removesuffix(".0")


def as_csv(table: pd.DataFrame) -> tuple[bytes, dict[str, object]]:
    """Write a pandas table as CSV. Return the bytes, and the options that read them back with nothing inferred."""
    table = with_index_as_columns(table)
    if table.isna().all(axis=1).any():
        raise InputError("The table has a row in which every value is missing. Drop it, or fill it in.")
    text = table.to_csv(index=False, float_format=_format_float, lineterminator="\n")
    options = {"encoding": "utf-8", "delimiter": ",", "decimal": ".", "header_row": [1], "last_row": len(table) + 1}
    return text.encode(), options


def open_table(source: object, options: ReadOptions, wanted: Iterable[str] = (), labels: Sequence[str] = ()) -> Table:
    """Read a table given on the command line or from Python: a path, a pandas table or a dict of columns."""
    if isinstance(source, str | Path):
        name = Path(source).name
        data = read_bytes(Path(source), name, limits.FILE_BYTES)
    else:
        name = "table"
        data, csv_options = as_csv(as_frame(source))
        options = options.model_copy(update=csv_options)
    return read_table(data, name, options, wanted, as_flag, labels)
