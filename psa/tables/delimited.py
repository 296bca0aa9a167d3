"""CSV and its relatives, as rows of cells."""

import csv
import io
import itertools
import re
from collections.abc import Iterator
from typing import Any

from psa.errors import InputError
from psa.tables.cells import HEAD, Grid, Line, numbered
from psa.tables.codepage import unlikely_word
from psa.tables.request import Request
from psa.tables.text import decode, is_guessed, tidy

NO_DELIMITER = "\0"


def _split(text: str, delimiter: str, name: str, strict: bool = False) -> Iterator[Line]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=strict)
    rows: Any = (list(map(str.strip if "".join(row).isascii() else tidy, row)) for row in reader)
    return numbered(rows, name)


def _guess_delimiter(text: str, request: Request) -> str:
    def head(delimiter: str) -> list[Line]:
        lines = list(itertools.islice(_split(text[: 2**17 - 1], delimiter, request.name), HEAD))
        return [line for line in lines if not line.first.startswith("# ")] or lines

    def merit(delimiter: str) -> tuple[int, float, int]:
        split = [line for line in head(delimiter) if len(line.cells) > 1]
        share = sum(line.numeric for line in split[-20:]) / max(1, sum(line.filled for line in split[-20:]))
        return max((line.matches(request.wanted) for line in split), default=0), share * (len(split) > 1), len(split)

    whole = head(NO_DELIMITER)
    if len(whole) > 1 and "," not in whole[0].first and all(line.numeric for line in whole[1:]):
        return NO_DELIMITER
    return max((mark for mark in ",\t;|" if mark in text or mark == ","), key=merit)


def _decoded(request: Request) -> str:
    encoding = request.options.encoding
    text = decode(request.data, request.name, encoding, ", or give " + request.option("encoding", "..."))
    if not encoding and is_guessed(request.data) and (word := unlikely_word(text)):
        request.notes.append(
            f'{request.name} is not UTF-8, so it was read as Windows-1252, which gives "{word}". If that is wrong, '
            f"give {request.option('encoding', 'cp1250')} (Central European; Baltic is cp1257, Turkish cp1254, an "
            "old Mac mac_roman). If it is right, give cp1252."
        )
    return text


def read_delimited(request: Request) -> Grid:
    text, name, delimiter = _decoded(request), request.name, request.options.delimiter
    if re.match(r"\s*<(!doctype|html|table|\?xml)", text, re.IGNORECASE):
        raise InputError(f"{name} is a web page or XML file. Open it in a spreadsheet, and save it as xlsx or CSV.")
    if declared := re.match(r'"?sep=([^"\r\n])"?(?=[\r\n])', text):
        text, delimiter = text[declared.end() :], delimiter or declared[1]
    delimiter = delimiter or _guess_delimiter(text, request)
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
    return Grid(lines, delimiter)
