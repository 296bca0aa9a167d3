"""Works out what each column of an unknown table could hold: labels, counts of patients or estimates.

The survey only finds and orders the candidates. `psa.draft.draft` asks the user to choose among them.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from psa import words
from psa.arrays import group_codes
from psa.draft.measures import Measure, pair_with_limits, read_measure, sample_of
from psa.draft.names import scenario_names
from psa.strata.coded import CodedLabels, code_labels
from psa.tables import reshape
from psa.tables.cells import is_numeric
from psa.tables.column import Column
from psa.tables.lazy_cells import is_blank
from psa.tables.numbers import split_limits
from psa.tables.table import Table
from psa.tables.text import normalise_name

# Net survival can pass 100% in a small group.
MAX_SURVIVAL_PERCENT = 150
# A table with all these columns was written by `psa net-survival`. Its keys are the columns before `cases`.
NET_SURVIVAL_COLUMNS = ("cases", "os", "es", "rs", "rs_se", "estimator")


@dataclass(eq=False)
class Survey:
    table: Table
    # Every column of labels. The keys are those that tell rows apart.
    labels: dict[Column, CodedLabels]
    key_columns: list[Column]
    # The keys that hold numbers, and that were recognised only because rows would otherwise be duplicates.
    unexplained_keys: list[Column]
    measures: list[Measure]
    # A cell such as "1.026", whose value depends on a decimal mark that the file does not settle.
    ambiguous_cell: str | None = None
    is_net_survival: bool = False

    @cached_property
    def names(self) -> dict[Column, str]:
        """The name that the scenario gives each column."""
        if self.is_net_survival:
            return {column: column.header.name for column in self.table.all_columns}
        return scenario_names(self.table, list(self.labels), self.measures)

    @cached_property
    def keys(self) -> dict[str, CodedLabels]:
        return {self.names[column]: self.labels[column] for column in self.key_columns}

    def key_column(self, key: str) -> Column:
        return self.key_columns[list(self.keys).index(key)]

    def name_of(self, measure: Measure) -> str:
        return self.names[measure.column]

    def measure(self, name: str | None) -> Measure | None:
        return next((measure for measure in self.measures if self.name_of(measure) == name), None)

    @property
    def title(self) -> str:
        """The longest of the titles above the table, or "" if it has none."""
        titles = [" ".join(line.first.split()) for line in self.table.above]
        return max(titles, key=len, default="")

    @cached_property
    def counts(self) -> list[Measure]:
        """The columns that could count patients, with the likeliest first."""
        if self.is_net_survival:
            return [measure for measure in self.measures if measure.words == "cases"]
        possible = [
            measure
            for measure in self.measures
            if measure.known.min() >= 0
            and not measure.has_percent_signs
            and not words.RATE_OR_POPULATION_COLUMN.search(measure.words)
            and not words.SURVIVAL_COLUMN.search(measure.words)
        ]
        named = list(filter(is_named_as_count, possible))
        if named:
            # The largest is usually all the patients, and the others parts of them.
            named.insert(0, named.pop(int(np.argmax([measure.known.sum() for measure in named]))))
        # A column that has one number in many rows is a code, such as that of the country.
        varying = [measure for measure in possible if len(measure.known) < 4 or np.ptp(measure.known) > 0]
        whole = [measure for measure in varying if measure.is_whole and measure not in named]
        whole.sort(key=self._may_be_identifier)
        if named or (whole and not self._may_be_identifier(whole[0])):
            return named + whole
        # Modelled counts and annual averages are not whole.
        fractional = [measure for measure in possible if not measure.is_whole and not self._is_called_survival(measure)]
        return [measure for measure in fractional if measure.limits or not could_be_survival(measure)] + whole

    def _may_be_identifier(self, measure: Measure) -> bool:
        """Whether a column's name says that it is no count, or its numbers only stand for the labels of a key."""
        if words.NOT_A_COUNT_COLUMN.search(measure.words):
            return True
        codes = group_codes([measure.values], len(self.table))
        return codes.max() + 1 < len(codes) and any(np.array_equal(codes, key.codes) for key in self.labels.values())

    def _is_called_survival(self, measure: Measure) -> bool:
        title = self.title.casefold()
        return could_be_survival(measure) and any(words.SURVIVAL_COLUMN.search(text) for text in (measure.words, title))

    @cached_property
    def survivals(self) -> list[Measure]:
        """The columns that are probably survival: those named so, or else those that seem to be proportions."""
        if self.is_net_survival:
            return [measure for measure in self.measures if measure.words == "rs"]
        possible = [
            measure for measure in self.measures if could_be_survival(measure) and not is_named_as_count(measure)
        ]
        named = [measure for measure in possible if words.SURVIVAL_COLUMN.search(measure.words)]
        others = [measure for measure in possible if measure not in named and measure not in self.counts]
        if named:
            return named + [measure for measure in others if measure.spread and _is_proportion(measure)]
        proportions = [measure for measure in others if _is_proportion(measure)]
        if any(measure.spread for measure in proportions):
            return sorted(proportions, key=lambda measure: not measure.spread)
        return list(filter(self._is_called_survival, others))


