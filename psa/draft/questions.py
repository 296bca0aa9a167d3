"""The questions of a draft, their options and answers, and the consequences of those. All are plain, frozen data."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from psa.strata.patients import PatientCount, RowCount, count_of

SHEET = "sheet"
TABLE = "table"
DECIMAL = "decimal"
DASHES = "dashes"
COUNT = "count"
ESTIMATE = "estimate"
REFERENCE = "reference"
INCOMPLETE_ROWS = "incomplete_rows"


def rows_id(key: str) -> str:
    """Return the id of the question about a key's rows."""
    return f"rows.{key}"


@dataclass(frozen=True)
class SheetName:
    name: str


@dataclass(frozen=True)
class TableRows:
    """One of several tables that are stacked on a sheet."""

    header_rows: tuple[int, ...]
    last_row: int


@dataclass(frozen=True)
class DecimalMark:
    mark: Literal[".", ","]


@dataclass(frozen=True)
class DashesAreZero:
    """Whether a dash among the counts stands for none. If not, it stands for a number that is missing."""

    are_zero: bool


@dataclass(frozen=True)
class CountColumn:
    """The column that counts patients, by its name in the scenario."""

    name: str


@dataclass(frozen=True)
class EstimateColumn:
    """The column of the estimate, by its name in the scenario. With None, the counts are only added up."""

    name: str | None
    # A gap in survival gives avoidable deaths, and a gap in a rate gives excess cases.
    kind: Literal["survival", "rate"] = "survival"


NO_ESTIMATE = EstimateColumn(None)


@dataclass(frozen=True)
class Rows:
    """Keep only the rows with these labels in one key, or drop them. To drop no labels is to keep every row."""

    action: Literal["keep", "drop"]
    labels: tuple[str, ...]


ALL_ROWS = Rows("drop", ())


@dataclass(frozen=True)
class ReferenceGroup:
    """Each row is given the estimate of the row that has this label, and the same labels in the other keys."""

    key: str
    label: str


@dataclass(frozen=True)
class Target:
    """Every row is given this estimate. A survival is a proportion, such as 0.7."""

    value: float


@dataclass(frozen=True)
class DropIncomplete:
    """Whether rows that lack a number or a reference row are left out. If not, the run refuses them."""

    drop: bool


Answer = (
    SheetName
    | TableRows
    | DecimalMark
    | DashesAreZero
    | CountColumn
    | EstimateColumn
    | Rows
    | ReferenceGroup
    | Target
    | DropIncomplete
)
# The answers so far, by the id of their question.
Answers = Mapping[str, Answer]


@dataclass(frozen=True)
class Consequence:
    """What a run would count. As a string, it reads "41,710 patients in 6 rows"."""

    rows: int
    # This is None if no column counts patients.
    patients: float | None = None
    # The further rows that were chosen, but lack a number or a reference row.
    incomplete_rows: int = 0
    # The rows with most patients. Only `Draft.consequence` lists them.
    largest: tuple[RowCount, ...] = ()

    def __str__(self) -> str:
        text = count_of(self.rows, "row") if self.patients is None else str(PatientCount(self.patients, self.rows))
        if self.incomplete_rows:
            text += f", without {count_of(self.incomplete_rows, 'incomplete row')}"
        return text


@dataclass(frozen=True)
class Option:
    """`label` may hold text from the user's file, so it must be shown as text."""

    answer: Answer
    label: str
    consequence: Consequence


@dataclass(frozen=True)
class KeyLevel:
    """One label of a key, with the rows and patients that it has under the answers about the other keys."""

    label: str
    rows: int
    patients: float | None
    # Why the label seems to repeat the patients of others, such as 'includes "Colon", "Rectum"', or "".
    overlap: str = ""


@dataclass(frozen=True)
class Question:
    id: str
    text: str
    options: tuple[Option, ...]
    # The answer that applies if the user gives none. It is None if only the user can know.
    default: Answer | None = None
    # The user's answer, or else the default.
    answer: Answer | None = None
    # For a question about rows: the key's name in the scenario, and all its labels.
    key: str | None = None
    levels: tuple[KeyLevel, ...] = ()

    @property
    def is_open(self) -> bool:
        return self.answer is None
