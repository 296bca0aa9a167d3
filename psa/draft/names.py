"""Turns a table's headers into names for the scenario, and into labels for the report."""

import keyword
import re
import unicodedata
from collections.abc import Sequence

from psa.draft.measures import Measure
from psa.tables.column import Column
from psa.tables.table import Table

# The names that a drafted scenario uses itself, which a column therefore cannot have.
_RESERVED_NAMES = {
    *("patients", "count", "survival", "rate", "estimate", "reference"),
    *("cases", "deaths", "avoidable_deaths", "excess_cases", "average", "total"),
}
# Headers that would mean little in a sentence of the report.
_ABBREVIATIONS = {
    "rs": "Relative survival",
    "ns": "Net survival",
    "os": "Observed survival",
    "es": "Expected survival",
    "n": "Number of patients",
    "val": "Value",
}


def label_of(column: Column) -> str:
    """Write a column's header as words, so that "Age_at_Diagnosis" becomes "Age at Diagnosis"."""
    header = column.header.name
    if header.casefold() in _ABBREVIATIONS:
        return _ABBREVIATIONS[header.casefold()]
    label = " ".join(header.removesuffix("_name").replace("_", " ").split())
    if " " not in label:
        label = re.sub(r"(?<=[a-z]{2})(?=[A-Z0-9])", " ", label)
    return label[:1].upper() + label[1:] or f"Column {column.position}"


def _identifier(text: str, position: int) -> str:
    ascii_only = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    name = "_".join(re.findall("[a-z0-9]+", ascii_only.lower()))[:40].strip("_") or f"column_{position}"
    # A name cannot start with a digit, so "5_year_survival" becomes "survival_5_year".
    return re.sub(r"^([0-9].*?)_?(survival)?$", lambda match: f"{match[2] or 'value'}_{match[1]}", name)


def scenario_names(table: Table, labels: Sequence[Column], measures: Sequence[Measure]) -> dict[Column, str]:
    """Give each column a distinct name that formulas can use. Names that the user gave are kept."""
    names = {column: name for name, column in table.named.items()}

    def add(column: Column, text: str) -> None:
        if column in names:
            return
        name = _identifier(text, column.position)
        while name in _RESERVED_NAMES or name in names.values() or keyword.iskeyword(name):
            name += "_column" if name in _RESERVED_NAMES else f"_{column.position}"
        # A column that reshaping made has no position by which to rename it.
        names[column] = name if column.position else column.header.name

    for column in labels:
        add(column, column.header.name)
    for measure in measures:
        add(measure.column, measure.column.header.name)
        suffixes = {2: ["lower", "upper"], 1: ["ci" if measure.limits else "se"], 0: []}[len(measure.spread)]
        for spread, suffix in zip(measure.spread, suffixes, strict=True):
            add(spread.column, f"{names[measure.column][:33]} {suffix}")
    return names
