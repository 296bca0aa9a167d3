"""Reads workbooks (xlsx, xlsb, xls and ods): chooses the sheet, and returns its cells as the user sees them."""

import datetime
import io
import itertools
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import TYPE_CHECKING

from psa import limits
from psa.errors import InputError, listing, suggest
from psa.tables.cell_formats import CellFormats, CellRange, converter_for_format, format_reader
from psa.tables.cells import (
    HEADER_SEARCH_ROWS,
    Cell,
    Date,
    ErrorCell,
    Grid,
    Line,
    MergedCell,
    cell_text,
    numbered_lines,
)
from psa.tables.compressed import tables_in_zip
from psa.tables.request import ReadRequest
from psa.tables.text import tidy

if TYPE_CHECKING:
    from python_calamine import CalamineWorkbook

Rows = list[list[Cell]]
# The first bytes of an xls file, and of the other formats, which are zip archives.
_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
_ZIP_SIGNATURE = b"PK\x03\x04"


@dataclass
class Sheet:
    """One sheet of a workbook. Its cells are read when `lines` is first used."""

    name: str
    hidden: bool
    file_name: str
    read_rows: Callable[[], Rows]

    @cached_property
    def lines(self) -> list[Line]:
        with _reporting_damage(self.file_name):
            return list(numbered_lines(self.read_rows(), self.file_name))

    @property
    def has_table(self) -> bool:
        """Whether any of the first rows holds a number."""
        return any(line.numeric for line in itertools.islice(self.lines, HEADER_SEARCH_ROWS))


