"""Renders a report as report.docx, an editable manuscript."""

import io
from collections.abc import Mapping

import docx
from docx.document import Document
from docx.enum.section import WD_ORIENT
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement, parse_xml
from docx.oxml.ns import qn
from docx.oxml.xmlchemy import BaseOxmlElement
from docx.section import Section
from docx.shared import Cm, Emu, Pt, RGBColor
from docx.text.paragraph import Paragraph

from psa.dataset.numbers import printable
from psa.report.description import Exhibit, ModelBlock, Numbering, Report, ReportTable
from psa.report.equations import Equation
from psa.report.math_markup import omml

MAX_TABLE_ROWS = 400
# A table with no more rows than this is kept on one page.
MAX_UNBROKEN_ROWS = 15
# Lengths are in centimetres, and the paper is A4.
PAGE_WIDTH, PAGE_HEIGHT = 21.0, 29.7
MARGIN = 2.3
MAX_FIGURE_HEIGHT = 21.0
_FONT_SIZES = {"Normal": 10.5, "Title": 18, "Heading 1": 14, "Heading 2": 12, "Caption": 10}


def _append_xml(parent: BaseOxmlElement, tag: str, **attributes: object) -> BaseOxmlElement:
    """Add an element to the document's XML, for a setting that python-docx has no property for."""
    child = OxmlElement(f"w:{tag}", {qn(f"w:{name}"): str(value) for name, value in attributes.items()})
    parent.append(child)
    return child


def _new_document() -> Document:
    """Return an empty document in black Arial, with the styles "Cell" and "Number" for the text of tables."""
    document = docx.Document()
    for name, size in _FONT_SIZES.items():
        style = document.styles[name]
        # Remove the default template's theme fonts and borders.
        for element in style.element.xpath(".//w:rFonts | .//w:pBdr"):
            element.getparent().remove(element)
        style.font.name = "Arial"
        style.font.size = Pt(size)
        style.font.color.rgb = RGBColor(0, 0, 0)
    document.styles["Caption"].font.bold = False
    document.styles["Caption"].paragraph_format.space_before = Pt(10)
    for name, alignment in (("Cell", WD_ALIGN_PARAGRAPH.LEFT), ("Number", WD_ALIGN_PARAGRAPH.RIGHT)):
        style = document.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
        style.base_style = document.styles["Normal"]
        style.font.size = Pt(8)
        style.paragraph_format.alignment = alignment
        style.paragraph_format.space_before = style.paragraph_format.space_after = Pt(1.5)
        style.paragraph_format.line_spacing = 1
    return document


def _set_up_pages(section: Section, landscape: bool) -> None:
    section.orientation = WD_ORIENT.LANDSCAPE if landscape else WD_ORIENT.PORTRAIT
    section.page_width = Cm(PAGE_HEIGHT if landscape else PAGE_WIDTH)
    section.page_height = Cm(PAGE_WIDTH if landscape else PAGE_HEIGHT)
    section.left_margin = section.right_margin = section.top_margin = section.bottom_margin = Cm(MARGIN)


def _column_widths(table: ReportTable, total_width: float) -> list[float]:
    """Divide a width among the columns. Numbers and short labels get what they need, and long labels share the rest."""
    needed = []
    for heading, *cells in zip(table.header, *table.rows, strict=True):
        # A heading may wrap between its words.
        characters = max([*map(len, cells), *map(len, heading.split()), 1])
        needed.append(0.45 + 0.16 * min(characters, 60))
    can_wrap = [column < table.label_columns and width >= 2.5 for column, width in enumerate(needed)]
    fixed_width = sum(width for width, wraps in zip(needed, can_wrap, strict=True) if not wraps)
    wrapping_width = sum(needed) - fixed_width
    shrinkage = min(1, max(0.3, (total_width - fixed_width) / (wrapping_width or 1)))
    widths = [width * shrinkage if wraps else width for width, wraps in zip(needed, can_wrap, strict=True)]
    return [width * total_width / sum(widths) for width in widths]


def _add_rules(cell_xml: BaseOxmlElement, *sides: str) -> None:
    borders = _append_xml(cell_xml.get_or_add_tcPr(), "tcBorders")
    for side in sides:
        _append_xml(borders, side, val="single", sz=6, color="000000")


def _add_table(document: Document, table: ReportTable) -> None:
    """Add a table with a journal's three horizontal rules, and a header that repeats on each page."""
    word_table = document.add_table(0, len(table.header))
    word_table.autofit = False
    page_width = document.sections[-1].page_width or Cm(PAGE_WIDTH)
    widths = _column_widths(table, page_width.cm - 2 * MARGIN)
    for word_column, width in zip(word_table.columns, widths, strict=True):
        word_column.width = Cm(width)
    table_xml = document.element.body.findall(qn("w:tbl"))[-1]
    for row_number, texts in enumerate([table.header, *table.rows]):
        is_header = row_number == 0
        is_last = row_number == len(table.rows)
        row = word_table.add_row()
        row_xml = table_xml[-1]
        _append_xml(row_xml.get_or_add_trPr(), "cantSplit")
        if is_header:
            _append_xml(row_xml.get_or_add_trPr(), "tblHeader")
        cells_xml = row_xml.findall(qn("w:tc"))
        for column, (cell, cell_xml, text) in enumerate(zip(row.cells, cells_xml, texts, strict=True)):
            paragraph = cell.paragraphs[0]
            cell_xml.find(qn("w:p")).style = "Cell" if column < table.label_columns else "Number"
            paragraph.add_run(printable(text)).bold = True if is_header else None
            if not is_last and (row_number < 2 or len(table.rows) <= MAX_UNBROKEN_ROWS):
                paragraph.paragraph_format.keep_with_next = True
            if is_header:
                _add_rules(cell_xml, "top", "bottom")
            elif is_last:
                _add_rules(cell_xml, "bottom")


