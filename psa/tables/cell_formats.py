"""Finds what calamine, the workbook reader, does not report about the cells of xlsx and ods files.

That is: which cells are displayed as percentages or with leading zeros, which show an error, which are formulas
without a saved value and, in ods files, which are merged. Each finding is a converter that `workbook.py` applies to
calamine's value. Parsing a sheet's XML is slow, so it is done only if a quick search shows that it may be needed.
"""

import posixpath
import re
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial
from typing import NamedTuple
from xml.etree import ElementTree
from xml.parsers import expat

from psa import limits
from psa.errors import InputError
from psa.tables import numbers
from psa.tables.cells import Cell, ErrorCell, UnsavedFormula, cell_text

CellConverter = Callable[[Cell], Cell]

# The parts of a number format in which % is an ordinary character: "quoted text", \%, _%, *% and [brackets].
_FORMAT_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')
# Excel's built-in percentage formats, by their ids. A workbook uses these without defining them.
_BUILT_IN_PERCENT_FORMATS = {"9": "0%", "10": "0.00%"}
# The opening tag of a cell that has content, as in <c r="AB12" s="3">. The groups are "AB" and "12".
_FILLED_CELL = re.compile(rb'<c r="([A-Z]+)([0-9]+)"[^>/]*>')
# A reference to column AAA or beyond, as in r="XFD1".
_THREE_LETTER_COLUMN = re.compile(rb' r="[A-Z]{3}')
# An xlsx sheet that has an error cell or a formula contains one of these.
_ERROR_OR_FORMULA_MARKUP = (b't="e"', b"t='e'", b"f>", b"<f ", b":f ")
_UNSAVED_FORMULA = UnsavedFormula("=...")


class CellRange(NamedTuple):
    """A rectangle of cells. Rows and columns are counted from 0, and all four edges are included."""

    top: int
    left: int
    bottom: int
    right: int


@dataclass
class CellFormats:
    """The converters for one sheet's cells, by row and column counted from 0, and the sheet's merged ranges."""

    converters: dict[tuple[int, int], CellConverter] = field(default_factory=dict)
    merged: list[CellRange] = field(default_factory=list)


def _as_percent(cell: Cell) -> Cell:
    return cell if isinstance(cell, str) else numbers.StoredPercent(cell_text(cell))


def _with_leading_zeros(width: int, cell: Cell) -> Cell:
    if isinstance(cell, str) or not cell_text(cell).isdigit():
        return cell
    return numbers.StoredNumber(cell_text(cell).zfill(width))


def _replace_with(replacement: str) -> CellConverter:
    return lambda cell: replacement


def _unsaved_if_blank(cell: Cell) -> Cell:
    return _UNSAVED_FORMULA if cell == "" else cell


def converter_for_format(format_code: str) -> CellConverter | None:
    """Return the converter for an Excel number format such as "0.0%" or "000", or None if it needs none."""
    placeholders = _FORMAT_LITERALS.sub("", format_code)
    if "%" in placeholders:
        return _as_percent
    if len(placeholders) > 1 and set(placeholders) == {"0"}:
        return partial(_with_leading_zeros, len(placeholders))
    return None


@cache
def _column_index(letters: str) -> int:
    """Convert a column's letters to its index: A is 0, and AA is 26."""
    number = 0
    for letter in letters:
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1


def _style_converters(styles_xml: bytes) -> dict[str, CellConverter]:
    """Return the converter of each xlsx style that needs one, by the number that cells give in their `s` attribute."""
    styles = ElementTree.fromstring(styles_xml)
    format_codes = dict(_BUILT_IN_PERCENT_FORMATS)
    for number_format in styles.iterfind("{*}numFmts/{*}numFmt"):
        format_codes[number_format.get("numFmtId", "")] = number_format.get("formatCode", "")
    converters = {}
    for number, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf")):
        converter = converter_for_format(format_codes.get(style.get("numFmtId", ""), ""))
        if converter:
            converters[str(number)] = converter
    return converters


