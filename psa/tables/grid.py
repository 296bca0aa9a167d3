"""A CSV, TSV or xlsx file as rows of cells, with no idea yet of which row is the header."""

import csv
import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from psa import limits
from psa.errors import InputError, listing, suggest
from psa.tables import numbers
from psa.tables.options import ReadOptions
from psa.tables.text import decode, loose, tidy

HEAD = 200
_NO_DELIMITER = "\0"


class Date(str):
    """A cell that a workbook holds as a date."""


class Line(NamedTuple):
    number: int
    cells: list[str]

    @property
    def filled(self) -> int:
        return len(self.cells) - self.cells.count("")

    @property
    def numeric(self) -> int:
        return sum(numbers.read(cell) is not None for cell in self.cells)

    def matches(self, wanted: set[str]) -> int:
        return len(wanted.intersection(map(loose, self.cells)))


class Grid(NamedTuple):
    lines: list[Line]
    delimiter: str | None


def _lines(rows: Iterable[list[str]], name: str) -> Iterator[Line]:
    for number, cells in enumerate(rows, 1):
        if number > limits.ROWS + HEAD:
            raise InputError(f"{name} has more than the limit of {limits.ROWS:,} rows. Combine or split them.")
        if any(cells[limits.COLUMNS :]):
            raise InputError(f"{name}, row {number}: more than the limit of {limits.COLUMNS:,} columns.")
        if any(cells):
            yield Line(number, cells[: limits.COLUMNS])


def _split(text: str, delimiter: str, name: str, strict: bool = False) -> Iterator[Line]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=strict)
    rows = (list(map(str.strip if "".join(row).isascii() else tidy, row)) for row in reader)
    return _lines(rows, name)


def _guess_delimiter(text: str, name: str, wanted: set[str]) -> str:
    def head(delimiter: str) -> list[Line]:
        return list(itertools.islice(_split(text[: 2**17 - 1], delimiter, name), HEAD))

    def merit(delimiter: str) -> tuple[int, float, int]:
        split = [line for line in head(delimiter) if len(line.cells) > 1]
        share = sum(line.numeric for line in split[-20:]) / max(1, sum(line.filled for line in split[-20:]))
        return max((line.matches(wanted) for line in split), default=0), share * (len(split) > 1), len(split)

    whole = head(_NO_DELIMITER)
    if len(whole) > 1 and "," not in whole[0].cells[0] and all(line.numeric for line in whole[1:]):
        return _NO_DELIMITER
    return max((mark for mark in ",\t;|" if mark in text or mark == ","), key=merit)


def _from_text(data: bytes, name: str, options: ReadOptions, wanted: set[str], option: str) -> Grid:
    text = decode(data, name, options.encoding, ", or give " + option.format('encoding = "..."'))
    delimiter = options.delimiter
    if declared := re.match(r'"?sep=([^"\r\n])"?(?=[\r\n])', text):
        text, delimiter = text[declared.end() :], delimiter or declared[1]
    delimiter = delimiter or _guess_delimiter(text, name, wanted)
    lines: list[Line] = []
    try:
        try:
            lines.extend(_split(text, delimiter, name, strict=True))
        except csv.Error:
            # A stray space after a quote is harmless; a quote that swallows the following lines is not.
            lenient = list(_split(text, delimiter, name))
            if any("\n" in cell or "\r" in cell for line in lenient[len(lines) :] for cell in line.cells):
                raise
            lines = lenient
    except csv.Error as error:
        row = lines[-1].number + 1 if lines else 1
        message = "a quotation mark is not closed, or a cell is far too long. Mend it and save the file again."
        raise InputError(f"{name}, row {row}: {message}") from error
    return Grid(lines, delimiter)


def _cell(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return Date(value)
    if isinstance(value, bool):
        return str(value).upper()
    if not isinstance(value, int | float):
        return tidy(str(value))
    text = str(int(value)) if value == int(value) and abs(value) < 1e15 else repr(float(value))
    shown = re.sub(r'"[^"]*"|\\.', "", cell.number_format or "")
    if "%" in shown:
        return numbers.StoredPercent(text)
    return numbers.Stored(text.zfill(len(shown)) if set(shown) == {"0"} and text.isdigit() else text)


def _sheet_lines(sheet: Any, name: str) -> Iterator[Line]:
    # Some programs record a wrong size, which would cut the table short.
    sheet.reset_dimensions()
    return _lines(([_cell(cell) for cell in row] for row in sheet.iter_rows()), name)


def _choose_sheet(book: Any, name: str, options: ReadOptions, wanted: set[str], option: str) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if isinstance(options.sheet, int) and str(options.sheet) not in sheets and options.sheet <= len(sheets):
        return book.worksheets[options.sheet - 1]
    if options.sheet is not None:
        if str(options.sheet) not in sheets:
            raise InputError(f'{name} has no sheet "{options.sheet}". {suggest(str(options.sheet), sheets)}')
        return sheets[str(options.sheet)]
    heads = {title: list(itertools.islice(_sheet_lines(sheet, name), HEAD)) for title, sheet in sheets.items()}
    tables = [title for title, head in heads.items() if any(line.numeric for line in head)]
    fitting = [title for title in tables if any(line.matches(wanted) >= min(2, len(wanted)) for line in heads[title])]
    candidates = fitting or tables or list(sheets)[:1]
    if len(candidates) > 1:
        choice = option.format(f'sheet = "{candidates[0]}"')
        raise InputError(f"{name} has tables on several sheets ({listing(candidates)}). Choose one with {choice}.")
    return sheets[candidates[0]]


def _from_workbook(data: bytes, name: str, options: ReadOptions, wanted: set[str], option: str) -> Grid:
    import openpyxl

    try:
        if (
            sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist())
            > limits.UNPACKED_WORKBOOK_BYTES
        ):
            raise InputError(f"{name} unpacks to more than the limit of 1 GB. Save the table alone, as CSV.")
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it skips; none of them holds a value.
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            return Grid(list(_sheet_lines(_choose_sheet(book, name, options, wanted, option), name)), None)
    except InputError:
        raise
    except Exception as error:  # A damaged workbook can fail anywhere in the zip and XML readers.
        raise InputError(f"{name} is not a readable xlsx workbook ({error}). Save it as xlsx or CSV.") from error


def read_grid(data: bytes, name: str, options: ReadOptions, wanted: set[str], option: str) -> Grid:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old or password-protected workbook. Save it as plain xlsx or CSV.")
    reader = _from_workbook if data.startswith(b"PK\x03\x04") else _from_text
    return reader(data, name, options, wanted, option)
