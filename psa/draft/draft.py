"""`Draft`, the questions about one file. The docstring of `psa.draft` shows how to use it."""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from psa.draft import questions as q
from psa.draft.interview import Interview
from psa.draft.scenario import ScenarioWriter, sheet_placeholder
from psa.draft.survey import Survey, is_net_survival, survey, tidy_labels
from psa.errors import InputError
from psa.tables import workbook
from psa.tables.numbers import parse_number
from psa.tables.options import ReadOptions, Wording, as_flag
from psa.tables.read import read_table
from psa.tables.table import Table
from psa.tables.text import plain_label
from psa.validate import validate

_DECIMAL_MARKS = (q.DecimalMark(","), q.DecimalMark("."))


class _FileReading(NamedTuple):
    """One way to read the file: the answers that come before any question about columns and rows."""

    sheet: str | None
    table: q.TableRows | None = None
    decimal: q.DecimalMark | None = None
    dashes: q.DashesAreZero | None = None


def sheet_title(sheet: workbook.Sheet) -> str:
    """Guess a sheet's title: the longest text among its first rows that have only a cell or two."""
    titles = [" ".join(line.first.split()) for line in sheet.lines[:4] if line.filled < 3]
    return max(titles, key=len, default="")[:110]


class Draft:
    """The questions that lead from a file to a scenario.

    `name` is the file's name in the scenario's folder. `read` holds reading options such as `header_row`, and
    `wording` is how an error suggests one.
    """

    def __init__(
        self, data: bytes, name: str, read: Mapping[str, object] | None = None, wording: Wording = as_flag
    ) -> None:
        self.data = data
        self.name = name
        self.options = validate(ReadOptions, dict(read or {}), "--read")
        self._wording = wording
        self._tables: dict[tuple[str | None, q.TableRows | None], Table] = {}
        self._interviews: dict[_FileReading, Interview] = {}

    @cached_property
    def sheets(self) -> list[workbook.Sheet]:
        """All the sheets of a workbook. A text file has none."""
        return workbook.sheets_of(self.data, self.name) if workbook.is_workbook(self.data) else []

    def questions(self, answers: q.Answers) -> list[q.Question]:
        """Return every question that applies under the answers so far, whether or not it has been answered."""
        sheet = self.sheet_question(answers)
        if sheet and sheet.is_open:
            return [sheet]
        reading = self._reading(answers)
        about_the_file = (
            sheet,
            self._table_question(answers, reading),
            self._decimal_question(answers, reading),
            self._dashes_question(answers, reading),
        )
        return [*filter(None, about_the_file), *self.interview(answers).questions(answers)]

    def consequence(self, answers: q.Answers) -> q.Consequence:
        """Return the rows and patients under the answers so far. The likeliest count stands in until one is chosen."""
        if self.needs_sheet(answers):
            return q.Consequence(0)
        interview = self.interview(answers)
        return interview.selector.consequence(interview.selection(answers), with_largest=True)

    def kept_rows(self, answers: q.Answers) -> list[int]:
        """Return the rows that `consequence` counts, numbered as a spreadsheet numbers them."""
        if self.needs_sheet(answers):
            return []
        interview = self.interview(answers)
        rows = interview.selector.kept(interview.selection(answers))
        return np.array(interview.survey.table.row_numbers)[rows].tolist()

    def scenario_text(self, answers: q.Answers) -> str:
        """Write the scenario. Each open question becomes a "CHOOSE" line, with its options as comments below it."""
        questions = self.questions(answers)
        if self.needs_sheet(answers):
            return sheet_placeholder(self.name, questions[0])
        return ScenarioWriter(self.interview(answers), questions, answers).text()

    def survey(self, answers: q.Answers) -> Survey:
        """Return the table as it was read, and what its columns seem to hold. The sheet must have been chosen."""
        return self.interview(answers).survey

    def needs_sheet(self, answers: q.Answers) -> bool:
        sheet = self.sheet_question(answers)
        return sheet is not None and sheet.is_open

    def interview(self, answers: q.Answers) -> Interview:
        """Return the questions about the chosen table's columns and rows."""
        interview = self._interview(self._reading(answers))
        if not interview.survey.measures:
            option = interview.survey.table.file.option("header_row", 1)
            raise InputError(
                f"{self.name}: found no column of numbers. Check the sheet, or give the header's row, as in {option}."
            )
        return interview

    def _reading(self, answers: q.Answers) -> _FileReading:
        """Return how to read the file. The first option of an open question stands in until it is answered."""
        reading = _FileReading(self._chosen_sheet(answers))
        if tables := list(self._stacked_tables(reading)):
            table = answers.get(q.TABLE)
            reading = reading._replace(table=table if isinstance(table, q.TableRows) and table in tables else tables[0])
        if self._interview(reading).survey.ambiguous_cell:
            mark = answers.get(q.DECIMAL)
            reading = reading._replace(decimal=mark if isinstance(mark, q.DecimalMark) else self._marks(reading)[0])
        if self._has_dashes(reading):
            dashes = answers.get(q.DASHES)
            reading = reading._replace(dashes=dashes if isinstance(dashes, q.DashesAreZero) else q.DashesAreZero(True))
        return reading

    def _table(self, reading: _FileReading) -> Table:
        place = (reading.sheet, reading.table)
        if place not in self._tables:
            chosen: dict[str, object] = {} if reading.sheet is None else {"sheet": reading.sheet}
            if reading.table:
                chosen |= {"header_row": list(reading.table.header_rows), "last_row": reading.table.last_row}
            table = read_table(self.data, self.name, self.options.model_copy(update=chosen), [], self._wording)
            # The fault of holding several tables becomes a question.
            if not table.stacked:
                table.faults.raise_any()
            self._tables[place] = table if is_net_survival(table) else tidy_labels(table)
        return self._tables[place]

    def _interview(self, reading: _FileReading) -> Interview:
        if reading not in self._interviews:
            settings: dict[str, object] = {"decimal": reading.decimal.mark} if reading.decimal else {}
            if reading.dashes and reading.dashes.are_zero:
                settings["zero"] = ["-"]
            self._interviews[reading] = Interview(survey(self._table(reading), settings))
        return self._interviews[reading]

    def _option(self, answer: q.Answer, label: str, reading: _FileReading, answers: q.Answers) -> q.Option:
        return q.Option(answer, label, self._interview(reading).likely_consequence(answers))

    @cached_property
    def _sheet_options(self) -> tuple[q.Option, ...]:
        if self.options.sheet is not None:
            return ()
        return tuple(
            q.Option(
                q.SheetName(sheet.name),
                f"{sheet.name}: {sheet_title(sheet)}".removesuffix(": "),
                q.Consequence(len(sheet.lines)),
            )
            for sheet in workbook.candidates(self.sheets, set())
        )

    def _chosen_sheet(self, answers: q.Answers) -> str | None:
        answer = answers.get(q.SHEET)
        if isinstance(answer, q.SheetName) and any(sheet.name == answer.name for sheet in self.sheets):
            return answer.name
        return None

    def sheet_question(self, answers: q.Answers) -> q.Question | None:
        """Return the question about the sheet, if there is a choice. Unlike `questions`, this reads no table."""
        if len(self._sheet_options) < 2:
            return None
        name = self._chosen_sheet(answers)
        return q.Question(q.SHEET, "Which sheet?", self._sheet_options, None, q.SheetName(name) if name else None)

    def _stacked_tables(self, reading: _FileReading) -> dict[q.TableRows, str]:
        """Return the words for each table of the sheet, if it has several."""
        return {
            q.TableRows(tuple(part.header_rows), part.last_row): (
                f"Rows {part.first_row} to {part.last_row}: {part.title}".removesuffix(": ")
            )
            for part in self._table(_FileReading(reading.sheet)).stacked
        }

    def _table_question(self, answers: q.Answers, reading: _FileReading) -> q.Question | None:
        if reading.table is None:
            return None
        options = tuple(
            self._option(table, label, reading._replace(table=table), {})
            for table, label in self._stacked_tables(reading).items()
        )
        answer = reading.table if answers.get(q.TABLE) == reading.table else None
        return q.Question(q.TABLE, "The sheet holds several tables. Which one?", options, None, answer)

    def _marks(self, reading: _FileReading) -> list[q.DecimalMark]:
        """Return both decimal marks, starting with the one under which more columns could be counts."""

        def whole_columns(mark: q.DecimalMark) -> int:
            return sum(measure.is_whole for measure in self._interview(reading._replace(decimal=mark)).survey.measures)

        return sorted(_DECIMAL_MARKS, key=whole_columns, reverse=True)

    def _decimal_question(self, answers: q.Answers, reading: _FileReading) -> q.Question | None:
        cell = self._interview(_FileReading(reading.sheet, reading.table)).survey.ambiguous_cell
        number = parse_number(cell) if cell else None
        if number is None:
            return None
        options = tuple(
            self._option(
                mark,
                f'"{mark.mark}" reads {cell} as {number.value(mark.mark):.15g}',
                reading._replace(decimal=mark),
                answers,
            )
            for mark in self._marks(reading._replace(dashes=None))
        )
        answer = reading.decimal if answers.get(q.DECIMAL) == reading.decimal else None
        text = f"Numbers such as {cell} can be read in two ways. Which is the decimal mark?"
        return q.Question(q.DECIMAL, text, options, None, answer)

    def _has_dashes(self, reading: _FileReading) -> bool:
        """Whether a table of counts has dashes. In a table of survival, a dash never stands for zero."""
        surveyed = self._interview(reading).survey
        cells = (cell for measure in surveyed.counts for cell in measure.unread_cells)
        return not self.options.zero and not surveyed.survivals and "-" in map(plain_label, cells)

    def _dashes_question(self, answers: q.Answers, reading: _FileReading) -> q.Question | None:
        if reading.dashes is None:
            return None
        labels = {q.DashesAreZero(True): "A dash means none", q.DashesAreZero(False): "A dash is a missing number"}
        options = tuple(
            self._option(dashes, label, reading._replace(dashes=dashes), answers) for dashes, label in labels.items()
        )
        answer = reading.dashes if answers.get(q.DASHES) == reading.dashes else None
        return q.Question(
            q.DASHES, "Some counts are a dash. What does the publisher mean by it?", options, None, answer
        )
