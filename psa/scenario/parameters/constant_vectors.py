"""A constant vector or matrix whose numbers are given in the scenario itself, as `psa.vector` gives them."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from psa.errors import InputError
from psa.scenario.parameters.entry import is_number
from psa.scenario.parameters.numbers import EntryReader
from psa.scenario.parameters.parameter import Parameter


def vector(values: ArrayLike | pd.Series | pd.DataFrame) -> dict[str, object]:
    """Make a parameter that every stratum receives as a whole array, such as a life table or a transition matrix.

    Without this, an array under `parameters` is read as one value for each stratum.

    Parameters
    ----------
    values : array_like, Series or DataFrame
        Finite numbers, with one axis or two. They are copied in the order in which they stand, so position 0 is the
        first row, whatever the index of a Series or a DataFrame says.

    Returns
    -------
    dict
        The parameter, for `Scenario`, an alternative, or `set`. The model receives it as a NumPy array.

    Raises
    ------
    InputError
        If the values are not a vector or a matrix of finite numbers.

    Examples
    --------
    The numbers here are synthetic.

    >>> import psa
    >>> def model(qx, hr):
    ...     return {"alive": ((1 - qx) ** hr).prod()}
    >>> parameters = {"qx": psa.vector([0.1, 0.2, 0.5]), "hr": {"dist": "lognormal", "median": 1, "ci": [0.8, 1.25]}}
    >>> results = psa.run(psa.Scenario(model=model, parameters=parameters), only="intervals", draws=2000)
    >>> round(float(results.table("summary")["base"][0]), 2)
    0.36
    """
    # An array of objects keeps a text or a missing value as it is, so that the error can show it.
    cells = np.ma.filled(values.astype(object), np.nan) if np.ma.isMaskedArray(values) else np.array(values, object)
    numbers = np.frompyfunc(lambda cell: cell.item() if isinstance(cell, np.generic) else cell, 1, 1)(cells)
    entry = {"vector": np.asarray(numbers).tolist()}
    try:
        _shape(entry["vector"])
    except InputError as error:
        raise InputError(f"psa.vector: {error}") from None
    return entry


def _shape(values: object) -> tuple[int, ...]:
    """Return the shape of a list of numbers, or of a list of rows of them. Raise InputError for anything else."""
    if not isinstance(values, list) or not values or values[0] == []:
        raise InputError("a vector needs a list of numbers, or a list of rows for a matrix.")
    is_matrix = isinstance(values[0], list)
    for position, row in enumerate(values):
        if is_matrix and (not isinstance(row, list) or len(row) != len(values[0])):
            raise InputError(f"row {position} (from 0) of the matrix is not as long as the first. Give one length.")
        for column, cell in enumerate(row if is_matrix else [row]):
            if isinstance(cell, list):
                raise InputError("a vector has one axis, and a matrix has two. Give each matrix a name of its own.")
            if not is_number(cell) and not isinstance(cell, bool):
                place = f"[{position}, {column}]" if is_matrix else f"[{position}]"
                raise InputError(
                    f"the value at {place} is {cell!r}, which is not a finite number. Fill in any missing values, and "
                    "leave out any column of labels."
                )
    return (len(values), len(values[0])) if is_matrix else (len(values),)


def constant_vector(template: Parameter, reader: EntryReader) -> Parameter:
    """Resolve an entry with the key `vector`."""
    reader.allow_keys("vector")
    values = reader.entry.table["vector"]
    shape = _shape(values)
    flat = np.array(values, np.float64).ravel()
    is_matrix = len(shape) == 2
    return replace(
        template,
        base=flat,
        stated=f"matrix of {shape[0]:,} by {shape[1]:,}" if is_matrix else template.stated,
        locate=lambda row: f"{reader.entry.where}, at {[int(index) for index in np.unravel_index(row, shape)]}",
        spans=np.array([0, len(flat)]),
        matrix_columns=shape[1] if is_matrix else None,
    )
