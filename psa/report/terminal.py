"""Results as plain text, and as JSON."""

import json
import textwrap
from typing import Any

import numpy as np

from psa.dataset.findings import Findings
from psa.dataset.numbers import printable
from psa.report import views, wording
from psa.report.views import View

WIDTH = 100
TOP = 6


def text_table(view: View, title: str = "", widest: int = 44) -> str:
    rows = [[printable(cell) for cell in row] for row in [view.header, *view.rows]]
    rows = [[cell if len(cell) <= widest else cell[: widest - 3] + "..." for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [printable(title)] if title else []
    for row in rows:
        cells = (c.ljust(w) if i < view.texts else c.rjust(w) for i, (c, w) in enumerate(zip(row, widths, strict=True)))
        lines.append(("  " + "  ".join(cells)).rstrip())
    return "\n".join(lines + [f"  and {view.more} more"] * bool(view.more))


def summary(results: Findings) -> str:
    headline, tables = results.outputs[0], results.tables
    sentences = [*wording.choices(results), wording.answer(results, headline)]
    sentences += json.loads(results.dataset.attrs.get("remarks", "[]"))
    sentences += [wording.drivers(results, headline), wording.assumptions(results, headline)]
    parts = [
        printable(results.dataset.attrs["title"]),
        "\n".join(textwrap.fill(printable(sentence), WIDTH) for sentence in sentences if sentence),
        text_table(views.outputs(results).first(20)),
    ]
    for table, title, view in (
        ("tornado", "Tornado", views.tornado),
        ("sobol", "Sobol indices", views.sobol),
        ("shapley", "Shapley effects", views.shapley),
        ("importance", "First-order indices", views.importance),
        ("alternatives", "Alternatives", views.alternatives),
    ):
        if table == "tornado" and results.dataset.sizes.get("inb_factor"):
            closest = str(results.dataset["inb_base"].to_series().abs().idxmin())
            parts.append(text_table(view(results, closest).first(TOP), f"{title}: {closest}"))
        elif table in tables and (table == "alternatives" or wording.varies(results, headline)):
            parts.append(text_table(view(results, headline).first(TOP), f"{title}: {headline}"))
    if "decision" in tables:
        parts.append(text_table(views.incremental(results), "Strategies"))
        parts.append(text_table(views.evppi(results).first(TOP), "Value of learning a parameter"))
    return "\n\n".join(parts)


def records(table: Any) -> list[dict[str, Any]]:
    """JSON has no NaN, so an undefined value is null."""
    rows = table.to_dict("records")
    return [{k: None if isinstance(v, float) and not np.isfinite(v) else v for k, v in row.items()} for row in rows]


def as_json(results: Findings, folder: str) -> str:
    head = {"title": results.dataset.attrs["title"], "headline": results.outputs[0], "out": folder}
    head |= {"settings": results.settings, "warnings": results.warnings}
    tables = {name: records(results.table(name)) for name in results.tables if name != "strata"}
    return json.dumps(head | tables, indent=1, allow_nan=False)
