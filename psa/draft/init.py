"""The work of `psa init`: surveys a table, describes it, and writes a draft scenario beside a copy of it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from psa import limits
from psa.diagnostics import Diagnostic
from psa.draft.scenario import Draft, choice, comment
from psa.draft.survey import Measure, survey
from psa.errors import InputError, listing
from psa.scenario.bundled import SCENARIO_FILE
from psa.scenario.choices import CHOOSE
from psa.shell import command_line
from psa.tables import workbook
from psa.tables.options import ReadOptions, as_flag, as_toml
from psa.tables.read import read_table
from psa.tables.table import Table
from psa.tables.text import read_bytes
from psa.validate import validate

MAX_MEASURES_SHOWN = 40


@dataclass(frozen=True)
class DraftResult:
    """The scenario file, what was found in the table, and how many choices the file leaves open."""

    path: Path
    findings: list[str]
    choices: int
    warnings: list[str]


def _title(sheet: workbook.Sheet) -> str:
    """Guess a sheet's title: the longest text among its first rows that have only a cell or two."""
    words = [" ".join(line.first.split()) for line in sheet.lines[:4] if line.filled < 3]
    return max(words, key=len, default="")[:110]


def _describe_sheets(sheets: list[workbook.Sheet], chosen: str | None) -> Iterator[str]:
    yield "Sheets:"
    for sheet in sheets:
        marker = "*" if sheet.name == chosen else " "
        name = f"{sheet.name} (hidden)" if sheet.hidden else sheet.name
        contents = f"{len(sheet.lines):,} rows. {_title(sheet)}".strip() if sheet.has_table else "no table"
        yield f"  {marker} {name}: {contents}"


def _describe_layout(table: Table) -> str:
    header = "none"
    if table.header_rows:
        noun = "rows" if len(table.header_rows) > 1 else "row"
        header = f"{noun} {' and '.join(map(str, table.header_rows))}"
    return f"Header: {header}. Data: rows {table.row_numbers[0]} to {table.row_numbers[-1]}."


def _describe_measure(measure: Measure, table: Table) -> str:
    line = f"  {measure.column.position} {measure.column.header.name or '(no name)'}"
    spread_positions = [str(column.position) for column in (*measure.limits, measure.se) if column]
    if spread_positions:
        line += f", with its limits or error in {' and '.join(spread_positions)}"
    if measure.suppressed:
        cells = measure.column.texts
        codes = dict.fromkeys(f'"{cells[row]}"' for row in measure.suppressed)
        rows = [str(table.row_numbers[row]) for row in measure.suppressed]
        line += f"; {len(rows):,} suppressed ({listing(list(codes), 5)}), in rows {listing(rows, 6)}"
    return line


def _describe_table(draft: Draft) -> Iterator[str]:
    """Yield the lines that `psa init` prints about a table's layout, labels, numbers and overlapping rows."""
    table = draft.found.table
    measures = draft.found.measures
    yield _describe_layout(table)
    yield "Labels:"
    for column in draft.found.labels:
        levels = dict.fromkeys(filter(None, column.texts))
        shown = listing([level[:40] for level in levels], 30)
        yield f"  {column.position or ''} {column.header.name or '(no name)'}: {shown}"
    yield "Numbers:"
    for measure in measures[:MAX_MEASURES_SHOWN]:
        yield _describe_measure(measure, table)
    if len(measures) > MAX_MEASURES_SHOWN:
        yield f"  and {len(measures) - MAX_MEASURES_SHOWN} more"
    totals = (f'  {key}: "{table.cells(key)[row]}" is a total' for row, key in draft.totals.items())
    overlaps = list(dict.fromkeys(totals))
    for overlap in draft.overlaps:
        overlaps += [f'  {overlap.key}: "{label}" {reason}' for label, reason in list(overlap.reasons.items())[:8]]
    yield "Overlaps:" if overlaps else "Overlaps: none found."
    yield from overlaps


def _is_about_headings(note: str) -> bool:
    return isinstance(note, Diagnostic) and note.code == "row-read-as-heading"


def _sheet_to_choose(name: str, sheets: list[workbook.Sheet]) -> str:
    """Write a placeholder scenario that only asks which sheet to read."""
    options = [(f"sheet = {as_toml(sheet.name)}", _title(sheet)) for sheet in sheets]
    lines = [comment('For a whole draft, run psa init again with --read "sheet=NAME". That replaces this file.')]
    return "\n".join([*lines, "[strata]", f"table = {as_toml(name)}", *choice("Which sheet?", "sheet", options)])


def _write(folder: Path, files: Mapping[str, bytes], replaceable: bytes) -> None:
    """Write the files, unless that would replace anything but an identical file or the `replaceable` contents."""
    for name, data in files.items():
        path = folder / name
        if path.is_symlink() or (
            path.exists() and (not path.is_file() or path.read_bytes() not in (data, replaceable))
        ):
            raise InputError(f"{path} already exists. Choose another folder; nothing was changed.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, data in files.items():
            if not (folder / name).exists() or (folder / name).read_bytes() != data:
                (folder / name).write_bytes(data)
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another folder.") from error


def draft(table: str | Path, folder: str | Path, read: Mapping[str, object] | None = None) -> DraftResult:
    """Write a draft scenario for a table into a folder. `read` holds the options that were given with --read."""
    path = Path(table)
    options = validate(ReadOptions, dict(read or {}), "--read")
    data = read_bytes(path, path.name, limits.FILE_BYTES)
    sheets = workbook.sheets_of(data, path.name) if workbook.is_workbook(data) else []
    candidate_sheets = workbook.candidates(sheets, set())
    placeholder = _sheet_to_choose(path.name, candidate_sheets)
    if len(candidate_sheets) > 1 and options.sheet is None:
        text = placeholder
        command = command_line("init", table, folder, "--read", f"sheet={candidate_sheets[0].name}")
        findings = [*_describe_sheets(sheets, None), f"Choose a sheet, as in: {command}"]
        warnings = []
    else:
        surveyed = survey(read_table(data, path.name, options, [], as_flag))
        surveyed.table.faults.raise_any()
        if not surveyed.measures:
            raise InputError(f"{path.name}: found no column of numbers. Check `--read` for the sheet and header_row.")
        scenario = Draft(surveyed, path.name, options.model_dump(exclude_defaults=True))
        text = scenario.text()
        findings = list(_describe_sheets(sheets, surveyed.table.sheet)) if sheets else []
        findings += _describe_table(scenario)
        # The findings already list the headings among the labels.
        warnings = [note for note in surveyed.table.notes if not _is_about_headings(note)]
    _write(Path(folder), {path.name: data, SCENARIO_FILE: text.encode()}, placeholder.encode())
    open_choices = text.count(f' = "{CHOOSE}"\n')
    return DraftResult(Path(folder) / SCENARIO_FILE, findings, open_choices, warnings)
