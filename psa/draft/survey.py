"""What each column of an unknown table seems to hold."""

import re
from dataclasses import dataclass, field

import numpy as np

from psa.arrays import Floats, group_codes
from psa.tables import numbers, reshape
from psa.tables.cells import is_numeric
from psa.tables.column import Column, read_numbers
from psa.tables.table import Table
from psa.tables.text import loose
from psa.words import COUNT_COLUMN

_LABEL = re.compile(
    r"(calendar_|diagnosis_)?(year|period|age|stage|grade|sex|x)(_group|_band|_x)?$|.*(ile|code)$|.*follow"
)
_TIME = re.compile(r"(years?|months?|time)(_since.*|_after.*)?$")
_SURVIVAL = re.compile(r"surviv|cause.spec|(\b|_)[rno]s(\b|_)")
_LIMIT = re.compile(r"lower|upper|(\b|_)([lu]?c[il]|lo|hi|low|high|ll|ul)(\b|_|[0-9])|confidence")
_UPPER = re.compile(r"upper|(\b|_)(uc[il]|hi|high|ul)(\b|_|[0-9])")
_ERROR = re.compile(r"(\b|_)(se|std_?err\w*|standard_error)(\b|_)")


@dataclass
class Measure:
    """A column of numbers, with the columns of its limits or its standard error."""

    column: Column
    values: Floats
    suppressed: list[int]
    signed: bool
    limits: list[Column] = field(default_factory=list)
    se: Column | None = None

    @property
    def words(self) -> str:
        return loose(self.column.header.name)

    @property
    def is_count(self) -> bool:
        known = self.values[np.isfinite(self.values)]
        whole = bool((known == np.rint(known)).all() and (known >= 0).all())
        return whole and not self.signed and not re.search("%|rate|percent|surviv(al|e)|pop", self.words)

    @property
    def is_percent(self) -> bool:
        return not self.signed and bool(np.nanmax(self.values) > 1.5)


@dataclass
class Survey:
    """`keys` are the label columns that tell rows apart."""

    table: Table
    labels: list[Column]
    keys: list[Column]
    measures: list[Measure]

    @property
    def title(self) -> str:
        titles = [" ".join(line.first.split()) for line in self.table.above]
        return max(titles, key=len, default="")

    @property
    def counts(self) -> list[Measure]:
        whole = [measure for measure in self.measures if measure.is_count]
        return [measure for measure in whole if COUNT_COLUMN.search(measure.words)] or whole

    @property
    def survivals(self) -> list[Measure]:
        shares = [m for m in self.measures if not m.is_count and 0 <= np.nanmin(m.values) <= np.nanmax(m.values) <= 150]
        named = [measure for measure in shares if _SURVIVAL.search(measure.words)]
        in_title = any("surviv" in line.first.casefold() for line in self.table.above)
        return named or (shares if in_title else [])


def _holds_labels(column: Column) -> bool:
    cells = [cell for cell in column.cells if cell != ""]
    numeric = sum(map(is_numeric, cells))
    words = sum(len(cell) > 3 and not is_numeric(cell) for cell in cells if isinstance(cell, str))
    if numeric:
        name = loose(column.header.name)
        return bool(_LABEL.match(name) or (_TIME.match(name) and len(set(cells)) < 30)) or words > numeric / 2
    if re.search(r"(\b|_)ci(\b|_)|qf$", loose(column.header.name)):
        return False
    return any(len(cell) > 2 or cell.isalnum() for cell in column.texts) and not all(
        re.fullmatch(r"[.:<\[].*|", cell) for cell in column.texts
    )


def _measures(table: Table, columns: list[Column]) -> list[Measure]:
    found: list[Measure] = []
    for column in columns:
        words = loose(column.header.name)
        read = read_numbers(column, words, lambda has_comma: table.decimal_mark(table.file, has_comma))
        last = found[-1] if found else None
        if last and _LIMIT.search(words) and not column.limit("lower") and len(last.limits) < 2:
            last.limits.insert(len(last.limits) if _UPPER.search(words) or "low" not in words else 0, column)
        elif last and not last.limits and column.limit("lower") and np.isnan(read.values).all():
            last.limits = [column]
        elif last and _ERROR.search(words):
            last.se = column
        elif np.isfinite(read.values).any():
            own = [column] if any(numbers.with_limits(cell) for cell in column.texts[:200]) else []
            found.append(Measure(column, read.values, read.suppressed, read.signed, own))
    return found


def _keys(labels: list[Column], rows: int) -> list[Column]:
    """Names before codes, and none that adds nothing to the others."""
    keys: list[Column] = []
    codes = np.zeros(rows, np.int64)
    for column in sorted(labels, key=lambda column: bool(re.search("code|qf|flag", loose(column.header.name)))):
        finer = group_codes([codes, np.array(column.texts)], rows)
        if finer.max() > codes.max() and column.cells.count("") < rows / 2:
            keys, codes = [*keys, column], finer
    return [column for column in labels if column in keys] or [c for c in labels if all(c.texts)][:1]


def survey(table: Table) -> Survey:
    def labels() -> list[Column]:
        return [column for column in table.every if _holds_labels(column)]

    table = reshape.without_headings(table, labels())
    reshape.fill_down(table, labels())
    found = labels()
    others = [column for column in table.every if column not in found and any(cell != "" for cell in column.cells)]
    return Survey(table, found, _keys(found, len(table)), _measures(table, others))
