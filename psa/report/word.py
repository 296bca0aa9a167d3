"""report.docx: the report as an editable manuscript."""

import io
from collections.abc import Mapping
from typing import Any

from docx import Document
from docx.enum.section import WD_ORIENT
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Cm, Pt, RGBColor

from psa.dataset.numbers import printable
from psa.report.description import Exhibit, Numbering, Report, ReportTable

DPI = 300
MOST_ROWS = 400
PAGE, MARGIN, TALLEST = (21.0, 29.7), 2.3, 21.0


def _element(parent: Any, tag: str, **attributes: object) -> Any:
    child = OxmlElement(f"w:{tag}", {qn(f"w:{name}"): str(value) for name, value in attributes.items()})
    parent.append(child)
    return child


def _styled() -> Any:
    document: Any = Document()
    for name, size in {"Normal": 10.5, "Title": 18, "Heading 1": 14, "Heading 2": 12, "Caption": 10}.items():
        style = document.styles[name]
        for fonts in style.element.xpath(".//w:rFonts | .//w:pBdr"):
            fonts.getparent().remove(fonts)
        style.font.name, style.font.size, style.font.color.rgb = "Arial", Pt(size), RGBColor(0, 0, 0)
    document.styles["Caption"].font.bold = False
    document.styles["Caption"].paragraph_format.space_before = Pt(10)
    for name, side in (("Cell", WD_ALIGN_PARAGRAPH.LEFT), ("Number", WD_ALIGN_PARAGRAPH.RIGHT)):
        style = document.styles.add_style(name, 1)
        style.base_style, style.font.size, style.paragraph_format.alignment = document.styles["Normal"], Pt(8), side
        style.paragraph_format.space_before = style.paragraph_format.space_after = Pt(1.5)
        style.paragraph_format.line_spacing = 1
    return document


def _turn(section: Any, landscape: bool) -> None:
    section.orientation = WD_ORIENT.LANDSCAPE if landscape else WD_ORIENT.PORTRAIT
    section.page_width, section.page_height = map(Cm, PAGE[:: -1 if landscape else 1])
    section.left_margin = section.right_margin = section.top_margin = section.bottom_margin = Cm(MARGIN)


def _widths(table: ReportTable, room: float) -> list[float]:
    """In centimetres. Numbers get the room that they need, and labels share the rest."""
    longest = [
        max([*map(len, cells), *map(len, head.split()), 1])
        for head, *cells in zip(table.header, *table.rows, strict=True)
    ]
    needed = [0.45 + 0.16 * min(length, 60) for length in longest]
    fixed = [own if place >= table.texts or own < 2.5 else 0 for place, own in enumerate(needed)]
    squeeze = min(1, max(0.3, (room - sum(fixed)) / (sum(needed) - sum(fixed) or 1)))
    widths = [own or wanted * squeeze for own, wanted in zip(fixed, needed, strict=True)]
    return [own * room / sum(widths) for own in widths]


def _table(document: Any, table: ReportTable) -> None:
    """With a journal's three rules, and a header that repeats on each page."""
    made, section = document.add_table(0, len(table.header)), document.sections[-1]
    made.autofit, widths = False, _widths(table, section.page_width.cm - 2 * MARGIN)
    table_xml = document.element.body.findall(qn("w:tbl"))[-1]
    for column, width in zip(made.columns, widths, strict=True):
        column.width = Cm(width)
    for number, texts in enumerate([table.header, *table.rows]):
        row = made.add_row()
        # python-docx has no properties for these settings, so they are written into the document's XML.
        row_xml = table_xml[-1]
        for tag in ("cantSplit", "tblHeader")[: 1 if number else 2]:
            _element(row_xml.get_or_add_trPr(), tag)
        cells_xml = row_xml.findall(qn("w:tc"))
        for place, (cell, cell_xml, text) in enumerate(zip(row.cells, cells_xml, texts, strict=True)):
            paragraph = cell.paragraphs[0]
            cell_xml.find(qn("w:p")).style = "Cell" if place < table.texts else "Number"
            paragraph.add_run(printable(text)).bold = number == 0 or None
            if number < len(table.rows) and (number < 2 or len(table.rows) <= 15):
                paragraph.paragraph_format.keep_with_next = True
            if rules := ("top", "bottom") if number == 0 else ("bottom",) * (number == len(table.rows)):
                borders = _element(cell_xml.get_or_add_tcPr(), "tcBorders")
                for side in rules:
                    _element(borders, side, val="single", sz=6, color="000000")


def _caption(document: Any, number: str, exhibit: Exhibit, note: str) -> Any:
    paragraph = document.add_paragraph(style="Caption")
    paragraph.add_run(printable(f"{number} {exhibit.title}.")).bold = True
    paragraph.add_run(printable(f" {note}".rstrip()))
    return paragraph


def _exhibit(document: Any, exhibit: Exhibit, image: bytes | None, numbering: Numbering, folded: bool) -> None:
    if image:
        paragraph = document.add_paragraph()
        picture = paragraph.add_run().add_picture(io.BytesIO(image))
        scale = min(1, Cm(TALLEST) / picture.height, Cm(PAGE[0] - 2 * MARGIN) / picture.width)
        picture.width, picture.height = int(picture.width * scale), int(picture.height * scale)
        document.element.body.xpath(".//wp:docPr")[-1].set("descr", printable(exhibit.title))
        paragraph.paragraph_format.keep_with_next, paragraph.paragraph_format.space_before = True, Pt(14)
        _caption(document, numbering("Figure", folded), exhibit, exhibit.note)
    elif exhibit.table:
        table = exhibit.table.first(MOST_ROWS)
        note = exhibit.note + f" {table.more} more rows are in the CSV files." * bool(table.more)
        _caption(document, numbering("Table", folded), exhibit, note).paragraph_format.keep_with_next = True
        _table(document, table)
        document.add_paragraph(style="Cell")


def word_file(report: Report, images: Mapping[str, bytes]) -> bytes:
    """`images` has the main figures. The supplement has their numbers, diagnostics and other outputs."""
    document, numbering = _styled(), Numbering()
    _turn(document.sections[0], landscape=False)
    properties = document.core_properties
    properties.title, properties.author, properties.comments = printable(report.title)[:255], "", ""

    def write(heading: str, paragraphs: list[str], level: int = 1) -> None:
        document.add_heading(printable(heading), level)
        for text in filter(None, paragraphs):
            document.add_paragraph(printable(text))

    main, *folded = report.sections
    write(report.title, [report.description], 0)
    if report.warnings:
        write("Warnings to resolve before submission", report.warnings)
    write("Methods", report.methods)
    write("Results", [" ".join(report.summary[:2]), *report.summary[2:], *main.text])
    drawn = {id(e): images.get(e.drawing.name) for e in main.exhibits if e.drawing}
    for exhibit in main.exhibits:
        _exhibit(document, exhibit, drawn.get(id(exhibit)), numbering, False)
    if report.references:
        write("References", report.references)
    if report.inputs:
        _turn(document.add_section(), landscape=True)
        write("Inputs", [])
        for exhibit in report.inputs:
            _exhibit(document, exhibit, None, numbering, False)
    _turn(document.add_section(), landscape=False)
    write("Supplement", [])
    for exhibit in (own for own in main.exhibits if drawn.get(id(own))):
        _exhibit(document, exhibit, None, numbering, True)
    for section in folded:
        write(section.heading, [" ".join(section.text)], 2)
        for exhibit in section.exhibits if section.of_headline else ():
            _exhibit(document, exhibit, None, numbering, True)
    document.save(file := io.BytesIO())
    return file.getvalue()
