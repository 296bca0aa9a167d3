"""Array types, and the array helpers that every layer needs."""

import hashlib
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.int64]
Array = NDArray[Any]


def group_codes(columns: Sequence[Array], rows: int) -> Ints:
    """Give each row the number of its group, where a group is the rows that agree in all the columns.

    Groups are numbered from 0 in order of first appearance. With no columns, all rows form one group.
    """
    codes = np.zeros(rows, np.int64)
    for number, column in enumerate(columns):
        column_codes, distinct = pd.factorize(column, use_na_sentinel=False)
        if number > 0:
            column_codes, _ = pd.factorize(codes * len(distinct) + column_codes)
        codes = column_codes.astype(np.int64)
    return codes


def first_positions(codes: Ints) -> Ints:
    """The first row of each group, given the codes from `group_codes`."""
    return np.unique(codes, return_index=True)[1]


def text_hashes(texts: Iterable[str]) -> Array:
    """A 64-bit hash of each text. It is the same on every machine, because random streams are keyed by it."""
    digests = b"".join(hashlib.blake2b(text.encode(), digest_size=8).digest() for text in texts)
    return np.frombuffer(digests, "<u8").astype(np.uint64)
