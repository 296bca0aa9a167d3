"""A diagnostic is a warning's text, with a code and a place."""

import copy
import json
import pickle
import re
from pathlib import Path

import pytest

from psa.diagnostics import CODES, Diagnostic


def test_a_diagnostic_is_its_text():
    warning = Diagnostic("label-spelling", "a.csv", "a.csv: two spellings.")
    assert (warning, warning.message) == ("a.csv: two spellings. [label-spelling]", "a.csv: two spellings.")
    assert type(warning.message) is str
    assert json.dumps([warning]) == '["a.csv: two spellings. [label-spelling]"]'


def test_copies_keep_the_code_and_the_place():
    warning = Diagnostic("label-spelling", "a.csv", "Two spellings.")
    for copied in (copy.deepcopy(warning), pickle.loads(pickle.dumps(warning))):
        assert (copied.code, copied.place, copied) == ("label-spelling", "a.csv", "Two spellings. [label-spelling]")


def test_an_unknown_code_is_a_programming_error():
    with pytest.raises(KeyError, match="no-such-code"):
        Diagnostic("no-such-code", "a.csv", "Text.")


def test_codes_are_in_kebab_case():
    assert [code for code in CODES if not re.fullmatch("[a-z]+(-[a-z]+)*", code)] == []


def test_the_manual_lists_every_code_and_no_other():
    page = (Path(__file__).parents[2] / "docs" / "warnings.md").read_text("utf-8")
    listed = re.findall(r"^\| `([a-z-]+)` \|", page, re.MULTILINE)
    assert sorted(listed) == sorted(CODES)
