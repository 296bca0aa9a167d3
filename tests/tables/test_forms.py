"""Every way of saving a table gives the clean table's values, or says what is in doubt."""

import csv
import datetime
import io

import openpyxl
import pytest
from helpers import refusal
from hypothesis import given
from hypothesis import strategies as st

import psa
from psa import limits
from psa.tables.options import UNDER_STRATA, ReadOptions
from psa.tables.read import read_table

CLEAN = "site,stage,cases,rs\nCôlon,N/A,32029,0.634\nCôlon,01,1200,1\nLung,NA,15,-0.05\nLung,80+,0,1.012\n"
EXPECTED = [
    ["Côlon", "N/A", 32029, 0.634],
    ["Côlon", "01", 1200, 1],
    ["Lung", "NA", 15, -0.05],
    ["Lung", "80+", 0, 1.012],
]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def scenario(content, options="", parameters=""):
    text = f'[strata]\ntable = "t.dat"\nkeys = ["site", "stage"]\n{options}\n[parameters]\n{parameters}\n'
    return {"scenario_toml": text + '[formulas]\nn = "cases"\ns = "rs"\n', "t_dat": content}


def rows(folder):
    return psa.run(folder, only="tornado").table("strata").to_numpy().tolist()


def workbook(formats=(), **sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, content in sheets.items():
        sheet = book.create_sheet(title)
        for row in content:
            sheet.append(row)
        for cell, shown in dict(formats).items():
            sheet[cell].number_format = shown
    book.save(file)
    return file.getvalue()


SHEET = [["site", "stage", "cases", "rs"], *EXPECTED]
FORMS = {
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "decomposed accent": CLEAN.replace("ô", "o\u0302"),
    "decimal commas": GERMAN,
    "declared delimiter": "sep=;\n" + GERMAN,
    "thousands comma": CLEAN.replace("32029", '"32,029"'),
    "thousands point": GERMAN.replace("32029", "32.029").replace("1200", "1.200"),
    "thousands space": GERMAN.replace("32029", "32\u202f029").replace("1200", "1 200"),
    "percent": CLEAN.replace("0.634", "63.4%*")
    .replace(",1\n", ",100 %\n")
    .replace("-0.05", "−5%")
    .replace("1.012", "101.2%†"),
    "title and notes": "Table 2. Survival, by site\n\n" + CLEAN + "\n* crude estimate\nSource: registry, 2020\n",
    "padded title and note": "Survival,,,\n,,,\n" + CLEAN + "Note: provisional,,,\n",
    "empty rows and columns": "".join(f",{line.replace(',', ',,', 1)},\n,,,,,,\n" for line in CLEAN.splitlines()),
    "headers": CLEAN.replace("site,stage,cases,rs", " Site , STAGE,Cases ,RS*"),
    "label written once": CLEAN.replace("Côlon,01", ",01").replace("Lung,80+", ",80+"),
    "labels on rows of their own": CLEAN.replace("Côlon,N", "Côlon,,,\n,N")
    .replace("Lung,N", "Lung,,,\n,N")
    .replace("Côlon,01", ",01"),
    "workbook": workbook(Notes=[["See the next sheet"]], Data=[["Table 1"], [], *SHEET]),
    "formatted workbook": workbook({"B3": "00"}, Data=[*SHEET[:2], ["Côlon", 1, 1200, 1], *SHEET[3:]]),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_the_same_table(write, form):
    assert rows(write(**scenario(FORMS[form]))) == EXPECTED


@pytest.mark.parametrize(
    ("content", "named", "option"),
    [
        (workbook(A=SHEET[:2], B=SHEET), "sheet =", 'sheet = "B"'),
        (CLEAN.replace(",rs", ",5-year RS"), "columns =", 'columns = { rs = "5-year RS" }'),
        (CLEAN + "Total,,33244,0.6\n", "total_rows =", 'total_rows = "drop"'),
        (CLEAN + "Lung,All,15,0.6\n", "counted twice", 'total_rows = "drop"'),
        (CLEAN + "Provisional,,,\n", "last_row = 5", "last_row = 5"),
    ],
    ids=range(5),
)
def test_a_doubt_names_the_option_that_settles_it(write, content, named, option):
    assert named in refusal(psa.load, write(**scenario(content)))
    assert rows(write(**scenario(content, option))) == EXPECTED


@pytest.mark.parametrize(("mark", "value"), [(".", 32.029), (",", 32029)])
def test_an_ambiguous_number_is_not_guessed(write, mark, value):
    content = "site;stage;cases;rs\na;1;32.029;1\n"
    assert 'decimal = "," reads 32.029 as 32029; decimal = "." reads it as 32.029. Say which' in refusal(
        psa.load, write(**scenario(content))
    )
    assert rows(write(**scenario(content, f'decimal = "{mark}"')))[0][2] == value


def test_all_faults_come_in_one_go(write):
    content = "site,stage,cases,rs,se\na,1,<5,0.5,0.1\na,1,3,.,0.1\nb,2,-4,63.4,0.1\nb,1,7,0.5,-0.1\n"
    content += "c,2,,0.5,0.1\nTotal,,9,0.5,0.1\n"
    parameters = """rs = { dist = "normal", mean = "rs", se = "se" }
        ref = { same_as = "rs", where = { stage = 1 } }
        k = { dist = "poisson", mean = "cases", per = "site" }
        [ranges]
        rs = [0, 2]
        cases = [0, inf]"""
    message = refusal(psa.load, write(**scenario(content, parameters=parameters)))
    for fault in (
        't.dat, row 2 (site "a", stage "1"), column cases: "<5" is not a number',
        'row 3 (site "a", stage "1"), column rs: "." is not a number',
        "duplicate of the keys in row 2",
        "column cases: cases must be at least 0, got -4",
        "got 63.4. If it is a percentage",
        'row 5 (site "b", stage "1"), column se: se cannot be negative',
        "7 disagrees with -4 in row 4",
        'row 6 (site "c", stage "2"), column cases: the number is missing',
        'row 6 (site "c", stage "2"): the reference row is missing',
        'row 7, column site: "Total" looks like a total',
    ):
        assert fault in message


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN.replace("32029", "32,029"), "5 cells under a header of 4"),
        (CLEAN.replace("Lung,NA", '"Lung,NA'), "row 4: a quotation mark is not closed"),
        (CLEAN.replace("0.634", '"0,634"'), "mixes decimal points and commas"),
        (CLEAN.replace("0.634", "0.6%"), "has no % sign"),
        (CLEAN.replace("0.634", "nan"), '"nan" is not a number'),
        (CLEAN.replace("0.634", "1e999"), '"1e999" is not a number'),
        (CLEAN.replace("0.634", "0.6 0.7"), "is not a number"),
        (CLEAN.replace("Lung,80+,0,1.012", "Lung,80+"), "the number is missing"),
        (CLEAN.replace("Lung,80+,0,1.012", "Oral cavity"), "the number is missing"),
        (CLEAN.replace("Lung,NA", "Lung,"), "the label is missing"),
        (CLEAN.replace(",rs", ",cases"), 'both called "cases"'),
        (CLEAN.encode() + b"\xe9,1,1,1\n", "Save it as UTF-8"),
        (workbook(Data=[SHEET[0], ["a", datetime.date(2020, 1, 4), 1, 1]]), "made this label a date"),
        (workbook(Data=[SHEET[0], ["a", 1, "=1+1", 1]]), "formula has no saved value"),
        (workbook(Data=SHEET)[:900], "not a readable xlsx"),
        ("", "is empty"),
        ("site,stage,cases,rs\n", "no data"),
    ],
    ids=range(17),
)
def test_broken_tables_are_refused(write, content, cause):
    assert cause in refusal(psa.load, write(**scenario(content)))


