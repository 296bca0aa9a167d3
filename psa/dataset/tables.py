"""Flattens the variables of a results dataset into tables, and writes tables as CSV."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import pandas as pd
import xarray as xr

# The first columns of a table with a row for each output and level, and the coordinates that hold them.
LEVEL_COLUMNS = {"output": "output", "by": "by", "level": "label"}


class TableDefinition(NamedTuple):
    """How to make one table. Results offer the table if their dataset has ``variable``."""

    variable: str
    make: Callable[[xr.Dataset], pd.DataFrame]


def column_variables(names: Sequence[str], prefix: str = "") -> dict[str, str]:
    """Map each column's name to the dataset variable that holds it, which is that name after ``prefix``."""
    return {name: prefix + name for name in names}


def flatten_variables(dataset: xr.Dataset, columns: Mapping[str, str], dims: Sequence[str]) -> pd.DataFrame:
    """Return a table with a row for each combination of ``dims``, of which the last varies fastest.

    ``columns`` maps each column's name to a variable. A variable is repeated along the dimensions that it lacks.
    """
    sizes = {dim: dataset.sizes[dim] for dim in dims}
    return pd.DataFrame(
        {column: dataset[name].variable.set_dims(sizes).values.ravel() for column, name in columns.items()}
    )


def flat_table(variable: str, columns: Mapping[str, str], *dims: str) -> TableDefinition:
    """Define a table that `flatten_variables` makes with no further steps."""
    return TableDefinition(variable, lambda dataset: flatten_variables(dataset, columns, dims))


# Matches text that a spreadsheet would run as a formula. A plain negative number is safe.
_FORMULA = re.compile(r"(?!-[0-9]*\.?[0-9]+\Z)\s*[=+\-@＝＋－＠]|[\t\r]")


def _escape_formula(cell: object) -> object:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def csv_bytes(table: pd.DataFrame) -> bytes:
    """Return a table as UTF-8 CSV that is safe to open in a spreadsheet."""
    # Columns are taken by position, because two of them may have the same name.
    columns = {}
    for position in range(table.shape[1]):
        column = table.iloc[:, position]
        columns[position] = column if column.dtype.kind in "fiu" else column.map(_escape_formula)
    header = [str(_escape_formula(name)) for name in table.columns]
    return pd.DataFrame(columns).to_csv(index=False, header=header, lineterminator="\r\n").encode()
