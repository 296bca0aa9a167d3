"""Traces the main case's inputs back to the table, for the checks that judge an input by what it is called."""

from collections.abc import Mapping

from psa.scenario.problem import Problem
from psa.tables.text import normalise_name

CENTRE_KEYS = ("value", "mean", "median", "mode")
SPREAD_KEYS = ("se", "sdlog", "ci")


def definition_of(problem: Problem, name: str) -> Mapping[str, object]:
    """Return an input's keys as they were written. An input that is not a parameter is the column of that name."""
    return problem.entries[name].table if name in problem.entries else {"value": name}


def centre_column(problem: Problem, name: str) -> str | None:
    """Return the column of the strata table that an input's central value comes from, if there is one."""
    definition = definition_of(problem, name)
    original = definition.get("same_as")
    if isinstance(original, str):
        return centre_column(problem, original)
    if "table" in definition:
        return None
    centre = next((definition[key] for key in CENTRE_KEYS if key in definition), None)
    return centre if isinstance(centre, str) and centre in problem.strata.table else None


def spread_columns(problem: Problem, name: str) -> list[str]:
    """Return the columns that hold an input's standard error or limits."""
    definition = definition_of(problem, name)
    spreads: list[object] = []
    for key in SPREAD_KEYS:
        spread = definition.get(key)
        spreads += spread if isinstance(spread, list) else [spread]
    return [spread for spread in spreads if isinstance(spread, str) and spread in problem.strata.table]


def all_names(problem: Problem, name: str) -> str:
    """Join an input's name, its column's name and header, and its label into one text to search for words."""
    column = centre_column(problem, name)
    header = problem.strata.table.column(column).title(0) if column else ""
    label = str(definition_of(problem, name).get("label", ""))
    return " ".join(map(normalise_name, [name, column or "", header, label]))