def _require_compact(sheet_xml: bytes, file_name: str) -> None:
    """Refuse an xlsx sheet whose cells span too large a rectangle.

    calamine allocates the whole rectangle, so one stray cell far from the table could take all the memory.
    """
    row_tag = b'<row r="'
    last_row_tag = sheet_xml.rfind(row_tag)
    if last_row_tag < 0:
        return
    start = last_row_tag + len(row_tag)
    last_row = int(sheet_xml[start : sheet_xml.index(b'"', start)])
    # Listing every cell is slow, so a sheet that is short, or fairly short and narrow, is let through.
    if last_row < 10_000 or (last_row < 200_000 and not _THREE_LETTER_COLUMN.search(sheet_xml)):
        return
    filled_cells = _FILLED_CELL.findall(sheet_xml) or [(b"A", b"1")]
    column_letters = {letters for letters, _ in filled_cells}
    width = 1 + max(_column_index(letters.decode()) for letters in column_letters)
    height = int(filled_cells[-1][1])
    if width * height > limits.SHEET_CELLS:
        raise InputError(
            f"{file_name}: a sheet spans {width:,} columns and {height:,} rows, more than the limit "
            f"of {limits.SHEET_CELLS:,} cells. Delete stray cells far from the table, or save it as CSV."
        )


class _XlsxWorkbook:
    """The parts of an xlsx file that all its sheets share: where each sheet is stored, and the cell styles."""

    def __init__(self, archive: zipfile.ZipFile, file_name: str, workbook_path: str) -> None:
        self.archive = archive
        self.file_name = file_name
        folder = posixpath.dirname(workbook_path)
        links = ElementTree.fromstring(archive.read(posixpath.join(folder, "_rels/workbook.xml.rels")))
        paths = {link.get("Id"): posixpath.join(folder, link.get("Target", "")).lstrip("/") for link in links}
        workbook = ElementTree.fromstring(archive.read(workbook_path))
        self.sheet_paths = {}
        for sheet in workbook.iterfind("{*}sheets/{*}sheet"):
            link_id = next(value for attribute, value in sheet.items() if attribute.endswith("}id"))
            self.sheet_paths[sheet.get("name")] = paths[link_id]
        # Programs that cannot calculate save 0 for each formula, and ask the spreadsheet to calculate on opening.
        self.uncalculated = any(
            settings.get("fullCalcOnLoad") in ("1", "true") for settings in workbook.iterfind("{*}calcPr")
        )
        self.styles: dict[str, CellConverter] = {}
        for link in links:
            if link.get("Type", "").endswith("/styles"):
                self.styles |= _style_converters(archive.read(paths[link.get("Id")]))

    def _may_need_converters(self, sheet_xml: bytes) -> bool:
        # Style 0 is the default, so cells have it without saying so.
        if "0" in self.styles:
            return True
        style_markup = [f' s="{number}"'.encode() for number in self.styles]
        return any(markup in sheet_xml for markup in (*_ERROR_OR_FORMULA_MARKUP, *style_markup))

    def _is_unsaved(self, cell_type: str, value: str) -> bool:
        """Whether a formula's saved value is absent or a placeholder. A text formula may truly return ""."""
        if self.uncalculated and value in ("", "0"):
            return True
        return not value and cell_type not in ("str", "inlineStr")

    def sheet_formats(self, sheet_name: str) -> CellFormats:
        sheet_xml = self.archive.read(self.sheet_paths[sheet_name])
        _require_compact(sheet_xml, self.file_name)
        formats = CellFormats()
        if not self._may_need_converters(sheet_xml):
            return formats
        row = column = -1
        cell_type = ""
        # For each formula or error cell: its type ("e" is an error), and the pieces of its saved value.
        computed_cells: dict[tuple[int, int], tuple[str, list[str]]] = {}

        def start_element(tag: str, attributes: dict[str, str]) -> None:
            nonlocal row, column, cell_type
            parser.CharacterDataHandler = None
            tag = tag.rpartition(":")[2]
            # Cells and rows may omit their reference `r`. Each then follows the one before it.
            if tag == "c":
                cell_type = attributes.get("t", "")
                reference = attributes.get("r")
                column = _column_index(reference.rstrip("0123456789")) if reference else column + 1
                converter = self.styles.get(attributes.get("s", "0"))
                if converter:
                    formats.converters[row, column] = converter
            elif tag == "row":
                row = int(attributes["r"]) - 1 if "r" in attributes else row + 1
                column = -1
            elif tag == "f":
                computed_cells[row, column] = (cell_type, [])
            elif tag in ("v", "t") and (cell_type == "e" or (row, column) in computed_cells):
                _, pieces = computed_cells.setdefault((row, column), (cell_type, []))
                parser.CharacterDataHandler = pieces.append

        parser = expat.ParserCreate()
        parser.StartElementHandler = start_element
        parser.Parse(sheet_xml, True)
        for place, (saved_type, pieces) in computed_cells.items():
            value = "".join(pieces).strip()
            if saved_type == "e":
                formats.converters[place] = _replace_with(ErrorCell(value or "#N/A"))
            elif self._is_unsaved(saved_type, value):
                formats.converters[place] = _replace_with(_UNSAVED_FORMULA)
        return formats


