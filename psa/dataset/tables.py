"""How a dataset becomes flat tables, and those become CSV."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import pandas as pd
import xarray as xr

LEVEL = {"output": "output", "by": "by", "level": "label"}


class TableDefinition(NamedTuple):
    """A table: the variable whose presence says that it applies, and how to make it."""

    variable: str
    make: Callable[[xr.Dataset], pd.DataFrame]


def named(names: Sequence[str], prefix: str = "") -> dict[str, str]:
    """Columns, and the variables that hold them."""
    return {name: prefix + name for name in names}


def flat(dataset: xr.Dataset, columns: Mapping[str, str], dims: Sequence[str]) -> pd.DataFrame:
    sizes = {dim: dataset.sizes[dim] for dim in dims}
    return pd.DataFrame({name: dataset[v].variable.set_dims(sizes).values.ravel() for name, v in columns.items()})


def flat_table(variable: str, columns: Mapping[str, str], *dims: str) -> TableDefinition:
    return TableDefinition(variable, lambda dataset: flat(dataset, columns, dims))


_FORMULA = re.compile(r"(?!-[0-9]*\.?[0-9]+\Z)\s*[=+\-@＝＋－＠]|[\t\r]")


def _inert(cell: object) -> object:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def csv_bytes(table: pd.DataFrame) -> bytes:
    columns = [table.iloc[:, i] for i in range(table.shape[1])]
    safe = pd.DataFrame({i: c if c.dtype.kind in "fiu" else c.map(_inert) for i, c in enumerate(columns)})
    header = [str(_inert(name)) for name in table.columns]
    return safe.to_csv(index=False, header=header, lineterminator="\r\n").encode()
