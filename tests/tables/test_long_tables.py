"""The fast path for long tables reads what the general reader does."""

from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from psa.errors import InputError
from psa.tables import long_tables, notes, text_spans
from psa.tables.lazy_cells import LazyCells
from psa.tables.options import UNDER_STRATA, ReadOptions
from psa.tables.read import open_records, read_table

KINDS_OF_COLUMN = [
    ["1", "0", "25", "-3", "+7", "007"],
    ["0.5", "12.25", "-1.234", "3", ".5", "0.1234567890123456789"],
    ["1.234", "12.500", "7"],
    ["  1.5", " 12", "   -3.25"],
    ['"0,5"', '"1,234"', "3"],
    ['"1,234"', "12"],
    ["Men", "Women", '"Men"', "Côlon", '"a, b"', ""],
    ["1980-01-31", "2001-12-02"],
    ["12%", "0.5%"],
]
ODD_CELLS = [
    *["", " ", "NA", ".", "<5", "12o", "1e3", "1.234e3", " 4 ", "1.2.3", "-", "5-", "50%", "TRUE", "#N/A", "\u00a0"],
    *[
        '""',
        '"1,5"',
        "1.5",
        "0.123",
        '"say ""no"""',
        '"two\nlines"',
        "5'10\"",
        'a""b',
        ' "q"',
        '"q" ',
        '"open',
        "x" * 70,
    ],
    "3 (2-4)",
]
ODD_LINES = ["", ",,", " , ", "# a comment", "#Lung,1,2", "-----", "Heading", "1,2,3,4,5,6", "Source: a registry", "é"]


@st.composite
def files(draw):
    kinds = draw(st.lists(st.sampled_from(KINDS_OF_COLUMN), min_size=1, max_size=4))
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    rows = [[str(rng.choice(kind)) for kind in kinds] for _ in range(260)]
    for row, cell in draw(st.lists(st.tuples(st.integers(200, 259), st.sampled_from(ODD_CELLS)), max_size=3)):
        rows[row][rng.integers(len(kinds))] = cell
    form = draw(st.sampled_from(["{}", "{}", "{}", "{},", '"r{number}",{}']))
    lines = [form.format(",".join(row), number=number) for number, row in enumerate(rows)]
    for row, line in draw(st.lists(st.tuples(st.integers(200, 260), st.sampled_from(ODD_LINES)), max_size=2)):
        lines.insert(row, line)
    titles = draw(st.sampled_from([[], ["A title", ""]]))
    ending = draw(st.sampled_from(["\n", "\r\n"]))
    text = ending.join([*titles, ",".join("abcd"[: len(kinds)]), *lines]) + draw(st.sampled_from(["", ending]))
    return text.replace(",", draw(st.sampled_from(",,;\t")))


def everything_read(read):
    """Return all that a caller can learn from a table, or the error that reading it gave."""
    try:
        table = read()
    except InputError as error:
        return str(error)
    columns = []
    for column in table.all_columns:
        codes, texts = column.factorized()
        assert [texts[code] for code in codes] == column.texts
        columns.append((column.header, column.texts, texts))
    values = [repr(table.numbers(name).tolist()) for name in table.columns if table.columns.count(name) == 1]
    return table.row_numbers, columns, values, list(table.faults.found), table.notes


def assert_both_paths_agree(read):
    # Smaller samples let a table of 260 rows have a middle that only the fast path's arrays see.
    with (
        mock.patch.object(text_spans, "_BLOCK_BYTES", 100),
        mock.patch.multiple(notes, LABEL_SAMPLE_ROWS=5, MAX_NOTE_ROWS=5),
        mock.patch.multiple(long_tables, LABEL_SAMPLE_ROWS=5, MAX_NOTE_ROWS=5),
    ):
        general = everything_read(read)
        with mock.patch.object(long_tables, "MIN_ROWS", 0):
            assert everything_read(read) == general


@settings(max_examples=60)
@given(files(), st.sampled_from([{}, {}, {"decimal": ","}, {"last_row": 250}, {"first_row": 5}, {"percent": "a"}]))
def test_both_paths_read_a_text_file_alike(text, options):
    assert_both_paths_agree(lambda: read_table(text.encode(), "t.csv", ReadOptions(**options), ["a"], UNDER_STRATA))


@settings(max_examples=20)
@given(st.permutations(range(5)), st.lists(st.tuples(st.integers(200, 259), st.integers(0, 5)), max_size=6))
def test_both_paths_read_a_pandas_table_alike(order, blanks):
    columns = {
        "a": np.arange(260) / 8,
        "b": np.tile(["Men", " Men", "Women", "-"], 65),
        "c": pd.date_range("2001-01-01", periods=260),
        "d": pd.array(np.arange(260) % 3, "Int64"),
        "e": np.float32(0.634),
    }
    frame = pd.DataFrame(columns).iloc[:, order].copy()
    for row, count in blanks:
        frame.iloc[row, :count] = None
    assert_both_paths_agree(lambda: open_records(frame, ReadOptions()))


@pytest.mark.parametrize("odd_row", ["7,,NA", "7,M,12o", "7,5'10\",1", "", "# a comment", "7", '7,"a\nb",1'])
def test_one_odd_row_does_not_cost_a_long_file_its_fast_path(tmp_path, odd_row):
    rows = [f"{number},{'MF'[number % 2]},{number / 4}" for number in range(12_000)]
    rows.insert(6000, odd_row)
    (tmp_path / "t.csv").write_text("\n".join(["id,sex,time", *rows]))
    table = open_records(tmp_path / "t.csv", ReadOptions(keep={"sex": ["F"]}))
    assert all(isinstance(column.cells, LazyCells) for column in table.all_columns)
    assert table.numbers("time").tolist() == [number / 4 for number in range(1, 12_000, 2)]
    assert table.row_numbers[-1] == 12_002


def test_a_blank_in_a_record_is_not_filled_from_the_person_above():
    records = {"stage": ["I", None, "II"], "site": ["Colon", "Colon", "Lung"], "age": [50, 60, 70]}
    assert open_records(records, ReadOptions(keep={"stage": ["I"]})).numbers("age").tolist() == [50]
