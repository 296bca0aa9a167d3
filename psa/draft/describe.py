"""Says what a draft found in a file, and what it checked. `psa init` prints these lines."""

from collections.abc import Iterator

import numpy as np

from psa.diagnostics import Diagnostic
from psa.draft import questions as q
from psa.draft.draft import Draft, sheet_title
from psa.draft.interview import Interview
from psa.draft.measures import Measure
from psa.draft.names import label_of
from psa.errors import listing
from psa.strata.patients import describe_largest
from psa.tables.table import Table

MAX_MEASURES_SHOWN = 40
MAX_OVERLAPS_SHOWN = 8


def findings(draft: Draft, answers: q.Answers) -> list[str]:
    """Return lines about the sheets, and about the chosen table's layout, labels, numbers and overlapping rows."""
    if draft.needs_sheet(answers):
        return list(_describe_sheets(draft, None))
    interview = draft.interview(answers)
    lines = list(_describe_sheets(draft, interview.survey.table.sheet))
    lines += _describe_columns(interview)
    lines += _describe_overlaps(interview, answers)
    count = interview.likely_count(answers)
    if count is None:
        return [*lines, "No column counts patients."]
    consequence = draft.consequence(answers)
    lines.append(f"Before any choice, {label_of(count.column)} gives {consequence}.")
    if largest := describe_largest(consequence.largest):
        lines.append(largest)
    return lines


def warnings(draft: Draft, answers: q.Answers) -> list[str]:
    """Return the warnings from reading the table, except about headings, which the findings list as labels."""
    if draft.needs_sheet(answers):
        return []
    notes = draft.survey(answers).table.notes
    return [note for note in notes if not (isinstance(note, Diagnostic) and note.code == "row-read-as-heading")]


def _describe_sheets(draft: Draft, chosen: str | None) -> Iterator[str]:
    if draft.sheets:
        yield "Sheets:"
    for sheet in draft.sheets:
        marker = "*" if sheet.name == chosen else " "
        name = f"{sheet.name} (hidden)" if sheet.hidden else sheet.name
        if chosen is not None:
            # Describing the other sheets would mean reading them all.
            yield f"  {marker} {name}"
        elif sheet.has_table:
            yield f"  {marker} {name}: {len(sheet.lines):,} rows. {sheet_title(sheet)}".rstrip()
        else:
            yield f"  {marker} {name}: no table"


def _describe_layout(table: Table) -> str:
    header = "none"
    if table.header_rows:
        noun = "rows" if len(table.header_rows) > 1 else "row"
        header = f"{noun} {' and '.join(map(str, table.header_rows))}"
    return f"Header: {header}. Data: rows {table.row_numbers[0]} to {table.row_numbers[-1]}."


def _describe_measure(measure: Measure, table: Table) -> str:
    line = f"  {measure.column.position} {measure.column.header.name or '(no name)'}"
    if measure.spread:
        line += f", with its limits or error in {' and '.join(str(other.column.position) for other in measure.spread)}"
    suppressed = np.flatnonzero(measure.suppressed).tolist()
    if suppressed:
        codes = [f'"{cell}"' for cell in measure.column.select_rows(suppressed).factorized()[1]]
        rows = [str(table.row_numbers[row]) for row in suppressed]
        line += f"; {len(rows):,} suppressed ({listing(codes, 5)}), in rows {listing(rows, 6)}"
    return line


def _describe_columns(interview: Interview) -> Iterator[str]:
    survey = interview.survey
    yield _describe_layout(survey.table)
    if survey.is_net_survival:
        yield "This is a table from psa net-survival, so the draft uses the avoidable-deaths model."
    yield "Labels:"
    for column in sorted(survey.labels, key=lambda column: column.position):
        shown = listing([label[:40] for label in survey.labels[column].labels if label], 30)
        yield f"  {column.position or ''} {column.header.name or '(no name)'}: {shown}"
    yield "Numbers:"
    for measure in survey.measures[:MAX_MEASURES_SHOWN]:
        yield _describe_measure(measure, survey.table)
    if len(survey.measures) > MAX_MEASURES_SHOWN:
        yield f"  and {len(survey.measures) - MAX_MEASURES_SHOWN} more"


def _describe_overlaps(interview: Interview, answers: q.Answers) -> Iterator[str]:
    if interview.survey.is_net_survival:
        return
    yield "Patients in several rows:"
    for key, choice in interview.row_choices(answers).items():
        reasons = [f'  {key}: "{label}" {reason}' for label, reason in choice.overlaps.items()]
        yield from reasons[:MAX_OVERLAPS_SHOWN]
        if len(reasons) > MAX_OVERLAPS_SHOWN:
            yield f"  {key}: and {len(reasons) - MAX_OVERLAPS_SHOWN:,} more"
    yield "  psa checked the labels for English names of totals, and for ranges and ICD codes that overlap."
    count = interview.likely_count(answers)
    if count:
        yield f"  It checked {label_of(count.column)} for rows that repeat others, add them up or far exceed them."
    else:
        yield "  It could not check any sums, because no column counts patients."
    yield "  Groups can overlap in other ways, so compare the totals with the publisher's."
