"""A parameter that is a vector, made from the rows of a separate table, such as a life table.

The column that `along` names puts the rows in order. With `per`, each level has its own vector, and a stratum takes
that of its level.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from psa.arrays import Floats, Ints
from psa.diagnostics import Diagnostic
from psa.errors import InputError, listing, refuse, suggest
from psa.scenario.files import Files
from psa.scenario.parameters import age_bands
from psa.scenario.parameters.numbers import EntryReader
from psa.scenario.parameters.parameter import Parameter
from psa.strata.keys import with_keys
from psa.strata.spans import parse_span
from psa.strata.strata import Strata
from psa.tables.options import IN_PARAMETER, ReadOptions
from psa.tables.read import read_table
from psa.tables.table import Table
from psa.tables.text import plain_label
from psa.validate import validate

# The labels in the `per` columns. Without `per`, there is one level, which is the empty tuple.
_Level = tuple[str, ...]

_IF_IRREGULAR = "Add the missing rows. If that is meant, order the vector `along` a column that numbers its rows."


def _position(cell: str) -> float | None:
    """The number in a cell, or the start of a band such as "100+", or None if the cell is neither."""
    if cell.lstrip("-").replace(".", "", 1).isdigit():
        return float(cell)
    band = parse_span(cell)
    if band is None:
        return None
    # A band such as "<1" starts at 0.
    return 0.0 if band.low == -np.inf and band.high > 0 else band.low


def _positions(table: Table, along: str) -> Floats:
    cells = table.cells(along)
    positions = [_position(cell) for cell in cells]
    refuse(
        f'{table.locate(row, along)}: "{cells[row]}" has no number, so its place in the vector is unknown. Leave '
        "such rows out with `drop` in `read`."
        for row, position in enumerate(positions)
        if position is None
    )
    return np.array(positions)


def _levels_of_strata(reader: EntryReader) -> list[_Level]:
    """Each stratum's level or, without `per`, just the one level."""
    columns = (map(plain_label, reader.strata.labels(name).tolist()) for name in reader.per)
    return list(zip(*columns, strict=True)) or [()]


def _rows_by_level(table: Table, reader: EntryReader, along: str) -> dict[_Level, list[int]]:
    """The table's rows for each level that some stratum has, in the order of `along`."""
    columns = (map(plain_label, table.cells(name)) for name in reader.per)
    level_of_row = list(zip(*columns, strict=True)) or [()] * len(table)
    rows_by_level: dict[_Level, list[int]] = {level: [] for level in _levels_of_strata(reader)}
    for row in np.argsort(_positions(table, along), kind="stable").tolist():
        if level_of_row[row] in rows_by_level:
            rows_by_level[level_of_row[row]].append(row)
    available = sorted({", ".join(level) for level in level_of_row})
    missing = [", ".join(level) for level, rows in rows_by_level.items() if not rows]
    refuse(
        f'{table.name} has no rows with {" and ".join(reader.per)} "{label}". '
        f"{suggest(label, available)} Spell the labels as the strata do."
        for label in missing
    )
    return rows_by_level


def _check_spacing(table: Table, along: str, rows_by_level: dict[_Level, list[int]]) -> list[Diagnostic]:
    """Warn of the first sign of a missing row. A model reads a vector by index, so that would shift the later rows."""
    positions = _positions(table, along)
    cells = table.cells(along)
    for rows in rows_by_level.values():
        steps = np.diff(positions[rows])
        is_usual = np.isclose(steps, steps.min(initial=np.inf), rtol=0.2)
        # If most of the steps are longer than the shortest, the rows were not meant to be evenly spaced.
        if len(steps) > 1 and 0.5 <= is_usual.mean() < 1:
            gap = is_usual.argmin()
            before, after = rows[gap], rows[gap + 1]
            place = table.locate(after, along)
            message = (
                f"{place}: {along} jumps from {cells[before]} to {cells[after]}, and the model will find them side by "
                f"side. {_IF_IRREGULAR}"
            )
            return [Diagnostic("vector-gap", place, message)]
    return []