def is_named_as_count(measure: Measure) -> bool:
    name = measure.words
    if name == "incidence":
        return measure.is_whole
    return bool(words.COUNT_COLUMN.search(name)) and not words.NOT_A_COUNT_COLUMN.search(name)


def could_be_survival(measure: Measure) -> bool:
    return bool(measure.known.min() >= 0 and measure.known.max() <= MAX_SURVIVAL_PERCENT)


def _is_proportion(measure: Measure) -> bool:
    """Whether a column holds percentages or proportions, and its name does not say that they are something else."""
    is_named_otherwise = re.search("rate|ratio|percentage|proportion|share", measure.words)
    return not is_named_otherwise and (measure.has_percent_signs or "%" in measure.words or not measure.is_percent)


def _holds_labels(column: Column) -> bool:
    """Whether a column holds words, or holds numbers and is named as a year, a stage or an identifier is."""
    cells = sample_of(column)
    name = normalise_name(column.header.name)
    distinct = set(cells) - {""}
    numeric = set(filter(is_numeric, distinct))
    if numeric:
        numeric_count = sum(cell in numeric for cell in cells)
        word_count = sum(len(cell) > 3 and cell not in numeric for cell in cells)
        # "Suppressed" may stand in most of a column of counts.
        has_words = word_count > numeric_count / 2 and not (len(distinct - numeric) == 1 and len(numeric) > 5)
        is_measure = words.SURVIVAL_COLUMN.search(name) or (words.COUNT_COLUMN.match(name) and len(numeric) > 30)
        is_named_so = words.LABEL_COLUMN.match(name) or (words.TIME_COLUMN.search(name) and len(distinct) < 30)
        return bool(has_words or words.IDENTIFIER_COLUMN.search(name) or (is_named_so and not is_measure))
    if words.INTERVAL_OR_FLAG_COLUMN.search(name):
        return False
    # Limits such as "61.2-65.5" differ from row to row and are not whole, unlike age bands.
    if distinct and all(re.search("[0-9][.,][0-9]", cell) and split_limits(cell, bare=True) for cell in distinct):
        return False
    # Blanks and marks such as "..", "<5" or "[c]" stand for suppressed numbers, and are not labels.
    has_words = any(len(cell) > 2 or cell.isalnum() for cell in distinct)
    return has_words and not all(re.fullmatch(r"[.:<\[].*", cell) for cell in distinct)


def tidy_labels(table: Table) -> Table:
    """Turn headings into labels and fill blank labels down, as the run will once it is told the keys."""
    labels = list(filter(_holds_labels, table.all_columns))
    without_headings = reshape.without_headings(table, labels)
    if without_headings is not table:
        labels = list(filter(_holds_labels, without_headings.all_columns))
    reshape.fill_down(without_headings, labels)
    return without_headings


