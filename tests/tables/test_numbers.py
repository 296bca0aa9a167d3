"""Cells give the numbers that their writer meant: separators, percentages, limits and workbook formats."""

import io
import re
import zipfile

import numpy as np
import pytest
import xlsxwriter
import xlwt
from helpers import refusal

from psa import limits
from psa.draft.survey import survey
from psa.tables.options import UNDER_STRATA, ReadOptions
from psa.tables.read import read_table


def open_file(data, **options):
    return read_table(data, "t", ReadOptions(**options), ["site", "x"], UNDER_STRATA)


def text_table(*cells, **options):
    """A table with the cells in its column x."""
    rows = [f"Site {chr(ord('a') + row)};{cell}" for row, cell in enumerate(cells)]
    layout = {"delimiter": ";", "header_row": 1, "last_row": len(cells) + 1}
    return open_file("\n".join(["site;x", *rows]).encode(), **layout, **options)


def values(table, name="x"):
    numbers = table.numbers(name)
    table.faults.raise_any()
    return numbers.tolist()


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("12", 12),
        ("+12.5", 12.5),
        ("-12,5", -12.5),
        ("−0.25", -0.25),
        ("–3", -3),
        (".5", 0.5),
        (",5", 0.5),
        ("5.", 5),
        ("0.125", 0.125),
        ("0,125", 0.125),
        ("1234.567", 1234.567),
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1,234,567", 1234567),
        ("1.234.567", 1234567),
        ("1 234 567", 1234567),
        ("1'234.5", 1234.5),
        ("1·234", 1.234),
        ("2.5e3", 2500),
        ("2,5E−3", 0.0025),
        ("£1,200.50", 1200.5),
        ("-$40", -40),
        ("40 €", 40),
        ("63.4%", 0.634),
        ("63,4 %", 0.634),
        ("1e1%", 0.1),
        ("7.5*", 7.5),
        ("7.5 [u]", 7.5),
        ("TRUE", 1),
        ("false", 0),
    ],
)
def test_a_number_that_has_one_meaning(cell, expected):
    assert values(text_table(cell)) == [expected]


@pytest.mark.parametrize("cell", ["12o", "1,23,4", "1 23", "1.2.3", "1e999", "1e", "--1", "1,234 567.8"])
def test_a_typing_error_is_not_a_number(cell):
    table = text_table("1", cell)
    message = refusal(values, table)
    assert "row 3" in message
    assert f'"{cell}" is not a number' in message
    np.testing.assert_array_equal(table.numbers("x"), [1, np.nan])


@pytest.mark.parametrize("cell", ["", ".", "n/a", "<5", ">= 90%", "5 or fewer", "1-4", "#DIV/0!"])
def test_a_row_with_a_suppressed_number_can_be_dropped(cell):
    assert "incomplete_rows" in refusal(values, text_table("1", cell, "2"))
    table = text_table("1", cell, "2", incomplete_rows="drop")
    table.numbers("x")
    assert list(table.incomplete) == [1]


@pytest.mark.parametrize("cell", ["12o", "1.234"])
def test_a_row_with_a_mistyped_or_ambiguous_number_cannot_be_dropped(cell):
    table = text_table("1", cell, incomplete_rows="drop")
    assert "incomplete_rows" not in refusal(values, table)
    assert not table.incomplete


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        (["1.234", "0.5"], {}, [1.234, 0.5]),
        (["1.234", "0,5"], {}, [1234, 0.5]),
        (["1,234", "0.5"], {}, [1234, 0.5]),
        (["1,234", "0,5"], {}, [1.234, 0.5]),
        (["1.234", "7"], {"decimal": "."}, [1.234, 7]),
        (["1.234", "7"], {"decimal": ","}, [1234, 7]),
    ],
)
def test_the_column_or_the_user_settles_the_decimal_mark(cells, options, expected):
    assert values(text_table(*cells, **options)) == expected


@pytest.mark.parametrize(
    ("content", "expected"),
    [("site;x;y\na;1.234;0,5\n", 1234), ("site;x;y\na;1.234;0.5\n", 1.234), ("site,x\na,1.234\n", 1.234)],
)
def test_the_rest_of_the_file_settles_the_decimal_mark(content, expected):
    assert values(open_file(content.encode())) == [expected]


@pytest.mark.parametrize(
    ("cells", "options", "fault"),
    [
        (["1.234"], {}, 'decimal = "," reads 1.234 as 1234; decimal = "." reads it as 1.234'),
        (["1,234"], {}, 'decimal = "," reads 1,234 as 1.234; decimal = "." reads it as 1234'),
        (["0.5", "0,5"], {}, "mixes decimal points and commas"),
        (["0.5"], {"decimal": ","}, '"0.5" is not a number with "," as the decimal mark'),
        (["0,5"], {"decimal": "."}, '"0,5" is not a number with "." as the decimal mark'),
    ],
)
def test_a_doubtful_decimal_mark_is_refused(cells, options, fault):
    assert fault in refusal(values, text_table(*cells, **options))


