"""Renders results for the command line, as plain text or as JSON."""

import json
import textwrap

import numpy as np
import pandas as pd

from psa.dataset.numbers import printable
from psa.dataset.view import ResultsView
from psa.report.description import Report, ReportTable

LINE_WIDTH = 100


def _truncate(text: str, width: int) -> str:
    return text if len(text) <= width else text[: width - 3] + "..."


def text_table(table: ReportTable, title: str = "", widest: int = 44) -> str:
    """Lay out a table in aligned columns. A cell with more than ``widest`` characters is cut short."""
    rows = [[_truncate(printable(cell), widest) for cell in row] for row in [table.header, *table.rows]]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [printable(title)] if title else []
    for row in rows:
        cells = [
            cell.ljust(widths[column]) if column < table.label_columns else cell.rjust(widths[column])
            for column, cell in enumerate(row)
        ]
        lines.append(("  " + "  ".join(cells)).rstrip())
    if table.omitted_rows:
        lines.append(f"  and {table.omitted_rows} more")
    return "\n".join(lines)


def terminal_summary(report: Report) -> str:
    """Return the report's title, its opening sentences and the first rows of its main tables."""
    sentences = [textwrap.fill(printable(sentence), LINE_WIDTH) for sentence in report.summary]
    heading = [printable(report.title), *textwrap.wrap(printable(report.subtitle), LINE_WIDTH)]
    blocks = ["\n".join(heading), "\n".join(sentences)]
    for exhibit in report.sections[0].exhibits:
        if exhibit.terminal_rows and exhibit.table:
            blocks.append(text_table(exhibit.table.head(exhibit.terminal_rows), exhibit.title))
    return "\n\n".join(blocks)


def _json_value(value: object) -> object:
    return None if isinstance(value, float) and not np.isfinite(value) else value


def json_records(table: pd.DataFrame) -> list[dict[str, object]]:
    """Return a dict for each row. JSON has no NaN or infinity, so those values become None."""
    return [{column: _json_value(value) for column, value in row.items()} for row in table.to_dict("records")]


def as_json(results: ResultsView, folder: str) -> str:
    """Return what ``--json`` prints: the run's details, and every table except the strata."""
    details = {
        "title": results.dataset.attrs["title"],
        "headline": results.outputs[0],
        "out": folder,
        "settings": results.settings,
        "warnings": results.warnings,
    }
    tables = {name: json_records(results.table(name)) for name in results.tables if name != "strata"}
    return json.dumps(details | tables, indent=1, allow_nan=False)
