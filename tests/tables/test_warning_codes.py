"""Each warning of the table reader carries its code and its place."""

import pytest

from psa.tables.incomplete import complete_rows
from psa.tables.options import UNDER_STRATA, ReadOptions
from psa.tables.read import read_table


@pytest.mark.parametrize(
    ("content", "code", "place"),
    [
        ("site,n\nPłuco,1\nColon,2\n", "guessed-encoding", "t.csv"),
        ("site,n\nColon,1\n#Lung,2\nSkin,3\n", "comment-read-as-data", "t.csv, row 3"),
        ("site,n\nColon,1\nLung,2\nall other sites are left out\n", "rows-read-as-notes", "t.csv, row 4"),
        ("site,n,p\nMen,,\nColon,1,2\nWomen,,\nColon,3,4\n", "row-read-as-heading", "t.csv"),
        ("site,n\nColon,1\nLung,<5\nSkin,3\n", "incomplete-rows", "t.csv"),
    ],
)
def test_a_warning_has_its_code_and_place(content, code, place):
    options = ReadOptions(incomplete_rows="drop")
    table = read_table(content.encode("cp1250"), "t.csv", options, ["n"], UNDER_STRATA, ["site"])
    notes = complete_rows(table, ["n"]).notes
    assert [(note.code, note.place) for note in notes] == [(code, place)]
