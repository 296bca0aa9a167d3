"""Splits a long delimited file with NumPy. A cell is a span of the file's bytes until its column is used.

pandas is not used for this, because it does not report short rows or row numbers, and it converts every column.
The cells are those that the csv module gives in `delimited.py`. Where that is not certain, `split_spans` returns None.
"""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from psa import limits
from psa.arrays import Array, Ints, group_codes
from psa.tables.cells import Cell, Line
from psa.tables.lazy_cells import CodedCells, Factorized, LazyCells, PlainNumbers, factorize
from psa.tables.text import tidy

_QUOTE, _NEWLINE, _RETURN, _SPACE = b'"\n\r '
# Cells of up to this many bytes are compared and converted in arrays. Longer ones are handled one at a time.
_MAX_SHORT_CELL = 64
# The file is searched in blocks of this size, so that the temporary arrays stay in the processor's cache.
_BLOCK_BYTES = 2**18
_WORD = np.dtype("<u8")
# Element `n` keeps the first `n` bytes of a word.
_FIRST_BYTES = np.array([256**count - 1 for count in range(9)], _WORD)
# This many rows show whether a column's cells repeat.
_SAMPLE_ROWS = 5000
# Each stray quotation mark, as in 5'10", costs a pass over all the others.
_MAX_STRAY_QUOTES = 50
# The classes of the bytes of a plain number, as flags. A zero byte pads a cell, and has no class.
_DIGIT, _POINT, _COMMA, _SIGN, _OTHER = 1, 2, 4, 8, 16


def _byte_classes() -> bytes:
    classes = bytearray([0] + [_OTHER] * 255)
    for characters, flag in ((b"0123456789", _DIGIT), (b".", _POINT), (b",", _COMMA), (b"+-", _SIGN)):
        for byte in characters:
            classes[byte] = flag
    return bytes(classes)


_BYTE_CLASSES = _byte_classes()
_IS_ALPHANUMERIC = bytes(bytes([byte]).isalnum() for byte in range(256))


def _translate(matrix: Array, table: bytes) -> Array:
    return np.frombuffer(matrix.tobytes().translate(table), np.uint8).reshape(matrix.shape)


def _cell_at(data: bytes, start: int, end: int) -> str:
    text = data[start:end].decode().removesuffix("\r")
    if text.startswith('"'):
        text = text[1:-1].replace('""', '"')
    return tidy(text)


