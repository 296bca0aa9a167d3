"""Runs the docs' examples. A block with a title is a file; other `sh` and `python` blocks are run in order."""

import re
import shlex
import subprocess
import sys

import pytest
import typer
from helpers import ROOT, command

import psa
from psa.cli import app

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```', re.DOTALL | re.MULTILINE)


def examples(page):
    found = BLOCK.findall(page.read_text("utf-8"))
    return [
        (kind, name, text)
        for kind, name, text in found
        if name or kind == "python" or (kind == "sh" and text.startswith("psa "))
    ]


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_examples_run(page, tmp_path):
    runs = []
    for kind, name, text in examples(page):
        if name:
            (tmp_path / name).write_text(text, "utf-8")
        elif kind == "python":
            runs.append(subprocess.run([sys.executable, "-c", text], cwd=tmp_path, capture_output=True, text=True))
        else:
            runs += [command(*shlex.split(line, comments=True)[1:], cwd=tmp_path) for line in text.splitlines()]
    assert runs
    for run in runs:
        assert run.returncode == 0, run.stderr
        assert "cannot be traced" not in run.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            # GitHub makes a heading's anchor by dropping its punctuation.
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]


def test_the_references_are_complete():
    api, commands = ((ROOT / "docs" / name).read_text("utf-8") for name in ("api.md", "commands.md"))
    assert [name for name in [*psa.__all__, *psa.plot.__all__] if name not in api] == ["__version__"]
    flags = [option.opts[0] for option in typer.main.get_command(app).commands["run"].params[1:]]
    assert [flag for flag in flags if flag not in commands] == []