@pytest.mark.parametrize(("label", "encoding"), [("Лёгкое", "cp1251"), ("肺癌", "gbk"), ("ガン", "cp932")])
def test_another_code_page_is_not_taken_for_windows_1252(write, label, encoding):
    content = f"site,stage,cases,rs\n{label},1,2,0.5\n".encode(encoding)
    assert "encoding =" in refusal(psa.load, write(**scenario(content)))
    assert rows(write(**scenario(content, f'encoding = "{encoding}"')))[0][0] == label


def test_skipped_notes_are_reported(write):
    assert "from row 9 on" in psa.load(write(**scenario(FORMS["title and notes"]))).warnings[0]


def test_labels_that_only_look_like_totals(write):
    content = "site,stage,cases,rs\nALL,1,1,1\nTotal gastrectomy,1,2,1\nBrain,All,3,1\n"
    assert len(rows(write(**scenario(content)))) == 3


def test_percent_columns_and_whole_numbers_in_a_workbook(write):
    content = workbook({"D3": "0.0%"}, Data=[SHEET[0], ["a", 1.0, 5, 63.4], ["a", 2, 6, 0.5]])
    folder = write(**scenario(content, 'percent = ["rs"]', 'cases = { same_as = "rs", where = { stage = "1" } }'))
    assert rows(folder) == [["a", "1", 0.634, 0.634], ["a", "2", 0.634, 0.5]]