class SpanCells(LazyCells):
    """Some rows of one column of a text file. Nothing is looked up or decoded until the cells are used."""

    def __init__(self, file: "TextRows", position: int, rows: Ints) -> None:
        self._file = file
        self._position = position
        self._rows = rows

    def __len__(self) -> int:
        return len(self._rows)

    def take(self, rows: Ints) -> "SpanCells":
        return SpanCells(self._file, self._position, self._rows[rows])

    def _cell(self, row: int) -> Cell:
        return self._file.cell(self._rows[row], self._position)

    def _words(self, starts: Array, lengths: Array) -> list[Array]:
        """Return the spans as 8-byte words: an array for their first 8 bytes, another for the next 8, and so on.

        Bytes past the end of a span are zero, and so are all those of a long span.
        """
        data = self._file.data
        word_at = np.ndarray(len(data) - 7, _WORD, data, strides=(1,))
        lengths = np.where(lengths > _MAX_SHORT_CELL, 0, lengths)
        offsets = range(0, max(1, lengths.max(initial=0)), 8)
        return [word_at[offset:][starts] & _FIRST_BYTES.take(lengths - offset, mode="clip") for offset in offsets]

    def _factorize(self) -> Factorized:
        starts, ends = self._file.spans(self._rows, self._position)
        lengths = ends - starts
        words = self._words(starts, lengths)
        if len(long_rows := np.flatnonzero(lengths > _MAX_SHORT_CELL)):
            long_codes = np.zeros(len(self), np.int64)
            long_codes[long_rows] = 1 + factorize([self._cell(row) for row in long_rows.tolist()]).codes
            words.append(long_codes)
        codes = group_codes(words, len(self))
        # Any row can stand for its group, because they all have the same bytes.
        examples = np.zeros(codes.max(initial=-1) + 1, np.int64)
        examples[codes] = np.arange(len(self))
        spans = zip(starts[examples].tolist(), ends[examples].tolist(), strict=True)
        return CodedCells(codes, [_cell_at(self._file.data, start, end) for start, end in spans]).factorized

    def plain_numbers(self) -> PlainNumbers | None:
        # Where cells repeat often, as codes and years do, it is quicker to parse each distinct one.
        sample = self[:_SAMPLE_ROWS]
        if len(self) > _SAMPLE_ROWS and 10 * len(sample.factorized.distinct) < _SAMPLE_ROWS:
            return None
        starts, ends = self._file.spans(self._rows, self._position)
        content = np.frombuffer(self._file.data, np.uint8)
        # Some programs pad numbers with spaces on the left.
        padded = np.flatnonzero(content[starts] == _SPACE)
        while len(padded):
            starts[padded] += 1
            padded = padded[content[starts[padded]] == _SPACE]
        is_quoted = content[starts] == _QUOTE
        is_quoted &= ends > starts
        lengths = np.maximum(ends - starts - 2 * is_quoted, 0)
        matrix = np.stack(self._words(starts + is_quoted, lengths), axis=1, dtype=_WORD).view(np.uint8)
        classes = _translate(matrix, _BYTE_CLASSES)
        mark = _COMMA if np.count_nonzero(classes == _COMMA) > np.count_nonzero(classes == _POINT) else _POINT
        is_signed = classes[:, 0] == _SIGN
        digits = _count_in_rows(classes == _DIGIT)
        marks = _count_in_rows(classes == mark)
        is_plain = (digits > 0) & (marks <= 1) & (is_signed + digits + marks == lengths)
        if mark == _COMMA:
            matrix[classes == _COMMA] = ord(".")
        values = np.full(len(self), np.nan)
        values[is_plain] = matrix.view(f"S{matrix.shape[1]}")[is_plain, 0].astype(np.float64)

        # A mark may separate thousands only if it follows 1 to 999 and has three digits after it, as in 1.234.
        has_mark = is_plain & (marks == 1)
        mark_position = (classes == mark).argmax(axis=1)
        first_digit = np.where(is_signed, matrix[:, 1], matrix[:, 0])
        whole_digits = mark_position - is_signed
        is_ambiguous = (lengths - mark_position == 4) & (whole_digits >= 1) & (whole_digits <= 3)
        is_ambiguous &= first_digit != ord("0")
        kinds = (has_mark & is_ambiguous, has_mark & ~is_ambiguous)
        return PlainNumbers(values, [int(rows.argmax()) for rows in kinds if rows.any()])


def _count_in_rows(flags: Array) -> Ints:
    """Count the true values in each row of a matrix whose width is a multiple of 8, eight values at a time."""
    counts = np.zeros(len(flags), np.int64)
    for word in flags.view(np.uint64).T:
        counts += np.bitwise_count(word)
    return counts


@dataclass
class TextRows:
    """The rows of a text file, from 0 and with the empty ones. This is the `LongRows` of `long_tables.py`."""

    # The file as UTF-8. It starts and ends with a line break, and then has enough zeros to pad any short cell.
    data: bytes
    # The position of each delimiter and line break that is outside quotation marks.
    separators: Array
    # Row `i` lies between `separators[row_bounds[i]]` and `separators[row_bounds[i + 1]]`.
    row_bounds: Array

    def __len__(self) -> int:
        return len(self.row_bounds) - 1

    @cached_property
    def widths(self) -> Ints:
        return np.diff(self.row_bounds)

    def spans(self, rows: Ints, position: int) -> tuple[Array, Array]:
        """Return where these rows' cells at a position start and end. A row that is too short has an empty span."""
        widths = self.widths[rows]
        is_present = position < widths
        before = self.row_bounds[rows] + position * is_present
        starts = self.separators[before] + 1
        ends = self.separators[1:][before]
        # A row's last cell may be followed by a carriage return.
        last = np.flatnonzero(widths == position + 1)
        ends[last] -= np.frombuffer(self.data, np.uint8)[ends[last] - 1] == _RETURN
        return starts, np.where(is_present, ends, starts)

    def cell(self, row: int, position: int) -> Cell:
        if position >= self.widths[row]:
            return ""
        before = self.row_bounds[row] + position
        return _cell_at(self.data, self.separators[before] + 1, self.separators[before + 1])

    def line(self, row: int) -> Line:
        separators = self.separators[self.row_bounds[row] : self.row_bounds[row + 1] + 1].tolist()
        return Line(row + 1, [_cell_at(self.data, before + 1, end) for before, end in pairwise(separators)])

    def column(self, position: int, rows: Ints) -> Sequence[Cell]:
        return SpanCells(self, position, rows)

    def unusual_rows(self) -> Ints:
        content = np.frombuffer(self.data, np.uint8)
        starts = self.separators[self.row_bounds[:-1]] + 1
        first_bytes = content[starts + (content[starts] == _QUOTE)]
        is_unusual = _translate(first_bytes, _IS_ALPHANUMERIC) == 0
        if is_unusual.any():
            # Rows that start with a blank cell, a minus sign or an accent are ordinary, unless they are comments.
            has_word = np.logical_or.reduceat(np.frombuffer(self.data.translate(_IS_ALPHANUMERIC), bool), starts)
            has_hash = np.logical_or.reduceat(content == ord("#"), starts)
            is_unusual &= has_hash | ~has_word
        return np.flatnonzero(is_unusual)


