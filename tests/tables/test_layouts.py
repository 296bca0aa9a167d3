"""Tables as publishers lay them out. All the numbers are made up."""

import io

import pandas as pd
import pytest
import xlsxwriter
import xlwt
from helpers import refusal

import psa
from psa.tables.numbers import split_limits
from psa.tables.options import UNDER_STRATA, ReadOptions
from psa.tables.read import read_table


def read(content, labels=(), name="t", **options):
    data = content if isinstance(content, bytes) else content.encode()
    table = read_table(data, name, ReadOptions.model_validate(options), ["site", "n"], UNDER_STRATA, labels)
    table.faults.raise_any()
    return table


def numbers(table, column):
    values = table.numbers(column).tolist()
    table.faults.raise_any()
    return values


STACKED = """Survival by site,,,,,,
,,,,,,
Site,N,,1 year,,5 years,
,,,%,SE,%,SE
Colon,100,,80,1,60,2
Lung,200,,40,3,10,4
"""


def test_columns_by_position_count_the_empty_ones():
    assert numbers(read(STACKED, columns={"s": 6}), "s") == [60, 10]
    assert "has no column 9" in refusal(read, STACKED, columns={"s": 9})


@pytest.mark.parametrize("options", [{}, {"header_row": [3, 4]}])
def test_a_header_of_two_rows(options):
    table = read(STACKED, **options)
    assert table.columns == ["Site", "N", "1 year %", "1 year SE", "5 years %", "5 years SE"]
    assert numbers(table, "5 years") == [60, 10]
    assert "se = 7" in refusal(table.numbers, "SE")


def test_no_header_is_needed_but_none_is_assumed():
    content, columns = "Colon,I,100\nLung,II,200\n", {"site": 1, "n": 3}
    assert numbers(read(content, first_row=1, columns=columns), "n") == [100, 200]
    assert "first_row = 1" in refusal(read, content, columns=columns)


def test_a_label_in_the_scenario_does_not_make_its_row_the_header(write):
    text = '[strata]\ntable = "t.csv"\nkeys = ["q"]\ncolumns = { q = 1, n = 2 }\n[formulas]\ny = "n + m"\n'
    text += '[parameters]\nm = { same_as = "n", where = { q = "Least" } }\n'
    folder = write(scenario_toml=text, t_csv="Group,Patients\nLeast,1\nMiddle,20\nMost,300\n")
    assert psa.run(folder, only="tornado").table("strata").y.tolist() == [2, 21, 301]


NESTED = "site,sex,age,n\nLung,Men,young,1\n,,old,2\n,Women,young,4\n,,old,:\nSkin,Men,young,16\n,,old,32\n"


def test_keep_and_drop_see_labels_filled_down_and_only_check_what_is_left():
    assert numbers(read(NESTED, ["site"], keep={"age": "old", "sex": ["Men"]}), "n") == [2, 32]
    assert numbers(read(NESTED, ["site", "age"], drop={"sex": "Women"}), "n") == [1, 2, 16, 32]
    assert 'Did you mean "Women"' in refusal(read, NESTED, drop={"sex": "Woman"})


def test_a_column_of_flags_is_not_filled_down():
    content = "note,site,n\n,Lung,1\nprovisional,Skin,2\n,Bone,4\n"
    assert numbers(read(content, ["site"], drop={"note": "provisional"}), "n") == [1, 4]


def test_headings_over_blocks_become_a_column():
    content = "site,n,m\nMen,,\nLung,1,0\nSkin,2,0\nWomen,,\nLung,4,0\nSkin,8,0\n"
    assert numbers(read(content, keep={"section": "Women"}), "n") == [4, 8]
    assert "read as a heading" in read(content).notes[0]


def test_wide_to_long():
    content = "age,Men,,Women,\n,q,e,q,e\n0,1,2,3,4\n1,5,6,7,8\n"
    wide = {"key": "sex", "columns": {"q": [2, 4], "e": [3, 5]}}
    table = read(content, header_row=[1, 2], wide=wide | {"labels": ["M", "F"]}, keep={"sex": "F"})
    assert (table.labels("age"), numbers(table, "q"), numbers(table, "e")) == (["0", "1"], [3, 7], [4, 8])
    assert read(content, header_row=[1, 2], wide=wide).labels("sex")[:2] == ["Men q", "Women q"]


@pytest.mark.parametrize(
    "cell",
    ["63.4 (61.2-65.5)", "63.4% (61.2 to 65.5)", "63.4 [61.2, 65.5]", "63,4 (61,2–65,5)*", "63·4 (95% CI 61·2; 65·5)"]
    + ["63.4 (61.2,65.5)"],
)
def test_an_estimate_with_its_limits(cell):
    table = read(f'site,s\nLung,"{cell}"\n', percent=["s"])
    assert [numbers(table, name)[0] for name in ("s", "s_lower", "s_upper")] == [0.634, 0.612, 0.655]


def test_negative_limits():
    assert split_limits("-0.5 (-0.9--0.1)") == split_limits("-0.5 (-0.9 to -0.1)") == ("-0.5", "-0.9", "-0.1")


