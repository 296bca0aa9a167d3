"""Builds the questions about one table: its count, its estimate, its rows, its reference group and its gaps."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from psa import words
from psa.draft import questions as q
from psa.draft.measures import Measure
from psa.draft.names import label_of
from psa.draft.row_choices import RowChoice, row_choices
from psa.draft.rows import RowSelector, Selection
from psa.draft.survey import Survey, could_be_survival, is_named_as_count

# A key with more labels than this is not offered as the source of a reference group, unless no other key is.
MAX_REFERENCE_LEVELS = 12
MAX_REFERENCE_OPTIONS = 60
EXAMPLE_TARGET = q.Target(0.7)


class Interview:
    """The questions about a table whose sheet and decimal mark are settled. It keeps no answers."""

    def __init__(self, survey: Survey) -> None:
        self.survey = survey
        self.selector = RowSelector(survey)
        self._row_choices: dict[Measure | None, dict[str, RowChoice]] = {}

    # What the answers mean.

    def _default_count(self) -> q.CountColumn | None:
        """A count needs no confirming if it is the only candidate, and its name says that it is a count."""
        counts = self.survey.counts
        if len(counts) != 1 or not is_named_as_count(counts[0]):
            return None
        # Survival applies to all the patients, and not to those who died.
        if self.survey.survivals and "death" in counts[0].words:
            return None
        return q.CountColumn(self.survey.name_of(counts[0]))

    def count(self, answers: q.Answers) -> Measure | None:
        """Return the column that counts patients, or None if that is still open or no column does."""
        answer = answers.get(q.COUNT)
        if isinstance(answer, q.CountColumn) and (measure := self.survey.measure(answer.name)) in self.survey.counts:
            return measure
        return self.survey.counts[0] if self._default_count() else None

    def likely_count(self, answers: q.Answers) -> Measure | None:
        return self.count(answers) or next(iter(self.survey.counts), None)

    def _estimate_options(self) -> dict[q.EstimateColumn, str]:
        survey = self.survey
        if not survey.counts:
            measures = sorted(survey.measures, key=lambda measure: not measure.spread)
            return {
                q.EstimateColumn(survey.name_of(measure), "survival" if measure in survey.survivals else "rate"): (
                    _describe_column(measure)
                )
                for measure in measures
            }
        options = {q.EstimateColumn(survey.name_of(measure)): _describe_column(measure) for measure in survey.survivals}
        if survey.is_net_survival:
            return options
        options[q.NO_ESTIMATE] = "None: only add up the counts"
        for measure in survey.measures:
            if measure.spread and measure not in survey.survivals and measure not in survey.counts:
                name = survey.name_of(measure)
                options[q.EstimateColumn(name, "rate")] = f"{_describe_column(measure)}, as a rate"
                if could_be_survival(measure) and not words.RATE_NAME.search(measure.words):
                    options[q.EstimateColumn(name)] = f"{_describe_column(measure)}, as a survival"
        return options

    def _default_estimate(self) -> q.EstimateColumn | None:
        survivals = self.survey.survivals
        if not self.survey.counts:
            return None
        if not survivals:
            return q.NO_ESTIMATE
        name = survivals[0].words
        if len(survivals) == 1 and words.SURVIVAL_COLUMN.search(name) and not words.DURATION_NAME.search(name):
            return q.EstimateColumn(self.survey.name_of(survivals[0]))
        return None

    def estimate(self, answers: q.Answers) -> q.EstimateColumn | None:
        """Return the answer about the estimate, or None if that is still open."""
        answer = answers.get(q.ESTIMATE)
        if isinstance(answer, q.EstimateColumn) and answer in self._estimate_options():
            return answer
        return self._default_estimate()

    def likely_estimate(self, answers: q.Answers) -> q.EstimateColumn:
        return self.estimate(answers) or next(iter(self._estimate_options()), q.NO_ESTIMATE)

    def _needs_reference(self, answers: q.Answers) -> bool:
        return bool(self.survey.counts) and self.likely_estimate(answers) != q.NO_ESTIMATE

    def _filters(self, answers: q.Answers) -> dict[str, q.Rows]:
        """Return the answers about rows by key, without any labels that the table lacks."""
        filters = {}
        for key, coded in self.survey.keys.items():
            answer = answers.get(q.rows_id(key))
            if isinstance(answer, q.Rows):
                known = set(coded.labels)
                labels = tuple(label for label in answer.labels if label in known)
                if labels or answer == q.ALL_ROWS:
                    filters[key] = q.Rows(answer.action, labels)
        return filters

    def _reference(self, answers: q.Answers) -> q.ReferenceGroup | q.Target | None:
        answer = answers.get(q.REFERENCE)
        if not self._needs_reference(answers):
            return None
        if isinstance(answer, q.ReferenceGroup) and answer.key in self.survey.keys:
            kept_labels = self.survey.keys[answer.key].labels_in(self.selector.chosen(self._filters(answers)))
            return answer if answer.label in kept_labels else None
        return answer if isinstance(answer, q.Target) and np.isfinite(answer.value) else None

    def selection(self, answers: q.Answers) -> Selection:
        """Return what the answers so far select. The likeliest count stands in until one is chosen."""
        estimate = self.estimate(answers)
        reference = self._reference(answers)
        return Selection(
            self._filters(answers),
            self.likely_count(answers),
            self.survey.measure(estimate.name) if estimate else None,
            reference if isinstance(reference, q.ReferenceGroup) else None,
        )

    def row_choices(self, answers: q.Answers) -> dict[str, RowChoice]:
        count = self.likely_count(answers)
        if count not in self._row_choices:
            self._row_choices[count] = row_choices(self.survey, self.selector, count)
        return self._row_choices[count]

    def _completed(self, selection: Selection, answers: q.Answers) -> Selection:
        """Give each open question about rows the first of its options that leaves any rows."""
        for key, choice in self.row_choices(answers).items():
            if choice.is_required and key not in selection.filters:
                trials = (selection.with_filter(key, rows) for rows in choice.options)
                selection = next((trial for trial in trials if self.selector.filtered(trial.filters).any()), selection)
        return selection

    def likely_consequence(self, answers: q.Answers) -> q.Consequence:
        return self.selector.consequence(self._completed(self.selection(answers), answers))

    # The questions.

    def questions(self, answers: q.Answers) -> Iterator[q.Question]:
        selection = self.selection(answers)
        completed = self._completed(selection, answers)
        about_columns = []
        if self.survey.counts:
            about_columns.append(self._count_question(answers, completed))
        if list(self._estimate_options()) != [q.NO_ESTIMATE]:
            about_columns.append(self._estimate_question(answers, completed))
        yield from about_columns
        for key, choice in self.row_choices(answers).items():
            yield self._rows_question(answers, selection, key, choice)
        reference = self.reference_question(answers) if self._needs_reference(answers) else None
        if reference:
            yield reference
        if not self.survey.table.file.options.incomplete_rows:
            open_columns = [question for question in about_columns if question.is_open]
            yield from self._incomplete_rows_question(answers, completed, open_columns, reference)

    def _option(self, answer: q.Answer, label: str, selection: Selection) -> q.Option:
        return q.Option(answer, label, self.selector.consequence(selection))

    def _count_question(self, answers: q.Answers, selection: Selection) -> q.Question:
        name_of = self.survey.name_of
        options = tuple(
            self._option(
                q.CountColumn(name_of(measure)), _describe_column(measure), selection._replace(counted=measure)
            )
            for measure in self.survey.counts
        )
        count = self.count(answers)
        answer = q.CountColumn(name_of(count)) if count else None
        return q.Question(q.COUNT, "Which column counts the patients?", options, self._default_count(), answer)

    def _estimate_question(self, answers: q.Answers, selection: Selection) -> q.Question:
        options = tuple(
            self._option(answer, label, selection._replace(estimate=self.survey.measure(answer.name)))
            for answer, label in self._estimate_options().items()
        )
        if not self.survey.counts:
            text = "No column counts patients. Which column holds the estimate?"
        elif self.survey.survivals:
            text = "Which column holds the survival?"
        else:
            text = "Which estimate, if any, should be compared between groups?"
        return q.Question(q.ESTIMATE, text, options, self._default_estimate(), self.estimate(answers))

    def _rows_question(self, answers: q.Answers, selection: Selection, key: str, choice: RowChoice) -> q.Question:
        options = tuple(
            self._option(rows, label, self._completed(selection.with_filter(key, rows), answers))
            for rows, label in choice.options.items()
        )
        default = None if choice.is_required else q.ALL_ROWS
        levels = self._levels(answers, selection, key, choice)
        return q.Question(
            q.rows_id(key), choice.text, options, default, selection.filters.get(key, default), key, levels
        )

    def _levels(self, answers: q.Answers, selection: Selection, key: str, choice: RowChoice) -> tuple[q.KeyLevel, ...]:
        coded = self.survey.keys[key]
        rows = self.selector.filtered(self._completed(selection.with_filter(key, q.ALL_ROWS), answers).filters)
        row_counts = np.bincount(coded.codes[rows], minlength=len(coded.labels)).tolist()
        patients: list[float | None] = [None] * len(coded.labels)
        if selection.counted:
            counts = np.nan_to_num(selection.counted.values[rows])
            patients = np.bincount(coded.codes[rows], counts, len(coded.labels)).astype(float).tolist()
        return tuple(
            q.KeyLevel(label, row_count, patient_count, choice.overlaps.get(label, ""))
            for label, row_count, patient_count in zip(coded.labels, row_counts, patients, strict=True)
        )

    def reference_question(self, answers: q.Answers) -> q.Question:
        survey = self.survey
        selection = self._completed(self.selection(answers), answers)
        rows = self.selector.chosen(selection.filters)
        labels_by_key = {key: coded.labels_in(rows) for key, coded in survey.keys.items()}
        if survey.is_net_survival:
            labels_by_key.pop("age_band", None)
        keys = sorted(
            (key for key, labels in labels_by_key.items() if len(labels) > 1), key=lambda key: len(labels_by_key[key])
        )
        keys = [key for key in keys if len(labels_by_key[key]) <= MAX_REFERENCE_LEVELS] or keys[:1]
        groups = [q.ReferenceGroup(key, label) for key in keys for label in labels_by_key[key]]
        options = [
            self._option(
                group, f"{label_of(survey.key_column(group.key))}: {group.label}", selection._replace(reference=group)
            )
            for group in groups[:MAX_REFERENCE_OPTIONS]
        ]
        options = [option for option in options if option.consequence.rows]
        kind = self.likely_estimate(answers).kind
        if kind == "survival" or not options:
            options.append(self._option(EXAMPLE_TARGET, "A target of your own", selection._replace(reference=None)))
        text = f"Whose {kind} should the others be given?"
        return q.Question(q.REFERENCE, text, tuple(options), None, self._reference(answers))

    def _incomplete_rows_question(
        self, answers: q.Answers, selection: Selection, open_columns: Sequence[q.Question], reference: q.Question | None
    ) -> Iterator[q.Question]:
        """Ask about incomplete rows if any option leaves some. An answer is required if a likely choice does."""
        references = list(reference.options) if reference and reference.is_open else []
        kept = self.selector.consequence(selection)
        likely = [kept, *(option.consequence for option in references[:1])]
        possible = [option.consequence for option in references]
        for question in open_columns:
            likely.append(question.options[0].consequence)
            # Every survival is a likely choice, while most further counts are parts of the first.
            consequences = [option.consequence for option in question.options]
            (likely if question.id == q.ESTIMATE else possible).extend(consequences)
        has_gaps = any(measure.missing.any() for measure in (selection.counted, selection.estimate) if measure)
        if not has_gaps and not any(consequence.incomplete_rows for consequence in likely + possible):
            return

        default = None
        if self.survey.is_net_survival:
            # The user has already chosen to leave sparse strata blank.
            default = q.DropIncomplete(True)
        elif not any(consequence.incomplete_rows for consequence in likely):
            default = q.DropIncomplete(False)
        all_rows = self.selector.consequence(Selection(selection.filters))
        options = (
            q.Option(q.DropIncomplete(True), "Leave them out; the report names them", kept),
            q.Option(
                q.DropIncomplete(False),
                "Refuse to run while there are any",
                replace(kept, rows=all_rows.rows, incomplete_rows=0),
            ),
        )
        answer = answers.get(q.INCOMPLETE_ROWS)
        text = "Some rows may lack a number or a reference row. What should be done with them?"
        yield q.Question(
            q.INCOMPLETE_ROWS, text, options, default, answer if isinstance(answer, q.DropIncomplete) else default
        )


def _describe_column(measure: Measure) -> str:
    description = label_of(measure.column)
    if measure.column.header.name and measure.column.position:
        description += f" (column {measure.column.position})"
    if measure.spread:
        description += ", with its limits" if measure.limits else ", with its standard error"
    return description
