"""Reports the role that each column of a table of external draws was given."""

from collections.abc import Iterator

from psa.dataset.view import ResultsView
from psa.report.description import Exhibit, Part, ReportTable


def _exhibits(results: ResultsView) -> Iterator[Exhibit]:
    cells = [
        [row.column, f"{row.role} of {row.strategy}" if row.strategy else row.role, row.note]
        for row in results.table("columns").itertuples()
    ]
    header = ["Column", "Role", "Note"]
    if not any(note for _, _, note in cells):
        header = header[:2]
    table = ReportTable(header, [row[: len(header)] for row in cells], label_columns=len(header))
    note = "The roles follow from the columns' names and numbers. Options such as --inputs change them."
    yield Exhibit("The role of each column", note, table, terminal_rows=len(cells))


PART = Part("columns", overall=_exhibits)