@pytest.mark.parametrize(("limit", "value"), [("ROWS", -198), ("COLUMNS", 3)])
def test_limits(write, monkeypatch, limit, value):
    monkeypatch.setattr(limits, limit, value)
    assert "limit" in refusal(psa.load, write(**scenario(CLEAN)))


def test_a_file_past_the_limit_is_not_read(write):
    folder = write(**scenario(""))
    with (folder / "t.dat").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    assert "limit of 256 MB" in refusal(psa.load, folder)


@given(
    st.lists(
        st.tuples(st.text('abé01+,;"/ -', min_size=1).map(str.strip).filter(bool), st.floats(-1e9, 1e9)),
        min_size=1,
        max_size=6,
    ),
    st.sampled_from(",;\t"),
    st.sampled_from(".,"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_any_table_comes_back_as_written(data, delimiter, mark, encoding, ending):
    data, file = [*((label.replace("éé", "éa"), value) for label, value in data), ("last", 0.5)], io.StringIO()
    body = [[label, repr(value).replace(".", mark)] for label, value in data]
    csv.writer(file, delimiter=delimiter, lineterminator=ending).writerows([["site", "x"], *body])
    table = read_table(file.getvalue().encode(encoding), "t", ReadOptions(), ["site", "x"], UNDER_STRATA)
    assert list(zip(table.labels("site"), table.numbers("x"), strict=True)) == data


@pytest.mark.parametrize("row", ["Lung,Persons", "All cancers (C00-C97),1", "All malignant neoplasms excl. skin,1"])
def test_registries_total_rows_are_refused(write, row):
    assert "counted twice" in refusal(psa.load, write(**scenario(f"{CLEAN}{row},5,0.5\n")))


def test_a_label_that_sums_the_others_warns(write):
    content = "site,stage,cases,rs\nNorth,1,120,1\nSouth,1,300,1\nWest,1,55,1\nEngland,1,475,1\n"
    assert '"England" equals all the others' in psa.load(write(**scenario(content))).warnings[0]
    assert not psa.load(write(**scenario(content, 'total_rows = "keep"'))).warnings


@pytest.mark.parametrize(
    ("stated", "cells", "faults"),
    [
        ('dist = "beta", mean = "rs", se = "x"', "63.4,-0.1", ["got 63.4", "se cannot be negative"]),
        ('dist = "beta", mean = "rs", n = "x"', "63.4,<5", ["got 63.4", '"<5" is not a number']),
        ('dist = "normal", mean = "rs", se = "x"', "63.4,-0.1", ["got 63.4", "se cannot be negative"]),
        ('dist = "normal", mean = "rs", se = "x"', "63.4,.", ["got 63.4", '"." is not a number']),
        ('dist = "normal", mean = "rs", se = "x"', ".,-0.1", ['"." is not a number', "se cannot be negative"]),
        ('dist = "beta", events = "rs", n = "x"', "-1,-2", ["events cannot be negative", "n cannot be negative"]),
        ('dist = "beta", alpha = "rs", beta = "x"', "0,0", ["alpha must be above 0", "beta must be above 0"]),
        ('dist = "gamma", mean = "rs", se = "x"', "-1,-0.1", ["mean above 0", "se cannot be negative"]),
        ('dist = "lognormal", mean = "rs", se = "x"', "-1,.", ["mean above 0", '"." is not a number']),
        # These have one fault, and must not gain a second that follows from it.
        ('dist = "beta", mean = "rs", se = "x"', "63.4,0.1", ["got 63.4"]),
        ('dist = "gamma", mean = "rs", se = "x"', "0,.", ['"." is not a number']),
        ('dist = "normal", mean = "rs", se = "x", max = 1', "1.02,-0.1", ["se cannot be negative"]),
        ('dist = "normal", mean = "rs", ci = [0.5, "x"]', "63.4,0.7", ["outside its interval"]),
    ],
)
def test_one_bad_cell_does_not_hide_another_in_its_row(write, stated, cells, faults):
    content = f"site,stage,cases,rs,x\na,1,5,{cells}\n"
    message = refusal(psa.load, write(**scenario(content, parameters=f"rs = {{ {stated} }}\n[ranges]\nrs = [0, 1]")))
    assert [fault for fault in faults if fault not in message] == []
    assert message.count("t.dat, row 2") == len(faults)