@pytest.mark.parametrize(
    "content",
    [
        "# made by a sampler\nsite,n,m\n# step = 0.8\n# 0.9, 1.1\na,1,0\nb,2,0\n# done\n",
        'note\tsite\tn\n\ta\t1\n\tb\t2\n"---"\n"Dataset"\n"Year: 2019"\n2020\n',
        '"site" "n"\n"1" "a" 1\n"2" "b" 2\n'.replace(" ", "\t"),
        "site,n\na,1\nb,2\n\nNotes:\n1. Counts are provisional.\nAcknowledgement\nSource: a registry\n",
    ],
    ids=["comments", "rule", "row names", "notes"],
)
def test_what_is_plainly_not_data_needs_no_option_and_earns_no_warning(content):
    table = read(content)
    assert (numbers(table, "n"), table.notes) == ([1, 2], [])


@pytest.mark.parametrize(
    ("label", "encoding"), [("Płuco", "cp1250"), ("Tlusté střevo a plíce", "cp1250"), ("Rénal", "mac_roman")]
)
def test_unlikely_letters_warn(label, encoding):
    content = f"site,n\n{label},1\n".encode(encoding)
    assert "encoding =" in read(content).notes[0]
    assert read(content, encoding=encoding).labels("site") == [label]


def test_western_letters_do_not():
    assert not read("site,n\nCôlon,1\nSpeiseröhre,2\nPulmón,3\nCuraçao,4\n".encode("cp1252")).notes


FRAME = pd.DataFrame({"site": ["Côlon", "Lung"], "stage": [1.0, 2.0], "n": [100, 200], "s": [0.634, None]})


@pytest.mark.parametrize("suffix", ["dta", "parquet", "ods", "xlsx"])
def test_other_formats(tmp_path, suffix):
    path, frame = tmp_path / f"t.{suffix}", FRAME.astype({"s": "float32"} if suffix == "dta" else {})
    if suffix == "dta":
        frame.to_stata(path, write_index=False, version=118)
    else:
        (frame.to_parquet if suffix == "parquet" else frame.to_excel)(path, index=False)
    table = read(path.read_bytes(), name=path.name)
    assert (table.labels("site"), table.labels("stage"), table.numbers("s")[0]) == (
        ["Côlon", "Lung"],
        ["1", "2"],
        0.634,
    )
    assert "row 3, column s: the number is missing" in refusal(table.faults.raise_any)
    assert "not a readable" in refusal(read, path.read_bytes()[:300] + b"PAR1", name=path.name)


def test_an_old_workbook():
    book, file = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Data")
    for column, name in enumerate(["site", "n", "s"]):
        sheet.write(0, column, name)
    sheet.write_merge(1, 2, 0, 0, "Lung")
    sheet.write(1, 1, 5), sheet.write(2, 1, 7), sheet.write(2, 2, 40)
    sheet.write(1, 2, 0.634, xlwt.easyxf(num_format_str="0.0%"))
    book.save(file)
    table = read(file.getvalue(), percent=["s"])
    assert (table.labels("site"), numbers(table, "s")) == (["Lung", "Lung"], [0.634, 0.4])


def xlsx(change):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        hidden, sheet = book.add_worksheet("Old"), book.add_worksheet("Data")
        for own, n in ((hidden, 1), (sheet, 10)):
            for row, cells in enumerate([["site", "n"], ["Colon", n], ["Lung", 2 * n]]):
                own.write_row(row, 0, cells)
        sheet.activate(), hidden.hide()
        change(book, sheet)
    return file.getvalue()


def test_hidden_sheets_padding_and_escapes():
    def change(book, sheet):
        sheet.write(1, 1, 10, book.add_format({"num_format": "0.0_%"}))
        sheet.write(2, 0, "Lung\r\n")
        sheet.write_formula(2, 1, "=5*4", value=20)

    for options in ({}, {"sheet": 1}):
        table = read(xlsx(change), percent=["n"], **options)
        assert (table.labels("site"), numbers(table, "n")) == (["Colon", "Lung"], [0.1, 0.2])
    assert numbers(read(xlsx(change), sheet="Old"), "n") == [1, 2]


def merge(book, sheet):
    file_keeps = 99
    sheet.merge.append([1, 1, 2, 1])
    sheet.write(2, 1, file_keeps)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda book, sheet: sheet.write_formula(2, 1, "=5*4"), "no saved value"),
        (lambda book, sheet: sheet.write_formula(2, 0, '="Lung"', value=""), "no saved value"),
        (lambda book, sheet: sheet.write_formula(2, 0, "=NA()", value="#N/A"), "shows the error #N/A"),
        (merge, "merged with the cell above"),
        (lambda book, sheet: sheet.write(1_000_000, 4000, 1), "stray cells"),
    ],
)
def test_cells_that_are_not_what_they_hold(change, cause):
    def use():
        table = read(xlsx(change), ["site"])
        return table.labels("site"), numbers(table, "n")

    assert cause in refusal(use)


def test_many_faults_of_a_kind_are_counted():
    message = refusal(numbers, read("site,n\nz,1\n" + "".join(f"s{i},<5\n" for i in range(900))), "n")
    assert len(message.splitlines()) < 6
    assert "897 more like this" in message
