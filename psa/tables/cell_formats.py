"""What calamine leaves unsaid about the cells of xlsx and ods files: percentages, errors and unsaved formulas.

A sheet's XML is walked only if a quick search shows that it may hold one of these.
"""

import posixpath
import re
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial
from xml.etree import ElementTree
from xml.parsers import expat

from psa import limits
from psa.errors import InputError
from psa.tables import numbers
from psa.tables.cells import Cell, Failed, Unsaved, text

CellConverter = Callable[[Cell], Cell]
# Top, left, bottom and right, from 0.
Range = tuple[int, int, int, int]


@dataclass
class CellFormats:
    cells: dict[tuple[int, int], CellConverter] = field(default_factory=dict)
    merged: list[Range] = field(default_factory=list)


def _percent(cell: Cell) -> Cell:
    return cell if isinstance(cell, str) else numbers.StoredPercent(text(cell))


def _padded(width: int, cell: Cell) -> Cell:
    return numbers.Stored(text(cell).zfill(width)) if not isinstance(cell, str) and text(cell).isdigit() else cell


def _instead(shown: str) -> CellConverter:
    return lambda cell: shown


def for_format(code: str) -> CellConverter | None:
    """In a format, a % is only a character if it is quoted, escaped, in brackets, or after _ or *."""
    shown = re.sub(r'"[^"]*"|[\\_*].|\[[^\]]*\]', "", code)
    if "%" in shown:
        return _percent
    return partial(_padded, len(shown)) if len(shown) > 1 and set(shown) == {"0"} else None


@cache
def _column(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**power for power, letter in enumerate(reversed(letters))) - 1


class _Xlsx:
    def __init__(self, archive: zipfile.ZipFile, file: str, book: str) -> None:
        self.archive, self.file = archive, file
        folder = posixpath.dirname(book)
        links = ElementTree.fromstring(archive.read(posixpath.join(folder, "_rels/workbook.xml.rels")))
        paths = {link.get("Id"): posixpath.join(folder, link.get("Target", "")).lstrip("/") for link in links}
        root = ElementTree.fromstring(archive.read(book))
        self.paths = {
            sheet.get("name"): paths[next(value for key, value in sheet.items() if key.endswith("}id"))]
            for sheet in root.iterfind("{*}sheets/{*}sheet")
        }
        # Programs that cannot calculate save 0 for each formula, and ask the spreadsheet to do it on opening.
        self.uncalculated = any(c.get("fullCalcOnLoad") in ("1", "true") for c in root.iterfind("{*}calcPr"))
        self.styles: dict[str, CellConverter] = {}
        for link in (link for link in links if link.get("Type", "").endswith("/styles")):
            styles = ElementTree.fromstring(archive.read(paths[link.get("Id")]))
            codes: dict[str | None, str] = {"9": "0%", "10": "0.00%"}
            codes |= {f.get("numFmtId"): f.get("formatCode", "") for f in styles.iterfind("{*}numFmts/{*}numFmt")}
            for number, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf")):
                if mend := for_format(codes.get(style.get("numFmtId"), "")):
                    self.styles[str(number)] = mend

    def _require_compact(self, xml: bytes) -> None:
        """calamine makes room for the whole rectangle, so one stray cell could take all the memory."""
        last = xml.rfind(b'<row r="')
        if last < 0 or (height := int(xml[last + 8 : xml.index(b'"', last + 8)])) < 10_000:
            return
        if height < 200_000 and not re.search(rb' r="[A-Z]{3}', xml):
            return
        filled = re.findall(rb'<c r="([A-Z]+)([0-9]+)"[^>/]*>', xml) or [(b"A", b"1")]
        width = 1 + max(_column(letters.decode()) for letters in {letters for letters, _ in filled})
        if width * int(filled[-1][1]) > limits.SHEET_CELLS:
            raise InputError(
                f"{self.file}: a sheet spans {width:,} columns and {int(filled[-1][1]):,} rows, more than the limit "
                f"of {limits.SHEET_CELLS:,} cells. Delete stray cells far from the table, or save it as CSV."
            )

    def __call__(self, name: str) -> CellFormats:
        xml, found = self.archive.read(self.paths[name]), CellFormats()
        self._require_compact(xml)
        signs = [b't="e"', b"t='e'", b"f>", b"<f ", b":f ", *(f' s="{number}"'.encode() for number in self.styles)]
        if "0" not in self.styles and not any(sign in xml for sign in signs):
            return found
        row, column, kind = -1, -1, ""
        computed: dict[tuple[int, int], tuple[str, list[str]]] = {}

        def start(tag: str, attributes: dict[str, str]) -> None:
            nonlocal row, column, kind
            tag, parser.CharacterDataHandler = tag.rpartition(":")[2], None
            if tag == "c":
                place, kind = attributes.get("r"), attributes.get("t", "")
                column = _column(place.rstrip("0123456789")) if place else column + 1
                if style := self.styles.get(attributes.get("s", "0")):
                    found.cells[row, column] = style
            elif tag == "row":
                row, column = int(attributes.get("r", row + 2)) - 1, -1
            elif tag == "f":
                computed[row, column] = (kind, [])
            elif tag in ("v", "t") and (kind == "e" or (row, column) in computed):
                parser.CharacterDataHandler = computed.setdefault((row, column), (kind, []))[1].append

        parser = expat.ParserCreate()
        parser.StartElementHandler = start
        parser.Parse(xml, True)
        for place, (kind, parts) in computed.items():
            value = "".join(parts).strip()
            if kind == "e":
                found.cells[place] = _instead(Failed(value or "#N/A"))
            elif (self.uncalculated and value in ("", "0")) or (not value and kind not in ("str", "inlineStr")):
                found.cells[place] = _instead(Unsaved("=..."))
        return found


def _ods_marks(xml: bytes) -> dict[str, CellFormats]:
    found: dict[str, CellFormats] = {}
    if not any(sign in xml for sign in (b'"percentage"', b"table:formula", b"-spanned")):
        return found
    sheet, row, height, column = CellFormats(), 0, 0, 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal sheet, row, height, column
        if tag == "table:table":
            sheet, row, height = found.setdefault(attributes.get("table:name", ""), CellFormats()), 0, 0
        elif tag == "table:table-row":
            row, height, column = row + height, int(attributes.get("table:number-rows-repeated", 1)), 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            width, kind = int(attributes.get("table:number-columns-repeated", 1)), attributes.get("office:value-type")
            down, across = (int(attributes.get(f"table:number-{way}-spanned", 1)) for way in ("rows", "columns"))
            if down * across > 1:
                sheet.merged.append((row, column, row + down - 1, column + across - 1))
            mend: CellConverter | None = _percent if kind == "percentage" else None
            if attributes.get("calcext:value-type") == "error":
                mend = _instead(Failed("#N/A"))
            elif "table:formula" in attributes and kind is None:
                mend = _unsaved_if_blank
            if mend:
                sheet.cells |= {(row + i, column + j): mend for i in range(height) for j in range(width)}
            column += width

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    parser.Parse(xml, True)
    return found


def _unsaved_if_blank(cell: Cell) -> Cell:
    return Unsaved("=...") if cell == "" else cell


def finder(archive: zipfile.ZipFile, file: str) -> Callable[[str], CellFormats]:
    """A function from a sheet's name to its marks."""
    parts = archive.namelist()
    if book := next((part for part in parts if posixpath.basename(part) == "workbook.xml"), None):
        return _Xlsx(archive, file, book)
    found = _ods_marks(archive.read("content.xml")) if "content.xml" in parts else {}
    return lambda name: found.get(name, CellFormats())
