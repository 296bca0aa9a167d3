"""psa init, on made-up tables."""

import re

import pytest
from helpers import base, command, refusal

import psa

PUBLISHED = """Table 1. Net survival by site,,,,,,,
Cancer,Sex,Age,Number of patients,1-year survival (%),5-year survival (%),Lower CI,Upper CI
Lung,Men,Age-standardised,1000,30.1,10.0,9.0,11.0
,,15-64,412,35.2,14.0,12.0,16.0
,,65-99,588,27.3,:,:,:
,Women,Age-standardised,900,40.4,20.0,19.0,21.0
,,15-64,371,44.5,25.0,23.0,27.0
,,65-99,529,37.6,17.0,15.0,19.0
,Persons,Age-standardised,1900,35.7,15.0,14.0,16.0
Source: made up,,,,,,,
"""


def test_init_marks_the_choices_and_its_lines_make_them(write):
    folder = write(t_csv=PUBLISHED)
    said = command("init", "t.csv", "mine", cwd=folder).stdout
    assert all(part in said for part in ["Header: row 2", "Men, Women, Persons", '1 suppressed (":")', "is a total"])
    assert refusal(psa.load, folder / "mine").count("CHOOSE") == 5
    path = folder / "mine" / "scenario.toml"
    text = re.sub(r'.*= "CHOOSE"\n', "", path.read_text("utf-8"))
    for picked in ("keep.age = ", "drop.sex = ", "incomplete_rows", "survival = .*5_year", "reference = .*Women"):
        text = re.sub(f"^# (?={picked})", "", text, count=1, flags=re.MULTILINE)
    path.write_text(text, "utf-8")
    assert (base(path), psa.load(path).warnings) == (pytest.approx(100), [])
    assert "already exists" in command("init", "t.csv", "mine", cwd=folder).stderr


def test_init_keeps_users_text_as_text(write):
    folder = write(t_csv='"si""te\n[x]",cases\n"a""\nmodel = 1",3\nb,4\n')
    assert command("init", "t.csv", ".", cwd=folder).returncode == 0
    assert base(folder) == 7
