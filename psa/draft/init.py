"""Looks at a table, says what it found, and writes the draft beside a copy of it."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from psa import limits
from psa.draft.scenario import Draft, choice, comment
from psa.draft.survey import survey
from psa.errors import InputError, listing
from psa.scenario.bundled import SCENARIO_FILE
from psa.scenario.choices import CHOOSE
from psa.shell import command_line
from psa.tables import workbook
from psa.tables.options import ReadOptions, as_flag, as_toml
from psa.tables.read import read_table
from psa.tables.text import read_bytes
from psa.validate import validate


@dataclass(frozen=True)
class Drafted:
    """The scenario file, what was found in the table, and how many choices the file leaves open."""

    path: Path
    findings: list[str]
    choices: int
    warnings: list[str]


def _title(sheet: workbook.Sheet) -> str:
    words = [" ".join(line.first.split()) for line in sheet.lines[:4] if line.filled < 3]
    return max(words, key=len, default="")[:110]


def _sheets(sheets: list[workbook.Sheet], chosen: str | None) -> Iterator[str]:
    yield "Sheets:"
    for sheet in sheets:
        kind = "no table" if not sheet.has_table else f"{len(sheet.lines):,} rows. {_title(sheet)}".strip()
        yield f"  {'*' if sheet.name == chosen else ' '} {sheet.name}{' (hidden)' * sheet.hidden}: {kind}"


def _findings(draft: Draft) -> Iterator[str]:
    found, table = draft.found, draft.found.table
    header = f"row{'s' * (len(table.header_rows) > 1)} {' and '.join(map(str, table.header_rows))}"
    data = f"rows {table.row_numbers[0]} to {table.row_numbers[-1]}"
    yield f"Header: {header if table.header_rows else 'none'}. Data: {data}."
    yield "Labels:"
    for column in found.labels:
        levels = list(dict.fromkeys(filter(None, column.texts)))
        shown = listing([level[:40] for level in levels], 30)
        yield f"  {column.position or ''} {column.header.name or '(no name)'}: {shown}"
    yield "Numbers:"
    for measure in found.measures[:40]:
        spread = [column.position for column in (*measure.limits, measure.se) if column]
        line = f"  {measure.column.position} {measure.column.header.name or '(no name)'}"
        line += f", with its limits or error in {' and '.join(map(str, spread))}" * bool(spread)
        if rows := measure.suppressed:
            codes = listing([f'"{code}"' for code in Counter(measure.column.texts[row] for row in rows)], 5)
            line += (
                f"; {len(rows):,} suppressed ({codes}), in rows {listing([str(table.row_numbers[r]) for r in rows], 6)}"
            )
        yield line
    yield from [f"  and {len(found.measures) - 40} more"] * (len(found.measures) > 40)
    totals = dict.fromkeys(f'{key}: "{table.cells(key)[row]}" is a total' for row, key in draft.totals.items())
    nested = [f'{o.key}: "{label}" {why}' for o in draft.overlaps for label, why in [*o.reasons.items()][:8]]
    yield "Overlaps:" if totals or nested else "Overlaps: none found."
    yield from (f"  {line}" for line in [*totals, *nested])


def _sheet_to_choose(name: str, sheets: list[workbook.Sheet]) -> str:
    options = [(f"sheet = {as_toml(sheet.name)}", _title(sheet)) for sheet in sheets]
    lines = [comment('For a whole draft, run psa init again with --read "sheet=NAME". That replaces this file.')]
    return "\n".join([*lines, "[strata]", f"table = {as_toml(name)}", *choice("Which sheet?", "sheet", options)])


def _write(folder: Path, files: Mapping[str, bytes], replaceable: bytes) -> None:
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


def draft(table: str | Path, folder: str | Path, read: Mapping[str, Any] | None = None) -> Drafted:
    path, read = Path(table), dict(read or {})
    options, data = validate(ReadOptions, read, "--read"), read_bytes(path, path.name, limits.FILE_BYTES)
    sheets = workbook.sheets_of(data, path.name) if workbook.is_workbook(data) else []
    tables = workbook.candidates(sheets, set())
    text = stub = _sheet_to_choose(path.name, tables)
    if len(tables) > 1 and options.sheet is None:
        again = command_line("init", table, folder, "--read", f"sheet={tables[0].name}")
        findings, warnings = [*_sheets(sheets, None), f"Choose a sheet, as in: {again}"], []
    else:
        found = survey(read_table(data, path.name, options, [], as_flag))
        found.table.faults.raise_any()
        if not found.measures:
            raise InputError(f"{path.name}: found no column of numbers. Check `--read` for the sheet and header_row.")
        own = Draft(found, path.name, options.model_dump(exclude_defaults=True))
        text, findings = own.text(), [*(_sheets(sheets, found.table.sheet) if sheets else []), *_findings(own)]
        warnings = [note for note in found.table.notes if "read as a heading" not in note]
    _write(Path(folder), {path.name: data, SCENARIO_FILE: text.encode()}, stub.encode())
    return Drafted(Path(folder) / SCENARIO_FILE, findings, text.count(f' = "{CHOOSE}"\n'), warnings)