def _ods_converter(attributes: dict[str, str]) -> CellConverter | None:
    """Return the converter for an ods cell with these XML attributes, or None if it needs none."""
    value_type = attributes.get("office:value-type")
    if attributes.get("calcext:value-type") == "error":
        return _replace_with(ErrorCell("#N/A"))
    if "table:formula" in attributes and value_type is None:
        return _unsaved_if_blank
    return _as_percent if value_type == "percentage" else None


def _ods_formats(content_xml: bytes) -> dict[str, CellFormats]:
    """Return the formats of the sheets of an ods file, by name. The file stores a run of equal rows or cells once."""
    by_sheet: dict[str, CellFormats] = {}
    if not any(markup in content_xml for markup in (b'"percentage"', b"table:formula", b"-spanned")):
        return by_sheet
    formats = CellFormats()
    row = column = row_repeats = 0

    def start_element(tag: str, attributes: dict[str, str]) -> None:
        nonlocal formats, row, column, row_repeats
        if tag == "table:table":
            formats = by_sheet.setdefault(attributes.get("table:name", ""), CellFormats())
            row = row_repeats = 0
        elif tag == "table:table-row":
            row += row_repeats
            row_repeats = int(attributes.get("table:number-rows-repeated", 1))
            column = 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            column_repeats = int(attributes.get("table:number-columns-repeated", 1))
            rows_spanned = int(attributes.get("table:number-rows-spanned", 1))
            columns_spanned = int(attributes.get("table:number-columns-spanned", 1))
            if rows_spanned * columns_spanned > 1:
                formats.merged.append(CellRange(row, column, row + rows_spanned - 1, column + columns_spanned - 1))
            converter = _ods_converter(attributes)
            if converter:
                for repeated_row in range(row, row + row_repeats):
                    for repeated_column in range(column, column + column_repeats):
                        formats.converters[repeated_row, repeated_column] = converter
            column += column_repeats

    parser = expat.ParserCreate()
    parser.StartElementHandler = start_element
    parser.Parse(content_xml, True)
    return by_sheet


def format_reader(archive: zipfile.ZipFile, file_name: str) -> Callable[[str], CellFormats]:
    """Return a function that takes a sheet's name and returns its formats. An xlsb file's formats are empty."""
    paths = archive.namelist()
    for path in paths:
        if posixpath.basename(path) == "workbook.xml":
            return _XlsxWorkbook(archive, file_name, path).sheet_formats
    by_sheet = _ods_formats(archive.read("content.xml")) if "content.xml" in paths else {}
    return lambda sheet_name: by_sheet.get(sheet_name, CellFormats())
