"""What a report is made of. The page, the Word file and the terminal all show one Report."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from psa.dataset.view import ResultsView


class ReportTable(NamedTuple):
    """The first `texts` columns are labels and the rest are numbers. `more` rows were left out."""

    header: list[str]
    rows: list[list[str]]
    texts: int = 1
    more: int = 0

    def first(self, count: int) -> "ReportTable":
        return self._replace(rows=self.rows[:count], more=self.more + max(0, len(self.rows) - count))


class Drawing(NamedTuple):
    """A call of a function in psa.plot. `name` is its file's, which is made safe and distinct later."""

    name: str
    function: str
    options: dict[str, Any]


@dataclass
class Exhibit:
    """A figure, a table, or a figure with its numbers. The table then stands in where the figure is not drawn.

    `title` and `note` make a caption that stands alone. A `main` one is not folded away, if its subject is the
    report's own. The terminal shows `brief` rows of the table.
    """

    title: str
    note: str = ""
    table: ReportTable | None = None
    drawing: Drawing | None = None
    main: bool = True
    brief: int = 0


@dataclass
class ReportSection:
    heading: str
    text: list[str]
    exhibits: list[Exhibit]
    folded: bool = False
    of_headline: bool = True


@dataclass
class Report:
    """`summary` starts with the answer. `methods` is in paragraphs."""

    title: str
    description: str
    summary: list[str]
    warnings: list[str]
    sections: list[ReportSection]
    inputs: list[Exhibit] = field(default_factory=list)
    methods: list[str] = field(default_factory=list)
    references: list[str] = field(default_factory=list)

    @property
    def drawings(self) -> list[Drawing]:
        return [exhibit.drawing for section in self.sections for exhibit in section.exhibits if exhibit.drawing]


def _nothing(*args: Any) -> Iterable[Any]:
    return ()


@dataclass(frozen=True)
class Part:
    """What one analysis adds to the report, if the results have `table`.

    `sentences` and `exhibits` are of one output, and `overall` is of none. `methods` gives sentences too.
    """

    table: str
    sentences: Callable[[ResultsView, str], Iterable[str]] = _nothing
    exhibits: Callable[[ResultsView, str], Iterable[Exhibit]] = _nothing
    overall: Callable[[ResultsView], Iterable[Exhibit]] = _nothing
    methods: Callable[[ResultsView], Iterable[str]] = _nothing


class Numbering:
    """Counts figures and tables as they are shown. Those that are folded away are supplementary: S1, S2."""

    def __init__(self) -> None:
        self._counts: dict[str, int] = {}

    def __call__(self, kind: str, folded: bool) -> str:
        prefix = f"{kind} {'S' * folded}"
        self._counts[prefix] = self._counts.get(prefix, 0) + 1
        return f"{prefix}{self._counts[prefix]}."