def _enclosing_quotes(data: bytes, delimiter: int) -> Ints | None:
    """Return the positions of the quotation marks that open and close cells, in turn, or None if one is in doubt.

    A doubled mark within a cell counts as closing the cell and opening it again.
    """
    content = np.frombuffer(data, np.uint8)
    quotes = np.flatnonzero(content == _QUOTE)
    for _ in range(_MAX_STRAY_QUOTES):
        opening, closing = quotes[::2], quotes[1::2]
        before = content[opening - 1]
        opens_cell = (before == delimiter) | (before == _NEWLINE)
        opens_cell[1:] |= opening[1:] == closing[: len(opening) - 1] + 1
        if opens_cell.all():
            closes_cell = np.isin(content[closing + 1], [delimiter, _NEWLINE, _RETURN, _QUOTE])
            return quotes if len(opening) == len(closing) and closes_cell.all() else None
        # A mark in the middle of a cell is an ordinary character. After nothing but spaces, it opens the cell.
        stray = 2 * int(opens_cell.argmin())
        previous = quotes[stray] - 1
        while data[previous] == _SPACE:
            previous -= 1
        if data[previous] in (delimiter, _NEWLINE):
            return None
        quotes = np.delete(quotes, stray)
    return None


def _find_separators(content: Array, delimiter: int, quotes: Ints) -> Array:
    """Return the positions of the delimiters and line breaks that have an even count of `quotes` before them."""
    found = []
    for start in range(0, len(content), _BLOCK_BYTES):
        block = content[start : start + _BLOCK_BYTES]
        positions = start + np.flatnonzero((block == _NEWLINE) | (block == delimiter))
        if len(quotes):
            first_quote, last_quote = np.searchsorted(quotes, [start, start + _BLOCK_BYTES])
            quotes_before = first_quote + np.searchsorted(quotes[first_quote:last_quote], positions)
            positions = positions[quotes_before % 2 == 0]
        found.append(positions.astype(np.int32))
    return np.concatenate(found)


def split_spans(text: str, delimiter: str) -> TextRows | None:
    """Find the cells of a text, or return None if it must be left to the csv module."""
    has_lone_return = "\r" in text and text.count("\r") != text.count("\r\n")
    if has_lone_return or not delimiter.isascii() or delimiter == " " or delimiter.isalnum():
        return None
    last_break = b"" if text.endswith("\n") else b"\n"
    data = b"".join([b"\n", text.encode(), last_break, bytes(_MAX_SHORT_CELL + 1)])
    content = np.frombuffer(data, np.uint8)
    quotes = _enclosing_quotes(data, ord(delimiter)) if '"' in text else np.zeros(0, np.int64)
    if quotes is None:
        return None
    separators = _find_separators(content[: -_MAX_SHORT_CELL - 1], ord(delimiter), quotes)
    rows = TextRows(data, separators, np.flatnonzero(content[separators] == _NEWLINE))
    # The general reader has the messages for a file that is too large in any way.
    longest_row = np.diff(separators[rows.row_bounds]).max()
    if len(rows) > limits.ROWS or rows.widths.max() > limits.COLUMNS or longest_row > csv.field_size_limit():
        return None
    return rows
