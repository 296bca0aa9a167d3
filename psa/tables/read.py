"""The entry points that read a file, or a pandas table, into a `Table`."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

from psa import limits
from psa.diagnostics import Diagnostic
from psa.errors import InputError, listing
from psa.tables import eurostat, reshape
from psa.tables.cells import Grid
from psa.tables.column import Column
from psa.tables.grid import Source, open_source, read_columns
from psa.tables.options import ReadOptions, Wording, as_flag
from psa.tables.request import ReadRequest
from psa.tables.stacked import stacked_tables
from psa.tables.table import Table
from psa.tables.text import normalise_name, read_bytes
from psa.tables.typed_rows import TypedRows, with_index_as_columns


def _read_as_laid_out(source: Source, request: ReadRequest) -> Table:
    """Read the table with the rows and columns that it has in the file, before any reshaping."""
    framed = read_columns(source, request)
    frame, row_numbers, cells_by_column = framed
    columns = [
        Column(request, header, position, cells, row_numbers)
        for position, (header, cells) in enumerate(zip(frame.headers, cells_by_column, strict=True), 1)
    ]
    sheet = source.sheet if isinstance(source, Grid) else None
    table = Table(request, columns, row_numbers, sheet, frame.above, frame.header_rows)
    if not request.holds_records:
        table.stacked = stacked_tables(framed)
    eurostat.split_keys_and_flags(table)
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


def _check_for_further_headers(table: Table) -> None:
    """Record a fault if another table's header is among the rows that `keep` and `drop` have left."""
    if not table.stacked or table.file.options.incomplete_rows:
        # With `incomplete_rows`, the header is left out as a row without numbers, and a warning names it.
        return
    header_rows = {row for part in table.stacked[1:] for row in part.header_rows}
    if header_rows.isdisjoint(table.row_numbers):
        return
    choices = []
    for part in table.stacked:
        options = " and ".join(table.file.option(key, value) for key, value in part.options.items())
        title = f' ("{part.title[:60]}")' if part.title else ""
        choices.append(f"for rows {part.first_row} to {part.last_row}{title}, give {options}")
    table.faults.add(
        f"{table.name} holds {len(choices)} tables, one below another, each with its own header. Choose one: "
        f"{'; '.join(choices[:6])}{'; and so on' if len(choices) > 6 else ''}."
    )


def read_table(
    data: bytes, name: str, options: ReadOptions, wanted: Iterable[str], wording: Wording, labels: Sequence[str] = ()
) -> Table:
    """Read a file's bytes as a table, and reshape it as the options ask.

    `name` is what messages call the file, and `wording` is how they suggest an option. `wanted` are names that the
    header may hold. `labels` are the columns of labels: the table must have them, and their blanks are filled down.
    """
    labels = [*labels, *options.keep, *options.drop]
    expected_headers = _expected_headers([*wanted, *labels], options)
    request = ReadRequest(data, name, options, expected_headers, wording)
    table = _read_as_laid_out(open_source(request), request)
    table = reshape.without_headings(table, _label_columns(table, labels))
    reshape.fill_down(table, _label_columns(table, labels))
    table = _apply_options(table, labels)
    _warn_of_headings(table, labels)
    _check_for_further_headers(table)
    return table


def _apply_options(table: Table, labels: Sequence[str]) -> Table:
    """Apply `wide`, `percent`, `keep` and `drop`, and check that the table has the columns of labels."""
    options = table.file.options
    if options.wide:
        table = reshape.wide_to_long(table, options.wide)
    table.require([*labels, *options.percent])
    for column in map(table.column, options.percent):
        column.percent = True
    return reshape.apply_keep_and_drop(table)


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


def open_table(
    source: object,
    options: ReadOptions,
    wanted: Iterable[str] = (),
    labels: Sequence[str] = (),
    wording: Wording = as_flag,
) -> Table:
    """Read a table given on the command line or from Python: a path, a pandas table or a dict of columns."""
    if isinstance(source, str | Path):
        name = Path(source).name
        data = read_bytes(Path(source), name, limits.FILE_BYTES)
    else:
        name = "table"
        data, csv_options = as_csv(as_frame(source))
        options = options.model_copy(update=csv_options)
    return read_table(data, name, options, wanted, wording, labels)


def open_records(source: object, options: ReadOptions, wanted: Iterable[str] = ()) -> Table:
    """Read a table that has a row for each person: a path, a pandas table or a dict of columns.

    Unlike `open_table`, this never fills a blank label from the row above, and its messages about the layout quote no
    row. A pandas table is read as it is, without being written as CSV.
    """
    labels = [*options.keep, *options.drop]
    expected_headers = _expected_headers([*wanted, *labels], options)
    rows: Source
    if isinstance(source, str | Path):
        name = Path(source).name
        data = read_bytes(Path(source), name, limits.FILE_BYTES)
        request = ReadRequest(data, name, options, expected_headers, as_flag, holds_records=True)
        rows = open_source(request)
    else:
        rows = TypedRows(as_frame(source))
        options = options.model_copy(update={"decimal": ".", "header_row": [1], "last_row": len(rows)})
        request = ReadRequest(b"", "table", options, expected_headers, as_flag, holds_records=True)
    return _apply_options(_read_as_laid_out(rows, request), labels)
