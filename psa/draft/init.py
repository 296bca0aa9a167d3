"""The work of `psa init`: describes a table, and writes a draft scenario beside a copy of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from psa import limits
from psa.draft import describe
from psa.draft.draft import Draft
from psa.draft.questions import SheetName
from psa.draft.scenario import is_sheet_placeholder
from psa.errors import InputError
from psa.scenario.bundled import SCENARIO_FILE
from psa.scenario.choices import CHOOSE
from psa.shell import command_line
from psa.tables.text import read_bytes


@dataclass(frozen=True)
class DraftResult:
    """The scenario file, what was found in the table, and how many choices the file leaves open."""

    path: Path
    findings: list[str]
    choices: int
    warnings: list[str]


def _write(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write the files. Only an identical file, or a draft that just asks for the sheet, may be replaced."""
    for name, data in files.items():
        path = folder / name
        if path.is_symlink() or (path.exists() and not _is_replaceable(path, data)):
            raise InputError(f"{path} already exists. Choose another folder; nothing was changed.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, data in files.items():
            if not (folder / name).exists() or (folder / name).read_bytes() != data:
                (folder / name).write_bytes(data)
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another folder.") from error


def _is_replaceable(path: Path, data: bytes) -> bool:
    if not path.is_file():
        return False
    present = path.read_bytes()
    return present == data or is_sheet_placeholder(present.decode(errors="replace"))


def draft(table: str | Path, folder: str | Path, read: Mapping[str, object] | None = None) -> DraftResult:
    """Write a draft scenario for a table into a folder. `read` holds the options that were given with --read."""
    path = Path(table)
    drafted = Draft(read_bytes(path, path.name, limits.FILE_BYTES), path.name, read)
    text = drafted.scenario_text({})
    findings = describe.findings(drafted, {})
    sheet_question = drafted.sheet_question({})
    first_sheet = sheet_question.options[0].answer if sheet_question else None
    if isinstance(first_sheet, SheetName):
        command = command_line("init", table, folder, "--read", f"sheet={first_sheet.name}")
        findings.append(f"Choose a sheet, as in: {command}")
    _write(Path(folder), {path.name: drafted.data, SCENARIO_FILE: text.encode()})
    open_choices = text.count(f' = "{CHOOSE}"\n')
    return DraftResult(Path(folder) / SCENARIO_FILE, findings, open_choices, describe.warnings(drafted, {}))
