"""Turns a draft's answers into the text of a scenario. Each open question becomes a choice between whole lines."""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from psa import words
from psa.dataset.labels import mid_sentence
from psa.draft import questions as q
from psa.draft.interview import Interview
from psa.draft.measures import Measure
from psa.draft.names import label_of
from psa.draft.toml_lines import choice, comment, paragraph, setting, suggestion, with_note
from psa.tables.options import toml_key

AnswerType = TypeVar("AnswerType")
# The line that suggests keeping only some rows lists every label of a key that has at most this many.
MAX_LABELS_LISTED = 8
# The report is not broken down by a key that has more labels than this.
MAX_BREAKDOWN_LEVELS = 500
_SHEET_ADVICE = comment('For a whole draft, run psa init again with --read "sheet=NAME". That replaces this file.')


def sheet_placeholder(file: str, question: q.Question) -> str:
    """Write a scenario that only asks which sheet to read."""
    options = [
        (setting("sheet", option.answer.name), f"{option.consequence}. {option.label}")
        for option in question.options
        if isinstance(option.answer, q.SheetName)
    ]
    return "\n".join([_SHEET_ADVICE, "[strata]", setting("table", file), *choice(question.text, "sheet", options)])


def is_sheet_placeholder(text: str) -> bool:
    """Whether a scenario is one that `sheet_placeholder` wrote, with no setting added to it."""
    keys = [line.partition(" = ")[0] for line in text.splitlines() if line and not line.startswith("#")]
    return text.startswith(_SHEET_ADVICE) and keys == ["[strata]", "table", "sheet"]


def _answer_lines(
    question: q.Question, kind: type[AnswerType], key: str, line_of: Callable[[AnswerType], str]
) -> list[str]:
    """Write a question's answer as one line, or else its choice of lines. An option without a line is passed over."""
    if not question.is_open and isinstance(question.answer, kind):
        return [line_of(question.answer)]
    options = []
    for option in question.options:
        line = line_of(option.answer) if isinstance(option.answer, kind) else ""
        if line:
            # The lines about columns and labels speak for themselves.
            is_plain = isinstance(option.answer, q.CountColumn | q.EstimateColumn | q.Rows | q.ReferenceGroup)
            needs_words = not is_plain or option.answer == q.ALL_ROWS
            options.append((line, f"{option.label}: {option.consequence}" if needs_words else str(option.consequence)))
    return choice(question.text, key, options)


