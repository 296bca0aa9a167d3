"""A parameter that resamples the rows of a file of draws."""

import numpy as np

from psa.errors import InputError
from psa.sampling.discrete import Empirical
from psa.scenario.files import Files
from psa.scenario.parameters.entry import Entry, is_number
from psa.scenario.parameters.numbers import StatedNumbers
from psa.scenario.parameters.parameter import Parameter
from psa.tables.incomplete import complete_rows
from psa.tables.options import IN_PARAMETER, ReadOptions
from psa.tables.read import read_table
from psa.tables.table import Table
from psa.validate import validate


class StoredDraws:
    """Reads each file once, however many parameters take their columns from it."""

    def __init__(self, files: Files, notes: list[str]) -> None:
        self.files, self.notes = files, notes
        self._tables: dict[tuple[str, str], Table] = {}

    def _column(self, entry: Entry) -> tuple[Table, str]:
        if not isinstance(entry.table.get("file"), str):
            raise InputError('an empirical distribution needs its draws, as in file = "draws.csv".')
        data = self.files.read(entry.path(entry.table["file"]))
        # Two spellings of one path are one file.
        name = next(known for known, content in self.files.kept.items() if content == data)
        options = validate(ReadOptions, entry.table.get("read", {}), "read")
        key = (name, options.model_dump_json())
        if key not in self._tables:
            table = read_table(data, name, options, [str(entry.table.get("column", entry.name))], IN_PARAMETER)
            used = (column for column in table.columns if not table.is_text(column))
            self._tables[key] = complete_rows(table, used) if options.incomplete_rows else table
            self.notes += table.notes
        table = self._tables[key]
        others = [column for column in table.columns if column != entry.table.get("weights")]
        return table, str(entry.table.get("column", others[0] if len(others) == 1 else entry.name))

    def parameter(self, blank: Parameter, stated: StatedNumbers, siblings: list[Entry]) -> Parameter:
        """Bounds and weights on one column apply to whole rows, so that the columns stay aligned."""
        stated.only("dist", "file", "column", "read", "min", "max", "weights", "base", "independent")
        table, column = self._column(stated.entry)
        values, kept, weighted_by = table.numbers(column), np.ones(len(table), bool), set()
        for entry in (
            e for e in siblings if e.table.get("dist") == "empirical" and {"min", "max", "weights"} & set(e.table)
        ):
            other, bounded = self._column(entry)
            bounds = [entry.table.get("min", -1e307), entry.table.get("max", 1e307)]
            if not all(map(is_number, bounds)) or not isinstance(entry.table.get("weights", ""), str):
                raise InputError("min and max of an empirical distribution should be numbers, and weights a column.")
            if other.name == table.name and len(other) == len(table):
                kept &= (other.numbers(bounded) >= bounds[0]) & (other.numbers(bounded) <= bounds[1])
                weighted_by |= {table.spelling(entry.table["weights"])} if "weights" in entry.table else set()
        if len(weighted_by) > 1:
            raise InputError(f"the columns of {table.name} take the same row, so they need the same weights. Give one.")
        weights = table.numbers(name := weighted_by.pop()) if weighted_by else None
        for row in np.flatnonzero(weights < 0).tolist() if weights is not None else ():
            table.faults.add(f"{table.locate(row, name)}: a weight cannot be negative. For log weights, take exp.")
        table.faults.raise_any()
        kept &= True if weights is None else weights > 0
        if not kept.any():
            raise InputError(f"min, max and weights leave none of the draws in {table.name}. Check them.")
        sheet = table.file.options.sheet
        stream = stated.entry.stream(f"file {table.name}{'' if sheet is None else f', sheet {sheet}'}")
        distribution = Empirical(values[kept], None if weights is None else weights[kept])
        return stated.drawn(blank, distribution, None, stream, tie=stream)
