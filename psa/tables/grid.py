"""Recognises a file's format, and reads it as rows of cells or, with the help of `frame.py`, as columns."""

from psa import limits
from psa.tables import long_tables
from psa.tables.cells import Grid, numbered_lines
from psa.tables.compressed import unpacked
from psa.tables.data_files import read_data_file
from psa.tables.delimited import DelimitedText, decode_file, with_delimiter
from psa.tables.eurostat import set_eurostat_options
from psa.tables.frame import FramedColumns, columns_of, find_frame
from psa.tables.request import ReadRequest
from psa.tables.spaced import split_at_spaces
from psa.tables.text_spans import split_spans
from psa.tables.typed_rows import TypedRows
from psa.tables.workbook import is_workbook, read_workbook

SUFFIXES = (
    *(".csv", ".tsv", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".parquet"),
    *(".dta", ".sav", ".zsav", ".sas7bdat", ".xpt", ".rds", ".rda", ".rdata"),
)
# A file that has been opened: a workbook's sheet, a text, or the typed columns of a statistical program's file.
Source = Grid | DelimitedText | TypedRows


def open_source(request: ReadRequest) -> Source:
    """Open a file of any supported format. Its first bytes decide the format, but old Stata files need their suffix."""
    data = unpacked(request)
    if is_workbook(data):
        return read_workbook(data, request)
    table = read_data_file(data, request)
    if table is not None:
        return TypedRows(table)
    text = decode_file(data, request)
    set_eurostat_options(text, request)
    return with_delimiter(text, request)


def _to_grid(source: Source, name: str) -> Grid:
    if isinstance(source, DelimitedText):
        return source.split(name)
    if isinstance(source, TypedRows):
        return Grid(list(numbered_lines(source, name)))
    return source


def read_grid(request: ReadRequest) -> Grid:
    """Read all the rows of a file, without looking for a header."""
    return _to_grid(open_source(request), request.name)


def _long_rows(source: Source) -> long_tables.LongRows | None:
    """Return the rows as arrays if there are enough of them for the fast path, and their form allows it."""
    if isinstance(source, DelimitedText) and source.text.count("\n") >= long_tables.MIN_ROWS:
        return split_spans(source.text, source.delimiter)
    if isinstance(source, TypedRows) and long_tables.MIN_ROWS <= len(source) <= limits.ROWS:
        return source
    return None


def read_columns(source: Source, request: ReadRequest) -> FramedColumns:
    """Find the table in a file, and return its header and columns."""
    if isinstance(source, DelimitedText) and not request.options.delimiter:
        source = split_at_spaces(source, request) or source
    request.delimiter = None if isinstance(source, TypedRows) else source.delimiter
    long_rows = _long_rows(source)
    framed = long_tables.frame_long_table(long_rows, request) if long_rows else None
    return framed or columns_of(find_frame(_to_grid(source, request.name), request))
