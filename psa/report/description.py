"""The classes that describe a report apart from its format. The page, Word file and terminal all render a `Report`."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from psa.dataset.view import ResultsView
from psa.report.equations import Equation, MathNode

# The number of rows that the terminal shows of a table that ranks the inputs.
TERMINAL_INPUTS = 6
# An equation, or a paragraph that is made of texts and symbols.
ModelBlock = Equation | list[str | MathNode]


class ReportTable(NamedTuple):
    """A table of formatted text. The first ``label_columns`` columns are aligned left, and the numbers right."""

    header: list[str]
    rows: list[list[str]]
    label_columns: int = 1
    omitted_rows: int = 0

    def head(self, count: int) -> "ReportTable":
        """Return a table of the first ``count`` rows, which records how many rows were left out."""
        omitted = self.omitted_rows + max(0, len(self.rows) - count)
        return self._replace(rows=self.rows[:count], omitted_rows=omitted)


class Drawing(NamedTuple):
    """A figure to draw later, by calling the ``function`` of `psa.plot` with the keyword arguments ``options``.

    ``name`` names the figure's files. `psa.report.contents.describe` makes it safe and unique.
    """

    name: str
    function: str
    options: Mapping[str, object]


@dataclass
class Exhibit:
    """A figure, a table, or both. If it has both, the table is shown wherever the figure is not drawn."""

    # The title and the note make a caption that can be understood on its own.
    title: str
    note: str = ""
    table: ReportTable | None = None
    drawing: Drawing | None = None
    # Whether an exhibit about the report's main subject goes in the Results section, and not in the supplement.
    main: bool = True
    # How many rows of the table the terminal shows. With 0, the terminal leaves the table out.
    terminal_rows: int = 0


@dataclass
class ReportSection:
    """A heading with its paragraphs and exhibits."""

    heading: str
    text: list[str]
    exhibits: list[Exhibit]
    # A folded section is part of the supplement, and the page shows it collapsed.
    folded: bool = False
    # Whether the section is about the report's main subject: the decision if there is one, or else the headline output.
    of_headline: bool = True


@dataclass
class Report:
    """Everything that a report says. The first of its ``sections`` is Results, and the others are folded."""

    title: str
    description: str
    # The opening sentences, of which the first gives the main result.
    summary: list[str]
    warnings: list[str]
    sections: list[ReportSection]
    inputs: list[Exhibit] = field(default_factory=list)
    # Methods opens with the model, and goes on with `methods`, which has one item for each paragraph.
    model: list[ModelBlock] = field(default_factory=list)
    methods: list[str] = field(default_factory=list)
    references: list[str] = field(default_factory=list)
    # Goes under the title, and names the inputs that were replaced for this run.
    subtitle: str = ""

    @property
    def drawings(self) -> list[Drawing]:
        return [exhibit.drawing for section in self.sections for exhibit in section.exhibits if exhibit.drawing]


def _nothing(*args: object) -> tuple[()]:
    return ()


@dataclass(frozen=True)
class Part:
    """What one analysis adds to the report."""

    # The part applies if the results have this table, or always if the name is empty.
    table: str
    # These two are called for each output, with the output's name.
    sentences: Callable[[ResultsView, str], Iterable[str]] = _nothing
    exhibits: Callable[[ResultsView, str], Iterable[Exhibit]] = _nothing
    # These two are called once. They give the exhibits that belong to no single output, and sentences for Methods.
    overall: Callable[[ResultsView], Iterable[Exhibit]] = _nothing
    methods: Callable[[ResultsView], Iterable[str]] = _nothing


class Numbering:
    """Numbers figures and tables as they are shown: "Figure 1.", or "Figure S1." in the supplement."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()

    def __call__(self, kind: str, supplementary: bool) -> str:
        prefix = f"{kind} S" if supplementary else f"{kind} "
        self._counts[prefix] += 1
        return f"{prefix}{self._counts[prefix]}."
