"""Array types, and the one array helper that every layer needs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Array = NDArray[Any]


def classes(columns: Sequence[Array], rows: int) -> Ints:
    """Number the distinct tuples across the columns, in order of first appearance."""
    codes = np.zeros(rows, np.int64)
    for column in columns:
        own, distinct = pd.factorize(column, use_na_sentinel=False)
        codes = pd.factorize(codes * len(distinct) + own)[0].astype(np.int64)
    return codes


def firsts(codes: Ints) -> Ints:
    """The first position of each class."""
    return np.unique(codes, return_index=True)[1]
