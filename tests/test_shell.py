"""The commands that psa suggests, read back by the rules of each shell."""

import re
import shlex

import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

from psa import shell
from psa.draft.init import draft
from psa.tables.options import as_flag

ARGUMENTS = st.lists(st.text("ab \\\"'%&^<|$é", max_size=8), max_size=3)


def read_as_cmd_does(line):
    """cmd.exe's pass over a line: quotes protect special characters except %, and ^ escapes one outside them."""
    passed, quoted, characters = "", False, iter(line)
    for character in characters:
        quoted ^= character == '"'
        assert character != "%" and (quoted or character not in "&|<>"), f"cmd.exe would act on {character}"
        passed += next(characters) if character == "^" and not quoted else character
    return passed


def split_as_windows_programs_do(line):
    """Microsoft's documented rules for turning a command line into arguments."""
    arguments, current, quoted, position = [], None, False, 0
    while position < len(line):
        if match := re.compile(r'(\\*)"').match(line, position):
            pairs, escaped = divmod(len(match[1]), 2)
            current, position = (current or "") + "\\" * pairs, match.end()
            if escaped:
                current += '"'
            elif quoted and line[position : position + 1] == '"':
                current, position = current + '"', position + 1
            else:
                quoted = not quoted
            continue
        if line[position] == " " and not quoted:
            arguments, current = arguments + [current] * (current is not None), None
        else:
            current = (current or "") + line[position]
        position += 1
    return arguments + [current] * (current is not None)


def windows_arguments(line):
    return split_as_windows_programs_do(read_as_cmd_does(line))


@pytest.mark.parametrize(("windows", "split"), [(False, shlex.split), (True, windows_arguments)])
@given(arguments=ARGUMENTS)
def test_a_command_reads_back_as_its_arguments(windows, split, arguments):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(shell, "WINDOWS", windows)
        assert split(shell.command_line(*arguments)) == ["psa", *arguments]


def test_the_commands_that_init_suggests_suit_cmd(tmp_path, monkeypatch):
    monkeypatch.setattr(shell, "WINDOWS", True)
    table, folder = tmp_path / "my table.xlsx", tmp_path / "Ann's R&D"
    with xlsxwriter.Workbook(table) as book:
        for name in ("Table 1", "Table 2"):
            sheet = book.add_worksheet(name)
            for row, cells in enumerate([["site", "cases"], ["Lung", 3], ["Colon", 4]]):
                sheet.write_row(row, 0, cells)
    suggested = draft(table, folder).findings[-1].partition("as in: ")[2]
    assert windows_arguments(suggested) == ["psa", "init", str(table), str(folder), "--read", "sheet=Table 1"]

    assert windows_arguments(as_flag('sheet = "Table 1"').strip("`")) == ["--read", 'sheet = "Table 1"']
