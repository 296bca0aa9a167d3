"""The files of Stata, SPSS, SAS and R give labels, dates and blanks, as a CSV file of the same data would."""

import datetime
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import refusal

from psa.tables.options import ReadOptions
from psa.tables.read import open_table

R_FILES = Path(__file__).parent / "r_files"
PATIENTS = pd.DataFrame(
    {
        "sex": [1.0, 2.0, 3.0],
        "dx": [datetime.date(1955, 12, 17), None, datetime.date(2020, 2, 29)],
        "age": [70.5, 999.0, np.nan],
    }
)
DATES = ["1955-12-17", "", "2020-02-29"]


def texts(path, **options):
    table = open_table(path, ReadOptions(**options))
    return {column.header.name: column.texts for column in table.all_columns}


def test_an_spss_file_has_its_labels_dates_and_missing_codes_applied(tmp_path):
    pytest.importorskip("pyreadstat").write_sav(
        PATIENTS,
        tmp_path / "t.sav",
        variable_value_labels={"sex": {1: "Male", 2: "Female"}, "age": {999: "Unknown"}},
        missing_ranges={"age": [999]},
    )
    assert texts(tmp_path / "t.sav") == {"sex": ["Male", "Female", "3"], "dx": DATES, "age": ["70.5", "", ""]}


@pytest.mark.parametrize("version", [5, 8])
def test_a_sas_transport_file_has_its_dates_converted(tmp_path, version):
    pytest.importorskip("pyreadstat").write_xport(PATIENTS, tmp_path / "t.xpt", file_format_version=version)
    assert texts(tmp_path / "t.xpt") == {"sex": ["1", "2", "3"], "dx": DATES, "age": ["70.5", "999", ""]}


def test_a_stata_file_has_its_labels_dates_and_missing_codes_applied(tmp_path):
    pytest.importorskip("pyreadstat").write_dta(
        PATIENTS.assign(sex=[1, 2, 3], age=[70.5, "a", np.nan], stage=[1, 2, 1]),
        tmp_path / "t.dta",
        variable_value_labels={"sex": {1: "Male", 2: "Female"}, "stage": {1: "Early", 2: "Early"}},
        missing_user_values={"age": ["a"]},
    )
    expected = {"sex": ["Male", "Female", "3"], "dx": DATES, "age": ["70.5", "", ""], "stage": ["1", "2", "1"]}
    assert texts(tmp_path / "t.dta") == expected


@pytest.mark.parametrize(("file", "options"), [("patients.rds", {}), ("workspace.rda", {"sheet": "patients"})])
def test_a_data_frame_that_r_wrote_is_read(file, options):
    pytest.importorskip("rdata")
    assert texts(R_FILES / file, **options) == {
        "sex": ["Male", "", "Female"],
        "dx": ["1899-12-17", "", "2020-02-29"],
        "seen": ["2020-06-01", "2020-06-01 00:30:00", ""],
        "age": ["70", "", "55"],
        "time": ["0.634", "1.25", ""],
        "dead": ["TRUE", "", "FALSE"],
        "site": ["Côlon", "", "Lung"],
        "stage": ["Local", "", "3"],
    }


def test_the_user_chooses_among_the_tables_of_a_workspace():
    pytest.importorskip("rdata")
    assert "several tables (patients, covariance)" in refusal(texts, R_FILES / "workspace.rda")
    assert texts(R_FILES / "workspace.rda", sheet="covariance") == {"": ["a", "b"], "a": ["4", "1"], "b": ["1", "9"]}
    assert "holds no data frame" in refusal(texts, R_FILES / "vector.rds")


def test_a_missing_library_is_named_with_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "rdata", None)
    assert 'needs rdata; install psa with the extra, as in pip install ".[formats]"' in refusal(
        texts, R_FILES / "patients.rds"
    )


def test_a_damaged_file_is_refused(tmp_path):
    pytest.importorskip("pyreadstat")
    (tmp_path / "t.sav").write_bytes(b"$FL2 and nothing more")
    assert "t.sav is not a readable SPSS file" in refusal(texts, tmp_path / "t.sav")
