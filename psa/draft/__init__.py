"""Proposes a scenario for a table, as a list of questions. `psa init` and the browser app are thin layers over it.

A `draft.Draft` holds one file. It keeps no answers: the caller holds them in a dict from each question's `id` to an
answer, and passes that dict to every method. The types of questions, answers and consequences are in `questions`.

    draft = Draft(data, "survival.xls")               # The file's bytes and name, and any reading options.
    answers = {}
    for question in draft.questions(answers):         # Ask again after each answer, as later questions depend on it.
        for option in question.options:
            option.label, option.consequence          # The words for a menu; the rows kept and the patients counted.
    answers[question.id] = option.answer
    draft.consequence(answers)                        # The rows and patients under the answers so far.
    draft.scenario_text(answers)                      # The text of scenario.toml, to be saved beside the file.

The questions come in this order, and each appears only where it applies:

| `id`              | Answer                    | Asks |
|-------------------|---------------------------|------|
| `sheet`           | `SheetName`               | Which sheet to read. It is the only question until it is answered |
| `table`           | `TableRows`               | Which of several tables on one sheet to read |
| `decimal`         | `DecimalMark`             | Whether 1.026 is about one or about a thousand |
| `dashes`          | `DashesAreZero`           | Whether a dash among the counts means none |
| `count`           | `CountColumn`             | Which column counts the patients |
| `estimate`        | `EstimateColumn`          | Which column holds the estimate, with its limits |
| `rows.KEY`        | `Rows`                    | Which labels of a key to keep. There is one for every key |
| `reference`       | `ReferenceGroup`, `Target`| Whose survival or rate the other groups are given |
| `incomplete_rows` | `DropIncomplete`          | Whether to leave out rows that lack a number or a reference row |

A question that has a `default` needs no answer. One that has neither an answer nor a default `is_open`, and
`scenario_text` writes it as a "CHOOSE" line, so the scenario cannot run. An answer need not be one of the options:
build `Rows("keep", labels)` from tick boxes over `question.levels`, or `Target(0.7)` from a typed number. An answer
that does not fit the table, as may happen when the sheet changes, is ignored, and its question is open again.

`draft.consequence` applies only the answers given, so a double count shows in it. An option's consequence also takes
the first option of each other open question about the count and the rows, so it is a number that a run could give.

`draft.survey(answers)` has the table as it was read (`.table`, with its header rows, cells and warnings), and
`describe.findings(draft, answers)` has the lines that say what was found and what was checked. A file that cannot be
read raises `InputError` from any method. A `Draft` caches its work, so keep it for as long as the file is in use.
"""