class ScenarioWriter:
    def __init__(self, interview: Interview, questions: Sequence[q.Question], answers: q.Answers) -> None:
        self._interview = interview
        self._survey = interview.survey
        self._questions = {question.id: question for question in questions}
        self._answers = answers
        self._count = interview.likely_count(answers)
        self._estimate = interview.likely_estimate(answers)
        # The columns of numbers that the lines written so far mention, and those of them that hold percentages.
        self._measures_used: list[Measure] = []
        self._percentages: list[Measure] = []
        self._labels: dict[str, str] = {}

    def text(self) -> str:
        # The model is written first, because [strata] names the columns that it uses.
        model = list(self._model())
        lines = [setting("title", self._title())]
        if self._survey.is_net_survival:
            lines.append(setting("model", "avoidable-deaths"))
        lines += ["", *self._strata(), "", *self._columns(), "", *model, "", *self._report()]
        return re.sub("\n{3,}", "\n\n", "\n".join(lines)) + "\n"

    # The table.

    def _strata(self) -> Iterator[str]:
        survey = self._survey
        table = survey.table
        read = table.file.options.model_dump(exclude_defaults=True, exclude={"columns", "percent", "keep", "drop"})
        if table.sheet:
            read["sheet"] = table.sheet
        if table.header_rows:
            read["header_row"] = table.header_rows
        has_open_table = q.TABLE in self._questions and self._questions[q.TABLE].is_open
        if has_open_table:
            del read["last_row"]
        yield "[strata]"
        yield setting("table", table.name)
        yield from (setting(key, value) for key, value in read.items())
        yield setting("keys", list(survey.keys))
        percent = [*table.file.options.percent, *map(survey.name_of, self._percentages)]
        if percent:
            yield setting("percent", list(dict.fromkeys(percent)))
        if self._interview.selector.labelled_totals:
            yield with_note(
                setting("total_rows", "drop"), "a row that is labelled as a total is never added to its parts"
            )
        if has_open_table:
            yield from self._table_choice(self._questions[q.TABLE])
        if decimal := self._questions.get(q.DECIMAL):
            yield from _answer_lines(decimal, q.DecimalMark, "decimal", lambda answer: setting("decimal", answer.mark))
        if dashes := self._questions.get(q.DASHES):
            yield from _answer_lines(
                dashes, q.DashesAreZero, "zero", lambda answer: setting("zero", ["-"] if answer.are_zero else [])
            )
        yield from self._rows()
        yield from self._incomplete_rows()

    def _table_choice(self, question: q.Question) -> Iterator[str]:
        """Offer the first of several tables. The draft describes that one, so any other needs a draft of its own."""
        tables = [(option.answer, option) for option in question.options if isinstance(option.answer, q.TableRows)]
        first, option = tables[0]
        lines = [(setting("last_row", first.last_row), f"{option.label}: {option.consequence}")]
        yield from choice(question.text, "last_row", lines)[:-1]
        for table, option in tables[1:]:
            flags = f'--read "header_row={list(table.header_rows)}" --read last_row={table.last_row}'
            yield comment(f"{option.label}: {option.consequence}. For this table, draft again with {flags}")
        yield ""

    def _rows(self) -> Iterator[str]:
        table = self._survey.table
        questions = [question for question in self._questions.values() if question.key is not None]
        deciding = [question for question in questions if question.is_open or question.answer != q.ALL_ROWS]
        # A key can have only one `keep` line, so the labels that reading options have chosen go into its answer.
        deciding_columns = [self._survey.key_column(str(question.key)) for question in deciding]
        filtered_columns = []
        for action, filters in (("keep", table.file.options.keep), ("drop", table.file.options.drop)):
            for name, labels in filters.items():
                filtered_columns.append(table.column(name))
                if table.column(name) not in deciding_columns:
                    yield setting(f"{action}.{toml_key(name)}", labels)
        for question, column in zip(deciding, deciding_columns, strict=True):
            yield from self._filter_lines(question, must_list_labels=column in filtered_columns)

        optional = [
            question
            for question in questions
            if question not in deciding
            and len(question.levels) > 1
            and self._survey.key_column(str(question.key)) not in filtered_columns
        ]
        if optional:
            yield comment("To use only some rows, remove the # from a line below, and list the labels that you want.")
        for question in optional:
            levels = question.levels if len(question.levels) <= MAX_LABELS_LISTED else question.levels[-1:]
            patients = sum(level.patients or 0 for level in levels) if self._count else None
            consequence = q.Consequence(sum(level.rows for level in levels), patients)
            line = setting(f"keep.{toml_key(str(question.key))}", [level.label for level in levels])
            yield suggestion(line, str(consequence))

    def _filter_lines(self, question: q.Question, must_list_labels: bool) -> list[str]:
        key = toml_key(str(question.key))

        def line_of(rows: q.Rows) -> str:
            if rows.action == "drop" and (must_list_labels or not rows.labels):
                rows = q.Rows("keep", tuple(level.label for level in question.levels if level.label not in rows.labels))
            is_one_label = rows.action == "keep" and len(rows.labels) == 1
            return setting(f"{rows.action}.{key}", rows.labels[0] if is_one_label else rows.labels)

        return _answer_lines(question, q.Rows, f"drop.{key}", line_of)

    def _incomplete_rows(self) -> Iterator[str]:
        question = self._questions.get(q.INCOMPLETE_ROWS)
        line = setting("incomplete_rows", "drop")
        if question is None:
            return
        if question.is_open:
            text = f"{question.text} If you would rather have them refused, delete the next line."
            yield from choice(text, "incomplete_rows", [(line, question.options[0].label)])
        elif question.answer == q.DropIncomplete(True):
            yield with_note(line, "leaves out rows that lack a number or a reference row; the report names them")
        else:
            yield comment(f"To leave out rows that lack a number or a reference row: {line}")

    def _columns(self) -> Iterator[str]:
        survey = self._survey
        if survey.is_net_survival and not survey.table.named:
            return
        used = [*survey.key_columns, *(measure.column for measure in self._measures_used)]
        named = {survey.names[column]: column for column in used if not survey.is_net_survival} | survey.table.named
        yield "[strata.columns]  # by position, as the spreadsheet counts"
        for name, column in sorted(named.items(), key=lambda pair: pair[1].position):
            if column.position:
                yield with_note(setting(toml_key(name), column.position), column.header.name or "no name")

    # The parameters.

    def _measure(self, name: str | None) -> Measure:
        measure = self._survey.measure(name)
        assert measure is not None, "The interview accepts only answers that name a column of numbers."
        return measure

    def _description(self, measure: Measure) -> dict[str, object]:
        source = {"source": self._survey.title} if self._survey.title else {}
        return {"label": label_of(measure.column), **source}

    def _with_spread(self, measure: Measure) -> dict[str, object]:
        """Return the keys of a normal distribution with a column's limits or error, or of its plain value."""
        self._measures_used += [measure, *measure.spread]
        name = self._survey.name_of(measure)
        spread = [self._survey.name_of(column) for column in measure.spread]
        if not spread:
            return {"value": name}
        if not measure.limits:
            return {"dist": "normal", "mean": name, "se": spread[0]}
        coverage = {"level": measure.coverage} if measure.coverage else {}
        return {"dist": "normal", "mean": name, "ci": spread if len(spread) == 2 else spread[0], **coverage}

    def _count_lines(self, parameter: str, is_drawn: bool) -> list[str]:
        def line_of(answer: q.CountColumn) -> str:
            measure = self._measure(answer.name)
            definition = self._with_spread(measure)
            if is_drawn and not measure.spread:
                definition = {"dist": "poisson", "mean": answer.name}
            return setting(parameter, definition | self._description(measure))

        return _answer_lines(self._questions[q.COUNT], q.CountColumn, parameter, line_of)

    def _estimate_line(self, parameter: str, answer: q.EstimateColumn) -> str:
        measure = self._measure(answer.name)
        definition = self._with_spread(measure)
        if measure.is_percent and (answer.kind == "survival" or words.PERCENTAGE_NAME.search(measure.words)):
            self._percentages += [measure, *measure.spread]
        if answer.kind == "survival":
            is_at_most_one = measure.known.max() <= (100 if measure.is_percent else 1)
            is_count_settled = len(self._survey.counts) == 1 or self._interview.count(self._answers)
            if not measure.spread and self._count and is_count_settled and is_at_most_one:
                definition = {"dist": "beta", "mean": answer.name, "n": self._survey.name_of(self._count)}
        return setting(parameter, definition | self._description(measure))

    def _estimate_lines(self, parameter: str) -> list[str]:
        """Write the choice of an estimate. The formulas are for one kind, so only estimates of that kind are lines."""

        def line_of(answer: q.EstimateColumn) -> str:
            fits_formulas = answer.name is not None and (answer.kind == self._estimate.kind or not self._count)
            return self._estimate_line(parameter, answer) if fits_formulas else ""

        return _answer_lines(self._questions[q.ESTIMATE], q.EstimateColumn, parameter, line_of)

    def _reference_line(self, parameter: str, original: str, answer: object) -> str:
        if isinstance(answer, q.ReferenceGroup):
            label = f"{label_of(self._survey.key_column(answer.key))} {answer.label}, the reference"
            return setting(parameter, {"same_as": original, "where": {answer.key: answer.label}, "label": label})
        return setting(parameter, answer.value) if isinstance(answer, q.Target) else ""

    def _reference_lines(self, parameter: str, original: str) -> list[str]:
        question = self._questions[q.REFERENCE]
        return _answer_lines(
            question, object, parameter, lambda answer: self._reference_line(parameter, original, answer)
        )

    # The models.

    def _model(self) -> Iterator[str]:
        yield "[parameters]"
        yield comment('To any of these, add source = "..." and basis = "published" (or "derived" or "assumed").')
        if self._survey.is_net_survival:
            yield from self._net_survival_model()
        elif self._count is None:
            yield from self._average_model()
        elif self._estimate == q.NO_ESTIMATE:
            yield from self._sum_model()
        elif self._estimate.kind == "rate":
            yield from self._rate_model()
        else:
            yield from self._survival_model()

    def _net_survival_model(self) -> Iterator[str]:
        derived = {"basis": "derived", "source": "Estimated from patient records with psa net-survival"}
        yield setting("cases", {"value": "cases", "label": "Patients", **derived})
        yield setting("rs", {"dist": "normal", "mean": "rs", "se": "rs_se", "label": "Net survival", **derived})
        yield from self._reference_lines("rs_ref", "rs")

    def _survival_model(self) -> Iterator[str]:
        yield from self._count_lines("patients", is_drawn=False)
        yield from self._estimate_lines("survival")
        yield from self._reference_lines("reference", "survival")
        if self._questions[q.ESTIMATE].is_open:
            yield from paragraph(
                "If none of those columns is a survival, delete survival, reference and [ranges], and make "
                'cases = "patients" the only formula.'
            )
        yield from self._rate_suggestions(with_comparison=False)
        yield from ["", "[formulas]"]
        yield comment("Net survival gives deaths from the cancer; observed survival, from all causes.")
        yield setting("avoidable_deaths", "patients * (reference - survival)")
        yield setting("deaths", "patients * (1 - survival)")
        yield from ["", "[ranges]  # to catch 70 typed for 0.7; net survival can pass 1"]
        yield from ["survival = [-inf, 2]", "reference = [-inf, 2]"]

    def _rate_model(self) -> Iterator[str]:
        yield from self._count_lines("patients", is_drawn=False)
        yield from self._estimate_lines("rate")
        yield from self._reference_lines("reference", "rate")
        yield from ["", "[formulas]", setting("excess_cases", "patients * (1 - reference / rate)")]
        yield setting("cases", "patients")

    def _sum_model(self) -> Iterator[str]:
        yield from self._count_lines("count", is_drawn=True)
        rates = list(self._rate_suggestions(with_comparison=True))
        yield from rates
        yield from ["", "[formulas]"]
        if rates:
            # The rate's limits already hold the chance variation of the count, so the count is not drawn again.
            settled = self._interview.count(self._answers)
            count_name = self._survey.name_of(settled) if settled else "count"
            yield suggestion(setting("excess_cases", f"{count_name} * (1 - reference / rate)"))
        yield setting("cases", "count")
        count = self._interview.count(self._answers)
        if count and re.search("death", count.words):
            self._labels["cases"] = "deaths"

    def _rate_suggestions(self, with_comparison: bool) -> Iterator[str]:
        """Offer the other estimates that have limits, as lines that are commented out."""
        question = self._questions.get(q.ESTIMATE)
        offered = [option.answer for option in question.options] if question and q.ESTIMATE not in self._answers else []
        rates = [answer for answer in offered if isinstance(answer, q.EstimateColumn) and answer.kind == "rate"]
        if not rates:
            return
        yield ""
        if with_comparison:
            yield from paragraph(
                "For the cases above a reference group's rate, remove the # from one rate, from one reference, and "
                "from excess_cases."
            )
        else:
            yield comment("The table has these other estimates, for formulas of your own.")
        yield from (suggestion(self._estimate_line("rate", rate)) for rate in rates)
        if with_comparison:
            reference = self._interview.reference_question({**self._answers, q.ESTIMATE: rates[0]})
            for option in reference.options[:MAX_LABELS_LISTED]:
                yield suggestion(self._reference_line("reference", "rate", option.answer), str(option.consequence))

    def _average_model(self) -> Iterator[str]:
        yield from self._estimate_lines("estimate")
        yield from ["", "[formulas]"]
        yield from paragraph(
            "No column counts patients, so the headline is the plain average of the rows. To weight them, join a "
            "table of counts with [[strata.join]], and use its column in place of 1."
        )
        yield from [setting("_weight", "1"), setting("_weighted", "_weight * estimate")]
        yield from ["", "[totals]", setting("average", "_weighted / _weight")]
        self._labels["average"] = "unweighted average of the rows"

    # The report.

    def _breakdowns(self) -> list[str]:
        rows = self._interview.selector.chosen(self._interview.selection(self._answers).filters)
        return [
            key for key, coded in self._survey.keys.items() if 1 < len(coded.labels_in(rows)) <= MAX_BREAKDOWN_LEVELS
        ]

    def _title(self) -> str:
        """Return the table's own title, or else one made from its headers."""
        survey = self._survey
        if survey.title:
            return survey.title
        count = self._interview.count(self._answers)
        if self._count is None:
            chosen = self._interview.estimate(self._answers) or len(survey.measures) == 1
            subject = label_of(self._measure(self._estimate.name).column) if chosen else "Estimates"
        elif self._estimate == q.NO_ESTIMATE:
            subject = label_of(count.column) if count and count.column.header.name else "Cases"
        else:
            subject = "Avoidable deaths" if self._estimate.kind == "survival" else "Excess cases"
        columns = [survey.key_column(key) for key in self._breakdowns()]
        headers = [mid_sentence(label_of(column)) for column in columns if column.header.name]
        if not headers:
            return subject
        *others, last = headers
        return f"{subject} by {', '.join(others)} and {last}" if others else f"{subject} by {last}"

    def _report(self) -> Iterator[str]:
        breakdowns = self._breakdowns()
        yield from ["[report]", setting("by", breakdowns)]
        labels = self._labels | {key: mid_sentence(label_of(self._survey.key_column(key))) for key in breakdowns}
        labels = {name: label for name, label in labels.items() if label != name.replace("_", " ")}
        if labels:
            yield setting("labels", labels)
