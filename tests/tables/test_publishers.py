"""The layouts of particular publishers' downloads. All the numbers are made up."""

import gzip
import io
import zipfile

import pytest
from helpers import refusal

from psa import limits
from psa.tables.options import UNDER_STRATA, ReadOptions
from psa.tables.read import read_table


def read(content, wanted=(), **options):
    data = content if isinstance(content, bytes) else content.encode()
    return read_table(data, "t", ReadOptions.model_validate(options), wanted, UNDER_STRATA)


def numbers(table, column):
    values = table.numbers(column).tolist()
    table.faults.raise_any()
    return values


HMD = """Utopia, Life tables (period 5x1), Males\tLast modified: 2 Mar 2020;  Methods Protocol: v6 (2017)

  Year          Age         mx       qx    ax      lx
  1990           0      0.00811  0.00805  0.07  100000
  1990         1-4      0.00040  0.00160  1.55   99195\x20
  1990         110+     0.75000  1.00000  1.33       2
"""


@pytest.mark.parametrize("wanted", [[], ["age", "mx"]])
def test_columns_set_apart_by_spaces_need_no_option(wanted):
    table = read(HMD, wanted)
    assert table.cells("age") == ["0", "1-4", "110+"]
    assert numbers(table, "mx") == [0.00811, 0.0004, 0.75]
    assert table.above[0].first.startswith("Utopia, Life tables")


def test_a_gap_between_spaces_does_not_shift_the_row():
    assert "row 7: 5 cells where" in refusal(numbers, read(HMD + "  1991   0    0.008   0.07  100000\n"), "qx")


def test_a_table_from_write_table_has_row_names():
    assert numbers(read('"site" "n"\n"1" "Head and neck" 5\n"2" "Lung" 7\n'), "n") == [5, 7]


def test_spaces_within_labels_do_not_split_a_delimited_file():
    assert read("age group,new cases\nunder 5 years,1\nover 5 years,2\n").columns == ["age group", "new cases"]


EUROSTAT = "freq,sex,geo\\TIME_PERIOD\t2020 \t2021 \nA,F,NO\t1.250 bp\t: c\nA,M,NO\t870 \t905 e\n"


@pytest.mark.parametrize("content", [EUROSTAT.encode(), gzip.compress(EUROSTAT.encode())])
def test_eurostat_keys_are_split_and_flags_removed(content):
    table = read(content)
    assert table.columns == ["freq", "sex", "geo", "2020", "2021"]
    assert table.cells("sex") == ["F", "M"]
    assert numbers(table, "2020") == [1.25, 870]
    assert '": c" is not a number' in refusal(numbers, table, "2021")
    assert numbers(read(content, keep={"sex": "M"}), "2021") == [905]


def test_positions_in_a_eurostat_file_are_those_of_its_tabs():
    table = read(EUROSTAT, columns={"keys": 1, "n": 2})
    assert (table.cells("keys"), numbers(table, "n")) == (["A,F,NO", "A,M,NO"], [1.25, 870])


