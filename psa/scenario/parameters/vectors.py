"""A parameter that is a vector, from the rows of a table of its own: a life table, or survival year by year."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from psa.arrays import Floats
from psa.errors import InputError, listing, refuse, suggest
from psa.scenario.files import Files
from psa.scenario.parameters.entry import Entry
from psa.scenario.parameters.numbers import StatedNumbers
from psa.scenario.parameters.parameter import Parameter
from psa.strata.keys import keyed
from psa.strata.spans import span
from psa.strata.strata import Strata
from psa.tables.options import IN_PARAMETER, ReadOptions
from psa.tables.read import read_table
from psa.tables.table import Table
from psa.tables.text import plain_label
from psa.validate import validate


def _positions(table: Table, along: str) -> Floats:
    """The column's numbers; a band such as 100+ stands at its start."""
    cells = table.cells(along)
    starts = [span(cell) if not cell.lstrip("-").replace(".", "", 1).isdigit() else (float(cell),) for cell in cells]
    refuse(
        f'{table.locate(row, along)}: "{cells[row]}" has no number, so its place in the vector is unknown. Leave '
        "such rows out with `drop` in `read`."
        for row, start in enumerate(starts)
        if start is None
    )
    return np.array([start[0] for start in starts if start])


def _rows_of_levels(table: Table, stated: StatedNumbers, along: str) -> dict[tuple[str, ...], list[int]]:
    """The rows of each level that some stratum has, in order."""
    levels = list(zip(*(map(plain_label, table.cells(name)) for name in stated.per), strict=True)) or [()] * len(table)
    rows: dict[tuple[str, ...], list[int]] = {level: [] for level in _levels_of_strata(stated)}
    for row in np.argsort(_positions(table, along), kind="stable").tolist():
        rows.get(levels[row], []).append(row)
    known = {", ".join(level) for level in levels}
    refuse(
        f'{table.name} has no rows with {" and ".join(stated.per)} "{", ".join(level)}". '
        f"{suggest(', '.join(level), sorted(known))} Spell the labels as the strata do."
        for level, own in rows.items()
        if not own
    )
    return rows


def _irregular(table: Table, along: str, rows: dict[tuple[str, ...], list[int]]) -> Iterator[str]:
    """A model reads a vector by position, so a missing row moves all the later ones up."""
    positions, cells = _positions(table, along), table.cells(along)
    advice = "If that is meant, order the vector `along` a column that numbers its rows."
    for own in rows.values():
        steps = np.diff(positions[own])
        usual = np.isclose(steps, steps.min(initial=np.inf), rtol=0.2)
        if len(steps) > 1 and 0.5 <= usual.mean() < 1:
            before, after = own[usual.argmin()], own[usual.argmin() + 1]
            yield (
                f"{table.locate(after, along)}: {along} jumps from {cells[before]} to {cells[after]}, and the model "
                f"will find them side by side. Add the missing rows. {advice}"
            )
            return
    if len(starts := {positions[own[0]]: cells[own[0]] for own in rows.values()}) > 1:
        yield (
            f"{table.name}: index 0 is not the same {along} in every level ({listing([*starts.values()])}). Add the "
            f"missing rows. {advice}"
        )


def _levels_of_strata(stated: StatedNumbers) -> list[tuple[str, ...]]:
    labels = (map(plain_label, stated.strata.labels(name).tolist()) for name in stated.per)
    return list(zip(*labels, strict=True)) or [()]


def vector(stated: StatedNumbers, files: Files, resolve: Callable[[StatedNumbers], Parameter]) -> Parameter:
    """`resolve` makes a parameter over the rows of the vector's table, as it would over the strata."""
    entry, own = stated.entry, dict(stated.entry.table)
    file, along, read = own.pop("table", None), own.pop("along", None), own.pop("read", {})
    if not isinstance(file, str) or not isinstance(along, str):
        raise InputError(
            'a vector needs its table and the column that orders it, as in table = "life.csv", along = "age". For '
            "one value in each stratum, use [[strata.join]]."
        )
    if (
        own.get("dist") in ("empirical", "mvnormal")
        or {"of", "same_as"} & set(own)
        or isinstance(own.get("counts"), dict)
    ):
        raise InputError("a vector takes a `value`, or a distribution whose numbers are columns of its table.")
    name, keys, options = entry.path(file), [*stated.per, along], validate(ReadOptions, read, "read")
    if options.incomplete_rows:
        raise InputError(
            "a vector cannot lose rows, as the later ones would move up. Choose rows with `keep` or `drop`."
        )
    # Shares sum to 1 within a level; any other distribution is drawn for each row.
    inner: Entry = replace(entry, raw=own | {"per": stated.per if own.get("dist") == "dirichlet" else keys})
    table = read_table(files.read(name), name, options, inner.columns, IN_PARAMETER, keys)
    rows = _rows_of_levels(table, stated, along)
    stated.notes += _irregular(table, along, rows)
    table = keyed(table.taken([row for own_rows in rows.values() for row in own_rows]), keys, "keep")
    made = resolve(StatedNumbers(inner, Strata(table), table.faults, stated.notes))
    table.faults.raise_any()
    stated.notes += table.notes
    ends = np.cumsum([len(own_rows) for own_rows in rows.values()]).tolist()
    spans = dict(zip(rows, zip([0, *ends], ends, strict=False), strict=True))
    by_row = np.array([spans[level] for level in _levels_of_strata(stated)])
    return replace(made, base=np.broadcast_to(made.base, len(table)), spans=by_row if stated.per else by_row[0])
