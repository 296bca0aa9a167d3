"""Results as plain text, and as JSON."""

import json
import textwrap
from typing import Any

import numpy as np

from psa.dataset.numbers import printable
from psa.dataset.view import ResultsView
from psa.report.description import Report, ReportTable

WIDTH = 100


def text_table(view: ReportTable, title: str = "", widest: int = 44) -> str:
    rows = [[printable(cell) for cell in row] for row in [view.header, *view.rows]]
    rows = [[cell if len(cell) <= widest else cell[: widest - 3] + "..." for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [printable(title)] if title else []
    for row in rows:
        cells = (c.ljust(w) if i < view.texts else c.rjust(w) for i, (c, w) in enumerate(zip(row, widths, strict=True)))
        lines.append(("  " + "  ".join(cells)).rstrip())
    return "\n".join(lines + [f"  and {view.more} more"] * bool(view.more))


def summary(report: Report) -> str:
    parts = [printable(report.title), "\n".join(textwrap.fill(printable(text), WIDTH) for text in report.summary)]
    brief = (own for own in report.sections[0].exhibits if own.brief and own.table)
    return "\n\n".join(parts + [text_table(own.table.first(own.brief), own.title) for own in brief])  # type: ignore[union-attr]


def records(table: Any) -> list[dict[str, Any]]:
    """JSON has no NaN, so an undefined value is null."""
    rows = table.to_dict("records")
    return [{k: None if isinstance(v, float) and not np.isfinite(v) else v for k, v in row.items()} for row in rows]


def as_json(results: ResultsView, folder: str) -> str:
    head = {"title": results.dataset.attrs["title"], "headline": results.outputs[0], "out": folder}
    head |= {"settings": results.settings, "warnings": results.warnings}
    tables = {name: records(results.table(name)) for name in results.tables if name != "strata"}
    return json.dumps(head | tables, indent=1, allow_nan=False)