def _holds_years_or_row_numbers(measure: Measure) -> bool:
    values = measure.values
    if not measure.is_whole or len(measure.known) < len(values) or len(values) < 3:
        return False
    if values[0] <= 1 and (np.diff(values) == 1).all() and not (is_named_as_count(measure) and len(values) < 6):
        return True
    if values.min() < 1900 or values.max() > 2100:
        return False
    years = np.unique(values)
    return 2 * len(years) <= len(values) or bool((np.diff(years) == 1).all())


def _recurs_like_labels(measure: Measure) -> bool:
    """Whether a column has a few numbers that each recur about equally often, as lengths of follow-up do."""
    if len(measure.known) < len(measure.values) or is_named_as_count(measure):
        return False
    frequencies = np.bincount(group_codes([measure.values], len(measure.values)))
    return bool(len(frequencies) > 1 and frequencies.min() >= max(2, frequencies.max() / 3))


def _distinguishing(candidates: Sequence[Column], coded: dict[Column, CodedLabels], rows: int) -> list[Column]:
    """Return each column that tells apart some rows that the columns before it do not."""
    keys = []
    groups = np.zeros(rows, np.int64)
    for column in candidates:
        if groups.max() + 1 == rows:
            break
        finer_groups = group_codes([groups, coded[column].codes], rows)
        if finer_groups.max() > groups.max():
            keys.append(column)
            groups = finer_groups
    return keys


def _choose_keys(table: Table, labels: dict[Column, CodedLabels], recurring: Sequence[Column]) -> list[Column]:
    """Choose the columns that tell rows apart, from left to right, preferring names to codes."""
    coded = labels | {column: code_labels(column) for column in recurring}
    mostly_filled = [
        column for column in table.all_columns if column in coded and coded[column].rows_with([""]).mean() < 0.5
    ]

    def is_code(column: Column) -> bool:
        name = normalise_name(column.header.name)
        return bool(words.CODE_COLUMN.search(name) or words.IDENTIFIER_COLUMN.search(name))

    keys = _distinguishing(sorted(mostly_filled, key=is_code), coded, len(table))
    if set(keys) & set(recurring):
        # A column of numbers is a key only if the labels among the keys cannot do without it.
        keys = _distinguishing(sorted(keys, key=lambda column: column in recurring), coded, len(table))
    return [column for column in table.all_columns if column in keys] or [
        column for column in mostly_filled if column in labels and "" not in labels[column].labels
    ][:1]


def _survey_net_survival(table: Table) -> Survey:
    key_columns = table.all_columns[: table.all_columns.index(table.column("cases"))]
    cases, rs, rs_se = (read_measure(table, table.column(name), {}) for name in ("cases", "rs", "rs_se"))
    rs.se = rs_se
    labels = {column: code_labels(column) for column in key_columns}
    return Survey(table, labels, key_columns, [], [cases, rs], is_net_survival=True)


def is_net_survival(table: Table) -> bool:
    return all(table.columns.count(name) == 1 for name in NET_SURVIVAL_COLUMNS)


def survey(table: Table, settings: Mapping[str, object]) -> Survey:
    """Survey a table that has been through `tidy_labels`. `settings` are further options for its numbers."""
    if is_net_survival(table):
        return _survey_net_survival(table)
    label_columns = list(filter(_holds_labels, table.all_columns))
    numeric = [
        read_measure(table, column, settings)
        for column in table.all_columns
        if column not in label_columns and not is_blank(column.cells).all()
    ]
    # The last column of numbers is never taken for labels, since a table must measure something.
    label_columns += [measure.column for measure in numeric[:-1] if _holds_years_or_row_numbers(measure)]
    labels = {column: code_labels(column) for column in table.all_columns if column in label_columns}
    recurring = [
        measure.column for measure in numeric[:-1] if measure.column not in labels and _recurs_like_labels(measure)
    ]
    keys = _choose_keys(table, labels, recurring)
    unexplained_keys = [column for column in keys if column not in labels]
    labels |= {column: code_labels(column) for column in unexplained_keys}
    measures = pair_with_limits([measure for measure in numeric if measure.column not in labels])
    ambiguous_cell = next((measure.ambiguous_cell for measure in numeric if measure.ambiguous_cell), None)
    return Survey(table, labels, keys, unexplained_keys, measures, ambiguous_cell)
