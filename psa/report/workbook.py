"""tables.xlsx: each table on a sheet, with labels for names and every number at its full precision."""

import io
import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Border, Font, Side
from openpyxl.utils import get_column_letter

from psa.dataset import labels
from psa.dataset.numbers import printable
from psa.dataset.view import ResultsView
from psa.report.description import Report

MOST_ROWS, MOST_CHARACTERS = 1_048_575, 32_767


def _output(results: ResultsView, name: str) -> str:
    if name in results.outputs or name in results.dataset.indexes.get("curve", ()):
        return labels.quantity(results, name)
    return labels.comparison_label(results, name)


_LABELS: dict[str, Callable[[ResultsView, str], str]] = {
    "output": _output,
    **dict.fromkeys(["factor", "other_factor", "parameter", "choice", "value"], labels.factor_label),
    **dict.fromkeys(["alternative", "strategy", "study"], labels.case_label),
}


def _format(size: float) -> str:
    """Three digits for a number of this size."""
    decimals = max(0, 2 - math.floor(math.log10(size))) if 0 < size < math.inf else 0
    return "0.00E+00" if decimals > 8 else "#,##0" + f".{'0' * decimals}" * bool(decimals)


def _cell(sheet: Any, value: Any, number_format: str = "General") -> Any:
    if isinstance(value, float) and not math.isfinite(value):
        return None
    cell = WriteOnlyCell(sheet, printable(value)[:MOST_CHARACTERS] if isinstance(value, str) else value)
    if isinstance(value, str):
        # Otherwise text that starts with = would be a formula.
        cell.data_type = "s"
    elif not isinstance(value, bool):
        cell.number_format = number_format
    return cell


def _sheet(book: Any, name: str, table: pd.DataFrame) -> None:
    sheet, columns = book.create_sheet(name), [table.iloc[:MOST_ROWS, i] for i in range(table.shape[1])]
    formats, header = [], [_cell(sheet, str(title)) for title in table.columns]
    # One precision for each quantity in a column.
    groups = table["output"].to_numpy()[:MOST_ROWS] if name != "strata" and "output" in table else [0] * len(columns[0])
    for place, (column, cell) in enumerate(zip(columns, header, strict=True), 1):
        numeric = column.dtype.kind in "fiu"
        sizes = column.abs().groupby(groups).transform("max") if numeric and name != "inputs" else None
        formats.append(["General"] * len(column) if sizes is None else list(map(cache(_format), sizes)))
        longest = 11 if numeric else max(map(len, map(str, column[:1000])), default=0)
        sheet.column_dimensions[get_column_letter(place)].width = min(60, max(longest, len(cell.value))) + 3
        cell.font, cell.border = Font(bold=True), Border(bottom=Side("thin"))
        cell.alignment = Alignment(horizontal="right" if numeric else "left")
    sheet.freeze_panes = "A2"
    sheet.append(header)
    for values, own in zip(zip(*(c.tolist() for c in columns), strict=True), zip(*formats, strict=True), strict=True):
        sheet.append([_cell(sheet, *pair) for pair in zip(values, own, strict=True)])
    if len(table) > MOST_ROWS:
        sheet.title = f"{name} (first rows)"


def workbook(results: ResultsView, report: Report) -> bytes:
    book = Workbook(write_only=True)
    about = book.create_sheet("about")
    about.column_dimensions["A"].width = 120
    for place, text in enumerate(
        [report.title, *report.summary, *(f"Warning: {w}" for w in report.warnings), *report.methods]
    ):
        cell = _cell(about, text)
        cell.alignment, cell.font = Alignment(wrap_text=True, vertical="top"), Font(bold=place == 0)
        about.append([cell])
    for name in results.tables:
        table = results.table(name)
        for column in _LABELS if name not in ("inputs", "strata") else ():
            if column in table and table[column].dtype.kind != "f":
                table[column] = table[column].map(cache(partial(_LABELS[column], results)))
        if table.shape[1]:
            _sheet(book, name, table)
    book.save(file := io.BytesIO())
    return file.getvalue()
