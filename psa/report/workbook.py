"""Writes tables.xlsx: each table on a sheet, with labels in place of names and every number at its full precision."""

import io
import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np
import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import Cell, WriteOnlyCell
from openpyxl.styles import Alignment, Border, Font, Side
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.worksheet import Worksheet

from psa.dataset import labels
from psa.dataset.numbers import printable
from psa.dataset.view import ResultsView
from psa.report.description import Report

# Excel's limits on the rows below a header, and on the text in a cell.
MAX_ROWS = 1_048_575
MAX_CHARACTERS = 32_767


def _output_label(results: ResultsView, name: str) -> str:
    """Return the label of an output, a curve, or an incremental net benefit in the tornado."""
    if name in results.outputs or name in results.dataset.indexes.get("curve", ()):
        return labels.output_heading(results, name)
    return labels.comparison_label(results, name)


# The columns that hold names, and the function that gives a name's label in each.
_LABEL_FUNCTIONS: dict[str, Callable[[ResultsView, str], str]] = {
    "output": _output_label,
    **dict.fromkeys(["factor", "other_factor", "parameter", "choice", "value"], labels.factor_label),
    **dict.fromkeys(["alternative", "strategy", "study"], labels.case_label),
}


def _labelled_table(results: ResultsView, name: str) -> pd.DataFrame:
    """Return a table with labels in place of names. The inputs and the strata stay as the user wrote them."""
    table = results.table(name)
    if name not in ("inputs", "strata"):
        for column, label_of in _LABEL_FUNCTIONS.items():
            if column in table and table[column].dtype.kind != "f":
                table[column] = table[column].map(cache(partial(label_of, results)))
    return table


def _number_format(size: float) -> str:
    """Return the Excel format that shows three significant digits of a number of this size."""
    decimals = max(0, 2 - math.floor(math.log10(size))) if 0 < size < math.inf else 0
    if decimals > 8:
        return "0.00E+00"
    return "#,##0." + "0" * decimals if decimals else "#,##0"


def _text_cell(sheet: Worksheet, text: str) -> Cell:
    cell = WriteOnlyCell(sheet, printable(text)[:MAX_CHARACTERS])
    # Otherwise text that starts with = would be a formula.
    cell.data_type = "s"
    return cell


def _value_cell(sheet: Worksheet, value: object, number_format: str) -> Cell | None:
    """Return a cell for one value of a table. NaN and infinity leave the cell empty."""
    if isinstance(value, str):
        return _text_cell(sheet, value)
    if isinstance(value, float) and not math.isfinite(value):
        return None
    cell = WriteOnlyCell(sheet, value)
    if not isinstance(value, bool):
        cell.number_format = number_format
    return cell


def _add_table_sheet(book: Workbook, name: str, table: pd.DataFrame) -> None:
    sheet = book.create_sheet(name)
    if len(table) > MAX_ROWS:
        sheet.title = f"{name} (first rows)"
        table = table.iloc[:MAX_ROWS]
    # Within a column, the rows of one output share a number format.
    groups = table["output"].to_numpy() if name != "strata" and "output" in table else np.zeros(len(table))
    header, column_values, column_formats = [], [], []
    for position, title in enumerate(table.columns):
        column = table.iloc[:, position]
        is_numeric = column.dtype.kind in "fiu"
        column_values.append(column.tolist())
        if is_numeric and name != "inputs":
            sizes = column.abs().groupby(groups).transform("max")
            column_formats.append(list(map(cache(_number_format), sizes)))
        else:
            column_formats.append(["General"] * len(column))
        heading = _text_cell(sheet, str(title))
        heading.font = Font(bold=True)
        heading.border = Border(bottom=Side("thin"))
        heading.alignment = Alignment(horizontal="right" if is_numeric else "left")
        header.append(heading)
        characters = 11 if is_numeric else max((len(str(value)) for value in column[:1000]), default=0)
        width = min(60, max(characters, len(heading.value))) + 3
        sheet.column_dimensions[get_column_letter(position + 1)].width = width
    sheet.freeze_panes = "A2"
    sheet.append(header)
    columns = list(zip(column_values, column_formats, strict=True))
    for row in range(len(table)):
        sheet.append([_value_cell(sheet, values[row], formats[row]) for values, formats in columns])


def _add_about_sheet(book: Workbook, report: Report) -> None:
    sheet = book.create_sheet("about")
    sheet.column_dimensions["A"].width = 120
    warnings = [f"Warning: {warning}" for warning in report.warnings]
    texts = [report.title, report.subtitle, *report.summary, *warnings, *report.methods]
    for row, text in enumerate(filter(None, texts)):
        cell = _text_cell(sheet, text)
        cell.alignment = Alignment(wrap_text=True, vertical="top")
        cell.font = Font(bold=row == 0)
        sheet.append([cell])


def workbook_file(results: ResultsView, report: Report) -> bytes:
    """Return tables.xlsx. Its first sheet has the report's summary, warnings and methods."""
    book = Workbook(write_only=True)
    _add_about_sheet(book, report)
    for name in results.tables:
        table = _labelled_table(results, name)
        if len(table.columns):
            _add_table_sheet(book, name, table)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()
