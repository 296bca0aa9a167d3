"""Workbooks (xlsx, xlsb, xls and ods) as rows of cells: which sheet, and what its cells show."""

import datetime
import io
import itertools
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any

from psa import limits
from psa.errors import InputError, listing, suggest
from psa.tables import cell_formats
from psa.tables.cells import HEAD, Cell, Date, Failed, Grid, Line, MergedCell, numbered, text
from psa.tables.request import Request
from psa.tables.text import tidy

Rows = list[list[Cell]]
OLD_EXCEL, ZIP = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"


@dataclass
class Sheet:
    name: str
    hidden: bool
    file: str
    rows: Callable[[], Rows]

    @cached_property
    def lines(self) -> list[Line]:
        with _readable(self.file):
            return list(numbered(self.rows(), self.file))

    @property
    def has_table(self) -> bool:
        return any(line.numeric for line in itertools.islice(self.lines, HEAD))


@contextmanager
def _readable(name: str) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # Damage can fail anywhere in the readers, even as a panic in Rust.
        raise InputError(
            f"{name} is not a readable xlsx, xls or ods workbook ({error}). It may be damaged, or have a password. "
            "Save it as plain xlsx or CSV."
        ) from error


def _cell(value: Any) -> Cell:
    if isinstance(value, str):
        return tidy(value)
    if isinstance(value, bool):
        return str(value).upper()
    return Date(value) if isinstance(value, datetime.date | datetime.time | datetime.timedelta) else float(value)


def _cover(rows: Rows, merged: list[tuple[int, int, int, int]]) -> None:
    """A merged range shows its first cell alone, whatever the file still holds under it."""
    for top, left, bottom, right in merged:
        shown = text(rows[top][left]) if top < len(rows) and left < len(rows[top]) else ""
        for row in range(top, min(bottom + 1, len(rows))):
            for column in range(left + (row == top), min(right + 1, len(rows[row]))):
                rows[row][column] = MergedCell(shown) if column == left and shown else ""


def _zipped_rows(book: Any, name: str, find_marks: Callable[[str], cell_formats.CellFormats]) -> Rows:
    found, known = find_marks(name), lru_cache(4096, typed=True)(_cell)
    sheet = book.get_sheet_by_name(name)
    rows = [[c if type(c) is float else known(c) for c in row] for row in sheet.to_python(skip_empty_area=False)]
    for (row, column), mend in found.converters.items():
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = mend(rows[row][column])
    _cover(rows, [*found.merged, *((*start, *end) for start, end in sheet.merged_cell_ranges or [])])
    return rows


def _zipped_sheets(data: bytes, name: str) -> list[Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(part.file_size for part in archive.infolist()) > limits.UNPACKED_WORKBOOK_BYTES:
        raise InputError(f"{name} unpacks to more than the limit of 1 GB. Save the table alone, as CSV.")
    book, find_marks = CalamineWorkbook.from_filelike(io.BytesIO(data)), cell_formats.format_reader(archive, name)
    return [
        Sheet(s.name, s.visible != SheetVisibleEnum.Visible, name, partial(_zipped_rows, book, s.name, find_marks))
        for s in book.sheets_metadata
        if s.typ == SheetTypeEnum.WorkSheet
    ]


def _xls_sheets(data: bytes, name: str) -> list[Sheet]:
    """By xlrd, since calamine does not say which cells are percentages or errors."""
    import xlrd

    book = xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=io.StringIO())
    formats = [
        cell_formats.converter_for_format(book.format_map[style.format_key].format_str or "") for style in book.xf_list
    ]

    def cell(raw: Any) -> Cell:
        if raw.ctype == xlrd.XL_CELL_ERROR:
            return Failed(xlrd.error_text_from_code.get(raw.value, "#N/A"))
        if raw.ctype == xlrd.XL_CELL_DATE:
            return Date(xlrd.xldate_as_datetime(raw.value, book.datemode))
        value = _cell(bool(raw.value) if raw.ctype == xlrd.XL_CELL_BOOLEAN else raw.value)
        return mend(value) if (mend := formats[raw.xf_index]) else value

    def rows(sheet: Any) -> Rows:
        found = [list(map(cell, row)) for row in sheet.get_rows()]
        _cover(found, [(top, left, bottom - 1, right - 1) for top, bottom, left, right in sheet.merged_cells])
        return found

    return [Sheet(sheet.name, bool(sheet.visibility), name, partial(rows, sheet)) for sheet in book.sheets()]


def is_workbook(data: bytes) -> bool:
    return data.startswith((OLD_EXCEL, ZIP))


def sheets_of(data: bytes, name: str) -> list[Sheet]:
    with _readable(name):
        return (_xls_sheets if data.startswith(OLD_EXCEL) else _zipped_sheets)(data, name)


def candidates(sheets: list[Sheet], wanted: set[str]) -> list[Sheet]:
    """The visible sheets that could hold the table."""
    visible = [sheet for sheet in sheets if not sheet.hidden]
    tables = [sheet for sheet in visible if sheet.has_table]
    fitting = [s for s in tables if any(line.matches(wanted) >= min(2, len(wanted)) for line in s.lines[:HEAD])]
    return fitting or tables or visible[:1]


def _chosen(sheets: list[Sheet], request: Request) -> Sheet:
    asked, by_name = request.options.sheet, {sheet.name: sheet for sheet in sheets}
    if asked is None:
        found = candidates(sheets, request.wanted)
        if len(found) != 1:
            names = [sheet.name for sheet in found or sheets]
            choice = request.option("sheet", names[0] if names else "NAME")
            raise InputError(
                f"{request.name} has tables on several sheets ({listing(names)}). Choose one with {choice}."
            )
        return found[0]
    # A number counts the tabs that the user can see.
    visible = [sheet for sheet in sheets if not sheet.hidden]
    if isinstance(asked, int) and str(asked) not in by_name and asked <= len(visible):
        return visible[asked - 1]
    by_name = {tidy(name): sheet for name, sheet in by_name.items()} | by_name
    if str(asked) not in by_name:
        raise InputError(f'{request.name} has no sheet "{asked}". {suggest(str(asked), by_name)}')
    return by_name[str(asked)]


def read_workbook(request: Request) -> Grid:
    sheet = _chosen(sheets_of(request.data, request.name), request)
    return Grid(sheet.lines, sheet=sheet.name)
