"""A parameter that resamples the rows of a file of draws, such as a posterior sample or bootstrap replicates."""

import numpy as np

from psa.arrays import Array, Floats
from psa.errors import InputError
from psa.sampling.discrete import Empirical
from psa.scenario.files import Files
from psa.scenario.parameters.entry import Entry, is_number
from psa.scenario.parameters.numbers import EntryReader
from psa.scenario.parameters.parameter import Parameter
from psa.tables.incomplete import complete_rows
from psa.tables.options import IN_PARAMETER, ReadOptions
from psa.tables.read import read_table
from psa.tables.table import Table
from psa.validate import validate


def _read_weights(table: Table, columns: set[str]) -> Floats | None:
    """Each row's weight, or None without weights. `columns` are those that the file's parameters name as weights."""
    if not columns:
        return None
    if len(columns) > 1:
        raise InputError(f"the columns of {table.name} take the same row, so they need the same weights. Give one.")
    (column,) = columns
    weights = table.numbers(column)
    for row in np.flatnonzero(weights < 0).tolist():
        table.faults.add(f"{table.locate(row, column)}: a weight cannot be negative. For log weights, take exp.")
    return weights


class StoredDraws:
    """Resolves entries with ``dist = "empirical"``. It reads each file once, however many of them use it."""

    def __init__(self, files: Files, notes: list[str]) -> None:
        self.files = files
        self.notes = notes
        # The key is the file's name and its options for reading.
        self._tables: dict[tuple[str, str], Table] = {}

    def _table_and_column(self, entry: Entry) -> tuple[Table, str]:
        """The entry's table of draws, and its column: the stated one, the only one, or the one with its name."""
        if not isinstance(entry.table.get("file"), str):
            raise InputError('an empirical distribution needs its draws, as in file = "draws.csv".')
        data = self.files.read(entry.path(entry.table["file"]))
        # Two spellings of one path must count as one file, so the file goes by the first name with this content.
        name = next(name for name, content in self.files.kept.items() if content == data)
        options = validate(ReadOptions, entry.table.get("read", {}), "read")
        key = (name, options.model_dump_json())
        if key not in self._tables:
            table = read_table(data, name, options, [str(entry.table.get("column", entry.name))], IN_PARAMETER)
            numeric_columns = (column for column in table.columns if not table.is_text(column))
            self._tables[key] = complete_rows(table, numeric_columns) if options.incomplete_rows else table
            self.notes += table.notes
        table = self._tables[key]
        value_columns = [column for column in table.columns if column != entry.table.get("weights")]
        default_column = value_columns[0] if len(value_columns) == 1 else entry.name
        return table, str(entry.table.get("column", default_column))

    def _restrictions(self, table: Table, entries: list[Entry]) -> tuple[Array, set[str]]:
        """Find which rows are within the bounds of all entries that use this table, and which columns weight them."""
        within_bounds = np.ones(len(table), bool)
        weight_columns = set()
        for entry in entries:
            if entry.table.get("dist") != "empirical" or not {"min", "max", "weights"} & set(entry.table):
                continue
            entry_table, column = self._table_and_column(entry)
            low = entry.table.get("min", -1e307)
            high = entry.table.get("max", 1e307)
            if not is_number(low) or not is_number(high) or not isinstance(entry.table.get("weights", ""), str):
                raise InputError("min and max of an empirical distribution should be numbers, and weights a column.")
            if entry_table.name == table.name and len(entry_table) == len(table):
                values = entry_table.numbers(column)
                within_bounds &= (values >= low) & (values <= high)
                if "weights" in entry.table:
                    weight_columns.add(table.spelling(entry.table["weights"]))
        return within_bounds, weight_columns

    def parameter(self, template: Parameter, reader: EntryReader, siblings: list[Entry]) -> Parameter:
        """Resolve one entry.

        The columns of a file must stay aligned, so the bounds and weights that any of the `siblings` gives for its
        column apply to whole rows.
        """
        reader.allow_keys("dist", "file", "column", "read", "min", "max", "weights", "base", "independent")
        table, column = self._table_and_column(reader.entry)
        values = table.numbers(column)
        kept, weight_columns = self._restrictions(table, siblings)
        weights = _read_weights(table, weight_columns)
        table.faults.raise_any()
        if weights is not None:
            kept &= weights > 0
            weights = weights[kept]
        if not kept.any():
            raise InputError(f"min, max and weights leave none of the draws in {table.name}. Check them.")

        # The stream is named for the file, so that all its columns take the same row in each draw.
        source = f"file {table.name}"
        if table.file.options.sheet is not None:
            source += f", sheet {table.file.options.sheet}"
        stream = reader.entry.stream(source)
        return reader.uncertain_parameter(template, Empirical(values[kept], weights), None, stream, joint_group=stream)