def zipped(**members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, text in members.items():
            archive.writestr(name.replace("_", "."), text)
    return file.getvalue()


def test_a_download_is_read_from_its_zip_archive():
    assert numbers(read(zipped(gbd_csv="cause,val\nLung,3.5\n", citation_txt="Cite us.")), "val") == [3.5]
    two = zipped(a_csv="cause,val\nLung,1\n", b_csv="cause,val\nLung,2\n")
    assert 'sheet = "a.csv"' in refusal(read, two)
    assert numbers(read(two, sheet="b.csv"), "val") == [2]


def test_a_damaged_or_huge_archive_is_refused(monkeypatch):
    packed = gzip.compress(b"a,b\n" + b"1,2\n" * 1000)
    assert "cannot be unpacked" in refusal(read, packed[:-12])
    monkeypatch.setattr(limits, "FILE_BYTES", 1000)
    assert "unpacks to more than" in refusal(read, packed)


@pytest.mark.parametrize("text", ['"All","Local",410,3\n"All","Distant",95,4\n', "0,1,410,88.5%\n0,2,95,31.0%\n"])
def test_a_file_without_a_header_keeps_its_first_row(text):
    table = read(text, columns={"n": 3})
    assert (table.header_rows, numbers(table, "n")) == ([], [410, 95])


def test_a_first_row_that_may_be_a_header_is_still_a_question():
    assert "found no row of column names" in refusal(read, "site,1,5\nLung,40,15\nColon,80,60\n")


def test_years_above_other_numbers_are_a_header():
    assert numbers(read("site,2018,2019\nLung,2001,15\nColon,80,60\n"), "2018") == [2001, 80]
    assert read("Lung,2018,40\nLung,2019,15\n").header_rows == []


def test_a_header_that_repeats_its_names_under_the_years_is_joined():
    table = read("site,2020,2020\nsite,cases,rate\nLung,40,1.5\n")
    assert table.columns == ["site", "2020 cases", "2020 rate"]


def test_upper_rows_join_the_header_where_they_tell_columns_apart():
    table = read("Deaths;;;;\n;m;m;f;f\n;Age;Age;Age;Age\n;young;old;young;old\nLung;1;2;3;4\n")
    assert (table.header_rows, numbers(table, "f age young")) == ([2, 3, 4], [3])


def test_a_dash_is_zero_only_if_the_user_says_so():
    text = "site;n\nLung;12\nTestis;–\n"
    assert 'zero = ["-"]' in refusal(numbers, read(text), "n")
    assert numbers(read(text, zero="-"), "n") == [12, 0]


STACKED = """Table 1: Men
Site,Cases,Survival,
,,%,SE
Lung,100,15,1
Colon,200,x,x
Source: the registry

Table 2: Women
Site,Cases,Survival,
,,%,SE
Lung,110,19,2

Table 3: Children
Tumour,Patients,Deaths
Brain,30,9
"""


def test_each_stacked_table_is_listed_with_options_that_read_it():
    parts = read(STACKED).stacked
    assert [part.title for part in parts] == ["Table 1: Men", "Table 2: Women", "Table 3: Children"]
    tables = [read(STACKED, columns={"n": 2}, **part.options) for part in parts]
    assert [numbers(table, "n") for table in tables] == [[100, 200], [110], [30]]
    assert not any(table.stacked for table in tables)


def test_a_second_header_is_a_fault_that_says_how_to_choose():
    message = refusal(read(STACKED).faults.raise_any)
    assert "holds 3 tables" in message
    assert "`header_row = [9, 10]` under [strata] and `last_row = 11`" in message


def test_keep_may_still_choose_rows_from_stacked_tables():
    assert numbers(read(STACKED, keep={"site": "Colon"}), "cases") == [200]


@pytest.mark.parametrize("row", ["Testis,Suppressed,Suppressed", "Testis,x,..", "Women,,"])
def test_a_row_without_numbers_after_a_blank_row_is_not_a_header(row):
    assert not read(f"Site,Cases,Deaths\nLung,9,8\n\n{row}\nColon,7,3\n").stacked


def test_a_source_note_in_another_language_earns_no_warning():
    table = read('"Município";"Total"\n"Serra";4\n"Vitória";7\n Fonte: o registro de câncer\n&\n')
    assert (numbers(table, "total"), table.notes) == ([4, 7], [])


@pytest.mark.parametrize("code", ["-", "..", "<5", "NA", "x", ""])
def test_first_rows_without_numbers_are_not_taken_for_the_header(code):
    table = read(f"site,sex,cases\nLip,Men,{code}\nLip,Women,{code}\nLung,Men,31\nSkin,Men,75\n")
    assert (table.columns, table.row_numbers) == (["site", "sex", "cases"], [2, 3, 4, 5])