def _check_starts(table: Table, along: str, rows_by_level: dict[_Level, list[int]]) -> list[Diagnostic]:
    """Warn if the levels' vectors start at different places."""
    positions = _positions(table, along)
    cells = table.cells(along)
    first_cells = {positions[rows[0]]: cells[rows[0]] for rows in rows_by_level.values()}
    if len(first_cells) > 1:
        starts = listing(list(first_cells.values()))
        message = f"{table.name}: index 0 is not the same {along} in every level ({starts}). {_IF_IRREGULAR}"
        return [Diagnostic("vector-start", table.name, message)]
    return []


def _spans(reader: EntryReader, lengths: dict[_Level, int]) -> Ints:
    """The start and end of each stratum's vector, when the levels' rows are put end to end. One pair without `per`."""
    span_of_level = {}
    start = 0
    for level, length in lengths.items():
        span_of_level[level] = (start, start + length)
        start += length
    spans = np.array([span_of_level[level] for level in _levels_of_strata(reader)])
    return spans if reader.per else spans[0]


def vector(reader: EntryReader, files: Files, resolve_elements: Callable[[EntryReader], Parameter]) -> Parameter:
    """Resolve an entry with `table` and `along`.

    The rest of the entry describes the elements. `resolve_elements` resolves it as it would any other entry, with the
    rows of the vector's table in the place of the strata.
    """
    entry = reader.entry
    elements = dict(entry.table)
    file = elements.pop("table", None)
    along = elements.pop("along", None)
    read = elements.pop("read", {})
    bands = elements.pop("bands", None)
    if bands not in (None, "repeat", "rows"):
        raise InputError('`bands` must be "repeat", for an element for each year, or "rows", for one for each row.')
    if not isinstance(file, str) or not isinstance(along, str):
        raise InputError(
            'a vector needs its table and the column that orders it, as in table = "life.csv", along = "age". For '
            "one value in each stratum, use [[strata.join]]."
        )
    dist = elements.get("dist")
    refers_to_parameters = "of" in elements or "same_as" in elements
    if dist in ("empirical", "mvnormal") or refers_to_parameters or isinstance(elements.get("counts"), dict):
        raise InputError("a vector takes a `value`, or a distribution whose numbers are columns of its table.")
    path = entry.path(file)
    options = validate(ReadOptions, read, "read")
    if options.incomplete_rows:
        raise InputError(
            "a vector cannot lose rows, as the later ones would move up. Choose rows with `keep` or `drop`."
        )

    keys = [*reader.per, along]
    # Shares sum to 1 within a level. Any other distribution is drawn separately for each row.
    elements["per"] = reader.per if dist == "dirichlet" else keys
    element_entry = replace(entry, raw=elements)
    table = read_table(files.read(path), path, options, element_entry.columns, IN_PARAMETER, keys)
    rows_by_level = _rows_by_level(table, reader, along)
    starts = _positions(table, along)
    levels = list(rows_by_level.values())
    # How many elements of the vector each row gives.
    if bands == "repeat":
        repeats = [age_bands.years_in_bands(table, along, starts, rows) for rows in levels]
    else:
        repeats = [np.ones(len(rows), np.int64) for rows in levels]
        if bands is None:
            reader.notes += age_bands.check_single_years(table, along, starts, levels)
        reader.notes += _check_spacing(table, along, rows_by_level)
    reader.notes += _check_starts(table, along, rows_by_level)
    ordered_rows = [row for rows in rows_by_level.values() for row in rows]
    table = with_keys(table.select_rows(ordered_rows), keys, "keep")
    parameter = resolve_elements(EntryReader(element_entry, Strata(table), table.faults, reader.notes))
    table.faults.raise_any()
    reader.notes += table.notes
    parameter = replace(parameter, base=np.broadcast_to(parameter.base, len(table)))
    row_of_element = np.repeat(np.arange(len(table)), np.concatenate(repeats))
    if len(row_of_element) > len(table):
        age_bands.refuse_whole_band_probabilities(table)
        locate_row = parameter.locate
        parameter = replace(parameter.in_rows(row_of_element), locate=lambda i: locate_row(int(row_of_element[i])))
    lengths = {level: int(counts.sum()) for level, counts in zip(rows_by_level, repeats, strict=True)}
    return replace(parameter, spans=_spans(reader, lengths))