def test_one_comma_in_a_comma_separated_file_leaves_doubt():
    assert '"1,234" is ambiguous' in refusal(values, open_file(b'site,x\na,"1,234"\nb,7\n'))


def test_a_column_declared_as_percentages_is_divided_by_100_once():
    table = text_table("63.4", "71%", "0.5", percent=["x"])
    assert table.numbers("x")[:2].tolist() == [0.634, 0.71]
    assert values(table)[2] == 0.005
    assert values(text_table("63.4", "71", percent=["x"])) == [0.634, 0.71]


@pytest.mark.parametrize(("cells", "in_percent"), [(["63%", "0.5"], True), (["0.6", "0.5"], False), (["0,6"], False)])
def test_a_table_knows_whether_a_column_held_percentages(cells, in_percent):
    table = text_table(*cells)
    table.numbers("x")
    assert table.in_percent("x") is in_percent


@pytest.mark.parametrize(("percentage", "bare"), [(63, 0.58), (63, 1.5), (63, -1.5), (5, 0.58), (0.4, 0)])
def test_a_bare_number_among_percentages_is_a_fraction_if_it_must_be(percentage, bare):
    assert values(text_table(f"{percentage}%", "71%", bare)) == [percentage / 100, 0.71, bare]


@pytest.mark.parametrize(("percentage", "bare"), [(63, 1.51), (63, 12), (63, 58), (63, -2), (4.9, 0.58)])
def test_a_bare_number_among_percentages_is_refused_if_it_may_have_lost_its_sign(percentage, bare):
    table = text_table(f"{percentage}%", "71%", bare)
    message = refusal(values, table)
    assert f"row 4, column x: {bare} has no % sign" in message
    assert 'percent = ["x"]' in message
    np.testing.assert_allclose(table.numbers("x"), [percentage / 100, 0.71, np.nan])


@pytest.mark.parametrize(("largest", "is_percent"), [("1.02", False), ("1.5", False), ("1.6", True), ("12.5", True)])
def test_a_draft_takes_survival_above_one_and_a_half_for_a_percentage(largest, is_percent):
    table = open_file(f"site,survival\nLung,0.9\nColon,{largest}\n".encode())
    (measure,) = survey(table, {}).measures
    assert measure.is_percent is is_percent


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("63.4 (61.2-65.5)", [63.4, 61.2, 65.5]),
        ("63.4 [61.2 to 65.5]", [63.4, 61.2, 65.5]),
        ("63.4 (61.2,65.5)", [63.4, 61.2, 65.5]),
        ("63,4 (61,2–65,5)", [63.4, 61.2, 65.5]),
        ("63·4 (95% CI 61·2–65·5)", [63.4, 61.2, 65.5]),
        ("63.4% (61.2-65.5)", [0.634, 0.612, 0.655]),
        ("63.4 (61.2-65.5%)", [0.634, 0.612, 0.655]),
        ("-1.5* (-2.5, -0.5)", [-1.5, -2.5, -0.5]),
    ],
)
def test_an_estimate_with_its_limits(cell, expected):
    table = text_table(cell)
    assert [values(table, name)[0] for name in ("x", "x_lower", "x_upper")] == expected


@pytest.mark.parametrize("cell", ["61.2-65.5", "(61.2 to 65.5)"])
def test_limits_alone_give_no_estimate(cell):
    table = text_table(cell)
    assert values(table, "x_lower") + values(table, "x_upper") == [61.2, 65.5]
    assert f'"{cell}" is not a number' in refusal(values, table)
    # An age band looks the same.
    assert table.is_text("x")


def test_an_estimate_without_limits_is_not_its_own_limit():
    table = text_table("63.4 (61.2-65.5)", "70.1", "<5")
    message = refusal(values, table, "x_lower")
    assert "row 3, column x: the number is missing" in message
    assert 'row 4, column x: "<5" is not a number' in message
    assert "x_lower" not in text_table("63.4", "70.1")