@contextmanager
def _reporting_damage(name: str) -> Iterator[None]:
    """Turn any failure of a workbook reader into an InputError about the file."""
    try:
        yield
    except (InputError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # Damage can fail anywhere in the readers, even as a panic in Rust.
        raise InputError(
            f"{name} is not a readable xlsx, xls or ods workbook ({error}). It may be damaged, or have a password. "
            "Save it as plain xlsx or CSV."
        ) from error


def _to_cell(value: str | float | datetime.date | datetime.time | datetime.timedelta) -> Cell:
    if isinstance(value, str):
        return tidy(value)
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return Date(value)
    return float(value)


def _apply_merges(rows: Rows, merged: list[CellRange]) -> None:
    """Overwrite the cells that merged ranges hide, since the file may still hold old values in them.

    The cells below a range's first cell become `MergedCell`s with its text, and the others become blank.
    """
    for top, left, bottom, right in merged:
        shown = cell_text(rows[top][left]) if top < len(rows) and left < len(rows[top]) else ""
        for row in range(top, min(bottom + 1, len(rows))):
            first_hidden = left + 1 if row == top else left
            for column in range(first_hidden, min(right + 1, len(rows[row]))):
                rows[row][column] = MergedCell(shown) if column == left and shown else ""


def _zipped_rows(book: "CalamineWorkbook", sheet_name: str, read_formats: Callable[[str], CellFormats]) -> Rows:
    # The formats come first, because reading them also refuses a sheet that is too large to load.
    formats = read_formats(sheet_name)
    sheet = book.get_sheet_by_name(sheet_name)
    # Labels repeat, so their conversion is cached. `typed` keeps True apart from 1.
    to_cell = lru_cache(4096, typed=True)(_to_cell)
    rows = [
        [value if type(value) is float else to_cell(value) for value in values]
        for values in sheet.to_python(skip_empty_area=False)
    ]
    for (row, column), convert in formats.converters.items():
        # An unsaved formula looks empty to calamine, so it may lie outside the rows that calamine returned.
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = convert(rows[row][column])
    merged = [CellRange(*top_left, *bottom_right) for top_left, bottom_right in sheet.merged_cell_ranges or []]
    _apply_merges(rows, formats.merged + merged)
    return rows


def _zipped_sheets(data: bytes, name: str) -> list[Sheet]:
    """Open an xlsx, xlsb or ods file with calamine."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(part.file_size for part in archive.infolist()) > limits.UNPACKED_WORKBOOK_BYTES:
        raise InputError(f"{name} unpacks to more than the limit of 1 GB. Save the table alone, as CSV.")
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    read_formats = format_reader(archive, name)
    sheets = []
    for metadata in book.sheets_metadata:
        if metadata.typ == SheetTypeEnum.WorkSheet:
            hidden = metadata.visible != SheetVisibleEnum.Visible
            sheets.append(Sheet(metadata.name, hidden, name, partial(_zipped_rows, book, metadata.name, read_formats)))
    return sheets


def _xls_sheets(data: bytes, name: str) -> list[Sheet]:
    """Open an xls file with xlrd, because calamine does not say which of its cells are percentages or errors."""
    import xlrd

    book = xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=io.StringIO())
    converters = [converter_for_format(book.format_map[style.format_key].format_str or "") for style in book.xf_list]

    def to_cell(raw: xlrd.sheet.Cell) -> Cell:
        if raw.ctype == xlrd.XL_CELL_ERROR:
            return ErrorCell(xlrd.error_text_from_code.get(raw.value, "#N/A"))
        if raw.ctype == xlrd.XL_CELL_DATE:
            return Date(xlrd.xldate_as_datetime(raw.value, book.datemode))
        cell = _to_cell(bool(raw.value) if raw.ctype == xlrd.XL_CELL_BOOLEAN else raw.value)
        convert = converters[raw.xf_index]
        return convert(cell) if convert else cell

    def read_rows(sheet: xlrd.sheet.Sheet) -> Rows:
        rows = [list(map(to_cell, row)) for row in sheet.get_rows()]
        # xlrd's ranges exclude their bottom and right edges.
        merged = [CellRange(top, left, bottom - 1, right - 1) for top, bottom, left, right in sheet.merged_cells]
        _apply_merges(rows, merged)
        return rows

    return [Sheet(sheet.name, bool(sheet.visibility), name, partial(read_rows, sheet)) for sheet in book.sheets()]


def is_workbook(data: bytes) -> bool:
    return data.startswith((_XLS_SIGNATURE, _ZIP_SIGNATURE)) and not tables_in_zip(data)


def sheets_of(data: bytes, name: str) -> list[Sheet]:
    """Return all the worksheets of a workbook, including hidden ones."""
    with _reporting_damage(name):
        if data.startswith(_XLS_SIGNATURE):
            return _xls_sheets(data, name)
        return _zipped_sheets(data, name)


def _has_wanted_header(sheet: Sheet, wanted: set[str]) -> bool:
    names_needed = min(2, len(wanted))
    return any(line.matches(wanted) >= names_needed for line in sheet.lines[:HEADER_SEARCH_ROWS])


def candidates(sheets: list[Sheet], wanted: set[str]) -> list[Sheet]:
    """Return the visible sheets that could hold the table, preferring those with the `wanted` column names."""
    visible = [sheet for sheet in sheets if not sheet.hidden]
    with_numbers = [sheet for sheet in visible if sheet.has_table]
    with_wanted_names = [sheet for sheet in with_numbers if _has_wanted_header(sheet, wanted)]
    return with_wanted_names or with_numbers or visible[:1]


def _only_candidate(sheets: list[Sheet], request: ReadRequest) -> Sheet:
    """Return the one sheet that could hold the table, or ask the user to choose."""
    possible = candidates(sheets, request.wanted)
    if len(possible) == 1:
        return possible[0]
    names = [sheet.name for sheet in possible or sheets]
    option = request.option("sheet", names[0] if names else "NAME")
    raise InputError(f"{request.name} has tables on several sheets ({listing(names)}). Choose one with {option}.")


def _find_sheet(sheets: list[Sheet], name_or_number: str | int, file_name: str) -> Sheet:
    """Return the sheet that the user asked for. A number that is not a sheet's name counts the visible tabs."""
    name = str(name_or_number)
    by_name = {sheet.name: sheet for sheet in sheets}
    visible = [sheet for sheet in sheets if not sheet.hidden]
    if isinstance(name_or_number, int) and name not in by_name and name_or_number <= len(visible):
        return visible[name_or_number - 1]
    by_name = {tidy(sheet.name): sheet for sheet in sheets} | by_name
    if name not in by_name:
        raise InputError(f'{file_name} has no sheet "{name}". {suggest(name, by_name)}')
    return by_name[name]


def read_workbook(data: bytes, request: ReadRequest) -> Grid:
    sheets = sheets_of(data, request.name)
    if request.options.sheet is None:
        sheet = _only_candidate(sheets, request)
    else:
        sheet = _find_sheet(sheets, request.options.sheet, request.name)
    return Grid(sheet.lines, sheet=sheet.name)