def _add_caption(document: Document, number: str, title: str, note: str) -> Paragraph:
    paragraph = document.add_paragraph(style="Caption")
    paragraph.add_run(printable(f"{number} {title}.")).bold = True
    paragraph.add_run(printable(f" {note}".rstrip()))
    return paragraph


def _add_figure_exhibit(document: Document, exhibit: Exhibit, png: bytes, numbering: Numbering) -> None:
    paragraph = document.add_paragraph()
    picture = paragraph.add_run().add_picture(io.BytesIO(png))
    scale = min(1, Cm(MAX_FIGURE_HEIGHT) / picture.height, Cm(PAGE_WIDTH - 2 * MARGIN) / picture.width)
    picture.width = Emu(int(picture.width * scale))
    picture.height = Emu(int(picture.height * scale))
    # This is the picture's alternative text, for screen readers.
    document.element.body.xpath(".//wp:docPr")[-1].set("descr", printable(exhibit.title))
    paragraph.paragraph_format.keep_with_next = True
    paragraph.paragraph_format.space_before = Pt(14)
    _add_caption(document, numbering("Figure", supplementary=False), exhibit.title, exhibit.note)


def _add_table_exhibit(document: Document, exhibit: Exhibit, numbering: Numbering, supplementary: bool) -> None:
    """Add the exhibit's table under its caption, if it has a table."""
    if not exhibit.table:
        return
    table = exhibit.table.head(MAX_TABLE_ROWS)
    note = exhibit.note
    if table.omitted_rows:
        note += f" {table.omitted_rows} more rows are in the CSV files."
    caption = _add_caption(document, numbering("Table", supplementary), exhibit.title, note)
    caption.paragraph_format.keep_with_next = True
    _add_table(document, table)
    document.add_paragraph(style="Cell")


def _add_text(document: Document, heading: str, paragraphs: list[str], level: int = 1) -> None:
    document.add_heading(printable(heading), level)
    for text in paragraphs:
        if text:
            document.add_paragraph(printable(text))


def _add_methods_block(document: Document, block: ModelBlock) -> None:
    """Add a paragraph, or an equation that Word can edit."""

    def append_to_last_paragraph(xml: str) -> None:
        document.element.body.findall(qn("w:p"))[-1].append(parse_xml(xml))

    if isinstance(block, Equation):
        for number, line in enumerate(block.lines):
            layout = document.add_paragraph().paragraph_format
            layout.left_indent = Cm(1.5 if number else 0.5)
            layout.space_after = Pt(5)
            append_to_last_paragraph(omml(line, display=True))
        return
    paragraph = document.add_paragraph()
    for piece in block:
        if isinstance(piece, str):
            paragraph.add_run(printable(piece))
        else:
            append_to_last_paragraph(omml([piece], display=False))


def word_file(report: Report, images: Mapping[str, bytes]) -> bytes:
    """Return report.docx. ``images`` holds the PNG files of the main figures, by name.

    The supplement has the numbers behind those figures, the diagnostics, and a paragraph on each other output.
    """
    document = _new_document()
    numbering = Numbering()
    _set_up_pages(document.sections[0], landscape=False)
    document.core_properties.title = printable(report.title)[:255]
    document.core_properties.author = ""
    document.core_properties.comments = ""

    main_section, *folded_sections = report.sections
    document.add_heading(printable(report.title), level=0)
    if report.subtitle:
        document.add_paragraph().add_run(printable(report.subtitle)).bold = True
    if report.description:
        document.add_paragraph(printable(report.description))
    if report.warnings:
        _add_text(document, "Warnings to resolve before submission", report.warnings)
    document.add_heading("Methods", level=1)
    for block in report.model:
        _add_methods_block(document, block)
    for text in report.methods:
        _add_methods_block(document, [text])
    _add_text(document, "Results", [" ".join(report.summary[:2]), *report.summary[2:], *main_section.text])
    shown_as_figures = []
    for exhibit in main_section.exhibits:
        if exhibit.drawing and images.get(exhibit.drawing.name):
            _add_figure_exhibit(document, exhibit, images[exhibit.drawing.name], numbering)
            shown_as_figures.append(exhibit)
        else:
            _add_table_exhibit(document, exhibit, numbering, supplementary=False)
    if report.references:
        _add_text(document, "References", report.references)

    if report.inputs:
        _set_up_pages(document.add_section(), landscape=True)
        _add_text(document, "Inputs", [])
        for exhibit in report.inputs:
            _add_table_exhibit(document, exhibit, numbering, supplementary=False)

    _set_up_pages(document.add_section(), landscape=False)
    _add_text(document, "Supplement", [])
    for exhibit in shown_as_figures:
        _add_table_exhibit(document, exhibit, numbering, supplementary=True)
    for section in folded_sections:
        _add_text(document, section.heading, [" ".join(section.text)], level=2)
        if section.of_headline:
            for exhibit in section.exhibits:
                _add_table_exhibit(document, exhibit, numbering, supplementary=True)

    file = io.BytesIO()
    document.save(file)
    return file.getvalue()