def xlsx(cell, number_format="General", column=1):
    """A workbook with one row of data. The cell, in the column x, is a number, a text or (formula, saved value)."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["site", "Lung"])
        sheet.write(0, column, "x")
        sheet.write_column(0, column + 1, ["y", 7])
        style = book.add_format({"num_format": number_format})
        if isinstance(cell, tuple):
            sheet.write_formula(1, column, cell[0], style, cell[1])
        else:
            sheet.write(1, column, cell, style)
    return file.getvalue()


def xls(cell, number_format):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    sheet.write(0, 0, "site")
    sheet.write(0, 1, "x")
    sheet.write(1, 0, "Lung")
    sheet.write(1, 1, cell, xlwt.easyxf(num_format_str=number_format))
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def edited(workbook, pattern, replacement):
    """The workbook with a substitution made in its XML, as another program might have written it."""
    file = io.BytesIO()
    substitutions = 0
    with zipfile.ZipFile(io.BytesIO(workbook)) as source, zipfile.ZipFile(file, "w") as target:
        for name in source.namelist():
            content, count = re.subn(pattern, replacement, source.read(name))
            target.writestr(name, content)
            substitutions += count
    assert substitutions
    return file.getvalue()


# A workbook refers to Excel's built-in formats by number alone: 9 is 0%, and 10 is 0.00%.
@pytest.mark.parametrize(
    ("writer", "number_format"),
    [(xlsx, 9), (xlsx, 10), (xlsx, "0.0%"), (xlsx, "[Red]0.0 %"), (xls, "0%"), (xls, "0.00%")],
)
def test_a_cell_shown_as_a_percentage_is_already_a_fraction(writer, number_format):
    workbook = writer(0.634, number_format)
    assert values(open_file(workbook, percent=["x"])) == [0.634]
    table = open_file(workbook)
    assert values(table) == [0.634]
    assert table.in_percent("x")


@pytest.mark.parametrize("number_format", ["General", "0.0", '0.0"%"', r"0.0\%", "0.0_%"])
def test_a_percent_sign_that_is_only_decoration_does_not_make_a_fraction(number_format):
    workbook = xlsx(63.4, number_format)
    assert values(open_file(workbook)) == [63.4]
    assert values(open_file(workbook, percent=["x"])) == [0.634]


def test_text_in_a_cell_formatted_as_a_percentage_is_read_as_text():
    assert values(open_file(xlsx("63.4%", 10))) == [0.634]


@pytest.mark.parametrize("column", [1, 25, 26, 53])
def test_a_format_applies_to_its_own_cell_only(column):
    table = open_file(xlsx(0.634, 10, column), percent=["x", "y"])
    assert values(table) + values(table, "y") == [0.634, 0.07]


def test_formats_are_found_in_a_sheet_that_does_not_number_its_rows_and_cells():
    table = open_file(edited(xlsx(0.634, 10), rb' r="[A-Z]*[0-9]+"', b""), percent=["x", "y"])
    assert values(table) + values(table, "y") == [0.634, 0.07]


def test_bare_numbers_among_cells_shown_as_percentages_are_refused():
    number = b'<row r="3"><c r="B3"><v>58</v></c></row>'
    text = b'<row r="4"><c r="B4" t="inlineStr"><is><t>61</t></is></c></row>'
    workbook = edited(xlsx(0.634, 10), b"</sheetData>", number + text + b"</sheetData>")
    message = refusal(values, open_file(workbook, last_row=4))
    assert "58 has no % sign" in message
    assert "61 has no % sign" in message


def test_a_percentage_format_can_be_the_workbooks_default():
    workbook = edited(xlsx(0.634), rb'(<cellXfs count="[0-9]+"><xf numFmtId=)"0"', rb'\1"10"')
    assert values(open_file(workbook, percent=["y"]), "y") == [7]


def test_a_stored_number_follows_no_decimal_convention():
    assert values(open_file(xlsx(1.234), decimal=",")) == [1.234]
    assert values(open_file(xlsx(1.234), decimal=",", percent=["x"])) == [0.01234]


@pytest.mark.parametrize(
    ("cell", "number_format", "label"),
    [(7, "00", "07"), (7, "0000", "0007"), (7, "0", "7"), (7, "0.00", "7"), (1.5, "0000", "1.5"), ("7", "00", "7")],
)
def test_a_code_keeps_the_zeros_that_its_format_shows(cell, number_format, label):
    assert open_file(xlsx(cell, number_format)).labels("x") == [label]


def test_a_formula_gives_its_saved_value_unless_that_is_a_placeholder():
    assert values(open_file(xlsx(("=1+1", 2)))) == [2]
    placeholder = xlsx(("=1-1", 0))
    assert "formula has no saved value" in refusal(values, open_file(placeholder))
    calculated = edited(placeholder, rb' fullCalcOnLoad="1"', b"")
    assert values(open_file(calculated)) == [0]
    assert "formula has no saved value" in refusal(values, open_file(edited(calculated, rb"<v>0</v>", b"")))


def test_a_formula_may_give_an_empty_text():
    calculated = edited(xlsx(("=A1", "text")), rb' fullCalcOnLoad="1"', b"")
    assert open_file(edited(calculated, rb"<v>text</v>", b"<v></v>")).labels("x") == [""]


@pytest.mark.parametrize("formula", [b"<f>1/0</f>", b""], ids=["formula", "pasted value"])
def test_a_cell_with_an_error_shows_it(formula):
    workbook = edited(xlsx(("=1/0", "#DIV/0!")), b"<f>1/0</f>", formula)
    message = refusal(values, open_file(workbook))
    assert '"#DIV/0!" is not a number' in message
    assert "incomplete_rows" in message


@pytest.mark.parametrize(("place", "width", "height"), [("AAA10000", 703, 10_000), ("C200000", 3, 200_000)])
def test_a_stray_cell_far_from_the_table_is_refused(monkeypatch, place, width, height):
    monkeypatch.setattr(limits, "SHEET_CELLS", width * height - 1)
    stray = f'<row r="{height}"><c r="{place}"><v>1</v></c></row></sheetData>'
    workbook = edited(xlsx(1), b"</sheetData>", stray.encode())
    assert f"spans {width:,} columns and {height:,} rows" in refusal(open_file, workbook)


def ods(*rows):
    """A spreadsheet with the header site, w, x, y, and these rows of XML."""
    header = ods_row(*map(ods_text, ["site", "w", "x", "y"]))
    table = f'<table:table table:name="Data">{header}{"".join(rows)}</table:table>'
    prefixes = ("office", "table", "text", "calcext")
    namespaces = " ".join(f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in prefixes)
    body = f"<office:body><office:spreadsheet>{table}</office:spreadsheet></office:body>"
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", f"<office:document-content {namespaces}>{body}</office:document-content>")
    return file.getvalue()


def ods_row(*cells, attributes=""):
    return f"<table:table-row {attributes}>{''.join(cells)}</table:table-row>"


def ods_text(text):
    return f'<table:table-cell office:value-type="string"><text:p>{text}</text:p></table:table-cell>'


def ods_number(value, kind="float", attributes=""):
    return f'<table:table-cell office:value-type="{kind}" office:value="{value}" {attributes}/>'


def test_percentages_in_repeated_rows_and_columns_of_an_ods_file():
    two_percentages = ods_number(0.5, "percentage", 'table:number-columns-repeated="2"')
    workbook = ods(
        ods_row(ods_text("Lung"), two_percentages, ods_number(10), attributes='table:number-rows-repeated="2"'),
        ods_row(ods_text("Colon"), ods_number(20), ods_number(30), ods_number(0.4, "percentage")),
    )
    table = open_file(workbook, percent=["w", "x", "y"])
    assert [values(table, name) for name in "wxy"] == [[0.5, 0.5, 0.2], [0.5, 0.5, 0.3], [0.1, 0.1, 0.4]]


def test_a_merged_cell_in_an_ods_file_does_not_repeat_its_number():
    merged = ods_number(5, attributes='table:number-rows-spanned="2"')
    workbook = ods(
        ods_row(ods_text("Lung"), ods_number(1), merged, ods_number(2)),
        ods_row(ods_text("Colon"), ods_number(3), "<table:covered-table-cell/>", ods_number(4)),
        ods_row(ods_text("Liver"), ods_number(6), ods_number(7), ods_number(8)),
    )
    table = open_file(workbook)
    assert values(table, "w") + values(table, "y") == [1, 3, 6, 2, 4, 8]
    assert "row 3, column x: it is merged with the cell above" in refusal(values, table)
    np.testing.assert_array_equal(table.numbers("x"), [5, np.nan, 7])


def test_a_cell_merged_across_columns_of_an_ods_file_hides_only_the_cell_under_it():
    merged = ods_number(5, attributes='table:number-columns-spanned="2"')
    hidden = '<table:covered-table-cell office:value-type="float" office:value="9"/>'
    first_row = ods_row(ods_text("Lung"), ods_number(1), ods_number(2), ods_number(3))
    table = open_file(ods(first_row, ods_row(ods_text("Colon"), merged, hidden, ods_number(4))))
    np.testing.assert_array_equal([table.numbers(name) for name in "wxy"], [[1, 5], [2, np.nan], [3, 4]])


@pytest.mark.parametrize(
    ("cell", "fault"),
    [
        ('<table:table-cell table:formula="of:=1+1"/>', "formula has no saved value"),
        (ods_number(0, attributes='table:formula="of:=1/0" calcext:value-type="error"'), '"#N/A" is not a number'),
    ],
    ids=["unsaved", "failed"],
)
def test_formulas_in_an_ods_file(cell, fault):
    saved = ods_number(2, attributes='table:formula="of:=1+1"')
    table = open_file(ods(ods_row(ods_text("Lung"), saved, cell, ods_number(3))))
    assert values(table, "w") == [2]
    assert fault in refusal(values, table)
