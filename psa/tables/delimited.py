"""Reads CSV and other delimited text as rows of cells, inferring the encoding and the delimiter if need be."""

import csv
import io
import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from psa.diagnostics import Diagnostic
from psa.errors import InputError
from psa.tables.cells import HEADER_SEARCH_ROWS, Cell, Grid, Line, numbered_lines
from psa.tables.codepage import unlikely_word
from psa.tables.request import ReadRequest
from psa.tables.text import decode, falls_back_to_cp1252, tidy

# The delimiter of a file with one column. No text contains it, because `decode` refuses it.
NO_DELIMITER = "\0"
# The delimiter is inferred from this many characters. No cell among them can exceed the csv module's limit on size.
_SAMPLE_CHARACTERS = 2**17 - 1
# The start of a web page or an XML file, such as "<!DOCTYPE html>". Some sites export these with the suffix .xls.
_MARKUP = re.compile(r"\s*<(!doctype|html|table|\?xml)", re.IGNORECASE)
# A first line such as "sep=;", which tells Excel the delimiter.
_DECLARED_DELIMITER = re.compile(r'"?sep=([^"\r\n])"?(?=[\r\n])')


def _tidy_row(row: list[str]) -> list[Cell]:
    # For ASCII text `tidy` only strips spaces, and calling `str.strip` directly is faster.
    clean = str.strip if "".join(row).isascii() else tidy
    return list(map(clean, row))


def _split(text: str, delimiter: str, name: str, strict: bool = False) -> Iterator[Line]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=strict)
    return numbered_lines(map(_tidy_row, reader), name)


def first_lines(text: str, delimiter: str, name: str) -> list[Line]:
    """Split the start of a file. Comments are left out, unless there is nothing else."""
    lines = list(itertools.islice(_split(text[:_SAMPLE_CHARACTERS], delimiter, name), HEADER_SEARCH_ROWS))
    return [line for line in lines if not line.first.startswith("# ")] or lines


def _delimiter_score(text: str, delimiter: str, request: ReadRequest) -> tuple[int, float, int]:
    """Rank a delimiter by the wanted names it reveals, then the share of numeric cells, then the lines it splits."""
    split_lines = [line for line in first_lines(text, delimiter, request.name) if len(line.cells) > 1]
    wanted_names = max((line.matches(request.wanted) for line in split_lines), default=0)
    numeric_share = 0.0
    if len(split_lines) > 1:
        sample = split_lines[-20:]
        numeric_share = sum(line.numeric for line in sample) / sum(line.filled for line in sample)
    return wanted_names, numeric_share, len(split_lines)


def _guess_delimiter(text: str, request: ReadRequest) -> str:
    # In one column of numbers under one name, any comma belongs to a number.
    lines = first_lines(text, NO_DELIMITER, request.name)
    if len(lines) > 1 and "," not in lines[0].first and all(line.numeric for line in lines[1:]):
        return NO_DELIMITER
    candidates = [",", *(delimiter for delimiter in "\t;|" if delimiter in text)]
    return max(candidates, key=lambda delimiter: _delimiter_score(text, delimiter, request))


def decode_file(data: bytes, request: ReadRequest) -> str:
    """Return the file's text, with a warning if the encoding was a guess that gives unlikely words."""
    encoding = request.options.encoding
    examples = "Korean is cp949, Japanese cp932, Chinese gb18030, Cyrillic cp1251 and Greek cp1253"
    text = decode(data, request.name, encoding, f", or give {request.option('encoding', '...')} ({examples})")
    if not encoding and falls_back_to_cp1252(data) and (word := unlikely_word(text)):
        message = (
            f'{request.name} is not UTF-8, so it was read as Windows-1252, which gives "{word}". If that is wrong, '
            f"give {request.option('encoding', 'cp1250')} (Central European; Baltic is cp1257, Turkish cp1254, an "
            "old Mac mac_roman). If it is right, give cp1252."
        )
        request.notes.append(Diagnostic("guessed-encoding", request.name, message))
    return text


def split_all(text: str, delimiter: str, name: str) -> list[Line]:
    """Split the whole file, and refuse it if a quotation mark is left open."""
    lines: list[Line] = []
    try:
        try:
            lines.extend(_split(text, delimiter, name, strict=True))
        except csv.Error:
            # A stray space after a quote is harmless; a quote that swallows the following lines is not.
            lenient = list(_split(text, delimiter, name))
            if any("\n" in cell or "\r" in cell for line in lenient[len(lines) :] for cell in line.texts):
                raise
            lines = lenient
    except csv.Error as error:
        row = lines[-1].number + 1 if lines else 1
        message = "a quotation mark is not closed, or a cell is far too long. Mend it and save the file again."
        raise InputError(f"{name}, row {row}: {message}") from error
    return lines


class DelimitedText(NamedTuple):
    text: str
    delimiter: str

    def split(self, name: str) -> Grid:
        return Grid(split_all(self.text, self.delimiter, name), self.delimiter)


def with_delimiter(text: str, request: ReadRequest) -> DelimitedText:
    """Find the delimiter of a text file."""
    if _MARKUP.match(text):
        raise InputError(
            f"{request.name} is a web page or XML file. Open it in a spreadsheet, and save it as xlsx or CSV."
        )
    delimiter = request.options.delimiter
    if declaration := _DECLARED_DELIMITER.match(text):
        text = text[declaration.end() :]
        delimiter = delimiter or declaration[1]
    return DelimitedText(text, delimiter or _guess_delimiter(text, request))
